import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from predprey import Choice, InputError, ModelError, Outcome, Problem, Result, Stop, minimize, solve
from predprey.api.reuse import read_past
from predprey.cli import main

VARIABLES = {"width": (1, 9), "alloy": Choice(["steel", "=brass"])}


class Beam:
    def __init__(self):
        self.calls = []

    def __call__(self, design):
        self.calls.append((design["width"], design["alloy"]))
        if design["width"] > 8.5:
            raise RuntimeError("no mesh")
        return {"mass": design["width"] * (1 + (design["alloy"] == "steel")), "stress": 100 / design["width"]}

    def problem(self, limit=25, variables=VARIABLES, **keys):
        return Problem(variables, self, **{"minimize": "mass", "subject_to": f"stress <= {limit}"} | keys)


@pytest.mark.parametrize(
    ("encoding", "separator", "top"),
    [
        ("utf-8", ",", ""),
        ("utf-8-sig", ";", "Résultats de mai\r\n\r\n"),
        ("utf-16", "\t", ""),
        ("cp1252", ";", "Résumé\r\n"),
    ],
)
def test_case_22_a_spreadsheets_results_seed_the_search(tmp_path, encoding, separator, top):
    widths = np.linspace(1, 8, 300).tolist()
    lines = [separator.join(map(str, [100 / width, "Steel", width, 2 * width, "ok"])) for width in widths]
    body = "\r\n".join([separator.join(["Stress", "ALLOY", "Width", "mass", "note"]), *lines])
    (tmp_path / "may.csv").write_bytes((top + (body.replace(".", ",") if separator == ";" else body)).encode(encoding))
    beam = Beam()
    result = solve(beam.problem(), budget=40, seed=1, reuse=tmp_path / "may.csv", stop=Stop(stall=50))
    assert result.nfev == len(beam.calls) == 40
    assert set(beam.calls).isdisjoint((width, "steel") for width in widths)
    assert list(result.history["width"][result.history["origin"] == "reused"]) == widths
    assert result.fun <= 2 * min(width for width in widths if width >= 4)


def test_designs_without_outputs_come_first_and_strays_are_counted(tmp_path, caplog):
    (tmp_path / "t.csv").write_text(
        "width,alloy,mass,stress\n5,steel,10,20\n6,steel,,\n7,steel,14,\n50,steel,1,1\n5,tin,1,1\n"
    )
    result = solve((beam := Beam()).problem(), budget=2, reuse=tmp_path / "t.csv")
    assert beam.calls == [(6, "steel"), (7, "steel")]
    assert (result.nfev, result.fun) == (2, 10)
    assert "2 of them lie outside" in caplog.text


def test_a_run_is_scored_again_under_new_constraints_and_objectives(tmp_path):
    old = solve((first := Beam()).problem(), budget=80, seed=1, x0={"width": 9, "alloy": "steel"}, directory=tmp_path)
    variables = {"alloy": Choice(["=brass", "steel"]), "width": (2, 9)}
    for source in (tmp_path, old):
        problem = (beam := Beam()).problem(40, variables, minimize="mass + stress")
        new = solve(problem, budget=20, seed=1, reuse=source)
        kept = (new.history["origin"] == "reused") & (new.history["status"] == "ok")
        assert (new.history["origin"] == "reused").sum() == sum(width >= 2 for width, _ in first.calls)
        assert set(beam.calls).isdisjoint(first.calls)
        np.testing.assert_allclose(new.history["stress <= 40"][kept], 100 / new.history["width"][kept] - 40)
        assert new.nfail == sum(width > 8.5 for width, _ in beam.calls)


def test_simulations_survive_a_mistaken_formula(tmp_path):
    with pytest.raises(ModelError, match="DomainError"):
        solve((first := Beam()).problem(minimize="sqrt(-mass)"), seed=1, directory=tmp_path / "run")
    mended = Beam().problem(minimize="sqrt(mass)")
    with pytest.raises(InputError, match="holds another run"):
        solve(mended, directory=tmp_path / "run")
    result = solve(mended, budget=1, directory=tmp_path / "run", reuse=tmp_path / "run")
    assert (result.history["status"][:-1] == "ok").sum() == sum(width <= 8.5 for width, _ in first.calls) > 20
    assert Result.load(tmp_path / "run.1").nfev == len(first.calls)


@pytest.mark.parametrize("exported", [False, True])
def test_a_plain_functions_results_are_reused(tmp_path, capsys, exported):
    calls = []

    def function(x):
        calls.append(tuple(x))
        return Outcome([x[0], x[1]], [1 - x[0] - x[1]]) if x[0] < 0.9 else np.nan

    arguments = {"bounds": [(0, 1)] * 2, "constraints": {"type": "ineq", "fun": lambda x: x[0] - 0.1}, "seed": 1}
    old = minimize(function, budget=50, directory=(source := tmp_path / "run"), x0=[1, 1], **arguments)
    if exported:
        assert main(["export", str(source)]) == 0
        (source := tmp_path / "all.csv").write_text(capsys.readouterr().out)
    new = minimize(function, budget=10, reuse=source, **arguments)
    assert len(calls) == len(set(calls)) == 60
    for name in ("x1", "f2", "g1", "g2", "status", "cause"):
        np.testing.assert_array_equal(new.history[name][:50], old.history[name])


def test_the_same_call_again_takes_nothing_twice(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("width,alloy,mass,stress\n5,steel,10,20\n5,steel,10,20\n6,steel,,\n3,steel,6,33\n")
    arguments = {"budget": 40, "seed": 1, "reuse": tmp_path / "t.csv", "x0": {"width": 3, "alloy": "steel"}}
    solve((whole := Beam()).problem(), **arguments)
    solve((beam := Beam()).problem(), directory=tmp_path / "run", callback=lambda so_far: so_far.nfev > 9, **arguments)
    result = solve(beam.problem(), directory=tmp_path / "run", **arguments)
    assert beam.calls == whole.calls
    assert (3, "steel") not in beam.calls
    assert (result.nfev, Result.load(tmp_path / "run").nfev, len(result.history["mass"])) == (40, 40, 42)
    assert "restarts" not in caplog.text


def test_past_results_do_not_hide_a_broken_model(tmp_path):
    (tmp_path / "t.csv").write_text("x1,f\n0.5,1\n")
    with pytest.raises(ModelError, match="ZeroDivisionError") as caught:
        minimize(lambda x: 1 / 0, [(0, 1)], budget=5000, batch=5, reuse=tmp_path / "t.csv")
    assert caught.value.result.nfev == 25


def test_a_table_without_the_functions_constraints_says_so(tmp_path):
    (tmp_path / "t.csv").write_text("x1,f\n0.5,1\n")
    arguments = {"reuse": tmp_path / "t.csv", "directory": tmp_path / "run", "budget": 3, "method": "sompp"}
    with pytest.raises(InputError, match="columns f, g1"):
        minimize(lambda x: Outcome(x[0], [x[0]]), [(0, 1)], **arguments)
    (tmp_path / "t.csv").write_text("x1,f,g1\n0.5,1,0.5\n")
    assert minimize(lambda x: Outcome(x[0], [x[0]]), [(0, 1)], **arguments).nfev == 3


def test_a_run_of_other_variables_is_refused():
    old = solve(Beam().problem(), budget=5, seed=1)
    with pytest.raises(InputError, match="has no variable 'span'"):
        solve(Beam().problem(variables=VARIABLES | {"span": (0, 1)}), reuse=old)
    with pytest.raises(InputError, match="depend on variable 'alloy'"):
        solve(Beam().problem(variables={"width": (1, 9)}), reuse=old)


def taught(problem, source, **arguments):
    """What a new run knows before it evaluates anything."""
    return solve(problem, reuse=source, method="mpp", callback=lambda _: True, **arguments)


@pytest.fixture
def sources(tmp_path, capsys):
    """Runs a problem, and gives its `Result`, its folder and its export."""

    def run(problem, name="run", **arguments):
        result = solve(problem, directory=tmp_path / name, **{"method": "mpp", "seed": 1, "budget": 30} | arguments)
        assert main(["export", str(tmp_path / name)]) == 0
        (tmp_path / f"{name}.csv").write_text(capsys.readouterr().out, "utf-8")
        return result, tmp_path / name, tmp_path / f"{name}.csv"

    return run


def most(x):
    return Outcome(-x[0] - x[1], [x[0] - 0.9])


SQUARE = [(0, 1)] * 2
SUMS = [
    lambda limit: LinearConstraint([1, 1], ub=limit),
    lambda limit: NonlinearConstraint(sum, -np.inf, limit),
    lambda limit: {"type": "ineq", "fun": lambda x: limit - sum(x)},
]


@pytest.mark.parametrize("at_most", SUMS)
def test_case_63_reuse_scores_by_todays_constraints(sources, at_most):
    problem = Problem(SQUARE, most)
    for source in sources(problem, constraints=at_most(1.5), x0=[[0.75, 0.75], [0.5, 0.5]]):
        new = taught(problem, source, constraints=at_most(1.0))
        assert (list(new.x), new.feasible) == ([0.5, 0.5], True)
        np.testing.assert_allclose(new.history["g2"], new.history["x1"] + new.history["x2"] - 1, atol=1e-15)
        assert "g2" not in taught(problem, source).history
        both = taught(problem, source, constraints=[LinearConstraint([1, -1], 0, 0), at_most(1.0)]).history
        np.testing.assert_array_equal([both["g1"], both["h1"]], [both["x1"] - 0.9, both["x1"] - both["x2"]])
        assert "g3" not in both


@pytest.mark.parametrize("columns", ["x1,x2,f,g1", "x1,x2,f,g1,g2"])
def test_case_63_a_table_may_have_scipys_columns_or_not(tmp_path, columns):
    rows = [(a, b, -a - b, a - 0.9, a + b - 1.5)[: len(columns.split(","))] for a, b in ((0.75, 0.75), (0.5, 0.25))]
    (tmp_path / "t.csv").write_text("\n".join([columns, *(",".join(map(str, row)) for row in rows)]))
    new = taught(Problem(SQUARE, most), tmp_path / "t.csv", constraints=SUMS[0](1.0))
    assert (new.fun, list(new.history["g2"]), "g3" in new.history) == (-0.75, [0.5, -0.25], False)


def test_a_new_scipy_constraint_takes_no_column_of_the_functions_own(sources, tmp_path):
    problem = Problem(SQUARE, lambda x: Outcome(-x.sum(), ineq=[x.sum() - 1.5]))
    (tmp_path / "t.csv").write_text("x1,x2,f,g1,from_scipy\n0.75,0.75,-1.5,0,no\n0.5,0.25,-0.75,-0.75,\n")
    for source in (tmp_path / "t.csv", *sources(problem, x0=[[0.75, 0.75], [0.5, 0.25]])):
        new = solve(problem, reuse=source, constraints=SUMS[0](1.0), budget=3, method="mpp", seed=1)
        assert (new.nfev, list(new.history["g1"][:2]), list(new.history["g2"][:2])) == (3, [0, -0.75], [0.5, -0.25])


@pytest.mark.parametrize("at_most", SUMS)
def test_case_63_resuming_with_another_constraint_is_refused(tmp_path, caplog, at_most):
    arguments = {"method": "mpp", "directory": tmp_path}
    for budget in (10, 20):
        assert minimize(most, SQUARE, constraints=at_most(1.5), budget=budget, **arguments).nfev == budget
    assert "cannot tell" not in caplog.text
    with pytest.raises(InputError, match=r"upper bound of constraint 1 was \[1.5\] and is now \[1.0\]|other values"):
        minimize(most, SQUARE, constraints=at_most(1.0), **arguments)


@pytest.mark.parametrize("status", ["failed", "FAILED", "mesh failed", "error", "timed out", "not converged"])
def test_case_67_a_row_marked_as_failed_stays_a_failure(sources, tmp_path, status):
    (tmp_path / "t.csv").write_text(f"x,mass,status\n9,0,{status}\n2,4,ok\n3,5,converged\n4,6,\n")
    problem = Problem({"x": (1, 9)}, lambda design: {"mass": 2 + design["x"]}, minimize="mass")
    for source in (tmp_path / "t.csv", *sources(problem, reuse=tmp_path / "t.csv", callback=lambda _: True)):
        result = taught(problem, source)
        assert (result.fun, list(result.history["status"])) == (4, ["failed", "ok", "ok", "ok"])


def test_a_design_that_failed_and_then_worked_counts_as_good(tmp_path):
    (tmp_path / "t.csv").write_text("x1,f,status\n0.5,,failed\n0.5,2,ok\n")
    assert taught(Problem([(0, 1)], sum), tmp_path / "t.csv").fun == 2


def test_rows_are_scored_before_bounds_and_repeats_are_looked_at(tmp_path):
    (tmp_path / "t.csv").write_text("x,mass\n2,1\n2,3\n12,5\n")
    past = read_past(tmp_path / "t.csv", Problem({"x": (1, 9)}, dict, minimize="mass * x"))
    assert [(x[0], *made.objectives) for x, made, _ in (*past.scored, *past.outside)] == [(2, 2), (2, 6), (12, 60)]
    assert len(past.outside) == 1


@pytest.mark.parametrize("name", ["f1", "f", "g1", "h1", "x1", "status"])
def test_case_70_an_output_is_never_taken_for_anything_else(sources, name):
    problem = Problem([(0, 1)], lambda x: Outcome(x[0], outputs={name: 5 - x[0]}))
    old, *stored = sources(problem)
    for source in stored:
        new = solve(problem, reuse=source, method="mpp", budget=1)
        assert list(new.history) == list(old.history)
        assert new.fun == min(new.history["x1"])


def test_case_70_variables_may_be_called_like_a_functions_values(sources, tmp_path):
    problem = Problem({"h1": (0, 1), "f": (2, 3)}, lambda design: design["h1"] - design["f"])
    old, *stored = sources(problem)
    assert [taught(problem, source).fun for source in stored] == [old.fun] * 2
    (tmp_path / "t.csv").write_text("h1,f,f_\n1,2,-1\n")
    assert taught(problem, tmp_path / "t.csv").fun == -1


def test_case_70_a_history_saved_by_pandas_reads_back(tmp_path):
    pytest.importorskip("pandas")
    problem = Problem([(0, 1)], lambda x: Outcome(x[0], [0.5 - x[0]], outputs={"f1": 5.0, "g1": -7.0}))
    old = solve(problem, method="mpp", seed=1, budget=20)
    old.to_dataframe(history=True).to_csv(tmp_path / "t.csv")
    assert taught(problem, tmp_path / "t.csv").fun == old.fun >= 0.5


def test_case_71_labels_that_look_alike_are_matched_by_position_or_refused(sources):
    def shaped(count):
        shapes = [lambda v, sign=sign: sign * v for sign in (-1, 1, 2)[:count]]
        return Problem({"shape": Choice(shapes), "v": (1, 2)}, lambda design: design["shape"](design["v"]))

    for source in sources(shaped(2)):
        history = taught(shaped(2), source).history
        assert list(history["f"]) == [shape(v) for shape, v in zip(history["shape"], history["v"], strict=True)]
        assert len(set(history["shape"])) == 2
        with pytest.raises(InputError, match="cannot be told which choice of 'shape'"):
            taught(shaped(3), source)


def test_case_77_simulations_outlast_a_formula_that_fails_on_them(sources):
    def problem(goal):
        return Problem({"x": (0, 1)}, lambda design: {"m": design["x"] - 0.5}, minimize=goal)

    first = sources(problem("sqrt(m)"))
    assert 5 < first[0].nfail < 25
    for index, source in enumerate(first):
        for again in (source, *sources(problem("log(m)"), f"again{index}", reuse=source, callback=lambda _: True)):
            history = taught(problem("abs(m)"), again).history
            assert list(history["abs(m)"]) == list(abs(first[0].history["x"] - 0.5))


def test_an_old_formulas_values_give_way_to_todays(sources):
    def problem(factor):
        return Beam().problem(minimize="cost", formulas={"cost": f"{factor} * mass"})

    for source in sources(problem(2)):
        history = taught(problem(3), source).history
        np.testing.assert_array_equal(history["cost"], 3 * history["mass"])


@pytest.mark.parametrize(("power", "limit", "is_kept"), [(1, 1.5, True), (1, 1.0, True), (2, 1.5, False)])
def test_slow_constraints_are_not_run_again_on_every_past_design(sources, monkeypatch, caplog, power, limit, is_kept):
    calls = []
    constraint = NonlinearConstraint(lambda x: calls.append(x) or x.sum() ** power, -np.inf, limit)
    problem = Problem(SQUARE, most).varied(constraints=constraint)
    monkeypatch.setattr("predprey.api.changed_constraints._PATIENCE", 0)
    for source in sources(Problem(SQUARE, most), constraints=NonlinearConstraint(np.sum, -np.inf, 1.5)):
        calls.clear()
        caplog.clear()
        scored = read_past(source, problem).scored
        assert (len(scored), len(calls), "slow" in caplog.text) == (30, 3 if is_kept else 33, is_kept)
        for x, evaluation, *_ in scored:
            assert evaluation.ineq == pytest.approx([x[0] - 0.9, x.sum() ** power - limit])


@pytest.mark.parametrize("status", ["no failure", "not failed", "0 failures", "no timeout"])
def test_a_status_that_denies_a_failure_is_none(tmp_path, status):
    (table := tmp_path / "t.csv").write_text(f"x,mass,status\n1,2,{status}\n")
    ((_, evaluation, *_),) = read_past(table, Problem({"x": (0, 9)}, dict, minimize="mass")).scored
    assert (evaluation.cause, evaluation.objectives) == (None, [2])
