"""Read a store. Each read is short, so that a run that is still going hardly waits."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import InputError
from predprey.history.evaluation_ledger import Ledger
from predprey.history.lattice_snapshot import Frame
from predprey.problem.constraints.tolerances import Resolved, stored_tolerances
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.variables.widening import WideSpace
from predprey.store import format
from predprey.store.format import UNFIT, Entry, Sitting, Step
from predprey.store.sqlite.connection import connect
from predprey.store.sqlite.integrity import damaged, require_whole

_CHUNK = 5000  # rows in one read
_PATIENCE = 120.0  # seconds to wait for a commit to end


class Counts(NamedTuple):
    all: int
    good: int
    simulated: int  # with outputs, even if a formula then failed
    undefined: int  # the model did its part, but a formula had no value


class Store:
    """A stored run as it stood when this was opened. Close it after use.

    An amendment states the whole run anew, so the rows of each table up to the ids in `amended` are never read.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = find_folder(folder)
        self._path = self.folder / format.FILE
        try:
            # Writable where that is allowed: after a crash in mid-commit, the next reader rolls that commit back.
            self._connection = connect(self._path, "rw", _PATIENCE)
        except sqlite3.Error as error:
            raise self._unreadable(error) from None
        try:
            self._read_header()
        except BaseException:
            self.close()
            raise
        self.space = format.unpack_space(self.facts["problem"])
        self.labels = format.unpack_labels(self.facts.get("labels"))
        self.noisy: bool = self.facts.get("noisy", False)
        self.by_hand: bool = self.facts.get("by_hand", False)
        self.others: list[str] = self.facts.get("others", [])

    @property
    def wide(self) -> WideSpace:
        return WideSpace(self.space, self.facts.get("retired"))

    @property
    def count(self) -> int:
        """Of the evaluations, with those that are set aside."""
        return self.last["evaluations"] - self.amended["evaluations"]

    def close(self) -> None:
        self._connection.close()

    def new_ledger(self, tolerances: Resolved | None = None) -> Ledger:
        """An empty one that judges constraints as the stored run did, or else by these `tolerances`."""
        problem = self.facts["problem"]
        rule = tolerances or stored_tolerances(problem["tolerance"], self.facts.get("tolerances"))
        if not isinstance(rule, Resolved) and self.labels is not None and problem["scipy_constraints"]:
            rule = rule.resolve(self.labels)._replace(added=None)
        return Ledger(self.space.size, self.labels, rule)

    def fill(self, ledger: Ledger, until: int | None = None) -> Ints:
        """Put each evaluation, up to the id `until`, at its own row of an empty ledger. Returns the reused rows.

        Those that are set aside are left out.
        """
        reused: list[int] = []
        ledger.expected = max(ledger.expected, self.count + 1024)
        columns = "number, origin, reused, design, measures, outputs, cause, detail, seconds"
        last = self.last["evaluations"] if until is None else until
        for chunk in self._chunks("evaluations", columns, last, self._counting):
            rows = [entry[1] - 1 for entry in chunk]
            x = format.unpack_designs(self.space, b"".join(entry[4] for entry in chunk))
            ledger.place(rows, x, [entry[2] for entry in chunk])
            ledger.record(rows, [format.unpack_outcome(entry[5:], self.labels) for entry in chunk])
            reused += [entry[1] - 1 for entry in chunk if entry[3]]
        return np.array(reused, dtype=np.int64)

    def outside(self, until: int | None = None) -> list[tuple[Floats, Evaluation]]:
        """The values and outcomes of the past results from beyond the bounds, as of the step `until`."""
        results: list[tuple[Floats, Evaluation]] = []
        for step in self.steps_of(["outside"], until):
            results = results * (not step.amount) + list(zip(*format.unpack_outside(step.data), strict=True))
        return results

    def steps_of(self, actions: Iterable[str], until: int | None = None) -> list[Step]:
        """All of these kinds up to the step `until`, also those before the last `begin`."""
        query = f"SELECT * FROM steps WHERE action IN ({', '.join(map(repr, actions))}) AND id > ? AND id <= ?"
        last = self.last["steps"] if until is None else until
        return list(map(Step._make, self._query(f"{query} ORDER BY id", self.amended["steps"], last)))

    def steps(self) -> Iterator[Step]:
        """The steps from the last `begin` on, but for the asks and tells that were undone after an outage."""
        undone, since = self.facts.get("undone", []), f"id >= {int(self.facts['begin'])}"
        for chunk in self._chunks("steps", "action, amount, data", self.last["steps"], since):
            for step in map(Step._make, chunk):
                if not (undone and step.action in ("ask", "tell") and any(a <= step.id <= b for a, b in undone)):
                    yield step

    def entries(self, ids: Iterable[int] | None = None) -> list[Entry]:
        """These evaluations or all, in the order of their ids, whether or not they are set aside."""
        return self._entries("1" if ids is None else f"id IN ({_listed(ids)})")

    def entries_at(self, rows: Iterable[int]) -> dict[int, Entry]:
        """The result that each of these rows has, fit or not, if it has one."""
        counting = f"({self._counting} OR id IN ({_listed(self.excluded.get(UNFIT, ()))}))"
        return {each.row: each for each in self._entries(f"number - 1 IN ({_listed(rows)}) AND {counting}")}

    def finished_rows(self, until: int | None = None) -> set[int]:
        """Those that `fill` fills."""
        query = f"SELECT number - 1 FROM evaluations WHERE id <= ? AND {self._counting}"
        return {row for (row,) in self._query(query, self.last["evaluations"] if until is None else until)}

    def frames(self) -> list[Frame]:
        chunks = self._chunks("frames", "spent, prey, predators", self.last["frames"])
        return [format.unpack_frame(*entry[1:]) for chunk in chunks for entry in chunk]

    def own_counts(self) -> Counts:
        """Of the evaluations that the run's own model made."""
        undefined = "count(CASE WHEN cause GLOB 'DomainError*' THEN outputs END)"
        (counts,) = self._query(
            f"SELECT count(*), count(measures), count(outputs), {undefined} FROM evaluations "
            f"WHERE NOT reused AND {self._counting}"
        )
        return Counts(*counts)

    def own_seconds(self) -> tuple[float, float]:
        """The time that the run's own model has taken: in all, and for each evaluation."""
        query = "SELECT total(seconds), coalesce(avg(seconds), 0) FROM evaluations WHERE NOT reused AND seconds > 0"
        ((total, mean),) = self._query(f"{query} AND id > ?", self.amended["evaluations"])
        return total, mean

    def pace(self) -> float | None:
        """Seconds by the clock for each evaluation, in the last sitting that made any."""
        query = "SELECT count(*), max(finished) FROM evaluations WHERE NOT reused AND seconds > 0 AND finished > ?"
        for sitting in reversed(self.sittings):
            ((count, last),) = self._query(f"{query} AND id > ?", sitting.began, self.amended["evaluations"])
            if count:
                return float(last - sitting.began) / int(count)
        return None

    def forerunners(self) -> list[Path]:
        """Until its model has worked, a run that reused its own folder stands for the runs that were there, too."""
        places = self.facts.get("forerunners", [])
        return [self.folder.resolve() / place for place in places] if places and not self.own_counts().good else []

    def samples(self) -> list[tuple[Floats, Evaluation]]:
        """The first two good evaluations and the last, with their coded designs."""
        query = "SELECT id, design, measures, outputs, cause, detail, seconds FROM evaluations WHERE status = 'ok'"
        query += f" AND {self._counting}"
        entries = {*self._query(f"{query} ORDER BY id LIMIT 2"), *self._query(f"{query} ORDER BY id DESC LIMIT 1")}
        return [
            (format.unpack_designs(self.space, entry[1])[0], format.unpack_outcome(entry[2:], self.labels))
            for entry in sorted(entries)
        ]

    def seconds_of(self, number: int) -> float | None:
        """How long the evaluation of this number took, if there is one."""
        found = self._query("SELECT seconds FROM evaluations WHERE number = ? LIMIT 1", min(abs(number), 2**62))
        return found[0][0] if found else None

    def failed_since_start_of(self, row: int) -> list[int]:
        """The rows that failed after this one's evaluation had begun."""
        began = f"SELECT finished - seconds FROM evaluations WHERE number = ? AND {self._counting}"
        query = f"SELECT number FROM evaluations WHERE status = 'failed' AND {self._counting} AND finished > ({began})"
        return [number - 1 for (number,) in self._query(query, row + 1)]

    def _read_header(self) -> None:
        self._query("BEGIN")
        (application,), (version,) = self._query("PRAGMA application_id") + self._query("PRAGMA user_version")
        if application != format.APPLICATION:
            if self._path.stat().st_size < 100:  # the length of SQLite's header
                raise damaged(self._path, "it is empty")
            raise InputError(f"{self._path} is not a store that predprey wrote. Name another folder.")
        if version > format.VERSION:
            raise InputError(f"{self._path} has the format {version}, of a later release. Upgrade predprey to open it.")
        try:
            require_whole(self._connection, self._path)
        except sqlite3.Error as error:
            raise self._unreadable(error) from None
        self.facts: dict[str, Any] = {name: json.loads(text) for name, text in self._query("SELECT * FROM facts")}
        self.sittings = [Sitting(*entry) for entry in self._query("SELECT * FROM sittings ORDER BY id")]
        self.last: dict[str, int] = {
            table: self._query(f"SELECT max(id) FROM {table}")[0][0] or 0
            for table in ("evaluations", "steps", "frames", "sittings")
        }
        self._query("COMMIT")
        # The ids of the evaluations that are kept, but no longer count, under the reason for that.
        self.excluded: dict[str, list[int]] = self.facts.get("aside", {})
        self.amended: dict[str, int] = dict.fromkeys(self.last, 0) | self.facts.get("amended", {})
        aside = _listed(each for ids in self.excluded.values() for each in ids)
        self._counting = f"(id > {int(self.amended['evaluations'])} AND id NOT IN ({aside}))"

    def _entries(self, where: str) -> list[Entry]:
        columns = "number, origin, reused, design, measures, outputs, cause, detail, seconds, finished"
        entries = []
        for chunk in self._chunks("evaluations", columns, self.last["evaluations"], where):
            for key, number, origin, reused, design, *outcome, finished in chunk:
                values, made = format.unpack_values(self.space, design)[0], format.unpack_outcome(outcome, self.labels)
                entries.append(Entry(key, number - 1, origin, bool(reused), values, made, finished))
        return entries

    def _chunks(self, table: str, columns: str, until: int, where: str = "1") -> Iterator[list[Any]]:
        after = self.amended[table]
        query = f"SELECT id, {columns} FROM {table} WHERE id > ? AND id <= ? AND {where} ORDER BY id LIMIT {_CHUNK}"
        while chunk := self._query(query, after, until):
            yield chunk
            after = chunk[-1][0]

    def _query(self, query: str, *values: float) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: sqlite3.Error) -> InputError:
        name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")  # Python's own error is for garbled text
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            return damaged(self._path, error)
        return InputError(f"{self._path} cannot be read: {error}. Check its permissions, and try again.")


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(str(int(each)) for each in numbers)


def find_folder(given: str | os.PathLike[str]) -> Path:
    """The folder of a stored run, given it or the store in it."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A stored run is named by the path of its folder, not by {given!r:.60}.")
    path = Path(given).expanduser()
    folder = path.parent if path.name == format.FILE else path
    if os.path.isfile(folder / format.FILE):
        return folder
    near = [Path(f"{path.stem}.run"), *sorted(path.parent.glob("*.run"))]
    runs = [str(other) for other in near if os.path.isfile(other / format.FILE)]
    hint = f"Did you mean {runs[0]}?" if runs else "Name the folder that `predprey run` wrote."
    raise InputError(f"{path} {'holds no stored run' if os.path.exists(path) else 'does not exist'}. {hint}")
