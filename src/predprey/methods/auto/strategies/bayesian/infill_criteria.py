"""Expected improvement, and expected hypervolume improvement (Emmerich and others, 2006), under constraints."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtri

from predprey.arrays import Floats, Ints
from predprey.history.ranking.hypervolume import MARGIN, Selection, corners, to_unit
from predprey.methods.auto.acquisition import (
    LOOSE,
    log_feasibility,
    log_improvement,
    violations,
)
from predprey.methods.auto.goal import Goal, Optimum
from predprey.methods.auto.strategies.bayesian.surrogate_optimum import Pieces
from predprey.surrogate.model import Prediction

Polish = tuple[Floats, float, Pieces]  # a start, a radius, and what to minimise

_DRAWS = 8  # of a candidate's objectives, for its gain in hypervolume
_TURNS = 2
_AUGMENT = 0.01
_ELSEWHERE = 0.01  # of the objective's spread: the least improvement that counts, once the incumbent has settled
_NOVELTY = 1e-4  # of the objective's spread, for a design a whole box away from all others
_TIE = 3.0  # in the logarithm of the acquisition function
_HORIZON = 3  # evaluations for each variable, that it takes to make use of a discovery


class Acquisition(ABC):
    """For the next design only."""

    def __init__(self, goal: Goal) -> None:
        view = goal.view()
        self._goal, self.surrogate = goal, view.surrogate
        self._values, self._violations, self._feasible = view.values, view.violations, view.feasible
        if len(self.surrogate.bands):
            self._feasible = self._feasible | (self._violations < LOOSE / 10)

    @abstractmethod
    def __call__(self, x: Floats) -> Floats:
        """The logarithm of the acquisition function at each design."""

    @abstractmethod
    def parents(self, count: int) -> Ints:
        """Rows of the ledger to breed from first."""

    @abstractmethod
    def polishes(self, x: Floats, scores: Floats) -> list[Polish]:
        """Local searches on the surrogate that may better these candidates."""

    def _chance(self, prediction: Prediction) -> Floats:
        margins = self._goal.models.margins(prediction.deviation) * self._feasible.any()
        return log_feasibility(self.surrogate, Prediction(prediction.mean + margins, prediction.deviation))


class ExpectedImprovement(Acquisition):
    def __init__(self, goal: Optimum) -> None:
        super().__init__(goal)
        self._best = float(self._values[self._feasible, 0].min(initial=np.inf))
        self._best -= _ELSEWHERE * goal.settled
        # What is learnt in the last evaluations can no longer be used.
        task = goal.task
        self._exploration = float(
            np.clip((task.budget - task.spent) / (_HORIZON * (task.space.size + 2)), 0.2, 1.0 + task.noisy)
        )

    def __call__(self, x: Floats) -> Floats:
        prediction = self.surrogate.predict(x)
        scores = self._chance(prediction)
        if self._best < np.inf:
            mean, deviation = prediction.mean[:, 0], self._exploration * prediction.deviation[:, 0]
            # A confident surrogate may be wrong. Where it sees no gain, a design is worth its distance from all others.
            novelty = np.log(_NOVELTY * self._goal.clearance(x) ** 2 + 1e-300) - np.maximum(mean, 0.0)
            gain = log_improvement(mean, deviation, self._best)
            if noise := self.surrogate.noise:  # augmented (Huang and others, 2006): one more value may teach little
                gain += np.log1p(-noise / np.hypot(noise, prediction.deviation[:, 0] + 1e-6 * noise))
            scores += np.logaddexp(gain, novelty)
        return np.fmax(scores - self._plateau(x), -np.inf)

    def _plateau(self, x: Floats) -> Floats | float:
        """Designs that tie with the best exactly show variables that do nothing there, which no smooth model believes.

        So each tie counts against the candidates that have its labels.
        """
        goal, ledger, choice = self._goal, self._goal.task.ledger, self._goal.task.space.choice
        rows = self.surrogate.rows
        ties = rows[(ledger.f[rows, 0] == ledger.f[goal.incumbent, 0]) & (ledger.violation[rows] == 0)]
        if len(ties) < 2 or not choice.any():
            return 0.0
        same = (x[:, None, choice] == ledger.x[ties][:, choice]).all(axis=2).sum(axis=1)
        return np.asarray(_TIE * np.maximum(same - 1, 0) ** 2)

    def parents(self, count: int) -> Ints:
        rows = self.surrogate.rows
        return rows[np.argsort((self._values[:, 0] + 3 * self._violations)[: len(rows)], kind="stable")[:count]]

    def polishes(self, x: Floats, scores: Floats) -> list[Polish]:
        """In turn near the best candidate and anywhere, since few candidates are feasible in a basin far away."""
        radius = 0.1 if self._goal.models.chosen % _TURNS else 1.0
        return [(x[scores.argmax()], radius, lambda f: f)] if self._goal.task.ledger.constrained else []


class ExpectedHypervolumeImprovement(Acquisition):
    """The front's scale comes from the designs evaluated, and from the candidates that are likely to beat them."""

    def __init__(self, goal: Goal, kept: Floats) -> None:
        super().__init__(goal)
        surrogate, rng, count = self.surrogate, goal.task.rng, goal.task.objectives
        levels = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
        self._draws = rng.permuted(np.tile(levels, (count, 1)), axis=1).T
        self._f = surrogate.objective_values(self._values)
        front = self._f[self._feasible]
        if not len(self._f):  # all that is known to be good lies outside the bounds
            self._f = surrogate.objective_values(surrogate.means(np.array(goal.box())))
        if not goal.task.noisy:
            front = np.vstack([front, goal.task.ledger.f[goal.leaders[goal.task.ledger.violation[goal.leaders] == 0]]])
        scaling = front
        if len(kept):
            prediction = surrogate.predict(kept)
            likely = self._chance(prediction) > -1
            cautious = prediction.mean + prediction.deviation
            scaling = np.vstack([front, surrogate.objective_values(cautious[likely])])
        self._front = Selection(len(front) + 1, count)
        self._ideal, self._span = self._scale(scaling) if len(scaling) else corners(self._f)
        self._front.offer(self._unit(front), np.zeros(len(front), dtype=np.int64))

    def __call__(self, x: Floats) -> Floats:
        prediction, count = self.surrogate.predict(x), len(self._span)
        scores = self._chance(prediction)
        if self._front.size:
            latent = prediction.mean[:, None, :count] + prediction.deviation[:, None, :count] * self._draws
            places = self._unit(self.surrogate.objective_values(latent).reshape(-1, count))
            prospects = self._front.prospects(places).reshape(len(x), -1)
            gains = np.maximum(prospects, 0.0).mean(axis=1)
            # Where no draw gains, the nearest miss still ranks the designs.
            scores += np.where(gains > 0, np.log(gains + 1e-12), -28 + 10 * prospects.max(axis=1))
        return np.fmax(scores, -np.inf)

    def parents(self, count: int) -> Ints:
        rows = self.surrogate.rows
        places, breach = self._unit(self._f[: len(rows)]), self._violations[: len(rows)]
        return rows[[(self._costs(places, weights) + 3 * breach).argmin() for weights in self._directions(count)]]

    def polishes(self, x: Floats, scores: Floats) -> list[Polish]:
        """In turn: the best candidate in its own direction, and one in that of an end or of a predator at random."""
        surrogate, count = self.surrogate, len(self._span)
        x = x[np.argsort(-scores, kind="stable")[:40]]
        if (turn := self._goal.models.chosen) % _TURNS:
            through = self._places(surrogate.means(x[:1]))[0]
            return [(x[0], 0.3, lambda f: self._pieces(self._places(f) - through, np.ones(count)))]
        end = turn // _TURNS % (count + 1)
        weights = np.eye(count)[end] if end < count else self._directions(1)[0]
        x = np.vstack([x, self._goal.task.ledger.x[surrogate.rows]])
        means = surrogate.means(x)
        start = x[(self._costs(self._places(means), weights) + 3 * violations(surrogate, means)).argmin()]
        return [(start, 1.0, lambda f: self._pieces(self._places(f), weights))]

    def _scale(self, f: Floats) -> tuple[Floats, Floats]:
        import moocore

        f, broad = moocore.filter_dominated(f), np.ptp(self._f, axis=0)
        ideal, span = corners(f, broad)
        if len(f) < 4:  # so few designs say little of the front's extent
            span = np.maximum(span, 0.3 * np.subtract(*np.quantile(self._f, [0.8, 0.2], axis=0)))
        return ideal, span

    def _directions(self, count: int) -> Floats:
        return self._goal.task.rng.dirichlet(np.full(len(self._span), 0.5), count)

    def _places(self, latent: Floats) -> Floats:
        return (self.surrogate.objective_values(latent) - self._ideal) / self._span

    def _unit(self, f: Floats) -> Floats:
        return to_unit(np.ascontiguousarray(f), self._ideal, self._span, MARGIN / 2)

    def _pieces(self, places: Floats, weights: Floats) -> Floats:
        return np.arcsinh(places * weights + _AUGMENT * places.sum(axis=1, keepdims=True))

    def _costs(self, places: Floats, weights: Floats) -> Floats:
        return self._pieces(places, weights).max(axis=1)
