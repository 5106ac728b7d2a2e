"""Choose designs from a list of what can be made, by their acquisition function."""

import numpy as np
from scipy.spatial.distance import cdist

from predprey.arrays import Floats
from predprey.blas_threads import one_thread
from predprey.history.evaluation_ledger import OK
from predprey.methods.auto.distances import nearest_distances
from predprey.methods.auto.goal import Front, Goal, Optimum
from predprey.methods.auto.strategies.bayesian.infill_criteria import (
    ExpectedHypervolumeImprovement,
    ExpectedImprovement,
)
from predprey.methods.contract import Task

_FEWEST = 8  # results before the surrogate chooses; with few variables, as many as auto's first samples will do
_CHUNK = 2000  # candidates that are judged at once


class CandidateList:
    """It reads only the ledger, and draws from its own `rng`, so the run's method is left as it was."""

    def __init__(self, task: Task, candidates: Floats, rng: np.random.Generator) -> None:
        self._task = task.with_rng(rng)
        self._x = candidates[rng.permutation(len(candidates))]  # so that the list's order breaks no tie
        self._span = np.where((span := np.ptp(candidates, axis=0) if len(candidates) else 1.0) > 0, span, 1.0)
        self._goal: Goal | None = None
        if has_enough_results(self._task):
            with one_thread, np.errstate(all="ignore"):
                self._goal = (Optimum if task.objectives == 1 else Front)(self._task)
                self._goal.take(task.ledger.finished_rows())

    def __len__(self) -> int:
        return len(self._x)

    def pop(self) -> Floats:
        """The next design. Enter it in the ledger before the next call, which then looks elsewhere."""
        ledger, goal = self._task.ledger, self._goal
        with one_thread, np.errstate(all="ignore"):
            known, span = ledger.x[: ledger.size], self._span
            scores = coverages(self._x / span, known / span) if goal is None else acquisitions(goal, self._x)
        best = int(np.argmax(scores))
        design, self._x = self._x[best], np.delete(self._x, best, axis=0)
        return np.array(design)


def has_enough_results(task: Task) -> bool:
    """Whether a surrogate can choose."""
    ledger = task.ledger
    good = int((ledger.status[ledger.finished_rows()] == OK).sum())
    taught = 0 if task.outside is None else int((task.outside.status == OK).sum())
    return good > 0 and good + taught >= 3 and good + taught + len(ledger.partial) >= min(task.space.size + 2, _FEWEST)


def coverages(x: Floats, known: Floats) -> Floats:
    """How much nearer each would bring the others to a known design. The furthest one would be an oddity."""
    places = x[:_CHUNK]
    if not len(known):
        return np.zeros(len(places))
    return np.asarray(np.maximum(nearest_distances(places, known) - cdist(places, places), 0.0).sum(axis=1))


def acquisitions(goal: Goal, x: Floats) -> Floats:
    acquisition = (
        ExpectedImprovement(goal) if isinstance(goal, Optimum) else ExpectedHypervolumeImprovement(goal, x[:_CHUNK])
    )
    return np.concatenate([acquisition(x[start : start + _CHUNK]) for start in range(0, len(x), _CHUNK)])
