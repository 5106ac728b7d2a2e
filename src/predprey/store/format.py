"""Format version 2. Users keep their stores for years: a change here needs a new version, and a reader for the old.

Version 2 only adds facts and steps, so one reader serves both, and the first commit to an old store upgrades it.
"""

import base64
import dataclasses
import json
import struct
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.lattice_snapshot import Frame
from predprey.problem.outcomes.array_outputs import Output, flattened, gathered
from predprey.problem.outcomes.column_labels import Labels
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.variables.kinds import read_described
from predprey.problem.variables.space import Space

FILE = "run.sqlite"
VERSION = 2
APPLICATION = int.from_bytes(b"PREY")

TABLES = {
    "facts": "name TEXT PRIMARY KEY, json TEXT NOT NULL",
    "sittings": "id INTEGER PRIMARY KEY, began REAL, ended REAL, host TEXT, pid INTEGER, release TEXT, stop TEXT",
    "evaluations": "id INTEGER PRIMARY KEY, number INTEGER NOT NULL, origin TEXT NOT NULL, reused INTEGER NOT NULL, "
    "status TEXT NOT NULL, design BLOB NOT NULL, measures BLOB, outputs TEXT, cause TEXT, detail TEXT, "
    "seconds REAL NOT NULL, finished REAL NOT NULL",
    "steps": "id INTEGER PRIMARY KEY, action TEXT NOT NULL, amount INTEGER, data BLOB",
    "frames": "id INTEGER PRIMARY KEY, spent INTEGER NOT NULL, prey TEXT NOT NULL, predators TEXT NOT NULL",
}

# Steps that hand designs out: those that the search has just proposed, and those that were chosen elsewhere.
OPEN, CHOOSE = "open", "choose"
# Reasons for which an evaluation is set aside, beside those of checks and outages.
CORRECTED, UNFIT = "corrected", "unfit"

_LONGEST_DETAIL = 4000
_LONGEST_LISTED = 100  # elements of an array that are written one by one, for SQL to read; bytes are ten times quicker


class Sitting(NamedTuple):
    """One process's work on the run. It has no `ended` and no `stop` while it goes on, or if it was killed."""

    id: int
    began: float
    ended: float | None
    host: str
    pid: int
    release: str
    stop: str | None


class Step(NamedTuple):
    """One call that changed the search. docs/reference/store-format.md lists the actions."""

    id: int
    action: str
    amount: int | None
    data: bytes | None


class Entry(NamedTuple):
    """A row of the table of evaluations."""

    id: int
    row: int
    origin: str
    reused: bool
    values: Floats
    evaluation: Evaluation
    finished: float


class Asked(NamedTuple):
    """A design as it was handed out."""

    values: Floats
    origin: str


def pack_asked(designs: Mapping[int, Asked]) -> bytes:
    entries = [{"row": row, "x": values.tolist(), "origin": origin} for row, (values, origin) in designs.items()]
    return json.dumps(entries).encode()


def unpack_asked(data: bytes | None) -> dict[int, Asked]:
    return {each["row"]: Asked(np.array(each["x"], dtype=float), each["origin"]) for each in json.loads(data or b"[]")}


def pack_rows(rows: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(rows)}q", *rows)


def unpack_rows(data: bytes | None) -> list[int]:
    return list(struct.unpack(f"<{len(data) // 8}q", data)) if data else []


def pack_values(values: Floats) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


def unpack_values(space: Space, data: bytes | None) -> Floats:
    return np.frombuffer(data or b"", "<f8").reshape(-1, len(space.variables))


def unpack_designs(space: Space, data: bytes | None) -> Floats:
    return space.codes(unpack_values(space, data)).astype(float, order="C")


def pack_outcome(evaluation: Evaluation) -> tuple[Any, ...]:
    """The columns `measures` to `seconds`."""
    outputs = json.dumps(_plain_outputs(evaluation.outputs)) if evaluation.outputs else None
    if evaluation.cause is not None:
        detail = evaluation.detail[-_LONGEST_DETAIL:]
        return None, outputs, storable(evaluation.cause), storable(detail) or None, evaluation.seconds
    measures = (*evaluation.objectives, *evaluation.ineq, *evaluation.eq)
    return struct.pack(f"<{len(measures)}d", *measures), outputs, None, None, evaluation.seconds


def unpack_outcome(columns: Sequence[Any], labels: Labels | None) -> Evaluation:
    measures, outputs, cause, detail, seconds = columns
    outputs = _read_outputs(json.loads(outputs)) if outputs else None
    if cause is not None or labels is None:
        return Evaluation(outputs=outputs, cause=cause, detail=detail or "", seconds=seconds)
    values = struct.unpack(f"<{len(measures) // 8}d", measures)
    first = len(labels.objectives)
    second = first + len(labels.ineq)
    return Evaluation(
        values[:first], values[first:second], values[second:], outputs, seconds=seconds, widths=labels.widths
    )


def _plain_outputs(outputs: dict[str, Output]) -> dict[str, Any]:
    return {
        name: {"float64": base64.b64encode(value.astype("<f8").tobytes()).decode()}
        if isinstance(value, np.ndarray)
        else value
        for name, value in flattened(outputs, _LONGEST_LISTED).items()
    }


def _read_outputs(plain: dict[str, Any]) -> dict[str, Output]:
    for name, value in plain.items():
        if isinstance(value, dict):
            plain[name] = np.frombuffer(base64.b64decode(value["float64"]), "<f8")
    return gathered(plain)


def pack_outside(x: Floats, evaluations: Sequence[Evaluation]) -> bytes:
    """Past results from beyond the bounds, as JSON."""
    entries = []
    for codes, made in zip(x.tolist(), evaluations, strict=True):
        entry = {"x": codes} | {field.name: getattr(made, field.name) for field in dataclasses.fields(made)}
        entry["outputs"] = made.outputs and _plain_outputs(made.outputs)
        entries.append({key: value for key, value in entry.items() if value or key != "widths"})
    return json.dumps(entries).encode()


def unpack_outside(data: bytes | None) -> tuple[Floats, list[Evaluation]]:
    entries = json.loads(data or b"[]")
    for entry in entries:
        entry["outputs"] = entry["outputs"] and _read_outputs(entry["outputs"])
        entry["widths"] = tuple(map(tuple, entry.get("widths", ())))
    return np.array([entry.pop("x") for entry in entries]), [Evaluation(**entry) for entry in entries]


def pack_frame(frame: Frame) -> tuple[Any, ...]:
    return int(frame.spent), json.dumps(frame.prey.tolist()), json.dumps(frame.predators.tolist())


def unpack_frame(spent: int, prey: str, predators: str) -> Frame:
    nodes: Ints = np.array(json.loads(prey), dtype=np.int64)
    return Frame(spent, nodes, np.array(json.loads(predators), dtype=float).reshape(-1, 2))


def pack_labels(labels: Labels) -> dict[str, Any]:
    fact = {"objectives": labels.objectives, "signs": labels.signs, "ineq": labels.ineq, "eq": labels.eq}
    return fact | ({"widths": labels.widths} if labels.widths else {})


def unpack_labels(fact: dict[str, Any] | None) -> Labels | None:
    if fact is None:
        return None
    objectives, signs, ineq, eq = (tuple(fact[key]) for key in ("objectives", "signs", "ineq", "eq"))
    return Labels(objectives, signs, ineq, eq, tuple(map(tuple, fact.get("widths", ()))))


def unpack_space(problem: dict[str, Any]) -> Space:
    variables = (read_described(name, table) for name, table in problem["variables"].items())
    return Space(chain.from_iterable(variables), problem["named"])


def storable(text: str) -> str:
    """SQLite refuses the lone surrogates that stand for undecodable bytes in file names."""
    return text.encode("utf-8", "backslashreplace").decode()
