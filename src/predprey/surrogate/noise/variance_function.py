"""Heteroscedastic noise: a regression of the logarithm of its variance, on the residuals of the mean's model.

It is the double generalised linear model (Smyth, 1989), with a prior that leaves the noise even unless the residuals
say otherwise, and Laplace's approximation for what they leave open.
"""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.surrogate.noise.model_averaging import Residuals

_STEPS = 6
_FREEDOM = 3  # of each coefficient's prior, which is Student's: most are near 0, and a few may be large
# The priors' scales, in the logarithm of the variance: across the box, at a bump, from the least value to the largest,
# for a factor of e in the transform's slope, and for the constant.
_PLANE, _BUMP, _RANK, _SLOPE, _CONSTANT = 2.0, 0.7, 1.5, 2.0, 10.0
_BUMPS = 10
_WIDTH = 0.25  # of a bump, in diagonals of the unit box
_EVEN = 6.0  # with so few values, no place has less than half of the mean variance; the floor falls with their square
_FURTHEST = 20.0  # in the logarithm, from the usual variance


class VarianceFunction:
    """For designs `u` in the unit box, of which those at `rows` have a value.

    `logs` has the logarithm of the expected variance at each design, up to a constant. `log_prior` is what the
    freedom of its coefficients costs it beside an even noise: Occam's factor. It begins as the power of the
    transform's `slopes` that comes nearest to the `variances`.
    """

    def __init__(self, u: Floats, rows: Ints, variances: Floats, slopes: Floats) -> None:
        self._rows, size = rows, u.shape[1]
        clearance, bumps = -((u[rows] - np.median(u[rows], axis=0)) ** 2).sum(axis=1), list[Floats]()
        for _ in range(_BUMPS):  # the first is where the designs gather, and each other furthest from those before
            squares = ((u - u[rows[clearance.argmax()]]) ** 2).sum(axis=1)
            clearance = np.minimum(clearance, squares[rows]) if bumps else squares[rows]
            bumps.append(np.exp(-squares / (2 * _WIDTH**2 * size)))
        self._places = np.column_stack([u * _PLANE / np.sqrt(size), _BUMP * np.transpose(bumps)])
        self._coefficients = np.zeros(self._places.shape[1] + 3)
        self._priors = np.ones(len(self._coefficients))
        term = _SLOPE * (np.log(slopes) - np.log(slopes[rows]).mean())
        self._coefficients[-2] = term[rows] @ np.log(variances[rows]) / (term[rows] @ term[rows] + 1)
        self.logs, self.log_prior = _bounded(self._coefficients[-2] * term), 0.0

    def fit(self, residuals: Residuals, means: Floats, slopes: Floats) -> None:
        """Take the `residuals` under the present `logs`.

        Noise often goes with the value, so two terms follow each design's mean and the transform's slope there.
        """
        rows = self._rows
        ranks = np.searchsorted(np.sort(means[rows]), means) / len(rows)
        terms = np.column_stack([self._places, _RANK * ranks, _SLOPE * np.log(slopes)])
        terms -= terms[rows].mean(axis=0)
        spread = self._regress(np.column_stack([terms[rows], np.full(len(rows), _CONSTANT)]), residuals)[:-1, :-1]
        coefficients, priors = self._coefficients[:-1], self._priors[:-1]
        scaling = terms[:, -1] * coefficients[-1]  # it may span decades, so the floor is beside it
        rest = np.exp(_bounded(terms @ coefficients - scaling + np.vecdot(terms @ spread, terms) / 2))
        logs = _bounded(scaling + np.log(rest + rest[rows].mean() * (_EVEN / len(rows)) ** 2))
        self.logs, self._coefficients[-1] = logs - logs[rows].mean(), 0.0
        self.log_prior = float(np.linalg.slogdet(spread / priors)[1] - coefficients**2 @ (1 / priors)) / 2

    def _regress(self, terms: Floats, residuals: Residuals) -> Floats:
        """Newton's method for the coefficients. Returns their posterior covariance."""
        squares, weights = residuals.squares * np.exp(self.logs[self._rows]), residuals.shares / 2
        for _ in range(_STEPS):
            ratios, prior = squares * np.exp(-_bounded(terms @ self._coefficients)), np.diag(1 / self._priors)
            gradient = weights * (ratios - 1) @ terms - prior @ self._coefficients
            # The larger of the observed and the expected information, so that no step overshoots.
            self._coefficients += np.linalg.solve(
                terms.T * (weights * np.maximum(ratios, 1.0)) @ terms + prior, gradient
            )
            spread = np.linalg.inv(terms.T * weights @ terms + prior)
            self._priors = (_FREEDOM + self._coefficients**2 + spread.diagonal()) / (_FREEDOM + 1)
        return np.asarray(spread, dtype=float)


def _bounded(logs: Floats) -> Floats:
    return np.clip(logs, -_FURTHEST, _FURTHEST)
