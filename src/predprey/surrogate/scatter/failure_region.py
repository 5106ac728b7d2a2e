"""Whether a model fails in a region, where made parts would fail too, or just now and then."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import bdtrc, betaincc

from predprey.arrays import Flags, Floats

_LEVEL = 0.025  # of significance, in each of two tests
_OFTEN = 1 / 3  # of the evaluations: a search that follows the region's edge mixes failures with successes


def fails_in_a_region(u: Floats, failed: Flags) -> bool:
    """For places in the unit box: whether the failures are many, lie to one side (an F-test), or lie together."""
    count, total = int(failed.sum()), len(failed)
    if count < 2:
        return False
    if count >= _OFTEN * total:
        return True
    centred, labels = u - u.mean(axis=0), failed - failed.mean()
    slopes, _, rank, _ = np.linalg.lstsq(centred, labels, rcond=None)
    explained = float(labels @ centred @ slopes / (labels @ labels))
    if 0 < rank < total - 1 and betaincc(rank / 2, (total - rank - 1) / 2, min(explained, 1.0)) < _LEVEL:
        return True
    distances = cdist(u[failed], u)
    distances[np.arange(count), np.flatnonzero(failed)] = np.inf
    nearest = distances.argmin(axis=1)
    # Two that are each other's nearest are one coincidence.
    pairs = {frozenset(pair) for pair in zip(np.flatnonzero(failed), nearest, strict=True) if failed[pair[1]]}
    return bool(pairs) and bool(bdtrc(len(pairs) - 1, count, (count - 1) / (total - 1)) < _LEVEL)
