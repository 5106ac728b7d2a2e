"""One run of covariance adaptation, and its reasons to end."""

import math

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.ledger import OK
from predprey.methods.auto.coordinates import confine
from predprey.methods.auto.hunts.contract import Ground
from predprey.methods.auto.hunts.covariance import quadratic
from predprey.methods.auto.hunts.covariance.ranking import Ranking
from predprey.methods.auto.hunts.covariance.strategy import Covariance

_TRUST = 0.85  # Kendall's τ between the surface and the model
_MOST_VARIABLES, _LARGEST_FLOCK = 100, 500  # for a surface


class Flock:
    """Where a quadratic surface ranks designs well, only the most promising of each generation are evaluated.

    That follows Hansen's lq-CMA-ES (GECCO 2019).
    """

    def __init__(self, ground: Ground, normal: Covariance, surface: bool) -> None:
        self._ground, self._normal = ground, normal
        size = ground.task.space.size
        self.stalled = False
        self.best = -1
        self._ranking = Ranking(ground.task.ledger)
        self._surface = surface and size <= _MOST_VARIABLES and normal.population <= _LARGEST_FLOCK
        self._known: list[int] = []  # the latest good rows, for the surface
        self._portion = normal.population  # how many of a generation to evaluate before consulting the surface
        self._rest = self._doubts = 0  # generations to go without the surface, and how often it has just failed
        self._samples = self._designs = np.empty((0, size))
        self._rows = np.empty(0, dtype=np.int64)  # of this generation; -1 where not evaluated
        self._queue = np.empty(0, dtype=np.int64)  # its members that have not been sent
        self._out: Ints | None = None
        self._bests: list[float] = []  # the objective of each generation's best, NaN where that is infeasible
        self._medians: list[float] = []
        self._first_deviations = normal.deviations

    def propose(self) -> Floats | None:
        if self._out is not None:
            return None
        if not len(self._queue):
            self._breed()
        self._out, self._queue = self._queue[: self._portion], self._queue[self._portion :]
        return self._designs[self._out]

    def learn(self, rows: Ints) -> None:
        ground, ledger = self._ground, self._ground.task.ledger
        self._rows[self._out], self._designs[self._out], self._out = rows, ledger.x[rows], None
        self.best = min(self.best, ground.best_of(rows), key=ground.standing)
        good = ledger.status[rows] == OK
        if not good.all():  # a surface knows nothing of failures, and would lead into them
            self._rest, self._portion = 3, len(self._rows)
        predicted = None
        if self._surface:
            memory = max(2 * quadratic.term_count(ground.task.space.size), len(self._rows))
            self._known = list(dict.fromkeys(self._known + rows[good].tolist()[::-1]))[-memory:]
            predicted = self._consult() if self._rest <= 0 else None
        if not len(self._queue):
            self._rest -= 1
            self._select(ledger.values(self._rows))
        elif predicted is not None:
            self._queue = self._queue[:0]
            self._select(predicted)

    def _breed(self) -> None:
        task = self._ground.task
        self._samples = self._normal.sample(task.rng)
        self._designs = confine(task.space, self._samples)
        self._rows = np.full(len(self._samples), -1)
        self._portion = max(self._portion, self._ground.width // 2)
        predicted = self._predict(self._designs) if self._portion < len(self._rows) else None
        self._queue = np.arange(len(self._rows)) if predicted is None else self._ranking.order(predicted)

    def _consult(self) -> Floats | None:
        """The generation's values by the surface, if it ranks the latest designs as the model does."""
        ground, order, population = self._ground, self._ranking.order, len(self._rows)
        count = max(15, min(int(1.2 * (population - len(self._queue))), int(0.75 * population)))
        latest = np.array(self._known[-count:], dtype=np.int64)
        predicted = self._predict(np.vstack([self._designs, ground.task.ledger.x[latest]]))
        if predicted is not None and len(latest) >= 5:
            foreseen, found = (
                order(predicted[population:]).argsort(),
                order(ground.task.ledger.values(latest)).argsort(),
            )
            if quadratic.agreement(foreseen, found) >= _TRUST:
                self._portion, self._doubts = max(1 + population // 50, int(self._portion / 1.5)), 0
                return predicted[:population]
        self._portion = min(population, math.ceil(self._portion * 1.5))
        if self._portion == population:
            self._doubts += 1
            self._rest = min(self._doubts // 2, 5)
        return None

    def _predict(self, designs: Floats) -> Floats | None:
        """By a surface through the better three quarters of the known designs, the best weighing most."""
        known, size = np.array(self._known, dtype=np.int64), designs.shape[1]
        if len(known) < size + 2:
            return None
        values = self._ground.task.ledger.values(known)
        order = self._ranking.order(values)[: max(3 * len(known) // 4, int(1.1 * quadratic.term_count(size)) + 1)]
        white = self._normal.whiten(self._ground.task.ledger.x[known[order]])
        return quadratic.predict(white, values[order], np.linspace(20, 1, len(order)), self._normal.whiten(designs))

    def _select(self, values: Floats) -> None:
        ground, normal, ledger = self._ground, self._normal, self._ground.task.ledger
        self._ranking.tighten(values)
        order = self._ranking.order(values)
        if len(failed := order[values[order, 0] == np.inf]) > 1:  # they come last, the nearest to safety first
            safety = ledger.x[self.best if ground.standing(self.best)[0] < np.inf else ground.champion]
            distances = np.linalg.norm(normal.whiten(self._designs[failed]) - normal.whiten(safety), axis=1)
            order[-len(failed) :] = failed[distances.argsort()]
        normal.update(self._samples, self._designs, order)
        evaluated = self._rows[self._rows >= 0]
        violation, f = ground.standing(ground.best_of(evaluated))
        scores = np.sort(ledger.f[evaluated, 0])
        self._bests.append(f if violation == 0 or self._ranking.leniency > 0 else np.nan)
        self._medians.append(float(scores[len(scores) // 2]))
        self.stalled = self._degenerate() or self._settled(float(scores[-1] - scores[0])) or self._stagnant()

    def _degenerate(self) -> bool:
        normal, reals = self._normal, ~self._ground.task.space.integer
        deviations = normal.deviations
        if not (normal.condition < 1e14 and (deviations < 1e20 * self._first_deviations).all()):
            return True
        least = 1e-14 * np.abs(normal.mean) + 1e-30 * self._first_deviations
        return bool(reals.any() and (deviations < least)[reals].all())

    def _settled(self, spread: float) -> bool:
        """Whether the objective has ceased to change, or changes far too little ever to reach the champion's."""
        ground, space = self._ground, self._ground.task.space
        window = int(5 + 10 * space.size / self._normal.population)
        if len(self._bests) < window:
            return False
        recent = self._bests[-window:]
        change = max(max(recent) - min(recent), 0.0 if space.any_integer else spread)
        violation, best = ground.standing(ground.champion)
        gap = min(recent) - best if violation == 0 else 0.0
        return change <= max(1e-13 * abs(best), 0.01 * gap)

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
