"""Which evaluations count, and where the model was tried: the one account for all the analyses."""

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.history.evaluation_ledger import OK, Ledger
from predprey.history.magnitudes import penalised
from predprey.history.run_record import Record
from predprey.surrogate.training_set import within_reach

_ROUNDING = 1e-13  # of a code; a value on a log scale does not come back from its code to the last digit
_MOST_REPEATS = 10  # of one design in a fit; more would crowd out the others


class Evaluations:
    """Every finished one, with its repeats and failures, and then the past results from beyond the bounds.

    `x` has the codes of every variable. `rows` has the rows in the ledger, or -1 for those past results, whose own
    rows are in `past`. An evaluation has `failed` if the model did, or gave a penalty.
    """

    def __init__(self, record: Record) -> None:
        space, ledger, outside, own = record.space, record.ledger, record.outside, record.rows
        others = within_reach(space, outside) if outside.is_like(ledger) else own[:0]
        self.x = np.vstack([space.expand(ledger.x[own]), outside.x[others]])
        self.rows = np.append(own, np.full(len(others), -1))
        self.past = np.append(np.full(len(own), -1), others)
        self.failed = np.append(_failed(ledger, own), _failed(outside, others))
        self.tried = self.x[:, space.free]
        self.worked = self.tried[~self.failed]
        self.counted = np.where(space.full_idle(self.x)[:, space.free], np.nan, self.tried)  # NaN where one was idle


def repeats(record: Record, x: Floats) -> Ints:
    """The rows of all evaluations of one coded design."""
    alike = np.abs(record.ledger.x[record.rows] - x) <= _ROUNDING * np.abs(x)
    return record.rows[(alike | record.space.idle(x)).all(axis=1)]


def with_repeats(x: Floats, chosen: Ints, most: int) -> Ints:
    """Some `chosen` rows of `x`, each followed by the other rows of the same design; at most so many in all."""
    marks = (x * np.sqrt(np.arange(x.shape[1]) + np.pi)).sum(axis=1)  # a quick sieve, since a run may be long
    sieved, rows = np.flatnonzero(np.isin(marks, marks[chosen])), dict[bytes, list[int]]()
    for row in sieved.tolist():
        rows.setdefault(x[row].tobytes(), []).append(row)
    groups = (rows.pop(x[row].tobytes(), [])[:_MOST_REPEATS] for row in chosen.tolist())
    return np.array([row for group in groups for row in group][:most], dtype=np.int64)


def _failed(ledger: Ledger, rows: Ints) -> Flags:
    """Where only a formula had no value, the model did its part."""
    failed, good = ledger.failed(rows), ledger.status[rows] == OK
    failed[failed] = [not ledger.causes[row].startswith("DomainError") for row in rows[failed].tolist()]
    if good.any():
        failed[good] = penalised(ledger.values(rows[good]), ledger.h.shape[1])
    return failed
