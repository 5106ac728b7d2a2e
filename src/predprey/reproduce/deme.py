"""The experiments of Schmitt, Mehnen and Michelitsch (2004)."""

from typing import Any

import numpy as np
from scipy import stats

from predprey.measures import hypervolume
from predprey.reproduce import plots
from predprey.reproduce.front_quality import compare, coverage, measured, shortfall, true_front
from predprey.reproduce.runner import Lab
from predprey.reproduce.tables import NONE, Finding, Findings, Table, Verdict, number, readings, spread
from predprey.reproduce.trial import Record, Trial

# variables: generations of the standard strategy and of the predator-prey model
TABLE_4 = {3: (4, 4.2), 6: (10, 8.8), 10: (20, 12.9), 20: (37, 28.7), 30: (55, 58.8)}

# symbol: (setting, low level, high level). Each of the paper's predator factors is half of our one setting.
_FACTORS: dict[str, tuple[str, Any, Any]] = {
    "μ": ("parents", 180, 360),
    "λ": ("offspring", 500, 700),
    "σ0": ("step", 0.15, 3),
    "Nσ": ("step_sizes", "one", "each"),
    "κ": ("age_limit", 1, None),
    "demes": ("demes", 30, 75),
    "pred1": ("first", 1, 10),
    "pred2": ("second", 1, 10),
    "Rx": ("recombination", "discrete", "intermediate"),
    "Rσ": ("step_recombination", "discrete", "intermediate"),
}
# The paper's Table 3, with a sign for each factor.
DESIGN = (
    "----------", "+---+-++++", "-+--++-+++", "++---++---", "--+-+++-+-", "+-+--+-+-+", "-++---++-+", "+++-+---+-",
    "---+-++++-", "+--+++---+", "-+-++-+--+", "++-+---++-", "--+++--+--", "+-++--+-++", "-+++-+--++", "++++++++--",
)  # fmt: skip
_FUNCTIONS = ("f1", "f2", "f3", "f4", "f5")
_RUNS, _GENERATIONS = 5, 100
# The paper's ten races are too few to show that some never finish.
_RACES, _PAPERS_RACES, _LONGEST_RACE = 100, 10, 1000


def levels(signs: str) -> dict[str, Any]:
    """The settings of a row of the design."""
    options = {factor[0]: factor[1 + (sign == "+")] for factor, sign in zip(_FACTORS.values(), signs, strict=True)}
    options["predators"] = options.pop("first"), options.pop("second")
    return options


def trial(name: str, signs: str | None = None, **changes: Any) -> Trial:
    """A run with a row of the design, or else with the good setting of section 6.2."""
    options: dict[str, Any] = (levels(signs) if signs else levels(DESIGN[-1]) | {"step_sizes": "two"}) | changes
    return Trial(name, "deme-es", options["parents"] + _GENERATIONS * options["offspring"], options)


def sphere_trial(size: int, method: str = "deme-es", **changes: Any) -> Trial:
    """The race of section 6.1, for a (15, 100) strategy with the defaults of Table 1."""
    options: dict[str, Any] = {"demes": 1, "parents": 15, "offspring": 100, "predators": 1, "age_limit": 1, "step": 1.0}
    options |= {"step_recombination": "intermediate", "clone_start": True, **changes}
    start = tuple((-1) ** index / size**0.5 for index in range(1, size + 1))
    budget, radius = 1 + 100 * _LONGEST_RACE, 0.1 / size**0.5
    return Trial("f0", method, budget, {} if method == "auto" else options, size=size, x0=start, stop_radius=radius)


def _generations(runs: list[Record]) -> list[float]:
    """An unfinished run takes for ever."""
    return [(run.evaluations - 1) / 100 if run.arrived else np.inf for run in runs]


def race(runs: list[Record], paper: float) -> Finding:
    """The mean generations of the runs that finish. It matches only if all do."""
    finished = _generations([run for run in runs if run.arrived])
    mean, unfinished = float(np.mean(finished or [np.inf])), len(runs) - len(finished)
    parts = [number(mean)] * bool(finished) + [f"{unfinished} of {len(runs)} unfinished"] * bool(unfinished)
    return Finding(", with ".join(parts), Verdict.of(mean <= paper and not unfinished))


def table4(lab: Lab) -> list[Table]:
    """The deme paper's Table 4: the sphere, beside a standard strategy."""
    trials: dict[tuple[int, str], Trial] = {}
    for size in TABLE_4:
        variants: dict[str, dict[str, Any]] = {
            "adaptive": {},
            "fixed cap": {"step_limits": "fixed"},
            "no cap": {"step_limits": "none"},
            "σ0 = 1/√n": {"step": size**-0.5},
            "and one step size": {"step": size**-0.5, "step_sizes": "one"},
            "intermediate Rx": {"recombination": "intermediate"},
            "and the fixed cap": {"recombination": "intermediate", "step_limits": "fixed"},
        }
        trials |= {(size, label): sphere_trial(size, **changes) for label, changes in variants.items()}
        trials[size, "auto"] = sphere_trial(size, "auto")
    found = lab.run("table4", trials, _RACES)
    ageless = {(size, "no age limit"): sphere_trial(size, age_limit=None) for size in TABLE_4}
    found |= lab.run("table4, no age limit", ageless, _PAPERS_RACES)  # many of these use their whole budget

    def judged(label: str, most: int | None = None) -> Findings:
        return {f"n = {size}": race(found[size, label][:most], paper) for size, (_, paper) in TABLE_4.items()}

    rows, others, labels = [], [], [*list(variants)[1:], "no age limit"]
    for size, (standard, paper) in TABLE_4.items():
        ours, auto, fixed = (_generations(found[size, label]) for label in ("adaptive", "auto", "fixed cap"))
        rows.append([size, paper, race(found[size, "adaptive"], paper), spread(ours), spread(auto)])
        figures = (race(found[size, label], paper).figure for label in labels)
        others.append([size, standard, _chance([ours, fixed]), *figures])
    caption = (
        f"The deme paper's Table 4: generations, of 100 evaluations. A mean leaves out the runs that are unfinished "
        f"after {_LONGEST_RACE:,}, and a median takes them for endless. {lab.counts('deme-es', _RACES)}"
    )
    header = ["variables", "paper", "deme-es: mean", "deme-es: median", "auto: median"]
    table = Table("table4", caption, header, rows, judged("adaptive"))
    reread = {
        f"Only the first {_PAPERS_RACES} seeds count": judged("adaptive", _PAPERS_RACES),
        f"There is no age limit, where we take κ = 1; the first {_PAPERS_RACES} seeds": judged("no age limit"),
        "σ0 is 1/√n, not 1": judged("σ0 = 1/√n"),
        "The variables are recombined by their mean (intermediate Rx), not discretely": judged("intermediate Rx"),
    }
    caption = (
        "Mean generations with other settings. p is for the fixed cap against the adaptive one, by their ranks. "
        f"Runs: {lab.count('deme-es', _RACES)}, but {lab.count('deme-es', _PAPERS_RACES)} with no age limit."
    )
    header = ["variables", "paper's standard ES", "p", *labels]
    return [table, readings(table, reread), Table("table4-variants", caption, header, others)]


def _chance(groups: list[list[float]]) -> str:
    """The Kruskal-Wallis p: how often groups would differ so much by chance alone."""
    if min(map(len, groups)) < 2 or len(np.unique(np.concatenate(groups))) == 1:
        return NONE
    return f"{stats.kruskal(*groups).pvalue:.2g}"


def factorial(lab: Lab) -> list[Table]:
    """The deme paper's factorial design of sixteen settings, on F1 to F5."""
    found = lab.run("factorial", {(s, name): trial(name, s) for s in DESIGN for name in _FUNCTIONS}, _RUNS)
    values = {(signs, name): measured(shortfall, name, records) for (signs, name), records in found.items()}
    rows = [
        [index + 1, f"`{signs}`", *(spread(values[signs, name]) for name in _FUNCTIONS)]
        for index, signs in enumerate(DESIGN)
    ]
    logs = np.array([[np.log(values[signs, name]).mean() for name in _FUNCTIONS] for signs in DESIGN])
    effects = []
    for column, (symbol, (_, low, high)) in enumerate(_FACTORS.items()):
        raised = np.array([signs[column] == "+" for signs in DESIGN])
        ratios = np.exp(logs[raised].mean(axis=0) - logs[~raised].mean(axis=0))
        effects.append([symbol, low, high or "∞", *(f"{ratio:.2f}" for ratio in ratios)])
    caption = f"Scaled IGD+. The signs are the levels of {', '.join(_FACTORS)}. Runs: {lab.count('deme-es', _RUNS)}."
    return [
        Table("factorial", caption, ["row", "levels", *_FUNCTIONS], rows),
        Table(
            "factorial-effects",
            "Main effects: the geometric mean of IGD+ at the high level over that at the low. Below 1, high is better.",
            ["factor", "low", "high", *_FUNCTIONS],
            effects,
        ),
    ]


def demes(lab: Lab) -> list[Table]:
    """The effect of the number of demes, on F1 to F3."""
    counts = (1, 2, 25, 50, 75)
    found = lab.run("demes", {(name, n): trial(name, demes=n) for name in _FUNCTIONS[:3] for n in counts}, _RUNS)
    panels = {f"{name}: N_deme = {n}": (true_front(name), {"deme-es": found[name, n][0].front}) for name, n in found}
    plots.fronts(lab.folder / "demes.png", panels, columns=len(counts))
    rows = [[name, count, *_diversity(name, records)] for (name, count), records in found.items()]
    caption = f"The final parents, by the number of demes. Runs: {lab.count('deme-es', _RUNS)}."
    return [Table("demes", caption, ["function", "demes", *_DIVERSITY], rows)]


def predators(lab: Lab) -> list[Table]:
    """The effect of the number of predators, on F2."""
    found = lab.run("predators", {count: trial("f2", predators=(count, count)) for count in (1, 10, 100)}, _RUNS)
    panels: dict[str, Any] = {}
    for count, (first, *_) in found.items():
        panels[f"N_pred = {count}: front"] = true_front("f2"), {"deme-es": first.front}
        panels[f"N_pred = {count}: designs"] = None, {"deme-es": first.designs}
    plots.fronts(lab.folder / "predators.png", panels, columns=2)
    rows: list[list[Any]] = [[count, *_diversity("f2", records)] for count, records in found.items()]
    rows.append(
        ["p", *(_chance([measured(m, "f2", records) for records in found.values()]) for m in _DIVERSITY.values())]
    )
    caption = f"The final parents on F2, by the most predators for each objective. Runs: {lab.count('deme-es', _RUNS)}."
    return [Table("predators", caption, ["predators", *_DIVERSITY], rows)]


_DIVERSITY = {
    "stretches reached, of 100": coverage,
    "hypervolume": lambda points, front: hypervolume(points, front.max(axis=0)),
    "scaled IGD+": shortfall,
}


def _diversity(name: str, records: list[Record]) -> list[str]:
    return [spread(measured(measure, name, records)) for measure in _DIVERSITY.values()]


def deme_fronts(lab: Lab) -> list[Table]:
    """The deme paper's fronts of F1 to F5."""
    trials = {}
    for name in _FUNCTIONS:
        trials[name, "deme-es"] = trial(name)
        trials[name, "auto"] = Trial(name, "auto", trial(name).budget, front_size=360)
    trials["f3", "deme-es, 30 step sizes"] = trial("f3", DESIGN[-1])
    trials["f3", "deme-es, row 8"] = trial("f3", DESIGN[7])  # the good setting's first step is thrice F3's box
    return [compare(lab, "deme-fronts", trials, _RUNS, columns=4)]
