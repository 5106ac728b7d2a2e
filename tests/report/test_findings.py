"""What the report says in words and figures."""

import moocore
import numpy as np
import pytest

from predprey import Choice, Integer, Outcome, Problem, minimize, solve
from predprey.analysis.convergence import Progress, hypervolume_shares
from predprey.formatting import estimated, extent, percent
from predprey.report.active_constraints import constraint_states, variable_states
from predprey.report.answer import answer
from predprey.report.failures import causes

STEPS = np.arange(100.0)
MASS = "1e6 * mass <= 5e6"


@pytest.mark.parametrize(
    ("outcomes", "sentence"),
    [
        ([3, 1.5], "The best design is feasible and has f = 1.5."),
        ([[1, 4], [2, 3]], "2 feasible designs trade f1 (1 to 2) against f2 (3 to 4)."),
        ([[1, 3], [2, 4]], "The best design is feasible and has f1 = 1 and f2 = 3, with no trade-off between them."),
        ([Outcome(0, ineq=[-1, 2])], "No design is feasible: the nearest breaks g2 by 2."),
        ([ValueError()], "No design works: 1 evaluation failed."),
    ],
)
def test_the_answer(front, outcomes, sentence):
    assert answer(front(outcomes)._record) == sentence


def test_figures_do_not_mislead():
    assert [percent(share) for share in (0, 1e-5, 0.034, 0.999, 1)] == ["0%", "<0.1%", "3.4%", ">99%", "100%"]
    assert estimated(308.43589066, 1.6e-7) == "308.44"
    assert estimated(632.81604, 2.1e-4) == "632.81604 ± 0.00021"
    assert extent(1e-33, 1.0) == "0 to 1"
    assert extent(1.00001, 1.00002) == "1.00001 to 1.00002"


@pytest.mark.parametrize("dimension", [2, 3, 5, 8])
def test_the_running_hypervolume_agrees_with_moocore(dimension):
    rng = np.random.default_rng(dimension)
    points = np.abs(rng.normal(size=(48, dimension)))
    points *= np.linspace(1.5, 1, 48)[:, None] / np.linalg.norm(points, axis=1, keepdims=True)
    exact = np.array([moocore.hypervolume(points[:count], ref=1.1) for count in (12, 24, 36, 48)])
    assert hypervolume_shares(points)[11::12] == pytest.approx(exact / exact[-1], abs=0.03)


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        (100 - STEPS, "would likely help: the last quarter of the run improved f by 25."),
        (1e9 - STEPS, "would likely help"),
        ([1e12, *(2 - STEPS / 100)], "would likely help"),
        (np.maximum(50 - STEPS, 0), "unlikely to help much: the last quarter of the run did not improve f."),
        (0.5**STEPS, "unlikely to help"),
        ([3, 2, 2], "3 evaluations is very little for 1 variable"),
        ([3, *[2] * 8], "9 evaluations is very little"),
        ([3, *[2] * 9], "unlikely to help much: the last half of the run did not improve f."),
        ([*[3] * 6, *[2] * 6], "12 evaluations is very little"),
        ([Outcome(0, ineq=1)] * 12, "12 evaluations is very little"),
        ([Outcome(0, ineq=90 - step) for step in STEPS], "brought the first feasible design"),
        ([Outcome(0, ineq=110 - step) for step in STEPS], "cut the violation by 69%"),
        ([Outcome(0, ineq=1) for _ in STEPS], "may be in conflict"),
        ([*[ValueError()] * 99, Outcome(0, ineq=1)], "first evaluation that worked"),
        ([[step, -step] for step in STEPS], "would likely help"),
        ([[step % 10, -(step % 10)] for step in STEPS], "did not move the Pareto front"),
    ],
)
def test_the_outlook(front, outcomes, verdict):
    progress = Progress(front(outcomes)._record)
    assert verdict in progress.outlook()
    assert sum(credit.gain for credit in progress.credits()) == pytest.approx(1)


def test_no_budget_helps_once_all_designs_are_tried():
    assert (
        "cannot help" in Progress(minimize(lambda x: x["n"], {"n": Integer(1, 5)}, budget=50, seed=1)._record).outlook()
    )


def test_a_lull_in_a_design_of_experiments_says_nothing_of_a_search():
    result = minimize(lambda x: abs(x[0] - 0.3), [(0, 1)], x0=[0.3001], method="sobol", budget=40, seed=1)
    assert "for a search would likely help" in Progress(result._record).outlook()


def test_no_budget_is_advised_for_a_short_run_that_ended_by_itself():
    problem = Problem(
        dict.fromkeys("ab", Integer(0, 2)), lambda x: {"y": x["a"]}, minimize="y", subject_to="a + b >= 1"
    )
    outlook = Progress(solve(problem, method="sobol", budget=20, seed=1)._record).outlook()
    assert outlook == "More budget is unlikely to help: no untried design is left within the constraints."


def test_gain_goes_to_the_origin_that_earned_it():
    result = minimize(lambda x: abs(x[0] - 0.3), [(0, 1)], x0=[[0.9], [0.3]], budget=30, seed=1)
    first, *others = Progress(result._record).credits()
    assert (first.origin, first.evaluations, first.improvements, first.gain, first.leaders) == ("start", 2, 2, 1, 1)
    assert sum(credit.evaluations for credit in others) == 28


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_binding_does_not_depend_on_units(front, unit):
    result = front([Outcome(step, ineq=[-(step + 50) * unit, (9.99 - step) * unit], eq=0) for step in STEPS])
    states = {entry.name: entry for entry in constraint_states(result._record)}
    assert {name: entry.state for name, entry in states.items()} == {"g1": "slack", "g2": "binds", "h1": "equality"}
    assert (states["g1"].margin, states["g2"].broken) == (60 * unit, 0.1)


def test_variables_at_a_bound(told):
    bounds = {"in": (0, 1e10), "top": (0, 1), "open": (2, None), "n": Integer(0, 5000), "c": Choice(["a", "b"])}
    result = told(bounds | {"fixed": (1, 1)}, [[3, 0.9999, 2, 1, "a", 1], [9e9, 0, 5, 9, "b", 1]], [0, 1])
    found = {entry.variable.name: (entry.at_lower, entry.at_upper) for entry in variable_states(result._record)}
    assert found == {"in": (0, 0), "top": (0, 1), "open": (1, 0), "n": (0, 0), "c": (0, 0)}


def test_failures_are_grouped_and_placed(beams):
    (cause,) = causes(beams._record)
    edge = beams.history["width"][beams.history["width"] > 70].min()
    assert cause.count == beams.nfail
    assert cause.place == f"100% of evaluations with width ≥ {edge:.4g}, against 0% elsewhere"


def test_failures_of_a_choice_are_placed_and_exit_codes_stay_apart(told):
    designs = [[step, "abc"[int(step) % 3]] for step in STEPS]
    outcomes = [OSError("status 1") if label == "b" else OSError("status 2") if x == 0 else x for x, label in designs]
    first, second = causes(told({"x": (0, 100), "c": Choice(["a", "b", "c"])}, designs, outcomes)._record)
    assert "with c = b" in first.place
    assert (second.text, second.count, second.first, second.place) == ("OSError: status 2", 1, 1, "")


def test_random_failures_are_seldom_blamed_on_a_variable(told):
    blamed = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        outcomes = [ValueError() if draw < 0.1 else 0 for draw in rng.random(300)]
        blamed += bool(causes(told([(0, 1)] * 10, rng.random((300, 10)), outcomes)._record)[0].place)
    assert blamed <= 2


@pytest.mark.parametrize(
    "masses",
    [[4.995, 5.002, 4.99, 4.98, 5.01, 4.97, 6], [4.995, 4.994, 4.993, 4.992, 4.991, 4.99, 2]],
    ids=["designs beyond it do better", "none beyond it was simulated"],
)
def test_case_62_the_constraints_that_conflict_are_named(told, masses):
    limits = ["stress <= 100", MASS, "width <= 80", "cost <= 9"]
    outcomes = [{"mass": m, "stress": 1e4 / m, "width": 100 * (m > 5.5), "cost": 1} for m in masses]
    problem = Problem({"x": (0, 9)}, minimize="x", subject_to=limits)
    result = told(problem, [[place] for place in range(7)], outcomes)
    states = {entry.name: entry.state for entry in constraint_states(result._record)}
    assert states == {"stress <= 100": "broken", MASS: "conflicts", "width <= 80": "slack", "cost <= 9": "slack"}
    for words in (result.message, answer(result._record)):
        assert f"conflicts with {MASS}" in words
        assert "width" not in words
