"""The hunt on a surrogate: many candidates are bred, and only the most promising are evaluated."""

from predprey.methods.auto.goal import Front, Goal
from predprey.methods.auto.hunts.contract import Hunt
from predprey.methods.auto.hunts.surface.hunt import Surface
from predprey.methods.auto.hunts.surface.screening import MOST_VARIABLES, Screening


def start(goal: Goal, on: frozenset[str]) -> list[Hunt]:
    if "surface" in on and isinstance(goal, Front) and goal.task.space.size <= MOST_VARIABLES:
        return [Surface(goal), Screening(goal)]
    return [Surface(goal)] * ("surface" in on)
