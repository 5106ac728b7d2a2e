import math

from predprey import Choice, Fidelity, Integer, Outcome, Problem, Real, Search
from predprey.report.problem_statement import statement


def stated(problem):
    return statement(Search(problem, seed=1).result()._record)


def test_each_kind_of_variable_is_put_in_words():
    variables = {
        "cooler": Choice(["air", "oil", "water"]),
        "flow": Real(0.01, 1, log=True, when={"cooler": ["oil", "water"]}),
        "fins": Integer(2, 20, step=2),
        "t": Real(1, [5, 5, 5, 7.125], size=4),
        "length": (250, 250),
        "shift": (None, 3),
        "mesh": Fidelity([8, 4, 2], cost=[math.inf, 1, 64]),
    }
    found = stated(Problem(variables, minimize="y", formulas={"k": 3}, units={"t": "mm", "y": "K", "mesh": "mm"}))
    assert dict(found["variables"]) == {
        "cooler": "air, oil or water",
        "flow": "0.01 to 1, on a log scale, only when cooler is oil or water",
        "fins": "2 to 20, whole numbers, in steps of 2",
        "t[0] to t[2]": "1 to 5 mm",
        "t[3]": "1 to 7.125 mm",
        "length": "fixed at 250",
        "shift": "at most 3",
        "mesh": "the fidelities 8 mm (never run), 4 mm (costs 1) and 2 mm (costs 64), "
        "of which the last is the real model",
    }
    assert (found["goals"], found["formulas"]) == ({"Minimise": ["y (K)"]}, [("k", "3")])


def test_scatter_is_stated_with_the_users_own_bounds():
    variables = {"b": Real(10, 80, std=0.2), "load": Real(1000, 1000, std=100)}
    found = stated(Problem(variables, maximize="y", subject_to="s <= 9", reliability=0.999, units={"load": "N"}))
    assert dict(found["variables"]) == {
        "b": "10 to 80, with a standard deviation of 0.2",
        "load": "a mean of 1000 N, with a standard deviation of 100 N",
    }
    assert found["goals"] == {"Maximise": ["y"], "Subject to": ["s <= 9"]}
    assert found["notes"] == ["Each inequality must hold in 99.9% of the made parts."]


def test_a_plain_functions_values_go_by_their_numbers(told):
    found = statement(told([(0, 1)] * 30, [[0] * 30], [Outcome([1, 2], ineq=[0] * 5, eq=0)])._record)
    assert found["goals"] == {"Minimise": ["f1", "f2"], "Subject to": ["g1 to g5 <= 0", "h1 == 0"]}
    assert found["variables"] == [("x1 to x30", "0 to 1")]
