"""What counts as progress: for one objective, and for a front."""

import sys
from abc import ABC, abstractmethod

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.history.magnitudes import penalties
from predprey.history.ranking.dominance import by_standing
from predprey.history.residuals import residuals
from predprey.methods.auto.distances import nearest_distances
from predprey.methods.auto.model_management import ModelManager, View
from predprey.methods.auto.pareto_archive import Archive
from predprey.methods.auto.prey import Prey
from predprey.methods.auto.scalarisation import Direction
from predprey.methods.auto.search_region import SearchRegion
from predprey.methods.auto.variable_scaling import VariableScaling
from predprey.methods.contract import Proposal, Task
from predprey.methods.lattice.variation import Genes, genes_of

_FIRST = 24  # rows that count as first samples
RECALL = 2000  # the latest designs, among which the nearest are sought
_ROUNDING = 4 * sys.float_info.epsilon
_STALE = 100  # evaluations before a front's scale is set afresh; a gain of 0.02 in hypervolume counts as many


class Goal(ABC):
    """All that the strategies share: the best designs so far, the prey, and the scales of variables and objectives."""

    fitted = False  # the objective is a sum of squares, and the ledger has the residuals
    negligible_gain: float  # a gain for each evaluation that is too small to win a strategy any budget

    def __init__(self, task: Task) -> None:
        self.task = task
        ledger, rows = task.ledger, task.ledger.finished_rows()
        self._best = self.best_of(rows)
        self.home = ledger.x[self._best].copy()
        given = ledger.origins[ledger.origin[self._best]] != "sampling"
        self.scaling = VariableScaling(task.space, self.home if given else None, task.mixture)
        self.prey = Prey(task)
        self._genes: Genes | None = None
        self._ceiling, self._largest = np.full(task.objectives, np.inf), np.full(task.objectives, -np.inf)
        self.models = ModelManager(task)
        origins = np.array(ledger.origins)[ledger.origin[rows]]
        starts = rows[(origins == "start") & (ledger.violation[rows] < np.inf)]
        self.started = len(starts) > 0  # the user has said where to begin
        # Past results show the scale better than trials round a start would, and a region would leave them out.
        past = int((origins == "reused").sum()) + (0 if task.outside is None else task.outside.size)
        start = self.best_of(starts) if len(starts) and past < task.space.size + 2 else None
        self._region = SearchRegion(task, self.scaling, start)
        self.look_for_residuals()

    @property
    @abstractmethod
    def leaders(self) -> Ints:
        """The rows of the best designs or, while none is feasible, of the least violating one."""

    @property
    @abstractmethod
    def incumbent(self) -> int:
        """The one leader that stands for all."""

    def look_for_residuals(self) -> None:
        ledger, rows = self.task.ledger, self.task.ledger.finished_rows()
        self.fitted = residuals(ledger, rows[ledger.violation[rows] < np.inf][-_FIRST:]) is not None

    def take(self, rows: Ints, *, for_prey: bool = True) -> Floats:
        """Take in finished rows, and return what each gained."""
        gains = np.zeros(len(rows))
        if len(good := rows[sound := self.sound(rows)]):
            if for_prey:
                self.prey.welcome(good if self.task.objectives > 1 else np.array([self.best_of(good)]))
            gains[sound] = self._gains(good)
        return gains

    def sound(self, rows: Ints) -> Flags:
        """Whether each finished row has objectives to go by: it did not fail, nor did the model give a penalty."""
        ledger = self.task.ledger
        f = ledger.f[rows]
        sound = np.asarray((f < self._ceiling).all(axis=1))
        if len(ledger.finished) > 4 * _FIRST and (f[sound] <= self._largest).all():
            return sound
        ceiling = np.minimum(penalties(ledger.f[np.union1d(self.first_rows(), rows[sound])]), self._ceiling)
        if (ceiling < self._ceiling).any():
            self._ceiling, self._largest = ceiling, np.full(len(ceiling), -np.inf)
            self._forget(ceiling)
        sound = np.asarray((f < ceiling).all(axis=1))
        self._largest = np.maximum(self._largest, f[sound].max(axis=0, initial=-np.inf))
        return sound

    def _forget(self, ceiling: Floats) -> None:
        """Drop what was taken in before it could be told for a penalty."""
        self.prey.remove((self.task.ledger.f[self.prey.rows] >= ceiling).any(axis=1))

    @abstractmethod
    def _gains(self, rows: Ints) -> Floats: ...

    @abstractmethod
    def direction(self, f: Floats, augment: float = 0.1) -> Direction:
        """A cost that falls as all the objectives do from `f`. With more `augment`, one may pay for another."""

    @property
    @abstractmethod
    def depth(self) -> float:
        """How much a direction's cost is known to vary."""

    @abstractmethod
    def size(self, cost: float) -> float:
        """What a change of a direction's cost should be measured against."""

    @abstractmethod
    def negligible(self, cost: float) -> float:
        """The change of a direction's cost at which a search that has got so far is not worth going on with."""

    @property
    def width(self) -> int:
        return self.models.width

    @property
    def genes(self) -> Genes:
        if self._genes is None or not self.scaling.bounded:
            self._genes = genes_of(self.task.space, *self.box())
        return self._genes

    def box(self, reach: float = 1.0) -> tuple[Floats, Floats]:
        """A finite box: the bounds, and on unbounded sides `reach` times the size of the start and of the leaders."""
        if self.scaling.bounded:
            return self.task.space.lower, self.task.space.upper
        return self.scaling.box(np.vstack([self.home, self.task.ledger.x[self.leaders]]), reach)

    def proposal(self, x: Floats, origin: str, tag: object = None) -> Proposal:
        return Proposal(self.scaling.confine(x), origin, tag)

    @property
    def region(self) -> SearchRegion:
        self._region.follow(self.box(), self.leaders)
        return self._region

    @property
    def unsampled(self) -> int:
        """How many more designs should be spread over the region before the surrogate is trusted."""
        return self.models.unsampled(self.region)

    def view(self) -> View:
        return self.models.view(self.region, self.leaders)

    def clearance(self, x: Floats) -> Floats:
        """Each design's distance from the nearest of the latest, finished or not, as a share of the region."""
        span = self.region.genes["span"]
        return nearest_distances((x - self.home) / span, (self._recalled() - self.home) / span)

    def is_new(self, x: Floats) -> Flags:
        """Whether each design differs from the others by more than any rounding. Under noise, any will do."""
        task, new = self.task, self.clearance(x) > 1e-9
        if task.rounding is not None:
            known = self._recalled()
            new &= np.array([(np.abs(known - design) > task.rounding).any(axis=1).all() for design in x], dtype=bool)
        return new | task.noisy

    def _recalled(self) -> Floats:
        ledger = self.task.ledger
        return self.task.space.impute(ledger.x[max(ledger.size - RECALL, 0) : ledger.size])

    def first_rows(self) -> Ints:
        """The earliest good rows. As a rule they cover the box, and no strategy has drawn them together."""
        return np.flatnonzero((self.task.ledger.f[: min(_FIRST, self.task.ledger.size)] < self._ceiling).all(axis=1))

    def best_of(self, rows: Ints) -> int:
        return int(rows[0] if len(rows) == 1 else rows[by_standing(self.task.ledger, rows)[0]])


class Optimum(Goal):
    """One objective is the case with one direction. A design gains 1 if it clearly beats the last that did."""

    negligible_gain = 0.02

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.unpolished = False  # an SQP descent has given way at the incumbent
        self.settled = False  # the surrogate sees no more to gain near it
        self._rewarded = -1
        self._usual, self._seen = task.ledger.f.item(self._best, 0), 0  # the objective of a design taken at random

    @property
    def leaders(self) -> Ints:
        return np.array([self._best])

    @property
    def incumbent(self) -> int:
        return self._best

    def _gains(self, rows: Ints) -> Floats:
        ledger, gains = self.task.ledger, np.zeros(len(rows))
        if self._seen < 4 * _FIRST:
            self._seen = len(ledger.finished)
            f = ledger.f[: ledger.size, 0]
            self._usual = float(np.quantile(f[f < self._ceiling[0]], 0.75, method="higher"))
        best = self.best_of(rows)
        if self.standing(best) < self.standing(self._best):
            self._best = best
        if best == self._best and self.clearly_better(best, self._rewarded, 1e-5):
            self._rewarded, gains[(rows == best).argmax()] = best, 1.0
        return gains

    def direction(self, f: Floats, augment: float = 0.1) -> Direction:
        return Direction.weighted(np.ones(1))

    @property
    def depth(self) -> float:
        return abs(self._usual - self.task.ledger.f.item(self._best, 0))

    def size(self, cost: float) -> float:
        """Its own size, unless a large constant part makes up most of that."""
        return min(abs(cost), abs(self._usual - cost) + 1e3 * _ROUNDING * abs(cost))

    def negligible(self, cost: float) -> float:
        violation, best = self.standing(self._best)
        return max(1e-13 * self.size(best), _ROUNDING * abs(best), 0.01 * (cost - best) if violation == 0 else 0.0)

    def standing(self, row: int) -> tuple[float, float]:
        """Lower is better."""
        ledger = self.task.ledger
        return (ledger.violation.item(row), ledger.f.item(row, 0)) if row >= 0 else (np.inf, np.inf)

    def clearly_better(self, row: int, other: int, margin: float = 1e-7) -> bool:
        """Whether `row` beats `other` by more than a share `margin` of the violation or the objective."""
        (violation, f), (other_violation, other_f) = self.standing(row), self.standing(other)
        if other_violation > 0:
            return violation < other_violation * (1 - 1e-3)
        return violation == 0 and f < other_f - margin * self.size(other_f)


class Front(Goal):
    """A design gains the hypervolume that it adds to the archive."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.negligible_gain = 1e-3 / task.budget
        self.archive = Archive(task.ledger)
        self._unscaled = np.inf  # evaluations and gains since the scale was set

    @property
    def leaders(self) -> Ints:
        return self.archive.names if self.archive.size else np.array([self._best])

    @property
    def incumbent(self) -> int:
        """The leader nearest the middle of the front."""
        return int(self.leaders[self.archive.points.max(axis=1).argmin() if self.archive.size else 0])

    @property
    def clustered(self) -> bool:
        """Whether the leaders are all much the same design, as happens when a concave front draws them to one end."""
        return bool((np.ptp(self.task.ledger.x[self.leaders], axis=0) < 0.05 * self.genes["span"]).all())

    def _gains(self, rows: Ints) -> Floats:
        gains, feasible = np.zeros(len(rows)), self.task.ledger.violation[rows] == 0
        if not self.archive.size:
            self._approach(rows, gains)
            if feasible.any():
                self._rescale(rows[feasible])
        gains[feasible] = self.archive.admit(rows[feasible])
        self._unscaled += len(rows) + _STALE * gains.sum() / 0.02
        if self._unscaled >= _STALE:
            self._rescale(self.leaders)
        return gains

    def direction(self, f: Floats, augment: float = 0.1) -> Direction:
        """It is in the front's own units, and 1 at `f`."""
        weights = (np.eye(len(f)) + augment) / self.archive.span
        return Direction(weights, 1 - weights @ f)

    @property
    def depth(self) -> float:
        return 1.0

    def size(self, cost: float) -> float:
        return abs(cost)

    def negligible(self, cost: float) -> float:
        return 1e-3

    def _forget(self, ceiling: Floats) -> None:
        super()._forget(ceiling)
        rows = self.archive.names[(self.task.ledger.f[self.archive.names] < ceiling).all(axis=1)]
        self.archive.size = 0
        if len(rows):
            self._gains(rows)

    def _approach(self, rows: Ints, gains: Floats) -> None:
        """Until a design is feasible, progress is the fall in the least violation."""
        violation = self.task.ledger.violation
        best, least = int(violation[rows].argmin()), violation[self._best]
        if violation[rows[best]] < least:
            self._best, gains[best] = int(rows[best]), 0.1 * (1 - violation[rows[best]] / least)
            self._unscaled = np.inf

    def _rescale(self, rows: Ints) -> None:
        self.archive.rescale(rows, self.prey.rows[self.prey.living], self.first_rows(), self.clustered)
        self._unscaled = 0.0
