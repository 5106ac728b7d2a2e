"""The made parts on the page and in `explain`. The model is formulas alone, so the truths have closed forms."""

from types import SimpleNamespace

import pytest
from scipy.special import ndtr

from predprey import Problem, Real
from predprey.analysis.prediction.made_parts import distributions
from predprey.report.reliability import holding


@pytest.fixture(scope="module")
def result(told):
    problem = Problem(
        {"bore": Real(9, 11, std=0.04), "shaft": Real(9, 11, std=0.03), "tilt": Real(0, 0, std=1), "n": (1, 2)},
        formulas={"gap": "bore - shaft"},
        maximize="shaft - 0.03 * tilt^2",
        subject_to=["0.1 <= gap <= 0.34", "n <= 3", "shaft <= bore"],
    )
    designs = [(10, 9.78, 0, 1), (10, 9.9, 0, 2), (10.5, 9.5, 2, 1.5), (8.9, 10, 0, 1)]
    return told(problem, [dict(zip(problem.space.names, x, strict=True)) for x in designs], [{}] * 4)


def test_a_distribution_is_that_of_the_quantity_between_the_limits(result):
    objective, gap, *_ = distributions(result._record, 0)
    assert (gap.limits, gap.values.mean(), gap.values.std()) == (
        (0.1, 0.34),
        pytest.approx(0.22, abs=1e-3),
        pytest.approx(0.05, rel=0.01),
    )
    assert gap.broken.mean() == pytest.approx(2 * ndtr(-2.4), rel=0.15)
    assert objective.values.mean() == pytest.approx(9.75, abs=1e-3)


def test_a_variable_that_harms_in_both_directions_matters(result):
    scatter = result.explain().scatter
    assert scatter["shaft - 0.03 * tilt^2"] == pytest.approx({"tilt": 2 / 3, "shaft": 1 / 3, "bore": 0}, abs=0.02)
    assert scatter["0.1 <= gap <= 0.34"] == pytest.approx({"bore": 0.64, "shaft": 0.36, "tilt": 0}, abs=0.01)
    assert scatter["n <= 3"] == {}


@pytest.mark.parametrize(
    ("share", "words"), [(0.0, "0%"), (0.838, "83%"), (0.98996, "98.9%"), (0.9912, "99.12%"), (1.0, ">99.99%")]
)
def test_a_reliability_is_never_rounded_up(share, words):
    assert holding(SimpleNamespace(asked={"reliability": 0.99}), share) == words


def test_the_page(result, show):
    page = show(result)
    assert "on average over the made parts" in page.inner_text("#answer")
    assert "noisy" not in page.inner_text("body")
    gap = page.locator("#reliability figure").first
    assert gap.locator("figcaption").inner_text().startswith("0.1 <= gap <= 0.34 holds in 98.")
    assert gap.locator("line.limit").count() == 2
    assert gap.locator("rect.broken").count() >= 2
    assert gap.locator("table").inner_text().split() == ["bore", "64%", "shaft", "36%"]
    assert page.evaluate("data.kinds") == ["best", "infeasible", "made", "made"]
    assert "tilt" not in page.inner_text("#bounds")
    assert page.locator("#bounds .extent").first.inner_text().split() in (["9", "11"], ["1", "2"])
