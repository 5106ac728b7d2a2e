"""Past results, ready for a run to take in."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from predprey.arrays import Floats
from predprey.history.ledger import PENDING
from predprey.problem.outcome import Evaluation
from predprey.run.dispatcher import Dispatcher


@dataclass
class Past:
    """What one source offers: coded designs with an evaluation, and those that have yet to be evaluated."""

    name: str
    scored: list[tuple[Floats, Evaluation]] = field(default_factory=list)
    unscored: list[Floats] = field(default_factory=list)
    outside: int = 0  # designs that today's variables cannot take
    lacking: str = ""  # a value that the unscored ones would have needed

    def summary(self) -> str:
        words = f"Reusing {len(self.scored)} results of {self.name}."
        if self.unscored:
            words += f" {len(self.unscored)} designs have no {self.lacking}, and are evaluated first."
        if self.outside:
            words += f" {self.outside} designs lie outside the bounds or choices, and are left out."
        return words

    def keep_new(self, dispatcher: Dispatcher) -> None:
        """Drop what the run already has. A design that only waits to be evaluated can still take a past result."""
        ledger = dispatcher.ledger
        scored = {_key(x): (x, evaluation) for x, evaluation in reversed(self.scored)}
        for row in range(ledger.size):
            if ledger.status[row] != PENDING or row in dispatcher.handed_out:
                scored.pop(_key(ledger.x[row]), None)
        self.scored = [scored.pop(_key(x)) for x, _ in self.scored if _key(x) in scored]
        known = {_key(x) for x, _ in self.scored}
        self.unscored = unknown([x for x in self.unscored if _key(x) not in known], dispatcher)


def unknown(designs: Iterable[Floats], dispatcher: Dispatcher) -> list[Floats]:
    """Those of the designs that the run has neither evaluated nor queued, each once."""
    wanted = {_key(x): x for x in designs}
    for row in range(dispatcher.ledger.size):
        if not wanted:
            break
        wanted.pop(_key(dispatcher.ledger.x[row]), None)
    return list(wanted.values())


def _key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()
