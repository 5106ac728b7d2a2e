"""The loop, which drives the engine with a model: ask, evaluate, store, tell."""

import logging
from contextlib import ExitStack, closing, nullcontext, suppress
from operator import itemgetter

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError, ModelError
from predprey.evaluation.commands.command import Command
from predprey.evaluation.commands.folders import Folders
from predprey.evaluation.inbox import Finished, Inbox
from predprey.evaluation.workers.base import Workers
from predprey.evaluation.workers.selection import start_workers
from predprey.history.evaluation_ledger import OK, PENDING
from predprey.history.run_record import Record
from predprey.problem.outcomes.outcome import interrupt_in
from predprey.problem.problem import Problem
from predprey.run.changes.model_fingerprint import ModelWatch
from predprey.run.engine import Engine
from predprey.run.outages.detector import ModelDown, OutageDetector
from predprey.run.past_results import Past
from predprey.run.plan import Plan
from predprey.run.progress import ProgressBar
from predprey.run.signals import Terminated, orderly_ending
from predprey.run.stopping import StopRules
from predprey.store.files.folder import EVALUATIONS

_log = logging.getLogger("predprey")

_FAILURE_LIMIT = 25  # where past results are all that works
_BATCHES = 3  # the first is often a lone start, so it takes a few to tell
_BUSY = 0.7


class IdleWorkersWarning:
    def __init__(self, plan: Plan, batch: int | None) -> None:
        self._plan, self._batch = plan, batch
        self._batches = self._designs = self._places = 0
        self._told = False

    def note(self, designs: int, workers: int) -> None:
        self._batches += 1
        if self._told or self._batches == 1:
            return
        self._designs += designs
        self._places += -(-designs // workers) * workers
        if self._batches > _BATCHES and self._designs < _BUSY * self._places:
            self._told, plan = True, self._plan
            fuller = f"{plan.spelt('batch', workers)} sends a design for each, or " * (self._batch != workers)
            _log.warning(
                f"The batches so far leave the {workers} workers idle {1 - self._designs / self._places:.0%} of the "
                f"time. To fill them: {fuller}{plan.spelt('asynchronous')} gives a free worker a new design at once."
            )


def run(problem: Problem, plan: Plan, pasts: list[Past]) -> Record:
    """Run until the budget is spent or a stop rule fires. Whatever ends it sooner carries the record as `result`."""
    try:
        return _run(problem, plan, pasts)
    except SystemError as error:
        if (interrupt := interrupt_in(error)) is not None:
            raise interrupt from None
        raise


def _run(problem: Problem, plan: Plan, pasts: list[Past]) -> Record:
    with ExitStack() as stack:
        if plan.directory is not None or plan.workers != 1 or isinstance(problem.function, Command):
            stack.enter_context(orderly_ending())
        engine = Engine(problem, plan, pasts)
        pasts.clear()  # they may be large, and the engine lets go of them once it has taken them in
        if plan.directory is not None:
            engine.open(stack)
        loop = _Loop(engine)
        try:
            engine.take_in()
            message = loop.go()
        except BaseException as error:
            loop.abandon(interrupt_in(error) or error)
            raise
        return loop.finish(message)


class _Loop:
    def __init__(self, engine: Engine) -> None:
        problem, plan, runner = engine.problem, engine.plan, engine.runner
        self._engine, self._problem, self._plan = engine, problem, plan
        self._runner, self._journal, self._untold = runner, engine.journal, engine.untold
        runner.batch = (
            None if plan.asynchronous else plan.batch or (runner.batch if self._journal else plan.first_batch)
        )
        self._idle_workers = IdleWorkersWarning(plan, runner.batch) if plan.workers != 1 else None
        self._stop_rules = StopRules(plan.stop, runner)
        notify = self._keep if self._journal or plan.progress else None
        self._inbox = Inbox(self._untold, notify, self._stop_rules.deadline)
        self._detector = OutageDetector(engine, self._inbox)
        self._stored = engine.record(running=True).nfev + len(self._untold) if self._journal else 0
        has_results = runner.has_worked or runner.earlier or any(each.cause is None for each in self._untold.values())
        self._watch = self._journal and ModelWatch(problem.function, self._journal, plan, bool(has_results))
        self._folders: Folders | None = None
        self._bar: ProgressBar | None = None
        self._workers: Workers

    def go(self) -> str | None:
        """Returns why it stopped, unless the runner knows."""
        problem, plan, detector = self._problem, self._plan, self._detector
        if self._journal is not None:
            self._journal.commit()
        self._stop_rules.start()
        detector.follow([])  # which has now taken in the past results
        if self._runner.ledger.finished and (message := self._verdict(timed=False)):
            return message
        with ExitStack() as stack:
            if isinstance(problem.function, Command):
                root = plan.directory and plan.directory / EVALUATIONS
                others = self._journal.facts.get("others", []) if self._journal else []
                self._folders = stack.enter_context(Folders(root, problem.function.keep, others))
                self._folders.inherit(np.flatnonzero(self._runner.ledger.status == OK))
            self._workers = start_workers(
                problem, plan.workers, self._folders.workplace if self._folders else None, self._inbox
            )
            stack.callback(self._workers.dismiss)
            detector.workers, detector.folders = self._workers, self._folders
            if plan.progress:
                self._bar = stack.enter_context(ProgressBar(detector, self._stop_rules.deadline))
            message, runner = self._through_outages(), self._runner
            if self._folders is not None and runner.estimator is not None:
                self._folders.tidy([], [], runner.record().leaders)
        if message is None or (runner.ended and not runner.handed_out):  # a run that was stopped can resume
            self._require_a_working_model(1 if not runner.reused else _FAILURE_LIMIT)
        return message

    def finish(self, message: str | None) -> Record:
        record = self._close(message or self._detector.ended or self._runner.ended, fault=False)
        if self._stored and record.nfev == self._stored:
            plan = self._plan
            more = "To go on, give a larger budget. " * (not message and self._detector.room <= 0)
            _log.warning(
                f"The run in {plan.directory} had finished, so nothing was evaluated: {record.stop}. "
                f"{more}If the model has changed, start anew with {plan.spelt('fresh')}."
            )
        self._detector.warn_if_unchecked()
        if not self._plan.from_shell and record.noise:  # a command prints the message, which has it
            _log.warning(f"Note: {record.noise}.")
        return record

    def abandon(self, error: BaseException) -> None:
        """Put the finished work where the user can get at it."""
        plan, interrupted = self._plan, isinstance(error, KeyboardInterrupt | Terminated)
        message = "the run was interrupted" if interrupted else "the run ended with an error"
        try:
            record = self._close(message, fault=isinstance(error, Exception))
        except InputError:  # the store cannot be written; if that is no news, the first error says it better
            if interrupted:
                raise
            record = self._record(message)
        with suppress(AttributeError):
            error.result = record  # type: ignore[attr-defined]
        if interrupted and plan.directory is not None:
            fresh = plan.spelt("fresh")
            again = "run the same command again" if plan.from_shell else "make the same call again"
            _log.warning(
                f"Interrupted. {record.nfev} evaluations are stored in {plan.directory}. "
                f"To resume, {again}{f' without {fresh}' * plan.fresh}."
            )
        elif isinstance(error, KeyboardInterrupt):
            error.add_note(f"This exception's `result` has the {record.nfev} evaluations: sys.last_value.result")

    def _through_outages(self) -> str | None:
        while True:
            # What an earlier sitting had out comes first, as far as a budget that has since shrunk allows.
            unfinished = sorted(self._runner.handed_out - self._untold.keys())[: max(self._detector.room, 0)]
            try:
                return self._as_they_come(unfinished) if self._plan.asynchronous else self._in_batches(unfinished)
            except ModelDown as error:
                down = error
            self._rewind(down)
            if message := self._detector.wait_out(down.check):
                return message

    def _rewind(self, down: ModelDown) -> None:
        """Go on with a search that has not heard of the outage's failures."""
        self._engine.rewind({each.row for each in down.lost}, down.check)
        self._runner = self._engine.runner
        self._inbox.evaluations = self._untold = self._engine.untold
        self._detector.follow([*down.lost, down.check])
        self._stop_rules.follow(self._runner)
        self._stop_rules.start()

    def _in_batches(self, unfinished: list[int]) -> str | None:
        """Each batch is told whole and in order, so the designs do not depend on the workers."""
        workers, untold, ask, detector = self._workers, self._untold, self._engine.ask, self._detector
        batch, idle_workers = self._runner.batch, self._idle_workers
        has_rules = self._plan.callback is not None or self._plan.stop is not None
        if not (rows := sorted(self._runner.handed_out)):
            rows = unfinished = ask(batch) if detector.room > 0 else []
        while rows:
            if unfinished and not detector.wary:
                workers.evaluate(unfinished, self._designs(unfinished))
            if detector.wary:
                detector.see_through(rows, self._problem.vectorized)
            if len(untold) < len(rows):
                return self._cut_short()
            self._tell(rows)
            if has_rules and (message := self._verdict()):
                return message
            if idle_workers is not None:
                idle_workers.note(len(rows), workers.size)
            rows = unfinished = ask(batch)
        return None

    def _cut_short(self) -> str | None:
        """Why a batch stays unfinished. It waits to be told whole, unless resuming could add nothing to it."""
        if not self._detector.ended:
            return self._stop_rules.reason_to_stop() if self._stop_rules.overdue else self._runner.ended
        if self._untold and not self._detector.lost:
            self._tell(sorted(self._untold))
            return self._verdict()
        return None

    def _as_they_come(self, unfinished: list[int]) -> str | None:
        """A free worker gets a new design at once. After a stop rule fires, those under way are finished."""
        workers, detector, message = self._workers, self._detector, None
        detector.note_ask(unfinished)
        self._submit(unfinished)
        while True:
            if detector.alarmed and not workers.busy and not message:
                detector.examine()
            if self._untold and (message or not detector.alarmed):
                self._tell(list(self._untold))
                message = message or self._verdict()
            elif not message and workers.busy and self._stop_rules.overdue:
                message = self._stop_rules.reason_to_stop()
            if message:
                workers.withdraw()
            elif (
                not detector.alarmed
                and (free := min(self._plan.batch or workers.size, detector.room) - workers.busy) > 0
            ):
                detector.note_ask(rows := self._engine.ask(free))
                self._submit(rows)
            if not workers.busy:
                return message
            workers.collect()

    def _submit(self, rows: list[int]) -> None:
        if rows:
            self._workers.submit(rows, self._designs(rows))

    def _designs(self, rows: list[int]) -> Floats:
        """Rows are handed out in rising order, and mostly with no gap: a slice is then several times quicker."""
        x, first, end = self._runner.ledger.x, rows[0], rows[-1] + 1
        return x[first:end] if end - first == len(rows) else x[rows]

    def _keep(self, finished: Finished) -> None:
        if self._journal is not None:
            self._journal.save(finished)
        if self._bar is not None:
            self._bar.update()

    def _tell(self, rows: list[int]) -> None:
        untold = self._untold
        evaluations = itemgetter(*rows)(untold) if len(rows) > 1 else (untold[rows[0]],)
        try:
            self._engine.tell(rows, evaluations)
        except InputError as error:
            if not self._runner.reused:
                raise
            raise InputError(
                f"{error} Reused results need just as many, in columns f, g1, h1 and so on. If SciPy's constraints "
                "have changed, export the old run and delete their columns. If a table's columns are all the "
                "function's own, say so in a column from_scipy that holds the word no."
            ) from None
        untold.clear()
        if self._folders is not None:
            # Where estimates decide, any design may turn out to be the best, so the folders wait for the final ones.
            waiting, leaders = self._runner.estimator is not None, self._runner.leaders.update()
            self._folders.tidy(rows, evaluations, self._runner.ledger.finished_rows() if waiting else leaders)
        if self._runner.reused:
            self._require_a_working_model(_FAILURE_LIMIT)

    def _verdict(self, timed: bool = True) -> str | None:
        """Why the run should stop now, if it should."""
        if self._plan.callback is not None:
            with self._journal.held() if self._journal else nullcontext():  # so that it can copy the folder
                if self._plan.callback(self._engine.record(running=True)):
                    return "the callback asked to stop"
        return None if self._plan.stop is None else self._stop_rules.reason_to_stop(timed)

    def _require_a_working_model(self, failures: int) -> None:
        """Raise if there have been so many evaluations, and all have failed."""
        runner, ledger = self._runner, self._runner.ledger
        if (failed := runner.own_failures) >= failures and not runner.has_worked:
            first = ledger.first_failure
            if first is None or failed < ledger.failures:
                first = ledger.evaluation(ledger.finished[-failed])
            raise ModelError(
                f"Every evaluation failed ({failed} so far). Mend the model, or give a starting design where it "
                f"works. The first cause: {first.cause}\n{first.detail}".rstrip()
            )

    def _record(self, message: str | None) -> Record:
        if message and (waiting := self._engine.waiting):
            message += f", but {waiting}"
        return self._engine.record(self._detector.explain(message))

    def _close(self, message: str | None, *, fault: bool) -> Record:
        """The result, with the evaluations of an unfinished batch. The store does not have those down as told."""
        ledger = self._runner.ledger
        with closing(self._journal) if self._journal else nullcontext():
            rows = [row for row in sorted(self._untold) if ledger.status[row] == PENDING]
            with suppress(InputError):
                ledger.record(rows, [self._untold[row] for row in rows])
            self._untold.clear()
            record = self._record(message)
            if self._journal and self._watch:
                self._watch.end()
                self._journal.end(record, fault=fault)
        return record
