import math
import pickle
import subprocess
import sys

import optuna
import pytest
from optuna.testing import pytest_samplers

from predprey import PredPreySampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnSuite(pytest_samplers.BasicSamplerTestCase, pytest_samplers.RelativeSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: PredPreySampler(seed=1)


def disc(trial):
    x, rate = trial.suggest_float("x", -2, 2), trial.suggest_float("rate", 1e-2, 1e2, log=True)
    trial.set_constraint("disc", x**2 + math.log10(rate) ** 2 - 1)
    return x + math.log10(rate)


def run(objective, trials, seed=1, jobs=1, callbacks=None, **keys):
    study = optuna.create_study(sampler=PredPreySampler(budget=trials, seed=seed), **keys)
    study.optimize(objective, trials, n_jobs=jobs, catch=ArithmeticError, callbacks=callbacks)
    return study


def test_it_maximises_under_a_constraint():
    def stop_there(study, trial):
        if trial.value > math.sqrt(2) - 1e-3 and trial.constraints["disc"] <= 0:
            study.stop()

    best = [run(disc, 100, seed, callbacks=[stop_there], direction="maximize").best_value for seed in range(5)]
    assert sum(value == pytest.approx(math.sqrt(2), abs=1e-3) for value in best) >= 4


def test_a_seed_repeats_the_study():
    first, second = ([trial.params for trial in run(disc, 20).trials] for _ in range(2))
    assert first == second


def test_steps_categories_failures_and_threads():
    def objective(trial):
        n, step = trial.suggest_int("n", 0, 12, step=3), trial.suggest_float("step", 0.1, 0.5, step=0.1)
        kind = trial.suggest_categorical("kind", [None, "a", 2])
        if n == 12:
            raise optuna.TrialPruned
        return abs(n - 6) / bool(n) + abs(step - 0.3) + (kind != "a")

    assert run(objective, 150, jobs=2).best_params == {"n": 6, "step": pytest.approx(0.3), "kind": "a"}


def test_several_objectives():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", -1, 1)
        return x, x - (y - 0.3) ** 2

    front = run(objective, 200, directions=["minimize", "maximize"]).best_trials
    assert sum(abs(trial.params["y"] - 0.3) < 0.1 for trial in front) >= 20


def test_it_pickles_runs_past_its_budget_and_learns_enqueued_trials():
    study = run(disc, 8)
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    study.enqueue_trial({"x": 0.0})
    study.optimize(disc, 150)
    assert study.trials[8].params["x"] == 0
    assert study.best_value == pytest.approx(-math.sqrt(2), abs=0.01)


@pytest.mark.parametrize(
    ("module", "name", "package"),
    [("optuna", "PredPreySampler", "optuna"), ("gest_api", "PredPreyGenerator", "gest-api")],
)
def test_a_missing_extra_gives_the_command_that_installs_it(module, name, package):
    code = f"import sys; sys.modules[{module!r}] = None; import predprey; predprey.{name}"
    assert (
        f"pip install {package}" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_log_integers_are_not_repeated():
    def objective(trial):
        a, b = (trial.suggest_int(name, 1, 64, log=True) for name in "ab")
        return math.log(a / 3) ** 2 + math.log(b / 20) ** 2

    study = run(objective, 60)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 60
    assert study.best_params == {"a": 3, "b": 20}


def test_an_infinite_constraint_is_kept_or_broken_like_any_other():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("limit", -math.inf if x < 0.8 else math.inf)
        return (x - 0.3) ** 2

    assert run(objective, 25).best_value < 1e-8


def test_ranges_with_more_steps_than_a_float_has_digits_are_searched():
    def wide(trial):
        trial.suggest_int("seed", 0, 2**63 - 1)
        return (
            trial.suggest_int("odd", 1, 10**14 + 1, step=2) / 1e14 + trial.suggest_float("x", 0, 1e6, step=1e-7) / 1e6
        )

    study = run(wide, 15)
    assert all(trial.params["odd"] % 2 == 1 for trial in study.trials)
    assert study.best_value < 1e-3


def parabola(centre, lower=-2, upper=2):
    return lambda trial: (trial.suggest_float("x", lower, upper) - centre) ** 2


@pytest.mark.parametrize("shared", [False, True])
def test_case_128_one_sampler_serves_a_new_study_of_the_same_name(shared):
    sampler, storage = PredPreySampler(budget=12, seed=1), optuna.storages.InMemoryStorage() if shared else None
    for centre in (1, -1):
        study = optuna.create_study(study_name="beam", sampler=sampler, storage=storage)
        study.optimize(parabola(centre), 12)
        assert study.best_params["x"] == pytest.approx(centre, abs=0.01)
        if shared:
            optuna.delete_study(study_name="beam", storage=storage)


def test_case_128_a_study_that_is_loaded_for_each_trial_with_one_seed_moves_on():
    def objective(trial):
        x = trial.suggest_float("x", -2, 2)
        return (x + 1) ** 2 / (x < 0)

    name = optuna.create_study(storage=(storage := optuna.storages.InMemoryStorage())).study_name
    for _ in range(15):
        study = optuna.load_study(study_name=name, storage=storage, sampler=PredPreySampler(budget=15, seed=1))
        study.optimize(objective, 1, catch=ZeroDivisionError)
    assert study.trials[0].state.name == "FAIL"
    assert study.best_params["x"] == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize(("before", "after"), [((-2, 2), (-2, 8)), ((-80, 80), (4, 8))])
def test_case_128_a_range_that_is_changed_is_searched(before, after):
    study = optuna.create_study(sampler=PredPreySampler(budget=20, seed=1))
    study.optimize(parabola(5, *before), 3)
    study.optimize(parabola(5, *after), 14)
    assert min(abs(trial.params["x"] - 5) for trial in study.trials[3:]) < 0.01


def test_an_added_parameter_is_searched_but_not_one_that_is_conditional_or_whose_range_follows_another():
    def objective(trial):
        x = trial.suggest_float("x", 1, 2)
        trial.suggest_float("below", 0, x)
        for name in ["odd"] * (trial.number % 2) + ["added"] * (trial.number > 2):
            trial.suggest_float(name, 0, 1)
        return x

    study = optuna.create_study(sampler=PredPreySampler(method="sompp", seed=1))
    study.optimize(objective, 8)
    assert list(study.sampler.infer_relative_search_space(study, study.trials[-1])) == ["added", "x"]


def test_case_128_a_seed_may_be_of_any_size():
    first, again, other = ([trial.params for trial in run(disc, 3, seed).trials] for seed in (2**40, 2**40, 2**41))
    assert first == again != other
