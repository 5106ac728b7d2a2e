"""What a design is expected to be worth, by the surrogate: its gain and its chance of feasibility, in logarithms."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from predprey.arrays import Floats
from predprey.surrogate.model import Prediction, Surrogate

LOOSE = 0.05  # an equality counts as met within this share of its spread, since a pounce can finish that


def log_improvement(mean: Floats, deviation: Floats, best: float) -> Floats:
    """Of the expected improvement, in a form that does not underflow (Ament and others, 2023)."""
    z = np.clip((best - mean) / deviation, -1e6, 1e12)
    near, far = np.maximum(z, -1.0), np.minimum(z, -1.0)
    plain = np.log(near * ndtr(near) + np.exp(-near * near / 2) / math.sqrt(2 * math.pi))
    tail = np.maximum(1 + far * math.sqrt(math.pi / 2) * erfcx(-far / math.sqrt(2)), 0.2 / far**2)
    return np.log(deviation) + np.where(z > -1, plain, np.log(tail / math.sqrt(2 * math.pi)) - far * far / 2)


def log_feasibility(surrogate: Surrogate, prediction: Prediction) -> Floats:
    limits = surrogate.limits
    mean, deviation = prediction.mean, prediction.deviation
    chance = log_ndtr(-mean[:, limits] / deviation[:, limits]).sum(axis=1)
    if len(surrogate.bands):
        width = np.maximum(surrogate.bands, LOOSE)
        doubt = np.hypot(deviation[:, limits.stop :], width)
        chance += (np.log(width / doubt) - (mean[:, limits.stop :] / doubt) ** 2 / 2).sum(axis=1)
    return chance


def breaches(surrogate: Surrogate, values: Floats) -> Floats:
    """By how much each row of a prediction's means breaks the limits, in all."""
    limits = surrogate.limits
    beyond = np.hstack([values[:, limits], np.abs(values[:, limits.stop :]) - surrogate.bands])
    return np.maximum(beyond, 0.0).sum(axis=1)
