"""Rules that end a run before its budget is spent."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import inf
from time import perf_counter
from typing import Any, Self

import numpy as np

from predprey.arrays import Ints
from predprey.errors import InputError, real_number, refuse_unknown, whole_number
from predprey.history.noise.estimated_values import MARGIN, Estimates
from predprey.problem.variables.fidelity import cost_of, is_real
from predprey.run.method_runner import MethodRunner
from predprey.surrogate.noise.true_values import SurrogateEstimator

_OPENING = ("start", "sampling", "reused")  # origins
_ROUNDING = 1e-14  # of an objective's size: a gain so small is none


@dataclass(frozen=True)
class Stop:
    """Rules that end a run before its budget is spent. It stops as soon as any of them holds.

    With a `Fidelity`, only the real model's designs count, and a stall is measured as the budget is.

    A noisy run goes by its estimates: one must be two errors past the target, and one error past the old to be better.

    Args:
        target: Stop at a feasible design that is at least this good, in your own sign. Give one value for each
            objective.
        stall: Stop after this many evaluations without a better design, or a new one on the front. The count
            begins after the opening samples, and a gain at the level of rounding is none.
        seconds: Start no evaluation after this call has run for so long. Those under way are finished.
    """

    target: float | Sequence[float] | None = None
    stall: int | None = None
    seconds: float | None = None

    def __new__(cls, *_: Any, **options: Any) -> Self:
        refuse_unknown(options, (field.name for field in fields(cls)), "Stop")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        if self.target is not None:
            for value in np.ravel(np.array(self.target, dtype=object)):
                real_number(value, "The target")
        if self.stall is not None:
            whole_number(self.stall, "stall")
        if self.seconds is not None:
            real_number(self.seconds, "seconds", 0)


class StopRules:
    """Applies the stop rules to a run. It is asked after every batch, so it looks at the leaders only when it must."""

    def __init__(self, stop: Stop | None, runner: MethodRunner) -> None:
        self._stop = stop = stop or Stop()
        self.deadline = inf if stop.seconds is None else perf_counter() + stop.seconds
        self.follow(runner)

    def follow(self, runner: MethodRunner) -> None:
        self._space, self._ledger, self._leaders = runner.task.space, runner.ledger, runner.leaders
        self._runner, self._earlier = runner, runner.earlier
        self._judged: Estimates | None = None  # the last estimates that showed no stall
        self._target: list[float] = []  # with every objective to be minimised, once their signs are known
        self._short_of_target = 0  # so many of the finished rows are known to miss it
        self._stalled_at = self._stop.stall or 0  # the count of finished rows, if none is better
        self._opening = 0  # so many of the first finished rows are starts, samples and past results

    def start(self) -> None:
        """Past results have been taken in. They are no part of a stall, since the search has not had its chance."""
        ledger = self._ledger
        inherited = self._earlier
        if "reused" in ledger.origins:
            places = np.flatnonzero(ledger.origin[ledger.finished_rows()] == ledger.origins.index("reused"))
            inherited = max(inherited, int(places.max(initial=-1)) + 1)
        self._stalled_at += inherited

    @property
    def _estimator(self) -> SurrogateEstimator | None:
        """A run may learn from its first outcome that it is noisy."""
        return self._runner.estimator

    @property
    def overdue(self) -> bool:
        return perf_counter() >= self.deadline

    def reason_to_stop(self, timed: bool = True) -> str | None:
        """Why the run should stop now, if it should."""
        stop = self._stop
        if stop.target is not None and self._target_met() and self._target_is_sure():
            return f"the target of {stop.target} is reached"
        if stop.stall is not None and len(self._ledger.finished) >= self._stalled_at and self._stalled():
            return f"no design was better in the last {stop.stall} evaluations"
        if stop.seconds is not None and timed and perf_counter() >= self.deadline:
            return f"the time limit of {stop.seconds:g} s is reached"
        return None

    def _stalled(self) -> bool:
        ledger, stall = self._ledger, self._stop.stall or 0
        if not len(leaders := self._leaders.update()):
            return False
        while (
            self._opening < len(ledger.finished)
            and ledger.origins[ledger.origin[ledger.finished[self._opening]]] in _OPENING
        ):
            self._opening += 1
        self._stalled_at = max(self._stalled_at, self._opening + stall)
        if self._estimator is not None:
            return self._estimates_stalled(self._estimator.running(len(ledger.finished)))
        if self._leaders.improved_at + stall > len(ledger.finished) >= self._stalled_at:
            self._stalled_at = max(self._stalled_at, self._last_gain(leaders, stall) + stall)
        since = max(self._stalled_at - stall, self._leaders.improved_at * (self._space.fidelity is not None))
        return len(ledger.finished) >= self._stalled_at and self._recent(len(ledger.finished)) >= since

    def _recent(self, count: int) -> int:
        """Where the last of so many finished rows begin that cost as much as a stall; -1 if all cost less."""
        space, stall = self._space, self._stop.stall or 0
        if space.fidelity is None:
            return count - stall
        values = space.values(self._ledger.x[self._ledger.finished_rows(0, count)])
        return bisect_right(range(count), -stall * (1 - _ROUNDING), key=lambda at: -cost_of(space, values[at:])) - 1

    def _last_gain(self, leaders: Ints, stall: int) -> int:
        """How many evaluations were finished by the time that each recent leader had its like, but for rounding."""
        ledger, rows = self._ledger, self._ledger.finished_rows()
        opening = rows[: max(self._opening, 1)]
        least = ledger.violation[leaders[0]]
        # An optimum of 0 has no size of its own to go by, so the best of the first designs lends one. But that may be
        # a penalty, or far up a steep wall, and to stop late does less harm than to stop early.
        usual = np.minimum(np.nan_to_num(np.abs(ledger.f[opening].min(axis=0)), posinf=0.0), 1.0)
        level = (ledger.violation[rows] <= least * (1 + _ROUNDING)) & is_real(self._space, ledger.x[rows])
        last, recent = 0, np.flatnonzero(np.isin(rows[-stall:], leaders)) + max(len(rows) - stall, 0)
        for place in recent[::-1].tolist():
            if place < last:
                break
            f = ledger.f[rows[place]]
            alike = level & (ledger.f[rows] <= f + _ROUNDING * np.maximum(np.abs(f), usual)).all(axis=1)
            last = max(last, int(alike.argmax()) + 1)
        return last

    def _estimates_stalled(self, estimates: Estimates | None) -> bool:
        """Whether for each leader, a design from before the last evaluations is as good, within the leader's error."""
        if estimates is None or estimates is self._judged or estimates.count < self._stalled_at:
            return False
        self._judged, leaders = estimates, estimates.leaders
        if not len(leaders) or (recent := self._recent(estimates.count)) < self._stalled_at - (self._stop.stall or 0):
            return False
        old = self._ledger.finished_rows(0, recent)
        if estimates.violation[leaders[0]] > 0:
            return leaders[0] in old
        f = estimates.f[old[estimates.violation[old] == 0]]
        return all((f <= bar).all(axis=1).any() for bar in estimates.f[leaders] + estimates.f_error[leaders])

    def _target_is_sure(self) -> bool:
        """Under noise, the running estimates must say so, and then those that the result will have."""
        if self._estimator is None:
            return True
        for estimate in (self._estimator.running, self._estimator):
            estimates = estimate(len(self._ledger.finished))
            assert estimates is not None
            rows = estimates.leaders[estimates.violation[estimates.leaders] == 0]
            if not (estimates.f[rows] + MARGIN * estimates.f_error[rows] <= self._target).all(axis=1).any():
                return False
        return True

    def _target_met(self) -> bool:
        """A design that meets the target leads, or a better one does: so it is enough to look at each new one."""
        if not (target := self._target or self._read_target()):
            return False
        ledger, width = self._ledger, len(target)
        f = ledger.cells[0]
        for row in ledger.finished[self._short_of_target :]:
            near = f[row * width] <= target[0] and f[row * width + width - 1] <= target[-1]  # few pass this
            near = near and is_real(self._space, ledger.x[[row]])[0]
            # An observed violation may be noise too, which the estimates will tell.
            if near and (self._estimator or ledger.violation[row] == 0) and (ledger.f[row] <= target).all():
                self._short_of_target = ledger.finished.index(row)
                return True
        self._short_of_target = len(ledger.finished)
        return False

    def _read_target(self) -> list[float]:
        if self._ledger.labels is not None and len(self._leaders.update()):
            target, signs = np.ravel(np.array(self._stop.target, dtype=float)), self._ledger.labels.signs
            if len(target) != len(signs):
                raise InputError(f"The target has {len(target)} values for {len(signs)} objectives. Give one for each.")
            self._target = (target * signs).tolist()
        return self._target
