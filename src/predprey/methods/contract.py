"""What a method is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import refuse_unknown
from predprey.history.evaluation_ledger import OK, Ledger
from predprey.history.lattice_snapshot import Frame
from predprey.methods.sampling import Sampler
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.incompatible import refuse_for_method
from predprey.problem.problem import Cost
from predprey.problem.scoring.grey_box import GreyBox
from predprey.problem.variables.space import Space


def default_budget(variables: int) -> int:
    return min(500 * (variables + 1), 25_000)


@dataclass(slots=True)
class Task:
    """A method's whole view of the run. It is built after the first good evaluation, so the counts are known."""

    space: Space
    ledger: Ledger
    rng: np.random.Generator
    sampler: Sampler
    budget: int  # may grow when a run goes on, so read it afresh
    spent: int = 0  # evaluations handed out so far; with a fidelity, their cost in those of the real model, rounded up
    asynchronous: bool = False  # if so, a method should not make one predator wait for another
    screen: Callable[[Floats], Sequence[float]] | None = None  # see Problem.screen
    cost: Cost = "unknown"  # of an evaluation
    noisy: bool = False  # the same design gives different outputs
    formulas: GreyBox | None = None  # see Problem.known_part
    outside: Ledger | None = None  # past results beyond today's bounds; a design has a column for every variable
    rounding: Floats | None = None  # how far the user's rounding moves each variable, once it has caused a repeat
    mixture: Mixture | None = None  # the run moves every proposed design onto it
    held: Sequence[int] = ()  # the column of each of its equalities in `ledger.h`; -1 for one that has none of its own
    asked: Mapping[str, Any] = field(default_factory=dict)  # the problem, as `Problem.describe` gives it
    committed: float = 0.0  # with a fidelity: the exact cost of all that is handed out, or proposed and waiting

    @property
    def objectives(self) -> int:
        return int(self.ledger.f.shape[1])

    def find_held(self) -> None:
        """Set `held`, by the ledger's first good row."""
        if self.mixture is not None and (ledger := self.ledger).labels is not None:
            row = int(np.argmax(ledger.status[: ledger.size] == OK))
            self.held = self.mixture.columns(ledger.labels, ledger.x[row], ledger.h[row]).tolist()

    def with_rng(self, rng: np.random.Generator) -> "Task":
        """A copy for a choice that is made beside the method. It leaves out past results that do not fit the ledger."""
        return replace(
            self, rng=rng, outside=self.outside if self.outside and self.outside.is_like(self.ledger) else None
        )

    @property
    def progress(self) -> float:
        """The share of the budget that is spent: the papers' t / t_max."""
        return min(self.spent / self.budget, 1.0)


@dataclass(slots=True)
class Proposal:
    """Designs whose outcomes a method needs together. The run rounds them to their steps, slots and mixture."""

    x: Floats
    origin: str  # the strategy, as the user will see it
    tag: Any = None  # the method's own note of what they are for


class Method(ABC):
    """A search in progress. It must pickle, and draw all its chance from the task's `rng` and `sampler`."""

    # The published methods pay for every trial, even one that repeats an earlier design of real variables.
    pays_for_repeats: ClassVar[bool] = False

    # Set by a method whose own stop rule has fired, to the reason.
    finished: str | None = None

    @abstractmethod
    def propose(self, want: int | None) -> Proposal | None:
        """The next proposal, or None while it must wait for those that are out.

        `want` is the number of designs that would fill the caller's batch, or None where the caller has no wish.
        A proposal may be larger or smaller. The run enforces the budget.
        """

    @abstractmethod
    def learn(self, proposal: Proposal, rows: Ints) -> None:
        """Take in a finished proposal, whose outcomes are in these rows of the ledger. A repeat has its older row."""

    @abstractmethod
    def adopt(self, rows: Ints) -> None:
        """Take in finished rows that it did not propose: starts, first samples, past results. Some may have failed.

        The first call comes before any `propose`, and holds at least one good row.
        """

    def elite(self) -> Ints | None:
        """The rows of a published method's own final set."""
        return None

    def frame(self, spent: int) -> Frame | None:
        """The lattice as it stands, if there is one."""
        return None


class RepairOperator(Protocol):
    """Keeps designs that are not worth a simulation from being sent. A method reads from the ledger what was sent."""

    def admits(self, x: Floats) -> bool: ...

    def mend(self, x: Floats) -> Floats:
        """Rows of designs, with each that it does not admit replaced by one nearby that it does, if it finds one."""


class Settings(ABC):
    """A method's settings. Each subclass is a frozen dataclass of plain values, checked in `__post_init__`."""

    def __new__(cls, *_: Any, **options: Any) -> Self:
        refuse_unknown(options, (each.name for each in fields(cls)), cls.__name__)  # type: ignore[arg-type]
        return super().__new__(cls)

    @abstractmethod
    def start(self, task: Task) -> Method:
        """Begin a search. Raises InputError if the method does not suit the task."""

    def check(self, space: Space) -> None:
        """Refuse variables that the method cannot search."""
        refuse_for_method(space, type(self).__name__)

    def first_box(self, space: Space) -> tuple[Floats, Floats] | None:
        """The finite box in which a run with no start draws its first designs; None to leave that to the run."""
        return None

    def repair_operator(self, task: Task) -> RepairOperator | None:
        """What every design of the run must pass, but for the user's own starts."""
        return None
