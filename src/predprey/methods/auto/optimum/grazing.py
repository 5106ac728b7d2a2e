"""The hunt by breeding on the lattice."""

import numpy as np

from predprey.arrays import Ints
from predprey.history.frame import Frame
from predprey.methods.auto.hunts.breeding.operators import Breeder
from predprey.methods.auto.hunts.contract import Ground, Hunt
from predprey.methods.contract import Brood
from predprey.methods.lattice.torus import BLOCK, Torus
from predprey.methods.lattice.variation import genes_of

_FIRST_HERD, _LARGEST_HERD = 20, 200
_PATIENCE = 20  # children for each prey without a new best, before an epidemic


class Grazing(Hunt):
    """Each predator picks the weakest prey of its locality, and a strong one breeds a child to replace it.

    An epidemic replaces a herd that has stalled with a larger one.
    """

    def __init__(self, ground: Ground, prior: float) -> None:
        self._ground, self.prior = ground, prior
        self._breeder = Breeder(ground.task.space.size, ground.task.rng, memory=200)
        self._settle(_FIRST_HERD)

    def _settle(self, count: int) -> None:
        self._torus = torus = Torus.holding(count, round(count**0.5))
        self._blocks = torus.around(BLOCK)
        # Nodes as points on two circles, so that the nearest nine are those of a block.
        sides = np.array([torus.rows, torus.columns])
        turns = 2 * np.pi * torus.centres(np.arange(torus.size), BLOCK) / sides
        self._places = np.hstack([sides * np.cos(turns), sides * np.sin(turns)])
        self._prey = np.full(torus.size, -1)
        self._unsown = list(range(torus.size))
        self._predators = np.empty(0, dtype=np.int64)
        self._best, self._idle = -1, 0

    def propose(self, want: int | None) -> Brood:
        ground, task, rng = self._ground, self._ground.task, self._ground.task.rng
        size = len(self._prey)
        count = want or max(4, size // 3)
        if self._unsown or (self._prey < 0).sum() > size // 2:
            nodes, self._unsown = self._unsown[:count] or rng.integers(size, size=count).tolist(), self._unsown[count:]
            return ground.brood(task.sampler.draw(len(nodes), *ground.box(2.0)), "sampling", (self._torus, nodes, None))
        self._predators = rng.integers(size, size=count)
        ledger, prey = task.ledger, np.where(self._prey >= 0, self._prey, self._prey.max())
        ranks = np.lexsort((ledger.f[prey, 0], ledger.violation[prey], self._prey < 0)).argsort()
        localities = self._blocks[self._predators]
        localities = np.take_along_axis(localities, ranks[localities].argsort(axis=1), axis=1)
        mothers = localities[np.arange(count), rng.integers(4, size=count)]
        children, ways = self._breeder.breed(ledger.x[prey], self._places, mothers, genes_of(task.space, *ground.box()))
        return ground.brood(children, "breeding", (self._torus, localities[:, -1].tolist(), (ways, prey[mothers])))

    def learn(self, brood: Brood, rows: Ints) -> None:
        ground, standing = self._ground, self._ground.standing
        torus, nodes, parentage = brood.tag
        if parentage is not None:
            ways, mothers = parentage
            wins = [
                standing(row) < standing(mother) for row, mother in zip(rows.tolist(), mothers.tolist(), strict=True)
            ]
            self._breeder.reward(ways, np.array(wins, dtype=float))
        if torus is not self._torus:  # an epidemic came while they were out
            return
        for node, row in zip(nodes, rows.tolist(), strict=True):
            self._challenge(node, row)
        self._idle += len(rows)
        if ground.clearly_better(best := ground.best_of(rows), self._best, 1e-6):
            self._best, self._idle = best, 0
        if self._idle > _PATIENCE * len(self._prey):
            self._settle(min(len(self._prey) * 3 // 2, _LARGEST_HERD))

    def welcome(self, row: int) -> None:
        """Let a design that was found in another way challenge the weakest prey of some locality."""
        locality = self._blocks[self._ground.task.rng.integers(len(self._prey))].tolist()
        node = max(locality, key=lambda node: self._ground.standing(self._prey.item(node)))
        if self._challenge(node, row) and node in self._unsown:
            self._unsown.remove(node)

    def frame(self, spent: int) -> Frame:
        prey = self._prey.reshape(self._torus.rows, self._torus.columns).copy()
        return Frame(spent, prey, self._torus.centres(self._predators, BLOCK))

    def _challenge(self, node: int, row: int) -> bool:
        """Put a design on a node if it is good, new to the herd, and no worse than the prey there."""
        standing = self._ground.standing(row)
        won = (
            standing[0] < np.inf and standing <= self._ground.standing(self._prey.item(node)) and row not in self._prey
        )
        if won:
            self._prey[node] = row
        return won
