"""Tables of results, and their Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

NONE = "–"


class Verdict(Enum):
    """How a row stands to the paper's. The value is its mark."""

    MATCHED = ""  # or beaten
    TIED = " ="
    LOST = " ✗"

    @classmethod
    def of(cls, matched: object) -> "Verdict":
        return cls.MATCHED if matched else cls.LOST


class Finding(NamedTuple):
    """The figure by which a row is judged, and the verdict. As text it is the marked cell."""

    figure: str
    verdict: Verdict

    def __str__(self) -> str:
        return self.figure + self.verdict.value


Findings = Mapping[str, Finding]  # by the row's name


@dataclass(frozen=True)
class Table:
    """`ours` and `auto` have the rows that count in the score, for the published method and for auto."""

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    ours: Findings = field(default_factory=dict)
    auto: Findings = field(default_factory=dict)

    def markdown(self, aligned: bool = False) -> str:
        """`aligned` pads the cells, for reading as plain text."""
        cells = [list(map(str, line)) for line in (self.header, *self.rows)]
        widths = [max(map(len, column)) if aligned else 0 for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * (width or 3) for width in widths])
        return f"{self.caption}\n\n" + "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in cells)


def number(value: float) -> str:
    """Three digits, or all those before the point."""
    if 1000 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.3g}")


def spread(values: Iterable[float]) -> str:
    """The median and, where they differ from it, the quartiles."""
    if not (ordered := sorted(values)):
        return NONE
    # The outer quartiles are values of runs, which keeps an infinity from spreading.
    quarter = (len(ordered) - 1) // 4
    low, middle, high = map(number, (ordered[quarter], float(np.median(ordered)), ordered[-1 - quarter]))
    return middle if low == high else f"{middle} ({low} to {high})"


def percent(flags: Sequence[bool]) -> str:
    return f"{np.mean(flags):.1%}" if len(flags) else NONE


def _tally(findings: Iterable[Finding]) -> list[str]:
    """The rows that are matched, and those that are tied."""
    if not (verdicts := [finding.verdict for finding in findings]):
        return [NONE] * 2
    return [f"{verdicts.count(Verdict.MATCHED)} of {len(verdicts)}", str(verdicts.count(Verdict.TIED))]


def score(tables: Iterable[Table]) -> Table:
    """How many rows of these tables match or beat the paper."""
    counted = [table for table in tables if table.ours]
    groups = {table.name: [table] for table in counted} | {"all": counted}
    rows = [
        [
            name,
            *_tally(finding for table in group for finding in table.ours.values()),
            *_tally(finding for table in group for finding in table.auto.values()),
        ]
        for name, group in groups.items()
    ]
    caption = "Rows that match or beat the paper. Ties are not among them."
    return Table("score", caption, ["table", "the published method", "ties", "auto", "ties"], rows)


def readings(table: Table, others: Mapping[str, Findings]) -> Table:
    """The published method's score in a table under each of these other readings, and the rows that they turn."""
    rows = [["As in the table", *_tally(table.ours.values()), ""]]
    for reading, findings in others.items():
        turned = [f"{row}: {found}" for row, found in findings.items() if found.verdict != table.ours[row].verdict]
        rows.append([reading, *_tally(findings.values()), "; ".join(turned) or "none"])
    caption = "The published method's score with one reading changed at a time."
    return Table(f"{table.name}-readings", caption, ["reading", "matched", "ties", "rows whose verdict changes"], rows)


def renewed(page: str, tables: Iterable[Table]) -> tuple[str, int]:
    """The page with each table put between its marks, `<!-- NAME -->` and `<!-- end -->`; and how many were."""
    count = 0
    for table in tables:
        before, mark, rest = page.partition(f"<!-- {table.name} -->")
        old, end, after = rest.partition("<!-- end -->")
        if end and "<!--" not in old:
            page, count = f"{before}{mark}\n{table.markdown()}\n{end}{after}", count + 1
    return page, count
