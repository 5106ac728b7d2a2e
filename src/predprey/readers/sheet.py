"""Find the header of a delimited file, and the columns that have the wanted names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from predprey.errors import InputError
from predprey.text import read_text

_DELIMITERS = ";\t,| "  # with a single column they tie, and the semicolon leaves a decimal comma whole
_HEADER_ROWS = 100
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950",
               "mac_roman", "cp850")  # fmt: skip
_INVISIBLE = " \t\n\xa0\ufeff\u200b\u202f"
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
        return ((line, cells) for line, cells in _rows(self.text, self.delimiter) if line > self.header_line)


def read_sheet(path: Path, names: Sequence[str], labels: Sequence[str]) -> Sheet:
    """The layout under which a row near the top holds the most of `names`. `labels` is text expected in cells."""
    text = _decoded(path, [word for word in (*names, *labels) if not word.isascii()])
    declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)  # Excel's own marker
    top, matcher = text[: 2**20], Matcher(names)
    sheets = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        for line, cells in islice(_rows(top, delimiter, lenient=True), _HEADER_ROWS):
            sheets.append(Sheet(text, delimiter, cells, line, matcher.columns(cells)))
        if delimiter == "|" and any(sheet.columns and len(sheet.header) > 1 for sheet in sheets):
            break  # split at spaces, the words of a title would pass for a header
    if not sheets:
        raise InputError(f"{path} is empty. It needs a header row of names, and a row for each design.")
    best = max(sheets, key=lambda sheet: (len(sheet.columns), len(sheet.columns) / len(sheet.header)))
    return best if best.columns else max(sheets, key=lambda sheet: (sheet.delimiter != " ", len(sheet.header)))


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
