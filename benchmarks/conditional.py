"""`auto` with and without `when`, and Optuna's TPE, on four problems with conditional variables."""

import argparse
import logging
import math
import tomllib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import moocore
import numpy as np
import optuna

import predprey
from examples.cooling.network import EXCESS, FLOW, HEAT_CAPACITY, analyse

MOST_HEAT, MOST_DROP = FLOW * HEAT_CAPACITY * EXCESS, 10.0


@dataclass
class Case:
    """The `variables` are a study's tables, with each parent before its children. Its `caps` are upper limits."""

    variables: dict
    model: Callable
    best: float = 0.0
    minimize: list = field(default_factory=lambda: ["f"])
    maximize: list = field(default_factory=list)
    caps: dict = field(default_factory=dict)

    def score(self, outputs):
        """How far the best feasible design is from the optimum; for a front, the share of the box that it misses."""
        feasible = [each for each in outputs if all(each[name] <= cap + 1e-6 for name, cap in self.caps.items())]
        if not self.maximize:
            return min((each["f"] for each in feasible), default=math.inf) - self.best
        points = [(each["pressure_drop"] / MOST_DROP, 1 - each["heat"] / MOST_HEAT) for each in feasible]
        return 1 - moocore.hypervolume(points, ref=[1, 1]) if points else 1.0


def real(lower, upper, **when):
    return {"lower": lower, "upper": upper} | ({"when": when} if when else {})


def whole(lower, upper, **when):
    return real(lower, upper, **when) | {"integer": True}


def cooler():
    """Air never beats no cooler at all, and water does so in an eighth of its range."""

    def model(x):
        if x["kind"] == "water":
            return {"f": 0.5 + 8 * (x["flow"] - 0.7) ** 2 + 8 * (x["bore"] - 0.2) ** 2}
        return {"f": 1 + ((x["fins"] - 12) / 10) ** 2 if x["kind"] == "air" else 0.8}

    variables = {"kind": {"choices": ["air", "water", "none"]}, "fins": whole(2, 20, kind=["air"])}
    return Case(variables | {name: real(0, 1, kind=["water"]) for name in ("flow", "bore")}, model, best=0.5)


def jenatton():
    """The small balanced tree of Jenatton and others, "Bayesian optimization with tree-structured dependencies", 2017.

    The leaves' variables lie in [-1, 1]. Their optimum is moved from 0 to 0.4, since an idle variable is given the
    middle of its range, and would begin there.
    """

    def model(x):
        side = x["x1"] == "right"
        leaf = 2 * side + (x["x3" if side else "x2"] == "right")
        return {"f": (x[f"x{4 + leaf}"] - 0.4) ** 2 + 0.1 * (leaf + 1) + x["r9" if side else "r8"]}

    sides = ["left", "right"]
    variables = {"x1": {"choices": sides}}
    for side, fork, leaves, shared in (("left", "x2", ("x4", "x5"), "r8"), ("right", "x3", ("x6", "x7"), "r9")):
        variables |= {fork: {"choices": sides, "when": {"x1": [side]}}, shared: real(0, 1, x1=[side])}
        variables |= {leaf: real(-1, 1, **{fork: [way]}) for leaf, way in zip(leaves, sides, strict=True)}
    return Case(variables, model, best=0.1)


def goldstein():
    """The variable-size Goldstein function of Pelamatti and others, "Bayesian optimization of variable-size design
    space problems", 2020, with its constraint. Each of x3 and x4 is a real variable, or else one of three levels.
    """

    def model(x):
        kind = "abcd".index(x["w1"])
        a, b = x["x1"], x["x2"]
        c = x["x3"] if kind % 2 else 20 + 30 * x["z1"]
        d = x["x4"] if kind > 1 else 20 + 30 * x["z2"]
        f = 53.3108 + 0.184901 * a - 5.02914e-6 * a**3 + 7.72522e-8 * a ** x["z3"] - 0.0870775 * b
        f += -0.106959 * c + 7.98772e-6 * c ** x["z4"] + 0.00242482 * d + 1.32851e-6 * d**3
        f += -a * (0.00146393 * b + 0.00301588 * c + 0.00272291 * d) + b * (0.0017004 * c + 0.0038428 * d)
        f += a * b * (1.86025e-5 * c - 1.88719e-6 * d) + c * d * (2.50923e-5 * a - 5.62199e-5 * b - 0.000198969)
        f += 5 * math.cos(math.pi * x["x5"] / 50) - 2 if x["w2"] == "wave" else 0
        first = 0.5 if kind == 1 else 3 - x["z3" if kind == 3 else "z1"]
        second = 0.7 if kind == 2 else (0.5, -1, -2)[x["z4" if kind == 3 else "z2"]]
        return {"f": f, "g": (20 + first * second) ** 2 - (a - 50) ** 2 - (b - 50) ** 2}

    variables = {"w1": {"choices": list("abcd")}, "w2": {"choices": ["flat", "wave"]}}
    variables |= {"x1": real(0, 100), "x2": real(0, 100), "z3": whole(0, 2), "z4": whole(0, 2)}
    variables |= {"x3": real(0, 100, w1=["b", "d"]), "x4": real(0, 100, w1=["c", "d"]), "x5": real(0, 100, w2=["wave"])}
    variables |= {"z1": whole(0, 2, w1=["a", "c"]), "z2": whole(0, 2, w1=["a", "b"])}
    return Case(variables, model, best=8.94193006, caps={"g": 0.0})


def cooling():
    study = tomllib.loads((Path(__file__).parents[1] / "examples" / "cooling" / "study.toml").read_text("utf-8"))
    variables = {name: real(*spec) if isinstance(spec, list) else spec for name, spec in study["variables"].items()}
    asked = study["problem"]
    caps = {name: float(cap) for name, cap in (text.split(" <= ") for text in asked["subject_to"])}
    return Case(variables, analyse, minimize=asked["minimize"], maximize=asked["maximize"], caps=caps)


def auto(case, budget, seed, when=True):
    """The outputs of each evaluation."""
    outputs = []

    def model(design):
        outputs.append(case.model(design))
        return outputs[-1]

    variables = {
        name: {key: table[key] for key in table if when or key != "when"} for name, table in case.variables.items()
    }
    constraints = [f"{name} <= {cap}" for name, cap in case.caps.items()]
    problem = predprey.Problem(variables, model, minimize=case.minimize, maximize=case.maximize, subject_to=constraints)
    predprey.solve(problem, budget=budget, seed=seed, progress=False)
    return outputs


def tpe(case, budget, seed, **settings):
    """Define-by-run: a trial asks only for the variables that count."""
    outputs = []

    def objective(trial):
        x = {}
        for name, table in case.variables.items():
            if not all(x.get(parent) in labels for parent, labels in table.get("when", {}).items()):
                continue
            if "choices" in table:
                x[name] = trial.suggest_categorical(name, table["choices"])
            else:
                suggest = trial.suggest_int if table.get("integer") else trial.suggest_float
                x[name] = suggest(name, table["lower"], table["upper"])
        outputs.append(made := case.model(x))
        for name, cap in case.caps.items():
            trial.set_constraint(name, made[name] / cap - 1 if cap else made[name])
        return [made[name] for name in case.minimize] + [-made[name] for name in case.maximize]

    directions = ["minimize"] * len(case.minimize + case.maximize)
    sampler = optuna.samplers.TPESampler(seed=seed, **settings)
    optuna.create_study(directions=directions, sampler=sampler).optimize(objective, n_trials=budget)
    return outputs


CASES = {"cooler": cooler, "jenatton": jenatton, "goldstein": goldstein, "cooling": cooling}
SOLVERS = {
    "when": auto,
    "plain": lambda *run: auto(*run, when=False),
    "tpe": tpe,
    "tpe-group": lambda *run: tpe(*run, multivariate=True, group=True),
}
TIE = 1e-4


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--budgets", type=int, nargs="+", default=[30, 60])
    parser.add_argument("--seeds", type=int, nargs=2, default=[101, 110], metavar=("FIRST", "LAST"))
    given = parser.parse_args(arguments)
    seeds = range(given.seeds[0], given.seeds[1] + 1)
    print(
        f"Median and mean shortfall; then the seeds in which the first solver wins, ties within {TIE:g}, and loses.\n"
    )
    print("| problem | budget |", *(f"{name} |" for name in given.solvers))
    print("|---" * (2 + len(given.solvers)) + "|")
    for name in given.cases:
        case = CASES[name]()
        for budget in given.budgets:
            scores = np.array(
                [[case.score(SOLVERS[each](case, budget, seed)) for seed in seeds] for each in given.solvers]
            )
            cells = [f"{np.median(each):.3g}, {each.mean():.3g}" for each in scores]
            for at, lead in enumerate(scores[1:] - scores[0], 1):
                cells[at] += f" ({np.sum(lead > TIE)}-{np.sum(np.abs(lead) <= TIE)}-{np.sum(lead < -TIE)})"
            print(f"| {name} | {budget} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    main()
