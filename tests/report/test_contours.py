"""The contour plot and the constraints in the slices, in real Chromium, against closed forms."""

import numpy as np
import pytest

from predprey import Choice, Problem, solve

TRACES = "Object.fromEntries($('contour').data.map(({ name, x, y, z, type }) => [name, { x, y, z, type }]))"
SHAPES = """$("slices").layout.shapes.map(({ xref, name, y0, x0, x1 }) =>
    [$("slices").layout[xref.split(" ")[0].replace("x", "xaxis")].title.text, name ?? y0, x0, x1])"""


def grid(trace):
    return *np.meshgrid(trace["x"], trace["y"]), np.array(trace["z"], dtype=float)


def choose(page, x, y):
    page.get_by_label("x variable").select_option(x)
    page.get_by_label("y variable").select_option(y)
    return page.evaluate(TRACES)


def test_any_two_variables_are_drawn_with_their_feasible_region(show):
    problem = Problem(
        {"a": (0, 4), "b": (1, 3), "c": (0, 1), "kind": Choice(["p", "q"])},
        lambda x: {"y": x["a"] * x["b"] + x["c"] + (x["kind"] == "q"), "load": x["a"] + 2 * x["b"]},
        minimize="y",
        subject_to=["load >= 5.25", "c <= 9"],
        units={"a": "mm", "y": "kg"},
    )
    result = solve(problem, method="sobol", budget=40, seed=1, x0={"a": 0, "b": 2.75, "c": 0, "kind": "p"})
    page = show(result)
    assert page.evaluate(TRACES)["quantity"]["type"] == "contour"
    for x, y in ("ab", "ba"):
        traces = choose(page, x, y)
        first, second, values = grid(traces["quantity"])
        a, b = (first, second) if x == "a" else (second, first)
        assert values == pytest.approx(a * b, abs=0.1)
        assert grid(traces["load >= 5.25"])[2] == pytest.approx(5.25 - a - 2 * b, abs=0.02)
        assert traces["chosen"][{x: "x", y: "y"}["b"]] == [2.75]
        assert "c <= 9" not in traces
    assert page.locator("#contour .ytitle").text_content() == "a (mm)"
    veil = page.evaluate("$('contour').data.find((trace) => trace.name === 'infeasible').contours")
    assert (veil["operation"], veil["value"]) == ("<=", 0)  # Plotly fills where this does not hold

    b, _, veiled = grid(choose(page, "b", "kind")["infeasible"])
    assert (np.isfinite(veiled) == (b < 2.625))[np.abs(b - 2.625) > 0.01].all()

    page.get_by_label("Quantity").select_option("load")
    shapes = {(along, name): ends for along, name, *ends in page.evaluate(SHAPES)}
    assert shapes["b", "load >= 5.25"] == shapes["b", "infeasible"] == pytest.approx([1, 2.625], abs=0.01)
    assert ("b", 5.25) in shapes
    assert ("a (mm)", "infeasible") not in shapes
    sections = page.eval_on_selector_all("section", "(all) => all.map((section) => section.id)")
    assert sections[:3] == ["problem", "pick", "active-set"]


def test_the_least_sensitive_of_many_variables_are_offered_too(show):
    formula = " + ".join(f"{at + 1} * v{at}" for at in range(50))
    problem = Problem({f"v{at}": (0, 1) for at in range(50)}, minimize="y", formulas={"y": formula})
    page = show(solve(problem, method="sobol", budget=2, seed=1, x0=dict.fromkeys(problem.space.names, 0)))
    assert page.get_by_label("x variable").locator("option").count() == 50
    for x, y in ((0, 1), (49, 0), (1, 48)):
        first, second, values = grid(choose(page, f"v{x}", f"v{y}")["quantity"])
        assert values == pytest.approx((x + 1) * first + (y + 1) * second, abs=1e-4)


def test_a_mixture_makes_up_its_total_and_an_equality_is_a_line(show):
    problem = Problem(
        dict.fromkeys("abc", (0, 1)) | {"t": (0, 2)},
        minimize="c + t",
        subject_to=["a + b + c == 1", "t^2 == a"],
    )
    page = show(solve(problem, method="sobol", budget=20, seed=1, x0={"a": 0.25, "b": 0.5, "c": 0.25, "t": 0.5}))
    traces = choose(page, "a", "b")
    a, b, values = grid(traces["quantity"])
    assert np.isnan(values[a + b > 1.001]).all()
    assert values[a + b <= 1] == pytest.approx((1.5 - a - b)[a + b <= 1], abs=1e-3)
    assert set(traces) == {"quantity", "t^2 == a", "evaluated", "chosen"}
