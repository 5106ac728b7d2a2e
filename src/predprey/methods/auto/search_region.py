"""The part of the box that the surrogate covers. Round a start it shrinks until a design is better, and then grows."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.methods.auto.variable_scaling import VariableScaling
from predprey.methods.contract import Task
from predprey.methods.lattice.variation import genes_of
from predprey.problem.variables.code_scales import spacing

_SHRINKING, _MOST_TRIALS = 2.5, 7  # so the bounds may be some 600 times too wide, beside what the start's size tells
_REACH = 3.0  # of the way that the search has come from the start
_SLACK = 1.5  # by which it may differ from what it should be, since a change costs the surrogate a new fit
_TIES = 2  # designs that are exactly as good as the start, and show that it lies on a plateau


class SearchRegion:
    """The whole box, unless `row` has a start. It follows from the best design, so a resumed run finds it again."""

    def __init__(self, task: Task, scaling: VariableScaling, row: int | None) -> None:
        start = None if row is None else task.ledger.x[row].copy()
        self._task, self._scaling, self._row, self._start = task, scaling, row, start
        self._trials, self._widening = 0, 1.0
        self._whole = np.empty(0) if start is None else 10 * scaling.step(start)
        self.lower = self.upper = np.empty(0)
        self.local = False  # whether it leaves out a part of the box
        self.wasted = 0  # the designs that it took to show that the start lies on a plateau, if it does

    def trial(self, best: Floats) -> Floats | None:
        """A design at a shorter distance from the start than the last, for as long as the start is the `best`."""
        task, start = self._task, self._start
        if start is None or not self._shrinks or self.wasted or self._trials >= _MOST_TRIALS or (best != start).any():
            return None
        self._trials += 1
        moves = (
            self._whole * _SHRINKING**-self._trials * task.rng.uniform(-1, 1, len(start)) * task.space.movable(start)
        )
        beyond = (start + moves < task.space.lower) | (start + moves > task.space.upper)
        return np.asarray(start + np.where(beyond, -moves, moves))

    def widen(self) -> None:
        """One more design has been spent in it, though its best is polished."""
        self._widening = min(self._widening * _REACH ** (1 / (self._task.space.size + 2)), 1e12)

    def follow(self, box: tuple[Floats, Floats], rows: Ints) -> None:
        """`box` is the whole one, which is finite. The leaders are in these `rows`."""
        space, start, (lower, upper) = self._task.space, self._start, box
        self.wasted = (self.wasted or self._task.ledger.size) if self._on_plateau(rows) else 0
        if start is not None and not self.wasted:
            leaders = self._task.ledger.x[rows]
            shares = np.abs(leaders[0] - start) / self._whole * ~space.choice
            # An integer moves by a whole step or not at all, which says nothing of the scale of the reals.
            shares += shares.mean(where=~space.integer | space.all_integer) or _SHRINKING**-self._trials
            reach = self._whole * (_REACH * shares if self._shrinks else 1.0) * self._widening
            branching = (space.conditions.parent | space.conditions.conditional)[
                space.free
            ]  # a start tells of one branch
            reach = np.where(space.choice | branching, np.inf, np.maximum(reach, 2 * spacing(space, start)))

            def within(share: float) -> tuple[Floats, Floats]:
                return (
                    np.maximum(leaders.min(axis=0) - share * reach, box[0]),
                    np.minimum(leaders.max(axis=0) + share * reach, box[1]),
                )

            (least, most), (lower, upper), (lowest, highest) = within(1 / _SLACK), within(1.0), within(_SLACK**2)
            if len(self.lower) and (np.diff([lowest, self.lower, least, most, self.upper, highest], axis=0) >= 0).all():
                return
        if not (np.array_equal(lower, self.lower) and np.array_equal(upper, self.upper)):
            self.lower, self.upper, self.genes = lower, upper, genes_of(space, lower, upper)
            self.local = bool((lower > box[0]).any() or (upper < box[1]).any())

    def confine(self, x: Floats) -> Floats:
        """The nearest valid designs in it."""
        return self._scaling.confine(np.clip(x, self.lower, self.upper) if self.local else x)

    def surroundings(self) -> tuple[Floats, Floats]:
        """The box of the designs that tell of it. Those further out would spoil a fit."""
        space, margin = self._task.space, (self.upper - self.lower) / 2 if self.local else np.inf
        return (
            np.where(self.lower > space.lower, self.lower - margin, -np.inf),
            np.where(self.upper < space.upper, self.upper + margin, np.inf),
        )

    def _on_plateau(self, leaders: Ints) -> bool:
        """Then nothing near the start shows the way, as when it fails a test that can only be passed or failed."""
        ledger, row = self._task.ledger, self._row
        if row is None:
            return False
        levels = (ledger.violation[:, None] if ledger.violation[row] else ledger.f)[: ledger.size]
        return bool((levels[leaders] == levels[row]).all() and (levels == levels[row]).all(axis=1).sum() > _TIES)

    @property
    def _shrinks(self) -> bool:
        """Noise drowns small moves, and a Pareto front needs room."""
        return not self._task.noisy and self._task.objectives == 1
