import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

import predprey

STUDY = Path(__file__).parents[2] / "examples" / "bracket" / "bracket.toml"
ZONES = ("root", "middle", "tip")
LIGHTEST = 1.2394  # kg, by SLSQP on Monte Carlo quantiles of a quartic that fits 64 analyses to within 0.03%

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")


def quadratic(u):
    return np.column_stack([np.ones(len(u)), u, u**2, u * np.roll(u, 1, axis=1)])


def test_99_of_100_made_brackets_keep_each_constraint():
    result = predprey.solve(problem := predprey.load(STUDY), budget=30, seed=1)
    assert (result.feasible, result.nfail) == (True, 0)
    assert result.fun == pytest.approx(LIGHTEST, rel=0.01)

    # The truth: a quadratic in the thicknesses through 13 further analyses. The sag is proportional to the load.
    nominal = np.array([result.x[zone] for zone in ZONES])
    plan = 1.5 * np.array([u for u in itertools.product((-1, 0, 1), repeat=3) if np.count_nonzero(u) in (0, 2)])
    analyses = [problem.function(dict(zip(ZONES, nominal + 0.15 * u, strict=True), load=600)) for u in plan]
    factors = np.linalg.lstsq(quadratic(plan), np.log([(each["sag"], each["frequency"]) for each in analyses]))[0]
    u = np.random.default_rng(1).standard_normal((200_000, 4))
    sag, frequency = np.exp(quadratic(u[:, :3]) @ factors).T
    failing = {"sag <= 6": np.mean(sag * (1 + u[:, 3] / 12) > 6), "frequency >= 140": np.mean(frequency < 140)}
    for name, share in failing.items():
        assert share < 0.015
        assert 1 / 1.5 < (1 - result.reliability[name]) / share < 1.5
