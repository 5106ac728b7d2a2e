"""The posterior of Gaussian processes, for several outputs at the same designs. NaN is a value that is missing."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from predprey.arrays import Floats, Ints
from predprey.surrogate.gp.hyperparameters import JITTER, Hyperparameters
from predprey.surrogate.gp.kernel import bumps, covariance, variance
from predprey.surrogate.gp.warping import warp

_UNMEASURED = 1e60  # the noise of a missing value, so that it says nothing
_CELLS = 2**15  # of one output's covariance matrix at once, which keeps it in the processor's cache


class GaussianProcesses:
    """A process for each of the `hypers` and each column of `y`; or one for all columns, which differ in amplitude.

    Means and deviations are in each output's latent scale, that of its transform, and leave the noise out. Designs
    that are `pending` are taken to turn out as predicted. That leaves the means alone, and takes the uncertainty from
    round them: all of it, unless the outputs are `noisy` and a repeat would teach more. `given` has the
    standard deviation of each value's noise, and NaN in the columns where that is not known.
    """

    def __init__(
        self,
        u: Floats,
        y: Floats,
        hypers: Sequence[Hyperparameters],
        variables: Ints,
        pending: Floats | None = None,
        noisy: bool = True,
        given: Floats | None = None,
    ) -> None:
        (count, size), both = u.shape, u if pending is None else np.vstack([u, pending])
        self.hypers = hypers
        warpings = [np.zeros(size) if hyper.warpings is None else hyper.warpings for hyper in hypers]
        self._warpings = np.array(warpings)[:, None, :]
        self._metrics = np.array([hyper.metric(variables) for hyper in hypers])
        self._trends = np.array([hyper.trends for hyper in hypers])
        self._z, self._bumps = self._places(both), self._bumps_at(both)
        self._inverses = self._covariance(both)
        y = y.reshape(count, len(hypers), -1)
        self._offsets, self._weights = np.zeros((2, len(hypers), len(both), y.shape[2]))
        self._levels, amplitudes = np.zeros((2, len(hypers), 1, y.shape[2]))
        self.noises = np.zeros(len(hypers))  # the usual variance of each one's noise, in units of its amplitude
        self._noises = np.zeros((len(hypers), len(both)))
        for index, hyper in enumerate(hypers):
            measured = np.flatnonzero(~np.isnan(y[:, index, 0]))
            noise = np.full(len(both), _UNMEASURED)
            known = None if given is None or np.isnan(given[0, index]) else given[measured, index]
            noise[measured] = np.add(*hyper.noises(y[measured, index, 0], known))
            self.noises[index] = np.median(noise[measured])
            noise[count:] = self.noises[index] * noisy
            self._noises[index] = noise
            inverse = _inverse_factor(self._inverses[index], noise)
            latent = hyper.transform(y[measured, index])
            self._levels[index] = latent.mean(axis=0)
            self._offsets[index, measured] = latent - self._levels[index]
            white = inverse[:count, :count] @ self._offsets[index, :count]
            self._weights[index, :count] = inverse[:count, :count].T @ white
            amplitudes[index] = np.sqrt((white * white).sum(axis=0) / len(measured))
            if known is not None:
                amplitudes[index] = hyper.amplitude(y[measured, index, 0])
            self._inverses[index] = inverse.T
        self.amplitudes = amplitudes.ravel()  # of each column

    def means(self, u: Floats) -> Floats:
        """A row for each design, and a column for each of `y`."""
        return _joined([self._covariance(part) @ self._weights + self._levels for part in self._blocks(u)])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The means, and the deviations in units of the `amplitudes`."""
        means, variances = [], []
        for part in self._blocks(u):
            between, prior = self._covariance(part), variance(self._places(part), self._trends)
            if (features := self._bumps_at(part)) is not None:
                prior += (features * features).sum(axis=2)
            white = between @ self._inverses
            left = np.maximum(prior - np.einsum("ijk,ijk->ij", white, white) - JITTER * prior, 1e-17 * prior)
            means.append(between @ self._weights + self._levels)
            variances.append(left[:, :, None])
        return _joined(means), np.sqrt(_joined(variances))

    def left_out(self) -> tuple[Floats, Floats]:
        """As `predict`, for each of its own designs by all the others, and with the noise."""
        variances = 1 / np.einsum("ijk,ijk->ij", self._inverses, self._inverses)[:, :, None]
        return _joined([self._offsets + self._levels - self._weights * variances]), np.sqrt(_joined([variances]))

    def leverages(self) -> Floats:
        """For each of its own designs, the largest share that its own value has in any of the means there."""
        return np.asarray(1 - (self._noises * np.einsum("ijk,ijk->ij", self._inverses, self._inverses)).min(axis=0))

    def _blocks(self, u: Floats) -> list[Floats]:
        step = max(_CELLS // self._z.shape[1], 1)
        return [u[start : start + step] for start in range(0, max(len(u), 1), step)]

    def _covariance(self, u: Floats) -> Floats:
        matrix = covariance(self._places(u), self._z, self._trends, self.hypers[0].smooth)
        if self._bumps is not None and (features := self._bumps_at(u)) is not None:
            matrix += features @ self._bumps.mT
        return matrix

    def _places(self, u: Floats) -> Floats:
        return (warp(u, self._warpings) - 0.5) @ self._metrics

    def _bumps_at(self, u: Floats) -> Floats | None:
        curves = self.hypers[0].curves
        return None if curves is None else bumps(u, curves).reshape(1, len(u), -1)


def _joined(blocks: list[Floats]) -> Floats:
    """From blocks of designs, whose axes are processes, designs and columns, to a row for each design."""
    stack = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
    return stack.swapaxes(0, 1).reshape(stack.shape[1], stack.shape[0] * stack.shape[2])


def _inverse_factor(matrix: Floats, noise: Floats) -> Floats:
    """The inverse of the Cholesky factor. Where designs all but coincide, that takes more jitter."""
    diagonal = matrix.diagonal().copy()
    for jitter in JITTER * 10.0 ** np.arange(0, 14, 1.5):
        np.fill_diagonal(matrix, diagonal * (1 + jitter) + noise)
        factor, fault = lapack.dpotrf(matrix, lower=1)
        if not fault:
            break
    inverse: Floats = lapack.dtrtri(factor, lower=1)[0]
    return inverse
