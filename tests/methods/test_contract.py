"""What every method must do, whatever its name. The numbered cases are faults that trip users of other optimisers."""

import itertools
import math
import pickle

import numpy as np
import pytest

from predprey import Choice, InputError, Integer, Outcome, Problem, Search, minimize
from predprey.evaluation.function import evaluate
from predprey.methods.registry import METHODS
from predprey.result import Result
from predprey.run.method_runner import MethodRunner

NAMES = [name for name in METHODS if name not in ("sompp6", "sobol")]  # one is "sompp", and one does not search
SEVERAL = [name for name in NAMES if not name.startswith("sompp")]
every_method = pytest.mark.parametrize("method", NAMES)
every_kind = pytest.mark.parametrize(
    ("method", "objectives"), [*((name, 1) for name in NAMES), *((name, 2) for name in SEVERAL)]
)

BOX = [(-2, 3), (-1, 4)]


def bowls(objectives):
    """The first objective is least at (1, 0.5), and the second at (2, 1.5)."""
    return lambda x: [float((x[0] - 1 - k) ** 2 + (x[1] - 0.5 - k) ** 2) for k in range(objectives)]


class Watched:
    """A function that keeps the designs it was called with."""

    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.function(x)


def designs_of(result):
    return np.column_stack([result.history["x1"], result.history["x2"]])


def finish(search, function, count=None):
    while designs := search.ask(count):
        search.tell(designs, [function(design.x) for design in designs])
    assert search.done
    return search.result()


@every_kind
@pytest.mark.parametrize("budget", [1, 7, 101])
def test_case_10_the_budget_is_a_hard_limit(method, objectives, budget):
    function = Watched(bowls(objectives))
    result = minimize(function, BOX, budget=budget, method=method, seed=1)
    assert len(function.calls) == result.nfev == budget
    assert result.success
    for x, values in zip(np.atleast_2d(result.x), np.reshape(result.fun, (-1, objectives)), strict=True):
        assert bowls(objectives)(x) == values.tolist()
    if result.elite is not None:
        assert np.isfinite(result.elite.fun).all()


@every_kind
def test_designs_stay_in_bounds_when_the_optimum_is_outside(method, objectives):
    function = Watched(lambda x: [x[0] - x[1] + k * x[2] for k in (1, -1)[:objectives]])
    lower, upper = np.array([0.1, -3e-7, 5e8]), np.array([0.3, -1e-7, 7e8])
    minimize(function, np.column_stack([lower, upper]), budget=500, method=method, seed=2)
    assert ((lower <= function.calls) & (function.calls <= upper)).all()


@every_kind
def test_the_seed_alone_decides_the_designs(method, objectives):
    def run(seed, **options):
        return designs_of(minimize(bowls(objectives), BOX, budget=450, method=method, seed=seed, **options))

    before = np.random.get_state()[1].copy()
    first = run(3)
    assert np.array_equal(np.random.get_state()[1], before)
    assert np.array_equal(first, run(3, callback=lambda result: result.elite is result))
    assert np.array_equal(first, designs_of(finish(Search(BOX, 450, method, 3), bowls(objectives))))
    assert not np.array_equal(first[:50], run(4)[:50])


@every_kind
def test_a_pickled_search_goes_on_alike(method, objectives):
    function = bowls(objectives)
    search, copy = Search(BOX, 450, method, 5), Search(BOX, 450, method, 5)
    for turn in itertools.count():
        if not (designs := search.ask(13)):
            break
        assert np.array_equal([design.x for design in designs], [design.x for design in copy.ask(13)])
        if turn % 4 == 0:  # with designs out
            copy = pickle.loads(pickle.dumps(copy))
        for each in (search, copy):
            each.tell(designs, [function(design.x) for design in designs])
    assert np.array_equal(search.result().fun, copy.result().fun)


@every_kind
@pytest.mark.parametrize("asynchronous", [False, True])
def test_any_batch_size_and_order(method, objectives, asynchronous):
    problem, rng = Problem(BOX, bowls(objectives)), np.random.default_rng(6)
    runner, out = MethodRunner(problem, budget=500, method=method, seed=6, asynchronous=asynchronous), []
    while out or not runner.ended:
        count = int(rng.choice([1, 2, 7, 64]))
        rows = runner.ask(count)
        assert len(rows) <= count
        out = rng.permutation(out + rows).tolist()
        assert out or runner.ended, "it waits, but nothing is out"
        told = int(rng.integers(len(out) + 1))
        runner.tell(out[:told], list(evaluate(problem, runner.ledger.x[out[:told]])))
        out = out[told:]
    result = Result(runner.record())
    assert result.nfev == 500
    assert np.min(np.reshape(result.fun, (-1, objectives))[:, 0]) < 0.3


@every_kind
def test_asynchronous_workers_do_not_wait_for_a_straggler(method, objectives):
    """Eight workers, of which one never comes back."""
    problem = Problem(BOX, bowls(objectives))
    runner, out, busy = MethodRunner(problem, budget=600, method=method, seed=7, asynchronous=True), [], []
    while not runner.ended:
        out += runner.ask(8 - len(out))
        busy.append(len(out))
        row = out.pop(0 if runner.task.spent < 150 else 1)
        runner.tell([row], list(evaluate(problem, runner.ledger.x[[row]])))
    assert np.mean(busy) >= 0.9 * 8


@every_kind
def test_starts_and_past_results_are_taken_in(method, objectives):
    function, rng = bowls(objectives), np.random.default_rng(8)
    search = Search(BOX, 900, method, 8, x0=[[3, 4], [-2, -1]])
    past = rng.uniform(-1, 3, (300, 2))
    search.tell(past, [RuntimeError("lost") if x[0] < 0 else function(x) for x in past])
    first = search.ask(2)
    assert [design.x.tolist() for design in first] == [[3, 4], [-2, -1]]
    search.tell(first, [function(design.x) for design in first])
    for _ in range(5):
        designs = search.ask(30)
        search.tell(designs, [function(design.x) for design in designs])
    search.tell([[1, 0.5]], [function([1, 0.5])])
    watched = Watched(function)
    result = finish(search, watched)
    assert np.min(result.fun) == 0
    assert not {tuple(x) for x in past} & {tuple(x) for x in watched.calls}


@every_kind
@pytest.mark.parametrize("fault", ["raise", "nan"])
def test_case_1_failures_steer_the_search_away(method, objectives, fault):
    def function(x):
        if x[0] >= 0.5:
            return bowls(objectives)(x)
        if fault == "raise":
            raise RuntimeError("no mesh")
        return [math.nan] * objectives

    result = minimize(function, BOX, budget=1500, method=method, seed=9)
    failed = result.history["status"] == "failed"
    assert np.array_equal(failed, result.history["x1"] < 0.5)
    assert 0 < result.nfail == failed.sum() < 0.35 * result.nfev  # blind sampling would lose half
    assert (np.atleast_2d(result.x)[:, 0] >= 0.5).all()
    assert np.min(np.reshape(result.fun, (-1, objectives))[:, 0]) < 0.05


@every_method
def test_it_outlives_a_model_that_stops_working(method):
    calls = itertools.count()
    result = minimize(lambda x: 1.0 if next(calls) == 0 else math.inf, BOX, budget=500, method=method, seed=10)
    assert (result.fun, result.nfail) == (1.0, result.nfev - 1)


@every_kind
def test_case_4_an_untidy_function_gives_the_same_run(method, objectives):
    buffer = np.empty(objectives)

    def untidy(x):
        buffer[:] = bowls(objectives)(x)
        x[:] = 99
        return buffer

    tidy, other = (minimize(f, BOX, budget=400, method=method, seed=11) for f in (bowls(objectives), untidy))
    assert np.array_equal(designs_of(tidy), designs_of(other))
    assert np.array_equal(tidy.fun, other.fun)


@every_kind
def test_case_6_impossible_constraints_give_the_least_violation(method, objectives):
    def function(x):
        return Outcome(bowls(objectives)(x), ineq=[x[0] + 3, x[1] - 5])

    result = minimize(function, BOX, budget=600, method=method, seed=12)
    assert not result.feasible
    assert not result.success
    assert result.violation == result.history["violation"].min() == pytest.approx(np.ravel(result.x)[0] + 3)
    assert result.violation < 1.5  # the least possible is 1
    assert "g1 by" in result.message
    assert "g2" not in result.message


@every_kind
def test_case_7_a_feasible_design_beats_a_lower_one(method, objectives):
    result = minimize(lambda x: Outcome(bowls(objectives)(x), ineq=[2 - x[0]]), BOX, budget=600, method=method, seed=13)
    assert result.feasible
    assert (np.atleast_2d(result.x)[:, 0] >= 2 - 1e-8).all()
    assert result.history["f" if objectives == 1 else "f1"].min() < np.atleast_2d(result.fun)[:, 0].min()


@every_kind
def test_case_8_two_sided_constraints_and_equalities(method, objectives):
    from scipy.optimize import LinearConstraint

    limits = [LinearConstraint([1, 1], 2, 4), LinearConstraint([1, -1], 0.25, 0.25)]
    result = minimize(
        bowls(objectives), BOX, constraints=limits, tolerance={"eq": 0.1}, budget=1200, method=method, seed=14
    )
    first, second = np.atleast_2d(result.x).T
    assert result.feasible
    assert (np.abs(first + second - 3) <= 1 + 1e-8).all()
    assert (np.abs(first - second - 0.25) <= 0.1 + 1e-12).all()


@every_kind
def test_case_9_fixed_and_unbounded_variables(method, objectives):
    function = Watched(lambda x: bowls(objectives)([x[1], x[2]]))
    result = minimize(function, [(7, 7), (None, None), (0, math.inf)], budget=600, method=method, seed=15)
    fixed, free, positive = np.transpose(function.calls)
    assert (fixed == 7).all()
    assert np.isfinite(function.calls).all()
    assert free.min() < 0 < free.max()
    assert positive.min() >= 0
    assert (np.atleast_2d(result.x)[:, 0] == 7).all()
    with pytest.raises(InputError, match="'x2'"):
        minimize(function, [(0, 1), (2, 1)], method=method)


@every_method
def test_nothing_to_vary_takes_one_evaluation(method):
    result = minimize(sum, [(1, 1), (2, 2)], budget=50, method=method, seed=1)
    assert (result.nfev, result.fun) == (1, 3)


@every_method
def test_designs_stay_finite_where_the_objective_falls_without_end(method):
    function = Watched(lambda x: -x[0])
    minimize(function, [(0, None)], budget=1500, method=method, seed=16)
    assert np.isfinite(function.calls).all()


@every_kind
def test_case_12_every_combination_is_tried_once(method, objectives):
    def function(design):
        value = (design["ribs"] - 3) ** 2 + design["holes"] + len(design["alloy"])
        return [value, -design["ribs"]][:objectives]

    watched = Watched(function)
    variables = {"ribs": Integer(-2, 7), "holes": Integer(0, 4), "alloy": Choice(["tin", "zinc", "steel"])}
    result = minimize(watched, variables, budget=1000, method=method, seed=17)
    tried = [tuple(design.values()) for design in watched.calls]
    assert sorted(tried) == sorted(itertools.product(range(-2, 8), range(5), ["tin", "zinc", "steel"]))
    assert {type(value) for design in tried for value in design[:2]} == {int}
    assert np.atleast_2d(result.fun)[:, 0].min() == 3
    assert "all 150 possible designs" in result.message


@every_kind
def test_integers_and_choices_among_reals(method, objectives):
    def function(design):
        assert type(design["ribs"]) is int
        assert design["ribs"] in range(9)
        value = (
            (design["width"] - 0.3) ** 2
            + (design["ribs"] - 5) ** 2
            + {"tin": 1, "zinc": 0, "steel": 2}[design["alloy"]]
        )
        return [value, design["width"]][:objectives]

    variables = {"width": (0, 1), "ribs": Integer(0, 8), "alloy": Choice(["tin", "zinc", "steel"])}
    result = minimize(function, variables, budget=1000, method=method, seed=18)
    assert result.nfail == 0
    assert np.atleast_2d(result.fun)[:, 0].min() < 0.5  # both are right


@pytest.mark.parametrize("method", SEVERAL)
def test_four_objectives(method):
    result = minimize(lambda x: [*x, 3 - x.sum()], [(0, 1)] * 3, budget=500, method=method, seed=19)
    assert result.fun.shape == (100, 4)  # every design is on the front
