"""A model that is fitted once, with care, and whose uncertainty is checked against designs that it has not seen."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import ndtr, ndtri, stdtrit

from predprey.arrays import Flags, Floats, Ints
from predprey.surrogate.gp.fitting import HyperparameterFitter
from predprey.surrogate.gp.hyperparameters import JITTER, Hyperparameters
from predprey.surrogate.gp.kernel import stationary
from predprey.surrogate.gp.posterior import GaussianProcesses
from predprey.surrogate.gp.warping import Transform

LEVEL = 0.9  # of the values that an interval holds
FOLDS = 5

_MOST_FITTED = 200  # designs from which the hyperparameters are set, at a cost that goes with their cube
# Steps of fitting without a fold, by which the hyperparameters forget it. Many designs need few: steps times designs.
_FOLD_STEPS, _FOLD_WORK = 10, 960
_MOST_COMPONENTS = 48
_ROUNDING = 1e-13  # of the first component's variance
_RATIO = 3.0  # positive elements that vary by such a factor are modelled by their logarithms
_BAND = 50  # held-out errors that it takes to set the width of the intervals for one level of uncertainty
_FEW = 20  # with fewer designs, small held-out errors may be luck
# No held-out design vouches for a place that is so many times more uncertain than nearly all, so its interval is wider.
_FAR, _FAR_CAUTION = 4.0, 2.0
# A search crowds its designs where the values are tame, so their errors flatter every other place. They count as
# crowded if the loneliest are so many times further from a neighbour than the closest, and the intervals then widen.
_CROWDED, _CROWDED_CAUTION = 10.0, 1.4
_CAUTION = 14  # designs, at which intervals are doubled: the hyperparameters have seen them all, which flatters them
_MOST_LEVELS = 8  # of a variable in a factorial plan; between more, the process's own uncertainty will do
# What may lie between them: curves of this length, in ranges of the levels, and of so many times the variable's effect.
_CURVE_LENGTH, _CURVE_SIZE = 0.3, 1.2


class Regression:
    """Of values `y`, with a column for each element, at places `u` in the unit box. The most telling rows come first.

    Unless the values are known to be `noisy`, a scatter that no variable explains is taken for the model's own
    roughness, and counts as uncertainty. The elements of an array share one set of hyperparameters. `given` has the
    standard deviations of `y`, or NaN. They count only for a single column.
    """

    def __init__(self, u: Floats, y: Floats, variables: Ints, noisy: bool, given: Floats) -> None:
        self._u, self._variables, self._noisy = u, variables, noisy
        known = y.shape[1] == 1 and not np.isnan(given[0, 0])
        self._given = given[:, 0] if known else np.full(len(y), np.nan)
        self._components = _Components(y)
        self._y = self._components.scores
        self._fitter = HyperparameterFitter(variables, noisy=noisy, straight=self._y.shape[1] > 1, known=known)
        self._blend = self._y.sum(axis=1)
        few = slice(_MOST_FITTED)
        self._hyper = self._fitter.finished(u[few], self._blend[few], self._given[few] if known else None)
        self._process = self._process_of(slice(None), self._hyper)

    def means(self, u: Floats, without: int | None = None) -> Floats:
        """A row for each place. `without` is the number of a fold of the designs that is to be left out."""
        process = self._process if without is None else self._partial[without]
        return self._components.values(_transform(process).inverse(process.means(u)))

    def draws(self, u: Floats, count: int, rng: np.random.Generator) -> Floats:
        """So many plausible values for each place, at evenly spaced chances and in random order."""
        process, checked = self._process, self._checked
        means, uncertainty = _predicted(process, u, scatter=not self._noisy)
        deviation, sizes = (
            uncertainty * np.interp(np.log(uncertainty), checked.uncertainties, checked.widths),
            checked.sizes,
        )
        normals = rng.permuted(np.tile(ndtri((np.arange(count) + 0.5) / count), (len(sizes), 1)), axis=1).T
        unseen = _between_levels(self._u, _transform(process)(self._y), u)
        latent = means[:, None] + np.hypot(deviation[:, None] * sizes, unseen)[:, None] * normals
        return self._components.values(_transform(process).inverse(latent))

    @property
    def held_out(self) -> Floats:
        """The prediction of each design by the others, with hyperparameters that were fitted without it."""
        return self._components.values(self._checked.scores)

    def _process_of(self, rows: Flags | slice, hyper: Hyperparameters) -> GaussianProcesses:
        return _process(self._u[rows], self._y[rows], hyper, self._variables, self._given[rows, None])

    @cached_property
    def _folds(self) -> list[tuple[Flags, Hyperparameters]]:
        folds = []
        for fold in range(FOLDS):
            out = np.arange(len(self._u)) % FOLDS == fold
            rest, hyper = np.flatnonzero(~out[:_MOST_FITTED]), self._hyper
            if np.ptp(self._blend[rest]):
                posterior = self._fitter.posterior(self._u[rest], self._blend[rest], self._given[rest])
                hyper = self._fitter.improved(
                    posterior, hyper, min(_FOLD_WORK // len(rest), _FOLD_STEPS), noise=-np.inf
                )
            folds.append((out, hyper))
        return folds

    @cached_property
    def _partial(self) -> list[GaussianProcesses]:
        return [self._process_of(~out, hyper) for out, hyper in self._folds]

    @cached_property
    def _checked(self) -> "_Checked":
        process, held = self._process, np.empty(self._y.shape)
        for out, hyper in self._folds:
            without = self._process_of(slice(None), hyper)
            held[out] = _transform(without).inverse(without.left_out()[0])[out]
        count, amplitudes, own = len(held), process.amplitudes, process.left_out()[1]
        misses = _transform(process)(held) - _transform(process)(self._y)
        misses /= own * amplitudes + 1e-300
        factors = np.sqrt(np.mean(misses**2, axis=0))
        caution = 1 + min((_CAUTION / count) ** 2, 1.0)
        # Under noise the errors are mostly the noise's own, and can only tell that the model is too sure of itself.
        if count < _FEW or self._noisy or not np.ptp(self._blend):
            caution *= stdtrit(count - 1, (1 + LEVEL) / 2) / ndtri((1 + LEVEL) / 2)
            return _Checked(held, np.zeros(1), np.array([caution]), np.maximum(factors, 1.0) * amplitudes)
        elements, sizes = self._components.elements, factors * amplitudes
        misses = np.abs(elements(misses * amplitudes)) / (np.linalg.norm(elements(np.diag(sizes)), axis=0) + 1e-300)
        uncertainties = np.log(own[:, 0])
        bands = np.array_split(np.argsort(uncertainties, kind="stable"), max(count // _BAND, 1))
        widths = [np.quantile(misses[band], LEVEL * (1 + 1 / len(band)), method="inverted_cdf") for band in bands]
        middles = [np.median(uncertainties[band]) for band in bands]
        far = np.quantile(uncertainties, LEVEL) + np.log([1.0, _FAR])
        if _crowded(self._u):
            widths = [_CROWDED_CAUTION * max(width, widths[-1]) for width in widths]
        widths += [widths[-1], _FAR_CAUTION * widths[-1]]
        return _Checked(held, np.append(middles, far), caution * np.array(widths) / ndtri((1 + LEVEL) / 2), sizes)


def _between_levels(tried: Floats, latent: Floats, u: Floats) -> Floats:
    """The deviation at `u` of curves that are zero at all levels of a factorial plan, for each column of `latent`.

    No design shows such curves, so neither the fit nor its cross-validation can tell how large they are. They are
    taken to be as the variable's main effect is, or its even share of the variance if that is more.
    """
    variances, centred = np.zeros((len(u), latent.shape[1])), latent - latent.mean(axis=0)
    for column, places in zip(tried.T, u.T, strict=True):
        levels, groups, counts = np.unique(column, return_inverse=True, return_counts=True)
        if 1 < len(levels) <= min(_MOST_LEVELS, len(column) / 2):
            sums = (groups == np.arange(len(levels))[:, None]) @ centred
            effect = np.maximum(1 / counts @ sums**2 / len(column), centred.var(axis=0) / tried.shape[1])
            length = _CURVE_LENGTH * np.ptp(levels)
            among, towards = (stationary(((levels[:, None] - at) / length) ** 2)[0] for at in (levels, places))
            left = 1 - np.sum(towards * np.linalg.solve(among + JITTER * np.eye(len(levels)), towards), axis=0)
            variances += np.outer(np.where(np.isin(places, levels), 0.0, np.maximum(left, 0.0)), effect)
    return _CURVE_SIZE * np.sqrt(variances)


def _crowded(u: Floats) -> bool:
    close, lonely = np.quantile(np.partition(squareform(pdist(u)), 1, axis=1)[:, 1], [0.25, LEVEL])
    return bool(lonely > _CROWDED * close)


class _Checked(NamedTuple):
    """What the cross-validation found."""

    scores: Floats  # of each design, as the others predict them
    uncertainties: Floats  # logarithms, in rising order
    widths: Floats  # the factor that each of those needs for the intervals to hold
    sizes: Floats  # the amplitude of each score's errors


class Failures:
    """Where the model fails, from places `u` at which it did or did not."""

    def __init__(self, u: Floats, failed: Flags, variables: Ints) -> None:
        labels, fitter = np.where(failed, 1.0, -1.0), HyperparameterFitter(variables, noisy=False, labels=True)
        hyper = fitter.finished(u[:_MOST_FITTED], labels[:_MOST_FITTED])
        self._process = _process(u, labels[:, None], hyper, variables)

    def expected(self, u: Floats) -> Flags:
        return self._margins(u) > 0

    def chances(self, u: Floats) -> Floats:
        deviations = _predicted(self._process, u, scatter=True)[1] * self._process.amplitudes
        return np.asarray(ndtr(self._margins(u) / (deviations + 1e-300)))

    def _margins(self, u: Floats) -> Floats:
        return self._process.means(u)[:, 0] - _transform(self._process)(np.zeros(1))


class _Components:
    """The principal components of an array's elements. A single value is its own."""

    def __init__(self, y: Floats) -> None:
        self._single, self.scores = y.shape[1] == 1, y
        if self._single:
            return
        self._first, self._varying = y[0], np.ptp(y, axis=0) > 0
        y = y[:, self._varying]
        self._log = bool(y.size and y.min() > 0 and np.median(y.max(axis=0) / y.min(axis=0)) > _RATIO)
        y = np.log(y) if self._log else y
        self._middle, self._spread = y.mean(axis=0), y.std(axis=0) + 1e-300
        y = (y - self._middle) / self._spread
        # An array has many more elements than the run has designs, so the smaller matrix is decomposed.
        squares, left = (part[..., ::-1] for part in np.linalg.eigh(y @ y.T))
        count = int(np.clip((squares > _ROUNDING * squares[0]).sum(), 2, _MOST_COMPONENTS))
        left, squares = left[:, :count] * (squares[:count] > _ROUNDING * squares[0]), np.abs(squares[:count])
        self.scores, self._basis = left * np.sqrt(squares), left.T @ y / np.sqrt(squares[:, None] + 1e-300)

    def elements(self, scores: Floats) -> Floats:
        """The elements that vary, in units of their spread."""
        return scores if self._single else scores @ self._basis

    def values(self, scores: Floats) -> Floats:
        if self._single:
            return scores
        y = scores @ (self._basis * self._spread)
        y += self._middle
        if self._log:
            np.exp(y, out=y)
        if self._varying.all():
            return y
        whole = np.empty((*y.shape[:-1], len(self._first)))
        whole[...], whole[..., self._varying] = self._first, y
        return whole


def _process(
    u: Floats, y: Floats, hyper: Hyperparameters, variables: Ints, given: Floats | None = None
) -> GaussianProcesses:
    """With a transform that covers all of `y`, of which the hyperparameters may have seen only a part."""
    return GaussianProcesses(u, y, [replace(hyper, transform=hyper.transform.following(y))], variables, given=given)


def _transform(process: GaussianProcesses) -> Transform:
    return process.hypers[0].transform


def _predicted(process: GaussianProcesses, u: Floats, scatter: bool) -> tuple[Floats, Floats]:
    """Latent means, and deviations in units of the amplitudes, with or without the `scatter` of single values."""
    means, deviations = process.predict(u)
    return means, np.sqrt(deviations[:, 0] ** 2 + JITTER + scatter * process.noises[0])
