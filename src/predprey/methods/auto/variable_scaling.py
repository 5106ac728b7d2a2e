"""The natural size of each variable, whatever its units and whether or not it is bounded."""

import sys

import numpy as np

from predprey.arrays import Floats
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.variables.space import Space

_FARTHEST = 1e30  # units along an unbounded side, so that squares stay finite
_MODESTY = 30.0  # starts such as 0.1 often stand in for zero, so one below 1 may be so many times less than the unit


class VariableScaling:
    """A variable's unit comes from the `start`, or else from its bounds. With neither, it can only be 1."""

    def __init__(self, space: Space, start: Floats | None = None, mixture: Mixture | None = None) -> None:
        self._space, self._mixture = space, mixture
        self.tenth: Floats = space.upper / 10 - space.lower / 10  # of each range
        self.bounded = bool(np.isfinite(self.tenth).all())
        # A start on a bound, like zero, is where a variable begins for want of a better guess.
        size = np.zeros(space.size) if start is None else np.abs(start) * (space.lower < start) * (start < space.upper)
        size[size < sys.float_info.epsilon * np.minimum(size.max(initial=0.0), self.tenth)] = 0.0  # but for rounding
        size = np.clip(1.0, size, _MODESTY * size)
        sides = np.abs(np.nan_to_num([space.lower, space.upper], posinf=0.0, neginf=0.0)).max(axis=0)
        usual = min(float(size.max(initial=0.0)), 1.0) or 1.0
        unknown = np.where(np.isfinite(self.tenth), self.tenth, np.maximum(sides, usual))
        self.unit: Floats = np.maximum(np.where(size > 0, size, unknown), space.integer)
        with np.errstate(over="ignore"):
            far = np.minimum(_FARTHEST * np.maximum(self.unit, sides), 1e300)
        self._least = np.where(np.isfinite(space.lower), space.lower, -far)
        self._most = np.where(np.isfinite(space.upper), space.upper, far)

    def step(self, x: Floats) -> Floats:
        """A fair first step from `x` in each variable: a tenth of its range, or its own size where that is less."""
        return np.minimum(self.tenth, np.maximum(np.abs(x), self.unit))

    def box(self, x: Floats, reach: float = 1.0) -> tuple[Floats, Floats]:
        """The bounds, with each infinite side moved in to `reach` times their size beyond the designs `x`."""
        space, extent = self._space, reach * np.maximum(np.abs(x), self.unit)
        return (
            np.where(np.isfinite(space.lower), space.lower, (x - extent).min(axis=0)),
            np.where(np.isfinite(space.upper), space.upper, (x + extent).max(axis=0)),
        )

    def confine(self, x: Floats) -> Floats:
        """The nearest valid designs, also for values that overflowed."""
        x = np.fmax(np.fmin(x, self._most), self._least)
        if self._mixture is not None:
            x = self._mixture.keep(np.atleast_2d(x)).reshape(x.shape)
        elif self._space.rounded:
            x = self._space.snap(x)
        elif self._space.any_integer:
            x = np.where(self._space.integer, np.rint(x), x) + 0.0
        return self._space.impute(x)
