"""What a worker needs to evaluate designs, and how that gets to another process. It loads no method and no Numba."""

import pickle
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter
from typing import Any

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.evaluation.commands.command import Command
from predprey.evaluation.commands.folders import Workplace
from predprey.evaluation.commands.process import SimulationError
from predprey.evaluation.function import evaluate
from predprey.problem.outcome import Evaluation
from predprey.problem.problem import Problem


@dataclass(frozen=True)
class Job:
    problem: Problem
    workplace: Workplace | None
    # A worker keeps the last jobs that it unpacked. This keeps two runs from sharing one model and its state.
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def evaluate(self, rows: list[int], x: Floats) -> Iterator[Evaluation]:
        """The evaluation of each coded design, in order, as soon as it is finished."""
        if isinstance(command := self.problem.function, Command) and self.workplace is not None:
            return self._simulate(command, self.workplace, rows, x)
        return evaluate(self.problem, x)

    def __call__(self, rows: list[int], x: Floats) -> list[Evaluation]:
        return list(self.evaluate(rows, x))

    def _simulate(self, command: Command, workplace: Workplace, rows: list[int], x: Floats) -> Iterator[Evaluation]:
        for row, coded, design in zip(rows, x, self.problem.space.mappings(x), strict=True):
            began = perf_counter()
            try:
                evaluation = self.problem.interpret(coded, command.run(design, row + 1, workplace))
            except SimulationError as error:
                evaluation = Evaluation(cause=error.cause, detail=error.detail)
            evaluation.seconds = perf_counter() - began
            yield evaluation


def pack(model: object) -> bytes:
    """By value where need be, so that lambdas, closures and notebook functions arrive under any start method."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(model))
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to another process: {error}. Make open files, locks and connections inside "
            "the function, or pass a ThreadPoolExecutor as workers."
        ) from None


@lru_cache(maxsize=2)
def unpack(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise InputError(
            f"A worker cannot load the model: {type(error).__name__}: {error}. Every worker needs the same packages "
            "and files as this process."
        ) from None


def call_packed(packed: bytes, *arguments: Any) -> Any:
    return unpack(packed)(*arguments)
