"""Past designs that today's variables cannot take, coded and scored as they were."""

from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.problem.problem import Problem
from predprey.problem.variables.kinds import Variable
from predprey.problem.variables.space import Space
from predprey.problem.variables.widening import label_code, unbound


class Widened:
    """Today's problem without its bounds and steps, and with whatever labels and fractions a design needs."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._variants: dict[tuple[object, ...], Problem] = {}

    def code(self, design: dict[str, Any]) -> tuple[Floats, Problem, Floats]:
        """The design as `Task.outside` codes it, then a problem that can score it, and its code in that."""
        variables = self._problem.space.variables
        design = {each.name: each.decode(each.lower) for each in variables if each.lower == each.upper} | design
        design = dict(self._problem.space.completed(design))
        if blank := [each.name for each in variables if each.name not in design]:
            raise InputError(f"Variable {blank[0]!r} has no value where it counts. Fill it in.")
        labels = {
            at: _label(each, design[each.name]) for at, each in enumerate(variables) if _lacks(each, design[each.name])
        }
        design |= {variables[index].name: label for index, label in labels.items()}
        fractions = [
            each.name for each in variables if each.integer and not each.choices and _is_fraction(design[each.name])
        ]
        strange = (*((index, str(label)) for index, label in labels.items()), *fractions)
        if strange not in self._variants:
            wide = [
                each if each.choices else replace(unbound(each), integer=each.integer and each.name not in fractions)
                for each in variables
            ]
            for index, label in labels.items():
                wide[index] = Variable(wide[index].name, 0.0, 0.0, True, (label,))
            self._variants[strange] = self._problem.over(Space(wide, self._problem.space.named))
        variant = self._variants[strange]
        x = variant.space.encode(design)
        space = self._problem.space
        full = np.array(space.full_codes(variant.space.values(x[None])[0]))
        if not np.isfinite(full).all():
            name = space.names[int(np.isfinite(full).argmin())]
            raise InputError(f"Variable {name!r} is {design[name]!r}, which has no place on a log scale. Remove it.")
        for index, label in labels.items():
            full[index] = label_code(space, index, label)
        return full, variant, x


def _is_fraction(value: Any) -> bool:
    return isinstance(value, float) and not value.is_integer()


def _label(variable: Variable, label: Any) -> Any:
    """Among labels that are numbers it is one too, though a table gives it as text."""
    if all(isinstance(other, Real) for other in variable.choices or ()):
        with suppress(TypeError, ValueError):
            return float(label)
    return label


def _lacks(variable: Variable, label: Any) -> bool:
    if variable.choices is None:
        return False
    try:
        variable.encode(label)
    except InputError:
        return True
    return False
