"""A plain fit names its outliers, and a fit by Huber's loss withstands them. SciPy's `least_squares` is the oracle."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import predprey
from benchmarks.regression import nist, solvers
from predprey import Outcome
from predprey.analysis.calibration.outliers import outliers
from predprey.report.calibration import fit_section

TIME = np.linspace(0, 58, 30)
BOX = {"room": (0, 50), "drop": (10, 100), "tau": (1, 100)}
MISS = "room + drop * exp(-time / tau) - heat"
TERMS = np.vander(TIME / 58, 3)
BASIS = np.linalg.qr(TERMS)[0]


def curve(x):
    return x[0] + x[1] * np.exp(-TIME / x[2])


def measured(slips=(), scatter=0.2, seed=0):
    heat = curve([20, 60, 20]) + scatter * np.random.default_rng(seed).standard_normal(len(TIME))
    heat[list(slips)] += 10
    return heat


def fit(residuals, huber=None, bounds=None, budget=60):
    bounds = bounds or list(BOX.values())
    return predprey.minimize(lambda x: Outcome(residuals=residuals(x), huber=huber), bounds, budget=budget, seed=1)


def by_formula(objective, heat, **formulas):
    problem = predprey.Problem(BOX, minimize=objective, formulas=formulas, data={"time": TIME, "heat": heat})
    return predprey.solve(problem, budget=60, seed=1)


def scipys(residuals, threshold):
    return least_squares(residuals, [25, 55, 30], loss="huber", f_scale=threshold, ftol=1e-14, xtol=1e-14, gtol=1e-14)


def named(result):
    return sorted(map(int, re.findall(r"residuals\[(\d+)\]", result.message)))


def test_case_124_a_note_names_the_point():
    result = by_formula(f"sumsq({MISS})", measured([12]))
    assert result.x["tau"] > 21
    assert "residuals[12] (at time = 24) is an outlier" in result.message
    assert float(re.search(r"(\d+) standard deviations", result.message)[1]) == pytest.approx(50, rel=0.3)
    assert "fit with huber" in repr(result)


@pytest.mark.parametrize("threshold", [0.1, 0.27, 2.0])
def test_case_124_huber_gives_scipys_answer(threshold):
    heat = measured([12])
    expected = scipys(lambda x: curve(x) - heat, threshold)
    plain, formula = fit(lambda x: curve(x) - heat, threshold), by_formula(f"huber({MISS}, {threshold})", heat)
    for result, x in ((plain, plain.x), (formula, list(formula.x.values()))):
        assert x == pytest.approx(expected.x, rel=1e-4)
        assert result.fun == pytest.approx(2 * expected.cost, rel=1e-6)
        assert not named(result)
    assert plain.x_error == pytest.approx(list(formula.x_error.values()), rel=1e-3)


def test_the_page_compares_the_model_with_the_data_as_they_are():
    result = by_formula(f"huber({MISS}, 2)", heat := measured([12]))
    section = fit_section(result._record)
    (chart,) = section["charts"]
    assert chart["measured"] == pytest.approx(heat)
    assert chart["misses"] == pytest.approx(curve(list(result.x.values())) - heat)
    assert section["linear"] == 1


def test_weights_and_plain_parts_join_one_fit():
    heat = measured([12])
    result = by_formula("4 * huber(miss[:20], c) + sumsq(miss[20:]) / 4", heat, miss=MISS, c=0.3)

    def losses(squares):  # and their first two derivatives
        beyond, weights = (squares > 0.09) & (np.arange(30) < 20), np.where(np.arange(30) < 20, 4, 0.25)
        linear = [0.6 * squares**0.5 - 0.09, 0.3 * squares**-0.5, -0.15 * squares**-1.5]
        return weights * np.where(beyond, linear, [squares, np.ones(30), np.zeros(30)])

    expected = least_squares(lambda x: curve(x) - heat, [25, 55, 30], loss=losses, ftol=1e-14, xtol=1e-14)
    assert list(result.x.values()) == pytest.approx(expected.x, rel=1e-4)
    assert result.fun == pytest.approx(2 * expected.cost, rel=1e-6)
    assert np.isfinite(list(result.x_error.values())).all()


def test_hubers_standard_errors_are_the_spread_of_scipys_fits_to_fresh_data():
    def misses(seed):
        noise = np.random.default_rng(seed).standard_normal(30)
        noise[seed % 30] += 50 * (-1) ** seed
        return lambda x: TERMS @ x - noise

    spread = np.std([least_squares(misses(s), np.zeros(3), loss="huber", f_scale=1.35).x for s in range(120)], axis=0)
    errors = [fit(misses(seed), 1.35, [(-9, 9)] * 3, 45).x_error for seed in range(2, 30, 4)]
    assert np.mean(errors, axis=0) == pytest.approx(spread, rel=0.2)


def test_a_threshold_beyond_all_residuals_changes_nothing():
    plain, robust = (fit(lambda x: curve(x) - measured(), huber) for huber in (None, 1e6))
    assert [*robust.x, *robust.x_error] == pytest.approx([*plain.x, *plain.x_error])


def test_a_threshold_below_most_residuals_gives_no_errors():
    result = fit(lambda x: curve(x) - measured(), 0.01, budget=100)
    assert np.isnan(result.x_error).all()
    assert "lie within the threshold of huber (raise it" in result.message


@pytest.mark.parametrize("slips", [[], [0], [29], [10, 11, 12]])
@pytest.mark.parametrize("scatter", [0.0, 0.2])
def test_outliers_are_named_at_the_ends_in_groups_and_in_exact_data(slips, scatter):
    assert named(fit(lambda x: curve(x) - measured(slips, scatter))) == slips


def test_a_model_that_misses_the_whole_curve_has_no_outliers():
    assert not named(fit(lambda x: TERMS[:, 1:] @ x - measured(), bounds=[(-99, 99)] * 2))


@pytest.mark.parametrize(("size", "least", "most"), [(0, 0, 0), (3, 0, 2), (10, 90, 100)])
def test_how_often_a_point_is_named_by_its_size_in_standard_deviations(size, least, most):
    count = 0
    for seed in range(100):
        noise = np.random.default_rng(seed).standard_normal(30) + size * np.eye(30)[seed % 30]
        found = outliers(noise - BASIS @ (BASIS.T @ noise), BASIS, 0.0).deviations
        count += seed % 30 in found if size else bool(found)
    assert least <= count <= most


@pytest.mark.skipif("PREDPREY_NIST" not in os.environ, reason="needs NIST's data")
@pytest.mark.parametrize(
    ("name", "expected"), [("Kirby2", []), ("Lanczos3", []), ("Misra1a", []), ("Thurber", []), ("Bennett5", [49])]
)
def test_nists_data(name, expected):
    """The 50th point of Bennett5 misses the certified curve by 0.012, and its neighbours by 0.003 at most."""
    case = nist.read(Path(os.environ["PREDPREY_NIST"], f"{name}.dat"))[1]
    result = solvers.fitted(case, case.residuals, 150, 1)
    assert np.isfinite(result.x_error).all()
    assert named(result) == expected


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        (Outcome(1.0, huber=1), "only with residuals"),
        *((Outcome(residuals=[1, 2], huber=c), "huber must be a positive") for c in (0, -1, True, [], [1, 2, 3])),
        (Outcome(residuals=[1, 2], huber="1"), "huber must be a real number"),
    ],
)
def test_a_bad_threshold_is_a_failure_that_says_so(outcome, words, told):
    assert words in told([(0, 1)], [[0.5]], [outcome]).history["cause"][0]


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("huber(miss)", "huber takes 2 arguments"),
        ("huber(miss, 0)", "threshold that is not positive"),
        ("huber(miss, time - 1)", "threshold that is not positive"),
        ("huber(miss, heat[:3])", "unlike length"),
    ],
)
def test_a_bad_formula_is_refused_at_once(objective, words):
    with pytest.raises(predprey.InputError, match=words):
        by_formula(objective, measured(), miss=MISS)
