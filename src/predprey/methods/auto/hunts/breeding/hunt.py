"""The hunts by plain breeding: among the prey, and along the front."""

import math

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Hunt, Territory
from predprey.methods.auto.hunts.breeding.operators import Breeder
from predprey.methods.contract import Brood

_FEWEST_PARENTS = 10
_STALLED = 3e-3  # the prey's unrest at which an epidemic comes


def brood_size(territory: Territory, want: int | None) -> int:
    """Small broods learn sooner, and large ones cost less time."""
    usual = int(np.clip(territory.task.budget // 400, 5, 100))
    return usual if want is None else max(min(want, usual), min(want // 4, 1000), 4)


def parents(territory: Territory) -> tuple[Ints, Floats]:
    """The front's rows, made up with prey while they are few, and their places in scaled objectives."""
    rows = territory.leaders
    if len(rows) >= _FEWEST_PARENTS:
        return rows, territory.front.points
    rows = np.concatenate([rows, np.setdiff1d(territory.prey.rows[territory.prey.living], rows)])
    return rows, np.clip((territory.task.ledger.f[rows] - territory.ideal) / territory.span, -1e6, 1e6)


def pick_leaders(territory: Territory, count: int) -> Ints:
    """Indices into the leaders. The ends, and those beside wide gaps, are the likelier."""
    front, rng = territory.front, territory.task.rng
    if front.size < 2:
        return np.zeros(count, dtype=np.int64)
    one, other, end = (rng.random((3, count)) * [[front.size], [front.size], [front.points.shape[1]]]).astype(np.int64)
    picks = np.where(front.worth[one] > front.worth[other], one, other)
    return np.where(rng.random(count) < 0.1, front.points.argmin(axis=0)[end], picks)


class FrontBreeding(Hunt):
    """Children of the front's own designs."""

    floor = 0.1

    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        task = territory.task
        self._breeder = Breeder(task.space.size, task.rng, memory=4 * math.sqrt(task.budget))

    def propose(self, want: int | None) -> Brood:
        territory = self._territory
        rows, places = parents(territory)
        mothers = pick_leaders(territory, brood_size(territory, want))
        children, ways = self._breeder.breed(territory.task.ledger.x[rows], places, mothers, territory.genes)
        return Brood(children, "breeding", ways)

    def learn(self, brood: Brood, rows: Ints, gains: Floats, prey_gains: Floats) -> None:
        self._breeder.reward(brood.tag, gains**0.5)  # the root tempers rare large gains


class PreyBreeding(Hunt):
    """Predators visit nodes of the lattice, and breed in their localities. An epidemic ends a stalled lattice."""

    floor = 0.2

    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        task = territory.task
        self._breeder = Breeder(task.space.size, task.rng, memory=4 * math.sqrt(task.budget))
        self._unsampled = 0
        self.predators = np.zeros(0, dtype=np.int64)  # the nodes last visited

    def propose(self, want: int | None) -> Brood:
        territory = self._territory
        task, prey = territory.task, territory.prey
        if prey.unrest < _STALLED and prey.leniency == 0 and task.budget - task.spent > 50 * len(prey.rows):
            prey.epidemic()
            self._unsampled = len(prey.rows)
        count, living = brood_size(territory, want), prey.living
        if self._unsampled > 0 or not len(living):
            self._unsampled -= count
            return Brood(task.sampler.draw(count, *territory.box), "sampling")
        mothers = task.rng.integers(len(living), size=count)
        self.predators = living[mothers]
        x = task.ledger.x[prey.rows[living]]
        children, ways = self._breeder.breed(x, prey.directions[living], mothers, territory.genes)
        return Brood(children, "breeding", ways)

    def learn(self, brood: Brood, rows: Ints, gains: Floats, prey_gains: Floats) -> None:
        prey = self._territory.prey
        prey.unrest = prey.unrest * math.exp(-len(rows) / (5 * len(prey.rows))) + prey_gains.sum() / len(prey.rows)
        if brood.tag is not None:
            self._breeder.reward(brood.tag, prey_gains**0.5)
