"""Measure `std` and `reliability` against Monte Carlo on the real model, beside the stored results of FORM."""

import benchmarks.same_kernels  # noqa: F401

# isort: split

import argparse
import itertools
import time
from typing import NamedTuple

import numpy as np

import predprey
from benchmarks.large.report import table
from benchmarks.reliability import held_out, problems, stored
from benchmarks.reliability.scores import FACTOR, GAP, Score
from benchmarks.reliability.wells import Wells

COLUMNS = (
    "reliability",
    "evaluations",
    f"within {GAP:.0%}, and at most {FACTOR} times the allowed failures",
    f"reported failures within a factor of {FACTOR}",
    "called feasible",
    "objective above the optimum: median, worst",
    "failures over allowed: median, worst",
    "own seconds",
)


class Run(NamedTuple):
    score: Score
    feasible: bool
    evaluations: int
    seconds: float


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reliability", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(problems.CASES)}, wells; all by default")
    parser.add_argument("--held-out", action="store_true", help="run the problems on which nothing was tuned instead")
    parser.add_argument("--seeds", type=int, default=10, metavar="N", help="how many seeds")
    parser.add_argument("--first-seed", type=int, default=1, metavar="N")
    parser.add_argument("--reliability", type=float, choices=stored.RELIABILITIES, help="only this one")
    parser.add_argument("--budget", type=int, metavar="N", help="in place of each problem's own")
    given = parser.parse_args(arguments)
    offered = [*held_out.CASES] if given.held_out else [*problems.CASES, "wells"]
    if unknown := set(given.names) - set(offered):
        parser.error(f"there is no problem {unknown.pop()!r} in this set")
    given.names, given.seeds = given.names or offered, range(given.first_seed, given.first_seed + given.seeds)
    return given


def search(case, seed, budget, **more):
    """The result, and its CPU seconds, of which the model takes next to none."""
    began = time.process_time()
    result = predprey.minimize(case, case.bounds, budget=budget or case.budget, seed=seed, progress=False, **more)
    _ = result.fun  # the estimates are worked out when they are first read
    return result, time.process_time() - began


def run(name, optimum, seed, budget):
    case, reliability = stored.CASES[name], optimum["reliability"]
    result, seconds = search(case, seed, budget, reliability=reliability)
    mean, failing = case.truth(result.x, reliability)
    reported = [1 - result.reliability[f"g{i + 1}"] for i in range(len(failing))]
    score = Score.of(mean, failing, reported, optimum)
    words = ["feasible" if result.feasible else "NOT FEASIBLE", f"{result.nfev} evaluations", f"{seconds:.1f} s"]
    words += ["MISSED"] * (not score.good) + ["MISREPORTED"] * (not score.honest)
    print(f"{name} {reliability} seed {seed}: {score}", *words, sep=", ", flush=True)
    return Run(score, result.feasible, result.nfev, seconds)


def row(name, reliability, runs):
    gaps, failing = np.array([(run.score.gap, run.score.failing) for run in runs]).T
    counts = np.sum([(run.score.good, run.score.honest, run.feasible) for run in runs], axis=0)
    return (
        name,
        reliability,
        f"{np.median([run.evaluations for run in runs]):.0f}",
        *(f"{count} of {len(runs)}" for count in counts),
        f"{np.median(gaps):+.2%}, {gaps.max():+.2%}",
        f"{np.median(failing):.2f}, {failing.max():.2f}",
        f"{np.median([run.seconds for run in runs]):.1f}",
    )


def peer_table(keys, optima):
    peer, rows = stored.read(stored.PEER), []
    for key, way in itertools.product(keys, ("nested", "sensitivities")):
        found = peer[key][way]
        score = Score.of(found["mean"], found["failing"], found["reported"], optima[key])
        figures = f"{found['evaluations']:,}", f"{score.gap:+.2%}", f"{score.failing:.2f}", f"{score.reported:.2f}"
        rows.append((key[0], str(key[1]), way, *figures))
    columns = "gradients", "evaluations", "objective above the optimum", "failures over allowed", "reported over true"
    return table("FORM inside SLSQP", rows, ("reliability", *columns))


def wells_table(seeds, budget):
    runs = []
    for seed in seeds:
        wells = Wells(seed)
        result, seconds = search(wells, seed, budget)
        wide, mean = wells.in_the_wide_one(result.x), wells.mean(result.x)
        gap = 1 - mean / wells.mean(wells.centres[1])
        words = f"objective {gap:+.2%}, reported {result.fun:.4f} ± {result.fun_error:.4f} for {mean:.4f}"
        print(f"wells seed {seed}: {'the wide one' if wide else 'MISSED'}, {words}, {seconds:.1f} s", flush=True)
        runs.append((wide, gap, seconds))
    wide, gaps, seconds = np.array(runs).T
    cells = (
        f"{wide.sum():.0f} of {len(runs)}",
        f"{np.median(gaps):+.2%}, {gaps.max():+.2%}",
        f"{np.median(seconds):.1f}",
    )
    return table("problem", [("two wells", *cells)], ("in the wide one", COLUMNS[5], COLUMNS[7]))


def main(arguments=None):
    given, optima, tables = parse(arguments), stored.read(stored.OPTIMA), []
    reliabilities = [given.reliability] if given.reliability else stored.RELIABILITIES
    if keys := [key for key in itertools.product(given.names, reliabilities) if key[0] != "wells"]:
        runs = {key: [run(key[0], optima[key], seed, given.budget) for seed in given.seeds] for key in keys}
        rows = [row(name, str(reliability), each) for (name, reliability), each in runs.items()]
        rows.append(row("all", "", [*itertools.chain(*runs.values())]))
        tables += [table("problem", rows, COLUMNS), peer_table(keys, optima)]
    if "wells" in given.names:
        tables.append(wells_table(given.seeds, given.budget))
    print("", *tables, sep="\n")


if __name__ == "__main__":
    main()
