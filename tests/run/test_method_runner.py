"""The runner, with a method that proposes what the test scripts for it."""

import numpy as np
import pytest

from predprey import InputError, Integer, Problem
from predprey.methods.contract import Method, Proposal, Settings
from predprey.problem.outcomes.outcome import Evaluation, failure
from predprey.result import Result
from predprey.run.method_runner import MethodRunner

GOOD = Evaluation([1.0])


class Script(Method):
    def __init__(self, proposals, pays):
        self.proposals, self.pays_for_repeats = list(proposals), pays
        self.learnt, self.adopted = [], []

    def propose(self, want):
        return Proposal(np.array(self.proposals.pop(0), dtype=float)[:, None], "script") if self.proposals else None

    def learn(self, proposal, rows):
        self.learnt.append(rows.tolist())

    def adopt(self, rows):
        self.adopted.append(rows.tolist())


def scripted(*proposals, bounds=(0, 9), pays=False, budget=50):
    """A runner whose first design, 0, has been evaluated."""
    script = Script(proposals, pays)

    class Scripted(Settings):
        def __new__(cls):
            return object.__new__(cls)

        def start(self, task):
            return script

    runner = MethodRunner(Problem([bounds]), budget=budget, method=Scripted(), seed=1, x0=[0])
    runner.tell(runner.ask(), [GOOD])
    return runner, script


def test_a_proposal_is_learnt_whole_and_in_its_own_order():
    runner, script = scripted([1, 2, 3], [4])
    assert runner.ask(2) == [1, 2]
    assert runner.ask(5) == [3, 4]
    runner.tell([4, 3, 1], [GOOD] * 3)
    assert (script.adopted, script.learnt, runner.handed_out) == ([[0]], [[4]], {2})
    runner.tell([2], [GOOD])
    assert script.learnt == [[4], [1, 2, 3]]


def test_a_repeat_is_free_and_waits_for_its_first_evaluation():
    runner, script = scripted([1, 0, 1], [0], [1, 2])
    assert runner.ask(9) == [1, 2]
    runner.tell([2], [GOOD])
    assert script.learnt == [[0]]
    runner.tell([1], [GOOD])
    assert script.learnt == [[0], [1, 0, 1], [1, 2]]


def test_a_published_method_pays_for_its_own_repeats_but_not_for_past_results():
    runner, script = scripted([1, 1], [5, 1], pays=True)
    runner.tell(runner.ask(), [GOOD] * 2)
    runner.adopt(np.array([[5.0]]), [GOOD], reused=True)
    runner.tell(runner.ask(), [GOOD])
    assert script.learnt == [[1, 2], [3, 4]]
    assert (Result(runner.record()).nfev, runner.task.spent) == (4, 4)


def test_the_budget_cuts_a_proposal_and_a_larger_one_sends_the_rest():
    runner, script = scripted([1, 2, 3], budget=3)
    runner.tell(runner.ask(), [GOOD] * 2)
    assert (runner.ask(), runner.ended) == ([], "the budget of 3 evaluations is spent")
    runner.task.budget = 9
    runner.tell(runner.ask(), [GOOD])
    assert script.learnt == [[1, 2, 3]]


def test_an_unasked_result_for_a_queued_design_is_charged_once_and_keeps_its_first_outcome():
    runner, script = scripted([1, 2, 3])
    assert runner.ask(1) == [1]
    runner.adopt(np.array([[1.0], [2], [7], [7]]), [Evaluation([f]) for f in (1, 2, 7, 8)], reused=False)
    assert runner.ask(9) == [3]
    runner.tell([3], [GOOD])
    assert (script.adopted, script.learnt, runner.task.spent) == ([[0], [4]], [[1, 2, 3]], 5)
    assert runner.ledger.f[4, 0] == 7


def test_a_method_that_only_repeats_itself_is_helped_through_every_combination():
    runner, _ = scripted(*[[0]] * 5000, bounds=Integer(0, 299), budget=1000)
    while rows := runner.ask():
        runner.tell(rows, [GOOD] * len(rows))
    assert sorted(Result(runner.record()).history["x1"]) == list(range(300))
    assert runner.ended == "all 300 possible designs were tried"


def test_bounds_with_only_two_floats_between_them_end_the_run():
    runner, _ = scripted(*[[0]] * 500, bounds=(0, 5e-324))
    while rows := runner.ask():
        runner.tell(rows, [GOOD] * len(rows))
    assert runner.ended == "no untried design is left within the constraints"


def test_an_outcome_with_other_counts_can_be_told_again():
    runner, script = scripted([1, 2])
    with pytest.raises(InputError, match="2 objectives"):
        runner.tell(runner.ask(), [Evaluation([1.0, 2.0]), GOOD])
    assert runner.handed_out == {1}
    runner.tell([1], [GOOD])
    assert script.learnt == [[1, 2]]


@pytest.mark.parametrize(("error", "count"), [(NameError("widht"), 5), (RuntimeError("no mesh"), 25)])
def test_case_2_failures_from_the_start_end_the_run_and_a_slip_ends_it_sooner(error, count):
    runner = MethodRunner(Problem([(0, 1)]), budget=1000, seed=1)
    while rows := runner.ask():
        runner.tell(rows, [failure(error)] * len(rows))
    assert runner.ended == f"the first {count} evaluations all failed"
