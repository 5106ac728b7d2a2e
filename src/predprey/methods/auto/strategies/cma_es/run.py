"""One run of CMA-ES, and its reasons to end."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Goal
from predprey.methods.auto.scalarisation import Direction
from predprey.methods.auto.strategies.cma_es.distribution import SearchDistribution
from predprey.methods.auto.strategies.cma_es.ranking import Ranking


class Adaptation:
    """The distribution is one of its `own` variables.

    In a mixture the others follow from those, for across it nothing could be learnt, and it would collapse.
    """

    def __init__(self, goal: Goal, direction: Direction, normal: SearchDistribution, own: Ints | slice) -> None:
        self._goal, self._direction, self._normal, self._own = goal, direction, normal, own
        self.stalled = False
        self._safe = goal.task.ledger.x[goal.incumbent].copy()  # the latest best design that did not fail
        self._ranking = Ranking(goal.task.ledger)
        self._samples: Floats | None = None  # of the generation that is out
        self._bests: list[float] = []  # the cost of each generation's best, NaN where that is infeasible
        self._medians: list[float] = []
        self._first_deviations = normal.deviations

    def propose(self) -> Floats | None:
        if self._samples is not None:
            return None
        task = self._goal.task
        designs = self._samples = self._normal.sample(task.rng)
        if task.mixture is not None and not isinstance(self._own, slice):
            designs = np.tile(self._safe, (len(designs), 1))
            designs[:, self._own] = self._samples
            designs = task.mixture.completed(designs, np.delete(np.arange(task.space.size), self._own))
        return self._goal.scaling.confine(designs)

    def learn(self, rows: Ints) -> None:
        assert self._samples is not None
        normal, ledger = self._normal, self._goal.task.ledger
        x, costs, violations = (
            ledger.x[rows][:, self._own],
            self._direction.cost(ledger.f[rows]),
            ledger.violation[rows],
        )
        values = np.hstack([costs[:, None], ledger.g[rows], ledger.h[rows]])
        self._ranking.tighten(values)
        order = self._ranking.order(values)
        if len(failed := order[costs[order] == np.inf]) > 1:  # they come last, the nearest to safety first
            distances = np.linalg.norm(normal.whiten(x[failed]) - normal.whiten(self._safe[self._own]), axis=1)
            order[-len(failed) :] = failed[distances.argsort()]
        normal.update(self._samples, x, order)
        self._samples = None
        best, scores = np.lexsort((costs, violations))[0], np.sort(costs)
        if violations[best] < np.inf:
            self._safe = ledger.x[rows[best]].copy()
        self._bests.append(float(costs[best]) if violations[best] == 0 or self._ranking.leniency > 0 else np.nan)
        self._medians.append(float(scores[len(scores) // 2]))
        self.stalled = self._degenerate() or self._settled(float(scores[-1] - scores[0])) or self._stagnant()

    def _degenerate(self) -> bool:
        normal, reals = self._normal, ~self._goal.task.space.integer[self._own]
        deviations = normal.deviations
        if not (normal.condition < 1e14 and (deviations < 1e20 * self._first_deviations).all()):
            return True
        least = 1e-14 * np.abs(normal.mean) + 1e-30 * self._first_deviations
        return bool(reals.any() and (deviations < least)[reals].all())

    def _settled(self, spread: float) -> bool:
        """Whether the cost has ceased to change, or changes far too little ever to reach the incumbent's."""
        goal, space = self._goal, self._goal.task.space
        window = int(5 + 10 * space.size / self._normal.population)
        if len(self._bests) < window:
            return False
        recent = self._bests[-window:]
        change = max(max(recent) - min(recent), 0.0 if space.any_integer else spread)
        return change <= goal.negligible(min(recent))

    def _stagnant(self) -> bool:
        """Whether the latest generations are no better than those long before. While leniency shrinks, none can say."""
        window = int(20 + 15 * len(self._normal.mean) / self._normal.population)
        if len(self._bests) < 4 * window or len(self._bests) % 5:
            return False
        if 0 < self._ranking.leniency < np.inf and len(self._bests) < 20 * window:
            return False
        return not any(
            np.median(scores[-window:]) < np.median(scores[-4 * window : -3 * window])
            for scores in (self._bests, self._medians)
        )
