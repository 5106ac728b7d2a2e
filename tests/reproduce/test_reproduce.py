"""`predprey reproduce`, on short runs."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from predprey import InputError, testproblems
from predprey.cli import main
from predprey.reproduce import deme, experiments, plots, runner, sompp
from predprey.reproduce.experiments import EXPERIMENTS, METHODS
from predprey.reproduce.front_quality import coverage, true_front
from predprey.reproduce.runner import Lab
from predprey.reproduce.tables import Table, number, renewed, score, spread
from predprey.reproduce.trial import Trial, relative_error, run_trial

PAGE = Path(__file__).parents[2] / "docs" / "appendix" / "papers.md"
BOWL = "Variables x, objvar; Equations e; e.. objvar =E= sqr(x - 1) + 2; x.lo = -3; x.up = 3; Model m /all/;\n"
BOWL += "Solve m using NLP minimizing objvar;\n"


@pytest.fixture
def models(tmp_path):
    (folder := tmp_path / "models").mkdir()
    (folder / "bowl.gms").write_text(BOWL)
    (folder / "best-known.csv").write_text("name,best\nbowl,2\n")
    return folder


def reproduce(folder, *arguments):
    return main(["reproduce", "--workers", "1", "--out", str(folder), *map(str, arguments)])


def test_every_experiment_runs_and_has_its_place_in_the_docs(tmp_path, models, monkeypatch):
    monkeypatch.setattr(runner, "_QUICK_SHARE", 80)
    monkeypatch.setattr(plots.Figure, "savefig", lambda _, path, **__: path.touch())  # drawing is the slow part
    quick = Lab(tmp_path, quick=True, auto_runs=0, models=models)
    tables = [table for experiment in EXPERIMENTS.values() for table in experiment(quick)]
    assert all(table.rows and {len(row) for row in table.rows} == {len(table.header)} for table in tables)
    assert renewed(PAGE.read_text(encoding="utf-8"), [*tables, score(tables)])[1] == len(tables) + 1
    assert {path.name for path in tmp_path.glob("*.png")} == set(re.findall(r"[\w-]+\.png", PAGE.read_text("utf-8")))
    plotted = {name + kind for name in EXPERIMENTS for kind in experiments._PLOTS}
    assert {path.stem for path in tmp_path.glob("*.png")} <= plotted
    assert {path.name for path in (tmp_path / "runs").iterdir()} == set(METHODS) - {"auto"}
    assert score(tables).rows[-1][1].endswith(" of 46")


def test_the_help_names_every_experiment(capsys):
    assert main(["reproduce", "--help"]) == 0
    assert set(EXPERIMENTS) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


def test_runs_are_kept_and_one_method_can_be_rerun(tmp_path, models, capsys):
    def stamps(method):
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "runs" / method).iterdir()}

    arguments = "collection", "--models", models, "--runs", 2
    assert reproduce(tmp_path, *arguments) == 0
    printed, published, auto = capsys.readouterr().out, stamps("sompp"), stamps("auto")
    assert re.search(r"\| auto +\| 1 +\| 100.0% +\| 100.0% +\| 100.0%", printed)
    assert (tmp_path / "collection.md").read_text(encoding="utf-8") in printed
    assert (tmp_path / "collection.png").read_bytes().startswith(b"\x89PNG")
    assert (len(published), len(auto)) == (4, 1)

    damaged = next(iter(published))
    damaged.write_text('{"evalu')
    assert reproduce(tmp_path, *arguments, "--forget", "auto") == 0
    assert capsys.readouterr().out == printed
    assert {path for path, stamp in (published | auto).items() if path.stat().st_mtime_ns != stamp} == {damaged, *auto}


@pytest.mark.parametrize("name", ["progress.md", "progress.png", "score.md"])
def test_case_74_a_file_of_the_users_is_not_overwritten(tmp_path, capsys, name):
    (tmp_path / name).write_text(mine := "## progress\n\nMy notes.\n")
    assert reproduce(tmp_path, "progress", "--quick") == 2
    assert f"{name} would be overwritten" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == mine


def test_case_74_only_its_own_runs_and_plots_are_replaced(tmp_path):
    plots.bars(tmp_path / "progress.png", ["a"], {"b": [1]}, "c")  # as an interrupted command leaves it
    (mine := tmp_path / "runs" / "li" / "mine.json").parent.mkdir(parents=True)
    mine.write_text("{}")
    (ours := mine.with_stem(Trial("zdt1", "li", 10).key)).write_text("{}")
    assert reproduce(tmp_path, "progress", "--quick", "--forget", "li") == 0
    assert (mine.exists(), ours.exists()) == (True, False)


def test_workers_give_the_same_records(tmp_path):
    trials = {name: Trial(name, "deme-es", 300) for name in ("f2", "tnk")}
    alone, together = (Lab(tmp_path / str(workers), workers).run("test", trials, 2) for workers in (1, 2))
    assert repr(alone) == repr(together)
    assert alone["f2"][0].front != alone["f2"][1].front


def test_a_key_follows_all_that_decides_a_run(models):
    trial = Trial(models / "bowl.gms", "sompp", 100, optimum=2)
    changes = {"seed": 2, "budget": 101, "options": {"version": 5}, "stop_error": 0.1, "optimum": 3}
    keys = {trial.key, *(replace(trial, **{name: value}).key for name, value in changes.items())}
    assert replace(trial, options={"version": 6}).key == trial.key  # the default
    (models / "bowl.gms").write_text(BOWL.replace("- 1", "- 2"))
    assert len(keys | {trial.key}) == 7


def test_a_trial_stops_at_its_error_and_keeps_its_history():
    record = run_trial(Trial("goldstein-price", "deme-es", 20_000, stop_error=1e-3))
    spent, _, errors = np.transpose(record.history)
    assert record.error == errors[-1]
    assert record.arrived
    assert record.error <= 1e-3
    assert (np.diff(errors) < 0).all()
    assert spent[-1] == record.evaluations < 20_000


def test_the_page_is_renewed_between_its_marks_alone(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- predators -->\nstale\n<!-- end -->\n<!-- demes -->\nkept\n<!-- end -->\n")
    assert reproduce(tmp_path, "predators", "--runs", 1, "--page", page) == 0
    text = page.read_text(encoding="utf-8")
    assert text.startswith("Before\n<!-- predators -->\nThe final parents")
    assert text.endswith("|\n\n<!-- end -->\n<!-- demes -->\nkept\n<!-- end -->\n")
    assert "Renewed 1 of 1" in capsys.readouterr().out
    unclosed = "<!-- a -->\nprose\n<!-- b -->\n<!-- end -->"
    assert renewed(unclosed, [Table("a", "", ["x"], [])]) == (unclosed, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tabel3"], "Did you mean 'table3'"),
        (["table3", "--forget", "../auto"], "Did you mean 'auto'"),
        (["collection"], "--models"),
        (["--models", "nowhere"], "best-known.csv"),
        (["--quick", "--page", "plain.md"], "may not go into"),
        (["--page", "plain.md"], "no place for a table"),
        (["--page", "missing.md"], "does not exist"),
        (["--out", "plain.md"], "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("plain.md").write_text("No marks.")
    assert reproduce("out", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "text", ["name,best\nbowl,2.5", "\ufeff Name , Best \r\n\r\nbowl , 2.5\r\n,\r\n", "name;best\nbowl;2,5\n"]
)
def test_the_list_of_optima_as_people_save_it(models, text):
    (models / "best-known.csv").write_text(text, encoding="utf-8", newline="")
    assert sompp.read_optima(models) == {models / "bowl.gms": 2.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [("name,best\nbowl,", "line 2"), ("name,best\nbowl,2\ncup,1", "line 3.*cup.gms"), ("name,best", "no row")],
)
def test_a_bad_list_of_optima(models, text, message):
    (models / "best-known.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sompp.read_optima(models)


def test_the_public_collection_is_read_whole():
    if "PREDPREY_HS_MODELS" not in os.environ:
        pytest.skip("PREDPREY_HS_MODELS is not set")
    assert len(sompp.read_optima(Path(os.environ["PREDPREY_HS_MODELS"]))) == 292


def test_relative_errors():
    assert relative_error([-3454.06, -3457], -3456).tolist() == pytest.approx([0.00056, 0], abs=2e-6)  # Table 16
    assert relative_error(-2, 0, feasible=False) == 2


def test_the_factorial_design_is_orthogonal_and_ends_in_the_good_setting():
    signs = np.array([[1 if sign == "+" else -1 for sign in row] for row in deme.DESIGN])
    assert (signs.T @ signs == 16 * np.eye(10)).all()
    assert not signs.sum(axis=0).any()
    good = {"parents": 360, "offspring": 700, "step": 3, "demes": 75, "predators": (10, 10), "age_limit": None}
    assert good.items() <= deme.trial("f2").options.items()


def test_coverage_counts_stretches():
    front = true_front("f2")
    assert (coverage(front, front), coverage(front[:250], front), coverage(front[[7, 8]], front)) == (100, 50, 1)
    assert len(true_front("dtlz2")) > len(testproblems.get("dtlz2").front())


def test_figures_in_cells():
    assert [number(value) for value in (0.012345, 5.28e-12, 19990.6, 2.5e10)] == [
        "0.0123",
        "5.28e-12",
        "19,991",
        "2.5e10",
    ]
    assert spread([5, 1, 3, 2, np.inf]) == "3 (2 to 5)"
    assert spread([4, 4, 4]) == "4"
