"""A result at a glance, at the prompt and in a notebook."""

import base64
import io
import warnings
from typing import TYPE_CHECKING

import numpy as np

from predprey.report.answer import answer, effort
from predprey.words import figure, shortened

if TYPE_CHECKING:
    from predprey.history.record import Result

_WIDTH = 100


def as_text(result: "Result") -> str:
    lines = [f"Result: {answer(result)}", effort(result)]
    if len(result._leaders):
        table = [[shortened(cell, 24) for cell in line] for line in _excerpt(result, designs=5, columns=20)]
        widths = np.array([max(map(len, column)) + 2 for column in zip(*table, strict=True)])
        fitting = widths[widths.cumsum() <= _WIDTH].tolist()
        more = "  …" * (len(fitting) < len(widths))
        lines += ["".join(map(str.rjust, line, fitting)) + more for line in table]
        lines += filter(None, [_remainder(result, len(table) - 1)])
    return "\n".join(lines)


def as_html(result: "Result") -> str:
    from predprey.report.templates import templates

    table = _excerpt(result, designs=8, columns=14) if len(result._leaders) else []
    return templates.get_template("notebook.html").render(
        answer=answer(result),
        effort=effort(result),
        table=table,
        remainder=_remainder(result, len(table) - 1) if table else "",
        picture=_picture(result) if table else "",
    )


def _excerpt(result: "Result", designs: int, columns: int) -> list[list[str]]:
    """A header, then the objectives and variables of a few designs from all along the front."""
    rows = result._leaders
    if len(rows) > designs:  # not the best spread, whose kernels might have to be compiled first
        first = result._ledger.f[rows, 0]
        rows = rows[np.unique([np.abs(first - mark).argmin() for mark in np.linspace(first[0], first[-1], designs)])]
    named = result._table.group("objective", rows) | result._table.group("variable", rows)
    cells = [[name, *map(figure, values.tolist())] for name, values in named.items()]
    if len(cells) > columns:
        cells[columns:] = [["…"] * (len(rows) + 1)]
    return [list(line) for line in zip(*cells, strict=True)]


def _remainder(result: "Result", shown: int) -> str:
    count = len(result._leaders)
    return f"{shown} of {count:,} designs; front() gives them all, and pick() chooses one." if shown < count else ""


def _picture(result: "Result") -> str:
    """The plot as a PNG in base 64. It is drawn apart from pyplot, which would show it a second time."""
    from matplotlib.figure import Figure

    from predprey.report.plot import new_axes

    canvas, png = Figure(figsize=(5.2, 3.4), layout="constrained"), io.BytesIO()
    result.plot(new_axes(result, canvas))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.savefig(png, format="png", dpi=144)
    return base64.b64encode(png.getvalue()).decode()
