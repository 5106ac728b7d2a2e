import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from predprey import Result
from predprey.cli import main

STUDY = """
[problem]
maximize = ["gain"]
subject_to = ["load <= {limit}"]
[variables]
x = [0, 4]
kind = {{ choices = ["=1+1", "[bold]b"] }}
[simulation]
function = "model.py:analyse"
[search]
budget = 60
seed = 4
"""
MODEL = """
def analyse(design):
    x = design["x"]
    if x > 3.5:
        raise ValueError(f"no convergence at {x}")
    return {"gain": x + (design["kind"] == "=1+1"), "load": x * x, "@note": "-2+3"}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("beam.toml").write_text(STUDY.format(limit=4))
    Path("model.py").write_text(MODEL)
    Path("starts.csv").write_text("x,kind\n3.6,[bold]b\n3.75,[bold]b\n2,=1+1\n")


@pytest.fixture
def predprey(capsys):
    def call(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return call


def test_run_prints_json_in_the_users_sign(predprey):
    printed = json.loads(predprey("run beam.toml --json --budget 3 --reuse starts.csv").out)
    design = {
        "variables": {"x": 2.0, "kind": "=1+1"},
        "objectives": {"gain": 3.0},
        "outputs": {"gain": 3.0, "load": 4.0, "@note": "-2+3"},
        "constraints": {"load <= 4": 0.0},
        "violation": 0.0,
    }
    stop = "the budget of 3 evaluations is spent"
    assert printed == {"feasible": True, "evaluations": 3, "failed": 2, "stop": stop, "seed": 4, "designs": [design]}
    (row,) = csv.DictReader(io.StringIO(Path("beam.run/results.csv").read_text()))
    assert (row["evaluation"], row["x"], row["gain"]) == ("3", "2.0", "3.0")


def test_run_prints_a_table_of_a_front(predprey):
    out = predprey("run tnk --method mpp --budget 1e3 --seed 1 --out deep/er").out
    assert out.startswith("A Pareto front of")
    assert len(out.splitlines()) < 20
    count = len(Result.load("deep/er").front().fun)
    assert int(out.split()[4]) == count
    assert len(Path("deep/er/results.csv").read_text().splitlines()) - 1 == min(count, 100)


def test_no_feasible_design_is_status_1_and_names_stay_text(predprey):
    Path("beam.toml").write_text(STUDY.format(limit=-1).replace('"=1+1", ', ""))
    out = predprey("run beam.toml", 1).out
    assert "No design is feasible" in out
    assert "load <= -1" in out
    assert "[bold]b" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run bean.toml", "Did you mean 'beam.toml'"),
        ("run beam.toml --method mmp", "Did you mean 'mpp'"),
        ("run beam.toml --budget 0", "budget must be a whole number"),
        ("run beam.toml --buget 5", "--budget"),
        ("run beam.toml --reuse none.csv", "does not exist"),
        ("run beam.toml --out model.py", "it is a file"),
        ("run beam.toml --scheduler none.json", "does not exist"),
        ("run beam.toml --scheduler none.json --workers 2", "Leave out --workers"),
        ("stauts", "Did you mean 'status'"),
        ("beam.toml", "predprey run beam.toml"),
        ("status beam.run", "does not exist"),
        ("export .", "holds no stored run"),
    ],
)
def test_bad_input_is_status_2_with_one_message(predprey, line, message):
    out, err = predprey(line, 2)
    assert not out
    assert message in err
    assert not Path("beam.run").exists()


def test_stop_flags_join_the_studys_own(predprey):
    Path("beam.toml").write_text(STUDY.format(limit=4) + "target = 1.0")
    assert "target of 1.0" in predprey("run beam.toml --stall 50").out
    assert "time limit" in predprey("run beam.toml --target 9 --seconds 0").out


def test_a_used_folder_is_resumed_refused_built_on_or_moved_aside(predprey):
    first = predprey("run beam.toml --json").out
    again = predprey("run beam.toml --json")
    assert again.out == first
    assert "nothing was evaluated" in again.err
    assert "--fresh" in again.err
    Path("beam.run/notes.txt").write_text("mine")
    Path("beam.toml").write_text(STUDY.format(limit=9))
    refusal = predprey("run beam.toml", 2).err
    assert all(part in refusal for part in ("'load <= 9' is new", "--out", "--reuse beam.run", "--fresh"))
    assert "Reusing 60 results" in predprey("run beam.toml --reuse beam.run").err
    assert "nothing was evaluated" in predprey("run beam.toml --reuse beam.run").err
    assert "beam.run.2" in predprey("run beam.toml --fresh").err
    counts = [len(json.loads(predprey(f"export beam.run{end} --json").out)) for end in (".1", ".2", "")]
    assert counts == [60, 120, 60]
    assert Path("beam.run/notes.txt").read_text() == "mine"


def test_status_groups_failures_and_export_keeps_text_as_text(predprey):
    predprey("run beam.toml --budget 3 --reuse starts.csv")
    status = predprey("status beam.run").out
    assert "3 of 3 evaluations (100%), not running" in status
    assert "2  ValueError: no convergence at 3.6 (first in evaluation 1)" in status
    assert json.loads(predprey("status beam.run --json").out)["failures"][0]["count"] == 2
    failed, _, good = csv.DictReader(io.StringIO(predprey("export beam.run").out))
    assert (good["kind"], good["'@note"], good["load <= 4"], good["status"]) == ("'=1+1", "'-2+3", "0.0", "ok")
    assert (failed["gain"], failed["cause"]) == ("", "ValueError: no convergence at 3.6")
    failed, _, good = json.loads(predprey("export beam.run --json").out)
    assert (good["kind"], failed["gain"], failed["status"]) == ("=1+1", None, "failed")
    Path("all.csv").write_text(predprey("export beam.run").out)
    assert "Reusing 3 results" in predprey("run beam.toml --out next --reuse all.csv").err


def test_json_is_alone_on_standard_output_whatever_the_model_prints():
    noise = "import atexit, os\nprint('loading')\natexit.register(os.write, 1, b'bye')\nos.system('echo child')\n"
    Path("model.py").write_text(noise + MODEL.replace("    x =", "    print('solving')\n    x ="))
    done = subprocess.run(
        [sys.executable, "-m", "predprey", "run", "beam.toml", "--json"], capture_output=True, text=True
    )
    assert json.loads(done.stdout)["evaluations"] == done.stderr.count("solving") == 60
    assert all(word in done.stderr for word in ("loading", "child", "bye"))


def test_help_loads_nothing_heavy():
    code = "import sys; from predprey.cli import main; main(['--help']); main(['run', '-h']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"run", "init", "check", "status", "export", "report", "pick", "reproduce", "--asynchronous"} <= set(words)
    assert {"numpy", "numba", "scipy", "rich"}.isdisjoint(words)
