"""Choose one design from a run."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from predprey.analysis.added_constraints import excesses, name_clashes
from predprey.analysis.evaluations import repeats
from predprey.analysis.normalisation import Scale
from predprey.arrays import Floats, Ints
from predprey.errors import InputError, real_number, suggestion
from predprey.formatting import assigned, figure, listed
from predprey.history.ranking.non_dominated import leading
from predprey.history.run_record import Record
from predprey.problem.outcomes.array_outputs import Elements

_RIM = 0.9  # a design this near to the worst value of some objective is at an end of the front
_BULGE = 0.03  # by how much a knee's sum of scaled objectives must beat that of every end


@dataclass(frozen=True, eq=False)
class Pick:
    """The design that `Result.pick` has chosen.

    Attributes:
        x: The design.
        fun: Its objective or objectives. In a noisy run they are estimates, as are the `outputs`. Where variables
            scatter, they are means over the made parts.
        feasible: Whether it keeps the run's constraints, and the further constraints of the pick too.
        reason: Why it was chosen, in words.
        evaluation: Its number, counted from 1.
        outputs: Its outputs, by name.
        constraints: By how much it breaks each constraint and each further constraint.
        fun_error: Where `fun` is an estimate, its standard error. Otherwise it is None.
        output_errors: In a noisy run, the standard errors of the `outputs`.
    """

    x: Any
    fun: Any
    feasible: bool
    reason: str
    evaluation: int
    outputs: dict[str, Any]
    constraints: dict[str, float] = field(repr=False)
    fun_error: Any = None
    output_errors: dict[str, float] = field(default_factory=dict, repr=False)


def pick(record: Record, weights: Any = None, target: Any = None, subject_to: Any = ()) -> Pick:
    """See `Result.pick`."""
    if not len(record.leaders):
        raise InputError(f"There is no design to pick, since {record.lack}: {record.message}.")
    names, ledger = record.labels.objectives, record.judged
    weights, target = _read_weights(weights, names), _by_objective(target, names, "target")
    rows = record.good[ledger.violation[record.good] == 0] if record.feasible else record.leaders
    excess = excesses(record, subject_to, rows)
    shortfall = _shortfall(excess, len(rows))
    allowed = rows[shortfall == 0]
    if not record.feasible and record.estimates is not None:
        row, reason = rows[0], "no design is safely feasible, and this is the likeliest one"
    elif not record.feasible:
        row, reason = rows[0], "no design is feasible, and this is the least violating one"
    elif len(allowed):
        # A constraint can bring forward a design that the front hides, so the front is found anew.
        row, reason = _choose(record, leading(ledger, allowed) if excess else record.leaders, weights, target)
        among = f", among the {'feasible ' * ledger.constrained}designs"
        if excess:
            reason += f"{among} with {listed(list(excess))}"
        elif ledger.constrained and (len(record.leaders) == 1 or weights is not None or target is not None):
            reason += among
    else:
        row, _ = _choose(record, leading(ledger, rows[shortfall == shortfall.min()]), weights, target)
        misses = [f"{name} by {figure(by)}" for name, by in _at(excess, rows, row).items() if by > 0]
        reason = f"no feasible design meets the further constraints, and the nearest breaks {listed(misses)}"
    if record.estimates is not None and record.feasible:
        reason += ", by the estimates"
    elif record.feasible:
        reason += _setbacks(record, int(row))
    if excess and record.space.scatters:
        reason += "; further constraints are judged on means and nominal values, not on the made parts"
    if note := name_clashes(record, excess):
        reason += f" ({note})"
    chosen = np.array([row])
    x, fun = record.front(chosen)
    outputs = {name: column.item(0) for name, column in record.outputs(chosen).items()}
    errors, columns = record.errors_at(int(row)), record.table.names["output"]
    error = None if record.estimates is None else record.estimates.f_error[row].copy()
    return Pick(
        x=x[0],
        fun=fun[0] if len(names) > 1 else float(fun[0, 0]),
        feasible=record.feasible and len(allowed) > 0,
        reason=reason,
        evaluation=int(row) + 1,
        outputs=Elements(outputs),
        constraints=record.broken(int(row)) | _at(excess, rows, row),
        fun_error=error if error is None or len(names) > 1 else float(error[0]),
        output_errors={name: errors[column] for name, column in columns.items() if column in errors},
    )


def _setbacks(record: Record, row: int) -> str:
    """Words on the other evaluations of a feasible design that were not; as a rule none."""
    ledger = record.ledger
    rows = repeats(record, ledger.x[row])
    counts = ledger.failed(rows).sum(), (ledger.violation[np.intersect1d(rows, record.good)] > 0).sum()
    words = [f"{count} {verb}" for count, verb in zip(counts, ("failed", "broke a constraint"), strict=True) if count]
    return f", but of its {len(rows)} evaluations {listed(words)}" if words else ""


def _choose(record: Record, rows: Ints, weights: Floats | None, target: Floats | None) -> tuple[int, str]:
    """The preferred one of some non-dominated rows, and why.

    The scale is that of the whole front, so a constraint which the preferred design already meets changes nothing.
    """
    labels, f = record.labels, record.judged.f
    if len(labels.objectives) == 1:
        return rows[0], f"the {'lowest' if labels.signs[0] > 0 else 'highest'} {labels.objectives[0]}"
    scale = Scale.of(record)
    unit = scale(f[rows])
    total = unit.sum(axis=1)
    shares = np.ones(unit.shape[1]) if weights is None else weights / weights.max()
    if target is not None:
        aimed = ~np.isnan(target)
        miss = ((unit - scale(target * labels.signs)) * shares)[:, aimed]
        costs = [np.linalg.norm(np.maximum(miss, 0), axis=1), np.linalg.norm(miss, axis=1)]
        reason = f"the nearest to the target {_named(labels.objectives, target)}"
    elif weights is not None:
        # The largest weighted term, since a weighted sum can only reach the ends of a non-convex front.
        costs = [(unit * shares).max(axis=1)]
        reason = f"the best under the weights {_named(labels.objectives, weights)}"
    elif len(record.leaders) == 1:
        costs, reason = [unit.max(axis=1)], "the best in all objectives together"
    elif _has_knee(scale(f[record.leaders])):
        costs, reason = [], "the knee of the Pareto front"
    else:
        costs, reason = [unit.max(axis=1)], "the best balance on a Pareto front with no knee"
    return rows[np.lexsort([total, *reversed(costs)])[0]], reason


def _has_knee(unit: Floats) -> bool:
    """Whether the front bulges towards the ideal point, as a straight or non-convex one does not."""
    total = unit.sum(axis=1)
    second, largest = np.sort(unit, axis=1)[:, -2:].T
    # Stragglers can stretch the scale until a corner, which gives up one objective for all others, is off the rim.
    ends = (largest >= _RIM) | (second < 0.01 * largest)
    return bool(total.min() < total[ends].min(initial=np.inf) - _BULGE)


def _shortfall(excess: Mapping[str, Floats], count: int) -> Floats:
    """How far each design is from meeting all constraints, each in units of its typical miss."""
    total = np.zeros(count)
    for amounts in excess.values():
        misses = amounts[(amounts > 0) & np.isfinite(amounts)]
        total += amounts / np.median(misses) if len(misses) else amounts
    return total


def _at(excess: Mapping[str, Floats], rows: Ints, row: int) -> dict[str, float]:
    return {name: float(amounts[rows == row][0]) for name, amounts in excess.items()}


def _named(names: tuple[str, ...], values: Floats) -> str:
    return assigned({name: value for name, value in zip(names, values.tolist(), strict=True) if value == value})


def _read_weights(given: Any, names: tuple[str, ...]) -> Floats | None:
    weights = _by_objective(given, names, "weights")
    if weights is None:
        return None
    weights = np.where(np.isnan(weights), 1.0, weights)
    if weights.min() < 0 or weights.max() == 0:
        raise InputError(
            "weights must be 0 or more, and not all 0. Give a larger weight to an objective that matters more, "
            "whether it is minimised or maximised."
        )
    return weights


def _by_objective(given: Any, names: tuple[str, ...], what: str) -> Floats | None:
    """A number for each objective, from a list or a mapping; NaN for one that the mapping leaves out."""
    if given is None:
        return None
    if len(names) == 1:
        raise InputError(
            f"With one objective, {names[0]}, there is no use for {what}. Leave that out, or add a constraint."
        )
    if hasattr(given, "keys"):
        given = dict(given)
    else:
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if len(values) != len(names):
            raise InputError(
                f"{what} must have {len(names)} numbers, one each for {listed(names, 12)}, not {given!r:.60}. "
                "To give fewer, name them."
            )
        given = dict(zip(names, values, strict=True))
    if not given:
        return None
    for name, value in given.items():
        if name not in names:
            raise InputError(f"There is no objective {name!r} for the {what}. {suggestion(name, names)}")
        if math.isinf(real_number(value, f"In {what}, {name}")):
            raise InputError(f"In {what}, {name} must be finite, not {value}.")
    return np.array([given.get(name, np.nan) for name in names], dtype=float)
