"""Check the keys of a [simulation] table."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from predprey.errors import InputError, real_number, suggestion, whole_number
from predprey.evaluation.commands.patterns import Pattern
from predprey.evaluation.commands.process import STDOUT
from predprey.problem.variables import Space

_SHELL_WORDS = ("<", ">", ">>", "2>", "2>&1", "|", "&&", "||", ";")


def read_limits(timeout: Any, retries: Any) -> tuple[float | None, int]:
    if timeout is not None and not real_number(timeout, "timeout, in seconds,") > 0:
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}. For none, leave it out.")
    return None if timeout is None or timeout > 1e9 else float(timeout), whole_number(retries, "retries", 0)


def one_of(table: Mapping[str, Any], key: str, valid: tuple[str, ...]) -> str:
    if (value := str(table.get(key, valid[0])).lower()) not in valid:
        raise InputError(f"{key} cannot be {table[key]!r}. {suggestion(value, valid)}")
    return value


def read_arguments(command: Any, study: Path) -> tuple[str, ...]:
    words = command
    if isinstance(command, str):
        try:
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        except ValueError as error:
            raise InputError(f"command cannot be split into words: {error}. Write it as a list.") from None
        if shell := [word for word in _SHELL_WORDS if word in words and word in command.split()]:
            raise InputError(
                f"command runs without a shell, so {shell[0]} means nothing. Its output is kept in {STDOUT}, and "
                'stdin names a file to feed it. For a shell, write ["sh", "-c", "..."].'
            )
    if not (isinstance(words, list | tuple) and words and all(type(word) in (str, int, float) for word in words)):
        raise InputError(f'command must be a list such as ["python", "{{study}}/solver.py"], not {command!r:.60}.')
    if any("\0" in str(word) for word in words):
        raise InputError("command holds a null character. Remove it.")
    return tuple(str(word).replace("{study}", str(study)) for word in words)


def read_outputs(given: Any) -> tuple[tuple[str, ...], tuple[Pattern, ...]]:
    if given and isinstance(given, Mapping):
        return tuple(given), tuple(Pattern.read(name, pattern) for name, pattern in given.items())
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) and name for name in names)):
        raise InputError('outputs must list the names that the command gives, as in outputs = ["mass", "stress"].')
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"outputs lists {twice[0]!r} twice. Remove one.")
    return tuple(names), ()


def read_files(table: Mapping[str, Any], key: str, study: Path) -> dict[str, Path]:
    """A list of files beside the study, or a table from each one's name in the evaluation's folder to the file."""
    given = table.get(key, [])
    given = [given] if isinstance(given, str) else given
    names = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f'{key} must be a list of files, or a table such as {{ "job.inp" = "deck.txt" }}.')
    names = [name.removeprefix("{study}/") for name in names]
    places = list(given) if isinstance(given, Mapping) else [n if _is_inside(n) else PurePath(n).name for n in names]
    for place, name in zip(places, names, strict=True):
        if not _is_inside(place) or places.count(place) > 1:
            raise InputError(f"{key} cannot put {name!r} at {place!r}. Give it its own place inside the folder.")
        if not os.path.exists(study / name):
            hint = suggestion(name, sorted(os.listdir(study)))
            raise InputError(f"{key} names {name!r}, which is not in {study}. {hint}")
    return {place: study / name for place, name in zip(places, names, strict=True)}


def _is_inside(place: str) -> bool:
    path = PurePath(place)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def refuse_spaces(space: Space, outputs: tuple[str, ...]) -> None:
    labels = [str(label) for variable in space.variables for label in variable.choices or ()]
    for word in (*space.names, *labels, *outputs):
        if len(word.split()) != 1:
            raise InputError(f'Dakota\'s files cannot hold {word!r}. Rename it without spaces, or use format = "json".')
