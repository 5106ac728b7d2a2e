"""Conditional variables, alone and with each other feature."""

import csv
import io
import json

import numpy as np
import pytest

import predprey
from predprey import Choice, InputError, Integer, Outcome, Problem, Real, Search, Stop
from predprey.cli import main
from predprey.report.failures import causes

AIR, WATER = {"kind": ["air"]}, {"kind": ["water"]}
COOLER = {
    "kind": Choice(["air", "water", "none"]),
    "fins": Integer(2, 20, when=AIR),
    "flow": Real(0, 1, when=WATER),
    "bore": Real(0, 1, when=WATER),
}
STUDY = """
[problem]
minimize = "cost"
[variables]
kind = { choices = ["air", "water", "none"] }
fins = { lower = 2, upper = 20, integer = true, when = { kind = ["air"] } }
flow = { lower = 0, upper = 1, when = { kind = ["water"] } }
bore = { lower = 0, upper = 1, when = { kind = ["water"] } }
[simulation]
outputs = ["cost"]
"""


def cooler(design):
    if design["kind"] == "water":
        return 0.5 + 8 * (design["flow"] - 0.7) ** 2 + 8 * (design["bore"] - 0.2) ** 2
    return 1 + ((design["fins"] - 12) / 10) ** 2 if design["kind"] == "air" else 0.8


def assert_imputed(result, repeats=False):
    kind, fins, flow, bore = (result.history[name] for name in COOLER)
    assert set(fins[kind != "air"]) <= {11}
    assert {*flow[kind != "water"], *bore[kind != "water"]} <= {0.5}
    assert repeats or len(set(zip(kind, fins, flow, bore, strict=True))) == len(kind)


def test_case_91_is_solved_within_30_evaluations():
    runs = [predprey.minimize(cooler, COOLER, budget=30, seed=seed, stop=Stop(target=0.501)) for seed in range(5)]
    assert sum(run.fun <= 0.501 for run in runs) >= 4
    for run in runs:
        assert_imputed(run)


def test_a_start_has_its_idle_values_imputed_and_does_not_hold_the_search_in_its_branch():
    starts = [{"kind": "none", "fins": 3, "flow": 0.1, "bore": 0.9}, {"kind": "none"}]
    runs = [
        predprey.minimize(cooler, COOLER, x0=starts, budget=40, seed=seed, stop=Stop(target=0.6)) for seed in range(3)
    ]
    assert sum(run.fun <= 0.6 for run in runs) >= 2
    assert_imputed(runs[0])


@pytest.mark.parametrize("method", ["auto", "sompp", "mpp", "deme-es"])
def test_each_method_pays_once_for_a_design(method):
    model = (lambda x: [cooler(x), x["flow"] * (x["kind"] == "water")]) if method == "mpp" else cooler
    assert_imputed(predprey.minimize(model, COOLER, method=method, budget=1001, seed=1))


def test_a_run_ends_when_the_different_designs_are_tried():
    variables = {f"n{at}": Integer(1, 30, when={"part": [at]}) for at in range(6)} | {"part": Integer(0, 6)}
    result = predprey.minimize(lambda x: sum(x.values()), variables, method="sompp", budget=2000, seed=1)
    assert result.nfev == 181
    assert "all 181 possible designs" in result.message


def test_arrays_steps_a_front_and_rounds():
    variables = {"n": Integer(0, 1), "t": Real(0, 1, size=2, step=0.25, when={"n": [1]})}
    result = predprey.minimize(lambda x: [x["n"] * x["t"][0], -x["n"] * x["t"].sum()], variables, batch=4, seed=1)
    assert result.nfev == 26
    assert sorted(result.fun.tolist()) == [[t, -1 - t] for t in (0, 0.25, 0.5, 0.75, 1)]


def composite(share=(0, 1)):
    filler = {"lower": 0, "upper": 0.5, "start": 0, "when": {"filled": [True]}}
    return Problem(
        {"filled": Choice([False, True]), "resin": share, "fibre": share, "filler": filler},
        lambda x: {"loss": (x["resin"] - 0.5) ** 2 + (x["filler"] - 0.2) ** 2},
        minimize="loss",
        subject_to="resin + fibre + filler == 1",
    )


def test_a_mixture_is_made_up_by_the_parts_that_count():
    result = predprey.solve(composite(), budget=20, seed=1)
    history = result.history
    assert history["resin"] + history["fibre"] + history["filler"] == pytest.approx(1)
    assert set(history["filler"][~history["filled"].astype(bool)]) == {0}
    assert result.x == pytest.approx({"filled": True, "resin": 0.5, "fibre": 0.3, "filler": 0.2}, abs=0.02)


@pytest.mark.parametrize("share", [(0, 0.4), Real(0, 0.4, step=0.1)])
def test_no_evaluation_goes_to_a_label_with_which_the_mixture_cannot_add_up(share):
    history = predprey.solve(composite(share), budget=10, seed=1).history
    chosen = history["origin"] != "start"  # that has no filler, and is evaluated as it was given
    assert (history["resin"] + history["fibre"] + history["filler"])[chosen] == pytest.approx([1] * 9)
    assert history["filled"][chosen].all()


def test_given_shares_leave_only_the_labels_with_which_the_mixture_adds_up():
    search = Search(composite(), seed=1)
    assert [design.x["filled"] for design in search.ask(4, at={"filler": 0.2})] == [True] * 4
    (design,) = search.ask(4, at={"resin": 0.3, "fibre": 0.4})
    assert design.x == pytest.approx({"filled": True, "resin": 0.3, "fibre": 0.4, "filler": 0.3})
    for at in ({"filler": 0.2}, {"resin": 0.3, "fibre": 0.4}):
        with pytest.raises(InputError, match=r"keeps 'resin \+ fibre \+ filler == 1'"):
            search.ask(at=at | {"filled": False})


def test_a_constraint_of_the_variables_alone_sees_what_the_model_gets():
    problem = Problem(COOLER, lambda x: {"cost": cooler(x)}, minimize="cost", subject_to="fins + 10 * flow <= 15")
    history = predprey.solve(problem, budget=10, seed=1).history
    assert (history["fins"] + 10 * history["flow"]).max() <= 15 + 1e-6


def test_a_fit_has_errors_for_the_parameters_that_count():
    t = np.linspace(0, 2, 15)
    y = 1 + 2 * t + 0.05 * np.cos(9 * t)
    variables = {"terms": Integer(1, 2), "a": (0, 4), "b": Real(0, 4, when={"terms": [2]})}
    variables["rate"] = Real(-1, 0, when={"terms": [1]})

    def model(x):
        return Outcome(residuals=(x["a"] + x["b"] * t if x["terms"] == 2 else x["a"] * np.exp(x["rate"] * t)) - y)

    result = predprey.minimize(model, variables, budget=60, seed=1)
    (b, a), covariance = np.polyfit(t, y, 1, cov=True)
    assert result.x == pytest.approx({"terms": 2, "a": a, "b": b, "rate": -0.5}, rel=1e-4)
    assert [result.x_error["b"], result.x_error["a"]] == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.01)
    assert np.isnan(result.x_error["rate"])


def test_under_noise_the_same_designs_are_repeats():
    search = Search(COOLER, budget=30, seed=1, noisy=True)
    search.tell([{"kind": "none", "fins": 2 + at} for at in range(6)], [0.7, 0.9] * 3)
    assert search.result().fun == pytest.approx(0.8)
    designs = search.ask(6)
    assert all(each.x["fins"] == 11 for each in designs if each.x["kind"] != "air")


@pytest.mark.parametrize("stored", [False, True])
def test_a_told_design_is_recorded_as_it_was_made_and_never_asked_for(stored, tmp_path):
    variables = {"kind": Choice(["air", "none"]), "fins": Integer(2, 5, when=AIR)}
    search = Search(variables, budget=20, seed=1, directory=tmp_path if stored else None)
    search.tell([{"kind": "none", "fins": 2}, {"kind": "none", "fins": 5}], [0.8, 0.8])
    search.tell({"kind": "none"}, 0.8)
    assert search.result().history["fins"].tolist() == [2]
    assert sorted((each.x["kind"], each.x["fins"]) for each in search.ask(10)) == [("air", n) for n in range(2, 6)]


@pytest.mark.parametrize("stored", [False, True])
def test_candidates_that_are_the_same_design_go_out_once_and_any_of_them_answers(stored, tmp_path):
    search = Search(COOLER, budget=20, seed=1, directory=tmp_path if stored else None)
    (design,) = search.ask(2, candidates=[{"kind": "none", "fins": 3}, {"kind": "none", "flow": 0.1}])
    assert design.x == {"kind": "none", "fins": 11, "flow": 0.5, "bore": 0.5}
    search.tell({"kind": "none", "fins": 7}, 0.8)
    assert not search.pending
    assert search.result().x["fins"] == 7


def test_a_reused_table_may_leave_idle_cells_blank(tmp_path, caplog):
    rows = ["none,,,,0.8", "none,7,0.1,n/a,0.8", "water,0,0.7,0.2,0.5", "air,12,-,,1", "water,,0.3,,2"]
    (table := tmp_path / "old.csv").write_text("\n".join(["kind,fins,flow,bore,f", *rows]))
    result = predprey.minimize(cooler, COOLER, reuse=table, budget=6, seed=1)
    assert result.history["kind"][result.history["origin"] == "reused"].tolist() == ["none", "water", "air"]
    assert result.x == {"kind": "water", "fins": 11, "flow": 0.7, "bore": 0.2}
    assert "'bore' has no value where it counts" in caplog.text
    assert_imputed(result)


def test_a_stored_run_resumes_and_is_amended(tmp_path, caplog):
    def run(variables, budget, **more):
        return predprey.minimize(cooler, variables, budget=budget, seed=1, directory=tmp_path, **more)

    plain = {"kind": Choice(["air", "none"]), "fins": Integer(2, 20)}
    before = run(plain, 8).history
    conditional = plain | {"fins": Integer(2, 20, when=AIR)}
    with pytest.raises(InputError, match="amend"):
        run(conditional, 9)
    after = run(conditional, 12, amend=True).history
    assert after["fins"][:8].tolist() == before["fins"].tolist()
    assert "none" in before["kind"]
    assert "none" not in after["kind"][8:]
    # A new label brings variables that need no start, and a bound does not exclude a design in which it is idle.
    narrowed = COOLER | {"fins": Integer(21, 30, when=AIR)}
    assert run(narrowed, 12, amend=True).x == {"kind": "none", "fins": 26, "flow": 0.5, "bore": 0.5}
    run(narrowed, 14)
    caplog.clear()
    assert run(narrowed, 16).history["flow"].tolist() == predprey.Result.load(tmp_path).history["flow"].tolist()
    assert "restarts" not in caplog.text
    with pytest.raises(InputError, match="'pitch' is new"):
        run(narrowed | {"pitch": Real(1, 2, when=AIR)}, 16, amend=True)


def test_a_run_is_reused_by_a_study_with_a_new_branch():
    old = predprey.minimize(cooler, {"kind": Choice(["air", "none"]), "fins": COOLER["fins"]}, budget=4, seed=1)
    result = predprey.minimize(cooler, COOLER, reuse=old, budget=2, seed=1)
    assert (result.history["origin"] == "reused").sum() == 4
    assert_imputed(result)


def test_the_commands_show_what_is_idle(tmp_path, capsys):
    def command(*words):
        assert main(list(map(str, words))) == 0
        return capsys.readouterr().out

    (study := tmp_path / "study.toml").write_text(STUDY)
    folder = tmp_path / "run"
    rows = list(csv.DictReader(io.StringIO(command("ask", study, "--count", 6, "--seed", 1, "--out", folder))))
    told = [f"{row['id']},{row['kind']},{row['fins'] if row['kind'] == 'air' else 0},,,2" for row in rows]
    (table := tmp_path / "told.csv").write_text(
        "\n".join(["id,kind,fins,flow,bore,cost", *told, ",water,,0.7,0.2,0.5"])
    )
    command("tell", study, table, "--out", folder)
    (design,) = json.loads(command("pick", folder, "--json"))["designs"]
    assert design["idle"] == ["fins"]
    assert ["variable", "fins", "idle"] in [line.split() for line in command("pick", folder).splitlines()]
    exported = list(csv.DictReader(io.StringIO(command("export", folder))))
    assert [row["fins"] for row in exported] == [*(row["fins"] for row in rows), "11"]
    command("report", folder)
    assert '<td class="text">idle</td>' in (folder / "report.html").read_text("utf-8")


def test_predictions_and_sensitivities_heed_the_conditions(told):
    rng = np.random.default_rng(1)
    designs = [{"on": bool(at % 2), "a": a, "b": b} for at, (a, b) in enumerate(rng.random((30, 2)).tolist())]
    problem = Problem({"on": Choice([False, True]), "a": (0, 1), "b": Real(0, 1, when={"on": [True]})}, minimize="y")
    result = told(problem, designs, [{"y": each["a"] + 2 * each["on"] * each["b"]} for each in designs])
    first, second = (result.predict({"on": False, "a": 0.5, "b": b}) for b in (0.1, 7.0))
    assert first == second
    assert first.outputs["y"]["value"] == pytest.approx(0.5, abs=0.01)
    assert "No value of b counts" in repr(first)
    assert "This is evaluation 1," in repr(result.predict(designs[0] | {"b": 0.0}))
    # The variance is 1/12 + 5/12, of which b has 1/6 and the switch 1/3, with what they share.
    explanation = result.explain()
    assert explanation.influence["y"] == pytest.approx({"on": 2 / 3, "b": 1 / 3, "a": 1 / 6}, abs=0.02)
    assert "conditional variable (b)" in repr(explanation)


def test_a_shadow_price_holds_within_the_best_branch():
    variables = {"n": Integer(1, 2), "a": Real(0, 3, when={"n": [1]}), "b": Real(0, 3, when={"n": [2]})}

    def model(x):
        size = x["a"] if x["n"] == 1 else x["b"]
        return {"cost": (size - 2) ** 2 + x["n"], "size": size}

    result = predprey.solve(Problem(variables, model, minimize="cost", subject_to="size <= 1"), budget=25, seed=1)
    assert result.explain().prices["size <= 1"] == pytest.approx(-2, rel=0.1)


@pytest.mark.parametrize("known", [0, 12])
def test_a_parent_or_a_conditional_variable_may_be_given(known):
    search = Search(COOLER, budget=40, seed=1)
    for design in search.ask(known) if known else ():
        search.tell(design, cooler(design.x))
    air = [design.x for design in search.ask(3, at={"kind": "air"})]
    assert {(x["kind"], x["flow"], x["bore"]) for x in air} == {("air", 0.5, 0.5)}
    assert len({x["fins"] for x in air}) == 3
    assert len(search.ask(3, at={"kind": "none"})) == (not known)
    assert {(design.x["kind"] == "none", design.x["flow"]) for design in search.ask(3, at={"flow": 0.6})} == {
        (False, 0.6)
    }


@pytest.mark.parametrize(("step", "middle"), [(None, 2.5), (0.4, 2.6)])
def test_a_variable_scatters_only_where_it_counts(step, middle):
    variables = {
        "shape": Choice(["rod", "tube"]),
        "diameter": Real(1, 4, std=0.05, when={"shape": ["rod"]}),
        "wall": Real(1, 4, step=step, std=0.1, when={"shape": ["tube"]}),
    }

    def model(x):
        size = x["diameter"] if x["shape"] == "rod" else x["wall"]
        return {"mass": size, "strength": size}

    problem = Problem(variables, model, minimize="mass", subject_to="strength >= 2", reliability=0.99)
    result = predprey.solve(problem, budget=25, seed=1)
    assert result.x == {"shape": "rod", "diameter": pytest.approx(2 + 2.326 * 0.05, rel=0.01), "wall": middle}
    assert set(result.history["wall"][result.history["shape"] == "rod"]) == {middle}


def test_failures_are_not_put_down_to_an_idle_value(told):
    air = [{"kind": "air", "fins": fins} for fins in range(2, 21)]
    water = [{"kind": "water", "flow": flow, "bore": 0.1} for flow in np.linspace(0, 1, 41).tolist()]
    outcomes = [RuntimeError("dry") if each.get("flow", 1) < 0.61 else 1.0 for each in air + water]
    (cause,) = causes(told(COOLER, air + water, outcomes)._record)
    assert "100% of evaluations with flow ≤ 0.6, against 0% of the others in which it counts" in cause.place


def test_through_scipys_door_the_function_and_the_constraints_get_the_middle_of_an_idle_variable():
    from scipy.optimize import NonlinearConstraint, minimize

    seen = []

    def model(x):
        seen.append(x.tolist())
        return (x[1] - 0.7) ** 2 if x[0] else 0.3 + (x[2] - 0.2) ** 2

    def flow(x):
        seen.append(x.tolist())
        return x[1]

    found = minimize(
        model,
        [0, 0.1, 0.9],
        bounds=[Integer(0, 1), Real(0, 1, when={"x1": [1]}), Real(0, 1, when={"x1": [0]})],
        constraints=NonlinearConstraint(flow, 0, 0.6),
        method=predprey.scipy_method,
        options={"maxfev": 20, "seed": 1},
    )
    assert found.x == pytest.approx([1, 0.6, 0.5], abs=0.01)
    assert {x[2] if x[0] else x[1] for x in seen} == {0.5}


def test_optuna_cannot_declare_conditions_so_each_branch_is_drawn_anew_and_none_is_given_up():
    import optuna

    def objective(trial):
        if (kind := trial.suggest_categorical("kind", ["air", "water", "none"])) == "air":
            return cooler({"kind": kind, "fins": trial.suggest_int("fins", 2, 20)})
        return cooler(
            {"kind": kind} | {name: trial.suggest_float(name, 0, 1) for name in ["flow", "bore"] if kind == "water"}
        )

    study = optuna.create_study(sampler=predprey.PredPreySampler(40, seed=1))
    study.optimize(objective, 40)
    later = [trial.params for trial in study.trials[20:]]
    assert {tuple(each) for each in later} == {("kind",), ("kind", "fins"), ("kind", "flow", "bore")}
    flows = [trial.params["flow"] for trial in study.trials if "flow" in trial.params]
    assert len(set(flows)) == len(flows) > 5


def test_gest_cannot_declare_conditions_so_it_searches_every_variable():
    from gest_api.vocs import VOCS

    vocs = VOCS(variables={"kind": {"water", "none"}, "flow": [0, 1]}, objectives={"cost": "MINIMIZE"})
    generator, seen = predprey.PredPreyGenerator(vocs, 20, seed=1), []
    for _ in range(20):
        seen += [point | {"cost": cooler(point | {"bore": 0.2})} for point in generator.suggest(1)]
        generator.ingest(seen[-1:])
    assert min(point["cost"] for point in seen) == pytest.approx(0.5, abs=0.01)
