"""One seeded run of an experiment, and what is kept of it."""

import hashlib
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from predprey import testproblems
from predprey.api.solving import solve
from predprey.arrays import Floats
from predprey.methods.registry import settings_for
from predprey.problem.problem import Problem
from predprey.readers.load import load
from predprey.result import Result
from predprey.run.stopping import Stop

_EQUALITY_TOLERANCE = 1e-3  # the thesis's ε
try:
    _VERSION = version("predprey")
except PackageNotFoundError:  # a checkout on the path
    _VERSION = ""


@dataclass(frozen=True)
class Trial:
    """`problem` is a test problem's name or a GAMS file, and `options` are settings of the `method`."""

    problem: str | Path
    method: str
    budget: int
    options: dict[str, Any] = field(default_factory=dict)
    seed: int = 1
    size: int | None = None
    x0: tuple[float, ...] | None = None
    optimum: float | None = None  # of a GAMS model
    stop_error: float | None = None  # stop at a feasible design with this relative error
    stop_radius: float | None = None  # stop when no variable of the best design is further from zero
    front_size: int = 40  # kept from a method without an elite set of its own
    checkpoints: tuple[float, ...] = ()  # shares of the budget at which the elite set is kept too

    @property
    def key(self) -> str:
        """Equal for trials that give the same run."""
        model = self.problem.read_bytes() if isinstance(self.problem, Path) else self.problem
        facts = vars(self) | {"problem": model, "options": settings_for(self.method, **self.options)}
        return hashlib.sha256(repr((_VERSION, facts)).encode()).hexdigest()[:24]

    def posed(self) -> tuple[Problem, float | None]:
        """The problem, and its optimum if it has one objective."""
        if isinstance(self.problem, Path):
            return load(self.problem), self.optimum
        problem = testproblems.get(self.problem, self.size)
        return problem, problem.optimum


@dataclass(frozen=True)
class Record:
    """The outcome of a trial, in plain values that JSON can hold."""

    evaluations: int
    violation: float
    stop: str
    # With one objective:
    value: float = np.nan
    error: float = np.nan
    history: list[list[float]] = field(default_factory=list)  # [evaluations, error] at each better feasible design
    # With several:
    front: list[list[float]] = field(default_factory=list)  # the feasible elite
    designs: list[list[float]] = field(default_factory=list)  # its first two variables
    stages: list[dict[str, Any]] = field(default_factory=list)  # evaluations, front and feasible share at checkpoints


def relative_error(value: Any, optimum: float, feasible: bool = True) -> Floats:
    """The thesis's eq. 25. A feasible design below the optimum, which the tolerances allow, has no error."""
    excess = (np.asarray(value) - optimum) / (abs(optimum) or 1.0)
    return np.maximum(excess, 0.0) if feasible else np.abs(excess)


def run_trial(trial: Trial) -> Record:
    problem, optimum = trial.posed()
    stop = None
    if optimum is not None and trial.stop_error is not None:
        stop = Stop(target=optimum + trial.stop_error * (abs(optimum) or 1.0))
    stages: list[dict[str, Any]] = []

    def watch(result: Result) -> bool:
        if len(stages) < len(trial.checkpoints) and result.nfev >= trial.checkpoints[len(stages)] * trial.budget:
            recent = result.history["violation"][stages[-1]["evaluations"] if stages else 0 :]
            front = result.elite.fun.tolist() if result.elite and result.feasible else []
            stages.append({"evaluations": result.nfev, "front": front, "feasible": float(np.mean(recent == 0))})
        return trial.stop_radius is not None and bool(np.abs(result.x).max() <= trial.stop_radius)

    result = solve(
        problem,
        x0=trial.x0,
        budget=trial.budget,
        method=settings_for(trial.method, **trial.options),
        seed=trial.seed,
        stop=stop,
        callback=watch if trial.checkpoints or trial.stop_radius else None,
        tolerance={"eq": _EQUALITY_TOLERANCE},
        progress=False,
    )
    common = result.nfev, result.violation, result.message.partition(";")[0]
    if optimum is not None:
        error = float(relative_error(result.fun, optimum, result.feasible))
        history = _improvements(result, optimum) if isinstance(trial.problem, str) else []
        return Record(*common, value=result.fun, error=error, history=history)
    if not result.feasible:
        return Record(*common, stages=stages)
    final = result.elite or result.front(trial.front_size)
    return Record(*common, front=final.fun.tolist(), designs=final.x[:, :2].tolist(), stages=stages)


def _improvements(result: Result, optimum: float) -> list[list[float]]:
    values = np.where(result.history["violation"] == 0, result.history["f"], np.inf)
    best = np.minimum.accumulate(values)
    steps = np.flatnonzero(best < np.r_[np.inf, best[:-1]])
    return np.column_stack([steps + 1, relative_error(best[steps], optimum)]).tolist()
