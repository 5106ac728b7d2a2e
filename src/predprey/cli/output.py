"""A result as the commands show it: a short table, JSON, and CSV."""

import csv
import io
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from predprey.analysis.calibration.standard_errors import Calibration, calibration
from predprey.arrays import Ints
from predprey.errors import InputError
from predprey.formatting import estimated
from predprey.history.run_record import Record
from predprey.problem.outcomes.array_outputs import flattened, summarised
from predprey.problem.variables.conditions import IDLE
from predprey.readers.results.export_layout import export_columns
from predprey.report.answer import active_set, fit_remarks
from predprey.report.reliability import holding, scatter_remark
from predprey.store.files.output_files import RESULTS, write_own

HOLDS = "holds in"  # the kind of a design's reliabilities, which have no unit

_TABLE_ROWS, _TABLE_NAMES = 10, 20
_ESTIMATES = " (estimates ± their standard errors)"
_CHUNK, _CHUNK_CELLS = 4096, 2_000_000  # rows and cells in memory at once, as text
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


@contextmanager
def reserved_stdout(reserve: bool) -> Iterator[TextIO]:
    """Standard output. If reserved, whatever else prints goes to standard error: Python, C or child processes."""
    stdout = sys.stdout
    if not reserve:
        yield stdout
        return
    if sys.__stdout__ is not None and stdout is sys.__stdout__:
        # This is never undone, since a Fortran library may empty its buffers only when the process ends.
        sys.stdout.flush()
        stdout = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
    with redirect_stdout(sys.stderr):
        yield stdout
    stdout.flush()


def describe_designs(record: Record, rows: Ints) -> list[dict[str, Any]]:
    """Good designs in the form of `--json`. The values that have `errors` are estimates."""
    ledger, labels = record.judged, record.labels
    return [
        {
            "variables": variables,
            **({"idle": record.space.idle_names(ledger.x[row])} if record.space.conditions else {}),
            "objectives": dict(zip(labels.objectives, objectives, strict=True)),
            "outputs": flattened(ledger.outputs_at(row)),
            "constraints": record.broken(row),
            "violation": float(ledger.violation[row]),
            **({"errors": record.errors_at(row)} if record.estimates is not None else {}),
            **({"reliability": _known(record.reliability(row))} if record.space.scatters else {}),
        }
        for row, variables, objectives in zip(
            rows.tolist(), record.space.mappings(ledger.x[rows]), record.front(rows).fun.tolist(), strict=True
        )
    ]


def _known(numbers: dict[str, float]) -> dict[str, float | None]:
    return {name: number if math.isfinite(number) else None for name, number in numbers.items()}


def describe_result(record: Record) -> dict[str, Any]:
    return {
        "feasible": record.feasible,
        "evaluations": record.nfev,
        **({"cost": round(record.cost, 9)} if record.at_real else {}),
        "failed": record.nfail,
        "stop": record.message,
        "seed": record.seed,
        **({"batch": record.batch} if record.batch else {}),
        **({"noisy": True} if record.noisy else {}),
        **({"units": record.units} if record.units else {}),
        "designs": describe_designs(record, record.shown),
        **({} if (fit := calibration(record)) is None else {"fit": _describe_fit(fit)}),
    }


def _describe_fit(fit: Calibration) -> dict[str, Any]:
    return {
        "x_error": _known(fit.errors),
        "degrees_of_freedom": fit.freedom,
        "undetermined": fit.inseparable + [[name] for name in fit.idle],
        "at_bounds": fit.at_bounds,
        "notes": fit.notes,
    }


def print_json(record: Record, stdout: TextIO) -> None:
    print(json.dumps(describe_result(record), default=str), file=stdout)


def print_summary(record: Record, stdout: TextIO) -> None:
    """The answer in a line, the best design or a sample of the front, and why the run stopped."""
    from rich.console import Console
    from rich.table import Table

    console = Console(file=stdout, markup=False, emoji=False, highlight=False)
    table, fit = Table(box=None, pad_edge=False), calibration(record)
    if len(record.shown) > 1:
        headline = _fill_with_front(table, record, console.width)
    elif len(record.shown):
        headline = _fill_with_design(table, record, fit)
    else:
        headline = f"N{record.lack[1:]}."
    print(headline, file=stdout)
    if table.row_count:
        console.print("", table, "", sep="")
    for remarks in filter(None, [active_set(record), scatter_remark(record), fit_remarks(fit)]):
        print(remarks, file=stdout)
    failed = f", {record.nfail} failed" if record.nfail else ""
    spending = record.spending if record.at_real else f"{record.nfev} evaluations"
    print(f"{spending}{failed}, {record.seeding}: {record.message}.", file=stdout)


def design_cells(record: Record, design: dict[str, Any], shown: Callable[[Any, int], str]) -> dict[str, dict[str, str]]:
    """A described design's values of each kind, as text."""
    errors, outputs = design.get("errors", {}), summarised(design["outputs"])
    if record.space.scatters:  # an objective is then a mean, and its output the nominal design's own
        outputs = {name: value for name, value in outputs.items() if name not in design["objectives"]}
    groups = {
        "objective": design["objectives"],
        "variable": design["variables"],
        "output": {name: value for name, value in outputs.items() if design["objectives"].get(name) != value},
    }
    cells = {
        kind: {
            name: estimated(value, errors[name], 8) if errors.get(name) and kind != "variable" else shown(value, 8)
            for name, value in values.items()
        }
        for kind, values in groups.items()
    }
    cells["variable"] |= dict.fromkeys(design.get("idle", ()), IDLE)
    broken = {name: shown(amount, 8) for name, amount in design["constraints"].items() if amount > 0}
    shares = {name: share for name, share in design.get("reliability", {}).items() if share is not None}
    cells[HOLDS] = {name: holding(record, shares[name]) for name in sorted(shares, key=shares.__getitem__)}
    return cells | {"short by" if "errors" in design else "broken by": broken}


def _fill_with_design(table: Any, record: Record, fit: Calibration | None) -> str:
    groups = design_cells(record, design := describe_designs(record, record.shown)[0], _shown)
    if fit is not None:
        groups["variable"] |= {name: estimated(design["variables"][name], error) for name, error in fit.given.items()}
    table.show_header = False
    for justify in ("left", "left", "right", "left")[: 3 + bool(record.units)]:
        table.add_column(justify=justify, overflow="fold")
    for kind, values in groups.items():
        for name, value in list(values.items())[:_TABLE_NAMES]:
            table.add_row(kind, name, value, *filter(None, [kind != HOLDS and record.units.of(name)]))
        if len(values) > _TABLE_NAMES:
            table.add_row(kind, f"and {len(values) - _TABLE_NAMES} more", "")
    if record.estimates is not None:
        best = "The best feasible design" if record.feasible else "No design is safely feasible. The likeliest one"
        return f"{best}{_ESTIMATES}:"
    return "The best feasible design:" if record.feasible else "No design is feasible. The least violating one:"


def _fill_with_front(table: Any, record: Record, width: int) -> str:
    columns = record.judged_table.read(chosen := record.spread(_TABLE_ROWS), "objective", "variable")
    for name, errors in record.errors(chosen).items():
        if name in columns and errors.any():
            columns[name] = np.array(list(map(estimated, columns[name].tolist(), errors.tolist())))
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]
    for row, x in zip(rows, record.ledger.x[chosen], strict=True):
        row.update(dict.fromkeys(row.keys() & record.space.idle_names(x), IDLE))
    for name in rows[0]:
        width -= max(len(heading := record.units.heading(name)), *(len(_shown(row[name], 5)) for row in rows)) + 2
        if width < 0 and name not in record.table.names["objective"].values():
            break
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*(_shown(value, 5) for value in list(row.values())[: len(table.columns)]))
    sample = f", of which these {len(rows)} show the range" if len(rows) < len(record.leaders) else ""
    estimates = _ESTIMATES * (record.estimates is not None)
    return f"A Pareto front of {len(record.leaders):,} feasible designs{sample}{estimates}:"


def _shown(value: Any, digits: int) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def write_results(record: Record, folder: Path) -> Path:
    """Write the result's designs to `results.csv`, or beside it if the user has a file of that name."""
    write_csv(record, record.shown, text := io.StringIO())
    try:
        return write_own(folder, RESULTS, text.getvalue().encode("utf-8", "backslashreplace"))
    except OSError as error:
        raise InputError(
            f"{folder / RESULTS} cannot be written: {error.strerror}. Close any program that has it open, or make "
            "room, and run the same command again. No evaluation is lost."
        ) from None


def written_note(record: Record, path: Path) -> str:
    some = f"The file has {len(record.shown)} of these designs, spread along the Pareto front.\n"
    return f"{some * (len(record.shown) < len(record.leaders))}Written to {path}"


def write_csv(record: Record, rows: Ints, file: TextIO) -> None:
    """Rows of the history. A missing number is blank, and text that a spreadsheet would run stays text."""
    writer = csv.writer(file, lineterminator="\n")
    for index, columns in enumerate(_chunks(record, rows)):
        if not index:
            writer.writerow(map(inert, columns))
        writer.writerows(zip(*(_cells(column, inert) for column in columns.values()), strict=True))


def write_json(record: Record, rows: Ints, file: TextIO) -> None:
    """Rows of the history as one array, with an object on each line. A missing number is null."""
    encode, opening = json.JSONEncoder(default=str).encode, "[\n"
    for columns in _chunks(record, rows):
        for row in zip(*(_cells(column, str) for column in columns.values()), strict=True):
            file.write(opening + encode(dict(zip(columns, row, strict=True))))
            opening = ",\n"
    file.write("\n]\n" if len(rows) else "[]\n")


def _chunks(record: Record, rows: Ints) -> Iterator[dict[str, np.ndarray]]:
    step = min(_CHUNK, 1 + _CHUNK_CELLS // len(record.table.sources))
    for start in range(0, max(len(rows), 1), step):
        yield export_columns(record, rows[start : start + step])


def _cells(column: np.ndarray, from_text: Any) -> list[Any]:
    if column.dtype != object and np.isfinite(column).all():
        return list(column.tolist())
    return [
        (value if math.isfinite(value) else None)
        if isinstance(value, float)
        else value
        if isinstance(value, int)
        else from_text(str(value))
        for value in column.tolist()
    ]


def inert(text: str) -> str:
    """A leading apostrophe is how spreadsheets mark text."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text
