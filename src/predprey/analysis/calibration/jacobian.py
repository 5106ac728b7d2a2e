"""The Jacobian of a fit's residuals and constraints near its best design, from the stored finite differences."""

from dataclasses import dataclass, replace

import numpy as np

from predprey.analysis.calibration.finite_differences import SHORT, current_perturbations, perturbed_designs
from predprey.arrays import Flags, Floats, Ints
from predprey.history.residuals import CENTRAL, PERTURBATION, residuals
from predprey.history.run_record import Record
from predprey.problem.variables.code_scales import own_sizes, rates, spacing

_NEAR = 3e-3  # of a variable's size; gradients from further away may change the errors by more than 1%
_SLIGHT = 0.1  # standard errors
_LEAST_UNCERTAINTY = 2e-7
_TINY, _LONG = 0.01, 0.3  # of the longest perturbation: a tiny move may show no rounding, and a long one shows the bend
_CLEAR = 4.0  # times the least departure from the gradients: one so large is no noise


@dataclass(frozen=True)
class Jacobian:
    """Gradients for each code of the variables that are `movable` at the best design."""

    residuals: Floats
    constraints: Floats  # of the inequalities, then the equalities
    ties: Floats  # directions in which no design can move, since it would leave a mixture
    lengths: Floats  # of the perturbations
    uncertainties: Floats  # the share by which noise or rounding may have changed each column of `residuals`
    bends: Floats  # how far the perturbations departed from each column, beyond the noise, as a share of their change
    stepped: Flags  # the perturbations went to the next level
    drift: float = 0.0  # how far from the best design they were measured, as a share of the variables' sizes


def measured_jacobian(record: Record, best: int, here: Floats) -> Jacobian | None:
    """None unless every variable was probed near the row `best`, whose residuals are `here`."""
    ledger, space = record.ledger, record.space
    if PERTURBATION not in ledger.origins:
        return None
    moving, x = space.movable(ledger.x[best]), ledger.x[best]
    sizes, scatter = own_sizes(space, x)[moving], float(np.sqrt(here @ here / len(here)))
    stars = perturbed_designs(record, best)
    for base, pairs in stars.items():
        if (found := _fitted(record, pairs, sizes)) is None:
            continue
        offset = np.abs(ledger.x[base] - x)[moving]
        effects = offset * np.linalg.norm(found.residuals, axis=0)
        hidden = np.linalg.norm(found.residuals @ (ledger.x[base] - x)[moving]) < _SLIGHT * scatter
        close = offset <= np.maximum(2 * found.lengths, _NEAR * sizes * (1.0 if hidden else 0.1))
        slight = (effects > 0) & (effects < _SLIGHT * scatter)
        if (close | slight).all():
            beside = [at for at in stars if (np.abs(ledger.x[at] - ledger.x[base])[moving] <= found.lengths / 2).all()]
            found = _fitted(record, np.vstack([stars[at] for at in beside]), sizes) or found
            return replace(found, drift=float(np.max(offset / sizes, where=~slight & (offset > 0), initial=0.0)))
    return None


def _fitted(record: Record, pairs: Ints, sizes: Floats) -> Jacobian | None:
    """By least squares, so that long perturbations outweigh short ones that have drowned in noise."""
    ledger, pairs = record.ledger, current_perturbations(record, pairs)
    moving = record.space.movable(ledger.x[record.leaders[0]])
    if (found := residuals(ledger, rows := pairs.T.ravel(), raw=True)) is None:
        return None
    changes = np.subtract(*np.split(np.hstack([found, ledger.g[rows], ledger.h[rows]]), 2)[::-1])
    whole, count = np.isfinite(changes).all(axis=1), found.shape[1]
    changes, moves = changes[whole], _moves(record, pairs)[whole][:, moving]
    if not (lengths := np.abs(moves).max(axis=0, initial=0.0)).all():
        return None
    left, reach, axes = np.linalg.svd(moves / lengths)
    kept = np.flatnonzero((np.abs(ledger.h[rows]) < 1e-9).all(axis=0))  # equalities that all these designs keep
    rank = max(int((reach > 0.03).sum()), len(lengths) - len(kept))
    if rank > (reach > 1e-9).sum():
        return None
    gradients = changes.T @ (left[:, :rank] / reach[:rank]) @ axes[:rank]
    if rank < len(lengths):  # those are a mixture's, and change by round-off alone
        gradients[kept - ledger.h.shape[1]] = 0.0
    steps = np.abs(ledger.x[pairs[:, 1]] - ledger.x[pairs[:, 0]])[whole][:, moving].max(axis=0)
    stepped = steps < 1.5 * spacing(record.space, ledger.x[pairs[0, 0]])[moving]
    moves, signal = moves / lengths, np.linalg.norm(gradients[:count], axis=0)
    noise, bends = _departures(moves, changes[:, :count], gradients[:count])
    noise = max(noise, _implied_noise(moves, signal, lengths / sizes, stepped) * (rank / len(moves)) ** 0.5)
    uncertainties = np.fmax(
        noise / signal, np.where(stepped, np.minimum(lengths / sizes, 0.2) ** 2 / 5, _LEAST_UNCERTAINTY)
    )
    gradients = gradients / lengths
    return Jacobian(gradients[:count], gradients[count:], axes[rank:] / lengths, lengths, uncertainties, bends, stepped)


def _moves(record: Record, pairs: Ints) -> Floats:
    """In codes, each worth as much as at the best design, since the numbers of a choice may be spaced unevenly."""
    space, x = record.space, record.ledger.x
    starts, ends = (space.numbers(x[rows])[:, space.free] for rows in pairs.T)
    uneven = np.isin(np.arange(space.size), space.coded) & ~space.log
    return np.where(uneven, (ends - starts) / rates(space, x[record.leaders[0]]), x[pairs[:, 1]] - x[pairs[:, 0]])


def _is_central(moves: Floats) -> bool:
    return bool(((moves > 0.5).any(axis=0) & (moves < -0.5).any(axis=0)).mean() >= 0.5)


def _implied_noise(moves: Floats, signal: Floats, shares: Floats, stepped: Flags) -> float:
    """The length of a perturbation balances noise against curvature, and so it tells how large both errors are."""
    finest = int(np.where(stepped | (signal == 0), np.inf, shares).argmin())
    noise = signal[finest] * min(shares[finest], 0.3) / (CENTRAL**2 if _is_central(moves) else 1)
    return 0.0 if stepped[finest] else float(noise)


def _departures(moves: Floats, changes: Floats, gradients: Floats) -> tuple[float, Floats]:
    """The noise in a column of `gradients`, and the curvature of each, from spare perturbations. With none, both are 0.

    The `moves` are in shares of each variable's longest.
    """
    expected, reach = moves @ gradients.T, np.abs(moves).max(axis=1)
    misses = np.linalg.norm(changes - expected, axis=1)
    spare = (np.vecdot(moves, np.linalg.pinv(moves).T) < 0.9) & (reach > _TINY) & (misses > 0)
    short = misses[spare & (reach < SHORT)]
    noise = float(np.median(short)) / (2 if _is_central(moves) else 1) if len(short) else 0.0
    bent = spare & (misses > _CLEAR * misses[spare].min(initial=np.inf))
    worst = ((misses * bent)[:, None] * (np.abs(moves) > _LONG)).max(axis=0)
    return noise, np.where(worst > 0, worst / np.linalg.norm(gradients, axis=0), 0.0)
