"""`Result.explain` and `Result.predict`, on runs of every kind."""

import json
import pickle
from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import qmc

import predprey
from predprey import Choice, InputError, Integer, Outcome, Problem, Real
from tests.random_problems import random_problem

SQUARE = {"a": (0, 1), "b": (0, 1)}


def unit(count, size=2):
    return qmc.Sobol(size, rng=1).random(256)[:count]


@pytest.fixture
def sampled(told):
    """Makes the result of a model of a and b, at designs that fill their square."""

    def result(model, count=40, designs=None, **keys):
        designs = unit(count) if designs is None else designs
        return told(Problem(SQUARE, **keys), designs, [model(a, b) for a, b in designs.tolist()])

    return result


def says(answer, words):
    return words in " ".join(str(answer).split())


def test_formulas_are_applied_exactly_and_keep_the_users_sign(sampled):
    result = sampled(
        lambda a, b: {"y": np.sin(3 * a) + b, "note": "text", "same": 7.0},
        maximize="gain",
        subject_to="cost <= 3",
        formulas={"gain": "2 * y + 1", "cost": "abs(3 * a - 1) + 4 * b"},
    )
    explanation, prediction = result.explain(), result.predict({"a": 0.5, "b": 0.7})
    assert list(explanation.influence) == ["gain", "cost", "y", "same"]
    assert explanation.influence["gain"] == pytest.approx(explanation.influence["y"])
    assert explanation.influence["same"] == {"a": 0, "b": 0}
    assert explanation.accuracy["cost"] == 1
    assert says(explanation, "Formulas give cost exactly")
    assert prediction.outputs["cost"] == dict.fromkeys(("value", "low", "high"), 3.3)
    assert prediction.outputs["gain"] == pytest.approx({end: 2 * y + 1 for end, y in prediction.outputs["y"].items()})
    assert prediction.outputs["y"]["value"] == pytest.approx(np.sin(1.5) + 0.7, abs=1e-3)
    assert (prediction.feasible, prediction.warnings) == (0, [])
    assert says(prediction, "cost <= 3 is broken")
    assert json.loads(json.dumps(explanation)) == explanation
    assert pickle.loads(pickle.dumps(prediction)) == prediction
    assert pickle.loads(pickle.dumps(result)).explain() == explanation


def test_formulas_alone_need_no_evaluations_to_speak_of(sampled):
    result = sampled(lambda a, b: {}, count=2, minimize="a + 3 * b", subject_to="0.25 <= a * b <= 2")
    assert result.explain().influence == {"a + 3 * b": pytest.approx({"a": 0.1, "b": 0.9}, abs=0.002)}
    assert result.predict([1, 0.5]).outputs["a + 3 * b"]["value"] == 2.5


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_a_handful_of_evaluations_gives_no_ranking(sampled, count):
    result = sampled(lambda a, b: np.exp(a) + b, count)
    explanation = result.explain()
    assert explanation.influence == {}
    assert says(explanation, "There are no sensitivities for f: the evaluations are too few")
    if count < 3:
        with pytest.raises(InputError, match="at least 3 different designs"):
            result.predict([0.5, 0.5])
    else:
        prediction = result.predict([0.5, 0.5])
        assert prediction.outputs["f"]["low"] < np.exp(0.5) + 0.5 < prediction.outputs["f"]["high"]
        assert prediction.warnings


@pytest.mark.parametrize("count", [3, 4])
def test_a_prediction_between_the_levels_of_a_factorial_plan_is_wide_and_has_a_warning(sampled, count):
    levels = np.linspace(0, 1, count)
    result = sampled(lambda a, b: np.exp(4 * a) + np.sin(5 * b), designs=np.array(list(product(levels, levels))))
    assert says(result.predict([0.17, 0.0]), f"outside the data: a was only tried at {count} other values. ")
    between = unit(30)
    intervals = [result.predict(design).outputs["f"] for design in between]
    truths = np.exp(4 * between[:, 0]) + np.sin(5 * between[:, 1])
    assert np.mean([each["low"] <= y <= each["high"] for each, y in zip(intervals, truths, strict=True)]) >= 0.85
    assert not says(result.predict([0.99, 0.0]), "outside the data")


@pytest.mark.parametrize("designs", [0.3 * unit(60), unit(60, 1) * [1, 1], unit(60) * [1, 0.5]], ids=range(3))
def test_bunched_designs_give_no_ranking_until_the_lacking_samples_are_run(sampled, designs):
    def model(a, b):
        return a + 3 * b + 9 * max(b - a - 0.5, 0) ** 2  # exactly linear wherever the designs lie

    result = sampled(model, designs=designs)
    explanation = result.explain()
    assert explanation.influence == {}
    assert says(explanation, "too bunched")
    assert says(explanation, "reuse=result, x0=result.explain().samples and budget=30")
    assert says(result.predict([0.05, 0.95]), "outside the data")
    more = predprey.minimize(lambda x: model(**x), SQUARE, reuse=result, x0=explanation.samples, budget=30)
    assert more.explain().influence["f"] == pytest.approx(sampled(model, 200).explain().influence["f"], abs=0.05)
    assert (more.explain().warnings, more.explain().samples) == ([], [])


def test_an_output_that_is_mere_noise_has_no_ranking_and_no_accuracy(sampled):
    rng = np.random.default_rng(1)
    explanation = sampled(lambda a, b: Outcome(a, outputs={"luck": rng.normal()}), 60).explain()
    assert list(explanation.influence) == ["f"]
    assert explanation.accuracy["luck"] < 0.2
    assert says(explanation, "say that the model is noisy")


def test_every_kind_of_variable(told):
    variables = {
        "load": Real(1e-6, 1, log=True),
        "gauge": Real(3, 5, step=0.5),
        "ribs": Integer(0, 4),
        "alloy": Choice(["steel", "brass", "tin"]),
        "bolt": Choice([12, 8, 10]),
        "t": Real(0, 1, size=2),
        "fixed": (2, 2),
    }

    def model(x):
        extra = {"steel": 0, "brass": 3, "tin": 1}[x["alloy"]]
        return np.log10(x["load"]) + 2 * x["gauge"] + x["ribs"] + extra + x["bolt"] + 6 * x["t"][1] + x["fixed"]

    alloys = ["steel", "brass", "tin"]
    designs = [
        [10 ** (-6 * a), 3 + int(5 * b) / 2, int(5 * c), alloys[int(3 * d)], 8 + 2 * int(3 * e), *t, 2]
        for a, b, c, d, e, *t in unit(64, 7)
    ]
    names = [*list(variables)[:5], "t"]
    outcomes = [model(dict(zip(names, [*x[:5], x[5:7]], strict=True), fixed=2)) for x in designs]
    result = told(variables, designs, outcomes)
    variances = {"load": 3, "gauge": 2, "ribs": 2, "alloy": 14 / 9, "bolt": 8 / 3, "t[0]": 0, "t[1]": 3}
    shares = {name: variance / sum(variances.values()) for name, variance in variances.items()}
    assert result.explain().influence["f"] == pytest.approx(shares, abs=0.01)

    change = {"load": 1e-3, "gauge": 4.2, "alloy": "brass", "bolt": 12, "t": [0.5, 0.25]}
    prediction = result.predict(change)
    assert prediction.outputs["f"]["value"] == pytest.approx(model(result.x | change), abs=0.01)
    assert (prediction.design["gauge"], prediction.design["ribs"]) == (4.2, result.x["ribs"])
    assert says(result.predict({"gauge": 6}), "gauge was only tried from 3 to 5")
    for design, words in [
        ({"lod": 1}, "Did you mean 'load'"),
        ({"load": 0}, "log scale"),
        ({"ribs": 1.5}, "is an integer"),
        ({"alloy": "gold"}, "has no choice"),
        ({"fixed": 3}, "is fixed at 2"),
        ({"gauge": float("nan")}, "must be a number"),
        ([1, 2], "needs 8 values"),
    ]:
        with pytest.raises(InputError, match=words):
            result.predict(design)


def cantilever_indices(lower):
    """Of load * length^3 / (width * height^3), from the moments of each factor."""

    def moment(low, high, power):
        integral = np.log(high / low) if power == -1 else (high ** (power + 1) - low ** (power + 1)) / (power + 1)
        return integral / (high - low)

    variables = {"width": (lower, 100), "height": (lower, 100), "length": (100, 1000), "load": (1, 10)}
    factors = zip(variables.values(), (-1, -3, 3, 1), strict=True)
    steady = np.array([moment(*ends, power) ** 2 / moment(*ends, 2 * power) for ends, power in factors])
    return variables, dict(zip(variables, (1 - steady) / (1 - steady.prod()), strict=True))


@pytest.mark.parametrize(("lower", "idle"), [(1, 0), (10, 16)])
def test_a_corner_that_holds_most_of_the_variance_is_found(told, lower, idle):
    variables, indices = cantilever_indices(lower)
    others = dict.fromkeys((f"idle{index}" for index in range(idle)), (0, 1))
    problem = Problem(variables | others, minimize="load * length^3 / (width * height^3)")
    (found,) = told(problem, [[50, 50, 500, 5] + [0] * idle], [{}]).explain().influence.values()
    assert found == pytest.approx(indices | dict.fromkeys(others, 0), abs=0.03)


@pytest.mark.parametrize("lower", [1, 0.01])
def test_a_corner_is_ranked_only_if_the_surrogate_is_sure_of_it(told, lower):
    variables, indices = cantilever_indices(lower)
    x = qmc.scale(unit(40, 4), *np.transpose(list(variables.values())))
    explanation = told(variables, x, np.prod(x ** [-1, -3, 3, 1], axis=1).tolist()).explain()
    assert explanation.influence.get("f", indices) == pytest.approx(indices, abs=0.05)
    assert explanation.influence or (lower < 1 and explanation.samples)


def test_a_pole_has_no_ranking_and_samples_would_not_help(sampled):
    explanation = sampled(lambda a, b: {}, count=2, minimize="1 / (a - b + 0.1)").explain()
    assert (explanation.influence, explanation.samples) == ({}, [])
    assert says(explanation, "comes from a sliver of the range")


def test_an_open_side_ends_where_the_designs_do(told):
    designs = unit(40) * [1, 3]
    explanation = told({"a": (0, 1), "b": (0, None)}, designs, designs.sum(axis=1).tolist()).explain()
    assert explanation.influence["f"]["b"] == pytest.approx(0.9, abs=0.01)
    assert says(explanation, "the range of the designs that worked stands for it: b from 0 to 2.9")
    assert says(told([(None, None)], [[3]], [1.0]).explain(), "too few")


@pytest.mark.parametrize("bad", [RuntimeError("no mesh"), 1e30])
def test_failures_and_penalties_are_left_out_and_foreseen(sampled, bad):
    result = sampled(lambda a, b: bad if a > 0.5 else 2 * a + b, 100)
    assert result.explain().influence["f"] == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.05)
    assert says(result.explain(), "to fail, or to give a penalty, in ")
    assert result.predict([0.2, 0.5]).feasible > 0.95
    assert result.predict([0.8, 0.5]).feasible < 0.05


def test_the_chance_of_feasibility_under_noise(told):
    rng, designs = np.random.default_rng(1), unit(80)
    outcomes = [Outcome(b - a + 0.05 * rng.normal(), ineq=a - 0.5 + 0.05 * rng.normal()) for a, b in designs]
    result = told(Problem(SQUARE, noisy=True), designs, outcomes)
    chances = [result.predict([a, 0.5]).feasible for a in np.linspace(0.4, 0.6, 41)]
    assert (chances[0], chances[-1]) == (1, 0)
    assert any(0.2 < chance < 0.8 for chance in chances)
    assert result.explain().prices == {"g1": pytest.approx(-1, abs=0.1)}
    seen = result.predict(designs[0]).outputs["f"]
    assert seen["low"] < seen["high"]


def test_an_evaluated_design_has_its_recorded_values(sampled):
    result = sampled(lambda a, b: abs(a - 0.3) + round(b, 1))
    assert result.predict({}).outputs["f"] == dict.fromkeys(("value", "low", "high"), result.fun)


def test_an_output_that_some_rows_lack(sampled):
    def model(a, b):
        return Outcome(a, outputs={"often": 3 * b} if int(1000 * a) % 3 else {"seldom": b} if a < 0.3 else {})

    explanation = sampled(model, 60).explain()
    assert explanation.influence["often"]["b"] == pytest.approx(1, abs=0.01)
    assert says(explanation, "no sensitivities for seldom: the evaluations are too few")


def test_a_long_array_is_one_quantity_and_its_constraint_has_one_price(sampled):
    along = np.linspace(0, 1, 3000)

    def stress(a, b):
        return np.sin(np.pi * along) * (3 - a * a - a) + 0.1 * b * along**8

    result = sampled(lambda a, b: {"stress": stress(a, b)}, minimize="a + b", subject_to="stress <= 2.25")
    explanation, prediction = result.explain(), result.predict([0.4, 0.6])
    assert explanation.influence["stress"]["a"] > 0.99
    assert explanation.accuracy["stress"] > 0.999
    assert explanation.prices == {"stress <= 2.25": pytest.approx(-0.5, rel=0.02)}  # at a = 0.5
    assert prediction.outputs["stress"]["value"] == pytest.approx(stress(0.4, 0.6), abs=1e-3)
    assert (prediction.feasible, result.predict([0.6, 0.6]).feasible) == (0, 1)
    assert says(prediction, "stress has 3,000 values")


def test_arrays_whose_length_varies(sampled):
    result = sampled(lambda a, b: {"trace": np.linspace(0, a + 2 * b, 5 + int(9 * a))}, minimize="max(trace)")
    assert result.explain().influence == {"max(trace)": pytest.approx({"a": 0.2, "b": 0.8}, abs=0.01)}


def test_a_fit_is_predicted_through_its_residuals(sampled):
    times = np.linspace(0, 3, 30)

    def residuals(a, b):
        return a * np.exp(-b * times) - 0.6 * np.exp(-0.4 * times)

    outputs = sampled(lambda a, b: Outcome(residuals=residuals(a, b))).predict([0.62, 0.4]).outputs
    assert outputs["f"]["value"] == pytest.approx(np.sum(np.square(outputs["residuals"]["value"])))
    assert outputs["f"]["value"] == pytest.approx(np.sum(residuals(0.62, 0.4) ** 2), rel=0.05)


def test_a_fit_to_data_whose_times_are_the_same_for_all_designs(sampled):
    times, measured = np.linspace(0, 3, 50), np.linspace(0, 3, 7)
    result = sampled(
        lambda a, b: {"time": times, "heat": a * np.exp(-b * times)},
        minimize="sumsq(interp(test.time, time, heat) - test.heat)",
        data={"test": {"time": measured, "heat": 0.6 * np.exp(-0.4 * measured)}},
    )
    objective, residuals, time, _ = result.predict([0.7, 0.4]).outputs.values()
    assert residuals["value"] == pytest.approx(0.1 * np.exp(-0.4 * measured), abs=1e-3)
    assert objective["value"] == pytest.approx(np.sum(np.square(residuals["value"])))
    assert time["low"] == time["high"] == times.tolist()
    assert says(result.explain(), "time was the same in every evaluation")


def test_hundreds_of_constraints_and_outputs(sampled):
    angles, reaches = np.linspace(0, np.pi / 2, 301), np.where(np.arange(301) == 150, 0.8, 1.0)

    def model(a, b):
        outputs = {f"y{index}": a + index * b for index in range(40)}
        return Outcome(-a - b, ineq=a * np.cos(angles) + b * np.sin(angles) - reaches, outputs=outputs)

    explanation = sampled(model).explain()
    assert explanation.prices == {"g151": pytest.approx(-np.sqrt(2), rel=0.01)}
    assert explanation.influence["y39"]["b"] > 0.99


def test_a_front_has_sensitivities_and_no_prices(beams):
    explanation = beams.explain()
    assert explanation.influence["stress"]["alloy"] < 0.01 < explanation.influence["mass"]["alloy"]
    assert explanation.prices == {}
    assert says(explanation, "Shadow prices need one objective")
    assert beams.predict({"ribs": 3}).design == beams.pick().x | {"ribs": 3}


@pytest.mark.parametrize(
    ("limits", "prices", "words"),
    [
        (["a + b <= 5"], {}, "No constraint binds"),
        (["a + b >= 5"], {}, "no design is feasible"),
        (["0.9 <= a + b <= 5"], {"0.9 <= a + b <= 5": -0.4}, "y falls by 0.4 for each unit more room"),
        (["a + b >= 0.9", "2 * a + 2 * b >= 1.8"], {"a + b >= 0.9": 0, "2 * a + 2 * b >= 1.8": 0}, "alone would gain"),
    ],
)
def test_prices_at_the_models_optimum(sampled, limits, prices, words):
    explanation = sampled(
        lambda a, b: {"y": (a - 0.2) ** 2 + (b - 0.3) ** 2}, minimize="y", subject_to=limits
    ).explain()
    assert explanation.prices == pytest.approx(prices, abs=1e-3)
    assert says(explanation, words)


def test_whole_numbers_have_no_prices(told):
    designs = [[a, b] for a in range(4) for b in range(4)]
    problem = Problem({"a": Integer(0, 3), "b": Integer(0, 3)}, minimize="y", subject_to="a + b >= 2")
    explanation = told(problem, designs, [{"y": a + 2 * b} for a, b in designs]).explain()
    assert explanation.influence["y"] == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.01)
    assert says(explanation, "every variable moves in steps")


def test_a_constraint_that_holds_back_a_whole_number_is_not_called_slack(told):
    designs = [[a, int(8 * n)] for a, n in unit(16)]
    problem = Problem({"a": (0, 1), "n": Integer(0, 7)}, minimize="(a - 0.5)^2 - n", subject_to="n <= 5")
    assert says(told(problem, designs, [{}] * 16).explain(), "no shadow price for n <= 5: it only holds back variables")


def test_no_price_is_taken_where_the_model_fails(sampled):
    def model(a, b):
        return RuntimeError("no mesh") if a > 0.4 else {"y": a * a + 2 * b * b}

    explanation = sampled(model, minimize="y", subject_to="a + b >= 0.9").explain()
    assert explanation.prices == {}
    assert says(explanation, "the model seems to fail where better designs would lie")


@pytest.mark.parametrize("form", ["formula", "steps", "scipy"])
def test_a_mixture_is_explained_within_its_total(form):
    def strength(share):
        return 3 * share[0] + share[1]

    if form == "scipy":
        problem, keys = Problem([(0, 1)] * 3, strength), {"constraints": LinearConstraint(np.ones(3), 1, 1)}
    else:
        variables = {"share": Real(0, 1, size=3, step=0.02 if form == "steps" else None)}
        problem = Problem(variables, lambda x: {"f": strength(x["share"])}, minimize="f", subject_to="sum(share) == 1")
        keys = {}
    explanation = predprey.solve(problem, budget=5, seed=1, **keys).explain()
    assert len(explanation.samples) == 30
    assert [np.sum(x if keys else x["share"]) for x in explanation.samples] == pytest.approx([1] * 30)

    result = predprey.solve(problem, x0=explanation.samples, budget=36, seed=1, **keys)
    explanation = result.explain()
    assert says(explanation, "form a mixture, so none can change alone")
    # Each share in turn is drawn anew, from shares that are drawn evenly, and the others keep their ratio.
    shares, others = np.random.default_rng(1).dirichlet(np.ones(3), (2, 20_000)).transpose(0, 2, 1)
    for at, found in enumerate(dict(sorted(explanation.influence["f"].items())).values()):
        changed = np.where(np.arange(3)[:, None] == at, others, shares * (1 - others[at]) / (1 - shares[at]))
        index = np.mean((strength(changed) - strength(shares)) ** 2) / 2 / strength(shares).var()
        assert found == pytest.approx(index, abs=0.1)
    assert explanation.prices == {}
    assert says(explanation, "too few evaluations show what happens beside it")
    mixed, unmixed = result.predict([0.2, 0.3, 0.5]), result.predict([0.2, 0.3, 0.51])
    assert (mixed.feasible, unmixed.feasible) == (1, 0)
    assert says(unmixed, "do not add up")


def test_a_constraint_has_its_price_within_a_mixture_of_scipys():
    def model(x):
        return Outcome(x @ x, ineq=0.6 - x[0])  # the others are 0.2 each, so f falls by 1.2 - 0.4

    result = predprey.minimize(model, [(0, 1)] * 3, constraints=LinearConstraint(np.ones(3), 1, 1), budget=20, seed=1)
    assert result.explain().prices == {"g1": pytest.approx(-0.8, rel=0.02)}


def test_prices_keep_a_mixture_where_an_array_of_varying_length_rules_the_formulas_out():
    def model(x):
        return {"curve": np.full(3 + int(40 * x["share"][1]), x["share"] @ x["share"])}

    limits = ["sum(share) == 1", "share[0] >= 0.6"]
    problem = Problem({"share": Real(0, 1, size=3)}, model, minimize="max(curve)", subject_to=limits)
    prices = predprey.solve(problem, budget=20, seed=1).explain().prices
    assert prices == {"share[0] >= 0.6": pytest.approx(-0.8, rel=0.02)}


def test_a_stored_run_knows_scipys_mixture_from_its_first_design(tmp_path):
    total = LinearConstraint([1, 1, 2, 1], 3, 3)
    predprey.minimize(np.prod, [(0, 1), (1, 1), (0, 1), (0, 1)], constraints=total, budget=3, directory=tmp_path)
    samples = np.array(predprey.Result.load(tmp_path).explain().samples)
    assert samples @ [1, 1, 2, 1] == pytest.approx([3] * 30)


def test_nothing_to_learn_from(front, told):
    with pytest.raises(InputError, match="no evaluation has succeeded"):
        front([ValueError("no licence")]).explain()
    with pytest.raises(InputError, match="Every variable is fixed"):
        told([(1, 1)], [[1]], [2.0]).predict([1])


@pytest.mark.parametrize("seed", range(6))
def test_random_problems_have_sound_answers_live_and_stored(seed, tmp_path):
    model = random_problem(seed)
    options = {"budget": (4, 15, 40)[seed % 3], "method": "mpp", "seed": seed, "constraints": model.constraints}
    result = predprey.solve(model.problem(), directory=tmp_path, **options)
    explanation, stored = result.explain(), predprey.Result.load(tmp_path)
    assert json.loads(json.dumps(explanation, allow_nan=False)) == stored.explain()
    assert all(0 <= share <= 1 for shares in explanation.influence.values() for share in shares.values())
    name, (lower, upper) = next(iter(model.variables.items()))
    prediction = stored.predict({name: 0.6 * lower + 0.4 * upper})
    assert 0 <= prediction.feasible <= 1
    for each in prediction.outputs.values():
        assert np.all(np.diff([each["low"], each["value"], each["high"]], axis=0) >= 0)
