import numpy as np
import pytest

from predprey import Choice, Integer, Problem
from predprey.evaluation.function import evaluate, evaluate_into
from predprey.evaluation.inbox import Inbox

X = np.array([[1.0, 0.0], [0.0, 1.0], [2.0, 1.0]])


def test_a_failure_shows_the_users_own_frames_and_spares_the_rest():
    def model(x):
        return 1 / int(x[0])

    first, failed, last = evaluate(Problem([(0, 2), (0, 1)], model), X)
    assert (first.objectives, last.objectives) == ([1], [0.5])
    assert failed.cause == "ZeroDivisionError: division by zero"
    assert failed.detail.count("File ") == 1
    assert "1 / int(x[0])" in failed.detail


def test_an_interrupt_passes_through_after_the_finished_evaluations():
    def model(x):
        if x[0] == 0:
            raise KeyboardInterrupt
        return 1

    heard = []
    with pytest.raises(KeyboardInterrupt):
        evaluate_into(inbox := Inbox(notify=heard.append), Problem([(0, 2), (0, 1)], model), [7, 8, 9], X)
    assert heard == [list(inbox.evaluations.items())]
    assert {row: evaluation.objectives for row, evaluation in inbox.evaluations.items()} == {7: [1]}


def test_a_vectorised_function_of_names_gets_columns():
    def model(columns):
        return columns["ribs"] + 10 * (columns["alloy"] == "zinc")

    problem = Problem({"ribs": Integer(0, 2), "alloy": Choice(["tin", "zinc"])}, model).varied(vectorized=True)
    assert [evaluation.objectives for evaluation in evaluate(problem, X)] == [[1], [10], [12]]


def test_a_nan_fails_one_row_of_a_vectorised_function_and_an_exception_fails_all():
    def failed(model):
        problem = Problem([(0, 2), (0, 1)], model).varied(vectorized=True)
        return [evaluation.cause is not None for evaluation in evaluate(problem, X)]

    assert failed(lambda x: np.where(x[:, 0] > 0, 1, np.nan)) == [False, True, False]
    assert failed(lambda x: x[5]) == [True] * 3
