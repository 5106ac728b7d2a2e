"""Cases 93 to 102: a study is mended, amended, and passed between a laboratory and a model."""

import itertools
import json
from pathlib import Path

import pytest

import predprey
from predprey.api.search import Design
from tests.cli.test_ask_tell import Bench, rows_of, save, study, without

STUDY = """
[problem]
maximize = ["strength"]
subject_to = ["elongation >= 8"]
[variables]
nickel = { lower = 0, upper = 20, step = 0.5 }
ageing = { lower = 400, upper = 600, step = 10 }
[simulation]
outputs = ["strength", "elongation", "colour"]
[search]
seed = 1
method = "sompp"
"""
MODEL = "def f(x):\n    return {'strength': x['ageing'] + x['nickel'], 'elongation': 9, 'colour': 1}\n"
PAST = [{"nickel": n, "ageing": 450, "strength": 1000 + 60 * n, "elongation": 9} for n in (1, 3, 5)]


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study(STUDY)
    return Bench(capsys)


def measured(rows):
    return [row | {"strength": 1000 + int(row["id"]), "elongation": 9} for row in rows]


def column(bench, name):
    return [float(row[name]) if row[name] else None for row in bench.export().values()]


def places(rows):
    return [(row["id"], float(row["nickel"]), float(row["ageing"])) for row in rows]


@pytest.mark.parametrize("noisy", ["--noisy", "--no-noisy"])
@pytest.mark.parametrize(("name", "typo"), [("strength", 11800), ("nickel", 13), ("nickel", 30)])
def test_case_93_a_mended_row_corrects_the_old_one_and_an_added_row_is_new(bench, noisy, name, typo):
    save([PAST[0], PAST[1] | {name: typo}, PAST[2]], "past.csv")
    bench.ask(1, "--reuse", "past.csv", noisy)
    save([*PAST, PAST[0] | {"nickel": 7}], "past.csv")
    bench.ask(1, "--reuse", "past.csv")
    assert "past.csv has changed" in bench.said
    assert typo == 30 or f"line 3 corrects design 2 ({name} was {typo} and is now {PAST[1][name]})" in bench.said
    assert "Design 1 is corrected" in bench.tell([{"id": 1, "strength": 999}])
    save([PAST[0] | {"nickel": 7}, *PAST], "past.csv")
    bench.ask(1, "--reuse", "past.csv")
    assert "has changed" not in bench.said
    results = sorted(zip(column(bench, "nickel"), column(bench, "strength"), strict=True))
    assert results == [(1, 999), (3, 1180), (5, 1300), (7, 1060)]
    assert (bench.status()["evaluations"], predprey.Result.load("s.run")._record.outside.size) == (0, 0)


@pytest.mark.parametrize("flags", [["--amend"], ["--reuse", "s.run"]])
def test_case_94_amend_keeps_the_budget_and_reuse_says_that_it_starts_again(bench, flags):
    bench.tell(measured(bench.ask(6, "--budget", 6, "--noisy")))
    study(STUDY.replace(">= 8", ">= 7"))
    assert "add --amend. Or start anew" in bench.tell([{"id": 1, "strength": 5}], status=2)
    rows, amended = bench.ask(2, *flags), flags == ["--amend"]
    assert ("The budget starts again" in bench.said, "'elongation >= 7' is new" in bench.said) == (not amended, True)
    status = bench.status()
    assert ([row["id"] for row in rows], status["evaluations"]) == (([], 6) if amended else (["7", "8"], 0))
    assert (status["noisy"], Path("s.run.1").exists()) == (True, not amended)


def test_case_95_open_designs_keep_their_ids_and_their_budget_through_a_run(bench):
    rows = measured(bench.ask(4, "--budget", 10))
    bench.tell(rows[:1])
    Path("model.py").write_text(MODEL)
    Path("m.toml").write_text(STUDY.replace("[simulation]", '[simulation]\nfunction = "model.py:f"'))
    result = json.loads(bench("run", "m.toml", "--out", "s.run", "--json"))
    assert (result["evaluations"], bench.out(), len(bench.export())) == (7, [2, 3, 4], 7)
    assert result["stop"] == "the budget of 10 evaluations is spent, but designs 2, 3 and 4 are still open"
    assert "Stored 3 new results. 1 row had been told before." in bench.tell(rows)
    assert column(bench, "strength")[:4] == [1001, 1002, 1003, 1004]
    assert "Design 5 is corrected" in bench.tell([{"id": 5, "strength": 2000}])


def test_case_96_a_row_without_an_id_answers_no_design_in_a_table_that_has_ids(bench):
    save([{"nickel": 5.5, "ageing": 430}], "own.csv")
    (asked,) = bench.ask(1, "--reuse", "own.csv")
    table = [asked, {"id": "", "nickel": 6, "ageing": 430, "strength": 7, "elongation": 9}]
    assert "(1 not asked for)" in bench.tell(table)
    assert "Stored 1 new result. 1 row had been told before." in bench.tell([*measured([asked]), table[1]])
    assert (column(bench, "nickel"), column(bench, "strength")) == ([5.5, 6], [1001, 7])


@pytest.mark.parametrize("in_study", [False, True])
def test_case_97_the_queue_survives_and_a_withdrawal_holds(bench, in_study):
    save([{"nickel": n, "ageing": 500} for n in range(1, 7)], "own.csv")
    study(STUDY + 'reuse = "own.csv"' * in_study)
    first, second = bench.ask(2, *["--reuse", "own.csv"] * (not in_study))
    bench.tell(measured([first]))
    bench.tell([first | {"strength": 5}, second | {"strength": "withdrawn"}])
    rest = places(bench.ask(5))
    assert rest[:4] == [(str(n), n, 500) for n in range(3, 7)]
    assert rest[4][1:] != (2, 500)


def test_case_97_a_noisy_study_does_not_choose_a_withdrawn_candidate(bench):
    save([{"nickel": n, "ageing": 500} for n in (1, 2)], "c.csv")
    first, second = bench.ask(2, "--candidates", "c.csv", "--noisy")
    bench.tell([*measured([first]), second | {"strength": "withdrawn"}])
    assert [row["nickel"] for row in bench.ask(2, "--candidates", "c.csv")] == [first["nickel"]]


def test_case_98_a_word_acts_under_any_output_and_a_failure_erases_no_other_value(bench):
    first, second, third, fourth = bench.ask(4)
    text = measured([fourth])[0] | {"colour": "shear failure"}
    bench.tell([first | {"colour": "failed"}, second | {"colour": "withdrawn"}, third | {"strength": 1200}, text])
    assert {key: row["status"] for key, row in bench.export().items()} == {"1": "failed", "3": "partial", "4": "ok"}
    bench.tell([{"id": 3, "elongation": "failed"}])
    bench.tell([{"id": 3, "elongation": 9}])
    assert (bench.out(), bench.status()["designs"][0]["objectives"]) == ([], {"strength": 1200})


@pytest.mark.parametrize(("word", "alone"), [("fail", {"2": "failed"}), ("skipped", {})])
def test_a_word_that_may_be_an_unused_outputs_value_is_kept_beside_results(bench, word, alone):
    first, second = bench.ask(2)
    bench.tell([measured([first])[0] | {"colour": word}, second | {"colour": word}])
    assert {key: row["status"] for key, row in bench.export().items()} == {"1": "ok"} | alone
    assert (bench.export()["1"]["colour"], bench.out()) == (word, [])


def test_case_98_an_array_is_replaced_whole(bench):
    study(
        '[problem]\nminimize = "t"\nsubject_to = "heat <= 5"\n[variables]\nt = [0, 1]\n[simulation]\noutputs = ["heat"]'
    )
    bench.ask(2)
    heats = {f"heat[{at}]": heat for at, heat in enumerate([1, 2, 3, 9])}
    bench.tell([{"id": 1} | heats, {"id": 2} | heats])
    assert "heat[3] was 9 and is now blank" in bench.tell(without([{"id": 1} | heats], "heat[3]"))
    predprey.Search(predprey.load("s.toml"), directory="s.run").tell(Design(2, None), {"heat": [1, 2, 3]})
    assert column(bench, "violation") == [0, 0]


def test_case_99_every_id_keeps_its_meaning_through_a_narrowed_bound(bench):
    save([{"nickel": n, "ageing": 500} for n in (2, 18, 19, 17)], "own.csv")
    rows = measured(asked := bench.ask(3, "--reuse", "own.csv"))
    bench.tell(table := [*rows[:2], {"nickel": 16, "ageing": 500, "strength": 1, "elongation": 9}])
    study(STUDY.replace("upper = 20", "upper = 10"))
    assert places(rows_of(bench("ask", "s.toml", "--amend", "--open"))) == places(asked[2:])
    assert "does not allow designs 2, 3 and 5 now" in bench.said
    assert "Stored 1 new result. 3 rows had been told before." in bench.tell([*table, rows[2]])
    assert bench.status()["designs"][0]["variables"]["nickel"] == 2
    assert [each["id"] for each in bench.status()["partial"]] == [2, 3, 5]
    study(STUDY)
    save([rows[1] | {"strength": 900}])
    bench("tell", "s.toml", "t.csv", "--amend")
    assert "it was design 1, and is now design 3." in bench.said
    assert (list(bench.export()), column(bench, "strength")) == (["1", "2", "3", "5"], [1001, 900, 1003, 1])
    assert places(bench.ask(1))[0][1:] == (17, 500)


@pytest.mark.parametrize("way", ["told", "made", "reused"])
def test_case_102_a_design_off_the_steps_is_none_of_the_possible_ones(bench, way):
    study(STUDY.replace("upper = 20", "upper = 3.5").replace("upper = 600", "upper = 400"))
    save(own := [{"nickel": 1.2, "strength": 1, "elongation": 9}], "own.csv")
    if way != "reused":
        bench.tell([bench.ask(1)[0] | own[0]] if way == "made" else own)
    rows = bench.ask(9, *["--reuse", "own.csv"] * (way == "reused"))
    assert sorted(float(row["nickel"]) for row in rows) == [step / 2 for step in range(8)]
    assert "all 8 possible designs were tried" in bench.said


def test_case_102_the_commands_go_on_from_a_search_of_the_same_study(bench):
    study(STUDY.replace('method = "sompp"', ""))
    predprey.Search(predprey.load("s.toml"), directory="s.run").ask(2)
    assert ([row["id"] for row in bench.ask(1)], bench.out(), bench.status()["seed"]) == (["3"], [1, 2, 3], 1)


def test_case_102_rows_that_are_told_in_part_are_no_stall(bench):
    study(STUDY + "stall = 3")
    own = [{"id": number, "nickel": number, "ageing": 500} for number in range(1, 6)]  # no opening samples
    first, *others = measured(own)
    bench.tell(without([first | {"strength": 5000}, *without(others, "elongation")], "id"))
    assert len(bench.ask(1)) == 1
    bench.tell(others)
    assert (bench.ask(1), "no design was better" in bench.said) == ([], True)


def test_case_102_a_run_with_two_outages_loads_with_the_count_that_its_call_gave(tmp_path):
    def call(down, **more):
        calls = itertools.count()
        model = lambda x: 1 / (next(calls) not in down) + x[0]  # noqa: E731
        result = predprey.minimize(
            model, [(0, 1)] * 2, budget=45, method="sompp", seed=1, batch=1, directory=tmp_path, **more
        )
        assert (result.nfev, result.nfail) == (
            predprey.Result.load(tmp_path).nfev,
            predprey.Result.load(tmp_path).nfail,
        )
        return result

    call({*range(5, 14), *range(20, 99)}, callback=lambda so_far: so_far.nfev >= 25)  # it stops amid the second
    assert call(range(5)).nfev == 45


def test_case_102_status_takes_the_time_of_the_runs_own_evaluations(bench):
    Path("model.py").write_text("import time\n" + MODEL.replace("return", "time.sleep(0.05)\n    return"))
    study(STUDY.replace("[simulation]", '[simulation]\nfunction = "model.py:f"'))
    save(PAST, "past.csv")
    bench("run", "s.toml", "--budget", 1, "--reuse", "past.csv")
    assert f", {max(column(bench, 'seconds')):.3g} s each time" in bench("status", "s.run")


@pytest.mark.parametrize("noisy", ["--noisy", "--no-noisy"])
@pytest.mark.parametrize("source", ["past.csv", "past.run"])
def test_a_reused_result_that_is_set_aside_while_it_does_not_fit_never_comes_back(bench, noisy, source):
    save(PAST, "past.csv")
    save(PAST, "first.csv")  # so the run does not remember the table, as none of format 1 does
    bench.ask(1, "--out", "past.run", "--reuse", "past.csv")
    bench.ask(1, "--reuse", "first.csv", noisy)
    study(STUDY.replace("lower = 0,", "lower = 4,"))
    bench.ask(1, "--amend", "--reuse", source)
    bench.tell([{"id": 1, "strength": 999}, {"id": 2, "strength": "withdrawn"}])
    bench.ask(1, "--reuse", source)
    study(STUDY)
    bench.ask(1, "--amend", "--reuse", source)
    assert {key: float(row["strength"]) for key, row in bench.export().items()} == {"1": 999, "3": 1300}
