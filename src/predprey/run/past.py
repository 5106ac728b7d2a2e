"""Past results, ready for a run to take in."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from predprey.arrays import Floats
from predprey.history.ledger import PENDING, Ledger
from predprey.problem.outcome import Evaluation
from predprey.run.dispatcher import Dispatcher

Scored = tuple[Floats, Evaluation]


@dataclass
class Past:
    """What one source offers, in today's coding. `scored` holds every repeat of a design, until `keep_new`."""

    name: str
    scored: list[Scored] = field(default_factory=list)
    outside: list[Scored] = field(default_factory=list)  # scored too, but beyond today's bounds
    unscored: list[Floats] = field(default_factory=list)  # to be evaluated
    foreign: list[str] = field(default_factory=list)  # for each design that has no code today, why
    incomplete: int = 0  # designs that lack a value, and are not worth an evaluation
    lacking: str = ""  # the name of such a value

    def summary(self) -> str:
        words = f"Reusing {len(self.scored)} results of {self.name}."
        lack = f"have no value of {self.lacking!r}" if self.lacking else "have no result"
        if self.unscored:
            words += f" {len(self.unscored)} designs {lack}, and are evaluated first."
        if self.incomplete:
            words += f" {self.incomplete} other designs {lack}, and are left out."
        if count := len(self.outside) + len(self.foreign):
            words += f" {count} designs lie outside the bounds or choices, and are left out."
        return f"{words} {self.foreign[0]}." if self.foreign else words

    def keep_new(self, dispatcher: Dispatcher) -> None:
        """Drop what the run already has. A design that only waits to be evaluated can still take a past result.

        Of a design's repeats, the first good one counts. In a noisy run all do, and only the very same result is had.
        """
        ledger = dispatcher.ledger
        if dispatcher.task.noisy:
            self.scored = _other_results(self.scored, ledger)
            taken = {_key(x) for x, _ in self.scored}
            self.unscored = unknown([x for x in self.unscored if _key(x) not in taken], dispatcher)
            return
        scored: dict[bytes, Scored] = {}
        for x, evaluation in self.scored:
            if scored.setdefault(key := _key(x), (x, evaluation))[1].cause is not None and evaluation.cause is None:
                scored[key] = x, evaluation
        for row in range(ledger.size):
            if ledger.status[row] != PENDING or row in dispatcher.handed_out:
                scored.pop(_key(ledger.x[row]), None)
        self.scored = list(scored.values())
        self.unscored = unknown([x for x in self.unscored if _key(x) not in scored], dispatcher)


def unknown(designs: Iterable[Floats], dispatcher: Dispatcher) -> list[Floats]:
    """Those of the designs that the run has neither evaluated nor queued, each once."""
    wanted = {_key(x): x for x in designs}
    for row in range(dispatcher.ledger.size):
        if not wanted:
            break
        wanted.pop(_key(dispatcher.ledger.x[row]), None)
    return list(wanted.values())


def _other_results(results: list[Scored], ledger: Ledger) -> list[Scored]:
    """Each finished row of the ledger stands for one result of its design with its values."""
    ineq, eq = (ledger.tolerances and ledger.tolerances.added) or (0, 0)  # SciPy's are drawn anew for each reading

    def mark(x: Floats, made: Evaluation) -> tuple[Any, ...]:
        return _key(x), *made.objectives, *made.ineq[: len(made.ineq) - ineq], *made.eq[: len(made.eq) - eq]

    had = Counter(mark(ledger.x[row], ledger.evaluation(row)) for row in ledger.finished)
    new = []
    for result in results:
        had[key := mark(*result)] -= 1
        if had[key] < 0:
            new.append(result)
    return new


def _key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()
