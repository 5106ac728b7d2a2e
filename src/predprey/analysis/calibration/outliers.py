"""Find the measurements that a least-squares fit should not have believed, by their deleted residuals.

The worst point is taken out of the linearised fit, then the next, and so on, as in Rosner's test (1983), since several
outliers inflate the scatter and so hide each other.
"""

from typing import NamedTuple

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.formatting import figure, listed
from predprey.history.run_record import Record
from predprey.problem.outcomes.outcome import RESIDUALS

_FALSE_ALARMS = 1e-3  # the share of fits to normal data in which a point is named
_LEAST = 5.0  # standard deviations; real scatter has heavier tails than the normal distribution
_MOST, _MOST_SHARE = 20, 0.2  # of the points are taken out
# Noise may be uneven, and a model may miss a whole stretch. So a point must also stand out from its neighbours.
_NEIGHBOURS, _LEAST_NEARBY = 6, 6.0
_NAMED = 4


class Outliers(NamedTuple):
    """`deviations` says, by the place of each residual, how many standard deviations it lies from the others' fit."""

    deviations: dict[int, float]
    scatter: float  # the standard deviation of the others


def outliers(residuals: Floats, basis: Floats, floor: float) -> Outliers:
    """The orthonormal columns of `basis` span what the parameters can change. Scatter counts as `floor` at least."""
    from scipy.special import stdtrit

    count, size = basis.shape
    kept, taken = np.ones(count, dtype=bool), list[int]()
    fits = [_refitted(residuals, basis, kept)]
    for _ in range(min(_MOST, max(int(_MOST_SHARE * count), 1), count - size - 2)):
        misses, leverages, _ = fits[-1]
        taken.append(int(np.where(kept & (leverages < 0.999), misses**2 / (1 - leverages), -1.0).argmax()))
        kept[taken[-1]] = False
        fits.append(_refitted(residuals, basis, kept))
    for number in range(len(taken), 0, -1):
        misses, leverages, scatter = fits[number]
        kept = ~np.isin(np.arange(count), taken[:number])
        least = max(-stdtrit(count - number - size, _FALSE_ALARMS / (2 * count * 4 ** (number - 1))), _LEAST)
        sizes = {at: abs(misses[at]) / (1 + leverages[at]) ** 0.5 for at in sorted(taken[:number])}
        scale = max(scatter, floor)
        if all(each > max(least * scale, _LEAST_NEARBY * _nearby(misses, kept, at)) for at, each in sizes.items()):
            return Outliers({at: each / scale for at, each in sizes.items()}, scatter)
    return Outliers({}, fits[0][2])


def outlier_note(record: Record, found: Outliers, count: int) -> str:
    """A clause that names them, with the place of each measurement where the formulas of `count` residuals tell it."""
    places = [
        f" (at {each.abscissa_name} = {figure(each.abscissa[at], 6)})" if each.abscissa is not None else ""
        for each in record.comparisons(int(record.leaders[0]))
        for at in range(len(each.model))
    ]
    worst = sorted(found.deviations, key=lambda at: -found.deviations[at])
    names = [f"{RESIDUALS}[{at}]{places[at] if len(places) == count else ''}" for at in worst]
    least = figure(found.deviations[worst[-1]], 2)
    verdict = f"are outliers, {least} or more" if worst[1:] else f"is an outlier, {least}"
    return (
        f"{listed(names, _NAMED)} {verdict} standard deviations from the fit of the others, which scatter by "
        f"{figure(found.scatter, 2)}: check the data, or fit with huber"
    )


def _refitted(residuals: Floats, basis: Floats, kept: Flags) -> tuple[Floats, Floats, float]:
    """Each point's residual and leverage in the fit of those that are `kept`, and the standard deviation of those."""
    spread = basis @ np.linalg.pinv(basis[kept].T @ basis[kept], 1e-12, hermitian=True)
    misses = residuals - spread @ (residuals[kept] @ basis[kept])
    return misses, np.vecdot(spread, basis), float(np.linalg.norm(misses[kept]) / (kept.sum() - basis.shape[1]) ** 0.5)


def _nearby(misses: Floats, kept: Flags, at: int) -> float:
    """The root mean square of the residuals that are listed nearest to one."""
    others = np.flatnonzero(kept)
    nearest = others[np.argsort(np.abs(others - at), kind="stable")[:_NEIGHBOURS]]
    return float(np.sqrt(np.mean(misses[nearest] ** 2)))
