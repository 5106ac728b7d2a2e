"""Runs that the first release stored, each killed in mid-batch after 23 of 40 evaluations. Never write them anew."""

import json
import shutil
from pathlib import Path

import pytest
from scipy.optimize import LinearConstraint

from predprey import InputError, Outcome, Problem, Result, minimize, solve
from predprey.cli.output import write_results

STORES = Path(__file__).parent / "stores"


@pytest.fixture
def stored(tmp_path):
    """Copies a run, checks that it opens as that release opened it, and gives its folder and its history."""

    def copy(name):
        folder = shutil.copytree(STORES / f"format1-killed-{name}", tmp_path / "run")
        expected, result = json.loads((folder / "expected.json").read_text()), Result.load(folder)
        assert [result.nfev, result.nfail, result.seed, len(result._record.frames)] == expected["counts"]
        assert (result.fun, result.feasible) == (expected["fun"], expected["feasible"])
        assert {name: column.tolist() for name, column in result.history.items()} == expected["history"]
        return folder, expected["history"]

    return copy


def curved(x):
    return Outcome(-x[0] - 2 * x[1] ** 2, [x[0] - 0.9], outputs={"third": x[0] / 3})


def test_a_run_of_auto_goes_on_from_its_evaluations(stored, caplog):
    (folder, history), calls = stored("auto"), []
    arguments = {"bounds": [(0, 1)] * 2, "directory": folder, "constraints": LinearConstraint([1, 1], ub=1.5)}
    result = minimize(lambda x: calls.append(tuple(x)) or curved(x), **arguments)
    assert (result.nfev, len(calls), result.feasible) == (40, 17, True)
    assert set(calls).isdisjoint(zip(history["x1"], history["x2"], strict=True))
    assert list(result.history["f"][:23]) == history["f"]
    assert Result.load(folder).fun == result.fun == pytest.approx(-2.5, abs=0.01)
    assert "cannot tell whether they have changed" in caplog.text


def test_case_63_an_old_run_is_refused_or_scored_again_under_another_limit(stored):
    folder, history = stored("auto")
    arguments = {"bounds": [(0, 1)] * 2, "constraints": LinearConstraint([1, 1], ub=1.0)}
    with pytest.raises(InputError, match="the constraints give other values"):
        minimize(curved, directory=folder, **arguments)
    new = minimize(curved, reuse=folder, method="sompp", budget=1, **arguments)
    assert list(new.history["g1"][:23]) == history["g1"]
    assert new.history["g2"][:23] == pytest.approx([residual + 0.5 for residual in history["g2"]])


def test_case_60_resuming_scores_by_todays_tolerances_and_says_so(stored, caplog):
    def beam(design):
        return {"area": design["b"] * design["h"], "inertia": design["b"] * design["h"] ** 3 / 12}

    folder, history = stored("sompp")
    assert beam(Result.load(folder).x)["inertia"] < 3e-9
    problem = Problem({"b": (0.002, 0.02), "h": (0.002, 0.03)}, beam, minimize="area", subject_to="inertia >= 4e-9")
    for budget in (None, 50):
        result = solve(problem, method="sompp", budget=budget, directory=folder)
        assert beam(result.x)["inertia"] >= 4e-9 * (1 - 1e-6)
        assert (Result.load(folder).fun, result.nfev) == (result.fun, budget or 40)
    assert list(result.history["b"][:23]) == history["b"]
    assert caplog.text.count("which was the best or among them, breaks inertia >= 4e-9") == 1


def test_case_74_results_without_a_receipt_are_ours_only_if_they_are_this_runs(stored):
    folder, _ = stored("sompp")
    record = Result.load(folder)._record
    ours = write_results(record, folder).read_text()
    for text, written in ((ours, "results.csv"), (ours + "99,0.5,0.5,,,,,ok,,mine,1\n", "results-2.csv")):
        (folder / ".results.csv.sha256").unlink()
        (folder / "results.csv").write_text(text)
        assert write_results(record, folder).name == written


def test_a_run_of_sompp_on_unbounded_variables_restarts_from_its_evaluations(stored, caplog):
    (folder, history), calls = stored("unbounded"), []
    arguments = {"bounds": [(None, None)] * 2, "method": "sompp", "directory": folder}
    result = minimize(lambda x: calls.append(tuple(x)) or ((x - 3) ** 2).sum(), **arguments)
    assert "restarts from all 23 evaluations" in caplog.text
    assert (result.nfev, len(calls), list(result.history["f"][:23])) == (40, 17, history["f"])
    assert set(calls).isdisjoint(zip(history["x1"], history["x2"], strict=True))
