"""The one engine. The loop, `ask` and `tell`, `Search` and the adapters only drive it.

It passes each call on to the search, and notes it in the journal. Where the search must be brought to where the
journal stands, it replays the calls. Where they no longer hold, it restarts the method from the results.
"""

import copy
import itertools
import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from predprey.arrays import Floats
from predprey.formatting import counted, listed
from predprey.history.all_calls import cost_of_calls, count_in
from predprey.history.evaluation_ledger import PENDING, Ledger
from predprey.history.excluded_calls import OUTAGE, ExcludedCall
from predprey.history.run_record import Record
from predprey.problem.incompatible import refuse_pairs
from predprey.problem.laboratory import Experiments
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.problem.variables.fidelity import cost_of
from predprey.problem.variables.widening import WideSpace
from predprey.run.changes.amendment import amend, rejudge, verdict
from predprey.run.changes.mended_tables import mend, remember
from predprey.run.method_runner import MethodRunner
from predprey.run.past_results import Past, Scored, unknown
from predprey.run.plan import Plan
from predprey.run.replay import Outcomes, replay
from predprey.run.setup import provide_store
from predprey.store import format
from predprey.store.designs import Designs, excluded_calls, refunded
from predprey.store.files.folder import claimed
from predprey.store.format import CHOOSE, OPEN, Asked, Step
from predprey.store.journal import Correction, Journal
from predprey.store.reader import Store

_log = logging.getLogger("predprey")

_PATIENCE = 120.0  # seconds that an ask or a tell waits for someone else's


class Experiment(NamedTuple):
    """A design as it was made, and what came of it."""

    x: Floats
    evaluation: Evaluation


class Engine:
    """With a folder, it works only while it is `open`. One that is driven `by_hand` leaves evaluating to its caller."""

    runner: MethodRunner  # replaced by a restart or a rewind

    def __init__(self, problem: Problem, plan: Plan, pasts: Sequence[Past] = (), *, by_hand: bool = False) -> None:
        refuse_pairs(problem.space, problem.mixture)
        plan.settings.check(problem.space)
        self.problem, self.plan, self.by_hand = problem, plan, by_hand
        self.journal: Journal | None = None
        self.designs = Designs(WideSpace(problem.space))
        self.excluded: list[ExcludedCall] = []  # checks and outages
        self.untold: dict[int, Evaluation] = {}  # finished, while the rest of their batch is not
        self.open_ended = False  # no budget was ever given, so the stored one is only a plan
        self.begun_at = 0  # the budget that was spent when the method was last started
        self._pasts = list(pasts)
        self._anchor = plan.directory and plan.directory.absolute()
        self._mark: tuple[object, ...] | None = None  # of the store that the runner agrees with
        self._steps: list[Step] = []  # of a loop with no store, by which it is rewound
        self._notes_calls = plan.directory is not None or plan.asynchronous  # batches follow from their size
        if plan.directory is None:
            self.runner = self._new_runner(problem, plan.budget, plan.seed, plan.starts)

    @property
    def folder(self) -> Path:
        """As the user named it, unless the process has since moved to another."""
        assert self.plan.directory is not None
        assert self._anchor is not None
        return self.plan.directory if self.plan.directory.absolute() == self._anchor else self._anchor

    @property
    def is_current(self) -> bool:
        """Whether the store is as this engine last left it."""
        return self._mark is not None and self._mark == self._stored_mark()

    @property
    def waiting(self) -> str:
        """Words on the open designs, if there are any."""
        ids = [str(row + 1) for row in sorted(self.designs.open)]
        return f"design{'s' * (len(ids) > 1)} {listed(ids, 10)} {'are' if ids[1:] else 'is'} still open" * bool(ids)

    def open(self, stack: ExitStack) -> bool:
        """Hold the folder until `stack` closes, which drops what is not committed. True if it had to catch up."""
        stack.enter_context(claimed(self.folder, _PATIENCE if self.by_hand else 0.0))
        current, self._mark = self.is_current, None
        opening = None if current else provide_store(self.problem, self.plan, self.folder, self.by_hand)
        with closing(Store(self.folder)) as store:
            self.journal = journal = Journal(store, self.problem)
            stack.callback(self._release)
            if not self.by_hand:
                journal.announce()
            if opening is None:
                journal.follow(self.runner.ledger)
                return False
            before = amend(store, journal, self.problem, self.plan, opening) if opening.amends else None
            journal.note_units(self.problem.units)
            if self.by_hand and self.plan.seed not in (None, journal.facts["seed"]):  # the stored one was only drawn
                journal.note("seed", self.plan.seed)
                journal.note("drawn", False)
                journal.forget_search()
            if store.count:  # it has all that its own folder held
                self._pasts = [past for past in self._pasts if not past.is_in(self.folder)]
        self._pasts = self._pasts or opening.inherited
        if any(past.lines for past in self._pasts):
            with self._store() as store:
                for past in self._pasts:
                    mend(store, journal, past)
        self._catch_up()
        if before is not None:
            _log.warning(verdict(before, self.record()))
        return True

    def close(self, record: Record) -> None:
        """End a sitting by hand, and commit. What this caller gave when it opened the store is not given again."""
        assert self.journal is not None
        if self.journal.changed:
            self.journal.end(record, fault=False)
            self.journal.commit()
        self.plan = replace(self.plan, budget=None, seed=None, fresh=False, amend=False, reused_paths=())
        self._mark = self._stored_mark()

    def take_in(self) -> None:
        """Give the search this caller's starts and past results, as far as it does not have them."""
        runner, plan, designs = self.runner, self.plan, self.designs
        resumed = bool(len(runner.ledger.finished))
        self._suggest(unknown(plan.starts if plan.x0_given else [], runner, designs.gone))
        for past in self._pasts:
            offered = list(past.scored)
            past.keep_new(runner, designs)
            if past.scored:
                self.adopt(*_apart(past.scored), reused=True)
            if past.outside:
                x, evaluations = _apart(past.outside)
                runner.teach(x, evaluations)
                self._step("outside", None, format.pack_outside(self.problem.space.full_values(x), evaluations))
            self._suggest(past.unscored)
            news = self.journal is not None and remember(self.journal, self.folder, past, offered, runner.ledger)
            if not resumed or past.scored or past.outside or past.unscored or (news and past.disagreeing):
                _log.log(logging.INFO if past.whole else logging.WARNING, past.summary(plan.spelt("noisy")))
        self._pasts = []

    def ask(self, count: int | None) -> list[int]:
        """See `MethodRunner.ask`."""
        rows = self.runner.ask(count)
        if self._notes_calls:
            self._step("ask", count, format.pack_rows(rows))
            if self.journal is not None:
                self.journal.keep_frames(self.runner.frames)
        return rows

    def tell(self, rows: Sequence[int], evaluations: Sequence[Evaluation]) -> None:
        """Pass on outcomes that the journal has, if there is one."""
        self.runner.tell(rows, evaluations)
        if self._notes_calls:
            self._step("tell", None, format.pack_rows(rows))
            if self.journal is not None:
                self.journal.refold()

    def spare(self, count: int) -> list[int]:
        """See `MethodRunner.spare`."""
        self._step("spare", count)
        return self.runner.spare(count)

    def publish(self, rows: Sequence[int], action: str = OPEN) -> None:
        """These designs leave the process, so they keep their ids for good, and are open until they are answered."""
        if self.journal is not None and rows:
            self._step(action, None, format.pack_asked(asked := self._as_they_stand(rows)))
            self.designs.asked |= asked
            self.designs.open.update(rows)

    def hand_out(self, x: Floats, origin: str) -> list[int]:
        """Give ids to designs that the caller chose."""
        self.publish(rows := self.runner.hand_out(x, origin), CHOOSE)
        return rows

    def revise(self, row: int, x: Floats) -> None:
        """Put another design in the place of one that is out."""
        if not np.array_equal(x, self.runner.ledger.x[row]):
            self.runner.revise(row, x)
            if self.journal is not None:
                self._step("revise", None, format.pack_asked(self._as_they_stand([row])))

    def answer(self, results: Mapping[int, Experiment]) -> None:
        """Enter what was made of designs that are out, and what came of it."""
        for row, made in results.items():
            self.revise(row, made.x)
        self.tell(list(results), [made.evaluation for made in results.values()])
        self.designs.open.difference_update(results)
        for row, made in results.items() if self.journal else ():
            self.journal.add(row, made.evaluation)  # type: ignore[union-attr]

    def adopt(self, x: Floats, evaluations: Sequence[Evaluation], *, reused: bool) -> None:
        """See `MethodRunner.adopt`. In a store, results that cost budget are handed out and answered instead."""
        ledger, before = self.runner.ledger, len(self.runner.ledger.finished)
        self.runner.adopt(x, evaluations, reused=reused)
        rows = ledger.finished[before:]
        for row in rows if self.journal else ():
            self.journal.add(row, ledger.evaluation(row), reused)  # type: ignore[union-attr]
        self._step("reuse", None, format.pack_rows(rows))

    def correct(self, results: Mapping[int, Correction], withdrawals: Collection[int]) -> None:
        """Give ids other results, and withdraw others. This commits, and restarts the method."""
        assert self.journal is not None
        with closing(Store(self.folder)) as store:
            self.journal.correct(store, results, withdrawals)
        self._resume()

    def rebudget(self, budget: int) -> None:
        self.runner.rebudget(budget)
        self._step("budget", budget)
        if self.journal is not None:
            self.journal.note("budget", budget)

    def restart(self) -> None:
        """Commit, and start the method anew from all the results."""
        assert self.journal is not None
        self.journal.forget_search()
        self._resume()

    def rewind(self, lost: Collection[int], check: ExcludedCall) -> None:
        """Go back to before the search heard of the failures of these rows, which were an outage's."""
        old, untold, journal = self.runner, self.untold, self.journal
        if journal is not None:
            with journal.held():  # one commit, after which a run that is killed resumes in just the same way
                with self._store() as store:
                    tells = (step for step in store.steps() if step.action == "tell")
                    first = next((step.id for step in tells if set(format.unpack_rows(step.data)) & {*lost}), None)
                    journal.set_aside([each.id for each in store.entries_at(lost).values()], OUTAGE)
                    if first is not None:
                        journal.note("undone", [*store.facts.get("undone", []), [first, store.last["steps"]]])
                journal.save_excluded(check)
                self._resume()
        else:
            told = _outcomes(old.ledger)
            self.runner = self._new_runner(self.problem, self.plan.budget, old.seed, self.plan.starts)
            batches = itertools.cycle([Step(0, "ask", old.batch, None), Step(0, "tell", None, None)])
            steps = self._steps if self._notes_calls else itertools.chain(self._steps, batches)
            stop = self._replay(steps, old.ledger, lambda row: None if row in lost else untold.get(row) or told(row))
            if stop is not None and stop.id:
                del self._steps[stop.id - 1 :]
        self.runner.batch = old.batch

    def record(self, message: str | None = None, *, running: bool = False) -> Record:
        record = self.runner.record(message, running=running)
        return count_in(record, self.excluded, self.designs.unfit, self.designs.wide)

    def _catch_up(self) -> None:
        """Bring the search to where the store stands, under this caller's budget."""
        journal, plan = self.journal, self.plan
        assert journal is not None
        with self._store() as store:
            if store.count and not self.by_hand:
                level = logging.INFO if plan.from_shell else logging.WARNING  # which is the least that Python shows
                _log.log(level, f"Resuming from the {_standing(store)} evaluations in {self.folder}.")
            if owed := set(store.excluded.get(OUTAGE, ())) - refunded(store):
                journal.note("refunded", store.excluded[OUTAGE])
                _log.info(f"The budget gets back the {counted(len(owed), 'evaluation')} that an outage took.")
            self.excluded = [each._replace(charged=each.reason != OUTAGE) for each in excluded_calls(store)]
            self.open_ended = plan.budget is None and store.facts.get("open_ended", store.by_hand)
            journal.note("open_ended", self.open_ended)
            self._resume_from(store, rejudge(store, journal, self.problem))
        if plan.budget is not None and plan.budget != self.runner.task.budget:
            self.rebudget(plan.budget)

    def _resume(self) -> None:
        with self._store() as store:
            self._resume_from(store)

    def _resume_from(self, store: Store, rejudged: bool = False) -> None:
        """Replay the stored steps. If they lead to other designs, restart from all that is stored."""
        journal, plan, reason = self.journal, self.plan, None
        assert journal is not None
        problem = copy.copy(self.problem)
        if problem.noisy is None and store.noisy:
            problem.noisy = True
            if not self.by_hand:
                quiet = "--no-noisy" if plan.from_shell else "noisy=False"
                _log.info(f"The stored run is noisy, and stays so unless you give {quiet}.")
        if store.facts.get("begin") is not None:
            steps = store.steps()
            begin = next(steps)
            if store.by_hand != self.by_hand:
                reason = "The stored run was one of ask and tell"
            elif bool(problem.noisy) != store.noisy:
                reason = f"The stored run was {'' if store.noisy else 'not '}noisy, and this one differs"
            elif bool(asynchronous := format.unpack_rows(begin.data)[1]) != plan.asynchronous:
                reason = f"The stored run was {'' if asynchronous else 'not '}asynchronous, and this one differs"
            else:
                self._start(store, problem, begin)
                store.fill(past := store.new_ledger())
                whole = self._replay(steps, past, _outcomes(past)) is None
                if whole and len(self.runner.ledger.finished) + len(self.untold) == len(past.finished):
                    self.designs = Designs.read(store)
                    self._follow(store)
                    return
                release = store.sittings[-1].release if store.sittings else "unknown"
                reason = f"The method cannot retrace the steps of release {release} on this machine"
                if rejudged:
                    reason = "The method cannot retrace its steps under today's tolerances"
        if reason and store.count and not self.by_hand:
            again = "" if problem.noisy else ", and repeats none"
            _log.warning(f"{reason}. It restarts from all {_standing(store)} evaluations{again}.")
        budget, noisy = plan.budget or store.facts["budget"], bool(problem.noisy)
        self._start(
            store, problem, journal.begin(budget, asynchronous=plan.asynchronous, noisy=noisy, by_hand=self.by_hand)
        )
        self._follow(store)

    def _follow(self, store: Store) -> None:
        assert self.journal is not None
        self.runner.frames[:] = store.frames()  # with those of earlier searches
        self.journal.follow(self.runner.ledger)

    def _start(self, store: Store, problem: Problem, begin: Step) -> None:
        """A new search, with the results, the open designs and the user's queue as they stood at a `begin` step."""
        self.designs = designs = Designs.read(store, begin)
        space, seed, first = problem.space, store.facts["seed"], begin.id == 1 and not begin.amount
        wanted = [values for values in designs.wanted if not designs.wide.misfits(values, steps=True)]
        queue = space.codes(np.reshape(wanted, (-1, len(space.variables))))
        # With the first seed, a restarted method would propose its first samples again.
        budget, shifted = format.unpack_rows(begin.data)[0], seed + ((begin.id - 1) << 64)
        self.runner = runner = self._new_runner(problem, budget, shifted, queue if first else queue[:0])
        runner.seed, runner.batch, self.untold = seed, store.facts.get("batch"), {}
        if not first:
            reused = designs.fill(store, runner.ledger, runner.outside)
            out = designs.fitting(designs.open) if self.by_hand else []
            reserved = cost_of(space, [designs.asked[row].values for row in sorted(designs.open.difference(out))])
            charged = self.excluded if self.by_hand else []  # the loop counts these itself
            reserved += cost_of_calls(space, charged, designs.unfit)
            runner.take_over(reused, out, reserved, repeat_partial=not self.by_hand)
            runner.excuse(store.finished_rows(store.facts.get("restated", 0)), designs.asked, reused)
            if left := unknown(queue, runner, designs.gone):
                runner.suggest(np.array(left), "start")
        elif isinstance(problem.function, Experiments):
            runner.take_over(np.empty(0, dtype=np.int64))  # no method may ask for an experiment twice
        self.begun_at = runner.task.spent

    def _new_runner(self, problem: Problem, budget: int | None, seed: int | None, starts: Floats) -> MethodRunner:
        x0, plan = problem.space.mappings(starts), self.plan
        return MethodRunner(
            problem, budget=budget, method=plan.settings, seed=seed, x0=x0, asynchronous=plan.asynchronous
        )

    def _replay(self, steps: Iterable[Step], past: Ledger, outcome: Outcomes) -> Step | None:
        """See `replay`. What is then out, and was finished in the `past`, is `untold`."""
        runner = self.runner
        stop = replay(runner, steps, past.x, outcome)
        made = ((row, outcome(row)) for row in sorted(runner.handed_out))
        self.untold = {row: each for row, each in made if each and np.array_equal(runner.ledger.x[row], past.x[row])}
        if runner.ledger.first_failure is not None:
            runner.ledger.first_failure = past.first_failure  # which has the traceback
        return stop

    def _suggest(self, designs: list[Floats]) -> None:
        if designs:
            self.runner.suggest(x := np.array(designs), "start")
            self._step("suggest", None, format.pack_values(self.problem.space.values(x)))

    def _step(self, action: str, amount: int | None, data: bytes | None = None) -> None:
        if self.journal is not None:
            self.journal.step(action, amount, data)
        elif not self.by_hand:
            self._steps.append(Step(len(self._steps) + 1, action, amount, data))

    def _as_they_stand(self, rows: Sequence[int]) -> dict[int, Asked]:
        ledger = self.runner.ledger
        pairs = zip(rows, self.problem.space.values(ledger.x[list(rows)]), strict=True)
        return {row: Asked(values, ledger.origins[ledger.origin[row]]) for row, values in pairs}

    def _store(self) -> closing[Store]:
        """With all that the journal has, which this commits, and in today's codes."""
        assert self.journal is not None
        if self.journal.changed:
            self.journal.commit()
        store = Store(self.folder)
        store.space = self.problem.space
        return closing(store)

    def _stored_mark(self) -> tuple[object, ...]:
        with closing(Store(self.folder)) as store:
            return store.last["steps"], store.last["evaluations"], store.facts.get("begin"), *store.sittings[-1:]

    def _release(self) -> None:
        assert self.journal is not None
        self.journal.discard()
        self.journal = None


def _standing(store: Store) -> int:
    """How many evaluations it has, without those that a correction or a withdrawal has replaced."""
    return store.count - len(store.excluded.get(format.CORRECTED, ()))


def _outcomes(ledger: Ledger) -> Outcomes:
    return lambda row: ledger.evaluation(row) if row < ledger.size and ledger.status[row] != PENDING else None


def _apart(results: list[Scored]) -> tuple[Floats, list[Evaluation]]:
    return np.array([result.x for result in results]), [result.evaluation for result in results]
