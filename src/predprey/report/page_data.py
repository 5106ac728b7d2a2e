"""The evaluations that the page carries, thinned to keep it small and quick."""

import json
from typing import Any

import numpy as np

from predprey.arrays import Ints
from predprey.formatting import counted, listed, shortened
from predprey.history.evaluation_ledger import OK
from predprey.history.run_record import ERROR, Record
from predprey.problem.variables.fidelity import is_real

_MOST_ROWS = 5000  # what a browser draws and sorts without a wait
_MOST_BYTES = 6_000_000  # Plotly takes 5 MB more
MOST_CONSTRAINTS = 200  # that get a column, or a line of their own


def evenly(items: Ints, count: int) -> Ints:
    """At most `count` of the items at even steps, with the first and the last."""
    if len(items) <= count:
        return items
    return items[np.linspace(0, len(items) - 1, max(count, 0)).round().astype(np.int64)]


def kinds(record: Record, rows: Ints) -> np.ndarray:
    """Each row's kind: "best", "feasible", "infeasible", "failed" or, if a measurement is missing, "partial".

    Where variables scatter, one that is no nominal design is "made".
    """
    ledger = record.judged
    good = ledger.status[rows] == OK
    tests = {
        "best": np.isin(rows, record.leaders),
        "feasible": ledger.violation[rows] == 0,
        "made": good & np.isinf(ledger.violation[rows]) & record.space.scatters,
        "infeasible": good,
        "failed": record.ledger.failed(rows),
    }
    return np.select(list(tests.values()), list(tests), "partial")


def page_rows(record: Record, keep: Ints) -> Ints:
    """The rows in `keep`, then as many of the front, of the failures and of the rest as there is room for."""
    rows = _comparable(record)
    if not len(rows):
        return rows
    sample = np.union1d(evenly(rows, 200), evenly(record.leaders, 50))
    room = min(_MOST_ROWS, _MOST_BYTES * len(sample) // len(json.dumps(columns(record, sample))))
    if len(rows) <= room:
        return rows
    chosen = np.union1d(keep, evenly(record.shown, room // 4))
    for group, share in ((record.leaders, 0.6), (np.setdiff1d(rows, record.good), 0.3), (record.good, 1), (rows, 1)):
        fresh = group[~np.isin(group, chosen)]
        chosen = np.union1d(chosen, evenly(fresh, int((room - len(chosen)) * share)))
    return chosen


def thinning_note(record: Record, rows: Ints) -> str | None:
    """What `page_rows` left out."""
    comparable = _comparable(record)
    cheap = counted(len(record.rows) - len(comparable), "result")
    others = f"The charts and the table leave out {cheap} at other fidelities, which predprey export lists."
    if len(rows) == len(comparable):
        return others if len(rows) < len(record.rows) else None
    kept, whole = kinds(record, rows), kinds(record, comparable)
    nouns = {
        "best": "designs on the Pareto front",
        "feasible": "other feasible designs",
        "infeasible": "infeasible designs",
        "made": "made parts",
        "failed": "failures",
        "partial": "designs measured in part",
    }
    counts = ((np.sum(kept == kind), np.sum(whole == kind), noun) for kind, noun in nouns.items())
    parts = ", ".join(f"{some:,} of {every:,} {noun}" for some, every, noun in counts if some < every)
    return (
        f"Thinned: the charts, the table and its CSV hold {len(rows):,} of {len(whole):,} evaluations, at even steps "
        f"({parts}). The sentences, shares and progress curve count them all, and predprey export lists them all."
    ) + f" {others}" * (len(comparable) < len(record.rows))


def _comparable(record: Record) -> Ints:
    """The rows, but for the results of a cheaper fidelity, which would seem to rival the answer."""
    rows = record.rows
    return rows[is_real(record.space, record.ledger.x[rows]) | record.ledger.failed(rows)]


def columns(record: Record, rows: Ints) -> list[dict[str, Any]]:
    """The table for the page's script: the evaluation's number, the objectives, the variables, then the rest.

    A column of a noisy run holds the estimates, and is followed at the end by their errors and the observed values.
    """
    table, errors = record.brief_table, record.errors(rows)
    signs = dict(zip(record.labels.objectives, record.labels.signs, strict=True))
    senses = {column: signs[name] for name, column in table.names["objective"].items()}
    choices = {variable.name for variable in record.space.variables if variable.choices is not None}
    logs = {variable.name for variable in record.space.variables if variable.log}
    entries: list[dict[str, Any]] = []
    shown, constraints = table.read(rows), _nearest_constraints(record)
    for column, values in shown.items():
        role, name = table.sources[column]
        if role == "constraint" and name not in constraints:
            continue
        entry = {"name": column, "role": "objective" if column in senses else role, "sense": senses.get(column, 0)}
        if role == "record":
            entry["record"] = name
        elif unit := record.units.of(name):
            entry["unit"] = unit
        if column in logs:
            entry["log"] = True
        entries.append(entry | (_coded(values) if values.dtype == object or column in choices else _numbers(values)))
    errors = {entry["name"]: errors[entry["name"]] for entry in entries if entry["name"] in errors}
    observed = table.over(record.ledger).read(rows) if errors else {}
    for column, error in errors.items():
        for name, values in ((ERROR + column, error), (f"observed:{column}", observed[column])):
            entries.append({"name": name, "role": "record", "record": "estimate", "sense": 0} | _numbers(values))
    if record.space.conditions:
        idle = np.array([listed(record.space.idle_names(x), 10) or "none" for x in record.ledger.x[rows]], dtype=object)
        entries.append({"name": "idle variables", "role": "record", "record": "idle", "sense": 0} | _coded(idle))
    number = {"name": "evaluation", "role": "record", "record": "evaluation", "sense": 0} | _numbers(rows + 1)
    while number["name"] in table.sources:
        number["name"] += "_"
    order = list(senses)
    return [number, *sorted(entries, key=lambda e: order.index(e["name"]) if e["sense"] else len(order))]


def _nearest_constraints(record: Record) -> set[str]:
    """All of them, unless a function gives hundreds: then those that the best designs break, or come nearest to."""
    names = record.labels.columns
    if len(names) <= MOST_CONSTRAINTS or not len(record.leaders):
        return set(list(names)[:MOST_CONSTRAINTS])
    residuals = record.brief_table.group("constraint", record.leaders)
    return set(sorted(names, key=lambda name: -residuals[name].max())[:MOST_CONSTRAINTS])


def _numbers(values: np.ndarray) -> dict[str, Any]:
    return {"values": np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()}


def _coded(values: np.ndarray) -> dict[str, Any]:
    """Text as indices into its different labels."""
    texts = [None if isinstance(value, float) and value != value else shortened(str(value)) for value in values]
    labels = sorted({text for text in texts if text is not None}, key=_label_order)
    codes: dict[str | None, int] = {label: code for code, label in enumerate(labels)}
    return {"labels": labels, "values": [codes.get(text) for text in texts]}


def _label_order(label: str) -> tuple[float, str]:
    """Choices such as 8, 10 and 12 sort as numbers, and before words."""
    try:
        return float(np.nan_to_num(float(label))), label
    except ValueError:
        return np.inf, label
