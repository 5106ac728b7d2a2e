"""Bring a new dispatcher to where a stored run stood."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from predprey.history.ledger import PENDING, Ledger
from predprey.problem.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.run.dispatcher import Dispatcher
from predprey.run.plan import Plan
from predprey.store.format import Step, unpack_designs, unpack_rows
from predprey.store.reader import Store

_log = logging.getLogger("predprey")


@dataclass
class Resumed:
    dispatcher: Dispatcher
    retraced: bool  # if not, the dispatcher is a new one that has taken over all stored evaluations
    untold: dict[int, Evaluation] = field(default_factory=dict)  # stored, but the method has yet to hear of them


def resume(store: Store, problem: Problem, plan: Plan) -> Resumed:
    """Retrace the stored steps, without the model. If they lead to other designs, restart from all that is stored."""
    resumed = None
    if store.last["steps"]:
        steps = store.steps()
        begin = next(steps)
        budget, asynchronous = unpack_rows(begin.data)
        if bool(asynchronous) == plan.asynchronous:
            resumed = _retrace(store, _take_over(store, problem, plan, budget, begin.amount), steps)
            reason = f"The method cannot retrace the steps of release {store.sittings[-1].release} on this machine"
        else:
            reason = f"The stored run was {'' if asynchronous else 'not '}asynchronous, and this one differs"
        if resumed is None and store.last["evaluations"]:
            _log.warning(f"{reason}. It restarts from all {store.last['evaluations']} evaluations, and repeats none.")
    if resumed is None:
        budget = plan.budget or store.facts["budget"]
        resumed = Resumed(_take_over(store, problem, plan, budget, store.last["evaluations"]), False)
    resumed.dispatcher.frames[:] = store.frames()
    return resumed


def _take_over(store: Store, problem: Problem, plan: Plan, budget: int | None, until: int | None) -> Dispatcher:
    """A new dispatcher that holds the evaluations up to the id `until`. Without any, it has the first starts."""
    space = problem.space
    starts = space.mappings(np.array(store.facts["starts"]).reshape(-1, len(space.variables))[:, space.free])
    dispatcher = Dispatcher(
        problem,
        budget=budget,
        method=plan.settings,
        seed=store.facts["seed"],
        x0=[] if until else starts,
        asynchronous=plan.asynchronous,
    )
    if until:
        dispatcher.take_over(store.fill(dispatcher.ledger, until))
    return dispatcher


def _retrace(store: Store, dispatcher: Dispatcher, steps: Iterator[Step]) -> Resumed | None:
    past = store.new_ledger()
    store.fill(past)
    if not all(_repeat(step, dispatcher, past) for step in steps):
        return None
    untold = {row: past.evaluation(row) for row in sorted(dispatcher.handed_out) if _is_stored(past, row)}
    if len(dispatcher.ledger.finished) + len(untold) != len(past.finished):
        return None
    if dispatcher.ledger.first_failure is not None:
        dispatcher.ledger.first_failure = past.first_failure  # which has the traceback
    return Resumed(dispatcher, True, untold)


def _repeat(step: Step, dispatcher: Dispatcher, past: Ledger) -> bool:
    """Take one step again. False if it does not do what it did."""
    ledger = dispatcher.ledger
    if step.action == "budget":
        dispatcher.rebudget(step.amount or 0)
        return True
    if step.action == "suggest":
        dispatcher.suggest(unpack_designs(dispatcher.task.space, step.data), "start")
        return True
    rows = unpack_rows(step.data)
    stored = [row for row in rows if _is_stored(past, row)]
    if step.action == "ask":
        return dispatcher.ask(step.amount) == rows and np.array_equal(ledger.x[stored], past.x[stored])
    if stored != rows:
        return False
    if step.action == "tell":
        dispatcher.tell(rows, [past.evaluation(row) for row in rows])
        return True
    before = len(ledger.finished)
    dispatcher.adopt(past.x[rows], [past.evaluation(row) for row in rows], reused=True)
    return ledger.finished[before:].tolist() == rows


def _is_stored(past: Ledger, row: int) -> bool:
    return row < past.size and bool(past.status[row] != PENDING)
