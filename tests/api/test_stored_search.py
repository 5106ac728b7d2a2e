"""`Search` with a directory, past results and candidates."""

import dataclasses
import pickle
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest

import predprey
from predprey import Choice, InputError, Problem, Real, Result, Search
from predprey.store.files.folder import claimed

BOX = [(-1, 1)] * 2
GRID = [(a, b) for a in np.linspace(-1, 1, 15) for b in np.linspace(-1, 1, 15)]


def bowl(x):
    return float((x[0] - 2 / 7) ** 2 + (x[1] + 3 / 7) ** 2)


def rounds(search_of, count, size=3, model=bowl, **asking):
    asked = []
    for _ in range(count):
        asked += (designs := search_of().ask(size, **asking))
        search_of().tell(designs, [model(design.x) for design in designs])
    return np.array([design.x for design in asked])


@pytest.mark.parametrize("method", ["auto", "sompp"])
def test_a_search_that_is_opened_anew_for_each_call_gives_the_designs_of_an_unbroken_one(method, tmp_path):
    unbroken = Search(BOX, 40, method, 1, x0=[0.5, 0.5])
    size = 3 if method == "auto" else 1  # in memory, a published method gives fewer while it waits
    stored = rounds(lambda: Search(BOX, 40, method, 1, x0=[0.5, 0.5], directory=tmp_path), 5, size)
    assert np.array_equal(stored, rounds(lambda: unbroken, 5, size))
    assert Result.load(tmp_path).fun == unbroken.result().fun


def test_another_process_tells_what_this_one_asked_for(tmp_path):
    search = Search(BOX, seed=1, directory=tmp_path)
    designs, copy = search.ask(3), pickle.dumps(search)
    program = (
        "import predprey, sys; search = predprey.Search([(-1, 1)] * 2, directory=sys.argv[1]);"
        "search.tell(search.pending[:2], [1.0, 2.0])"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True)
    assert [design.id for design in search.pending] == [3]
    assert search.result().message == "design 3 is still open"
    pickle.loads(copy).tell(designs, [1.0, 2.0, 0.5])
    assert (search.result().history["f"].tolist(), search.pending) == ([1.0, 2.0, 0.5], [])


def test_telling_again_corrects_and_a_refused_call_changes_nothing(tmp_path, caplog):
    search = Search(BOX, seed=1, directory=tmp_path)
    first, second, third = search.ask(3)
    first.x[:] = first.x.round(1)
    search.tell([first, second], [1.0, ValueError("it broke")])
    earlier = search.result()
    search.tell([first, dataclasses.replace(second, x=[0.25, 0.5])], [1.0, 0.5])
    assert caplog.text.count("is corrected") == 1
    for designs, outcomes in (([third, first], [3.0, [1.0, 2.0]]), ([first, third], [9.0, [1.0, 2.0]])):
        with pytest.raises(InputError, match="objectives"):
            search.tell(designs, outcomes)
    result = search.result()
    assert (result.history["f"].tolist(), result.x.tolist(), result.nfail) == ([1.0, 0.5], [0.25, 0.5], 0)
    assert (result.history["x1"][0], len(search.pending), earlier.fun) == (first.x[0], 1, 1.0)


def test_where_the_steps_cannot_be_retraced_the_open_designs_stay_open(tmp_path):
    search = Search(BOX, seed=1, directory=tmp_path)
    done = rounds(lambda: search, 2)
    out = search.ask(2)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as store, store:
        store.execute("UPDATE facts SET json = '2' WHERE name = 'seed'")  # as if on another machine
    later = Search(BOX, directory=tmp_path)
    assert [(each.id, *each.x) for each in later.pending] == [(each.id, *each.x) for each in out]
    later.tell(out, [1.0, 2.0])
    assert len(np.unique(np.vstack([done, *(each.x for each in out), rounds(lambda: later, 2)]), axis=0)) == 14


def test_a_run_and_a_search_go_on_from_each_other(tmp_path):
    predprey.minimize(bowl, BOX, budget=8, seed=1, directory=tmp_path)
    assert Search(BOX, directory=tmp_path).done
    rounds(lambda: Search(BOX, 12, directory=tmp_path), 1)
    assert predprey.minimize(bowl, BOX, budget=14, directory=tmp_path).nfev == 14
    with pytest.raises(InputError, match="holds another run"):
        Search([(-1, 2)] * 2, directory=tmp_path)


@pytest.mark.parametrize("stored", [False, True])
def test_past_results_cost_no_budget(stored, tmp_path):
    past = predprey.minimize(bowl, BOX, budget=10, seed=1)
    search = Search(BOX, 3, seed=1, reuse=past, directory=tmp_path if stored else None)
    rounds(lambda: search, 1)
    assert (search.done, search.result().nfev, len(search.result().history["f"])) == (True, 3, 13)


def test_the_surrogate_finds_the_best_of_the_candidates_in_a_few_batches():
    found = 0
    for seed in range(5):
        search = Search(BOX, 30, seed=seed)
        asked = rounds(lambda search=search: search, 5, candidates=GRID)
        assert len(set(map(tuple, asked)) & set(GRID)) == 15
        found += search.result().fun < 1e-12
    assert found >= 4  # random picks would in one run of fifteen


def test_candidates_for_a_front_are_chosen_along_it():
    search = Search(BOX, 40, seed=1)
    asked = rounds(
        lambda: search, 4, 5, lambda x: [(x[0] - 1) ** 2 + x[1] ** 2, (x[0] + 1) ** 2 + x[1] ** 2], candidates=GRID
    )
    assert (np.abs(asked[10:, 1]) < 1e-9).sum() >= 7  # the front is the line b = 0, which has one candidate in fifteen
    assert np.ptp(asked[10:, 0]) > 1


def test_a_candidate_that_breaks_a_constraint_on_the_variables_is_never_chosen():
    search = Search(Problem({"a": Real(1e-3, 1, log=True)}, minimize="cost", subject_to="a <= 0.1"))
    chosen = search.ask(4, candidates=[{"a": a} for a in (0.003, 0.07, 0.3, 0.9)])
    assert sorted(design.x["a"] for design in chosen) == [0.003, 0.07]


def test_the_surrogate_learns_from_rows_that_lack_a_measurement(tmp_path):
    """The whole rows lie where the cost is flat. Only those without a size show the local minimum at 0.8."""
    problem = Problem({"a": (0, 1)}, minimize="cost", subject_to="size <= 2")
    for seed in range(3):
        search = Search(problem, 30, seed=seed, directory=tmp_path / str(seed))
        for a in np.linspace(0, 1, 15).tolist():
            search.tell({"a": a}, {"cost": -np.exp(-(((a - 0.8) / 0.15) ** 2)), "size": 1 + a / 9 if a < 0.3 else None})
        assert (search.result().nfev, search.result().nfail) == (15, 0)
        assert min(abs(design.x["a"] - 0.8) for design in search.ask(3)) < 0.03


def test_without_a_directory_an_output_of_none_is_what_a_failed_model_gives():
    search = Search(Problem({"a": (0, 1)}, minimize="cost", subject_to="size <= 2"), 30, seed=1)
    search.tell(search.ask(2), [{"cost": 1, "size": None}, {"cost": 1, "size": 1}])
    assert (search.result().history["status"].tolist(), search.result().nfail) == (["failed", "ok"], 1)


def test_a_design_is_withdrawn_or_told_off_its_step(tmp_path):
    search = Search([Real(0, 9, step=0.5)] * 2, 3, seed=1, directory=tmp_path)
    first, second, third = search.ask(3)
    with pytest.raises(InputError, match="outside its bounds"):
        search.tell(dataclasses.replace(first, x=[9.1, 1]), 1.0)
    search.tell([dataclasses.replace(first, x=[8.8, 1]), third], [1.0, "withdrawn"])
    assert ([each.id for each in search.pending], search.result().x.tolist()) == ([second.id], [8.8, 1])
    assert ([each.id for each in search.ask(2)], search.result().nfail) == ([4], 0)


def test_a_noisy_search_does_not_repeat_a_design_that_is_out(tmp_path):
    problem = Problem({"a": Real(0, 20, step=2), "b": Real(400, 600, step=25)}, maximize="s", noisy=True)
    rng, made = np.random.default_rng(0), []
    for _ in range(5):
        search = Search(problem, seed=1, directory=tmp_path)
        search.ask(5)
        out = [tuple(each.x.values()) for each in search.pending]
        assert len(set(out)) == len(out)
        made += out[:-2]
        outcomes = [{"s": 3 * rng.normal() - (a - 12) ** 2 - ((b - 500) / 20) ** 2} for a, b in out[:-2]]
        search.tell(search.pending[:-2], outcomes)
    assert made.count((12, 500)) > 1
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as store:
        assert store.execute("SELECT count(*) FROM steps WHERE action = 'begin'").fetchone() == (1,)


def test_a_tell_waits_for_someone_elses(tmp_path):
    search = Search(BOX, seed=1, directory=tmp_path)
    teller = threading.Thread(target=search.tell, args=[search.ask(1), [1.0]])
    with claimed(tmp_path):
        teller.start()
        teller.join(0.8)
        assert teller.is_alive()
    teller.join()
    assert Result.load(tmp_path).fun == 1.0


def test_a_misspelt_output_is_a_failure_and_one_that_is_left_out_is_not(tmp_path):
    search = Search(Problem({"a": (0, 1)}, minimize=["cost", "size"]), directory=tmp_path)
    search.tell(search.ask(3), [{"cost": 1, "sise": 2}, {"cost": 1}, {"cost": None, "size": None}])
    assert search.result().history["status"].tolist() == ["failed", "partial"]
    assert len(search.pending) == 1


@pytest.mark.parametrize(("seed", "noisy"), [(1, False), (2, False), (3, True)])
def test_whatever_is_told_the_store_holds_the_latest_and_needs_no_restart_but_for_corrections(seed, noisy, tmp_path):
    variables = {"a": Real(1e-3, 1, log=True), "b": Real(0, 9, step=0.5), "c": Choice([4, 1, 2]), "d": (0, 1)}
    problem = Problem(variables, minimize=["f", "g"][: 1 + seed % 2], subject_to="g <= 0.9", noisy=noisy)
    rng, known, designs, corrections = np.random.default_rng(seed), {}, {}, 0
    for _ in range(8):
        listed = [{"a": 10 ** -rng.uniform(0, 3), "b": 1.5, "c": 4, "d": rng.random()} for _ in range(4)]
        search = Search(problem, seed=seed, directory=tmp_path)
        asked = search.ask(3, candidates=listed if rng.random() < 0.3 else None)
        designs |= {design.id: design for design in asked}
        told = [
            designs[number] for number in rng.permutation([*designs]) if rng.random() < (0.7, 0.05)[number in known]
        ]
        corrections += any(design.id in known for design in told)
        for design in told:
            design.x["a"] = float(f"{design.x['a']:.2g}") if design.id % 2 else design.x["a"]
            known[design.id] = design.x["a"], rng.random()
        outcomes = [{"f": known[each.id][1], "g": None if each.id % 5 == 0 else each.x["d"]} for each in told]
        Search(problem, directory=tmp_path).tell(told, outcomes)
        assert {design.id for design in search.pending} == designs.keys() - known.keys()
    history = Result.load(tmp_path).history
    assert list(zip(history["a"], history["f"], strict=True)) == [known[number] for number in sorted(known)]
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as store:
        assert store.execute("SELECT count(*) FROM steps WHERE action = 'begin'").fetchone() == (1 + corrections,)
