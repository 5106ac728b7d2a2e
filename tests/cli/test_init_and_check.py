import json
import re
import sys
import tempfile
from pathlib import Path

import pytest

from predprey.cli import main

SOLVER = """\
import json, sys
def analyse(design):
    return {"mass": 3 / (design["width"] - 20), "deflection": 1, "stress": 300, "mode": "[bold]ok"}
if __name__ == "__main__":
    print("meshing")
    json.dump(analyse(json.load(open(sys.argv[1]))), open(sys.argv[2], "w"))
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))

    def cli(*arguments):
        return main(arguments), *capsys.readouterr()

    assert cli("init")[0] == 0
    return cli


def simulate_by(key):
    """Follow the study's own comments: remove three formulas, and uncomment the simulation."""
    text = re.sub(r"(?m)^(mass|stress|deflection) = .*", "", Path("study.toml").read_text())
    text = re.sub(rf"(?m)^# (\[simulation|outputs|ribs|alloy|{key})", r"\1", text)
    Path("study.toml").write_text(text.replace('"python"', json.dumps(sys.executable)))
    Path("solver.py").write_text(SOLVER)


def test_init_writes_a_study_that_runs(cli):
    status, out, _ = cli("run", "study.toml", "--budget", "200", "--json")
    assert status == 0
    assert len(json.loads(out)["designs"]) > 5


def test_init_never_overwrites(cli):
    Path("study.toml").write_text("mine")
    for place in ([], ["."], ["study"]):
        status, _, error = cli("init", *place)
        assert (status, Path("study.toml").read_text()) == (2, "mine")
        assert "exists already" in error
    assert cli("init", "study.toml/inside")[0] == 2
    assert cli("init", "new/beam")[0] == cli("check", "new/beam.toml")[0] == 0


def test_check_shows_every_value_of_one_design(cli):
    status, out, _ = cli("check", "study.toml", "--at", "width=10")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    assert {"width 10 mm", "height 60 mm", "stress 166.6666667 MPa", "minimize mass 4.71 kg"} <= set(lines)
    assert "stress <= 250 holds, with 83.3333 MPa to spare" in lines
    assert "1 <= height / width <= 4 is broken by 2" in lines
    assert "not feasible" in lines[-2]
    assert "design is feasible" in cli("check", "study.toml")[1]
    assert "minimize f2" in cli("check", "tnk")[1]


@pytest.mark.parametrize(
    ("setting", "words"),
    [("widht=1", "Did you mean 'width'"), ("width", "NAME=VALUE"), ("width=1", "outside"), ("width=a", "a number")],
)
def test_check_refuses_a_bad_design(cli, setting, words):
    status, out, error = cli("check", "study.toml", "--at", setting)
    assert (status, out) == (2, "")
    assert words in error


def test_check_of_a_function_shows_its_outputs_or_its_traceback(cli):
    simulate_by("function")
    assert "[bold]ok" in cli("check", "study.toml", "--at", "alloy=steel")[1]
    status, _, error = cli("check", "study.toml", "--at", "width=20")
    assert status == 2
    assert 'solver.py", line 3, in analyse' in error


def test_a_studys_function_runs_in_workers(cli):
    simulate_by("function")
    answer = json.loads(cli("run", "study.toml", "--budget", "12", "--workers", "2", "--json")[1])
    assert (answer["evaluations"], answer["designs"][0]["outputs"]["stress"]) == (12, 300)


def test_check_of_a_command_shows_where_the_logs_are(cli):
    simulate_by("command|format|timeout")
    status, out, _ = cli("check", "study.toml")
    (log,) = Path(re.search("logs stay in (.*)", out)[1]).rglob("stdout.log")
    assert (status, log.read_text()) == (0, "meshing\n")
    assert "is broken by 50" in out
    status, out, error = cli("check", "study.toml", "--at", "width=20")
    assert status == 2
    assert "ZeroDivisionError" in error


def check_of(cli, limit, *arguments):
    Path("si.toml").write_text(
        f'[problem]\nminimize = "a"\nsubject_to = "{limit}"\n'
        "[variables]\na = [1e-9, 3e-9]\nb = [1e-9, 3e-9]\nw = [0, 2]\ncoat = { choices = [true, false] }\n"
    )
    status, out, _ = cli("check", "si.toml", *arguments)
    assert status == 0
    return out


def test_case_60_check_judges_by_the_runs_rule_and_warns(cli):
    out = check_of(cli, "a >= 4e-9")
    assert "is broken by 2e-09" in out
    assert "Warning" not in out
    assert "Warning: the tolerance of a <= b, 1e-08, is not small" in check_of(cli, "a <= b")
    assert "Warning" not in check_of(cli, "0.1 * w + 0.2 * w == 0.3 * w")


def test_case_79_a_switch_is_set_as_the_study_spells_it(cli):
    assert re.search(r"coat +False", check_of(cli, "a <= 1", "--at", "coat=false"))
