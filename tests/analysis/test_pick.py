import numpy as np
import pytest

from predprey import InputError, Outcome, Problem

T = np.linspace(0, 1, 101)
CONVEX = np.column_stack([T, 1 - np.sqrt(T)])
HOLLOW = np.column_stack([T, 1 - T**2])
STRAIGHT = np.column_stack([T, 1 - T])


@pytest.mark.parametrize("units", [(1, 1), (1e9, 1e-6)])
def test_the_knee_is_where_the_slope_is_that_of_the_chord(front, units):
    choice = front(CONVEX * units).pick()
    assert choice.fun / units == pytest.approx([0.25, 0.5])
    assert (choice.x.tolist(), choice.evaluation, choice.feasible) == ([25], 26, True)
    assert choice.reason == "the knee of the Pareto front"


def test_a_straggler_does_not_move_the_knee(front):
    assert front([*CONVEX, [-1e-9, 500]]).pick().fun == pytest.approx([0.25, 0.5])


def test_a_lopsided_knee_is_found(front):
    assert front(np.column_stack([T, np.interp(T, [0, 0.1, 1], [1, 0.4, 0])])).pick().fun == pytest.approx([0.1, 0.4])


@pytest.mark.parametrize(("points", "balance"), [(HOLLOW, 0.62), (STRAIGHT, 0.5)])
def test_a_front_with_no_knee_gives_its_middle_and_not_an_end(front, points, balance):
    choice = front(points).pick()
    assert choice.fun[0] == pytest.approx(balance)
    assert "no knee" in choice.reason


def test_a_straggler_does_not_turn_a_corner_into_a_knee(front):
    points = np.vstack([np.eye(4) + 1e-9, np.full(4, 0.5), [0, 0, 0, 2]])
    assert front(points).pick().fun == pytest.approx([0.5] * 4)


@pytest.mark.parametrize("points", [CONVEX, HOLLOW, STRAIGHT])
def test_weights_move_the_pick_all_along_any_front(front, points):
    result = front(points)
    firsts = [result.pick(weights=weights).fun[0] for weights in ([1, 0], [9, 1], [2, 1], [1, 1], [1, 3], [0, 1])]
    assert (firsts[0], firsts[-1]) == (0, 1)
    assert np.all(np.diff(firsts) > 0)


def test_an_objective_left_unnamed_weighs_one(front):
    assert front(STRAIGHT).pick(weights={"f1": 3}).fun == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    ("target", "first"),
    [([0.1, 0.5], 0.3), ([0.7, 0.5], 0.6), ({"f1": 0.338}, 0.33), ({"f2": 0.2}, 0.8), ({"f1": -5}, 0)],
)
def test_a_target_gives_the_nearest_design_and_one_that_meets_it_if_any_does(front, target, first):
    assert front(STRAIGHT).pick(target=target).fun[0] == pytest.approx(first, abs=0.0101 * isinstance(target, list))


def test_a_maximised_objective_keeps_its_sign(beams):
    stiffness = beams.front().fun[:, 1]
    assert beams.pick(weights={"mass": 0}).fun[1] == stiffness.max()
    assert beams.pick(target={"stiffness": 100}).fun[1] == stiffness[stiffness >= 100].min()


def test_constraints_reach_designs_behind_the_front(beams):
    history = beams.history
    allowed = (history["violation"] == 0) & (history["alloy"] == "steel") & (history["width"] / history["height"] >= 1)
    choice = beams.pick(weights=[1, 0], subject_to=["alloy == steel", "1 <= width / height <= 100"])
    assert choice.fun[0] == history["mass"][allowed].min()
    assert choice.fun[0] not in beams.front().fun[:, 0]
    assert choice.x["alloy"] == "steel"
    assert choice.outputs["stress"] == history["stress"][choice.evaluation - 1]


@pytest.mark.parametrize("limit", ["alloy == 'aluminium'", 'alloy != "steel"', " `alloy`==aluminium "])
def test_a_label_may_be_spelt_in_several_ways(beams, limit):
    assert beams.pick(weights=[0, 1], subject_to=limit).x["alloy"] == "aluminium"


def test_a_constraint_that_the_pick_meets_changes_nothing(front):
    result = front(CONVEX)
    assert result.pick(subject_to="f1 <= 0.3").evaluation == result.pick().evaluation
    assert result.pick(subject_to="f1 <= 0.1").fun[0] == pytest.approx(0.1)


def test_a_constraint_holds_on_a_tiny_quantity_and_skips_designs_where_it_has_no_value(front):
    assert front(CONVEX * 1e-12).pick(subject_to="f1 <= 1e-13").fun[0] == pytest.approx(1e-13, abs=1e-16)
    assert front(CONVEX).pick(subject_to="sqrt(f1 - 0.5) <= pi").fun[0] == 0.5


def test_constraints_that_nothing_meets_give_the_nearest_and_say_so(front):
    choice = front(CONVEX).pick(subject_to="f2 <= -0.5")
    assert not choice.feasible
    assert choice.constraints == {"f2 <= -0.5": 0.5}
    assert choice.reason.endswith("breaks f2 <= -0.5 by 0.5")


def test_one_objective_gives_the_best_feasible_design(front):
    result = front([Outcome(0, ineq=1), Outcome(2, ineq=0), Outcome(3, ineq=0), ValueError()])
    assert result.pick().fun == 2
    assert result.pick(subject_to="x1 >= 2").fun == 3
    with pytest.raises(InputError, match="With one objective"):
        result.pick(weights=[1])


def test_with_no_feasible_design_the_least_violating_is_picked(front):
    choice = front([Outcome([0, 0], ineq=2), Outcome([5, 5], ineq=1)]).pick()
    assert (choice.feasible, choice.evaluation) == (False, 2)
    with pytest.raises(InputError, match="no evaluation has succeeded"):
        front([ValueError()]).pick()


@pytest.mark.parametrize(
    ("preference", "message"),
    [
        ({"weights": [1]}, "2 numbers, one each for mass and stiffness"),
        ({"weights": "1,2"}, "2 numbers"),
        ({"weights": [1, -1]}, "0 or more"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": [1, np.nan]}, "stiffness must be a number"),
        ({"target": {"mas": 1}}, "Did you mean 'mass'"),
        ({"target": [1, np.inf]}, "finite"),
        ({"subject_to": "stres <= 1"}, "Did you mean 'stress'"),
        ({"subject_to": "stress < 1"}, "Write <="),
        ({"subject_to": "alloy == steal"}, "Did you mean 'steel'"),
        ({"subject_to": "alloy <= 1"}, "alloy == aluminium"),
        ({"subject_to": "open(mass) <= 1"}, "no function 'open'"),
        ({"subject_to": [3]}, "list of texts"),
    ],
)
def test_a_bad_preference_is_explained(beams, preference, message):
    with pytest.raises(InputError, match=message):
        beams.pick(**preference)


def test_case_61_a_probability_that_spans_decades(front):
    result = front([Outcome(-pf, outputs={"pf": pf}) for pf in (1e-13, 9e-10, 6e-9, 1e-5, 0.1)])
    assert result.pick(subject_to="pf <= 1e-9").outputs["pf"] == 9e-10


def test_with_no_constant_a_constraint_holds_on_tiny_values_too(front):
    result = front([Outcome(-a, outputs={"a": a * 1e-12, "b": 2e-12}) for a in range(5)])
    assert result.pick(subject_to="a <= b").fun == -2


@pytest.mark.parametrize("seed", range(30))
def test_case_61_the_run_and_pick_judge_alike_in_any_units(told, seed):
    rng = np.random.default_rng(seed)
    bound, relation = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 12)), ["<=", ">=", "=="][seed % 3]
    limit, tolerance = f"q {relation} {bound!r}", None if seed % 2 else 1e-5 * abs(bound)
    outcomes = [{"q": bound * (1 + side * 10.0**-power)} for power in range(17) for side in (-1, 1)]
    designs = [[place] for place in range(len(outcomes))]
    problem = Problem({"x": (0, 99)}, minimize="x", subject_to=limit, tolerance=tolerance)
    limited = told(problem, designs, outcomes)
    picked = limited if tolerance else told(Problem({"x": (0, 99)}, minimize="x"), designs, outcomes)
    verdicts = [picked.pick(subject_to=[limit, f"x == {place}"]).feasible for (place,) in designs]
    assert verdicts == (limited.history["violation"] == 0).tolist()
    assert verdicts[-2:] == [True, True]  # mere rounding
    assert not all(verdicts[4:6])  # 1% off
