"""The usual size of a column of values, whatever its units."""

import numpy as np

from predprey.arrays import Flags, Floats

_PENALTY = 1e15


def usual_sizes(values: Floats) -> Floats:
    """Each column's median absolute deviation or, where that is zero, its largest magnitude. Always positive."""
    spread = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    largest = np.abs(values).max(axis=0)
    return np.where(spread > 0, spread, np.where(largest > 0, largest, 1.0))


def penalised(values: Floats) -> Flags:
    """The rows in which a model has marked a bad design with a huge number, such as 1e30, in place of a value.

    Such a number lies so far above all the ordinary ones of its column that they vanish in its rounding.
    """
    if len(values) < 2:
        return np.zeros(len(values), dtype=bool)
    ordered = np.sort(np.abs(values), axis=0)
    ordinary = np.maximum(ordered[:-1], ordered[(len(values) - 1) // 5])  # the least few may be next to nothing
    leaps = (ordered[1:] / _PENALTY > ordinary) & (ordinary > 0)
    return (values >= np.where(leaps, ordered[1:], np.inf).min(axis=0)).any(axis=1)
