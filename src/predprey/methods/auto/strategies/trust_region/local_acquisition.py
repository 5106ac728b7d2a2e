"""The design of most expected improvement near a centre. It lies where the surrogate lacks the gradient."""

import numpy as np

from predprey.arrays import Floats
from predprey.methods.auto.acquisition import log_feasibility, log_improvement
from predprey.methods.auto.goal import Goal
from predprey.surrogate.model import Surrogate

_CANDIDATES, _ELITE = 100, 12
_LEAST_SPREAD = 0.003  # of the box
_FURTHEST = 2.0  # spreads


def log_acquisition(surrogate: Surrogate, x: Floats, level: float) -> Floats:
    """Of each design's expected improvement on `level`, times its chance of being feasible."""
    prediction = surrogate.predict(x)
    gains = log_improvement(prediction.mean[:, 0], prediction.deviation[:, 0], level)
    return gains + log_feasibility(surrogate, prediction)


def best_nearby(
    goal: Goal, surrogate: Surrogate, centre: Floats, radius: float, leaders: Floats, level: float
) -> tuple[Floats, float] | None:
    """A new design and its `log_acquisition`, if there is any. Integers and choices stay as they are.

    Steps in random directions miss a narrow valley, so half of them mix the ways to the `leaders`, which lie along it.
    """
    rng, spread = goal.task.rng, max(radius, _LEAST_SPREAD) * goal.region.genes["span"]

    def sizes(least: float, most: float) -> Floats:
        return 10 ** rng.uniform(least, most, (_CANDIDATES, 1))

    def designs(steps: Floats) -> Floats:
        steps = steps * ~goal.task.space.integer
        steps /= np.maximum(np.abs(steps / spread).max(axis=1, keepdims=True) / _FURTHEST, 1.0)
        return goal.scaling.confine(centre + steps)

    around = spread * rng.standard_normal((_CANDIDATES, len(centre))) * sizes(-1, 0.5)
    along = rng.standard_normal((_CANDIDATES, len(leaders))) @ (leaders - centre) / len(leaders) ** 0.5 * sizes(-1, 0.3)
    x = designs(np.vstack([around, along]))
    elite = x[np.argsort(-log_acquisition(surrogate, x, level), kind="stable")[:_ELITE]]
    mothers, one, other = elite[(_ELITE * rng.random((3, _CANDIDATES)) ** 2).astype(np.int64)]
    x = np.vstack([elite, designs((mothers - centre) * sizes(-0.4, 0.3) + (one - other) * sizes(-1.5, -0.2))])
    if not len(x := x[goal.is_new(x)]):
        return None
    acquisition = np.fmax(log_acquisition(surrogate, x, level), -np.inf)
    return x[acquisition.argmax()], float(acquisition.max())
