"""Evaluate designs by calling the problem's function in this process."""

from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any

from predprey.arrays import Floats
from predprey.evaluation.inbox import Inbox
from predprey.problem.outcome import Evaluation, read_outcome, split_outcome
from predprey.problem.problem import Problem


def evaluate(problem: Problem, x: Floats) -> Iterator[Evaluation]:
    """The evaluation of each coded design, in order."""
    evaluate_into(inbox := Inbox(), problem, range(len(x)), x)
    return iter(inbox.evaluations.values())


def evaluate_into(inbox: Inbox, problem: Problem, rows: Sequence[int], x: Floats) -> None:
    """Evaluate the coded designs of these rows in order, until the inbox's deadline."""
    if problem.vectorized:
        inbox.put(list(zip(rows, _evaluate_together(problem, x), strict=True)))
        return
    function: Any = problem.function
    designs, as_returned = problem.space.decode(x), problem.labels is None and not problem.constraints
    index, began = 0, perf_counter()
    for row in rows:  # indexing is quicker than iterating over a short array
        try:
            returned = function(designs[index])
        except Exception as error:
            returned = error
        evaluation = read_outcome(returned) if as_returned else problem.interpret(x[index], returned)
        ended = perf_counter()
        evaluation.seconds = ended - began
        inbox.evaluations[row] = evaluation
        if inbox.notify is not None:
            inbox.notify([(row, evaluation)])
            ended = perf_counter()
        if ended >= inbox.deadline:
            break
        index, began = index + 1, ended


def _evaluate_together(problem: Problem, x: Floats) -> Iterator[Evaluation]:
    assert problem.function is not None
    space = problem.space
    began = perf_counter()
    try:
        rows: list[Any] = split_outcome(problem.function(space.columns(x) if space.named else space.decode(x)), len(x))
    except Exception as error:
        rows = [error] * len(x)
    seconds = (perf_counter() - began) / len(x)
    for design, returned in zip(x, rows, strict=True):
        evaluation = problem.interpret(design, returned)
        evaluation.seconds = seconds
        yield evaluation
