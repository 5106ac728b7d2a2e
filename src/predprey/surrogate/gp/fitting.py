"""Hyperparameter fitting for one output's Gaussian process: maximum a posteriori, by L-BFGS-B."""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.magnitudes import usual_sizes
from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.marginal_likelihood import LogPosterior, usual_logs
from predprey.surrogate.gp.warping import MOST_WARPING, Transform

_STEPS = 7  # of L-BFGS in one fitting, which goes on from the last; more only fit the few designs too closely
_FITS = 3  # in a fit that is made only once
_RIVAL = 5.0  # a kernel whose log posterior is so near the best's is fitted every time; the others take turns
_MOST_MAHALANOBIS = 10  # columns
_REACHES = (0.03, 0.3, 3.0, 30.0)
_KINDS = ((1, 0.0), (-1, 0.0), (0, 0.0), (1, 2.0), (1, 0.5))  # sides and powers; a square rounds the cone of a norm
_CLEARANCE = 3.0  # of a pole from noisy values, in scatters of those nearest to it
# Logarithms of the trends: of a plane, a sum of parabolas and any quadratic, and of what is nearly one.
_POLYNOMIALS, _NEARLY = ((22.0, -4.0, -4.0), (22.0, -4.0, 22.0), (22.0, 22.0, 22.0)), (6.0, 6.0, 6.0)
_SPARE, _ROUNDING = 2, 1e-9  # designs beyond its terms that prove a quadratic, and by how much of their range they miss
_POWER_LAWS = ((4.0, 0.0, 0.0), (14.0, -3.0, -3.0))  # the same, of what is nearly one and of an exact one
_SLACKS = (1e-3, 0.01, 0.1, 0.5)  # by which the constant of a constraint may pass the largest slack, as shares of it
_NO_NOISE = -30.0
_AMPLITUDES = (-16.0, 24.0)  # the bounds of the last logarithm, where it sets the amplitude
# Unless the outputs are known to be noisy: the penalty on noise, and the least that a fit begins with, since far below
# that the cost cannot tell whether more would help. A search must tell close designs apart; intervals must be honest.
_SHARP, _CAUTIOUS = (1.0, -26.0), (0.3, -20.0)
_LEAP = 1.2  # in the logarithm of all lengths at once

_cost = attrgetter("cost")


def _untransformed(y: Floats) -> Transform:
    """No more than a shift to the middle of the values, and a division by their usual difference."""
    middle, varies = 2 * float(np.median(y / 2)), bool(np.ptp(y))
    spread = float(usual_sizes(y - y.min() * varies))
    unit = (float(spread + middle - y.min()) / 2 if varies else 0.0) or spread  # a last digit is lost in the sum
    return Transform(middle, unit, power=1.0)


def _is_quadratic(u: Floats, y: Floats) -> bool:
    """Whether a quadratic passes through more designs than it has terms. The posterior needs many more to be sure."""
    if len(y) < _proof(u):
        return False
    first, second = np.triu_indices(u.shape[1] + 1)
    padded = np.column_stack([np.ones(len(u)), u - 0.5])
    terms, y = padded[:, first] * padded[:, second], (y - y.min()) / np.ptp(y)
    return bool(np.abs(terms @ np.linalg.lstsq(terms, y)[0] - y).max() < _ROUNDING)


def _proof(u: Floats) -> int:
    return math.comb(u.shape[1] + 2, 2) + _SPARE


class HyperparameterFitter:
    """It follows up to three kernels of one output: a plain one, one with input warping, and a Mahalanobis one.

    A `constraint` has no Mahalanobis kernel, and a `straight` output is never transformed. Values that are mere
    labels keep the plain kernel. A `sharp` one takes less of what it cannot explain for noise. If the noise is
    `known`, every fit is given it.
    """

    def __init__(
        self,
        variables: Ints,
        *,
        noisy: bool,
        constraint: bool = False,
        labels: bool = False,
        straight: bool = False,
        sharp: bool = False,
        known: bool = False,
    ) -> None:
        self._straight = straight
        penalty, self._faint = _SHARP if sharp else _CAUTIOUS
        self._noise_penalty = 0.0 if noisy else penalty
        self._variables, self._noisy, self._constraint, self._labels = variables, noisy, constraint, labels
        self._usual = usual_logs(int(variables[-1]) + 1)
        self._bounds = [(length - 5, length + 5) for length in self._usual[:-5]] + [(-10.0, 24.0)] * 3
        self._bounds += [(_NO_NOISE, 3.0), (-16.0, 6.0) if noisy else (_NO_NOISE, _NO_NOISE)]
        if known:
            self._usual[-1], self._bounds[-1] = 0.0, _AMPLITUDES
        self.known = known
        self._hypers: list[Hyperparameters] = []
        self._fits = self._designs = 0

    def finished(self, u: Floats, y: Floats, given: Floats | None = None) -> Hyperparameters:
        """For a single fit that deserves more work: it goes on until little changes, and tries Gaussian kernels too."""
        for _ in range(_FITS):
            best = self.fit(u, y, given=given)
        if self._labels or not np.ptp(y):
            return best
        posterior = self.posterior(u, y, given)
        plain, bent = self._hypers[:2]
        logs = np.concatenate([self._usual[:-2], plain.logs[-2:]])
        if not self._straight:
            bent = replace(bent, transform=posterior.likeliest(bent, self._transforms(posterior, bent)))
        starts = [replace(plain, logs=logs, curves=np.zeros(u.shape[1])), bent, *[best] * (best.warpings is None)]
        rivals = [self.improved(posterior, replace(hyper, smooth=True), 3 * _STEPS) for hyper in starts]
        return min(best, *rivals, key=_cost)

    def posterior(self, u: Floats, y: Floats, given: Floats | None = None) -> LogPosterior:
        given = given if self.known else None
        return LogPosterior(u, y, self._variables, _untransformed(y).reach, self._noise_penalty, given=given)

    def overdue(self, u: Floats, y: Floats) -> bool:
        """Whether the designs since the last fitting have shown that the output is a quadratic."""
        return self._designs < _proof(u) and self._may_be_exact and bool(np.ptp(y)) and _is_quadratic(u, y)

    @property
    def _may_be_exact(self) -> bool:
        return not (self._labels or self._noisy)

    def fit(
        self, u: Floats, y: Floats, logarithms: Floats | None = None, given: Floats | None = None
    ) -> Hyperparameters:
        """For designs in the unit box. `logarithms` has the warpings that give each variable's logarithm."""
        size, transform, self._designs = u.shape[1], _untransformed(y), len(y)
        plain = Hyperparameters(np.clip(self._usual, *np.transpose(self._bounds)), transform)
        if not np.ptp(y):
            return plain
        posterior = LogPosterior(u, y, self._variables, transform.reach, self._noise_penalty, logarithms, given)
        hypers = self._hypers or [plain, replace(plain, warpings=np.zeros(size))][: 2 - self._labels]
        hypers = [replace(hyper, transform=hyper.transform.following(y)) for hyper in hypers]
        hypers[0] = replace(hypers[0], transform=plain.transform)
        hypers = [replace(hyper, cost=posterior(hyper)[0]) for hyper in hypers]
        # An output that is a polynomial is best fitted far from where a few steps of fitting could lead.
        if self._may_be_exact:
            logs = [np.concatenate([self._usual[:-5], trends, [_NO_NOISE] * 2]) for trends in (*_POLYNOMIALS, _NEARLY)]
            *exact, nearly = [replace(plain, logs=each, cost=posterior(replace(plain, logs=each))[0]) for each in logs]
            hypers[0] = min(hypers[0], *exact, nearly, key=_cost)
            if _is_quadratic(u, y) and (polynomial := min(exact, key=_cost)).cost < math.inf:
                self._hypers = hypers
                return polynomial
        if logarithms is not None and logarithms.any() and not self._labels:
            hypers[1] = min([hypers[1], *self._power_laws(posterior, hypers[1], logarithms)], key=_cost)
        if len(hypers) == 2 and not self._constraint and 1 < size <= _MOST_MAHALANOBIS and len(y) >= 3 * size:
            hypers.append(replace(min(hypers, key=_cost), warpings=None, mahalanobis=np.zeros((size, size))))
        self._fits += 1
        least = min(map(_cost, hypers))
        for index, hyper in enumerate(hypers):
            if hyper.cost <= least + _RIVAL or index == self._fits % len(hypers) or self._fits == 1:
                if index and not self._straight:
                    hyper = replace(hyper, transform=posterior.likeliest(hyper, self._transforms(posterior, hyper)))
                hypers[index] = self.improved(posterior, hyper if self._labels else self._leapt(posterior, hyper))
        self._hypers = hypers
        return min(hypers, key=_cost)

    def _power_laws(self, posterior: LogPosterior, hyper: Hyperparameters, logarithms: Floats) -> list[Hyperparameters]:
        """In the logarithms of the variables and the output, where a power law is a plane. No steps lead so far.

        A constraint's own constant is not known. It is often 1, as in load / strength - 1 or in 1 - strength / load,
        and else it is a little more than the largest slack.
        """
        y, lowest, found = posterior.y, float(posterior.y.min()), []
        tries = [(1, -lowest * share) for share in _SLACKS] + [(1, lowest * (not self._constraint))]
        tries += [(1, 1 + lowest), (-1, 1 - float(y.max()))] * self._constraint
        least = posterior.unit * math.exp(self._least_reach(posterior, Transform(0.0, 1.0, 1)))
        transforms = [Transform(0.0, 1.0, side).reaching(y, reach) for side, reach in tries if reach >= least]
        for trends in _POWER_LAWS if transforms else ():
            law = replace(hyper, logs=np.concatenate([self._usual[:-5], trends, hyper.logs[-2:]]), warpings=logarithms)
            law = replace(law, transform=posterior.likeliest(replace(law, transform=transforms[0]), transforms))
            found.append(replace(law, cost=posterior(law)[0]))
        return found

    def _leapt(self, posterior: LogPosterior, hyper: Hyperparameters) -> Hyperparameters:
        """The likeliest of these hyperparameters and the same with shorter or longer lengths on much the same trend.

        Ripples on a bowl and long waves fit the same few designs, and small steps do not lead from one to the other.
        """
        leap = _LEAP * np.array([*[1.0] * (len(hyper.logs) - 5), 0.0, 2.0, 2.0, 0.0, 0.0])
        others = [np.clip(hyper.logs + side * leap, *np.transpose(self._bounds)) for side in (-1, 1)]
        return min(hyper, *[replace(hyper, logs=logs) for logs in others], key=lambda each: posterior(each)[0])

    def _transforms(self, posterior: LogPosterior, hyper: Hyperparameters) -> list[Transform]:
        """The present one, and a few of each kind."""
        centre = 0.0 if self._constraint else float(np.median(posterior.y))
        kinds = [Transform(centre, 1.0, side, power) for side, power in _KINDS]
        tries = [(kind, reach) for kind in kinds for reach in _REACHES]
        tries += [(hyper.transform, hyper.transform.reach / posterior.unit)] * (not hyper.transform.linear)
        return [
            kind.reaching(posterior.y, posterior.unit * max(reach, math.exp(self._least_reach(posterior, kind))))
            for kind, reach in tries
        ]

    def _least_reach(self, posterior: LogPosterior, transform: Transform) -> float:
        """Its logarithm, in units. Under noise a pole must keep clear of lucky draws, or they would rule the fit."""
        if not self._noisy:
            return -12.0
        ordered = np.sort(posterior.y * (transform.side or 1))
        scatter = ordered[max(len(ordered) // 6, 1)] - ordered[0]
        return min(math.log(max(_CLEARANCE * scatter / posterior.unit, 1e-5)), 8.0)

    def improved(
        self, posterior: LogPosterior, hyper: Hyperparameters, steps: int = _STEPS, noise: float | None = None
    ) -> Hyperparameters:
        """After so many steps towards the top of the posterior. The first `noise` is at least this."""
        from scipy.optimize import minimize

        parts, bounds, count = [hyper.logs.copy()], list(self._bounds), len(hyper.logs)
        parts[0][-2] = max(parts[0][-2], self._faint if noise is None else noise)
        if not hyper.transform.linear:
            parts.append(np.log([hyper.transform.reach / posterior.unit]))
            bounds.append((self._least_reach(posterior, hyper.transform), 9.0))
        if hyper.warpings is not None:
            parts.append(hyper.warpings)
            bounds += [(-MOST_WARPING, MOST_WARPING) if free else (0.0, 0.0) for free in posterior.warpable]
        if hyper.mahalanobis is not None:
            parts.append(hyper.mahalanobis.ravel())
            bounds += [(0.0, 0.0) if own else (-9.0, 9.0) for own in np.eye(len(hyper.mahalanobis)).ravel()]
        end = sum(map(len, parts))
        if hyper.curves is not None:
            parts.append(hyper.curves)
            bounds += [(-14.0, 14.0)] * len(hyper.curves)
        best = replace(hyper, cost=math.inf)

        def cost(values: Floats) -> tuple[float, Floats]:
            nonlocal best
            values, transform = values.copy(), hyper.transform
            if not transform.linear:
                transform = transform.reaching(posterior.y, posterior.unit * math.exp(values[count]))
            rest = values[count + (not transform.linear) : end]
            warpings, mahalanobis = (
                None if old is None else rest.reshape(old.shape) for old in (hyper.warpings, hyper.mahalanobis)
            )
            curves = None if hyper.curves is None else values[end:]
            tried = Hyperparameters(
                values[:count], transform, warpings, mahalanobis, smooth=hyper.smooth, curves=curves
            )
            value, gradient = posterior(tried)
            if value < best.cost:
                best = replace(tried, cost=value)
            # The logarithm of the unit is taken out, so that the tolerances mean the same in any units.
            level = len(posterior.y) * math.log(posterior.unit)
            return (1e6, np.zeros(len(values))) if gradient is None else (value - level, gradient)

        start = np.clip(np.concatenate(parts), *np.transpose(bounds))
        options = {"maxiter": steps, "maxfun": 3 * steps // 2, "maxls": 5, "ftol": 1e-5, "gtol": 0.05}
        minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return best
