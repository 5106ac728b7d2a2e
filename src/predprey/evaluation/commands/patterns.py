"""Outputs that are picked from a solver's own files by pattern."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from predprey.errors import InputError, refuse_unknown, suggestion
from predprey.evaluation.commands.numbers import NUMBER, read_number
from predprey.evaluation.commands.process import STDERR, STDOUT, SimulationError

_TAKE = ("last", "first", "max", "min")  # the last is the default, since solvers print as they iterate
_STREAMS = {"stdout": STDOUT, "stderr": STDERR}
_GAP = re.compile(r"[\s=:]*")
_WORD = re.compile(r"\S*")
_DOUBTFUL = re.compile(r"#|[EeDd][-+]?(?:\s|$)|\.[0-9]")  # 1.#INF, an exponent that is cut short, 1.2.3
# 1.234,56 or 1 234,56, but not the lists 1.234,5.6 and 1.234,5,6; and 1'234.5
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?:(?:[. ][0-9]{3})+,[0-9]+(?![0-9]|[.,][0-9])|(?:['’\xa0\u202f][0-9]{3})+(?:[.,][0-9]+)?)"
)
_EXPONENT = re.compile(r"(?<=[0-9.])[EeDdQq][-+][0-9]+")


@dataclass(frozen=True)
class Pattern:
    """The number is the regular expression's group or, if it has none, whatever follows the match."""

    name: str
    file: str
    expression: re.Pattern[str]
    take: str

    @classmethod
    def read(cls, name: str, given: Any) -> "Pattern":
        table = {"pattern": given} if isinstance(given, str) else given
        owner = f"Output {name!r}"
        if isinstance(table, Mapping):
            refuse_unknown(table, ["pattern", "file", "take"], owner)
        if not isinstance(table, Mapping) or not all(isinstance(part, str) for part in table.values()):
            raise InputError(
                f"{owner} needs a pattern, such as '{name} =' or {{ file = \"job.dat\", pattern = '...' }}."
            )
        if "pattern" not in table:
            raise InputError(f"{owner} has no pattern. Give the text before the number, as in pattern = '{name} ='.")
        try:
            expression = re.compile(table["pattern"], re.MULTILINE)
        except re.error as error:
            raise InputError(f"{owner} has a bad pattern: {error}. Put \\ before a literal ( [ * + or ?.") from None
        if expression.groups > 1:
            raise InputError(f"{owner} has {expression.groups} groups in its pattern. Write all but one as (?:...).")
        if (take := table.get("take", "last")) not in _TAKE:
            raise InputError(f"{owner} cannot take {take!r}. {suggestion(take, _TAKE)}")
        file = table.get("file", "stdout")
        return cls(name, _STREAMS.get(file, file), expression, take)

    def find(self, text: str) -> float:
        matches = list(self.expression.finditer(text))
        if not matches:
            hint = " Brackets make a group; write \\( and \\) for literal ones." * self.expression.groups
            raise SimulationError(
                f"the pattern of output {self.name!r} is not in {self.file}", f"It is {self.expression.pattern}{hint}"
            )
        chosen = {"first": matches[:1], "last": matches[-1:]}.get(self.take, matches)
        numbers = [read_number(self._token(match), self.name) for match in chosen]
        return min(numbers) if self.take == "min" else max(numbers)

    def _token(self, match: re.Match[str]) -> str:
        text = match.string
        if self.expression.groups:
            return self._group(match) if match[1] else ""
        start = _end(_GAP, text, match.end())
        if grouped := _GROUPED.match(text, start):
            return grouped[0]
        if number := NUMBER.match(text, start):
            decimal_comma = number[0].lstrip("+-").isdigit() and re.match(
                ",[0-9]", text[number.end() : number.end() + 2]
            )
            if not decimal_comma and not _DOUBTFUL.match(text, number.end()):
                return number[0]
        return text[start : _end(_WORD, text, start)]

    def _group(self, match: re.Match[str]) -> str:
        """A group that ends the pattern may have stopped in mid-number, at a character that it did not expect."""
        if match.end(1) != match.end():
            return match[1]
        text, start = match.string, match.start(1)
        return text[start : max(_end(_EXPONENT, text, match.end()), _end(_GROUPED, text, start))]


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    return match.end() if (match := pattern.match(text, start)) else start
