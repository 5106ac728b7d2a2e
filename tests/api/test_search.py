"""What `tell` records: the design that was evaluated, and an outcome of the problem's own shape."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from pymoo.problems import get_problem

from predprey import Choice, InputError, Integer, Outcome, Search

BOX = [(0, 1), (-3, 3)]


def search_of(bounds=BOX, seed=1, budget=40, method="sompp"):
    return Search(bounds, budget, method, seed)


@pytest.mark.parametrize("method", ["sompp", "auto"])
@pytest.mark.parametrize(
    "rounded", [lambda x: x.round(2), lambda x: np.round(x / 0.05) * 0.05, np.floor, lambda x: x.astype(np.float32)]
)
def test_case_65_a_design_that_is_rounded_in_place_is_recorded_as_it_was_evaluated(rounded, method, caplog):
    search, evaluated = search_of(method=method), {}
    while designs := search.ask(4):
        for design in designs:
            evaluated[design.id] = design.x[:] = rounded(design.x)
        search.tell(designs, [design.x @ design.x for design in designs])
    result = search.result()
    assert (result.nfev, result.nfail, caplog.text) == (40, 0, "")
    x = np.column_stack([result.history["x1"], result.history["x2"]])
    assert np.array_equal(x, [evaluated[row] for row in sorted(evaluated)])
    assert result.fun == result.x @ result.x


def test_case_65_named_values_and_a_design_put_together_anew():
    search = search_of({"t": (1e-9, 2e-9), "n": Integer(1, 99), "alloy": Choice(["tin", "zinc"])})
    first, second, third = search.ask(3)
    first.x.update(t=1.5e-9, alloy="zinc")
    other = {"t": np.pi / 2e9, "n": 7, "alloy": "tin"}
    search.tell([first, dataclasses.replace(second, x=other)], [1, 0])
    history = search.result().history
    assert (history["t"].tolist(), history["alloy"].tolist()) == ([1.5e-9, other["t"]], ["zinc", "tin"])
    with pytest.raises(InputError, match="told before"):
        search.tell(first, 1)
    third.x["t"] = 2.01e-9
    with pytest.raises(InputError, match="outside its bounds"):
        search.tell(third, 1)


@pytest.mark.parametrize("scribble", [lambda x: x - 0.3, lambda x: x / 3, lambda x: 99, lambda x: np.nan])
def test_case_4_a_model_may_use_a_designs_values_as_scratch(scribble, caplog):
    search = Search(BOX, 40, "sompp", 1, x0=[0.5, 0])
    while designs := search.ask(4):
        outcomes = [design.x.sum() for design in designs]
        for design in designs:
            design.x[:] = scribble(design.x)
        search.tell(designs, outcomes)
    history = search.result().history
    assert np.array_equal(history["f"], history["x1"] + history["x2"])
    assert caplog.text.count("recorded as it was handed out") == 1


def test_case_4_a_model_may_count_from_zero_in_place():
    search = search_of({"n": Integer(1, 30)}, budget=30)
    while designs := search.ask(1):
        designs[0].x["n"] -= 1
        search.tell(designs, [designs[0].x["n"]])
    history = search.result().history
    assert {1, 11, 21} <= set(history["n"])  # which end as 0, 10 and 20, as if they were rounded
    assert np.array_equal(history["f"], history["n"] - 1)


def test_case_65_an_integer_may_be_rounded_to_an_even_one_beside_a_real():
    search = search_of({"n": Integer(0, 30), "t": (0, 1)})
    for design in (designs := search.ask(8)):
        design.x.update(n=design.x["n"] // 2 * 2, t=round(design.x["t"], 2))
    search.tell(designs, [design.x["n"] for design in designs])
    assert np.array_equal(search.result().history["f"], search.result().history["n"])


def test_a_guess_at_a_rounding_is_named_once_the_model_turns_out_to_scribble(caplog):
    search = Search(BOX, 9, "sompp", 1, x0=[0.5, 0.5])
    for _ in range(2):
        (design,) = search.ask(1)
        design.x[:] -= 0.5
        search.tell(design, design.x @ design.x)
    assert "check the record of design 0." in caplog.text


def test_a_design_goes_through_json_as_its_id_and_its_values():
    search = search_of({"a": (0, 1)})
    (design,) = search.ask(1)
    sent = json.loads(json.dumps(dataclasses.asdict(design)))
    assert sent == {"id": 0, "x": design.x}
    search.tell(type(design)(**sent), 1)
    assert search.result().x == design.x


def test_case_65_another_searchs_designs_are_recorded_with_their_own_values():
    search, other = search_of(), search_of(seed=2)
    own, foreign = search.ask(2), other.ask(3)
    search = pickle.loads(pickle.dumps(search))
    search.tell(foreign, [design.x.sum() for design in foreign])
    assert search.result().message == "the run is not finished: designs 0, 1 are still open"
    search.tell(own, [design.x.sum() for design in own])
    history = search.result().history
    assert np.array_equal(history["f"], history["x1"] + history["x2"])
    assert len(history["f"]) == 5


def test_case_65_rounded_plain_values_leave_designs_out_and_those_are_named(caplog):
    search = search_of(budget=8)
    designs = search.ask(4)
    search.tell([design.x.round(2) for design in designs], [1, 2, 3, 4])
    assert search.done
    assert np.array_equal(search.result().x, designs[0].x.round(2))
    assert search.result().message.endswith("8 evaluations is spent, but designs 0, 1, 2, 3 are still open")
    assert "designs 0, 1, 2, 3 are still open" in caplog.text


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("name", ["tnk", "g5", "g11", "zdt1"])
@pytest.mark.parametrize("form", ["each", "together", "dicts", "one dict", "Outcome"])
def test_case_66_pymoos_own_outcomes_are_understood(name, form, count):
    problem = get_problem(name)
    search = search_of(problem, method="mpp")
    designs = search.ask(count)
    x = np.array([design.x for design in designs])
    truth = problem.evaluate(x, return_values_of=["F", "G", "H"], return_as_dictionary=True)
    outcomes = {
        "each": lambda: [problem.evaluate(row) for row in x],
        "together": lambda: problem.evaluate(x),
        "dicts": lambda: [problem.evaluate(row, return_as_dictionary=True) for row in x],
        "one dict": lambda: truth,
        "Outcome": lambda: map(Outcome, truth["F"], truth["G"], truth["H"]),
    }[form]()
    search.tell(designs, outcomes)
    history = search.result().history
    for letter, values in truth.items():
        told = [column for key, column in history.items() if key[0] == letter.lower()]
        np.testing.assert_allclose(np.reshape(told, (-1, count)).T, values)


def test_case_66_objectives_alone_are_refused_and_the_design_can_be_told_again():
    search = search_of(problem := get_problem("tnk"), method="mpp")
    first, second = search.ask(2)
    f, g = problem.evaluate(first.x)
    for outcome in (f, tuple(f), np.append(f, g), Outcome(f)):
        with pytest.raises(InputError, match=r"2 objectives, 2 inequalities and 0 equalities, but .* \(F, G\)"):
            search.tell(first, outcome)
    search.tell([first, second], [(f, g), np.nan])
    assert (search.result().nfev, search.result().nfail) == (2, 1)


def test_case_66_pygmos_fitness_is_understood():
    pygmo = pytest.importorskip("pygmo")
    search = search_of(problem := pygmo.problem(pygmo.hock_schittkowski_71()))
    (design,) = search.ask(1)
    fitness = problem.fitness(design.x)
    with pytest.raises(InputError, match="its fitness"):
        search.tell(design, fitness[0])
    search.tell(design, fitness)
    assert [search.result().history[name][0] for name in ("f", "h1", "g1")] == fitness.tolist()


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("together", [False, True])
def test_case_117_a_design_that_is_told_again_with_another_result_keeps_both(stored, together, tmp_path, caplog):
    search = Search(BOX, 12, "sompp", 1, directory=tmp_path if stored else None)
    outcomes = [ValueError("cracked"), -5.0, -5.0, ValueError("cracked"), -4.0]
    for group in [outcomes] if together else [[outcome] for outcome in outcomes]:
        search.tell([[0.5, 1.0]] * len(group), group)
    result = search.result()
    assert (result.fun, result.nfev, result.nfail) == (-5, 3, 1)
    assert caplog.text.count("both count") == 1
    while not search.done:
        search.tell(designs := search.ask(3), [design.x[0] for design in designs])
    assert (search.result().fun, search.result().nfev) == (-5, 12)
