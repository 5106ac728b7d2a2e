"""The hyperparameters of one output's Gaussian process."""

import math
from dataclasses import dataclass

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.surrogate.gp.warping import Transform

JITTER = 1e-13  # of each variance; it keeps the matrix positive, and limits the precision to about its root


@dataclass(frozen=True)
class Hyperparameters:
    """A design in the unit box is warped, centred, and put through the Mahalanobis metric, to give its place."""

    logs: Floats  # of each variable's length, the three trends' variances, and the two noises'
    transform: Transform
    warpings: Floats | None = None  # of each column; with the transform, they make a power law linear
    mahalanobis: Floats | None = None  # it mixes the columns, so that a valley can lie along no variable
    cost: float = math.inf  # the negative log posterior, when it was last worked out
    smooth: bool = False  # as in `kernel.stationary`
    curves: Floats | None = None  # as in `kernel.bumps`; only a `Regression` tries these two

    @property
    def trends(self) -> Floats:
        return np.exp(self.logs[-5:-2])

    def metric(self, variables: Ints) -> Floats:
        """The matrix that gives places. `variables` has the variable of each column: a choice has one a label."""
        mix = np.eye(len(variables)) + (0.0 if self.mahalanobis is None else self.mahalanobis)
        return mix * np.exp(-self.logs[variables])

    def noises(self, y: Floats, given: Floats | None = None) -> tuple[Floats, Floats]:
        """At these values: the variance of a noise that is even after the transform, and of one that is even before.

        The second may instead have `given` standard deviations. Variances are in units of the squared amplitude.
        """
        slopes = self.transform.slope(y)
        if given is None:
            second = math.exp(self.logs[-1]) * (slopes / slopes.max()) ** 2
        else:
            second = (slopes * given / self.amplitude(y)) ** 2
        return np.full(len(y), math.exp(self.logs[-2])), second

    def amplitude(self, y: Floats) -> float:
        """That of the process, where the noise is given. The last of the `logs` then sets this, and not the noise."""
        return (float(self.transform(y).std()) or 1.0) * math.exp(-self.logs[-1] / 2)
