"""Steps within move limits from a centre, which goes to each design of better merit."""

from dataclasses import dataclass

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Goal
from predprey.methods.auto.strategies.contract import LAST, Strategy
from predprey.methods.auto.strategies.convex_approximation.subproblem import Subproblem
from predprey.methods.contract import Proposal
from predprey.surrogate.sparse.intervening_variables import InterveningVariables
from predprey.surrogate.sparse.local_models import LocalModels

_OPENING = 7  # random moves of all variables at once, before the first fit
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 0.07, 0.2, 1e-5  # the move limit, as a share of a variable's range
_GROWTH, _SHRINKING = 1.25, 0.75
_CYCLE = 5  # steps, of which all but the last explore; that one is to give a better feasible design
_TRIES = 3  # of restoring in a row, while each halves the violation
_PRIORITY = 4.0


@dataclass(frozen=True)
class _Step:
    base: int  # the row that it sets out from
    exploring: bool = False
    tries: int = 0  # of restoring, with this one


class ConvexApproximation(Strategy):
    """Most steps draw their gradients at random from what the models allow, so that they teach as well as gain.

    For several objectives, each cycle of steps sets out from another design of the Pareto front, with new weights.
    """

    modelled = True

    def __init__(self, goal: Goal) -> None:
        self._goal, task = goal, goal.task
        goal.models.has_sparse = True
        self._models: LocalModels | None = None
        self._subproblem: Subproblem | None = None  # at the centre, by the latest fit
        self._centred = goal.started or len(task.ledger.finished) > task.space.size
        self._seen = self._moves = self._steps = 0
        self._centre, self._radius = goal.incumbent, _FIRST_RADIUS
        self._ended_at = -1  # the incumbent, when the radius last ran out
        self._restoring: _Step | None = None  # the next step, where the last left a little to restore
        self._margin = 1.5  # in deviations; it follows how often restoring succeeds
        self._weights = np.full(task.objectives, 1 / task.objectives)
        self._multipliers = np.empty(0)

    @property
    def priority(self) -> float:
        share = self._goal.models.sparse_share
        return share and _PRIORITY * share * (self._goal.incumbent != self._ended_at)

    def propose(self, want: int | None) -> Proposal | None:
        goal, task = self._goal, self._goal.task
        goal.models.chosen += 1
        if not self._centred:  # in many variables, the middle of the box is better than nearly all samples
            self._centred, (lower, upper) = True, goal.box()
            middle = lower / 2 + upper / 2
            return goal.proposal(np.array([middle, np.where(lower > 0, lower**0.5 * upper**0.5, middle)]), "sampling")
        if self._models is None:
            self._centre, x = goal.incumbent, task.ledger.x[goal.incumbent]
            variables = InterveningVariables(task.space, x, 10 * goal.scaling.step(x))
            self._models = LocalModels(task.ledger, variables, task.noisy, task.formulas, task.mixture, task.held)
            self._multipliers = np.zeros(self._models.count - task.objectives)
        models = self._models
        if self._moves < _OPENING or (subproblem := self._updated(models)) is None:
            self._moves += 1
            place = models.variables.places(task.ledger.x[[self._centre]])[0]
            sizes = np.maximum(self._radius, models.variables.spacing(place) / 2)  # or coarse steps would never move
            return self._proposal(place + sizes * task.rng.choice([-1.0, 1.0], len(place)) * ~task.space.choice, None)
        step, self._restoring = self._restoring or self._next_step(), None
        if step.base != self._centre:
            subproblem = self._at(step.base)
        margin = None if step.exploring else self._margin
        return self._proposal(subproblem.step(self._multipliers, margin=margin, restoring=step.tries > 0), step)

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        goal, step, row = self._goal, proposal.tag, int(rows[0])
        gains = goal.take(rows)
        if step is None or self._subproblem is None or self._models is None:
            return gains
        pair, sound = np.array([step.base, row]), bool(goal.sound(rows)[0])
        if step.tries:
            feasible = goal.task.ledger.violation[row] == 0
            self._margin = min(max(self._margin * (0.8 if feasible else 1.15), 0.1), 5.0)
            before, after = self._subproblem.violations(pair).sum(axis=1)
            if sound and not feasible and step.tries < _TRIES and after < before / 2:
                self._restoring = _Step(row, tries=step.tries + 1)
            elif row not in goal.leaders:
                self._resize(_SHRINKING**0.5)
            return gains
        before, after = self._subproblem.merits(pair, self._multipliers)
        # An exploring step may fail for want of knowledge, and it takes more of them to learn more variables.
        # But where constraints are active, those do much of the steering.
        active = self._multipliers.any()
        patience = 2 + self._models.dimension / (60 if active else 10) if step.exploring else 1
        factor = _GROWTH if sound and after < before else _SHRINKING ** (1 / patience)
        # A short step shows that the minimum is near. Along constraints it does not: there the gradients all but
        # cancel, and every step is a small share of the move limit, however small that is.
        taken = np.ptp(self._models.variables.places(goal.task.ledger.x[pair]), axis=0).max()
        self._resize(factor if active else min(factor, max(2 * taken / self._radius, 0.5)))
        return gains

    def _resize(self, factor: float) -> None:
        """A round's designs share what one would do. Under noise, short steps teach nothing."""
        goal = self._goal
        least = _FIRST_RADIUS / 2 if goal.task.noisy or goal.task.objectives > 1 else 0.0
        self._radius = min(max(self._radius * factor ** (goal.width**-0.5), least), _LARGEST_RADIUS)
        if self._radius < _LEAST_RADIUS:
            self._radius, self._ended_at = _FIRST_RADIUS / 4, goal.incumbent

    def _next_step(self) -> _Step:
        goal, task = self._goal, self._goal.task
        self._steps += 1
        cycle = 2 if task.ledger.violation[goal.incumbent] else _CYCLE  # a feasible design comes first
        if self._steps % cycle and task.budget - task.spent > max(LAST, goal.width):
            if task.objectives > 1 and self._steps % _CYCLE == 1 and not task.ledger.violation[goal.incumbent]:
                self._weights = task.rng.dirichlet(np.full(task.objectives, 2.0))
                self._centre = int(task.rng.choice(np.sort(goal.leaders)[-_CYCLE:]))
                self._subproblem = self._at(self._centre)
            return _Step(self._centre, exploring=True)
        return _Step(self._centre, tries=int(task.ledger.violation[self._centre] > 0))

    def _proposal(self, place: Floats, step: _Step | None) -> Proposal:
        """Whole numbers and steps are rounded at random. A share of the exploring steps try another label instead."""
        assert self._models is not None
        task, variables = self._goal.task, self._models.variables
        if step is None or step.exploring:
            place = place + (task.rng.random(len(place)) - 0.5) * variables.spacing(place)
        x = variables.design(place)
        if step is not None and step.exploring and task.rng.random() < 0.7 * task.space.choice.mean() ** 0.5:
            at = task.rng.choice(np.flatnonzero(task.space.choice))
            x, labels = task.ledger.x[step.base].copy(), int(task.space.upper[at]) + 1
            x[at] = (x[at] + task.rng.integers(1, labels)) % labels
        return self._goal.proposal(x[None], "sampling" if step is None else "pounce", step)

    def _at(self, row: int) -> Subproblem:
        assert self._models is not None
        return Subproblem(self._goal.task, self._models, row, self._radius, self._weights)

    def _updated(self, models: LocalModels) -> Subproblem | None:
        """The subproblem at the best centre, once the models have taken in what is new. None if they lack designs."""
        goal, ledger = self._goal, self._goal.task.ledger
        new, self._seen = ledger.finished_rows(self._seen), len(ledger.finished)
        models.add(new := new[goal.sound(new)])
        if len(models.rows) < _OPENING or not (len(new) or self._subproblem):
            return None
        if len(new):
            if self._subproblem is None:
                models.fit(self._centre, np.zeros(models.count))
                self._subproblem = self._at(self._centre)
                self._subproblem.step(self._multipliers)
            latest = new[-_OPENING:]
            misses = np.sum([self._subproblem.misses(row) for row in latest.tolist()], axis=0)
            rows = np.array([self._centre, *[goal.incumbent] * (goal.task.objectives == 1), *new[-4 * _OPENING :]])
            merits = self._subproblem.merits(rows, self._multipliers)
            if ledger.violation[goal.incumbent]:  # the objective counts for ever less while nothing is feasible
                merits += self._steps / _CYCLE * self._subproblem.violations(rows).max(axis=1)
            self._centre = int(rows[merits.argmin()])
            models.fit(self._centre, misses, len(latest))
        self._subproblem = self._at(self._centre)
        return self._subproblem
