"""A record together with the calls that were set aside: in its counts, and in its table of every call."""

import copy
from array import array
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import InputError
from predprey.formatting import listed
from predprey.history.evaluation_ledger import FAILED, Ledger
from predprey.history.excluded_calls import OUTAGE, ExcludedCall, Unfit
from predprey.history.run_record import Record
from predprey.problem.constraints.tolerances import Tolerances
from predprey.problem.laboratory import OUTSIDE, has_failed
from predprey.problem.variables.fidelity import cost_of
from predprey.problem.variables.space import Space
from predprey.problem.variables.widening import WideSpace


def count_in(
    record: Record, excluded: Sequence[ExcludedCall], unfit: Sequence[Unfit] = (), wide: WideSpace | None = None
) -> Record:
    """Give a new record these calls. Those that are charged to the budget count among its evaluations."""
    charged = [each.evaluation for each in excluded if each.charged]
    charged += [each.evaluation for each in unfit if not each.reused]
    record.excluded, record.unfit, record.wide = tuple(excluded), tuple(unfit), wide
    record.nfev += len(charged)
    record.cost += cost_of_calls(record.space, excluded, unfit)
    record.nfail += sum(map(has_failed, charged))
    return record


def cost_of_calls(space: Space, excluded: Sequence[ExcludedCall], unfit: Sequence[Unfit] = ()) -> float:
    """What they take of the budget."""
    values = [
        space.values(each.x[None])[0] if each.values is None else each.values for each in excluded if each.charged
    ]
    return cost_of(space, values + [each.values for each in unfit if not each.reused])


def outage_causes(excluded: Sequence[ExcludedCall]) -> list[str]:
    """That of each failure in an outage, in order."""
    return [each.evaluation.cause for each in excluded if each.reason == OUTAGE and each.evaluation.cause is not None]


def is_down(record: Record) -> bool:
    """Whether an outage has cut the run short: the last try of the model failed, and the run has not resumed since."""
    last = record.excluded[-1] if record.excluded else None
    return last is not None and last.charged and last.evaluation.cause is not None


def every_call(record: Record) -> Record:
    """The record for a history or an export, with what was set aside in further rows. It serves no analysis."""
    return _EveryCall(record) if record.excluded or record.unfit else record


class _EveryCall(Record):
    def __init__(self, record: Record) -> None:
        vars(self).update({name: value for name, value in vars(record).items() if not hasattr(Record, name)})
        self._searched = record
        # A rule for tolerances may hold the user's functions, which need not bear copying.
        shared = {id(value): value for value in vars(record.ledger).values() if isinstance(value, Tolerances)}
        self.ledger = ledger = copy.deepcopy(record.ledger, shared)
        del ledger.finished[record.finished :]
        self._first = ledger.size
        self._places = array("q")
        outside = {each.row: each.values for each in record.unfit}
        for each in record.excluded:
            with suppress(InputError):  # it gave other values than the model did before
                ledger.enter(each.x[None], [each.evaluation], each.reason)
                self._places.append(each.place)
                outside |= {} if each.values is None else {ledger.size - 1: each.values}
        if outside and record.wide is not None:
            self.space = _widen(ledger, outside, record.unfit, record.wide)
            self._outputs = [
                (name, ledger.arrays[name].longest if is_array else 0) for name, is_array in ledger.output_order
            ]
            self._labelled = ledger.labels is not None
            self.labels = ledger.labels or self.labels
        self.finished = len(ledger.finished)

    @cached_property
    def rows(self) -> Ints:
        """A callback's history grows at its end. In a result's, each row of the search stands at its own number."""
        further = self.ledger.finished_rows(self._searched.finished)
        searched, excluded = (
            np.union1d(self._searched.rows, further[further < self._first]),
            further[further >= self._first],
        )
        return np.insert(
            searched, np.minimum(self._places, len(searched)) if self._running else len(searched), excluded
        )

    def with_estimates(self, columns: dict[str, np.ndarray], rows: Ints) -> dict[str, np.ndarray]:
        searched = np.isin(rows, self._searched.rows)
        if not len(self._searched.rows):
            return columns
        added = self._searched.with_estimates({}, np.where(searched, rows, self._searched.rows[0]))
        return columns | {name: np.where(searched, added[name], np.nan) for name in added if name not in columns}


def _widen(ledger: Ledger, outside: dict[int, Floats], unfit: Sequence[Unfit], wide: WideSpace) -> Space:
    """Give rows the values that lie `outside`, and enter the results that have no rank. Returns the new space."""
    values = np.array(wide.narrow.values(ledger.x[: ledger.size]))
    values[list(outside)] = list(outside.values())
    space = wide.holding(values)
    ledger.x = space.codes(values)
    for each in unfit:
        ledger.place([each.row], ledger.x[[each.row]], [each.origin])
        with suppress(InputError):  # it has other values than the model gave since
            ledger.record([each.row], [each.evaluation])
        if not has_failed(each.evaluation):
            names = wide.misfits(each.values) or wide.misfits(each.values, steps=True)
            ledger.status[each.row], ledger.causes[each.row] = FAILED, OUTSIDE + listed(names)
            ledger.partial += (each.row,) * (each.evaluation.cause is None)
    return space
