"""Bayesian kriging (Handcock and Stein, 1993): Gaussian processes, averaged over what the values leave open.

The level and the amplitude are integrated out in closed form. The ratio of signal to noise is summed over a grid, for
all of which one eigendecomposition serves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import softmax

from predprey.arrays import Floats, Ints
from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.kernel import covariance, variance
from predprey.surrogate.gp.warping import warp

_RATIOS = np.arange(-7.0, 27.0, 0.4)  # logarithms of the signal's variance over the noise's
# Their prior falls off at these rates below 0 and above it. The first is the half-Cauchy's. The second is slower, since
# noise may well be slight, but it makes a few designs doubt the curve that passes through them all.
_BELOW, _ABOVE = 0.5, 0.3
_GIVEN = 50  # a given noise counts as much as so many repeats, so that only plain evidence overrules it
_NEGLIGIBLE = 1e-3  # the weight of a process that is not worth its predictions
_BLOCK = 2000  # designs that are predicted at once


class Residuals(NamedTuple):
    """For each value: its squared miss when it is left out, in variances, and the share of its noise that shows."""

    squares: Floats
    shares: Floats


class Kriging:
    """Ordinary kriging of latent values `y`, whose noise has these `variances`: up to a factor, unless `known`.

    Of `hyper` it takes the kernel's shape. The last axis of its results is that of the ratios.
    """

    def __init__(
        self, u: Floats, y: Floats, variances: Floats, hyper: Hyperparameters, variables: Ints, *, known: bool
    ) -> None:
        self._hyper, self._metric = hyper, hyper.metric(variables)
        self._z, self._middle, usual = self._places(u), float(y.mean()), float(np.exp(np.log(variances).mean()))
        prior, whiten = covariance(self._z, self._z, hyper.trends[None])[0], np.sqrt(usual / variances)
        spectrum, self._vectors = eigh(prior * whiten * whiten[:, None], driver="evd", check_finite=False)
        self._basis = self._vectors * whiten[:, None]
        self._nuggets = max(prior.diagonal().mean() - prior.mean(), 1e-12) * np.exp(-_RATIOS)
        self._inverses = 1 / (np.maximum(spectrum, 0.0)[:, None] + self._nuggets)
        ones, values = self._basis.sum(axis=0), (y - self._middle) @ self._basis
        self._ones = ones[:, None] * self._inverses
        self._precisions = ones @ self._ones  # of the level
        self._levels = values @ self._ones / self._precisions
        offsets = values[:, None] - ones[:, None] * self._levels
        self._coefficients = offsets * self._inverses
        # The noise's variance, where its weight is 1, has an inverse gamma posterior.
        squares = (offsets * self._coefficients).sum(axis=0) * self._nuggets + _GIVEN * known * usual + 1e-300
        freedom = len(y) - 1 + _GIVEN * known
        self._scales, expected = squares / freedom / self._nuggets, squares / max(freedom - 2, 1)
        self._amplitudes, self.noise_factors = expected / self._nuggets, expected / usual
        volume = np.log(self._inverses * self._nuggets).sum(axis=0) - np.log(self._precisions * self._nuggets)
        self.log_posterior = (volume - freedom * np.log(squares)) / 2
        self.log_posterior += _BELOW * _RATIOS - (_BELOW + _ABOVE) * np.logaddexp(0.0, _RATIOS)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Means and variances."""
        z, trends = self._places(u), self._hyper.trends[None]
        between = covariance(z, self._z, trends)[0] @ self._basis
        left = np.maximum(variance(z, trends).T - between**2 @ self._inverses, 0.0)
        left += (1 - between @ self._ones) ** 2 / self._precisions
        return self._middle + self._levels + between @ self._coefficients, left * self._amplitudes

    def residuals(self) -> Residuals:
        """On average over the ratios."""
        weights = softmax(self.log_posterior) * self._nuggets
        diagonal = self._vectors**2 @ self._inverses - (self._vectors @ self._ones) ** 2 / self._precisions
        shares = np.maximum(diagonal @ weights, 1e-9)
        return Residuals((self._vectors @ self._coefficients) ** 2 / self._scales @ weights / shares, shares)

    def _places(self, u: Floats) -> Floats:
        warpings = self._hyper.warpings
        return (((u if warpings is None else warp(u, warpings)) - 0.5) @ self._metric)[None]


def weights_of(processes: Sequence[Kriging], log_priors: Sequence[float]) -> Floats:
    """The posterior probabilities, with a row for each process of the same values and a column for each ratio."""
    logs = [process.log_posterior + prior for process, prior in zip(processes, log_priors, strict=True)]
    weights = softmax(np.array(logs))
    weights[weights.sum(axis=1) < _NEGLIGIBLE] = 0.0
    return np.asarray(weights / weights.sum())


def averaged(processes: Sequence[Kriging], weights: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The means and the standard deviations of the true latent values."""
    kept, found = np.flatnonzero(weights.any(axis=1)).tolist(), []
    shares = weights[kept].ravel()
    for start in range(0, len(u), _BLOCK):
        means, variances = np.concatenate([processes[at].predict(u[start : start + _BLOCK]) for at in kept], axis=2)
        mean = means @ shares
        found.append((mean, np.sqrt((variances + (means - mean[:, None]) ** 2) @ shares)))
    mean, deviation = np.hstack(found)
    return mean, deviation
