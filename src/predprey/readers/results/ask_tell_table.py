"""The table of experiments by hand, both ways: as `ask` prints it, and as it comes back filled in."""

import logging
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

from predprey.arrays import Floats
from predprey.errors import suggestion
from predprey.formatting import listed
from predprey.problem.outcomes.array_outputs import element, whole
from predprey.problem.problem import Problem
from predprey.problem.variables.kinds import Variable
from predprey.problem.variables.space import Space
from predprey.readers.results.category_labels import label_texts
from predprey.readers.results.export_layout import beside
from predprey.readers.results.table import open_sheet, read_columns
from predprey.tables.cells import readings
from predprey.tables.data_rows import FAILED, WITHDRAWN, Cell, LeftOut, left_out_note
from predprey.tables.sheet import Sheet

_log = logging.getLogger("predprey")

_REMARKS = ("cause", "remark", "remarks", "note", "notes", "comment", "comments")
# An output that no formula uses may be text, such as "shear failure". Beside results, it may also be the "fail" of a
# pass-or-fail test, or a measurement that was "skipped".
_VERDICT = re.compile("failed|withdrawn", re.IGNORECASE)
_LONE_VERDICT = re.compile(f"fail(ed)?|{WITHDRAWN.pattern}", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """A row that came back."""

    number: int | None
    design: dict[str, Any]  # without the variables that are blank
    outputs: dict[str, Cell]
    blank: tuple[str, ...]  # the other outputs that have a column
    cause: str | None
    withdrawn: bool
    complete: tuple[str, ...]  # the arrays that it gives whole
    failed: tuple[str, ...]  # the outputs under which it says so
    place: str


def blank_form(problem: Problem, numbers: list[int], space: Space, x: Floats) -> list[list[Any]]:
    """The header, and a row for each design with its id. `x` is coded in `space`."""
    outputs = _output_names(problem)
    labels = {at: _label_cells(each) for at, each in enumerate(space.variables) if each.choices}
    rows: list[list[Any]] = [[_own(problem, "id"), *space.names, *outputs]]
    for number, values in zip(numbers, space.values(x).tolist(), strict=True):
        pairs = enumerate(zip(space.variables, values, strict=True))
        cells = [labels[at][int(value)] if at in labels else each.decode(value) for at, (each, value) in pairs]
        rows.append([number, *cells, *[""] * len(outputs)])
    return rows


def read_form(path: str | os.PathLike[str], problem: Problem) -> tuple[list[Entry], bool]:
    """The rows, and whether the table has a column of ids."""
    space, outputs = problem.space, _output_names(problem)
    number, status, *remarks = (_own(problem, name) for name in ("id", "status", *_REMARKS))
    sheet = open_sheet(path, space, [number, *outputs, status, *remarks])
    # An array may have any length, so the user adds a column for each of its elements.
    arrays = set(map(whole, outputs))
    if added := [cell for cell in sheet.header if element(cell) and whole(cell) in arrays and cell not in outputs]:
        outputs = [name for name in outputs if name not in map(whole, added)] + added
        sheet = open_sheet(path, space, [number, *outputs, status, *remarks])
    _check_columns(sheet, problem, number, outputs)
    used = set(map(whole, problem.outputs))
    needed = [name for name in outputs if whole(name) in used]
    table = read_columns(sheet, space, needed, filled=True)
    _check_left_out(sheet, table.left_out, number, needed)
    entries, free = [], {space.names[at] for at in space.free}
    singly = {whole(name) for name in problem.outputs if whole(name) not in problem.outputs}  # only elements are used
    for design, cells, line, place in zip(table.designs, table.values, table.lines, table.places, strict=True):
        words = {name: cells[name] for name in (*needed, status) if isinstance(cells.get(name), str)}
        has_result = bool((cells.keys() - words.keys()) & {*needed})
        verdict = _VERDICT if has_result else _LONE_VERDICT
        words |= {name: cells[name] for name in outputs if verdict.fullmatch(str(cells.get(name)))}
        verdicts = [str(word) for word in words.values() if not WITHDRAWN.fullmatch(str(word))]
        cause = next(filter(FAILED.fullmatch, verdicts), None)
        withdrawn = cause is None and len(verdicts) < len(words)
        if withdrawn and has_result and not WITHDRAWN.fullmatch(str(words.get(status))):
            fix = "Leave a missing measurement blank. To withdraw the design, clear its results."
            raise sheet.error(line, f"the row has a result, and also says that the design was not made. {fix}")
        if cause is not None:
            remark = next((f": {cells[name]}" for name in remarks if name in cells), "")
            cause = " ".join((cause + remark).split())
        given = {name: _composed(cells[name]) for name in outputs if name in cells and name not in words}
        if not (design.keys() & free or given or cause) and isinstance(cells.get(number), str):
            continue  # a remark below the table
        blank = tuple(name for name in outputs if name not in given)
        several = [name for name, count in Counter(map(whole, given)).items() if count > 1 and f"{name}[0]" in given]
        complete = tuple(name for name in several if name not in (*map(whole, blank), *singly))
        failed = tuple(name for name in words if name != status)
        design = {name: value for name, value in design.items() if name in sheet.columns}
        entry = _number(sheet, line, cells.get(number)), design, given, blank, cause, withdrawn, complete, failed
        entries.append(Entry(*entry, place))
    _note_gaps(sheet, entries, free, space)
    return entries, number in sheet.columns


def _output_names(problem: Problem) -> list[str]:
    """The declared ones. An array of which the formulas use single elements has a column for each of those."""
    names: list[str] = []
    for name in getattr(problem.function, "outputs", problem.outputs):
        elements = sorted(
            (each for each in problem.outputs if each != name == whole(each)), key=lambda at: element(at) or ()
        )
        names += elements if elements and name not in problem.outputs else [name]
    return list(dict.fromkeys(names))


def _label_cells(variable: Variable) -> list[Any]:
    labels = zip(variable.describe()["choices"], label_texts(variable), strict=True)
    return [label if isinstance(label, int | float) else text for label, text in labels]


def _own(problem: Problem, name: str) -> str:
    """The heading of one of the table's own columns, whose name may be a variable's or an output's."""
    return beside(name, [*problem.space.names, *_output_names(problem)])


def _check_columns(sheet: Sheet, problem: Problem, number: str, outputs: list[str]) -> None:
    """A column may be left out. But one that is misspelt would be passed over, and its values lost."""
    used = {index for indices in sheet.columns.values() for index in indices}
    spare = [cell[:40] for index, cell in enumerate(sheet.header) if cell and index not in used]
    free = [each.name for each in problem.space.variables if each.lower < each.upper]
    absent = [name for name in (*free, *outputs) if name not in sheet.columns]
    for name in absent:
        if (hint := suggestion(name, spare[:1000])).endswith("?"):
            raise sheet.error(sheet.header_line, f"no column is named {name!r}. {hint} Rename it in the header.")
    if not any(name in sheet.columns for name in (*outputs, _own(problem, "status"))):
        words = f"no column is named like an output: {listed(outputs)}. Keep the header that `predprey ask` printed."
        raise sheet.error(sheet.header_line, words)
    if number not in sheet.columns and (lacking := [name for name in absent if name in free]):
        words = f"no column is named {number!r} or {lacking[0]!r}, so the rows' designs are not known. Add either."
        raise sheet.error(sheet.header_line, words)
    if absent and spare:
        _log.warning(f"{sheet.source} has no column for {listed(absent)}, and {listed(spare)} is passed over.")


def _check_left_out(sheet: Sheet, left_out: list[LeftOut], number: str, needed: list[str]) -> None:
    """A row of totals or a footer is passed over. One that holds an experiment's result must not be."""
    whys = {row.place: row.why for row in left_out}
    for line, row in sheet.rows() if whys else ():
        cells = {name: "".join(row[indices[0] :][:1]) for name, indices in sheet.columns.items()}
        if (why := whys.get(sheet.place(line))) and any(_is_result(cells.get(name, "")) for name in needed):
            if "totals" not in why:
                raise sheet.error(line, f"{why}. Write its value or, if it is as asked, leave it blank.")
            if cells.get(number, "").isdigit():
                raise sheet.error(line, "the row has an id, but reads like totals. Remove it, or reword its remark.")
    if left_out:
        _log.warning(f"In {sheet.source}, {left_out_note(left_out)}")


def _is_result(cell: str) -> bool:
    return bool(readings(cell) or FAILED.fullmatch(cell) or WITHDRAWN.fullmatch(cell))


def _note_gaps(sheet: Sheet, entries: list[Entry], free: set[str], space: Space) -> None:
    """In a workbook, a formula's error looks like a blank."""
    results = [each for each in entries if each.number is not None and each.outputs and each.design.keys() & free]
    blanks = ((each, free - set(space.completed(each.design))) for each in results)
    gaps = [f"{name} in {each.place}" for each, names in blanks for name in sheet.columns if name in names]
    if gaps:
        _log.warning(f"{sheet.source} has no value for {listed(gaps)}, so the design keeps the one that it had.")


def _composed(cell: Cell) -> Cell:
    """Some systems save a letter and its accent apart, which is no new value."""
    return unicodedata.normalize("NFC", cell) if isinstance(cell, str) else cell


def _number(sheet: Sheet, line: int, cell: Cell | None) -> int | None:
    if isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) < 18:  # as 007
        return int(cell)
    if cell is None or (isinstance(cell, float) and cell.is_integer()):
        return None if cell is None else int(cell)
    fix = "Write the id that `predprey ask` gave, or leave it blank for a design of your own."
    raise sheet.error(line, f"the id is {cell!r:.40}, which is no whole number. {fix}")
