"""Linear equalities of the variables alone hold in every proposed design."""

from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import beta, kstest, loguniform

from predprey import Auto, Choice, InputError, Integer, Outcome, Problem, Real, Search, minimize, solve
from predprey.methods.sampling import Sampler, box_around
from predprey.problem.constraints.linear_system import LinearSystem

BEST = np.array([0.3, 0.2, 0.15, 0.12, 0.1, 0.08, 0.05, 0.0])
WEIGHTS = np.arange(1.0, 9.0)


def blend(design):
    shares = design["s"]
    return {"y": WEIGHTS @ (shares - BEST) ** 2 + shares[7], "z": shares[0]}


def shares_of(result, count=8):
    return np.column_stack([result.history[f"s[{at}]"] for at in range(count)])


def until(count):
    return lambda so_far: so_far.nfev >= count


@pytest.mark.parametrize("method", ["auto", Auto(surface=False), "sompp", "mpp", "deme-es"], ids=str)
@pytest.mark.parametrize("options", [{}, {"step": 0.02}, {"step": 0.0005}, {"log": True}], ids=str)
def test_every_method_keeps_the_sum(method, options):
    variables = {"s": Real(0.02, 0.6, size=8, **options), "other": (0, 1)}
    problem = Problem(variables, blend, minimize=["y", "z"][: 1 + (method == "mpp")], subject_to="sum(s) == 1")
    end = 30 if method == "auto" and "step" in options else 150  # with steps the surrogate leads, and is slow
    shares = shares_of(solve(problem, method=method, budget=1000, seed=1, callback=until(end)))
    assert len(shares) >= end
    assert np.abs(shares.sum(axis=1) - 1).max() < 1e-9
    assert 0.02 <= shares.min() <= shares.max() <= 0.6
    assert "step" not in options or (shares == shares.round(4)).all()


@pytest.mark.parametrize(("budget", "end"), [(60, 50), (1000, 150)])
def test_auto_converges_within_a_mixture_and_takes_its_round_off_for_nothing(budget, end):
    problem = Problem({"s": Real(0, 1, size=8)}, blend, minimize="y", subject_to="sum(s) - s[0] == 1 - s[0]")
    results = [solve(problem, budget=budget, seed=seed, callback=until(end)) for seed in range(3)]
    assert sorted(result.fun for result in results)[1] < 1e-6
    assert not any("nois" in result.message or "tolerance" in result.message for result in results)


def test_covariance_adaptation_converges_within_a_mixture():
    def kinked(x):
        return WEIGHTS @ np.abs(x - BEST)

    keys = {"constraints": LinearConstraint(np.ones(8), 1, 1), "method": Auto(pounce=False, surface=False)}
    assert (
        sorted(minimize(kinked, Real(0, 1, size=8), budget=3000, seed=seed, **keys).fun for seed in range(3))[1] < 1e-4
    )


@pytest.mark.parametrize("budget", [40, 1000])
def test_a_start_is_evaluated_as_given_and_does_not_hold_the_search_back(budget):
    problem = Problem({"s": Real(0, 1, size=4)}, minimize="sumsq(s - 0.5)", subject_to="sum(s) == 1")
    result = solve(problem, x0={"s": 0.5}, budget=budget, seed=1, callback=until(40))
    shares = shares_of(result, 4)
    assert shares[0].tolist() == [0.5] * 4
    assert np.abs(shares[1:].sum(axis=1) - 1).max() < 1e-9
    assert result.fun == pytest.approx(0.25, abs=1e-5)


def test_variables_without_a_start_make_up_the_total():
    variables = {"a": {"lower": 0, "upper": 1, "start": 0.7}, "b": (0, 1), "c": (0, 1)}
    first = solve(Problem(variables, minimize="b", subject_to="a + b + c == 1"), budget=1).x
    assert first == pytest.approx({"a": 0.7, "b": 0.15, "c": 0.15})


def test_it_sees_through_formulas_data_and_fixed_variables_but_not_through_kinks():
    problem = Problem(
        {"s": Real(0, 1, size=4), "total": (2, 2), "a": (0, 1), "b": (0, 1)},
        minimize="s[0]",
        formulas={"price": "sum(s * stock.price) / total"},
        data={"stock": {"price": [1, 2, 4, 8]}},
        subject_to=["2 * mean(s) == total / 2", "price == 3.1", "max(a, b) == 0.5", "s[1] >= 0.3"],
    )
    result = solve(problem, method="sompp", budget=60, seed=1)
    assert np.abs(shares_of(result, 4) @ np.array([[1, 1, 1, 1], [1, 2, 4, 8]]).T - [2, 6.2]).max() < 1e-9
    assert np.ptp(np.maximum(result.history["a"], result.history["b"])) > 0.1


def test_simulations_keep_a_mixture_and_the_inequalities_together():
    limits = ["sum(s) == 1", "s[0] + s[1] <= 0.3", "s[2] * s[3] >= 0.01"]
    result = solve(
        Problem({"s": Real(0, 1, size=8, step=0.001)}, blend, minimize="y", subject_to=limits), budget=30, seed=1
    )
    shares = shares_of(result)
    assert np.abs(shares.sum(axis=1) - 1).max() < 1e-9
    assert (shares[:, 0] + shares[:, 1] <= 0.3 + 1e-8).all()
    assert (shares[:, 2] * shares[:, 3] >= 0.01 - 1e-8).all()


def test_scipys_linear_rows_hold_among_other_constraints():
    constraints = [
        LinearConstraint([[1, 1, 1, 0], [1, 0, 0, 1], [0.3, -0.7, 0, 0]], [1, 0, 0], [1, 5, 0]),
        NonlinearConstraint(lambda x: [x[3] ** 2 - 0.25, x[3] - 0.5], 0, 0),
    ]
    result = minimize(lambda x: Outcome(x @ x), Real(0, 1, size=4), constraints=constraints, budget=60, seed=1)
    x = np.column_stack([result.history[f"x{at}"] for at in (1, 2, 3)])
    assert np.abs(x @ np.array([[1, 1, 1], [0.3, -0.7, 0]]).T - [1, 0]).max() < 1e-9
    assert result.feasible
    assert result.fun == pytest.approx(0.25 + 58 / 158, abs=1e-3)
    assert "tolerance" not in result.message


def test_whole_numbers_stock_sizes_and_switches_reach_every_solution_and_no_other():
    variables = {"a": Integer(0, 12), "b": Integer(0, 9), "c": Choice([7, 1, 2.5, 4]), "d": Choice([True, False])}
    result = solve(Problem(variables, minimize="a", subject_to="3*a + 5*b + 2*c + d == 41"), method="sompp", seed=1)
    every = {(a, b, c, d) for a in range(13) for b in range(10) for c in (7, 1, 2.5, 4) for d in (True, False)}
    tried = list(zip(*(result.history[name].tolist() for name in "abcd"), strict=True))
    assert sorted(tried) == sorted(each for each in every if np.dot(each, [3, 5, 2, 1]) == 41)


def test_a_run_ends_early_only_when_it_has_tried_every_blend():
    variables = {"s": Real(0, 1, size=3, step=0.01), "on": Choice([True, False])}
    problem = Problem(variables, minimize="s[1]", subject_to=["sum(s) == 1", "s[0] == 0.57"])
    result = solve(problem, method="sompp", budget=100, seed=1)
    tried = sorted(zip(result.history["s[1]"].tolist(), result.history["on"].tolist(), strict=True))
    assert tried == [(count / 100, on) for count in range(44) for on in (False, True)]


def test_equalities_that_leave_one_design_cost_one_evaluation():
    problem = Problem({"a": (0, 1), "b": (0, 1)}, minimize="a", subject_to=["a + b == 1", "a == 3 * b"])
    result = solve(problem, budget=1000, seed=1)
    assert (result.nfev, result.fun) == (1, pytest.approx(0.75))


def test_two_equalities_hold_on_steps():
    prices = [1.2, 3.4, 2.2, 5.1, 0.7]
    problem = Problem(
        {"s": Real(0, 1, size=5, step=0.01)},
        minimize="s[0]",
        subject_to=["sum(s) == 1", "sum(s * stock.price) == 2.5"],
        data={"stock": {"price": prices}},
    )
    search = Search(problem, method="sompp", budget=40, seed=1)
    while designs := search.ask():
        search.tell(designs, [{}] * len(designs))
    shares = shares_of(search.result(), 5)
    assert len(shares) == 40
    assert np.abs(shares @ np.array([[1] * 5, prices]).T - [1, 2.5]).max() < 1e-9


@pytest.mark.parametrize(
    ("variable", "limits", "words"),
    [
        (Real(0.4, 1, size=3), ["sum(s) == 1"], "'sum(s) == 1' within the bounds"),
        (Real(0, 0.9, size=3, step=0.3), ["sum(s) == 1"], "'sum(s) == 1' on the variables' steps"),
        (Real(0, 1, size=3), ["sum(s) == 1", "mean(s) == 0.5"], "'mean(s) == 0.5' and 'sum(s) == 1'"),
    ],
)
def test_a_sum_that_cannot_hold_is_warned_of_once_before_any_evaluation(variable, limits, words, caplog, tmp_path):
    def model(design):
        assert caplog.text.count(words) == 1
        return {"y": design["s"][0]}

    problem = Problem({"s": variable}, model, minimize="y", subject_to=limits)
    result = solve(problem, method="sompp", budget=5, directory=tmp_path)
    assert (result.nfev, result.nfail, result.feasible) == (5, 0, False)


@pytest.mark.parametrize("method", ["auto", "sompp"])
def test_a_total_of_a_million_is_kept_as_closely(method):
    problem = Problem({"s": Real(0, 1e6, size=8)}, minimize="sumsq(s - 1e5) + 1e5 * s[0]", subject_to="sum(s) == 1e6")
    result = solve(problem, method=method, budget=1000, seed=1, callback=until(150))
    assert np.abs(shares_of(result).sum(axis=1) - 1e6).max() < 1e-9


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 3), ("sompp", {"a + b == 54": 3})], ids=str)
def test_stock_sizes_may_use_the_tolerance_that_they_are_given(method, tolerance):
    sizes = [10, 12, 15, 18, 22, 27, 33, 39, 47]
    problem = Problem({"a": Choice(sizes), "b": Choice(sizes)}, minimize="a", subject_to="a + b == 54")
    assert solve(problem, method="sompp", budget=1000, seed=1).x == {"a": 15, "b": 39}
    result = solve(problem, method=method, budget=1000, seed=1, tolerance=tolerance)
    tried = sorted(zip(result.history["a"].tolist(), result.history["b"].tolist(), strict=True))
    assert tried == [(a, b) for a in sizes for b in sizes if abs(a + b - 54) <= 3]
    assert result.x == {"a": 10, "b": 47}


@pytest.mark.parametrize("method", ["auto", "sompp"])
@pytest.mark.parametrize("log", [False, True])
def test_case_110_a_real_that_follows_from_an_integer_costs_one_simulation_for_each_level(method, log):
    problem = Problem(
        {"n": Integer(1, 8), "trim": Real(0.1, 100, log=log)},
        lambda design: {"y": (design["n"] - 2) ** 2 + design["trim"] / 100},
        minimize="y",
        subject_to="10*n + trim == 100",
    )
    result = solve(problem, method=method, budget=40, seed=1)
    tried = sorted(zip(result.history["n"].tolist(), result.history["trim"].tolist(), strict=True))
    assert tried == [(n, 100 - 10 * n) for n in range(1, 9)]
    assert result.x == {"n": 2, "trim": 80}


def test_a_start_that_keeps_the_totals_is_not_simulated_again_with_other_last_digits():
    variables = {"n": Integer(1, 9), "a": (0, 1), "b": Real(0.01, 9, log=True)}
    problem = Problem(variables, minimize="a", subject_to=["0.1*n + a == 1", "b == 3*a"])
    result = solve(problem, method="sompp", x0={"n": 7, "a": 0.3, "b": 0.9}, budget=40, seed=1)
    assert sorted(result.history["a"].tolist()) == [n / 10 for n in range(1, 10)]


def test_a_corner_is_one_design_from_whichever_side_it_is_reached():
    problem = Problem(
        {"a": (0.1, 0.3), "b": (0.2, 0.7), "c": (0, 9)}, minimize="a", subject_to="a + 3*b + 0.7*c == 2.1"
    )
    beyond = np.random.default_rng(1).uniform([0, 0, 3], [0.1, 0.2, 9], (50, 3))
    assert np.unique(problem.mixture.keep(beyond), axis=0).tolist() == [[0.1, 0.2, 2.0]]


@pytest.mark.parametrize(
    ("variable", "factors", "total"),
    [
        (Real(1e13, 1e16, size=3, log=True), [1, 1, 1], 5e15),
        (Real(1e10, 4e11, size=2, log=True), [0.6, 0.4], 1.4e11),
        (Real(1e10, 4e11, size=2), [0.6, 0.4], 1.4e11),
        (Real(1e28, 1e31, size=3, log=True), [1, 1, -3], 0),
    ],
)
@pytest.mark.parametrize("form", ["formula", "scipy"])
def test_case_111_designs_that_keep_a_large_total_are_feasible(variable, factors, total, form):
    def loss(s):
        return np.log(s[0] / variable.hi * 5) ** 2

    run = {"budget": 30, "seed": 1, "method": "sompp"}
    limit = " + ".join(f"{factor} * s[{at}]" for at, factor in enumerate(factors)) + f" == {total}"
    if form == "formula":
        result = solve(Problem({"s": variable}, lambda d: {"y": loss(d["s"])}, minimize="y", subject_to=limit), **run)
    else:
        linear = LinearConstraint(factors, total, total)
        result = minimize(lambda d: loss(d["s"]), {"s": variable}, constraints=linear, **run)
    shares = shares_of(result, len(factors))
    assert (np.abs(shares @ factors - total) <= 1e-11 * shares @ np.abs(factors)).all()
    assert result.history[limit if form == "formula" else "h1"].tolist() == [0] * 30
    assert result.feasible
    assert "nois" not in result.message


@pytest.mark.parametrize("limit", ["a + b == 5e15", "sum(both) == 5e15"])
def test_formulas_judge_a_large_total_as_the_run_does(limit):
    variables = {"a": Real(1e13, 1e16, log=True), "b": Real(1e13, 1e16, log=True), "c": Real(1, 1, size=2)}
    formulas = {"both": "c * (a + b) / 2"} if "both" in limit else {}
    problem = Problem(variables, lambda _: {"y": 0}, minimize="y", subject_to=limit, formulas=formulas)
    x = np.vstack([drawn(problem, 8, codes=True), problem.space.encode({"a": 2e15, "b": 3.000001e15})])
    expected = pytest.approx([0] * 8 + [1e9], rel=1e-6, abs=0)
    assert [problem.interpret(row, {"y": 0}).eq[0] for row in x] == expected
    assert [problem.equalities(row)[0] for row in x] == expected
    assert problem.grey_box(x, np.zeros((9, 1)))[:, 1] == expected


def test_vast_bounds_excuse_no_miss_of_a_small_design():
    problem = Problem({"a": (0, 1e20), "b": (0, 1e20)}, minimize="a", subject_to="a == b")
    assert not solve(problem, x0={"a": 1, "b": 1.001}, budget=1).feasible


def test_results_that_were_stored_with_their_round_off_are_of_the_same_constraints(tmp_path, monkeypatch):
    run = {"constraints": LinearConstraint([0.3, 0.7, 0.9], 1.1, 1.1), "method": "sompp", "seed": 1}
    with monkeypatch.context() as release:
        release.setattr(LinearSystem, "cleared", lambda _, x, residuals: list(residuals.values()))
        old = minimize(np.prod, Real(0.1, 1, size=3, log=True), budget=20, directory=tmp_path / "run", **run)
    assert old.history["h1"].any()
    pd.DataFrame({name: old.history[name] for name in ("x1", "x2", "x3", "f", "h1")}).to_csv(
        table := tmp_path / "t.csv", index=False
    )
    reused = minimize(np.prod, Real(0.1, 1, size=3, log=True), budget=1, reuse=table, **run)
    assert len(reused.history["f"]) == 21
    assert minimize(np.prod, Real(0.1, 1, size=3, log=True), budget=22, directory=tmp_path / "run", **run).nfev == 22


def drawn(problem, count, codes=False):
    space = problem.space
    x = Sampler(space, np.random.default_rng(1), problem.mixture).draw(count, *box_around(space, space.start))
    return x if codes else space.values(x)


@pytest.mark.parametrize("seed", range(42))
def test_totals_that_some_design_keeps_are_kept_and_judged_so_in_any_units(seed):
    rng = np.random.default_rng(seed)

    def part():
        unit, share = 10.0 ** rng.integers(-9, 16), rng.uniform(0.01, 1)
        scaled = [Real(unit / 1e3, unit, log=True), Real(0, None), Real(-unit, unit)]
        stepped = [(Integer(0, 9), 10, 4), (Choice([1, 2.2, 4.7, 47]), 10, 4.7), (Real(0, 1, step=0.001), 1, 0.123)]
        return [*((kind, unit, share * unit) for kind in scaled), *stepped][rng.integers(6)]

    kinds, units, known = zip(*(part() for _ in range(rng.integers(3, 7))), strict=True)
    factors = rng.choice([-2, 1, 3, 4], (1 + seed % 2, len(kinds))) / units * 10.0 ** rng.integers(-5, 15)
    limits = [" + ".join(f"{f} * v{at}" for at, f in enumerate(row)) + f" == {row @ known}" for row in factors]
    problem = Problem({f"v{at}": kind for at, kind in enumerate(kinds)}, minimize="v0", subject_to=limits)
    x = drawn(problem, 4, codes=True)
    assert [problem.interpret(row, {}).eq for row in x] == [[0] * len(limits)] * 4
    numbers = problem.space.numbers(x)
    assert (np.abs((numbers - known) @ factors.T) <= 1e-9 * (np.abs(numbers) + known) @ np.abs(factors.T)).all()
    assert (problem.mixture.keep(x) == x).all()


def dilution(water):
    variables = {"water": water, "a": Real(0.01, 50, log=True), "b": Real(0.01, 50, log=True)}
    return Problem(variables, minimize="a", subject_to="water + a + b == 100")


def test_case_112_the_first_designs_spread_over_what_the_total_allows():
    first = solve(dilution((50, 70)), method="sompp", budget=16, seed=1).history
    assert np.histogram(first["water"], 4, (50, 70))[0].min() >= 2
    assert not np.isin(first["water"], [50, 70]).any()
    assert all(first[name].min() < 1 and first[name].max() > 30 for name in "ab")


def test_log_scales_are_sampled_by_ratios_where_a_solvent_makes_up_the_total():
    additives = drawn(dilution((0, 100)), 256)[:, 1:]
    assert all(kstest(column, loguniform(0.01, 50).cdf).statistic < 0.02 for column in additives.T)


@pytest.mark.parametrize(("size", "upper"), [(2, 100), (3, 100), (8, 100), (8, 1e20), (8, None), (200, 100)])
def test_shares_are_spread_evenly_over_their_simplex(size, upper):
    shares = drawn(Problem({"s": Real(0, upper, size=size)}, minimize="s[0]", subject_to="sum(s) == 100"), 256) / 100
    assert shares.min() > 0
    assert kstest(shares.ravel(), beta(1, size - 1).cdf).statistic < 0.05


@pytest.mark.parametrize("log", [False, True])
def test_two_totals_press_no_samples_against_the_bounds(log):
    limits, data = ["sum(s) == 1", "sum(s * price) == 2"], {"price": [1.2, 3.4, 2.2, 5.1, 0.7]}
    shares = drawn(Problem({"s": Real(1e-3, 1, size=5, log=log)}, minimize="s[0]", subject_to=limits, data=data), 128)
    assert np.abs(shares @ np.array([[1] * 5, data["price"]]).T - [1, 2]).max() < 1e-9
    assert (shares == 1e-3).any(axis=1).mean() < 0.05


@pytest.mark.parametrize(("factors", "total"), [([1, 1], 16), ([1, 1], 8), ([2, -1], 0), ([1, 1, 1], 23)])
def test_samples_of_integers_cover_what_a_tolerance_allows(factors, total):
    limit = " + ".join(f"{factor} * n[{at}]" for at, factor in enumerate(factors)) + f" == {total}"
    problem = Problem({"n": Integer(0, 8, size=len(factors))}, minimize="n[0]", subject_to=limit, tolerance=2)
    allowed = {n for n in product(range(9), repeat=len(factors)) if abs(np.dot(factors, n) - total) <= 2}
    assert set(map(tuple, drawn(problem, 256).tolist())) == allowed


@pytest.mark.parametrize("label", [2, "2", Decimal(2)])
def test_the_only_label_of_a_choice_counts_towards_a_total(label):
    variables, linear = {"a": (0, 9), "b": (0, 9), "c": Choice([label])}, LinearConstraint([1, 1, 1], 6, 6)
    result = minimize(lambda d: d["a"], variables, constraints=linear, method="sompp", budget=4, seed=1)
    assert result.history["a"] + result.history["b"] == pytest.approx([4] * 4)


def test_case_114_a_linear_constraint_stands_beside_a_choice_of_texts():
    variables = {"a": (0, 1), "alloy": Choice(["steel", "brass"]), "b": (0, 1)}
    constraints = LinearConstraint([[1, 0, 1], [1, 0, 0]], [1, 0.25], [1, np.inf])
    result = minimize(lambda d: d["a"] + (d["alloy"] == "steel"), variables, constraints=constraints, budget=20, seed=1)
    assert (result.nfail, result.feasible, result.x["alloy"]) == (0, True, "brass")
    assert result.history["a"] + result.history["b"] == pytest.approx(np.ones(20))
    with pytest.raises(InputError, match="factor for 'alloy', whose choices are no numbers"):
        minimize(lambda _: 0, variables, constraints=LinearConstraint([1, 1, 1], 1, 1))


@pytest.mark.parametrize("own", [0, 1])
@pytest.mark.parametrize("loose", [0, 1])
def test_case_114_integers_use_the_tolerance_that_is_given_by_a_columns_name(own, loose):
    rows, slack = np.array([[1, 1, 0], [0, 1, 1]]), [2 * (row == loose) for row in range(2)]
    result = minimize(
        lambda x: Outcome(x @ x, eq=[0] * own),
        Integer(0, 4, size=3),
        x0=[2, 2, 3],
        constraints=LinearConstraint(rows, [4, 5], [4, 5]),
        tolerance={f"h{1 + own + loose}": 2},
        method="sompp",
        budget=200,
        seed=1,
    )
    tried = sorted(zip(*(result.history[f"x{at}"].tolist() for at in (1, 2, 3)), strict=True))
    assert tried == [x for x in product(range(5), repeat=3) if (np.abs(rows @ x - [4, 5]) <= slack).all()]
