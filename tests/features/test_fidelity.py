"""A cheaper model teaches the search, costs its share of the budget, and never gives the answer."""

import json
import math
import pickle

import numpy as np
import pytest

import predprey
from predprey import Fidelity, InputError, Outcome, Search, Stop
from predprey.analysis.convergence import Progress
from predprey.cli import main

MESH = Fidelity([8, 2], cost=[1, 4])
BOX = {"x": (0, 1), "mesh": MESH}
STUDY = """
[problem]
minimize = ["f"]
[variables]
x = [0, 1]
mesh = { fidelities = [8, 2], cost = [1, 4] }
[formulas]
f = "(x - 0.7 + (mesh - 2) / 30)^2 + 0.3 - (mesh - 2) * 1.3 / 6"
[search]
seed = 1
budget = 8
"""


def bowl(design):
    """The real model's least is 0.3, at 0.7. That of any other is -1, at 0.5."""
    return (design["x"] - 0.7) ** 2 + 0.3 if design["mesh"] == 2 else (design["x"] - 0.5) ** 2 - 1


def cost(result, share=0.25):
    history = result.history
    return np.where(history["mesh"] == 2, 1, share)[history["origin"] != "reused"].sum()


def coarse_table(folder):
    rows = [f"{x},8,{bowl({'x': x, 'mesh': 8})}" for x in np.linspace(0, 1, 11).tolist()]
    (path := folder / "coarse.csv").write_text("\n".join(["x,mesh,f", *rows, "0.33,8,"]))
    return path


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "study.toml"


@pytest.mark.parametrize("budget", [1, 2, 4, 9])
@pytest.mark.parametrize("batch", [None, 5])
def test_the_budget_is_spent_by_shares_until_the_real_model_no_longer_fits(budget, batch):
    calls = []
    result = predprey.minimize(lambda d: calls.append(d) or bowl(d), BOX, budget=budget, batch=batch, seed=1)
    assert budget - 1 < cost(result) <= budget
    assert result.nfev == len(calls)
    assert result.nfev > budget or budget < 9
    assert (result.x["mesh"], result.fun) == (2, bowl(result.x))
    assert f"budget of {budget} evaluations is spent" in result.message


@pytest.mark.parametrize("price", [1, math.inf])
def test_case_125_reused_results_of_a_coarse_mesh_teach_and_are_never_the_answer(tmp_path, price):
    variables = {"x": (0, 1), "mesh": Fidelity([8, 2], cost=[price, 4])}
    result = predprey.minimize(bowl, variables, budget=6, seed=1, reuse=coarse_table(tmp_path))
    assert result.fun == pytest.approx(0.3, abs=1e-3)
    assert 5 < cost(result) <= 6
    assert result.nfev == 6 or price == 1
    assert result.pick().x == result.x


def forrester(design):
    """The pair of Forrester, Sóbester and Keane (2007). Its least is -6.0207."""
    real = (6 * (x := design["x"]) - 2) ** 2 * math.sin(12 * x - 4)
    return real if design["mesh"] == 2 else real / 2 + 10 * (x - 0.5) - 5


def test_an_earlier_study_shows_a_well_that_six_evaluations_would_miss(told):
    def model(design):
        well = -math.exp(-((design["x"] - 0.8) ** 2 + (design["y"] - 0.3) ** 2) / 0.02)
        return well if design["mesh"] == 8 else 2 * well + 5 + (design["y"] - 0.3) / 10

    square = {"x": (0, 1), "y": (0, 1)}
    designs = [{"x": x, "y": y, "mesh": 8} for x in np.linspace(0, 1, 8) for y in np.linspace(0, 1, 8)]
    earlier = told(square | {"mesh": predprey.Choice([8])}, designs, list(map(model, designs)))
    variables = square | {"mesh": Fidelity([8, 2], cost=[math.inf, 1])}
    results = [predprey.minimize(model, variables, budget=6, seed=seed, reuse=earlier) for seed in range(4)]
    assert all(result.fun < 3.05 < model(earlier.x | {"mesh": 2}) and result.nfev == 6 for result in results)


def test_a_misleading_model_is_dropped():
    def model(design):
        return bowl(design) if design["mesh"] == 2 else math.sin(9 * design["x"])

    variables = {"x": (0, 1), "mesh": Fidelity([8, 2], cost=[1, 10])}
    results = [predprey.minimize(model, variables, budget=12, seed=seed) for seed in range(4)]
    assert all(result.fun < 0.3001 and (result.history["mesh"] == 2).sum() >= 9 for result in results)


def test_three_fidelities_are_all_used():
    def model(design):
        return forrester(design | {"mesh": 2}) + (design["mesh"] - 2) * design["x"]

    variables = {"x": (0, 1), "mesh": Fidelity([8, 4, 2], cost=[1, 8, 64])}
    result = predprey.minimize(model, variables, budget=8, seed=1)
    counts = [(result.history["mesh"] == mesh).sum() for mesh in (8, 4, 2)]
    assert min(counts) >= 3
    assert 7 < np.dot(counts, [1, 8, 64]) / 64 <= 8
    assert result.fun < -6


def test_a_cheap_model_that_always_fails_costs_only_its_samples():
    result = predprey.minimize(lambda d: bowl(d) if d["mesh"] == 2 else 1 / 0, BOX, budget=15, seed=1)
    assert result.fun < 0.3001
    assert (result.history["mesh"] == 2).sum() >= 11


def test_there_is_no_answer_until_the_real_model_has_worked(tmp_path):
    search = Search(BOX, budget=5, seed=1)
    search.tell([{"x": x, "mesh": 8} for x in (0.1, 0.5, 0.9)], [1.0, 0.0, 1.0])
    result = search.result()
    assert (result.x, result.success, result.nfev) == (None, False, 3)
    assert "no evaluation at mesh = 2 has succeeded" in repr(result)
    for call in (result.pick, result.explain):
        with pytest.raises(InputError, match="no evaluation at mesh = 2"):
            call()
    result.report(tmp_path / "page.html")
    assert search.ask(1)[0].x == {"x": 0.5, "mesh": 2}


def test_stop_rules_and_callbacks_go_by_the_real_model():
    seen = []
    result = predprey.minimize(bowl, BOX, budget=8, seed=1, stop=Stop(target=0), callback=lambda r: seen.append(r.fun))
    assert "budget" in result.message
    assert min(seen) >= 0.3
    assert "target" in predprey.minimize(bowl, BOX, budget=12, seed=1, stop=Stop(target=0.31)).message


@pytest.mark.parametrize(("cheap", "stalls"), [(7, False), (8, True)])
def test_a_stall_is_measured_as_the_budget_is(study, tmp_path, capsys, cheap, stalls):
    study.write_text(STUDY.partition("[formulas]")[0] + '[simulation]\noutputs = ["f"]\n[search]\nstall = 2\n')
    rows = ["0.7,2,0.3", *(f"{x / 10},8,{-x}" for x in range(cheap))]
    (table := tmp_path / "told.csv").write_text("\n".join(["x,mesh,f", *rows]))
    assert main(["tell", str(study), str(table)]) == 0
    main(["ask", str(study)])
    assert ("no design was better in the last 2" in capsys.readouterr().err) == stalls


def test_a_resumed_run_is_the_same_run(tmp_path):
    whole = predprey.minimize(bowl, BOX, budget=10, seed=1)
    predprey.minimize(bowl, BOX, budget=10, seed=1, directory=tmp_path, callback=lambda result: result.nfev > 10)
    resumed = predprey.minimize(bowl, BOX, budget=10, seed=1, directory=tmp_path)
    assert resumed.history["x"].tolist() == whole.history["x"].tolist()
    assert repr(predprey.Result.load(tmp_path)) == repr(whole)
    assert 11 < cost(predprey.minimize(bowl, BOX, budget=12, directory=tmp_path)) <= 12


def test_a_budget_that_grows_pays_for_the_cheap_samples(tmp_path):
    assert predprey.minimize(bowl, BOX, budget=3, seed=1, directory=tmp_path).nfev == 3
    assert (predprey.minimize(bowl, BOX, budget=10, directory=tmp_path).history["mesh"] == 8).sum() >= 8


def test_an_amendment_makes_a_finished_study_the_cheap_one(study):
    study.write_text(STUDY.replace("{ fidelities = [8, 2], cost = [1, 4] }", "{ choices = [8] }"))
    assert main(["run", str(study)]) == 0
    study.write_text(STUDY)
    assert main(["run", str(study), "--amend"]) == 0
    result = predprey.Result.load(study.with_suffix(".run"))
    assert result.history["mesh"][:8].tolist() == [8] * 8
    assert 7 < cost(result) <= 8
    assert result.fun == pytest.approx(0.3, abs=1e-3)


def test_an_amendment_that_replaces_the_cheap_label_leaves_the_budget_as_it_was(tmp_path):
    before = predprey.minimize(bowl, BOX, budget=8, seed=1, directory=tmp_path)
    variables = BOX | {"mesh": Fidelity([4, 2], cost=[1, 4])}
    after = predprey.minimize(bowl, variables, budget=10, directory=tmp_path, amend=True)
    assert after.nfev >= before.nfev + 2
    assert 9 < cost(after) <= 10


def test_an_amendment_that_adds_a_fidelity_is_told_how(tmp_path):
    def run(budget, **mesh):
        options = {"budget": budget, "seed": 1, "directory": tmp_path, "amend": bool(mesh)}
        return predprey.minimize(lambda design: bowl({"mesh": 2} | design), {"x": (0, 1)} | mesh, **options)

    run(3)
    with pytest.raises(InputError, match="amend first with that label as its only choice"):
        run(8, mesh=MESH)
    run(3, mesh=predprey.Choice([2]))
    assert run(8, mesh=MESH).history["mesh"][:4].tolist() == [2, 2, 2, 8]


@pytest.mark.parametrize("stored", [False, True])
def test_ask_and_tell_charge_what_was_made(tmp_path, stored):
    search = Search(BOX, budget=8, seed=1, directory=tmp_path if stored else None)
    for turn in range(20):
        designs = search.ask(3)
        for design in designs[: turn % 2]:
            design.x["mesh"] = 8
        search.tell(designs, [bowl(design.x) for design in designs])
        search = search if stored else pickle.loads(pickle.dumps(search))
        if search.done:
            break
    assert search.done
    assert 7 < cost(search.result()) <= 8


def test_an_outage_keeps_to_the_budget():
    calls = []

    def model(design):
        calls.append(design["mesh"])
        return 1 / 0 if 6 < len(calls) < 16 else bowl(design)

    result = predprey.minimize(model, BOX, budget=20, seed=1)
    assert "outage" in result.message
    assert 19 < sum(1 if mesh == 2 else 0.25 for mesh in calls) <= 20
    assert result.nfev == len(calls)


@pytest.mark.parametrize("batch", [None, 3])
def test_a_cheap_model_that_works_hides_no_outage_of_the_real_one(batch):
    calls = []

    def model(design):
        calls.append(design["mesh"])
        return 1 / 0 if design["mesh"] == 2 and calls.count(2) > 4 else bowl(design)

    result = predprey.minimize(model, BOX, budget=40, batch=batch, seed=1)
    assert "the model has stopped working" in result.message
    assert calls.count(2) < 25


def test_the_run_goes_on_when_only_the_cheap_model_stops_working():
    calls = []

    def model(design):
        calls.append(design["mesh"])
        return 1 / 0 if design["mesh"] == 8 and calls.count(8) > 2 else bowl(design)

    result = predprey.minimize(model, {"y": (0, 1)} | BOX | {"mesh": Fidelity([8, 2], cost=[1, 20])}, budget=10, seed=1)
    assert result.message == "the budget of 10 evaluations is spent"
    assert calls.count(2) == 9


def test_the_report_s_outlook_goes_by_the_real_model(told, tmp_path):
    designs = [{"x": x, "mesh": 2} for x in (0.1, 0.6, 0.9)] + [{"x": x / 40, "mesh": 8} for x in range(40)]
    told(BOX, designs, list(map(bowl, designs))).report(page := tmp_path / "page.html")
    assert "3 evaluations at mesh = 2 is very little for 1 variable." in page.read_text()


def test_a_strategy_s_share_of_the_cost_goes_by_its_labels():
    result = predprey.minimize(bowl, BOX, budget=3, seed=1, x0=[{"x": x / 4, "mesh": 8} for x in range(4)])
    shares = {credit.origin: credit.cost for credit in Progress(result._record).credits()}
    assert shares["start"] == pytest.approx(1 / 3)


def test_an_equality_that_names_the_fidelity_is_explained_at_the_real_label():
    problem = predprey.Problem(
        {"y": (0, 1)} | BOX, lambda d: {"f": bowl(d)}, minimize="f", subject_to="x + y + mesh / 4 == 1.5"
    )
    samples = predprey.solve(problem, budget=10, seed=1).explain().samples
    assert [design["x"] + design["y"] for design in samples] == pytest.approx([1] * 30)


def test_the_commands_speak_of_the_real_model(study, capsys):
    def printed(*words):
        capsys.readouterr()
        assert main([words[0], str(study.with_suffix(".run")), *words[1:]]) == 0
        return capsys.readouterr().out

    study.write_text(STUDY)
    assert main(["run", str(study)]) == 0
    rows = json.loads(printed("export", "--json"))
    spent = sum(1 if row["mesh"] == 2 else 0.25 for row in rows)
    status = json.loads(printed("status", "--json"))
    assert (status["evaluations"], status["cost"]) == (len(rows), spent)
    assert f"the cost of {spent:g} of 8 evaluations at mesh = 2" in printed("status")
    assert json.loads(printed("pick", "--json"))["designs"][0]["variables"]["mesh"] == 2
    assert json.loads(printed("predict", "x=0.2", "--json"))["outputs"]["f"]["value"] == pytest.approx(0.55)
    assert json.loads(printed("explain", "--json"))["influence"]["f"].keys() == {"x"}
    printed("report")
    page = next(study.parent.rglob("*.html")).read_text()
    assert f"leave out {sum(row['mesh'] == 8 for row in rows)} results at other fidelities" in page


def test_predictions_rest_on_the_real_model(told):
    designs = [{"x": x, "mesh": mesh} for x in np.linspace(0, 1, 8) for mesh in (8, 2)]
    result = told(BOX, designs, [Outcome(bowl(design), ineq=[design["x"] - 0.9]) for design in designs])
    assert result.predict({"x": 0.5}).outputs["f"]["value"] == pytest.approx(0.34, abs=1e-3)
    assert result.pick(subject_to="x <= 0.5").fun == pytest.approx(bowl({"x": 3 / 7, "mesh": 2}))
    with pytest.raises(InputError, match="A prediction is of the real model"):
        result.predict({"mesh": 8})


def test_a_start_that_is_never_run_is_refused():
    with pytest.raises(InputError, match=r"never run\. Give it mesh = 2"):
        predprey.minimize(bowl, {"x": (0, 1), "mesh": Fidelity([8, 2], cost=[math.inf, 1])}, x0={"x": 0, "mesh": 8})
