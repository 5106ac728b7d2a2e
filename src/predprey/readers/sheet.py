"""Find the header of a delimited file, and the columns that have the wanted names."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from predprey.errors import InputError
from predprey.text import read_text

_DELIMITERS = ";\t,| "  # with a single column they tie, and the semicolon leaves a decimal comma whole
_HEADER_ROWS = 100
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950",
               "mac_roman", "cp850")  # fmt: skip
_INVISIBLE = " \t\n\xa0\ufeff\u200b\u202f"
_MARKERS = ("#", "%", "!", "//")  # of a comment, and so of the header that NumPy or a solver writes
_DECORATION = re.compile(r"\x1b\[[0-9;]*m|^```\w*$", re.MULTILINE)  # a terminal's colours, and Markdown's fences
_UNIT = re.compile(r"\s+\([^()]*\)$|\s*\[(?!\d+\])[^\[\]]*\]$")


@dataclass(frozen=True)
class Sheet:
    """A file's text and the layout that was found in it."""

    text: str
    delimiter: str
    header: list[str]
    header_line: int
    columns: dict[str, list[int]]  # for each wanted name that was found, every column that has it

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row below the header."""
        for line, cells in _rows(self.text, self.delimiter):
            comment = cells[0] in _MARKERS if self.delimiter == " " else cells[0][:2] == "# " and not any(cells[1:])
            if line > self.header_line and not comment and cells not in (self.header, ["#", *self.header]):
                yield line, cells  # files that were joined repeat their header


def read_sheet(path: Path, names: Sequence[str], labels: Sequence[str]) -> Sheet:
    """The layout under which a row near the top holds the most of `names`. `labels` is text expected in cells."""
    text = _decoded(path, [word for word in (*names, *labels) if not word.isascii()])
    text = _DECORATION.sub("", text)
    text = _from_json(path, text) if re.match(r"\s*\[\s*\{", text) else text
    declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)  # Excel's own marker
    top, matcher = text[: 2**20], Matcher(names)
    sheets = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        for line, cells in islice(_rows(top, delimiter, lenient=True), _HEADER_ROWS):
            header = _spaced_header(cells) if delimiter == " " else cells
            sheets.append(Sheet(text, delimiter, header, line, matcher.columns(header)))
        if delimiter == "|" and any(sheet.columns and len(sheet.header) > 1 for sheet in sheets):
            break  # split at spaces, the words of a title would pass for a header
    if not sheets:
        raise InputError(f"{path} is empty. It needs a header row of names, and a row for each design.")
    best = max(sheets, key=lambda sheet: (len(sheet.columns), len(sheet.columns) / len(sheet.header)))
    if not best.columns:
        return max(sheets, key=lambda sheet: (sheet.delimiter != " ", len(sheet.header)))
    if best.header[0] in _MARKERS and not _heads_a_column(path, best):
        return replace(best, header=best.header[1:], columns=matcher.columns(best.header[1:]))
    return best


def _spaced_header(cells: list[str]) -> list[str]:
    """Split at spaces, a unit in brackets belongs to the name before it."""
    header: list[str] = []
    for cell in cells:
        if header and _UNIT.fullmatch(f" {cell}"):
            header[-1] += f" {cell}"
        else:
            header.append(cell)
    return header


def _heads_a_column(path: Path, sheet: Sheet) -> bool:
    """Whether the # that begins a header stands over the rows' numbers. If it only marks the line, rows are shorter."""
    rows = [cells for _, cells in sheet.rows()]
    last = max(index for index, cell in enumerate(sheet.header) if cell)
    if sheet.delimiter not in " \t" or any(any(cells[last:]) for cells in rows):
        return True
    if sheet.delimiter == " " or not all(cells[0].isdigit() for cells in rows):
        return False
    if all(len(cells) > last and cells[0] == str(number) for number, cells in enumerate(rows, 1)):
        return True  # a spreadsheet's, whose last column is empty
    raise InputError(
        f"{path}, line {sheet.header_line}: the {sheet.header[0]} may mark the header or stand over the rows' "
        "numbers. Remove it, or give that column a name."
    )


def _from_json(path: Path, text: str) -> str:
    """An array of flat objects, as `export --json` prints it, as CSV with each object on the same line as there."""
    try:
        rows = json.loads(text)
        writer = csv.DictWriter(out := io.StringIO(), {key: None for row in rows for key in row}, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is no JSON array of flat objects: {error}. Export it again.") from None
    return out.getvalue()


class Matcher:
    """Matches text to names: exactly if it can, else whatever the case and spacing, else without a unit."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = set(names)
        self._loose: dict[str, str | None] = {}
        for name in self._exact:  # names such as D and d must be spelt exactly
            self._loose[_loosened(name)] = None if _loosened(name) in self._loose else name

    def name(self, text: str) -> str | None:
        return text if text in self._exact else self._loose.get(_loosened(text))

    def columns(self, header: list[str]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        bare = [_UNIT.sub("", cell[:200].lstrip("#% ")) for cell in header]  # NumPy and Dakota mark their headers
        for names in (header, map(self.name, header), map(self.name, bare)):
            settled, taken = set(found), {index for indices in found.values() for index in indices}
            for index, name in enumerate(names):
                if name in self._exact and name not in settled and index not in taken:
                    found.setdefault(str(name), []).append(index)
        return found


def _loosened(text: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", unicodedata.normalize("NFKC", text).casefold().strip())


def _decoded(path: Path, expected: list[str]) -> str:
    """A file does not say which code page it is in, but only the right one spells the `expected` words."""
    best, most = "", -1
    for code_page in _CODE_PAGES:
        text = read_text(path, code_page=code_page)
        folded = text.casefold() if expected else ""
        if (count := sum(word.casefold() in folded for word in expected)) > most:
            best, most = text, count
        if most == len(expected):
            break
    return best


def _rows(text: str, delimiter: str, lenient: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the line where it begins."""
    if delimiter == " ":
        text = re.sub(r"(?<! ) +$", "", text.replace("\t", " "), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cells := [_unwrapped(cell.strip(_INVISIBLE)) for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if not lenient:
            raise InputError(f"line {line}: a cell has no end. Close its quotes.") from None


def _unwrapped(cell: str) -> str:
    """A cell without the guard that makes a spreadsheet keep it as text: '=a, or ="1.5"."""
    if cell.startswith("'") and re.match(r"'(\s*[-=+@＝＋－＠\d]|\s)", cell):
        return cell[1:].strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
