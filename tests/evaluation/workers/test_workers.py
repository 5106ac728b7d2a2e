import json
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import predprey
from predprey import InputError, Outcome, Stop
from predprey.cli import main
from predprey.evaluation.workers import pools, processes

BOX = [(-2, 2)] * 3


def model(shift=0.5):
    """A closure, which the standard pickle cannot send. It fails on part of the box."""
    return lambda x: Outcome(((x - shift) ** 2).sum(), [x[0] + x[1]]) if x[2] < 1.5 else 1 / 0


def crashing(x0):
    def function(x):
        if list(x) == x0:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)
        return x.sum()

    return function


def assert_same(first, second):
    for name in first.history.keys() - {"seconds"}:
        np.testing.assert_array_equal(first.history[name], second.history[name])
    np.testing.assert_array_equal(first.x, second.x)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):  # fmt: skip
        yield client


def test_case_16_one_worker_and_eight_give_the_same_run():
    one, eight = (predprey.minimize(model(), BOX, budget=64, seed=3, workers=n, batch=8) for n in (1, 8))
    assert 0 < one.nfail < 64
    assert_same(one, eight)


@pytest.mark.parametrize(
    "method", ["auto", predprey.Auto(surface=False), "mpp", "sompp", "deme-es", "laumanns", "deb", "li"]
)
def test_case_16_holds_for_every_method_whatever_finishes_first(method):
    def function(x):
        time.sleep(0.001 * (x[0] > 0))
        return ((x - 1) ** 2).sum() if method == "sompp" else (x[0] ** 2, ((x - 1) ** 2).sum())

    keys = {"budget": 60 if method == "auto" else 300, "seed": 3, "method": method}  # the surrogate is slow
    with ThreadPoolExecutor(5) as threads:
        assert_same(*(predprey.minimize(function, BOX, workers=n, **keys) for n in (1, threads)))
        loose = predprey.minimize(function, BOX, workers=threads, asynchronous=True, **keys)
    assert loose.nfev == keys["budget"]


def test_case_17_a_closure_reaches_a_spawned_pool_which_stays_open():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(*(predprey.minimize(model(), BOX, budget=40, seed=3, workers=n) for n in (1, pool)))
        assert pool.submit(abs, -1).result() == 1


def test_case_17_a_notebook_function_runs_in_light_workers_with_its_constraints():
    cell = {"__name__": "__main__", "sys": sys, "os": os, "Outcome": Outcome}
    exec("def f(x): return Outcome(x[0], outputs={'pid': os.getpid(), 'heavy': 'numba' in sys.modules})", cell)
    limit = {"type": "ineq", "fun": lambda x: os.getpid()}
    history = predprey.minimize(cell["f"], BOX, budget=12, seed=1, workers=2, batch=4, constraints=limit).history
    assert len(set(history["pid"]) - {os.getpid()}) == 2
    assert list(history["g1"]) == list(-history["pid"])
    assert not history["heavy"].any()


def test_case_19_a_dying_worker_fails_only_its_own_evaluation():
    starts = [[1, 1, 1], [0, 0, 0], [2, 2, 2]]
    result = predprey.minimize(crashing([0, 0, 0]), BOX, x0=starts, budget=10, seed=1, workers=2)
    assert (result.nfev, result.nfail) == (10, 1)
    assert result.history["cause"][1].startswith("the worker process died with SIGKILL")


def test_case_19_a_broken_executor_is_replaced(caplog):
    with ProcessPoolExecutor(2) as pool:
        result = predprey.minimize(crashing([0, 0, 0]), BOX, x0=[[1, 1, 1], [0, 0, 0]], budget=8, seed=1, workers=pool)
    assert list(result.history["status"]) == ["ok", "failed", *["ok"] * 6]
    assert "goes on with 2 local processes" in caplog.text


INITIALISED = """
import json, multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import predprey

TARGET = 0.0

def prepare(target, counter):
    global TARGET, calls
    TARGET, calls, Model.target = target, counter, target

def miss(x):
    with calls.get_lock():
        calls.value += 1
    return x[0] - TARGET

class Model:
    target = 0.0
    def __call__(self, x):
        return x[0] - self.target

def closure():
    def inner(x, depth=1):
        return inner(x, 0) if depth else x[0] - TARGET
    return inner

if __name__ == "__main__":
    def late(x):
        return scale * miss(x)

    found = {}
    for start in ("fork", "spawn"):
        context = multiprocessing.get_context(start)
        calls = context.Value("i", 0)
        with ProcessPoolExecutor(1, context, prepare, (3.0, calls)) as pool:
            pool.submit(abs, 0).result()
            values = []
            functions = [miss, lambda x, *, k=1: k * x[0] - TARGET, Model(), late, late, closure()]
            for scale, function in enumerate(functions):
                values.append(predprey.minimize(function, [(0, 9)], x0=[1], budget=1, workers=pool).fun)
        found[start] = [*values, calls.value]
        del scale
    print(json.dumps(found))
"""


def test_case_127_the_model_sees_what_the_pools_initializer_set(tmp_path):
    (tmp_path / "script.py").write_text(INITIALISED)
    printed = subprocess.run([sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE, check=True).stdout
    assert json.loads(printed) == {start: [-2, -2, -2, -6, -8, -2, 3] for start in ("fork", "spawn")}


SETTING_UP = """
TARGET = 0.0

def prepare():
    global TARGET
    TARGET = 3.0

def model():
    return lambda x: x[0] - TARGET
"""

WITHOUT_FUNCTIONS = """
import setting_up

class Early:
    def __call__(self, x):
        return late

if __name__ == "__main__":
    import concurrent.futures, json, multiprocessing, time, wsgiref.util
    import loky, predprey

    class Base:
        value = 6

    class Listed(Base):
        def __call__(self, x):
            return self.kinds[0].value

    def annotated(x: float):
        return len(annotated.__annotations__)

    late, Base.kinds, found = 7, [Listed], []
    functions = [setting_up.model(), Early(), Listed(), annotated]
    functions += [lambda x: 4 * wsgiref.util.is_hop_by_hop("te"), lambda x: time.strptime("5", "%d").tm_mday]
    spawned = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), setting_up.prepare)
    for pool in (spawned, loky.ProcessPoolExecutor(1, initializer=setting_up.prepare)):
        with pool:
            found.append([predprey.minimize(f, [(0, 9)], x0=[1], budget=1, workers=pool).fun for f in functions])
    print(json.dumps(found))
"""


def test_case_127_with_the_initializer_in_a_module_and_much_that_the_workers_lack(tmp_path):
    (tmp_path / "setting_up.py").write_text(SETTING_UP)
    (tmp_path / "script.py").write_text(WITHOUT_FUNCTIONS)
    printed = subprocess.run([sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE, check=True).stdout
    assert json.loads(printed) == [[-2, 7, 6, 1, 4, 5]] * 2


def test_case_127_an_initialised_pool_that_breaks_stops_the_run_and_loses_no_result(tmp_path):
    arguments = {"x0": [[1, 1, 1], [0, 0, 0]], "budget": 8, "seed": 1, "directory": tmp_path}
    with ProcessPoolExecutor(1, initializer=int) as pool, pytest.raises(InputError, match="initializer sets up"):
        predprey.minimize(crashing([0, 0, 0]), BOX, workers=pool, **arguments)
    assert predprey.Result.load(tmp_path).history["f"].tolist() == [3]


@pytest.mark.parametrize("kind", [ProcessPoolExecutor, ThreadPoolExecutor])
def test_an_initializer_that_fails_stops_the_run(kind):
    with kind(1, initializer=int, initargs=("one",)) as pool, pytest.raises(InputError, match="initializer failed"):
        predprey.minimize(model(), BOX, budget=4, workers=pool)


def test_an_executor_that_is_shut_down_with_designs_waiting_says_so():
    with ThreadPoolExecutor(1) as pool:
        pool.submit((go_on := threading.Event()).wait)

        class Closing(Executor):
            def submit(self, *call):
                future = pool.submit(*call)
                pool.shutdown(wait=False, cancel_futures=True)
                go_on.set()
                return future

        with pytest.raises(InputError, match="cancelled an evaluation"):
            predprey.minimize(model(), BOX, budget=1, workers=Closing())


def test_an_executor_that_does_not_show_its_size_is_sized_by_the_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 5)
    with ThreadPoolExecutor(2) as threads:
        (executor := Executor()).submit = threads.submit
        result = predprey.minimize(model(), BOX, budget=10, method="sompp", workers=executor, x0=[0, 0, 0])
    assert result.nfev == 10
    assert f"seed {result.seed}, batch 5" in repr(result)


def test_a_vectorised_batch_is_shared_out():
    sizes = []

    def function(x):
        sizes.append(len(x))
        return (x**2).sum(axis=1)

    with ThreadPoolExecutor(4) as threads:
        shared = predprey.minimize(function, BOX, budget=64, seed=1, vectorized=True, batch=32, workers=threads)
    assert max(sizes) == 8
    assert_same(shared, predprey.minimize(function, BOX, budget=64, seed=1, vectorized=True, batch=32))


def test_asynchronous_workers_do_not_wait_for_a_slow_design():
    calls, released = [], threading.Event()

    def function(x):
        calls.append(x)
        if len(calls) == 10:
            assert released.wait(60)
        elif len(calls) >= 60:
            released.set()
        return (x**2).sum()

    with ThreadPoolExecutor(3) as threads:
        result = predprey.minimize(function, BOX, budget=80, seed=1, workers=threads, asynchronous=True)
    assert (result.nfev, result.nfail, len(calls)) == (80, 0, 80)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_time_limit_finishes_what_is_under_way_and_starts_no_more(asynchronous):
    calls = []

    def function(x):
        calls.append(x)
        time.sleep(0.05)
        return x[0]

    with ThreadPoolExecutor(2) as threads:
        arguments = {"workers": threads, "batch": 50, "asynchronous": asynchronous}
        result = predprey.minimize(function, BOX, budget=100, seed=1, stop=Stop(seconds=0), **arguments)
    assert result.nfev == len(calls) == 2
    assert "time limit" in result.message


def test_case_30_with_no_seed_the_workers_are_filled_and_the_run_says_how_to_repeat_it(caplog):
    told = [0]
    with ThreadPoolExecutor(16) as threads:
        result = predprey.minimize(model(), BOX, budget=64, workers=threads, callback=lambda r: told.append(r.nfev))
    assert told == [0, 16, 32, 48, 64]
    assert not caplog.text
    assert result._record.seeding == f"seed {result.seed}, batch 16"
    assert_same(result, predprey.minimize(model(), BOX, budget=64, seed=result.seed, batch=16))


def test_case_30_a_stored_run_keeps_its_batch_on_any_workers(tmp_path):
    arguments = {"budget": 60, "method": "sompp", "directory": tmp_path / "run"}
    with ThreadPoolExecutor(6) as threads:
        predprey.minimize(model(), BOX, workers=threads, callback=lambda result: result.nfev > 20, **arguments)
    told = []
    resumed = predprey.minimize(model(), BOX, callback=lambda result: told.append(result.nfev), **arguments)
    assert max(np.diff(told)) == 6
    assert_same(resumed, predprey.minimize(model(), BOX, budget=60, method="sompp", seed=resumed.seed, batch=6))
    assert f"seed {resumed.seed}, batch 6" in repr(predprey.Result.load(tmp_path / "run"))


def test_idle_workers_are_pointed_out_once(caplog):
    with ThreadPoolExecutor(64) as threads:
        predprey.minimize(model(), BOX, budget=300, seed=1, workers=threads, batch=64)
        assert not caplog.text
        predprey.minimize(model(), BOX, budget=300, seed=1, workers=threads)
    assert caplog.text.count("batch=64") == caplog.text.count("asynchronous=True") == 1


def test_a_worker_ends_as_a_program_does_and_closes_its_files(tmp_path):
    def function(x):
        import atexit

        atexit.register((tmp_path / "closed").touch)
        return x[0]

    predprey.minimize(function, BOX, budget=1, workers=2)
    assert (tmp_path / "closed").exists()


def test_an_exit_in_a_worker_passes_through():
    with pytest.raises(SystemExit, match="enough"):
        predprey.minimize(lambda x: sys.exit("enough"), BOX, budget=5, workers=2)


def test_bad_workers_are_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        predprey.minimize(lambda x: lock and 0.0, BOX, workers=2)
    for workers in (0, 1.5, "4", map):
        with pytest.raises(InputError, match="workers must be"):
            predprey.minimize(model(), BOX, workers=workers)
    (closed := ThreadPoolExecutor(1)).shutdown()
    with pytest.raises(InputError, match="Keep it open"):
        predprey.minimize(model(), BOX, workers=closed)


def test_dask_gives_the_same_run(client):
    assert_same(*(predprey.minimize(model(), BOX, budget=40, seed=3, workers=n) for n in (1, client)))
    assert predprey.minimize(model(), BOX, budget=20, workers=client, asynchronous=True).nfev == 20


def test_case_129_an_exit_on_dask_fails_its_evaluation_and_costs_no_worker(client):
    before = client.run(os.getpid)
    arguments = {"x0": [0, 0, 0], "budget": 4, "method": "sompp", "workers": client}
    history = predprey.minimize(lambda x: x.sum() if x.any() else sys.exit("no mesh"), BOX, **arguments).history
    assert list(history["cause"]) == ["SystemExit: no mesh", "", "", ""]
    assert client.run(os.getpid) == before


def test_dask_runs_commands_from_the_command_line(client, study, tmp_path, capsys):
    study('echo $PPID > "$2"')
    flags = ["--scheduler", client.scheduler.address, "--budget", "12", "--batch", "4", "--out", str(tmp_path / "run")]
    assert main(["run", str(tmp_path / "study.toml"), *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evaluations"] == 12
    assert set(predprey.Result.load(tmp_path / "run").history["f"]) <= set(client.run(os.getpid).values())


def test_an_interrupt_ends_the_commands_on_a_cluster(client, study, tmp_path, all_end):
    # Each worker starts a command. Only the first interrupts: a second signal could come after the test has ended.
    script = f"sleep 300 & echo $! $$ >> $HOME/pids; mkdir $HOME/first && kill -INT {os.getpid()}; wait"
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            predprey.solve(study(script), workers=client, directory=tmp_path / "run")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert all_end((tmp_path / "pids").read_text().split())


def test_case_19_on_dask(client):
    result = predprey.minimize(crashing([0, 0, 0]), BOX, x0=[0, 0, 0], budget=8, seed=1, workers=client)
    assert list(result.history["status"]) == ["failed", *["ok"] * 7]
    assert "worker process died" in result.history["cause"][0]


@pytest.mark.parametrize("attribute", ["_client", "_gone"])
def test_dasks_executor_is_sized_by_the_cluster(client, monkeypatch, attribute):
    monkeypatch.setattr(os, "cpu_count", lambda: 7)
    monkeypatch.setattr(pools, "_ITS_CLIENT", attribute)
    client.wait_for_workers(2)
    address, pid = min(client.run(os.getpid).items())
    executor = client.get_executor(workers=[address])
    result = predprey.minimize(lambda x: os.getpid(), BOX, budget=6, method="sompp", workers=executor)
    assert (result._record.batch, list(result.history["f"])) == (2, [pid] * 6)


def test_a_worker_that_dies_under_dasks_executor_fails_only_its_design(client):
    arguments = {"x0": [0, 0, 0], "budget": 4, "seed": 1, "workers": client.get_executor()}
    assert list(predprey.minimize(crashing([0, 0, 0]), BOX, **arguments).history["status"]) == ["failed", *["ok"] * 3]


def test_an_executor_that_does_not_show_its_size_gets_a_design_for_each_core(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 7)
    with ThreadPoolExecutor(3) as pool:
        plain = type("Plain", (Executor,), {"submit": staticmethod(pool.submit)})()
        runs = (predprey.minimize(model(), BOX, budget=8, method="sompp", workers=each) for each in (pool, plain))
        assert [run._record.batch for run in runs] == [3, 7]


def test_a_death_is_reported_however_loky_words_it(monkeypatch):
    monkeypatch.setattr(processes, "_EXIT_CODE", "(other words)")
    result = predprey.minimize(crashing([0, 0, 0]), BOX, x0=[[1, 1, 1], [0, 0, 0]], budget=2, batch=2, workers=2)
    assert list(result.history["cause"]) == ["", "the worker process died"]
