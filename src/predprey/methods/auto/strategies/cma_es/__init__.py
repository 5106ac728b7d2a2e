"""CMA-ES (Hansen, 2016), for multimodal, kinked and noisy models. Its designs have the origin "covariance"."""

from predprey.methods.auto.goal import Goal, Optimum
from predprey.methods.auto.strategies.cma_es.restarts import AlongTheFront, AtTheIncumbent, OverTheBox
from predprey.methods.auto.strategies.contract import Strategy


def start(goal: Goal, on: frozenset[str]) -> list[Strategy]:
    task = goal.task
    if "covariance" not in on:
        return []
    if isinstance(goal, Optimum):
        return [OverTheBox(goal), AtTheIncumbent(goal)]
    return [AlongTheFront(goal)] if task.budget >= 300 * task.space.size and not task.ledger.h.shape[1] else []
