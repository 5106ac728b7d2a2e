import math

import numpy as np
import pytest

from predprey import InputError, Integer, Outcome, Problem
from predprey.evaluation.function import evaluate
from predprey.run.dispatcher import Dispatcher
from predprey.run.shortcut import Shortcut


def fickle(x):
    """Two objectives, in each form that a function may return them, and each way to fail."""
    a, b = x[0], 1 - x[0] + x[1]
    forms = [(a, b), [float(a), b], np.array([a, b]), (a, 2), Outcome([a, b], outputs={"b": b}), (a, math.nan)]
    forms += [(a, "1"), (a, b + 1j), None, (a, [b]), (np.float32(a), b)]
    return forms[int(x[1] * 1e4) % 12]  # the twelfth raises


def run(problem, method, hurried):
    budget = 200 if method == "auto" else 1500  # auto thinks far longer
    dispatcher, asked = Dispatcher(problem, budget=budget, method=method, seed=1), 0
    shortcut = Shortcut(problem, dispatcher)
    while rows := dispatcher.ask():
        asked += len(rows)
        evaluations = list(evaluate(problem, dispatcher.ledger.x[rows]))
        evaluations[-1].seconds = 0.0 if hurried else 1.0
        dispatcher.tell(rows, evaluations)
        shortcut.advance()
    return dispatcher, asked


@pytest.mark.parametrize("method", ["mpp", "auto"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem([(0, 1), (0.1, 1)], fickle),
        Problem([(0, 1), (2, 2), (0, 1)], lambda x: (x[0] - 0.3) ** 2 + x[1] * x[2]),
        Problem([(0, 1)] * 2, lambda x: Outcome(x.sum(), ineq=[0.5 - x[0]])),
        Problem([(0, 1)] * 2, lambda x: x.sum()).varied(constraints={"type": "ineq", "fun": lambda x: x[0] - 0.5}),
        Problem({"a": Integer(0, 30), "b": Integer(0, 19)}, lambda x: (float(x["a"]), float(x["b"] - x["a"]))),
    ],
)
def test_it_gives_the_same_run_as_asking_and_telling(problem, method):
    (slow, all_asked), (quick, asked) = (run(problem, method, hurried) for hurried in (False, True))
    assert asked < 0.9 * all_asked == 0.9 * slow.task.spent
    for name in ("x", "f", "g", "violation", "status"):
        assert np.array_equal(*(getattr(each.ledger, name)[: each.ledger.size] for each in (slow, quick)))
    assert (slow.ledger.finished, slow.ledger.causes) == (quick.ledger.finished, quick.ledger.causes)
    assert (slow.ended, len(slow.frames)) == (quick.ended, len(quick.frames))
    assert (quick.ledger.seconds[: quick.ledger.size] > 0).mean() > 0.5


def test_case_3_other_counts_are_still_an_error():
    calls = iter(range(1000))
    with pytest.raises(InputError, match="Evaluation 301 returned 3 objectives"):
        run(Problem([(0, 1)], lambda x: (x[0],) * (2 if next(calls) < 300 else 3)), "mpp", hurried=True)
