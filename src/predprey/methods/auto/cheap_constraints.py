"""A repair operator for inequalities of the variables alone, so that no simulation is spent on breaking them."""

from collections.abc import Callable, Sequence

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.blas_threads import one_thread
from predprey.methods.auto.strategies.sqp.subproblem import nearest
from predprey.methods.auto.variable_scaling import VariableScaling
from predprey.methods.contract import Task

_NEWTON_STEPS = 12
_DRAWS = 200  # rejections for one design
_PATIENCE = 20  # designs that could not be mended, with none that could, before the constraints count as beyond reach


class CheapConstraintRepair:
    """Moves each design that breaks a cheap constraint to a nearby one that keeps them all."""

    def __init__(self, task: Task, excess: Callable[[Floats], Sequence[float]]) -> None:
        self._task, self._screen = task, excess
        self._reals: Ints = np.flatnonzero(~task.space.integer)
        self._admitted: Floats | None = None
        self._defeats = 0

    def admits(self, x: Floats) -> bool:
        return (self._defeats >= _PATIENCE and self._admitted is None) or self._keeps(x)

    def mend(self, x: Floats) -> Floats:
        with one_thread, np.errstate(all="ignore"):
            mended = np.array([self._mended(design) for design in x]).reshape(x.shape)
        return np.where(self._task.space.free == self._task.space.fidelity, x, mended)

    def _mended(self, x: Floats) -> Floats:
        mended: Floats | None = x
        if not self.admits(x):
            scaling = VariableScaling(self._task.space, x, self._task.mixture)
            if (mended := self._projected(x, scaling)) is None:
                mended = self._redrawn(x, scaling)
        if mended is None:
            self._defeats += 1
            return x if self._admitted is None else self._admitted
        if self._keeps(mended):
            self._admitted = mended
        return mended

    def _excess(self, x: Floats) -> Sequence[float]:
        return self._screen(self._task.space.impute(x))

    def _keeps(self, x: Floats) -> bool:
        return all(value <= 0 for value in self._excess(x))

    def _projected(self, x: Floats, scaling: VariableScaling) -> Floats | None:
        """Newton steps on the real variables, to just inside the constraints."""
        space, reals, mixture = self._task.space, self._reals, self._task.mixture
        scale = scaling.step(x)[reals]
        for attempt in range(_NEWTON_STEPS if len(reals) else 0):
            excess = np.array(self._excess(x))
            moves = 1e-7 * np.maximum(1e-4 * np.abs(x[reals]), scale)
            moves = np.where(x[reals] + moves <= space.upper[reals], moves, -moves)
            perturbations = np.tile(x, (len(reals), 1))
            perturbations[np.arange(len(reals)), reals] += moves
            gradients = (np.array([self._excess(perturbation) for perturbation in perturbations]) - excess).T * (
                scale / moves
            )
            if not np.isfinite(gradients).all():
                return None
            norms = np.linalg.norm(gradients, axis=1)
            depth = float(np.max(excess[norms > 0] / norms[norms > 0], initial=0.0))
            # A slight violation is mirrored. On the constraint itself, finite differences could not cross it.
            margin = norms * (depth * (1.0 if depth < 1e-2 and not attempt else 1e-4 * 2**attempt) + 1e-14)
            margin += (
                np.abs(gradients) @ (space.gaps(x)[reals] / scale) * min(attempt / 4, 1.0)
            )  # for rounding to steps
            ties = np.empty((0, len(reals))) if mixture is None else mixture.gradients(x)[:, reals] * scale
            found = nearest(
                np.zeros(len(reals)),
                np.vstack([gradients, np.eye(len(reals)), ties]),
                np.concatenate([np.full(len(excess), -np.inf), (space.lower - x)[reals] / scale, np.zeros(len(ties))]),
                np.concatenate([-excess - margin, (space.upper - x)[reals] / scale, np.zeros(len(ties))]),
            )
            if found is None:
                return None
            x = x.copy()
            x[reals] += found[0] * scale
            if self._keeps(x := scaling.confine(x)):
                return x
        return None

    def _redrawn(self, x: Floats, scaling: VariableScaling) -> Floats | None:
        """A design with ever more of its genes drawn anew, or blended with those of one that was admitted."""
        space, rng = self._task.space, self._task.rng
        lower, upper = scaling.box(x[None], 2.0)
        for draw in range(1, _DRAWS + 1):
            other = rng.uniform(lower - 0.5 * space.integer, upper + 0.5 * space.integer)
            if self._admitted is not None and draw % 2:
                other = self._admitted + (other - self._admitted) * rng.random() ** 4
            changed = rng.random(len(x)) < 1 / len(x) + 4 * draw / _DRAWS
            if self._keeps(candidate := scaling.confine(np.where(changed, other, x))):
                return candidate
        return None
