"""Rows are judged as their papers judge them, and the readings that decide them are measured."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from predprey import solve, testproblems
from predprey.measures import gamma
from predprey.reproduce import deme, mpp, sompp
from predprey.reproduce.front_quality import _qualities, measured, shortfall, true_front
from predprey.reproduce.mpp_reflection import Mirror, Reflected
from predprey.reproduce.tables import Finding, Table, Verdict, readings, score
from predprey.reproduce.trial import Record, Standing, Trial, run_trial

PAGE = (Path(__file__).parents[2] / "docs" / "appendix" / "papers.md").read_text(encoding="utf-8")
MATCHED, TIED, LOST = Verdict


def runs(trial, count):
    return [run_trial(replace(trial, seed=seed + 1)) for seed in range(count)]


def cells(name):
    """The rows of a table on the page."""
    lines = PAGE.partition(f"<!-- {name} -->")[2].partition("<!-- end -->")[0].splitlines()
    return [re.split(r" *\| *", line)[1:-1] for line in lines if line.startswith("|")][2:]


@pytest.mark.parametrize(
    ("ours", "paper", "expected"),
    [
        ((0, 0.09), (0, 0.1), MATCHED),
        ((0, 0.1), (0, 0.1), TIED),
        ((0, 0.1001), (0, 0.1), LOST),
        ((1e-9, 0), (0, 0.1), LOST),
        ((0.5, 5), (1, 0.1), MATCHED),
        ((2, 0), (1, 0.1), LOST),
    ],
)
def test_verdicts_follow_dominance(ours, paper, expected):
    assert sompp.verdict(Standing(*ours), Standing(*paper)) == expected


def test_case_81_runs_that_end_at_the_thesis_start_are_ties_and_counted_apart():
    ended = {name: runs(replace(sompp.model_trial(name, 6), budget=600), 1) for name in ("tp301", "tp393")}
    findings = sompp.judged(16, {name: [] for name in sompp.TABLE_16} | ended, min)
    assert list(map(str, findings.values())) == ["1 =", "1.16 ="]
    table = Table("table16", "", [], [], {**findings, "won": Finding("0", MATCHED), "lost": Finding("9", LOST)})
    assert score([table]).rows[-1] == ["all", "1 of 4", "2", "–", "–"]


def test_case_81_sompp_is_scored_by_its_strongest_prey():
    found = runs(sompp.function_trial("goldstein-price", 6), 5)
    assert np.median([run.error for run in found]) == pytest.approx(8e-8, abs=0.5e-8)  # the thesis has 5e-8
    assert np.median([run.best_seen[1] for run in found]) == pytest.approx(1e-8, abs=0.5e-8)
    rows = {name: [] for name in sompp.TABLES_11_AND_12} | {"goldstein-price": found}
    assert sompp.judged(12, rows, sompp._median)["goldstein-price"].verdict == LOST


def test_case_81_a_run_stops_when_its_strongest_prey_arrives():
    found = runs(sompp.model_trial("tp110", 6), 3)
    assert all(run.arrived and run.error <= 0.00064 < run.history[-2][2] for run in found)


def test_case_81_the_deme_strategy_races_its_best_parent():
    trial = replace(deme.sphere_trial(30), budget=201)
    result = solve(testproblems.get("f0", 30), x0=trial.x0, budget=201, method=trial.settings(), seed=1)
    assert run_trial(trial).error == result.elite.fun[0, 0] > result.fun == pytest.approx(1)  # the start has died


def test_case_82_some_races_never_finish_under_the_adaptive_cap_and_all_do_under_the_fixed():
    adaptive, fixed = (
        runs(replace(deme.sphere_trial(30, step_limits=limits), budget=20_001), 25) for limits in ("adaptive", "fixed")
    )
    assert deme.race(adaptive[:10], 58.8).verdict == MATCHED
    assert 2 <= (unfinished := sum(not run.arrived for run in adaptive)) <= 10  # about one in five
    assert str(deme.race(adaptive, np.inf)).endswith(f", with {unfinished} of 25 unfinished ✗")
    assert all(run.arrived for run in fixed)


def test_case_82_a_mean_leaves_out_the_unfinished_and_the_page_counts_them_of_100():
    finished, stuck = Record(401, 0, arrived=True), Record(100_001, 0)
    assert str(deme.race([finished, finished], 4.2)) == "4"
    assert str(deme.race([finished, stuck], 4.2)) == "4, with 1 of 2 unfinished ✗"
    assert str(deme.race([stuck], 4.2)) == "1 of 1 unfinished ✗"
    assert re.search(r"with \d+ of 100 unfinished ✗", cells("table4")[-1][2])


def test_case_83_a_mirror_folds_designs_into_the_box():
    mirror, x = Mirror(np.zeros(4), np.full(4, 2.0)), np.array([-0.5, 2.25, 0.1, 4.5])
    assert mirror.mend(x[None]).tolist() == [[0.5, 1.75, 0.1, 0.5]]
    assert (mirror.admits(x), mirror.admits(mirror.mend(x))) == (False, True)


def test_case_83_reflection_loses_zdt4_which_clipping_matches():
    trial = mpp.trial("zdt4")
    clipped, reflected = (measured(gamma, "zdt4", runs(kind, 2)) for kind in (trial, Reflected(**vars(trial))))
    assert max(clipped) < mpp.TABLE_3["zdt4"][0] < min(reflected)
    assert Reflected(**vars(trial)).key != trial.key


def test_case_83_a_run_is_read_at_an_earlier_count_or_a_coarser_stop():
    trial = Trial("tp37", "sompp", 3000, stop_error=1e-4)
    run, stopped = run_trial(trial), run_trial(replace(trial, stop_error=0.05))
    assert stopped.error > run.error
    for cut in (run.stopped_at(0.05), run.after(stopped.evaluations)):
        assert (cut.evaluations, cut.standing) == (stopped.evaluations, stopped.standing)
    assert run.after(stopped.evaluations - 1).error > 0.05
    assert run.stopped_at(0) == run


def test_case_83_joining_runs_flatters_a_front():
    front = true_front("f2")
    *_, alone, joined = _qualities("f2", [Record(1, 0, front=half.tolist()) for half in np.split(front, 2)])
    assert float(joined) == 0 < float(alone.split()[0])


def test_case_83_a_reading_shows_its_score_and_the_rows_that_it_turns():
    ours = {"a": Finding("1", MATCHED), "b": Finding("2", TIED)}
    others = {"harder": {"a": Finding("3", LOST), "b": Finding("2", TIED)}, "alike": ours}
    assert readings(Table("t", "", [], [], ours), others).rows == [
        ["As in the table", "1 of 2", "1", ""],
        ["harder", "0 of 2", "1", "a: 3 ✗"],
        ["alike", "1 of 2", "1", "none"],
    ]


@pytest.mark.parametrize(
    ("table", "reading", "matched", "ties"),
    [
        ("table3", "reflected", "4 of 8", "0"),
        ("table12", "stops at", "4 of 10", "0"),
        ("table16", "number of evaluations", "5 of 13", "2"),
        ("table4", "age limit", "0 of 5", "0"),
    ],
)
def test_case_83_the_page_gives_each_readings_effect(table, reading, matched, ties):
    assert [row[1:3] for row in cells(f"{table}-readings") if reading in row[0]] == [[matched, ties]]


def test_the_pages_score_is_that_of_its_tables_marks():
    *tables, total = cells("score")
    for name, matched, ties, *_ in tables:
        marks = [row[2 if name in ("table3", "table4") else 3][-1] for row in cells(name)]
        assert (matched, ties) == (f"{sum(m not in '=✗' for m in marks)} of {len(marks)}", str(marks.count("=")))
    assert total[1:3] == ["32 of 46", "2"]


def test_case_85_two_step_sizes_come_nearer_to_f3s_front_and_do_not_reach_it():
    two, each = (measured(shortfall, "f3", runs(deme.trial("f3", signs), 3)) for signs in (None, deme.DESIGN[-1]))
    assert np.median(two) == pytest.approx(0.30, abs=0.08)
    assert np.median(each) == pytest.approx(1.39, abs=0.2)
