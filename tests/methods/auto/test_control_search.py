import numpy as np
import pytest

from predprey import Problem, Real
from predprey.methods.auto.control_variables.search import ControlSearch
from predprey.run.method_runner import MethodRunner


def sampled(problem, count):
    runner = MethodRunner(problem, budget=100, seed=0)
    rows = runner.spare(count)
    designs = runner.ledger.x[rows]
    made = zip(designs, problem.space.decode(designs), strict=True)
    runner.tell(rows, [problem.interpret(x, problem.function(design)) for x, design in made])
    return runner.task


@pytest.mark.parametrize("humidity", [0.2, 0.9])
def test_the_controls_suit_the_given_value(humidity):
    variables = {"humidity": (0, 1), "time": Real(0.1, 10, log=True), "n": Real(0, 1, step=0.1)}
    problem = Problem(variables, lambda x: (np.log(x["time"]) - x["humidity"]) ** 2 + (x["n"] - x["humidity"]) ** 2)
    search = ControlSearch(sampled(problem, 24))
    with np.errstate(all="ignore"):
        marginal = search.view(problem.space.controls({0: humidity}))
        best, other = problem.space.mappings(np.array([search.exploit(marginal), search.explore(marginal)]))
    assert best == pytest.approx({"humidity": humidity, "time": np.exp(humidity), "n": humidity}, rel=0.02)
    assert other["humidity"] == humidity


def test_the_controls_make_up_a_total_round_a_given_share():
    problem = Problem(
        dict.fromkeys("abc", (0, 1)), lambda x: {"y": (x["b"] - 0.1) ** 2}, minimize="y", subject_to="a + b + c == 1"
    )
    task = sampled(problem, 16)
    task.held = [0]
    search = ControlSearch(task)
    with np.errstate(all="ignore"):
        best = search.exploit(search.view(problem.space.controls({0: 0.6})))
    assert best == pytest.approx([0.6, 0.1, 0.3], abs=0.01)
