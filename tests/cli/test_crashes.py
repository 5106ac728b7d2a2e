"""Real processes that are killed, interrupted or run out of disk."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from predprey import Result
from predprey.cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and POSIX signals")

STUDY = """
[problem]
minimize = ["f"]
subject_to = ["x + y <= 1"]
[variables]
x = [-2, 2]
y = [-2, 2]
[search]
seed = 7
[simulation]
outputs = ["f"]
"""
COMMAND = 'command = "sh {study}/solver.sh {study}"\nformat = "dakota"'
SOLVER = """
awk -v calls="$1/calls" '{ v[$2] = $1 } END { print v["eval_id"] >> calls
    if (v["x"] < -1.5) print "fail"; else printf "%.15e", 100 * (v["y"] - v["x"] ^ 2) ^ 2 + (1 - v["x"]) ^ 2 }' $2 > $3
"""
HANGS = 'if [ -e "$1/hang" ] && [ $(wc -l < "$1/calls") -gt 5 ]; then sleep 300 & echo $$ $! >> "$1/pids"; wait; fi'
MODEL = """
import os, subprocess
def analyse(design):
    if os.path.exists("hang") and design["x"] > 1:
        child = subprocess.Popen(["sleep", "300"])
        with open("pids", "a") as pids:
            print(os.getpid(), child.pid, file=pids)
        child.wait()
    return {"f": (design["x"] - 1) ** 2 + design["y"] ** 2}
"""


class Shell:
    def __init__(self, forker, folder):
        self._forker, self.folder, self.pid = forker, folder, None

    def start(self, line, largest_file=None):
        order = {"arguments": line.split(), "folder": str(self.folder), "largest_file": largest_file}
        self.pid = self._ask(json.dumps(order))

    def wait(self):
        status, self.pid = self._ask(""), None
        return status

    def run(self, line, largest_file=None):
        self.start(line, largest_file)
        return self.wait()

    def read(self, name):
        return (self.folder / name).read_text() if (self.folder / name).exists() else ""

    def _ask(self, line):
        print(line, file=self._forker.stdin, flush=True)
        return int(self._forker.stdout.readline())


@pytest.fixture(scope="module")
def forker():
    command = [sys.executable, Path(__file__).with_name("forker.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield process


@pytest.fixture
def shell(forker, tmp_path):
    (tmp_path / "command.toml").write_text(STUDY + COMMAND)
    (tmp_path / "function.toml").write_text(STUDY + 'function = "model.py:analyse"')
    (tmp_path / "solver.sh").write_text(HANGS + SOLVER)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "calls").touch()
    yield (shell := Shell(forker, tmp_path))
    if shell.pid is not None:
        os.kill(shell.pid, signal.SIGKILL)
        shell.wait()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    return True


def history(folder):
    return {name: list(map(str, column)) for name, column in Result.load(folder).history.items() if name != "seconds"}


def test_case_15_twenty_kills_end_in_the_result_of_an_unbroken_run(shell, tmp_path):
    line, chance = "run command.toml --budget 180 --json", random.Random(15)
    assert shell.run(f"{line} --out unbroken") == 0
    unbroken, stored = shell.read("stdout.txt"), set()
    for kill in range(20):
        (tmp_path / "calls").write_text("")
        workers, calls = 1 + 2 * (kill % 2), chance.randint(1, 5)
        shell.start(f"{line} --workers {workers}")
        wait_for(lambda: len(shell.read("calls").split()) >= calls)  # noqa: B023
        time.sleep(chance.uniform(0, 0.01))
        os.kill(shell.pid, signal.SIGKILL)
        assert shell.wait() == -signal.SIGKILL
        wait_for(
            lambda: (
                not any(str(tmp_path) in " ".join(p.info["cmdline"] or ()) for p in psutil.process_iter(["cmdline"]))
            )
        )
        result, called = Result.load(tmp_path / "command.run"), set(map(int, shell.read("calls").split()))
        assert called.isdisjoint(stored)
        before, stored = stored, set((result._record.rows + 1).tolist())
        assert before <= stored
        assert len(called - stored) <= workers
        assert "killed" in result.message
    assert shell.run(line) == 0
    assert "restarts" not in shell.read("stderr.txt")
    assert shell.read("stdout.txt") == unbroken
    assert history(tmp_path / "command.run") == history(tmp_path / "unbroken")


def test_case_15_holds_for_a_fast_function(shell, tmp_path):
    line = "run function.toml --budget 20000 --method sompp"
    shell.start(line)
    wait_for(lambda: (tmp_path / "function.run/run.sqlite").exists() and Result.load(tmp_path / "function.run").nfev)
    os.kill(shell.pid, signal.SIGKILL)
    shell.wait()
    assert shell.run(line) == shell.run(f"{line} --out unbroken") == 0
    assert history(tmp_path / "function.run") == history(tmp_path / "unbroken")


@pytest.mark.parametrize(
    ("study", "workers", "ending"),
    [
        ("command", 1, signal.SIGINT),
        ("command", 3, signal.SIGTERM),
        ("command", 1, signal.SIGHUP),
        ("command", 3, signal.SIGKILL),
        ("function", 2, signal.SIGINT),
        ("function", 2, signal.SIGKILL),
    ],
)
def test_a_signal_stops_the_children_and_the_run_resumes(shell, tmp_path, capsys, study, workers, ending):
    line, folder = f"run {study}.toml --budget 40 --batch 4", tmp_path / f"{study}.run"
    (tmp_path / "hang").touch()
    shell.start(f"{line} --workers {workers}")
    wait_for(lambda: shell.read("pids").endswith("\n"))
    assert main(["status", str(folder)]) == 0
    assert f"running as process {shell.pid}" in capsys.readouterr().out
    assert main(["run", str(tmp_path / f"{study}.toml"), "--out", str(folder), "--fresh"]) == 2
    assert f"Another run (process {shell.pid} on" in capsys.readouterr().err
    (os.killpg if ending == signal.SIGINT else os.kill)(shell.pid, ending)  # Ctrl-C goes to the whole group
    assert shell.wait() == (-ending if ending == signal.SIGKILL else 130)
    wait_for(lambda: all(map(is_gone, shell.read("pids").split())))
    if ending != signal.SIGKILL:
        assert "To resume, run the same command again" in shell.read("stderr.txt")
        assert "Traceback" not in shell.read("stderr.txt")
    (tmp_path / "hang").unlink()
    assert shell.run(line) == shell.run(f"{line} --out unbroken") == 0
    assert history(folder) == history(tmp_path / "unbroken")


def test_a_solver_that_hears_of_the_jobs_end_first_is_no_failure(shell, tmp_path):
    (tmp_path / "hang").touch()
    shell.start("run command.toml --budget 40")
    wait_for(lambda: shell.read("pids").endswith("\n"))
    solver = int(shell.read("pids").split()[0])
    os.kill(solver, signal.SIGTERM)
    wait_for(lambda: is_gone(solver))
    os.kill(shell.pid, signal.SIGTERM)
    assert shell.wait() == 130
    assert Result.load(tmp_path / "command.run").nfev == 6


@pytest.mark.parametrize(
    ("study", "budget", "room"), [("command", 150, 40_000), ("function", 1000, 60_000), ("function", 9, 999)]
)
def test_a_full_disk_gives_a_clear_error_and_the_run_goes_on_later(shell, tmp_path, study, budget, room):
    line, folder = f"run {study}.toml --budget {budget} --method sompp", tmp_path / f"{study}.run"
    assert shell.run(line, largest_file=room) == 2
    assert "The disk may be full" in shell.read("stderr.txt")
    assert "Traceback" not in shell.read("stderr.txt")
    if room > 999:
        assert len(shell.read("calls").split()) - 1 <= Result.load(folder).nfev < budget
    assert shell.run(line) == shell.run(f"{line} --out unbroken") == 0
    assert history(folder) == history(tmp_path / "unbroken")
