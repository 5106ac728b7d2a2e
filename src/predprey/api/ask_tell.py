"""The door to experiments by hand, for `Search` and for the commands `ask` and `tell`."""

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from predprey.api.arguments import read_plan, read_sources
from predprey.api.measurements import Measured
from predprey.api.reuse import read_past
from predprey.api.told_results import Told, reconcile
from predprey.arrays import Floats
from predprey.errors import InputError, suggestion
from predprey.formatting import listed
from predprey.problem.incompatible import refuse_given_values
from predprey.problem.problem import Problem
from predprey.problem.variables.fidelity import real_label
from predprey.problem.variables.space import Space
from predprey.readers.results.ask_tell_table import read_form
from predprey.readers.results.table import read_table
from predprey.run.ask_tell.stored_search import Changes, StoredSearch
from predprey.run.past_results import Past
from predprey.run.plan import Plan
from predprey.tables.data_rows import LeftOut, left_out_note

_log = logging.getLogger("predprey")


def read_arguments(problem: Problem, *, reuse: Any = None, **arguments: Any) -> tuple[Plan, list[Past]]:
    """The past results are read before the run's folder is touched, since the folder may be one of them."""
    sources = read_sources(reuse)
    plan = read_plan(problem.space, start=problem.start, reuse=sources, progress=False, **arguments)
    return plan, [read_past(source, problem, by_hand=plan.directory is not None) for source in sources]


def tell_table(search: StoredSearch, path: str | os.PathLike[str]) -> Changes:
    rows, has_ids = read_form(path, search.engine.problem)
    results = [
        Told(
            row.number,
            row.design,
            Measured(row.outputs, row.cause, row.blank, row.withdrawn, row.complete, row.failed),
            row.place,
        )
        for row in rows
    ]
    return search.tell(partial(reconcile, results, f"{path}, ", has_ids=has_ids))


def read_given(at: Any, space: Space) -> Space | None:
    """The space of what is left to choose, with the variables that `at` names fixed. None if it names none."""
    if at is None:
        return None
    if not isinstance(at := at.to_dict() if hasattr(at, "to_dict") else at, Mapping):
        raise InputError(f"at must be a dict of names and values, such as {{{space.names[0]!r}: 1}}, not {at!r:.60}.")
    given = {}
    for name, value in space.scatter(at).items():
        if name not in space.names:
            raise InputError(f"There is no variable {name!r} to hold at a value. {suggestion(name, space.names)}")
        place = space.names.index(name)
        given[place] = space.variables[place].encode(value)
    if not given:
        return None
    refuse_given_values(space, given)
    return space.controls(given)


def read_candidates(given: Any, space: Space, controls: Space | None = None) -> Floats:
    """The codes of a table's designs, or of a list's. Any that the variables cannot take is left out, with a note.

    A design may leave out the variables that are fixed in `controls`, and is passed over if it has other values.
    """
    if controls is None and space.fidelity is not None:
        raise InputError(
            f"Candidates are chosen for one fidelity at a time. Hold it with at, as in {real_label(space)}."
        )
    controls = controls or space
    held = {each.name: each.decode(each.lower) for each in controls.variables if each.lower == each.upper}
    designs: Sequence[Any]
    left_out: list[LeftOut] = []
    if isinstance(given, str | os.PathLike):
        table = read_table(os.path.expanduser(given), controls)
        source, designs, places, left_out = str(given), table.designs, table.places, list(table.left_out)
    else:
        if hasattr(given, "columns"):  # a pandas table may have further columns, such as the designs' names
            given = given.filter(items=space.names).to_dict("records") if space.named else given.to_numpy()
        if hasattr(given, "keys") or not hasattr(given, "__iter__"):
            raise InputError(f"candidates must be a list of designs or the path of a table, not {given!r:.60}.")
        source, designs = "the candidates", list(given)
        places = [f"number {at + 1}" for at in range(len(designs))]
    codes, misfits = [], []
    for design, place in zip(designs, places, strict=True):
        try:
            codes.append(space.encode(held | space.scatter(design) if isinstance(design, Mapping) else design))
        except InputError as error:
            misfits.append((place, str(error)))
    if not codes:
        why = f" In {misfits[0][0]}: {misfits[0][1]}" if misfits else " Give at least one design."
        raise InputError(f"None of {source} can be chosen.{why}")
    if left_out := left_out + [LeftOut(place, words.partition(". ")[0]) for place, words in misfits]:
        _log.warning(f"In {source}, {left_out_note(left_out)}")
    x, columns = np.array(codes).reshape(len(codes), space.size), np.setdiff1d(space.free, controls.free)
    values = [controls.variables[at].lower for at in columns]
    if not (matching := np.isclose(space.values(x)[:, columns], values, rtol=1e-12, atol=0.0).all(axis=1)).any():
        wanted = listed([f"{space.names[at]} = {held[space.names[at]]!r}" for at in columns], 4)
        raise InputError(f"None of {source} has {wanted}. Add some that do, or list only the other variables.")
    return np.where(np.isin(space.free, controls.free), space.impute(x), x)[matching]
