"""Shares of failures and means over the scatter, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from predprey import Outcome, Problem, Real, Search, minimize, solve


def judged(variables, reliability=0.999, **goals):
    """Formulas are applied exactly, so one evaluation at the start tells all."""
    return solve(Problem(variables, reliability=reliability, **goals), budget=1, seed=0)


@pytest.mark.parametrize(
    ("constraint", "failing"),
    [
        ("sum(u) <= 6", stats.norm.sf(3)),
        ("sum(u) <= -1", stats.norm.sf(-0.5)),
        ("abs(u[0]) <= 3.2", 2 * stats.norm.sf(3.2)),
        ("-3.2 <= u[0] <= 3", stats.norm.sf(3.2) + stats.norm.sf(3)),
        ("u <= 3.4", 1 - stats.norm.cdf(3.4) ** 4),
        ("sumsq(u) <= 18", stats.chi2.sf(18, 4)),
    ],
)
def test_the_share_that_fails(constraint, failing):
    variables = {"x": {"lower": 0, "upper": 1, "start": 0.5}, "u": Real(0, 0, std=1, size=4)}
    result = judged(variables, minimize="x", subject_to=constraint)
    assert 1 - result.reliability[constraint] == pytest.approx(failing, rel=0.15)
    assert result.feasible == (failing < 1e-3)


def test_the_objective_is_a_mean_and_a_log_variable_scatters_by_ratios():
    variables = {
        "x": {"lower": -3, "upper": 3, "start": 1, "std": 0.5},
        "k": {"lower": 10, "upper": 10, "log": True, "std": 0.3},
    }
    result = judged(variables, minimize="x^2 + k", subject_to="k <= 20", reliability=0.9)
    assert result.x == {"x": 1, "k": pytest.approx(10, rel=1e-12)}
    assert result.fun == pytest.approx(1.25 + 10 * np.exp(0.045), rel=1e-3)
    assert 1 - result.reliability["k <= 20"] == pytest.approx(stats.norm.sf(np.log(2) / 0.3), rel=0.1)


@pytest.mark.parametrize(("load", "nominal"), [(1000.4, True), (1000, True), (1000.5, False)])
def test_a_load_is_at_its_mean_if_a_deck_has_only_rounded_it(load, nominal):
    search = Search([Real(1, 2), Real(1000.4, 1000.4, std=100)], seed=0)
    search.tell([[1.5, load]], [1.0])
    assert (search.result().x is not None) == nominal


def test_a_few_evaluations_do_not_support_a_high_reliability():
    search = Search(Problem([Real(0, 1, std=0.2)] * 3, reliability=0.9999), seed=0)
    designs = np.random.default_rng(0).uniform(0.45, 0.55, (4, 3))
    search.tell(designs, [Outcome(x[0], [np.sin(9 * x @ x) - 1.5]) for x in designs])
    result = search.result()
    assert (result.history["g1"] < 0).all()
    assert not result.feasible
    assert "support a reliability of 0.9999 for no design" in result.message


@pytest.mark.parametrize("count", [1, 12])
def test_nothing_is_known_of_a_load_that_was_never_varied(count):
    search = Search([Real(1, 2), Real(100, 100, std=10)], seed=0)
    search.tell([[x, 100] for x in np.linspace(1, 2, count)], [Outcome(x, [-5 - x]) for x in np.linspace(1, 2, count)])
    result = search.result()
    assert not result.feasible
    assert np.isnan(result.reliability["g1"])


def test_a_pole_far_from_the_optimum_does_not_spoil_it():
    def model(x):
        return Outcome(x[0] + x[1], [8 - x[0] - x[1], 0.01 / (x[0] - x[1] - 6) - 0.5, abs(x[0] - x[1]) - 4])

    result = minimize(model, [Real(0, 10, std=0.1)] * 2, reliability=0.99, budget=40, seed=0)
    assert result.feasible
    assert sum(result.x) == pytest.approx(8 + stats.norm.ppf(0.99) * 0.1 * 2**0.5, abs=0.02)
