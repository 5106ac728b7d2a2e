"""Past results, from a table or another run, scored for today's problem."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.history.ledger import PENDING
from predprey.history.record import Result
from predprey.problem.labels import Labels
from predprey.problem.outcome import Evaluation, Outcome, read_outcome
from predprey.problem.problem import Problem
from predprey.problem.variables import Space, Variable
from predprey.run.dispatcher import Dispatcher
from predprey.run.plan import Source
from predprey.store import format
from predprey.store.identity import declared_outputs
from predprey.store.reader import Store
from predprey.store.stored import read_result

_MOST_COLUMNS = 500  # of each kind that a plain function's table may have: f1 to f500, g1 to g500, ...
_OF_FORMULAS = ("DomainError", "KeyError")  # failures that other formulas might not have

Values = Mapping[str, float | str]


@dataclass
class Past:
    """What one source offers: coded designs with an evaluation, and those that have yet to be evaluated."""

    name: str
    scored: list[tuple[Floats, Evaluation]] = field(default_factory=list)
    unscored: list[Floats] = field(default_factory=list)
    outside: int = 0  # designs that today's variables cannot take
    lacking: str = ""  # a value that the unscored ones would have needed

    def summary(self) -> str:
        words = f"Reusing {len(self.scored)} results of {self.name}."
        if self.unscored:
            words += f" {len(self.unscored)} designs have no {self.lacking}, and are evaluated first."
        if self.outside:
            words += f" {self.outside} designs lie outside the bounds or choices, and are left out."
        return words

    def keep_new(self, dispatcher: Dispatcher) -> None:
        """Drop what the run already has. A design that only waits to be evaluated can still take a past result."""
        ledger = dispatcher.ledger
        scored = {_key(x): (x, evaluation) for x, evaluation in reversed(self.scored)}
        for row in range(ledger.size):
            if ledger.status[row] != PENDING or row in dispatcher.handed_out:
                scored.pop(_key(ledger.x[row]), None)
        self.scored = [scored.pop(_key(x)) for x, _ in self.scored if _key(x) in scored]
        known = {_key(x) for x, _ in self.scored}
        self.unscored = unknown([x for x in self.unscored if _key(x) not in known], dispatcher)


def unknown(designs: Iterable[Floats], dispatcher: Dispatcher) -> list[Floats]:
    """Those of the designs that the run has neither evaluated nor queued, each once."""
    wanted = {_key(x): x for x in designs}
    for row in range(dispatcher.ledger.size):
        if not wanted:
            break
        wanted.pop(_key(dispatcher.ledger.x[row]), None)
    return list(wanted.values())


def read_past(source: Source, problem: Problem) -> Past:
    if isinstance(source, Result):
        return _from_run(source, {}, "the earlier run", problem)
    if os.path.isdir(source) or source.name == format.FILE:
        with closing(Store(source)) as store:
            return _from_run(read_result(store), store.unscored(), str(source), problem)
    return _from_table(source, problem)


def _key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()


def _from_table(path: Path, problem: Problem) -> Past:
    from predprey.readers.table import read_table

    if problem.labels is None:
        most = Labels.numbered(_MOST_COLUMNS, _MOST_COLUMNS, _MOST_COLUMNS)
        names = ["f", *most.objectives, *most.ineq, *most.eq]
    else:
        names = [*(problem.outputs or problem.labels.objectives), *declared_outputs(problem)]
    table = read_table(path, problem.space, [*names, "status", "cause"])
    needed = _needed(problem, {name for values in table.values for name in values})
    past = Past(str(path))
    for design, values in zip(table.designs, table.values, strict=True):
        if (x := _coded(problem.space, design)) is None:
            past.outside += 1
        elif not (missing := [name for name in needed if not isinstance(values.get(name), float)]):
            past.scored.append((x, _score(problem, x, {name: values[name] for name in names if name in values})))
        elif str(values.get("status")).lower() == "failed":
            past.scored.append((x, Evaluation(cause=str(values.get("cause", f"it is marked as failed in {path}")))))
        else:
            past.unscored.append(x)
            past.lacking = past.lacking or f"value of {missing[0]!r}"
    return past


def _from_run(old: Result, unscored: Mapping[int, Values], name: str, problem: Problem) -> Past:
    """A good evaluation that cannot be scored afresh is evaluated again only if it was among the best."""
    ledger, labels = old._ledger, old._labels
    plain = labels == Labels.numbered(*labels.counts)
    needed = _needed(problem, {*labels.objectives, *labels.ineq, *labels.eq} if plain else set())
    best, past = set(old._shown.tolist()), Past(name)
    for row, x in _designs(old, name, problem.space):
        evaluation = ledger.evaluation(row)
        if x is None:
            past.outside += 1
        elif row in unscored and problem.outputs and unscored[row].keys() >= set(needed):
            past.scored.append((x, _score(problem, x, unscored[row])))
        elif evaluation.cause is not None:
            if problem.labels is None or not evaluation.cause.startswith(_OF_FORMULAS):
                past.scored.append((x, evaluation))
        elif plain and problem.labels is None:
            past.scored.append((x, evaluation))
        elif not (missing := [name for name in needed if name not in (evaluation.outputs or {})]) or _is_free(problem):
            past.scored.append((x, _score(problem, x, evaluation.outputs or {})))
            past.scored[-1][1].seconds = evaluation.seconds
        elif row in best:
            past.unscored.append(x)
            past.lacking = f"value of {missing[0]!r}"
    return past


def _designs(old: Result, name: str, space: Space) -> Iterator[tuple[int, Floats | None]]:
    """Each finished row of another run, with its design in today's coding."""
    for variable in space.variables:
        if variable.name not in old._space.names and variable.lower < variable.upper:
            raise InputError(
                f"{name} has no variable {variable.name!r}. Export it, add that column, and reuse the CSV."
            )
    for variable in old._space.variables:
        if variable.name not in space.names and variable.lower < variable.upper:
            raise InputError(
                f"The results of {name} depend on variable {variable.name!r}, which is gone. "
                "Put it back; equal bounds fix it."
            )
    rows = np.sort(old._ledger.finished_rows(0, old._finished))
    labels = {variable.name: _labels_by_text(variable) for variable in space.variables if variable.choices}
    for row, design in zip(rows.tolist(), old._space.mappings(old._ledger.x[rows]), strict=True):
        for key in labels.keys() & design.keys():
            design[key] = labels[key].get(str(design[key]), design[key])
        yield row, _coded(space, {key: design[key] for key in space.names if key in design})


def _labels_by_text(variable: Variable) -> dict[str, Any]:
    """A store holds labels such as tuples or functions as text."""
    return dict(zip(map(str, variable.describe()["choices"]), variable.choices or (), strict=True))


def _coded(space: Space, design: Mapping[str, Any]) -> Floats | None:
    try:
        return space.encode(design)
    except InputError:
        return None


def _is_free(problem: Problem) -> bool:
    """Whether formulas give everything."""
    return problem.labels is not None and not problem.outputs


def _needed(problem: Problem, columns: set[str]) -> list[str]:
    """The values that make a past result whole. For a plain function, the columns at hand tell how many there are."""
    if problem.labels is not None:
        return list(problem.outputs or problem.labels.objectives)
    f, g, h = (_numbered(letter, columns) for letter in "fgh")
    return [*(f or ["f"]), *g, *h]


def _numbered(letter: str, names: Any) -> list[str]:
    return list(takewhile(names.__contains__, (f"{letter}{number}" for number in count(1))))


def _score(problem: Problem, x: Floats, values: Values) -> Evaluation:
    if problem.labels is not None:
        return problem.interpret(x, values if problem.outputs else {})
    f, g, h = ([values[name] for name in _numbered(letter, values)] for letter in "fgh")
    outcome = Outcome(f or values["f"], g, h)
    # A table with constraint columns has those of SciPy's constraints too, as our own export does.
    return read_outcome(outcome) if g or h else problem.interpret(x, outcome)
