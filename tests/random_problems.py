"""Random problems with awkward names, labels, shapes and units, for the property tests. A seed gives one problem."""

import math
import random
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from predprey import Choice, Integer, Outcome, Problem

NAMES = [
    *("f", "f1", "f2", "f3", "f_", "g1", "g2", "h1", "F", "x1", "d", "D", "e", "pi", "sum"),
    *("status", "status_", "cause", "origin", "seconds", "violation", "evaluation", "from_scipy", "output:f"),
    *("höhe", "長さ", "wall thickness", "mass (kg)", "a-b", "a,b", "a;b", "=x", "-x", "#", "1", 'say "x"', "d <= 1"),
]
LABELS = [
    ["steel", "Steel", "=brass", "a,b"],
    ["1", 1, 2.5, "0012"],
    [None, "None", True, "nan"],
    ["", " a", "a", "'-a", "two\nlines"],
    [1e-12, 1e12, -3],
    [(1, 2), (2, 1), "(1, 2)"],
    [lambda v: v, lambda v: -v, math.sin],
]
TEXTS = ["1st bending", "none", "n/a", "=1+1", "-", "#3", "é; ü", "0012", "failed"]


@dataclass
class RandomProblem:
    """A smooth model in random units, which fails on a tenth of its box. It is its own function, and notes its calls.

    `value(design, k)` is its k-th number, between 1 and 2 times `units[k]`.
    """

    variables: dict[str, Any]
    named: bool  # whether the function gets a dict
    units: list[float]
    outputs: dict[str, tuple[str, int]]  # "number", "list" or "text", and the first of its numbers
    counts: tuple[int, int, int] | None  # of a plain function's objectives, ineq and eq; None with formulas
    goals: dict[str, Any]  # the keys of `Problem`
    constraints: list[Any]  # SciPy's
    calls: list[Any] = field(default_factory=list)

    def problem(self) -> Problem:
        return Problem(self.variables if self.named else list(self.variables.values()), self, **self.goals)

    def places(self, design: Any) -> list[float]:
        """Where each variable lies in its range, from 0 to 1."""
        values = [design[name] for name in self.variables] if self.named else list(design)
        return [_place(spec, value) for spec, value in zip(self.variables.values(), values, strict=True)]

    def value(self, design: Any, index: int) -> float:
        phase = sum((2 + (index + column) % 3) * place for column, place in enumerate(self.places(design)))
        return self.units[index] * (1.5 + math.sin(phase + index) / 2)

    def __call__(self, design: Any) -> Any:
        self.calls.append(tuple(places := self.places(design)))
        if places[0] > 0.9:
            raise RuntimeError('=no mesh, at "node" 7')
        outputs = {
            name: {
                "number": self.value(design, index),
                "list": [self.value(design, index), -self.value(design, index)],
                "text": TEXTS[int(1000 * sum(places)) % len(TEXTS)],
            }[kind]
            for name, (kind, index) in self.outputs.items()
        }
        if self.counts is None:
            return outputs
        f, g, h = self.counts
        residuals = [self.value(design, index) - 1.7 * self.units[index] for index in range(f, f + g + h)]
        return Outcome([self.value(design, index) for index in range(f)], residuals[:g], residuals[g:], outputs=outputs)


def random_problem(seed: int) -> RandomProblem:
    """Half are plain functions. The others have formulas, of which one may have no value on part of the box."""
    rng = random.Random(seed)
    plain, named = seed % 2 == 0, rng.random() < 0.8
    names = rng.sample(NAMES, 10)
    specs = [
        _variable(rng, "real"),
        *(_variable(rng, rng.choice(_KINDS[: 3 + 2 * named])) for _ in range(rng.randint(0, 3))),
    ]
    variables = {names.pop() if named else f"x{index + 1}": spec for index, spec in enumerate(specs)}
    names = [name for name in names if name not in variables]
    units = [10.0 ** rng.randint(-12, 12) for _ in range(8)]
    if plain:  # nothing keeps a plain function's outputs from being named like anything else
        chosen = rng.sample([*NAMES[:8], *variables, *names], rng.randint(0, 4))
        outputs = {name: (rng.choice(["number", "number", "list", "text"]), 7) for name in chosen}
        counts = rng.randint(1, 2), rng.randint(0, 2), rng.randint(0, 1)
        constraints = []
        if not named and rng.random() < 0.7:
            low, high = specs[0]
            constraints = [LinearConstraint(np.eye(len(specs))[0], low + (high - low) / 5, high - (high - low) / 5)]
        return RandomProblem(variables, named, units, outputs, counts, {}, constraints)
    names = [name for name in names if name != "pi"]
    outputs = {names.pop(): (kind, index) for index, kind in enumerate(["number", "number", "list", "text"])}
    first, second, array = (f"`{name}`" for name in list(outputs)[:3])
    array = f"{array[:-1]}[0]`"
    goals: dict[str, Any] = {
        "minimize": [rng.choice([first, f"2 * {first}", f"sqrt({first} - {1.2 * units[0]!r})"])],
        "maximize": rng.choice([[], [f"`{names[0]}`"]]),
        "formulas": {names[0]: f"{second} / {units[1]!r}"},
        "subject_to": rng.sample(
            [f"{array} <= {1.7 * units[2]!r}", f"{1.1 * units[1]!r} <= {second} <= {1.9 * units[1]!r}"],
            rng.randint(0, 2),
        ),
    }
    if first[1:-1].isidentifier() and goals["minimize"] == [first]:
        goals["minimize"] = [first[1:-1]]  # so that it shares the output's column
    return RandomProblem(variables, named, units, outputs, None, goals, [])


_KINDS = ["real", "integer", "fixed", "choice", "choice"]


def _variable(rng: random.Random, kind: str) -> Any:
    unit = 10.0 ** rng.randint(-12, 12)
    low = unit * rng.choice([-1, 0, 0.3, 1000])
    return {
        "real": (low, low + unit),
        "integer": Integer(-2, rng.choice([3, 10**6])),
        "fixed": (low, low),
        "choice": Choice(rng.choice(LABELS)),
    }[kind]


def _place(spec: Any, value: Any) -> float:
    if isinstance(spec, Choice):
        return next(index for index, label in enumerate(spec.choices) if label is value) / len(spec.choices)
    low, high = (spec.lo, spec.hi) if isinstance(spec, Integer) else spec
    return float((value - low) / (high - low)) if high > low else 0.0
