"""Variables that scatter, together with each other feature.

Most tests seek the least size that carries a load. Their margin is normal with a standard deviation of 0.5, so the
answer has a closed form.
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtr, ndtri

import predprey
from predprey import Choice, Fidelity, InputError, Integer, Outcome, Problem, Real, Stop
from predprey.cli import main

SIZE, LOAD = Real(2, 9, std=0.3), Real(4, 4, std=0.4)
PAIR = {"size": SIZE, "load": LOAD}
LEAST = 4 + 0.5 * ndtri(0.99)
QUIET = {"budget": 16, "seed": 1, "progress": False}
STUDY = """
[problem]
minimize = ["size"]
subject_to = ["load <= size"]
reliability = 0.99
[variables]
size = { lower = 2, upper = 9, std = 0.3 }
load = { lower = 4, upper = 4, std = 0.4 }
[search]
seed = 1
budget = 16
"""


def model(x):
    return Outcome(x["size"], ineq=[x["load"] - x["size"]])


def solved(function=model, variables=PAIR, **more):
    return predprey.minimize(function, variables, reliability=0.99, **QUIET | more)


def assert_least(result, within=0.03):
    assert result.feasible
    assert LEAST - 0.01 <= result.x["size"] <= LEAST * (1 + within)
    assert result.x["load"] == 4


def test_case_123_the_made_beams_keep_their_stress():
    def stress(b, h):
        return 6e5 / (b * h**2)

    def failing(b, h):
        return np.mean(stress(b + errors[0], h + errors[1]) > 50)

    errors = 0.3 * np.random.default_rng(1).standard_normal((2, 200_000))
    result = solved(lambda x: Outcome(x.prod(), ineq=[stress(*x) - 50]), [Real(10, 80, std=0.3)] * 2, budget=30)
    least = 10 * optimize.bisect(lambda h: failing(10, h) - 0.01, 30, 40, xtol=1e-3)  # as narrow as the bounds allow
    assert result.feasible
    assert result.fun == pytest.approx(least, rel=0.01)
    assert failing(*result.x) < 0.015
    assert 1 / 1.5 < (1 - result.reliability["g1"]) / failing(*result.x) < 1.5


def test_a_reliability_that_no_design_has_is_not_called_feasible():
    result = solved(variables={"size": Real(2, 4.5, std=0.3), "load": LOAD})
    assert not result.feasible
    assert result.reliability["g1"] == pytest.approx(ndtr((result.x["size"] - 4) / 0.5), abs=0.02)
    assert "No design is shown to be 99% reliable: the likeliest keeps g1 in 8" in repr(result)
    assert not result.pick().feasible


def test_a_load_that_was_never_varied_supports_no_reliability(tmp_path, capsys):
    search = predprey.Search(Problem(PAIR, reliability=0.99), 16, directory=tmp_path / "a")
    designs = [{"size": size, "load": 4} for size in range(3, 9)]
    search.tell(designs, [model(x) for x in designs])
    result = search.result()
    assert not result.feasible
    assert "too few to show what the scatter does" in repr(result)
    assert (result.explain().scatter, result.predict({"size": 8}).reliability) == ({}, None)
    assert "no safe design" in result.report(tmp_path / "a.html").read_text(encoding="utf-8")
    assert main(["pick", str(tmp_path / "a")]) == main(["pick", str(tmp_path / "a"), "--json"]) == 1
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["designs"][0]["reliability"] == {"g1": None}


@pytest.mark.parametrize("beyond", [np.nan, 1e10])
def test_parts_for_which_the_model_fails_or_gives_a_penalty_keep_no_inequality(beyond):
    result = solved(lambda x: Outcome(x["size"], ineq=[beyond if x["load"] > x["size"] else -x["size"]]), budget=20)
    assert result.feasible
    assert ndtr((result.x["size"] - 4) / 0.5) > 0.97
    assert result.predict({"size": 4}).reliability["g1"] < 0.8


def test_pass_or_fail_does_not_put_the_edge_at_the_failures():
    search = predprey.Search(Problem(PAIR, reliability=0.99), 40)
    designs = [{"size": size, "load": load} for size in (2, 3, 4.1, 6, 7, 8, 9) for load in (3.2, 4, 4.8)]
    search.tell(designs, [Outcome(x["size"], ineq=[np.sign(x["load"] - x["size"])]) for x in designs])
    assert search.result().x["size"] >= 6


def test_a_stray_failure_leaves_the_reliability():
    search = predprey.Search(Problem(PAIR, reliability=0.99), 40)
    designs = [{"size": size, "load": load} for size in (3, 4, 5.2, 6, 8) for load in (3.2, 4, 4.8)]
    search.tell([*designs, {"size": 5.5, "load": 4.3}], [*map(model, designs), Outcome(np.nan, ineq=[np.nan])])
    assert_least(search.result())


def test_a_reliability_is_that_of_the_whole_tolerance():
    result = solved(tolerance=0.4, budget=10)
    assert result.reliability["g1"] == pytest.approx(ndtr((result.x["size"] + 0.4 - 4) / 0.5), abs=0.001)


def test_a_stall_waits_for_a_nominal_design():
    def steep(x):
        return Outcome(x["size"], ineq=[np.expm1(2 * (x["load"] - x["size"]))])

    assert solved(steep, stop=Stop(stall=1)).x["load"] == 4


def test_a_deck_rounds_the_mean_load_and_the_folder_of_the_answer_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = json.dumps([sys.executable, "-S", "deck.py"])
    simulation = f'[simulation]\ncommand = {command}\ntemplates = ["deck.py"]\noutputs.gap.pattern = "(.+)"\n'
    study = STUDY.replace("load <= size", "gap >= 0").replace("4, upper = 4", "4.3, upper = 4.3")
    Path("s.toml").write_text(study + simulation)
    Path("deck.py").write_text("print({{ size }} - {{ load : .0f }})")
    assert main(["run", "s.toml"]) == 2
    assert "writes the mean as 4.0" in capsys.readouterr().err
    Path("s.toml").write_text(study.replace("4.3", "4.04") + simulation)
    Path("deck.py").write_text("print({{ size }} - {{ load : .1f }})")
    assert main(["run", "s.toml", "--budget", "10", "--json"]) == 0
    (design,) = json.loads(capsys.readouterr().out)["designs"]
    assert design["variables"]["size"] == pytest.approx(LEAST + 0.04, abs=0.015)
    (kept,) = Path("s.run/evaluations").iterdir()
    assert int(kept.name) == predprey.Result.load("s.run").pick().evaluation


def test_a_mixture_beside_a_variable_that_scatters():
    problem = Problem(
        PAIR | {"part": Real(0, 1, size=2)},
        minimize="size + (part[0] - 0.3)^2",
        subject_to=["sum(part) == 1", "load <= size"],
        reliability=0.99,
    )
    assert_least(result := predprey.solve(problem, **QUIET))
    assert result.x["part"] == pytest.approx([0.3, 0.7], abs=0.1)
    assert result.history["part"].sum(axis=1) == pytest.approx(1)


def test_the_elements_of_an_array_must_hold_together():
    problem = Problem(
        {"size": Real(3, 9, size=2, std=0.5)}, minimize="sum(size)", subject_to="size >= 4", reliability=0.99
    )
    result = predprey.solve(problem, **QUIET)
    assert result.feasible
    assert result.fun == pytest.approx(2 * (4 + 0.5 * ndtri(0.99**0.5)), rel=0.01)
    assert result.reliability["size >= 4"] == pytest.approx(ndtr((result.x["size"] - 4) / 0.5).prod(), abs=0.002)


def test_steps_hold_for_the_nominal_design_alone():
    result = solved(variables={"size": Real(2, 9, step=0.5, std=0.3), "load": LOAD})
    assert (result.feasible, result.x["size"]) == (True, 5.5)
    assert (result.history["size"] % 0.5).any()


def test_a_log_scale():
    result = solved(lambda x: Outcome(x[0], ineq=[4 - x[0]]), [Real(1, 100, log=True, std=0.1)])
    assert result.x[0] == pytest.approx(4 * np.exp(0.1 * ndtri(0.99)), rel=0.02)
    assert result.fun == pytest.approx(result.x[0] * np.exp(0.1**2 / 2), rel=1e-3)


def test_integers_and_labels():
    def cost(x):
        return Outcome(x["size"] + x["bolts"] + (x["alloy"] == "dear"), ineq=[x["load"] - x["size"]])

    result = solved(cost, PAIR | {"bolts": Integer(1, 3), "alloy": Choice(["dear", "cheap"])}, budget=28)
    assert_least(result)
    assert (result.x["bolts"], result.x["alloy"]) == (1, "cheap")


def test_a_label_that_never_met_another_load_supports_no_reliability():
    search = predprey.Search(Problem(PAIR | {"alloy": Choice(["steel", "soft"])}, reliability=0.99), 40)
    designs = [{"size": size, "load": load, "alloy": "steel"} for size in (3, 5.5, 8) for load in (3.2, 4, 4.8)]
    designs += [{"size": size, "load": 4, "alloy": "soft"} for size in (3, 5.2, 8)]
    search.tell(designs, [model(x) for x in designs])
    result = search.result()
    assert (result.feasible, result.x) == (True, {"size": 5.5, "load": 4, "alloy": "steel"})
    assert result.predict(designs[-1]).reliability is None


def test_a_conditional_variable_that_scatters():
    def braced(x):
        brace = x["brace"] * (x["kind"] == "braced")
        return Outcome(x["size"] + 2 * brace, ineq=[x["load"] - x["size"] - brace])

    more = {"kind": Choice(["braced", "plain"]), "brace": Real(1, 3, std=0.1, when={"kind": ["braced"]})}
    assert_least(result := solved(braced, PAIR | more, budget=28))
    assert result.x["kind"] == "plain"
    assert result.explain().scatter["g1"] == pytest.approx({"load": 0.64, "size": 0.36, "brace": 0}, abs=0.05)


def test_a_fit_has_the_mean_of_its_squares():
    result = predprey.minimize(lambda x: Outcome(residuals=x[0] - np.array([3, 4, 5])), [SIZE], **QUIET)
    assert result.x[0] == pytest.approx(4, abs=0.05)
    assert result.fun == pytest.approx(2 + 3 * 0.3**2, rel=0.01)


def test_hubers_loss_is_averaged_too():
    problem = Problem({"x": Real(-2, 3, std=0.1)}, minimize="huber(x - y, 0.5)", data={"y": [0.9, 1.0, 1.1, 9.0]})
    result = predprey.solve(problem, **QUIET)
    assert result.x["x"] == pytest.approx(1 + 0.5 / 3, abs=0.02)


def test_wide_rounds_go_on_until_results_confirm_the_design():
    def curved(x):
        return Outcome(x["size"], ineq=[np.tanh(x["load"] - x["size"]) * (2 + np.sin(x["size"]))])

    assert_least(solved(curved, batch=16, budget=64))


def test_noise():
    rng = np.random.default_rng(1)
    result = solved(lambda x: model(x | {"size": x["size"] + rng.normal(0, 0.02)}), noisy=True, budget=24)
    assert_least(result, within=0.05)


def test_a_front():
    result = solved(lambda x: Outcome([x["size"], 9 - x["size"]], ineq=[x["load"] - x["size"]]), budget=12)
    sizes = np.array([x["size"] for x in result.x])
    assert len(sizes) >= 3
    assert sizes.min() >= LEAST - 0.01
    assert result.reliability["g1"] == pytest.approx(ndtr((sizes - 4) / 0.5), abs=0.002)


def test_rounds_of_a_vectorised_function():
    def many(x):
        return Outcome(x["size"], ineq=(x["load"] - x["size"])[:, None])

    assert_least(solved(many, vectorized=True, batch=4, budget=24))


def test_ask_and_tell():
    search = predprey.Search(Problem(PAIR, reliability=0.99), 16, seed=1)
    with pytest.raises(InputError, match="has a std"):
        search.ask(1, at={"size": 5})
    made = [{"size": 6, "load": 5}, {"size": 4, "load": 3}]
    search.tell(made, [model(x) for x in made])
    assert "no nominal design has been evaluated" in repr(search.result())
    while designs := search.ask(2):
        search.tell(designs, [model(design.x) for design in designs])
    assert_least(search.result())


def test_scipys_door():
    options = {"maxfev": 10, "seed": 1}
    found = optimize.minimize(
        lambda x: (x[0] - 4) ** 2, [5], bounds=[SIZE], method=predprey.scipy_method, options=options
    )
    assert (found.x[0], found.fun) == pytest.approx((4, 0.3**2), rel=0.01)


def test_a_stored_run_loads_resumes_and_is_reused(tmp_path):
    first = solved(directory=tmp_path / "a")
    loaded = predprey.Result.load(tmp_path / "a")
    assert (loaded.x, loaded.fun, loaded.reliability) == (first.x, first.fun, first.reliability)
    assert_least(solved(directory=tmp_path / "a", budget=20))
    assert_least(solved(reuse=tmp_path / "a", budget=4))


def test_results_with_no_scatter_are_reused():
    past = predprey.minimize(model, {"size": (2, 9), "load": (4, 4)}, **QUIET | {"budget": 8})
    assert_least(solved(reuse=past))


def test_a_study_is_amended_to_scatter_and_read_by_every_command(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        assert main(list(arguments)) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY.replace(", std = 0.3", "").replace(", std = 0.4", "").replace("reliability", "#"))
    assert "reliability" not in json.loads(run("run", "s.toml", "--json", "--budget", "8"))["designs"][0]
    Path("s.toml").write_text(STUDY)
    (design,) = json.loads(run("run", "s.toml", "--amend", "--budget", "24", "--json"))["designs"]
    assert design["variables"]["size"] == pytest.approx(LEAST, rel=0.01)
    assert design["reliability"] == {"load <= size": pytest.approx(0.99, abs=0.003)}
    for printed in (run("status", "s.run"), run("pick", "s.run")):
        assert "holds in   load <= size  " in printed
        assert "means over the made parts" in printed
        assert "noisy" not in printed
    predicted = json.loads(run("predict", "s.run", "--at", "size=4.5", "--json"))
    assert predicted["reliability"] == {"load <= size": pytest.approx(ndtr(1), abs=0.01)}
    assert json.loads(run("predict", "s.run", "--at", "load=5", "--json"))["reliability"] is None
    explained = json.loads(run("explain", "s.run", "--json"))
    assert explained["scatter"]["load <= size"] == pytest.approx({"load": 0.64, "size": 0.36}, abs=0.01)
    assert explained["influence"]["size"] == {"size": 1, "load": 0}
    assert explained["prices"] == {}
    for row in csv.DictReader(run("export", "s.run").splitlines()):
        if abs(float(row["load"]) - 4) > 0.1:
            assert row["estimate:size_"] == ""


@pytest.mark.parametrize("method", ["sompp", "mpp", "deme-es", "sobol"])
def test_the_other_methods_refuse(method):
    with pytest.raises(InputError, match="which has a std"):
        solved(pytest.fail, method=method)


@pytest.mark.parametrize(
    ("variables", "more", "words"),
    [
        (PAIR | {"mesh": Fidelity([2, 1], cost=[1, 8])}, {}, "is a fidelity"),
        ({"size": SIZE, "rest": (0, 9)}, {"subject_to": "size + rest == 9"}, "a linear equality ties it"),
        ({"size": Real(2, 9, std=-0.3)}, {}, "at least 0"),
        ({"size": Real(2, 9, std=0.5)}, {}, "past zero"),
        ({"size": (2, 9)}, {"reliability": 0.99}, "no variable scatters"),
        (PAIR, {"reliability": 99}, "reliability"),
    ],
)
def test_refusals(variables, more, words):
    with pytest.raises(InputError, match=words):
        predprey.solve(Problem(variables, minimize="size", **more), **QUIET)
