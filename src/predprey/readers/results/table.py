"""Tables of designs, such as past results."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from predprey.problem.variables.kinds import Variable
from predprey.problem.variables.space import Space
from predprey.readers.results.category_labels import label_texts, require_told_apart
from predprey.tables.cells import read_number, readings
from predprey.tables.data_rows import Body, Cell, LeftOut
from predprey.tables.name_matching import Matcher
from predprey.tables.sheet import Sheet, read_sheet

_BLANK = object()  # None may be a label


@dataclass(frozen=True)
class Table:
    """For each row: its variables, its other matched cells that are not blank, and its line in the file.

    The designs are not checked against the bounds or the choices, since old results may lie outside a new study's.
    """

    designs: list[dict[str, Any]]
    values: list[dict[str, Cell]]
    lines: list[int]
    places: list[str]  # the same in words: "line 4", or in a workbook "row 4"
    left_out: list[LeftOut]  # the rows that are no designs


def read_table(
    path: str | os.PathLike[str], space: Space, numbers: Iterable[str] = (), others: Iterable[str] = ()
) -> Table:
    """Read the columns named like the variables, which must be there unless fixed, and any named like the rest.

    The cells of `numbers` must be numbers or blank. Those of `others` may be text.
    """
    numbers = list(numbers)
    return read_columns(open_sheet(path, space, [*numbers, *others]), space, numbers)


def open_sheet(path: str | os.PathLike[str], space: Space, names: Iterable[str]) -> Sheet:
    labels = [str(label) for variable in space.variables for label in variable.choices or ()]
    return read_sheet(path, list(dict.fromkeys([*space.names, *names])), labels)


def read_columns(
    sheet: Sheet, space: Space, numbers: Sequence[str], *, verbatim: bool = False, filled: bool = False
) -> Table:
    """The values in the sheet's `columns`. With `verbatim`, text such as "none" is a value, and not the lack of one.

    A table that is `filled` in by hand may have no rows, and a design lacks the variables that are blank or have no
    column. A word of failure among its `numbers` stays text.
    """
    needed = {
        variable.name: label_texts(variable) if variable.choices else []
        for variable in space.variables
        if variable.name in sheet.columns or (variable.lower < variable.upper and not filled)
    }
    body = Body(sheet, needed, numbers, form=filled, sparse={each.name for each in space.variables if each.when})
    designs = {variable.name: _values(body, variable) for variable in space.variables}
    values = {
        name: body.numbers(name) if name in numbers else body.other(name, verbatim)
        for name in sheet.columns
        if name not in space.names
    }
    rows = range(len(body.lines))
    return Table(
        [{name: column[row] for name, column in designs.items() if column[row] is not _BLANK} for row in rows],
        [{name: cell for name, column in values.items() if (cell := column[row]) is not None} for row in rows],
        body.lines,
        [sheet.place(line) for line in body.lines],
        body.left_out,
    )


def _values(body: Body, variable: Variable) -> list[Any]:
    name = variable.name
    if name not in body.sheet.columns:
        return [_BLANK if variable.lower < variable.upper else variable.decode(variable.lower)] * len(body.lines)
    if variable.choices is not None:
        labels = dict(zip(label_texts(variable), variable.choices, strict=True))
        matcher = Matcher(list(labels))
        return [_label(body, line, variable, cell, labels, matcher) for line, cell in body.cells(name)]
    return [_number(body, line, variable, cell) if cell else _BLANK for line, cell in body.cells(name)]


def _number(body: Body, line: int, variable: Variable, cell: str) -> float:
    number = body.number(line, variable.name, cell)
    return int(number) if variable.integer and number.is_integer() else number


def _label(body: Body, line: int, variable: Variable, cell: str, labels: dict[str, Any], matcher: Matcher) -> Any:
    if (found := matcher.name(cell)) is not None:
        return labels[found]
    if not cell:
        return _BLANK
    require_told_apart(cell, variable, f"{body.sheet.source}, {body.sheet.place(line)}")
    if not readings(cell):
        return cell
    number = body.number(line, variable.name, cell)  # a spreadsheet saves 2.0 as 2, and "0012" as 12
    alike = [label for text, label in labels.items() if read_number(text, ".") == number]
    alike = alike or [
        label for label in labels.values() if isinstance(label, bool) and label == number
    ]  # and TRUE as 1
    return alike[0] if len(alike) == 1 else str(cell)
