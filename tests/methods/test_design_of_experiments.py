import numpy as np
import pytest
from scipy.stats import qmc

from predprey import Choice, InputError, Integer, Problem, Real, Search, minimize, solve

SQUARE = {"a": (0, 1), "b": (0, 1)}


def designs(result):
    return np.column_stack([result.history[name] for name in SQUARE])


def test_the_designs_are_scipys_sobol_points_whatever_the_model_and_the_batch():
    expected = qmc.Sobol(2, rng=np.random.default_rng(3)).random(128)
    for model, batch in [(lambda x: x["a"], None), (lambda x: [-x["b"], x["a"]], 7), (lambda x: 1 / (x["a"] < 0.5), 1)]:
        result = minimize(model, SQUARE, method="sobol", budget=128, seed=3, batch=batch)
        assert designs(result) == pytest.approx(expected)
        assert set(result.history["origin"]) == {"sampling"}


def test_a_larger_budget_goes_on_with_the_sequence(tmp_path):
    for budget in (10, 80):
        result = minimize(lambda x: x["a"], SQUARE, method="sobol", budget=budget, seed=3, directory=tmp_path)
    assert designs(result) == pytest.approx(qmc.Sobol(2, rng=np.random.default_rng(3)).random(128)[:80])


def test_points_that_break_a_formula_are_skipped():
    problem = Problem(SQUARE, lambda x: {"y": x["a"]}, minimize="y", subject_to="a + b <= 1")
    points = qmc.Sobol(2, rng=np.random.default_rng(4)).random(256)
    found = designs(solve(problem, method="sobol", budget=50, seed=4))
    assert found == pytest.approx(points[points.sum(axis=1) <= 1][:50])


def test_each_kind_of_variable_is_covered_evenly():
    variables = {"n": Integer(1, 4), "kind": Choice(["p", "q"]), "dose": Real(1e-4, 1, log=True)}
    asked = [design.x for design in Search(variables, 32, "sobol", 1).ask(32)]
    assert [sum(x["n"] == n for x in asked) for n in (1, 2, 3, 4)] == [8] * 4
    assert sum(x["kind"] == "p" for x in asked) == sum(x["dose"] < 1e-2 for x in asked) == 16


def test_explain_finds_the_sobol_indices_after_it():
    """Of a + 2b, with a third variable that does nothing, they are 1/5, 4/5 and 0."""
    result = minimize(lambda x: x[0] + 2 * x[1], [(0, 1)] * 3, method="sobol", budget=30, seed=1)
    assert result.explain().influence["f"] == pytest.approx({"x1": 0.2, "x2": 0.8, "x3": 0}, abs=0.02)


def test_an_open_bound_is_refused():
    with pytest.raises(InputError, match="Give x2 two finite bounds"):
        minimize(pytest.fail, [(0, 1), (0, None)], method="sobol")
