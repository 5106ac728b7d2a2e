"""Bayesian optimisation of the control variables, where the model has further inputs that the search does not choose.

Those may be given, as in contextual optimisation (Krause and Ong, 2011), or they may scatter.
"""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from predprey.arrays import Floats
from predprey.methods.auto.acquisition import log_feasibility, log_improvement, violations
from predprey.methods.auto.goal import Front, Goal, Optimum
from predprey.methods.auto.strategies.bayesian.strategy import BayesianOptimisation
from predprey.methods.auto.strategies.bayesian.surrogate_optimum import best_steps
from predprey.methods.contract import Task
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.space import Space
from predprey.surrogate.marginal import Marginal
from predprey.surrogate.model import Surrogate

_PENALTY = 100.0  # of a violation: a design just outside the constraints may be the better start
_KEPT = 1e-4  # of the constraints' spreads, by which a solution may break them
_EXPLORATION = 0.3  # of the objective's deviation, in a step that is for gain

Viewer = Callable[[Surrogate, ControlCoding], Marginal]


class ControlSearch:
    """It reads the ledger, which must have a good row, and draws from the task's `rng`. Designs are in the run's codes.

    Call it within `one_thread` and `np.errstate(all="ignore")`, as the strategies are.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._surrogate = Surrogate(
            task.space, task.ledger, noisy=task.noisy, formulas=task.formulas, outside=task.outside, held=task.held
        )
        self._coding: ControlCoding | None = None
        self._goal: Goal
        self._kept = np.empty((0, 0))
        self._chosen = 0

    def box(self, controls: Space) -> tuple[Floats, Floats]:
        """The finite box of the designs that it would choose from."""
        task = self._task
        if self._coding is None or self._coding.controls is not controls:
            self._coding, self._kept = ControlCoding(task.space, controls), np.empty((0, controls.size))
            self._mixture = task.mixture and task.mixture.over(controls, self._coding.lift(controls.start[None])[0])
        ledger = copy.copy(task.ledger)
        ledger.x = x = controls.impute(self._coding.project(ledger.x[: ledger.size]))
        if self._mixture is not None:  # a design that had other given shares no longer adds up
            off = np.isfinite(x).all(axis=1) & ~self._mixture.holds(x)
            x[off] = self._mixture.keep(x[off])
        # No design has been evaluated as it is seen here, so the strategies must go by estimates, as under noise.
        seen = replace(task, space=controls, ledger=ledger, noisy=True, mixture=self._mixture, outside=None)
        self._goal = goal = (Optimum if task.objectives == 1 else Front)(seen)
        lower, upper = self._coding.lift(np.array([goal.region.lower, goal.region.upper]))
        return lower, upper

    def view(self, controls: Space, viewer: Viewer = Marginal) -> Marginal:
        """The surrogate of all that is known now. The searches below go by the last view."""
        box, everywhere = self.box(controls), np.full(self._task.space.size, np.inf)
        assert self._coding is not None
        self._surrogate.update(box, self._task.ledger.finished_rows()[-3:], (-everywhere, everywhere))
        self._goal.models.surrogate = marginal = viewer(self._surrogate, self._coding)
        return marginal

    def explore(
        self, marginal: Marginal, admits: Callable[[Floats], bool] = lambda x: True, *, polish: bool = True
    ) -> Floats:
        """The design of most expected improvement, or expected hypervolume improvement, that the caller `admits`."""
        goal = self._goal
        if not goal.task.space.size:
            return marginal.coding.design(np.empty(0))
        goal.models.surrogate = marginal
        goal.models.chosen = self._chosen = self._chosen + 1
        search = BayesianOptimisation(goal, self._kept)
        ranked = search.candidates(polish=polish)
        self._kept = search.kept
        designs = map(marginal.coding.design, ranked)
        return next(filter(admits, designs), marginal.coding.design(ranked[0]))

    def exploit(self, marginal: Marginal) -> Floats:
        """The best design by the means, kept from the constraints as far as their uncertainty asks."""
        goal = self._goal
        if not goal.task.space.size:
            return self.explore(marginal)
        steps = best_steps(goal, marginal, self.best_known(marginal), 1.0, lambda f: f)
        prediction = marginal.predict(steps)
        mean, deviation = prediction.mean[:, 0], _EXPLORATION * prediction.deviation[:, 0]
        level = max(float(mean.max()), min(goal.view().best, float(mean.max()) + 1.0))
        scores = log_improvement(mean, deviation, level) + log_feasibility(marginal, prediction)
        return marginal.coding.design(steps[np.fmax(scores, -np.inf).argmax()])

    def optimum(self, marginal: Marginal, start: Floats, radius: float) -> Floats:
        """In the controls' codes: the best by the means within `radius`. On a front, all objectives gain alike."""
        if not len(start):
            return start
        level = marginal.means(start[None])[:, : marginal.objectives]
        for shrinking in (1, 4, 16):  # far off, the objective may gain more than the penalty on a violation takes
            (x,) = best_steps(self._goal, marginal, start, radius / shrinking, lambda f: f - level, inward=False)
            before, after = violations(marginal, marginal.means(np.array([start, x])))
            if after <= before / 2 + _KEPT:
                break
        return np.array(x)

    def best_known(self, marginal: Marginal, other: Floats | None = None) -> Floats:
        """In the controls' codes: the best by its means of those evaluated, the last candidates and an `other`."""
        goal = self._goal
        x = np.vstack([goal.task.ledger.x[marginal.rows if len(marginal.rows) else goal.leaders], self._kept])
        x = x if other is None else np.vstack([x, other])
        means = marginal.means(x := goal.scaling.confine(x))
        return np.array(x[np.argmin(means[:, 0] + _PENALTY * violations(marginal, means))])

    @property
    def goal(self) -> Goal:
        """That of the last view, in the controls' codes."""
        return self._goal
