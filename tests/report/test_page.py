"""The page, in real Chromium."""

import csv
import os
import sys

import numpy as np
import pytest

from predprey import Choice, Outcome, Problem, Real, Search, minimize
from predprey.report.page import render

expect = pytest.importorskip("playwright.sync_api").expect


def saved_csv(page):
    with page.expect_download() as download:
        page.click("#csv")
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(lines, name):
    return [float(line[name]) for line in lines]


def pixel(page, x, y):
    """Where a point of the flat chart is on the screen."""
    page.locator("#chart").scroll_into_view_if_needed()
    return page.evaluate(
        """([x, y]) => {
            const { xaxis, yaxis } = $("chart")._fullLayout, corner = $("chart").getBoundingClientRect();
            return [corner.left + xaxis._offset + xaxis.l2p(x), corner.top + yaxis._offset + yaxis.l2p(y)];
        }""",
        [x, y],
    )


def drag(page, start, end):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *end), steps=3)
    page.mouse.up()


def drawn(page):
    """The number of points in each layer of the chart."""
    return page.evaluate("Object.fromEntries($('chart').data.map((trace) => [trace.name, trace.x.length]))")


def sphere(front, count, size=150):
    points = np.abs(np.random.default_rng(1).normal(size=(size, count)))
    return front(points / np.linalg.norm(points, axis=1, keepdims=True))


def test_filters_sorting_and_the_csv(show, beams):
    page, history = show(beams), beams.history
    assert numbers(saved_csv(page), "mass") == beams.front().fun[:, 0].tolist()
    page.select_option("#scope", "all evaluations")
    page.select_option("#add-filter", label="stress")
    page.get_by_label("stress to").fill("40")
    page.select_option("#add-filter", label="alloy")
    page.get_by_label("aluminium").uncheck()
    passing = (history["stress"] <= 40) & (history["alloy"] == "steel")
    expect(page.locator("#count")).to_have_text(f"{passing.sum()} shown")
    layers = drawn(page)
    assert layers["Pareto front"] + layers["dominated"] == passing.sum()

    for _ in range(2):
        page.locator("#table").get_by_role("button", name="width", exact=True).click()
    widths, lines = sorted(history["width"][passing], reverse=True), saved_csv(page)
    assert numbers(lines, "width") == widths
    assert {line["note"][:4] for line in lines} == {"'=1+"}
    assert all(float(line["stress <= 250"]) < 0 for line in lines)  # a negative number is no formula
    page.click("#next")
    assert float(page.locator("#table tbody td:nth-child(5)").first.inner_text()) == pytest.approx(widths[10], 1e-5)

    page.get_by_label("stress from").fill("1e9")
    expect(page.locator("#count")).to_have_text("No design passes the filters")
    for view in ("parallel coordinates", "2-D"):
        page.get_by_label("View").select_option(view)
    for name in ("stress", "alloy"):
        page.get_by_label(f"Remove the filter on {name}").click()
    expect(page.locator("#count")).to_have_text("400 shown")
    page.get_by_label("colour", exact=True).select_option("alloy")
    expect(page.locator("#chart .colorbar")).to_contain_text("steel")
    expect(page.locator("#causes")).to_contain_text("the mesh is tangled")


def test_the_chart_the_table_and_the_map_share_a_selection(show, front):
    page = show(front([[step, 100 - step] for step in range(101)]))
    page.mouse.click(*pixel(page, 80, 20), delay=50)
    expect(page.locator("#count")).to_have_text("101 shown, 1 selected")
    expect(page.locator("#table tbody tr").first).to_have_class("selected")
    assert numbers(saved_csv(page), "f1") == [80]

    drag(page, (9.5, 99), (20.5, 60))
    expect(page.locator("#count")).to_have_text("101 shown, 11 selected")
    page.locator("#table tbody tr").first.click()
    assert numbers(saved_csv(page), "f1") == list(range(11, 21))
    assert drawn(page)["selected"] == 10

    page.click("#clear")
    assert "selected" not in drawn(page)
    page.locator("#planes polygon.occupied").first.click()
    neighbours = numbers(saved_csv(page), "f1")
    assert np.ptp(neighbours) == len(neighbours) - 1 < 25
    expect(page.locator("#planes polygon.selected")).to_have_count(3)


def test_three_objectives_are_solid(show, front):
    result = sphere(front, 3)
    page = show(result)
    assert page.evaluate("$('chart').data[0].type") == "scatter3d"
    expect(page.locator("#chart canvas")).to_be_visible()
    page.locator("#table tbody tr").first.click()
    assert drawn(page) == {"Pareto front": 150, "suggested": 1, "selected": 1}


def test_five_objectives_are_parallel_and_an_axis_can_be_brushed(show, front):
    result = sphere(front, 5, 900)
    page, third = show(result), result.front().fun[:, 2]
    expect(page.locator("#chart-hint")).to_contain_text("Up to 600 lines")
    drag(page, (1.8, 1.04), (2.2, 0.75))
    expect(page.locator("#count")).to_contain_text("selected")
    chosen = numbers(saved_csv(page), "f3")
    assert sorted(chosen) == sorted(third[third >= min(chosen)])
    assert min(chosen) == pytest.approx(third.min() + 0.75 * np.ptp(third), abs=0.02)


def test_one_objective_with_its_progress_and_replay(show):
    result = minimize(lambda x: Outcome(x @ x, ineq=1 - x[0]), [(-3, 3), (0.5, 3)], budget=600, method="sompp", seed=1)
    page = show(result)
    expect(page.locator("#answer")).to_contain_text("The best design is feasible")
    assert page.evaluate("document.querySelector('.curve').data[0].y.at(-1)") == result.fun
    assert numbers(saved_csv(page), "f")[0] == result.fun
    expect(page.locator("#lattice rect")).to_have_count(result._record.frames[0].prey.size)
    expect(page.locator("#lattice circle")).to_have_count(len(result._record.frames[0].predators))
    opening = page.locator("#lattice").inner_html()
    page.fill("#frame", str(len(result._record.frames) - 3))
    page.click("#play")
    expect(page.locator("#spent")).to_have_text(f"at evaluation {result._record.frames[-1].spent}")
    expect(page.locator("#play")).to_have_text("Play")
    assert page.locator("#lattice").inner_html() != opening


def test_a_log_variable_is_drawn_by_its_ratios(show, told):
    rates = [[1e-13], [1e-7], [0.1]]
    page = show(told([Real(1e-13, 0.1, log=True)], rates, [1.0, 2.0, 3.0]))
    for key in ("x", "colour"):
        page.locator("#chart-controls").get_by_label(key, exact=True).select_option("x1")
    assert page.evaluate("$('chart')._fullLayout.xaxis.type") == "log"
    expect(page.locator("#chart .colorbar")).to_contain_text("1e-7")
    page.get_by_label("View").select_option("parallel coordinates")
    expect(page.locator("#chart")).to_contain_text("1e-13")
    heights = page.evaluate("$('chart').data.flatMap((trace) => trace.y.filter((_, at) => trace.x[at] === 1))")
    assert np.unique(heights) == pytest.approx([0, 0.5, 1])


def test_the_map_colours_a_log_variable_by_its_ratios(show, told):
    rates = np.geomspace(1e-8, 1, 40)
    page = show(told([Real(1e-8, 1, log=True)], rates[:, None], np.log10(rates).tolist()))
    objective, variable = page.evaluate(
        """[...$("planes").children].map((panel) =>
            [...panel.querySelectorAll("polygon")].map((cell) => cell.getAttribute("fill")))"""
    )
    assert variable == objective


def test_no_feasible_design(show, front):
    page = show(front([Outcome([step, -step], ineq=[30 - step, -1]) for step in range(20)]))
    expect(page.locator("#answer")).to_have_text("No design is feasible: the nearest breaks g1 by 11.")
    expect(page.locator("#constraints tbody tr").first).to_contain_text("broken")
    expect(page.locator("#map")).to_contain_text("A self-organising map of 20 designs")
    assert drawn(page) == {"infeasible": 19, "least violating": 1}


def test_runs_that_have_barely_begun(show, front):
    expect(show(Search([(0, 1)]).result()).locator("#answer")).to_have_text("No evaluation has finished.")
    page = show(front([ValueError("no licence")] * 3))
    assert [line["cause"] for line in saved_csv(page)] == ["ValueError: no licence"] * 3
    expect(show(front([[1, 2]])).locator("#count")).to_have_text("1 shown")


def test_the_largest_float_as_a_penalty(show, front):
    result = front([-step if step % 3 else sys.float_info.max for step in range(90)])
    assert show(result).evaluate("document.querySelector('.curve').data[0].y[0]") == -1
    assert "-89" in result._repr_html_()


def test_names_stay_text(show, told):
    bold, script, label = "<b>&amp;%{x}", "</script><!--", '=A1,"<i>"'
    problem = Problem(
        {bold: (0, 99), script: Choice([label, script]), "@n": (0, 1)},
        minimize=f"`{bold}`",
        maximize="gain",
        subject_to=f"`{bold}` <= 97",
        units={"gain": f"<i>{script}"},
    )
    designs = [[step, [label, script][step % 2], step / 99] for step in range(99)]
    outcomes = [{"gain": step} if step % 5 else OSError(bold + script) for step in range(99)]
    page = show(told(problem, designs, outcomes), title=script)
    assert page.title().startswith(script)
    page.select_option("#add-filter", label=script)
    page.get_by_label("colour", exact=True).select_option(script)
    for place in ("#answer", "#pick", "#table", "#chart .xtitle", "#constraints", "#bounds", "#causes", "#planes"):
        expect(page.locator(place)).to_contain_text(bold)
    for place in ("#sensitivity", "#insight-controls", "#slices", "#problem", "#slice-key", "#contour", "#contour-key"):
        expect(page.locator(place)).to_contain_text(bold)
    for place in ("#answer", "#problem", "#pick", "#table", "#chart .ytitle", "#planes"):
        expect(page.locator(place)).to_contain_text(f"<i>{script}")
    for place in ("#filters", "#chart .colorbar", "#planes", "#slices"):
        expect(page.locator(place)).to_contain_text(label)
    page.mouse.move(*pixel(page, 21, 21))
    expect(page.locator("#chart .hovertext")).to_contain_text(f"{script}: {script}{bold}: 21")
    page.get_by_label("View").select_option("parallel coordinates")
    expect(page.locator("#chart .xtick").first).to_contain_text(bold)
    assert page.locator("b, script").count() == 3
    lines = saved_csv(page)
    assert {line[script] for line in lines} == {f"'{label}", script}
    assert "'@n" in lines[0]


def test_a_run_of_100_000_evaluations_is_thinned_and_says_so(show):
    def model(x):
        f = np.column_stack([x[:, 0], (1 + x[:, 1:].mean(axis=1)) * (1 - np.sqrt(x[:, 0]))])
        return np.where(x[:, 1:2] > 0.9, np.nan, f)

    result = minimize(model, [(0, 1)] * 30, vectorized=True, budget=100_000, method="mpp", seed=1)
    page = show(result)
    assert result.nfev == 100_000
    assert os.path.getsize(page.url.removeprefix("file://")) < 15e6
    expect(page.locator("#thinned")).to_contain_text("of 100,000 evaluations")
    expect(page.locator("#failures")).to_contain_text(f"{result.nfail:,} of 100,000")
    assert set(result.fun[:, 0]) <= set(numbers(saved_csv(page), "f1"))


def test_wide_rows_and_long_texts_keep_the_page_small(front):
    rng = np.random.default_rng(1)
    outputs = [{f"y{at}": y for at, y in enumerate(rng.random(150).tolist())} for _ in range(3000)]
    outputs = [named | {"log": f"{index}" + "<é>" * 500} for index, named in enumerate(outputs)]
    html = render(front([Outcome(index, outputs=named) for index, named in enumerate(outputs)])._record, "wide")
    assert len(html.encode()) < 12e6
    assert "of 3,000 evaluations" in html


def test_case_61_a_filter_judges_a_bound_as_pick_does(show, told):
    problem = Problem({"x": (0, 9)}, maximize="x", subject_to="q <= 250", tolerance=0.5)
    values = [1e-9 * (1 + 1e-7), 6e-9, 2 + 5e-9, 2 + 2e-8, 250.3, -1]
    result = told(problem, [[place] for place in range(6)], [{"q": value} for value in values])
    page = show(result)
    page.select_option("#add-filter", label="q")
    for bound, passing in (("1e-9", [0, 5]), ("0", [0, 1, 5]), ("2", [0, 1, 2, 5]), ("250", [0, 1, 2, 3, 4, 5])):
        page.get_by_label("q to").fill(bound)
        assert sorted(numbers(saved_csv(page), "x")) == passing
        assert [x for x in range(6) if result.pick(subject_to=[f"q <= {bound}", f"x == {x}"]).feasible] == passing


def test_case_80_every_label_is_drawn_and_the_first_rows_differ(show, told):
    labels, steps = ["aluminium", "steel", "titanium"], [*(1 + np.arange(5) * 1e-9), *range(2, 100)]
    designs = [[step, labels[1 if step == 30 else 2 * int(step > 50)]] for step in steps]
    page = show(told({"x": (0, 99), "alloy": Choice(labels)}, designs, [[step, -step] for step in steps]))
    first = page.locator("#table tbody td:nth-child(3)")
    shown = [float(text) for text in first.all_inner_texts()]
    assert (len(shown), shown[0], shown[-1]) == (10, 1, 99)
    assert np.diff(shown).min() >= 1
    page.get_by_label("View").select_option("parallel coordinates")
    for label in labels:
        for place in ("#table", "#chart .infolayer", "#planes"):
            expect(page.locator(place)).to_contain_text(label)
    for _ in range(2):
        page.locator("#table").get_by_role("button", name="f1", exact=True).click()
    assert first.all_inner_texts()[:6] == ["1"] * 5 + ["2"]


def test_sensitivities_slices_and_predicted_against_observed(show, beams):
    page, explanation = show(beams), beams.explain()
    expect(page.locator("#sensitivity thead th")).to_have_text(["variable", "mass", "stiffness", "stress"])
    height = page.locator("#sensitivity tbody tr", has_text="height")
    expect(height.locator("td").nth(2)).to_have_text(f"{explanation.influence['stiffness']['height']:.0%}")
    expect(page.locator("#prices")).to_contain_text("Shadow prices need one objective")

    page.get_by_label("Quantity").select_option("stiffness")
    expect(page.locator("#checks .xtitle")).to_have_text("observed stiffness")
    observed, predicted = page.evaluate("[$('checks').data[1].x, $('checks').data[1].y]")
    assert sorted(observed) == sorted(beams.history["stiffness"][beams.history["status"] == "ok"])
    assert predicted == pytest.approx(observed, rel=0.05)
    slices = page.evaluate(
        """Object.fromEntries($("slices").data.filter((trace) => trace.name === "prediction").map((trace) =>
            [$("slices").layout[trace.xaxis.replace("x", "xaxis")].title.text, [trace.x, trace.y]]))"""
    )
    assert (slices["alloy"][0], slices["ribs"][0]) == (["aluminium", "steel"], list(range(7)))
    for name, (settings, values) in slices.items():
        assert values[1] == pytest.approx(beams.predict({name: settings[1]}).outputs["stiffness"]["value"], rel=1e-3)
    assert slices["width"][1][-1] is None  # the mesh is tangled there


def test_prices_are_given_where_a_ranking_is_not(show, told):
    designs = 0.4 + 0.2 * np.random.default_rng(1).random((30, 2))
    problem = Problem({"a": (0, 1), "b": (0, 1)}, minimize="y", subject_to="a + b >= 1")
    page = show(told(problem, designs, [{"y": a * a + b * b} for a, b in designs]))
    expect(page.locator("#withheld")).to_contain_text(
        "There are no sensitivities for y: the evaluations are too bunched"
    )
    expect(page.locator("#sensitivity")).to_have_count(0)
    expect(page.locator("#prices")).to_contain_text("y falls by 1 for each unit more room in a + b >= 1")


def test_a_watched_page_loads_itself_again_unless_it_is_in_use(show, front, tmp_path):
    page = show(front([3, 2]))
    page.clock.install()
    (tmp_path / "report.html").write_text(render(front([3, 2])._record, "study", refresh=5), encoding="utf-8")
    page.reload()
    (tmp_path / "report.html").write_text(render(front([3, 2, 1])._record, "study"), encoding="utf-8")
    page.locator("#table tbody tr").first.click()
    page.clock.fast_forward(60_000)
    page.click("#clear")
    expect(page.locator("#answer")).to_contain_text("f = 2")
    page.clock.fast_forward(60_000)
    expect(page.locator("#answer")).to_contain_text("f = 1")
    expect(page.locator("#watch")).to_have_count(0)


def test_case_120_a_wide_band_does_not_set_the_slices_axis(show, told):
    times, designs = np.linspace(0, 4, 20), np.random.default_rng(1).uniform([0.5, -0.2], [2, 0.6], (14, 2))
    outcomes = [Outcome(residuals=a * np.exp(rate * times) - np.exp(0.2 * times)) for a, rate in designs]
    page = show(told({"a": (0.5, 2), "rate": (-1, 6)}, designs, outcomes))
    bands, axis = page.evaluate("[data.insight.quantities[0].bands, $('slices')._fullLayout.yaxis2.range]")
    top = 10 ** axis[1] if page.evaluate("$('slices')._fullLayout.yaxis2.type") == "log" else axis[1]
    largest = max(np.sum(np.square(each.residuals)) for each in outcomes)
    assert max(max(high) for _, _, high in bands) > 100 * largest
    assert largest / 10 < top < 10 * largest
    expect(page.locator("#cut")).to_be_visible()


def test_case_120_failures_are_drawn_and_a_cell_outside_the_filter_is_shown(show, told):
    designs = np.random.default_rng(1).random((40, 2))
    outcomes = [OSError("no mesh") if b > 0.8 else Outcome(a, ineq=0.5 - a) for a, b in designs]
    page, failed = show(told({"a": (0, 1), "b": (0, 1)}, designs, outcomes)), designs[designs[:, 1] > 0.8]
    page.select_option("#scope", "failed evaluations")
    assert page.evaluate("$('chart').data.map((trace) => [trace.x, trace.y])") == [failed.T[::-1].tolist()]
    expect(page.locator("#chart-controls").get_by_label("x", exact=True)).to_have_value("b")
    page.select_option("#scope", "feasible designs")
    expect(page.locator("#chart .ytitle")).to_have_text("f, lower is better")

    feasible = int(np.sum((designs[:, 0] >= 0.5) & (designs[:, 1] <= 0.8)))
    cells = page.evaluate("data.map.cells.map((cell) => cell.members)")
    cell = next(at for at, members in enumerate(cells) if members and designs[members, 0].max() < 0.5)
    page.locator(f'#planes polygon[data-cell="{cell}"]').first.click()
    count = len(cells[cell])
    expect(page.locator("#count")).to_have_text(
        f"{feasible + count} shown, {count} selected, {count} outside the filter"
    )
    expect(page.locator("#map-status")).to_contain_text("None passes the filter")
    assert sorted(numbers(saved_csv(page), "a")) == sorted(designs[cells[cell], 0])
    assert drawn(page)["selected"] == count
    page.click("#clear")
    expect(page.locator("#count")).to_have_text(f"{feasible} shown")
