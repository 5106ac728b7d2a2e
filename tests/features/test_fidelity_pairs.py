"""A fidelity together with each other feature. The coarse model is always the lower, so it would win if it could."""

import math

import numpy as np
import pytest
import scipy.optimize

import predprey
from predprey import Choice, Fidelity, InputError, Integer, Outcome, Problem, Real, Search

MESH = {"mesh": Fidelity(["coarse", "fine"], cost=[1, 10])}
BOX = {"x": (0, 1), "y": (0, 1)} | MESH


def bias(design):
    return 1 + design.get("x", 0) / 5 if design["mesh"] == "coarse" else 0.0


def bowl(design):
    return (design["x"] - 0.3) ** 2 + (design["y"] - 0.6) ** 2 - bias(design)


def checked(result, budget):
    """Both models were run, the budget is spent, and the answer is the real model's."""
    fine = result.history["mesh"] == "fine"
    assert not fine.all()
    assert budget - 1 < fine.sum() + 0.1 * (~fine).sum() < budget + 1e-9
    assert {design["mesh"] for design in result.front().x} == {"fine"}
    assert result.feasible
    return result


def minimized(model, variables, budget=10, **options):
    return checked(predprey.minimize(model, variables, budget=budget, seed=1, **options), budget)


def solved(problem, budget=10):
    return checked(predprey.solve(problem, budget=budget, seed=1), budget)


def test_a_mixture_of_an_array():
    def model(design):
        return {"loss": np.sum((design["share"] - [0.2, 0.3, 0.5]) ** 2) - bias(design)}

    result = solved(Problem({"share": Real(0, 1, size=3)} | MESH, model, minimize="loss", subject_to="sum(share) == 1"))
    assert result.history["share"].sum(axis=1) == pytest.approx(1)
    assert result.fun < 1e-3


def test_a_constraint_on_an_array_of_outputs_and_one_that_needs_no_simulation():
    def model(design):
        return {"stress": np.array([0.3 - design["x"], 0.6 - design["y"]]) - bias(design)}

    result = solved(Problem(BOX, model, minimize="x + y", subject_to=["stress <= 0", "x <= y"]))
    assert result.fun == pytest.approx(0.9, abs=0.01)
    assert (result.history["x"] <= result.history["y"] + 1e-6).all()


def test_steps_end_when_the_real_model_has_had_them_all():
    result = predprey.minimize(bowl, {"x": Real(0, 1, step=0.5), "y": Integer(0, 1)} | MESH, budget=20, seed=1)
    assert (result.history["mesh"] == "fine").sum() == 6
    assert result.x == {"x": 0.5, "y": 1, "mesh": "fine"}


def test_no_other_variable():
    assert predprey.minimize(bias, MESH, budget=5, seed=1).history["mesh"].tolist() == ["fine"]


def test_a_start_and_an_open_side():
    variables = {"x": {"lower": 0, "start": 0.5}, "y": (0, 1)} | MESH
    result = minimized(bowl, variables, budget=12)
    assert (result.history["x"][0], result.history["mesh"][0]) == (0.5, "fine")
    assert result.fun < 1e-3


@pytest.mark.parametrize("loss", [{}, {"huber": 1.0}])
def test_a_fit_has_the_real_model_s_parameters_and_errors(loss):
    time = np.linspace(0, 1, 9)
    heat = 0.3 + 0.6 * time + 0.01 * np.cos(40 * time)
    (slope, level), covariance = np.polyfit(time, heat, 1, cov=True)
    result = minimized(lambda d: Outcome(residuals=d["x"] + d["y"] * time - heat + bias(d) / 9, **loss), BOX, budget=25)
    assert (result.x["x"], result.x["y"]) == pytest.approx((level, slope), abs=1e-4)
    assert (result.x_error["y"], result.x_error["x"]) == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.01)


@pytest.mark.parametrize("noise", [None, 0.01])
def test_noise(noise):
    rng = np.random.default_rng(0)

    def model(design):
        return Outcome(bowl(design) + 0.01 * rng.standard_normal(), **({"noise": noise} if noise else {}))

    result = minimized(model, BOX, budget=15, noisy=True)
    assert bowl(result.x) < 0.03
    assert result.fun == pytest.approx(bowl(result.x), abs=0.03)


def test_a_front():
    result = minimized(lambda d: (d["x"] - bias(d), 1 - d["x"] + d["y"] ** 2 - bias(d)), BOX)
    assert len(result.fun) >= 3
    assert 1 - 1e-9 < result.fun.sum(axis=1).min() < 1.01


@pytest.mark.parametrize("options", [{"batch": 4}, {"asynchronous": True, "batch": 4}])
def test_rounds(options):
    assert minimized(bowl, BOX, budget=16, **options).fun < 1e-2


def test_a_conditional_variable():
    variables = {"x": (0, 1), "kind": Choice(["plain", "ribbed"]), "y": Real(0, 1, when={"kind": ["ribbed"]})} | MESH
    result = minimized(lambda design: bowl(design) + (design["kind"] == "plain"), variables, budget=14)
    assert result.x["kind"] == "ribbed"
    assert result.fun < 0.02


def test_given_conditions_are_asked_of_the_real_model():
    search = Search(BOX | {"mesh": Fidelity(["old", "coarse", "fine"], cost=[math.inf, 1, 10])}, budget=12, seed=1)
    for at in (None, None, {"y": 0.2}):
        designs = search.ask(4, at=at)
        search.tell(designs, [bowl(design.x) for design in designs])
    assert {(design.x["y"], design.x["mesh"]) for design in designs} == {(0.2, "fine")}
    assert [design.x["mesh"] for design in search.ask(2, at={"mesh": "coarse"})] == ["coarse"] * 2
    assert search.ask(1, at={"mesh": "fine"}, candidates=[{"x": 0, "y": 1}])[0].x == {"x": 0, "y": 1, "mesh": "fine"}
    with pytest.raises(InputError, match="never run"):
        search.ask(1, at={"mesh": "old"})


@pytest.mark.parametrize("method", ["mpp", "sompp", "deme-es", "laumanns", "deb", "li", "sobol"])
def test_the_other_methods_refuse(method):
    with pytest.raises(InputError, match="'mesh', which has fidelities"):
        predprey.minimize(pytest.fail, BOX, method=method)


@pytest.mark.parametrize("bounds", [BOX, list(BOX.values())])
def test_scipy_s_minimize_refuses(bounds):
    with pytest.raises(InputError, match=r"takes no Fidelity\. Call predprey\.minimize"):
        scipy.optimize.minimize(pytest.fail, [0, 0, 1], bounds=bounds, method=predprey.scipy_method)


def test_scatter_is_refused_and_so_are_candidates_of_no_given_fidelity():
    with pytest.raises(InputError, match="do not work together"):
        predprey.minimize(pytest.fail, BOX | {"x": Real(1, 2, std=0.1)})
    with pytest.raises(InputError, match="one fidelity at a time"):
        Search(BOX).ask(1, candidates=[{"x": 0, "y": 0, "mesh": "fine"}])
