"""Drive the engine one call at a time, for a study that any process can take up on any day."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from predprey.arrays import Floats
from predprey.history.run_record import Record
from predprey.methods.auto.settings import Auto
from predprey.problem.laboratory import Experiments
from predprey.problem.problem import Problem
from predprey.problem.variables.space import Space
from predprey.run.ask_tell.given_values import choose_at
from predprey.run.ask_tell.user_candidates import choose, substitutes
from predprey.run.engine import Engine, Experiment
from predprey.run.method_runner import default_budget
from predprey.run.past_results import Past
from predprey.run.plan import Plan
from predprey.run.setup import PLANNED
from predprey.run.stopping import StopRules
from predprey.store import format
from predprey.store.journal import Correction

_log = logging.getLogger("predprey")


@dataclass
class Standing:
    """What a study knows, by the rows of its ledger, and in the codes of a `problem`."""

    problem: Problem
    asked: dict[int, Floats] = field(default_factory=dict)  # each design that has an id, as it was handed out
    out: set[int] = field(default_factory=set)
    made: dict[int, Experiment] = field(default_factory=dict)
    replaced: list[Experiment] = field(default_factory=list)  # by corrections
    noisy: bool = False
    withdrawn: set[int] = field(default_factory=set)  # one that is not in `asked` was lost by an earlier release
    unfit: "Standing | None" = None  # the designs that today's variables do not allow, in a problem that does


@dataclass
class Changes:
    answers: dict[int, Experiment] = field(default_factory=dict)  # to designs that are out, or were withdrawn
    unasked: list[Experiment] = field(default_factory=list)
    corrections: dict[int, Experiment] = field(default_factory=dict)
    withdrawals: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)  # for the user, once all is stored
    known: int = 0  # results that say nothing new
    unfit: "Changes | None" = None  # to `Standing.unfit`


class StoredSearch:
    """Each call holds the folder only while it lasts, and stores all that it did or nothing."""

    def __init__(self, problem: Problem, plan: Plan, pasts: list[Past]) -> None:
        self.engine = Engine(problem, plan, pasts, by_hand=True)

    @property
    def ended(self) -> str | None:
        """Why no more designs will be handed out, if that is so."""
        self.refresh()
        return self._ended()

    def refresh(self) -> None:
        """Catch up with the store."""
        if not self.engine.is_current:
            with self._sitting():
                pass

    def look(self) -> None:
        """Catch up with the store, and keep that out of it: no past result is taken in, and no restart is noted."""
        with ExitStack() as stack:
            self.engine.open(stack)

    def designs(self, rows: list[int]) -> tuple[Space, Floats]:
        """The codes of designs as they were handed out, and their space, which is wider if one no longer fits."""
        designs = self.engine.designs
        values = np.reshape([designs.asked[row].values for row in rows], (-1, len(designs.wide.labels)))
        space = designs.wide.holding(values) if any(map(designs.wide.misfits, values)) else self.engine.problem.space
        return space, space.codes(values)

    def ask(self, count: int | None, candidates: Floats | None = None, controls: Space | None = None) -> list[int]:
        """The rows of `count` more designs; fewer, with a note, only where no more may or can be made.

        Variables whose values are given for this round are fixed in `controls`.
        """
        engine, wanted = self.engine, count or 1
        with self._sitting():
            if self._is_worn(wanted):
                engine.restart()
            if reason := self._reason_to_stop():
                _log.warning(f"There is no more to ask, since {reason}. To go on, remove that rule from the study.")
                return []
            self._plan_for(wanted)
            if controls is not None:
                return choose_at(engine, controls, wanted, candidates)
            if candidates is not None:
                return choose(engine, candidates, wanted)
            rows = engine.ask(count)
            if len(rows) < wanted:  # the method waits for those that are out, so samples make up the rest
                rows = rows + engine.spare(wanted - len(rows))
            for row, x in substitutes(engine.runner, rows) if engine.runner.task.noisy else ():
                engine.revise(row, x)
            engine.publish(rows)
            return rows

    def tell(self, reconcile: Callable[[Standing], Changes]) -> Changes:
        """Store the changes that `reconcile` finds. If it raises, there are none."""
        engine = self.engine
        if not os.path.exists(engine.folder / format.FILE):
            reconcile(Standing(engine.problem))  # so that what is refused leaves no folder behind
        with self._sitting():
            changes = reconcile(standing := self._standing())
            answers = {row: made for row, made in changes.answers.items() if row in standing.out}
            late = {row: made for row, made in changes.answers.items() if row not in answers} | changes.corrections
            space, withdrawals = engine.problem.space, set(changes.withdrawals)
            corrections: dict[int, Correction] = {
                row: (space.values(x[None])[0], evaluation, True) for row, (x, evaluation) in late.items()
            }
            if standing.unfit and changes.unfit:
                withdrawals |= changes.unfit.withdrawals
                for row, (x, evaluation) in (changes.unfit.answers | changes.unfit.corrections).items():
                    values = standing.unfit.problem.space.values(x[None])[0]
                    steps = row not in engine.designs.asked  # a model's result, which must keep to them
                    corrections[row] = values, evaluation, not engine.designs.wide.misfits(values, steps=steps)
            if changes.unasked:
                rows = engine.hand_out(np.array([x for x, _ in changes.unasked]), "told")
                answers.update(zip(rows, changes.unasked, strict=True))
            if answers:
                engine.answer(answers)
            if corrections or withdrawals:
                engine.correct(corrections, withdrawals)
            if answers or corrections:
                self._plan_for(0)
        for note in changes.notes:
            _log.warning(note)
        return changes

    def record(self) -> Record:
        self.refresh()
        return self._record()

    @contextmanager
    def _sitting(self) -> Iterator[None]:
        with ExitStack() as stack:
            if self.engine.open(stack):
                self.engine.take_in()
            yield
            self.engine.close(self._record())

    def _standing(self) -> Standing:
        engine = self.engine
        designs, ledger, wide, noisy = (
            engine.designs,
            engine.runner.ledger,
            engine.designs.wide,
            engine.runner.task.noisy,
        )
        made = {row: Experiment(ledger.x[row], ledger.evaluation(row)) for row in ledger.finished}
        unfit = {each.row: each for each in designs.unfit}
        first = {each.row: each.values for each in designs.unfit}
        first |= {each.row: each.values for each in reversed(designs.replaced)}
        first |= {row: asked.values for row, asked in designs.asked.items()}
        misfits = {row for row, values in first.items() if row in unfit or wide.misfits(values)}

        def standing(problem: Problem, rows: set[int]) -> Standing:
            def code(values: Floats) -> Floats:
                return np.array(problem.space.codes(values[None])[0])

            old = [
                each for each in designs.replaced if bool(wide.misfits(each.values)) == (problem is not engine.problem)
            ]
            return Standing(
                problem,
                {row: code(first[row]) for row in rows},
                designs.open & rows,
                {row: Experiment(code(unfit[row].values), unfit[row].evaluation) for row in rows & unfit.keys()},
                [Experiment(code(each.values), each.evaluation) for each in old],
                noisy,
                designs.withdrawn & rows,
            )

        fit = standing(engine.problem, first.keys() - misfits)
        fit.made, fit.asked = made, {row: each.x for row, each in made.items()} | fit.asked
        fit.withdrawn = designs.withdrawn - misfits
        if rows := misfits - made.keys():
            fit.unfit = standing(engine.problem.over(wide.holding(np.array(designs.gone))), rows)
        return fit

    def _reason_to_stop(self) -> str | None:
        runner, stop = self.engine.runner, self.engine.plan.stop
        if stop is None or not len(runner.ledger.finished):
            return None
        if stop.stall is not None:  # a result that lacks a measurement has not had its chance to be better
            runner.leaders.update()
            since = 0 if runner.estimator is not None else runner.leaders.improved_at
            stop = replace(stop, stall=stop.stall + len({*runner.ledger.finished[since:]} & {*runner.ledger.partial}))
        rules = StopRules(stop, runner)
        rules.start()
        return rules.reason_to_stop(timed=False)

    def _is_worn(self, count: int) -> bool:
        """See PLANNED."""
        engine = self.engine
        measured = engine.open_ended or isinstance(engine.problem.function, Experiments)
        used = engine.runner.task.spent - engine.begun_at
        return measured and isinstance(engine.plan.settings, Auto) and used > 0 and used + count > PLANNED

    def _plan_for(self, count: int) -> None:
        task = self.engine.runner.task
        if self._may_grow() and task.spent + count > task.budget:
            self.engine.rebudget(-(-(task.spent + count) // PLANNED) * PLANNED)

    def _may_grow(self) -> bool:
        task = self.engine.runner.task
        return self.engine.open_ended and task.spent < default_budget(task.space.size)

    def _ended(self) -> str | None:
        task = self.engine.runner.task
        if task.spent >= task.budget and not self._may_grow():
            return f"the budget of {task.budget} evaluations is spent"
        return self.engine.runner.exhausted

    def _record(self) -> Record:
        return self.engine.record(
            ", but ".join(filter(None, [self._ended(), self.engine.waiting])) or "no design is open"
        )
