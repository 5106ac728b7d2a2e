"""Designs that the run itself proposes: before there is a method, and when the method only repeats itself."""

import math
from functools import cached_property

import numpy as np

from predprey.arrays import Floats
from predprey.history.duplicates import Repeats
from predprey.methods.contract import RepairOperator, Task
from predprey.methods.sampling import box_around
from predprey.problem.variables.fidelity import at_label, label_costs

_MOST_RULED_OUT = 200_000
_REAL_SAMPLES = 2
_BOX_FAILURES = 5  # in a method's own first box, before the model is tried near zero


class FallbackSampler:
    def __init__(self, task: Task, repeats: Repeats, repair_operator: RepairOperator | None) -> None:
        self._task = task
        self._repeats = repeats
        self._repair_operator = repair_operator
        self._counted = self._passed = 0  # the index of the next combination, and how many different ones lie before it
        self.centre = task.space.start
        self.first_box: tuple[Floats, Floats] | None = None  # see Settings.first_box
        self.boxed = 0  # designs drawn in that box, which may be so vast that their failures say nothing of the model

    def sample(self, count: int) -> Floats:
        """Sobol designs. Of a first round, only a few are the real model's, if a cheaper one can be run."""
        task, x = self._task, self._sample(count)
        if task.space.fidelity is not None and not task.ledger.causes:
            first = max(_REAL_SAMPLES - task.ledger.size, 0)
            x[first:] = at_label(task.space, x[first:], int(label_costs(task.space).argmin()))
        return x

    def _sample(self, count: int) -> Floats:
        """Infinite sides recede as evaluations fail, in case the model works only further out."""
        space, failures = self._task.space, len(self._task.ledger.causes)
        if self.first_box and failures < _BOX_FAILURES:
            if not np.isfinite([space.lower, space.upper]).all():
                self.boxed += count
            return self._draw(count, self.first_box)
        return self._draw(count, box_around(space, self.centre, 1.5 ** min(max(failures - self.boxed, 0), 25)))

    def untried(self) -> Floats:
        """One design that is not in the ledger; or one that is, if no other can be found."""
        space = self._task.space
        for attempt in range(30):
            drawn = self._draw(1, box_around(space, self.centre, 2.0**attempt))
            if self._repeats.find(drawn[0]) < 0:
                return drawn
        # Nearly all combinations are taken, or ruled out: count through them for the rest.
        return drawn if (x := self._next_counted()) is None else x[None]

    def has_tried_all(self) -> bool:
        """Whether a mixture leaves a few designs, and the ledger has them all."""
        mixture = self._task.mixture
        if mixture is None or not mixture.is_small:
            return False
        return 0 < self._combinations <= self._repeats.count and self._next_counted() is None

    def _next_counted(self) -> Floats | None:
        space, mixture = self._task.space, self._task.mixture
        while self._counted < self._combinations and self._passed < self._repeats.count + _MOST_RULED_OUT:
            others, blend = divmod(self._counted, len(self._blends))
            x = at_label(space, space.combination(others, self._counts))
            x[[] if mixture is None else mixture.tied] = self._blends[blend]
            if self._repeats.find(x) < 0 and (self._repair_operator is None or self._repair_operator.admits(x)):
                return x
            self._counted, self._passed = self._counted + 1, self._passed + 1
            if blend + 1 == len(self._blends):
                self._counted = space.next_combination(others, self._counts) * len(self._blends)
        return None

    @cached_property
    def _counts(self) -> list[float]:
        """How many values each variable has that is in no mixture."""
        tied = [] if self._task.mixture is None else self._task.mixture.tied.tolist()
        return [1.0 if at in tied else count for at, count in enumerate(self._task.space.counts)]

    @cached_property
    def _combinations(self) -> float:
        """0 if they cannot be counted through."""
        return math.prod(self._counts) * len(self._blends) if math.prod(self._counts) < 2**62 else 0

    @cached_property
    def _blends(self) -> Floats:
        """Few of all combinations keep a mixture, so its own are listed."""
        return np.empty((1, 0)) if self._task.mixture is None else self._task.mixture.every()

    def _draw(self, count: int, box: tuple[Floats, Floats]) -> Floats:
        x = self._task.sampler.draw(count, *box)
        return x if self._repair_operator is None else self._repair_operator.mend(x)
