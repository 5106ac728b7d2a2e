import dataclasses
import math
import pickle

import numpy as np
import pytest

from predprey import MPP, InputError, Outcome, Search, minimize, solve, testproblems
from predprey.measures import gamma

BOX = [(0, 1)] * 5


def convex(x):
    g = 1 + x[1:].sum()
    return x[0], g - math.sqrt(x[0] * g)


def batches(method, function=convex, budget=3000):
    search, sizes = Search(BOX, budget, method, 1), []
    while designs := search.ask():
        assert not sizes or not search.ask()  # a round waits for the last
        sizes.append(len(designs))
        search.tell(designs, [function(design.x) for design in designs])
    return sizes


@pytest.mark.parametrize(
    ("name", "table_3"), [("zdt1", 0.0447), ("zdt2", 0.1181), ("zdt3", 0.0198), ("zdt4", 0.6537), ("zdt6", 0.2334)]
)
def test_the_median_gamma_beats_table_3(name, table_3):
    problem = testproblems.get(name)
    seeds = range(7 if name == "zdt6" else 3)  # one run of ZDT6 in four misses
    elites = [solve(problem, method="mpp", budget=25_000, seed=seed).elite.fun for seed in seeds]
    assert np.median([gamma(elite, problem.front(500)) for elite in elites]) < table_3


def test_tnk_ends_with_a_full_feasible_elite_set_in_five_of_five_runs():
    problem = testproblems.get("tnk")
    for seed in range(5):
        x, y = solve(problem, method="mpp", budget=5000, seed=seed).elite.fun.T
        slack = x**2 + y**2 - 1 - 0.1 * np.cos(16 * np.arctan2(x, y))
        assert len(x) == 40
        assert slack.min() >= -1e-8
        assert np.median(slack) < 0.02
        assert ((x - 0.5) ** 2 + (y - 0.5) ** 2).max() <= 0.5 + 1e-8


def test_a_sobol_population_comes_first_and_then_ten_rounds_for_each_generation():
    sizes = batches(MPP(population=42, predators=7), lambda x: (1.0, 1.0), budget=42 + 140)
    assert sizes == [1, 41] + [7] * 20  # no child is ever stronger


def test_a_predator_leaves_the_rounds_once_its_child_is_accepted():
    sizes = batches(MPP())[2:]
    assert max(sizes) == sizes[0] == 10
    assert min(sizes) == 1


@pytest.mark.parametrize(("objectives", "constrained", "count"), [(2, False, 10), (2, True, 10), (3, False, 15)])
def test_the_number_of_predators_follows_equation_4(objectives, constrained, count):
    assert batches(MPP(), lambda x: Outcome(x[:objectives], ineq=[-1] * constrained), 200)[2] == count


def test_sections_sweep_the_front_after_an_even_phase():
    def circle(x):
        g = 1 + x[1:].sum()
        return g - math.sin(x[0] * math.pi / 2), g - math.cos(x[0] * math.pi / 2)

    for seed in range(3):
        angle = minimize(circle, BOX, budget=12_000, method=MPP(sections=3, injection=0), seed=seed).history["x1"]
        even, first, middle, last = np.median(angle.reshape(4, -1)[:, 2000:], axis=1)
        assert first < min(even, 1 / 3) < middle < last


def test_controlled_killing_spares_elites_and_never_stands_still():
    def line(x):
        return x[0], 1 - x[0]  # no design is dominated, so all prey are elite

    sizes = batches(MPP(population=20, elite=500, predators=4, controlled_killing=True), line, 600)
    assert sum(sizes) == 600
    assert sizes[2:4] == [4, 4]  # with no elite yet, each must kill two
    assert set(sizes[25:]) == {1}


@pytest.mark.parametrize("relocation", [False, True])
def test_prey_stay_on_their_nodes_unless_they_are_relocated(relocation):
    frames = minimize(
        lambda x: (1.0, 1.0), BOX, budget=1500, method=MPP(prey_relocation=relocation), seed=1
    )._record.frames
    assert np.array_equal(frames[0].prey, next(frame for frame in frames if frame.spent > 900).prey)
    assert np.array_equal(frames[0].prey, frames[-1].prey) != relocation  # after N / M = 10 generations of 100
    assert sorted(frames[-1].prey.ravel()) == list(range(100))
    assert frames[0].prey.shape == (20, 5)
    assert (frames[-1].predators % 1 == 0.5).all()


def test_settings_are_frozen_plain_values():
    settings = MPP(population=1e2, injection=np.float32(0.25))
    assert repr(pickle.loads(pickle.dumps(settings))) == repr(MPP(injection=0.25))
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.elite = 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"populaton": 50}, "Did you mean 'population'"),
        ({"population": 3}, "population must be a whole number of at least 4"),
        ({"elite": None}, "elite must be a whole number"),
        ({"mutation_probability": 5}, "from 0 to 1"),
        ({"injection": 0.6}, "from 0 to 0.5"),
        ({"controlled_killing": "no"}, "true or false"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        MPP(**options)


@pytest.mark.parametrize(("objectives", "message"), [(1, "only one objective"), (3, "multiple of 3")])
def test_sections_must_suit_the_objectives(objectives, message):
    with pytest.raises(InputError, match=message):
        minimize(lambda x: x[:objectives], BOX, method=MPP(sections=4))
