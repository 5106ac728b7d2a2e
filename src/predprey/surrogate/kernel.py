"""The covariance of an output at two designs: a stationary part, on a trend that is linear and quadratic.

Designs come as places: coordinates in which each length is 1. The three `trends` are the variances of the linear
terms, of all products of two variables, and of the squares alone.
"""

import numpy as np

from predprey.arrays import Floats

LEVEL = 2.0  # the variance of the output's mean, beside the stationary part's 1


def stationary(squares: Floats) -> tuple[Floats, Floats]:
    """Matérn's correlation of order 7/2 at these squared distances, and its derivative by them."""
    r = np.sqrt(7 * squares)
    fall = np.exp(-r)
    return (1 + r + squares * (14 / 5 + 7 / 15 * r)) * fall, -0.7 * (1 + r + 7 / 3 * squares) * fall


def covariance(z: Floats, others: Floats, trends: Floats) -> Floats:
    """Between the rows of `z` and of `others`, for a stack of outputs."""
    gram, squares, other_squares = z @ others.mT, z * z, others * others
    r = gram * -14.0
    r += 7 * squares.sum(axis=2)[:, :, None]
    r += 7 * other_squares.sum(axis=2)[:, None, :]
    np.sqrt(np.abs(r, out=r), out=r)
    linear, crossed, square = trends.T[:, :, None, None]
    matrix = (1 + r * (1 + r * (2 / 5 + r / 15))) * np.exp(-r)
    matrix += gram * (linear + crossed * gram)
    matrix += (square * squares) @ other_squares.mT
    matrix += LEVEL + linear + crossed + square
    return matrix


def variance(z: Floats, trends: Floats) -> Floats:
    """The covariance of each row with itself."""
    squares = z * z
    norms, (linear, crossed, square) = squares.sum(axis=2), trends.T[:, :, None]
    return 1 + LEVEL + linear * (1 + norms) + crossed * (1 + norms**2) + square * (1 + (squares * squares).sum(axis=2))
