"""Renew the best known fronts, by a long run of NSGA-II whose designs SLSQP then polishes.

python -m benchmarks.small.best_fronts [NAME ...]
"""

import itertools
import json
import sys

import moocore
import numpy as np
from scipy.optimize import minimize

from benchmarks.small import peers, scores
from benchmarks.small.case import feasible
from benchmarks.small.fronts import FRONTS, TIGHT
from benchmarks.small.trial import Trial

_EVALUATIONS, _POPULATION, _POLISHED = 40_000, 200, 60
_STEEPEST = 1e-4  # a design that gains less than this for each unit that it loses does not set the nadir


def _front(case, designs):
    f, g, h = case.table(designs)
    designs, f = designs[feasible(g, h)], f[feasible(g, h)]
    kept = moocore.is_nondominated(f)
    return designs[kept], f[kept]


def _polished(case, start, weights, origin, span):
    """The design near `start` with the least weighted Chebyshev distance from `origin`."""
    free = ~case.discrete
    lower, width = case.lower[free], (case.upper - case.lower)[free]
    sizes = np.median(np.abs(case.sample[1]), axis=0)

    def design(z):
        x = start.copy()
        x[free] = lower + width * np.clip(z[:-1], 0, 1)
        return x

    def slack(z):
        f, g, _ = case(design(z))
        return np.append((z[-1] - weights * (f - origin) / span)[weights > 0], -g / sizes - 1e-8)

    z = np.append((start[free] - lower) / width, (weights * (case(start)[0] - origin) / span).max())
    bounds = [(0, 1)] * free.sum() + [(None, None)]
    limits = {"type": "ineq", "fun": slack}
    return design(minimize(lambda z: z[-1], z, method="SLSQP", bounds=bounds, constraints=limits, tol=1e-9).x)


def _spread(scaled, count):
    return np.argsort(scaled[:, 0])[np.linspace(0, len(scaled) - 1, count).astype(int)]


def _to_the_ends(scaled):
    return [(row, weights) for row in _spread(scaled, 6) for weights in np.eye(scaled.shape[1])]


def _across(scaled):
    return [(row, 1 / (1 + scaled[row])) for row in _spread(scaled, _POLISHED)]


def best_front(case):
    trial = Trial(case, _EVALUATIONS, seed=1)
    peers.nsga2(trial, population=_POPULATION)
    corners = list(itertools.product(*case.bounds)) if len(case.bounds) < 10 else []  # NSGA-II can miss a lone one
    designs, f = _front(case, np.array(trial.designs + corners))
    ideal, span = f.min(axis=0), np.ptp(f, axis=0)
    for rays in (_to_the_ends, _across):
        starts = rays((f - ideal) / span)
        polished = [_polished(case, designs[row], weights, ideal - span, span) for row, weights in starts]
        designs, f = _front(case, np.vstack([designs, polished]))
    scaled = (f - ideal) / span
    proper = f[moocore.is_nondominated(scaled + _STEEPEST * scaled.sum(axis=1, keepdims=True))]
    ideal, nadir = ([float(f"{value:.7g}") for value in corner] for corner in (f.min(axis=0), proper.max(axis=0)))
    return {"ideal": ideal, "nadir": nadir, "volume": round(scores.volume(f, ideal, nadir), 6)}


def main():
    cases = FRONTS | TIGHT
    known = scores.best_fronts() if scores.BEST_FRONTS.exists() else {}
    for name in sys.argv[1:] or cases:
        known[name] = best_front(cases[name])
        print(name, known[name], flush=True)
        lines = [f'  "{name}": {json.dumps(known[name])}' for name in cases if name in known]
        scores.BEST_FRONTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
