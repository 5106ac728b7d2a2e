"""Tell a design that was rounded before it was evaluated from one whose values the model used as scratch."""

import math
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.problem.variables import Space

_MOST_DIGITS = 10  # a proposed value has 15 or more, and arithmetic on it leaves as many


def loosely_coded(space: Space, design: Any) -> Floats | None:
    """The code of a handed-out design as it now stands, within its bounds or not. None if it is no design any more."""
    try:
        values = [design[name] for name in space.names] if space.named else design
        pairs = zip(space.variables, values, strict=True)
        return np.array([each.encode(value) if each.choices else float(value) for each, value in pairs])[space.free]
    except (KeyError, TypeError, ValueError):
        return None


def is_rounding(space: Space, asked: Floats, told: Floats) -> bool:
    """Whether each value that differs was rounded, or is another label. `told` may lie outside the bounds."""
    return all(
        space.choice[index] or _rounds(asked.item(index), told.item(index), space.upper[index] - space.lower[index])
        for index in np.flatnonzero(asked != told)
    )


def _rounds(old: float, new: float, span: float) -> bool:
    if not abs(new - old) < span:
        return False
    if math.isclose(new, old, rel_tol=1e-6):  # as single precision does
        return True
    unit = _last_place(new)
    return unit is not None and (_last_place(old) is None or abs(new - old) <= unit)


def _last_place(value: float) -> float | None:
    """The unit of a short decimal's last digit. A multiple of a step, such as 3 * 0.1, is short too."""
    digits, exponent = f"{value:.13e}".split("e")
    places = len(digits.lstrip("-").replace(".", "").rstrip("0"))
    return 10.0 ** (int(exponent) + 1 - places) if places <= _MOST_DIGITS else None
