"""How the objectives and inequalities vary over the parts that are made from one design, and whose scatter does it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.blas_threads import one_thread
from predprey.history.run_record import Record
from predprey.problem.constraints.scale import arguments, value_of
from predprey.problem.formulas.parser import FormulaError, parse_constraint
from predprey.surrogate.scatter.estimates import ScatterEstimates, is_nominal
from predprey.surrogate.scatter.importance_sampling import MadeParts
from predprey.surrogate.scatter.judge import Judge

_PARTS = 2048
_ROUNDING = 1e-9  # of a value


@dataclass(frozen=True)
class Distribution:
    """Of an objective or an inequality, by Monte Carlo on the surrogate.

    An inequality's `values` are those of the quantity that it holds to its `limits`. Without `limits`, it compares
    with no constant, and they are its residuals. `importance` has each variable's share of their variance, the largest
    first. It is empty where they vary by less than the surrogate's error.
    """

    name: str
    values: Floats
    importance: dict[str, float]
    reliability: float | None = None
    broken: Flags | None = None
    limits: tuple[float, ...] = ()


def distributions(record: Record, row: int) -> list[Distribution]:
    """For a nominal design: the objectives, and then the inequalities, the least reliable first.

    There are none while the evaluations are too few to tell.
    """
    estimates, labels = _estimates(record), record.labels
    if not _judge(record).knows(record.ledger.x[row]):
        return []
    with one_thread:
        made, table = estimates.made_parts(row, _PARTS)
    if not (defined := np.isfinite(table).all(axis=1)).any():
        return []
    made, (f, g, _) = made[defined], np.split(table[defined], np.cumsum(labels.counts[:2]), axis=1)
    found, errors = [], [*estimates.f_error[row]]
    for name, sign, column in zip(labels.objectives, labels.signs, f.T, strict=True):
        found.append(Distribution(name, sign * column, {}))
    for name, share in sorted(record.reliability(row).items(), key=lambda entry: entry[1]):
        columns = [at for at, each in enumerate(labels.ineq) if each == name]
        values, limits = _limited(name, g[:, columns])
        broken = (g - estimates.ineq_tolerance)[:, columns].max(axis=1) > 0
        found.append(Distribution(name, values, {}, share, broken, limits))
        errors.append(estimates.g_error[row, columns].min())
    variances = _main_effects(record, made, np.column_stack([each.values for each in found]))
    return [
        replace(each, importance=_shares(variances, at, max(error, _ROUNDING * np.abs(each.values).max())))
        for at, (each, error) in enumerate(zip(found, errors, strict=True))
    ]


@np.errstate(all="ignore")
def reliability_at(record: Record, x: Floats) -> dict[str, float] | None:
    """`Record.reliability` for any coded design. None if it is no nominal one, or the evaluations are too few."""
    view, judge = _estimates(record).view, _judge(record)
    if not (is_nominal(view.coding, x[None])[0] and judge.knows(x)):
        return None
    with one_thread:
        shares = judge.sharpened(MadeParts(view, view.coding.project(x[None])[0])).reliabilities
    return dict(zip(record.labels.ineq, shares.tolist(), strict=True))


def _judge(record: Record) -> Judge:
    return Judge(_estimates(record).view.coding, record.ledger, record.outside, record.asked, record.noisy)


def _estimates(record: Record) -> ScatterEstimates:
    assert isinstance(record.estimates, ScatterEstimates)
    return record.estimates


def _limited(constraint: str, residuals: Floats) -> tuple[Floats, tuple[float, ...]]:
    """The quantity and its limits, for a constraint such as `sag <= 6` or `2 <= gap <= 3`; else the worst residual."""
    worst, sides = residuals.max(axis=1), []
    with suppress(FormulaError):  # a name such as g1 is no wording
        for residual in parse_constraint(constraint, None)[0]:
            left, right = (value_of(side, {}) for side in arguments(residual))
            sides.append((1, right) if isinstance(right, float) else (-1, left))
    limits = tuple(limit for _, limit in sides if isinstance(limit, float))
    if not limits or len(limits) < len(sides) or len(sides) not in (1, residuals.shape[1]):
        return worst, ()
    return limits[0] + sides[0][0] * (worst if len(sides) == 1 else residuals[:, 0]), limits


def _main_effects(record: Record, made: Floats, values: Floats) -> dict[str, Floats]:
    """The variance that each variable causes in each column, by a fit of its first two Hermite polynomials.

    A gradient would not do: it is zero at a robust optimum, and for a load that does harm in either direction.
    """
    space = record.space
    scattering = {space.names[at]: column for column, at in enumerate(space.free) if space.variables[at].std}
    u = made[:, list(scattering.values())]
    u = (u - u.mean(axis=0)) / (u.std(axis=0) + 1e-300)
    factors = np.linalg.lstsq(np.hstack([u, (u**2 - 1) / np.sqrt(2)]), values - values.mean(axis=0), rcond=None)[0]
    return dict(zip(scattering, (factors**2).reshape(2, len(scattering), -1).sum(axis=0), strict=True))


def _shares(variances: dict[str, Floats], column: int, error: float) -> dict[str, float]:
    total = sum(each[column] for each in variances.values())
    if not total > error**2:
        return {}
    shares = ((name, round(float(each[column] / total), 4)) for name, each in variances.items())
    return dict(sorted(shares, key=lambda entry: -entry[1]))
