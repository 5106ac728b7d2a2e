"""Units: text that is shown beside a name or a value, and never converted."""

import re
from collections.abc import Collection, Mapping
from typing import Any, Self

from predprey.errors import InputError, suggestion
from predprey.problem.outcomes.array_outputs import whole

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_BOUNDED = re.compile(rf"(?:{_NUMBER}\s*[<>=]=\s*)?(.+?)(?:\s*[<>=]=\s*{_NUMBER})?", re.DOTALL)
_SPACE = re.compile("[ \u00a0\u2009\u202f]")  # also no-break and thin ones, as they are typeset in "N m"
_EXTREME = re.compile(r"(?:min|max)\((.+)\)", re.DOTALL)


class Units(dict[str, str]):
    """The unit of each name that has one."""

    @classmethod
    def read(cls, given: Any, names: Collection[str] | None) -> Self:
        """`names` are all that may have a unit, or None where the model may return others."""
        if given is None:
            return cls()
        if not isinstance(given, Mapping):
            raise InputError(f'units must map names to text, as in {{"mass": "kg"}}, not {given!r:.60}.')
        for name, unit in given.items():
            if not (isinstance(name, str) and isinstance(unit, str) and _SPACE.sub("", unit).isprintable()):
                raise InputError(f'The unit of {name!r:.60} must be a line of text such as "kg", not {unit!r:.60}.')
            if names is not None and name not in names:
                raise InputError(
                    f"{name!r:.60} has a unit, but is no variable, formula or listed output. Rename or remove it in "
                    f"the units. {suggestion(name, names)}"
                )
        return cls({name: unit.strip() for name, unit in given.items() if unit.strip()})

    def of(self, name: str) -> str:
        """Empty if there is none. An array's unit is that of its elements and extremes, and of a bound on them."""
        if not self or name in self:
            return self.get(name, "")
        for pattern in (_BOUNDED, _EXTREME):
            if (match := pattern.fullmatch(name)) and (name := match[1].strip("`")) in self:
                return self[name]
        return self.get(whole(name), "")

    def heading(self, name: str) -> str:
        """As in "mass (kg)"."""
        return f"{name} ({unit})" if (unit := self.of(name)) else name

    def after(self, value: str, name: str) -> str:
        """As in "2.5 kg". Words that stand in the place of a number get no unit."""
        return f"{value} {unit}" if value[-1:].isdigit() and (unit := self.of(name)) else value
