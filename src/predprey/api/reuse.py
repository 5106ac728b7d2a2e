"""Past results, be they a folder, a `Result` or a table: the outputs as simulated, scored by today's problem."""

import hashlib
import logging
import os
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from predprey.api.changed_constraints import ConstraintCheck
from predprey.api.out_of_bounds import Widened
from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.problem.formula_errors import OF_SCORING
from predprey.problem.laboratory import UNSCORED, Experiments, told_in_part
from predprey.problem.outcomes.array_outputs import look_up
from predprey.problem.outcomes.outcome import Evaluation, Outcome, read_outcome
from predprey.problem.problem import Problem
from predprey.problem.variables.as_made import as_made, beyond_bounds
from predprey.problem.variables.fidelity import can_run
from predprey.readers.results.past_results import Results, Row, from_record, from_table
from predprey.result import Result
from predprey.run.past_results import Line, Past, Scored
from predprey.store import format
from predprey.store.identity import declared_outputs
from predprey.store.load import read_record
from predprey.store.salvage import readable
from predprey.tables.data_rows import left_out_note

_log = logging.getLogger("predprey")

_BLAMELESS = (*OF_SCORING, *UNSCORED)  # the causes of evaluations whose outputs are sound

_Placed = tuple[Row, Floats, Problem, Floats]  # a row, and what `Widened.code` gives


def read_past(source: Path | Result, problem: Problem, *, by_hand: bool = False) -> Past:
    """For experiments `by_hand`, a design that was made off its steps is as good as any other."""
    past = Past("the earlier run" if isinstance(source, Result) else str(source))
    if isinstance(source, Result):
        _take(past, from_record(source._record, past.name, problem), problem, by_hand)
    elif os.path.isdir(source) or source.name == format.FILE:
        with readable(source) as store:
            _take(past, from_record(read_record(store), past.name, problem), problem, by_hand)
            forerunners = store.forerunners()
        for folder in forerunners:
            with suppress(InputError), readable(folder) as store:  # it may be gone, or be of other variables
                _take(past, from_record(read_record(store), past.name, problem), problem, by_hand)
    else:
        results = from_table(source, problem, [*declared_outputs(problem), *problem.describe()["outputs"]])
        if results.left_out:
            _log.warning(f"In {source}, {left_out_note(results.left_out)}")
        _take(past, results, problem, by_hand)
        scored = {each.place for each in (*past.scored, *past.outside)}
        past.lines = {row.place: _line(row, problem) for row in results.rows if row.place in scored}
    return past


def _line(row: Row, problem: Problem) -> Line:
    design, given = {}, problem.space.completed(row.design)
    for each in problem.space.variables:
        design[each.name] = value = given.get(each.name, each.lower)
        if each.choices:
            design[each.name] = str(value)
            with suppress(InputError):
                design[each.name] = each.describe()["choices"][int(each.encode(value))]
    values = sorted({**row.outputs, **row.measures}.items())
    cells = [(name, zlib.crc32(each.tobytes()) if isinstance(each, np.ndarray) else each) for name, each in values]
    return Line(row.place, design, hashlib.sha256(ascii([cells, row.cause is None]).encode()).hexdigest()[:16])


def _take(past: Past, results: Results, problem: Problem, by_hand: bool) -> None:
    """Score each row, whether or not today's bounds allow it. Repeats are kept, for the run to judge."""
    widened = Widened(problem)
    placed: list[_Placed] = []
    for row in results.rows:
        try:
            if not by_hand or beyond_bounds(problem.space, x := as_made(problem.space, row.design)):
                x = problem.space.encode(row.design)
            placed.append((row, x, problem, x))
        except InputError as error:
            try:
                placed.append((row, *widened.code(row.design)))
                if "has no choice" in str(error):  # it may be a slip of the pen
                    past.oddity = past.oddity or str(error).partition(". ")[0]
            except InputError as misfit:  # such as a zero on a log scale
                past.foreign, past.oddity = past.foreign + 1, str(misfit).partition(". ")[0]
    scorer = _Scorer(problem, results, placed)
    if scorer.shifts is not None:
        _log.warning(
            f"The constraints are slow, and on a few designs of {past.name} they differ at most in their bounds, so "
            "its values of them are reused. If their functions have changed, reuse an export without their columns."
        )
    own = [row for row in results.rows if row.origin not in (None, "reused")]
    never_worked = all(row.cause is not None and not row.cause.startswith(_BLAMELESS) for row in own)
    never_worked = never_worked and not isinstance(problem.function, Experiments)
    for row, code, judge, x in placed:
        void = never_worked and row.origin not in (None, "reused")  # a model that never worked says nothing of designs
        if not void and (evaluation := scorer(judge, x, row)) is not None:
            evaluation.seconds = row.seconds
            (past.scored if judge is problem else past.outside).append(Scored(code, evaluation, row.place))
        elif judge is problem and row.wanted and can_run(problem.space, x[None])[0]:
            past.unscored.append(x)
            past.lacking = past.lacking or (scorer.missing(row) or [""])[0]
        elif not void:
            past.incomplete += 1
            past.lacking = past.lacking or scorer.missing(row)[0]


class _Scorer:
    """Scores the rows of one source by today's problem."""

    def __init__(self, problem: Problem, results: Results, placed: list[_Placed]) -> None:
        self._problem = problem
        f, g, h = ([name for name in results.measures if name[0] == letter] for letter in "fgh")
        self._f, self._g, self._h = f or ["f"], g, h
        self._stored = g, h
        self.shifts: tuple[Floats, Floats] | None = None  # which, added to the stored g and h, save calling SciPy's
        if problem.labels is None and (g or h):
            whole = [(row, judge, x) for row, _, judge, x in placed if row.cause is None and not self.missing(row)]
            silent = results.scipy == "export" and getattr(problem.function, "objective_only", False)
            check = ConstraintCheck(whole if problem.constraints else [], "unmarked" if silent else results.scipy, g, h)
            self._g, self._h = g[: len(g) - check.added[0]], h[: len(h) - check.added[1]]
            self.shifts = check.shifts()

    def __call__(self, problem: Problem, x: Floats, row: Row) -> Evaluation | None:
        """None if the row lacks a value. `problem` is today's, or one like it in which the design has the code `x`."""
        if row.cause is not None and not (row.cause.startswith(_BLAMELESS) and (row.outputs or not problem.outputs)):
            return Evaluation(cause=row.cause)
        if missing := self.missing(row):
            # An experiment is not made again for one missing measurement: its other outputs are used as they are.
            if isinstance(problem.function, Experiments | None) and len(missing) < len(problem.outputs):
                return told_in_part(row.outputs, missing)
            return Evaluation(cause=row.cause) if row.cause is not None and not row.outputs else None
        if problem.labels is not None:
            return problem.rescore(x, row.outputs)
        f, g, h = ([row.measures[name] for name in names] for names in (self._f, self._g, self._h))
        if self.shifts is not None:
            stored = ([row.measures.get(name) for name in names] for names in self._stored)
            kept = read_outcome(Outcome(f, *stored, outputs=row.outputs))
            if kept.cause is None:  # or else a cell is blank
                kept.ineq, kept.eq = (kept.ineq + self.shifts[0]).tolist(), (kept.eq + self.shifts[1]).tolist()
                return kept
        return problem.interpret(x, Outcome(f, g, h, outputs=row.outputs))

    def missing(self, row: Row) -> list[str]:
        problem = self._problem
        if problem.labels is None:
            return [name for name in (*self._f, *self._g, *self._h) if not isinstance(row.measures.get(name), float)]
        if not problem.outputs and row.origin is None:  # formulas give all, so a table of bare designs holds starts
            return [name for name in problem.labels.objectives if name not in row.outputs]
        return [name for name in problem.outputs if isinstance(look_up(name, row.outputs), str | None)]
