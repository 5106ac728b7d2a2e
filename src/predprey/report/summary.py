"""A result at a glance, at the prompt and in a notebook."""

import base64
import io
import warnings

import numpy as np

from predprey.analysis.calibration.standard_errors import Calibration, calibration
from predprey.formatting import estimated, shortened
from predprey.history.run_record import Record
from predprey.problem.variables.conditions import IDLE
from predprey.report.answer import active_set, answer, effort, fit_remarks, reliability, warning

_WIDTH = 100
_MOST_PARAMETERS = 40


def as_text(record: Record) -> str:
    fit = calibration(record)
    lines = [f"Result: {answer(record)}", effort(record)]
    lines += filter(None, [active_set(record), reliability(record), warning(record), fit_remarks(fit)])
    if fit is not None:  # a line for each parameter
        cells = list(zip(*_excerpt(record, fit, designs=1, columns=_MOST_PARAMETERS), strict=True))
        width = min(max(len(name) for name, _ in cells), 24)
        lines += [f"  {shortened(name, 24):{width}}  {shortened(value, 60)}" for name, value in cells]
    elif len(record.leaders):
        table = [[shortened(cell, 24) for cell in line] for line in _excerpt(record, None, designs=5, columns=20)]
        widths = np.array([max(map(len, column)) + 2 for column in zip(*table, strict=True)])
        fitting = widths[widths.cumsum() <= _WIDTH].tolist()
        more = "  …" * (len(fitting) < len(widths))
        lines += ["".join(map(str.rjust, line, fitting)) + more for line in table]
        lines += filter(None, [_remainder(record, len(table) - 1)])
    return "\n".join(lines)


def as_html(record: Record) -> str:
    from predprey.report.templates import templates

    fit = calibration(record)
    table = _excerpt(record, fit, designs=8, columns=14) if len(record.leaders) else []
    return templates.get_template("notebook.html").render(
        answer=answer(record),
        effort=" ".join(
            filter(None, [effort(record), active_set(record), reliability(record), warning(record), fit_remarks(fit)])
        ),
        table=table,
        remainder=_remainder(record, len(table) - 1) if table else "",
        picture=_picture(record) if table else "",
    )


def _excerpt(record: Record, fit: Calibration | None, designs: int, columns: int) -> list[list[str]]:
    """A header, then the objectives and variables of a few designs from all along the front."""
    rows = record.leaders
    if len(rows) > designs:  # not the best spread, whose kernels might have to be compiled first
        first = record.judged.f[rows, 0]
        rows = rows[np.unique([np.abs(first - mark).argmin() for mark in np.linspace(first[0], first[-1], designs)])]
    named, errors = record.judged_table.read(rows, "objective", "variable"), record.errors(rows)
    if fit is not None:
        errors |= {record.table.names["variable"][name]: np.array([error]) for name, error in fit.given.items()}
    exact = np.zeros(len(rows))
    cells = [
        [record.units.heading(name), *map(estimated, values.tolist(), errors.get(name, exact).tolist())]
        for name, values in named.items()
    ]
    for line, x in enumerate(record.ledger.x[rows], 1):
        idle = set(map(record.units.heading, record.space.idle_names(x)))
        for column in (column for column in cells if column[0] in idle):
            column[line] = IDLE
    if len(cells) > columns:
        cells[columns:] = [["…"] * (len(rows) + 1)]
    return [list(line) for line in zip(*cells, strict=True)]


def _remainder(record: Record, shown: int) -> str:
    count = len(record.leaders)
    return f"{shown} of {count:,} designs; front() gives them all, and pick() chooses one." if shown < count else ""


def _picture(record: Record) -> str:
    """The plot as a PNG in base 64. It is drawn apart from pyplot, which would show it a second time."""
    from matplotlib.figure import Figure

    from predprey.report.plot import new_axes, plot

    canvas, png = Figure(figsize=(5.2, 3.4), layout="constrained"), io.BytesIO()
    plot(record, new_axes(record, canvas))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.savefig(png, format="png", dpi=144)
    return base64.b64encode(png.getvalue()).decode()
