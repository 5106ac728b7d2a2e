"""The surrogate of a design's made parts: the mean of each objective, and a quantile of each inequality.

It is quick enough to search on. The means come from univariate dimension reduction (Rahman and Xu, 2004), and the
quantiles from the advanced mean value method (Wu, Millwater and Cruse, 1990).
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from predprey.arrays import Floats, Ints
from predprey.history.noise.estimated_values import MARGIN
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.kinds import REACH
from predprey.surrogate.marginal import Marginal
from predprey.surrogate.model import Prediction, Surrogate
from predprey.surrogate.scatter.failure_region import fails_in_a_region

_NODE = math.sqrt(3)  # of the Gauss-Hermite rule with three points, in standard deviations; its weight is a sixth


class ScatterView(Marginal):
    """Equalities are those of the nominal design. If the model fails in a region, that it works is one more quantile.

    A `u` is a made part's departure from its nominal design, in standard deviations of each variable that scatters.
    """

    def __init__(self, whole: Surrogate, coding: ControlCoding, reliability: float) -> None:
        super().__init__(whole, coding)
        stds = coding.space.stds
        self.scattering = np.flatnonzero(stds)  # columns of the run's codes
        self._moves = np.diag(stds)[self.scattering]
        self.reliability, self.index = reliability, float(ndtri(reliability))
        self.own = len(whole.inequality_names)  # so many of the quantiles are the problem's
        self.fails = self.inequalities > self.own and fails_in_a_region(*whole.failed)
        self.quantiles = self.objectives + np.arange(self.own + self.fails)  # columns of a prediction

    @cached_property
    def limits(self) -> Floats:
        """Up to which each of the `quantiles` holds. That is its whole tolerance, of which the search uses half."""
        own = self.quantiles[: self.own]
        tolerances = self._ledger.ineq_tolerance[self.columns[own] - self.objectives]
        latent = np.array([self._transforms[at](np.array(each)) for at, each in zip(own, tolerances, strict=True)])
        return np.pad((latent - self._zeros[own]) / self._sizes[own], (0, int(self.fails)))

    def made(self, nominal: Floats, u: Floats) -> Floats:
        """Made parts, for designs in the run's codes. The two broadcast."""
        return np.asarray(nominal + np.clip(u, -REACH, REACH) @ self._moves)

    def expansion(self, nominal: Floats) -> tuple[Floats, Floats]:
        """For each of these designs in the run's codes: the mean objectives, and each column's gradient in `u`."""
        size = len(self.scattering)
        nodes = _NODE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        latent = self.whole.means(self.made(nominal[:, None], nodes).reshape(-1, nominal.shape[1]))
        latent = latent.reshape(len(nominal), len(nodes), -1)
        f = self.objective_values(latent)
        means = f[:, 0] + (f[:, 1:] - f[:, :1]).sum(axis=1) / 6
        return means, (latent[:, 1 : 1 + size] - latent[:, 1 + size :]).swapaxes(1, 2) / (2 * _NODE)

    def predict(self, x: Floats) -> Prediction:
        objectives, points = self._design_points(x)
        prediction = self.whole.predict(points)
        own = Prediction(self._means(prediction.mean, objectives), own_columns(prediction.deviation, self.quantiles))
        return at_least_nominal(own, prediction, self.quantiles)

    def means(self, x: Floats) -> Floats:
        objectives, points = self._design_points(x)
        return self._means(self.whole.means(points), objectives)

    def in_units(self, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
        """A prediction's values, and their errors on the side where they would be worse."""
        cautious = mean + MARGIN * deviation
        if self.fails:  # where the model fails for too many parts, no inequality is known to hold
            own, failure = self.quantiles[:-1], cautious[..., self.quantiles[-1:]]
            cautious[..., own] = np.maximum(
                cautious[..., own], np.where(failure > 0, self.limits[:-1] + failure, -np.inf)
            )
        values = self.whole.values(mean)
        return values, (self.whole.values(cautious) - values) / MARGIN

    def _design_points(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean objectives; and for each design in turn, itself and each inequality's most probable point."""
        nominal = self.coding.lift(x)
        objectives, gradients = self.expansion(nominal)
        u = np.insert(self.index * unit(gradients[:, self.quantiles]), 0, 0.0, axis=1)
        return objectives, self.made(nominal[:, None], u).reshape(-1, nominal.shape[1])

    def _means(self, values: Floats, objectives: Floats) -> Floats:
        means = own_columns(values, self.quantiles)
        means[:, : self.objectives] = self.whole.latent(objectives)
        return means


def own_columns(values: Floats, columns: Ints) -> Floats:
    """From rows for each design and then for a point of each of these `columns`, to one row with each one's own."""
    values = values.reshape(-1, 1 + len(columns), values.shape[1])
    own = values[:, 0].copy()
    own[:, columns] = values[:, 1 + np.arange(len(columns)), columns]
    return own


def at_least_nominal(own: Prediction, points: Prediction, columns: Ints) -> Prediction:
    """A design that surely breaks an inequality itself is not redeemed by doubt about its made parts.

    `points` has the rows from which `own_columns` made the `own`.
    """
    step = len(points.mean) // max(len(own.mean), 1) or 1
    mean, deviation = points.mean[::step], points.deviation[::step]
    surer = np.isin(np.arange(mean.shape[1]), columns) & (
        mean / deviation > np.maximum(own.mean / own.deviation, MARGIN)
    )
    return Prediction(np.where(surer, mean, own.mean), np.where(surer, deviation, own.deviation))


def unit(vectors: Floats) -> Floats:
    """Along the last axis. One of no length stays so."""
    return np.asarray(np.nan_to_num(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)))
