"""Further constraints, checked on designs that were already evaluated."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import InputError, suggestion
from predprey.history.conflicting_constraints import value_size
from predprey.history.noise.estimated_values import MARGIN
from predprey.history.run_record import Record
from predprey.problem.constraints.scale import arguments, constant_of, value_of
from predprey.problem.constraints.tolerances import ABSOLUTE, default_tolerance, is_loose
from predprey.problem.formula_errors import DomainError, RangeError, ShapeError
from predprey.problem.formulas.compiler import Program
from predprey.problem.formulas.names import WORDS
from predprey.problem.formulas.parser import INDEX, Formula, FormulaError, names_in, parse_constraint
from predprey.problem.outcomes.array_outputs import Elements, element, element_names, whole
from predprey.problem.scoring.objectives_constraints import Goals
from predprey.problem.variables.kinds import spelling

_LABEL_TEST = re.compile(r"\s*`?(?P<name>.+?)`?\s*(?P<relation>[=!]?=)\s*(?P<quote>['\"]?)(?P<label>.*?)(?P=quote)\s*")


def excesses(record: Record, subject_to: Any, rows: Ints) -> dict[str, Floats]:
    """By how much each of some good rows breaks each constraint: 0 where it holds, and infinite where it has no value.

    A constraint is written as in a study file, or compares text with a label: `alloy == steel`, `alloy != "cast iron"`.
    """
    constraints = list(subject_to) if isinstance(subject_to, list | tuple) else [subject_to] * (subject_to is not None)
    columns = Elements(record.judged_table.read(rows) if constraints else {})
    found = {}
    for constraint in constraints:
        test = _LABEL_TEST.fullmatch(constraint) if isinstance(constraint, str) else None
        if test and test["name"] in columns and (labels := _labels(record, test["name"])):
            if (label := spelling(test["label"], labels)) is None:
                hint = suggestion(test["label"], labels)
                raise InputError(f"In the constraint {constraint!r}, {test['name']} is never {test['label']!r}. {hint}")
            same = columns[test["name"]].astype(str) == label
            found[constraint] = (same == (test["relation"] == "!=")).astype(float)
        else:
            found[constraint] = _formula_excess(record, constraint, columns, record.errors(rows), len(rows))
    return found


def name_clashes(record: Record, constraints: Iterable[str]) -> str:
    """Which column each name in the constraints stood for, where several have that name."""
    table, notes = record.table, []
    words = {word for constraint in constraints for word in re.findall(r"\w+", constraint)}
    for role, names in table.names.items():
        for name, column in names.items():
            if name in words and column != name and role != "record":
                notes.append(f"{name} is the {table.sources[name][0]}, and the {role} is {column}")
    return "; ".join(notes)


def blind_tolerance(kind: str, residuals: Floats) -> float:
    """That of a constraint with no constant. Where a run would warn that the default is too large, it shrinks."""
    size = value_size(residuals, kind)
    return ABSOLUTE[kind] * size if is_loose(ABSOLUTE[kind], size) else ABSOLUTE[kind]


def own_bounds(record: Record) -> list[tuple[str, int, float, float]]:
    """The run's own constraints that bound one column: its name, the side (-1 or 1), the bound, and the tolerance."""
    bounds = []
    for (kind, residual), tolerance in _own_constraints(record):
        left, right = arguments(residual)
        for side, column, bound in ((1, left, value_of(right, {})), (-1, right, value_of(left, {}))):
            if kind == "ineq" and isinstance(bound, float) and len(column) == 1 and isinstance(column[0], str):
                bounds.append((column[0], side, bound, tolerance))
    return bounds


def _own_constraints(record: Record) -> Iterator[tuple[tuple[str, Formula], float]]:
    """The kind and residual of each constraint whose tolerance the run has settled, with that tolerance."""
    labels, resolved = record.labels, record.ledger.tolerances
    if resolved is None:
        return
    tolerances = resolved.all
    for name, columns in labels.columns.items():
        with suppress(FormulaError):  # a name such as g1 is no wording
            ineq, eq = parse_constraint(name, None)
            for residual, column in zip(ineq + eq, (columns[0], columns[-1]), strict=False):
                if not resolved.blind[column]:
                    yield ("eq" if eq else "ineq", residual), tolerances[column]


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


def _formula_excess(
    record: Record, constraint: str, columns: Elements, errors: dict[str, Floats], count: int
) -> Floats:
    """Where the columns are estimates with `errors`, the constraint has the same margin as the run's own."""
    goals = Goals.read(None, None, [constraint], None, record.asked.get("data"))
    residuals = goals.ineq + goals.eq
    words = {word: value for word, value in WORDS.items() if word not in columns}
    constants: dict[str, Formula] = {word: (value,) for word, value in words.items()}
    written = {name for _, formula in residuals for name in names_in(formula)}
    for name in written:
        if (found := element(name)) and found[0] in goals.data:
            constants[name] = (found[0], float(found[1]), INDEX)
    used = sorted(written - {*constants, *goals.data})
    blocks = {name: _block(record, constraint, name, columns) for name in used}
    names = [column for headings, _ in blocks.values() for column in headings]
    inputs = np.hstack([np.empty((count, 0)), *(block for _, block in blocks.values())])
    lengths = [len(headings) for headings, _ in blocks.values()]
    program = Program(used, constants, residuals, goals.data)
    values = _residuals(program, inputs, lengths)
    margins = np.zeros_like(values)
    for place in (place for place, name in enumerate(names) if np.any(errors.get(name, 0.0))):
        step = errors[names[place]][:, None] * (np.arange(len(names)) == place)
        moved = _residuals(program, inputs + step, lengths)
        margins = np.hypot(margins, MARGIN * np.subtract(moved, values, out=moved, where=np.isfinite(values)))
    values = np.abs(values) - np.where(np.isfinite(margins), margins, 0.0) if goals.eq else values + margins
    kind, own = "eq" if goals.eq else "ineq", dict(_own_constraints(record))
    known: dict[str, Any] = words | goals.data
    known |= {name: block[0] for name, (headings, block) in blocks.items() if _fixed(record, headings)}
    excess = np.zeros(count)
    for (_, residual), amounts in zip(residuals, values.max(axis=2).T, strict=True):
        if (tolerance := own.get((kind, residual))) is None:
            constant = constant_of(residual, known)
            tolerance = default_tolerance(kind, constant) if constant else blind_tolerance(kind, amounts)
        excess = np.maximum(excess, np.where(amounts > tolerance, amounts, 0.0))
    return excess


def _block(record: Record, constraint: str, name: str, columns: Elements) -> tuple[list[str], Floats]:
    """The columns that a name stands for, which are several for an array, and their numbers side by side."""
    if name not in columns and name.removesuffix("[0]") in columns:  # a list of one number
        name = name.removesuffix("[0]")
    if name not in columns and f"{name}[0]" not in columns:
        wholes = dict.fromkeys(map(whole, columns))
        hint = suggestion(name, [known if known.isidentifier() else f"`{known}`" for known in wholes])
        raise InputError(
            f"The constraint {constraint!r} uses {name!r}, which is no variable, objective or output. {hint}"
        )
    try:
        block = np.array(columns[name], dtype=float)
    except (TypeError, ValueError):
        name = name if name in columns else f"{name}[0]"
        example = f"{name} == {next(iter(_labels(record, name)), 'label')}"
        raise InputError(
            f"The constraint {constraint!r} uses {name!r}, which is text. Compare it as in {example}."
        ) from None
    return ([name], block[:, None]) if block.ndim == 1 else (element_names(name, block.shape[1]), block)


def _fixed(record: Record, names: list[str]) -> bool:
    return {variable.name for variable in record.space.variables if variable.lower == variable.upper} >= set(names)


def _residuals(program: Program, inputs: Floats, lengths: list[int]) -> Floats:
    """By design, side of the constraint, and element. Where the arrays' lengths vary, some elements stand twice."""
    found: dict[int, list[Any]] = {}
    misfit, arrays = None, program.has_arrays or len(lengths) < sum(lengths)
    for row, numbers in enumerate(inputs):
        try:
            if arrays:
                parts = np.split(numbers, np.cumsum(lengths, dtype=int))[:-1]
                found[row] = program.arrays([part[: max(np.isfinite(part).sum(), 1)] for part in parts])
            else:
                found[row] = program(numbers.tolist())
        except DomainError as error:
            misfit = error if isinstance(error, ShapeError | RangeError) else misfit
    if misfit and not found:
        raise InputError(f"The constraint {misfit}.")
    width = max((np.size(side) for sides in found.values() for side in sides), default=1) if arrays else 1
    residuals = np.full((len(inputs), len(program.labels), width), math.inf)
    for row, sides in found.items():
        residuals[row] = [np.resize(side, width) for side in sides] if arrays else np.array(sides)[:, None]
    return residuals
