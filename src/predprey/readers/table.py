"""Tables of past results, as spreadsheets really save them."""

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from predprey.errors import InputError, suggestion
from predprey.problem.variables import Space, Variable
from predprey.readers.cells import decimal_mark, read_number, readings
from predprey.readers.choices import label_texts, require_told_apart
from predprey.readers.sheet import Matcher, Sheet, read_sheet

_NO_VALUE = re.compile(r"|#.*|[-–—?.]+|\*+|n/?a|n\.a\.|null|none|\\n|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_NO_NUMBER = re.compile(r"fail(ed)?|error|err:\d+", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+−(]?[$€£]?\s?[.,]?\d")
_UNIT_WITH_DIGITS = re.compile(r"[(\[]?(1 ?/ ?[^\W\d]|10 ?[\^⁰¹²³⁴-⁹⁻]|1[)\]]$)")  # 1/s, 10^3 kg, (1)
_SCALED_UNIT = re.compile(r"[(\[]?(10*|1[eE][-+]?\d+) ?[^\W\d]")  # 1000 kg, 1e-3 m: only beside a sure unit

Cell = float | str


@dataclass(frozen=True)
class Table:
    """For each row: its variables, its other matched cells that are not blank, and its line in the file.

    The designs are not checked against the bounds or the choices, since old results may lie outside a new study's.
    """

    designs: list[dict[str, Any]]
    values: list[dict[str, Cell]]
    lines: list[int]


def read_table(
    path: str | os.PathLike[str], space: Space, numbers: Iterable[str] = (), others: Iterable[str] = ()
) -> Table:
    """Read the columns named like the variables, which must be there unless fixed, and any named like the rest.

    The cells of `numbers` must be numbers or blank. Those of `others` may be text.
    """
    numbers = list(numbers)
    return read_columns(path, open_sheet(path, space, [*numbers, *others]), space, numbers)


def open_sheet(path: str | os.PathLike[str], space: Space, names: Iterable[str]) -> Sheet:
    labels = [str(label) for variable in space.variables for label in variable.choices or ()]
    return read_sheet(Path(path), list(dict.fromkeys([*space.names, *names])), labels)


def read_columns(
    path: str | os.PathLike[str], sheet: Sheet, space: Space, numbers: Sequence[str], *, verbatim: bool = False
) -> Table:
    """The values in the sheet's `columns`. With `verbatim`, text such as "none" is a value, and not the lack of one."""
    try:
        _check_header(sheet, space)
        lines, rows = _body(sheet, space, numbers)
        reader = _Columns(lines, rows, sheet, space, numbers)
        designs = {variable.name: reader.variable(variable) for variable in space.variables}
        values = {
            name: reader.numbers(name) if name in numbers else reader.other(name, verbatim)
            for name in sheet.columns
            if name not in space.names
        }
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    return Table(
        [dict(zip(designs, row, strict=True)) for row in zip(*designs.values(), strict=True)],
        [
            {name: cell for name, column in values.items() if (cell := column[row]) is not None}
            for row in range(len(lines))
        ],
        lines,
    )


def _check_header(sheet: Sheet, space: Space) -> None:
    where = f"line {sheet.header_line}"
    used = {index for indices in sheet.columns.values() for index in indices}
    for variable in space.variables:
        if variable.name not in sheet.columns and variable.lower < variable.upper:
            spare = [cell[:40] for index, cell in enumerate(sheet.header) if cell and index not in used]
            seen = f" The other columns are {', '.join(map(repr, spare[:12]))}." if spare else ""
            raise InputError(f"{where}: no column is named {variable.name!r}.{seen} Add or rename one in the header.")
    for name, indices in sheet.columns.items():
        if len(indices) > 1:
            raise InputError(f"{where}: columns {indices[0] + 1} and {indices[1] + 1} are both {name!r}. Rename one.")


def _body(sheet: Sheet, space: Space, numbers: Sequence[str]) -> tuple[list[int], list[list[str]]]:
    """The lines and the cells of the rows that hold data."""
    width, wanted = len(sheet.header), [indices[0] for indices in sheet.columns.values()]
    lines, rows = [], []
    for line, cells in sheet.rows():
        if any(cells[width:]):
            raise InputError(
                f"line {line}: the row has {len(cells)} cells and the header {width}. "
                "Name every column; if the numbers have commas in them, save the file with semicolons."
            )
        if len(cells) < width and sheet.delimiter == " ":
            raise InputError(f"line {line}: a cell is missing, and spaces do not tell which. Write nan for it.")
        cells += [""] * (width - len(cells))
        if any(cells[index] for index in wanted):
            if any(
                "\n" in cell and cell.count(sheet.delimiter) >= width - 1 > 0 for cell in cells if len(cell) > width
            ):
                raise InputError(f"line {line}: a cell runs on through the next rows. Close its quotes.")
            lines.append(line)
            rows.append(cells)
    if rows and _is_units({name: rows[0][indices[0]] for name, indices in sheet.columns.items()}, space, numbers):
        del lines[0], rows[0]
    if not rows:
        raise InputError(f"line {sheet.header_line}: no row follows the header. Add one for each design.")
    return lines, rows


def _is_units(row: dict[str, str], space: Space, numbers: Sequence[str]) -> bool:
    """Whether a row has units where numbers belong, and no design."""
    variables = [variable for variable in space.variables if variable.name in row]
    measured = [row[variable.name] for variable in variables if not variable.choices]
    labelled = any(
        Matcher(label_texts(variable)).name(row[variable.name]) or readings(row[variable.name])
        for variable in variables
        if variable.choices
    )
    cells = [cell for cell in (*measured, *(row.get(name, "") for name in numbers)) if cell]
    unsure = [cell for cell in cells if _LIKE_A_NUMBER.match(cell) and not _UNIT_WITH_DIGITS.match(cell)]
    is_design = all(map(readings, measured)) if measured else labelled
    scaled = all(cell == "1" or (_SCALED_UNIT.match(cell) and not readings(cell)) for cell in unsure)
    return not is_design and len(unsure) < len(cells) and scaled


class _Columns:
    """Turns columns of cells into values."""

    def __init__(
        self, lines: list[int], rows: list[list[str]], sheet: Sheet, space: Space, numbers: Sequence[str]
    ) -> None:
        self._lines = lines
        columns: list[Sequence[str]] = list(zip(*rows, strict=False))
        self._cells = {name: columns[indices[0]] for name, indices in sheet.columns.items()}
        used = {indices[0] for name, indices in sheet.columns.items() if name in space.names or name in numbers}
        labels = {label for variable in space.variables for label in variable.choices or () if isinstance(label, str)}
        self._mark = decimal_mark(
            (cell for index in used for cell in columns[index] if cell not in labels and _LIKE_A_NUMBER.match(cell)),
            sheet.delimiter if len(sheet.header) > 1 else "",
            (
                [cell for cell in column if not _NO_VALUE.fullmatch(cell)]
                for index, column in enumerate(columns)
                if index not in used
            ),
        )

    def variable(self, variable: Variable) -> list[Any]:
        name = variable.name
        if name not in self._cells:
            return [variable.decode(variable.lower)] * len(self._lines)
        if variable.choices is not None:
            labels = dict(zip(label_texts(variable), variable.choices, strict=True))
            matcher = Matcher(list(labels))
            return self._each(name, lambda line, cell: self._label(line, variable, cell, labels, matcher))
        numbers = self._each(name, lambda line, cell: self._number(line, name, cell))
        return [int(number) if variable.integer and number.is_integer() else number for number in numbers]

    def numbers(self, name: str) -> list[Cell | None]:
        """None stands for a blank or a spreadsheet's error. A column of nothing but words stays text."""
        if not any(map(_LIKE_A_NUMBER.match, self._cells[name])):
            return self.other(name, verbatim=False)
        return self._each(
            name,
            lambda line, cell: (
                None if _NO_VALUE.fullmatch(cell) or _NO_NUMBER.fullmatch(cell) else self._number(line, name, cell)
            ),
        )

    def other(self, name: str, verbatim: bool) -> list[Cell | None]:
        """A number where the cell surely is one, and else its text."""

        def read(line: int, cell: str) -> Cell | None:
            if not cell or (not verbatim and _NO_VALUE.fullmatch(cell)):
                return None
            numbers = set() if re.match(r"0\d+$", cell) else self._readings(cell)  # 0012 is a name
            return number if len(numbers) == 1 and math.isfinite(number := numbers.pop()) else cell

        return self._each(name, read)

    def _each(self, name: str, read: Callable[[int, str], Any]) -> list[Any]:
        return list(map(read, self._lines, self._cells[name]))

    def _label(self, line: int, variable: Variable, cell: str, labels: dict[str, Any], matcher: Matcher) -> Any:
        if (found := matcher.name(cell)) is not None:
            return labels[found]
        if not cell:
            raise InputError(f"line {line}: {variable.name!r} is blank. {suggestion(cell, labels)}")
        require_told_apart(cell, variable, f"line {line}")
        if not readings(cell):
            return cell
        number = self._number(line, variable.name, cell)  # a spreadsheet saves 2.0 as 2, and "0012" as 12
        alike = [label for text, label in labels.items() if read_number(text, ".") == number]
        return alike[0] if len(alike) == 1 else cell

    def _readings(self, cell: str) -> set[float]:
        number = read_number(cell, self._mark) if self._mark else None
        return set(readings(cell).values()) if number is None else {number}

    def _number(self, line: int, name: str, cell: str) -> float:
        numbers = sorted(self._readings(cell), key=abs)
        if len(numbers) > 1:
            raise InputError(
                f"line {line}: {name!r} is {cell!r}, which may mean {numbers[0]:g} or {numbers[1]:g}. "
                "Save the file with commas between cells, decimal points, and no thousands separators."
            )
        if not numbers or not math.isfinite(numbers[0]):
            found = f"{cell[:40]!r}, which is no plain number" if cell else "blank"
            raise InputError(f"line {line}: {name!r} is {found}. Write a number with no unit, or remove the row.")
        return numbers[0]
