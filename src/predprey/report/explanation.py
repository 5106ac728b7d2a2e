"""What `explain` and `predict` give: their numbers, and the same in sentences."""

import textwrap
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from predprey.analysis.emulation.region import SCATTER
from predprey.analysis.post_optimality import PostOptimality
from predprey.analysis.prediction.intervals import PredictionInterval
from predprey.analysis.sensitivity.shadow_prices import ShadowPrices
from predprey.arrays import Floats
from predprey.formatting import assigned, counted, extent, figure, listed, percent, shell_word
from predprey.history.run_record import Record
from predprey.problem.variables.fidelity import rounded_up
from predprey.problem.variables.space import Space
from predprey.report.reliability import asked, distributions_of, importance_sentences, kept_in
from predprey.report.shadow_prices import shadow_price_sentences
from predprey.store.reader import Store

_SLIGHT = 0.01  # a sensitivity so small is not worth a figure
_MOST_NAMED = 8
_RISKY = 0.05
_WIDTH = 100


class Stored(NamedTuple):
    """A run as a user of the command line knows it: its folder as a shell's word, and whether it goes by hand."""

    folder: str
    by_hand: bool

    @classmethod
    def at(cls, folder: Path) -> "Stored":
        with closing(Store(folder)) as store:
            return cls(shell_word(folder), store.by_hand)


class _Worded(dict[str, Any]):
    """A dict that JSON can hold, whose keys are attributes too, and which prints as sentences."""

    text: str

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"{type(self).__name__} has no {name!r}. It has {listed(list(self), 10)}.")
        return self[name]

    def __repr__(self) -> str:
        return self.text

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(self.text)


class Explanation(_Worded):
    """Why the answer is what it is. See `Result.explain`."""

    def __init__(self, analysis: PostOptimality, stored: Stored | None = None) -> None:
        found, space = analysis.findings, analysis.record.space
        warnings = [*withheld(analysis, stored), *caveats(analysis)]
        prices = found.shadow_prices or ShadowPrices()
        super().__init__(
            influence=found.sensitivity,
            accuracy=found.accuracy,
            prices=prices.values,
            price_errors=prices.errors,
            warnings=warnings,
        )
        made = distributions_of(analysis.record, analysis.emulator.row)
        if space.scatters:
            self["scatter"] = {each.name: each.importance for each in made}
        self.samples = list(space.decode(found.lacking)) if len(found.lacking) else []
        self.text = _sections(
            {
                f"Scatter: how the parts made from evaluation {analysis.emulator.row + 1} vary, and why": (
                    importance_sentences(analysis.record, made)
                ),
                "Sensitivity: the share of each quantity's variance over the bounds that involves a variable": [
                    _ranking(analysis, name, shares) for name, shares in found.sensitivity.items()
                ]
                + warnings,
                "Shadow prices: what each constraint that binds costs": shadow_price_sentences(analysis),
                "Accuracy: how well a surrogate predicts each evaluation from the others": _accuracies(analysis),
            }
        )


class Prediction(_Worded):
    """What a design would give. See `Result.predict`."""

    def __init__(self, analysis: PostOptimality, found: PredictionInterval) -> None:
        (design,), units = analysis.record.space.mappings(found.x[None]), analysis.record.units
        outputs = {
            name: dict(
                zip(("value", "low", "high"), rows[:, 0].tolist() if rows.size == 3 else rows.tolist(), strict=True)
            )
            for name, rows in found.values.items()
            if np.isfinite(rows).all()
        }
        warnings = list(_prediction_warnings(analysis, found, design))
        super().__init__(outputs=outputs, feasible=found.feasible, design=design, warnings=warnings)
        lines = [_interval(units.heading(name), found.values[name], name in found.recorded) for name in outputs]
        if found.failures < len(found.evaluations) and not analysis.record.noisy:
            numbers = listed(list(map(str, found.evaluations)))
            lines.append(
                f"This is the design of evaluations {numbers}, which count alike."
                if found.evaluations[1:]
                else f"This is evaluation {numbers}, so what it recorded needs no prediction."
            )
        if idle := analysis.record.space.idle_names(found.x):
            lines.append(f"No value of {listed(idle, _MOST_NAMED)} counts in this design.")
        title = f"The design with {assigned({name: value for name, value in design.items() if name not in idle})}"
        scatters = analysis.record.space.scatters
        lines.append(_feasibility(found, "a part with exactly these values" if scatters else "it"))
        if scatters and analysis.record.labels.ineq:
            lines.append(self._add_reliability(analysis.record, found.x))
        self.text = _sections({title: lines, "Warnings": warnings})

    def _add_reliability(self, record: Record, x: Floats) -> str:
        from predprey.analysis.prediction.made_parts import reliability_at

        self["reliability"] = shares = reliability_at(record, x)
        if shares is None:
            return "A reliability needs a design within the bounds, at the mean loads, and evaluations of made parts."
        return f"As a nominal design, it keeps {kept_in(record, shares)} of the made parts; {asked(record)} is asked."


def withheld(analysis: PostOptimality, stored: Stored | None) -> list[str]:
    """Why some quantities have no ranking, and how to get one."""
    found, coverage, sentences = analysis.findings, analysis.coverage, []
    variables = counted(analysis.record.space.size, "variable")
    where = "the designs keep to a part of it"
    if coverage.gaps:
        where = f"much of the range of {listed(coverage.gaps, 4)} was never tried"
    elif coverage.apart < coverage.needed:
        where = f"only {coverage.apart} of the designs lie apart"
    causes = {
        "few": f"the evaluations are too few. It takes at least {coverage.needed} that work, for {variables}",
        "bunched": f"the evaluations are too bunched to speak for the whole range, since {where}",
        "vague": "the evaluations are too few for the surrogate to be sure of the whole range",
    }
    for cause, words in causes.items():
        if names := [name for name, each in found.unranked.items() if each == cause]:
            sentences.append(f"There are no sensitivities for {listed(names)}: {words}.")
    if "vague" in found.unranked.values() and not analysis.record.noisy:
        sentences[-1] += " If the same design gives different outputs, say that the model is noisy."
    if sentences:
        sentences.append(_remedy(analysis, stored))
    if names := [name for name, each in found.unranked.items() if each == "peaked"]:
        sentences.append(
            f"There are no sensitivities for {listed(names)}: nearly all the variance comes from a sliver of the "
            "range, as beside a pole. Narrow the bounds to leave that out, or add the logarithm as an output or a "
            "formula."
        )
    return sentences


def _remedy(analysis: PostOptimality, stored: Stored | None) -> str:
    count = len(analysis.findings.lacking)
    samples = f"To get the samples that are lacking, evaluate {count} more designs that fill the range"
    if stored is None:
        return f"{samples}: call minimize or solve with reuse=result, x0=result.explain().samples and budget={count}."
    step = (
        f"repeat the run's own command with `--reuse samples.csv --budget {rounded_up(analysis.record.cost) + count}`"
    )
    if stored.by_hand:
        step = f"call `predprey ask` with `--candidates samples.csv --count {count}`"
    return f"{samples}: write them with `predprey explain {stored.folder} --samples > samples.csv`, and then {step}."


def caveats(analysis: PostOptimality) -> list[str]:
    """Where the sensitivities are not plain Sobol indices over the bounds."""
    space, region, sentences = analysis.record.space, analysis.emulator.region, []
    if not analysis.findings.sensitivity:
        return []
    if space.scatters:
        sentences.append(
            f"A variable that scatters ranges here to {SCATTER:g} standard deviations beyond its bounds, with all "
            "values weighed alike."
        )
    if region.open.any():
        ends = space.values(np.array([region.lower, region.upper]))[:, space.free].T.tolist()
        ranges = [f"{region.names[at]} from {extent(*ends[at])}" for at in np.flatnonzero(region.open).tolist()]
        sentences.append(
            f"Where a bound is open, the range of the designs that worked stands for it: {listed(ranges)}."
        )
    if tied := [region.names[at] for at in region.tied.tolist()]:
        sentences.append(
            f"{listed(tied)} form a mixture, so none can change alone, and Sobol indices of independent variables "
            "would mislead. The figure of each is for changing it while the others make up the total in proportion, "
            "so a part that does nothing by itself still counts for what it displaces."
        )
    if conditional := [region.names[at] for at in np.flatnonzero(space.conditions.conditional[space.free])]:
        sentences.append(
            f"The figure of a conditional variable ({listed(conditional, 4)}) is over all designs, also those in which "
            "it is idle. Where it counts, it matters more."
        )
    if analysis.coverage.failing:
        sentences.append(
            f"The model seems to fail, or to give a penalty, in {percent(analysis.coverage.failing)} of the range. "
            "The sensitivities are those in the rest."
        )
    return sentences


def _ranking(analysis: PostOptimality, name: str, shares: dict[str, float]) -> str:
    if not any(shares.values()):
        if name in analysis.findings.exact:
            return f"{name} does not vary over the range."
        if analysis.is_constant(name):
            return f"{name} was the same in every evaluation, though it may differ for designs that were not tried."
        return f"The surrogate finds no variable on which {name} depends."
    leading = [f"{variable} ({percent(share)})" for variable, share in shares.items() if share >= _SLIGHT]
    slight = [variable for variable, share in shares.items() if share < _SLIGHT]
    if not leading:
        return f"{name} depends a little on many variables, and on none by as much as 1%."
    rest = f" It hardly depends on {listed(slight, 4)}." if slight else ""
    return f"{name} depends on {listed(leading, _MOST_NAMED)}.{rest}"


def _accuracies(analysis: PostOptimality) -> list[str]:
    found = analysis.findings
    scores = [f"{name} has R² = {score(value)}." for name, value in found.accuracy.items() if name not in found.exact]
    if scores:
        scores.append("1 is perfect, and 0 is no better than the mean. It speaks for where the evaluations lie.")
    if found.exact:
        scores.append(f"Formulas give {listed(found.exact)} exactly.")
    return scores


def score(accuracy: float) -> str:
    """An R² that is never rounded up to perfect."""
    return f"{min(accuracy, 0.999):.3f}" if accuracy > 0.99 else f"{accuracy:.2f}" if accuracy > -10 else "far below 0"


def _interval(name: str, rows: np.ndarray, recorded: bool) -> str:
    if rows.shape[1] > 1:
        doubt = float(np.abs(rows[1:] - rows[0]).max())
        within = f", each give or take at most {figure(doubt, 2)}" if doubt else ""
        return f"{name} has {rows.shape[1]:,} values from {extent(rows[0].min(), rows[0].max())}{within}."
    value, low, high = rows[:, 0].tolist()
    if high - low <= 1e-6 * abs(value):
        return f"{name} = {figure(value, 6)}"
    digits = int(np.clip(np.log10(max(abs(value), high - low) / (high - low)) + 2.5, 2, 8))
    words = "and its evaluations gave" if recorded else "and 90% sure to be from"
    return f"{name} = {figure(value, digits)}, {words} {extent(low, high, digits)}"


def _feasibility(found: PredictionInterval, subject: str) -> str:
    threats = [
        f"{name} is broken" if not chance else f"{name} has a chance of {percent(chance)} to hold"
        for name, chance in sorted(found.chances.items(), key=lambda entry: entry[1])
        if chance < 1 - _RISKY
    ]
    if found.risk > _RISKY:
        threats.append(f"the model has a chance of {percent(found.risk)} to fail")
    causes = f": {listed(threats, 4)}" * bool(threats)
    return f"The chance that {subject} is feasible is {percent(found.feasible)}{causes}."


def _prediction_warnings(analysis: PostOptimality, found: PredictionInterval, design: dict[str, Any]) -> Iterator[str]:
    space, names = analysis.record.space, analysis.emulator.region.names
    beyond = ["its parts do not add up to the mixture's total"] * found.unmixed
    for column, ends in found.untried.items():
        name, span = names[column], _span(space, found.x, column, ends)
        beyond.append(f"{name} was only tried {span}" if span else f"{name} was never {design[name]}")
    for column, ends in found.failing.items():
        name, span = names[column], _span(space, found.x, column, ends)
        beyond.append(f"the model only worked with {name} {span}" if span else f"{name} = {design[name]} always failed")
    beyond += [f"{names[at]} was only tried at {count} other values" for at, count in found.between.items()]
    if beyond or found.remote:
        reason = listed(beyond, 4) if beyond else "no evaluation that worked is near it"
        yield f"This design lies outside the data: {reason}. The values may be far off, and the intervals too narrow."
    elif analysis.quantities.simulated and len(analysis.emulator.x) < analysis.coverage.needed and not found.recorded:
        yield f"The surrogate rests on only {counted(len(analysis.emulator.x), 'design')}, so the intervals are rough."
    if outside := [names[at] for at in np.flatnonzero((found.x < space.lower) | (found.x > space.upper)).tolist()]:
        yield f"It is outside the bounds of {listed(outside)}, which the chance of feasibility does not count."
    if found.failures and found.evaluations[1:]:
        yield f"It failed, or gave a penalty, in {found.failures} of its {len(found.evaluations)} evaluations."
    elif found.failures:
        yield f"It was evaluation {found.evaluations[0]}, which failed or gave a penalty."
    if lost := [name for name, rows in found.values.items() if not np.isfinite(rows).all()]:
        yield f"There is no value for {listed(lost)}: a formula has none here, or too few were measured."


def _span(space: Space, x: Floats, column: int, ends: tuple[float, float]) -> str:
    """A range of one variable's codes in the user's numbers; empty for a categorical variable, or for no range."""
    if space.variables[space.free[column]].choices or np.isnan(ends[0]):
        return ""
    designs = np.tile(x, (2, 1))
    designs[:, column] = ends
    return f"{'from' if ends[0] < ends[1] else 'at'} {extent(*space.values(designs)[:, space.free[column]].tolist())}"


def _sections(sections: dict[str, list[str]]) -> str:
    def wrapped(line: str) -> str:
        indented = textwrap.TextWrapper(_WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False)
        return f"  {line}" if "`" in line else indented.fill(line)  # a command must stay whole

    return "\n\n".join("\n".join([title, *map(wrapped, lines)]) for title, lines in sections.items() if lines)
