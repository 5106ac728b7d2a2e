"""Designs that a study once allowed, or that another study did, and that today's variables cannot take."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.problem.variables.coding import Ranked
from predprey.problem.variables.kinds import Variable, is_number
from predprey.problem.variables.space import Space


class WideSpace:
    """It works on values, as `Space.values` gives them. The `retired` labels of a choice count on from today's."""

    def __init__(self, space: Space, retired: Mapping[str, Sequence[Any]] | None = None) -> None:
        self.narrow, self.retired = space, retired or {}
        self.labels: list[list[Any] | None] = [  # as JSON holds them
            [*each.describe()["choices"], *self.retired.get(each.name, ())] if each.choices else None
            for each in space.variables
        ]

    def holding(self, values: Floats) -> Space:
        """A space that can code these rows of values, and any of today's designs."""
        whole = [not (column % 1).any() for column in np.reshape(values, (-1, len(self.labels))).T]
        variables = []
        for each, is_whole in zip(self.narrow.variables, whole, strict=True):
            if each.choices is None:
                variables.append(replace(unbound(each), integer=each.integer and is_whole))
            else:
                labels = (*each.choices, *self.retired.get(each.name, ()))
                variables.append(replace(each, upper=len(labels) - 1.0, choices=labels))
        return Space(variables, self.narrow.named)

    def misfits(self, values: Floats, *, steps: bool = False) -> list[str]:
        """The names of the variables that cannot take their values. Being off the `steps` may count as that."""
        pairs = zip(self.narrow.variables, values.tolist(), strict=True)
        return [each.name for each, value in pairs if not _takes(each, value, steps)]

    def completed(self, values: Floats) -> Floats:
        """`Space.completed`, for rows of values. NaN stands for none."""
        space, values = self.narrow, values.copy()
        (starts,) = space.values(space.start[None])
        for row, at in np.argwhere(space.conditions.idle(values)).tolist():
            if math.isnan(value := values.item(row, at)) or not _takes(space.variables[at], value, steps=True):
                values[row, at] = starts[at]
        return values

    def plain(self, values: Floats) -> dict[str, Any]:
        """A design by its names, as JSON holds it."""
        entries = zip(self.narrow.names, self.labels, values.tolist(), strict=True)
        return {name: labels[int(value)] if labels else value for name, labels, value in entries}

    def outside_code(self, values: Floats) -> Floats:
        """As `Task.outside` has it. It is not finite where a value has no place on a log scale."""
        code = np.array(self.narrow.full_codes(values))
        for at, (each, labels) in enumerate(zip(self.narrow.variables, self.labels, strict=True)):
            if labels and values[at] > each.upper and not values[at] % 1:  # one with a fraction has its code already
                code[at] = label_code(self.narrow, at, labels[int(values[at])])
        return code


def unbound(variable: Variable) -> Variable:
    return replace(variable, lower=-math.inf, upper=math.inf, log=False, step=None, std=0.0, declared=None)


def label_code(space: Space, at: int, label: Any) -> float:
    """The code of a label that a choice lacks. It has a fraction, and is the same in every source and process."""
    axis = dict(zip(space.free.tolist(), space.axes, strict=True)).get(at)
    if isinstance(axis, Ranked) and is_number(label):
        return axis.between(label)
    return space.variables[at].upper + 1 + (1 + zlib.crc32(str(label).encode("utf-8", "replace"))) / 2**33


def _takes(variable: Variable, value: float, steps: bool) -> bool:
    if steps and variable.step:
        try:
            variable.encode(value)
        except InputError:
            return False
    return variable.lower <= value <= variable.upper and not (variable.integer and value % 1)
