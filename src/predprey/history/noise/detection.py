"""Tell from a run's evaluations whether its model looks noisy.

The values of a smooth, stepped or multimodal model come together as two designs do. Noise leaves them as far apart.
"""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import Ledger
from predprey.history.magnitudes import penalised
from predprey.history.residuals import residuals
from predprey.problem.variables.space import Space

_ROWS = 150  # so many of the first evaluations are looked at, and so many of those nearest the best
_LATEST = 3000  # evaluations, among which those are sought
_PAIRS, _FEWEST_PAIRS = 8, 4
_SAME, _NEAR = 1e-6, 1.5e-3  # distances, in shares of each variable's range
_FURTHER = 20.0  # times the distance of the nearest pairs
_FLAT = 0.55  # of the difference further apart; a cusp such as a square root leaves a quarter of it
_SPARED = 0.1  # of the usual difference between the residuals of near designs
_STEEP = 5.0  # ranges of a value across the box: a difference that such a slope explains is no sign of noise
_OF_RANGE, _OF_VALUE = 1e-5, 1e-6  # smaller differences are rounding, or too small to matter
_OF_TOLERANCE = 0.01  # the same, for an equality: those of a mixture show nothing but round-off


@np.errstate(all="ignore")
def scatter(space: Space, ledger: Ledger, good: Ints, leader: int) -> tuple[int, float] | None:
    """The first column of `Ledger.values` that looks noisy, and how much it differs between near-identical designs."""
    first = good[:_ROWS]
    width = np.where(space.integer, 1.0, np.ptp(ledger.x[first], axis=0) + 1e-300)
    late = good[-_LATEST:]
    away = np.abs(ledger.x[late] - ledger.x[leader]) @ (1 / width)
    rows = np.union1d(first, late[np.argpartition(away, min(_ROWS, len(late) - 1))[:_ROWS]])
    rows = rows[~penalised(ledger.values(rows), ledger.h.shape[1])]
    if len(rows) < 2:
        return None
    distances, y = _distances(space.impute(ledger.x[rows]), width, space), ledger.values(rows)
    extent = np.ptp(np.quantile(y, [0.05, 0.95], axis=0), axis=0)
    floor = _OF_RANGE * extent + _OF_VALUE * np.median(np.abs(y), axis=0)
    floor[y.shape[1] - ledger.h.shape[1] :] += _OF_TOLERANCE * ledger.eq_tolerance
    near = _closest(distances, 0.0, 3 * _PAIRS)
    apart = distances[near]
    if repeats := int((apart == 0).sum()):
        differences = np.abs(y[near[0]] - y[near[1]])[:repeats]
        noisy = np.median(differences, axis=0) > floor
    else:
        count = max(int((apart < _SAME).sum()), _FEWEST_PAIRS) if (apart < _SAME).sum() >= 3 else _PAIRS
        if len(apart) < _PAIRS or (usual := float(np.median(apart[:count]))) > _NEAR:
            return None
        far = _closest(distances, _FURTHER * usual, 3 * _PAIRS)
        if len(far[0]) < _PAIRS:
            return None
        differences, beyond = np.abs(y[near[0]] - y[near[1]])[:count], np.abs(y[far[0]] - y[far[1]])
        flat = np.median(differences, axis=0) >= _FLAT * np.median(beyond, axis=0)
        flat &= np.median(differences, axis=0) > _STEEP * extent * usual
        noisy = flat & (np.quantile(differences, 0.2, axis=0) > floor + 0.05 * np.median(differences, axis=0))
        noisy[0] &= not _residuals_meet(ledger, rows[near[0][:count]], rows[near[1][:count]])
    return (column := int(noisy.argmax()), float(np.median(differences[:, column]))) if noisy.any() else None


def _residuals_meet(ledger: Ledger, rows: Ints, others: Ints) -> bool:
    """In a fit's narrow valley, far designs may differ less than near ones. But noise spares no pair's residuals."""
    if (found := residuals(ledger, np.append(rows, others))) is None:
        return False
    gaps = np.linalg.norm(found[: len(rows)] - found[len(rows) :], axis=1)
    return bool(gaps.min() <= _SPARED * np.median(gaps))


def _distances(x: Floats, width: Floats, space: Space) -> Floats:
    """From each design to each earlier one. Values that differ by a good factor are not near, whatever their range."""
    inverse_units = 1 / np.where(space.integer, width, np.minimum(width, 20 * np.abs(x) + 1e-300))
    squares = np.full((len(x), len(x)), np.inf)
    for row in range(1, len(x)):
        steps = (x[:row] - x[row]) * inverse_units[row]
        squares[row, :row] = np.vecdot(steps, steps)
    return np.sqrt(squares)


def _closest(distances: Floats, least: float, count: int) -> tuple[Ints, Ints]:
    """The closest pairs that are at least so far apart, in order. No design is the later of two."""
    allowed = np.where(distances >= least, distances, np.inf)
    gaps = allowed.min(axis=1)
    later = np.argsort(gaps, kind="stable")[: min(count, int(np.isfinite(gaps).sum()))]
    return later, allowed[later].argmin(axis=1)
