import pickle
import time

import numpy as np
import pytest

import predprey
from predprey import InputError, ModelError, Outcome, Problem, Search, Stop, minimize, solve

BOX = [(-2, 2)] * 2
METHODS = ["auto", "sompp", "deme-es"]


def bowl(x):
    return ((x - 0.5) ** 2).sum()


class Counted:
    def __init__(self, function=bowl):
        self.function, self.calls = function, 0

    def __call__(self, x):
        self.calls += 1
        return self.function(x)


def test_case_2_a_typo_stops_the_run_early_with_the_users_traceback():
    def typo(x):
        return x.summ()

    with pytest.raises(ModelError, match=r"(?s)AttributeError.*in typo\n\s+return x.summ\(\)") as caught:
        minimize(function := Counted(typo), BOX, budget=5000)
    assert function.calls == caught.value.result.nfail <= 10
    assert "loop.py" not in str(caught.value)


@pytest.mark.parametrize("stored", [False, True])
def test_case_3_a_change_in_the_count_is_named_and_earlier_work_is_kept(tmp_path, stored):
    function = Counted(lambda x: (x[0], x[1], 0.0)[: 2 + (function.calls == 30)])
    with pytest.raises(InputError, match=r"Evaluation 30 returned 3 objectives.*returned 2") as caught:
        minimize(function, BOX, budget=100, seed=1, method="mpp", directory=tmp_path if stored else None)
    kept = caught.value.result.nfev
    assert kept >= 29
    if stored:
        assert predprey.Result.load(tmp_path).nfev == kept == function.calls - 1
        assert minimize(function, BOX, budget=100, seed=1, method="mpp", directory=tmp_path).nfev == 100
        assert function.calls == 101


@pytest.mark.parametrize("arguments", [{}, {"batch": 7}, {"vectorized": True}])
def test_case_4_an_untidy_function_gives_the_same_result(arguments):
    buffer = np.empty((500, 2))

    def tidy(x):
        return np.stack([x[..., 0] ** 2, (x[..., 0] - 1) ** 2 + x[..., 1] ** 2], axis=-1)

    def untidy(x):
        shared = buffer[0] if x.ndim == 1 else buffer[: len(x)]
        shared[:] = tidy(x)
        x[:] = 99
        return shared

    first, second = (minimize(f, BOX, budget=300, seed=1, method="mpp", **arguments) for f in (tidy, untidy))
    np.testing.assert_array_equal(first.x, second.x)
    np.testing.assert_array_equal(first.fun, second.fun)


@pytest.mark.parametrize("method", METHODS)
def test_case_6_the_least_violating_design_comes_back(method):
    result = minimize(lambda x: Outcome(x[1], [1 - x[0], x[0] + 1, -1]), BOX, budget=300, seed=1, method=method)
    assert not result.feasible
    assert not result.success
    assert result.violation == pytest.approx(2) == result.history["violation"].min()
    assert -1 <= result.x[0] <= 1
    assert " by " in result.message
    assert "g3" not in result.message


@pytest.mark.parametrize("method", METHODS)
def test_case_7_an_infeasible_design_is_never_recommended(method):
    result = minimize(lambda x: Outcome(x[0], [1 - x[0]]), BOX, x0=[-2, 0], budget=200, seed=1, method=method)
    assert result.history["f"][0] == -2
    assert result.feasible
    assert result.fun >= 1 - 1e-8


@pytest.mark.parametrize("budget", [1, 7, 101])
@pytest.mark.parametrize(
    "arguments", [{}, {"batch": 64}, {"asynchronous": True}, {"x0": [[0, n / 9] for n in range(9)]}]
)
def test_case_10_the_budget_is_exact(budget, arguments):
    result = minimize(function := Counted(), BOX, budget=budget, seed=1, **arguments)
    assert function.calls == result.nfev == budget
    assert result.fun == bowl(result.x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimize(bowl, BOX, method="sommp"), "Did you mean 'sompp'"),
        (lambda: minimize(bowl, BOX, buget=5), "Did you mean 'budget'"),
        (lambda: solve(Problem(BOX, bowl), worker=2), "Did you mean 'workers'"),
        (lambda: solve(Problem(BOX, bowl), reliability=0.99), "Give it to the problem"),
        (lambda: Search(BOX, sead=1), "Did you mean 'seed'"),
        (lambda: Stop(targt=0), "Did you mean 'target'"),
        (lambda: solve(Problem({"width": (0, 1)}, minimize="widht")), "Did you mean 'width'"),
        (lambda: minimize(bowl, BOX, stop=100), "stop must be a Stop"),
        (lambda: minimize(bowl, BOX, callback=1), "callback must be"),
        (lambda: minimize(bowl, BOX, budget=0), "budget must be"),
        (lambda: minimize(bowl, BOX, batch=0.5), "batch must be"),
        (lambda: minimize(bowl, BOX, asynchronous="no"), "true or false"),
        (lambda: minimize(bowl, BOX, directory=3), "directory must be"),
        (lambda: minimize(bowl, BOX, reuse=[[0, 1]]), "reuse must be"),
        (lambda: minimize(bowl, BOX, stop=Stop(target=[0, 0])), "2 values for 1 objectives"),
        (lambda: solve(bowl), "call minimize"),
    ],
)
def test_case_14_nothing_is_ignored_in_silence(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_case_23_tell_takes_any_design_in_any_order():
    search = Search(BOX, budget=60, seed=1)
    search.tell([[0.5, 0.5], [1, 1]], [0.0, ValueError("no mesh")])
    held = []
    while not search.done:
        held += search.ask(5)
        part, held = held[:1:-1] or held, held[:2] if held[2:] else []
        search.tell(part, [bowl(design.x) for design in part])
        search, held = pickle.loads(pickle.dumps((search, held)))
    search.tell([design.x for design in held], [bowl(design.x) for design in held])
    result = search.result()
    assert (result.nfev, result.nfail, result.fun, list(result.x)) == (60, 1, 0.0, [0.5, 0.5])
    assert search.ask(5) == []


def test_a_design_told_twice_is_refused():
    search = Search(BOX, seed=1)
    designs = search.ask(2)
    search.tell(designs[:1], [1.0])
    with pytest.raises(InputError, match="told before"):
        search.tell(designs, [1.0, 2.0])
    search.tell(designs[1:], [2.0])
    assert search.result().nfev == 2


def test_a_target_is_in_the_users_sign_and_needs_feasibility():
    problem = Problem({"x": (0, 10)}, maximize="x", subject_to="x <= 6")
    result = solve(problem, x0={"x": 9}, budget=1000, seed=1, stop=Stop(target=5.5))
    assert 5.5 <= result.fun <= 6 + 1e-8
    assert result.nfev < 100
    assert "target" in result.message


def test_a_stall_counts_from_the_last_gain():
    function = Counted(lambda x: -min(function.calls, 10))
    assert minimize(function, BOX, budget=1000, seed=1, batch=1, stop=Stop(stall=25)).nfev == 35


def test_a_time_limit_cuts_a_batch_short():
    result = minimize(lambda x: time.sleep(0.02) or x[0], BOX, batch=500, budget=500, stop=Stop(seconds=0.1))
    assert 1 <= result.nfev <= 6
    assert "time limit" in result.message


def test_the_callback_sees_each_batch_and_can_stop():
    seen = []
    result = minimize(bowl, BOX, seed=1, batch=10, callback=lambda so_far: seen.append(so_far) or so_far.nfev >= 30)
    assert [so_far.nfev for so_far in seen] == [len(so_far.history["f"]) for so_far in seen] == [10, 20, 30]
    assert (result.nfev, result.message) == (30, "the callback asked to stop")


def test_the_progress_bar_goes_to_standard_error_when_wanted(capsys):
    minimize(bowl, BOX, budget=20, seed=1)
    assert capsys.readouterr() == ("", "")
    result = minimize(bowl, BOX, budget=20, seed=1, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "20/20" in err
    assert f"best {result.fun:.8g}" in err


@pytest.mark.parametrize("ending", [KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("batch", [None, 50])
def test_an_interrupted_call_hands_over_its_work(ending, batch):
    def function(x):
        if counted.calls == 40:
            raise ending
        return bowl(x)

    with pytest.raises(ending) as caught:
        minimize(counted := Counted(function), BOX, seed=1, batch=batch)
    assert caught.value.result.nfev == 39


def test_an_interrupt_inside_a_kernel_is_still_an_interrupt():
    def as_numba_does(result):
        raise SystemError("CPUMethodRunner returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(bowl, BOX, batch=3, callback=as_numba_does)
    assert caught.value.result.nfev == 3
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(as_numba_does, BOX)
    assert caught.value.result.nfail == 0


def test_a_run_without_a_seed_tells_the_one_it_drew():
    first = minimize(bowl, BOX, budget=30)
    np.testing.assert_array_equal(minimize(bowl, BOX, budget=30, seed=first.seed).history["x1"], first.history["x1"])
