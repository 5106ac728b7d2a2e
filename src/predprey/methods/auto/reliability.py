"""Reliability-based and robust design on the surrogate: the default method where variables scatter.

As in SORA (Du and Chen, 2004), it finds the best design by approximate quantiles, and corrects those there. As in
AK-MCS (Echard and others, 2011), it then evaluates the made parts that best settle whether that design is safe.
"""

from functools import partial

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.blas_threads import one_thread
from predprey.history.evaluation_ledger import OK, VOID
from predprey.history.noise.estimated_values import MARGIN
from predprey.methods.auto.control_search import ControlSearch
from predprey.methods.auto.strategies.contract import LAST
from predprey.methods.contract import Method, Proposal, Task
from predprey.surrogate.scatter.estimates import judged_view
from predprey.surrogate.scatter.importance_sampling import MadeParts
from predprey.surrogate.scatter.view import ScatterView

# An estimate is settled when its error is this share of the scatter. A front has many designs to settle.
_SETTLED, _SETTLED_ON_A_FRONT = 0.005, 0.05
# How far inside the constraints a design is put, in errors and in standard deviations of each, so that a later fit
# still finds it safe: as a rule, and in turn for the last evaluations.
_SAFETY = (3.0, 0.02)
_LAST_SAFETIES = ((4.5, 0.06), (3.0, 0.025), (2.2, 0.008))
_EXPLORING = 3  # every so many turns go to the expected improvement
_ANSWER_EVERY = 10  # evaluations, so that a run which is stopped early has a design to give
_GAIN = 1e-3  # of the objective's spread over the box, for which a new design is worth its evaluation
_PATIENCE = 10  # designs for each variable that explore in vain, before the search ends
_MOST = 300  # designs, unless evaluations are known to be dear: each takes a fit of the surrogate


class ReliabilitySearch(Method):
    """Its designs have the origin "surface" where they explore, "scatter" for made parts, and else "pounce"."""

    def __init__(self, task: Task) -> None:
        self._task, self._search, self._controls = task, ControlSearch(task), task.space.controls()
        self._queue: list[Proposal] = []
        self._answer: Floats | None = None  # the last nominal design, in the controls' codes
        self._optimum: Floats | None = None
        self._turn = self._idle = self._answered_at = self._chosen = 0
        self._width = 1
        self._ended_under = 0  # the budget for which the last designs have been chosen

    def propose(self, want: int | None) -> Proposal | None:
        task = self._task
        self._width = max(self._width, want or 1)
        with one_thread, np.errstate(all="ignore"):
            if (count := self._unsampled) > 0:
                return Proposal(self._samples(min(count, want or count)), "sampling")
            done = self._idle >= _PATIENCE * (self._controls.size + 1) or (
                self._chosen >= _MOST and task.cost != "dear"
            )
            if self._ended_under != task.budget and (done or task.budget - task.spent <= max(LAST, self._width)):
                self._ended_under, self._queue = task.budget, self._last_designs()
            if not self._queue and done:
                self.finished = "the search of the surrogate finds no better design" if self._idle else self._spent
                return None
            if not self._queue:
                self._queue = self._for_one_objective() if task.objectives == 1 else self._for_a_front()
        self._chosen += 1
        return self._queue.pop(0)

    def learn(self, proposal: Proposal, rows: Ints) -> None:
        """The surrogate reads the ledger."""

    def adopt(self, rows: Ints) -> None:
        """Likewise."""

    @property
    def _spent(self) -> str:
        return f"{_MOST} designs were chosen on the surrogate, which is as many as pay for its time"

    @property
    def _unsampled(self) -> int:
        task, status = self._task, self._task.ledger.status[: self._task.ledger.size]
        wanted = min((task.space.size * 3 // 2 + 2) * (1 + task.noisy), task.budget // 3)
        return max(wanted - int((status != VOID).sum()), int((status == OK).sum() < 3))

    def _samples(self, count: int) -> Floats:
        space = self._task.space
        lower, upper = self._search.box(self._controls)
        reach = MARGIN * np.array([space.variables[at].std for at in space.free])
        return self._task.sampler.draw(count, lower - reach, upper + reach)

    def _view(self) -> ScatterView:
        view = self._search.view(self._controls, partial(ScatterView, reliability=self._task.asked["reliability"]))
        assert isinstance(view, ScatterView)
        return view

    def _for_one_objective(self) -> list[Proposal]:
        view, search = self._view(), self._search
        self._turn += 1
        if self._turn % _EXPLORING == 0 if not self._idle else self._turn % _EXPLORING:
            return [self._exploring(view)]
        self._optimum, parts = self._improved(view, search.best_known(view, self._optimum), 1.0)
        lessons = self._lessons(view, parts, _SETTLED)
        if not lessons or self._chosen >= self._answered_at + _ANSWER_EVERY:
            safe, _ = self._improved(view, self._optimum, 0.1, parts, _SAFETY)
            if self._gains(view, safe) and self._is_new(design := view.coding.design(safe)):
                self._answer, self._answered_at = safe, self._chosen
                lessons.append(Proposal(design[None], "pounce"))
        if lessons:
            self._idle = 0
            return lessons
        self._idle = max(self._idle, 1)
        return [self._exploring(view)]

    def _for_a_front(self) -> list[Proposal]:
        """The design of most expected hypervolume improvement, after one made part of it if that is needed."""
        view = self._view()
        x = view.coding.project(self._search.explore(view)[None])[0] if self._optimum is None else self._optimum
        parts = MadeParts(view, x)
        if self._optimum is None and (lessons := self._lessons(view, parts, _SETTLED_ON_A_FRONT)):
            self._optimum = x
            return lessons[:1]
        self._optimum = None
        return [Proposal(view.coding.design(self._improved(view, x, 0.1, parts, _SAFETY)[0])[None], "pounce")]

    def _last_designs(self) -> list[Proposal]:
        """The best design by the surrogate that will judge the run, ever nearer to the constraints."""
        task = self._task
        if task.objectives > 1:
            return []
        start = self._search.best_known(view := self._view(), self._optimum)
        view = judged_view(view.coding, task.ledger, task.outside, task.asked, task.noisy)
        x, parts = self._improved(view, start, 1.0)
        found = [view.coding.design(self._improved(view, x, 0.1, parts, safety)[0]) for safety in _LAST_SAFETIES]
        new = [design for design in {each.tobytes(): each for each in found}.values() if self._is_new(design)]
        return [Proposal(design[None], "pounce") for design in new]

    def _improved(
        self,
        view: ScatterView,
        x: Floats,
        radius: float,
        parts: MadeParts | None = None,
        safety: tuple[float, float] = (0.0, 0.0),
    ) -> tuple[Floats, MadeParts]:
        """The best design near `x`, whose `parts` those are, with its own. On a front, all objectives gain alike."""
        parts = parts or MadeParts(view, x)
        for _ in range(3):
            view.corrections = (
                parts.quantiles - parts.approximate + safety[0] * parts.errors + safety[1] * parts.spreads
            )
            x = self._search.optimum(view, x, radius)
            parts, expected = MadeParts(view, x), view.corrections
            missed = (
                parts.quantiles - parts.approximate + safety[0] * parts.errors + safety[1] * parts.spreads - expected
            )
            matters = np.maximum(parts.quantiles, parts.approximate + expected) > -parts.spreads / 4
            if not (matters & (np.abs(missed) > (_SETTLED + safety[1] / 4) * parts.spreads + parts.errors / 2)).any():
                break
            radius = 0.1
        view.corrections = np.zeros_like(view.corrections)
        return x, parts

    def _lessons(self, view: ScatterView, parts: MadeParts, settled: float) -> list[Proposal]:
        """A made part for each estimate that is not settled and matters, the most uncertain first."""
        _, errors, spreads = parts.objectives
        doubts: list[tuple[float, Ints | None]] = [(float(np.max(errors / (spreads + 1e-300))) / 4, None)]
        for group in parts.groups:
            level, error, spread = parts.quantiles[group].max(), parts.errors[group[0]], parts.spreads[group].max()
            if level + _SAFETY[0] * error > -settled * spread:
                doubts.append((error / (spread + _GAIN), group))
        doubts.sort(key=lambda doubt: -doubt[0])
        made = [parts.most_telling(group) for doubt, group in doubts if doubt > max(settled, doubts[0][0] / 10)]
        return [Proposal(design[None], "scatter") for design in made if self._is_new(design)]

    def _exploring(self, view: ScatterView) -> Proposal:
        self._idle += self._idle > 0
        return Proposal(self._search.explore(view, self._is_new)[None], "surface")

    def _gains(self, view: ScatterView, x: Floats) -> bool:
        """Whether `x` is clearly better than the last nominal design, or that is no longer safe."""
        if self._answer is None:
            return True
        parts = MadeParts(view, self._answer)
        old, new = view.means(np.array([self._answer, x]))[:, 0]
        return bool(old - new > _GAIN or (parts.quantiles + MARGIN * parts.errors > 0).any())

    def _is_new(self, design: Floats) -> bool:
        ledger = self._task.ledger
        return self._task.noisy or not (ledger.x[: ledger.size] == design).all(axis=1).any()
