"""The usual size of a column of values, whatever its units."""

import numpy as np

from predprey.arrays import Flags, Floats

LEAP, _FAR_LEAP = 1e8, 1e15


def usual_sizes(values: Floats) -> Floats:
    """Each column's median absolute deviation or, where that is zero, its largest magnitude. Always positive."""
    spread = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    largest = np.abs(values).max(axis=0)
    return np.where(spread > 0, spread, np.where(largest > 0, largest, 1.0))


def penalties(values: Floats) -> Floats:
    """For each column, the least of the huge numbers with which a model marks bad designs; infinite if it has none.

    Such a number, like 1e30, leaps far above all the ordinary ones. So do the first values of a search that has since
    come down to next to nothing, but those do not repeat, and are not astronomical.
    """
    found = np.full(values.shape[1], np.inf)
    if len(values) < 2:
        return found
    ordered = np.sort(np.abs(values), axis=0)
    ordinary = np.maximum(ordered[:-1], ordered[(len(values) - 1) // 5])  # the least few may be next to nothing
    for place, column in np.argwhere((ordered[1:] / LEAP > ordinary) & (ordinary > 0)).tolist():
        above = ordered[place + 1 :, column]
        marks = len(above) > 1 and len(np.unique(above)) <= min(len(above) - 1, 3)
        if marks or above[0] / _FAR_LEAP > max(ordinary[place, column], 1.0):
            found[column] = min(found[column], above[0])
    return found


def penalised(values: Floats) -> Flags:
    """The rows that hold one of the `penalties`."""
    return np.asarray((values >= penalties(values)).any(axis=1))
