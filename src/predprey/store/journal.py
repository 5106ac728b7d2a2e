"""The one journal: it adds each event of a study to its store. Nothing is stored before a commit."""

import json
import os
import socket
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from importlib import metadata
from typing import Any

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.history.evaluation_ledger import Ledger
from predprey.history.excluded_calls import ExcludedCall
from predprey.history.lattice_snapshot import Frame
from predprey.history.run_record import Record
from predprey.problem.constraints.array_constraints import refolded
from predprey.problem.laboratory import status_of
from predprey.problem.outcomes.column_labels import Labels
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.store import format
from predprey.store.designs import Designs
from predprey.store.format import CORRECTED, UNFIT, Entry, Step
from predprey.store.reader import Store
from predprey.store.writer import Writer

_FAST = 0.002  # seconds; a function's quicker evaluations are committed in groups

Correction = tuple[Floats, Evaluation, bool]  # a design's values, its outcome, and whether it fits the study


class Journal:
    """One sitting's writes. Rows are those of the ledger that it follows."""

    def __init__(self, store: Store, problem: Problem) -> None:
        self.facts = dict(store.facts)  # with what has been noted since
        self.changed = False
        self._space, self._tolerance = problem.space, problem.tolerance
        self._writer = Writer(store.folder)
        self._last = dict(store.last)
        self._frames = store.last["frames"] - store.amended["frames"]
        self._labels, self._ledger = store.labels, store.new_ledger()
        self._early: list[tuple[tuple[Any, ...], Evaluation, float]] = []  # stored while the ledger is `unsettled`
        self._fast = 0.0 if problem.cost == "dear" else _FAST
        self._sitting = format.Sitting(
            store.last["sittings"] + 1, time.time(), None, socket.gethostname(), os.getpid(), _release(), None
        )

    def follow(self, ledger: Ledger) -> None:
        self._ledger = ledger
        if self._labels is not None:
            ledger.settle(self._labels.widths)

    def announce(self) -> None:
        """Let others see who is at work. Whoever does not is waited for, and shows only at its `end`."""
        self._writer.add("sittings", *self._sitting)

    def note(self, name: str, value: object) -> None:
        if name not in self.facts or json.dumps(self.facts[name]) != json.dumps(value):
            self.facts[name], self.changed = value, True
            self._writer.note(name, value)

    def note_units(self, units: Mapping[str, str]) -> None:
        """They are only shown, so today's replace the stored ones with no amendment."""
        if units != (asked := self.facts["problem"]).get("units", {}):
            self.note("problem", asked | {"units": dict(units)})

    def step(self, action: str, amount: int | None = None, data: bytes | None = None) -> int:
        self._last["steps"] = key = self._last["steps"] + 1
        self._writer.add("steps", key, action, amount, data)
        self.changed = True
        return key

    def begin(self, budget: int, *, asynchronous: bool, noisy: bool, by_hand: bool) -> Step:
        """Mark that a new search takes over all evaluations so far. Only the steps from here on are replayed."""
        step = "begin", self._last["evaluations"], format.pack_rows([budget, asynchronous])
        for name, value in {"begin": self.step(*step), "budget": budget, "noisy": noisy, "by_hand": by_hand}.items():
            self.note(name, value)
        return Step(self.facts["begin"], *step)

    def forget_search(self) -> None:
        """The method has learnt what no longer holds, so whoever opens the store next must begin anew."""
        self.note("begin", None)

    def keep_frames(self, frames: Sequence[Frame]) -> None:
        for frame in frames[self._frames :]:
            self._last["frames"] += 1
            self._writer.add("frames", self._last["frames"], *format.pack_frame(frame))
            self._frames += 1

    def add(self, row: int, evaluation: Evaluation, reused: bool = False, x: Floats | None = None) -> int | None:
        """An evaluation of the design `x`, which by default is that of its row. Returns its id, as `put` does."""
        ledger = self._ledger
        x = ledger.x[row : row + 1] if x is None else x[None]
        origin, values = ledger.origins[ledger.origin[row]], self._space.values(x)
        return self.put(Entry(0, row, origin, reused, values, evaluation, time.time()), x[0])

    def put(self, entry: Entry, x: Floats | None = None) -> int | None:
        """Returns its new id, or None if it has another number of values than the others, and would spoil the store."""
        ledger, evaluation = self._ledger, entry.evaluation
        stored = evaluation
        if evaluation.cause is None:
            if self._labels is None:
                counts = len(evaluation.objectives), len(evaluation.ineq), len(evaluation.eq)
                labels = ledger.labels or Labels.numbered(*counts)
                self._label(labels.widened(evaluation.widths) if ledger.unsettled else labels, x)
            assert self._labels is not None
            stored = refolded(evaluation, self._labels.widths)
            if (len(stored.objectives), len(stored.ineq), len(stored.eq)) != self._labels.counts:
                return None
        self._last["evaluations"] = key = self._last["evaluations"] + 1
        status = "ok" if evaluation.cause is None else status_of(evaluation)
        head = key, entry.row + 1, entry.origin, int(entry.reused), status, format.pack_values(entry.values)
        self._writer.add("evaluations", *head, *format.pack_outcome(stored), entry.finished)
        self.changed = True
        if evaluation.cause is None and ledger.unsettled:
            self._early.append((head, evaluation, entry.finished))
        return key

    def save(self, finished: Sequence[tuple[int, Evaluation]]) -> None:
        """Store the model's evaluations as they finish, which may be long before they are told, and see to a commit."""
        seconds, full = 0.0, None
        for row, evaluation in finished:
            if evaluation.cause is not None and (full := full or self._writer.disk_fault()):
                continue  # or the design would be blamed for the disk
            self.add(row, evaluation)
            seconds += evaluation.seconds
        if full is not None:
            raise full
        if seconds >= self._fast:
            self._writer.keep(seconds)
        else:
            self._writer.soon()

    def save_excluded(self, call: ExcludedCall) -> None:
        """Commit a call of the model that the search never hears of."""
        with self.held():
            self.set_aside(filter(None, [self.add(call.row, call.evaluation, x=call.x)]), call.reason)
            self.commit()

    def set_aside(self, ids: Iterable[int], reason: str) -> None:
        """Keep these evaluations, but let none count from now on, and none be set aside for another reason."""
        moved = dict.fromkeys(ids)
        aside = {why: [key for key in keys if key not in moved] for why, keys in self.facts.get("aside", {}).items()}
        self.note("aside", aside | {reason: [*aside.get(reason, ()), *moved]})

    def correct(self, store: Store, results: Mapping[int, Correction], withdrawals: Collection[int] = ()) -> None:
        """Give ids new results, and withdraw others. What they had is set aside."""
        designs, current = Designs.read(store), store.entries_at([*results, *withdrawals])
        earlier = {each.row: each for each in designs.replaced} | current
        self.set_aside([each.id for each in current.values()], CORRECTED)
        if withdrawals:
            self.step("withdraw", None, format.pack_rows(sorted(withdrawals)))
        for row, (values, evaluation, fits) in results.items():
            origin, reused = earlier[row][2:4] if row in earlier else (designs.asked[row].origin, False)
            if evaluation.cause is None:
                self._ledger.conform(evaluation)
            if (key := self.put(Entry(0, row, origin, reused, values, evaluation, time.time()))) is None:
                raise InputError(
                    f"The new result of design {row + 1} has another number of objectives or constraints than the "
                    "others. Give as many as they have. Nothing was stored."
                )
            if not fits:
                self.set_aside([key], UNFIT)
        self.forget_search()

    def start_over(self, facts: Mapping[str, Any], ledger: Ledger) -> None:
        """Let nothing so far be read again, for an amendment that now states the whole run anew in the same commit."""
        earlier = {name: self.facts[name] for name in ("problem", "method")}
        self.note("amended", {table: self._last[table] for table in ("evaluations", "steps", "frames")})
        self.step("amend", None, json.dumps(earlier).encode())
        blank: dict[str, Any] = {"labels": None, "tolerances": None, "elite": None, "aside": {}}
        blank |= {name: [] for name in ("refunded", "withdrawn", "starts", "undone", "forerunners")}
        for name, value in (blank | dict(facts)).items():
            self.note(name, value)
        self._labels, self._ledger, self._frames = None, ledger, 0
        self.forget_search()

    def refold(self) -> None:
        """A constraint on an array gets its columns from the first design that is told, which need not finish first."""
        ledger = self._ledger
        if not self._early or ledger.unsettled or ledger.labels is None:
            return
        if ledger.labels != self._labels:
            with self.held():
                self._label(ledger.labels)
                for head, evaluation, finished in self._early:
                    outcome = format.pack_outcome(refolded(evaluation, ledger.labels.widths))
                    self._writer.add("evaluations", *head, *outcome, finished)
        self._early.clear()

    def commit(self) -> None:
        self._writer.commit()

    def held(self) -> AbstractContextManager[object]:
        """Within this, the store is not written in the background."""
        return self._writer.held()

    def end(self, record: Record, *, fault: bool) -> None:
        """Note how this sitting ended."""
        self.note("elite", None if record.elite is None else record.elite.tolist())
        self.note("fault", fault)
        self._writer.add("sittings", *self._sitting._replace(ended=time.time(), stop=record.stop))

    def close(self) -> None:
        """Commit, and close."""
        self._writer.close()

    def discard(self) -> None:
        """Close, and drop what is not committed."""
        self._writer.discard()

    def _label(self, labels: Labels, x: Floats | None = None) -> None:
        """Note the columns of the evaluations, and their tolerances. The model has worked at `x`."""
        ledger, self._labels = self._ledger, labels
        self.note("labels", format.pack_labels(labels))
        with suppress(InputError):  # a misspelt tolerance ends the run when this is told
            resolved = None if ledger.unsettled else ledger.tolerances
            self.note("tolerances", (resolved or self._tolerance.resolve(labels, x)).describe())


def _release() -> str:
    try:
        return metadata.version("predprey")
    except metadata.PackageNotFoundError:
        return "unknown"
