"""The exchange between a method and whoever evaluates: it keeps the budget, the ledger and the open proposals."""

import logging
import math
import secrets
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import whole_number
from predprey.history.duplicates import Repeats
from predprey.history.evaluation_ledger import OK, PENDING, Ledger
from predprey.history.final_stops import ALL_TRIED, NONE_LEFT
from predprey.history.lattice_snapshot import Frame
from predprey.history.noise.given import has_noise
from predprey.history.ranking.non_dominated import Leaders
from predprey.history.run_record import Record
from predprey.methods.contract import Method, Proposal, Task, default_budget
from predprey.methods.registry import settings_for
from predprey.methods.sampling import Sampler
from predprey.problem.laboratory import has_failed
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.problem.variables.fidelity import can_run, cost_of, rounded_up
from predprey.run.fallback_sampler import FallbackSampler
from predprey.surrogate.estimator import estimator_for

_log = logging.getLogger("predprey")

# Failures in a row from the start that end a run: few where the cause is a slip in the code, more where the model
# may simply fail over much of the box.
_SLIPS = ("NameError", "UnboundLocalError", "TypeError", "AttributeError", "KeyError", "IndexError", "ImportError",
          "ModuleNotFoundError", "SyntaxError", "RangeError", "ShapeError")  # fmt: skip
SLIP_LIMIT, FAILURE_LIMIT = 5, 25
_PATIENCE = 64  # proposals of nothing but repeats, before an untried design is drawn at random
_OVERHANG = 1024  # room for the part of the last proposal that the budget cuts off
_MOST_ROUNDED = 0.1  # of a variable's range; a revision that moves it further is no rounding
_FRAMES = 120  # of the lattice, over a budget


def is_slip(evaluation: Evaluation) -> bool:
    return str(evaluation.cause).startswith(_SLIPS)


# Rows that are awaited together: a method's proposal or (with None) designs for it to adopt, their rows, and those of
# them that may still be pending.
_Out = tuple[Proposal | None, Ints, list[int]]


class MethodRunner:
    """The same calls of `ask`, `tell` and `adopt`, in the same order, give the same designs."""

    def __init__(
        self,
        problem: Problem,
        *,
        budget: Any = None,
        method: Any = "auto",
        seed: Any = None,
        x0: Any = None,
        asynchronous: bool = False,
    ) -> None:
        space = problem.space
        self.settings = settings_for(method)
        self.seed = secrets.randbelow(2**31) if seed is None else whole_number(seed, "seed", 0)
        self.batch: int | None = None  # how many designs the loop asks for, which with the seed decides them
        self.ledger = Ledger(space.size, problem.labels, problem.tolerance)
        rng = np.random.default_rng(self.seed)
        budget = default_budget(space.size) if budget is None else whole_number(budget, "budget")
        sampler = Sampler(space, rng, problem.mixture)
        self.task = Task(space, self.ledger, rng, sampler, budget, 0, asynchronous, problem.screen)
        self.task.mixture, self.task.cost = problem.mixture, problem.cost
        self._rounds = bool(problem.mixture or space.rounded or space.gridded)  # designs, beyond what a method does
        self.task.formulas = problem.grey_box
        self.outside = Ledger(len(space.variables), None, None)
        self.task.outside = self.outside
        self.task.asked = problem.describe()
        self.estimator = estimator_for(space, self.ledger, self.outside, self.task.asked, self.task.noisy)
        self.leaders = Leaders(self.ledger, space)
        self.frames: list[Frame] = []
        self.handed_out: set[int] = set()  # asked for and not yet told
        self.reused = self.reused_failures = 0  # finished rows that cost no budget
        self._reused_cost = 0.0  # what they would have taken of it
        self._reserved = 0.0  # of the spent budget, for designs that this search does not hold
        self.earlier = 0  # the first so many finished rows are from before an amendment
        self._reused_good = self._excused = 0  # the latter are failures that say nothing of whether the model works
        self._method: Method | None = None
        self._repeats = Repeats(self.ledger, space.impute if space.conditions else None)
        self._repair_operator = self.settings.repair_operator(self.task)
        self._fallback = FallbackSampler(self.task, self._repeats, self._repair_operator)
        self._combinations = space.combinations
        self._off_grid: set[int] = set()  # rows whose designs are none of those combinations
        self._queue: list[int] = []  # proposed and not yet asked for
        self._out: list[_Out] = []
        self._strays: list[Ints] = []  # finished rows that the method has yet to adopt
        self._patience = _PATIENCE
        self._next_frame = 0.0
        self._pays = False  # the method pays for repeats
        self._has_past = False  # the ledger holds results that were never asked for
        self._exhausted = False
        self._rounding = np.zeros(space.size)  # the most that a rounding has moved each variable
        self.ledger.expected = budget + _OVERHANG
        self._said_exact = problem.noisy is False
        if problem.noisy:
            self._turn_noisy()
        starts = space.encode_all(x0) if x0 is not None else problem.start[None][: space.has_start]
        if len(starts):
            self._fallback.centre = starts[0]
            self.suggest(starts, "start")
        else:
            self._fallback.first_box = self.settings.first_box(space)

    @property
    def hopeless(self) -> bool:
        """Whether so many evaluations have failed, with no good one, that the model must be at fault."""
        ledger = self.ledger
        if ledger.first_failure is None or len(ledger.finished) > len(ledger.causes):
            return False
        limit = SLIP_LIMIT if is_slip(ledger.first_failure) else FAILURE_LIMIT + self._fallback.boxed
        if str(ledger.first_failure.cause).startswith("ShapeError"):
            limit = 1
        return self.own_failures >= limit

    @property
    def own_failures(self) -> int:
        """Those that may be the fault of today's model."""
        return self.ledger.failures - self.reused_failures - self._excused

    @property
    def has_worked(self) -> bool:
        """Whether an evaluation that was not reused is good."""
        return len(self.ledger.finished) - len(self.ledger.causes) > self._reused_good

    @property
    def _all_tried(self) -> bool:
        return self._repeats.count - len(self._off_grid) >= self._combinations

    @property
    def ended(self) -> str | None:
        """Why no more designs will be handed out, if that is so."""
        if self._method is None and self.hopeless:
            return f"the first {len(self.ledger.causes)} evaluations all failed"
        if self.exhausted:
            return self.exhausted
        if self.task.spent >= self.task.budget:
            return f"the budget of {self.task.budget} evaluations is spent"
        return self._method.finished if self._method is not None and not self._queue else None

    @property
    def exhausted(self) -> str | None:
        """Why there is no design left that is worth trying, if that is so."""
        if self._queue:
            return None
        if self._all_tried:
            return f"all {self._combinations:.0f} {ALL_TRIED}"
        return NONE_LEFT if self._exhausted else None

    def cost(self, unfinished: Collection[int]) -> float:
        """What is spent of the budget, once these rows are finished too."""
        if self.task.space.fidelity is None:
            return len(self.ledger.finished) - self.reused + len(unfinished) + self._reserved
        return self._cost_of([*self.ledger.finished, *unfinished]) - self._reused_cost + self._reserved

    def ask(self, count: int | None = None) -> list[int]:
        """The rows of up to `count` designs to evaluate; with no count, as many as the method likes to send at once."""
        rows = more = self._ask(count)
        while self.task.space.fidelity is not None and more and len(rows) < (count or 0):  # cheap ones leave room
            rows = rows + (more := self._ask((count or 0) - len(rows)))
        return rows

    def _ask(self, count: int | None) -> list[int]:
        """No more designs than the budget has room for, if all were the real model's."""
        task, queue = self.task, self._queue
        room = task.budget - task.spent
        if count is not None and count < room:
            room = count
        if room <= 0 or (self._method is None and self.hopeless):
            return []
        if count is not None:
            while len(queue) < room and self._replenish(room - len(queue)):
                pass
        elif not queue:
            self._replenish(None)
        rows, self._queue = (queue, []) if len(queue) <= room else (queue[:room], queue[room:])
        return self._charge(rows)

    def spare(self, count: int) -> list[int]:
        """Like `ask`, for a caller that cannot wait for the method: the designs are samples."""
        count = max(min(count, self.task.budget - self.task.spent), 0)
        while len(self._queue) < count and not self._exhausted and not self._all_tried:
            self._exhausted = not self._send(self._fallback.untried(), "sampling", None)
        rows, self._queue = self._queue[:count], self._queue[count:]
        return self._charge(rows)

    def hand_out(self, x: Floats, origin: str) -> list[int]:
        """Enter as out designs that the caller chose, even repeats. The method adopts them when they are finished."""
        rows = []
        for design in x:
            if (row := self._repeats.find(design)) in self._queue:
                self._queue.remove(row)
            else:
                row = int((self._repeats.enter if row < 0 else self.ledger.add)(design[None], origin)[0])
                self._out.append((None, np.array([row]), [row]))
            rows.append(row)
        self._note_off_grid(rows)
        return self._charge(rows)

    def tell(self, rows: Sequence[int], evaluations: Sequence[Evaluation]) -> None:
        """Enter the outcomes of rows that were handed out, in any grouping and order."""
        try:
            self.ledger.record(rows, evaluations)
        except BaseException:
            rows = [row for row in rows if self.ledger.status[row] != PENDING]
            raise
        finally:
            self.handed_out.difference_update(rows)
            if self.ledger.outputs and not self.task.noisy and has_noise(self.ledger.outputs):
                self._turn_noisy()
            self._settle()

    def look_for_noise(self, evaluations: Iterable[Evaluation]) -> None:
        """Results that give their noise make the run noisy, and that decides which of them count as repeats."""
        if not self.task.noisy and any(has_noise(each.outputs) for each in evaluations):
            self._turn_noisy()

    def revise(self, row: int, x: Floats) -> None:
        """Note that `x` was evaluated in place of a row that is out. A method reads from the ledger what was sent."""
        if self.task.noisy:
            self.ledger.x[row] = x
        elif not np.array_equal(x, self.ledger.x[row]):
            space, moves = self.task.space, np.abs(x - self.ledger.x[row])
            slight = ~space.choice & (moves <= _MOST_ROUNDED * space.upper - _MOST_ROUNDED * space.lower)
            np.maximum(self._rounding, moves, out=self._rounding, where=slight)
            if (self.ledger.x[: self.ledger.size] == x).all(axis=1).any():
                self.task.rounding = self._rounding
            self._repeats.replace(row, x)
            self._note_off_grid([row])
        self._charge([])  # it may have been made at another fidelity

    def suggest(self, x: Floats, origin: str) -> None:
        """Queue designs that the method did not propose. It adopts them when they are finished.

        They are evaluated as they are, but for the digits that a slot of a deck cannot hold.
        """
        x = x[can_run(self.task.space, x)]
        self._send(self.task.space.snap(x) if self._rounds else x, origin, None)

    def adopt(self, x: Floats, evaluations: Sequence[Evaluation], *, reused: bool) -> None:
        """Enter results that were never asked for. `reused` ones cost no budget.

        A repeat keeps its first outcome, unless the run is noisy.
        """
        self.look_for_noise(evaluations)
        rows = (self.ledger.add if self.task.noisy else self._repeats.enter)(x, "reused" if reused else "told")
        pending = self.ledger.status[rows] == PENDING
        new = {row: evaluations[index] for index, row in reversed(list(enumerate(rows.tolist()))) if pending[index]}
        order = sorted(new)
        unpaid = [row for row in order if row not in self.handed_out]
        awaited = {row for _, _, missing in self._out for row in missing}
        strays = [row for row in order if row not in awaited]
        self._out.append((None, np.array(strays, dtype=np.int64), strays))
        self._queue = [row for row in self._queue if row not in new]
        self._has_past = True
        self._note_off_grid(order, decks=True)
        if reused:
            self.reused += len(unpaid)
            self.reused_failures += sum(has_failed(new[row]) for row in unpaid)
            self._reused_good += sum(new[row].cause is None for row in unpaid)
            self._reused_cost += self._cost_of(unpaid)
        self._charge(unpaid)
        self.tell(order, [new[row] for row in order])

    def finished_at(self, x: Floats) -> list[int]:
        """The finished rows of a design, or of the one that answers for it."""
        ledger = self.ledger
        if (row := self._repeats.find(x)) < 0 or ledger.status[row] == PENDING:
            return []
        rows, impute = ledger.finished_rows(), self.task.space.impute
        return [int(each) for each in rows[(impute(ledger.x[rows]) == impute(ledger.x[row])).all(axis=1)]]

    def teach(self, x: Floats, evaluations: Sequence[Evaluation]) -> None:
        """Enter past results from beyond the bounds, coded as in `Task.outside`."""
        self.look_for_noise(evaluations)
        self.outside.enter(x, evaluations, "reused")

    def take_over(
        self, reused: Ints, out: Sequence[int] = (), reserved: float = 0, *, repeat_partial: bool = False
    ) -> None:
        """Go on from a ledger that was filled from a stored run. The `reused` rows cost no budget; some are `out`.

        A model can give the outputs that a row lacks, so with `repeat_partial` its design may be proposed again.
        """
        ledger = self.ledger
        if not self.task.noisy and has_noise([*ledger.outputs, *self.outside.outputs]):
            self._turn_noisy()
        rows = ledger.finished_rows()
        rows = np.append(rows[~np.isin(rows, ledger.partial)] if repeat_partial else rows, [*out, *self._queue])
        self._repeats.remember(rows := rows.astype(np.int64))
        self.reused, self.reused_failures = len(reused), int(ledger.failed(reused).sum())
        self._reused_good, self._reserved = int((ledger.status[reused] == OK).sum()), reserved
        self._reused_cost = self._cost_of(reused.tolist())
        self._charge(list(out))
        self._out += [(None, np.array([row]), [row]) for row in out]
        self._has_past = True
        self._note_off_grid(rows.tolist(), decks=True)

    def excuse(self, earlier: Collection[int], by_hand: Collection[int], reused: Ints) -> None:
        """Of the rows that were taken over, these are from before an amendment, and these were made by hand."""
        rows = np.setdiff1d(np.array([*earlier, *by_hand], dtype=np.int64), reused)
        self.earlier, self._excused = len(earlier), int(self.ledger.failed(rows).sum())

    def rebudget(self, budget: int) -> None:
        self.task.budget, self.ledger.expected = budget, budget + _OVERHANG

    def record(self, message: str | None = None, *, running: bool = False) -> Record:
        """The history so far. One that is taken again and again is `running`, and may have older estimates."""
        estimator = self.estimator
        return Record(
            self.task.space,
            self.ledger,
            self.leaders.update(),
            nfev=len(self.ledger.finished) - self.reused,
            cost=self.cost(()) - self._reserved,
            nfail=self.ledger.failures - self.reused_failures,
            stop=message or (None if self.handed_out else self.ended) or "the run is not finished",
            seed=self.seed,
            batch=self.batch,
            elite=self._method.elite() if self._method is not None else None,
            frames=tuple(self.frames),
            outside=self.outside,
            estimator=estimator.running if estimator and running else estimator,
            running=running,
            asked=self.task.asked,
            noisy=self.task.noisy,
        )

    def _charge(self, rows: list[int]) -> list[int]:
        """Count them as handed out."""
        self.handed_out.update(rows)
        self.task.spent = rounded_up(self.cost(self.handed_out))
        return rows

    def _cost_of(self, rows: list[int]) -> float:
        return cost_of(self.task.space, self.task.space.values(self.ledger.x[rows]))

    def _turn_noisy(self) -> None:
        """A method that has begun took its values for exact, so it begins again from the results."""
        if self._said_exact:
            _log.warning(
                "A result gives its noise, so the run is noisy, although you said that it is not. To take the values "
                "as exact, begin a run whose results give no noise."
            )
        self.task.noisy, self._combinations, self._method = True, math.inf, None
        self.estimator = estimator_for(self.task.space, self.ledger, self.outside, self.task.asked, True)

    def _note_off_grid(self, rows: list[int], *, decks: bool = False) -> None:
        """A design that the user gave may lie between the steps, and is then none of the possible combinations.

        One that only has more digits than its slots hold answers for the deck that was run, if those are `decks`.
        """
        space = self.task.space
        if space.gridded or space.rounded or self._combinations < math.inf:
            stepped = np.array([space.variables[at].step is not None for at in space.free], dtype=bool)
            x = space.impute(self.ledger.x[rows])
            for row, design, held in zip(rows, x, space.snap(x), strict=True):
                if (off := design != held).any() and self._repeats.find(design) == row:
                    inside = ((space.lower <= design) & (design <= space.upper)).all()
                    if not (decks and inside and not stepped[off].any() and self._repeats.stand_in(row, held)):
                        self._off_grid.add(row)

    def _replenish(self, want: int | None) -> bool:
        """Queue at least one new design. False if there is none to be had for now."""
        patience = self._patience
        while self._repeats.count - len(self._off_grid) < self._combinations:  # as `_all_tried`, which costs a call
            if not patience:
                self._patience = max(self._patience // 2, 2)
                self._exhausted = not self._send(self._fallback.untried(), "sampling", None)
                return not self._exhausted
            method, task = self._method, self.task
            if method is None or self._strays:
                method = self._briefed_method()
            if method is None:
                new = self._send(self._fallback.sample(want or (4 if self.ledger.size else 1)), "sampling", None)
            else:
                if task.spent >= self._next_frame and (frame := method.frame(task.spent)) is not None:
                    self.frames.append(frame)
                    self._next_frame = task.spent + task.budget / _FRAMES
                if task.space.fidelity is not None:
                    task.committed = self.cost([*self.handed_out, *self._queue])
                proposal = None if method.finished else method.propose(want)
                if proposal is None:
                    return False
                x = proposal.x
                if self._rounds:
                    x = task.space.snap(x) if task.mixture is None else task.mixture.keep(x)
                new = self._send(
                    x if self._repair_operator is None else self._repair_operator.mend(x), proposal.origin, proposal
                )
            if new:
                self._patience = _PATIENCE
                return True
            patience = 0 if self._fallback.has_tried_all() else patience - 1
        return False

    def _briefed_method(self) -> Method | None:
        """The method, once it has adopted all that it did not propose. There is none before a good evaluation,
        or where all variables are fixed.
        """
        if self._method is None:
            if len(self.ledger.finished) == len(self.ledger.causes) or not self.task.space.size:
                return None
            if self.outside.labels is not None and not self.outside.is_like(self.ledger):
                self.task.outside = None
                _log.warning(
                    "The reused results outside the bounds have another number of objectives or constraints than "
                    "the model returns, and are left out."
                )
            task, ledger = self.task, self.ledger
            if task.mixture is not None and ledger.labels is not None:
                task.find_held()
                task.mixture.narrow(ledger.labels, task.held)
            self._method = self.settings.start(task)
            as_published = not (task.space.all_integer or task.space.gridded or task.space.conditions or task.mixture)
            self._pays = self._method.pays_for_repeats and as_published
            self._strays = [self.ledger.finished_rows()]
            # The finished rows of what is out are adopted now, with all the others.
            self._out = [(None, rows[self.ledger.status[rows] == PENDING], missing) for _, rows, missing in self._out]
        rows, self._strays = np.unique(np.concatenate(self._strays)), []
        self._method.adopt(rows)
        return self._method

    def _send(self, x: Floats, origin: str, proposal: Proposal | None) -> bool:
        """Enter designs in the ledger and queue those that are new. True if any is."""
        ledger, first, x = self.ledger, self.ledger.size, self.task.space.impute(x)
        pays = self._pays and proposal is not None
        # Such a method pays for its own repeats, but never for past results. Under noise every repeat is worth it.
        if (pays and not self._has_past) or self.task.noisy:
            rows = ledger.add(x, origin)
        else:
            rows = self._repeats.enter(x, origin, remember=not pays)
        new = missing = rows.tolist()
        if len(new) != ledger.size - first:
            new = list(range(first, ledger.size))
        self._queue += new
        self._out.append((proposal, rows, missing))
        if not new:
            self._settle()
        return bool(new)

    def _settle(self) -> None:
        """Pass on each proposal that is now complete."""
        ledger, waiting = self.ledger, []
        any_pending = len(ledger.finished) < ledger.size
        for out in self._out:
            proposal, rows, missing = out
            while any_pending and missing and ledger.status[missing[-1]] != PENDING:
                missing.pop()
            if any_pending and missing:
                waiting.append(out)
            elif proposal is not None and self._method is not None:
                self._method.learn(proposal, rows)
            elif len(rows):
                self._strays.append(rows)
        self._out = waiting
