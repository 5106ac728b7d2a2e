"""Study files."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from predprey.errors import InputError, refuse_unknown, suggestion, switch, whole_number
from predprey.problem.laboratory import Experiments
from predprey.problem.problem import Problem
from predprey.problem.variables.space import Space
from predprey.readers.toml import read_toml
from predprey.tables.measurements import DataFile
from predprey.tables.sheet import file_of

_STOP_KEYS = ("target", "stall", "seconds")
_RUNNING_KEYS = ("command", "steps", "function", "env", "stdin", "ignore_status")
_KEYS = {
    "problem": ("minimize", "maximize", "subject_to", "tolerance", "noisy", "noise", "reliability"),
    "variables": (),
    "formulas": (),
    "data": (),
    "units": (),
    "simulation": (*_RUNNING_KEYS, "format", "outputs", "timeout", "retries", "keep", "templates", "files", "verbatim"),
    "search": ("budget", "method", "settings", "seed", "workers", "batch", "asynchronous", "reuse", *_STOP_KEYS),
}


def open_data(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """As `Problem` takes them. An entry is a file, or else holds its numbers itself."""
    data = dict(table)
    for name, given in table.items():
        if not name.isidentifier():
            raise InputError(f"Formulas could not use the name {name!r}. Give one of letters, digits and _.")
        if isinstance(given, str):
            path = folder / given.replace("\\", "/")
            if not os.path.isfile(file_of(path)):
                raise InputError(f"{name}: there is no file {file_of(path)}. Give its path from the study's folder.")
            data[name] = DataFile(path)
        elif not isinstance(given, list | dict):
            raise InputError(f'{name} must name a file, as in "test.csv", or be a list of numbers, not {given!r:.60}.')
    return data


@dataclass(frozen=True)
class Study:
    """A problem, a `name` for its run, and the keyword arguments of `solve` that its file gives."""

    problem: Problem
    name: str
    search: dict[str, Any] = field(default_factory=dict)


def read_study(path: Path) -> Study:
    """Read and check a study. None of the user's code runs."""
    tables, folder = read_toml(path), path.absolute().parent
    with _within(path):
        _check_layout(tables)
    with _within(path, "variables"):
        space = Space.read(tables["variables"])
    formulas = tables.get("formulas")
    with _within(path, "data"):
        data = open_data(tables.get("data", {}), folder)
    with _within(path, "simulation"):
        function = _simulation(tables["simulation"], folder, space, formulas, data) if "simulation" in tables else None
    with _within(path):
        units = tables.get("units")
        problem = Problem(tables["variables"], function, formulas=formulas, data=data, units=units, **tables["problem"])
        if problem.labels is None:
            raise InputError('[problem] has no objective. Name one, as in minimize = ["mass"].')
        if problem.function is None:
            name = problem.outputs[0]
            hint = suggestion(name, [*space.names, *tables.get("formulas", ())])
            raise InputError(f"{name!r} is no variable or formula, and there is no [simulation] to give it. {hint}")
    with _within(path, "search"):
        return Study(problem, path.stem, _search(tables.get("search", {}), folder, len(problem.labels.objectives)))


@contextmanager
def _within(path: Path, table: str = "") -> Iterator[None]:
    """Put the file, and the table if it goes unsaid, before the message of any InputError."""
    try:
        yield
    except (InputError, OverflowError) as error:
        message = str(error) if isinstance(error, InputError) else "A number is too large. Keep it below 1e308."
        place = f"{path}, [{table}]" if table and f"[{table}" not in message else path
        raise InputError(f"{place}: {message}") from None


def _check_layout(tables: dict[str, Any]) -> None:
    for name, table in tables.items():
        if name not in _KEYS:
            _refuse_misplaced(name, "outside any table")
            raise InputError(f"A study has no table [{name}]. {suggestion(name, _KEYS)}")
        if not isinstance(table, dict):
            raise InputError(f"{name!r} must be a table. Write [{name}] on a line of its own, with its keys below.")
    for name in ("problem", "search"):
        for key in tables.get(name, ()):
            if key not in _KEYS[name]:
                _refuse_misplaced(key, f"in [{name}]")
                refuse_unknown([key], _KEYS[name], f"[{name}]")
    for name in ("problem", "variables"):
        if name not in tables:
            raise InputError(f"There is no [{name}] table. Add one; `predprey init` writes an example.")


def _refuse_misplaced(key: str, where: str) -> None:
    for name, keys in _KEYS.items():
        if key in keys:
            raise InputError(f"{key!r} stands {where}. Move it below the line [{name}].")


def _simulation(table: dict[str, Any], folder: Path, space: Space, formulas: Any, data: Any) -> Callable[[Any], Any]:
    if list(table) == ["outputs"]:
        return Experiments.read(table["outputs"])
    runs = "command" in table or "steps" in table
    if runs and "function" in table:
        raise InputError("There is both a command and a function. Keep one.")
    if "function" in table:
        from predprey.evaluation.user_script import Script

        return Script.from_table(table, folder)
    if not runs:
        ways = ["command", "steps", "function"]
        near = [f" {key!r} is no key. {hint}" for key in table if "?" in (hint := suggestion(key, ways))]
        raise InputError(f'Give a command, or a function such as "solver.py:analyse".{"".join(near[:1])}')
    from predprey.evaluation.commands.command import Command

    return Command.from_table(table, folder, space, formulas, data)


def _search(table: dict[str, Any], folder: Path, objectives: int) -> dict[str, Any]:
    search: dict[str, Any] = {
        key: whole_number(table[key], key, least)
        for key, least in {"budget": 1, "seed": 0, "batch": 1}.items()
        if key in table
    }
    if "workers" in table:
        search["workers"] = -1 if table["workers"] == -1 else whole_number(table["workers"], "workers")
    if "asynchronous" in table:
        search["asynchronous"] = switch(table["asynchronous"], "asynchronous")
    if "reuse" in table:
        search["reuse"] = _sources(table["reuse"], folder)
    if "method" in table or "settings" in table:
        search["method"] = _method(table.get("method", "auto"), table.get("settings", {}))
    if rules := {key: table[key] for key in _STOP_KEYS if key in table}:
        from predprey.run.stopping import Stop

        search["stop"] = Stop(**rules)
        if "target" in rules and (len(rules["target"]) if isinstance(rules["target"], list) else 1) != objectives:
            raise InputError(f"target needs one value for each objective, so {objectives}, not {rules['target']!r}.")
    return search


def _sources(given: Any, folder: Path) -> list[Path]:
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f'reuse must name tables or run folders, as in ["past.csv"], not {given!r:.60}.')
    paths = [folder / name.replace("\\", "/") for name in names]
    if missing := [file for file in map(file_of, paths) if not os.path.exists(file)]:
        raise InputError(f"reuse: {missing[0]} does not exist. Give its path from the study's folder.")
    return paths


def _method(name: Any, settings: Any) -> Any:
    """The method's name or, where the study changes its settings, the settings object."""
    from predprey.methods.registry import settings_for

    if not isinstance(name, str):
        raise InputError(f'method must be a name such as "auto", not {name!r:.60}. Its options go in settings.')
    if not isinstance(settings, dict):
        raise InputError(f"settings must be a table such as {{ population = 100 }}, not {settings!r:.60}.")
    checked = settings_for(name, **settings)
    return checked if settings else name
