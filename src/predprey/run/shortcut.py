"""A shorter way from the function to the ledger, for functions so quick that the bookkeeping would cost more.

It gives the same run as asking, evaluating and telling.
"""

from math import inf, isfinite
from time import perf_counter
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.history.ledger import OK
from predprey.problem.problem import Problem
from predprey.run.dispatcher import Dispatcher

_QUICK, _MOMENT = 1e-3, 0.1  # seconds; the progress bar stands still for a moment
_FLOATS = (np.float64, float)


class Shortcut:
    """For a run in this process in which nothing needs to see each batch: no store, callback or stop rule."""

    def __init__(self, problem: Problem, dispatcher: Dispatcher) -> None:
        self._problem = problem
        self._dispatcher = dispatcher
        self._ledger = dispatcher.ledger
        self._interpreted = problem.labels is not None or bool(problem.constraints)
        self._as_coded = not problem.space.named and problem.space.size == len(problem.space.variables)
        self._seen: Floats | None = None

    def advance(self) -> None:
        """Run on for a moment, if the last evaluation was quick."""
        ledger = self._ledger
        if ledger.finished and ledger.seconds[ledger.finished[-1]] < _QUICK and not self._problem.vectorized:
            self._dispatcher.hurry(self._evaluate_from, perf_counter() + _MOMENT)

    def _evaluate_from(self, first: int) -> None:
        problem, ledger = self._problem, self._ledger
        if self._seen is not ledger.f:
            self._look_afresh()
        objectives, f, violation, status, seconds = self._columns
        function: Any = problem.function
        x = ledger.x[first : ledger.size]
        designs = x.copy() if self._as_coded else problem.space.decode(x)
        ended = perf_counter()
        for row in range(first, ledger.size):
            try:
                returned = function(designs[row - first])
            except Exception as error:
                returned = error
            began, ended = ended, perf_counter()
            values = returned if type(returned) is tuple or type(returned) is list else (returned,)
            if len(values) == objectives:
                cell = row * objectives
                for value in values:
                    if not (type(value) in _FLOATS and isfinite(value)):
                        ledger.f[row] = inf
                        break
                    f[cell] = value
                    cell += 1
                else:  # finite floats, which need no reading
                    violation[row], status[row], seconds[row] = 0.0, OK, ended - began
                    ledger.finished.append(row)
                    continue
            evaluation = problem.interpret(ledger.x[row], returned)
            ended = perf_counter()  # reading may run the user's constraints
            evaluation.seconds = ended - began
            ledger.record((row,), (evaluation,))

    def _look_afresh(self) -> None:
        """The ledger has new arrays. A memoryview stores one number in half the time that NumPy takes."""
        ledger = self._ledger
        objectives = -1 if self._interpreted or ledger.constrained else ledger.f.shape[1]
        arrays = ledger.f.reshape(-1), ledger.violation, ledger.status, ledger.seconds
        self._columns: tuple[Any, ...] = (objectives, *(array.data for array in arrays))
        self._seen = ledger.f
