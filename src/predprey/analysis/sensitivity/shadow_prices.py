"""Shadow prices: each active constraint's Lagrange multiplier, given only where its premises hold."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from predprey.analysis.binding import Binding, binding_names, bindings, is_clipped
from predprey.analysis.emulation.emulator import Emulator
from predprey.analysis.sensitivity.local_optimum import LocalProblem, Optimum
from predprey.analysis.sensitivity.smooth_pieces import OBJECTIVE, SmoothPieces
from predprey.arrays import Flags, Floats, Ints
from predprey.problem.variables.code_scales import spacing
from predprey.surrogate.cross_validated import FOLDS

_FINE, _FINE_STEP = 30, 0.02  # a variable counts as continuous with so many steps, each this share of a constraint
_FEW_VALUES = 8  # an output with no more, at three times as many values of each variable, moves in steps
_UNBALANCED = 0.05  # of the objective's gradient; if the multipliers leave more, the design is no smooth optimum
_PRECISE = 0.02  # prices with larger relative errors are worth a second model, of the nearest designs alone
_BIAS = 1.5  # a price's relative error for each unit of roughness: it is a ratio of two gradients that both err
_VAGUE = 0.5  # with a larger relative error, a price cannot be told from zero
_NEAR, _REACHED = 1e-3, 0.05  # of a variable's scale


@dataclass(frozen=True)
class ShadowPrices:
    """By the name of each constraint, the change of the objective for one unit more room, and its standard error.

    A constraint that binds has a value, or a cause among the `missing`: "steps", "mixture" or "vague". With a
    `failure`, none has: it is "few", "steps", "blocked", "rough", "worse", or "flat" for the `culprits`.

    `optimum` is the coded design at which they hold, if that is better than the best design and not beside it. `slack`
    names those that bind only there. Variables that are `held` cannot move by a little, and the `relaxed` ones have
    steps so fine that they are taken as continuous.
    """

    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    failure: str = ""
    culprits: list[str] = field(default_factory=list)
    optimum: Floats | None = None
    slack: list[str] = field(default_factory=list)
    held: list[str] = field(default_factory=list)
    relaxed: list[str] = field(default_factory=list)

    @property
    def vagueness(self) -> float:
        if self.failure:
            return np.inf
        return max((error / (abs(self.values[name]) + 1e-300) for name, error in self.errors.items()), default=0.0)


def shadow_prices(emulator: Emulator) -> ShadowPrices:
    """For a run with one objective, whose chosen design is feasible."""
    record, region, quantities = emulator.record, emulator.region, emulator.quantities
    if not emulator.usable or (quantities.needed and len(emulator.x) <= 2 * record.space.size + 1):
        return ShadowPrices(failure="few")
    pieces, states, names = SmoothPieces(emulator), bindings(record), np.array(region.names, dtype=object)
    binding = [name for name, state in states.items() if state.binds.any() or name in record.labels.eq]
    held = _held(emulator, pieces, states)
    if not len(moving := np.flatnonzero(~held & (region.upper > region.lower))):
        return ShadowPrices(failure="steps")
    constant, flat, leading = _without_gradients(emulator, pieces, moving, held)
    if culprits := [name for name in (OBJECTIVE, *binding) if (flat & leading)[pieces.names == name].any()]:
        return ShadowPrices(failure="flat", culprits=culprits)
    ignored = (constant | flat) & (pieces.names != OBJECTIVE)
    found = _best_estimate(emulator, pieces, moving, ignored)
    if found.failure:
        return found
    problem = LocalProblem(emulator, pieces, moving, ignored)
    sloped = set(pieces.names[problem.linearised(np.zeros(len(moving)))[1].any(axis=0)])
    missing = {name: "steps" for name in binding if name not in {*sloped, *found.values} and held.any()}
    missing |= {name: "vague" for name, error in found.errors.items() if error > _VAGUE * abs(found.values[name])}
    missing |= {name: "mixture" for name in record.labels.eq if name in quantities.unpriced}
    priced = [name for name in states if name in (*binding, *found.values) and name not in missing]
    return replace(
        found,
        values={name: found.values.get(name, 0.0) for name in priced},
        errors={name: found.errors.get(name, 0.0) for name in priced},
        missing=missing,
        slack=[name for name in priced if name not in binding],
        held=names[held & ~record.space.idle(record.ledger.x[emulator.row])].tolist(),
        relaxed=names[moving[np.isfinite(record.space.counts)[moving]]].tolist(),
    )


def _held(emulator: Emulator, pieces: SmoothPieces, states: dict[str, Binding]) -> Flags:
    """Categorical variables, and those with a step so large that a little more room in a constraint buys none."""
    space, best = emulator.record.space, emulator.record.ledger.x[emulator.row]
    held = np.less(space.counts, _FINE) | [space.variables[at].choices is not None for at in space.free]
    held |= ~space.movable(best)
    if not len(stepped := np.flatnonzero(~held & np.isfinite(space.counts))):
        return np.asarray(held)
    moving = np.flatnonzero(~held & (emulator.region.upper > emulator.region.lower))
    relaxed = LocalProblem(emulator, pieces, moving, np.zeros(len(pieces.names), dtype=bool))
    places = [best, *(relaxed.designs(optimum.step[None]) if (optimum := relaxed.solved()) else ())]
    sizes = np.array([states[name].size if name in states else np.inf for name in pieces.names])
    for place, at in product(places, stepped.tolist()):
        x = place + np.outer([0, -1, 1], spacing(space, place) * (np.arange(space.size) == at))
        values = pieces(x := np.clip(x, space.lower, space.upper), emulator.means(x))
        large = np.abs(values - values[0]) > _FINE_STEP * sizes
        held[at] |= (large & (values.max(axis=0) >= 0) & ~pieces.equalities).any()
    return np.asarray(held)


def _without_gradients(
    emulator: Emulator, pieces: SmoothPieces, moving: Ints, held: Flags
) -> tuple[Flags, Flags, Flags]:
    """The simulated pieces whose evaluations belie any gradient that a surrogate would give them.

    Some are constant while the `held` variables are, and others are flat in parts, as a pass or a fail is. The third
    flags say which pieces are the largest of their constraint at the best design.
    """
    record, own = emulator.record, emulator.rows >= 0
    x, best = record.ledger.x[emulator.rows[own]], record.ledger.x[[emulator.row]]
    table = pieces(x, emulator.observed[own])
    simulated = np.isnan(pieces(best, np.full((1, emulator.quantities.simulated), np.nan))[0])
    alike = (x == best)[:, held & ~record.space.idle(best[0])].all(axis=1)
    levels = min(len(np.unique(column)) for column in x[alike][:, moving].T)
    places = x[alike][:, moving] / (emulator.region.upper - emulator.region.lower)[moving]
    constant, flat = np.zeros((2, len(simulated)), dtype=bool)
    for at in np.flatnonzero(simulated & ~np.isin(pieces.names, list(emulator.quantities.unpriced))).tolist():
        values = table[alike, at][np.isfinite(table[alike, at])]
        count = len(np.unique(values))
        clipped = pieces.names[at] != OBJECTIVE and not pieces.equalities[at] and is_clipped(values[values <= 0])
        if clipped:  # a solver that prints few digits gives designs one value too, but only if they are close
            clipped = np.ptp(places[table[alike, at] == values.min()], axis=0).max() > _REACHED
        constant[at] = count == 1 and min(levels, len(values)) >= 3
        flat[at] = count > 1 and (clipped or count <= min(_FEW_VALUES, min(levels, len(values)) / 3))
    at_best = pieces(best, emulator.quantities.read(record.ledger, np.array([emulator.row])))[0]
    largest = {name: at_best[pieces.names == name].max() for name in set(pieces.names[flat])}
    return constant, flat, at_best >= [largest.get(name, np.inf) for name in pieces.names]


def _best_estimate(emulator: Emulator, pieces: SmoothPieces, moving: Ints, ignored: Flags) -> ShadowPrices:
    record = emulator.record
    found = _estimate(emulator, pieces, moving, ignored)
    if found.vagueness > _PRECISE and emulator.quantities.needed and not record.noisy and found.failure != "blocked":
        local = Emulator(record, emulator.row, emulator.quantities, local=30 + 10 * record.space.size)
        if len(local.x) < len(emulator.x) and local.usable:
            return min(found, _estimate(local, pieces, moving, ignored), key=lambda each: each.vagueness)
    return found


def _estimate(emulator: Emulator, pieces: SmoothPieces, moving: Ints, ignored: Flags) -> ShadowPrices:
    record, problem = emulator.record, LocalProblem(emulator, pieces, moving, ignored)
    if (optimum := problem.solved()) is None:
        return ShadowPrices(failure="rough")
    design, distance = problem.designs(optimum.step[None]), np.abs(optimum.step).max()
    if distance > _NEAR and not emulator.works(design)[0]:
        return ShadowPrices(failure="blocked")
    if optimum.unbalanced > _UNBALANCED or (optimum.prices and problem.has_kink(optimum)):
        return ShadowPrices(failure="rough")
    gain = record.judged.f[emulator.row, 0] - optimum.objective
    slope = np.linalg.norm(problem.linearised(optimum.step)[1][:, optimum.active[0]])
    if optimum.prices and gain < -_REACHED * slope / 5 and not record.noisy:
        return ShadowPrices(failure="worse")
    errors = _errors(emulator, pieces, moving, ignored, optimum)
    values = dict.fromkeys(errors, 0.0) | optimum.prices
    return ShadowPrices(values, errors, optimum=design[0] if distance > _REACHED and gain > 0 else None)


def _errors(
    emulator: Emulator, pieces: SmoothPieces, moving: Ints, ignored: Flags, optimum: Optimum
) -> dict[str, float]:
    """By the jackknife, each model lacking a fold of the designs; and for the roughness that they all smooth over.

    A constraint that binds but is not active has an error too, if it is active in any of those models.
    """
    binding = binding_names(emulator.record)
    if not emulator.quantities.needed or not (optimum.prices or binding):
        return dict.fromkeys(optimum.prices, 0.0)
    others = [LocalProblem(emulator, pieces, moving, ignored, fold).solved(optimum.step) for fold in range(FOLDS)]
    doubtful = [name for name in binding if any(each and each.prices.get(name) for each in others)]
    named = dict.fromkeys(doubtful, 0.0) | optimum.prices
    prices = np.array(list(named.values()))
    misses = np.array([[each.prices.get(name, 0.0) if each else 0.0 for name in named] for each in others]) - prices
    bias = _BIAS * LocalProblem(emulator, pieces, moving, ignored).roughness(optimum) * prices
    return dict(zip(named, np.sqrt((FOLDS - 1) * np.mean(misses**2, axis=0) + bias**2).tolist(), strict=True))
