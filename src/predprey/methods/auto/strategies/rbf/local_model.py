"""Radial basis functions of one locality of the Pareto front, and what they say of designs that were not evaluated."""

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.history.evaluation_ledger import FAILED, OK
from predprey.methods.auto.distances import apart, nearest_distances
from predprey.methods.auto.goal import RECALL, Front
from predprey.methods.auto.strategies.predator_prey.strategy import parents, pick_leaders
from predprey.methods.auto.strategies.rbf.interpolant import RadialFit, project

_FAMILY = 12
_MOST_KNOWN = 260
_MOST_HEEDED = 40  # inequalities in one step of repair


class RadialModel:
    """A surface of the objectives and constraints round a family: one leader and its nearest parents."""

    def __init__(self, goal: Front) -> None:
        self._goal = goal
        task, ledger = goal.task, goal.task.ledger
        self._span = goal.genes["span"].copy()
        rows, places = parents(goal)
        focus = pick_leaders(goal, 1)[0]
        nearest = np.argsort(((places - places[focus]) ** 2).sum(axis=1))[:_FAMILY]
        leaders = len(goal.leaders)
        nearest = np.append(nearest[nearest < leaders], nearest[nearest >= leaders])
        self.family, self.places = rows[nearest], places[nearest]
        self.leading = max(
            int(np.count_nonzero(nearest < leaders)), 1
        )  # how many of the family, the first, are leaders

        oldest = max(ledger.size - RECALL, 0)
        recalled = np.append(rows[rows < oldest], np.arange(oldest, ledger.size))
        recalled = recalled[np.isin(ledger.status[recalled], (OK, FAILED))]
        sound = goal.sound(recalled)
        self._failed, recalled = ledger.x[recalled[~sound]] / self._span, recalled[sound]
        x, family = ledger.x[recalled] / self._span, ledger.x[self.family] / self._span
        order = np.argsort(nearest_distances(x, family[: self.leading : 3].copy()))
        # Perturbations and cycles leave tight clusters, which would take every place and spoil the fit.
        self._separation = 0.03 * float(np.sqrt(family.var(axis=0).sum())) + 1e-7
        taken = apart(x, order, min(40 + 4 * task.space.size, _MOST_KNOWN), self._separation)
        known = recalled[taken]
        self.fitted = len(known) > min(task.space.size + 1, 20)
        if self.fitted:
            self._surface = RadialFit(x[taken], ledger.values(known))
        self._recent = x[order[:400]]

    def judge(self, x: Floats) -> tuple[Floats, Floats]:
        """The predicted place of each design in scaled objectives, and its promise. Infeasible ones promise least."""
        goal, ledger = self._goal, self._goal.task.ledger
        values = self._surface.predict(x / self._span)
        sound = np.isfinite(values).all(axis=1)
        f, g, h = np.split(np.nan_to_num(values), np.cumsum([ledger.f.shape[1], ledger.g.shape[1]]), 1)
        places = goal.archive.unit(np.ascontiguousarray(f))
        scores = goal.archive.prospects(places)
        if ledger.constrained:
            excess = np.maximum(np.hstack([g - ledger.ineq_tolerance, np.abs(h) - ledger.eq_tolerance]), 0.0)
            violations = goal.prey.violations(excess)
            scores = np.where(violations > 1e-4, -10 - violations, scores)
        return places, np.where(sound, scores, -np.inf)

    def repair(self, x: Floats, residuals: Floats | None = None, overshoot: float = 0.0, steps: int = 1) -> Floats:
        """Newton steps on the real variables towards the constraints, from their true or predicted `residuals`."""
        task, ledger = self._goal.task, self._goal.task.ledger
        if not (ledger.constrained and steps):
            return x
        at, inequalities = x / self._span, ledger.g.shape[1]
        if residuals is None:
            residuals = self._surface.predict(at)[:, task.objectives :]
        residuals[:, :inequalities] += overshoot * np.maximum(residuals[:, :inequalities], 0.0)
        breaks = residuals[:, :inequalities] > 0
        if not len(broken := np.flatnonzero(breaks.sum(axis=1) + ledger.h.shape[1])):
            return x
        heeded = np.sort(np.argsort(-breaks.sum(axis=0), kind="stable")[:_MOST_HEEDED])
        at, columns = at[broken], np.append(heeded, np.arange(inequalities, residuals.shape[1]))
        gradients = self._surface.gradients(at, task.objectives + columns) * ~task.space.integer
        box = task.space.lower / self._span, task.space.upper / self._span
        project(at, residuals[np.ix_(broken, columns)], np.ascontiguousarray(gradients), len(heeded), *box)
        x = x.copy()
        x[broken] = self.repair(self._goal.scaling.confine(at * self._span), steps=steps - 1)
        return x

    def is_new(self, x: Floats) -> Flags:
        """Whether each design is new, and nearer to one that worked than to one that failed."""
        at = x / self._span
        nearest = nearest_distances(at, self._recent)
        acquisition = nearest > 0.02 * self._separation
        return acquisition & (nearest < nearest_distances(at, self._failed))
