"""The reliability problems are the published ones, and their truths and scores are right."""

import numpy as np
import pytest
from scipy import special

from benchmarks.reliability import optima, stored
from benchmarks.reliability.case import Case, normals
from benchmarks.reliability.scores import Score
from benchmarks.reliability.wells import STD, Wells


@pytest.mark.parametrize("name", [name for name, case in stored.CASES.items() if case.published])
def test_a_published_optimum_has_its_objective_and_its_reliability_index(name):
    case = stored.CASES[name]
    x, objective = case.published
    mean, failing = case.truth(x, 0.99)
    assert mean == pytest.approx(objective, rel=1e-3)
    assert -special.ndtri(failing.max()) == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("name", stored.CASES)
def test_a_stored_optimum_is_that_of_todays_model(name):
    optimum = stored.read(stored.OPTIMA)[name, 0.99]
    mean, failing = stored.CASES[name].truth(optimum["x"], 0.99)
    assert mean == pytest.approx(optimum["mean"], rel=1e-5)
    assert failing.max() == pytest.approx(0.01, rel=0.03)


def test_the_optimum_under_a_linear_constraint_is_the_closed_form():
    case = Case(lambda x: (x[0] ** 2, [x[1] - x[0]]), [(1, 9, 0.3), (2, 2, 0.4)])
    x = 2 + 0.5 * special.ndtri(0.99)
    assert optima.optimum(case, 0.99)["mean"] == pytest.approx(x**2 + 0.3**2, rel=2e-3)


def test_a_score_compares_only_the_inequalities_that_matter():
    optimum = {"reliability": 0.99, "mean": -2.0}
    score = Score.of(-1.99, [0.012, 0.004, 1e-4], [0.01, 0.002, 1e-6], optimum)
    assert (score.gap, score.failing, score.reported) == pytest.approx((0.005, 1.2, 0.5))
    assert (score.good, score.honest) == (True, False)


@pytest.mark.parametrize("seed", range(1, 11))
def test_the_narrow_well_is_the_deeper_and_the_wide_one_the_better_on_average(seed):
    wells = Wells(seed)
    narrow, wide = wells.centres
    assert wells(narrow).objectives < wells(wide).objectives
    assert wells.mean(wide) < wells.mean(narrow) - 0.1
    made = narrow + STD * normals(2, 0.99)[:, :256].T
    assert wells.mean(narrow) == pytest.approx(np.mean([wells(x).objectives for x in made]), rel=0.01)
