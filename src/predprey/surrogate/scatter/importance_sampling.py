"""The made parts of one design, by importance sampling on the surrogate round the most probable points of failure.

The method is that of Melchers (1989). The samples are the same each time, so the estimates change smoothly.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from predprey.arrays import Floats, Ints
from predprey.history.noise.estimated_values import MARGIN
from predprey.sobol import sobol
from predprey.surrogate.scatter.view import ScatterView, unit

_SAMPLES = 256  # plain ones, wide ones, and round each centre
_FINER = 4  # times as many round a centre where more than two variables scatter, for a share to within 10%
_MOST_CENTRES = 8
# Where one sample bears this share of the failures allowed, so many wide ones follow.
_HEAVY, _MORE_SAMPLES = 0.06, 4096
_NEAR = 2.0  # standard deviations of an inequality, by which it may seem to hold and still get a centre of its own
_CERTAIN = 3.0  # errors
_STILL = 1e-3  # of an inequality's spread over all designs: the scatter of one that has hardly any
_ITERATIONS, _DIFFERENCE = 4, 0.05  # in the search for a most probable point


class MadeParts:
    """Of the design `x`, in the controls' codes. Values are on the surrogate's scales, unless they say otherwise.

    The columns of one inequality, such as the elements of an array, must hold together. `quantiles`, `errors`,
    `spreads` and `failing` have an entry for each of the view's `quantiles`. The first two are those of the worst
    column of the inequality, with the others as far beneath it as the view has them. Samples that are not
    `fine` are quick, and good enough to say where to evaluate.
    """

    def __init__(self, view: ScatterView, x: Floats, *, fine: bool = True) -> None:
        self.fine = fine
        self.view, self.x, self.nominal = view, x, view.coding.lift(x[None])[0]
        columns, approximate = view.quantiles, view.predict(x[None])
        self.gradients = view.expansion(self.nominal[None])[1][0]
        rough, slopes = approximate.mean[0, columns], np.linalg.norm(self.gradients[columns], axis=1)
        reach = (rough + MARGIN * approximate.deviation[0, columns]) / (slopes + 1e-300)
        self.near = np.argsort(-reach, kind="stable")[: min(int((reach > -_NEAR).sum()), _MOST_CENTRES)]
        # Those of the entries that are `near` to failing.
        self.centres = self._most_probable_points(columns[self.near], self.gradients[columns[self.near]])
        count = _SAMPLES * _FINER if fine and len(view.scattering) > 2 else _SAMPLES
        self._sample(self.centres, count, _SAMPLES, rough)
        if fine and len(missed := self._missed()):
            further = self._most_probable_points(missed[:, 1], self._u[missed[:, 0]])
            self._sample(np.vstack([self.centres, further]), count, _MORE_SAMPLES, rough)

    @cached_property
    def groups(self) -> list[Ints]:
        """The entries of each inequality."""
        names = np.array(self.view.whole.inequality_names + [""] * self.view.fails)
        return [np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())]

    @cached_property
    def objectives(self) -> tuple[Floats, Floats, Floats]:
        """In their own units: their means, the errors of those, and their standard deviations."""
        mean, deviation = self._prediction.mean[:_SAMPLES], self._prediction.deviation[:_SAMPLES]
        values, low, high = (self.view.objective_values(mean + side * deviation) for side in (0, -1, 1))
        return values.mean(axis=0), (high - low).mean(axis=0) / 2, values.std(axis=0)

    @cached_property
    def doubts(self) -> Floats:
        """For each of the `groups`, its error as a share of its scatter; 0 if it holds for certain."""
        doubts = []
        for group in self.groups:
            level, error, spread = self.quantiles[group].max(), self.errors[group[0]], self.spreads[group].max()
            doubts.append(error / (spread + _STILL) * (level + _CERTAIN * error > -spread / 20))
        return np.array(doubts)

    @property
    def reliabilities(self) -> Floats:
        """Of the problem's own entries. A part for which the model fails is not known to keep any inequality."""
        # A share of samples moves in steps, between which the quantile lies.
        most = np.where(self.quantiles + MARGIN * self.errors <= self.view.limits, 1 - self.view.reliability, 1.0)
        own, failures = np.split(np.minimum(self.failing, most), [self.view.own])
        return np.asarray(1 - np.maximum(own, failures.max(initial=0.0)))

    @property
    def hopeless(self) -> bool:
        """Whether the design surely breaks an inequality itself, or its made parts do by far."""
        columns, own = self.view.quantiles, self.view.whole.predict(self.nominal[None])
        broken = (own.mean - _CERTAIN * own.deviation)[0, columns] > self.view.limits
        return bool((broken | (self.quantiles - MARGIN * self.errors > self.view.limits + self.spreads)).any())

    @property
    def vagueness(self) -> float:
        return float(self.doubts.max(initial=0.0))

    def estimates(self) -> tuple[Floats, Floats]:
        """The columns of `Ledger.values`, and their errors. The view must have them all."""
        view, first = self.view, self.view.objectives
        prediction = view.whole.predict(self.nominal[None])
        mean, deviation = prediction.mean[0], prediction.deviation[0]
        mean[view.quantiles], deviation[view.quantiles] = self.quantiles, self.errors
        values, errors = view.in_units(mean, deviation)
        values[:first], errors[:first], _ = self.objectives
        errors[:first] = np.hypot(errors[:first], self._sampling_errors())
        return values, errors

    def most_telling(self, group: Ints | None) -> Floats:
        """The made part, in the run's codes, that best settles an inequality's quantile; with None, the objectives."""
        view, mean, deviation = self.view, self._prediction.mean, self._prediction.deviation
        # In many dimensions nearly all parts are far from the likeliest, so the density must count for less.
        scores = -(self._u**2).sum(axis=1) / max(self._u.shape[1], 2 if group is not None else 4)
        if group is None:
            scores += np.log(deviation[:, : view.objectives].sum(axis=1))
        else:
            columns = view.quantiles[group]
            width = np.maximum(deviation[:, columns], self.spreads[group] / 5)
            away = (mean[:, columns] - self.quantiles[group].max()) / width
            scores += (np.log(deviation[:, columns]) - away**2 / 2).max(axis=1)
        if view.inequalities > view.own:  # the model has failed somewhere
            scores -= 1e3 * (mean[:, view.constraints.stop - 1] > 0)
        return view.made(self.nominal, self._u[np.fmax(scores, -np.inf).argmax()])

    def _sampling_errors(self) -> Floats:
        """Of the objectives' means. Mirrored samples with the right covariance miss only what no quadratic holds."""
        u, values = self._u[: _SAMPLES // 2], self.view.objective_values(self._prediction.mean[:_SAMPLES])
        first, second = np.triu_indices(u.shape[1]) if u.shape[1] < 12 else np.diag_indices(min(u.shape[1], 64))
        terms, even = np.insert(u[:, first] * u[:, second], 0, 1.0, axis=1), values.reshape(2, len(u), -1).mean(axis=0)
        misses = even - terms @ (np.linalg.pinv(terms) @ even)
        return np.asarray(np.sqrt((misses**2).sum(axis=0) / (len(u) - terms.shape[1]) / len(u)))

    def _sample(self, centres: Floats, count: int, wide: int, rough: Floats) -> None:
        view, columns, limits = self.view, self.view.quantiles, self.view.limits
        self._u, self._weights = _samples(centres, count, wide, view.index)
        self._prediction = prediction = view.whole.predict(view.made(self.nominal, self._u))
        self.spreads = prediction.mean[:_SAMPLES, columns].std(axis=0)
        self.quantiles, self.errors, self.failing = np.zeros((3, len(columns)))
        for group in self.groups:
            mean, deviation = prediction.mean[:, columns[group]], prediction.deviation[:, columns[group]]
            level, cautious = (self._quantile((mean + by * deviation).max(axis=1)) for by in (0.0, MARGIN))
            self.quantiles[group] = level + rough[group] - rough[group].max()
            self.errors[group] = (cautious - level) / MARGIN
            self.failing[group] = self._share(ndtr((mean - limits[group]) / deviation).max(axis=1))

    def _missed(self) -> Ints:
        """Rows of a sample and a column: where one sample bears much of a quantile, no centre covers that failure."""
        columns, found = self.view.quantiles, []
        for group in self.groups:
            values, level = self._prediction.mean[:, columns[group]], self.quantiles[group].max()
            weights = self._weights * (values.max(axis=1) > level)
            if level > -self.spreads[group].max() / 2 and weights.max() > _HEAVY * (1 - self.view.reliability):
                found.append((weights.argmax(), columns[group[values[weights.argmax()].argmax()]]))
        return np.array(found, dtype=np.int64).reshape(-1, 2)

    def _most_probable_points(self, columns: Ints, starts: Floats) -> Floats:
        """Each step averages two directions, since on a concave constraint they would swing (Youn and others, 2003)."""
        view, size = self.view, len(self.view.scattering)
        directions, steps = unit(starts), np.vstack([np.zeros(size), _DIFFERENCE * np.eye(size)])
        for _ in range(_ITERATIONS if len(columns) else 0):
            made = view.made(self.nominal, view.index * directions[:, None] + steps).reshape(-1, len(self.nominal))
            values = view.whole.means(made).reshape(len(columns), size + 1, -1)[np.arange(len(columns)), :, columns]
            directions = unit(directions + unit(values[:, 1:] - values[:, :1]))
        return view.index * directions

    def _quantile(self, values: Floats) -> float:
        order = np.argsort(-values, kind="stable")
        weights = self._weights[order]
        return float(np.interp(1 - self.view.reliability, np.cumsum(weights) - weights / 2, values[order]))

    def _share(self, chances: Floats) -> float:
        """The weights add up to 1 only roughly, which the smaller of a share and its complement feels least."""
        share = float(self._weights @ chances)
        return share if share < 0.5 else 1 - min(float(self._weights @ (1 - chances)), 0.5)


@cache
def standard_normal(count: int, size: int) -> Floats:
    """A Sobol sample, whose first coordinate is evenly stratified."""
    return np.asarray(ndtri(sobol(size, np.random.default_rng(0)).random(count) + 2.0**-31))


def _samples(centres: Floats, count: int, wide: int, index: float) -> tuple[Floats, Floats]:
    """Departures and their weights: plain ones, the `wide` for failures that no centre has, and `count` round each."""
    size = centres.shape[1]
    half = standard_normal(_SAMPLES // 2, size)
    plain = np.vstack([half, -half])
    if size <= _SAMPLES // 8:  # with the right covariance, the mean of any quadratic is exact
        plain = plain @ np.linalg.inv(np.linalg.cholesky(plain.T @ plain / _SAMPLES)).T
    width = math.sqrt(1 + index**2 / size)
    parts, normal = [plain, width * standard_normal(wide, size)], standard_normal(count, size)
    for centre in centres:
        mirror = unit(np.eye(size)[0] - unit(centre))  # it turns the first coordinate towards the centre
        parts.append(centre + normal - 2 * np.outer(normal @ mirror, mirror))
    u = np.vstack(parts)
    ratios = [
        np.full(len(u), math.log(_SAMPLES)),
        (u * u).sum(axis=1) * (1 - width**-2) / 2 + math.log(wide / width**size),
    ]
    ratios += [u @ centre - centre @ centre / 2 + math.log(count) for centre in centres]
    return u, np.exp(-logsumexp(ratios, axis=0))
