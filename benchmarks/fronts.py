"""`auto` beside pymoo's NSGA-II, SMS-EMOA and GDE3, on problems with several objectives.

    python -m benchmarks.fronts [listed | practice | held-out | NAME ...] [--without PART] [--cache FOLDER]

The score is the hypervolume of at most 100 feasible returned designs, scaled between the front's ideal and nadir,
against 1.1 in each objective; the median over the seeds. Where the true front is not known, the ideal and nadir are
those of the peers' pooled final fronts.
"""

import argparse
import pickle
from pathlib import Path

import moocore
import numpy as np

import predprey
from benchmarks.front_cases import SETS, case

BUDGETS = (1000, 5000, 25000)
WANTED = {1000: 0.95, 5000: 0.99, 25000: 0.999}  # shares of the best peer's score at 25,000
PEERS = ("NSGA-II", "SMS-EMOA", "GDE3")


def score(front, corners):
    ideal, nadir = np.array(corners, dtype=float)
    return moocore.hypervolume((front - ideal) / (nadir - ideal), ref=1.1) if len(front) else 0.0


def auto_front(name, budget, seed, without=(), batch=None):
    """The feasible front that `auto` returns."""
    problem = case(name)
    posed = predprey.Problem(
        np.column_stack([problem.lower, problem.upper]), lambda x: predprey.Outcome(*problem.model(x))
    ).varied(vectorized=True)  # as an argument of `solve`, it would also make the batches large
    method = predprey.Auto(**dict.fromkeys(without, False))
    result = predprey.solve(posed, budget=budget, seed=seed, method=method, progress=False, batch=batch)
    return result.fun[: len(result.fun) * result.feasible]


def peer_fronts(name, peer, seed, cache=None):
    """A peer's feasible front at each budget. Its steps do not depend on the budget, so one run gives them all."""
    stored = cache and cache / f"{name}-{peer}-{seed}.pickle"
    if stored and stored.exists():
        return pickle.loads(stored.read_bytes())
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem

    problem = case(name)

    class Wrapped(Problem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = problem.model(x)

    sizes = {"n_var": len(problem.lower), "n_obj": problem.objectives, "n_ieq_constr": problem.inequalities}
    algorithm = dict(zip(PEERS, (NSGA2, SMSEMOA, GDE3), strict=True))[peer](pop_size=100)
    algorithm.setup(Wrapped(**sizes, xl=problem.lower, xu=problem.upper), termination=("n_eval", 10**9), seed=seed)
    fronts = {}
    for budget in BUDGETS:
        while algorithm.evaluator.n_eval < budget:
            algorithm.next()
        f, feasible = algorithm.pop.get("F", "feas")
        fronts[budget] = moocore.filter_dominated(f[feasible]) if feasible.any() else f[:0]
    if stored:
        stored.write_bytes(pickle.dumps(fronts))
    return fronts


def peer_scores(name, seeds, cache=None):
    """The corners that scale a problem's scores, and the best peer's median score at each budget."""
    runs = [[peer_fronts(name, peer, seed, cache) for seed in seeds] for peer in PEERS]
    corners = case(name).corners
    if corners is None:
        pooled = moocore.filter_dominated(np.vstack([run[BUDGETS[-1]] for peer in runs for run in peer]))
        if len(pooled) < 2:
            raise SystemExit(f"The peers found no front of {name}, so there is nothing to scale its scores by.")
        corners = pooled.min(axis=0), pooled.max(axis=0)
    return corners, {
        budget: max(np.median([score(run[budget], corners) for run in peer]) for peer in runs) for budget in BUDGETS
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", default=["listed"])
    parser.add_argument("--budgets", nargs="+", type=int, choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--without", nargs="+", default=(), choices=["breeding", "pounce", "covariance", "surface"])
    parser.add_argument("--batch", type=int)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' fronts for the next run")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    names = [name for given in options.problems for name in SETS.get(given, [given])]
    seeds = range(1, options.seeds + 1)

    print("| problem |", " | ".join(f"auto, {budget:,} | best peer" for budget in options.budgets), "|")
    print("|---" * (1 + 2 * len(options.budgets)) + "|")
    ours, theirs, goals = [], [], []
    for name in names:
        corners, peers = peer_scores(name, seeds, options.cache)
        fronts = [
            [auto_front(name, b, seed, options.without, options.batch) for seed in seeds] for b in options.budgets
        ]
        ours.append([np.median([score(front, corners) for front in runs]) for runs in fronts])
        theirs.append([peers[budget] for budget in options.budgets])
        goals.append([WANTED[budget] * peers[BUDGETS[-1]] for budget in options.budgets])
        _print_row(name, ours[-1], theirs[-1], ".4f")
    ours, theirs, goals = np.array([ours, theirs, goals])
    _print_row("mean", ours.mean(axis=0), theirs.mean(axis=0), ".4f")
    _print_row(f"at the goal, of {len(names)}", (ours >= goals).sum(axis=0), (theirs >= goals).sum(axis=0), "d")


def _print_row(label, ours, theirs, form):
    cells = (f"{our:{form}} | {their:{form}}" for our, their in zip(ours, theirs, strict=True))
    print(f"| {label} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
