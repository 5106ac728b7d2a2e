"""The progress bar."""

import math
import sys
import time
from datetime import timedelta
from importlib.util import find_spec
from types import TracebackType
from typing import TYPE_CHECKING, Self

from predprey.formatting import duration, estimated
from predprey.history.noise.estimated_values import Estimates
from predprey.run.method_runner import MethodRunner
from predprey.run.outages.detector import OutageDetector

if TYPE_CHECKING:
    from rich.console import Console

_INTERVAL = 0.1  # seconds between updates
_ESTIMATING = 0.1  # the most of a noisy run's time that goes to estimates for the bar
_WIDTH = 24  # of the bar, in characters


def wanted_by_default() -> bool:
    """Whether someone is watching: standard error is a terminal, or this is a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def best_so_far(runner: MethodRunner, estimates: Estimates | None) -> str:
    """A few words on the leaders and the failures."""
    ledger = runner.ledger
    rows = runner.leaders.update() if estimates is None else estimates.leaders
    if ledger.labels is None or not len(rows):
        words = "no result yet"
    elif estimates is not None and estimates.violation[rows[0]] > 0:
        words = "no safe design yet"
    elif estimates is not None and len(ledger.labels.signs) == 1:
        value, error = estimates.f.item(rows[0], 0) * ledger.labels.signs[0], estimates.f_error.item(rows[0], 0)
        words = f"best estimate {estimated(value, error)}"
    elif estimates is not None:
        words = f"{len(rows)} designs on the estimated Pareto front"
    elif ledger.violation[rows[0]] > 0:
        words = f"least violation {ledger.violation[rows[0]]:.4g}"
    elif len(ledger.labels.signs) == 1:
        words = f"best {ledger.f[rows[0], 0] * ledger.labels.signs[0]:.8g}"
    else:
        words = f"{len(rows)} designs on the Pareto front"
    return f"{words}, {len(ledger.causes)} failed" if ledger.causes else words


class _LiveLine:
    """rich's bar, for a terminal, or for a notebook with widgets."""

    def __init__(self, total: int, console: "Console") -> None:
        from rich import progress

        self._bar = progress.Progress(
            progress.BarColumn(bar_width=_WIDTH),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=console,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=total)

    def show(self, done: int, words: str) -> None:
        self._bar.update(self._task, completed=done, description=words)
        self._bar.start()  # which does nothing the second time

    def close(self) -> None:
        self._bar.stop()


class _PlainLine:
    """Text that a carriage return overwrites, which every notebook can show."""

    def __init__(self, total: int) -> None:
        self._total, self._began, self._shown = total, time.monotonic(), ""

    def show(self, done: int, words: str) -> None:
        bar = ("#" * (_WIDTH * done // self._total)).ljust(_WIDTH, ".")
        elapsed = timedelta(seconds=int(time.monotonic() - self._began))
        if (line := f"{bar} {done}/{self._total} {elapsed} {words}".ljust(len(self._shown))) != self._shown:
            self._shown = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print(file=sys.stderr, flush=True)


def _line(total: int) -> _LiveLine | _PlainLine:
    """In a notebook rich draws only with ipywidgets, and in a kernel that it does not know only at the end."""
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        return _LiveLine(total, console) if find_spec("ipywidgets") else _PlainLine(total)
    return _PlainLine(total) if "ipykernel" in sys.modules and not console.is_terminal else _LiveLine(total, console)


class ProgressBar:
    """Evaluations against the budget, the time that remains and the best so far, on standard error.

    The run ends by its `deadline`, a time of `perf_counter`, if not before.
    """

    def __init__(self, detector: OutageDetector, deadline: float) -> None:
        self._detector, self._deadline = detector, deadline
        self._began, self._room = time.perf_counter(), detector.room
        self._due = self._estimates_due = 0.0
        self._estimates: Estimates | None = None
        self._line = _line(detector.runner.task.budget)

    @property
    def _runner(self) -> MethodRunner:
        return self._detector.runner

    def __enter__(self) -> Self:
        self.update()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._due = self._deadline = 0.0
        if error is None and (estimator := self._runner.estimator) is not None:
            self._estimates = estimator(len(self._runner.ledger.finished))
        self._estimates_due = math.inf
        self.update()
        self._line.close()

    def update(self) -> None:
        """Redraw, if it is time to."""
        if time.monotonic() >= self._due:
            self._estimate()
            done = self._runner.task.budget - self._detector.room
            self._line.show(done, self._time_left() + best_so_far(self._runner, self._estimates))
            self._due = time.monotonic() + _INTERVAL

    def _time_left(self) -> str:
        """At the pace of this call, which counts the workers and the method's own time, but no stored evaluation."""
        now, room = time.perf_counter(), self._detector.room
        if not 0 < room < self._room or now >= self._deadline:
            return ""
        return f"about {duration(min((now - self._began) / (self._room - room) * room, self._deadline - now))} left, "

    def _estimate(self) -> None:
        estimator, began = self._runner.estimator, time.monotonic()
        if estimator is not None and began >= self._estimates_due:
            self._estimates = estimator.running(len(self._runner.ledger.finished))
            self._estimates_due = began + (time.monotonic() - began) / _ESTIMATING * (self._estimates is not None)
