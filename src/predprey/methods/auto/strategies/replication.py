"""Replication: under noise, a design that leads by its own one value is evaluated again. The origin is "repeat"."""

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.methods.auto.goal import Goal
from predprey.methods.auto.strategies.contract import FIRST, LAST, Strategy
from predprey.methods.contract import Proposal

_LEVERAGE = 0.55  # the share of an estimate that one value may make up; each of two repeats has at most a half
_OUTLIER = 3.4  # standard deviations of the noise
_AGE = 2  # later designs that a leader must outlast, since while the search gains it is soon replaced anyway
_PAUSE = 5  # the fewest evaluations from one repeat to the next


def start(goal: Goal, on: frozenset[str]) -> list[Strategy]:
    return [Replication(goal)] if "surface" in on and goal.task.noisy and not goal.fitted else []


class Replication(Strategy):
    """The pause between repeats doubles while they confirm the leaders, so slight noise costs few evaluations."""

    modelled = True

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._pause, self._last = _PAUSE, 0  # the latter is the ledger's size at the last repeat
        self._unjudged: int | None = None  # the row of a repeat that has come back

    @property
    def priority(self) -> float:
        goal, models = self._goal, self._goal.models
        watching = models.leads or self._ending
        return FIRST if watching and models.dense_share > models.sparse_share and not goal.unsampled else 0.0

    @property
    def _ending(self) -> bool:
        task = self._goal.task
        return task.objectives == 1 and task.budget - task.spent <= max(LAST, self._goal.width)

    def propose(self, want: int | None) -> Proposal | None:
        ledger, ending = self._goal.task.ledger, self._ending
        if self._unjudged is None and ledger.size < self._last + (2 if ending else self._pause):
            return None
        rows, doubtful = self._leaders()
        if self._unjudged is not None:
            confirmed = (ledger.x[rows] == ledger.x[self._unjudged]).all(axis=1).any()
            self._pause, self._unjudged = 2 * self._pause if confirmed else _PAUSE, None
            return self.propose(want)
        due = np.append(rows[doubtful], self._luckiest())
        if not len(due := due[ending | (due < ledger.size - _AGE)]):
            return None
        self._last = ledger.size
        self._goal.models.chosen += 1
        return Proposal(ledger.x[due[:1]], "repeat")

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        self._unjudged = int(rows[0])
        return self._goal.take(rows)

    def _leaders(self) -> tuple[Ints, Flags]:
        """The rows that the surrogate takes for the best, and whether each rests on its own value.

        Those that beat most others go first.
        """
        view = self._goal.view()
        surrogate = view.surrogate
        places = np.flatnonzero(view.feasible[: len(surrogate.rows)])
        f = view.values[places, : surrogate.objectives]
        beats = np.asarray((f[:, None] <= f).all(axis=2) & (f[:, None] < f).any(axis=2))
        order = np.argsort(-beats.sum(axis=1), kind="stable")
        places = places[order[~beats[:, order].any(axis=0)]]
        return surrogate.rows[places], surrogate.leverages[places] > _LEVERAGE

    def _luckiest(self) -> Ints:
        """The row of the best value seen, if it stands alone and far below what the surrogate makes of it."""
        goal, ledger, row = self._goal, self._goal.task.ledger, self._goal.incumbent
        best, surrogate = np.array([row]), goal.view().surrogate
        if goal.task.objectives > 1 or (ledger.x[: ledger.size] == ledger.x[row]).all(axis=1).sum() > 1:
            return best[:0]
        return best[surrogate.means(ledger.x[best])[:, 0] - surrogate.observed(best)[:, 0] > _OUTLIER * surrogate.noise]
