"""The hunts by covariance adaptation: over the whole box with growing flocks, and close to the champion."""

import math

from predprey.arrays import Floats, Ints
from predprey.methods.auto.coordinates import step_scale
from predprey.methods.auto.hunts.contract import Ground, Hunt
from predprey.methods.auto.hunts.covariance.adaptation import Flock
from predprey.methods.auto.hunts.covariance.strategy import Covariance, default_population
from predprey.methods.contract import Brood


class Adapting(Hunt):
    """Each flock is twice as large as the last. They begin at the champion and at a random place in turn."""

    def __init__(self, ground: Ground, prior: float, surface: bool) -> None:
        self._ground, self.prior, self._surface = ground, prior, surface
        self._flocks = 0
        self._flock: Flock | None = None

    def propose(self, want: int | None) -> Brood | None:
        if self._flock is None:
            mean, deviations, population = self._next_start()
            population = max(population, self._ground.width // 2)
            normal = Covariance(mean, deviations, population, self._ground.task.space.integer)
            self._flock, self._flocks = Flock(self._ground, normal, self._surface), self._flocks + 1
        x = self._flock.propose()
        return None if x is None else Brood(x, "covariance")

    def learn(self, brood: Brood, rows: Ints) -> None:
        assert self._flock is not None
        self._flock.learn(rows)
        if self._flock.stalled:
            self._ground.finds.append(self._flock.best)
            self._flock = None

    def _next_start(self) -> tuple[Floats, Floats, int]:
        ground, task = self._ground, self._ground.task
        lower, upper = ground.box(2.0 ** (self._flocks % 4))
        width, least = upper - lower, default_population(task.space.size)
        # A flock needs many generations, so it must not be larger than the rest of the budget can carry.
        affordable = int((task.budget - task.spent) / (40 * math.sqrt(task.space.size)))
        population = max(least, min(least << min(self._flocks, 9), affordable))
        if self._flocks % 2:
            return lower + width * task.rng.uniform(0.1, 0.9, len(width)), 0.2 * width, population
        return task.ledger.x[ground.champion], (0.1 if self._flocks else 0.2) * width, population


class Relieving(Adapting):
    """A small flock that takes over at the champion when a pounce has given way: to noise, kinks or failures."""

    @property
    def keenness(self) -> float:
        return 1 / self._flocks if self._flock is not None else float(self._ground.unfinished)

    def _next_start(self) -> tuple[Floats, Floats, int]:
        ground, space = self._ground, self._ground.task.space
        ground.unfinished = False
        x = ground.task.ledger.x[ground.champion]
        return x, 0.3 * step_scale(space, x), default_population(space.size)

    def learn(self, brood: Brood, rows: Ints) -> None:
        super().learn(brood, rows)
        self._ground.unfinished = False  # what a pounce leaves meanwhile is this flock's own champion
