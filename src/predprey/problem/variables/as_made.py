"""Designs as a laboratory made them, which may be off their steps, or a little beyond their bounds."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.problem.variables.kinds import Variable
from predprey.problem.variables.space import Space

_LEEWAY = 0.25  # of a variable's range; a value that is further outside is more likely a slip of the pen


def as_made(space: Space, design: Any) -> Floats:
    """`Space.encode`, for a design that exists whether or not it could have been proposed."""
    with suppress(InputError):
        return space.encode(design)
    design = space.completed(space.scatter(design)) if isinstance(design, Mapping) else design
    unbound: dict[str, Any] = {"lower": -math.inf, "upper": math.inf, "log": False, "step": None}
    variables = space.variables
    loose = Space([v if v.choices or v.lower == v.upper else replace(v, **unbound) for v in variables], space.named)
    pairs = zip(variables, loose.values(loose.encode(design)[None])[0].tolist(), strict=True)
    values = [value if variable.choices else made_value(variable, value) for variable, value in pairs]
    return np.array(space.codes(np.array([values]))[0])


def made_value(variable: Variable, value: float) -> float:
    """`Variable.encode` of a number, in the same way."""
    try:
        return variable.encode(value)
    except InputError:
        if not math.isfinite(value) or (variable.integer and value % 1) or (variable.log and value <= 0):
            raise
        lower, upper, place = (math.log(v) if variable.log else v for v in (variable.lower, variable.upper, value))
        if max(lower - place, place - upper) > _LEEWAY * upper - _LEEWAY * lower:
            raise
    return value


def beyond_bounds(space: Space, x: Floats) -> list[str]:
    """The names of the variables in which a coded design lies outside the bounds."""
    pairs = zip(space.variables, space.values(x[None])[0].tolist(), strict=True)
    return [variable.name for variable, value in pairs if not variable.lower <= value <= variable.upper]
