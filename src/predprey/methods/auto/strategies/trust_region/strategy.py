"""Trust-region steps that take their gradients and curvature from the surrogate, and need no finite differences."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.acquisition import log_feasibility, log_improvement, violations
from predprey.methods.auto.goal import Optimum
from predprey.methods.auto.model_management import View
from predprey.methods.auto.strategies.bayesian.surrogate_optimum import best_steps
from predprey.methods.auto.strategies.contract import LAST, Strategy
from predprey.methods.auto.strategies.trust_region.local_acquisition import best_nearby, log_acquisition
from predprey.methods.contract import Proposal
from predprey.surrogate.model import Prediction

_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.125, 1e-4, 0.4  # shares of the box
# A radius that shrinks early is caught in a ripple, so it has a floor, which sinks as the budget is spent.
_FLOOR, _FLOOR_UNTIL = 0.025, 0.85
_NOISY_RADIUS = 0.15  # the least under noise, where a miss says nothing of the model
_CENTRE_PENALTY = 10.0  # of a violation: a design just outside the constraints may be the better centre
_EXPLORATION = 0.3  # of the objective's deviation; a step is for gain, not for learning
_NEGLIGIBLE = 1e-5  # of the objective's size; a step that promises less waits for the end of the budget
_BASIN = 0.25  # a design with no better one so near, in the unit box, may lie in a basin of its own
_MOST_ROOTS = 8  # such designs that are looked at for one step
# After a step that gained, and half as much after a miss. Bayesian optimisation has 1; its designs teach the trend,
# but they seldom land on constraints.
_PRIORITY, _CONSTRAINED_PRIORITY, _ENDING_PRIORITY = 1.5, 3.0, 30.0
_PERTURBATION_FAVOUR = 0.5  # in the logarithm of its acquisition, since what it teaches serves the next steps too
_CATCHING_UP = 0.02  # of its distance behind the incumbent: what a step in another basin must promise


class TrustRegion(Strategy):
    """It descends from the best design and, once that is done, restarts from the best of each other basin."""

    modelled = True

    def __init__(self, goal: Optimum) -> None:
        self._goal = goal
        self._centre, self._radius, self._misses = -1, _FIRST_RADIUS, 0
        self._restarted, self._gained = False, True
        self._out = 0
        self._done: set[int] = set()  # centres that have no more to give
        self._stuck_at = -1  # how many designs were finished when it last found no step

    @property
    def priority(self) -> float:
        models, task = self._goal.models, self._goal.task
        if not models.dense_share or self._goal.unsampled or len(task.ledger.finished) == self._stuck_at:
            return 0.0
        if self._ending and self._out < max(LAST, self._goal.width // 2):
            return _ENDING_PRIORITY * models.dense_share**2
        if task.noisy:
            return models.dense_share * models.progress**2  # noise moves the centre too
        priority = models.dense_share * (_CONSTRAINED_PRIORITY if task.ledger.constrained else _PRIORITY)
        return priority if self._gained or not self._misses else priority / 2

    @property
    def _ending(self) -> bool:
        task = self._goal.task
        return task.budget - task.spent <= max(LAST, self._goal.width)  # a round is spent only once it is full

    def propose(self, want: int | None) -> Proposal | None:
        goal, view = self._goal, self._goal.view()
        if (centre := self._choose_centre(view)) is not None and not (self._restarted and self._out):
            level = self._level(view, centre)
            step = self._step(view, centre, level)
            if not self._restarted:
                step = self._step_or_perturbation(view, step, level)
            if step is not None:
                goal.models.chosen, self._out = goal.models.chosen + 1, self._out + 1
                return Proposal(step[None], "pounce", self._centre)
            if not self._out:  # else what was to gain is being tried
                self._done.add(self._centre)
            goal.settled = True
        self._stuck_at = len(goal.task.ledger.finished)
        return None

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        """The step counts as a miss, until it turns out to be the next centre."""
        self._misses, self._out = self._misses + 1, self._out - 1
        self._gained = self._goal.standing(rows[0]) < self._goal.standing(proposal.tag)
        floor = max(_FLOOR * (1 - self._goal.models.progress / _FLOOR_UNTIL), _LEAST_RADIUS)
        self._radius = min(max(0.7 * self._distance(rows[0], proposal.tag), self._radius / 4, floor), _LARGEST_RADIUS)
        ledger = self._goal.task.ledger
        level = not self._goal.task.noisy and self._goal.standing(rows[0]) == self._goal.standing(proposal.tag)
        if level and not ledger.violation[rows[0]]:  # a plateau has no way down
            self._done.add(int(rows[0]))
        if (level and self._misses > 1) or (self._restarted and self._misses > 2):
            self._done.add(proposal.tag)
        return self._goal.take(rows)

    def _choose_centre(self, view: View) -> int | None:
        """Its place in the view. The radius grows when the centre moves on within a basin."""
        goal, rows = self._goal, view.surrogate.rows
        if not len(order := _ranking(view)):
            return None
        centre, left = int(order[0]), goal.task.budget - goal.task.spent
        restarted = rows[centre] in self._done and not (self._ending or goal.task.noisy)
        if restarted:
            if left < 2 * goal.task.space.size + LAST or (root := self._other_basin(view, order)) is None:
                return None
            centre = root
        if (row := int(rows[centre])) != self._centre:
            moved = self._distance(row, self._centre) if self._centre >= 0 else np.inf
            onward = moved <= _LARGEST_RADIUS * 1.01 and self._centre not in self._done
            self._radius = min(max(1.4 * self._radius, 2 * moved), _LARGEST_RADIUS) if onward else _FIRST_RADIUS
            if restarted and onward:
                self._done.add(self._centre)
            self._centre, self._misses = row, 0
        self._restarted, goal.settled = restarted, restarted
        return centre

    def _other_basin(self, view: View, order: Ints) -> int | None:
        """The best design that has no better one near it, and a hill between it and the nearest better one."""
        rows = view.surrogate.rows[order]
        x = self._goal.task.ledger.x[rows]
        places = (x - x[0]) / self._goal.region.genes["span"]
        apart = np.where(np.tri(len(x), k=-1, dtype=bool), np.linalg.norm(places[:, None] - places, axis=2), np.inf)
        roots = [
            root for root in np.flatnonzero(apart.min(axis=1) > _BASIN).tolist()[1:] if rows[root] not in self._done
        ]
        for root in roots[:_MOST_ROOTS]:
            way = x[root] + np.linspace(0, 0.8, 9)[:, None] * (x[apart[root].argmin()] - x[root])
            means = view.surrogate.means(np.where(self._goal.task.space.choice, x[root], way))
            merits = means[:, 0] + _CENTRE_PENALTY * violations(view.surrogate, means)
            if merits.max() > merits[0]:
                return int(order[root])
        return None

    def _step_or_perturbation(self, view: View, step: Floats | None, level: float) -> Floats | None:
        """The step. But after a miss the gradients are uncertain, and a design of more expected improvement wins."""
        goal, surrogate, x = self._goal, view.surrogate, self._goal.task.ledger.x
        sure = step is not None and (not self._misses or self._ending or goal.task.noisy)
        if sure or level == np.inf or len(surrogate.bands):
            return step
        leaders = x[surrogate.rows[_ranking(view)[: 2 * x.shape[1] + 1]]]
        if (found := best_nearby(goal, surrogate, x[self._centre], self._radius, leaders, level)) is None:
            return step
        perturbation, acquisition = found
        if step is not None and log_acquisition(surrogate, step[None], level)[0] > acquisition + _PERTURBATION_FAVOUR:
            return step
        return perturbation if self._matters(view, level, level - np.exp(acquisition)) else step

    def _level(self, view: View, centre: int) -> float:
        """The value to beat. A surrogate that smooths the centre's own value must be held to what it makes of that."""
        if len(view.surrogate.pending) or not view.feasible[centre] or view.values[centre, 0] > view.best:
            return view.best
        return float(view.surrogate.means(self._goal.task.ledger.x[[self._centre]])[0, 0])

    def _matters(self, view: View, best: float, hoped: float) -> bool:
        now, then = view.surrogate.objective_values(np.array([[best], [hoped]]))[:, 0].tolist()
        return bool(now - then > (0.0 if self._ending else _NEGLIGIBLE * self._goal.size(now)))

    def _step(self, view: View, centre: int, best: float) -> Floats | None:
        """Of the best step and the same further inside the constraints, the most promising, if that is enough."""
        goal, surrogate, noisy = self._goal, view.surrogate, self._goal.task.noisy
        radius = max(self._radius, _NOISY_RADIUS * noisy)
        steps = best_steps(goal, surrogate, goal.task.ledger.x[self._centre], radius, lambda f: f)
        if not len(steps := steps[goal.is_new(steps)]):
            return None
        prediction = surrogate.predict(steps)
        mean, deviation = prediction.mean[:, 0], prediction.deviation
        level = view.values[centre, 0] + _CENTRE_PENALTY * view.violations[centre] if self._restarted else best
        if self._restarted:
            promising = level - mean.min() > _CATCHING_UP * (level - best)
        elif best == np.inf or (noisy and not len(surrogate.pending)):
            promising, level = True, mean.max() + (deviation[:, 0].max() if noisy else 1.0)
        else:
            promising = self._matters(view, best, mean.min())
        chance = log_feasibility(surrogate, Prediction(prediction.mean + goal.models.margins(deviation), deviation))
        return (
            steps[(log_improvement(mean, _EXPLORATION * deviation[:, 0], level) + chance).argmax()]
            if promising
            else None
        )

    def _distance(self, row: int, other: int) -> float:
        x, space = self._goal.task.ledger.x, self._goal.task.space
        return float(
            np.max(np.abs(x[row] - x[other]) / self._goal.region.genes["span"], where=~space.choice, initial=0.0)
        )


def _ranking(view: View) -> Ints:
    """The places in the view of the finished designs, from the best centre to the worst."""
    return np.argsort(
        (view.values[:, 0] + _CENTRE_PENALTY * view.violations)[: len(view.surrogate.rows)], kind="stable"
    )
