"""Huber's loss together with each other feature. One of 12 points of a line is far off, and SciPy is the oracle."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import predprey
from predprey import Fidelity, Integer, ModelError, Outcome, Problem, Real
from predprey.cli import main

TIME = np.linspace(0, 1, 12)
HEAT = 0.3 + 0.7 * TIME + 0.01 * np.random.default_rng(0).standard_normal(12) + (np.arange(12) == 9)
BOX = [(0, 1), (0, 1)]
QUIET = {"budget": 40, "seed": 1, "progress": False}
STUDY = f"""
[problem]
minimize = ["huber(a + b * time - heat, 0.02)"]
[variables]
a = [0, 1]
b = [0, 1]
[data]
time = {TIME.tolist()}
heat = {HEAT.tolist()}
[search]
seed = 1
budget = 40
"""


def misses(x):
    return x[0] + x[1] * TIME - HEAT


def model(x):
    return Outcome(residuals=misses(x), huber=0.02)


def scipys(residuals=misses, start=(0.5, 0.5)):
    return least_squares(residuals, start, loss="huber", f_scale=0.02, ftol=1e-14, xtol=1e-14, gtol=1e-14)


def loss(x):
    sizes = np.abs(misses(x))
    return np.where(sizes <= 0.02, sizes**2, 0.04 * sizes - 0.02**2).sum()


def hubers_errors():
    """By Huber (1973), for 12 points of which 11 lie within the threshold, and 2 parameters."""
    jacobian, clipped = np.c_[np.ones(12), TIME], np.clip(misses(BEST), -0.02, 0.02)
    variance = (1 + 2 / 12 / 11) ** 2 * (clipped @ clipped / 10) / (11 / 12) ** 2
    return np.sqrt(variance * np.linalg.inv(jacobian.T @ jacobian).diagonal())


def posed(variables, objective="huber(p[0] + p[1] * time - heat, 0.02)", function=None, **more):
    return Problem(variables, function, minimize=objective, data={"time": TIME, "heat": HEAT}, **more)


BEST = scipys().x


def test_an_array_in_a_mixture():
    result = predprey.solve(posed({"p": Real(0, 1, size=2)}, subject_to="sum(p) == 1"), **QUIET)
    (share,) = scipys(lambda x: misses([x[0], 1 - x[0]]), [0.5]).x
    assert result.x["p"] == pytest.approx([share, 1 - share], abs=1e-5)
    assert result.x_error["p"][0] == pytest.approx(result.x_error["p"][1])


def test_steps():
    levels = np.linspace(0, 1, 51)
    expected = min(((a, b) for a in levels for b in levels), key=loss)
    assert predprey.minimize(model, [Real(0, 1, step=0.02)] * 2, **QUIET).x == pytest.approx(expected)


def test_rounds_of_a_vectorised_function_with_a_threshold_for_each_point():
    def many(x):
        return Outcome(residuals=np.array([misses(row) for row in x]), huber=np.full(12, 0.02))

    result = predprey.minimize(many, BOX, vectorized=True, batch=5, **QUIET | {"budget": 80})
    assert result.x == pytest.approx(BEST, abs=1e-4)


def test_noise():
    rng = np.random.default_rng(1)
    result = predprey.minimize(
        lambda x: Outcome(residuals=misses(x) + 0.001 * rng.standard_normal(12), huber=0.02), BOX, noisy=True, **QUIET
    )
    assert result.x == pytest.approx(BEST, abs=0.02)


def test_known_noise_is_that_of_an_output_and_not_of_the_residuals():
    rng = np.random.default_rng(1)

    def rig(x):
        return {"y": misses(x["p"]) + HEAT + rng.normal(0, 0.002, 12)}

    result = predprey.solve(posed({"p": Real(0, 1, size=2)}, "huber(y - heat, 0.02)", rig, noise={"y": 0.002}), **QUIET)
    assert result.x["p"] == pytest.approx(BEST, abs=0.02)
    assert result.fun == pytest.approx(loss(result.x["p"]), abs=3 * result.fun_error)
    with pytest.raises(ModelError, match="noise with objectives, not with residuals"):
        predprey.minimize(lambda x: Outcome(residuals=misses(x), huber=0.02, noise=0.002), BOX, **QUIET)


def test_a_conditional_parameter():
    variables = {"terms": Integer(1, 2), "a": (0, 1), "b": Real(0, 1, when={"terms": [2]})}
    result = predprey.minimize(
        lambda x: model([x["a"], x["b"] * (x["terms"] == 2)]), variables, **QUIET | {"budget": 60}
    )
    assert [*result.x.values()] == pytest.approx([2, *BEST], abs=1e-4)
    assert [result.x_error["a"], result.x_error["b"]] == pytest.approx(hubers_errors(), rel=0.01)


def test_a_biased_cheap_model_changes_neither_the_parameters_nor_their_errors():
    variables = {"a": (0, 1), "b": (0, 1), "mesh": Fidelity(["coarse", "fine"], cost=[1, 10])}
    result = predprey.minimize(lambda x: model([x["a"] + 0.1 * (x["mesh"] == "coarse"), x["b"]]), variables, **QUIET)
    assert "coarse" in result.history["mesh"]
    assert [result.x["a"], result.x["b"]] == pytest.approx(BEST, abs=1e-4)
    assert [result.x_error["a"], result.x_error["b"]] == pytest.approx(hubers_errors(), rel=0.01)


def test_a_front():
    problem = posed({"p": Real(0, 1, size=2)}, ["huber(p[0] + p[1] * time - heat, 0.02)", "p[1]"])
    result = predprey.solve(problem, **QUIET | {"budget": 20})
    assert result.fun[:, 0] == pytest.approx([loss(x["p"]) for x in result.x])


def test_ask_and_tell_with_a_store_and_reuse(tmp_path):
    search = predprey.Search(BOX, 40, seed=1)
    while designs := search.ask():
        search.tell(designs, [model(design.x) for design in designs])
    assert search.result().x == pytest.approx(BEST, abs=1e-4)
    first = predprey.minimize(model, BOX, directory=tmp_path / "a", **QUIET)
    assert predprey.Result.load(tmp_path / "a").x_error == pytest.approx(search.result().x_error, rel=0.01)
    again = predprey.minimize(model, BOX, reuse=tmp_path / "a", **QUIET | {"budget": 12})
    assert again.x_error == pytest.approx(first.x_error, rel=0.01)
    assert first.predict([0.5, 0.5]).outputs["f"]["value"] == pytest.approx(loss([0.5, 0.5]), rel=0.01)


def test_a_plain_fit_reuses_a_robust_one(tmp_path):
    variables = {"p": Real(0, 2, size=2)}
    predprey.solve(posed(variables), directory=tmp_path, **QUIET)
    result = predprey.solve(posed(variables, "sumsq(p[0] + p[1] * time - heat)"), reuse=tmp_path, **QUIET)
    assert result.x["p"] == pytest.approx(np.polyfit(TIME, HEAT, 1)[::-1], abs=1e-5)
    assert "huber_threshold" not in result.history


def test_a_published_method_and_scipys_door():
    from scipy.optimize import minimize

    result = predprey.minimize(model, BOX, method="sompp", **QUIET)
    assert result.fun == pytest.approx(loss(result.x))
    found = minimize(model, [0.5, 0.5], bounds=BOX, method=predprey.scipy_method, options={"maxfev": 40, "seed": 1})
    assert found.x == pytest.approx(BEST, abs=1e-4)


def test_a_study_is_amended_from_a_plain_fit_and_read_by_every_command(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        assert main(list(arguments)) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY.replace("huber(", "sumsq(").replace(", 0.02)", ")"))
    assert (
        "residuals[9] (at time = 0.818182) is an outlier"
        in json.loads(run("run", "s.toml", "--json"))["fit"]["notes"][0]
    )
    Path("s.toml").write_text(STUDY)
    assert json.loads(run("run", "s.toml", "--amend", "--budget", "80", "--json"))["fit"]["notes"] == []
    assert list(predprey.Result.load("s.run").x.values()) == pytest.approx(BEST, abs=1e-4)
    assert "huber_threshold" in run("export", "s.run").splitlines()[0]
    assert f"{loss([0.5, 0.5]):.4f}"[:-1] in run("predict", "s.run", "--at", "a=0.5", "--at", "b=0.5")
    assert "huber(" in run("explain", "s.run") + run("pick", "s.run")
    run("report", "s.run")
    assert "count linearly" in next(Path().rglob("*.html")).read_text(encoding="utf-8")
