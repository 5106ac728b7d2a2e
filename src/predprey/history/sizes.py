"""The usual size of a column of values, whatever its units."""

import numpy as np

from predprey.arrays import Floats


def usual_sizes(values: Floats) -> Floats:
    """Each column's median absolute deviation or, where that is zero, its largest magnitude. Always positive."""
    spread = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    largest = np.abs(values).max(axis=0)
    return np.where(spread > 0, spread, np.where(largest > 0, largest, 1.0))
