"""Tell a fit from any other run, and read its residuals."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import Ledger
from predprey.problem.huber import THRESHOLD, roots
from predprey.problem.outcomes.outcome import RESIDUALS

PERTURBATION = "probe"  # the origin of the designs that measure the gradients of a fit's residuals
CENTRAL = 4.0  # perturbations on both sides go so many times further than those on one, since curvature cancels

_SAME = 1e-9


@np.errstate(all="ignore")
def residuals(ledger: Ledger, rows: Ints, *, raw: bool = False) -> Floats | None:
    """A row of residuals for each of `rows`: NaN unless the objective is their rms, or their squares' sum or mean.

    None if that holds for none of them, and so the run is no fit. With Huber's loss they are the roots of the
    losses, so that their squares add up to the objective, unless they are to be `raw`.
    """
    if ledger.labels is None or list(ledger.labels.signs) != [1] or (found := ledger.array(RESIDUALS, rows)) is None:
        return None
    limits = thresholds(ledger, rows, found.shape[1])
    counted = roots(found, limits) if limits.any() else found
    squares, f = np.vecdot(counted, counted), ledger.f[rows, 0]
    forms = np.array([squares, mean := squares / found.shape[1], np.sqrt(mean)])
    agrees = (np.abs(forms - f) <= _SAME * forms).any(axis=0) & np.isfinite(squares + f)
    return np.where(agrees[:, None], found if raw else counted, np.nan) if agrees.any() else None


def thresholds(ledger: Ledger, rows: Ints, count: int) -> Floats:
    """Those of Huber's loss, for each of `rows`: one, or one for each of `count` residuals. 0 stands for none."""
    found = ledger.array(THRESHOLD, rows)
    return np.zeros((len(rows), 1)) if found is None or found.shape[1] not in (1, count) else np.nan_to_num(found)
