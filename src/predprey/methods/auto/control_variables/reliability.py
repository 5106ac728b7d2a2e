"""Reliability-based and robust design on the surrogate: the default method where variables scatter.

As in SORA (Du and Chen, 2004), it finds the best design by approximate quantiles, and corrects those there. As in
AK-MCS (Echard and others, 2011), it then evaluates the made parts that best settle whether that design is safe.
"""

from functools import partial

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.blas_threads import one_thread
from predprey.history import final_stops
from predprey.history.evaluation_ledger import OK, VOID
from predprey.history.noise.estimated_values import MARGIN
from predprey.methods.auto.control_variables.search import ControlSearch
from predprey.methods.auto.strategies.contract import LAST
from predprey.methods.contract import Method, Proposal, Task
from predprey.problem.variables.controls import ControlCoding
from predprey.surrogate.scatter.importance_sampling import MadeParts
from predprey.surrogate.scatter.judge import Judge
from predprey.surrogate.scatter.shifted import Shifted
from predprey.surrogate.scatter.view import ScatterView

# An estimate is settled when its error is this share of the scatter. Roughly will do on a front, with its many designs.
_SETTLED, _ROUGHLY = 0.005, 0.05
# How far inside the constraints a design is put, in errors and in standard deviations of each, so that a later fit
# still finds it safe: as a rule, and in turn for the last evaluations.
_SAFETY = (3.0, 0.02)
_LAST_SAFETIES = ((4.5, 0.06), (3.0, 0.025), (2.2, 0.008))
_TRIAL = 2.5  # standard deviations from the nominal design, of a made part that tries what a label does
_NEARBY = 0.1  # of the box
_CYCLES = 4  # of SORA, at most
# Every so many turns go to the expected improvement; once the best design is settled, all but every so many.
_EXPLORING, _CHECKING = 3, 6
_ANSWER_EVERY = 10  # evaluations, so that a run which is stopped early has a design to give
_GAIN = 1e-3  # of the objective's spread over the box, for which a new design is worth its evaluation
_PATIENCE = 2  # designs for each variable, and for five more, that explore in vain before the search ends
_MOST = 300  # designs, unless evaluations are known to be dear: each takes a fit of the surrogate
_SLOW_STOP = f"{_MOST} designs were chosen on the surrogate, which is as many as pay for its time"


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
        self._last: list[Floats] = []  # those, in the controls' codes

    def propose(self, want: int | None) -> Proposal | None:
        task = self._task
        self._width = max(self._width, want or 1)
        with one_thread, np.errstate(all="ignore"):
            if (count := self._unsampled) > 0:
                return Proposal(self._samples(min(count, want or count)), "sampling")
            # In rounds, a design may seem settled by results that are only believed, so two more must confirm it.
            settled = self._idle >= _PATIENCE * (self._controls.size + 5) + 2 * (self._width - 1)
            done = settled or (self._chosen >= _MOST and task.cost != "dear")
            if self._ended_under != task.budget and (done or task.budget - task.spent <= max(LAST, self._width)):
                self._ended_under, self._queue = task.budget, self._last_designs()
            if not self._queue and settled and not self._is_confirmed():
                self._idle = self._ended_under = 0
            elif not self._queue and done:
                self.finished = final_stops.SETTLED if settled else _SLOW_STOP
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
    def _unsampled(self) -> int:
        task, status = self._task, self._task.ledger.status[: self._task.ledger.size]
        wanted = min((task.space.size * 3 // 2 + 2) * (1 + task.noisy), task.budget // 3)
        informed = (status == OK).sum() >= 3 and self._judge().informed
        return max(wanted - int((status != VOID).sum()), int(not informed))

    def _samples(self, count: int) -> Floats:
        (lower, upper), reach = self._search.box(self._controls), MARGIN * self._task.space.stds
        return self._task.sampler.draw(count, lower - reach, upper + reach)

    def _view(self) -> ScatterView:
        view = self._search.view(self._controls, partial(ScatterView, reliability=self._task.asked["reliability"]))
        assert isinstance(view, ScatterView)
        return view

    def _for_one_objective(self) -> list[Proposal]:
        view, search = self._view(), self._search
        self._turn += 1
        if self._turn % _CHECKING if self._idle else self._turn % _EXPLORING == 0:
            return [self._exploring(view)]
        if (parts := self._hopeful(self._judge(), view, search.best_known(view, self._optimum))) is None:
            return [self._exploring(view)]
        self._optimum, refinements = parts.x, self._refinements(parts, _SETTLED)
        if not refinements or self._chosen >= self._answered_at + _ANSWER_EVERY:
            safe = self._improved(parts, _NEARBY, _SAFETY).x
            if self._gains(parts.view, safe) and self._is_new(design := view.coding.design(safe)):
                self._answer, self._answered_at = safe, self._chosen
                refinements.append(Proposal(design[None], "pounce"))
        if refinements:
            self._idle = 0
            return refinements
        self._idle = max(self._idle, 1)
        return [self._exploring(view)]

    def _for_a_front(self) -> list[Proposal]:
        """The design of most expected hypervolume improvement, after one made part of it if that is needed."""
        view, refined = self._view(), self._optimum
        x = view.coding.project(self._search.explore(view)[None])[0] if refined is None else refined
        parts, self._optimum = MadeParts(view, x, fine=False), None
        if refined is None and (refinements := self._refinements(parts, _ROUGHLY)):
            self._optimum = x
            return refinements[:1]
        return [Proposal(view.coding.design(self._improved(parts, _NEARBY, _SAFETY).x)[None], "pounce")]

    def _last_designs(self) -> list[Proposal]:
        """The best design by the surrogate that will judge the run, ever nearer to the constraints."""
        if self._task.objectives > 1:
            return []
        view = self._view()
        judge = self._judge()
        start, whole = self._search.best_known(view, self._optimum), judge.view()
        parts = self._hopeful(judge, whole, start) or self._best(judge, MadeParts(whole, start, fine=False), 1.0)
        self._last = []
        for safety in _LAST_SAFETIES:
            parts = self._improved(parts, _NEARBY, safety)
            self._last.append(parts.x)
        found = map(view.coding.design, {each.tobytes(): each for each in self._last}.values())
        return [Proposal(design[None], "pounce") for design in found if self._is_new(design)]

    def _is_confirmed(self) -> bool:
        """Whether one of the last designs is still safe, now that their own results are in the fit."""
        view = (judge := self._judge()).view()
        judged = (judge.sharpened(MadeParts(view, x)) for x in self._last)
        return any((parts.quantiles + MARGIN * parts.errors <= parts.view.limits).all() for parts in judged)

    def _judge(self) -> Judge:
        task = self._task
        return Judge(ControlCoding(task.space, self._controls), task.ledger, task.outside, task.asked, task.noisy)

    def _hopeful(self, judge: Judge, view: ScatterView, start: Floats) -> MadeParts | None:
        """Those of the best design from `start`, or else near the last; None if both surely fail."""
        for x, radius in [(start, 1.0)] + [(self._optimum, _NEARBY)] * (self._optimum is not None):
            parts = self._best(judge, MadeParts(view, np.asarray(x), fine=False), radius)
            if not parts.hopeless:
                return parts
        return None

    def _best(self, judge: Judge, parts: MadeParts, radius: float) -> MadeParts:
        parts = self._improved(judge.sharpened(parts) if radius < 1 else parts, radius)
        return parts if (local := judge.sharpened(parts)) is parts else self._improved(local, _NEARBY)

    def _improved(self, parts: MadeParts, radius: float, safety: tuple[float, float] = (0.0, 0.0)) -> MadeParts:
        """Those of the best design within `radius`, as a share of the box. On a front, all objectives gain alike."""
        if any(safety) and not parts.fine:  # it may become the answer
            parts = MadeParts(parts.view, parts.x)
        for _ in range(_CYCLES):
            shifted = Shifted(parts, safety[0] * parts.errors + safety[1] * parts.spreads)
            parts = MadeParts(parts.view, self._search.optimum(shifted, parts.x, radius), fine=parts.fine)
            expected = shifted.means(parts.x[None])[0, parts.view.quantiles]
            found = parts.quantiles + safety[0] * parts.errors + safety[1] * parts.spreads
            matters = np.maximum(expected, found) > -parts.spreads / 4
            share = _SETTLED + safety[1] / 4 if parts.fine else _ROUGHLY
            if (np.abs(found - expected) <= share * parts.spreads + parts.errors / 2)[matters].all():
                break
            radius = max(radius / 3, _NEARBY)
        return parts

    def _refinements(self, parts: MadeParts, settled: float) -> list[Proposal]:
        """A made part for each estimate that is not settled and matters, the most uncertain first."""
        _, errors, spreads = parts.objectives
        # An error in the objective moves the optimum, but never makes it unsafe.
        doubts = np.append(parts.doubts, np.max(errors / spreads, where=spreads > 0, initial=0.0) / 4)
        order = np.argsort(-doubts, kind="stable")[: (doubts > max(settled, doubts.max() / 10)).sum()]
        made = [parts.most_telling([*parts.groups, None][at]) for at in order.tolist()]
        if (untried := self._judge().untried(parts.nominal)) is not None:
            worse = parts.centres[:1].sum(axis=0) @ untried >= 0
            made.insert(0, parts.view.made(parts.nominal, untried * (_TRIAL if worse else -_TRIAL)))
        return [Proposal(design[None], "scatter") for design in made if self._is_new(design)]

    def _exploring(self, view: ScatterView) -> Proposal:
        """Candidates are bred on the shifted problem, which is quick, and the view rules out those that it misleads."""

        def admits(design: Floats) -> bool:
            prediction = view.predict(view.coding.project(design[None]))
            hopes = (prediction.mean - MARGIN * prediction.deviation)[0, view.quantiles]
            return self._is_new(design) and bool((hopes <= 0).all())

        self._idle += self._idle > 0
        quick = view if self._optimum is None else Shifted(MadeParts(view, self._optimum, fine=False))
        return Proposal(self._search.explore(quick, admits, polish=False)[None], "surface")

    def _gains(self, view: ScatterView, x: Floats) -> bool:
        """Whether `x` is clearly better than the last nominal design, or that is now clearly unsafe."""
        if self._answer is None:
            return True
        parts = MadeParts(view, self._answer)
        old, new = view.means(np.array([self._answer, x]))[:, 0]
        return bool(old - new > _GAIN or (parts.quantiles + MARGIN * parts.errors > _ROUGHLY * parts.spreads).any())

    def _is_new(self, design: Floats) -> bool:
        ledger = self._task.ledger
        return self._task.noisy or not (ledger.x[: ledger.size] == design).all(axis=1).any()
