"""Take the noise out of observed values: by the means of repeats, and by what the designs nearby say."""

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.history.magnitudes import usual_sizes
from predprey.problem.variables.space import Space
from predprey.surrogate.noise.regression import NoisyRegression
from predprey.surrogate.outputs import Scaling

_MOST_NEIGHBOURS = 1000  # the latest designs, among which the roughness is measured
_FEW = 3  # repeats beyond the first, in all, that it takes to tell how large the noise is
_MISFIT = 4.5  # a design whose own values are so many deviations from a prediction is not described by the model


class Sample:
    """Values `y` at designs `x`, which have a column for every variable. Equal designs are grouped.

    `means` and `errors` have a row for each different design, and are what its own repeats say. A row that is not
    `ordinary` holds a penalty in place of values: it spoils its design's mean, but no other's estimate.
    `given` has the standard deviation of each value's noise, and NaN in the columns where that is not known.
    """

    def __init__(self, space: Space, x: Floats, y: Floats, ordinary: Flags, given: Floats) -> None:
        self.y, self.given, self._ordinary = y, given, ordinary
        designs, first, self.design = np.unique(
            space.full_impute(x) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        self.counts = np.bincount(self.design)
        self.spoilt = np.bincount(self.design, ~ordinary) > 0
        self.scaling = Scaling(space, designs) if len(designs) > 1 else None
        self.u = self.scaling(designs) if self.scaling else np.zeros((1, 1))
        self.means = y[first] + self.sums(y - y[first][self.design]) / self.counts[:, None]  # exact for equal values
        scatter = np.nan_to_num(self.sums((y - self.means[self.design]) ** 2), posinf=0.0)
        freedom = np.where(self.spoilt, 0, self.counts - 1)[:, None]
        pooled = scatter[~self.spoilt].sum(axis=0) / max(freedom.sum(), 1)
        self.repeats_differ, self.repeats_tell = pooled > 0, freedom.sum() >= _FEW
        if not self.repeats_tell:
            pooled = np.where(self.repeats_differ | (not freedom.any()), np.fmax(pooled, self._roughness()), 0.0)
        # The noise may differ from design to design, but a few repeats tell less of it than all the others do.
        self.variances = (scatter * (freedom > 0) + _FEW * pooled) / (freedom + _FEW)
        told = int(freedom.sum())  # the variance of Student's distribution counts the doubt in that of the noise
        self.errors = np.sqrt(self.variances / self.counts[:, None] * (told / (told - 2) if self.repeats_tell else 1))
        if (known := ~np.isnan(given[0])).any():
            self._weigh(known)

    @property
    def supports_a_model(self) -> bool:
        """With hardly more designs than variables, one says nothing of another."""
        return self.scaling is not None and (~self.spoilt).sum() > self.scaling.variables[-1] + 4

    def sums(self, values: Floats) -> Floats:
        """Of each design's rows."""
        return np.column_stack([np.bincount(self.design, column) for column in values.T])

    def rows_of(self, designs: Ints, most: int) -> Ints:
        """At most so many ordinary rows: the first of each of the designs, then the second, and so on."""
        order = np.argsort(self.design, kind="stable")
        turn = np.arange(len(order)) - np.searchsorted(self.design[order], self.design[order])
        wanted = np.isin(self.design[order], designs) & self._ordinary[order]
        return np.sort(order[wanted][np.argsort(turn[wanted], kind="stable")[:most]])

    def _weigh(self, known: Flags) -> None:
        """Where the noise is given, a repeat counts by its precision. One with no noise counts alone."""
        given, y, means = self.given[:, known], self.y[:, known], self.means[:, known]
        least = np.full(means.shape, np.inf)
        np.minimum.at(least, self.design, given)
        weights = np.where(given > 0, least[self.design] / given, 1.0) ** 2
        totals = self.sums(weights)
        self.means[:, known] += self.sums(weights * (y - means[self.design])) / totals
        self.errors[:, known] = least / np.sqrt(totals)
        self.variances[:, known] = self.errors[:, known] ** 2 * self.counts[:, None]
        self.repeats_differ[known] = given.any(axis=0)

    def _roughness(self) -> Floats:
        """A variance that the noise does not pass: that between neighbours, or all of a lone value."""
        rows = np.flatnonzero(self._ordinary)[-_MOST_NEIGHBOURS:]
        if len(rows) < 2:
            return usual_sizes(self.y[rows]) ** 2
        u = self.u[self.design[rows]]
        squares = (u * u).sum(axis=1) - 2 * u @ u.T + np.diag(np.full(len(u), np.inf))
        steps = (self.y[rows] - self.y[rows[squares.argmin(axis=1)]]) ** 2
        return np.asarray(np.nansum(steps, axis=0) / (~np.isnan(steps)).sum(axis=0) / 2)


def smoothed(sample: Sample, fitted: Ints, centres: Floats, columns: list[int]) -> tuple[Floats, Floats]:
    """The sample's `means` and `errors`, with some `columns` from a model of the `fitted` rows."""
    means, errors = sample.means.copy(), sample.errors.copy()
    for column in columns:
        rows = fitted[np.isfinite(sample.y[fitted, column])]
        varies = len(rows) > 3 and np.ptp(sample.y[rows, column]) > 0
        if varies and sample.given[:, column].any() and (sample.repeats_differ[column] or not sample.repeats_tell):
            mean, error = _modelled(sample, column, rows, centres)
            described = np.isfinite(mean + error) & ~sample.spoilt
            means[described, column], errors[described, column] = mean[described], error[described]
    return means, errors


def _modelled(sample: Sample, column: int, rows: Ints, centres: Floats) -> tuple[Floats, Floats]:
    assert sample.scaling is not None
    designs, y, given = sample.design[rows], sample.y[rows, column], sample.given[rows, column]
    known = not np.isnan(given[0])
    if not sample.repeats_differ[column]:
        y = y + _rounding_step(y) * _spread(designs)
    try:
        fit = NoisyRegression(sample.u, designs, y, sample.scaling.variables, centres, given if known else None)
    except OverflowError:
        return sample.means[:, column], sample.errors[:, column]
    if not sample.repeats_differ[column] and fit.is_exact:
        return sample.means[:, column], np.zeros(len(sample.u))
    variance = sample.variances[:, column] if known else fit.variances
    return _with_the_rest(sample, column, rows, fit.means, fit.errors, variance)


def _rounding_step(y: Floats) -> float:
    """That of values which are read to few digits, or else 0. Their repeats may agree although there is noise."""
    gaps = np.diff(np.unique(y))
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.allclose(steps, steps.round(), rtol=0.0, atol=1e-6) else 0.0


def _spread(designs: Ints) -> Floats:
    """For the rows of these designs: offsets that put each design's repeats a step apart, about their mean."""
    earlier = np.tril(designs[:, None] == designs, k=-1).sum(axis=1)
    return np.asarray(earlier - (np.bincount(designs)[designs] - 1) / 2)


def _with_the_rest(
    sample: Sample, column: int, fitted: Ints, mean: Floats, error: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Weigh each design's prediction against those of its own values that were not in the fit."""
    left = np.isfinite(sample.y[:, column])
    left[fitted] = False
    designs = sample.design[left]
    counts = np.bincount(designs, minlength=len(mean))
    misses = np.bincount(designs, sample.y[left, column] - mean[designs], len(mean)) / np.maximum(counts, 1)
    own = np.where(sample.counts > _FEW, sample.variances[:, column], variance) / np.maximum(counts, 1)
    trust = np.where(misses**2 > _MISFIT**2 * (error**2 + own), 1.0, error**2 / (error**2 + own))
    return mean + trust * misses, np.where(counts > 0, np.sqrt(trust * own), error)
