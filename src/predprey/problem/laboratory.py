"""A model that is a laboratory: its outputs are measured by hand, and some may be missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, Self

from predprey.errors import InputError
from predprey.formatting import listed
from predprey.problem.outcomes.outcome import Evaluation

PARTIAL, BEYOND = "Not measured: ", "Made outside the bounds of "
OUTSIDE = "Does not fit the study's "
UNSCORED = (PARTIAL, BEYOND, OUTSIDE)  # these begin the causes of evaluations that have no score, but did not fail


@dataclass(frozen=True)
class Experiments:
    """Stands in for the function of a study whose [simulation] has `outputs` alone."""

    outputs: tuple[str, ...]
    dear: ClassVar[bool] = True

    @classmethod
    def read(cls, outputs: Any) -> Self:
        names = [outputs] if isinstance(outputs, str) else outputs
        if not (isinstance(names, list) and names and all(isinstance(name, str) and name.strip() for name in names)):
            raise InputError(
                'Give a command, or a function such as "solver.py:analyse". For laboratory experiments, list the names '
                'of what you measure, as in outputs = ["strength"].'
            )
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"outputs lists {twice[0]!r} twice. Remove one.")
        return cls(tuple(names))

    def __call__(self, design: Any = None) -> NoReturn:
        raise InputError(
            "The study's [simulation] has outputs alone, so there is nothing to run. Give it a command or a function. "
            "For laboratory experiments, get designs with `predprey ask STUDY` and give their results back with "
            "`predprey tell STUDY TABLE`, or use Search in Python."
        )


def has_failed(evaluation: Evaluation) -> bool:
    return evaluation.cause is not None and not evaluation.cause.startswith(UNSCORED)


def status_of(evaluation: Evaluation) -> str:
    return "ok" if evaluation.cause is None else "failed" if has_failed(evaluation) else "partial"


def made_beyond(outputs: Mapping[str, Any], variables: list[str]) -> Evaluation:
    return Evaluation(outputs=dict(outputs), cause=BEYOND + listed(variables))


def told_in_part(outputs: Mapping[str, Any], missing: list[str]) -> Evaluation:
    return Evaluation(outputs=dict(outputs), cause=PARTIAL + listed(missing))
