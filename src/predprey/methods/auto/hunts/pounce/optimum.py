"""The hunt by pounces: where each begins, and when one is given up."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.ledger import OK
from predprey.methods.auto.coordinates import step_scale
from predprey.methods.auto.direction import Aim
from predprey.methods.auto.hunts.contract import Ground, Hunt
from predprey.methods.auto.hunts.pounce import Pounce, Terrain
from predprey.methods.contract import Brood

_LEAD_KEENNESS = 30.0
_UNSURE_KEENNESS = 4.0  # of a lead that must cope with noise or steps
_LEAST_KEENNESS = 0.15
_STARTS = 3


class Pouncing(Hunt):
    """Pounces on each new champion, and otherwise from designs near it or far from it.

    The pounce that holds the champion is the lead, and takes nearly all evaluations for as long as it makes headway.
    """

    def __init__(self, ground: Ground, prior: float) -> None:
        self._ground, self.prior = ground, prior
        self._terrain = Terrain()
        self._pounces: list[Pounce] = []
        self._lead: Pounce | None = None
        self._ends: list[int] = []  # where the latest pounces ended
        self._polished = -1  # the best design that a finished lead began at or met
        self._met = -1  # the same, with the present lead
        self._rest_until = 0  # evaluations, before which no new lead begins
        self._vain = 0  # leads in a row that did not converge
        self._ended = self._converged = self._scouting = 0
        space = ground.task.space
        self._can_leap = bool((space.integer & ~space.choice).any())

    @property
    def keenness(self) -> float:
        if self._ground.task.budget < 2 * self._ground.task.space.size + 4:  # too little for two steps
            return 0.0
        if self._lead is not None or self._champion_awaits():
            return _LEAD_KEENNESS if self._lead is None or self._lead.assured else _UNSURE_KEENNESS
        return max(_LEAST_KEENNESS, (1 + self._converged) / (1 + self._ended))

    def propose(self, want: int | None) -> Brood | None:
        ground = self._ground
        if self._lead is None and self._champion_awaits():
            self._lead, self._met = self._begin(ground.champion, leaping=self._can_leap), ground.champion
        for pounce in sorted(self._pounces, key=lambda pounce: pounce is not self._lead):
            if (x := pounce.propose(ground.width)) is not None:
                return Brood(x, "pounce", pounce)
        if self._scouting + len(self._pounces) > ground.width // (3 * ground.task.space.size + 3):
            return None
        self._scouting += 1
        return ground.brood(self._fresh_starts(), "sampling")

    def learn(self, brood: Brood, rows: Ints) -> None:
        ground = self._ground
        if brood.tag is not None:
            self._follow(brood.tag, rows)
        else:
            self._scouting -= 1
            if ground.task.ledger.status[row := ground.best_of(rows)] == OK:
                # Half the time the integers keep their new values, so that the reals can show what those are worth.
                leaping = ground.task.space.all_integer or ground.task.rng.random() < 0.5
                self._begin(row, leaping=self._can_leap and leaping)

    def _follow(self, pounce: Pounce, rows: Ints) -> None:
        ground, steps = self._ground, pounce.steps
        pounce.learn(rows)
        ahead = ground.clearly_better(pounce.row, self._polished, 1e-4)
        if self._lead is None and ahead and not ground.clearly_better(ground.champion, pounce.row):
            self._lead = pounce
        if pounce is self._lead:
            self._met = min(self._met, pounce.row, ground.best_of(rows), key=ground.standing)
        futile = pounce.steps > steps and pounce is not self._lead and self._futile(pounce)
        if pounce.done or futile:
            self._end(pounce, futile)
        elif pounce is self._lead and pounce.crawling:
            self._dismiss_lead(rest=pounce.spent)

    def _champion_awaits(self) -> bool:
        ground = self._ground
        return (
            ground.task.spent >= self._rest_until
            and ground.clearly_better(ground.champion, self._polished, 1e-5)
            and all(pounce.row != ground.champion for pounce in self._pounces)
        )

    def _begin(self, row: int, leaping: bool = False, own_sizes: bool = False) -> Pounce:
        """Every third pounce scales each variable by its own size, which suits those that differ by many decades."""
        task = self._ground.task
        x = task.ledger.x[row]
        scale = step_scale(task.space, x)
        if own_sizes or self._terrain.pounces % 3 == 2:
            scale = np.where(x == 0, scale, np.clip(np.abs(x), 1e-6 * scale, task.space.upper - task.space.lower))
        aim = Aim.weighted(np.ones(1))
        self._pounces.append(Pounce(task, row, aim, self._terrain, scale, leaping=leaping))
        return self._pounces[-1]

    def _end(self, pounce: Pounce, futile: bool) -> None:
        ground, led = self._ground, pounce is self._lead
        self._pounces.remove(pounce)
        any_real = not ground.task.space.all_integer
        if pounce.leaping and any_real and not futile:
            sequel = self._begin(pounce.row)
            self._lead = sequel if led else self._lead
            return
        self._ends = [*self._ends[-50:], pounce.row]
        self._ended += 1
        self._converged += pounce.converged or futile
        ground.finds.append(pounce.row)
        if led:
            first = self._polished < 0 and not pounce.walled
            ground.unfinished = not pounce.converged
            self._vain = 0 if pounce.converged else self._vain + 1
            self._dismiss_lead(rest=pounce.spent * 2 ** min(self._vain + 1, 20))
            if first:  # a poor scale can pass for convergence, so another confirms it
                self._lead = self._begin(ground.champion, leaping=self._can_leap, own_sizes=True)
                self._met = ground.champion

    def _dismiss_lead(self, rest: int) -> None:
        self._lead, self._polished = None, self._met
        self._rest_until = self._ground.task.spent + rest

    def _futile(self, pounce: Pounce) -> bool:
        """Whether a pounce is closing on a design that is no better than the champion."""
        ground = self._ground
        violation, best = ground.standing(ground.champion)
        if pounce.crawling and pounce.row != ground.champion:
            return True
        gap, gains = pounce.cost - best, pounce.gains
        if violation > 0 or gap <= 0:
            return False
        if (len(gains) >= 10 and sum(gains[-10:]) < 0.03 * gap) or (len(gains) >= 3 and max(gains[-3:]) < 1e-3 * gap):
            return True
        x = ground.task.ledger.x[pounce.row]
        ends = ground.task.ledger.x[[end for end in self._ends if ground.standing(end) <= (0, pounce.cost)]]
        near = 0.03 * np.minimum(step_scale(ground.task.space, x), np.abs(ends) + 1e-3)
        return bool((np.abs(ends - x) < near).all(axis=1).any())

    def _fresh_starts(self) -> Floats:
        """A few designs, the best of which will be pounced on: hops from the champion or from home, or samples."""
        ground, task, rng = self._ground, self._ground.task, self._ground.task.rng
        count = _STARTS
        if rng.random() < 0.35 + 0.3 * task.space.any_integer:
            centre = task.ledger.x[ground.champion] if rng.random() < 0.7 else ground.home
            spread = np.maximum(step_scale(task.space, centre) * 10 ** rng.uniform(-1, 0.5), 0.5 * task.space.integer)
            hops = centre + spread * rng.standard_normal((count, len(centre)))
            labels = np.where(
                rng.random(hops.shape) * task.space.choice.sum() < 1, task.sampler.draw(count, *ground.box()), centre
            )
            return np.where(task.space.choice, labels, hops)
        furthest = min(0.5 + self._terrain.pounces / 10, 3)  # decades beyond the known designs, on unbounded sides
        return task.sampler.draw(count, *ground.box(10 ** rng.uniform(-0.3, furthest) if rng.random() < 0.6 else 1.0))
