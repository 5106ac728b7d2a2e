"""The deterministic problem of one cycle of SORA (Du and Chen, 2004), which is far quicker to solve than the view's."""

import numpy as np

from predprey.arrays import Floats
from predprey.surrogate.marginal import Marginal
from predprey.surrogate.model import Prediction
from predprey.surrogate.scatter.importance_sampling import MadeParts
from predprey.surrogate.scatter.view import at_least_nominal, own_columns

_STRAIGHT = 1e-3  # of an objective's scatter; a mean so near the nominal value is taken to stay so


class Shifted(Marginal):
    """Each inequality is taken at its most probable point of failure for the design whose `parts` those are.

    At that design it has their quantiles plus the `margins`.
    """

    def __init__(self, parts: MadeParts, margins: Floats | float = 0.0) -> None:
        view, x = parts.view, parts.x
        super().__init__(view.whole, view.coding)
        self._view, self._near = view, view.quantiles[parts.near]
        self._u = np.insert(parts.centres, 0, 0.0, axis=0)
        means, _, spreads = parts.objectives
        nominal = self.objective_values(self.whole.means(parts.nominal[None]))[0]
        self._curved = bool((np.abs(means - nominal) > _STRAIGHT * spreads + 1e-9 * np.abs(nominal)).any())
        self._corrections = np.zeros(len(view.quantiles))
        self._corrections = parts.quantiles + margins - self.means(x[None])[0, view.quantiles]

    def means(self, x: Floats) -> Floats:
        return self._means(x, self.whole.means(self._points(x)))

    def predict(self, x: Floats) -> Prediction:
        prediction = self.whole.predict(self._points(x))
        own = Prediction(self._means(x, prediction.mean), own_columns(prediction.deviation, self._near))
        return at_least_nominal(own, prediction, self._view.quantiles)

    def _points(self, x: Floats) -> Floats:
        return self._view.made(self.coding.lift(x)[:, None], self._u).reshape(-1, self.coding.space.size)

    def _means(self, x: Floats, values: Floats) -> Floats:
        means = own_columns(values, self._near)
        means[:, self._view.quantiles] += self._corrections
        if self._curved:
            means[:, : self.objectives] = self.whole.latent(self._view.expansion(self.coding.lift(x))[0])
        return means
