"""Huber's loss (1964): a residual r counts as r² up to a threshold c, and as 2c|r| − c² beyond.

That is twice the cost of SciPy's `least_squares` with `loss="huber"` and `f_scale=c`. Here a threshold of 0 stands for
none, so that one array serves a fit that is plain in some of its parts.
"""

import numpy as np

from predprey.arrays import Floats

THRESHOLD = "huber_threshold"  # the output in which a fit records c: one number, or one for each residual


def clipped(residuals: Floats, thresholds: Floats) -> Floats:
    """Half the derivative of each one's loss: Huber's ψ."""
    return np.where(thresholds > 0, np.clip(residuals, -thresholds, thresholds), residuals)


def losses(residuals: Floats, thresholds: Floats) -> Floats:
    within = clipped(residuals, thresholds)
    return within * (2 * residuals - within)


def roots(residuals: Floats, thresholds: Floats) -> Floats:
    """The signed roots of the losses. They have a continuous gradient, so least-squares methods can work on them."""
    return np.copysign(np.sqrt(losses(residuals, thresholds)), residuals)
