"""Model management: when the surrogate pays for its time, and what it makes of the designs so far."""

import math
from dataclasses import dataclass

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.history.evaluation_ledger import OK, VOID
from predprey.methods.auto.acquisition import violations
from predprey.methods.auto.search_region import SearchRegion
from predprey.methods.contract import Task, default_budget
from predprey.surrogate.model import Surrogate
from predprey.surrogate.training_set import within_reach

_ALLOWANCE = 300  # designs that are chosen on a surrogate, where evaluations may be dear
# The budgets between which that falls to nothing, where evaluations are cheap and where their cost is not known.
_BUDGETS = {"cheap": (300, 1000), "unknown": (5000, 25_000)}
_VARIABLES = (16, 40)  # between which sparse local models take over from Gaussian processes; twice as many for a front
_LEAD = 100  # designs that it has to itself for one objective, before finite differences and populations buy more
_FEW_ROUNDS = 20  # so few batches leave those no time
_NOISY_SAMPLES = 3  # times as many as otherwise, to tell the noise from the trend
_ASTRAY = 1e3  # the violation of a start or a past result that misses the mixture, from which no step can begin
_SAFE = 1.5  # under noise, a design counts as feasible if it is so many deviations inside each constraint


@dataclass(frozen=True)
class View:
    """A fitted surrogate, with the values of the designs in it: its `rows`, and then those that are out.

    Under noise, and for those that are out, the values are its own estimates.
    """

    surrogate: Surrogate
    values: Floats
    violations: Floats
    feasible: Flags

    @property
    def best(self) -> float:
        """The least first objective of a feasible design; infinite if there is none."""
        return float(self.values[self.feasible, 0].min(initial=np.inf))


def _falling(value: float, first: float, last: float) -> float:
    """1 up to `first` and 0 from `last`, and straight between them in the logarithm."""
    return min(max(math.log(last / value) / math.log(last / first), 0.0), 1.0)


class ModelManager:
    """How long the models may think follows from what an evaluation costs, and never from the clock."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.surrogate = Surrogate(
            task.space, task.ledger, noisy=task.noisy, formulas=task.formulas, outside=task.outside, held=task.held
        )
        # Labels have no gradients to learn, but a Gaussian process of so many would take too long.
        ordered = max((~task.space.choice).sum(), task.space.size / 2) / min(task.objectives, 2)
        self._dense = _falling(ordered, *_VARIABLES)
        self.width = 1  # the most designs that the caller has wanted out at once
        self._spent_at = (0, 0)  # the budget and width under which the allowance ran out
        self.chosen = 0  # designs that were chosen on a model
        self.has_sparse = False  # whether the run has a strategy that works on sparse local models

    @property
    def dense_share(self) -> float:
        """The weight of the strategies that work on Gaussian processes; 0 once those no longer pay for their time."""
        return self._dense * self._share

    @property
    def sparse_share(self) -> float:
        """The same, for sparse local models."""
        return (1 - self._dense) * self._share

    @property
    def leads(self) -> bool:
        """Whether the strategies that work on models have the budget to themselves."""
        task = self._task
        if not (self._affordable and (self._dense or self.has_sparse)):
            return False
        room = task.budget >= _LEAD + 6 * task.space.size + 20 and not self._few_rounds
        return self.chosen < self._lead or not room

    @property
    def progress(self) -> float:
        """Through their lead, which is all that they plan for. So a run with more budget may be stopped early."""
        return min(self._task.spent / min(self._task.budget, self._lead), 1.0)

    @property
    def _share(self) -> float:
        """After their lead the models' own weight fades, until they go by their gains alone."""
        if not self._affordable:
            return 0.0
        return 1.0 if self._few_rounds else min(max(self._lead, self._small) / max(self.chosen, 1), 1.0) ** 4

    @property
    def _affordable(self) -> bool:
        """Once the allowance is spent, a long run asks this so often that it pays to remember."""
        if (state := (self._task.budget, self.width)) != self._spent_at and self.chosen >= self._allowance:
            self._spent_at = state
        return state != self._spent_at

    @property
    def _lead(self) -> float:
        """Finite differences need several times as many evaluations as there are variables, to be of any use.

        Under noise they never are, and on a Pareto front within constraints, no other strategy is nearly as quick.
        """
        task, lead = self._task, float(_LEAD)
        if task.noisy or task.objectives > 1:
            lead = _ALLOWANCE if task.noisy or task.ledger.constrained else max(lead, self._small)
        return lead + 6 * task.space.size * (1 - self._dense)

    @property
    def _small(self) -> float:
        """All of a small budget, and less of a larger one, which lets the other strategies finish what they begin."""
        return _ALLOWANCE**2 / self._task.budget

    @property
    def _allowance(self) -> float:
        task = self._task
        if task.cost == "dear":
            return math.inf
        silent = task.cost == "unknown" and task.budget == default_budget(task.space.size)  # the user has named none
        allowed = _ALLOWANCE * (1.0 if silent else _falling(task.budget, *_BUDGETS[task.cost]) ** 2)
        allowed *= allowed > 10  # a few would not pay for the first samples
        if self._few_rounds and task.budget < _BUDGETS["cheap"][1]:
            allowed = max(allowed, task.budget)
        # Finite differences cannot follow noise, and do poorly on integers.
        return max(allowed, _ALLOWANCE * task.noisy, _LEAD * (task.space.any_integer and task.objectives == 1))

    @property
    def _few_rounds(self) -> bool:
        return self._task.budget <= _FEW_ROUNDS * self.width

    def unsampled(self, region: SearchRegion) -> int:
        task, ledger, outside = self._task, self._task.ledger, self._task.outside
        present = ledger.status[: ledger.size] != VOID
        known, good = int(present.sum()), len(ledger.finished) - len(ledger.causes)
        if region.local:
            x, (lower, upper) = ledger.x[: ledger.size], region.surroundings()
            near = present & ((lower <= x) & (x <= upper)).all(axis=1)
            known, good = int(near.sum()), int((ledger.status[: ledger.size][near] == OK).sum())
        elif outside is not None and outside.size:
            status = outside.status[within_reach(task.space, outside)]
            known, good = known + len(status), good + int((status == OK).sum())
        wanted = task.space.size + 2  # they fix a round bowl
        if task.noisy:
            wanted *= _NOISY_SAMPLES
        elif task.objectives == 1 and not region.local:  # a front spreads anyway, but these keep to the first basin
            wanted += task.space.size // 2
        return max(int(min(wanted, task.budget // 3, self._allowance / 3)) + region.wasted - known, int(good < 3))

    def view(self, region: SearchRegion, focus: Ints) -> View:
        surrogate, ledger = self.surrogate, self._task.ledger
        surrogate.update((region.lower, region.upper), focus, region.surroundings())
        exact = surrogate.rows[: 0 if self._task.noisy else None]
        values, feasible = surrogate.observed(exact), ledger.violation[exact] == 0
        if len(x := np.vstack([ledger.x[surrogate.rows[len(exact) :]], surrogate.pending])):
            prediction = surrogate.predict(x)
            values = np.vstack([values, prediction.mean])
            feasible = np.append(
                feasible, violations(surrogate, prediction.mean + self.margins(prediction.deviation)) == 0
            )
        broken = violations(surrogate, values)
        if self._task.mixture is not None:
            astray = np.flatnonzero(~self._task.mixture.holds(ledger.x[surrogate.rows]))
            astray = astray[ledger.violation[surrogate.rows[astray]] > 0]
            broken[astray], feasible[astray] = broken[astray] + _ASTRAY, False
        return View(surrogate, values, broken, feasible)

    def margins(self, deviations: Floats) -> Floats:
        """What to add to a prediction's means, to keep clear of the inequalities."""
        margins, constraints = np.zeros_like(deviations), self.surrogate.constraints
        margins[:, constraints] = _SAFE * self._task.noisy * deviations[:, constraints]
        return margins
