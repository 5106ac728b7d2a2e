"""The optimiser's own time, beside pygmo's and pymoo's NSGA-II, on ZDT1 as a Python function of one design.

    python -m benchmarks.own_time [peers] [growth] [auto] [start-up]

Own time is the process's CPU time less that of as many bare calls of the function. The contestants take turns, and each
figure is the least of its repeats, since other work on the machine can only add to it.
"""

import argparse
import math
import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import psutil

import predprey

VARIABLES, POPULATION = 30, 100

Contestant = Callable[[int, int], int]  # takes a budget and a seed, and returns the evaluations that it spent


def zdt1(x):
    g = 1 + 9 * x[1:].sum() / (VARIABLES - 1)
    return x[0], g * (1 - math.sqrt(x[0] / g))


def sphere(x):
    return ((x - 0.3) ** 2).sum()


def bare(function, budget, seed):
    x = np.random.default_rng(seed).random(VARIABLES)
    for _ in range(budget):
        function(x)
    return budget


def ours(method, budget, seed, function=zdt1, **options):
    bounds = [(0, 1)] * VARIABLES
    result = predprey.minimize(function, bounds, budget=budget, method=method, seed=seed, progress=False, **options)
    assert np.size(result.fun)  # choosing the designs to return is part of the cost
    return result.nfev


class _PygmoZdt1:
    fitness = staticmethod(zdt1)

    def get_bounds(self):
        return [0] * VARIABLES, [1] * VARIABLES

    def get_nobj(self):
        return 2


def pygmo_nsga2(budget, seed):
    import pygmo

    population = pygmo.population(_PygmoZdt1(), POPULATION, seed=seed)
    population = pygmo.algorithm(pygmo.nsga2(gen=budget // POPULATION - 1, seed=seed)).evolve(population)
    return population.problem.get_fevals()


def pymoo_nsga2(budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Zdt1(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = list(zdt1(x))

    problem = Zdt1(n_var=VARIABLES, n_obj=2, xl=0, xu=1)
    return minimize(problem, NSGA2(POPULATION), ("n_eval", budget), seed=seed).algorithm.evaluator.n_eval


def own_times(entries: dict[str, tuple[Contestant, int]], repeats: int, function=zdt1) -> dict[str, float]:
    """Microseconds for each evaluation, for each contestant at its budget."""
    entries = {"": (partial(bare, function), 25_000), **entries}
    least = dict.fromkeys(entries, math.inf)
    for contestant, _ in entries.values():
        contestant(1000, 0)  # imports and compiled kernels
    for seed in range(1, repeats + 1):
        for name, (contestant, budget) in entries.items():
            began = time.process_time()
            spent = contestant(budget, seed)
            least[name] = min(least[name], 1e6 * (time.process_time() - began) / spent)
    return {name: cost - least[""] for name, cost in least.items() if name}


def table(*rows):
    for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
        print("|", " | ".join(row), "|")
    print(flush=True)


def peers(repeats):
    contestants = {"pygmo's NSGA-II": pygmo_nsga2, "pymoo's NSGA-II": pymoo_nsga2}
    contestants |= {f"`{method}`": partial(ours, method) for method in ("mpp", "auto")}
    for rule, value in {"seconds": 3600, "stall": 2000, "target": [0.1, 0.1]}.items():  # none of them fires
        contestants[f"`mpp` with `{rule}`"] = partial(ours, "mpp", stop=predprey.Stop(**{rule: value}))
    costs = own_times({name: (contestant, 25_000) for name, contestant in contestants.items()}, repeats)
    pygmo, pymoo = list(costs.values())[:2]
    table(
        ("25,000 evaluations", "µs for each", "against pygmo", "against pymoo"),
        *((name, f"{cost:.1f}", f"{cost / pygmo:.2f}", f"{cost / pymoo:.2f}") for name, cost in costs.items()),
    )


def growth(repeats):
    budgets = (25_000, 250_000)
    rows = []
    for method, turns in (("mpp", repeats), ("auto", 1)):
        costs = own_times({str(budget): (partial(ours, method), budget) for budget in budgets}, turns)
        for budget, cost in zip(budgets, costs.values(), strict=True):
            rows.append((f"`{method}`", f"{budget:,}", f"{cost:.1f}", f"{cost / costs[str(budgets[0])]:.2f}"))
    table(("method", "evaluations", "µs for each", "against 25,000"), *rows)
    rows = []
    for method in ("mpp", "auto"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # a peak cannot be reset
            rows.append((f"`{method}`", *fresh.submit(_long_run, method, 1_000_000).result()))
    heads = ("last tenth against first", "seconds for the result", "peak memory added, MB", "x and f alone, MB")
    table(("a million evaluations", *heads), *rows)


def _long_run(method, budget):
    calls, marks = 0, []

    def timed(x):
        nonlocal calls
        if calls % (budget // 10) == 0 or calls == budget - 1:
            marks.append(time.process_time())
        calls += 1
        return zdt1(x)

    ours(method, 2000, 0)
    before = psutil.Process().memory_info().rss / 1e6
    ours(method, budget, 1, timed)
    *tenths, ending = np.diff([*marks, time.process_time()])
    needed = budget * (VARIABLES + 2) * 8 / 1e6
    return f"{tenths[-1] / tenths[0]:.2f}", f"{ending:.2f}", f"{_peak_megabytes() - before:.0f}", f"{needed:.0f}"


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def auto(repeats):
    """At small budgets `auto` thinks longer about each design."""
    rows = []
    for name, function in (("ZDT1", zdt1), ("a sphere", sphere)):
        cost = own_times({name: (partial(ours, "auto", function=function), 1000)}, min(repeats, 2), function)[name]
        rows.append((name, f"{cost / 1000:.3f}"))
    table(("`auto`, 1,000 evaluations, 30 variables", "ms for each"), *rows)


_SCRIPT = """
import predprey

def beam(x):
    width, height = x
    return predprey.Outcome([width * height, 1e6 / (width * height**3)], ineq=[6e5 / (width * height**2) - 250])

print(predprey.minimize(beam, [(10, 80), (10, 80)], budget=100, method={!r}, seed=1).fun)
"""


def start_up(repeats):
    commands = {
        "`predprey --help`": ["-m", "predprey", "--help"],
        **{f"a script of 100 evaluations, `{method}`": ["-c", _SCRIPT.format(method)] for method in ("auto", "mpp")},
    }
    rows = []
    for name, arguments in commands.items():
        wall, cpu = np.min([_timed([sys.executable, *arguments]) for _ in range(repeats + 1)], axis=0)
        rows.append((name, f"{wall:.2f}", f"{cpu:.2f}"))
    table(("with a warm cache", "seconds", "CPU seconds"), *rows)


def _timed(command):
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parts = {"peers": peers, "growth": growth, "auto": auto, "start-up": start_up}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="the tables to measure; by default all")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name](arguments.repeats)


if __name__ == "__main__":
    main()
