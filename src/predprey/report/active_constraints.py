"""What holds the best designs back: constraints that bind, and variables at a bound."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from predprey.analysis.binding import bindings
from predprey.arrays import Floats
from predprey.formatting import extent, listed, percent
from predprey.history.run_record import Record
from predprey.problem.variables.coding import Axis
from predprey.problem.variables.conditions import IDLE
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.kinds import Variable

_AT_BOUND = 0.001  # of a variable's range
_OPENING = 100  # evaluations; later ones crowd round the best


@dataclass(frozen=True)
class ConstraintState:
    name: str
    state: str  # "broken", "conflicts", "binds", "equality" or "slack"
    binds: float  # the share of the best designs at which it does
    margin: float  # the least among them; negative where it is broken
    broken: float  # the share of all good evaluations that break it
    where: str = ""  # for a constraint on an array, the element that has that margin


@dataclass(frozen=True)
class VariableState:
    variable: Variable
    values: str  # those of the best designs
    at_lower: float  # the share of the best designs
    at_upper: float
    reach: tuple[float, float] | None  # where they lie between finite bounds, from 0 to 1


def constraint_states(record: Record) -> list[ConstraintState]:
    """The broken first, then those that conflict with them, then those that bind most."""
    ledger, labels, good = record.judged, record.labels, record.good
    columns, equalities = labels.columns, set(labels.eq)
    exceeded = ledger.excess(good) > 0
    seen = record.ledger.excess(good) > 0 if record.space.scatters else exceeded  # a made part has no estimates
    best = np.searchsorted(good, record.leaders)
    states = []
    for name, (margin, binding, _) in bindings(record).items():
        broken, binds = exceeded[:, columns[name]].sum(axis=1) > 0, float(binding.mean())
        tests = broken[best].any(), name in record.conflicts, name in equalities, binds, True
        state = next(compress(("broken", "conflicts", "equality", "binds", "slack"), tests))
        least = float(margin.min()) if state == "broken" else max(float(margin.min()), 0.0)
        where = record.worst_element(name, int(record.leaders[margin.argmin()]))
        share = float(seen[:, columns[name]].any(axis=1).mean())
        states.append(ConstraintState(name, state, binds, least, share, where))
    return sorted(states, key=lambda entry: (entry.state != "broken", entry.state != "conflicts", -entry.binds))


def variable_states(record: Record) -> list[VariableState]:
    """The variables that the search chooses, those most often at a bound first."""
    space, best, opening = record.space, record.ledger.x[record.leaders], record.ledger.x[record.good[:_OPENING]]
    if space.scatters or space.fidelity is not None:
        coding = ControlCoding(space, space.controls())
        space, best, opening = coding.controls, coding.project(best), coding.project(opening)
    states = []
    for column, (index, axis, idle) in enumerate(zip(space.free, space.axes, space.idle(best).T, strict=True)):
        state = VariableState(space.variables[index], IDLE, 0.0, 0.0, None)
        if share := float(np.mean(~idle)):
            state = _variable_state(state.variable, axis, best[~idle, column], opening[:, column])
            values = state.values + f"; {IDLE} on {percent(1 - share)}" * (share < 1)
            state = replace(state, values=values, at_lower=share * state.at_lower, at_upper=share * state.at_upper)
        states.append(state)
    return sorted(states, key=lambda entry: -round(entry.at_lower + entry.at_upper, 1))


def _variable_state(variable: Variable, axis: Axis, best: Floats, opening: Floats) -> VariableState:
    """The designs come as codes, so on a log scale it is ratios that say what is near a bound."""
    if variable.choices is not None:
        codes, counts = np.unique(best, return_counts=True)
        shares = [f" ({percent(count / len(best))})" if len(codes) > 1 else "" for count in counts.tolist()]
        used = [f"{variable.decode(axis.value(code))}{share}" for code, share in zip(codes, shares, strict=True)]
        return VariableState(variable, listed(used), 0.0, 0.0, None)
    grid, width = axis.grid, axis.upper - axis.lower
    lower, upper = (axis.code(grid.lowest), axis.code(grid.highest)) if grid else (axis.lower, axis.upper)
    # A bound such as 1e10 stands for none, and would put every design "at" the other one.
    near = 0.0 if variable.integer else _AT_BOUND * min(width, np.ptp(opening), 10 * max(np.abs(best).max(), 1.0))
    ends = float(best.min()), float(best.max())
    low, high = ((end - axis.lower) / width for end in ends)
    return VariableState(
        variable,
        extent(axis.value(ends[0]), axis.value(ends[1]), digits=5),
        float(np.mean(best - lower <= near)),
        float(np.mean(upper - best <= near)),
        (low, high) if math.isfinite(width) else None,
    )
