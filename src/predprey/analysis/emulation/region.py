"""The range of designs of which an explanation speaks."""

import numpy as np

from predprey.arrays import Floats
from predprey.history.run_record import Record
from predprey.methods.sampling import Sampler, box_around
from predprey.problem.constraints.linear_equalities import Equality
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.constraints.tolerances import given_in
from predprey.problem.variables.kinds import REACH
from predprey.sobol import sobol

SCATTER = 2.0  # standard deviations beyond its bounds, to which a variable ranges; few evaluations lie further out

_OPENING = 100  # evaluations; later ones crowd round the best, and say little of what range the user has in mind
_MOST_MIXED = 512  # designs of a mixture that are drawn at once, since each is a small optimisation
_MISSED = 1e-3  # of a part's usual range
_PASSES = 8  # in which parts that have reached a bound leave the rest to the others


class Region:
    """The bounds, in codes. An open side ends where the run's first designs and its best ones do.

    Designs keep the problem's mixture, of which the `tied` columns are the parts and the `totals` name the equalities.
    """

    def __init__(self, record: Record) -> None:
        self._space = space = record.space
        tried = record.ledger.x[np.union1d(record.good[: max(_OPENING, 10 * space.size)], record.leaders)]
        if not (spread := np.ptp(tried, axis=0)).all():
            tried = np.vstack([tried, *np.where(spread, tried[0], box_around(space, tried[0]))])
        rare = (REACH - SCATTER) * space.stds
        self.lower = np.where(np.isfinite(space.lower), space.lower + rare, tried.min(axis=0))
        self.upper = np.where(np.isfinite(space.upper), space.upper - rare, tried.max(axis=0))
        self.open = np.isinf(space.lower) | np.isinf(space.upper)
        self.names = [space.names[index] for index in space.free]
        self._mixture = _mixture(record)
        self.tied = self._mixture.tied if self._mixture else np.empty(0, dtype=np.int64)
        self.totals = {each.label for each in self._mixture.equalities} if self._mixture else set()

    def designs(self, count: int, seed: int = 0) -> Floats:
        """Evenly spread ones."""
        return Sampler(self._space, np.random.default_rng(seed), self._mixture).draw(count, self.lower, self.upper)

    def pairs(self, most: int) -> tuple[Floats, Floats]:
        """Two independent sets of evenly spread designs."""
        if self._mixture:
            x = self.designs(min(most, _MOST_MIXED))
            return x, np.random.default_rng(0).permutation(x)
        first, second = map(self.at, unit_pairs(most, self._space.size))
        return first, second

    def at(self, unit: Floats) -> Floats:
        """The designs at these places in the unit box, in which each whole number of an integer has an equal share."""
        space = self._space
        lower, upper = self.lower - 0.5 * space.integer, self.upper + 0.5 * space.integer
        return space.snap(lower + unit * (upper - lower))

    def misses(self, x: Floats) -> Floats:
        """By how much each design exceeds each total of the mixture."""
        return self._mixture.misses(x) if self._mixture else x[:, :0]

    def leaves_mixture(self, x: Floats) -> bool:
        """Whether one design misses a total by more than rounding."""
        if self._mixture is None or self._mixture.holds(x[None])[0]:
            return False
        sizes = np.abs(self._mixture.gradients(x)) @ (self.upper - self.lower) / len(self.tied)
        return bool((np.abs(self.misses(x[None])[0]) > _MISSED * sizes).any())

    def changed(self, x: Floats, column: int | list[int], codes: Floats) -> Floats:
        """The designs with other codes in some columns. The other parts of a mixture make up for it in proportion."""
        space, x = self._space, x.copy()
        x[:, column] = codes
        if self._mixture is None or not (held := np.isin(self.tied, column)).any():
            return x
        idle = space.idle(x)[:, self.tied]
        factors = np.array([each.factors[self.tied] for each in self._mixture.equalities])
        totals = np.array([each.total for each in self._mixture.equalities])
        numbers = space.numbers(np.vstack([self.lower, self.upper, space.impute(x)]))[:, space.free[self.tied]]
        lower, upper, parts = numbers[0], numbers[1], numbers[2:]
        # The part itself gives way only where the others cannot.
        weights = np.where(held, 0.0, parts - lower + 1e-4 * (upper - lower)) + 1e-9 * (upper - lower)
        weights = weights * ~idle
        for _ in range(_PASSES):
            pulls = factors * weights[:, None]
            forces = np.linalg.pinv(pulls @ factors.T) @ (totals - parts @ factors.T)[:, :, None]
            wanted = parts + (forces * pulls).sum(axis=1)
            parts = np.clip(wanted, lower, upper)
            if (parts == wanted).all():
                break
            weights = weights * (parts == wanted)
        for at, part in zip(self.tied.tolist(), parts.T.tolist(), strict=True):
            x[:, at] = list(map(space.axes[at].place, part))
            if space.variables[space.free[at]].choices:
                x[:, at] = np.rint(x[:, at])
        return x


def unit_pairs(count: int, size: int, seed: int = 0) -> Floats:
    """Two independent sets of evenly spread places in the unit box."""
    return np.moveaxis(sobol(2 * size, np.random.default_rng(seed)).random(count).reshape(count, size, 2), 2, 0)


def _mixture(record: Record) -> Mixture | None:
    if not (asked := record.asked):
        return None
    scipy = [Equality.described(entry, record.space) for entry in asked.get("linear", ())]
    return Mixture.of(record.space, record.scorer.linear() if record.scorer else scipy, given_in(asked["tolerance"]))
