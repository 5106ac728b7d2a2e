"""Apply a changed study to its stored run. One commit states the whole run anew, and the old rows stay behind it."""

import itertools
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.formatting import counted, listed
from predprey.history.evaluation_ledger import Ledger
from predprey.history.excluded_calls import CHECK, OUTAGE
from predprey.history.ranking.non_dominated import Leaders
from predprey.history.run_record import Record
from predprey.problem.constraints.array_constraints import refolded
from predprey.problem.formula_errors import OF_SCORING
from predprey.problem.laboratory import PARTIAL, UNSCORED, told_in_part
from predprey.problem.outcomes.array_outputs import look_up
from predprey.problem.outcomes.outcome import Evaluation, Outcome
from predprey.problem.problem import Problem
from predprey.problem.variables.kinds import Variable, is_number
from predprey.problem.variables.space import Space
from predprey.problem.variables.widening import WideSpace
from predprey.run.plan import Plan
from predprey.run.setup import Opening, first_budget, note_new_budget
from predprey.store import format
from predprey.store.designs import Designs, refunded
from predprey.store.files.folder import copy_aside
from predprey.store.format import CHOOSE, CORRECTED, UNFIT, Asked, Entry
from predprey.store.identity import constraint_changes, identity, scipy_differences
from predprey.store.journal import Journal
from predprey.store.load import read_record
from predprey.store.reader import Store

_log = logging.getLogger("predprey")


def amend(store: Store, journal: Journal, problem: Problem, plan: Plan, opening: Opening) -> Record | None:
    """Commit the amendment, and say what it changed. Returns the run as it was, unless there is nothing to amend."""
    store.space = format.unpack_space(store.facts["problem"])
    before, facts = read_record(store), identity(problem, plan.settings)
    try:
        run = _Restatement(store, before, problem, facts["problem"])
    except InputError as error:
        raise InputError(f"The run in {store.folder} cannot be amended. {error}") from None
    if not (opening.changes or opening.reuses):
        if not (outdated := run.count_outdated()):
            _log.info(f"The study is as {store.folder} has it, so there is nothing to amend.")
            return None
        opening.changes.append(f"today's rules score {counted(outdated, 'result')} otherwise")
    facts["retired"] = run.wide.retired
    if opening.reuses:
        facts |= {"budget": first_budget(problem, plan, opening.by_hand), "open_ended": opening.by_hand}
        facts |= {} if plan.seed is None else {"seed": plan.seed}
    journal.start_over(facts, run.ledger)
    run.write_results(journal, reused=opening.reuses)
    run.write_designs(journal)
    if opening.reuses:
        _log.warning(f"The run that was in {store.folder} is now in {copy_aside(store.folder)}. All ids stay.")
        note_new_budget(problem, plan, opening.by_hand)
    journal.commit()
    if notes := [f"{store.folder} is amended: {opening.summary}."] * bool(opening.changes) + run.notes():
        _log.warning(" ".join(notes))
    return before


class _Restatement:
    """All that a store holds, in the values of today's variables."""

    def __init__(self, store: Store, before: Record, problem: Problem, described: dict[str, Any]) -> None:
        self._store, self._problem, self._designs = store, problem, Designs.read(store)
        entries, asked = store.entries(), self._designs.asked
        outside = [(values, made) for values, made in store.outside() if _has_labels(store.space, values)]
        groups = [each.values for each in entries], [each.values for each in asked.values()], [x for x, _ in outside]
        self.wide, recoded = _recode(self._designs.wide, problem.space, [*groups, self._designs.wanted])
        self._entries = [each._replace(values=values) for each, values in zip(entries, recoded[0], strict=True)]
        self._asked = {row: Asked(values, asked[row].origin) for row, values in zip(asked, recoded[1], strict=True)}
        self._wanted = np.vstack([recoded[3], *_new_start(store.space, problem)])
        self._scorer = _Rescorer(store, before, problem, self.wide, np.vstack(recoded))
        self._scorer.look_at(described, [each for each in self._entries if each.evaluation.cause is None])
        self.ledger = Ledger(problem.space.size, problem.labels, problem.tolerance)  # which settles the columns
        self._outside: list[tuple[Floats, Evaluation]] = []
        rows = itertools.count(max([before.ledger.size, *(each.row + 1 for each in entries)]))
        for values, (_, made) in zip(recoded[2], outside, strict=True):
            if self.wide.misfits(values, steps=True):
                self._outside.append((values, self._scorer(values, made)))
            else:  # a reused result that has come within the bounds gets an id
                self._entries.append(Entry(0, next(rows), "reused", True, values, made, time.time()))
        self._unfit = {row for row in self._designs.open if self.wide.misfits(self._asked[row].values)}
        self._lacking = Counter[str]()

    def count_outdated(self) -> int:
        """How many good results would now have other scores, or outputs that they lack, such as a fit's residuals."""

        def scores(made: Evaluation) -> list[float]:
            made = refolded(made, self._store.labels.widths) if self._store.labels else made
            return [*made.objectives, *made.ineq, *made.eq]

        pairs = ((each.evaluation, each.values) for each in self._entries if each.evaluation.cause is None)
        return sum(
            new.cause is None and (scores(new) != scores(old) or bool({*(new.outputs or ())} - {*(old.outputs or ())}))
            for old, new in ((old, self._scorer(values, old)) for old, values in pairs)
        )

    def write_results(self, journal: Journal, *, reused: bool) -> None:
        """Each evaluation under today's scores. Results that are `reused` leave their checks and outages behind."""
        reasons = {key: reason for reason, ids in self._store.excluded.items() for key in ids if reason != UNFIT}
        aside: dict[str, list[int]] = {CHECK: [], OUTAGE: [], CORRECTED: [], UNFIT: []}
        free, given_back, last = refunded(self._store), [], 0
        for entry in self._entries:
            reason = reasons.get(entry.id) or (None if self._fits(entry) else UNFIT)
            if reused and reason in (CHECK, OUTAGE):
                continue
            if (made := self._scorer(entry.values, entry.evaluation)).cause is None:
                self.ledger.conform(made)
            elif reason is None and made.cause.startswith(PARTIAL) and made.cause != entry.evaluation.cause:
                self._lacking[made.cause.removeprefix(PARTIAL)] += 1
            entry = entry._replace(reused=True, origin="reused") if reused else entry
            if (key := journal.put(entry._replace(evaluation=made))) is None:
                raise InputError(
                    f"The constraints give design {entry.row + 1} another number of values than the others."
                )
            if reason is not None:
                aside[reason].append(key)
            if reason == UNFIT:
                self._unfit.add(entry.row)
            if entry.id in free:
                given_back.append(key)
            last = key
        if labels := format.unpack_labels(journal.facts["labels"]):
            self._problem.tolerance.resolve(labels)  # which refuses a misspelt name
        for name, value in {"aside": aside, "refunded": given_back, "restated": last}.items():
            journal.note(name, value)

    def write_designs(self, journal: Journal) -> None:
        """Those that were handed out, withdrawn or queued, the results that only teach, and the tables' rows."""
        journal.step(CHOOSE, None, format.pack_asked(self._asked))
        journal.step("withdraw", None, format.pack_rows(sorted(self._designs.withdrawn)))
        journal.step("suggest", None, format.pack_values(self._wanted))
        if self._outside:
            values, evaluations = zip(*self._outside, strict=True)
            journal.step("outside", None, format.pack_outside(np.array(values), evaluations))
        for step in {step.amount: step for step in self._store.steps_of(["read"])}.values():
            journal.step(step.action, step.amount, step.data)

    def notes(self) -> list[str]:
        notes = [
            f"{counted(count, 'result')} cannot be scored without {names}." for names, count in self._lacking.items()
        ]
        if self._unfit:
            notes.append(
                f"The study does not allow {_designs(sorted(self._unfit))} now. Such a design keeps its id and teaches "
                "the search, and counts again when it fits again."
            )
        return notes

    def _fits(self, entry: Entry) -> bool:
        """What was made by hand counts wherever it lies between the steps."""
        by_hand = entry.row in self._asked or (entry.reused and self._store.by_hand)
        return not self.wide.misfits(entry.values, steps=not by_hand)


def verdict(before: Record, after: Record) -> str:
    """Whether an amendment has changed the answer."""
    old, new = map(_answer, (before, after))
    if old == new and set(before.leaders.tolist()) == set(after.leaders.tolist()):
        return f"The answer is the same: {new}."
    return f"The answer has changed: it was {old}, and is now {new}."


def _answer(record: Record) -> str:
    if not len(rows := sorted(record.leaders.tolist())):
        return f"none, since no design{record.at_real} has a score"
    return f"{'the Pareto front of ' * (len(rows) > 1)}{_designs(rows)}{' (not feasible)' * (not record.feasible)}"


def _designs(rows: list[int]) -> str:
    return f"design{'s' * (len(rows) > 1)} {listed([str(row + 1) for row in rows], 10)}"


def _has_labels(space: Space, values: Floats) -> bool:
    """A reused result from outside the bounds does not keep a label that the study lacked."""
    return not any(each.choices and value % 1 for each, value in zip(space.variables, values.tolist(), strict=True))


def _new_start(old: Space, problem: Problem) -> Iterator[Floats]:
    """The study's start, if it has changed. That of a new variable only says what its value was so far."""
    starts = {each.name: each.describe().get("start") for each in old.variables}
    kept = [each for each in problem.space.variables if each.name in starts and each.start is not None]
    if any(each.describe()["start"] != starts[each.name] for each in kept):
        yield problem.space.values(problem.start[None])


def _recode(old: WideSpace, space: Space, groups: Sequence[Sequence[Floats]]) -> tuple[WideSpace, list[Floats]]:
    """Each group of designs as values of today's variables, and the space with the labels that those then need."""
    values = np.reshape([design for group in groups for design in group], (-1, len(old.labels)))
    columns, retired = dict(zip(old.narrow.names, zip(values.T, old.labels, strict=True), strict=True)), {}
    for each in old.narrow.variables:
        if each.name not in space.names and (each.lower < each.upper or (columns[each.name][0] != each.lower).any()):
            raise InputError(f"Its results depend on variable {each.name!r}. Put that back; equal bounds fix it.")
    new = np.empty((len(values), len(space.variables)))
    for at, each in enumerate(space.variables):
        if each.name in columns:
            new[:, at], retired[each.name] = _recode_column(each, *columns[each.name])
        elif each.start is None:
            new[:, at] = np.nan if each.lower < each.upper else each.lower
        else:
            new[:, at] = each.start
    wide = WideSpace(space, {name: labels for name, labels in retired.items() if labels})
    new = wide.completed(new)
    for each, column in zip(space.variables, new.T, strict=True):
        unknown = np.isnan(column).any() if each.when else each.start is None and each.lower < each.upper
        if each.name not in columns and each.costs:
            raise InputError(
                f"The fidelity {each.name!r} is new. To say which label the results so far are of, amend first with "
                "that label as its only choice, as in { choices = [2] } or Choice([2]), and then with the fidelities."
            )
        if each.name not in columns and unknown:
            raise InputError(
                f"Variable {each.name!r} is new. Give it a start, which is the value that it has had so far, as in "
                '{ lower = 0, upper = 9, start = 2 } in a study, or {"lower": 0, "upper": 9, "start": 2} in Python.'
            )
    return wide, np.split(new, np.cumsum([len(group) for group in groups])[:-1])


def _recode_column(variable: Variable, column: Floats, labels: list[Any] | None) -> tuple[list[float], list[Any]]:
    """Today's values, and the labels that today's choices lack. Labels that read alike are matched in their order."""
    had = [labels[int(value)] for value in column] if labels else column.tolist()
    if variable.choices is None:
        if words := [label for label in had if not is_number(label)]:
            raise InputError(f"Variable {variable.name!r} has had the label {words[0]!r}, so it must stay categorical.")
        return had, []
    today = variable.describe()["choices"]
    before, now = Counter(labels or ()), Counter(today)
    if alike := [
        label for label in before if max(before[label], now[label]) > 1 and now[label] not in (0, before[label])
    ]:
        raise InputError(f"Several choices of {variable.name!r} are or were called {alike[0]}. List as many as before.")
    places = {key: at for at, key in enumerate(_numbered(today))}
    keys = _numbered(labels) if labels else []
    keys = [keys[int(value)] for value in column] if labels else [(label, 0) for label in had]
    values = [float(places.setdefault(key, len(places))) for key in keys]
    return values, [label for label, _ in places][len(today) :]


def _numbered(labels: list[Any]) -> list[tuple[Any, int]]:
    """Each label with the number of its namesakes before it."""
    counters: dict[Any, Iterator[int]] = defaultdict(itertools.count)
    return [(label, next(counters[label])) for label in labels]


class _Rescorer:
    """Scores what was simulated by today's problem, whether or not its variables allow the design."""

    def __init__(self, store: Store, before: Record, problem: Problem, wide: WideSpace, values: Floats) -> None:
        if (problem.labels is None) == bool(store.facts["problem"]["objectives"]):
            raise InputError("One study names its objectives, and the other has a plain function. Reuse it instead.")
        self._store, self._before, self._problem, self._wide, self._values = store, before, problem, wide, values
        self._widened: Problem | None = None
        self._added: tuple[int, int] | None = None  # the last ineq and eq, where SciPy's constraints have changed

    def look_at(self, today: dict[str, Any], good: list[Entry]) -> None:
        """SciPy's constraints may run the simulation, so they are called for all designs only if they have changed."""
        store, problem = self._store, self._problem
        changed = any(scipy_differences(store.facts["problem"], today))
        for each in good[:2] + good[2:][-1:] if problem.constraints and not changed else ():
            judge, x = self._judge(each.values)
            changed = changed or bool(constraint_changes(store, judge, [(x, each.evaluation)]))
        if changed and (tolerances := self._before.ledger.tolerances):
            if tolerances.added is None:
                raise InputError("It does not say which of its values came from SciPy's constraints. Reuse it instead.")
            self._added = tolerances.added

    def __call__(self, values: Floats, old: Evaluation) -> Evaluation:
        problem, outputs = self._problem, self._before.simulated(old)
        if problem.labels is None:
            if old.cause is not None or not (self._added or problem.constraints):
                return old
            judge, x = self._judge(values)
            if self._added is None:
                return judge.without_round_off(x, old)
            own = (part[: len(part) - count] for part, count in zip((old.ineq, old.eq), self._added, strict=True))
            made = judge.interpret(x, Outcome(old.objectives, *own, outputs=outputs))
        elif old.cause is not None and not (
            old.cause.startswith((*OF_SCORING, *UNSCORED)) and (outputs or not problem.outputs)
        ):
            return old
        elif missing := [name for name in problem.outputs if isinstance(look_up(name, outputs), str | None)]:
            made = told_in_part(outputs, missing)
        else:
            judge, x = self._judge(values)
            made = judge.rescore(x, outputs)
        if made.cause is not None and not (problem.labels and made.cause.startswith((*OF_SCORING, *UNSCORED))):
            # It would pass for a failure of the model, which no later amendment could take back.
            raise InputError(
                f"The run in {self._store.folder} cannot be amended, since today's constraints or formulas fail on a "
                f"stored design: {made.cause}. Mend them, or reuse the run instead."
            )
        if made.cause is None and problem.labels is not None:
            # An output whose name a formula has taken is kept beside it, for the day on which the formula is dropped.
            scored = made.outputs or {}
            taken = [name for name in outputs if name in scored and not np.array_equal(outputs[name], scored[name])]
            outputs = outputs | scored | {f"{name}_": outputs[name] for name in taken}
        return replace(made, outputs=outputs or None, seconds=old.seconds)

    def _judge(self, values: Floats) -> tuple[Problem, Floats]:
        problem = self._problem
        if self._wide.misfits(values):
            problem = self._widened = self._widened or problem.over(self._wide.holding(self._values))
        return problem, problem.space.codes(values[None])[0]


def rejudge(store: Store, journal: Journal, problem: Problem) -> bool:
    """Note today's tolerances. True if the stored run had others. Where they change its answer, that is said."""
    if store.labels is None or not (samples := store.samples()):
        return False
    today = problem.tolerance.resolve(store.labels, samples[0][0])
    journal.note("tolerances", today.describe())
    before, now = store.new_ledger(), store.new_ledger(today)
    if before.tolerances is None or before.tolerances.all == today.all:
        return False
    store.fill(before)
    store.fill(now)
    old, new = Leaders(before, store.space).update(), Leaders(now, store.space).update()
    if not len(old):
        return True
    lost = old[(before.violation[old] == 0) & (now.violation[old] > 0)]
    if len(lost) or not np.array_equal(old, new) or (before.violation[old[0]] == 0) != (now.violation[new[0]] == 0):
        change = "the designs rank differently"
        if len(lost):
            names = store.labels.ineq + store.labels.eq
            constraint = names[int(now.excess(lost[:1])[0].argmax())]
            change = f"evaluation {lost[0] + 1}, which was the best or among them, breaks {constraint}"
        _log.warning(
            f"The answer of the run in {store.folder} changes, since a constraint's default tolerance now follows "
            f"the size of its constant, and nothing but `tolerance` loosens it: {change}."
        )
    return True
