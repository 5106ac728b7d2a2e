"""The best designs so far, kept up to date at a cost that does not grow with the run."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import OK, Ledger
from predprey.problem.variables.fidelity import is_real
from predprey.problem.variables.space import Space


class Leaders:
    """The rows of all feasible non-dominated designs or, while none is feasible, of the least violating one.

    Only the real model's count, where the `space` has a fidelity.
    """

    def __init__(self, ledger: Ledger, space: Space) -> None:
        self._ledger, self._space = ledger, space
        self._seen = 0
        self._rows = np.empty(0, dtype=np.int64)
        self.improved_at = 0  # how many evaluations were finished when the newest leader came

    def update(self) -> Ints:
        """Take in what has finished since the last call. Of equal designs, the earliest leads."""
        ledger = self._ledger
        if self._unchallenged():
            self._seen = len(ledger.finished)
            return self._rows
        new = ledger.finished_rows(self._seen)
        good = eligible(self._space, ledger, new)
        if len(good):
            self._rows = leading(ledger, np.concatenate([self._rows, good]))
            if len(joined := np.flatnonzero(np.isin(new, self._rows))):
                self.improved_at = self._seen + int(joined[-1]) + 1
        self._seen += len(new)
        return self._rows

    def _unchallenged(self) -> bool:
        """A quick look for the usual case, as stop rules ask after every batch: nothing new comes near the leader."""
        ledger = self._ledger
        if not len(self._rows) or ledger.f.shape[1] > 1:
            return self._seen == len(ledger.finished)
        f, violation, leader = ledger.f, ledger.violation, self._rows[0]
        best = violation[leader], f[leader, 0]
        return all((violation[row], f[row, 0]) > best for row in ledger.finished[self._seen :])


def eligible(space: Space, ledger: Ledger, rows: Ints) -> Ints:
    """Those of the rows that could be the answer: the real model's good evaluations."""
    good: Ints = rows[ledger.status[rows] == OK]
    return good if space.fidelity is None else good[is_real(space, ledger.x[good])]


def leading(ledger: Ledger, rows: Ints) -> Ints:
    """The leaders among some good rows, in rising order of the first objective."""
    rows = np.sort(rows, kind="stable")  # quick on rows that are nearly in order
    violation = ledger.violation[rows]
    rows = rows[violation == violation.min()]
    if violation.min() > 0 or ledger.f.shape[1] == 1:
        return rows[[np.argmin(ledger.f[rows, 0])]]
    f = ledger.f.take(rows, axis=0)
    if f.shape[1] == 2:
        return rows[_staircase(f[:, 0], f[:, 1])]
    import moocore

    rows = rows[moocore.is_nondominated(f)]
    return rows[np.argsort(ledger.f[rows, 0], kind="stable")]


def _staircase(first: Floats, second: Floats) -> Ints:
    """The indices of the non-dominated points of two objectives, in order. Of equal ones, the lowest."""
    # NumPy's quickest sort leaves ties in any order, so it only weeds out the points that are clearly behind.
    order = np.argsort(first)
    near = np.sort(order[second[order] == np.minimum.accumulate(second[order])])
    near = near[np.lexsort((second[near], first[near]))]
    return near[second[near] < np.minimum.accumulate(np.append(np.inf, second[near[:-1]]))]
