"""Noisy models: repeats, estimates, margins, and the notes that name the flag."""

import logging
import pickle

import numpy as np
import pytest
from scipy.stats import qmc, t

from predprey import Integer, Outcome, Problem, Result, Search, Stop, minimize, solve
from predprey.errors import InputError

BOX = [(-1, 1)] * 4
PAST = "x,f\n0.2,1\n0.2,9\n0.2,8\n0.7,3\n0.7,3.1\n"


def bowl(x):
    return float(((np.asarray(x) - 0.3) ** 2).sum())


def shaken(function, size, seed):
    rng = np.random.default_rng(1000 + seed)
    return lambda x: function(x) + size * rng.normal()


def told(bounds, designs, model):
    search = Search(bounds, budget=10_000, noisy=True)
    search.tell(list(designs), [model(x) for x in designs])
    return search.result()


def test_case_28_the_estimate_is_within_two_errors_of_the_truth():
    results = [minimize(shaken(bowl, 0.1, seed), BOX, budget=200, seed=seed, noisy=True) for seed in range(10)]
    truths = np.array([bowl(result.x) for result in results])
    assert np.median(truths) < 0.02
    assert sum(abs(r.fun - truth) <= 2 * r.fun_error for r, truth in zip(results, truths, strict=True)) >= 9
    assert max(result.fun_error for result in results) < 0.05
    assert all(result.history["f"].min() < result.fun - 0.05 for result in results)


def test_case_28_without_the_flag_a_note_names_it(caplog):
    results = [minimize(shaken(bowl, 0.1, seed), BOX, budget=200, seed=seed) for seed in range(5)]
    assert sum("seem noisy" in result.message and "noisy=True" in repr(result) for result in results) >= 4
    assert "--noisy" in caplog.text
    assert results[0].fun_error is None


@pytest.mark.parametrize(
    "model",
    [
        bowl,
        lambda x: round(bowl(x) + 5, 3),
        lambda x: bowl(x) + 0.1 * (7 * x % 1).sum(),
        lambda x: 25 * bowl(x) - 10 * np.cos(10 * np.pi * (x - 0.3)).sum(),
        lambda x: np.sqrt(np.abs(x - 0.3)).sum(),
    ],
    ids=["smooth", "rounded", "stepped", "rugged", "cusped"],
)
def test_an_exact_model_gets_no_note(model):
    assert "noisy" not in minimize(model, BOX, budget=200, seed=1).message


def test_case_29_all_repeats_count(tmp_path):
    (past := tmp_path / "past.csv").write_text(PAST)
    arguments = {"reuse": [past, past], "noisy": True, "callback": lambda _: True, "directory": tmp_path / "run"}
    for _ in range(2):
        result = minimize(lambda _: 1 / 0, {"x": (0, 1)}, **arguments)
        assert result.history["f"].tolist() == [1, 9, 8, 3, 3.1]
        assert (result.x, result.fun) == ({"x": 0.7}, pytest.approx(3.05))
        variance = (0.005 + 3 * 38.005 / 3) / 4  # its own two repeats', and three times that of all five
        assert result.fun_error == pytest.approx(t(3, scale=np.sqrt(variance / 2)).std())


def test_case_29_without_the_flag_a_note_names_the_rows(tmp_path, caplog):
    (past := tmp_path / "past.csv").write_text(PAST + "0.5,4\n0.5,4\n")
    minimize(lambda _: 10.0, {"x": (0, 1)}, reuse=past, budget=1)
    assert "2 designs disagree (line 2, line 3 and line 4; line 5 and line 6)" in caplog.text
    assert "noisy=True" in caplog.text


@pytest.mark.parametrize("method", ["auto", "sompp", "deme-es"])
def test_few_combinations_are_repeated_up_to_the_budget(method):
    model = shaken(lambda x: abs(x["n"] - 2), 0.5, 0)
    result = minimize(model, {"n": Integer(0, 3)}, budget=60, seed=1, method=method, noisy=True)
    repeats = {n: result.history["f"][result.history["n"] == n] for n in result.history["n"].tolist()}
    best = min(repeats, key=lambda n: repeats[n].mean())
    assert (result.nfev, result.x, result.fun) == (60, {"n": best}, pytest.approx(repeats[best].mean()))
    assert result.fun_error == pytest.approx(0.5 / np.sqrt(len(repeats[best])), rel=0.4)


def test_a_design_with_every_variable_fixed_is_measured():
    result = minimize(shaken(sum, 1.0, 0), [(2, 2)], budget=25, noisy=True)
    values = result.history["f"]
    posterior = t(24, values.mean(), values.std(ddof=1) / 5)  # of the mean, where the variance is not known
    assert (result.fun, result.fun_error) == pytest.approx((posterior.mean(), posterior.std()))


def test_nine_in_ten_designs_are_truly_feasible():
    safe, values = 0, []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = told(
            [(0, 1)] * 2,
            qmc.Sobol(2, rng=seed).random(128),
            lambda x, rng=rng: Outcome(x.sum() + 0.1 * rng.normal(), [0.5 - x @ x + 0.1 * rng.normal()]),
        )
        safe += result.feasible and result.x @ result.x >= 0.5
        values.append(result.x.sum())
    assert safe >= 9
    assert np.median(values) < 0.9  # the optimum is 0.71


def test_an_exact_constraint_has_no_margin_and_an_exact_objective_no_error():
    rng = np.random.default_rng(0)
    problem = Problem({"a": (0, 1), "b": (0, 1)}, dict, maximize="a", subject_to=["a <= 0.5", "load <= 5"], noisy=True)
    search = Search(problem)
    designs = [{"a": a / 10, "b": rng.random()} for a in range(11)]
    search.tell(designs, [{"load": rng.normal(0, 0.1)} for _ in designs])
    result = pickle.loads(pickle.dumps(search)).result()
    assert (result.fun, result.fun_error, result.feasible) == (0.5, 0, True)


def test_with_no_safe_design_the_likeliest_is_given():
    designs, outcomes = [[0.0]] * 4 + [[1.0]] * 4, iter([-0.1, 0.3, -0.2, 0.2, -0.3, 0.1, -0.2, 0.2])
    result = told([(0, 1)], designs, lambda x: Outcome(x[0], [next(outcomes)]))
    assert (result.x.tolist(), result.feasible) == ([1.0], False)
    assert "no design is safely feasible" in result.message
    assert "likeliest" in result.pick().reason


def test_a_long_run_is_not_fooled_by_its_luckiest_value():
    designs = qmc.Sobol(2, rng=0).random(4096)
    result = told([(0, 1)] * 2, designs, shaken(bowl, 0.1, 0))
    assert bowl(result.x) < 0.01
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_error < 0.05


def test_estimates_do_not_depend_on_units():
    designs = qmc.Sobol(2, rng=0).random(64)
    plain = told([(0, 1)] * 2, designs, shaken(bowl, 0.05, 0))
    scaled = told([(0, 1e-6)] * 2, designs * 1e-6, shaken(lambda x: 1e12 + 1e9 * bowl(x * 1e6), 5e7, 0))
    assert ((scaled.fun - 1e12) / 1e9, scaled.fun_error / 1e9) == pytest.approx((plain.fun, plain.fun_error), abs=2e-3)


def test_a_front_is_estimated_and_a_further_constraint_keeps_a_margin():
    rng = np.random.default_rng(0)
    problem = Problem({"a": (0, 1), "b": (0, 1)}, dict, minimize="cost", maximize="gain")
    search = Search(problem, noisy=True)
    designs = [{"a": a, "b": b} for a, b in qmc.Sobol(2, rng=0).random(128)]
    noise = rng.normal(0, 0.05, (128, 2))
    search.tell(
        designs, [{"cost": x["a"] + x["b"] + e[0], "gain": x["a"] + e[1]} for x, e in zip(designs, noise, strict=True)]
    )
    result = search.result()
    truths = np.array([[x["a"] + x["b"], x["a"]] for x in result.x])
    assert np.mean(np.abs(result.fun - truths) <= 2.5 * result.fun_error) >= 0.9
    assert result.fun_error.max() < 0.025
    choice = result.pick(weights=[0, 1], subject_to="cost <= 0.6")
    assert 0.45 < choice.fun[0] <= 0.6 - 2 * choice.fun_error[0]
    assert choice.outputs["cost"] == choice.fun[0]
    assert " ± " in repr(result)


def test_a_lucky_value_does_not_reach_the_target():
    arguments = {"budget": 120, "seed": 1, "method": "sompp", "noisy": True}
    missed = minimize(shaken(bowl, 0.3, 0), [(0, 1)], stop=Stop(target=-0.2), **arguments)
    assert (missed.nfev, missed.history["f"].min() < -0.2) == (120, True)
    met = minimize(shaken(bowl, 0.3, 0), [(0, 1)], stop=Stop(target=0.3), **arguments)
    assert met.nfev < 120
    assert met.fun + 2 * met.fun_error <= 0.3


def test_lucky_values_do_not_put_off_a_stall():
    result = minimize(
        shaken(lambda _: 0, 1, 0), BOX, budget=300, seed=1, method="sompp", noisy=True, stop=Stop(stall=20)
    )
    assert "no design was better" in result.message
    assert 20 < result.nfev < 100


def test_a_noisy_run_resumes_exactly_and_loads_alike(tmp_path, caplog):
    arguments = {"budget": 30, "seed": 1}
    whole = minimize(shaken(bowl, 0.1, 0), BOX, noisy=True, **arguments)
    model = shaken(bowl, 0.1, 0)
    minimize(model, BOX, noisy=True, directory=tmp_path, callback=lambda result: result.nfev >= 15, **arguments)
    with caplog.at_level(logging.INFO, "predprey"):
        resumed = minimize(model, BOX, directory=tmp_path, progress=True, **arguments)
    assert "stays so" in caplog.text
    assert "restarts" not in caplog.text
    for result in (resumed, Result.load(tmp_path)):
        assert np.array_equal(result.history["f"], whole.history["f"])
        assert (result.x.tolist(), result.fun, result.fun_error) == (whole.x.tolist(), whole.fun, whole.fun_error)


def test_the_flag_can_change_when_a_run_resumes(tmp_path):
    model, arguments = shaken(bowl, 0.1, 0), {"directory": tmp_path, "method": "sompp"}
    values = minimize(model, BOX, budget=30, **arguments).history["f"].tolist()
    for budget, noisy in ((30, True), (40, True), (50, False)):
        result = minimize(model, BOX, budget=budget, noisy=noisy, **arguments)
        assert (result.nfev, result.history["f"][: len(values)].tolist()) == (budget, values)
        assert (Result.load(tmp_path).fun_error is not None) == noisy
        values = result.history["f"].tolist()


def test_a_callback_sees_estimates():
    seen = []
    arguments = {"budget": 15, "seed": 1, "noisy": True, "callback": lambda result: seen.append(result.fun_error)}
    minimize(shaken(bowl, 0.1, 0), BOX, **arguments)
    assert min(seen) > 0


def test_the_flag_is_true_or_false():
    with pytest.raises(InputError, match="noisy must be true or false, not 'no'"):
        solve(Problem(BOX, bowl), noisy="no")


def test_case_121_the_error_is_no_less_than_that_of_the_mean():
    values = [1000, 1010, 1020, 1030, 1040, 1050, 700]
    outcomes = iter(values)
    result = told([(0, 1)], [[min(at, 5) / 5] for at in range(7)], lambda _: next(outcomes))
    assert np.std(values, ddof=1) / np.sqrt(7) <= result.fun_error < np.ptp(values)


def test_case_121_the_errors_hold_in_loud_noise():
    results = [
        told(BOX[:2], 2 * qmc.Halton(2, rng=seed).random(50) - 1, shaken(lambda x: bowl(x) / 4, 0.6, seed))
        for seed in range(20)
    ]
    assert sum(abs(result.fun - bowl(result.x) / 4) <= 2 * result.fun_error for result in results) >= 17
    assert 0.6 / np.sqrt(50) < np.median([result.fun_error for result in results]) < 0.3


def test_case_122_the_errors_follow_a_noise_that_grows_across_the_box():
    held, quiet = 0, []
    for seed in range(10):
        rng, designs = np.random.default_rng(seed), qmc.Halton(2, rng=seed).random(60)
        result = told([(0, 1)] * 2, designs, lambda x, rng=rng: rng.normal(bowl(x), 0.01 + 0.59 * x[0]))
        held += abs(result.fun - bowl(result.x)) <= 2 * result.fun_error
        errors = result.to_dataframe(history=True)["error:f"]
        quiet.append(errors[designs[:, 0] < 0.2].mean() / errors[designs[:, 0] > 0.8].mean())
    assert held >= 9
    assert np.median(quiet) < 0.5


@pytest.mark.parametrize("stored", [False, True])
def test_case_122_a_lucky_design_is_repeated_before_it_is_believed(stored, tmp_path):
    search = Search([(0, 1)] * 2, seed=1, noisy=True, directory=tmp_path if stored else None)
    designs, lucky, model = qmc.Halton(2, rng=0).random(20), [0.9, 0.5], shaken(bowl, 0.01, 0)
    search.tell([lucky, *designs], [-0.84, *map(model, designs)])
    asked = search.ask(4)
    assert [design.x.tolist() for design in asked].count(lucky) == 1
    search.tell(asked, [bowl(design.x) + 0.5 * (design.x.tolist() == lucky) for design in asked])
    assert "repeat" in search.result().history["origin"]
    assert bowl(search.result().x) < 0.1
