"""Where each restart of CMA-ES begins, and how large it is: IPOP (Auger and Hansen, 2005)."""

import math
from abc import abstractmethod

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.goal import Goal, Optimum
from predprey.methods.auto.strategies.cma_es.distribution import SearchDistribution, default_population
from predprey.methods.auto.strategies.cma_es.run import Adaptation
from predprey.methods.auto.strategies.contract import Backoff, Strategy
from predprey.methods.contract import Proposal

Start = tuple[int, Floats, Floats, int]  # the row that gives the direction; the mean, deviations and population


class _Restarts(Strategy):
    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._begun = 0
        self._run: Adaptation | None = None

    @abstractmethod
    def _next_start(self) -> Start: ...

    def propose(self, want: int | None) -> Proposal | None:
        goal = self._goal
        if self._run is None:
            row, mean, deviations, population = self._next_start()
            own: Ints | slice = slice(None)
            if (mixture := goal.task.mixture) is not None:
                mean, every = goal.scaling.confine(mean), np.arange(len(mean))
                if len(others := np.setdiff1d(every, mixture.dependents(mean, every, deviations))):
                    own = others
            population = max(population, goal.width // 2)
            normal = SearchDistribution(mean[own], deviations[own], population, goal.task.space.integer[own])
            self._run = Adaptation(goal, goal.direction(goal.task.ledger.f[row]), normal, own)
            self._begun += 1
        x = self._run.propose()
        return None if x is None else Proposal(x, "covariance")

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        assert self._run is not None
        gains = self._goal.take(rows)
        self._run.learn(rows)
        if self._run.stalled:
            self._run = None
        return gains


class OverTheBox(_Restarts):
    """Each population is twice as large as the last. They begin at the incumbent and at a random place in turn."""

    @property
    def priority(self) -> float:
        """A model of reals that is unsolved after one restart is multimodal, and large populations suit it."""
        task = self._goal.task
        return 6.0 if self._begun > 1 and not (task.ledger.constrained or task.space.any_integer) else 1.0

    def _next_start(self) -> Start:
        goal, task = self._goal, self._goal.task
        lower, upper = goal.box(2.0 ** (self._begun % 4))
        width, least = upper - lower, default_population(task.space.size)
        # A restart needs many generations, so it must not be larger than the rest of the budget can carry.
        affordable = int((task.budget - task.spent) / (40 * math.sqrt(task.space.size)))
        population = max(least, min(least << min(self._begun, 9), affordable))
        if self._begun % 2:
            return goal.incumbent, lower + width * task.rng.uniform(0.1, 0.9, len(width)), 0.2 * width, population
        return goal.incumbent, task.ledger.x[goal.incumbent], (0.1 if self._begun else 0.2) * width, population


class AtTheIncumbent(_Restarts):
    """A small population that takes over when an SQP descent has given way: to noise, kinks or failures."""

    _goal: Optimum

    @property
    def priority(self) -> float:
        return 1 / self._begun if self._run is not None else float(self._goal.unpolished)

    def _next_start(self) -> Start:
        goal = self._goal
        goal.unpolished = False
        x = goal.task.ledger.x[goal.incumbent]
        return goal.incumbent, x, 0.3 * goal.scaling.step(x), default_population(len(x))

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        self._goal.unpolished = False  # what an SQP descent leaves meanwhile is this population's own best
        return super().learn(proposal, rows)


class AlongTheFront(_Restarts):
    """From a leader drawn at random, in the direction through it. It rests when a restart has not paid."""

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        self._backoff = Backoff(goal.task)

    @property
    def priority(self) -> float:
        return 0.15 * self._backoff.over

    def _next_start(self) -> Start:
        goal, task = self._goal, self._goal.task
        row, population = (
            task.rng.choice(goal.leaders),
            min(task.budget * 2**self._begun // 1000, task.budget // 300, 500),
        )
        return row, task.ledger.x[row], 0.15 * goal.genes["span"], max(population, default_population(task.space.size))

    def learn(self, proposal: Proposal, rows: Ints) -> Floats:
        gains = self._backoff.note(super().learn(proposal, rows))
        if self._run is None:
            self._backoff.end_attempt()
        return gains
