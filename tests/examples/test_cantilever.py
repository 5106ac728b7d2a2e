import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import predprey

STUDY = Path(__file__).parents[2] / "examples" / "cantilever" / "study.toml"

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")


def beam_sag(depths):
    """By Timoshenko's beam theory, with the shear factor of a rectangle."""
    x = np.linspace(0, 600, 601)
    h = np.interp(x, [0, 200, 400, 600], depths)
    return 5000 * np.trapezoid(12 * (600 - x) ** 2 / (210e3 * 10 * h**3) + 1.2 * 2.6 / (210e3 * 10 * h), x)


def test_a_coarse_and_a_fine_mesh_find_the_cantilever_of_beam_theory():
    lightest = minimize(
        lambda depths: 7.85e-6 * 10 * np.trapezoid(depths, dx=200),
        [100] * 4,
        bounds=[(20, 160)] * 4,
        constraints={"type": "ineq", "fun": lambda depths: 3 - beam_sag(depths)},
        tol=1e-10,
    )
    result = predprey.solve(problem := predprey.load(STUDY), budget=12, seed=1)
    assert (result.feasible, result.nfail, result.x["layers"]) == (True, 0, 16)
    assert result.fun == pytest.approx(lightest.fun, rel=0.02)
    assert beam_sag(result.x["depth"]) == pytest.approx(3, rel=0.04)
    assert problem.function(result.x | {"layers": 3})["sag"] < 2.7
    fine = result.history["layers"] == 16
    assert 11 < fine.sum() + 0.1 * (~fine).sum() <= 12 < result.nfev
