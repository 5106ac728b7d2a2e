"""Renew optima.json: the true optima, by SLSQP on the quantiles of a Monte Carlo sample of the real model.

python -m benchmarks.reliability.optima [NAME ...]
"""

import sys

import numpy as np
from scipy import optimize

from benchmarks.reliability import stored
from benchmarks.reliability.case import normals

_STARTS = 8
_ROUGH = 2**12  # points, for the search from each start
_TAIL = 3  # times the allowed failures: the parts nearest to failing, which alone are followed in the last steps


def descend(case, unit, points, means, failures):
    """SLSQP, under the constraint that at most `failures` of the `points` break each inequality."""
    ranks = np.arange(int(0.9 * failures), int(1.1 * failures) + 1)  # a mean over these is smoother than one of them

    def quantiles(unit):
        margins = -case.made(case.from_unit(unit), points)[1]
        return np.sort(np.partition(margins, ranks[-1])[:, : ranks[-1] + 1])[:, ranks].mean(axis=1)

    scale = abs(case.mean(case.from_unit(unit), means))
    found = optimize.minimize(
        lambda unit: case.mean(case.from_unit(unit), means) / scale,
        unit,
        method="SLSQP",
        bounds=[(0, 1)] * case.chosen,
        constraints={"type": "ineq", "fun": quantiles},
        options={"ftol": 1e-6, "eps": 1e-5, "maxiter": 40},
    )
    return found.fun * scale if quantiles(found.x).min() > -1e-3 else np.inf, found.x


def optimum(case, reliability):
    """Its `mean` and `failing` share come from another sample than the one on which it was found."""
    points, allowed = normals(len(case.variables), reliability, seed=1), 1 - reliability
    starts = np.random.default_rng(1).uniform(0.2, 0.8, (_STARTS, case.chosen))
    ends = [descend(case, start, points[:, :_ROUGH], points, allowed * _ROUGH) for start in starts]
    unit, failures = min(ends, key=lambda end: end[0])[1], allowed * points.shape[1]
    for _ in range(2):
        worst = int(_TAIL * failures)
        tails = [np.argpartition(-g, worst)[:worst] for g in case.inequalities(case.from_unit(unit), points)]
        unit = descend(case, unit, points[:, np.unique(tails)], points, failures)[1]
    x = stored.rounded(case.from_unit(unit))
    mean, failing = case.truth(x, reliability)
    return {"mean": stored.rounded([mean])[0], "failing": round(failing.max() / allowed, 3), "x": x}


if __name__ == "__main__":
    stored.renew(stored.OPTIMA, sys.argv[1:], optimum)
