"""A slot's format sets its variable's resolution."""

import shutil
import sys

import numpy as np
import pytest

from predprey import Auto, InputError, Problem, load, solve


@pytest.fixture
def study(tmp_path):
    """Writes a study whose solver hands the deck back, and loads it."""

    def write(form, variable="lower = 0, upper = 1", limits=""):
        (tmp_path / "deck.txt").write_text(
            "".join(f"{name}: {{{{ t[{at}] {form} }}}}\n" for at, name in enumerate("abc"))
        )
        (tmp_path / "s.toml").write_text(f"""
            [problem]
            minimize = "(a - 0.2)^2 + 2 * (b - 0.3)^2 + 3 * (c - 0.5)^2"
            subject_to = [{limits}]
            [variables]
            t = {{ {variable}, size = 3 }}
            [simulation]
            command = ["true"]
            templates = ["deck.txt"]
            [simulation.outputs]
            a = {{ file = "deck.txt", pattern = 'a: *(\\S+)' }}
            b = {{ file = "deck.txt", pattern = 'b: *(\\S+)' }}
            c = {{ file = "deck.txt", pattern = 'c: *(\\S+)' }}
        """)
        return load(tmp_path / "s.toml")

    return write


pytestmark = pytest.mark.skipif(sys.platform == "win32" or not shutil.which("true"), reason="needs `true`")


def recorded_and_held(result):
    return (np.column_stack([result.history[name] for name in names]) for names in (["t[0]", "t[1]", "t[2]"], "abc"))


@pytest.mark.parametrize("method", ["auto", Auto(surface=False), "sompp"], ids=["auto", "no surrogate", "sompp"])
@pytest.mark.parametrize(
    ("form", "variable", "limits"),
    [
        (": 8.3f", "lower = 0.0004, upper = 0.9996, start = 0.12345", ""),
        (": .1f", "lower = 0, upper = 1", ""),
        (": .2e", "lower = 0, upper = 1", '"sum(t) == 1"'),
        (": .2e", "lower = 1e-4, upper = 1, log = true", '"sum(t) == 1"'),
        ("", "lower = 1e-9, upper = 1e-8", ""),
    ],
)
def test_the_record_is_what_the_deck_held_and_no_deck_runs_twice(study, method, form, variable, limits):
    end = 20 if method == "auto" else 60  # the surrogate rounds hundreds of candidates for each design
    result = solve(study(form, variable, limits), method=method, budget=1000, seed=1, callback=lambda r: r.nfev >= end)
    recorded, held = recorded_and_held(result)
    assert (recorded == held).all()
    assert len(np.unique(held, axis=0)) == len(held) or (method, form) == ("sompp", "")
    assert not limits or np.abs(held.sum(axis=1) - 1).max() < 1e-9
    assert "start" not in variable or (held[0, 0] == 0.123 and 0.001 <= held.min() <= held.max() <= 0.999)
    assert method == "sompp" or "log" in variable or not form or result.fun < 1e-5


def test_a_run_with_unrounded_designs_resumes_whole_and_repeats_none_of_its_decks(study, tmp_path):
    problem = study(": .0f", "lower = -0.4, upper = 2.3")
    unrounded = problem.over(Problem(problem.describe()["variables"]).space)
    old, _ = recorded_and_held(solve(unrounded, method="sompp", budget=35, seed=1, directory=tmp_path / "run"))
    for _ in range(2):
        result = solve(problem, method="sompp", budget=100, directory=tmp_path / "run")
        recorded, held = recorded_and_held(result)
        assert (recorded[:35] == old).all()
        assert (recorded[35:] == held[35:]).all()
        assert len(np.unique(held + 0.0, axis=0)) == 27 == len(np.unique(held[:35] + 0.0, axis=0)) + len(held) - 35


def test_a_slot_that_cannot_hold_its_variables_steps_is_refused(study):
    with pytest.raises(InputError, match=r"writes 0\.25 as 0\.2"):
        study(": .1f", "lower = 0, upper = 1, step = 0.25")


@pytest.mark.parametrize(
    ("form", "variable", "filled"),
    [
        (": .3f", "lower = 7e-9, upper = 8e-9", "{{ t[0] }}"),
        (": 10.3f", "lower = 7e-9, upper = 8e-9", "{{ t[0] : 10.4e }}"),
        (": 10.3f", "lower = -1e-4, upper = 1e-4", "{{ t[0] : 10.3e }}"),
        (": 8.1e", "lower = 1.01, upper = 1.04", "{{ t[0] : 8.6f }}"),
    ],
)
def test_a_slot_with_too_few_digits_to_vary_is_given_more(study, form, variable, filled, caplog):
    result = solve(study(form, variable), method="sompp", budget=6, seed=1)
    recorded, held = recorded_and_held(result)
    assert caplog.text.count(filled) == 1
    assert (recorded == held).all()
    assert len(np.unique(held[:, 0])) == 6


@pytest.mark.parametrize(
    ("form", "variable", "words"),
    [
        (": 5.3f", "lower = 7e-9, upper = 8e-9", "other numbers than the run records"),
        (": 3d", "lower = 0.5, upper = 1.2", "only 1 between 0.5 and 1.2"),
    ],
)
def test_a_slot_with_no_room_for_more_digits_is_warned_of(study, form, variable, words, caplog):
    assert solve(study(form, variable), method="sompp", budget=3, seed=1).feasible
    assert words in caplog.text
