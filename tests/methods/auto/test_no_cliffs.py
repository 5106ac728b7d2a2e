"""The default method holds its lead at any budget, from any start, and in many variables."""

import numpy as np
import pytest

import predprey
from benchmarks.large import lists
from benchmarks.large.sizing import cantilever, cantilever_bounds, truss72
from benchmarks.small.single import branin, rosenbrock
from predprey import Choice, Integer, Outcome, Problem, Real, Stop

pytestmark = pytest.mark.dear

BRANIN = [(-5, 10), (0, 15)]


def until(count):
    return lambda result: result.nfev >= count


def tubes(heights):
    return Outcome(heights.sum(), ineq=[np.array([61, 37, 19, 7, 1]) @ heights**-3.0 - 1])


def beam(x):
    volume, g, _ = cantilever(x)
    return Outcome(volume, ineq=g)


def members(count, **options):
    """Each member carries its own load, so the least mass is the loads' sum. Returns the variables and the loads."""
    return [Real(0.1, 100, **options)] * count, np.geomspace(1, 30, count)


def origins(problem, **options):
    return set(predprey.solve(problem, seed=1, callback=until(12), **options).history["origin"])


@pytest.mark.parametrize("budget", [None, 1000, 5000])
def test_case_86_a_run_that_is_stopped_early_makes_the_designs_of_one_that_was_told_so(budget):
    told = predprey.minimize(branin, BRANIN, budget=100, seed=1, callback=until(30))
    early = predprey.minimize(branin, BRANIN, budget=budget, seed=1, callback=until(30))
    assert early.fun < 0.41
    assert early.history["f"][:12] == pytest.approx(told.history["f"][:12])


def test_the_surrogate_is_used_where_evaluations_may_be_dear():
    variables = {"a": (-1, 1), "b": (-1, 1)}
    function = Problem(variables, lambda design: {"y": np.cos(3 * design["a"]) + design["b"]}, minimize="y")
    assert "surface" in origins(function, budget=5000)
    assert "surface" not in origins(function, budget=25_000)
    assert "surface" in origins(Problem(variables, minimize="cos(3*a) + b"), budget=300)
    assert "surface" not in origins(Problem(variables, minimize="cos(3*a) + b"), budget=1000)


@pytest.mark.parametrize("upper", [10, 1000])
def test_case_87_a_good_start_is_bettered_whatever_the_bounds(upper):
    runs = [predprey.minimize(tubes, [(1, upper)] * 5, x0=[7, 6, 5, 4, 3], budget=30, seed=seed) for seed in (1, 2, 3)]
    assert all(run.feasible and run.fun < 1.01 * 21.474 for run in runs)


@pytest.mark.parametrize("size", [40, 41])
def test_case_88_one_more_variable_changes_little(size):
    weights, centre = np.linspace(0.5, 2, size), np.linspace(-0.7, 0.7, size)
    runs = [
        predprey.minimize(lambda x: weights @ (np.cosh(x - centre) - 1), [(-1, 1)] * size, budget=80, seed=seed)
        for seed in (1, 2, 3)
    ]
    assert max(run.fun for run in runs) <= 0.7


def test_case_89_a_cantilever_of_100_variables():
    result = predprey.minimize(beam, cantilever_bounds(50), budget=300, seed=1, stop=Stop(target=1.1 * 63_704))
    assert (result.history["violation"][:100] == 0).any()
    assert result.feasible
    assert result.fun <= 1.1 * 63_704


@pytest.mark.parametrize("penalty", [9999, 1e6])
def test_case_90_a_round_number_that_marks_failures_is_named_and_does_no_harm(penalty):
    def model(x):
        return penalty if x[0] + x[1] > 0.37 else 1 + np.array([1, 2, 0.5, 1]) @ (x + 0.3) ** 2 / 4

    runs = [predprey.minimize(model, [(-1, 1)] * 4, budget=40, seed=seed) for seed in (1, 2, 3)]
    assert max(run.fun for run in runs) < 1 + 1e-5
    assert all(f"is {penalty:.6g} in" in run.message for run in runs if (run.history["f"] == penalty).sum() > 1)


def test_a_stepped_cost_is_no_penalty():
    costs = [1.0, 2.0, 1000.0, 1000.0, 5000.0, 5000.0]
    assert "failure" not in predprey.minimize(lambda x: costs[int(x[0])], [Integer(0, 5)], budget=6, seed=1).message


def cooler(design):
    air = 1 + ((design["fins"] - 12) / 10) ** 2
    water = 0.5 + 8 * (design["flow"] - 0.7) ** 2 + 8 * (design["bore"] - 0.2) ** 2
    return {"air": air, "water": water, "none": 0.8}[design["kind"]]


def test_case_91_a_label_on_which_nothing_matters_does_not_hold_the_search():
    variables = {"kind": Choice(["air", "water", "none"]), "fins": Integer(2, 20), "flow": (0, 1), "bore": (0, 1)}
    runs = [predprey.minimize(cooler, variables, budget=50, seed=seed, stop=Stop(target=0.799)) for seed in range(20)]
    assert sum(run.fun < 0.8 for run in runs) >= 18


@pytest.mark.parametrize("model", [branin, rosenbrock])
def test_case_92_a_stall_counts_from_the_opening_samples_and_knows_rounding(model):
    for seed in (1, 2, 3):
        result = predprey.minimize(model, BRANIN, budget=200, seed=seed, stop=Stop(stall=10))
        assert "no design was better" in result.message
        assert result.nfev >= np.argmax(result.history["origin"] != "sampling") + 10


def test_a_gain_at_rounding_level_is_none():
    calls = iter(range(1000))
    result = predprey.minimize(lambda x: 1 - 2e-16 * next(calls), [(0, 1)], budget=60, seed=1, stop=Stop(stall=10))
    assert result.nfev < 20


def test_a_bowl_in_5_of_60_variables():
    def bowl(x):
        return np.arange(1, 6) @ (x[3::12] - [0.2, 0.8, 0.3, 0.75, 0.15]) ** 2

    values = [predprey.minimize(bowl, [(0, 1)] * 60, budget=80, seed=seed).fun for seed in (1, 2, 3)]
    assert np.median(values) < bowl(np.full(60, 0.5)) / 20


@pytest.mark.parametrize(("kind", "options"), [({}, {"batch": 8}), ({"step": 0.1}, {}), ({"log": True}, {})])
def test_many_members_are_sized_in_rounds_in_steps_and_by_logarithms(kind, options):
    variables, loads = members(45, **kind)
    result = predprey.minimize(
        lambda x: Outcome(x.sum(), ineq=loads / x - 1),
        variables,
        budget=120,
        seed=1,
        stop=Stop(target=1.1 * loads.sum()),
        **options,
    )
    assert result.feasible
    assert result.fun <= 1.1 * loads.sum()


def test_many_members_in_an_array_with_a_formula_and_a_mixture():
    """With a fixed mass, the least sum of load / area has each area in proportion to the root of its load."""
    loads = members(45)[1]
    problem = Problem(
        {"area": Real(0.1, 100, size=45)},
        lambda design: {"stress": loads / design["area"]},
        minimize="sum(stress)",
        subject_to=["sum(area) == 450", "stress <= 5"],
    )
    best = np.sqrt(loads).sum() ** 2 / 450
    result = predprey.solve(problem, budget=150, seed=1, stop=Stop(target=1.05 * best))
    assert result.feasible
    assert result.fun <= 1.05 * best


def test_a_front_of_many_members_is_feasible_early():
    variables, loads = members(90)
    result = predprey.minimize(
        lambda x: Outcome([x.sum(), loads @ (1 / x)], ineq=loads / x - 2), variables, budget=80, seed=1
    )
    assert result.feasible
    assert len(result.fun) >= 3
    assert result.fun[:, 0].min() < 2 * loads.sum()


def test_a_choice_among_many_variables_is_searched():
    variables = {"x": Real(-1, 1, size=45), "kind": Choice(["a", "b", "c"])}
    runs = [
        predprey.minimize(
            lambda d: ((d["x"] - 0.3) ** 2).sum() + 3 * (d["kind"] != "c"), variables, budget=120, seed=seed
        )
        for seed in (1, 2, 3)
    ]
    assert sum(run.x["kind"] == "c" for run in runs) >= 2


def test_many_switches_are_set_one_at_a_time():
    wanted = np.arange(45) % 2
    result = predprey.minimize(
        lambda x: np.abs(x - wanted) @ np.linspace(1, 2, 45), [Integer(0, 1)] * 45, x0=np.zeros(45), budget=60, seed=2
    )
    assert result.fun < 2  # at most one is wrong, of the start's 22


def test_switches_among_many_real_variables_leave_their_start():
    variables = [(-1, 1)] * 35 + [Integer(0, 1)] * 10
    for seed in (1, 2, 3):
        result = predprey.minimize(
            lambda x: ((x[:35] - 0.2) ** 2).sum() - x[35:].sum(), variables, x0=np.zeros(45), budget=60, seed=seed
        )
        assert result.x[35:].sum() >= 5


def test_a_start_that_fails_a_test_with_no_margin_does_not_hold_the_search():
    def model(x):
        return Outcome(((x - 2) ** 2).sum(), ineq=[float(x[0] < 6)])

    for seed in (1, 2, 3):
        result = predprey.minimize(model, [(0, 10)] * 3, x0=[1, 3, 4], budget=30, seed=seed, stop=Stop(target=200))
        assert result.feasible


def test_a_start_on_a_plateau_is_left():
    def model(x):
        return min(x @ x, 60.0)

    for seed in (1, 2, 3):
        result = predprey.minimize(model, [(0, 10)] * 2, x0=[9, 9], budget=30, seed=seed, stop=Stop(target=59))
        assert result.fun < 60


def test_the_round_price_of_a_dear_label_is_no_penalty():
    prices, losses = {"steel": 1, "aluminium": 2.5, "titanium": 1000}, {"steel": 3, "aluminium": 2, "titanium": 1}
    result = predprey.minimize(
        lambda d: [prices[d["metal"]], losses[d["metal"]] + (d["a"] - 0.3) ** 2],
        {"metal": Choice([*prices]), "a": (0, 1)},
        budget=15,
        seed=1,
    )
    assert (result.history["f1"] == 1000).sum() > 1
    assert sorted(result.fun[:, 0]) == [1, 2.5, 1000]
    assert "failure" not in result.message


def test_a_huge_opening_does_not_make_later_gains_count_as_rounding():
    values = iter([1e20] * 12 + [100.0 - gain for gain in range(28)])
    result = predprey.minimize(lambda x: next(values), [(0, 1)], budget=40, seed=1, stop=Stop(stall=15))
    assert result.nfev == 40


def test_a_tower_is_sized_to_within_a_few_percent():
    """Its optimum lies on few constraints, along which the steps must not dwindle."""

    def tower(areas):
        weight, g, _ = truss72(areas)
        return Outcome(weight, ineq=g)

    target = 1.05 * lists.case("truss72").optimum
    result = predprey.minimize(tower, [(0.1, 100)] * 72, budget=300, seed=1, stop=Stop(target=target))
    assert result.feasible
    assert result.fun <= target


def test_a_model_that_grows_by_decades_in_wide_bounds_is_polished():
    for seed in (1, 2, 3):
        options = {"budget": 60, "seed": seed, "stop": Stop(target=1.01)}
        result = predprey.minimize(lambda x: np.cosh(x - 1).prod(), [(-20, 30)] * 2, **options)
        assert result.fun <= 1.01


def test_a_start_that_is_zero_but_for_rounding_does_not_set_its_variables_scale():
    result = predprey.minimize(lambda x: ((x - 2) ** 2).sum(), [(-50, 90)] * 2, x0=[1, 3e-17], budget=25, seed=1)
    assert result.fun < 1e-3
