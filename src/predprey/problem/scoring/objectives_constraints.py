"""Objectives and constraints as formulas of the variables and of a simulation's outputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.problem.formulas.data import read_data, table_names
from predprey.problem.formulas.parser import Formula, FormulaError, Labelled, names_in, parse_constraint, parse_formula
from predprey.problem.outcomes.column_labels import Labels
from predprey.problem.scoring.known_noise import noise_texts
from predprey.problem.variables.kinds import is_number

_Parsed = TypeVar("_Parsed")


@dataclass
class Goals:
    """What is asked, parsed. `texts` holds the wording of whatever has a name in place of its wording."""

    minimize: list[Labelled] = field(default_factory=list)
    maximize: list[Labelled] = field(default_factory=list)
    ineq: list[Labelled] = field(default_factory=list)
    eq: list[Labelled] = field(default_factory=list)
    formulas: dict[str, Formula] = field(default_factory=dict)  # their values are recorded as outputs
    hidden: dict[str, Formula] = field(default_factory=dict)  # named too, but not recorded
    texts: dict[str, str] = field(default_factory=dict)
    scaled: bool = True  # whether a constraint's constant sets its default tolerance
    data: dict[str, Floats] = field(default_factory=dict)  # the columns that the formulas use
    noise: dict[str, Labelled] = field(default_factory=dict)  # the standard deviation of some outputs

    @classmethod
    def read(
        cls, minimize: Any, maximize: Any, subject_to: Any, formulas: Any, data: Any = None, noise: Any = None
    ) -> "Goals":
        """Parse the study file's keys."""
        tables = table_names(data)
        goals = cls()
        for key, given, objectives in (("minimize", minimize, goals.minimize), ("maximize", maximize, goals.maximize)):
            objectives += [(text, _parse(parse_formula, text, tables, key)) for text in _texts(given, key)]
        if both := [text for text, _ in goals.maximize if text in dict(goals.minimize)]:
            raise InputError(f"minimize and maximize both list {both[0]!r}. Remove one.")
        for text in _texts(subject_to, "subject_to"):
            ineq, eq = _parse(parse_constraint, text, tables, "subject_to")
            goals.ineq += [(text, residual) for residual in ineq]
            goals.eq += [(text, residual) for residual in eq]
        if not isinstance(formulas, Mapping | None):
            raise InputError(f"formulas must map names to formulas, as {{'area': 'w * h'}}, not {formulas!r:.60}.")
        for name, given in (formulas or {}).items():
            text = repr(float(given)) if is_number(given) else given
            if not isinstance(name, str) or not isinstance(text, str):
                raise InputError(f"Formula {name!r} must be a number or text such as 'w * h', not {given!r:.60}.")
            goals.texts[name] = " ".join(text.split())
            goals.formulas[name] = _parse(parse_formula, goals.texts[name], tables, f"Formula {name!r}")
        every = [*goals.minimize, *goals.maximize, *goals.ineq, *goals.eq, *goals.formulas.items()]
        for name, text in noise_texts(noise).items():
            goals.noise[name] = text, _parse(parse_formula, text, tables, f"The noise of {name!r}")
        every += goals.noise.values()
        goals.data = read_data(data, (name for _, formula in every for name in names_in(formula)))
        return goals

    @property
    def labels(self) -> Labels:
        objectives, ineq, eq = (
            tuple(label for label, _ in group) for group in (self.minimize + self.maximize, self.ineq, self.eq)
        )
        return Labels(objectives, (1.0,) * len(self.minimize) + (-1.0,) * len(self.maximize), ineq, eq)


class RelayedFailure(Exception):
    """A simulation's failure that another process has already worded: its cause and its detail."""


def _texts(given: Any, key: str) -> list[str]:
    """One text or a list of them, each on one line."""
    entries = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(entries, Sequence) or not all(isinstance(entry, str) for entry in entries):
        example = "stress <= 250" if key == "subject_to" else "mass"
        raise InputError(f'{key} must be a list of texts, such as ["{example}"], not {given!r:.60}.')
    texts: dict[str, None] = {}
    for text in (" ".join(entry.split()) for entry in entries):
        if text in texts:
            raise InputError(f"{key} lists {text!r} twice. Remove one.")
        texts[text] = None
    return list(texts)


def _parse(parse: Callable[[str, set[str]], _Parsed], text: str, tables: set[str], owner: str) -> _Parsed:
    try:
        return parse(text, tables)
    except FormulaError as error:
        start = max(error.position - 50, 0) if len(text) > 100 else 0
        shown = f"{'...' * (start > 0)}{text[start : start + 100]}{'...' * (len(text) > start + 100)}"
        raise InputError(f"{owner}: in {shown!r}, at character {error.position + 1}, {error}") from None
