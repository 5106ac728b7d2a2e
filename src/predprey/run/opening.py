"""Set a run up: claim its folder, resume or refuse what is stored there, and take in past results."""

import logging
import os
import secrets
import shutil
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from predprey.errors import InputError
from predprey.evaluation.commands.command import Command
from predprey.problem.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.run.dispatcher import Dispatcher, default_budget
from predprey.run.journal import Journal
from predprey.run.past import Past, unknown
from predprey.run.plan import Plan
from predprey.run.resume import resume
from predprey.store import format, writer
from predprey.store.folder import EVALUATIONS, claimed, move_aside
from predprey.store.identity import differences, identity
from predprey.store.reader import Store

_log = logging.getLogger("predprey")

_MOST_DIFFERENCES = 6


@dataclass
class Opened:
    dispatcher: Dispatcher
    journal: Journal | None = None
    untold: dict[int, Evaluation] = field(default_factory=dict)  # finished, while the rest of their batch is not
    stored: int = 0  # evaluations that earlier sittings paid for


def open_run(problem: Problem, plan: Plan, stack: ExitStack) -> Opened:
    """The folder stays claimed until `stack` closes. The caller closes the journal."""
    if plan.directory is None:
        x0 = problem.space.mappings(plan.starts)
        return Opened(
            Dispatcher(
                problem, budget=plan.budget, method=plan.settings, seed=plan.seed, x0=x0, asynchronous=plan.asynchronous
            )
        )
    stack.enter_context(claimed(plan.directory))
    if not (os.path.exists(plan.directory / format.FILE) and _may_resume(problem, plan, plan.directory)):
        facts = identity(problem, plan.settings) | {
            "seed": secrets.randbelow(2**31) if plan.seed is None else plan.seed,
            "budget": plan.budget or default_budget(problem.space.size),
            "starts": problem.space.expand(plan.starts).tolist(),
        }
        writer.create(plan.directory, facts)
    with closing(Store(plan.directory)) as store:
        if store.last["evaluations"]:
            _log.info(f"Resuming from the {store.last['evaluations']} evaluations in {plan.directory}.")
        resumed = resume(store, problem, plan)
        dispatcher = resumed.dispatcher
        journal = Journal(store, dispatcher, at_once=isinstance(problem.function, Command))
    if not resumed.retraced:
        journal.begin()
    paid = len(dispatcher.ledger.finished) - dispatcher.reused + len(resumed.untold)
    if plan.budget is not None and plan.budget != dispatcher.task.budget:
        journal.rebudget(plan.budget)
    return Opened(dispatcher, journal, resumed.untold, paid)


def take_in(opened: Opened, plan: Plan, pasts: list[Past]) -> None:
    """Give the search the starts and past results that it does not have yet."""
    dispatcher = opened.dispatcher
    book = opened.journal or dispatcher
    if starts := unknown(plan.starts, dispatcher):
        book.suggest(np.array(starts), "start")
    for past in pasts:
        past.keep_new(dispatcher)
        if past.scored:
            designs, evaluations = zip(*past.scored, strict=True)
            book.adopt(np.array(designs), evaluations, reused=True)
        if past.unscored:
            book.suggest(np.array(past.unscored), "start")
        if not opened.stored or past.scored or past.unscored:
            _log.log(logging.WARNING if past.outside or not past.scored else logging.INFO, past.summary())


def _may_resume(problem: Problem, plan: Plan, folder: Path) -> bool:
    """Whether the stored run is this one. If it is another, it is cleared away or refused."""
    if not plan.fresh:
        with closing(Store(folder)) as store:
            found = differences(store.facts, identity(problem, plan.settings), plan.seed)
            # If the model never worked and the user was told to mend it, its failures say nothing of the designs.
            broken = store.facts.get("fault") and not store.has_good_evaluation() and not (found and store.unscored())
            if broken or not store.last["evaluations"]:
                shutil.rmtree(folder / EVALUATIONS, ignore_errors=True)
                return False
        if not found:
            return True
        if not any(_is_folder(source, folder) for source in plan.reused_paths):
            raise _refusal(found, plan, folder)
    _log.warning(f"The run that was in {folder} is now in {move_aside(folder)}.")
    return False


def _is_folder(source: Path, folder: Path) -> bool:
    return source.resolve() in (folder.resolve(), folder.resolve() / format.FILE)


def _refusal(found: list[str], plan: Plan, folder: Path) -> InputError:
    more = f"; and {len(found) - _MOST_DIFFERENCES} more" if len(found) > _MOST_DIFFERENCES else ""
    ways = f"Give another directory, or {plan.spelt('reuse', folder)} to build on it."
    if plan.from_shell:
        ways = f"Give another --out, or --reuse {folder} to build on it, or --fresh to move it aside."
    return InputError(f"{folder} holds another run: {'; '.join(found[:_MOST_DIFFERENCES])}{more}. {ways}")
