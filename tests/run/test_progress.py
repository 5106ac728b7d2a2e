import builtins
import re
import sys
import time
import types

import pytest

import predprey
from predprey.run import progress


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shell", ["ZMQInteractiveShell", "SpyderShell"])
def test_case_129_a_notebook_without_widgets_shows_progress_as_it_goes(shell, monkeypatch, capsys):
    monkeypatch.setattr(builtins, "get_ipython", type(shell, (), {}), raising=False)  # by which rich knows a notebook
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr(progress, "_INTERVAL", 0.0)
    shown = []

    def model(x):
        shown.append(capsys.readouterr().err)
        return 7.0

    predprey.minimize(model, [(0, 1)], budget=4, batch=1, method="sompp", seed=1)
    assert all(f" {done}/4 " in text and text.startswith("\r") for done, text in enumerate(shown))
    last = capsys.readouterr().err.rpartition("\r")[2]
    assert last.startswith("#" * 24 + " 4/4 ")
    assert (last.split()[-2:], last[-1]) == (["best", "7"], "\n")


@pytest.mark.parametrize(("stop", "left"), [(None, ["3 h", "2 h", "60 min"]), (5400, ["30 min", "", ""])])
def test_the_time_that_remains_follows_the_pace_and_the_time_limit(stop, left, monkeypatch, capsys):
    clock, shown = [time.perf_counter()], []
    monkeypatch.setattr(
        progress, "time", types.SimpleNamespace(perf_counter=lambda: clock[0], monotonic=lambda: clock[0])
    )
    monkeypatch.setattr(progress, "_line", progress._PlainLine)

    def model(x):
        shown.append("".join(re.findall(r"about (.*) left", capsys.readouterr().err)))
        clock[0] += 3600
        return 7.0

    predprey.minimize(model, [(0, 1)], budget=4, method="sobol", progress=True, stop=predprey.Stop(seconds=stop))
    assert shown == ["", *left]
