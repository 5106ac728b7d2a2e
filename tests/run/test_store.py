import json
import shutil
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import predprey
from predprey import MPP, Auto, Choice, InputError, Integer, Outcome, Problem, Result, Stop, minimize, solve
from predprey.store import format

BOX = [(-2, 2)] * 3
STORES = Path(__file__).parent / "stores"


class Model:
    """It fails on part of the box, notes its calls, and is interrupted at the chosen ones."""

    def __init__(self, objectives=2, interrupts=()):
        self.objectives, self.interrupts, self.calls = objectives, set(interrupts), []

    def __call__(self, x):
        if len(self.calls) in self.interrupts:
            self.interrupts.remove(len(self.calls))
            raise KeyboardInterrupt
        self.calls.append(tuple(x))
        if x[2] > 1.5:
            raise ValueError("no mesh \udcff")
        f = [((x - 1) ** 2).sum(), (x**2).sum()][: self.objectives]
        return Outcome(f, [x[0] + x[1] - 1.5], outputs={"third": x[0] / 3, "regime": "é" if x[0] > 0 else "b"})


def to_the_end(*arguments, **keywords):
    while True:
        try:
            return minimize(*arguments, **keywords)
        except KeyboardInterrupt:
            continue


def assert_same(first, second):
    assert list(first.history) == list(second.history)
    for name in first.history.keys() - {"seconds", "cause"}:
        assert first.history[name].astype(str).tolist() == second.history[name].astype(str).tolist()
    np.testing.assert_array_equal(first.x, second.x)
    assert (first.nfev, first.nfail, first.seed, first.message) == (
        second.nfev,
        second.nfail,
        second.seed,
        second.message,
    )
    assert [frame.prey.tolist() for frame in first._record.frames] == [
        frame.prey.tolist() for frame in second._record.frames
    ]
    assert str(first.elite) == str(second.elite)


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "run.sqlite", timeout=30)) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.mark.parametrize(
    ("method", "objectives"),
    [("auto", 1), ("auto", 2), ("mpp", 2), ("sompp", 1), ("deme-es", 2), ("laumanns", 2), ("deb", 2), ("li", 2)],
)
def test_an_interrupted_run_resumes_exactly_and_loads_whole(tmp_path, caplog, method, objectives):
    arguments = {"budget": 600, "seed": 2, "method": method, "x0": [0, 0, 1]}
    unbroken = minimize(whole := Model(objectives), BOX, **arguments)
    resumed = to_the_end(model := Model(objectives, [0, 1, 3, 57, 58, 211, 599]), BOX, directory=tmp_path, **arguments)
    assert model.calls == whole.calls
    assert "cannot retrace" not in caplog.text
    assert_same(unbroken, resumed)
    assert_same(unbroken, Result.load(tmp_path))


def test_changes_of_budget_and_batch_are_retraced(tmp_path, caplog):
    results = []
    for folder, interrupts in (("a", []), ("b", [100, 170, 290])):
        model = Model(2, interrupts)
        for budget, batch in ((150, None), (260, 9), (400, None)):
            result = to_the_end(
                model, BOX, budget=budget, batch=batch, seed=1, method="mpp", directory=tmp_path / folder
            )
            assert result.nfev == len(model.calls) == budget
        results.append(result)
    assert_same(*results)
    assert "cannot retrace" not in caplog.text


def test_the_stored_seed_and_budget_stand_when_none_is_given(tmp_path, caplog):
    first = minimize(Model(), BOX, budget=40, directory=tmp_path)
    assert_same(first, minimize(model := Model(), BOX, directory=tmp_path))
    assert not model.calls
    assert "nothing was evaluated" in caplog.text


def test_a_smaller_budget_still_binds(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        minimize(model := Model(1, [20]), BOX, budget=100, batch=50, seed=1, directory=tmp_path)
    for budget, spent in ((10, 20), (30, 30), (100, 100)):
        assert minimize(model, BOX, budget=budget, batch=50, directory=tmp_path).nfev == len(model.calls) == spent
    assert len(set(model.calls)) == 100


@pytest.mark.parametrize(
    "rule", [{"stop": Stop(target=0.2)}, {"stop": Stop(stall=15)}, {"callback": lambda result: result.nfev > 25}]
)
def test_a_stop_rule_that_fired_holds_until_it_is_lifted(tmp_path, rule):
    def goes_on(so_far):
        return so_far.nfev >= first.nfev + 20

    first = minimize(model := Model(1), BOX, budget=300, seed=1, directory=tmp_path, **rule)
    assert_same(first, minimize(model, BOX, budget=300, seed=1, directory=tmp_path, **rule))
    assert len(model.calls) == first.nfev < 280
    lifted = minimize(model, BOX, directory=tmp_path, callback=goes_on)
    assert goes_on(lifted)
    assert_same(minimize(Model(1), BOX, budget=300, seed=1, callback=goes_on), lifted)


def test_a_time_limit_is_for_each_call_and_changes_no_design(tmp_path):
    for calls in range(1, 13):
        result = minimize(Model(1), BOX, budget=12, seed=1, batch=5, directory=tmp_path, stop=Stop(seconds=0))
        assert result.nfev == calls
    assert list(result.history["x1"]) == list(minimize(Model(1), BOX, budget=12, seed=1, batch=5).history["x1"])


@pytest.mark.parametrize(("method", "whole"), [("auto", 60), (Auto(surface=False), 300)])
def test_an_asynchronous_run_is_retraced(tmp_path, caplog, method, whole):
    from concurrent.futures import ThreadPoolExecutor

    model, keys = Model(), {"method": method, "directory": tmp_path}
    with ThreadPoolExecutor(4) as threads:
        for budget in (whole // 2, whole):
            result = minimize(model, BOX, budget=budget, workers=threads, asynchronous=True, **keys)
    assert result.nfev == len(set(model.calls)) == len(model.calls) == whole
    assert "restarts" not in caplog.text
    result = minimize(model, BOX, budget=whole + 20, **keys)
    assert result.nfev == len(set(model.calls)) == len(model.calls) == whole + 20
    assert "was asynchronous" in caplog.text


@pytest.mark.parametrize("method", ["auto", "mpp"])
def test_a_run_that_cannot_be_retraced_restarts_and_repeats_nothing(tmp_path, caplog, method):
    with pytest.raises(KeyboardInterrupt):
        minimize(Model(2, [155]), BOX, budget=400, seed=1, method=method, batch=10, directory=tmp_path)
    before = Result.load(tmp_path).history
    sql(tmp_path, "UPDATE facts SET json = '5' WHERE name = 'seed'")  # as if another release drew other numbers
    result = to_the_end(model := Model(2, [100]), BOX, method=method, directory=tmp_path)
    assert caplog.text.count("restarts from all 155 evaluations") == caplog.text.count("restarts") == 1
    assert (result.nfev, len(model.calls)) == (400, 245)
    assert set(model.calls).isdisjoint(zip(before["x1"], before["x2"], before["x3"], strict=True))
    assert list(result.history["origin"][:155]) == list(before["origin"])
    assert_same(result, Result.load(tmp_path))


def test_a_new_start_is_evaluated_on_resuming(tmp_path):
    minimize(Model(), BOX, x0=[0, 0, 0], budget=10, batch=5, directory=tmp_path)
    minimize(model := Model(), BOX, x0=[[0, 0, 0], [0.25, 0, 0]], budget=200, directory=tmp_path)
    assert (model.calls.count((0, 0, 0)), model.calls.count((0.25, 0, 0))) == (0, 1)


def bracket(design=None, variables=(), **changes):
    keys = {"minimize": ["mass"], "maximize": ["stiffness"], "subject_to": ["stress <= 40", "0.5 <= slender <= 9"]}
    given = {"width": (1, 9), "depth": (2, 2), "ribs": Integer(0, 4), "alloy": Choice(["steel", "=brass"])}
    return Problem(given | dict(variables), design, **keys | {"formulas": {"slender": "width / depth"}} | changes)


def analyse(design):
    if design["width"] > 8:
        raise RuntimeError("the mesh is inverted")
    stiffness = design["width"] * (1 + design["ribs"]) ** 0.5
    mass = design["width"] ** 2 + design["ribs"] + (design["alloy"] == "steel")
    return {"mass": mass, "stiffness": stiffness, "stress": 100 / stiffness, "mode": "bending"}


@pytest.mark.parametrize(
    ("problem", "arguments", "difference"),
    [
        ({"variables": {"width": (1, 10)}}, {}, "'width' was {lower = 1.0, upper = 9.0} and is now {lower = 1.0, up"),
        ({"variables": {"span": (1, 2)}}, {}, "variable 'span' is new"),
        ({"minimize": ["cost"]}, {}, "output 'mass' is gone; output 'cost' is new"),
        ({"minimize": ["mass", "stiffness"], "maximize": []}, {}, "'stiffness' was 'maximize' and is now 'minimize'"),
        ({"subject_to": ["stress <= 50"]}, {}, "constraint 'stress <= 40' is gone"),
        ({"subject_to": ["0.5 <= slender <= 9", "stress <= 40"]}, {}, "the constraints are in another order"),
        ({"formulas": {"slender": "width"}}, {}, "formula 'slender' was 'width / depth'"),
        ({}, {"tolerance": 0.1}, "the tolerance of 'ineq' was 1e-08"),
        ({}, {"seed": 2}, "the seed was 1 and is now 2"),
        ({}, {"method": "auto"}, "the method was MPP and is now Auto"),
        ({}, {"method": MPP(population=36)}, "the method's population was"),
    ],
)  # fmt: skip
def test_case_24_another_run_is_refused_and_the_store_untouched(tmp_path, problem, arguments, difference):
    solve(bracket(analyse), budget=5, seed=1, method="mpp", directory=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="Give another directory, or reuse=") as caught:
        solve(bracket(analyse, **problem), directory=tmp_path, **{"method": "mpp"} | arguments)
    assert difference in str(caught.value)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_case_24_built_in_problems_of_one_shape_are_told_apart(tmp_path):
    solve(predprey.testproblems.get("zdt1"), budget=5, directory=tmp_path)
    with pytest.raises(InputError, match="the problem was zdt1 and is now zdt2"):
        solve(predprey.testproblems.get("zdt2"), budget=5, directory=tmp_path)


def test_case_24_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(result):
        assert Result.load(tmp_path).message.startswith("the run is still going")
        with pytest.raises(InputError, match=r"Another run \(process \d+ on .*\) is using"):
            minimize(Model(), BOX, directory=tmp_path)
        return True

    assert minimize(Model(), BOX, directory=tmp_path, callback=intrude).message.startswith("the callback")


def test_fast_evaluations_are_committed_while_a_later_one_hangs(tmp_path):
    calls, seen = [], []

    def function(x):
        calls.append(x)
        deadline = time.monotonic() + 20
        while len(calls) == 30 and seen[-1:] != [29] and time.monotonic() < deadline:
            seen.append(Result.load(tmp_path).nfev)
            time.sleep(0.05)
        return x[0]

    minimize(function, BOX, budget=30, batch=30, directory=tmp_path)
    assert seen[-1] == 29


def test_a_slow_evaluation_is_committed_before_the_next_begins(tmp_path):
    seen = []

    def function(x):
        seen.append(Result.load(tmp_path).nfev)
        time.sleep(0.005)
        return x[0]

    minimize(function, BOX, budget=8, batch=4, directory=tmp_path)
    assert seen == list(range(8))


def test_a_reader_that_holds_on_only_delays_the_run(tmp_path):
    minimize(Model(), BOX, budget=10, directory=tmp_path)
    reader = sqlite3.connect(tmp_path / "run.sqlite", isolation_level=None, check_same_thread=False)
    reader.execute("BEGIN")
    reader.execute("SELECT * FROM evaluations").fetchall()
    threading.Timer(1.5, reader.close).start()
    assert minimize(Model(), BOX, budget=20, directory=tmp_path).nfev == Result.load(tmp_path).nfev == 20


def test_what_is_no_store_of_this_release_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no stored run"):
        Result.load(tmp_path)
    minimize(Model(), BOX, budget=5, directory=tmp_path)
    sql(tmp_path, "PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade predprey"):
        minimize(Model(), BOX, directory=tmp_path)
    (tmp_path / "run.sqlite").write_text("notes" * 100)
    with pytest.raises(InputError, match="not a database"):
        minimize(Model(), BOX, directory=tmp_path)
    with pytest.raises(InputError, match="it is a file"):
        minimize(Model(), BOX, directory=tmp_path / "run.sqlite")


def test_labels_that_json_cannot_hold_resume_and_load(tmp_path):
    variables = {"shape": Choice([lambda v: v, lambda v: -v, (1, 2), None]), "v": (0, 1)}
    for budget in (10, 20):
        result = minimize(lambda design: design["v"], variables, budget=budget, directory=tmp_path)
    assert Result.load(tmp_path).fun == result.fun


@pytest.mark.parametrize("version", range(1, format.VERSION + 1))
def test_a_store_of_each_format_opens_whole_and_goes_on(tmp_path, version):
    """Never write these folders anew. Each was interrupted in mid-batch, and `expected.json` is what it then held."""
    folder = shutil.copytree(STORES / f"format{version}", tmp_path / "run")
    expected = json.loads((folder / "expected.json").read_text())
    stored = Result.load(folder)
    assert (stored.nfev, stored.nfail, stored.seed, len(stored._record.frames)) == tuple(expected["counts"])
    for name, column in expected["history"].items():
        assert [value if value == value else None for value in stored.history[name].tolist()] == column
    calls = []
    resumed = solve(bracket(lambda design: calls.append(design) or analyse(design)), directory=folder)
    assert (resumed.nfev, len(calls)) == (100, 100 - stored.nfev)
    old = set(zip(*(expected["history"][name] for name in calls[0]), strict=True))
    assert old.isdisjoint(tuple(design.values()) for design in calls)
    assert old <= set(zip(*(Result.load(folder).history[name].tolist() for name in calls[0]), strict=True))
