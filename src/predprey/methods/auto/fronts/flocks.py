"""The hunt by covariance adaptation along one direction, for rugged landscapes whose variables interact."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Hunt, Rest, Territory
from predprey.methods.auto.hunts.covariance.strategy import Covariance, default_population
from predprey.methods.contract import Brood

_FIRST_SPREAD = 0.15  # of each variable's range
_SETTLED = 1e-4  # of the front's extent, between a generation's best and its median


class Flocks(Hunt):
    """One flock after another, each twice as large as the last while the budget allows."""

    floor = 0.15

    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        self._rest = Rest(territory.task)
        self._flock: Flock | None = None
        self._begun = 0
        self._out = False

    def propose(self, want: int | None) -> Brood | None:
        if self._out or not self._rest.over:
            return None
        task = self._territory.task
        if self._flock is None:
            population = min(task.budget * 2**self._begun // 1000, task.budget // 300, 500)
            self._flock = Flock(self._territory, max(population, default_population(task.space.size)))
            self._begun += 1
        samples, self._out = self._flock.normal.sample(task.rng), True
        return self._territory.brood(samples, "covariance", samples)

    def learn(self, brood: Brood, rows: Ints, gains: Floats, prey_gains: Floats) -> None:
        assert self._flock is not None
        self._out = False
        self._rest.note(gains)
        if not self._flock.select(brood.tag, rows):
            self._flock = None
            self._rest.end_attempt()


class Flock:
    """One run of covariance adaptation, from a leader drawn at random and in the direction through it."""

    def __init__(self, territory: Territory, population: int) -> None:
        self._territory = territory
        task = territory.task
        row = task.rng.choice(territory.leaders)
        deviations = _FIRST_SPREAD * territory.genes["span"]
        self.normal = Covariance(task.ledger.x[row], deviations, population, task.space.integer)
        self._aim = territory.aim_through(task.ledger.f[row], augment=0.1)
        self._best_median, self._improved_at = (np.inf, np.inf), 0

    def select(self, samples: Floats, rows: Ints) -> bool:
        """Learn from a generation. False once the flock has settled, stalled or lost its way."""
        territory, normal, ledger = self._territory, self.normal, self._territory.task.ledger
        costs = self._aim.pieces(ledger.f[rows]).max(axis=1)
        breaches = territory.prey.breaches(ledger.excess(rows)) if ledger.constrained else ledger.violation[rows]
        order = np.lexsort((costs, breaches))
        normal.update(samples, ledger.x[rows], order)
        best, median = ((breaches[index], costs[index]) for index in order[[0, len(rows) // 2]])
        if median < self._best_median:
            self._best_median, self._improved_at = median, normal.generation
        settled = median[1] - best[1] < _SETTLED and median[0] <= 1.001 * best[0]
        stalled = normal.generation - self._improved_at > 20 + territory.task.space.size
        sound = normal.condition < 1e12 and bool((normal.deviations < 1e3 * territory.genes["span"]).all())
        return sound and not settled and not stalled
