"""Robust design: a deep, narrow Gaussian well beside a wide one, whose made parts are better on average."""

import numpy as np

from predprey import Outcome, Real

DEPTHS, WIDTHS = np.array([1.3, 1.0]), np.array([0.06, 0.2])  # a width is the Gaussian's standard deviation
STD = 0.05
_LEAST_APART = 0.5  # so that the wide well's flank does not make the narrow one the better


class Wells:
    """The seed places the wells in the unit square."""

    budget = 60

    def __init__(self, seed):
        rng, self.centres = np.random.default_rng(seed), np.zeros((2, 2))
        while np.linalg.norm(self.centres[0] - self.centres[1]) < _LEAST_APART:
            self.centres = rng.uniform(0.15, 0.85, (2, 2))

    @property
    def bounds(self):
        return [Real(0, 1, std=STD)] * 2

    def __call__(self, x):
        return Outcome(self.mean(x, std=0))

    def mean(self, x, std=STD):
        """The mean over the scatter, in closed form: the variances of two Gaussians add."""
        variances, squares = WIDTHS**2 + std**2, ((x - self.centres) ** 2).sum(axis=1)
        return -float(DEPTHS * WIDTHS**2 / variances @ np.exp(-squares / (2 * variances)))

    def in_the_wide_one(self, x):
        return bool(np.linalg.norm(x - self.centres[1]) < WIDTHS[1])
