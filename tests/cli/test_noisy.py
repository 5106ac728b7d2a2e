"""Every command marks a noisy run's estimates, and keeps what was observed."""

import csv
import io
import json
import sys

import pytest

import predprey
from predprey.cli import main

STUDY = """
[problem]
minimize = "2 * cost"
subject_to = ["load <= 1"]
{flag}
[variables]
a = [0, 1]
[simulation]
function = "model.py:run"
[search]
budget = 30
seed = 1
"""
MODEL = """
import random
chance = random.Random(1)
def run(x):
    return {"cost": chance.gauss(x["a"], 0.02), "load": chance.gauss(1.5 - x["a"], 0.02)}
"""


@pytest.mark.parametrize(("key", "flags"), [("noisy = true", []), ("", ["--noisy"])])
def test_the_commands_agree_on_the_estimate(key, flags, tmp_path, monkeypatch, capsys):
    def said(*words):
        assert main(list(words)) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(STUDY.format(flag=key))
    (tmp_path / "model.py").write_text(MODEL)
    answer = json.loads(said("run", "s.toml", "--json", *flags))
    (design,) = answer["designs"]
    value, error = design["objectives"]["2 * cost"], design["errors"]["2 * cost"]
    assert answer["noisy"]
    assert (value, error) == pytest.approx((2 * design["outputs"]["cost"], 2 * design["errors"]["cost"]))
    assert design["outputs"]["load"] + 2 * design["errors"]["load"] <= 1 + 1e-8
    assert json.loads(said("status", "s.run", "--json"))["designs"] == [design]
    (picked,) = json.loads(said("pick", "s.run", "--json"))["designs"]
    assert picked["objectives"] == design["objectives"]
    assert all(" ± " in said(command, "s.run") for command in ("status", "pick", "report"))
    assert "observed:2 * cost" in (tmp_path / "s.run" / "report.html").read_text("utf-8")

    (tmp_path / "all.csv").write_text(export := said("export", "s.run"))
    row = list(csv.DictReader(io.StringIO(export)))[picked["evaluation"] - 1]
    assert (float(row["estimate:2 * cost"]), float(row["error:2 * cost"])) == (value, error)
    assert float(row["2 * cost"]) != value
    said("run", "s.toml", "--out", "t.run", "--budget", "1", "--reuse", "all.csv", "--reuse", "s.run", *flags)
    old, new = (predprey.Result.load(folder).history for folder in ("s.run", "t.run"))
    assert (list(new), new["cost"][:-1].tolist()) == (list(old), old["cost"].tolist())


def test_the_folder_of_the_recommended_design_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    program = "import json, random; json.dump({'cost': random.random(), 'load': 0}, open('results.json', 'w'))"
    simulation = f'command = {json.dumps([sys.executable, "-S", "-c", program])}\noutputs = ["cost", "load"]'
    (tmp_path / "s.toml").write_text(STUDY.format(flag="").replace('function = "model.py:run"', simulation))
    assert main(["run", "s.toml", "--noisy", "--budget", "12", "--method", "sompp"]) == 0
    best = predprey.Result.load("s.run").pick().evaluation
    assert [folder.name for folder in (tmp_path / "s.run" / "evaluations").iterdir()] == [f"{best:06}"]
