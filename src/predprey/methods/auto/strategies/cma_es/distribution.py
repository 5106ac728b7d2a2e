"""CMA-ES: the (μ/μ_w, λ) strategy with active updates, as in Hansen's tutorial (arXiv:1604.00772).

It is written here, not taken from a library, because its users need a whole generation in one array operation,
repaired designs fed back, and a floor under the steps of integers.
"""

import math

import numpy as np

from predprey.arrays import Flags, Floats, Ints


def default_population(size: int) -> int:
    return 4 + int(3 * math.log(size))


class SearchDistribution:
    """A normal distribution that learns from ranked samples. It begins with these `deviations` about `mean`."""

    def __init__(self, mean: Floats, deviations: Floats, population: int, integer: Flags) -> None:
        size = len(mean)
        self.mean, self.population, self.generation = mean.copy(), population, 0
        self.sigma = 1.0
        self._unit = deviations.copy()  # the matrix is kept in these units, so that it starts as the identity
        self._integer = integer
        self._matrix, self._root, self._inverse_root = np.eye(size), np.eye(size), np.eye(size)
        self._path, self._sigma_path = np.zeros(size), np.zeros(size)
        self.condition = 1.0

        raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
        self._parents = population // 2
        good, bad = raw[: self._parents], raw[self._parents :]
        self._mass = mass = good.sum() ** 2 / (good @ good)
        self._c_path = (4 + mass / size) / (size + 4 + 2 * mass / size)
        self._c_sigma = (mass + 2) / (size + mass + 3)
        self._damping = 1 + 2 * max(0.0, math.sqrt((mass - 1) / (size + 1)) - 1) + self._c_sigma
        self._c_one = 2 / ((size + 1.3) ** 2 + mass)
        self._c_rank = min(1 - self._c_one, 2 * (mass - 1.75 + 1 / mass) / ((size + 2) ** 2 + mass))
        negative = min(
            1 + self._c_one / self._c_rank,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mass + 2),
            (1 - self._c_one - self._c_rank) / (size * self._c_rank),
        )
        self._weights = np.concatenate([good / good.sum(), negative * bad / -bad.sum()])
        self._usual_length = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
        self._factor_every = max(1, int(1 / (10 * size * (self._c_one + self._c_rank))))

    @property
    def deviations(self) -> Floats:
        return self.sigma * self._unit * np.sqrt(self._matrix.diagonal())

    def sample(self, rng: np.random.Generator) -> Floats:
        """One generation, neither bounded nor rounded."""
        return self.mean + self.sigma * self._unit * (
            rng.standard_normal((self.population, len(self.mean))) @ self._root
        )

    def whiten(self, x: Floats) -> Floats:
        """Designs in the coordinates where this distribution is the standard normal."""
        return ((x - self.mean) / (self.sigma * self._unit)) @ self._inverse_root

    def update(self, samples: Floats, repaired: Floats, order: Ints) -> None:
        """Learn from a generation, best first in `order`: towards what was evaluated, away from what was drawn."""
        size, parents = len(self.mean), self._parents
        chosen = np.vstack([np.where(self._integer, samples, repaired)[order[:parents]], samples[order[parents:]]])
        steps = (chosen - self.mean) / (self.sigma * self._unit)
        white = steps @ self._inverse_root
        lengths = np.sqrt((white * white).sum(axis=1)) + 1e-300
        # A repair can be very long in a narrow direction, and would then blow the step size up.
        cut = np.minimum(1.0, (math.sqrt(size) + 3) / lengths[:parents]) * self._weights[:parents]
        shift, white_shift = cut @ steps[:parents], cut @ white[:parents]
        self.mean = self.mean + self.sigma * self._unit * shift
        self.generation += 1

        self._sigma_path = _fade(self._sigma_path, white_shift, self._c_sigma, self._mass)
        travelled = math.sqrt(self._sigma_path @ self._sigma_path) / self._usual_length
        steady = travelled / math.sqrt(1 - (1 - self._c_sigma) ** (2 * self.generation)) < 1.4 + 2 / (size + 1)
        self._path = _fade(self._path, shift * steady, self._c_path, self._mass)
        weights = np.concatenate(
            [cut**2 / self._weights[:parents], self._weights[parents:] * size / lengths[parents:] ** 2]
        )
        kept = (
            1
            - self._c_one * (1 - (not steady) * self._c_path * (2 - self._c_path))
            - self._c_rank * self._weights.sum()
        )
        self._matrix = (
            kept * self._matrix
            + self._c_one * self._path[:, None] * self._path
            + self._c_rank * (steps.T * weights) @ steps
        )
        self.sigma *= math.exp(min(1.0, self._c_sigma / self._damping * (travelled - 1)))
        if self.generation % self._factor_every == 0:
            self._factor()
        if self._integer.any():
            # Without a floor, an integer's steps fall below one half and it never changes again.
            floor = min(0.25, 0.12 + 0.5 / size)
            self._unit = np.where(self._integer, self._unit * np.maximum(1.0, floor / self.deviations), self._unit)

    def _factor(self) -> None:
        values, vectors = np.linalg.eigh(self._matrix)
        self.condition = float(values[-1] / values[0]) if values[0] > 0 else math.inf
        roots = np.sqrt(np.maximum(values, 1e-16 * values[-1]))
        self._root, self._inverse_root = (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T


def _fade(path: Floats, step: Floats, rate: float, mass: float) -> Floats:
    return (1 - rate) * path + math.sqrt(rate * (2 - rate) * mass) * step
