"""Monotone changes of scale that make an output, or a variable, easier to model."""

from dataclasses import dataclass, replace

import numpy as np

from predprey.arrays import Floats

_POLE = 1e-3  # the logarithm turns into a line this near its pole, as a share of the pole's distance from the data


@dataclass(frozen=True)
class Transform:
    """arcsinh((y - centre) / width), or without the arcsinh where it is `linear`.

    With a `side`, the centre lies beyond the data, below it for 1 and above it for -1, and this is a logarithm that
    is still defined for every y. The `reach` is then the centre's distance from the data, and otherwise the width.
    """

    centre: float
    reach: float
    side: int = 0
    linear: bool = False

    @property
    def _width(self) -> float:
        return self.reach * _POLE if self.side else self.reach

    def __call__(self, y: Floats) -> Floats:
        scaled = (y - self.centre) / self._width
        return scaled if self.linear else np.arcsinh(scaled)

    def inverse(self, latent: Floats) -> Floats:
        return self.centre + self._width * (latent if self.linear else np.sinh(np.clip(latent, -300, 300)))

    def slope(self, y: Floats) -> Floats:
        return np.full(np.shape(y), 1 / self.reach) if self.linear else 1 / np.hypot(y - self.centre, self._width)

    def reaching(self, y: Floats, reach: float) -> "Transform":
        """The same kind with another reach, for the values `y`."""
        edge = y.min() if self.side > 0 else y.max()
        return replace(self, centre=float(edge - self.side * reach) if self.side else self.centre, reach=reach)

    def following(self, y: Floats) -> "Transform":
        """The same, unless new values have come too near its pole."""
        if not self.side:
            return self
        left = float((self.side * (y - self.centre)).min())
        return self.reaching(y, left if left > 0.1 * self.reach else self.reach)

    def derivatives(self, y: Floats) -> tuple[Floats, Floats]:
        """How the values, but for a constant, and the logarithms of the slopes change with that of the reach."""
        away = y - self.centre
        if self.side:
            return self.side * self.reach / np.abs(away), -self.reach / np.abs(away)
        length = np.hypot(away, self.reach)
        return -away / length, -((self.reach / length) ** 2)


def warp(u: Floats, bend: Floats) -> Floats:
    """From the unit interval onto itself. It is the logarithm of a variable whose ends differ by a factor exp(bend)."""
    bend = np.where(np.abs(bend) < 1e-9, 1e-9, bend)
    return np.log1p(np.maximum(np.expm1(bend) * u, -1 + 1e-9)) / bend


def warp_derivative(u: Floats, bend: Floats, warped: Floats) -> Floats:
    """How `warp` changes with the bend."""
    slight = np.abs(bend) < 1e-4
    bend = np.where(slight, 1.0, bend)
    return np.where(slight, u * (1 - u) / 2, (u * np.exp(bend) / (1 + np.expm1(bend) * u) - warped) / bend)
