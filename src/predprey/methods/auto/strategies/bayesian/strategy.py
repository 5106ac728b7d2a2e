"""Predators breed candidates on the surrogate, and the one that maximises the acquisition function is evaluated."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Goal, Optimum
from predprey.methods.auto.strategies.bayesian.infill_criteria import (
    Acquisition,
    ExpectedHypervolumeImprovement,
    ExpectedImprovement,
)
from predprey.methods.auto.strategies.bayesian.surrogate_optimum import best_steps
from predprey.methods.auto.strategies.contract import Strategy
from predprey.methods.auto.strategies.predator_prey.operators import Breeder
from predprey.methods.contract import Proposal

_CANDIDATES = 80
_GENERATIONS = 3
_MOTHERS = 12
_KEPT = 40  # candidates that are judged again for the next design


class BayesianOptimisation(Strategy):
    """It chooses one design at a time. A batch varies by the kriging believer (Ginsbourger and others, 2010)."""

    modelled = True

    def __init__(self, goal: Goal, kept: Floats | None = None) -> None:
        self._goal = goal
        self._breeder = Breeder(goal.task.space.size, goal.task.rng, memory=1000.0)
        self.kept = np.empty((0, goal.task.space.size)) if kept is None else kept

    @property
    def priority(self) -> float:
        return self._goal.models.dense_share

    def propose(self, want: int | None) -> Proposal | None:
        goal = self._goal
        if count := goal.unsampled:
            region, trial = goal.region, goal.region.trial(goal.task.ledger.x[goal.incumbent])
            x = goal.task.sampler.draw(count, region.lower, region.upper) if trial is None else trial[None]
            return goal.proposal(x, "sampling")
        if isinstance(goal, Optimum) and goal.settled:
            goal.region.widen()
        goal.models.chosen += 1
        x = self.candidates()
        x = x[goal.is_new(x)]
        return Proposal(x[:1], "surface") if len(x) else None

    def candidates(self, *, polish: bool = True) -> Floats:
        """Designs in falling order of the acquisition function."""
        goal = self._goal
        acquisition: Acquisition = (
            ExpectedImprovement(goal) if isinstance(goal, Optimum) else ExpectedHypervolumeImprovement(goal, self.kept)
        )
        x, scores = self._evolved(acquisition)
        plans = acquisition.polishes(x, scores) if polish else []
        polished = [best_steps(goal, acquisition.surrogate, *plan) for plan in plans]
        self.kept = np.vstack([x[np.argsort(-scores, kind="stable")[: 3 * _KEPT : 3]], *polished])
        if polished:
            x, scores = np.vstack([x, *polished]), np.append(scores, acquisition(np.vstack(polished)))
        return x[np.argsort(-scores, kind="stable")[:_CANDIDATES]]

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        return self._goal.take(rows)

    def _evolved(self, acquisition: Acquisition) -> tuple[Floats, Floats]:
        """Candidates, and the logarithm of the acquisition function at each."""
        goal, rng = self._goal, self._goal.task.rng
        parents = goal.task.ledger.x[acquisition.parents(_MOTHERS) if len(acquisition.surrogate.rows) else goal.leaders]
        lower, upper = goal.region.lower, goal.region.upper
        margin = 0.5 * goal.task.space.integer
        drawn = lower - margin + (upper - lower + 2 * margin) * rng.random((_CANDIDATES, len(lower)))
        repeats = parents[: len(parents) * goal.task.noisy]
        x = np.vstack([goal.region.confine(np.vstack([self.kept, drawn])), self._children(parents), repeats])
        scores = acquisition(x)
        for _ in range(_GENERATIONS - 1):
            children = self._children(x[np.argsort(-scores, kind="stable")[:_MOTHERS]])
            x, scores = np.vstack([x, children]), np.append(scores, acquisition(children))
        return x, scores

    def _children(self, mothers: Floats) -> Floats:
        """Half by the operators of breeding, and half by normal steps of all sizes. The first mothers get the most."""
        goal, rng, half = self._goal, self._goal.task.rng, _CANDIDATES // 2
        picks = (len(mothers) * rng.random(_CANDIDATES) ** 2).astype(np.int64)
        span = goal.region.genes["span"]
        bred, _ = self._breeder.breed(mothers, (mothers - mothers[0]) / span, picks[:half], goal.region.genes)
        steps = rng.standard_normal((half, len(span))) * 10 ** rng.uniform(-2.3, -0.5, (half, 1))
        steps *= (
            rng.random(steps.shape) < np.maximum(1.5 * rng.random((half, 1)), 2 / len(span))
        ) & ~goal.task.space.choice
        return goal.region.confine(np.vstack([bred, mothers[picks[half:]] + span * steps]))
