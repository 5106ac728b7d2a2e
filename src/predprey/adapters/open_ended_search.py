"""Designs on demand, for libraries that keep their own count and cannot be told to wait."""

import math
from typing import Any

from predprey.api.arguments import read_plan
from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.methods.sampling import box_around
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.run.engine import Engine, Experiment


class OpenEndedSearch:
    """A search whose `budget` is only a plan: past it, the budget doubles."""

    def __init__(self, problem: Problem, budget: int | None, method: Any, seed: int | None) -> None:
        plan = read_plan(problem.space, start=problem.start, budget=budget, method=method, seed=seed, progress=False)
        self._engine = Engine(problem, plan, by_hand=True)

    def take(self, count: int | None) -> list[tuple[int | None, Floats]]:
        """Exactly `count` coded designs, or with no count at least one, each with the ticket to `give` back.

        While the method waits for outcomes, or when it has no more to try, they are samples of the whole box.
        """
        engine, task = self._engine, self._engine.runner.task
        while task.spent + (count or 1) > task.budget:
            engine.rebudget(2 * task.budget)
        rows, wanted = engine.ask(count), 1 if count is None else count
        if task.space.combinations < math.inf:  # where a sample may well be a repeat
            rows += engine.spare(wanted - len(rows))
        designs: list[tuple[int | None, Floats]] = [(row, task.ledger.x[row].copy()) for row in rows]
        if (short := wanted - len(designs)) > 0:
            drawn = task.sampler.draw(short, *box_around(task.space, task.space.start, 1.0))
            designs += [(None, x) for x in task.space.impute(drawn)]
        return designs

    def give(self, ticket: int | None, x: Floats | None, evaluation: Evaluation) -> None:
        """Enter the outcome of the design `x`. The caller may have changed it, or made it up, or left it unfinished."""
        engine, runner = self._engine, self._engine.runner
        if ticket is not None and ticket in runner.handed_out:
            if x is None:
                x, evaluation = (
                    runner.ledger.x[ticket],
                    Evaluation(cause="a design outside the search was evaluated in its place"),
                )
            engine.answer({ticket: Experiment(x, evaluation)})
        elif x is not None:
            engine.adopt(x[None], [evaluation], reused=False)

    def is_out(self, x: Floats) -> bool:
        runner = self._engine.runner
        return bool((runner.ledger.x[list(runner.handed_out)] == x).all(axis=1).any())


def coded(problem: Problem, design: Any) -> Floats | None:
    """The code of a design, or None if it lies outside the search."""
    try:
        return problem.space.encode(design)
    except InputError:
        return None
