"""The best design by the surrogate's means within a trust region, by sequential quadratic programming."""

import warnings
from collections.abc import Callable

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.methods.auto.acquisition import violations
from predprey.methods.auto.goal import Goal
from predprey.problem.constraints.mixture import Mixture
from predprey.surrogate.model import Surrogate

Pieces = Callable[[Floats], Floats]  # from rows of a prediction's objectives to those of which the largest is the cost

_PENALTY = 30.0  # of a violation, in spreads of the cost for each spread of the constraint
_STEEP = 10.0  # spreads by which a move across the whole box misses a mixture, so that no gain pays for that
_PRECISION = 1e-7  # of the cost's spread
_DIFFERENCE = 1e-5  # of the box
_MARGINS = np.array([0.3, 0.6, 1.0, 1.5, 2.2, 3.0])  # from the constraints, in deviations of their predictions


def best_steps(
    goal: Goal, surrogate: Surrogate, start: Floats, radius: float, pieces: Pieces, *, inward: bool = True
) -> Floats:
    """Valid designs within `radius` of `start`, as a share of the box: the best, and some further `inward`.

    The `movable` variables move. Integers are taken as reals, and then rounded while the reals make up for it.
    """
    space, rng = goal.task.space, goal.task.rng
    lower, upper = goal.region.lower, goal.region.upper
    width = upper - lower
    reach = np.maximum(radius * width, space.integer)
    least, most = np.clip(goal.region.surroundings(), space.lower, space.upper)
    region = np.clip(least, start - reach, start), np.clip(most, start, start + reach)
    program = _Program(surrogate, pieces, width, region, goal.task.mixture)
    starts, movable = [start], space.movable(start)
    if (space.integer & movable).any():
        relaxed = program.solve(start, movable)
        roundings = np.floor(relaxed + np.vstack([np.full(len(start), 0.5), rng.random((2, len(start)))]))
        starts = list(np.unique(np.where(space.integer, np.clip(roundings, *region), relaxed), axis=0))
    found = np.array([program.solve(x, movable & ~space.integer) for x in starts])
    prediction, first = surrogate.predict(found), surrogate.objectives
    best = int(
        (pieces(prediction.mean[:, :first]).max(axis=1) + _PENALTY * violations(surrogate, prediction.mean)).argmin()
    )
    if not inward:
        return goal.scaling.confine(found[[best]])
    constraints = surrogate.constraints
    margins = prediction.deviation[best, constraints] + 1e-9
    if (prediction.mean[best, constraints] + _MARGINS[-1] * margins > 0).any():
        move = program.solve(found[best], movable & ~space.integer, margins) - found[best]
        found = np.vstack([found, found[best] + _MARGINS[:, None] * move])
    return goal.scaling.confine(found)


class _Program:
    """Least cost plus an exact penalty. Two more unknowns bound those from above, so that it always has a solution."""

    def __init__(
        self,
        surrogate: Surrogate,
        pieces: Pieces,
        width: Floats,
        region: tuple[Floats, Floats],
        mixture: Mixture | None,
    ) -> None:
        self._surrogate, self._pieces, self._width, self._region = surrogate, pieces, width, region
        self._mixture = mixture

    def solve(self, start: Floats, moving: Flags, margins: Floats | float = 0.0) -> Floats:
        from scipy.optimize import minimize

        axes = np.flatnonzero(moving & (self._region[0] < self._region[1]))
        if not len(axes):
            return start
        surrogate, size = self._surrogate, len(axes)
        first, constraints = surrogate.objectives, surrogate.constraints
        units = np.zeros((size, len(start)))
        units[np.arange(size), axes] = self._width[axes]
        offsets = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        mixture = self._mixture
        sizes = np.abs(mixture.gradients(start) * self._width).max(axis=1) / _STEEP if mixture else np.empty(0)
        latest: dict[bytes, Floats] = {}
        searching = False  # a trial has followed the last gradient, and was not accepted

        def model(unknowns: Floats, gradient: bool = False) -> Floats:
            """The pieces and then the constraints. Further rows have them at the offsets, if a gradient is likely."""
            nonlocal searching
            if len(latest.get(key := unknowns[:size].tobytes(), ())) <= gradient:
                x = start + (unknowns[:size] + offsets[: 1 if searching and not gradient else None]) @ units
                means = surrogate.means(x)
                equalities = means[:, constraints.stop :]
                if mixture:
                    equalities = np.hstack([equalities, mixture.misses(x) / sizes])
                parts = [self._pieces(means[:, :first]), means[:, constraints] + margins, equalities, -equalities]
                latest[key], searching = np.hstack(parts), True
            searching &= not gradient
            return latest[key]

        def jacobian(unknowns: Floats) -> Floats:
            rows = model(unknowns, gradient=True)
            return np.hstack([(rows[1 + size :] - rows[1 : 1 + size]).T / (2 * _DIFFERENCE), tops])

        values = model(np.zeros(size))[0]
        count = len(values) - surrogate.inequalities - 2 * (len(surrogate.bands) + len(sizes))
        is_piece = np.arange(len(values)) < count
        tops = np.column_stack([is_piece, ~is_piece]).astype(float)
        gradient = np.concatenate([np.zeros(size), [1.0, _PENALTY]])
        sides = [(side - start)[axes] / self._width[axes] for side in self._region]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                lambda unknowns: (gradient @ unknowns, gradient),
                np.concatenate([np.zeros(size), [values[:count].max(), values[count:].max(initial=0.0)]]),
                jac=True,
                method="SLSQP",
                bounds=[*zip(*sides, strict=True), (None, None), (0.0, None)],
                constraints={
                    "type": "ineq",
                    "fun": lambda unknowns: tops @ unknowns[size:] - model(unknowns)[0],
                    "jac": jacobian,
                },
                options={"maxiter": 15 + min(size, 10), "ftol": _PRECISION},
            )
        merits = {key: v[0, :count].max() + _PENALTY * v[0, count:].max(initial=0.0) for key, v in latest.items()}
        best = min(merits, key=lambda key: np.fmin(merits[key], np.inf))
        return np.clip(start + np.frombuffer(best) @ units, *self._region)
