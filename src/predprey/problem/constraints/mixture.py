"""Keep designs on the linear equalities of their variables, such as shares that add up to 1."""

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import daqp
import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.formatting import listed
from predprey.problem.constraints.linear_equalities import Equality
from predprey.problem.constraints.linear_system import LinearSystem, rank
from predprey.problem.outcomes.column_labels import Labels
from predprey.problem.variables.code_scales import rates
from predprey.problem.variables.levels import Grid, Steps
from predprey.problem.variables.space import Space

_log = logging.getLogger("predprey")

_ROOMY = 10.0  # times the room of its bounded partners: that of a variable with an open side, which so gives way first
_FARTHEST = 1e6  # times the most that the totals allow a variable: a projection from further off would lose the total
_OPEN = 1e30  # the solver's infinity
# Levels that are tried for each variable before an earlier choice is undone, in turn. Few find most designs soonest.
_WIDTHS = (2, 8, 1000)
_TRIES, _FIRST_TRIES = 200, 5000  # of levels at each width, for a design and for the first, which shows there is one
_ALL_TRIES = 20_000  # for a list of all designs, which takes a few seconds at most
_FEW_COMBINATIONS = 2000

_Box = tuple[Floats, Floats]


class Mixture:
    """It works on the numbers of the `tied` variables, which are those in any of the equalities.

    `tolerances` are those that the user gave. Whole numbers and stock sizes may use them up, since the best of their
    combinations may be far from any that meets a total exactly.
    """

    def __init__(self, space: Space, equalities: Sequence[Equality], tolerances: Mapping[str, float]) -> None:
        self._space, self.equalities = space, list(equalities)
        self.system = system = LinearSystem(space, equalities)
        self.tied, self._factors, self._totals = system.tied, system.factors, system.totals
        self._weights = 1 / np.abs(self._factors).max(axis=1)
        tied = self.tied.tolist()
        self._log = space.log[self.tied]
        grids = {column: grid for column, at in enumerate(tied) if (grid := _grid(space, at))}
        self._grids, self._real = grids, np.array([column not in grids for column in range(len(tied))])
        self._lower, self._upper = self.system.numbers(np.array([space.lower, space.upper]))
        for column, grid in grids.items():
            self._lower[column], self._upper[column] = grid.lowest, grid.highest
        with np.errstate(over="ignore"):
            self._widths = self._upper - self._lower + 1e-300
        self._open = self._widths > 1e150  # or as good as, for its square overflows
        low, high, possible = system.narrowed(self._lower[None], self._upper[None])
        self._farthest = _FARTHEST * np.abs([low, high]).clip(1.0, 1e300).max(axis=(0, 1)) if possible[0] else np.inf
        sizes = np.abs(self._factors)
        effects = (sizes * np.where(self._open, 0.0, self._widths)).max(axis=1, keepdims=True)
        reaches = _ROOMY * (effects / np.where(sizes > 0, sizes, np.inf)).max(axis=0)
        self._reaches = np.where(reaches > 1e-150, reaches, 1.0)  # with no bounded partner, nothing tells the unit
        whole = np.array([space.variables[space.free[at]].integer for at in tied])
        self._tolerances, self._whole = tolerances, ~self._factors[:, ~whole].any(axis=1)
        self._allow([_largest_tolerance(equality, equalities, tolerances) for equality in equalities])
        self.centre = space.start  # a design near the middle of the mixture, on no steps
        self._anchor = space.start  # one that keeps it, for when no nearer one is found

    @classmethod
    def of(
        cls, space: Space, equalities: Sequence[Equality], tolerances: Mapping[str, float] | None = None
    ) -> "Mixture | None":
        """That of as many equalities as can hold together. It warns of each of the others."""
        if not equalities:
            return None
        if not (mixture := cls(space, equalities, tolerances or {}))._begin():
            return mixture
        kept, largest = list[Equality](), None
        for equality in equalities:
            if obstacle := (mixture := cls(space, [*kept, equality], tolerances or {}))._begin():
                sharing = (each.label for each in kept if (each.factors * equality.factors).any())
                others = [repr(label) for label in dict.fromkeys(sharing) if label != equality.label]
                _log.warning(
                    f"No design was found that keeps {equality.label!r}{f' and {listed(others)}' * bool(others)} "
                    f"{obstacle}, so designs will miss it. Change the total, or the {obstacle.split()[-1]}."
                )
            else:
                kept, largest = [*kept, equality], mixture
        return largest

    def over(self, narrower: Space, x: Floats) -> "Mixture | None":
        """The same in a space that has more variables fixed, as they are in the design `x`."""
        stays = np.isin(self._space.free, narrower.free)
        fixed = np.where(stays, 0.0, self._space.numbers(x[None])[0, self._space.free])
        left = [
            replace(each, factors=each.factors[stays], total=each.total - float(each.factors @ fixed))
            for each in self.equalities
            if each.factors[stays].any()
        ]
        return Mixture.of(narrower, left, self._tolerances)

    def holds(self, x: Floats) -> Flags:
        """For rows of coded designs."""
        return self._holds(self.system.numbers(x))

    def keep(self, x: Floats, moving: Ints | None = None) -> Floats:
        """Rows of valid designs near these that keep the equalities; by the `moving` variables, if those can do it.

        Otherwise, variables that are idle have their starts, and the rest make up the totals. Where they cannot, the
        parents change so that further parts count.
        """
        space = self._space
        if moving is not None or not space.conditions:
            return self._keep(x, moving)
        kept = self._keep_with_parents(x)
        for column in self.tied[space.conditions.conditional[space.free[self.tied]]].tolist():
            if not (lost := ~self.holds(space.impute(kept))).any():
                break
            kept[lost] = self._keep_with_parents((x := space.counting(x, column))[lost])
        return kept

    def _keep_with_parents(self, x: Floats) -> Floats:
        space = self._space
        idle = space.idle(kept := space.snap(x))
        patterns, groups = np.unique(idle, axis=0, return_inverse=True)
        for group, held in enumerate(patterns | space.conditions.parent[space.free]):
            rows = groups == group
            kept[rows] = self._keep(np.where(idle[rows], space.start, x[rows]), np.flatnonzero(~held))
        return kept

    def _keep(self, x: Floats, moving: Ints | None = None) -> Floats:
        space = self._space
        kept = space.snap(x)
        if self._determined:
            kept[:, self.tied] = self._anchor[self.tied]
            return kept
        free = np.full(len(self.tied), True) if moving is None else np.isin(self.tied, moving)
        with np.errstate(all="ignore"):
            found = (held := self.system.numbers(kept)).copy()
            if len(rows := np.flatnonzero(~self._holds(held, closely=True))):
                boxes = [(np.where(free, self._lower, row), np.where(free, self._upper, row)) for row in held[rows]]
                found[rows] = self._nearest(self._target(x[rows]), boxes, _TRIES)
            lost = ~self._holds(found := self._canonical(found, free))
        if (moved := ~lost & (found != held).any(axis=1)).any():
            kept[moved] = self._placed(kept[moved], found[moved])
        if lost.any() and moving is not None:
            kept[lost] = self._keep(x[lost])
        elif lost.any():
            kept[np.ix_(lost, self.tied)] = self._anchor[self.tied]
        return kept

    @property
    def is_small(self) -> bool:
        """Whether so few levels are combined that `every` takes no time."""
        return math.prod(float(grid.count) for grid in self._grids.values()) <= _FEW_COMBINATIONS

    def every(self) -> Floats:
        """The codes of the `tied` variables in each design that keeps it. There are no rows if a real one is free."""
        if self._determined:
            return self._anchor[None, self.tied]
        if len(self.system.determined(self._real)) < self._real.sum():
            return np.empty((0, len(self.tied)))
        (anchor,), box = self.system.numbers(self._anchor[None]), (self._lower, self._upper)
        with np.errstate(all="ignore"):
            found = np.reshape(list(self._by_search(anchor, box, _ALL_TRIES, _ALL_TRIES)), (-1, len(self.tied)))
            return self._placed(np.tile(self._anchor, (len(found), 1)), self._canonical(found))[:, self.tied]

    def misses(self, x: Floats) -> Floats:
        """For rows of coded designs, by how much each equality's sum exceeds its total."""
        return self.system.misses(self.system.numbers(x))

    def gradients(self, x: Floats) -> Floats:
        """Those of the `misses` at one design, with a column for each code."""
        slopes = np.zeros((len(self._totals), len(x)))
        slopes[:, self.tied] = self._factors * rates(self._space, x)[self.tied]
        return slopes

    def columns(self, labels: Labels, x: Floats, residuals: Floats) -> Ints:
        """Where each equality stands among the `residuals` of a design's equalities; -1 where that is not clear."""
        columns, numbers = [], self.system.numbers(x[None])
        (misses,), (slack,) = self.system.misses(numbers), 1e-9 * self.system.sizes(numbers)
        for equality, miss, near in zip(self.equalities, misses, slack, strict=True):
            if equality.place < 0:  # functions that follow it may have given more values than one each
                places = list(range(len(residuals) + equality.place, -1, -1))
            else:
                places = [at for at, label in enumerate(labels.eq) if label == equality.label][equality.place :][:1]
            columns.append(next((at for at in places if abs(residuals[at] - miss) <= near and at not in columns), -1))
        return np.array(columns, dtype=np.int64)

    def narrow(self, labels: Labels, columns: Sequence[int]) -> None:
        """Give SciPy's equalities their own tolerances, now that their `columns` show what they are named."""
        given, before = self._tolerances, self.leeway.tolist()
        named = zip(self.equalities, columns, before, strict=True)
        leeway = [
            given.get(labels.eq[column], given.get("eq", 0.0)) if equality.place < 0 <= column else old
            for equality, column, old in named
        ]
        if np.where(self._whole, leeway, 0.0).tolist() != before:
            self._allow(leeway)
            if self._begin():
                self._allow(before)

    def dependents(self, x: Floats, among: Ints, scale: Floats) -> Ints:
        """Variables that can make up for any small move of the others: those with the most room, and reals first."""
        from scipy.linalg import qr

        space, slopes = self._space, self.gradients(x)[:, among] * scale
        if not (slopes := slopes[slopes.any(axis=1)]).size:
            return among[:0]
        slopes /= np.abs(slopes).max(axis=1, keepdims=True)
        room = np.clip(np.minimum(x - space.lower, space.upper - x)[among] / scale, 1e-6, 3.0)
        room *= np.where(np.isin(among, self.tied[self._real]), 1.0, 1e-3)
        return np.sort(among[qr(slopes * room, mode="r", pivoting=True)[1][: rank(slopes)]])

    def completed(self, x: Floats, dependents: Ints) -> Floats:
        """Rows of designs whose `dependents` are solved for, as far as their bounds allow, and with no rounding."""
        x = np.clip(x, self._space.lower, self._space.upper)
        numbers, columns = self.system.numbers(x), np.isin(self.tied, dependents)
        numbers[:, columns] -= self.misses(x) @ np.linalg.pinv(self._factors[:, columns]).T
        x[:, dependents] = self.system.codes(np.clip(numbers, self._lower, self._upper))[:, columns]
        return x

    def _allow(self, tolerances: Sequence[float]) -> None:
        self.leeway: Floats = np.where(self._whole, tolerances, 0.0)  # by how much each total may be missed
        self._determined = rank(self._factors) == len(self.tied) and not self.leeway.any()

    def _begin(self) -> str:
        """Find a first design. Returns what stands in the way, if anything does."""
        space, box = self._space, (self._lower, self._upper)
        with np.errstate(all="ignore"):
            middle = np.where(np.isfinite(space.upper - space.lower), space.lower / 2 + space.upper / 2, space.start)
            target = self._target(middle[None])
            if (centre := self._projected(target[0], box)) is None:
                return "within the bounds"
            if not self._holds(found := self._canonical(self._nearest(target, [box], _FIRST_TRIES)))[0]:
                return "on the variables' steps" if self._grids else "within the bounds"
        self._anchor, self.centre = self._placed(middle[None], found)[0], middle
        self.centre[self.tied] = self.system.codes(centre[None])[0]
        return ""

    def _target(self, x: Floats) -> Floats:
        numbers = self.system.numbers(np.clip(x, self._space.lower, self._space.upper))
        return np.clip(np.clip(numbers, -self._farthest, self._farthest), self._lower, self._upper)

    def _placed(self, x: Floats, numbers: Floats) -> Floats:
        x = x.copy()
        x[:, self.tied] = self.system.codes(numbers)
        return self._space.snap(x)

    def _holds(self, numbers: Floats, closely: bool = False) -> Flags:
        return np.asarray(self.system.holds(numbers, self.leeway, closely).all(axis=1))

    def _canonical(self, numbers: Floats, free: Flags | bool = True) -> Floats:
        """Rows whose reals have the same last digits wherever they follow from the same levels and bounds.

        A design that was reached from another side would otherwise pass for a new one, and be simulated again.
        """
        if not self._real.any() or not len(numbers):
            return numbers
        unknown = self._real & free & (self._lower < numbers) & (numbers < self._upper)
        solved = np.clip(list(map(self.system.solved, numbers, unknown)), self._lower, self._upper)
        return numbers if (solved == numbers).all() else np.where(self._holds(solved)[:, None], solved, numbers)

    def _units(self, numbers: Floats) -> Floats:
        """A variable moves in proportion to its range squared or, on a log scale, to its own size."""
        units = np.where(self._open, np.maximum(np.abs(numbers), self._reaches), self._widths)
        return np.where(self._log, np.sqrt(np.abs(numbers * units)), units) if self._log.any() else units

    def _nearest(self, targets: Floats, boxes: Sequence[_Box], tries: int) -> Floats:
        """A row of numbers for each target; NaN where none is found."""
        found = np.full(targets.shape, np.nan)
        for row, (target, box) in enumerate(zip(targets, boxes, strict=True)):
            point = self._projected(np.clip(target, *box), box)
            if point is not None and self._grids:
                point = next(self._roundings(point, box, tries), None)
            if point is not None:
                found[row] = point
        lower, upper = np.array(boxes).transpose(1, 0, 2)
        # The solver leaves the last digits open, and the real variables take those up.
        for _ in range(2 * bool(self._real.any())):
            if len(rows := np.flatnonzero(np.isfinite(found).all(axis=1))):
                points = found[rows]
                units = self._units(points) * (self._real & (lower[rows] < points) & (points < upper[rows]))
                slopes = self._factors * units[:, None]
                norms = np.abs(slopes).max(axis=2, keepdims=True) + 1e-300
                misses = (points @ self._factors.T - self._totals)[:, :, None]
                moves = (np.linalg.pinv(slopes / norms, 1e-12) @ (misses / norms * (norms > 1e-300)))[:, :, 0]
                found[rows] = np.clip(points - units * moves, lower[rows], upper[rows])
                if self._holds(found[rows], closely=True).all():
                    break
        return found

    def _projected(self, target: Floats, box: _Box) -> Floats | None:
        """The nearest numbers within the box that keep the equalities, whatever the steps."""
        wanted, slack = self._totals - self._factors @ target, self.system.round_off(target) / 4
        if (met := np.abs(wanted) <= 2 * slack + self.leeway).all():
            return target
        slack = slack + self.leeway
        units = self._units(target) * (box[0] < box[1])
        slopes = self._factors * units
        norms = np.sqrt((slopes * slopes).sum(axis=1))
        if not (live := norms > 0)[~met].all():
            return None
        least, most = (wanted - slack)[live] / norms[live], (wanted + slack)[live] / norms[live]
        if not 0 < (size := float(np.abs(most + least).max())) < math.inf:
            return None
        moving = units > 0
        below, above = ((side - target)[moving] / units[moving] for side in box)
        moves, _, status, _ = daqp.solve(
            np.eye(len(below)),
            np.zeros(len(below)),
            np.ascontiguousarray((slopes[live] / norms[live, None])[:, moving]),
            np.minimum(np.concatenate([above, most]) / size, _OPEN),
            np.maximum(np.concatenate([below, least]) / size, -_OPEN),
            np.zeros(len(below) + len(most), dtype=np.int32),
            primal_tol=1e-12,
            progress_tol=0.0,
        )
        if status <= 0:
            return None
        point = target.copy()
        point[moving] += moves * size * units[moving]
        # A variable that has reached a bound stands exactly on it.
        near = 1e-12 * size * units + 1e-14 * np.abs(point)
        return np.where(point - box[0] <= near, box[0], np.where(box[1] - point <= near, box[1], point))

    def _roundings(self, point: Floats, box: _Box, tries: int) -> Iterator[Floats]:
        if (rounded := self._by_remainders(point, box)) is not None:
            yield rounded
        for width in _WIDTHS:
            yield from self._by_search(point, box, width, tries)

    def _by_remainders(self, point: Floats, box: _Box) -> Floats | None:
        """Round to the nearest levels, and then those with the largest remainders the other way, as for seats."""
        values, turns = point.tolist(), []
        for column, grid in self._grids.items():
            value, values[column] = values[column], (level := grid.nearest(values[column]))
            if (other := grid.beside(level, 1 if value > level else -1)) != level != value:
                turns.append(((level - value) / (other - level), column, other))
        rounded = np.array(values)
        if not self._real.any():
            misses = (self._factors @ rounded - self._totals) * self._weights
            for _, column, other in sorted(turns):
                turned = misses + self._factors[:, column] * self._weights * (other - values[column])
                if turned @ turned < misses @ misses:
                    misses, rounded[column] = turned, other
        return self._projected(rounded, (np.where(self._real, box[0], rounded), np.where(self._real, box[1], rounded)))

    def _by_search(self, point: Floats, box: _Box, width: int, tries: int) -> Iterator[Floats]:
        """Put one variable after another on a level, the coarsest first, while the rest make up for it."""
        effects = np.abs(self._factors * self._weights[:, None]).max(axis=0)
        gaps = {column: effects[column] * grid.gap(point.item(column)) for column, grid in self._grids.items()}
        order = sorted(gaps, key=lambda column: -float(f"{gaps[column]:.3g}"))
        trail = [self._branches(point, box, order[0], width)]
        for _ in range(tries + len(order)):
            if (branch := next(trail[-1], None)) is None:
                trail.pop()
                if not trail:
                    break
            elif len(trail) == len(order):
                yield branch[0]
            else:
                trail.append(self._branches(*branch, order[len(trail)], width))

    def _branches(self, point: Floats, box: _Box, column: int, width: int) -> Iterator[tuple[Floats, _Box]]:
        """With the variable on each level in turn, outwards from where it stands. A side ends where the bounds do."""
        grid, value = self._grids[column], point.item(column)
        level = grid.nearest(value)
        side = 1 if level >= value else -1
        ahead = {side: level, -side: grid.beside(level, -side)} if grid.beside(level, -side) != level else {side: level}
        for _ in range(width):
            if not ahead:
                return
            side = min(ahead, key=lambda each: abs(ahead[each] - value))
            level = ahead.pop(side)
            if box[0][column] <= level <= box[1][column]:
                target, lower, upper = point.copy(), box[0].copy(), box[1].copy()
                target[column] = lower[column] = upper[column] = level
                if (found := self._projected(target, (lower, upper))) is not None:
                    yield found, (lower, upper)
                    if (further := grid.beside(level, side)) != level:
                        ahead[side] = further


def _largest_tolerance(equality: Equality, among: Sequence[Equality], tolerances: Mapping[str, float]) -> float:
    """SciPy's equalities are named h1, h2 and so on after the function's own, which only its first call will count."""
    usual = tolerances.get("eq", 0.0)
    if equality.place >= 0:
        return tolerances.get(equality.label, usual)
    first = 1 + equality.place - min(each.place for each in among)
    named = (value for name, value in tolerances.items() if re.fullmatch(r"h\d+", str(name)) and int(name[1:]) >= first)
    return max(usual, *named, 0.0)


def _grid(space: Space, at: int) -> Grid | None:
    axis = space.axes[at]
    if space.integer[at]:
        return axis.grid or Steps(axis.lower, axis.upper, 1.0)
    return axis.grid if at in space.gridded else None
