"""The run arguments, checked once."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from predprey.arrays import Floats
from predprey.errors import InputError, switch, whole_number
from predprey.evaluation.workers.selection import check_workers, count_workers
from predprey.methods.contract import default_budget
from predprey.methods.registry import settings_for
from predprey.problem.variables.fidelity import can_run, real_label
from predprey.problem.variables.space import Space
from predprey.result import Result
from predprey.run.plan import Plan
from predprey.run.progress import wanted_by_default
from predprey.run.stopping import Stop

Source = Path | Result  # of past results


def read_plan(
    space: Space,
    *,
    start: Floats | None = None,
    x0: Any = None,
    budget: Any = None,
    method: Any = "auto",
    seed: Any = None,
    workers: Any = 1,
    directory: Any = None,
    progress: Any = None,
    callback: Any = None,
    stop: Any = None,
    reuse: Sequence[Source] = (),
    batch: Any = None,
    asynchronous: Any = False,
    vectorized: bool = False,
    fresh: Any = False,
    amend: Any = False,
    from_shell: bool = False,
) -> Plan:
    """Check the run arguments. `start` is the problem's, `reuse` has been through `read_sources`."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the result so far, not {callback!r:.60}.")
    if stop is not None and not isinstance(stop, Stop):
        raise InputError(f"stop must be a Stop, such as Stop(target=0.0), not {stop!r:.60}.")
    plan = Plan(
        starts=(space.start if start is None else start)[None][: space.has_start]
        if x0 is None
        else space.snap(space.encode_all(x0)),
        x0_given=x0 is not None,
        budget=None if budget is None else whole_number(budget, "budget"),
        settings=settings_for(method),
        seed=None if seed is None else whole_number(seed, "seed", 0),
        workers=check_workers(workers),
        directory=None if directory is None else _path(directory, "directory must be the path of a folder"),
        progress=wanted_by_default() if progress is None else bool(progress),
        callback=None if callback is None else lambda record: callback(Result(record)),
        stop=stop,
        reused_paths=tuple(source for source in reuse if isinstance(source, Path)),
        batch=None if batch is None else whole_number(batch, "batch"),
        first_batch=None,
        asynchronous=switch(asynchronous, "asynchronous"),
        fresh=switch(fresh, "fresh"),
        amend=switch(amend, "amend"),
        from_shell=from_shell,
    )
    if not can_run(space, plan.starts).all():
        raise InputError(f"A start has a fidelity whose cost is inf, which is never run. Give it {real_label(space)}.")
    if plan.amend and plan.fresh:
        raise InputError(
            f"{plan.spelt('amend')} keeps the stored run, and {plan.spelt('fresh')} moves it aside. Give one."
        )
    if plan.amend and plan.directory is None:
        raise InputError("amend changes a stored run, so give its directory too.")
    return plan if plan.asynchronous else replace(plan, first_batch=plan.batch or _usual_batch(plan, space, vectorized))


def _usual_batch(plan: Plan, space: Space, vectorized: bool) -> int | None:
    """With a seed the designs must not depend on the workers, and a published method's rounds are its paper's."""
    batch = count_workers(plan.workers) if plan.seed is None else 1
    if vectorized and type(plan.settings) is type(settings_for("auto")):
        # As many designs in a call as there are calls to learn from.
        batch = max(batch, math.isqrt(plan.budget or default_budget(space.size)))
    return batch if batch > 1 else None


def read_sources(reuse: Any) -> tuple[Source, ...]:
    given = () if reuse is None else reuse if isinstance(reuse, Sequence) and not isinstance(reuse, str) else [reuse]
    wanted = "reuse must be the path of a table or of a run's folder, a Result, or a list of these"
    return tuple(source if isinstance(source, Result) else _path(source, wanted) for source in given)


def _path(given: Any, wanted: str) -> Path:
    if not isinstance(given, str | os.PathLike) or given == "":
        raise InputError(f"{wanted}, not {given!r:.60}.")
    return Path(given).expanduser()
