"""Past results, ready for a run to take in."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from predprey.arrays import Floats
from predprey.formatting import counted, listed
from predprey.history.evaluation_ledger import PENDING, VOID, Ledger
from predprey.problem.outcomes.outcome import Evaluation
from predprey.run.method_runner import MethodRunner
from predprey.store import format
from predprey.store.designs import Designs

_AGREE = 1e-6  # values so near differ only by the digits that were kept
_MOST_NAMED = 3


class Scored(NamedTuple):
    x: Floats
    evaluation: Evaluation
    place: str = ""  # in its source, such as "line 4"


class Line(NamedTuple):
    """A table's row that holds a result, as the store remembers it."""

    place: str  # empty if it has since gone from the table
    design: dict[str, Any]
    digest: str  # of its results
    row: int = -1  # in the ledger, if it has one


@dataclass
class Past:
    """What one source offers, in today's coding. It holds every repeat of a design, until `keep_new`."""

    name: str
    scored: list[Scored] = field(default_factory=list)
    outside: list[Scored] = field(default_factory=list)  # beyond today's bounds, and coded as in `Task.outside`
    unscored: list[Floats] = field(default_factory=list)  # to be evaluated
    foreign: int = 0  # designs that today's problem cannot score
    oddity: str = ""  # what is wrong with one of those, or with a label that today's choices lack
    incomplete: int = 0  # designs that lack a value, and are not worth an evaluation
    lacking: str = ""  # the name of such a value
    disagreeing: list[list[str]] = field(default_factory=list)  # the places of each design's repeats, if they differ
    lines: dict[str, Line] = field(default_factory=dict)  # of a table, by their places
    remembered: list[Line] | None = None  # the same, when the run last read it
    ids: dict[str, int] = field(default_factory=dict)  # the rows in the ledger of those that it took then

    def is_in(self, folder: Path) -> bool:
        return is_folder(Path(self.name), folder)

    @property
    def whole(self) -> bool:
        """Whether it is used, with nothing that the user should know."""
        return bool(self.scored or self.outside) and not (self.oddity or self.incomplete or self.disagreeing)

    def summary(self, flag: str) -> str:
        """`flag` is how this user would say that the model is noisy."""
        words = f"Reusing {len(self.scored) + len(self.outside)} results of {self.name}."
        if self.outside:
            words += (
                f" {len(self.outside)} of them lie outside the bounds or choices: they teach the model of auto, "
                "and are never returned."
            )
        lack = f"have no value of {self.lacking!r}" if self.lacking else "have no result"
        if self.unscored:
            words += f" {len(self.unscored)} designs {lack}, and are evaluated first."
        if self.incomplete:
            words += f" {self.incomplete} other designs {lack}, and are left out."
        if self.foreign:
            words += f" {self.foreign} designs do not fit this problem, and are left out."
        if self.oddity:
            words += f" {self.oddity}."
        if count := len(self.disagreeing):
            named = "; ".join(map(listed, self.disagreeing[:_MOST_NAMED])) + "; ..." * (count > _MOST_NAMED)
            words += (
                f" The repeats of {counted(count, 'design')} disagree ({named}), and only the first of each counts. "
                f"If the model is noisy, give {flag}: then all do."
            )
        return words

    def keep_new(self, runner: MethodRunner, designs: Designs) -> None:
        """Drop what the run already has. A design that only waits to be evaluated can still take a past result.

        Of a design's repeats, the first good one counts. In a noisy run all do, but for the very results that it has.
        """
        ledger, outside = runner.ledger, runner.outside
        runner.look_for_noise(each.evaluation for each in (*self.scored, *self.outside))
        for each in (*self.scored, *self.outside):
            if each.evaluation.cause is None:
                ledger.conform(each.evaluation)
        self._drop_misfits(ledger if ledger.labels else outside)
        added, space = (ledger.tolerances and ledger.tolerances.added) or (0, 0), runner.task.space
        if self.remembered is None:  # a result that was corrected or withdrawn must not come back
            old = [each for each in designs.replaced if not designs.wide.misfits(each.values)]
            self.scored = _others(
                self.scored, [Scored(space.codes(each.values[None])[0], each.evaluation) for each in old], added
            )
            gone = [Scored(designs.wide.outside_code(each.values), each.evaluation) for each in designs.replaced]
            self.outside = _others(self.outside, gone, added)
        if runner.task.noisy:
            self.scored = _others(self.scored, _held(ledger, set(self.ids.values())), added)
            self.outside = _others(self.outside, _held(outside, ()), added)
        else:
            self.scored = self._firsts(self.scored, ledger, runner.handed_out | designs.open, space.impute)
            self.outside = self._firsts(self.outside, outside, (), space.full_impute)
        taken = {design_key(space.impute(result.x)) for result in self.scored}
        untaken = [x for x in self.unscored if design_key(space.impute(x)) not in taken]
        self.unscored = unknown(untaken, runner, designs.gone)

    def _drop_misfits(self, ledger: Ledger) -> None:
        """A result outside the bounds is of no use unless it has as many values as the others."""
        good = (_counts(each.evaluation) for each in (*self.scored, *self.outside) if each.evaluation.cause is None)
        counts = ledger.labels.counts if ledger.labels else next(good, None)
        fitting = [each for each in self.outside if each.evaluation.cause or _counts(each.evaluation) == counts]
        if misfits := len(self.outside) - len(fitting):
            self.outside, self.foreign = fitting, self.foreign + misfits
            self.oddity = "They have another number of objectives or constraints"

    def _firsts(
        self, results: list[Scored], ledger: Ledger, out: Collection[int], impute: Callable[[Floats], Floats]
    ) -> list[Scored]:
        """The first good result of each design that the ledger has neither finished nor `out`."""
        repeats: dict[bytes, list[Scored]] = {}
        for result in results:
            repeats.setdefault(design_key(impute(result.x)), []).append(result)
        for row in range(ledger.size):
            if (ledger.status[row] not in (PENDING, VOID) or row in out) and (
                late := repeats.pop(design_key(impute(ledger.x[row])), None)
            ):
                own = [Scored(ledger.x[row], ledger.evaluation(row), "a result of this run")] * (row not in out)
                self._compare(own + late)
        for group in repeats.values():
            self._compare(group)
        return [min(group, key=lambda result: result.evaluation.cause is not None) for group in repeats.values()]

    def _compare(self, repeats: list[Scored]) -> None:
        good = [result for result in repeats if result.evaluation.cause is None]
        if any(not _agree(good[0].evaluation, other.evaluation) for other in good[1:]):
            self.disagreeing.append([result.place for result in good])


def is_folder(source: Path, folder: Path) -> bool:
    return source.resolve() in (folder.resolve(), folder.resolve() / format.FILE)


def unknown(designs: Iterable[Floats], runner: MethodRunner, gone: Iterable[Floats]) -> list[Floats]:
    """Those of the designs that the run has neither evaluated nor queued, each once. Those `gone` are in values."""
    space, ledger = runner.task.space, runner.ledger
    if not (wanted := {design_key(space.impute(x)): x for x in designs}):
        return []

    def key(values: Floats) -> bytes:
        return design_key(np.where(space.conditions.idle(values), 0.0, values) if space.conditions else values)

    held = space.values(ledger.x[: ledger.size][ledger.status[: ledger.size] != VOID])
    known = {key(values) for group in (held, gone) for values in group}
    forms = ((x, space.values(np.array([x, space.snap(x)]))) for x in wanted.values())  # a slot may have rounded it
    return [x for x, both in forms if known.isdisjoint(map(key, both))]


def is_same_result(first: Evaluation, second: Evaluation) -> bool:
    """Whether two evaluations of a design are one result, but for the digits that were kept."""
    return first.cause == second.cause and _agree(first, second)


def _held(ledger: Ledger, but: Collection[int]) -> list[Scored]:
    return [Scored(ledger.x[row], ledger.evaluation(row)) for row in ledger.finished if row not in but]


def _others(results: list[Scored], held: list[Scored], added: tuple[int, int]) -> list[Scored]:
    """Each that is `held` stands for one result with its design and values.

    The last constraints, `added` from SciPy's constraints, are worked out anew at each reading, and so tell nothing.
    """

    def mark(x: Floats, made: Evaluation) -> tuple[Any, ...]:
        return (
            design_key(x),
            *made.objectives,
            *made.ineq[: len(made.ineq) - added[0]],
            *made.eq[: len(made.eq) - added[1]],
        )

    had = Counter(mark(each.x, each.evaluation) for each in held)
    new = []
    for result in results:
        had[key := mark(result.x, result.evaluation)] -= 1
        if had[key] < 0:
            new.append(result)
    return new


def _counts(made: Evaluation) -> tuple[int, int, int]:
    return len(made.objectives), len(made.ineq), len(made.eq)


def _agree(first: Evaluation, second: Evaluation) -> bool:
    pairs = zip(*((*made.objectives, *made.ineq, *made.eq) for made in (first, second)), strict=False)
    return all(math.isclose(one, other, rel_tol=_AGREE) for one, other in pairs)


def design_key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()
