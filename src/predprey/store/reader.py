"""Read a store. Each read is short, so that a run that is still going hardly waits."""

import json
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from predprey.arrays import Ints
from predprey.errors import InputError
from predprey.history.frame import Frame
from predprey.history.ledger import Ledger
from predprey.store import format
from predprey.store.format import Sitting, Step

_CHUNK = 5000  # rows in one read
_PATIENCE = 120.0  # seconds to wait for a commit to end


class Store:
    """A stored run as it stood when this was opened. Close it after use."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = find_folder(folder)
        self._path = self.folder / format.FILE
        try:
            # Writable where that is allowed: after a crash in mid-commit, the next reader rolls that commit back.
            uri = f"{self._path.resolve().as_uri()}?mode=rw"
            self._connection = sqlite3.connect(uri, _PATIENCE, isolation_level=None, uri=True)
        except sqlite3.Error as error:
            raise self._unreadable(error) from None
        try:
            self._read_header()
        except BaseException:
            self.close()
            raise
        self.space = format.unpack_space(self.facts["problem"])
        self.labels = format.unpack_labels(self.facts.get("labels"))

    def close(self) -> None:
        self._connection.close()

    def new_ledger(self) -> Ledger:
        return Ledger(self.space.size, self.labels, self.facts["problem"]["tolerance"])

    def fill(self, ledger: Ledger, until: int | None = None) -> Ints:
        """Put each evaluation, up to the id `until`, at its own row of an empty ledger. Returns the reused rows."""
        reused: list[int] = []
        ledger.expected = max(ledger.expected, self.last["evaluations"] + 1024)
        columns = "number, origin, reused, design, measures, outputs, cause, detail, seconds"
        for chunk in self._chunks("evaluations", columns, 0, self.last["evaluations"] if until is None else until):
            rows = [entry[1] - 1 for entry in chunk]
            origins = [entry[2] for entry in chunk]
            if max(rows) >= ledger.size:  # rows that were never finished stay pending
                ledger.add(np.zeros((max(rows) + 1 - ledger.size, self.space.size)), origins[0])
            ledger.origins += [origin for origin in dict.fromkeys(origins) if origin not in ledger.origins]
            ledger.origin[rows] = [ledger.origins.index(origin) for origin in origins]
            ledger.x[rows] = format.unpack_designs(self.space, b"".join(entry[4] for entry in chunk))
            ledger.record(rows, [format.unpack_outcome(entry[5:], self.labels) for entry in chunk])
            reused += [entry[1] - 1 for entry in chunk if entry[3]]
        return np.array(reused, dtype=np.int64)

    def steps(self) -> Iterator[Step]:
        """The steps from the last `begin` on."""
        for chunk in self._chunks("steps", "action, amount, data", self.facts["begin"] - 1, self.last["steps"]):
            yield from map(Step._make, chunk)

    def frames(self) -> list[Frame]:
        chunks = self._chunks("frames", "spent, prey, predators", 0, self.last["frames"])
        return [format.unpack_frame(*entry[1:]) for chunk in chunks for entry in chunk]

    def has_good_evaluation(self) -> bool:
        """Whether the run's own model has ever worked."""
        return bool(self._query("SELECT 1 FROM evaluations WHERE status = 'ok' AND NOT reused LIMIT 1"))

    def unscored(self) -> dict[int, dict[str, float | str]]:
        """The outputs of the rows whose simulation worked, and whose formulas did not."""
        query = "SELECT number, outputs FROM evaluations WHERE status = 'failed' AND outputs IS NOT NULL"
        return {number - 1: json.loads(outputs) for number, outputs in self._query(query)}

    def _read_header(self) -> None:
        self._query("BEGIN")
        (application,), (version,) = self._query("PRAGMA application_id") + self._query("PRAGMA user_version")
        if application != format.APPLICATION:
            raise InputError(f"{self._path} is not a store that predprey wrote. Name another folder.")
        if version > format.VERSION:
            raise InputError(f"{self._path} has the format {version}, of a later release. Upgrade predprey to open it.")
        self.facts: dict[str, Any] = {name: json.loads(text) for name, text in self._query("SELECT * FROM facts")}
        self.sittings = [Sitting(*entry) for entry in self._query("SELECT * FROM sittings ORDER BY id")]
        self.last: dict[str, int] = {
            table: self._query(f"SELECT max(id) FROM {table}")[0][0] or 0
            for table in ("evaluations", "steps", "frames", "sittings")
        }
        self._query("COMMIT")

    def _chunks(self, table: str, columns: str, after: int, until: int) -> Iterator[list[Any]]:
        query = f"SELECT id, {columns} FROM {table} WHERE id > ? AND id <= ? ORDER BY id LIMIT {_CHUNK}"
        while chunk := self._query(query, after, until):
            yield chunk
            after = chunk[-1][0]

    def _query(self, query: str, *values: int) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: sqlite3.Error) -> InputError:
        damaged = error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
        fix = "Restore it from a copy, or use another folder." if damaged else "Check its permissions, and try again."
        return InputError(f"{self._path} cannot be read: {error}. {fix}")


def find_folder(given: str | os.PathLike[str]) -> Path:
    """The folder of a stored run, given it or the store in it."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A stored run is named by the path of its folder, not by {given!r:.60}.")
    path = Path(given)
    folder = path.parent if path.name == format.FILE else path
    if os.path.isfile(folder / format.FILE):
        return folder
    near = [Path(f"{path.stem}.run"), *sorted(path.parent.glob("*.run"))]
    runs = [str(other) for other in near if os.path.isfile(other / format.FILE)]
    hint = f"Did you mean {runs[0]}?" if runs else "Name the folder that `predprey run` wrote."
    raise InputError(f"{path} {'holds no stored run' if os.path.exists(path) else 'does not exist'}. {hint}")
