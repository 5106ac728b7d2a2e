"""Who evaluates: this process, local processes, an executor or a cluster, all behind one interface."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Executor
from numbers import Real
from typing import Any

from predprey.arrays import Floats
from predprey.errors import InputError, whole_number
from predprey.evaluation.commands.folders import Workplace
from predprey.evaluation.workers.job import Job
from predprey.problem.outcome import Evaluation
from predprey.problem.problem import Problem

Finished = list[tuple[int, Evaluation]]  # each with its row


class Workers(ABC):
    busy = 0  # designs that are submitted and not yet collected

    @property
    def size(self) -> int:
        """How many designs can be under way at once."""
        return 1

    @abstractmethod
    def submit(self, rows: list[int], x: Floats) -> None:
        """Queue coded designs."""

    @abstractmethod
    def collect(self) -> Finished:
        """Wait for evaluations to finish. It may give none, so that the caller can look at the clock."""

    @abstractmethod
    def withdraw(self) -> None:
        """Drop the designs that are not yet under way."""

    def dismiss(self) -> Finished:
        """End all work. Returns what had finished but was not collected."""
        return []


class InProcess(Workers):
    """Evaluates on `collect`, one design at a time."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._batches: list[Iterator[tuple[int, Evaluation]]] = []

    def submit(self, rows: list[int], x: Floats) -> None:
        self._batches.append(zip(rows, self._job.evaluate(rows, x), strict=True))
        self.busy += len(rows)

    def collect(self) -> Finished:
        if self._job.problem.vectorized:
            finished = list(self._batches.pop(0))
        else:
            while (one := next(self._batches[0], None)) is None:
                del self._batches[0]
            finished = [one]
        self.busy -= len(finished)
        if not self.busy:
            self._batches.clear()
        return finished

    def withdraw(self) -> None:
        self._batches.clear()
        self.busy = 0


def check_workers(workers: Any) -> Any:
    """A count, an executor or a Dask client. -1 is a worker for each core, as in SciPy."""
    if isinstance(workers, Executor) or _is_client(workers):
        return workers
    if not isinstance(workers, Real):
        raise InputError(
            f"workers must be a count, a concurrent.futures executor or a Dask Client, not {workers!r:.60}."
        )
    if workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number(workers, "workers")


def hire(problem: Problem, workers: Any, workplace: Workplace | None) -> Workers:
    """The workers that `check_workers` gave. A command needs a `workplace`."""
    job = Job(problem, workplace)
    if workers == 1:
        return InProcess(job)
    from predprey.evaluation.workers import pools

    if _is_client(workers):
        return pools.Cluster(job, workers)
    return pools.Borrowed(job, workers) if isinstance(workers, Executor) else pools.Local(job, workers)


def _is_client(workers: Any) -> bool:
    return "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client)
