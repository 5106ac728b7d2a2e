"""How well a run's designs cover the range of the variables."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from predprey.analysis.emulation.emulator import Emulator
from predprey.arrays import Floats
from predprey.surrogate.outputs import Scaling

_SAMPLES = 256
_CLOSE = 0.3  # designs count as one if they are closer than this share of the usual distance to the nearest design
_FEWEST, _FOR_EACH = 10, 3  # designs that lie apart: in all, and for each variable
_GAP = 0.35  # the largest share of a variable's range that may lie between two designs, or beyond the last
_LEVERAGE = 1.0  # a plane through the designs must be less uncertain over the range than one design's own value
_REMOTE = 1.5  # times the distance within which nearly every design has a neighbour


class Coverage:
    """`samples` are designs from all over the region, where the model is expected to work.

    `weights` has a share for each of the emulator's designs, so that a tight cluster weighs as one design does.
    """

    def __init__(self, emulator: Emulator) -> None:
        self._emulator, space, region = emulator, emulator.record.space, emulator.region
        samples = region.designs(_SAMPLES)
        works = emulator.works(samples)
        self.failing = float(1 - works.mean())  # the share of the region
        self.samples = samples[works] if works.sum() >= _FEWEST else samples
        self._scaling = Scaling(space, space.expand(np.array([region.lower, region.upper])))
        self._u, self._places = self._scaling(emulator.x), self._scaling(space.expand(self.samples))
        self._distances = cdist(self._u, self._u)
        close = _CLOSE * np.median(cdist(self._places, self._u).min(axis=1))
        self.weights: Floats = 1 / (self._distances <= close).sum(axis=1)
        self.apart = round(float(self.weights.sum()))
        self.needed = int(min(max(_FEWEST, _FOR_EACH * space.size), space.combinations))

    @cached_property
    def gaps(self) -> list[str]:
        """The variables of whose range a large part was never tried, or a label."""
        space, names = self._emulator.record.space, []
        for column, idle in enumerate(space.idle(self.samples).T):
            tried, samples = self._emulator.evaluations.counted[:, column], self.samples[~idle, column]
            if space.choice[column]:
                untried = 1 - np.isin(samples, tried).all()
            else:
                places = np.searchsorted(np.sort(tried), samples[~np.isin(samples, tried)])
                untried = np.bincount(places, minlength=1).max() / max(len(samples), 1)
            names += [self._emulator.region.names[column]] * int(untried > _GAP)
        return names

    @property
    def bunched(self) -> bool:
        """Whether the designs keep to a part of the region, such as a corner, or a line along which variables move."""
        if self.apart < self.needed or self.gaps:
            return True
        designs, samples = (np.insert(u - 0.5, 0, 1.0, axis=1) for u in (self._u, self._places))
        moments = designs.T * self.weights @ designs + 1e-6 * np.eye(designs.shape[1])
        return bool(np.mean(np.sum(samples.T * np.linalg.solve(moments, samples.T), axis=0)) > _LEVERAGE)

    def is_remote(self, x: Floats) -> bool:
        """Whether a coded design is further from all that worked than they are from each other."""
        nearest = cdist(self._scaling(self._emulator.record.space.expand(x[None])), self._u).min()
        return bool(nearest > _REMOTE * self._spacing)

    @cached_property
    def _spacing(self) -> float:
        neighbours = np.where(self._distances > 0, self._distances, np.inf).min(axis=1)
        return float(np.quantile(neighbours, 0.95, method="lower"))
