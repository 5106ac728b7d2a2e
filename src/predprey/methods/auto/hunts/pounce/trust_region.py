"""A pounce that pays for no probes: it takes slopes and curvature from the surrogate, within a trust region."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.acquisition import breaches, log_feasibility, log_improvement
from predprey.methods.auto.belief import View
from predprey.methods.auto.goal import Optimum
from predprey.methods.auto.hunts.contract import Hunt
from predprey.methods.auto.modelled_step import best_steps
from predprey.methods.contract import Brood
from predprey.surrogate.model import Prediction

_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.15, 1e-4, 0.4  # shares of the box
_CENTRE_PRICE = 10.0  # of a breach, when a centre is chosen: a design just outside the limits may be the better one
_DOUBT = 0.3  # of the objective's deviation; a step is for gain, not for learning
_TRIFLE = 3e-6  # of the objective's fall so far; a step that promises less waits for the end of the budget
_LAST = 3  # evaluations, which all go to the best design
_BASIN = 0.25  # a design with no better one so near, in the unit box, may lie in a basin of its own
_MOST_ROOTS = 8  # such designs that are looked at for one step
_PROBES, _PROBE_RADIUS = 100, 0.01  # candidates, and their least spread
_CLAIM = 3.0  # after a step that gained; the surface hunt's is 1
_CATCHING_UP = 0.02  # of its distance behind the incumbent: what a step in another basin must promise


class TrustRegion(Hunt):
    """It descends from the best design and, once that is done, restarts from the best of each other basin."""

    modelled = True

    def __init__(self, goal: Optimum) -> None:
        self._goal = goal
        self._centre, self._radius, self._misses = -1, _FIRST_RADIUS, 0
        self._restarted = False
        self._out = 0
        self._done: set[int] = set()  # centres that have no more to give
        self._stuck_at = -1  # how many designs were finished when it last found no step

    @property
    def claim(self) -> float:
        belief, task = self._goal.belief, self._goal.task
        if not belief.affordable or belief.unsampled or len(task.ledger.finished) == self._stuck_at:
            return 0.0
        if self._ending:
            return 10 * _CLAIM
        return task.progress**2 if task.noisy else _CLAIM / (1 + min(self._misses, 4))  # noise moves the centre too

    @property
    def _ending(self) -> bool:
        task = self._goal.task
        return task.budget - task.spent <= max(_LAST, self._goal.width // 2)

    def propose(self, want: int | None) -> Brood | None:
        goal, view = self._goal, self._goal.view()
        if (centre := self._choose_centre(view)) is not None and not (self._restarted and self._out):
            step = self._step(view, centre)
            if (step := self._probe(view) if step is None and not self._restarted else step) is not None:
                goal.belief.chosen, self._out = goal.belief.chosen + 1, self._out + 1
                return Brood(step[None], "pounce", self._centre)
            if not self._out:  # else what was to gain is being tried
                self._done.add(self._centre)
            goal.settled = True
        self._stuck_at = len(goal.task.ledger.finished)
        return None

    def learn(self, brood: Brood, rows: Ints) -> Floats:
        """The step counts as a miss, until it turns out to be the next centre."""
        self._misses, self._out = self._misses + 1, self._out - 1
        self._radius = max(0.7 * self._distance(rows[0], brood.tag), self._radius / 4, _LEAST_RADIUS)
        if self._restarted and self._misses > 2:
            self._done.add(brood.tag)
        return self._goal.take(rows)

    def _choose_centre(self, view: View) -> int | None:
        """Its place in the view. The radius grows when the centre moves on within a basin."""
        goal, rows = self._goal, view.surrogate.rows
        order = np.argsort((view.values[:, 0] + _CENTRE_PRICE * view.breaches)[: len(rows)], kind="stable")
        if not len(order):
            return None
        centre, left = int(order[0]), goal.task.budget - goal.task.spent
        restarted = rows[centre] in self._done and not (self._ending or goal.task.noisy)
        if restarted:
            if left < 2 * goal.task.space.size + _LAST or (root := self._other_basin(view, order)) is None:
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
        places = (x - x[0]) / self._goal.genes["span"]
        apart = np.where(np.tri(len(x), k=-1, dtype=bool), np.linalg.norm(places[:, None] - places, axis=2), np.inf)
        roots = [
            root for root in np.flatnonzero(apart.min(axis=1) > _BASIN).tolist()[1:] if rows[root] not in self._done
        ]
        for root in roots[:_MOST_ROOTS]:
            way = x[root] + np.linspace(0, 0.8, 9)[:, None] * (x[apart[root].argmin()] - x[root])
            means = view.surrogate.means(np.where(self._goal.task.space.choice, x[root], way))
            merits = means[:, 0] + _CENTRE_PRICE * breaches(view.surrogate, means)
            if merits.max() > merits[0]:
                return int(order[root])
        return None

    def _probe(self, view: View) -> Floats | None:
        """The design near the centre of most expected improvement, if that is worth an evaluation.

        It lies where the surrogate lacks the slopes that it needs.
        """
        goal, surrogate, rng = self._goal, view.surrogate, self._goal.task.rng
        x, best = goal.task.ledger.x[self._centre], view.best
        steps = (
            rng.standard_normal((_PROBES, len(x))) * 10 ** rng.uniform(-1, 0.5, (_PROBES, 1)) * ~goal.task.space.integer
        )
        probes = goal.coordinates.confine(x + max(self._radius, _PROBE_RADIUS) * goal.genes["span"] * steps)
        if best == np.inf or len(surrogate.bands) or not len(probes := probes[goal.worth_trying(probes)]):
            return None
        prediction = surrogate.predict(probes)
        worth = log_improvement(prediction.mean[:, 0], prediction.deviation[:, 0], best) + log_feasibility(
            surrogate, prediction
        )
        return probes[worth.argmax()] if self._matters(view, best, best - np.exp(worth.max())) else None

    def _matters(self, view: View, best: float, hoped: float) -> bool:
        gain = np.subtract(*view.surrogate.objective_values(np.array([[best], [hoped]])))[0]
        return bool(gain > (0.0 if self._ending else _TRIFLE * self._goal.depth))

    def _step(self, view: View, centre: int) -> Floats | None:
        """Of the best step and the same further inside the limits, that of most worth, if it promises enough."""
        goal, surrogate, noisy = self._goal, view.surrogate, self._goal.task.noisy
        radius = max(self._radius, _FIRST_RADIUS * noisy)  # under noise a miss says nothing of the model
        steps = best_steps(goal, surrogate, goal.task.ledger.x[self._centre], radius, lambda f: f)
        if not len(steps := steps[goal.worth_trying(steps)]):
            return None
        prediction = surrogate.predict(steps)
        mean, deviation = prediction.mean[:, 0], prediction.deviation
        best = view.best
        level = view.values[centre, 0] + _CENTRE_PRICE * view.breaches[centre] if self._restarted else best
        if self._restarted:
            promising = level - mean.min() > _CATCHING_UP * (level - best)
        elif best == np.inf or (noisy and not len(surrogate.pending)):
            promising, level = True, mean.max() + (deviation[:, 0].max() if noisy else 1.0)
        else:
            promising = self._matters(view, best, mean.min())
        chance = log_feasibility(surrogate, Prediction(prediction.mean + goal.belief.margins(deviation), deviation))
        return steps[(log_improvement(mean, _DOUBT * deviation[:, 0], level) + chance).argmax()] if promising else None

    def _distance(self, row: int, other: int) -> float:
        x, space = self._goal.task.ledger.x, self._goal.task.space
        return float(np.max(np.abs(x[row] - x[other]) / self._goal.genes["span"], where=~space.choice, initial=0.0))
