import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from predprey import Choice, InputError, Problem, Real, Result, solve
from predprey.cli import main
from predprey.cli.commands.check import _budget_note
from predprey.problem.units import Units
from predprey.readers.load import open_input

STUDY = """
[problem]
minimize = ["mass"]
subject_to = ["w >= 2"]
[variables]
w = { lower = 1, upper = 5, start = 2 }
[formulas]
mass = "3 * w"
[search]
method = "sobol"
budget = 10
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, more=None, status=0):
        if more is not None:
            Path("s.toml").write_text(STUDY + more, encoding="utf-8")
        assert main(line.split()) == status
        return " ".join("".join(capsys.readouterr()).split())

    return call


def test_units_are_shown_as_text_and_changing_them_is_no_changed_study(cli):
    assert "objective mass 6 variable w 2 " in cli("run s.toml", "")
    shown = cli("run s.toml", '[units]\nmass = "[bold]kg"\nw = "µm"')
    assert "nothing was evaluated" in shown
    for text in (shown, cli("status s.run"), cli("pick s.run")):
        assert "mass 6 [bold]kg variable w 2 µm" in text
    checked = cli("check s.toml --at w=3")
    assert all(words in checked for words in ("w 3 µm", "minimize mass 9 [bold]kg", "with 1 µm to spare"))
    assert "falls by 3 [bold]kg for each µm more room in w >= 2" in cli("explain s.run")
    assert json.loads(cli("status s.run --json"))["units"] == {"mass": "[bold]kg", "w": "µm"}
    assert "mass = 6 [bold]kg." in repr(Result.load("s.run"))
    assert "kg" not in cli("export s.run")
    cli("run s.toml", "")
    assert "kg" not in cli("status s.run")


def test_a_front_has_units_in_its_headings():
    problem = Problem({"w": (1, 5)}, minimize="w", maximize="area", formulas={"area": "w^2"}, units={"area": "<m²>"})
    result = solve(problem, method="sobol", budget=4, seed=1, x0=[{"w": 1}, {"w": 5}])
    assert "against area (1 to 25 <m²>)" in repr(result)
    assert "<th>area (&lt;m²&gt;)</th>" in result._repr_html_()


@pytest.mark.parametrize(
    ("units", "words"),
    [({"mas": "kg"}, "Did you mean 'mass'"), ({"w": 1}, "line of text"), ({"w": "a\nb"}, "line of text"), ("m", "map")],
)
def test_bad_units_are_refused(units, words):
    with pytest.raises(InputError, match=words):
        Problem({"w": (1, 5)}, minimize="mass", formulas={"mass": "w"}, units=units)


def test_an_idle_variable_has_no_value_and_a_unit_may_hold_any_space():
    variables = {"k": Choice(["u", "v"]), "a": Real(0, 1, when={"k": ["u"]})}
    problem = Problem(variables, lambda x: {"y": float(x["k"] == "u")}, minimize="y", units={"a": "N\u202fm"})
    *_, heading, values = repr(solve(problem, method="sobol", budget=4, seed=1)).splitlines()
    assert (heading.endswith("a (N\u202fm)"), values.split()) == (True, ["0", "v", "idle"])


def test_a_unit_passes_to_elements_extremes_and_bounds_but_not_to_formulas():
    units = Units({"t": "mm"})
    assert {units.of(name) for name in ("t[2]", "max(t)", "1 <= t[0] <= 2e3", "min(t) >= -1")} == {"mm"}
    assert {units.of(name) for name in ("t^2", "t / 2 <= 1", "max(t) * max(t)", "sum(t^2)", "tt")} == {""}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", "The budget is 10 evaluations. At this pace they would take about 5 h in the model."),
        ("workers = 4", "about 1.5 h in the model, if 4 workers are kept busy."),
        ("seconds = 600", "The time limit ends the run after 10 min."),
    ],
)
@pytest.mark.dear
def test_check_says_how_long_the_budget_would_take(cli, more, words):
    assert cli("check s.toml", more).endswith("The budget is 10 evaluations.")
    Path("model.py").write_text("def run(x): return {'y': 1}")
    assert "At this pace" in cli("check s.toml", more + '\n[simulation]\nfunction = "model.py:run"')
    assert _budget_note(open_input("s.toml"), 1800.0).endswith(words)


def test_status_gives_the_time_that_remains_at_the_runs_own_pace(cli):
    cli("run s.toml --target 6", "")
    with closing(sqlite3.connect("s.run/run.sqlite")) as store, store:  # as if its one evaluation had taken 20 minutes
        store.execute("UPDATE sittings SET began = (SELECT max(finished) FROM evaluations) - 1200")
    assert "The rest of the budget would take about 3 h." in cli("status s.run")
    assert json.loads(cli("status s.run --json"))["seconds_left"] == pytest.approx(9 * 1200)
    cli("run s.toml")
    assert "rest of the budget" not in cli("status s.run")
    Path("s.toml").write_text(STUDY.replace("start = 2", "step = 1"))
    cli("run s.toml --fresh")
    assert "possible designs were tried" in (shown := cli("status s.run"))
    assert "rest of the budget" not in shown


@pytest.mark.dear
def test_check_at_a_cheaper_fidelity_reckons_with_the_real_models_cost(cli):
    Path("model.py").write_text("def run(x): return {'y': 1}")
    study = STUDY.replace("[formulas]", "mesh = { fidelities = [8, 2], cost = [1, 1e12] }\n[formulas]")
    Path("s.toml").write_text(study.replace('method = "sobol"', "") + '[simulation]\nfunction = "model.py:run"')
    assert "days in the model" in cli("check s.toml --at mesh=8")
    assert "days" not in cli("check s.toml")
