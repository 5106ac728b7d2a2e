"""Several outputs, modelled in the user's units, with hyperparameters that are fitted only when they need it."""

from dataclasses import dataclass, replace

import numpy as np

from predprey.arrays import Floats
from predprey.problem.variables.space import Space
from predprey.surrogate.gp.fitting import HyperparameterFitter
from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.posterior import GaussianProcesses
from predprey.surrogate.gp.warping import MOST_WARPING, Transform

# New designs, as a share of those in the fit, before an output is fitted again: if its predictions were wrong, if they
# were as vague as they said, and if they were all but exact.
_GROWTHS = (0.12, 0.22, 0.6)
_SURPRISE = 2.0  # deviations
_THOROUGH_FITS = 3
_PLATEAU = 0.15  # the share of the designs that have the very least value
_SLIGHT = 1e-4  # of the output's range


class Scaling:
    """Puts designs into the unit box that holds the `extremes`. A choice gets a column for each label.

    A variable that is idle lies in the middle of its columns, where the trend has no term in it: the imputation kernel
    (Zaefferer and Horn, 2018).
    """

    def __init__(self, space: Space, extremes: Floats) -> None:
        lower, width = extremes.min(axis=0), np.ptp(extremes, axis=0)
        varying = np.flatnonzero(width > 0)
        # Past results may have labels that today's choices lack. Choices among numbers are placed by their order.
        ranked = space.free[space.coded]
        labels = [
            np.union1d(np.arange(len(choices)), extremes[:, at])
            if (choices := space.variables[at].choices) and at not in ranked
            else [0.0]
            for at in varying
        ]
        counts = np.array([len(codes) for codes in labels])
        self.variables = np.repeat(np.arange(len(varying)), counts)  # of each column
        self._space, self._sources = space, varying[self.variables]
        self._choice = counts[self.variables] > 1
        self._labels = np.concatenate(labels)
        self._lower, self._width = lower[self._sources], width[self._sources]
        # The warping that makes each column its variable's logarithm; 0 where that is not positive, or is one already.
        ends = space.full_values(np.array([lower, lower + width]))[:, self._sources]
        plain = np.array([not (each.log or each.choices) for each in space.variables])[self._sources] & (ends[0] > 0)
        ratios = np.divide(ends[1], ends[0], out=np.ones(len(plain)), where=plain)
        self.logarithms = np.minimum(np.log(ratios), MOST_WARPING)

    def is_like(self, other: "Scaling") -> bool:
        """Whether hyperparameters mean much the same in both."""
        return bool((np.abs(self._lower - other._lower) + np.abs(self._width - other._width) < self._width / 3).all())

    def __call__(self, x: Floats) -> Floats:
        codes = x[:, self._sources]
        u = (codes - self._lower) / self._width
        u = np.where(self._choice, codes == self._labels, u) if self._choice.any() else u
        return np.where(self._space.full_idle(x)[:, self._sources], 0.5, u) if self._space.conditions else u


@dataclass
class _Output:
    fitter: HyperparameterFitter
    hyper: Hyperparameters
    fresh: int = 0  # designs since it was fitted
    surprised: bool = False
    uncertain: bool = False

    def due(self, u: Floats, y: Floats) -> bool:
        growth = _GROWTHS[0 if self.surprised else 2 - self.uncertain]
        return self.fresh >= len(y) * growth or self.fitter.overdue(u, y)


class Outputs:
    """One that is `thorough` gives its first fit the work that a run spreads over many."""

    def __init__(self, noisy: bool, thorough: bool = False) -> None:
        self._noisy, self._fits = noisy, _THOROUGH_FITS if thorough else 1
        self._states: dict[int, _Output] = {}
        self._seen: set[bytes] = set()
        self._hypers: list[Hyperparameters] = []
        self._scaling: Scaling
        self._processes: GaussianProcesses
        self._u = self._y = np.empty((0, 0))
        self._given: Floats = np.empty((0, 0))

    @property
    def transforms(self) -> list[Transform]:
        return [hyper.transform for hyper in self._hypers]

    def learn(
        self,
        scaling: Scaling,
        x: Floats,
        y: Floats,
        keys: list[int],
        constraints: list[bool] | None,
        given: Floats | None = None,
        front: bool = False,
    ) -> None:
        """Take the values `y`, whose columns are known by their `keys`. `expect` must follow.

        `constraints` says which columns have one at zero. With None they are labels, and are not transformed. On a
        Pareto `front` the others are not tried as power laws, which fit small values at the cost of the large ones.
        NaN stands for a value that was not measured. `given` is as `GaussianProcesses` takes it.
        """
        marks = [row.tobytes() for row in np.hstack([x, y[:, :1]])]
        new = np.array([mark not in self._seen for mark in marks])
        if self._states and len(scaling.variables) != len(self._scaling.variables):
            self._states = {}
        if self._states and not scaling.is_like(self._scaling):
            for state in self._states.values():
                state.fresh = len(y)
        elif self._states and new.any():
            means, deviations = self.predict(x[new])
            foreseen = dict(zip(self._states, zip(means.T, deviations.T, strict=True), strict=True))
            for key, column in zip(keys, y.T, strict=True):
                if key in foreseen:
                    state, (mean, deviation) = self._states[key], foreseen[key]
                    latent = state.hyper.transform(column)
                    errors, slight = np.abs(mean - latent[new]), _SLIGHT * np.ptp(latent[~np.isnan(latent)])
                    state.fresh += int(new.sum())
                    state.surprised |= bool((errors > slight + _SURPRISE * deviation).any())
                    state.uncertain |= bool((errors > slight).any())
        self._scaling, self._u, self._y, self._seen = scaling, scaling(x), y, set(marks)
        self._given = np.full(y.shape, np.nan) if given is None else given
        self._states = {
            key: self._renewed(
                key, y[:, at], self._given[:, at], None if constraints is None else constraints[at], front
            )
            for at, key in enumerate(keys)
        }
        self._hypers = [state.hyper for state in self._states.values()]

    def expect(self, pending: Floats) -> None:
        """Take these designs to turn out as predicted: the kriging believer."""
        if self._hypers:  # formulas alone have no outputs
            self._processes = GaussianProcesses(
                self._u,
                self._y,
                self._hypers,
                self._scaling.variables,
                self._scaling(pending),
                self._noisy,
                self._given,
            )

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Latent means and deviations."""
        if not self._hypers:
            return x[:, :0], x[:, :0]
        means, deviations = self._processes.predict(self._scaling(x))
        return means, deviations * self._processes.amplitudes + 1e-15

    def means(self, x: Floats) -> Floats:
        return self._processes.means(self._scaling(x)) if self._hypers else x[:, :0]

    def leverages(self) -> Floats:
        return self._processes.leverages()

    def values(self, latent: Floats) -> Floats:
        columns = [scale.inverse(column) for scale, column in zip(self.transforms, latent.T, strict=True)]
        return np.column_stack(columns) if columns else latent

    def costs(self) -> list[float]:
        """The negative log posterior of each output's values, under its hyperparameters."""
        columns = zip(self._states.values(), self._y.T, self._given.T, ~np.isnan(self._y.T), strict=True)
        return [
            state.fitter.posterior(self._u[at], y[at], given[at])(state.hyper)[0] for state, y, given, at in columns
        ]

    def _renewed(self, key: int, y: Floats, given: Floats, constraint: bool | None, front: bool) -> _Output:
        state, missing = self._states.get(key), np.isnan(y)
        measured = ~missing if missing.any() else slice(None)  # a copy has another memory order, and rounds otherwise
        u, y = self._u[measured], y[measured]
        known = not np.isnan(given[0])
        state = state if state and state.fitter.known == known else None
        if state is not None and not state.due(u, y):
            state.hyper = replace(state.hyper, transform=state.hyper.transform.following(y))
            return state
        # On a plateau, as of pass and fail, the likeliest transform has its pole, and so puts the edge too far out.
        flat = self._fits > 1 and bool(constraint) and (y == y.min()).sum() >= max(3, _PLATEAU * len(y))
        fitter = (
            state.fitter
            if state
            else HyperparameterFitter(
                self._scaling.variables,
                noisy=self._noisy,
                constraint=bool(constraint),
                labels=constraint is None,
                straight=flat,
                sharp=True,
                known=known,
            )
        )
        logarithms = None if flat or (front and not constraint) else self._scaling.logarithms
        fits = [fitter.fit(u, y, logarithms, given[measured] if known else None) for _ in range(self._fits)]
        return _Output(fitter, fits[-1])
