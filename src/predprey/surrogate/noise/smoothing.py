"""Take the noise out of observed values: by the means of repeats, and by what the designs nearby say."""

from dataclasses import dataclass, field, replace

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.history.magnitudes import usual_sizes
from predprey.problem.variables.space import Space
from predprey.surrogate.gp.fitting import HyperparameterFitter
from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.marginal_likelihood import LogPosterior
from predprey.surrogate.gp.posterior import GaussianProcesses
from predprey.surrogate.gp.warping import Transform
from predprey.surrogate.outputs import Scaling
from predprey.surrogate.training_set import representatives

_MOST_FITTED = 160  # evaluations from which the hyperparameters are set, at a cost that goes with their cube
_FITS, _REWEIGHTINGS = 2, 3
_STRAIGHT = 5.0  # a transform reaches over at least so many deviations of the noise
_MOST_NEIGHBOURS = 1000  # the latest designs, among which the roughness is measured
_FEW = 3  # repeats beyond the first, in all, that it takes to tell how large the noise is
_PLAUSIBLE = 1.0  # a noise whose log posterior is so near the best's may well be the true one
_EXACT = 1e-4  # a model that misses no value by this share of their range has found no noise
_MISFIT = 4.5  # a design whose own values are so many deviations from a prediction is not described by the model


class Sample:
    """Values `y` at designs `x`, which have a column for every variable. Equal designs are grouped.

    `means` and `errors` have a row for each different design, and are what its own repeats say. A row that is not
    `ordinary` holds a penalty in place of values: it spoils its design's mean, but no other's estimate.
    """

    def __init__(self, space: Space, x: Floats, y: Floats, ordinary: Flags) -> None:
        self.y, self._ordinary = y, ordinary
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
        self.errors = np.sqrt(self.variances / self.counts[:, None])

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
        varies = len(rows) > 2 and np.ptp(sample.y[rows, column]) > 0
        if varies and (sample.repeats_differ[column] or not sample.repeats_tell):
            mean, error = _modelled(sample, column, rows, centres)
            described = np.isfinite(mean + error) & ~sample.spoilt
            means[described, column], errors[described, column] = mean[described], error[described]
    return means, errors


def _modelled(sample: Sample, column: int, rows: Ints, centres: Floats) -> tuple[Floats, Floats]:
    assert sample.scaling is not None
    variables, designs = sample.scaling.variables, sample.design[rows]
    u, y = sample.u[designs], sample.y[rows, column]
    fitted = representatives(u, centres, _MOST_FITTED, True)
    hyper = _hyper(u[fitted], y[fitted], variables)
    processes = _conditioned(hyper, u, y, variables)
    latent, deviation = (part[:, 0] for part in processes.predict(sample.u))
    deviation = deviation * processes.amplitudes + 1e-15
    transform = hyper.transform
    mean = transform.inverse(latent)
    if not sample.repeats_differ[column] and np.abs(mean[designs] - y).max() <= _EXACT * np.ptp(y):
        return sample.means[:, column], np.zeros(len(mean))
    noises = _noises(hyper, y, mean) / transform.slope(mean) ** 2
    variance = np.mean((y - mean[designs]) ** 2 / noises[designs]) * noises
    error = (transform.inverse(latent + deviation) - transform.inverse(latent - deviation)) / 2
    return _with_the_rest(sample, column, rows, mean, error, variance)


@dataclass(frozen=True)
class _Weighted(Hyperparameters):
    """Hyperparameters with a given variance of the noise in each value."""

    variances: Floats = field(kw_only=True)

    def noises(self, y: Floats) -> tuple[Floats, Floats]:
        return self.variances, np.zeros(len(y))


def _conditioned(hyper: Hyperparameters, u: Floats, y: Floats, variables: Ints) -> GaussianProcesses:
    """The process on the latent scale, by iteratively reweighted least squares.

    A noisy value is not put through the transform's curve, nor weighted by its own size, since either would bias the
    mean. It goes along the tangent at the last estimate, and has the noise that belongs there.
    """
    transform = hyper.transform
    processes = GaussianProcesses(u, y[:, None], [hyper], variables)
    for _ in range(0 if transform.linear else _REWEIGHTINGS):
        mean = np.clip(transform.inverse(processes.means(u)[:, 0]), y.min(), y.max())
        latent = transform(mean) + transform.slope(mean) * (y - mean)
        if not np.isfinite(latent).all():  # the transform has overflowed, so it has no tangent to go along
            break
        plain = Transform(0.0, 1.0, power=1.0)
        weighted = _Weighted(hyper.logs, plain, hyper.warpings, hyper.mahalanobis, variances=_noises(hyper, y, mean))
        processes = GaussianProcesses(u, latent[:, None], [weighted], variables)
    return processes


def _noises(hyper: Hyperparameters, y: Floats, means: Floats) -> Floats:
    """The latent variances at these means, for hyperparameters that were fitted to `y`."""
    return np.asarray(np.add(*hyper.noises(np.append(y, np.clip(means, y.min(), y.max()))))[len(y) :])


def _hyper(u: Floats, y: Floats, variables: Ints) -> Hyperparameters:
    """The likeliest, but with as much noise as the values allow: a model of few designs can pass through them all."""
    fitter = HyperparameterFitter(variables, noisy=True)
    for _ in range(_FITS):
        hyper = fitter.fit(u, y)
    posterior = LogPosterior(u, y, variables, unit=1.0, noise_penalty=0.0)
    if not hyper.transform.linear:
        hyper = _widened(hyper, posterior, u, y, variables)
    least, noisier = posterior(hyper)[0], hyper
    while noisier.logs[-2:].max() < 6.0:
        noisier = replace(noisier, logs=noisier.logs + 0.7 * (np.arange(len(hyper.logs)) >= len(hyper.logs) - 2))
        if not (cost := posterior(noisier)[0]) <= least + _PLAUSIBLE:
            break
        hyper, least = noisier, min(least, cost)
    return hyper


def _widened(hyper: Hyperparameters, posterior: LogPosterior, u: Floats, y: Floats, variables: Ints) -> Hyperparameters:
    """The same, with a transform that is all but straight across the noise, and not bent round one lucky value."""
    from scipy.optimize import minimize

    mean = hyper.transform.inverse(_conditioned(hyper, u, y, variables).means(u)[:, 0])
    steepest = np.argsort(np.abs(mean - hyper.transform.centre))[: 1 + len(y) // 3]
    if (reach := _STRAIGHT * float(np.sqrt(np.mean((y - mean)[steepest] ** 2)))) <= hyper.transform.reach:
        return hyper
    hyper = replace(hyper, transform=hyper.transform.reaching(y, reach))

    def cost(logs: Floats) -> tuple[float, Floats]:
        value, gradient = posterior(replace(hyper, logs=logs))
        return (1e300, np.zeros(len(logs))) if gradient is None else (value - level, gradient[: len(logs)])

    level = posterior(hyper)[0]
    bounds = [(log - 8, log + 8) for log in hyper.logs]
    best = minimize(cost, hyper.logs, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 20})
    return replace(hyper, logs=best.x)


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
