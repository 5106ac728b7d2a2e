import json
import math
import pickle
import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import predprey
from predprey import Choice, InputError, Integer, ModelError, Outcome, Problem
from predprey.problem.variables.space import Space

BOX = {"w": (1, 10), "h": (1, 10)}


def simulate(design):
    return {"stress": 100 / design["h"], "note": "fine"}


def beam(**changes):
    keys = {
        "minimize": "area",
        "maximize": ["h / stress"],
        "subject_to": ["stress <= 25", "0.5 <= slender <= 2", "w + h == 9"],
        "formulas": {"slender": "h * h / area", "area": "w * h"},
    }
    return Problem(BOX, simulate, **keys | changes)


def test_outputs_and_formulas_become_an_evaluation():
    problem, x = beam(), np.array([2.0, 5.0])
    evaluation = problem.interpret(x, {"stress": 20, "note": "fine"})
    assert (evaluation.objectives, evaluation.ineq, evaluation.eq) == ([10, -0.25], [-5, -2, 0.5], [-2])
    assert evaluation.outputs == {"stress": 20, "note": "fine", "slender": 2.5, "area": 10}
    assert problem.outputs == ("stress",)
    assert problem.labels.ineq == ("stress <= 25", "0.5 <= slender <= 2", "0.5 <= slender <= 2")
    assert pickle.loads(pickle.dumps(problem)).interpret(x, evaluation.outputs) == evaluation


def test_stored_outputs_are_rescored_by_the_new_formulas():
    x = np.array([2.0, 5.0])
    stored = beam().interpret(x, {"stress": 20}).outputs
    assert beam(formulas={"area": "2 * w * h", "slender": 1}).rescore(x, stored).objectives[0] == 20


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ({"stres": 1}, "KeyError: the model returned no output 'stress'. Did you mean 'stres'?"),
        ({"stress": math.nan}, "is nan"),
        ({"stress": "high"}, "must be a number, not the text 'high'"),
        ({"stress": 0}, "DomainError: 'h / stress' divides by zero"),
        (3.0, "must return a dict of its outputs, {'stress': ...}"),
        (None, "must return a dict"),
        (RuntimeError("no mesh"), "RuntimeError: no mesh"),
    ],
)
def test_what_cannot_be_scored_is_a_failed_evaluation(returned, cause):
    assert cause in beam().interpret(np.array([2.0, 5.0]), returned).cause


def test_a_misspelt_output_stops_the_run_early():
    with pytest.raises(ModelError, match="Did you mean 'stress'") as caught:
        predprey.solve(Problem(BOX, simulate, minimize="stres"), budget=500, method="sompp")
    assert caught.value.result.nfev < 10


def test_formulas_see_fixed_variables_numeric_choices_and_pi():
    variables = {"a": (3, 3), "d": Choice([4, 6.5]), "kind": Choice(["x", "y"]), "b": Choice([7]), "n": Integer(0, 9)}
    problem = Problem(variables, minimize="a * d * n + b + pi")
    assert problem.interpret(np.array([1.0, 0.0, 2.0]), {}).objectives == [46 + math.pi]


def test_the_screen_holds_the_inequalities_of_variables_alone():
    problem, x = beam(tolerance={"ineq": 0}), np.array([2.0, 5.0])
    assert pickle.loads(pickle.dumps(problem.screen))(x) == [-2, 0.5]
    assert problem.varied(tolerance={"0.5 <= slender <= 2": 1}).screen(x) == [-3, -0.5]
    assert problem.screen(x) == [-2, 0.5]
    assert beam(subject_to="sqrt(w - 3) <= 1").screen(x) == [math.inf]


def test_there_is_no_screen_without_a_simulation_to_save():
    assert Problem(BOX, minimize="w", subject_to="w >= h").screen is None
    assert beam(subject_to="load <= 1", formulas={"area": "w", "load": "2 * stress"}).screen is None


def test_a_description_survives_json_and_rebuilds_the_space():
    variables = {"a": {"lower": 1, "start": 2}, "n": Integer(None, 3), "f": Choice([np.int64(1), "b", simulate])}
    described = Problem(variables, simulate, maximize="q", subject_to="1 <= a <= 2", formulas={"q": "a*z"}).describe()
    assert json.loads(json.dumps(described, allow_nan=False)) == described
    assert described == {
        "variables": {
            "a": {"lower": 1, "start": 2},
            "n": {"upper": 3, "integer": True},
            "f": {"choices": [1, "b", "simulate"]},
        },
        "objectives": {"q": "maximize"},
        "constraints": ["1 <= a <= 2"],
        "formulas": {"q": "a*z"},
        "outputs": ["z"],
        "tolerance": {"ineq": 1e-8, "eq": 1e-4},
    }
    assert Space.read(described["variables"]).variables[:2] == Space.read(variables).variables[:2]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"minimise": "w"}, "Did you mean 'minimize'?"),
        ({"minimize": (), "maximize": ()}, "no objective"),
        ({"minimize": ["w", "w"]}, "lists 'w' twice"),
        ({"minimize": "w", "maximize": "w"}, "both list 'w'"),
        ({"subject_to": [len]}, "must be a list of texts"),
        ({"subject_to": "w =< 3"}, "subject_to: in 'w =< 3', at character 3"),
        ({"formulas": {"area": "2 * slender", "slender": "area"}}, "depends on itself"),
        ({"formulas": {"w": "1"}}, "'w' is both a variable and a formula"),
        ({"formulas": {"area": True}}, "must be a number or text"),
        ({"tolerance": {"stress<=25": 1}}, "Did you mean 'stress <= 25'?"),
        ({"tolerance": -1}, "at least 0"),
    ],
)
def test_a_bad_problem_is_refused_with_the_fix(changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        beam(**changes)


def test_labels_are_no_numbers():
    with pytest.raises(InputError, match="'alloy', which is a categorical variable"):
        Problem({"alloy": Choice(["steel", "tin"])}, minimize="2 * alloy")


def test_a_two_sided_constraint_and_an_equality_with_several_objectives():
    problem = Problem(
        {"x": (0, 2), "y": (0, 2)}, minimize="x", maximize="x^2", subject_to=["0.5 <= x <= 1", "x - y == 0"]
    )
    result = predprey.solve(problem, budget=3000, method="mpp", seed=1, tolerance={"eq": 0.05})
    x, y = np.array([list(design.values()) for design in result.x]).T
    assert result.feasible
    assert 0.5 - 1e-8 <= x.min() < 0.6 < 0.9 < x.max() <= 1 + 1e-8
    assert np.abs(x - y).max() <= 0.05
    assert result.fun == pytest.approx(np.column_stack([x, x**2]))


def test_a_tolerance_given_to_the_run_keeps_the_problems_others():
    assert beam(tolerance={"eq": 0.5}).varied(tolerance={"ineq": 0.1}).tolerance == {"eq": 0.5, "ineq": 0.1}
    assert beam(tolerance={"w + h == 9": 0.5}).varied(tolerance=0.1).tolerance == {"eq": 0.1, "ineq": 0.1}


@pytest.mark.parametrize(
    ("constraints", "ineq", "eq"),
    [
        (LinearConstraint([[1, 1], [1, -1]], [0, 4], [2, 4]), [-3, 1], [-5]),
        (NonlinearConstraint(lambda x: x**2, -np.inf, 3), [-2, 1], []),
        ({"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (5,)}, [4], []),
        ([{"type": "eq", "fun": lambda x: x - 1}], [], [0, 1]),
    ],
)
def test_scipy_constraints_follow_the_functions_own(constraints, ineq, eq):
    problem = Problem([(0, 5), (0, 5)]).varied(constraints=constraints)
    evaluation = problem.interpret(np.array([1.0, 2.0]), Outcome(0.0, ineq=[7]))
    assert (evaluation.ineq, evaluation.eq) == ([7, *ineq], eq)


@pytest.mark.parametrize("function", [lambda x: 1 / 0, lambda x: math.nan, lambda x: None])
def test_a_scipy_constraint_that_fails_is_a_failed_evaluation(function):
    for constraint in ({"type": "ineq", "fun": function}, NonlinearConstraint(function, 0, 1)):
        assert Problem([(0, 5)]).varied(constraints=constraint).interpret(np.ones(1), 0.0).cause


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ({"type": "inequ", "fun": sum}, "Did you mean 'ineq'?"),
        ({"type": "eq", "func": sum}, "Did you mean 'fun'?"),
        (sum, "must be SciPy's LinearConstraint"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "3 columns for 2 variables"),
        (NonlinearConstraint(sum, 2, 1), "Swap them"),
        (NonlinearConstraint(sum, [0, 0], [1, 1, 1]), "as many of each"),
        (NonlinearConstraint(sum, None, 1), "np.inf"),
        (NonlinearConstraint(sum, math.nan, 1), "np.inf"),
        (NonlinearConstraint(sum, 0, 1, keep_feasible=True), "keep_feasible"),
    ],
)
def test_a_bad_scipy_constraint_is_refused(constraints, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Problem([(0, 5), (0, 5)]).varied(constraints=constraints)


def test_a_named_problem_takes_its_constraints_in_subject_to():
    with pytest.raises(InputError, match="subject_to"):
        beam().varied(constraints={"type": "eq", "fun": len})
