"""What the ways of hunting for one objective have in common."""

from abc import ABC, abstractmethod

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.dominance import by_standing
from predprey.methods.auto.coordinates import confine
from predprey.methods.contract import Brood, Task
from predprey.methods.sampling import box_around


class Ground:
    """What every hunt may know: the task, the champion (the best design so far), and where to look afresh."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.champion = -1
        self.home = task.space.start
        self.finds: list[int] = []  # where local hunts have ended, on their way to the lattice
        self.unfinished = False  # a pounce has given way at the champion
        self.width = 1  # the most designs that the caller has wanted out at once

    def note_width(self, want: int | None) -> None:
        if want is not None:
            self.width = max(self.width, want + max(self.task.spent - len(self.task.ledger.finished), 0))

    def crown(self, rows: Ints) -> None:
        self.champion = min(self.champion, self.best_of(rows), key=self.standing)

    def ranked(self, rows: Ints) -> Ints:
        return rows[by_standing(self.task.ledger, rows)]

    def best_of(self, rows: Ints) -> int:
        return int(rows[0] if len(rows) == 1 else self.ranked(rows)[0])

    def standing(self, row: int) -> tuple[float, float]:
        """Lower is better."""
        ledger = self.task.ledger
        return (ledger.violation.item(row), ledger.f.item(row, 0)) if row >= 0 else (np.inf, np.inf)

    def clearly_better(self, row: int, other: int, margin: float = 1e-7) -> bool:
        """Whether `row` beats `other` by more than a share `margin` of the violation or the objective."""
        (violation, f), (other_violation, other_f) = self.standing(row), self.standing(other)
        if other_violation > 0:
            return violation < other_violation * (1 - 1e-3)
        return violation == 0 and f < other_f - margin * abs(other_f)

    def box(self, reach: float = 1.0) -> tuple[Floats, Floats]:
        """A finite box: the bounds, and on unbounded sides `reach` times the size of the start and of the champion."""
        space = self.task.space
        near, far = box_around(space, self.home, reach), box_around(space, self.task.ledger.x[self.champion], reach)
        return np.minimum(near[0], far[0]), np.maximum(near[1], far[1])

    def brood(self, x: Floats, origin: str, tag: object = None) -> Brood:
        return Brood(confine(self.task.space, x), origin, tag)


class Hunt(ABC):
    """A way of hunting. `propose` and `learn` are as for a method."""

    prior: float  # its share of the evaluations, before results count

    @abstractmethod
    def propose(self, want: int | None) -> Brood | None: ...

    @abstractmethod
    def learn(self, brood: Brood, rows: Ints) -> None: ...

    @property
    def keenness(self) -> float:
        """A factor on its share: large while it is on to something, and 0 while it has nothing to do."""
        return 1.0
