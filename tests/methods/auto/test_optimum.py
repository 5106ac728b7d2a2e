"""The default method with one objective, as users meet it."""

import os
from itertools import islice

import numpy as np
import pytest

import predprey
from benchmarks.optimum.__main__ import score
from benchmarks.optimum.suites import SUITES
from predprey import Auto, Choice, Integer, Outcome, Stop, minimize

CENTRE = np.array([0.3, -1.2, 2.1, 0.7, -0.4])
BOX = [(-5, 5)] * 5


def passes(test, least, seeds=10):
    """Whether at least so many of the seeds do. No more are run than it takes to tell."""
    return len(list(islice(filter(test, range(seeds)), least))) == least


def rastrigin(x):
    return np.sum((x - CENTRE) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - CENTRE))))


@pytest.mark.dear
def test_case_5_an_equality_with_no_tuning():
    for seed in range(3):
        result = minimize(
            lambda x: Outcome(x @ x, eq=[x[1] + x[2] - 1]), [(None, None)] * 3, seed=seed, stop=Stop(stall=50)
        )
        assert result.feasible
        assert result.fun == pytest.approx(0.5, abs=2e-4)  # the equality's tolerance is worth 1e-4
        assert result.x == pytest.approx([0, 0.5, 0.5], abs=1e-2)


def test_unbounded_variables_of_unlike_sizes():
    def model(x):
        return ((x[0] - 3e6) / 1e6) ** 2 + ((x[1] + 2e-4) / 1e-4) ** 2

    assert passes(
        lambda seed: minimize(model, [(None, None)] * 2, budget=300, seed=seed, stop=Stop(9e-9)).fun < 1e-8, 9
    )


@pytest.mark.dear
def test_cycles_solve_a_sum_of_multimodal_terms():
    assert passes(lambda seed: minimize(rastrigin, BOX, budget=1500, seed=seed, stop=Stop(9e-7)).fun < 1e-6, 4, 5)


def test_stepped_outputs():
    def model(x):
        return np.sum((np.round(x, 1) - CENTRE) ** 2) + np.round(x, 1).sum() * 0.01

    best = model(CENTRE)
    assert passes(lambda seed: minimize(model, BOX, budget=300, seed=seed, stop=Stop(best)).fun < best + 1e-9, 9)


def test_an_optimum_on_the_edge_of_a_failing_region():
    def model(x):
        return x @ x if x.sum() > 1 else np.nan

    assert passes(lambda seed: minimize(model, BOX, budget=1000, seed=seed).fun < 0.2 + 0.01, 4, 5)


def test_a_pressure_vessel_with_plate_gauges():
    """Sandgren's problem, whose optimum is 6059.714."""

    def model(design):
        shell, head, radius, length = design["shell"] / 16, design["head"] / 16, design["radius"], design["length"]
        cost = shell * (0.6224 * radius * length + 3.1661 * shell * length + 19.84 * shell * radius)
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return Outcome(
            cost + 1.7781 * head * radius**2, [0.0193 * radius - shell, 0.00954 * radius - head, 1296e3 - volume]
        )

    bounds = {"shell": Integer(1, 99), "head": Integer(1, 99), "radius": (10, 200), "length": (10, 200)}
    stop = Stop(target=6059.72)
    assert passes(
        lambda seed: minimize(model, bounds, budget=400, seed=seed, stop=stop).fun == pytest.approx(6059.714), 8
    )


@pytest.mark.parametrize("part", ["breeding", "pounce", "covariance", "surface"])
def test_each_strategy_works_alone_and_is_named(part):
    method = Auto(**dict.fromkeys(["breeding", "pounce", "covariance", "surface"], False) | {part: True})
    result = minimize(lambda x: np.hypot(x[0] - 1, x[0] + 2 * x[1]), BOX[:2], budget=600, method=method, seed=1)
    assert result.fun < 0.01
    assert part in set(result.history["origin"]) <= {part, "sampling", "sweep"}


def test_a_batch_of_64_is_always_full_and_new():
    search, seen = predprey.Search(BOX, budget=64 * 12, seed=1), set()
    while designs := search.ask(64):
        assert len(designs) == 64
        seen |= {design.x.tobytes() for design in designs}
        search.tell(designs, [rastrigin(design.x) for design in designs])
    assert len(seen) == 64 * 12


def test_a_switch_must_be_true_or_false():
    with pytest.raises(predprey.InputError, match="pounce must be true or false"):
        Auto(pounce="no")


class TestScreen:
    @staticmethod
    def solve(variables, limits, objectives=("cost",), **arguments):
        seen = []

        def simulation(design):
            seen.append(design)
            return {"cost": (design["x"] - 2) ** 2 + (design["y"] - 2) ** 2}

        problem = predprey.Problem(variables, simulation, minimize=objectives, subject_to=limits)
        return predprey.solve(problem, **arguments), seen

    @pytest.mark.parametrize("seed", range(5))
    def test_no_simulation_breaks_a_cheap_constraint_and_their_corner_is_found(self, seed):
        limits = ["x^2 + y^2 <= 1", "y <= x / 2"]
        result, seen = self.solve({"x": (-3, 3), "y": (-3, 3)}, limits, budget=120, seed=seed)
        assert len(seen) == 120
        assert max(max(d["x"] ** 2 + d["y"] ** 2 - 1, d["y"] - d["x"] / 2) for d in seen) <= 1e-8
        assert [result.x["x"], result.x["y"]] == pytest.approx(np.array([2, 1]) / 5**0.5, abs=1e-5)

    def test_with_several_objectives_and_a_batch(self):
        _, seen = self.solve({"x": (-3, 3), "y": (-3, 3)}, ["x + y <= -2"], ("cost", "x"), budget=96, batch=16, seed=1)
        assert len(seen) == 96
        assert max(d["x"] + d["y"] for d in seen) <= -2 + 1e-8

    def test_integers_and_choices(self):
        variables = {"x": Integer(-9, 9), "y": Choice([-4, 1, 2, 7])}
        result, seen = self.solve(variables, ["x + y <= 2"], budget=70, seed=1)
        assert sorted((d["x"], d["y"]) for d in seen) == [
            (x, y) for x in range(-9, 10) for y in (-4, 1, 2, 7) if x + y <= 2
        ]
        assert result.message == "no untried design is left within the constraints"
        assert result.x == {"x": 1, "y": 1}

    def test_constraints_that_cannot_hold_end_in_the_least_violation(self):
        result, seen = self.solve({"x": (0, 1), "y": (0, 1)}, ["x + y >= 3"], budget=100, seed=1)
        assert len(seen) == 100
        assert result.violation == pytest.approx(1.0)


def shares(suite, every):
    keys = SUITES[suite].keys()[::every]
    return np.mean([score(suite, key, "auto", seed) for seed, key in enumerate(keys)], axis=0)


@pytest.mark.skipif("PREDPREY_HS_MODELS" not in os.environ, reason="PREDPREY_HS_MODELS names no folder of models")
def test_a_third_of_the_hock_schittkowski_models_meets_the_targets():
    assert (shares("hs", every=3) >= [0.75, 0.95, 0.985]).all()


def test_one_instance_of_each_bbob_function_meets_the_targets():
    assert (shares("bbob", every=6) >= [0.35, 0.72]).all()
