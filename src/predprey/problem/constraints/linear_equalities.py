"""Find the equalities that are linear in the variables alone."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.problem.constraints.scipy_constraints import Constraint
from predprey.problem.formulas.names import Definitions
from predprey.problem.formulas.parser import Formula, Labelled
from predprey.problem.variables.kinds import is_switch
from predprey.problem.variables.space import Space

_CONSTANT, _LINEAR, _OTHER = 0, 1, 2  # degrees
_ADDITIVE = ("+", "-", "neg", "sum", "mean", "diff", "join", "index", "slice")
_FAR = 2.0**80  # a move so long that a constant term costs the slope no digit


@dataclass(frozen=True)
class Equality:
    """The free variables, as `Space.numbers` gives them, times the `factors` add up to the `total`."""

    label: str
    factors: Floats
    total: float
    place: int  # among the equalities with its label; or, if negative, from the end of all of them
    source: tuple[int, int] = (-1, 0)  # the formula or SciPy constraint that it comes from, and which of its equalities

    def describe(self, space: Space) -> dict[str, Any]:
        """As JSON holds it."""
        factors = {space.names[space.free[at]]: self.factors.item(at) for at in np.flatnonzero(self.factors)}
        return {"label": self.label, "factors": factors, "total": self.total, "place": self.place}

    @classmethod
    def described(cls, entry: Mapping[str, Any], space: Space) -> "Equality":
        factors = np.array([entry["factors"].get(space.names[index], 0.0) for index in space.free])
        return cls(entry["label"], factors, entry["total"], entry["place"])


def in_formulas(definitions: Definitions, equalities: Sequence[Labelled]) -> list[Equality]:
    """An equality of arrays gives one for each element."""
    space = definitions.space
    degrees = {each.name: _LINEAR if each.lower < each.upper else _CONSTANT for each in space.variables}
    degrees |= dict.fromkeys(definitions.data, _CONSTANT)
    for name, formula in definitions.named.items():
        degrees[name] = _degree(formula, degrees)
    linear = [(label, formula) for label, formula in equalities if _degree(formula, degrees) == _LINEAR]
    if not linear:
        return []
    needed = definitions.needs(formula for _, formula in linear)
    used = [at for at in space.free.tolist() if space.names[at] in needed]
    points = np.tile(_fixed(space), (1 + len(used), 1))
    points[1 + np.arange(len(used)), used] = _FAR
    results, valid = definitions.program(linear, simulated=False).rows(list(points.T[:, :, None]))
    found, seen = [], dict.fromkeys(dict(equalities), 0)
    values = dict(zip(linear, results, strict=True))
    for number, entry in enumerate(equalities):
        label = entry[0]
        for element, column in enumerate(values[entry].T if entry in values else [None]):
            if column is not None and valid.any() and np.isfinite(column).all():
                factors = np.zeros(len(space.variables))
                factors[used] = (column[1:] - column[0]) / _FAR * (column[1:] != column[0])
                found += _over_free(space, Equality(label, factors, -column[0], seen[label], (number, element)))
            seen[label] += 1
    return found


def in_constraints(constraints: Sequence[Constraint], space: Space) -> list[Equality]:
    """Those of SciPy's LinearConstraint. Their places count on one value from a function that has yet to be called."""
    found, place, fixed = [], 0, _fixed(space)
    for number, constraint in reversed(list(enumerate(constraints, 1))):
        sides = (np.broadcast_to(side, constraint.width or 1) for side in (constraint.lower, constraint.upper))
        lower, upper = sides
        for element, row in reversed(list(enumerate(np.flatnonzero(lower == upper).tolist()))):
            place -= 1
            if (matrix := constraint.matrix) is not None:
                label = f"row {row + 1} of constraint {number}" if len(matrix) > 1 else f"constraint {number}"
                total = lower[row] - matrix[row] @ fixed
                found += _over_free(space, Equality(label, matrix[row], total, place, (number - 1, element)))
    return found[::-1]


def _degree(formula: Formula, degrees: Mapping[str, int]) -> int:
    stack: list[int] = []
    for step in formula:
        if isinstance(step, float | str):
            stack.append(degrees.get(step, _OTHER) if isinstance(step, str) else _CONSTANT)
            continue
        parts = stack[-step.arity :]
        if step.name == "*":
            degree = min(sum(parts), _OTHER)
        elif step.name == "/" and not parts[1]:
            degree = parts[0]
        elif step.name in _ADDITIVE or (step.name == "interp" and not any(parts[:2])):
            degree = max(parts)
        else:
            degree = _OTHER * any(parts)
        stack[-step.arity :] = [degree]
    return stack[0]


def _fixed(space: Space) -> Floats:
    """The number of each fixed variable, as a matrix reads it; 0 for the free ones, and for labels that are none."""
    numbers = np.zeros(len(space.variables))
    for at, each in enumerate(space.variables):
        if each.lower == each.upper:
            with suppress(TypeError, ValueError, OverflowError):
                numbers[at] = float(each.decode(each.lower) if each.choices else each.lower)
    return np.where(np.isfinite(numbers), numbers, 0.0)


def _over_free(space: Space, equality: Equality) -> list[Equality]:
    """One whose factors are of all variables, unless it has no free one, or a choice whose labels are no numbers."""
    factors, total = equality.factors[space.free], equality.total
    for at in np.flatnonzero(space.choice & (factors != 0)).tolist():
        variable = space.variables[space.free[at]]
        if not is_switch(variable):
            return []
        first, second = map(float, variable.choices or ())
        factors[at], total = factors[at] * (second - first), total - factors[at] * first
    usable = factors.any() and np.isfinite(factors).all() and np.isfinite(total)
    return [replace(equality, factors=factors, total=float(total))] if usable else []
