"""The hunt along each variable's whole range, for objectives that are sums of one term for each variable."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.hunts.contract import Ground, Hunt
from predprey.methods.auto.hunts.sweep.profile import Profile
from predprey.methods.contract import Brood

# Tries without a gain, before a variable is left alone: where each has shown one dip, and where any has shown more.
_PATIENCE, _RUGGED_PATIENCE = 14, 160


class Sweeping(Hunt):
    """Breeds children that differ from one parent in a single gene, then joins the best genes.

    The first join takes every changed gene, and so tells whether their effects add up. If not, this hunt ends at once.
    """

    def __init__(self, ground: Ground, prior: float) -> None:
        self._ground, self.prior = ground, prior
        self._parent = -1
        self._lower = self._width = np.empty(0)
        self._profiles: dict[int, Profile] = {}
        self._rounds = 0
        self._out = self._over = False
        self._join: Floats | None = None
        self._first_changes = np.empty(0)

    @property
    def keenness(self) -> float:
        return 0.0 if self._over else 1.0

    def propose(self, want: int | None) -> Brood | None:
        ground = self._ground
        if self._out:
            return None
        if self._parent < 0:
            self._begin()
        if self._join is not None:
            self._out = True
            return ground.brood(self._join[None], "sweep")
        patience = _RUGGED_PATIENCE if any(profile.rugged for profile in self._profiles.values()) else _PATIENCE
        positions = {
            gene: position
            for gene, profile in self._profiles.items()
            if (position := profile.propose(ground.task.rng, explore=profile.idle < patience)) is not None
        }
        self._out, self._over = bool(positions), not positions
        if self._over:
            return None
        children = np.tile(ground.task.ledger.x[self._parent], (len(positions), 1))
        genes = list(positions)
        children[np.arange(len(genes)), genes] = self._lower[genes] + self._width[genes] * list(positions.values())
        return ground.brood(children, "sweep", positions)

    def learn(self, brood: Brood, rows: Ints) -> None:
        ledger = self._ground.task.ledger
        changes = ledger.f[rows, 0] - ledger.f[self._parent, 0]
        self._out, self._join = False, None
        if brood.tag is None:
            if self._rounds == 1:
                error = abs(changes[0] - self._first_changes.sum())
                self._over = not error <= 1e-3 * np.abs(self._first_changes).sum() < np.inf
            return
        self._rounds += 1
        before = self._bests()
        for (gene, position), change in zip(brood.tag.items(), changes.tolist(), strict=True):
            self._profiles[gene].add(position, change)
        if self._rounds == 1:
            self._join, self._first_changes = self._joined(brood.tag), changes
        elif self._bests() != before:
            self._join = self._joined(self._bests())

    def _begin(self) -> None:
        ground, space = self._ground, self._ground.task.space
        self._parent = ground.champion
        self._lower, upper = (space.snap(side) for side in ground.box(2.0))
        self._width = upper - self._lower
        starts = (ground.task.ledger.x[self._parent] - self._lower) / self._width
        self._profiles = {
            gene: Profile(float(starts[gene]), float(space.integer[gene] / self._width[gene]), blindness=0.001)
            for gene in np.flatnonzero(np.isfinite(self._width) & (self._width > 0)).tolist()
        }

    def _bests(self) -> dict[int, float]:
        return {gene: profile.best[0] for gene, profile in self._profiles.items() if profile.best[1] < 0}

    def _joined(self, positions: dict[int, float]) -> Floats:
        x, genes = np.array(self._ground.task.ledger.x[self._parent]), list(positions)
        x[genes] = self._lower[genes] + self._width[genes] * list(positions.values())
        return x
