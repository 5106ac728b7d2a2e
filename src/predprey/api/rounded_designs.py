"""Recognise a design whose values a spreadsheet or a balance has rounded."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from predprey.api.altered_designs import last_place
from predprey.arrays import Flags, Floats
from predprey.errors import InputError
from predprey.problem.problem import Problem
from predprey.problem.variables.as_made import made_value

_MOST_ROUNDED = 0.05  # of a variable's range; a value that is further off was made otherwise
_KEPT = 1e-14  # a spreadsheet keeps 15 digits
_HOLDS = 1e-8  # the residual of a mixture's sum in a proposed design is less

Cells = Mapping[str, Any]  # a design as it was told, by `Space.names`. Beside a known design it may lack some.


class Rounding:
    def __init__(self, problem: Problem) -> None:
        self._space, self._equalities = problem.space, problem.equalities
        variables = self._space.variables
        self._whole = np.array([each.integer for each in variables])
        self._reach = np.array([_MOST_ROUNDED * each.upper - _MOST_ROUNDED * each.lower for each in variables])

    def nearest(self, designs: Mapping[int, Floats], told: Cells) -> list[int]:
        """The keys of the coded designs of which `told` may be a rounding, the nearest first."""
        values = self._values(told)
        if not designs:
            return []
        keys, exact = list(designs), self._space.values(np.array(list(designs.values())))
        near = np.flatnonzero(self._rounds(exact, values).all(axis=1))
        scale = np.where(np.isfinite(self._reach) & (self._reach > 0), self._reach, 1.0)
        distances = np.abs((exact[near] - values) / scale).sum(axis=1, where=~self._space.conditions.idle(values))
        return [keys[at] for at in near[np.argsort(distances, kind="stable")]]

    def explains(self, x: Floats, told: Cells) -> bool:
        """Whether rounding is all that parts the told design from the coded one."""
        exact = self._exact(x)
        return bool(self._rounds(exact, self._values(told, exact)).all())

    def is_same(self, x: Floats, told: Cells) -> bool:
        """Whether it is a finished design again, be it with fewer digits. A change of a short value is meant."""
        if not self.explains(x, told):
            return False
        pairs = zip(*(self._exact(self._space.impute(each)).tolist() for each in (x, self.coded(x, told))), strict=True)
        return all(old == new or last_place(old) is None for old, new in pairs)

    def coded(self, asked: Floats, told: Cells) -> Floats:
        """The design as told. But a value is as asked where mere rounding has broken a bound, a step or a sum."""
        exact = self._exact(asked)
        values = self._values(told, exact)
        rounded = self._rounds(exact, values)
        values = np.where(np.abs(values - exact) <= _KEPT * np.abs(exact), exact, values)
        for at in np.flatnonzero(values != exact):
            if not (variable := self._space.variables[at]).choices:
                try:
                    values[at] = variable.encode(values.item(at))
                except InputError:
                    values[at] = exact[at] if rounded[at] else made_value(variable, values.item(at))
        if len(shares := self._spoilt(exact, values)) and rounded[shares].all():
            values[shares] = exact[shares]
        return np.where((values == exact)[self._space.free], asked, self._space.codes(values[None])[0])

    def _spoilt(self, exact: Floats, values: Floats) -> list[int]:
        """The changed variables of those equalities that `exact` keeps and `values` break."""
        if (equalities := self._equalities) is None:
            return []
        changed = np.flatnonzero(values != exact)
        singly = np.where(np.eye(len(exact), dtype=bool)[changed], values, exact)
        before, after, *each = np.abs([equalities(x) for x in self._space.codes(np.vstack([exact, values, singly]))])
        broken = (before <= _HOLDS) & (after > _HOLDS)
        return [int(at) for at, misses in zip(changed, each, strict=True) if (misses != before)[broken].any()]

    def _exact(self, x: Floats) -> Floats:
        return np.array(self._space.values(x[None])[0])

    def _values(self, told: Cells, known: Floats | None = None) -> Floats:
        """As `Space.values` has them, within the bounds or not."""
        values = np.zeros(len(self._reach)) if known is None else known.copy()
        if self._space.conditions:
            pairs = () if known is None else zip(self._space.variables, known.tolist(), strict=True)
            unsaid = {each.name: each.decode(value) for each, value in pairs if each.name not in told}
            told = {
                name: cell for name, cell in self._space.completed({**unsaid, **told}).items() if name not in unsaid
            }
        for at, variable in enumerate(self._space.variables):
            if variable.name in told:
                values[at] = variable.encode(told[variable.name]) if variable.choices else told[variable.name]
            elif known is None and variable.lower < variable.upper:
                raise InputError(f"{variable.name!r} has no value. Fill it in, or give the id of the design.")
            elif known is None:
                values[at] = variable.lower
        return values

    def _rounds(self, exact: Floats, told: Floats) -> Flags:
        units = np.array([last_place(value) or 0.0 for value in told.tolist()]) * ~self._whole
        slack = np.minimum(0.5 * units, self._reach) * (1 + 1e-6) + 1e-9 * np.abs(told) * ~self._whole
        return np.asarray(np.abs(exact - told) <= slack) | self._space.conditions.idle(told)
