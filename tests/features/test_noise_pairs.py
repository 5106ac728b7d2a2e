"""Known noise: what it means, what is refused, and how it goes with the other features."""

import json
import logging

import numpy as np
import pytest
import scipy.optimize

from predprey import Integer, Outcome, Problem, Real, Result, Search, Stop, minimize, scipy_method, solve
from predprey.cli import main
from predprey.errors import InputError, ModelError

LINE = {"a": (0, 1)}
STUDY = """
[problem]
maximize = "strength"
subject_to = ["drag <= 5"]
noise = {{ strength = {size}, drag = "drag_sd" }}
[variables]
a = [0, 1]
[simulation]
outputs = ["strength", "drag", "drag_sd"]
"""


def rig(seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    return lambda x: Outcome((x[0] - 0.3) ** 2 + noise * rng.normal(), noise=noise)


def test_repeats_count_by_their_precision(told):
    result = told([(0, 1)], [[0.5]] * 2, [Outcome(10.0, noise=3), Outcome(20.0, noise=4)])
    assert (result.fun, result.fun_error) == pytest.approx(((10 / 9 + 20 / 16) / (1 / 9 + 1 / 16), 2.4))


def test_a_value_with_much_noise_is_not_believed(told):
    x = np.linspace(0, 1, 11)
    outcomes = [Outcome((a - 0.3) ** 2, noise=0.002) for a in x[:-1]] + [Outcome(-3.0, noise=5)]
    result = told([(0, 1)], x[:, None], outcomes)
    assert result.x == pytest.approx([0.3])
    assert abs(result.fun) < result.fun_error < 0.0025
    predicted = result.predict([1.0]).outputs["f"]
    assert 0.3 < predicted["low"] < 0.49 < predicted["high"] < 0.7


def test_the_search_goes_by_the_given_noise():
    search, x = Search([(0, 1)], budget=13, seed=1), np.linspace(0, 1, 9)
    search.tell(x[:, None], [Outcome((a - 0.3) ** 2, noise=0.002) for a in x])
    search.tell([[0.9]] * 2, [Outcome(-3.0, noise=5), Outcome(-3.1, noise=5)])
    assert all(abs(design.x[0] - 0.3) < 0.15 for design in search.ask(1))


def test_an_output_with_no_noise_is_exact_and_an_array_has_that_of_its_elements(told):
    problem = Problem(LINE, minimize="sum(t)", subject_to="mass <= 1", noise={"t": "sd", "mass": 0})
    result = told(problem, [{"a": 0.5}], [{"t": [1.0, 2.0], "sd": [0.3, 0.4], "mass": 1.0}])
    assert (result.fun, result.fun_error, result.feasible) == (3, pytest.approx(0.5), True)


@pytest.mark.parametrize(("limit", "feasible"), [(0.93, True), (0.91, False)])
def test_constraints_keep_their_noise_beside_a_long_array(limit, feasible, told):
    goals = {"maximize": "y", "subject_to": [f"t <= {limit}", "1 <= mass + a <= 2"]}
    problem = Problem(LINE, noise={"y": 0.3, "t": 0.01, "mass": 0}, **goals)
    result = told(problem, [{"a": 0.5}], [{"y": 5.0, "t": [0.9] * 40, "mass": 1.5}])
    assert (result.fun_error, result.feasible) == (pytest.approx(0.3), feasible)


def test_neither_the_noise_nor_the_threshold_of_a_fit_is_predicted(told):
    problem = Problem(LINE, minimize="huber(y - seen, 0.5)", data={"seen": [0, 0.1]}, noise={"y": 0.1})
    x = np.linspace(0, 1, 6)
    result = told(problem, [{"a": a} for a in x], [{"y": [a, 2 * a]} for a in x])
    assert set(result.predict({"a": 0.4}).outputs) == {"huber(y - seen, 0.5)", "residuals", "y"}


def test_an_outcome_that_overrules_noisy_false_says_so_once(caplog):
    assert minimize(rig(), [(0, 1)], budget=4, seed=1, noisy=False).fun_error > 0
    assert caplog.text.count("although you said that it is not") == 1


def test_through_scipy():
    limit, options = {"type": "ineq", "fun": lambda x: x[0] - 0.5}, {"maxfev": 12, "seed": 1}
    result = scipy.optimize.minimize(
        rig(noise=0.01), [0.9], method=scipy_method, bounds=[(0, 1)], constraints=limit, options=options
    )
    assert 0.499 < result.x[0] < 0.6
    assert abs(result.fun - (result.x[0] - 0.3) ** 2) < 3 * result.fun_error < 0.033


@pytest.mark.parametrize("batch", [1, 2, 4])
def test_a_vectorised_function_may_give_one_noise_for_each_objective(batch):
    def model(x):
        return Outcome(np.hstack([x, 1 - x]), noise=[0.01, 0.1])

    history = minimize(model, [(0, 1)], vectorized=True, batch=batch, budget=4, seed=1, method="sobol").history
    assert (set(history["noise:f1"]), set(history["noise:f2"])) == ({0.01}, {0.1})


def test_an_outcome_makes_the_run_noisy_and_it_resumes_exactly(tmp_path, caplog):
    arguments = {"budget": 14, "seed": 1}
    whole, model = minimize(rig(), [(0, 1)], **arguments), rig()
    minimize(model, [(0, 1)], directory=tmp_path, callback=lambda result: result.nfev >= 7, **arguments)
    with caplog.at_level(logging.INFO, "predprey"):
        resumed = minimize(model, [(0, 1)], directory=tmp_path, **arguments)
    assert "restarts" not in caplog.text
    assert 0.01 < whole.fun_error < 0.1
    for result in (resumed, Result.load(tmp_path)):
        assert np.array_equal(result.history["f"], whole.history["f"])
        assert (result.fun, result.fun_error) == (whole.fun, whole.fun_error)
    assert "noise:f" not in str(whole.explain())
    assert "±" in whole.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert set(whole.predict([0.3]).outputs) == {"f"}


def test_noise_that_comes_late_makes_the_run_noisy_too():
    outcomes = iter([0.5, 0.4, 0.45, *[Outcome(0.3, noise=0.1)] * 5])
    result = minimize(lambda _: next(outcomes), [(0, 1)], budget=8, seed=1)
    assert (result.nfev, result.fun_error > 0) == (8, True)


@pytest.mark.parametrize("source", ["run", "past.csv"])
def test_reuse_keeps_the_noise_and_the_repeats(source, tmp_path, capsys, caplog):
    search = Search([(0, 1)], directory=tmp_path / "run")
    search.tell([[0.5]] * 2, [Outcome(10.0, noise=3), Outcome(20.0, noise=4)])
    assert main(["export", str(tmp_path / "run")]) == 0
    (tmp_path / "past.csv").write_text(capsys.readouterr().out)
    assert "noisy" not in caplog.text
    assert Search([(0, 1)], reuse=tmp_path / source).result().fun_error == pytest.approx(2.4)


def test_a_study_by_ask_and_tell_and_its_amendment(tmp_path, monkeypatch, capsys):
    def errors():
        capsys.readouterr()
        assert main(["pick", "s.run", "--json"]) == 0
        found = json.loads(capsys.readouterr().out)["designs"][0]["errors"]
        return found["strength"], found["drag"]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(STUDY.format(size=15))
    (tmp_path / "t.csv").write_text("a,strength,drag,drag_sd\n" + "".join(f"0.5,{n},2,0.4\n" for n in (9, 8, 7, 6)))
    for _ in range(2):
        assert main(["tell", "s.toml", "t.csv"]) == 0
        assert errors() == pytest.approx((7.5, 0.2))
    (tmp_path / "s.toml").write_text(STUDY.format(size='"10 * a"'))
    assert main(["ask", "s.toml"]) != 0
    assert "the noise of 'strength' was '15.0' and is now '10 * a'" in capsys.readouterr().err
    assert main(["ask", "s.toml", "--amend"]) == 0
    assert errors() == pytest.approx((2.5, 0.2))


def test_a_front_in_rounds_from_a_vectorised_function():
    rng = np.random.default_rng(0)

    def model(x):
        return Outcome(np.hstack([x, 1 - x]) + rng.normal(0, [0.01, 0.1], (len(x), 2)), noise=[[0.01, 0.1]] * len(x))

    result = minimize(model, [(0, 1)], vectorized=True, batch=4, budget=12, seed=1)
    assert (result.fun_error < [0.011, 0.11]).all()
    assert (result.fun_error[:, 0] < result.fun_error[:, 1]).all()


@pytest.mark.parametrize("method", ["auto", "sompp"])
def test_steps_are_repeated_and_a_target_goes_by_the_estimates(method):
    model = rig(noise=1.0)
    result = minimize(lambda x: model([0.3]), [Integer(0, 2)], budget=20, seed=1, method=method, stop=Stop(target=-1))
    assert (result.nfev, result.history["f"].min() < -1) == (20, True)


@pytest.mark.parametrize(
    ("variables", "goals"),
    [
        ({"a": (0, 1), "b": (0, 1)}, {"minimize": "y", "subject_to": "a + b == 1"}),
        ({"a": (0, 1)}, {"minimize": "sumsq(y - seen)", "data": {"seen": [0.0, 0.01]}}),
        ({"a": Real(0, 1, std=0.02)}, {"minimize": "y"}),
        ({"a": (0, 1), "n": Integer(0, 1), "b": Real(0, 1, when={"n": [1]})}, {"minimize": "y"}),
    ],
    ids=["mixture", "fit", "std", "when"],
)
def test_other_kinds_of_problem(variables, goals):
    rng = np.random.default_rng(0)
    problem = Problem(variables, lambda x: {"y": rng.normal((x["a"] - 0.3) ** 2, 0.01)}, noise={"y": 0.01}, **goals)
    result = solve(problem, budget=20, seed=1)
    assert abs(result.x["a"] - 0.3) < 0.2
    assert 0 < result.fun_error < 0.011


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"noise": 0.3}, "must map outputs to their standard deviations"),
        ({"noise": {"drag": -1}}, "a number of at least 0"),
        ({"noise": {"drag": float("nan")}}, "a number of at least 0"),
        ({"noise": {"drag": True}}, "a number of at least 0"),
        ({"noise": {"drag": "2 *"}}, "The noise of 'drag': in '2 \\*'"),
        ({"noise": {"dragg": 1}}, "no output that the study uses. Did you mean 'drag'?"),
        ({"noise": {"a": 1}}, "a variable. If it scatters"),
        ({"noise": {"twice": 1}}, "a formula. Give the noise of the outputs"),
        ({"noise": {"drag": 1}, "noisy": False}, "so it is noisy"),
        ({"noise": {"f": 1}, "minimize": ()}, r"Outcome\(f, noise=0.3\)"),
    ],
)
def test_bad_noise_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Problem(LINE, dict, **{"minimize": "twice", "formulas": {"twice": "2 * drag"}} | keys)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (Outcome(1.0, noise=-1), "a standard deviation is at least 0"),
        (Outcome(1.0, noise=np.nan), "noise is nan"),
        (Outcome(1.0, noise=[1, 2]), "one for each objective, not 2 numbers"),
        (Outcome(residuals=[1.0, 2.0], noise=1), "not with residuals"),
        ({"y": 1.0, "sd": -1.0}, "the noise of 'y' is negative"),
        ({"y": 1.0, "sd": [1.0, 2.0]}, "the noise of 'y' has 2 numbers, and the output has 1"),
        ({"y": 1.0}, "no output 'sd'"),
    ],
)
def test_a_bad_noise_from_the_model_fails_the_evaluation(returned, words):
    named = {"minimize": "y", "noise": {"y": "sd"}} if isinstance(returned, dict) else {}
    with pytest.raises(ModelError, match=words):
        solve(Problem(LINE, lambda _: returned, **named), budget=30)
