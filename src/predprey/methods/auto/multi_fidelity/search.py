"""Which model to run next: a cheaper one where it removes more of the prediction's variance for its cost.

The rule is akin to that of Huang, Allen, Notz and Miller (2006).
"""

from collections.abc import Iterator

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.blas_threads import one_thread
from predprey.history.evaluation_ledger import FAILED, OK, PENDING, VOID
from predprey.history.ranking.non_dominated import leading
from predprey.methods.auto.acquisition import violations
from predprey.methods.auto.distances import nearest_distances
from predprey.methods.auto.goal import Goal, Optimum
from predprey.methods.auto.model_management import ModelManager
from predprey.methods.auto.multi_fidelity.real_task import RealTask
from predprey.methods.auto.portfolio import Portfolio
from predprey.methods.auto.strategies.bayesian.strategy import BayesianOptimisation
from predprey.methods.auto.strategies.bayesian.surrogate_optimum import best_steps
from predprey.methods.contract import Method, Proposal, Task
from predprey.methods.sampling import box_around
from predprey.problem.variables.fidelity import is_real, label_costs, labels_of, real_label, rounded_up
from predprey.surrogate.co_kriging import FEWEST, MultiFidelitySurrogate

_SAMPLES = 5  # at the first fidelity that can be run, for each variable and one more
_MOST_SAMPLES = 80  # which leaves room in a fit for the designs near the best
_OPENING = 0.2  # the most of the budget that the cheaper models' samples take; a useless model wastes it
_REAL_SAMPLES = 3  # far apart; with fewer, the search stays in the cheaper model's basin
_DRAWN = 4  # designs, of which such a sample is the furthest from the others
_BETWEEN = 1.0  # the most that they take between two evaluations of the real model, in the cost of one
_MOST_BETWEEN = 20  # and the most designs, since each takes time to choose
_NESTED = 0.25  # a model that costs no more also gets each of the real model's designs, which shows how the two differ
_RESERVE = 2  # evaluations of the real model, which the end of the budget is kept for
_NEAR = 2.0  # deviations; a constraint whose prediction is further from zero is settled
_FAILURE_LIMIT = 25
_LEAP = 0.15  # of the box: an optimum so far from the real model's designs is tried at once, not approached in steps
_PENALTY = 10.0  # of a violation: a design just outside the constraints may be the better start


class MultiFidelitySearch(Method):
    """It samples the cheaper models, and then tries promising designs on them before each of the portfolio's own."""

    def __init__(self, task: Task, on: frozenset[str]) -> None:
        self._task, self._on, self._real = task, on, RealTask(task)
        self._costs = label_costs(task.space)
        real = self._real.task
        modelled = "surface" in on and real.space.size and ModelManager(real).dense_share
        self._cheap: list[int] = np.flatnonzero(self._costs < 1).tolist() if modelled else []
        self._surrogate = MultiFidelitySurrogate(
            real.space, real.ledger, outside=self._real.others, noisy=task.noisy, formulas=real.formulas, held=task.held
        )
        first = task.ledger.x[int(np.argmax(task.ledger.status == OK))]
        self._box = box_around(real.space, self._real.project(first))
        self._portfolio: Portfolio | None = None
        self._explorer: BayesianOptimisation
        self._unsampled, self._planned = list[int](), 0  # labels, and the budget for which they are sampled
        self._nested: list[tuple[Floats, int, str]] = []  # designs of the real model, each with a label and its origin
        self._between: list[float] = []  # the costs of the designs that were tried since the portfolio's last
        self._turn = 0

    def propose(self, want: int | None) -> Proposal | None:
        real = self._real
        real.follow()
        if not real.task.space.size:
            return Proposal(real.lift(np.empty((1, 0))), "sampling")
        with one_thread, np.errstate(all="ignore"):
            if (opening := self._opening()) is not None:
                return opening
            portfolio = self._portfolio or self._start()
            if not self._failing and (cheap := self._nest() or self._try(portfolio.goal)) is not None:
                return cheap
            leap, self._between = self._leap(portfolio.goal), []
            proposal = leap or portfolio.propose(want)
            labels = self._useful(portfolio.goal)
        self._nested = [(x, at, proposal.origin) for x in proposal.x for at in labels if self._costs[at] <= _NESTED]
        return Proposal(real.lift(proposal.x), proposal.origin, None if leap else proposal)

    def learn(self, proposal: Proposal, rows: Ints) -> None:
        if self._portfolio is None or proposal.tag is None:
            self.adopt(rows)
        else:
            self._real.follow()
            self._portfolio.learn(proposal.tag, self._real.rows(rows))

    def adopt(self, rows: Ints) -> None:
        self._real.follow()
        task, own = self._task, self._real.task.ledger
        if self._portfolio is None and _FAILURE_LIMIT <= own.failures == len(own.finished):
            self.finished = f"the first {own.failures} evaluations at {real_label(task.space)} all failed"
        elif self._portfolio is not None and len(rows := rows[is_real(task.space, task.ledger.x[rows])]):
            self._portfolio.adopt(self._real.rows(rows))

    @property
    def _failing(self) -> bool:
        """Whether the real model's last two evaluations failed. A cheaper one's successes would hide its outage."""
        own = self._real.task.ledger
        return len(own.finished) > 1 and bool(own.failed(own.finished_rows()[-2:]).all())

    def _opening(self) -> Proposal | None:
        """Samples of each model, and of the real one until it has worked."""
        real, own = self._real, self._real.task.ledger
        if self._planned != self._task.budget:
            self._unsampled, self._planned = list(self._cheap), self._task.budget
        if own.size >= min(_REAL_SAMPLES, (self._task.budget + 1) // 2):
            while self._unsampled:
                if len(x := self._samples(label := self._unsampled.pop(0))):
                    return Proposal(real.lift(x, label), "sampling")
            if len(own.finished) > len(own.causes):
                return None
        return Proposal(real.lift(self._real_sample()[None]), "sampling")

    def _real_sample(self) -> Floats:
        """The first is the best design of the last label that has any."""
        ledger, own = self._task.ledger, self._real.task.ledger
        if not own.size:
            good = np.flatnonzero(ledger.status[: ledger.size] == OK)
            labels = labels_of(self._task.space, ledger.x[good])
            return self._real.project(ledger.x[leading(ledger, good[labels == labels.max()])[0]])
        x, span = self._draw(_DRAWN), np.ptp(self._box, axis=0)
        return np.asarray(x[nearest_distances(x / span, own.x[: own.size] / span).argmax()])

    def _samples(self, label: int) -> Floats:
        """Those that a label lacks, first at the real model's designs. A later label needs only its discrepancy."""
        task, own, size = self._task, self._real.task.ledger, self._real.task.space.size
        wanted = min(_SAMPLES * (size + 1), _MOST_SAMPLES) if label == self._cheap[0] else size + 2
        share = min(_OPENING * task.budget, task.budget - task.committed - _RESERVE)
        count, known = min(wanted, int(share / len(self._cheap) / self._costs[label] + 1e-9)), len(self._at(label))
        if count < FEWEST or count <= known:
            return np.empty((0, size))
        x = own.x[np.flatnonzero(own.status[: own.size] != VOID)][: (count - known + 1) // 2]
        return np.vstack([x, self._draw(count - known - len(x))])

    def _draw(self, count: int) -> Floats:
        return self._real.task.sampler.draw(count, *self._box)

    def _start(self) -> Portfolio:
        self._portfolio = portfolio = Portfolio(self._real.task, self._on)
        portfolio.goal.models.surrogate, self._explorer = self._surrogate, BayesianOptimisation(portfolio.goal)
        portfolio.adopt(np.sort(self._real.task.ledger.finished_rows()))
        return portfolio

    def _nest(self) -> Proposal | None:
        while self._nested:
            x, label, origin = self._nested.pop(0)
            if self._affords(label) and self._is_promising(x, label):
                return Proposal(self._real.lift(x[None], label), origin)
        return None

    def _try(self, goal: Goal) -> Proposal | None:
        """A design that the real model might get next, at a label that would tell more of it for the cost."""
        if len(self._between) >= _MOST_BETWEEN:
            return None
        room = _BETWEEN - sum(self._between)
        if not (
            labels := [label for label in self._useful(goal) if self._costs[label] <= room and self._affords(label)]
        ):
            return None
        for x in self._candidates(goal):
            whole = self._surrogate.predict(x[None])
            unsettled = np.abs(whole.mean[0]) < _NEAR * whole.deviation[0]
            unsettled[: self._surrogate.objectives] = True
            if len(unsettled) > len(self._surrogate.columns):  # no cheaper model says where the real one fails
                unsettled[self._surrogate.constraints.stop - 1] = False
            parts = [whole, *(self._surrogate.part(label).predict(x[None]) for label in labels)]
            gains = [np.sum(part.deviation[0, unsettled] ** 2) for part in parts] / self._costs[[-1, *labels]]
            if (best := int(np.argmax(gains))) and self._is_promising(x, label := labels[best - 1]):
                self._between.append(self._costs[label])
                self._turn += 1
                return Proposal(self._real.lift(x[None], label), "surface")
        return None

    def _leap(self, goal: Goal) -> Proposal | None:
        """For the real model: the best design by the means, if only the cheaper ones have been near it."""
        task = self._task
        if not (isinstance(goal, Optimum) and task.committed <= task.budget - _RESERVE and self._useful(goal)):
            return None
        means = self._surrogate.means(x := self._optimum(goal)[None])
        better = means[0, 0] + _PENALTY * violations(self._surrogate, means)[0] < goal.view().best
        return Proposal(x, "surface") if better and goal.clearance(x)[0] > _LEAP else None

    def _candidates(self, goal: Goal) -> Iterator[Floats]:
        """That of most expected improvement, and the best by the means. They take turns to be first."""
        for explores in (self._turn % 2, not self._turn % 2) if isinstance(goal, Optimum) else (True,):
            yield self._exploring(goal.task) if explores else self._optimum(goal)

    def _exploring(self, task: Task) -> Floats:
        """The fewer evaluations are left, the less it explores. Many more are left of a cheaper model."""
        task.budget = task.spent + int((task.budget - task.spent) / self._costs.min())
        x, task.budget = self._explorer.candidates()[0], self._task.budget
        return np.asarray(x)

    def _optimum(self, goal: Goal) -> Floats:
        others = self._real.others
        known = others.x[: others.size, goal.task.space.free]
        x = goal.scaling.confine(np.vstack([goal.task.ledger.x[goal.leaders], known]))
        means = self._surrogate.means(x)
        start = x[np.argmin(means[:, 0] + _PENALTY * violations(self._surrogate, means))]
        return np.asarray(best_steps(goal, self._surrogate, start, 1.0, lambda f: f)[0])

    def _useful(self, goal: Goal) -> list[int]:
        """The other labels that the surrogate trusts, for as long as it leads the search. Some may never be run."""
        if not ("surface" in self._on and goal.models.leads and goal.models.dense_share):
            return []
        space, ledger = self._task.space, self._task.ledger
        x = ledger.x[np.flatnonzero(ledger.status[: ledger.size] == PENDING)]
        self._surrogate.waiting = space.expand(x[~is_real(space, x)])
        goal.view()
        return [label for label in self._surrogate.trusted if label >= 0]

    def _affords(self, label: int) -> bool:
        """Whether it takes none of the real model's last evaluations."""
        task = self._task
        before, after = (task.budget - rounded_up(task.committed + cost) for cost in (0.0, self._costs[label]))
        return after >= max(min(before, _RESERVE), 1)

    def _is_promising(self, x: Floats, label: int) -> bool:
        """Whether the design is new at this label, and the nearest one there did not fail."""
        assert self._portfolio is not None
        ledger, rows = self._task.ledger, self._at(label)
        gaps = np.linalg.norm((self._real.project(ledger.x[rows]) - x) / self._portfolio.goal.genes["span"], axis=1)
        if not len(rows):
            return True
        return bool((gaps.min() > 1e-9 or self._task.noisy) and ledger.status[rows[gaps.argmin()]] != FAILED)

    def _at(self, label: int) -> Ints:
        ledger = self._task.ledger
        rows = np.flatnonzero(ledger.status[: ledger.size] != VOID)
        return rows[labels_of(self._task.space, ledger.x[rows]) == label]
