"""A problem whose variables scatter, and the truth about a design of it, by Monte Carlo on the real model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from predprey import Outcome, Real

_FAILURES = 2000  # the least that a sample holds at the allowed share, so that a share is right to about 2%
_FOR_MEANS = 2**13
_CHUNK = 2**14  # fits the processor's cache


@lru_cache(maxsize=1)
def normals(size, reliability, seed=0):
    """Standard normal points from a scrambled Sobol sequence, one in each column."""
    count = 2 ** int(np.ceil(np.log2(_FAILURES / (1 - reliability))))
    sobol, points = qmc.Sobol(size, seed=seed), np.empty((size, count), np.float32)
    for start in range(0, count, _CHUNK):
        points[:, start : start + _CHUNK] = special.ndtri(sobol.random(_CHUNK).T + 2.0**-31)
    return points


@dataclass(frozen=True)
class Case:
    """`model` maps one design, or an array with a design in each column, to the objective and the inequalities.

    `variables` has a lower bound, an upper bound and a standard deviation for each. `published` is the literature's
    optimum by FORM for a reliability index of 3, with its objective.
    """

    model: Callable
    variables: Sequence[tuple[float, float, float]]
    published: tuple[Sequence[float], float] | None = None

    def __call__(self, x):
        objective, inequalities = self.model(np.asarray(x, float))
        return Outcome(float(objective), ineq=[float(g) for g in inequalities])

    @property
    def bounds(self):
        return [Real(lower, upper, std=std) if std else Real(lower, upper) for lower, upper, std in self.variables]

    @property
    def budget(self):
        return 60 if len(self.variables) <= 4 else 150

    @property
    def std(self):
        return np.array(self.variables)[:, 2]

    @property
    def chosen(self):
        """How many variables the search chooses."""
        return sum(lower < upper for lower, upper, _ in self.variables)

    def from_unit(self, unit):
        """The design whose chosen variables lie at these shares of their ranges."""
        lower, upper, _ = np.array(self.variables, float).T
        lower[lower < upper] += unit * (upper - lower)[lower < upper]
        return lower

    def made(self, x, points):
        """The objective and the inequalities of the parts that are made from `x`, at standard normal `points`."""
        objective, inequalities = self.model(np.asarray(x)[:, None] + self.std[:, None] * points)
        return objective, np.array(inequalities)

    def inequalities(self, x, points):
        chunks = range(0, points.shape[1], _CHUNK)
        return np.hstack([self.made(x, points[:, i : i + _CHUNK])[1].astype(np.float32) for i in chunks])

    def mean(self, x, points):
        return float(self.made(x, points[:, :_FOR_MEANS])[0].mean())

    def truth(self, x, reliability):
        """The mean objective of the made parts, and the share of them that breaks each inequality."""
        points = normals(len(self.variables), reliability)
        return self.mean(x, points), (self.inequalities(x, points) > 0).mean(axis=1)
