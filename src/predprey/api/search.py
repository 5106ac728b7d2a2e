"""Ask and tell, for those who run evaluations themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from predprey.errors import InputError, refuse_unknown, whole_number
from predprey.problem.labels import Tolerance
from predprey.problem.problem import Problem
from predprey.readers.foreign import as_problem
from predprey.result import Result
from predprey.run.dispatcher import Dispatcher


@dataclass(frozen=True, eq=False)
class Design:
    """A design to evaluate: `x` is an array, or a dict where the variables have names."""

    id: int
    x: Any


class Search:
    """A search that hands out designs and is told their outcomes, in any grouping and order. It can be pickled."""

    def __init__(
        self,
        bounds_or_problem: Any,
        budget: int | None = None,
        method: Any = "auto",
        seed: int | None = None,
        *,
        x0: Any = None,
        tolerance: Tolerance = None,
        **unknown: Any,
    ) -> None:
        refuse_unknown(unknown, ["budget", "method", "seed", "x0", "tolerance"], "Search")
        given = as_problem(bounds_or_problem)
        problem = given if isinstance(given, Problem) else Problem(given)
        self._problem = problem.varied(tolerance=tolerance)
        self._problem.function = None  # never called here, and it might not pickle
        self._dispatcher = Dispatcher(self._problem, budget=budget, method=method, seed=seed, x0=x0)

    @property
    def done(self) -> bool:
        """Whether `ask` will give no more designs. Those still out may yet be told."""
        return self._dispatcher.ended is not None

    def ask(self, n: int | None = None) -> list[Design]:
        """At most `n` designs: fewer while the method waits for outcomes, and none once `done` is true.

        With no `n`, as many as the method likes to send at once.
        """
        rows = self._dispatcher.ask(None if n is None else whole_number(n, "The number of designs", 0))
        values = self._problem.space.decode(self._dispatcher.ledger.x[rows])
        return [Design(row, x) for row, x in zip(rows, values, strict=True)]

    def tell(self, designs: Iterable[Any], outcomes: Iterable[Any]) -> None:
        """Give the outcome of each design: whatever `fun` may return, or an exception for a failure.

        A design is one from `ask`, or plain values. Those never asked for count against the budget too.
        """
        if isinstance(designs, Design | Mapping):
            designs, outcomes = [designs], [outcomes]
        if not isinstance(designs, Iterable) or not isinstance(outcomes, Iterable):
            raise InputError("tell takes a list of designs and a list of their outcomes.")
        designs, outcomes = list(designs), list(outcomes)
        if len(designs) != len(outcomes):
            raise InputError(f"tell got {len(designs)} designs and {len(outcomes)} outcomes. Give one for each.")
        asked, unasked = self._sort(designs, outcomes)
        x, interpret = self._dispatcher.ledger.x, self._problem.interpret
        self._dispatcher.tell(list(asked), [interpret(x[row], outcome) for row, outcome in asked.items()])
        if unasked:
            evaluations = [interpret(design, outcome) for design, outcome in unasked]
            self._dispatcher.adopt(np.array([design for design, _ in unasked]), evaluations, reused=False)

    def result(self) -> Result:
        """The result so far."""
        return Result(self._dispatcher.record())

    def _sort(self, designs: list[Any], outcomes: list[Any]) -> tuple[dict[int, Any], list[tuple[Any, Any]]]:
        """The outcomes of rows that are out, and the coded designs and outcomes of all others."""
        out, x = self._dispatcher.handed_out, self._dispatcher.ledger.x
        asked: dict[int, Any] = {}
        unasked = []
        for design, outcome in zip(designs, outcomes, strict=True):
            if isinstance(design, Design):
                if design.id not in out or design.id in asked:
                    raise InputError(f"Design {design.id} was told before, or is another search's. Tell each once.")
                asked[design.id] = outcome
                continue
            coded = self._problem.space.encode(design)
            rows = np.array(sorted(out.difference(asked)), dtype=np.int64)
            if len(matches := rows[(x[rows] == coded).all(axis=1)]):
                asked[int(matches[0])] = outcome
            else:
                unasked.append((coded, outcome))
        return asked, unasked
