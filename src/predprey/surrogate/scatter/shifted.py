"""The deterministic problem of one cycle of SORA (Du and Chen, 2004), which is far quicker to solve than the view's."""

import numpy as np

from predprey.arrays import Floats
from predprey.surrogate.marginal import Marginal
from predprey.surrogate.model import Prediction
from predprey.surrogate.scatter.importance_sampling import MadeParts

_STRAIGHT = 1e-3  # of an objective's scatter; a mean so near the nominal value is taken to stay so


class Shifted(Marginal):
    """Each inequality is taken at its most probable point of failure for the design whose `parts` those are.

    At that design it has their quantiles plus the `margins`. It gives means only.
    """

    def __init__(self, parts: MadeParts, margins: Floats) -> None:
        view, x = parts.view, parts.x
        super().__init__(view.whole, view.coding)
        self._view, self._near = view, view.quantiles[parts.near]
        self._u = np.insert(parts.centres, 0, 0.0, axis=0)
        means, _, spreads = parts.objectives
        nominal = self.objective_values(self.whole.means(parts.nominal[None]))[0]
        self._curved = bool((np.abs(means - nominal) > _STRAIGHT * spreads + 1e-9 * np.abs(nominal)).any())
        self._corrections = np.zeros(len(margins))
        self._corrections = parts.quantiles + margins - self.means(x[None])[0, view.quantiles]

    def means(self, x: Floats) -> Floats:
        view, nominal = self._view, self.coding.lift(x)
        made = view.made(nominal[:, None], self._u)
        values = self.whole.means(made.reshape(-1, nominal.shape[1])).reshape(len(x), len(self._u), -1)
        means = values[:, 0].copy()
        means[:, self._near] = values[:, 1 + np.arange(len(self._near)), self._near]
        means[:, view.quantiles] += self._corrections
        if self._curved:
            means[:, : self.objectives] = self.whole.latent(view.expansion(nominal)[0])
        return means

    def predict(self, x: Floats) -> Prediction:
        return Prediction(means := self.means(x), np.zeros_like(means))
