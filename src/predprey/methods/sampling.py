"""Space-filling samples."""

import warnings

import numpy as np

from predprey.arrays import Floats
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.constraints.mixture_sampling import spread
from predprey.problem.variables.fidelity import at_label
from predprey.problem.variables.space import Space
from predprey.sobol import sobol


class Sampler:
    """One scrambled Sobol sequence for a whole run. Unscrambled, its second point would be the box's centre."""

    def __init__(self, space: Space, rng: np.random.Generator, mixture: Mixture | None = None) -> None:
        self._space, self._mixture = space, mixture
        self._sobol = sobol(max(space.size, 1), rng)

    def draw(self, count: int, lower: Floats, upper: Floats) -> Floats:
        """The next `count` designs in a finite box, for the real model. Each whole number gets an equal share."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            unit = self._sobol.random(count)[:, : self._space.size]
        margin = 0.5 * self._space.integer
        lower, upper, mixture = lower - margin, upper + margin, self._mixture
        if mixture is None:
            return at_label(self._space, self._space.snap((1 - unit) * lower + unit * upper))
        lower, upper = self._reaching(mixture, lower, upper)
        x, tied = (1 - unit) * lower + unit * upper, mixture.tied
        x[:, tied] = spread(mixture.system, mixture.leeway, unit[:, tied], lower[tied], upper[tied])
        return at_label(self._space, mixture.keep(x))

    def _reaching(self, mixture: Mixture, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Where a variable has no bound, the box only guesses one. That side recedes if the totals lie far off."""
        space, system = self._space, mixture.system
        low, high = system.numbers(np.array([lower, upper]))
        with np.errstate(all="ignore"):
            far = np.abs(system.misses(low / 2 + high / 2)) > np.abs(system.factors) @ (high / 4 - low / 4)
        receding = np.isin(np.arange(space.size), mixture.tied[system.factors[far].any(axis=0)])
        least, most = box_around(space, mixture.centre, receding.sum())
        return (
            np.where(receding & np.isinf(space.lower), np.minimum(lower, least), lower),
            np.where(receding & np.isinf(space.upper), np.maximum(upper, most), upper),
        )


def box_around(space: Space, centre: Floats, reach: float = 1.0) -> tuple[Floats, Floats]:
    """The bounds, with each infinite side moved in to `reach` times the size of `centre` (at least 1) from it."""
    extent = reach * np.maximum(np.abs(centre), 1.0)
    return (
        np.where(np.isfinite(space.lower), space.lower, centre - extent),
        np.where(np.isfinite(space.upper), space.upper, centre + extent),
    )
