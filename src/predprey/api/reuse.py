"""Past results, from a table or another run, scored for today's problem."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.history.record import Record
from predprey.problem.labels import Labels
from predprey.problem.outcome import Evaluation, Outcome, read_outcome
from predprey.problem.problem import Problem
from predprey.problem.variables import Space, Variable
from predprey.result import Result
from predprey.run.past import Past
from predprey.store import format
from predprey.store.identity import declared_outputs
from predprey.store.reader import Store
from predprey.store.stored import read_record

_MOST_COLUMNS = 500  # of each kind that a plain function's table may have: f1 to f500, g1 to g500, ...
_OF_FORMULAS = ("DomainError", "KeyError")  # failures that other formulas might not have

Values = Mapping[str, float | str]


def read_past(source: Path | Result, problem: Problem) -> Past:
    if isinstance(source, Result):
        return _from_run(source._record, {}, "the earlier run", problem)
    if os.path.isdir(source) or source.name == format.FILE:
        with closing(Store(source)) as store:
            return _from_run(read_record(store), store.unscored(), str(source), problem)
    return _from_table(source, problem)


def _from_table(path: Path, problem: Problem) -> Past:
    from predprey.readers.table import read_table

    if problem.labels is None:
        most = Labels.numbered(_MOST_COLUMNS, _MOST_COLUMNS, _MOST_COLUMNS)
        names = ["f", *most.objectives, *most.ineq, *most.eq]
    else:
        names = [*(problem.outputs or problem.labels.objectives), *declared_outputs(problem)]
    table = read_table(path, problem.space, names, ["status", "cause"])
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


def _from_run(old: Record, unscored: Mapping[int, Values], name: str, problem: Problem) -> Past:
    """A good evaluation that cannot be scored afresh is evaluated again only if it was among the best."""
    ledger, labels = old.ledger, old.labels
    plain = labels == Labels.numbered(*labels.counts)
    needed = _needed(problem, {*labels.objectives, *labels.ineq, *labels.eq} if plain else set())
    best, past = set(old.shown.tolist()), Past(name)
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


def _designs(old: Record, name: str, space: Space) -> Iterator[tuple[int, Floats | None]]:
    """Each finished row of another run, with its design in today's coding."""
    for variable in space.variables:
        if variable.name not in old.space.names and variable.lower < variable.upper:
            raise InputError(
                f"{name} has no variable {variable.name!r}. Export it, add that column, and reuse the CSV."
            )
    for variable in old.space.variables:
        if variable.name not in space.names and variable.lower < variable.upper:
            raise InputError(
                f"The results of {name} depend on variable {variable.name!r}, which is gone. "
                "Put it back; equal bounds fix it."
            )
    rows = old.rows
    labels = {variable.name: _labels_by_text(variable) for variable in space.variables if variable.choices}
    for row, design in zip(rows.tolist(), old.space.mappings(old.ledger.x[rows]), strict=True):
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
        return problem.rescore(x, values if problem.outputs else {})
    f, g, h = ([values[name] for name in _numbered(letter, values)] for letter in "fgh")
    outcome = Outcome(f or values["f"], g, h)
    # A table with constraint columns has those of SciPy's constraints too, as our own export does.
    return read_outcome(outcome) if g or h else problem.interpret(x, outcome)
