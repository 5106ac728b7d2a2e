"""Rounds in which some values are given, alone and together with each other feature."""

import csv
import io
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import predprey
from benchmarks.given_conditions import bowl, regrets
from predprey import Choice, InputError, Integer, Outcome, Problem, Real, Search
from predprey.cli import main

BOX = dict.fromkeys(["humidity", "a", "b"], (0, 1))
STUDY = """
[problem]
minimize = ["haze"]
subject_to = ["sum(share) == 1"]
[variables]
oven = { lower = 100, upper = 300, step = 10 }
share = { lower = 0, upper = 1, size = 3 }
quench = { choices = ["oil", "water"] }
[simulation]
outputs = ["haze"]
[search]
seed = 1
budget = 14
"""


def haze(x):
    """At each humidity the least is half of it, where a is 0.2 + 0.6 h and b is 0.8 - 0.6 h²."""
    return bowl(**x)


def made(search, model, count, **at):
    designs = search.ask(count, at=at)
    search.tell(designs, [model(design.x) for design in designs])
    return [design.x for design in designs]


def taught(problem, model=haze, count=16, **arguments):
    """A search that has the results of samples from all over."""
    search = Search(problem, 200, seed=1, **arguments)
    made(search, model, count)
    return search


@pytest.mark.parametrize("seed", range(2))
def test_case_126_the_others_suit_each_days_humidity_and_do_not_if_it_is_ignored(seed):
    suited, ignored = (np.median(regrets(bowl, seed, given, 18)[-6:]) for given in (True, False))
    assert suited < min(0.005, ignored / 5)


def test_a_first_round_is_spread_out_and_a_later_one_is_varied_and_led_by_the_best():
    search = Search(BOX, seed=1)
    first = np.array([[x["a"], x["b"]] for x in made(search, haze, 8, humidity=0.9)])
    assert len({tuple(quarter) for quarter in first > 0.5}) == 4
    later = made(search, haze, 4, humidity=0.9)
    assert later[0] == pytest.approx({"humidity": 0.9, "a": 0.74, "b": 0.314}, abs=0.03)
    assert len({(round(x["a"], 3), round(x["b"], 3)) for x in later}) == 4
    assert set(search.result().history["origin"]) == {"given"}


def test_a_stored_search_goes_on_in_another_process_as_one_in_memory_does(tmp_path):
    memory = Search(BOX, 60, seed=1)
    for at in [{"humidity": 0.3}, {"humidity": 0.6}, {"a": 0.5, "b": 0.5}]:
        memory = pickle.loads(pickle.dumps(memory))
        assert made(Search(BOX, 60, seed=1, directory=tmp_path), haze, 3, **at) == made(memory, haze, 3, **at)
    assert len(made(Search(BOX, directory=tmp_path), haze, 2)) == 2
    assert predprey.Result.load(tmp_path).nfev == 11


def test_reused_results_teach(tmp_path):
    taught(BOX, directory=tmp_path)
    (x,) = made(Search(BOX, seed=2, reuse=tmp_path), haze, 1, humidity=0.8)
    assert haze(x) < 0.41


@pytest.mark.parametrize("step", [None, 0.05])
def test_the_others_make_up_a_mixture(step):
    problem = Problem({"p": Real(0, 1, size=4, step=step)}, minimize="y", subject_to="sum(p) == 1")
    search, target = Search(problem, seed=1), np.array([0.3, 0.1, 0.2, 0.4])
    rounds = [made(search, lambda x: {"y": ((x["p"] - target) ** 2).sum()}, 5, **{"p[0]": 0.3}) for _ in range(3)]
    shares = np.array([x["p"] for designs in rounds for x in designs])
    assert (shares[:, 0] == 0.3).all()
    assert shares.sum(axis=1) == pytest.approx(np.ones(15), abs=1e-12)
    assert search.result().x["p"] == pytest.approx(target, abs=0.03)
    assert search.ask(3, at={"p[0]": 0.5, "p[1]": 0.1, "p[2]": 0.1})[0].x["p"] == pytest.approx([0.5, 0.1, 0.1, 0.3])
    for at in ({"p[0]": 0.6, "p[1]": 0.5}, {"p": 0.2}):
        with pytest.raises(InputError, match=r"has the given values and keeps 'sum\(p\) == 1'"):
            search.ask(at=at)


@pytest.mark.parametrize("step", [None, 0.05])
def test_a_mixture_adds_up_when_the_given_share_changes_from_round_to_round(step):
    search = Search(Problem({"p": Real(0, 1, size=4, step=step)}, minimize="y", subject_to="sum(p) == 1"), seed=1)
    for share in (0.1, 0.6, 0.3, 0.05):
        designs = made(search, lambda x: {"y": ((x["p"] - [0.3, 0.1, 0.2, 0.4]) ** 2).sum()}, 4, **{"p[0]": share})
        assert [x["p"].sum() for x in designs] == pytest.approx([1] * 4, abs=1e-12)


def test_constraints_on_the_variables_are_kept_and_simulated_ones_are_learnt():
    problem = Problem(BOX, minimize="y", subject_to=["a + b + humidity <= 0.95", "z >= 0.02"])
    search = Search(problem, seed=1)
    designs = [x for _ in range(4) for x in made(search, lambda x: {"y": haze(x), "z": x["b"]}, 3, humidity=0.9)]
    assert all(x["a"] + x["b"] <= 0.05 + 1e-5 for x in designs)
    assert search.result().x == pytest.approx({"humidity": 0.9, "a": 0.03, "b": 0.02}, abs=0.003)
    with pytest.raises(InputError, match=r"keeps 'a \+ b \+ humidity <= 0.95'\. Give other"):
        search.ask(at={"humidity": 0.96})


def test_choices_integers_steps_and_logarithms_run_out_with_a_note(caplog):
    variables = {"kind": Choice([*"xy"]), "n": Integer(1, 3), "gap": Real(0, 1, step=0.5), "k": Real(1, 99, log=True)}
    search = Search(variables, seed=1)
    designs = [x for count in (7, 7) for x in made(search, lambda x: x["n"] + x["gap"], count, kind="y", k=7.3)]
    assert sorted(tuple(x.values()) for x in designs) == [("y", n, gap, 7.3) for n in (1, 2, 3) for gap in (0, 0.5, 1)]
    assert "2 designs with the given values can still be chosen" in caplog.text


def test_a_label_is_chosen_to_suit():
    def model(x):
        return (x["humidity"] if x["coat"] == "wax" else 1 - x["humidity"]) + 0.1 * x["a"]

    search = taught({"humidity": (0, 1), "a": (0, 1), "coat": Choice(["wax", "oil"])}, model)
    assert [made(search, model, 1, humidity=humidity)[0]["coat"] for humidity in (0.1, 0.9)] == ["wax", "oil"]


def test_unnamed_and_unbounded_variables_with_a_start():
    search = Search([(0, 1), (None, None)], seed=1, x0=[0.5, 100])
    for _ in range(10):
        (x,) = made(search, lambda x: (x[1] - 130) ** 2, 1, x1=0.25)
        assert x[0] == 0.25
    assert search.result().x[1] == pytest.approx(130, abs=2)


def test_a_pareto_front_under_the_given_value():
    def model(x):
        miss = 3 * (x["b"] - x["humidity"]) ** 2
        return x["a"] + miss + x["humidity"], 1 - x["a"] + miss + x["humidity"]

    designs = made(taught(BOX, model, 20), model, 4, humidity=0.8)
    assert np.median([abs(x["b"] - 0.8) for x in designs]) < 0.1
    assert np.ptp([x["a"] for x in designs]) > 0.5


def test_noise():
    rng = np.random.default_rng(1)
    search = taught(BOX, lambda x: haze(x) + 0.01 * rng.standard_normal(), 30, noisy=True)
    assert haze(search.ask(at={"humidity": 0.8})[0].x) < 0.42
    whole = dict.fromkeys(BOX, 0.5)
    assert [design.x for design in search.ask(3, at=whole)] == [whole] * 3


@pytest.mark.parametrize("named", [False, True])
def test_a_result_with_much_known_noise_does_not_mislead(named):
    def outcome(y, noise):
        return {"y": y, "sd": noise} if named else Outcome(y, noise=noise)

    box, rng = dict.fromkeys("ha", (0, 1)), np.random.default_rng(1)
    search = Search(Problem(box, minimize="y", noise={"y": "sd"}) if named else box, 60, seed=1)
    for h, a in rng.random((20, 2)).tolist():
        search.tell({"h": h, "a": a}, outcome((a - h) ** 2 + rng.normal(0, 0.005), 0.005))
    search.tell([{"h": 0.8, "a": 0.1}] * 2, [outcome(-2.0, 3.0), outcome(-2.1, 3.0)])
    assert search.ask(at={"h": 0.8})[0].x == pytest.approx({"h": 0.8, "a": 0.8}, abs=0.06)


def test_failures_and_a_fit():
    def model(x):
        return ValueError() if x["b"] > 0.9 else Outcome(residuals=[x["a"] - x["humidity"], x["b"] - 0.3], huber=1)

    (x,) = made(taught(BOX, model, 24), model, 1, humidity=0.7)
    assert x == pytest.approx({"humidity": 0.7, "a": 0.7, "b": 0.3}, abs=0.05)


@pytest.mark.parametrize("method", ["sompp", "sobol"])
def test_other_methods_take_such_rounds_between_their_own(method):
    search = Search(BOX, 40, method, seed=1)
    for at in [{"humidity": 0.5}, {}, {"humidity": 0.5}, {}]:
        assert [x | at == x for x in made(search, haze, 3, **at)] == [True] * 3


def test_candidates_are_completed_or_else_filtered(tmp_path):
    recipes = [{"a": a, "b": b} for a in (0.2, 0.5, 0.8) for b in (0.2, 0.5, 0.8)]
    (table := tmp_path / "recipes.csv").write_text("a,b\n" + "".join("{a},{b}\n".format(**x) for x in recipes))
    search = taught(BOX)
    assert search.ask(candidates=recipes, at={"humidity": 1})[0].x == {"humidity": 1, "a": 0.8, "b": 0.2}
    assert search.ask(candidates=table, at={"humidity": 0})[0].x == {"humidity": 0, "a": 0.2, "b": 0.8}
    listed = [x | {"humidity": humidity} for x in recipes for humidity in (0.1, 0.6)]
    assert [design.x["humidity"] for design in search.ask(12, candidates=listed, at={"humidity": 0.6})] == [0.6] * 9
    with pytest.raises(InputError, match=r"None of the candidates has humidity = 0\.3"):
        search.ask(candidates=listed, at={"humidity": 0.3})


@pytest.mark.parametrize(
    ("at", "words"),
    [
        ([0.5], "at must be a dict"),
        ({"humid": 0.5}, "no variable 'humid'.*humidity"),
        ({0: 0.5}, "no variable 0"),
        ({"humidity": 1.5}, "outside its bounds"),
        ({"humidity": math.nan}, "humidity"),
        ({"humidity": "wet"}, "humidity"),
        ({"humidity": None}, "humidity"),
        ({"oven": 105}, "steps of 10"),
        ({"kind": "z"}, "no choice 'z'"),
        ({"p": [0.1, 0.2, 0.3]}, "needs 2 values"),
    ],
)
def test_bad_values_are_refused_and_cost_nothing(at, words):
    search = Search(BOX | {"oven": Real(100, 300, step=10), "kind": Choice([*"xy"]), "p": Real(0, 1, size=2)})
    with pytest.raises(InputError, match=words):
        search.ask(2, at=at)
    assert not search.pending


def test_scatter_is_refused():
    with pytest.raises(InputError, match="'a' has a std"):
        Search(BOX | {"a": Real(0, 1, std=0.01)}).ask(at={"humidity": 0.5})


def test_case_126_one_oven_holds_the_whole_round(tmp_path, monkeypatch, capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        out, error = capsys.readouterr()
        return error if status else list(csv.DictReader(io.StringIO(out)))

    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)
    assert "NAME=VALUE" in run("ask s.toml --at oven", 2)
    assert "gives 'share[1]' twice" in run("ask s.toml --at share=0.2,0.3,0.5 --at share[1]=0.1", 2)
    assert "leave out --count, --candidates, --at" in run("ask s.toml --open --at oven=150", 2)
    assert not Path("s.run").exists()
    for oven, count in [(150, 5), (250, 5), (200, 4)]:
        rows = run(f"ask s.toml --count 5 --at oven={oven} --at quench=water")
        assert [(float(row["oven"]), row["quench"]) for row in rows] == [(oven, "water")] * count
        assert [sum(float(row[f"share[{at}]"]) for at in range(3)) for row in rows] == pytest.approx([1] * count)
        assert run("ask s.toml --open") == rows
        Path("t.csv").write_text("id,haze\n" + "".join(f"{row['id']},{row['share[0]']}\n" for row in rows))
        run("tell s.toml t.csv")
    assert [row["origin"] for row in run("export s.run")] == ["given"] * 14
    run("report s.run")
