"""The rows of a table that hold data, and the values in them."""

import logging
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from predprey.errors import suggestion
from predprey.formatting import counted, listed
from predprey.tables.cells import MOST_GAPS, decimal_mark, read_number, readings
from predprey.tables.name_matching import Matcher
from predprey.tables.sheet import Sheet
from predprey.tables.total_rows import Totals
from predprey.tables.workbook import COMPUTE
from predprey.tables.workbook_process import UNCOMPUTED

_log = logging.getLogger("predprey")

FAILED = re.compile(
    r"(?!(no|not|never|without|0)\W+(fail|crash|abort|diverge|kill|cancel|time))"
    r"(.*\W)?(fail|crash|abort|diverge|kill|cancel|time[d ]*out|(not |un|non-?)converged).*|err(or.*)?|invalid",
    re.IGNORECASE | re.DOTALL,
)
WITHDRAWN = re.compile(r"withdrawn?|cancell?ed|skip(ped)?|not made", re.IGNORECASE)  # said of an experiment by hand
_NO_VALUE = re.compile(r"|#.*|[-–—?.]+|\*+|n/?a|n\.a\.|null|none|\\n|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_NO_NUMBER = re.compile(r"fail(ed)?|error|err:\d+|tb[acd]|todo|pending|running", re.IGNORECASE)
_NO_UNIT = re.compile(r"#\w.*|[-+]?(nan|inf|infinity)", re.IGNORECASE)  # unlike "-" and "n/a"
_LIKE_A_NUMBER = re.compile(r"[-+−(]?[$€£]?\s?[.,]?\d")
_UNIT_WITH_DIGITS = re.compile(r"[(\[]?(1 ?/ ?[^\W\d]|10 ?[\^⁰¹²³⁴-⁹⁻]|1[)\]]$)")  # 1/s, 10^3 kg, (1)
_SCALED_UNIT = re.compile(r"[(\[]?(10*|1[eE][-+]?\d+) ?[^\W\d]")  # 1000 kg, 1e-3 m: only beside a sure unit
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+:\d\d")

Cell = float | str


class LeftOut(NamedTuple):
    place: str  # such as "line 4"
    why: str


def left_out_note(rows: Sequence[LeftOut]) -> str:
    """As in "2 rows are left out: line 7 ('x' is blank) and line 9 (it holds totals)." """
    named = listed([f"{row.place} ({row.why})" for row in rows], most=10)
    return f"{counted(len(rows), 'row')} {'is' if len(rows) == 1 else 'are'} left out: {named}."


class Body:
    """The rows that have a value in each `needed` column, which maps its name to its labels, or to none for numbers.

    The columns `numbers` hold numbers too, but may be missing or blank. In a `form`, which is still being filled in,
    any cell may be blank, and there may be no rows. The needed columns that are `sparse` may have gaps anywhere.
    """

    def __init__(
        self,
        sheet: Sheet,
        needed: Mapping[str, Sequence[str]],
        numbers: Sequence[str] = (),
        form: bool = False,
        sparse: Collection[str] = (),
    ) -> None:
        _check_header(sheet, needed)
        self.sheet, self._form = sheet, form
        self._index = {name: indices[0] for name, indices in sheet.columns.items()}
        self._choices = {name: Matcher(labels) for name, labels in needed.items() if labels}
        self._measured = [name for name in needed if name not in self._choices]
        self._optional = [name for name in numbers if name in self._index and name not in needed]
        self._rows, self._sparse = _filled_rows(sheet), sparse
        if self._rows and self._is_units(self._rows[first := next(iter(self._rows))]):
            del self._rows[first]
        if not self._rows and not form:
            raise sheet.error(sheet.header_line, "no row follows the header. Add the rows of values.")
        self._mark = self._decimal_mark({label for labels in needed.values() for label in labels})
        strays = dict(self._strays())
        if len(strays) == len(self._rows) and not form:
            line = min(strays)
            fix = COMPUTE if UNCOMPUTED in self._rows[line] else "Fill it in."
            raise sheet.error(line, f"{strays[line]}, and no other row is whole. {fix}")
        self.left_out = [LeftOut(sheet.place(line), why) for line, why in sorted(strays.items())]
        self.lines = [line for line in self._rows if line not in strays]

    def cells(self, name: str) -> list[tuple[int, str]]:
        """The line and the text of each cell of a column."""
        index = self._index[name]
        cells = [(line, self._rows[line][index]) for line in self.lines]
        return (
            [(line, "" if self._is_gap(name, cell) else cell) for line, cell in cells]
            if name in self._sparse
            else cells
        )

    def number(self, line: int, name: str, cell: str) -> float:
        numbers = sorted(self._readings(cell), key=abs)
        if len(numbers) > 1:
            fix = "Save the file with commas between cells, decimal points, and no thousands separators."
            raise self.sheet.error(
                line,
                f"{name!r} is {cell[:40]!r}, which may mean {numbers[0]:g} or {numbers[1]:g}. "
                + (fix if self.sheet.delimiter else "The cell holds text: make it a number."),
            )
        if not numbers or not math.isfinite(numbers[0]):
            kind = "a date or a time" if _DATE.match(cell) else "no plain number"
            words = f"{name!r} is {cell[:40]!r}, which is {kind}. Write a number with no unit, or remove the row."
            raise self.sheet.error(line, words)
        return numbers[0]

    def numbers(self, name: str) -> list[Cell | None]:
        """None stands for a blank or a spreadsheet's error. A column of nothing but words stays text.

        In a form, only a word of failure or of withdrawal does.
        """
        cells = self.cells(name)
        for line in (line for line, cell in cells if cell == UNCOMPUTED):
            raise self.sheet.error(line, f"{_holds(name, UNCOMPUTED)}. {COMPUTE}")
        if not self._form and not any(_LIKE_A_NUMBER.match(cell) for _, cell in cells):
            return self.other(name, verbatim=False)
        return [self._measurement(line, name, cell) for line, cell in cells]

    def other(self, name: str, verbatim: bool) -> list[Cell | None]:
        """A number where the cell surely is one, and else its text."""

        def read(cell: str) -> Cell | None:
            if not cell or (not verbatim and _NO_VALUE.fullmatch(cell)):
                return None
            number = None if re.match(r"0\d+$", cell) else self._sure(cell)  # 0012 is a name
            return str(cell) if number is None else number

        return [read(cell) for _, cell in self.cells(name)]

    def _measurement(self, line: int, name: str, cell: str) -> Cell | None:
        if not readings(cell) and self._is_verdict(cell):
            return cell if self._form else None
        return None if _is_void(cell) else self.number(line, name, cell)

    def _is_verdict(self, cell: str) -> bool:
        return bool(FAILED.fullmatch(cell) or (self._form and WITHDRAWN.fullmatch(cell)))

    def _readings(self, cell: str) -> set[float]:
        number = read_number(cell, self._mark) if self._mark else None
        return set(readings(cell).values()) if number is None else {number}

    def _sure(self, cell: str) -> float | None:
        numbers = self._readings(cell)
        return number if len(numbers) == 1 and math.isfinite(number := numbers.pop()) else None

    def _is_label(self, name: str, cell: str) -> bool:
        return self._choices[name].name(cell) is not None

    def _is_gap(self, name: str, cell: str) -> bool:
        return name in self._sparse and _is_void(cell) and not (name in self._choices and self._is_label(name, cell))

    def _is_units(self, row: list[str]) -> bool:
        """Whether a row has units where numbers belong, and no design."""
        measured = [cell for name in self._measured if not self._is_gap(name, cell := row[self._index[name]])]
        chosen = ((name, row[self._index[name]]) for name in self._choices)
        labelled = any(self._is_label(name, cell) or readings(cell) for name, cell in chosen)
        cells = [cell for cell in (*measured, *(row[self._index[name]] for name in self._optional)) if cell]
        unsure = [cell for cell in cells if _LIKE_A_NUMBER.match(cell) and not _UNIT_WITH_DIGITS.match(cell)]
        is_design = all(map(readings, measured)) if measured else labelled
        scaled = all(cell == "1" or (_SCALED_UNIT.match(cell) and not readings(cell)) for cell in unsure)
        if any(_NO_UNIT.fullmatch(cell) or _NO_NUMBER.fullmatch(cell) or self._is_verdict(cell) for cell in cells):
            return False
        return not is_design and len(unsure) < len(cells) and scaled

    def _decimal_mark(self, labels: set[str]) -> str | None:
        sheet, rows = self.sheet, self._rows.values()
        used = {self._index[name] for name in (*self._choices, *self._measured, *self._optional)}
        return decimal_mark(
            (cell for row in rows for index in used if _LIKE_A_NUMBER.match(cell := row[index]) and cell not in labels),
            sheet.delimiter if len(sheet.header) > 1 else "",
            (
                [row[index] for row in rows if not _NO_VALUE.fullmatch(row[index])]
                for index in range(len(sheet.header))
                if index not in used
            ),
        )

    def _strays(self) -> Iterator[tuple[int, str]]:
        """The line of each row that holds no data, and why."""
        measured = [(name, self._index[name]) for name in self._measured]
        chosen = [(name, self._index[name]) for name in self._choices]
        totals = Totals(
            self._rows.values(), [self._index[name] for name in (*self._measured, *self._optional)], self._sure
        )
        worded: dict[int, str] = {}
        last, last_has_labels = 0, False
        for line, row in self._rows.items():
            labels = {index for name, index in chosen if self._is_label(name, row[index])}
            words = [(name, row[index]) for name, index in measured if not _is_numeral(row[index])]
            odd = [(name, row[index]) for name, index in chosen if index not in labels]
            if self._sparse:
                words, odd = ([each for each in cells if not self._is_gap(*each)] for cells in (words, odd))
            if self._form:
                words, odd = ([(name, cell) for name, cell in cells if cell] for cells in (words, odd))
            if totals.are_in(row, labels):
                yield line, "it holds totals"
            elif gaps := [(name, cell) for name, cell in words + odd if _is_void(cell)]:
                yield line, _holds(*gaps[0])
            elif words and (len(words) > 1 or not all(row[self._index[name]] for name in self._optional)):
                yield line, _holds(*words[0])
            elif words:
                worded[line] = _holds(*words[0])
            else:
                last, last_has_labels = line, bool(labels)
                if (heading := totals.heading_of(row)) and heading not in (row[index] for index in labels):
                    _log.warning(
                        f"In {self.sheet.source}, {self.sheet.place(line)} begins with {heading!r}, but does not sum "
                        "up the rows above it, so it is read like any other. If it is a summary, remove it."
                    )
        if last and not last_has_labels and totals.are_unnamed_in(self._rows[last]):
            yield last, "it holds totals"
        # One word in an otherwise whole row is a footer below the data. Amid them it is a slip, which `number` refuses.
        yield from ((line, why) for line, why in worded.items() if line > last > 0)


def _is_numeral(cell: str) -> bool:
    return bool(_LIKE_A_NUMBER.match(cell) or readings(cell))


def _is_void(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell) or _NO_NUMBER.fullmatch(cell))


def _holds(name: str, cell: str) -> str:
    if cell == UNCOMPUTED:
        return f"{name!r} is a formula that was never computed"
    return f"{name!r} is {repr(cell[:40]) if cell else 'blank'}"


def _check_header(sheet: Sheet, needed: Mapping[str, object]) -> None:
    used = {index for indices in sheet.columns.values() for index in indices}
    for name in needed:
        if name not in sheet.columns:
            spare = [cell[:40] for index, cell in enumerate(sheet.header) if cell and index not in used]
            seen = f" The other columns are {', '.join(map(repr, spare[:12]))}." if spare else ""
            hint = suggestion(name, spare[:1000])
            fix = hint if hint.endswith("?") else "Add or rename one in the header."
            raise sheet.error(sheet.header_line, f"no column is named {name!r}.{seen} {fix}")
    for name, indices in sheet.columns.items():
        if len(indices) > 1:
            words = f"columns {indices[0] + 1} and {indices[1] + 1} are both {name!r}. Rename one."
            raise sheet.error(sheet.header_line, words)


def _filled_rows(sheet: Sheet) -> dict[int, list[str]]:
    """By their lines, the rows with anything in a wanted column. Each is as wide as the header."""
    width, wanted = len(sheet.header), [indices[0] for indices in sheet.columns.values()]
    rows, gaps = {}, 0
    for line, cells in sheet.rows():
        if any(cells[width:]):
            raise sheet.error(
                line,
                f"the row has {len(cells)} cells and the header {width}. "
                "Name every column; if the numbers have commas in them, save the file with semicolons.",
            )
        if len(cells) < width and sheet.delimiter == " ":
            raise sheet.error(line, "a cell is missing, and spaces do not tell which. Write nan for it.")
        if (gaps := gaps + max(width - len(cells), 0)) > MOST_GAPS:
            raise sheet.error(line, f"the rows are far shorter than the header's {width:,} cells. Shorten the header.")
        cells += [""] * (width - len(cells))
        if any(cells[index] for index in wanted):
            if sheet.delimiter and any(
                "\n" in cell and cell.count(sheet.delimiter) >= width - 1 > 0 for cell in cells if len(cell) > width
            ):
                raise sheet.error(line, "a cell runs on through the next rows. Close its quotes.")
            rows[line] = cells
    return rows
