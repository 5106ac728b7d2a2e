"""Which constraints bind: the one rule for the summary, the page and `explain`. It needs no surrogate."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from predprey.analysis.emulation.quantities import Quantities
from predprey.analysis.emulation.region import Region
from predprey.analysis.real_model import real_model
from predprey.arrays import Flags, Floats, Ints
from predprey.history.conflicting_constraints import value_size
from predprey.history.noise.estimated_values import MARGIN
from predprey.history.run_record import Record
from predprey.problem.constraints.scale import constant_of
from predprey.problem.formulas.parser import FormulaError, parse_constraint
from predprey.problem.variables.code_scales import spacing

_BINDS = 0.005  # of a constraint's usual size
_ON_IT = 1e-3  # of the most room in a constraint; designs with less sit on it, and say nothing of its size
_OPENING = 100  # evaluations; later ones crowd the constraints
_SAMPLE, _MOST_RIVALS = 5000, 200  # evaluations that are looked at, and those that each best design is compared with
_FEWEST_ALIKE = 5  # designs with one residual, which show that it does not tell how much room is left


class Binding(NamedTuple):
    """Of one constraint. `margins` and `binds` have an entry for each of the run's best designs."""

    margins: Floats  # negative where it is broken
    binds: Flags
    size: float  # its constant, or else the usual size of its residual


def bindings(record: Record) -> dict[str, Binding]:
    """By the name of each constraint, for a run with a good evaluation."""
    good, leaders, table = record.good, record.leaders, record.brief_table
    rows = np.union1d(good[:_OPENING], good[:: 1 + len(good) // _SAMPLE])
    judged, observed = table.group("constraint", rows), table.over(record.ledger).group("constraint", rows)
    seen = table.over(record.ledger).group("constraint", leaders)
    errors, exceeded, columns = record.errors(leaders), record.judged.excess(rows) > 0, record.labels.columns
    scorer, counts, found = record.scorer, exceeded.sum(axis=1), {}
    exact = {name for (name, _), known in zip(scorer.results, scorer.exact, strict=True) if known} if scorer else ()
    for name, residuals in table.group("constraint", leaders).items():
        equality, constant = name in record.labels.eq, constant_in(name)
        margins, size = -np.abs(residuals) if equality else -residuals, _usual_size(judged[name], constant)
        binds = margins <= 2 * MARGIN * errors.get(table.names["constraint"][name], 0.0) + _BINDS * size
        own = exceeded[:, columns[name]].sum(axis=1)
        if not equality and is_clipped(kept := observed[name][own == 0]):
            if name not in exact:
                binds &= seen[name] > kept.min()
                binds |= _are_beaten(record, rows[(own > 0) & (own == counts)])
            elif binds.any():
                binds &= _would_change(record, name)
            binds |= margins < 0
        found[name] = Binding(margins, binds, constant or size)
    return found


def binding_names(record: Record) -> list[str]:
    """The inequalities that bind at some best design, if those are feasible."""
    if not record.feasible or not record.labels.ineq:
        return []
    return [name for name, each in bindings(record).items() if each.binds.any() and name not in record.labels.eq]


def constant_in(constraint: str) -> float:
    """The size of the one number that a constraint's wording compares with; 0 if it has none."""
    with suppress(FormulaError):  # a name such as g1 is no wording
        ineq, eq = parse_constraint(constraint)
        if len(ineq + eq) == 1:
            return constant_of((ineq + eq)[0], {})
    return 0.0


def is_clipped(residuals: Floats) -> bool:
    """Whether most designs that keep a constraint have one least residual, as for a pass or an excess of zero."""
    alike = int(np.sum(residuals == residuals.min(initial=np.inf)))
    return alike >= _FEWEST_ALIKE and 2 * alike > len(residuals)


def _usual_size(residuals: Floats, constant: float) -> float:
    """Its constant, unless no design has that much room; with none, the median of the designs that do not sit on it."""
    sizes, room = np.abs(residuals), value_size(residuals, "ineq")
    if constant:
        return float(np.clip(room, _ON_IT * constant, constant))
    return max(float(np.median(part)) for part in (sizes[:_OPENING], sizes[sizes > _ON_IT * room]) if len(part))


def _would_change(record: Record, constraint: str) -> Flags:
    """For each best design, whether a small move of some variable changes a constraint that needs no simulation."""
    record = real_model(record)
    quantities, x = Quantities(record, most_others=0), record.ledger.x[record.leaders]
    unknown, region = np.full((len(x), quantities.simulated), np.nan), Region(record)

    def residuals(designs: Floats) -> Floats:
        table = quantities.table(np.clip(designs, record.space.lower, record.space.upper), unknown)
        return np.asarray(table[:, quantities.ineq.start : quantities.eq.stop][:, quantities.constraints == constraint])

    with np.errstate(all="ignore"):
        moves = np.diag(np.maximum(_BINDS * (region.upper - region.lower), spacing(record.space, x[0])))
        own = residuals(x)
        return np.any([(residuals(x + move) != own).any(axis=1) for move in (*moves, *-moves)], axis=0)


def _are_beaten(record: Record, rivals: Ints) -> Flags:
    """For each best design, whether one of these rows dominates it."""
    f = record.judged.f
    rivals = rivals[np.argsort(f[rivals, 0], kind="stable")][:: 1 + len(rivals) // _MOST_RIVALS]
    best, others = f[record.leaders, None], f[rivals]
    return np.asarray(np.any((others <= best).all(axis=2) & (others < best).any(axis=2), axis=1))
