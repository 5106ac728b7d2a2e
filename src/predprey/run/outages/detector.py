"""Tell a model that has stopped working from designs that fail, wait for it, and keep the budget a hard limit.

The runner knows nothing of this. A check is no design of the search, so the method goes on as it would have, and
the budget that checks and outages take is cut from the end of the run.
"""

import logging
import math
import time
from bisect import bisect_right
from collections import Counter
from contextlib import closing
from dataclasses import replace
from itertools import compress

import numpy as np

from predprey.evaluation.commands.folders import Folders
from predprey.evaluation.inbox import Inbox
from predprey.evaluation.workers.base import Workers
from predprey.formatting import counted
from predprey.history.all_calls import cost_of_calls, outage_causes
from predprey.history.evaluation_ledger import OK
from predprey.history.excluded_calls import CHECK, OUTAGE, ExcludedCall
from predprey.problem.variables.fidelity import is_real, rounded_up
from predprey.run.engine import Engine
from predprey.run.outages.failure_streaks import SHORTEST, Streaks
from predprey.store.reader import Store

_log = logging.getLogger("predprey")

_WAITS = (1, 2, 4, 8)  # before each further try, in the model's own durations
_LONGEST_WAIT = 3600.0  # seconds
_WITNESSES = 3  # good designs that take turns, in case one of them only just worked
_LEAST_STALL = 3


class ModelDown(Exception):
    """A design that had worked has failed: that is the `check`. The failures of the `lost` rows are the outage's."""

    def __init__(self, lost: list[ExcludedCall], check: ExcludedCall) -> None:
        self.lost, self.check = lost, check


class OutageDetector:
    """Until it is `wary`, which is from the first failure on, the loop need not call it."""

    workers: Workers
    folders: Folders | None = None

    def __init__(self, engine: Engine, inbox: Inbox) -> None:
        self._engine, self._inbox, self._deadline = engine, inbox, inbox.deadline
        self._plan, self._journal = engine.plan, engine.journal
        self.excluded, stored = engine.excluded, list(engine.excluded)
        self.excluded.clear()
        self.charged = 0.0  # what those take of the budget
        inbox.on_failure = self._note_failure
        self.follow(stored)

    def follow(self, excluded: list[ExcludedCall]) -> None:
        """Watch the engine's search, which is new, resumed or rewound. These further calls are `excluded` from it."""
        self.runner = runner = self._engine.runner
        ledger, plan = runner.ledger, self._plan
        self._enter(excluded)
        told = self._own(np.array([row for row in ledger.causes if row not in ledger.partial], dtype=np.int64))
        untold = [row for row, made in self._inbox.evaluations.items() if made.cause is not None]
        # An outage must not pass for a stall.
        shortest = min(SHORTEST, max(plan.stop.stall, _LEAST_STALL)) if plan.stop and plan.stop.stall else SHORTEST
        self._streaks = Streaks([*told, *untold], shortest, runner.reused_failures)
        for each in self.excluded:
            if each.reason == CHECK:
                self._streaks.verify(each.row)
        if told:
            self._streaks.pass_over(int(ledger.finished_rows().max()))
        self._first_cost, self._first_new = self._cost, ledger.size
        self._asks: list[tuple[int, int]] = []  # each one's first row, and how many rows had been told
        self._batch: list[int] = []
        self._may_borrow = False
        self.alarmed = False  # a streak may call for a check, once the workers have finished
        self.wary = bool(self._streaks.failed or self.excluded or plan.workers != 1)

    @property
    def room(self) -> int:
        """How many more evaluations may finish, if all are the real model's."""
        return self.runner.task.budget - rounded_up(self._cost)

    @property
    def lost(self) -> int:
        """How many evaluations resuming would give back."""
        return sum(each.charged and each.reason == OUTAGE for each in self.excluded)

    @property
    def ended(self) -> str | None:
        """Why the run is over, if checks and outages have used up its budget."""
        if self.charged and self.room <= 0:
            return f"the budget of {self.runner.task.budget} evaluations is spent"
        return None

    def explain(self, message: str | None) -> str | None:
        """Why the run stopped, with what outages cost this call."""
        if not (lost := self.lost):
            return message
        cause = Counter(outage_causes([each for each in self.excluded if each.charged])).most_common(1)[0][0]
        back = ", which resuming gives back" * (self._journal is not None)
        return f"{message}; an outage ({cause}) took {counted(lost, 'evaluation')}{back}"

    def note_ask(self, rows: list[int]) -> None:
        if rows:
            self._asks.append((rows[0], len(self.runner.ledger.finished)))

    def see_through(self, rows: list[int], vectorized: bool) -> None:
        """Evaluate what is left of a batch, as far as the budget goes, with the checks that it calls for."""
        self.note_ask(rows)
        self._batch, untold = rows, self._inbox.evaluations
        self._may_borrow = self.runner.batch is None and len(rows) > SHORTEST and not vectorized
        while True:
            self.examine()
            left = [row for row in rows if row not in untold][: max(self.room, 0)]
            # A call makes a start even past its time limit, or a run that is slow to resume would never get on.
            if not left or (self._overdue and self._cost > self._first_cost):
                return
            if len(left) > 1 and self._unspoken_for <= 0 and self._affordable:
                left.pop()  # until the others show that no check needs its place
            self.workers.evaluate(left, self.runner.ledger.x[left])

    def examine(self) -> None:
        """Check the model after each streak that is too long. No worker may be busy. Raises ModelDown."""
        self.alarmed, self._inbox.deadline = False, self._deadline
        end = min(self.runner.handed_out - self._inbox.evaluations.keys(), default=math.inf)
        while (row := self._streaks.due(end)) is not None and self._affordable and not self._overdue:
            if not (witnesses := [good for good in self._witnesses() if good < row]):
                self._streaks.pass_over(row + 1)  # the model has yet to work, which other rules deal with
                continue
            check = self._try(witnesses[-1], row)
            if check.evaluation.cause is not None:
                raise ModelDown(self._suspects(), check)
            self._keep(check._replace(reason=CHECK))
            self._streaks.verify(row)

    def wait_out(self, check: ExcludedCall) -> str | None:
        """Try good designs a few more times. Returns why the run must stop, unless the model is back."""
        good = self._witnesses()
        usual = float(np.median([self._seconds(row) for row in good[-25:]]))
        waits = [min(usual * factor, _LONGEST_WAIT) for factor in _WAITS][: max(self.room, 0)]
        more = f" The run tries {counted(len(waits), 'more time')}, with {sum(waits):.3g} s of waiting." * bool(waits)
        _log.warning(f"A design that worked before fails too, so the model is down: {check.evaluation.cause}.{more}")
        for turn, wait in enumerate(waits, 1):
            if time.perf_counter() + wait >= self._deadline:
                break
            time.sleep(wait)
            self._keep(check := self._try(good[-1 - turn % min(len(good), _WITNESSES)], check.row))
            if check.evaluation.cause is None:
                _log.warning("The model works again. The designs that failed meanwhile are evaluated anew.")
                return None
        return "the model has stopped working, even on designs that worked before"

    def warn_if_unchecked(self) -> None:
        """At the end of a run, which may have had no budget left for a check."""
        failed = self._streaks.failed
        if self.room <= 0 and self._streaks.due(math.inf) is not None and (good := self._good()):
            last = [row for row in failed if row > good[-1]]
            if len(last) >= SHORTEST and (cause := self.runner.ledger.causes.get(last[-1])):
                _log.warning(
                    f"The last {len(last)} evaluations all failed, and no budget was left to check whether the model "
                    f"still works. The last cause: {cause}"
                )

    @property
    def _cost(self) -> float:
        return self.runner.cost(self._inbox.evaluations) + self.charged

    @property
    def _overdue(self) -> bool:
        return time.perf_counter() >= self._deadline

    @property
    def _unspoken_for(self) -> int:
        """The budget beyond the designs that are out."""
        return self.runner.task.budget - rounded_up(self.runner.cost(self.runner.handed_out) + self.charged)

    @property
    def _affordable(self) -> bool:
        """Whether there is budget for a check, which must not depend on how much of a batch has been started.

        A method's own batch may be much of a run, so the last one lends a design's place to one check.
        """
        if self._unspoken_for > 0:
            return True
        if not self._batch:  # the loop has yet to show it
            return not self._plan.asynchronous
        return self._may_borrow and self._streaks.verified < self._batch[0] and self.room > 0

    def _note_failure(self, row: int) -> None:
        self.wary = True
        if self._streaks.add(row) and self._affordable:
            self.alarmed, self._inbox.deadline = True, -math.inf  # so that no more of the batch is started

    def _own(self, rows: np.ndarray) -> list[int]:
        """Past results and those of a laboratory may be of another model, and say nothing of whether this one is up."""
        ledger = self.runner.ledger
        rows = rows[~np.isin(rows, list(self._engine.designs.asked))]
        if "reused" in ledger.origins:
            rows = rows[ledger.origin[rows] != ledger.origins.index("reused")]
        return list(rows.tolist())

    def _good(self) -> list[int]:
        told = self._own(np.flatnonzero(self.runner.ledger.status == OK))
        return sorted(told + [row for row, made in self._inbox.evaluations.items() if made.cause is None])

    def _witnesses(self) -> list[int]:
        """The good rows of the real model. A cheaper one may work while that is down, and the run can do without it."""
        good = self._good()
        return list(compress(good, is_real(self.runner.task.space, self.runner.ledger.x[good])))

    def _seconds(self, row: int) -> float:
        made = self._inbox.evaluations.get(row)
        return made.seconds if made else float(self.runner.ledger.seconds[row])

    def _suspects(self) -> list[ExcludedCall]:
        """The failures since the last good design was started. With several workers, some have earlier rows."""
        ledger, untold, last = self.runner.ledger, self._inbox.evaluations, self._good()[-1]
        beside: set[int] = set()
        if self.workers.size > 1 and (index := bisect_right(self._asks, (last, math.inf))):
            beside = {*ledger.finished[self._asks[index - 1][1] :], *untold}
        if self._journal is not None and self._plan.directory is not None and last < self._first_new:
            self._journal.commit()  # only the store knows what was under way together in an earlier sitting
            with closing(Store(self._plan.directory)) as store:
                beside.update(store.failed_since_start_of(last))
        return [
            ExcludedCall(OUTAGE, row, ledger.x[row].copy(), untold.get(row) or ledger.evaluation(row))
            for row in self._streaks.failed
            if row > self._streaks.verified and (row > last or row in beside)
        ]

    def _try(self, good: int, row: int) -> ExcludedCall:
        """Evaluate a good row's design again, as a further try of a failed `row`."""
        inbox, x = self._inbox, self.runner.ledger.x[good].copy()
        usual = replace(inbox)
        # An interrupt leaves it so, since the workers may still deliver when they are dismissed.
        inbox.evaluations, inbox.notify, inbox.on_failure = {}, None, None
        self.workers.evaluate([row], x[None])
        evaluation = inbox.evaluations[row]
        inbox.evaluations, inbox.notify, inbox.on_failure = usual.evaluations, usual.notify, usual.on_failure
        if self.folders is not None:
            self.folders.tidy_check(row, evaluation)
        return ExcludedCall(OUTAGE, row, x, evaluation)

    def _keep(self, check: ExcludedCall) -> None:
        self._enter([check])
        if self._journal is not None:
            self._journal.save_excluded(check)

    def _enter(self, excluded: list[ExcludedCall]) -> None:
        place = len(self.runner.ledger.finished) + len(self._inbox.evaluations)
        self.excluded += [each._replace(place=place) for each in excluded]
        self.charged += cost_of_calls(self.runner.task.space, excluded)
