"""What a design would give that was never run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from predprey.analysis.emulation.emulator import FEWEST
from predprey.analysis.evaluations import repeats
from predprey.analysis.post_optimality import PostOptimality
from predprey.arrays import Floats
from predprey.blas_threads import one_thread
from predprey.errors import InputError, suggestion
from predprey.problem.variables.kinds import Variable
from predprey.problem.variables.space import Space
from predprey.surrogate.cross_validated import LEVEL

_DRAWS = 400
_FEW_LEVELS = 4  # of a variable, as in a factorial plan: a simple curve fits them all, whatever lies between
_BEYOND = 0.05  # of the range that was tried; a space-filling sample stops about so short of the bounds


@dataclass(frozen=True)
class PredictionInterval:
    """For the coded design `x`. `values` has three rows for each quantity: the likeliest, the low and the high values.

    `chances` has the chance that each constraint holds, and `risk` is the chance that the model fails. `untried` has
    the range of codes that was tried, by the column of each variable that lies beyond it, and `failing` the range that
    worked, for each that lies where every evaluation failed. `between` has the number of values that were tried, for
    each that lies between only a few. `evaluations` has the numbers of those that had this very design, of which so
    many are `failures`. Unless the run is noisy, the others settle its values.
    """

    x: Floats
    values: dict[str, Floats]
    feasible: float
    chances: dict[str, float]
    risk: float
    untried: dict[int, tuple[float, float]]
    failing: dict[int, tuple[float, float]]
    between: dict[int, int]
    unmixed: bool  # it misses the total of a mixture
    remote: bool  # from every evaluation that worked
    evaluations: list[int]
    failures: int
    recorded: list[str]  # the quantities whose values those give


def prediction_interval(analysis: PostOptimality, design: Any) -> PredictionInterval:
    """See `Result.predict`."""
    record, emulator, quantities = analysis.record, analysis.emulator, analysis.quantities
    ledger = record.ledger
    x = _coded(record.space, ledger.x[emulator.row], design)[None]
    same, every = repeats(record, x[0]), emulator.evaluations
    unusable = every.failed[np.searchsorted(record.rows, same)]
    lost = unusable | ledger.failed(same)  # where only a formula had no value, the outputs are still worth having
    failures, settling = int(lost.sum()), same[~(unusable if lost.all() else lost) & (not record.noisy)]
    with one_thread, np.errstate(all="ignore"):
        if not emulator.usable:
            raise InputError(
                f"A prediction needs at least {FEWEST} different designs with a value of each output that the "
                "objectives and constraints use. Evaluate more designs first."
            )
        means, draws = emulator.means(x), emulator.draws(x, _DRAWS if quantities.simulated else 1)
        risk = failures / len(same) if len(same) else float(emulator.risk(x)[0])
        seen = quantities.read(ledger, settling)
        if len(settling):
            means, draws = _as_recorded(seen, means, draws)
            seen = quantities.table(np.repeat(x, len(seen), axis=0), seen)
        likeliest, (table,) = emulator.table(x, means), emulator.table(x, draws)
        values = {
            name: band(quantities.of(name, likeliest[0]), quantities.of(name, table)) for name in quantities.named
        }
        holds = np.hstack([table[:, quantities.ineq], np.abs(table[:, quantities.eq])]) <= quantities.tolerances
        defined = np.isfinite(table[:, : quantities.eq.stop]).all(axis=1)
        chances = {
            name: holds[:, quantities.constraints == name].all(axis=1).mean()
            for name in dict.fromkeys(quantities.constraints)
        }
        unmixed = emulator.region.leaves_mixture(x[0])
        modelled = bool(quantities.simulated) and not len(settling)
        untried, failing = _beyond(analysis, x[0]) if modelled else ({}, {})
        return PredictionInterval(
            x[0],
            values,
            float((holds.all(axis=1) & defined).mean()) * (1 - risk) * (not unmixed or record.scorer is not None),
            {name: float(chance) for name, chance in chances.items()},
            risk,
            untried,
            failing,
            _between(analysis, x[0]) if modelled else {},
            modelled and unmixed,
            modelled and analysis.coverage.is_remote(x[0]),
            (same + 1).tolist(),
            failures,
            [name for name in values if len(seen) and np.isfinite(quantities.of(name, seen)).all(axis=1).any()],
        )


def band(likeliest: Floats, draws: Floats) -> Floats:
    """The `likeliest` values, stacked on the ends of their intervals. The first axis is that of the `draws`."""
    ordered = np.sort(np.where(np.isfinite(draws), draws, np.nan), axis=0)  # those with no value come last
    count, ends = np.isfinite(ordered).sum(axis=0, keepdims=True), []
    for chance in ((1 - LEVEL) / 2, (1 + LEVEL) / 2):
        place = np.clip(chance * count - 0.5, 0, np.maximum(count - 1, 0))
        below, above = (np.take_along_axis(ordered, side(place).astype(np.int64), 0) for side in (np.floor, np.ceil))
        ends.append((below + place % 1 * (above - below))[0])
    stacked = np.array([likeliest, np.fmin(likeliest, ends[0]), np.fmax(likeliest, ends[1])])
    return np.where(np.isfinite(likeliest), stacked, np.nan)


def _as_recorded(seen: Floats, means: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """With the outputs of a design's own evaluations, which weigh alike. One that lacks an output has their mean."""
    known = np.isfinite(seen)
    middle = np.where(known, seen, 0.0).sum(axis=0) / known.sum(axis=0)
    turns = np.arange(draws.shape[1] - draws.shape[1] % len(seen) or len(seen))
    recorded = np.where(known, seen, middle)[turns % len(seen)]
    return np.where(np.isnan(middle), means, middle), np.where(
        np.isnan(recorded), draws[:, turns % draws.shape[1]], recorded
    )


def _beyond(analysis: PostOptimality, x: Floats) -> tuple[dict[int, tuple[float, float]], ...]:
    """The ranges that were tried, of the variables that lie beyond them; then those that worked, if the rest failed."""
    space, every = analysis.record.space, analysis.emulator.evaluations
    tried, worked, counts = every.counted, every.counted[~every.failed], ~space.idle(x)
    (lower, upper), (least, most) = ((np.fmin.reduce(codes), np.fmax.reduce(codes)) for codes in (tried, worked))
    near = _BEYOND * (upper - lower) * ((space.lower <= x) & (x <= space.upper))
    untried = np.where(space.choice, (tried != x).all(axis=0), (x < lower - near) | (x > upper + near))
    untried |= np.isnan(lower)  # it never counted
    # A design that lies only a little beyond the last that worked may still lie beyond the first that failed.
    passed = ((tried > most) & (tried <= x + near) & (x > most)) | ((tried < least) & (tried >= x - near) & (x < least))
    far = (x < least - near) | (x > most + near)
    failing = np.where(space.choice, (worked != x).all(axis=0) & ~untried, passed.any(axis=0) | (far & ~untried))
    return tuple(
        {column: (low.item(column), high.item(column)) for column in np.flatnonzero(flags & counts).tolist()}
        for flags, low, high in ((untried, lower, upper), (failing, least, most))
    )


def _between(analysis: PostOptimality, x: Floats) -> dict[int, int]:
    space, found = analysis.record.space, {}
    for column in np.flatnonzero(~space.idle(x)).tolist():
        tried = analysis.emulator.evaluations.counted[:, column]
        levels = np.unique(tried := tried[~np.isnan(tried)])
        apart = (
            len(levels)
            and levels[0] < x[column] < levels[-1]
            and np.abs(levels - x[column]).min() > _BEYOND * np.ptp(levels)
        )
        if apart and len(levels) <= min(_FEW_LEVELS, len(tried) // 2) and not space.choice[column]:
            found[column] = len(levels)
    return found


def _coded(space: Space, chosen: Floats, design: Any) -> Floats:
    """The design's code, also beyond the bounds and between steps. What a mapping leaves out is as in the `chosen`."""
    if space.named and hasattr(design, "to_dict"):  # a pandas row goes by its labels, not their order
        design = design.to_dict()
    if not isinstance(design, Mapping):
        given = list(design) if isinstance(design, Iterable) and np.ndim(np.array(design, dtype=object)) else [design]
        if len(given) != len(space.names):
            raise InputError(
                f"A design needs {len(space.names)} values, one for each variable, not {len(given)}. "
                f"To give only some, name them, as in {{{space.names[0]!r}: ...}}."
            )
        design = dict(zip(space.names, given, strict=True))
    values = space.values(chosen[None]).copy()
    for name, value in space.scatter(design).items():
        if name not in space.names:
            raise InputError(f"There is no variable {name!r}. {suggestion(name, space.names)}")
        values[0, space.names.index(name)] = _value(space.variables[space.names.index(name)], value)
    return space.impute(np.array(space.codes(values)[0]))


def _value(variable: Variable, given: Any) -> float:
    if variable.costs and variable.encode(given) != variable.upper:
        raise InputError(f"A prediction is of the real model, so {variable.name!r} cannot be {given!r}. Leave it out.")
    if variable.choices is not None:
        return variable.encode(given)
    value = replace(variable, lower=-np.inf, upper=np.inf, step=None, log=False).encode(given)
    if variable.lower == variable.upper != value:
        raise InputError(
            f"Variable {variable.name!r} is fixed at {variable.lower:g}, so the run says nothing of {value:g}. "
            "Leave it out, or give it a range and run again."
        )
    if variable.log and value <= 0:
        raise InputError(f"Variable {variable.name!r} is on a log scale, so it cannot be {value:g}. Give more than 0.")
    return value
