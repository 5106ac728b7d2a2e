"""Sharpen the estimates of a noisy fit near its best design, by a regression of every residual.

The sum of squares is flat there and drowns in its noise, while the residuals still have gradients.
"""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import Ledger
from predprey.history.noise.estimated_values import Estimates
from predprey.history.residuals import PERTURBATION, residuals
from predprey.problem.variables.code_scales import own_sizes
from predprey.problem.variables.space import Space

_MOST_ROWS = 400
_SPARE = 1.5  # rows for each term of the regression


def pooled(space: Space, ledger: Ledger, good: Ints, estimates: Estimates) -> Estimates:
    """The `estimates` as they are, unless the run is a fit with enough designs near its best."""
    if PERTURBATION not in ledger.origins:
        return estimates
    rows, places = _neighbourhood(space, ledger, good, int(estimates.leaders[0]))
    if not len(rows) or (found := residuals(ledger, rows)) is None or not np.isfinite(found).all():
        return estimates
    first, second = np.triu_indices(places.shape[1], 1)
    terms = np.hstack([np.ones((len(rows), 1)), places, places**2])
    if len(rows) >= _SPARE * (terms.shape[1] + len(first)):
        terms = np.hstack([terms, places[:, first] * places[:, second]])
    if len(rows) < _SPARE * terms.shape[1]:
        return estimates
    left, strengths, _ = np.linalg.svd(terms, full_matrices=False)
    left = left[:, strengths > 1e-8 * strengths[0]]
    smooth, leverage, count = left @ (left.T @ found), np.vecdot(left, left), found.shape[1]
    freedom = len(rows) - left.shape[1]
    noise = ((found - smooth) ** 2).sum() / freedom  # what it adds to a sum of squares
    squares = np.vecdot(smooth, smooth)
    means = squares + (1 - leverage) * noise
    spreads = np.sqrt(4 * leverage * squares * noise / count + 2 * noise**2 / (count * freedom))
    sums, f = np.vecdot(found, found), ledger.f[rows, 0]
    if np.allclose(sums / count, f, rtol=1e-6, atol=0.0):  # the objective is their mean square
        means, spreads = means / count, spreads / count
    elif not np.allclose(sums, f, rtol=1e-6, atol=0.0):  # or its root
        means, spreads = np.sqrt(means / count), spreads / (2 * np.sqrt(means * count) + 1e-300)
    values, errors = estimates.values(good), np.hstack([estimates.f_error, estimates.g_error, estimates.h_error])[good]
    values[np.searchsorted(good, rows), 0], errors[np.searchsorted(good, rows), 0] = means, spreads
    outputs = {name: (estimates.outputs[name][good], error[good]) for name, error in estimates.output_errors.items()}
    return Estimates(ledger, estimates.count, good, values, errors, outputs)


def _neighbourhood(space: Space, ledger: Ledger, good: Ints, leader: int) -> tuple[Ints, Floats]:
    """The rows in the box that holds the leader's nearest perturbations, and their places in it."""
    x = ledger.x[leader]
    moving = space.movable(x)
    rows = good[(ledger.x[good] == x)[:, ~moving & ~space.idle(x)].all(axis=1)]
    offsets, sizes = (ledger.x[rows] - x)[:, moving], own_sizes(space, x)[moving]
    order = np.argsort((np.abs(offsets) / (sizes + np.abs(offsets) + 1e-300)).sum(axis=1), kind="stable")
    probes = order[ledger.origin[rows[order]] == ledger.origins.index(PERTURBATION)][: 3 * len(sizes)]
    reach = 1.3 * np.abs(offsets[probes]).max(axis=0, initial=0.0)
    inside = order[(np.abs(offsets[order]) <= reach).all(axis=1)][:_MOST_ROWS]
    return rows[inside], offsets[inside] / (reach + 1e-300)
