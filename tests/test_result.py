import pickle
import sys

import numpy as np
import pytest

from predprey import Choice, InputError, Integer, ModelError, Outcome, Problem, Search, minimize, solve


def told(problem, designs, outcomes):
    search = Search(problem, budget=1000, seed=1)
    search.tell(designs, outcomes)
    return search


def test_the_best_feasible_design_beats_a_lower_infeasible_one():
    outcomes = [Outcome(-9, ineq=1), Outcome(2, ineq=0), ValueError("no mesh")]
    result = told([(0, 9)], [[1], [2], [3]], outcomes).result()
    assert (result.x.tolist(), result.fun, result.success, result.nfev, result.nfail) == ([2], 2, True, 3, 1)
    assert result.history["status"].tolist() == ["ok", "ok", "failed"]
    assert result.history["cause"][2] == "ValueError: no mesh"
    assert np.array_equal(result.history["g1"], [1, 0, np.nan], equal_nan=True)


def test_with_no_feasible_design_it_names_what_fails():
    problem = Problem({"a": (0, 9)}, maximize="a", subject_to=["1 <= a <= 2", "a >= 0"])
    result = told(problem, [[5], [9]], [{}, {}]).result()
    assert (result.x, result.fun, result.success) == ({"a": 5}, 5, False)
    assert result.message.endswith("breaks 1 <= a <= 2 by 3")
    assert result.history["1 <= a <= 2"].tolist() == [3, 7]


def test_a_front_has_at_most_a_hundred_designs_and_gives_any_other_count():
    t = np.linspace(0, 1, 300)
    result = told([(0, 1)], t[:, None], np.column_stack([t, 1 - t])).result()
    assert (result.x.shape, result.fun.shape) == ((100, 1), (100, 2))
    assert np.array_equal(result.x[:, 0], result.fun[:, 0])
    assert [len(result.front(n).x) for n in (1, 7, 1000, None)] == [1, 7, 300, 300]
    with pytest.raises(InputError, match="whole number"):
        result.front(0)


def test_a_result_is_a_snapshot():
    search = told([(0, 9)], [[1]], [ValueError()])
    before_any_good = search.result()
    search.tell([[2]], [Outcome([5, 5], ineq=0)])
    early = search.result()
    search.tell([[3]], [Outcome([1, 1], ineq=0, outputs={"late": 1})])
    assert before_any_good.x is None
    assert list(before_any_good.history) == ["x1", "violation", "status", "cause", "origin", "seconds"]
    assert early.fun.tolist() == [[5, 5]]
    assert "late" not in early.history
    assert len(early.history["f1"]) == 2


def test_changing_what_it_gave_does_not_change_the_run():
    search = told([(0, 9)], [[1]], [Outcome(4, outputs={"mass": 2})])
    result = search.result()
    result.x[:] = 0
    for column in result.history.values():
        column[:] = 0
    history = search.result().history
    assert [history[name][0] for name in ("x1", "f", "mass")] == [1, 4, 2]


def test_names_that_clash_lose_no_column_in_any_stretch_of_rows():
    outcomes = [Outcome(1, outputs={"f": 1, "status": "ok"}), Outcome(2, outputs={"f": 7, "status": "ok"})]
    result = told([(0, 9)], [[1], [2]], outcomes).result()
    assert (result.history["f"].tolist(), result.history["f_"].tolist()) == ([1, 2], [1, 7])
    assert "status_" in result.history
    assert list(result._record.table.read(np.array([0]))) == list(result.history)


def test_it_pickles_after_it_was_read():
    result = told([(0, 9)], [[1], [2]], [3, 4]).result()
    assert repr(result) == repr(pickle.loads(pickle.dumps(result)))


def test_to_dataframe():
    problem = Problem({"n": Integer(0, 9), "alloy": Choice(["a", "b"])}, maximize="lift")
    result = told(problem, [[1, "a"], [2, "b"], [3, "a"]], [{"lift": 1}, {"lift": 5}, OSError()]).result()
    assert result.to_dataframe()[["n", "alloy", "lift"]].to_dict("index") == {2: {"n": 2, "alloy": "b", "lift": 5}}
    everything = result.to_dataframe(history=True)
    assert everything.index.tolist() == [1, 2, 3]
    assert everything["n"].dtype == np.int64
    assert list(everything) == list(result.history)


def test_to_dataframe_says_how_to_get_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match="pip install pandas"):
        Search([(0, 1)]).result().to_dataframe()


@pytest.mark.parametrize(
    ("bounds", "first", "warned"), [((None, 5), 1, True), ((-1e20, 5), 1, False), ((None, 5), -1e14, False)]
)
def test_a_design_that_runs_away_on_an_open_side_is_pointed_out(bounds, first, warned):
    result = told([(3, 3), bounds], [[3, first], [3, -1e15]], [0, -1]).result()
    assert ("may be unbounded, since x2 ran to -1e+15" in result.message) == warned


def test_outputs_are_those_of_x():
    def model(x):
        return {"area": x["w"] ** 2, "edge": [x["w"], 2 * x["w"]], "mode": "ok"}

    options = {"method": "sobol", "budget": 3, "x0": [{"w": 2}, {"w": 3}, {"w": 1}]}
    one = solve(Problem({"w": (1, 3)}, model, maximize="area"), **options)
    assert one.outputs == {"area": 9, "edge[0]": 3, "edge[1]": 6, "mode": "ok"}
    assert one.outputs["edge"].tolist() == [3, 6]
    front = solve(Problem({"w": (1, 3)}, model, minimize="w", maximize="area"), **options)
    assert front.outputs["edge"].tolist() == [[x["w"], 2 * x["w"]] for x in front.x]
    assert sorted(front.outputs["area"]) == [1, 4, 9]
    assert Search([(0, 1)]).result().outputs == {}


def test_report_writes_the_page_to_a_file(front, tmp_path):
    result = front([2.5])
    page = result.report(tmp_path / "new" / "beam.html").read_text("utf-8")
    assert "<title>beam: predprey report" in page
    assert "has f = 2.5." in page
    for place in (tmp_path, None, tmp_path / "new" / "beam.html" / "inside.html"):
        with pytest.raises(InputError, match=r"path of a file|cannot be written"):
            result.report(place)


@pytest.mark.parametrize("start", [[1, 0.1], np.zeros(3), [2]])
def test_a_start_in_the_place_of_the_bounds_is_pointed_out(start):
    with pytest.raises(InputError, match="the bounds come second, and a starting design is given as x0"):
        minimize(sum, start)


def test_a_function_that_returns_a_dict_is_pointed_to_problem():
    with pytest.raises(ModelError, match=r"Problem\(variables, model, minimize='drag'\)"):
        minimize(lambda x: {"drag": x[0]}, [(0, 1)])


def test_a_noisy_output_that_is_the_objective_has_the_objectives_estimate():
    rng = np.random.default_rng(1)

    def model(x):
        return {"y": x["a"] + rng.normal(0, 0.05), "s": np.arange(40) * x["a"]}

    problem = Problem({"a": (0, 1)}, model, maximize="y", subject_to="s <= 20", noisy=True)
    result = solve(problem, method="sobol", budget=16, seed=1)
    assert result.outputs["y"] == result.pick().outputs["y"] == result.fun
    assert result.fun not in result.history["y"]
