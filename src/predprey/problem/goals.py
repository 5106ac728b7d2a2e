"""Objectives and constraints as formulas of the variables and of a simulation's outputs."""

import graphlib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeVar

from predprey.arrays import Floats
from predprey.errors import InputError, suggestion
from predprey.problem.formula import NEGATE, Formula, FormulaError, names_in, parse_formula, parse_limit
from predprey.problem.known_part import KnownPart
from predprey.problem.labels import Labels
from predprey.problem.outcome import Evaluation, failure, read_outputs
from predprey.problem.program import DomainError, Program
from predprey.problem.terms import constant_of, terms, value_of
from predprey.problem.variables import Space, Variable, is_switch

Labelled = tuple[str, Formula]
_Parsed = TypeVar("_Parsed")
_ELEMENT = re.compile(r"\[[0-9]+\]$")
_PRINTED_STEPS = 50  # between a variable's bounds; with fewer, another quantity would often look like its echo

WORDS = {"pi": math.pi, "true": 1.0, "false": 0.0, "True": 1.0, "False": 0.0}  # names that have a value of their own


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
    scaled: bool = True  # whether a limit's constant sets its default tolerance

    @classmethod
    def read(cls, minimize: Any, maximize: Any, subject_to: Any, formulas: Any) -> "Goals":
        """Parse the study file's keys."""
        goals = cls()
        for key, given, objectives in (("minimize", minimize, goals.minimize), ("maximize", maximize, goals.maximize)):
            objectives += [(text, _parse(parse_formula, text, key)) for text in _texts(given, key)]
        if both := [text for text, _ in goals.maximize if text in dict(goals.minimize)]:
            raise InputError(f"minimize and maximize both list {both[0]!r}. Remove one.")
        for text in _texts(subject_to, "subject_to"):
            ineq, eq = _parse(parse_limit, text, "subject_to")
            goals.ineq += [(text, residual) for residual in ineq]
            goals.eq += [(text, residual) for residual in eq]
        if not isinstance(formulas, Mapping | None):
            raise InputError(f"formulas must map names to formulas, as {{'area': 'w * h'}}, not {formulas!r:.60}.")
        for name, given in (formulas or {}).items():
            text = repr(float(given)) if _is_finite(given) else given
            if not isinstance(name, str) or not isinstance(text, str):
                raise InputError(f"Formula {name!r} must be a number or text such as 'w * h', not {given!r:.60}.")
            goals.texts[name] = " ".join(text.split())
            goals.formulas[name] = _parse(parse_formula, goals.texts[name], f"Formula {name!r}")
        return goals

    @property
    def labels(self) -> Labels:
        objectives, ineq, eq = (
            tuple(label for label, _ in group) for group in (self.minimize + self.maximize, self.ineq, self.eq)
        )
        return Labels(objectives, (1.0,) * len(self.minimize) + (-1.0,) * len(self.maximize), ineq, eq)


class RelayedFailure(Exception):
    """A simulation's failure that another process has already worded: its cause and its detail."""


class Scorer:
    """Works out the goals for a design. `declared` lists the simulation's outputs, where they are known beforehand."""

    def __init__(self, goals: Goals, space: Space, declared: Collection[str] | None) -> None:
        definitions = goals.hidden | goals.formulas
        _refuse_clashes(definitions, space.names, declared or ())
        own = {*space.names, *definitions, *(declared or ())}
        words = WORDS if any(map(is_switch, space.variables)) else {"pi": math.pi}
        self._words = {word: value for word, value in words.items() if word not in own}
        definitions = {word: (value,) for word, value in self._words.items()} | definitions
        objectives = goals.minimize + [(label, (*formula, NEGATE)) for label, formula in goals.maximize]
        results = [*objectives, *goals.ineq, *goals.eq]
        self._inputs = _Inputs(space)
        self.outputs = _outputs_used([*results, *definitions.items()], space, definitions, declared)
        definitions = _in_order(definitions)
        self._recorded = list(goals.formulas)
        recorded: list[Labelled] = [(name, (name,)) for name in self._recorded]
        self._program = Program([*space.names, *self.outputs], definitions, results + recorded)
        self._ends = len(objectives), len(objectives) + len(goals.ineq), len(results)
        self._ineq, self._eq, self._definitions = goals.ineq, goals.eq, definitions
        used = {name for _, formula in [*results, *definitions.items()] for name in names_in(formula)}
        # Unless the outputs are declared, one that arrives under such a name may be what the formulas meant.
        self._claimed = frozenset(() if declared is not None else used.difference(self.outputs))
        self._spans = {v.name: v.upper - v.lower for v in space.variables if not v.choices}
        self._firsts = [name for name in self.outputs if name.endswith("[0]")]
        self.constants = self._constants(space) if goals.scaled else ([], [])

    def __call__(self, x: Floats, returned: Any) -> Evaluation:
        """The evaluation of the coded design `x`, for which the simulation returned or raised this."""
        if isinstance(returned, BaseException):
            if isinstance(returned, RelayedFailure):
                return Evaluation(cause=returned.args[0], detail=returned.args[1])
            return failure(returned)
        values = self._inputs(x)
        outputs: dict[str, float | str] = {}
        try:
            if self.outputs or (returned is not None and (not isinstance(returned, dict) or returned)):
                outputs = self._read(returned)
                values += [_number(name, outputs) for name in self.outputs]
            results = self._program(values)
        except DomainError as error:
            return Evaluation(outputs=outputs or None, cause=f"DomainError: {error}")
        except _MissingOutput as error:
            return Evaluation(outputs=outputs or None, cause=f"KeyError: {error}")
        except (TypeError, ValueError) as error:
            return failure(error)
        objectives, ineq, eq = self._ends
        formulas = dict(zip(self._recorded, results[eq:], strict=True))
        if clash := self._clash(outputs, values, formulas):
            return Evaluation(outputs=outputs, cause=f"NameError: {clash}")
        for name, value in formulas.items():
            if name in outputs and not _echoes(outputs[name], value):
                outputs[_free(name, {*outputs, *formulas})] = outputs[name]
            outputs[name] = value
        return Evaluation(results[:objectives], results[objectives:ineq], results[ineq:eq], outputs or None)

    @property
    def formulas(self) -> KnownPart:
        return KnownPart(self.outputs, self._inputs, self._program, self._ends[-1])

    def screen(self, tolerances: Floats) -> "Screen | None":
        """The check of those inequalities that need no simulation, if there are any."""
        simulated = set(self.outputs)
        for name, formula in self._definitions.items():
            if simulated.intersection(names_in(formula)):
                simulated.add(name)
        rows = [row for row, (_, formula) in enumerate(self._ineq) if simulated.isdisjoint(names_in(formula))]
        if not rows:
            return None
        definitions = {name: formula for name, formula in self._definitions.items() if name not in simulated}
        program = Program(self._inputs.names, definitions, [self._ineq[row] for row in rows])
        return Screen(self._inputs, program, tolerances[rows].tolist())

    def simulated(self, outputs: Mapping[str, float | str]) -> dict[str, float | str]:
        """Recorded outputs, less those whose names now stand for something else."""
        taken = self._claimed.union(self._recorded)
        return {name: value for name, value in outputs.items() if name not in taken}

    def largest_terms(self, x: Floats, outputs: Mapping[str, float | str]) -> list[float]:
        """For each inequality and equality, the size of the largest among the parts that it adds up."""
        names = [*self._inputs.names, *self.outputs]
        values = self._inputs(x) + [_number(name, outputs) for name in self.outputs]
        limits = ([(label, term) for _, term in terms(formula)] for label, formula in self._ineq + self._eq)
        return [max(map(abs, Program(names, self._definitions, parts)(values))) for parts in limits]

    def _constants(self, space: Space) -> tuple[list[float], list[float]]:
        """That of each inequality and of each equality. It may be a fixed variable, or a formula of constants."""
        values = zip(space.variables, self._inputs(space.start), strict=True)
        known = {variable.name: value for variable, value in values if variable.lower == variable.upper}
        for name, formula in self._definitions.items():
            if (value := value_of(formula, known)) is not None:
                known[name] = value
        ineq, eq = ([constant_of(residual, known) for _, residual in group] for group in (self._ineq, self._eq))
        return ineq, eq

    def _read(self, returned: Any) -> dict[str, float | str]:
        if not isinstance(returned, Mapping):
            example = ", ".join(f"{name!r}: ..." for name in self.outputs[:3])
            raise TypeError(f"the model must return a dict of its outputs, {{{example}}}, not {returned!r:.60}")
        outputs = read_outputs(returned)
        for first in self._firsts:  # a list of one number is read as that number
            if first not in outputs and (whole := first.removesuffix("[0]")) in outputs:
                outputs[first] = outputs[whole] if whole in self.outputs else outputs.pop(whole)
        return outputs

    def _clash(self, outputs: Mapping[str, float | str], values: list[float], formulas: Mapping[str, float]) -> str:
        """What is wrong, if an output has a name that the formulas use for another value."""
        if self._claimed.isdisjoint(outputs):
            return ""
        variables = dict(zip(self._inputs.names, values, strict=False))
        for kind, known in (("a variable", variables), ("a formula", formulas), ("a constant", self._words)):
            for name, value in known.items():
                span = self._spans.get(name, 0.0)
                if name in self._claimed and name in outputs and not _echoes(outputs[name], value, span):
                    return f"the model's output {name!r} has the name of {kind}, but not its value. Rename one."
        return ""


@dataclass(frozen=True)
class Screen:
    """For a coded design, each inequality that needs no simulation, less its tolerance: positive where it is broken.

    All are infinite where a formula has no value, since the evaluation would fail.
    """

    inputs: "_Inputs"
    program: Program
    tolerances: list[float]

    def __call__(self, x: Floats) -> list[float]:
        try:
            residuals = self.program(self.inputs(x))
        except DomainError:
            return [math.inf] * len(self.tolerances)
        return [residual - slack for residual, slack in zip(residuals, self.tolerances, strict=True)]


class _Inputs:
    """The value of every variable, as formulas see it: a choice among numbers is the chosen number."""

    def __init__(self, space: Space) -> None:
        self.names = space.names
        self._fixed = [(index, v.lower) for index, v in enumerate(space.variables) if v.lower == v.upper]
        self._choices = [
            (index, [float(label) for label in v.choices])
            for index, v in enumerate(space.variables)
            if v.choices and _is_numeric(v)
        ]

    def __call__(self, x: Floats) -> list[float]:
        values: list[float] = x.tolist()
        for index, value in self._fixed:
            values.insert(index, value)
        for index, numbers in self._choices:
            values[index] = numbers[int(values[index])]
        return values


class _MissingOutput(Exception):
    pass


def _number(name: str, outputs: Mapping[str, float | str]) -> float:
    if name not in outputs:
        raise _MissingOutput(f"the model returned no output {name!r}. {suggestion(name, outputs)}")
    if isinstance(value := outputs[name], str):
        raise TypeError(f"the model's output {name!r} must be a number, not the text {value!r:.60}")
    return value


def _echoes(output: float | str, value: float, span: float = 0.0) -> bool:
    """Whether an output only repeats a value, as a solver may with the few digits that it prints.

    A zero, or fewer than two decimals, could be anything, unless that is fine beside the `span` of a variable's bounds.
    """
    if isinstance(output, str):
        return False
    if any(output == round(value, n) and span * 10**n >= _PRINTED_STEPS for n in range(16)):
        return True
    return math.isclose(output, value, rel_tol=1e-3) or any(0 != output == round(value, n) for n in range(2, 7))


def _free(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _is_numeric(variable: Variable) -> bool:
    return is_switch(variable) or all(map(_is_finite, variable.choices or ()))


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308  # type: ignore[operator]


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


def _parse(parse: Callable[[str], _Parsed], text: str, owner: str) -> _Parsed:
    try:
        return parse(text)
    except FormulaError as error:
        start = max(error.position - 50, 0) if len(text) > 100 else 0
        shown = f"{'...' * (start > 0)}{text[start : start + 100]}{'...' * (len(text) > start + 100)}"
        raise InputError(f"{owner}: in {shown!r}, at character {error.position + 1}, {error}") from None


def _refuse_clashes(formulas: Iterable[str], variables: Collection[str], outputs: Collection[str]) -> None:
    kinds = dict.fromkeys(variables, "a variable")
    for kind, names in (("an output", outputs), ("a formula", formulas)):
        for name in names:
            if kinds.setdefault(name, kind) != kind:
                raise InputError(f"{name!r} is both {kinds[name]} and {kind}. Rename one.")


def _outputs_used(
    formulas: list[Labelled], space: Space, definitions: Collection[str], declared: Collection[str] | None
) -> tuple[str, ...]:
    """The names that are neither variables nor formulas."""
    variables = {variable.name: variable for variable in space.variables}
    outputs: dict[str, None] = {}
    for label, formula in formulas:
        for name in names_in(formula):
            subject = repr(name) if name == label else f"{label!r:.100} uses {name!r}, which"
            if name in variables:
                if not _is_numeric(variables[name]):
                    raise InputError(
                        f"{subject} is a choice of labels, and a formula needs numbers. "
                        "Make its choices numbers, or let the simulation look the label up."
                    )
            elif name not in definitions:
                if declared is not None and name not in declared and _ELEMENT.sub("", name) not in declared:
                    hint = suggestion(name, [*variables, *definitions, *declared])
                    raise InputError(f"{subject} is no variable, formula or output of the simulation. {hint}")
                outputs[name] = None
    return tuple(outputs)


def _in_order(definitions: Mapping[str, Formula]) -> dict[str, Formula]:
    """The named formulas, each after those that it uses."""
    uses = {name: [used for used in names_in(formula) if used in definitions] for name, formula in definitions.items()}
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = list(reversed(error.args[1]))
        raise InputError(f"Formula {circle[0]!r} depends on itself: {' -> '.join(circle)}. Break the circle.") from None
