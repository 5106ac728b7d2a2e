"""What the ways of hunting for several objectives have in common."""

from abc import ABC, abstractmethod

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.volume import MARGIN, Selection, corners, to_unit
from predprey.methods.auto.coordinates import confine
from predprey.methods.auto.direction import Aim
from predprey.methods.auto.prey import Prey
from predprey.methods.contract import Brood, Task
from predprey.methods.lattice.variation import genes_of
from predprey.methods.sampling import box_around

FRONT_SIZE = 100  # as many as a result shows
_STALE = 100  # evaluations before the scales are set afresh; a gain of 0.02 in hypervolume counts as many
_WORTHWHILE = 0.01  # an attempt has paid if a whole budget of such attempts would gain this much hypervolume


class Territory:
    """The prey, the front (the feasible designs of most hypervolume), and the scales of variables and objectives."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.prey = Prey(task)
        self.front = Selection(FRONT_SIZE, task.objectives)
        self.ideal, self.span = np.zeros(task.objectives), np.ones(task.objectives)
        self.closest = -1  # the least violating design, while none is feasible
        self.box = box_around(task.space, task.space.start)
        self.genes = genes_of(task.space, *self.box)
        self._bounded = bool(np.isfinite([task.space.lower, task.space.upper]).all())
        self._unsurveyed = np.inf  # evaluations and gains since the scales were set

    @property
    def leaders(self) -> Ints:
        """The front's rows or, while there is none, the least violating design's."""
        return self.front.names if self.front.size else np.array([self.closest])

    @property
    def central(self) -> int:
        """The leader nearest the middle of the front."""
        return int(self.leaders[self.front.points.max(axis=1).argmin() if self.front.size else 0])

    @property
    def huddled(self) -> bool:
        """Whether the leaders are all much the same design, as happens when a concave front draws them to one end."""
        return bool((np.ptp(self.task.ledger.x[self.leaders], axis=0) < 0.05 * self.genes["span"]).all())

    def first_samples(self, count: int) -> Ints:
        """Some of the earliest good rows, at random. They cover the box, and no hunt has drawn them together."""
        return self.task.rng.permutation(self._first_rows())[:count]

    def aim_through(self, f: Floats, augment: float) -> Aim:
        """A cost in the front's own units that is 1 at `f`, and falls as all the objectives do."""
        weights = (np.eye(len(f)) + augment) / self.span
        return Aim(weights, 1 - weights @ f)

    def unit(self, f: Floats) -> Floats:
        """Scaled objectives. Half the margin stays free, so that a design far beyond the front's end has worth."""
        return to_unit(f, self.ideal, self.span, MARGIN / 2)

    def brood(self, x: Floats, origin: str, tag: object = None) -> Brood:
        return Brood(confine(self.task.space, x), origin, tag)

    def take(self, rows: Ints, as_prey: bool) -> tuple[Floats, Floats]:
        """Take in finished rows. Returns what each gained for the front, and among the prey."""
        ledger = self.task.ledger
        violation = ledger.violation[rows]
        gains, prey_gains = np.zeros(len(rows)), np.zeros(len(rows))
        good, feasible = violation < np.inf, violation == 0
        if as_prey:
            prey_gains[good] = self.prey.admit(rows[good])
        if not self.front.size and good.any():
            self._approach(rows, gains)
        if not self.front.size and feasible.any():
            self._survey(rows[feasible])
        gains[feasible] = np.minimum(self.front.offer(self.unit(ledger.f[rows[feasible]]), rows[feasible]), 1.0)
        self._unsurveyed += len(rows) + _STALE * gains.sum() / 0.02
        if self._unsurveyed >= _STALE:
            self._survey(self.leaders)
        return gains, prey_gains

    def _approach(self, rows: Ints, gains: Floats) -> None:
        """Until a design is feasible, progress is the fall in the least violation."""
        violation = self.task.ledger.violation
        best = int(violation[rows].argmin())
        least = violation[self.closest] if self.closest >= 0 else np.inf
        if violation[rows[best]] < least:
            self.closest, gains[best] = int(rows[best]), 0.1 * (1 - violation[rows[best]] / least)
            self._unsurveyed = np.inf

    def _survey(self, rows: Ints) -> None:
        """Scale the objectives to the front of `rows`, and centre the box on them where variables are unbounded."""
        task, prey = self.task, self.prey.rows[self.prey.living]
        f = task.ledger.f
        broad = np.ptp(np.clip(f[np.concatenate([prey, rows])], -8e307, 8e307), axis=0)
        self.ideal, self.span = corners(f[rows], broad)
        if self.front.size < 5 or self.huddled:  # so few different designs say little of the front's extent
            self.span = np.maximum(self.span, 0.3 * broad)
        if task.objectives > 2:
            self._reopen()
        self.front.points[:] = self.unit(f[self.front.names])
        self.front.remeasure()
        if not self._bounded:
            x = task.ledger.x[rows]
            self.box = box_around(task.space, x.min(axis=0))[0], box_around(task.space, x.max(axis=0))[1]
            self.genes = genes_of(task.space, *self.box)
        self._unsurveyed = 0.0

    def _reopen(self) -> None:
        """Give back a fair extent to objectives in which the front has gone flat, as when it lies along one edge.

        Their last digits would otherwise count as much as the whole range of the others.
        """
        if len(first := self._first_rows()) > 3:
            usual = np.subtract(*np.quantile(self.task.ledger.f[first], [0.9, 0.1], axis=0))
            fair = usual * np.max(self.span / usual, where=usual > 0, initial=0.0)
            self.span = np.where((self.span < 1e-4 * fair) & (fair < np.inf), fair, self.span)

    def _first_rows(self) -> Ints:
        return np.flatnonzero(self.task.ledger.violation[: min(24, self.task.ledger.size)] < np.inf)


class Rest:
    """The pause of a hunt whose attempts cost much. It doubles with each attempt that gains next to nothing."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._until = self._spent = self._idle = 0
        self._gained = 0.0

    @property
    def over(self) -> bool:
        return self._task.spent >= self._until

    def note(self, gains: Floats) -> None:
        self._spent, self._gained = self._spent + len(gains), self._gained + float(gains.sum())

    def end_attempt(self, least: float = 0.0) -> None:
        """Rest for at least `least` times as many evaluations as the attempt took."""
        paid = self._gained > _WORTHWHILE * self._spent / self._task.budget
        self._idle = 0 if paid else min(self._idle + 1, 20)
        self._until = self._task.spent + int((least if paid else 4 * 2**self._idle) * max(self._spent, 10))
        self._spent, self._gained = 0, 0.0


class Hunt(ABC):
    """A way of hunting for a front. `propose` is as for a method."""

    floor: float  # its claim on the evaluations when it gains nothing

    @abstractmethod
    def propose(self, want: int | None) -> Brood | None: ...

    @abstractmethod
    def learn(self, brood: Brood, rows: Ints, gains: Floats, prey_gains: Floats) -> None:
        """Take a finished brood, with what `Territory.take` returned for it."""

    def counts(self, brood: Brood) -> bool:
        """Whether a brood's designs may join the front and the prey. The result draws on all designs anyway."""
        return True

    @property
    def urgent(self) -> bool:
        """Whether it is on to something that pays only at its end, and should go first."""
        return False
