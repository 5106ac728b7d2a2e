"""A problem of the benchmark."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import qmc

INEQUALITY_TOLERANCE, EQUALITY_TOLERANCE = 1e-6, 1e-4
_SAMPLES = 4096  # behind the median over the box, and the size of the noise


@dataclass(frozen=True)
class Case:
    """`model` takes a design and returns its objectives, inequalities (g <= 0) and equalities."""

    model: Callable
    bounds: list[tuple[float, float]]
    integers: tuple[int, ...] = ()  # positions of the variables that are whole numbers
    choices: tuple[int, ...] = ()  # positions of the variables that number unordered labels, from 0
    optimum: float | None = None  # the published value, with one objective

    @cached_property
    def lower(self):
        return np.array(self.bounds, dtype=float)[:, 0]

    @cached_property
    def upper(self):
        return np.array(self.bounds, dtype=float)[:, 1]

    @cached_property
    def discrete(self):
        return np.isin(np.arange(len(self.bounds)), self.integers + self.choices)

    @cached_property
    def counts(self):
        """How many objectives, inequalities and equalities there are."""
        return tuple(map(len, self(self.from_unit(0.4))))

    @cached_property
    def sample(self):
        """The objectives, inequalities and equalities of designs that are spread evenly over the box."""
        return self.table(self.from_unit(qmc.Sobol(len(self.bounds), rng=0).random(_SAMPLES)))

    def __call__(self, x):
        return tuple(np.array(part, dtype=float, ndmin=1) for part in self.model(x))

    def table(self, designs):
        """The objectives, inequalities and equalities, each with a row for every design."""
        return columns([self(x) for x in designs], self.counts)

    def from_unit(self, unit):
        """The design at a point of the unit box, in which every value of a discrete variable has an equal share."""
        x = self.lower + unit * (self.upper - self.lower + self.discrete)
        return np.clip(np.where(self.discrete, np.floor(x), x), self.lower, self.upper)


def columns(outcomes, counts):
    return tuple(np.reshape([row[part] for row in outcomes], (len(outcomes), n)) for part, n in enumerate(counts))


def feasible(g, h):
    return (g <= INEQUALITY_TOLERANCE).all(axis=-1) & (np.abs(h) <= EQUALITY_TOLERANCE).all(axis=-1)
