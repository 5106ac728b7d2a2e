"""Find a fit's finite differences among its stored evaluations, and the design at which each was taken."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.residuals import PERTURBATION
from predprey.history.run_record import Record
from predprey.problem.variables.code_scales import own_sizes, spacing

SHORT = 0.1  # of a perturbation: so short a move shows the noise, and hardly the bend

_STARS = 12  # so many measurements of the gradients are looked at, nearest first
_RECALL = 2000  # rows before a perturbation, among which the design that it probed is sought


def perturbed_designs(record: Record, best: int) -> dict[int, Ints]:
    """For some probed designs, nearest to the best first, the pairs of that row and each of its perturbations."""
    ledger, space, x = record.ledger, record.space, record.ledger.x
    moving = space.movable(x[best])
    good = record.good[(x[record.good] == x[best])[:, ~moving & ~space.idle(x[best])].all(axis=1)]
    sizes = own_sizes(space, x[best])

    def distances(rows: Ints, row: int) -> Floats:
        offsets = np.abs(x[rows] - x[row])
        return np.asarray((offsets / (sizes + offsets + 1e-300)).sum(axis=1))

    def base_of(perturbation: int, rows: Ints) -> int:
        earlier = np.union1d(rows[rows < perturbation][-_RECALL:], rows[(rows == best) & (rows < perturbation)])
        earlier = earlier[(x[earlier] != x[perturbation]).any(axis=1)]
        keys = distances(earlier, perturbation), is_perturbation[earlier], (x[earlier] != x[perturbation]).sum(axis=1)
        return int(earlier[np.lexsort(keys)[0]]) if len(earlier) else -1

    is_perturbation = ledger.origin == ledger.origins.index(PERTURBATION)
    perturbations, stars = good[is_perturbation[good]], {best: list[int]()}
    nearest = perturbations[np.argsort(distances(perturbations, best))[: _STARS * (2 * space.size + 1)]].tolist()
    likeliest = [base_of(perturbation, good) for perturbation in nearest]
    for perturbation, base in zip(nearest, likeliest, strict=True):
        # A perturbation that has only one of its own was not probed: the two are variants of one move.
        if base >= 0 and is_perturbation[base] and likeliest.count(base) < min(2, moving.sum()):
            base = base_of(perturbation, good[~is_perturbation[good]])
        if base >= 0:
            stars.setdefault(base, []).append(perturbation)
    bases = np.array(list(stars))
    found = {}
    for base in bases[np.argsort(distances(bases, best), kind="stable")[:_STARS]].tolist():
        # A perturbation to the next level may have been answered by a design that was there before.
        moves = np.abs(x[good] - x[base])
        beside = ((moves > 0).sum(axis=1) == 1) & (moves <= 1.01 * spacing(space, x[base])).all(axis=1)
        found[base] = np.array([(base, row) for row in {*stars[base], *good[beside].tolist()}], dtype=np.int64)
    return {base: pairs for base, pairs in found.items() if len(pairs)}


def current_perturbations(record: Record, pairs: Ints) -> Ints:
    """The last central differences at a design replace far longer ones, and one-sided ones.

    A short move of many variables stays, since it shows the noise.
    """
    pairs = pairs[np.argsort(pairs[:, 1], kind="stable")]
    moves = record.ledger.x[pairs[:, 1]] - record.ledger.x[pairs[:, 0]]
    alone, kept = (moves != 0).sum(axis=1) == 1, np.ones(len(pairs), dtype=bool)
    for column in moves.T:
        own = np.flatnonzero(alone & (column != 0))
        mirrored = own[(np.abs(column[own, None] + column[own]) < 1e-3 * np.abs(column[own])).any(axis=1)]
        if len(mirrored):
            most = np.where(np.isin(np.arange(len(pairs)), mirrored), 1.9, np.where(alone, 0.0, SHORT))
            kept &= np.abs(column) <= most * abs(column[mirrored[-1]])
    return pairs[kept]
