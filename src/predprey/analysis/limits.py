"""Further limits, checked on designs that were already evaluated."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import InputError, suggestion
from predprey.history.record import Record
from predprey.problem.formula import Formula, names_in
from predprey.problem.goals import Goals
from predprey.problem.program import DomainError, Program
from predprey.problem.tolerances import ABSOLUTE

_LABEL_TEST = re.compile(r"\s*`?(?P<name>.+?)`?\s*(?P<relation>[=!]=)\s*(?P<quote>['\"]?)(?P<label>.*?)(?P=quote)\s*")


def excesses(record: Record, subject_to: Any, rows: Ints) -> dict[str, Floats]:
    """By how much each of some good rows breaks each limit: 0 where it holds, and infinite where it has no value.

    A limit is written as in a study file, or compares text with a label: `alloy == steel`, `alloy != "cast iron"`.
    """
    limits = list(subject_to) if isinstance(subject_to, list | tuple) else [subject_to] * (subject_to is not None)
    columns = record.table.read(rows) if limits else {}
    found = {}
    for limit in limits:
        test = _LABEL_TEST.fullmatch(limit) if isinstance(limit, str) else None
        if test and test["name"] in columns and (labels := _labels(record, test["name"])):
            if test["label"] not in labels:
                hint = suggestion(test["label"], labels)
                raise InputError(f"In the limit {limit!r}, {test['name']} is never {test['label']!r}. {hint}")
            same = columns[test["name"]].astype(str) == test["label"]
            found[limit] = (same != (test["relation"] == "==")).astype(float)
        else:
            found[limit] = _formula_excess(record, limit, columns, len(rows))
    return found


def _labels(record: Record, name: str) -> list[str]:
    """The labels that a column of text can take; none for a column of numbers."""
    role, given = record.table.sources[name]
    if role == "variable":
        values = record.space.variables[record.space.names.index(given)].choices or ()
    else:
        column = record.table.group(role, record.good)[given]
        values = tuple(column) if column.dtype == object else ()
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return []
    return list(dict.fromkeys(map(str, values)))


def _formula_excess(record: Record, limit: str, columns: dict[str, np.ndarray], count: int) -> Floats:
    goals = Goals.read(None, None, [limit], None)
    residuals = goals.ineq + goals.eq
    constants: dict[str, Formula] = {} if "pi" in columns else {"pi": (math.pi,)}
    names = sorted({name for _, formula in residuals for name in names_in(formula)} - set(constants))
    inputs = np.empty((count, len(names)))
    for place, name in enumerate(names):
        if name not in columns:
            hint = suggestion(name, [known if known.isidentifier() else f"`{known}`" for known in columns])
            raise InputError(f"The limit {limit!r} uses {name!r}, which is no variable, objective or output. {hint}")
        try:
            inputs[:, place] = columns[name]
        except (TypeError, ValueError):
            example = f"{name} == {_labels(record, name)[0]}"
            raise InputError(f"The limit {limit!r} uses {name!r}, which is text. Compare it as in {example}.") from None
    program = Program(names, constants, residuals)
    amounts = np.array([_amount(program, values, bool(goals.eq)) for values in inputs.tolist()])
    # The usual tolerance, but less for a quantity so small that every design would pass with it.
    size = np.abs(amounts[np.isfinite(amounts)]).max(initial=0.0)
    tolerance = ABSOLUTE["eq" if goals.eq else "ineq"] * min(size, 1.0)
    return np.where(amounts > tolerance, amounts, 0.0)


def _amount(program: Program, values: list[float], equality: bool) -> float:
    try:
        residuals = program(values)
    except DomainError:
        return math.inf
    return abs(residuals[0]) if equality else max(residuals)
