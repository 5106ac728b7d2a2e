"""The marginal likelihood of an output's values, times the priors of the hyperparameters, with its gradient."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from predprey.arrays import Floats, Ints
from predprey.surrogate.gp.hyperparameters import JITTER, Hyperparameters
from predprey.surrogate.gp.kernel import BOWL, LEVEL, bumps, stationary, tilt
from predprey.surrogate.gp.warping import Transform, warp, warp_derivative

# The priors are normal: in the logarithms of lengths, trends and reach, and in the other hyperparameters as they are.
_LENGTH, _LENGTH_SPREAD = 0.5, 0.8  # the typical length is so many times the root of the number of variables
# Each length keeps near the typical one, but by Student's distribution, whose long tail lets a variable be idle.
_OWN_SPREAD, _FREEDOM = 0.7, 3
_TRENDS, _CURVE, _TREND_SPREAD = (-2.0, -3.0, 0.0), -2.0, 4.0
_EXACT = 10.0  # a trend so far above its prior says that the output is a polynomial, and any further is no less likely
_REACH_SPREAD, _WARPING_SPREAD, _MAHALANOBIS_SPREAD = 2.0, 1.5, 0.4
_FIRST_NOISE = -6.0
_TRANSFORM_PENALTY, _MAHALANOBIS_PENALTY = (
    1.0,
    0.3,
)  # the best of many shapes fits by chance; the second is for each entry
_CURVE_PENALTY = 1.0  # likewise, for each


def usual_logs(size: int) -> Floats:
    return np.array([*[math.log(_LENGTH * math.sqrt(size))] * size, *_TRENDS, *[_FIRST_NOISE] * 2])


class LogPosterior:
    """For designs `u` in the unit box, and values `y` whose usual differences are about `unit`.

    Each factor of e in the noise's variance costs `noise_penalty`, so that few designs are interpolated. A noise
    whose standard deviations are `given` costs nothing.
    """

    def __init__(
        self,
        u: Floats,
        y: Floats,
        variables: Ints,
        unit: float,
        noise_penalty: float,
        logarithms: Floats | None = None,
        given: Floats | None = None,
    ) -> None:
        self._logarithms, self._given = logarithms, given
        self._u, self.y, self._variables, self.unit, self._noise_penalty = u, y, variables, unit, noise_penalty
        size = int(variables[-1]) + 1
        self.warpable = np.bincount(variables)[variables] == 1
        self._usual = usual_logs(size)

    def likeliest(self, hyper: Hyperparameters, transforms: list[Transform]) -> Transform:
        """Of these, with all else as it is. One factorisation serves them all."""
        y, warped = self.y, self._u if hyper.warpings is None else warp(self._u, hyper.warpings)
        noise = np.add(*hyper.noises(y, self._given))
        factor = _factor((warped - 0.5) @ hyper.metric(self._variables), hyper.trends, noise)[0]
        if factor is None:
            return transforms[0]
        latent = np.column_stack([transform(y) for transform in transforms])
        white = lapack.dtrtrs(factor, latent - latent.mean(axis=0), lower=1)[0]
        costs = len(y) / 2 * np.log((white * white).sum(axis=0) + 1e-300)
        costs += [self._reach(each) ** 2 / 2 - np.log(each.slope(y)).sum() for each in transforms]
        return transforms[int(np.fmin(costs, np.inf).argmin())]

    def __call__(self, hyper: Hyperparameters) -> tuple[float, Floats | None]:
        """The negative log posterior with the amplitude at its best, and its gradient if it is finite.

        The gradient is by the logs, and then by the reach's logarithm, warpings, Mahalanobis terms and curves, if any.
        """
        u, y, transform, warpings, mahalanobis = self._u, self.y, hyper.transform, hyper.warpings, hyper.mahalanobis
        warped, inverse_lengths = u if warpings is None else warp(u, warpings), np.exp(-hyper.logs[self._variables])
        centred, trends, noises = warped - 0.5, hyper.trends, hyper.noises(y, self._given)
        z = (centred if mahalanobis is None else centred + centred @ mahalanobis) * inverse_lengths
        features = None if hyper.curves is None else bumps(u, hyper.curves).reshape(len(u), -1)
        factor, gram, fourth, slope = _factor(z, trends, noises[0] + noises[1], hyper.smooth, features)
        if factor is None:
            return math.inf, None
        latent, inverse = transform(y), lapack.dtrtri(factor, lower=1)[0]
        white = inverse @ (latent - latent.mean())
        misfit, weights = float(white @ white) + 1e-300, white @ inverse
        # A given noise fixes the amplitude. `excess` is the cost's derivative by the logarithm of `scale`.
        scale = misfit if self._given is None else len(y) * hyper.amplitude(y) ** 2 + 1e-300
        excess = len(y) / 2 * (1 - misfit / scale)
        cost = (
            len(y) / 2 * math.log(scale) - excess + np.log(factor.diagonal()).sum() - np.log(transform.slope(y)).sum()
        )
        prior, by_logs = self._prior(hyper.logs)
        cost += prior

        by_latent = len(y) / scale * weights
        pull = inverse.T @ inverse - by_latent[:, None] * weights  # twice the cost's derivative by the matrix
        near, along = pull * slope, pull * gram
        by_z = 2 * (near.sum(axis=1) + BOWL * (pull @ gram.diagonal()))[:, None] * z
        by_z += ((trends[0] + tilt(z.shape[1])) * pull + 2 * trends[1] * along - 2 * near) @ z
        by_z += 2 * trends[2] * z * (pull @ (z * z))
        by_trends = trends * (pull.sum() + np.array([along.sum(), np.vdot(along, gram), np.vdot(pull, fourth)])) / 2
        by_noises = [pull.diagonal() @ noise / 2 for noise in noises]
        by_noises[1] -= excess
        by_lengths = -np.bincount(self._variables, (by_z * z).sum(axis=0))
        parts: list[Any] = [np.concatenate([by_lengths, by_trends, by_noises]) + by_logs]
        if not transform.linear:
            (values, slopes), reach = transform.derivatives(y), self._reach(transform)
            offsets = latent - latent.mean()
            shift = slopes[noises[1].argmax()] if self._given is None else offsets @ values / (offsets @ offsets)
            through_noise = (pull.diagonal() * noises[1]) @ (slopes - shift) + 2 * excess * shift
            cost += _TRANSFORM_PENALTY + reach**2 / 2
            parts.append([by_latent @ (values - values.mean()) - slopes.sum() + through_noise + reach / _REACH_SPREAD])
        if warpings is not None:
            prior, own = self._warping_prior(warpings)
            cost += prior
            parts.append((by_z * warp_derivative(u, warpings, warped)).sum(axis=0) * inverse_lengths + own)
        if mahalanobis is not None:
            cost += (
                np.vdot(mahalanobis, mahalanobis) / (2 * _MAHALANOBIS_SPREAD**2)
                + _MAHALANOBIS_PENALTY * mahalanobis.size
            )
            parts.append((centred.T @ by_z * inverse_lengths + mahalanobis / _MAHALANOBIS_SPREAD**2).ravel())
        if hyper.curves is not None and features is not None:
            away = (hyper.curves - _CURVE) / _TREND_SPREAD
            cost += away @ away / 2 + _CURVE_PENALTY * len(away)
            parts.append((pull @ features * features).reshape(len(u), len(away), -1).sum(axis=(0, 2)) / 2)
            parts[-1] += away / _TREND_SPREAD
        gradient = np.concatenate(parts)
        return (float(cost), gradient) if np.isfinite(cost + gradient.sum()) else (math.inf, None)

    def _prior(self, logs: Floats) -> tuple[float, Floats]:
        """Its negative logarithm, and the gradient of that."""
        away, against = logs - self._usual, self._noise_penalty
        typical = away[:-5].sum() / (len(away) - 5)
        own, trends = away[:-5] - typical, np.minimum(away[-5:-2], _EXACT)
        scale = _FREEDOM * _OWN_SPREAD**2
        cost = (typical / _LENGTH_SPREAD) ** 2 + (_FREEDOM + 1) * np.log1p(own * own / scale).sum()
        cost += trends @ trends / _TREND_SPREAD**2
        by_own = (_FREEDOM + 1) * own / (scale + own * own)
        by_lengths = by_own + (typical / _LENGTH_SPREAD**2 - by_own.sum()) / len(own)
        by_trends = trends * (trends < _EXACT) / _TREND_SPREAD**2
        return float(cost / 2 + against * logs[-2]), np.concatenate([by_lengths, by_trends, [against, 0.0]])

    def _warping_prior(self, warpings: Floats) -> tuple[float, Floats]:
        """As `_prior`. They tend alike, and lie near none or near the logarithms, whichever is nearer."""
        found = []
        for away in [warpings] + ([] if self._logarithms is None else [warpings - self._logarithms]):
            own = (away - away.sum() / (self.warpable.sum() + 1) * self.warpable) / _WARPING_SPREAD**2
            found.append((float(away @ own / 2), own))
        return min(found, key=lambda entry: entry[0])

    def _reach(self, transform: Transform) -> float:
        """In standard deviations of its prior."""
        return math.log(max(transform.reach / self.unit, 1e-300)) / _REACH_SPREAD


def _factor(
    z: Floats, trends: Floats, noise: Floats, smooth: bool = False, features: Floats | None = None
) -> tuple[Floats | None, Floats, Floats, Floats]:
    """The covariance's Cholesky factor, if it has one, and the parts that its derivatives need."""
    gram, squares = z @ z.T, z * z
    norms, fourth = gram.diagonal(), squares @ squares.T
    correlation, slope = stationary(np.abs(norms[:, None] + norms - 2 * gram), smooth)
    matrix = correlation + gram * (trends[0] + tilt(z.shape[1]) + trends[1] * gram) + trends[2] * fourth
    matrix += BOWL * norms[:, None] * norms + (LEVEL + trends.sum())
    if features is not None:
        matrix += features @ features.T
    matrix.flat[:: len(z) + 1] = matrix.diagonal() * (1 + JITTER) + noise
    factor, fault = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
    return None if fault else factor, gram, fourth, slope
