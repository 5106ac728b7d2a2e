"""The hunt by breeding: among the prey on the lattice, and among the leaders."""

from predprey.methods.auto.goal import Front, Goal
from predprey.methods.auto.hunts.breeding.hunt import LeaderBreeding, PreyBreeding
from predprey.methods.auto.hunts.contract import Hunt


def start(goal: Goal, on: frozenset[str]) -> list[Hunt]:
    if "breeding" not in on:
        return []
    return [LeaderBreeding(goal), PreyBreeding(goal)] if isinstance(goal, Front) else [PreyBreeding(goal)]
