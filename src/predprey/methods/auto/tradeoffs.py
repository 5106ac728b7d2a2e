"""The default method for several objectives: hunts that share the budget by the hypervolume that each buys."""

import math
from typing import TYPE_CHECKING

import numpy as np

from predprey.arrays import Ints
from predprey.history.frame import Frame
from predprey.methods.auto.fronts.flocks import Flocks
from predprey.methods.auto.goal import Hunt, Territory
from predprey.methods.auto.hunts.breeding.hunt import FrontBreeding, PreyBreeding
from predprey.methods.auto.hunts.pounce.front import Pounces
from predprey.methods.auto.hunts.surface.screening import MOST_VARIABLES, Screening
from predprey.methods.auto.hunts.sweep.hunt import Sweeps
from predprey.methods.contract import Brood, Method, Task

if TYPE_CHECKING:
    from predprey.methods.auto.settings import Auto

_GREED = 1.5  # the claim that the hunts share by their gains, beside their floors
_TRIFLE = 1e-3  # in hypervolume over a whole budget


class Tradeoffs(Method):
    """Models return values of any size, so overflow is silent here; what is not finite is never chosen."""

    def __init__(self, task: Task, settings: "Auto") -> None:
        self._task = task
        self._territory = territory = Territory(task)
        self._lattice = PreyBreeding(territory)
        size = task.space.size
        self._hunts: list[Hunt] = []  # each where the budget is enough for it to finish an attempt
        if settings.breeding and task.budget >= 10 * size:
            self._hunts.append(Sweeps(territory))
        if settings.pounce and task.budget >= 4 * size and not task.space.all_integer:
            self._hunts.append(Pounces(territory))
        if settings.covariance and task.budget >= 300 * size and not task.ledger.h.shape[1]:
            self._hunts.append(Flocks(territory))
        if settings.surface and size <= MOST_VARIABLES:
            self._hunts.append(Screening(territory))
        if settings.breeding:
            self._hunts += [FrontBreeding(territory), self._lattice]
        self._gains, self._costs, self._credit = ([0.0] * len(self._hunts) for _ in range(3))
        self._unsampled = int(min(10 + math.sqrt(task.budget) / 2, 100, task.budget / 3))

    @np.errstate(all="ignore")
    def propose(self, want: int | None) -> Brood:
        if self._unsampled > 0:
            count, self._unsampled = self._unsampled, 0
            return self._sample(count)
        shares = self._shares()
        urgent = [index for index, hunt in enumerate(self._hunts) if hunt.urgent]
        for index in urgent[:1] + sorted(range(len(shares)), key=lambda index: -self._credit[index]):
            if (brood := self._hunts[index].propose(want)) is not None:
                if index not in urgent[:1]:
                    self._charge(index, len(brood.x), shares)
                return Brood(brood.x, brood.origin, (index, brood))
        return self._sample(want or 4)

    @np.errstate(all="ignore")
    def learn(self, brood: Brood, rows: Ints) -> None:
        territory = self._territory
        if brood.tag is None:
            self.adopt(rows)
            return
        index, inner = brood.tag
        hunt = self._hunts[index]
        # After an epidemic the prey are kept apart, or the front would draw them back to where they stalled.
        as_prey = hunt is self._lattice or territory.prey.epoch == 0
        gains, prey_gains = territory.take(rows, as_prey) if hunt.counts(inner) else np.zeros((2, len(rows)))
        hunt.learn(inner, rows, gains, prey_gains)
        fade = math.exp(-len(rows) / (3 * math.sqrt(self._task.budget)))
        self._gains, self._costs = [fade * gain for gain in self._gains], [fade * cost for cost in self._costs]
        self._gains[index] += float(gains.sum())
        self._costs[index] += len(rows)

    @np.errstate(all="ignore")
    def adopt(self, rows: Ints) -> None:
        self._territory.take(rows, as_prey=True)
        self._unsampled -= len(rows) // 2

    def frame(self, spent: int) -> Frame:
        prey = self._territory.prey
        predators = np.column_stack(np.divmod(self._lattice.predators[: prey.torus.rows], prey.torus.columns))
        return Frame(spent, prey.rows.reshape(prey.torus.rows, -1).copy(), predators.astype(float))

    def _sample(self, count: int) -> Brood:
        return Brood(self._task.sampler.draw(count, *self._territory.box), "sampling")

    def _shares(self) -> list[float]:
        """Each hunt's floor, and a part in proportion to its recent gains unless those are too small to matter."""
        rates = [gain / (cost + 5) for gain, cost in zip(self._gains, self._costs, strict=True)]
        total = sum(rates) + _TRIFLE / self._task.budget
        shares = [hunt.floor + _GREED * rate / total for hunt, rate in zip(self._hunts, rates, strict=True)]
        return [share / sum(shares) for share in shares]

    def _charge(self, payer: int, count: int, shares: list[float]) -> None:
        """Every hunt earns its share of the evaluations that one spends. One that waits cannot save up without end."""
        self._credit[payer] -= count
        self._credit = [credit + count * share for credit, share in zip(self._credit, shares, strict=True)]
        ceiling = self._credit[payer] + count + 100
        self._credit = [min(credit, ceiling) for credit in self._credit]
