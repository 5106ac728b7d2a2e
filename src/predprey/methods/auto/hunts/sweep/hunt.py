"""The hunt along each variable's whole range, for the variables that move all the objectives the same way."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Hunt, Rest, Territory
from predprey.methods.auto.hunts.sweep.profile import Profile
from predprey.methods.contract import Brood

_GREATEST_SHARE = 0.7  # of the budget that is left
_KEPT_PROMISE = 0.3  # a join that gains less of what its genes promised raises a doubt
_MOST_DOUBTS = 2
_TRIFLE = 1e-4  # of the front's extent, or of the sweep's whole gain where that is less
_LONGEST_LULL = 3  # rounds; beyond that it would only chase the rounding of the outputs


class Sweeps(Hunt):
    """One sweep at the start, which goes first for as long as it holds, and more from other leaders as they pay."""

    floor = 0.05

    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        self._sweep: Sweep | None = None
        self._begun = 0
        self._trading = 0.0  # the largest share of the genes that a sweep has had to leave alone
        self._rest = Rest(territory.task)
        self._out = False

    @property
    def urgent(self) -> bool:
        return self._begun == 0 or (self._begun == 1 and self._sweep is not None)

    def propose(self, want: int | None) -> Brood | None:
        territory = self._territory
        if self._out or not self._rest.over:
            return None
        if self._sweep is None:
            self._sweep = self._begin()
            self._begun += 1
        if (x := self._sweep.propose()) is None:
            self._trading = max(self._trading, float(self._sweep.trading.mean()))
            self._sweep = None
            self._rest.end_attempt(least=4)
            return None
        self._out = True
        return territory.brood(x, "sweep")

    def learn(self, brood: Brood, rows: Ints, gains: Floats, prey_gains: Floats) -> None:
        assert self._sweep is not None
        self._out = False
        self._rest.note(gains)
        self._sweep.learn(rows)

    def _begin(self) -> "Sweep":
        """Where most genes trade one objective for another, only a sweep for one objective alone can use them."""
        territory = self._territory
        if self._trading > 0.5 and territory.front.size:
            end = self._begun % territory.task.objectives
            return Sweep(territory, territory.leaders[territory.front.points[:, end].argmin()], end)
        return Sweep(territory, territory.task.rng.choice(territory.leaders) if self._begun else territory.central)


class Sweep:
    """Children that differ from one parent in a single gene, and with each round a join of the best genes.

    A gene that trades one objective against another, or moves an equality, is left alone. At the end those genes are
    drawn afresh for copies of the best join, which carries its gain along the front. The sweep ends early if the genes'
    gains do not add up. With an `end`, it heeds that objective alone.
    """

    def __init__(self, territory: Territory, parent: int, end: int | None = None) -> None:
        self._territory = territory
        task = territory.task
        self._parent, self._x = parent, task.ledger.x[parent].copy()
        self._scale = territory.span
        self._heeded = slice(None) if end is None else slice(end, end + 1)
        self._lower, upper = np.minimum(territory.box[0], self._x), np.maximum(territory.box[1], self._x)
        self._lower, upper = task.space.snap(self._lower), task.space.snap(upper)
        self._width = upper - self._lower
        starts, grids = (self._x - self._lower) / self._width, task.space.integer / self._width
        self._profiles = {
            gene: Profile(float(starts[gene]), float(grids[gene]), ripple=1e-3)
            for gene, width in enumerate(self._width)
            if not task.space.choice[gene] and 0 < width < np.inf
        }
        self.trading = task.space.choice.copy()
        self._left = _GREATEST_SHARE * (task.budget - task.spent)
        self._tried: dict[int, float] = {}
        self._best, self._best_cost, self._best_promise = parent, 0.0, 0.0
        self._promise = 0.0  # of the last join: the sum of its genes' own changes
        self._joining = self._over = False
        self._doubts = self._lull = 0  # joins that broke their promise, and rounds in a row that gained a trifle

    def propose(self) -> Floats | None:
        if self._over:
            return None
        self._tried = self._next_genes() if self._doubts < _MOST_DOUBTS and self._left > 0 else {}
        x = np.tile(self._x, (len(self._tried) + 1, 1))
        for child, (gene, position) in enumerate(self._tried.items()):
            x[child, gene] = self._lower[gene] + position * self._width[gene]
        promise = 0.0
        for gene, profile in self._profiles.items():
            position, change = profile.best
            if change < 0:
                x[-1, gene], promise = self._lower[gene] + position * self._width[gene], promise + change
        self._joining, self._promise = promise < self._promise, promise
        return x[: len(x) - (not self._joining)] if self._tried or self._joining else self._spread()

    def learn(self, rows: Ints) -> None:
        if self._over:
            return
        ledger = self._territory.task.ledger
        changes = ((ledger.f[rows] - ledger.f[self._parent]) / self._scale)[:, self._heeded]
        costs = changes.sum(axis=1)
        conflicts = np.minimum(changes.max(axis=1), -changes.min(axis=1)) > 1e-3 * np.abs(changes).max(axis=1) + 1e-9
        conflicts |= np.isfinite(costs) & (ledger.h[rows] != ledger.h[self._parent]).any(axis=1)
        self._left -= len(rows)
        for child, (gene, position) in enumerate(self._tried.items()):
            if conflicts[child]:
                self.trading[gene], self._promise = True, self._promise - self._profiles.pop(gene).best[1]
            else:
                self._profiles[gene].add(position, float(costs[child]))
        gained = self._joining and self._best_cost - costs[-1] > _TRIFLE * min(-costs[-1], 1.0)
        self._lull = 0 if gained else self._lull + 1
        if self._joining:
            promised = self._best_promise - self._promise
            if promised > 1e-3 * -self._promise and not self._best_cost - costs[-1] > _KEPT_PROMISE * promised:
                self._doubts += 1
            if costs[-1] < self._best_cost:
                self._best, self._best_cost, self._best_promise = int(rows[-1]), float(costs[-1]), self._promise

    def _next_genes(self) -> dict[int, float]:
        profiles, rng = self._profiles, self._territory.task.rng
        rugged = sum(profile.rugged for profile in profiles.values()) > len(profiles) / 3
        patience = min(max(self._left / (8 * len(self._x)), 10), 40) * (self._left > 4 * len(profiles))
        positions = {
            gene: profile.propose(rng, (rugged or profile.rugged) and profile.idle < patience)
            for gene, profile in profiles.items()
            if rugged or profile.rugged or self._lull < _LONGEST_LULL
        }
        return {gene: position for gene, position in positions.items() if position is not None}

    def _spread(self) -> Floats | None:
        self._over = True
        territory, task = self._territory, self._territory.task
        if self._doubts >= _MOST_DOUBTS or self._best_cost > -1e-3 or not self.trading.any():
            return None
        drawn = task.sampler.draw(8 * task.objectives, *territory.box)
        return np.where(self.trading, drawn, task.ledger.x[self._best])
