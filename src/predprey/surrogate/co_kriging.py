"""Recursive co-kriging (Kennedy and O'Hagan, 2000; Le Gratiet and Garnier, 2014).

An output at one fidelity is a factor times its prediction at the one before, plus a discrepancy that has a Gaussian
process of its own. It is modelled by itself instead, where its values are likelier that way.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import Ledger
from predprey.problem.variables.space import Space
from predprey.surrogate.gp.fitting import HyperparameterFitter
from predprey.surrogate.gp.posterior import GaussianProcesses
from predprey.surrogate.gp.warping import Transform
from predprey.surrogate.model import Surrogate
from predprey.surrogate.outputs import Outputs, Scaling

FEWEST = 3  # values of the first fidelity that make a trend, and of a later one that can tell against it

_GROWTH = 1.1  # of the designs, before a discrepancy's hyperparameters are fitted again
_TURNS = 2  # of fitting those and then the factor
# A few values cannot show that a discrepancy is small. It is at least the trend's spread, times this for each value.
_LEAST_DISCREPANCY = 0.3
_FAVOUR = 1.0  # in the log posterior, since the user expects the cheaper model to help


class _Link:
    """One output, as a `factor` times a trend, plus a discrepancy. The factor's prior is normal about 1."""

    def __init__(self, variables: Ints, noisy: bool) -> None:
        self._variables, self._noisy = variables, noisy
        self._fitter = HyperparameterFitter(variables, noisy=noisy, straight=True, sharp=True)
        self._fitted, self.factor = 0, 1.0

    def learn(self, u: Floats, y: Floats, trend: Floats, spread: float) -> float:
        """Returns the negative log posterior. `spread` is that of the trend over all its designs."""
        self._u, self._y, self._trend, self._spread = u, y, trend, spread
        prior = max(1.0, float(y.std()) / spread) ** 2
        if len(y) >= _GROWTH * self._fitted:
            self._fitted = len(y)
            for _ in range(_TURNS):
                self._solve(prior, refit=True)
        else:
            self._solve(prior, refit=False)
        if not np.ptp(left := y - self.factor * trend):
            return -math.inf
        cost = self._fitter.posterior(u, left)(self._hyper)[0]
        return cost + ((self.factor - 1) ** 2 / prior + math.log(prior / self._variance)) / 2

    def expect(self, pending: Floats) -> None:
        self._process = self._kriging(self._y - self.factor * self._trend, pending)

    def means(self, u: Floats, trend: Floats) -> Floats:
        return self.factor * trend + self._hyper.transform.inverse(self._process.means(u)[:, 0])

    def predict(self, u: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """The deviations are those of the discrepancy and of the factor."""
        latent, deviations = self._process.predict(u)
        (discrepancy, kriged), share = self._hyper.transform.inverse(latent).T, deviations[:, 0]
        doubt = np.hypot(share * self._amplitude, (trend - kriged) * self._variance**0.5)
        return self.factor * trend + discrepancy, doubt

    def _solve(self, prior: float, refit: bool) -> None:
        """The factor's mean and variance, by generalised least squares."""
        left, count = self._y - self.factor * self._trend, len(self._y)
        if refit:
            self._hyper = self._fitter.fit(self._u, left)
        columns, scale = np.column_stack([left, self._trend]), self._hyper.transform
        means, deviations = self._kriging(left).left_out()
        # The errors of leaving each value out, over their variances, are the inverse covariance times the values.
        products = (columns - columns.mean(axis=0)).T @ ((columns - scale.inverse(means)) / deviations**2)
        misfit, across, along = products[0, 0], products[0, 1], max(products[1, 1], 0.0)
        least = max(misfit - across**2 / along, 0.0) / (count - 2) if along and count > 2 else 0.0
        self._amplitude = max(math.sqrt(least), self._spread * max(_LEAST_DISCREPANCY ** (count - 1), 1e-12))
        self._variance = 1 / (along / self._amplitude**2 + 1 / prior)
        self.factor += self._variance * (across / self._amplitude**2 + (1 - self.factor) / prior)

    def _kriging(self, left: Floats, pending: Floats | None = None) -> GaussianProcesses:
        columns = np.column_stack([left, self._trend])
        return GaussianProcesses(self._u, columns, [self._hyper], self._variables, pending, self._noisy)


class CoKriging(Outputs):
    """The outputs at the fidelity of index `label`, from designs at it and at those before it.

    Before it learns, set the `sides` of the box, with a column for every variable.
    """

    def __init__(self, space: Space, label: float, noisy: bool) -> None:
        super().__init__(noisy)
        self._space, self.label = space, label
        self._alone = Outputs(noisy)
        self._lower: CoKriging | None = None
        self._links: dict[int, _Link] = {}  # by the keys of the outputs
        self._linked: dict[int, _Link] = {}  # those that are in use, by their columns
        self._counts = True  # whether its own uncertainty does
        self._x = self.sides = np.empty((0, len(space.variables)))

    @property
    def transforms(self) -> list[Transform]:
        return self._transforms

    @property
    def trusted(self) -> list[int]:
        """The labels before its own that a prediction rests on."""
        return [int(self._lower.label), *self._lower.trusted] if self._lower and self._linked else []

    def part(self, label: int) -> Self:
        """The same, with only the uncertainty that an evaluation at this label would remove."""
        part = copy.copy(self)
        part._counts, part._lower = label == self.label, self._lower and self._lower.part(label)
        return part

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
        given = np.full(y.shape, np.nan) if given is None else given
        labels = x[:, self._space.fidelity]
        labels = np.where(labels % 1, -1.0, labels)  # one that the study lacks comes before all others
        own, below = labels == self.label, (labels < self.label) & ~np.isnan(y).any(axis=1)
        self._x = self._unlabelled(x[own])
        scaling = Scaling(self._space, np.vstack([self.sides, self._unlabelled(x)]))
        if self._links and len(scaling.variables) != len(self._scaling.variables):
            self._links = {}
        self._scaling, self._linked = scaling, {}
        self._alone.learn(scaling, self._x, y[own], keys, constraints, given[own], front)
        self._transforms = self._alone.transforms
        if below.sum() < FEWEST:
            self._lower = None
            return
        if self._lower is None or self._lower.label != labels[below].max():
            self._lower, self._links = CoKriging(self._space, labels[below].max(), self._noisy), {}
        self._lower.sides = np.vstack([self.sides, self._unlabelled(x)])
        self._lower.learn(scaling, x[below], y[below], keys, constraints, given[below], front)
        self._lower.expect(x[:0])
        trends, u = self._lower.values(self._lower.means(self._x)), scaling(self._x)
        for at, (key, values, cost) in enumerate(zip(keys, y[own].T, self._alone.costs(), strict=True)):
            if spread := float(y[below, at].std()):
                link, known = self._links.setdefault(key, _Link(scaling.variables, self._noisy)), ~np.isnan(values)
                if (
                    link.learn(u[known], values[known], trends[known, at], spread) < cost + _FAVOUR
                    or known.sum() < FEWEST
                ):
                    self._linked[at], self._transforms[at] = link, Transform(0.0, spread, power=1.0)

    def expect(self, pending: Floats) -> None:
        """Nothing is left to learn from a cheaper fidelity at a design that this one has."""
        known = {design.tobytes() for design in self._x}
        pending = self._unlabelled(pending)
        pending = pending[[self._noisy or design.tobytes() not in known for design in pending]]
        self._alone.expect(pending)
        for link in self._linked.values():
            link.expect(self._scaling(pending))
        if self._lower is not None:
            self._lower.expect(np.vstack([pending, self._x]))

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        means, deviations = self._alone.predict(x)
        deviations = deviations * self._counts
        if self._lower is not None and self._linked:
            trends, doubts = self._lower._untransformed(x)
            for at, link in self._linked.items():
                (mean, own), scale = link.predict(self._scaling(x), trends[:, at]), self._transforms[at]
                means[:, at] = scale(mean)
                deviations[:, at] = np.hypot(own * self._counts, link.factor * doubts[:, at]) / scale.reach
        return means, deviations + 1e-15

    def means(self, x: Floats) -> Floats:
        means = self._alone.means(x)
        if self._lower is not None and self._linked:
            trends, u = self._lower.values(self._lower.means(x)), self._scaling(x)
            for at, link in self._linked.items():
                means[:, at] = self._transforms[at](link.means(u, trends[:, at]))
        return means

    def leverages(self) -> Floats:
        return self._alone.leverages()

    def _untransformed(self, x: Floats) -> tuple[Floats, Floats]:
        """Means and deviations in the outputs' own units. A long tail would make a deviation on its side useless."""
        latent, deviations = self.predict(x)
        low, middle, high = (self.values(latent + side * deviations) for side in (-1, 0, 1))
        return middle, np.minimum(middle - low, high - middle)

    def _unlabelled(self, x: Floats) -> Floats:
        return np.where(np.arange(x.shape[1]) == self._space.fidelity, self.sides[0], x)


class MultiFidelitySurrogate(Surrogate):
    """Of the real model, whose `space` has the fidelity fixed. The results at other fidelities are among those outside.

    `waiting` has the designs that are out at those, with a column for every variable.
    """

    _outputs: CoKriging

    def __init__(self, space: Space, ledger: Ledger, *, outside: Ledger, **options: Any) -> None:
        super().__init__(space, ledger, outside=outside, **options)
        self._others, self._seen = outside, (0, 0)
        self.waiting = np.empty((0, len(space.variables)))

    @property
    def trusted(self) -> list[int]:
        return self._outputs.trusted

    def part(self, label: int) -> Surrogate:
        """See `CoKriging.part`."""
        part = copy.copy(self)
        part._outputs = self._outputs.part(label)
        return part

    def update(self, box: tuple[Floats, Floats], focus: Ints, within: tuple[Floats, Floats]) -> None:
        self._sides = self._outputs.sides = self._space.expand(np.array(box))
        if self._seen[0] != self._others.size:
            self._state = (-1, -1)
        before, seen = self._state, (self._others.size, len(self.waiting))
        super().update(box, focus, within)
        if len(self.waiting) and (self._state != before or seen != self._seen):
            self._outputs.expect(np.vstack([self._space.expand(self.pending), self.waiting]))
        self._seen = seen

    def _new_outputs(self) -> CoKriging:
        assert self._space.fidelity is not None
        outputs = CoKriging(self._space, self._space.variables[self._space.fidelity].upper, self._noisy)
        outputs.sides = vars(self).get("_sides", outputs.sides)
        return outputs
