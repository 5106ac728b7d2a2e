"""Run a program, and end its whole process tree when it must stop."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from predprey.evaluation.commands import warden

STDOUT, STDERR = "stdout.log", "stderr.log"

_GLANCE = 0.2  # seconds between looks at whether the run still wants the result
_ENDINGS = {"SIGTERM", "SIGINT", "SIGHUP"}


class SimulationError(RuntimeError):
    """A failed try. The `cause` is one line, which like failures share."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail

    def __str__(self) -> str:
        return f"{self.cause}\n{self.detail}".rstrip()


def run_program(
    arguments: Sequence[str], folder: str, stdin: str | None, timeout: float | None, wanted: Callable[[], bool]
) -> None:
    """Run it in `folder`, with its output in logs there. Raises SimulationError unless it exits with 0."""
    warden.summon()
    with ExitStack() as files:
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            env=os.environ | {"PWD": folder} if "PWD" in os.environ else None,
            stdin=files.enter_context(open(os.path.join(folder, stdin), "rb")) if stdin else subprocess.DEVNULL,
            stdout=files.enter_context(open(os.path.join(folder, STDOUT), "wb", 0)),
            stderr=files.enter_context(open(os.path.join(folder, STDERR), "wb", 0)),
            start_new_session=True,
        )
    over, reasons = threading.Event(), list[str]()

    def watch() -> None:
        deadline = time.monotonic() + (timeout or float("inf"))
        while not reasons and not over.wait(min(_GLANCE, deadline - time.monotonic())):
            if time.monotonic() >= deadline:
                reasons.append(f"the command was ended at its timeout of {timeout:g} s")
            elif not wanted():
                reasons.append("the run has ended")
        if reasons:
            end_tree(process.pid)

    try:
        warden.watch(process.pid)
        threading.Thread(target=watch, daemon=True).start()  # Popen.wait with a timeout would poll, and so be late
        status = process.wait()
    except BaseException:
        end_tree(process.pid)
        process.wait()
        raise
    finally:
        over.set()
        warden.release(process.pid)
    if status:
        _end_group(process.pid)
        raise SimulationError(reasons[0] if reasons else _explain(status))


def end_tree(pid: int) -> None:
    """Kill a process, its descendants, and those of its group whose parents have gone."""
    import psutil

    descendants = []
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        if pid != os.getpid():
            root.suspend()  # or it might start more, or go on to its next step as its children die
        descendants = root.children(recursive=True)
        for process in [*descendants, root]:
            with suppress(psutil.Error):
                process.kill()
    _end_group(pid)
    deadline = time.monotonic() + 2.0  # on a busy machine a killed process lives on for a moment, and holds its files
    for process in descendants:
        with suppress(psutil.Error):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.002)


def linger() -> None:
    """A scheduler signals every process of a job. Give the run time to hear of it, and not to store a false failure."""
    time.sleep(1.0)


def _end_group(pid: int) -> None:
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _explain(status: int) -> str:
    names = {number.value: number.name for number in signal.Signals}
    if names.get(-status if status < 0 else status - 128) in _ENDINGS:  # a shell adds 128 to its child's signal
        linger()
    if status < 0:
        return f"the command was killed by {names.get(-status, f'signal {-status}')}"
    return f"the command exited with status {status}"
