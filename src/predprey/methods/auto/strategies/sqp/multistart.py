"""Multistart SQP for one objective: where each descent begins, and when one is given up."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import OK
from predprey.methods.auto.goal import Optimum
from predprey.methods.auto.strategies.contract import Strategy
from predprey.methods.auto.strategies.sqp.descent import SQP
from predprey.methods.auto.strategies.sqp.finite_differences import Roughness
from predprey.methods.contract import Proposal

_LEAD_WEIGHT = 60.0
_UNSURE_WEIGHT = 5.0  # of a lead that must cope with noise or steps
_LEAST_WEIGHT = 0.15
_STARTS = 3


class Multistart(Strategy):
    """SQP descents on each new incumbent, and otherwise from designs near it or far from it.

    The descent that holds the incumbent is the lead, and takes nearly all evaluations for as long as it makes headway.
    """

    def __init__(self, goal: Optimum) -> None:
        self._goal = goal
        self._roughness = Roughness()
        self._descents: list[SQP] = []
        self._lead: SQP | None = None
        self._ends: list[int] = []  # where the latest SQP descents ended
        self._polished = -1  # the best design that a finished lead began at or met
        self._met = -1  # the same, with the present lead
        self._rest_until = 0  # evaluations, before which no new lead begins
        self._vain = 0  # leads in a row that did not converge
        self._ended = self._converged = self._starts_out = 0
        space = goal.task.space
        self._can_leap = bool((space.integer & ~space.choice).any())

    @property
    def priority(self) -> float:
        # Under constraints, an SQP descent finds in a few steps what a population may never.
        return (3.0 if self._goal.task.ledger.constrained else 0.5) * self._weight

    @property
    def _weight(self) -> float:
        if self._goal.task.budget < 2 * self._goal.task.space.size + 4:  # too little for two steps
            return 0.0
        if self._lead is not None or self._incumbent_awaits():
            return _LEAD_WEIGHT if self._lead is None or self._lead.assured else _UNSURE_WEIGHT
        return max(_LEAST_WEIGHT, (1 + self._converged) / (1 + self._ended))

    def propose(self, want: int | None) -> Proposal | None:
        goal = self._goal
        if self._lead is None and self._incumbent_awaits():
            self._lead, self._met = self._begin(goal.incumbent, leaping=self._can_leap), goal.incumbent
        for descent in sorted(self._descents, key=lambda descent: descent is not self._lead):
            if (x := descent.propose(goal.width)) is not None:
                return Proposal(x, "pounce", descent)
        if self._starts_out + len(self._descents) > goal.width // (3 * goal.task.space.size + 3):
            return None
        self._starts_out += 1
        return goal.proposal(self._fresh_starts(), "sampling")

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        goal = self._goal
        gains = goal.take(rows, for_prey=False)
        if proposal.tag is not None:
            self._follow(proposal.tag, rows)
        else:
            self._starts_out -= 1
            if goal.task.ledger.status[row := goal.best_of(rows)] == OK:
                # Half the time the integers keep their new values, so that the reals can show what those are worth.
                leaping = goal.task.space.all_integer or goal.task.rng.random() < 0.5
                self._begin(row, leaping=self._can_leap and leaping)
        return gains

    def _follow(self, descent: SQP, rows: Ints) -> None:
        goal, steps = self._goal, descent.steps
        descent.learn(rows)
        ahead = goal.clearly_better(descent.row, self._polished, 1e-4)
        if self._lead is None and ahead and not goal.clearly_better(goal.incumbent, descent.row):
            self._lead = descent
        if descent is self._lead:
            self._met = min(self._met, descent.row, goal.best_of(rows), key=goal.standing)
        futile = descent.steps > steps and descent is not self._lead and self._futile(descent)
        if descent.done or futile:
            self._end(descent, futile)
        elif descent is self._lead and descent.crawling:
            self._dismiss_lead(rest=descent.spent)

    def _incumbent_awaits(self) -> bool:
        goal = self._goal
        return (
            goal.task.spent >= self._rest_until
            and goal.clearly_better(goal.incumbent, self._polished, 1e-5)
            and all(descent.row != goal.incumbent for descent in self._descents)
        )

    def _begin(self, row: int, leaping: bool = False, own_sizes: bool = False) -> SQP:
        """Every third descent scales each variable by its own size, which suits those that differ by many decades."""
        task = self._goal.task
        x = task.ledger.x[row]
        scale = self._goal.scaling.step(x)
        if own_sizes or self._roughness.descents % 3 == 2:
            scale = np.where(x == 0, scale, np.clip(np.abs(x), 1e-6 * scale, task.space.upper - task.space.lower))
        direction = self._goal.direction(task.ledger.f[row])
        self._descents.append(SQP(self._goal, row, direction, self._roughness, scale, leaping=leaping))
        return self._descents[-1]

    def _end(self, descent: SQP, futile: bool) -> None:
        goal, led = self._goal, descent is self._lead
        self._descents.remove(descent)
        any_real = not goal.task.space.all_integer
        if descent.leaping and any_real and not futile:
            sequel = self._begin(descent.row)
            self._lead = sequel if led else self._lead
            return
        self._ends = [*self._ends[-50:], descent.row]
        self._ended += 1
        self._converged += descent.converged or futile
        goal.prey.welcome(np.array([descent.row]))
        if led:
            first = self._polished < 0 and not descent.blocked
            goal.unpolished = not descent.converged
            self._vain = 0 if descent.converged else self._vain + 1
            self._dismiss_lead(rest=descent.spent * 2 ** min(self._vain + 1, 20))
            if first:  # a poor scale can pass for convergence, so another confirms it
                self._lead = self._begin(goal.incumbent, leaping=self._can_leap, own_sizes=True)
                self._met = goal.incumbent

    def _dismiss_lead(self, rest: int) -> None:
        self._lead, self._polished = None, self._met
        self._rest_until = self._goal.task.spent + rest

    def _futile(self, descent: SQP) -> bool:
        """Whether an SQP descent is closing on a design that is no better than the incumbent."""
        goal = self._goal
        violation, best = goal.standing(goal.incumbent)
        if descent.crawling and descent.row != goal.incumbent:
            return True
        gap, gains = descent.cost - best, descent.gains
        if violation > 0 or gap <= 0:
            return False
        if (len(gains) >= 10 and sum(gains[-10:]) < 0.03 * gap) or (len(gains) >= 3 and max(gains[-3:]) < 1e-3 * gap):
            return True
        x = goal.task.ledger.x[descent.row]
        ends = goal.task.ledger.x[[end for end in self._ends if goal.standing(end) <= (0, descent.cost)]]
        near = 0.03 * np.minimum(step := goal.scaling.step(x), np.abs(ends) + 1e-3 * step)
        return bool((np.abs(ends - x) < near).all(axis=1).any())

    def _fresh_starts(self) -> Floats:
        """A few designs, the best of which a descent begins at: hops from the incumbent or from home, or samples."""
        goal, task, rng = self._goal, self._goal.task, self._goal.task.rng
        count = _STARTS
        if rng.random() < 0.35 + 0.3 * task.space.any_integer:
            centre = task.ledger.x[goal.incumbent] if rng.random() < 0.7 else goal.home
            spread = np.maximum(goal.scaling.step(centre) * 10 ** rng.uniform(-1, 0.5), 0.5 * task.space.integer)
            hops = centre + spread * rng.standard_normal((count, len(centre)))
            labels = np.where(
                rng.random(hops.shape) * task.space.choice.sum() < 1, task.sampler.draw(count, *goal.box()), centre
            )
            return np.where(task.space.choice, labels, hops)
        furthest = min(0.5 + self._roughness.descents / 10, 3)  # decades beyond the known designs, on unbounded sides
        return task.sampler.draw(count, *goal.box(10 ** rng.uniform(-0.3, furthest) if rng.random() < 0.6 else 1.0))
