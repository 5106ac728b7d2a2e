"""How often the errors of noisy runs hold the truth, and how often a design that is called feasible is."""

import benchmarks.same_kernels  # noqa: F401

# isort: split

import argparse
import itertools
import logging
from typing import NamedTuple

import numpy as np

import predprey
from benchmarks.small.case import feasible
from benchmarks.small.single import SINGLE

PROBLEMS = ("branin", "goldstein-price", "hartmann3", "hartmann6", "g24", "spring", "pressure-vessel")
KINDS = ("even", "uneven", "heavy-tailed")
BUDGETS = (10, 20, 40, 80, 200)
SIZES = (0.05, 0.5)  # of a value's standard deviation over the half of the box where it is least
_QUIETEST = 1 / 30  # of the uneven noise, beside its loudest
_FREEDOM = 3  # of Student's distribution


class Run(NamedTuple):
    problem: str
    kind: str
    budget: int
    size: float


RUNS = [Run(*each) for each in itertools.product(PROBLEMS, KINDS, BUDGETS, SIZES)]


def noisy_model(run, rng, known=False):
    """Uneven noise grows along one variable, from one bound to the other. With `known`, the objective's is given."""
    case = SINGLE[run.problem]
    values = np.sort(np.hstack(case.sample[:2]), axis=0)
    usual = run.size * values[: len(values) // 2].std(axis=0)
    along, ends = rng.integers(len(case.bounds)), rng.permutation([2 * _QUIETEST, 2.0])

    def model(x):
        x = design(x)
        sizes = usual * (np.interp(x[along], case.bounds[along], ends) if run.kind == "uneven" else 1.0)
        if run.kind == "heavy-tailed":
            draws = rng.standard_t(_FREEDOM, len(sizes)) * np.sqrt(1 - 2 / _FREEDOM)
        else:
            draws = rng.standard_normal(len(sizes))
        f, *g = np.hstack(case(x)[:2]) + sizes * draws
        return predprey.Outcome(f, g, **({"noise": sizes[0]} if known else {}))

    return model


def design(x):
    return np.array(list(x.values()), dtype=float)


def variables(case):
    kinds = (predprey.Integer if whole else predprey.Real for whole in case.discrete)
    return {f"x{at + 1}": kind(*pair) for at, (kind, pair) in enumerate(zip(kinds, case.bounds, strict=True))}


def solved(run, seed, known=False):
    rng = np.random.default_rng([seed, RUNS.index(run)])
    model, bounds = noisy_model(run, rng, known), variables(SINGLE[run.problem])
    return predprey.minimize(model, bounds, budget=run.budget, seed=int(rng.integers(2**31)), noisy=True)


def judged(run, result):
    """The miss in errors, whether a design with constraints is called feasible, and whether it is."""
    f, g, h = SINGLE[run.problem](design(result.x))
    return (result.fun - f[0]) / max(result.fun_error, 1e-300), result.feasible and len(g) > 0, feasible(g, h)


def table(found):
    """`found` maps each run to its judgement."""
    groups = {"all": list(found)}
    for field, form in (("kind", "{} noise"), ("budget", "a budget of {}"), ("size", "size {}"), ("problem", "`{}`")):
        for run in found:
            groups.setdefault(form.format(getattr(run, field)), []).append(run)
    print("| runs | count | within two errors | within four | median miss, in errors | called feasible | of them not |")
    print("|---" * 7 + "|")
    for name, runs in groups.items():
        misses, called, truly = np.array([found[run] for run in runs], dtype=float).T
        near = " | ".join(f"{np.mean(np.abs(misses) <= errors):.0%}" for errors in (2, 4))
        median, wrong = np.median(np.abs(misses)), called @ (1 - truly)
        print(f"| {name} | {len(runs)} | {near} | {median:.2f} | {called.sum():.0f} | {wrong:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.noise", description=__doc__)
    parser.add_argument("--seed", type=int, default=2, help="the estimates were tuned on seed 1")
    parser.add_argument("--budgets", type=int, nargs="+", choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--known", action="store_true", help="give the objective's noise with each outcome")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    table({run: judged(run, solved(run, given.seed, given.known)) for run in RUNS if run.budget in given.budgets})
