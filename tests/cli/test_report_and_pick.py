import json

import numpy as np
import pytest

import predprey
from predprey.cli import main


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A stored front of `a` against `1 - sqrt(a)`, with the result that the run gave."""
    folder = tmp_path_factory.mktemp("runs") / "curve.run"
    problem = predprey.Problem({"a": (0, 1)}, minimize=["a", "max(0, 1 - sqrt(a))"])
    return str(folder), predprey.solve(problem, budget=400, method="mpp", seed=1, directory=folder)


def picked(capsys, *arguments):
    status = main(["pick", *arguments, "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_a_stored_run_loads_as_its_result(stored):
    folder, result = stored
    loaded = predprey.Result.load(folder)
    assert repr(loaded) == repr(result)
    assert np.array_equal(loaded.fun, result.fun)
    assert loaded.to_dataframe(history=True).equals(result.to_dataframe(history=True))


def test_pick_gives_the_knee_in_one_command(stored, capsys):
    folder, result = stored
    assert len(result.x) == 100
    status, answer = picked(capsys, folder)
    (design,) = answer["designs"]
    assert (status, answer["feasible"], answer["reason"]) == (0, True, "the knee of the Pareto front")
    assert design["variables"]["a"] == pytest.approx(0.25, abs=0.02)
    assert main(["pick", folder]) == 0
    assert capsys.readouterr().out.startswith(f"Evaluation {design['evaluation']}: the knee of the Pareto front.")


@pytest.mark.parametrize(
    ("flags", "preference"),
    [
        (["--weights", "3, 1"], {"weights": [3, 1]}),
        (["--weights", "max(0, 1 - sqrt(a))=4,a=0.5"], {"weights": [0.5, 4]}),
        (["--target", "a=0.7", "--target", "max(0, 1 - sqrt(a)) = 0.1"], {"target": [0.7, 0.1]}),
        (["--target", "-1,0.5"], {"target": [-1, 0.5]}),
        (["--subject-to", "a >= 0.5", "--subject-to", "a <= 0.6"], {"subject_to": "0.5 <= a <= 0.6"}),
    ],
)
def test_the_flags_mean_what_the_arguments_do(stored, capsys, flags, preference):
    folder, result = stored
    status, answer = picked(capsys, folder, *flags)
    assert status == 0
    assert answer["designs"][0]["variables"] == result.pick(**preference).x != result.pick().x


def test_constraints_that_nothing_meets_end_with_status_1(stored, capsys):
    status, answer = picked(capsys, stored[0], "--subject-to", "a >= 3")
    assert (status, answer["feasible"]) == (1, False)
    assert answer["designs"][0]["constraints"]["a >= 3"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("weights", ["heavy", "1,a=2", "a=0,5", "a=1,a=2", "1,2,3", "b=1", "nan,1", ""])
def test_bad_weights_end_with_status_2(stored, capsys, weights):
    assert main(["pick", stored[0], "--weights", weights]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "weights" in printed.err


@pytest.mark.parametrize("command", ["report", "pick"])
def test_a_folder_with_no_run_is_refused(command, tmp_path, capsys):
    assert main([command, str(tmp_path)]) == 2
    assert str(tmp_path) in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_report_writes_the_page_with_the_stored_frames(stored, capsys):
    assert main(["report", stored[0]]) == 0
    path = capsys.readouterr().out.splitlines()[-1].removeprefix("Written to ")
    with open(path, encoding="utf-8") as file:
        page = file.read()
    assert "<title>curve: predprey report</title>" in page
    assert '<section id="replay">' in page


def test_report_works_while_the_run_is_going(tmp_path):
    statuses = []

    def look(result):
        statuses.append(main(["report", str(tmp_path)]))
        return True

    predprey.minimize(sum, [(0, 1)], budget=50, method="mpp", seed=1, directory=tmp_path, callback=look)
    assert statuses == [0]
    assert "the run is still going" in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_in_which_everything_failed(tmp_path, capsys):
    with pytest.raises(predprey.ModelError):
        predprey.minimize(lambda x: 1 / 0, [(0, 1)], seed=1, directory=tmp_path)
    status, answer = picked(capsys, str(tmp_path))
    assert (status, answer["designs"]) == (1, [])
    (tmp_path / "report.html").mkdir()
    assert main(["report", str(tmp_path)]) == 2
    assert "cannot be written" in capsys.readouterr().err
