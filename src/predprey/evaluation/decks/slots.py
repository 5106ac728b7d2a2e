"""What a template's slots may name: the variables, and the study's formulas and data, as far as they need no output."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from predprey.errors import InputError, suggestion
from predprey.problem.formulas.compiler import DomainError, Program
from predprey.problem.formulas.data import read_data, table_names
from predprey.problem.formulas.names import Definitions
from predprey.problem.formulas.parser import names_in, parse_formula
from predprey.problem.outcomes.array_outputs import whole
from predprey.problem.scoring.objectives_constraints import Goals
from predprey.problem.variables.space import Space


@dataclass(frozen=True)
class _Computed:
    program: Program
    inputs: tuple[str | None, ...]  # None for a variable that it does not use, which may be a label

    def __call__(self, design: Mapping[str, Any]) -> float:
        values = [0.0 if name is None else float(design[name]) for name in self.inputs]
        return float((self.program.arrays(values) if self.program.has_arrays else self.program(values))[0])


class Scope:
    """`formulas` and `data` are as `Problem` takes them, and `outputs` are the command's."""

    def __init__(self, space: Space, formulas: Any = None, data: Any = None, outputs: tuple[str, ...] = ()) -> None:
        self.variables = dict(zip(space.names, space.variables, strict=True))
        self._space, self._formulas, self._data, self._outputs = space, formulas, data, outputs

    @cached_property
    def _goals(self) -> Goals:
        return Goals.read((), (), (), self._formulas, self._data)

    def compile(self, text: str) -> Callable[[Mapping[str, Any]], float]:
        """The function from a design to the value of this formula. It raises DomainError where there is none."""
        formula, goals = parse_formula(text, table_names(self._data)), self._goals
        for name in names_in(formula):
            choices = self.variables[name].choices if name in self.variables else None
            if not all(isinstance(label, int | float) for label in choices or ()):
                raise InputError(
                    f"{name!r} is a categorical variable, whose labels take no arithmetic. Write the name alone."
                )
        columns = read_data(self._data, names_in(formula))
        names = Definitions(self._space, goals.formulas, goals.data | columns, [(text, formula)], None)
        if unknown := names.outputs_in(formula):
            raise InputError(self._lack(unknown[0], text))
        program, needed = names.program([(text, formula)], simulated=False), names.needs([formula])
        try:
            (length,) = program.lengths([None if v.choices else (v.lower, v.upper) for v in self._space.variables])
        except DomainError as error:
            raise InputError(f"{error}.") from None
        if program.has_arrays and length != 1:
            example = f"{text}[0]" if text.isidentifier() else "t[0]"
            raise InputError(f"{text!r:.60} is an array, and a slot holds one number. Name one, as in {example}.")
        return _Computed(program, tuple(name if name in needed else None for name in self._space.names))

    def _lack(self, name: str, text: str) -> str:
        if name in self._outputs or whole(name) in self._outputs:
            subject = f"{name!r} is" if name == text else f"{text!r:.60} needs {name!r}, which is"
            return f"{subject} an output, and so is not known until the command has run. Use only the variables here."
        return f"there is no variable or formula {name!r}. {suggestion(name, [*self.variables, *self._goals.formulas])}"
