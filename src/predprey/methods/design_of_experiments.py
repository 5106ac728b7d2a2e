"""A space-filling design of experiments: the run's scrambled Sobol sequence (Sobol, 1967), and no search."""

from dataclasses import dataclass

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import InputError
from predprey.formatting import listed
from predprey.methods.auto.cheap_constraints import CheapConstraintRepair
from predprey.methods.contract import Method, Proposal, RepairOperator, Settings, Task
from predprey.problem.variables.space import Space

_BATCH = 64  # no design waits for another's outcome, so a batch is large enough to fill the workers
_MOST_SKIPPED = 200  # points in a row that break a cheap constraint, before one is moved inside instead


@dataclass(frozen=True)
class Sobol(Settings):
    """It has no settings."""

    def check(self, space: Space) -> None:
        super().check(space)
        if len(columns := np.flatnonzero(np.isinf(space.lower) | np.isinf(space.upper))):
            names = listed([space.names[index] for index in space.free[columns]])
            raise InputError(f"The method sobol fills the space between the bounds. Give {names} two finite bounds.")

    def start(self, task: Task) -> Method:
        return _Sampling(task)

    def repair_operator(self, task: Task) -> RepairOperator | None:
        return None if task.screen is None else _Rejection(task, task.screen)


class _Sampling(Method):
    def __init__(self, task: Task) -> None:
        self._task = task

    def propose(self, want: int | None) -> Proposal:
        space = self._task.space
        return Proposal(self._task.sampler.draw(want or _BATCH, space.lower, space.upper), "sampling")

    def learn(self, proposal: Proposal, rows: Ints) -> None:
        """Outcomes change nothing."""

    def adopt(self, rows: Ints) -> None:
        """Nor do those of other designs."""


class _Rejection(CheapConstraintRepair):
    """Skips the points that break a cheap constraint, since moving them would pile them up on its boundary."""

    def mend(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            kept = [design for design in x if self.admits(design)]
            kept += [self._next_admitted() for _ in range(len(x) - len(kept))]
        return super().mend(np.reshape(kept, x.shape))

    def _next_admitted(self) -> Floats:
        space = self._task.space
        for _ in range(_MOST_SKIPPED):
            (design,) = self._task.sampler.draw(1, space.lower, space.upper)
            if self.admits(design):
                break
        return np.asarray(design)
