"""End a process with all that it has started."""

import os
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

GRACE = 4.0  # seconds for a driver to cancel its job or free its licence; a hung one delays its worker as long


def stop_trees(pids: Collection[int]) -> None:
    """Ask these processes and theirs to end, and kill those that are left after the `GRACE`."""
    import psutil

    holders, members = {pid: _holder(pid) for pid in pids}, _members(pids)

    def unreused() -> list[int]:  # once a session is empty, the system may give its number to a stranger
        return [pid for pid, holder in holders.items() if _holder(pid) in (holder, None)]

    try:
        for process in members:  # parents come first, or a shell would go on to its next step as its child dies
            with suppress(psutil.Error):
                process.terminate()
                process.resume()
        deadline = time.monotonic() + GRACE
        while members and time.monotonic() < deadline:
            _wait_for(members, deadline)
            members = _members(unreused(), members)  # a handler may have started more
    finally:
        _kill(unreused(), members)


def stop_leftovers(pid: int) -> None:
    """Stop what is left of the session of a process that has ended, and has been waited for."""
    if _holder(pid) is None:  # or else the number is a stranger's by now
        stop_trees([pid])


def end_tree(pid: int) -> None:
    """Kill a process and its own at once."""
    _kill([pid], [])


def _kill(pids: Collection[int], known: list[Any]) -> None:
    import psutil

    others = [process for process in _members(pids, known) if process.pid != os.getpid()]
    for process in others:
        with suppress(psutil.Error):
            process.suspend()  # or it might start more
    others = [process for process in _members(pids, others) if process.pid != os.getpid()]
    for process in others:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":
        for pid in pids:
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
    if os.getpid() in pids:
        psutil.Process().kill()
    _wait_for(others, time.monotonic() + 2.0)  # on a busy machine a killed process lives on, and holds its files


def _members(pids: Collection[int], known: Collection[Any] = ()) -> list[Any]:
    """These processes, those of their sessions and the `known`, with their descendants: all that live, parents first.

    A session holds what `timeout` or `mpirun` has moved to another process group, and what has lost its parent.
    """
    import psutil

    found = dict.fromkeys(filter(_is_alive, known))
    for pid in [*pids, *(pid for pid in psutil.pids() if _session(pid) in pids)]:
        with suppress(psutil.Error):
            if (process := psutil.Process(pid)) not in found:
                found[process] = None
    covered: dict[Any, None] = {}
    for process in found:
        if process not in covered:
            with suppress(psutil.Error):
                covered |= dict.fromkeys([process, *process.children(recursive=True)])
    return list(filter(_is_alive, covered))


def _holder(pid: int) -> Any:
    """The process that has this number now, if any. It is unequal to one that has the same number at another time."""
    import psutil

    try:
        return psutil.Process(pid)
    except psutil.Error:
        return None


def _session(pid: int) -> int | None:
    try:
        return os.getsid(pid) if pid and hasattr(os, "getsid") else None
    except OSError:
        return None


def _is_alive(process: Any) -> bool:
    import psutil

    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _wait_for(processes: list[Any], deadline: float) -> None:
    for process in processes:
        while _is_alive(process) and time.monotonic() < deadline:
            time.sleep(0.005)
