"""The surrogates by which made parts are judged. They have every column, and owe nothing to earlier fits."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.history.evaluation_ledger import OK, Ledger
from predprey.problem.scoring.scorer import Scorer
from predprey.problem.variables.controls import ControlCoding
from predprey.surrogate.model import Surrogate
from predprey.surrogate.scatter.importance_sampling import MadeParts
from predprey.surrogate.scatter.view import ScatterView
from predprey.surrogate.training_set import Sources

_VAGUE = 0.05  # an error of this share of an inequality's scatter is worth a second fit
_REACH, _SHARE = 6.0, 0.15  # of a local fit: so many standard deviations, or this share of the range tried
_TRIED = 1.5  # standard deviations, over which the evaluations with a label must range in every direction
_ROWS = 3  # that it needs for each variable, and for two more


class Judge:
    """For the ledger as it is now."""

    def __init__(
        self, coding: ControlCoding, ledger: Ledger, outside: Ledger | None, asked: Mapping[str, Any], noisy: bool
    ) -> None:
        self._coding, self._ledger, self._outside, self._asked, self._noisy = coding, ledger, outside, asked, noisy
        rows = np.sort(ledger.finished_rows())
        self._good = rows[ledger.status[rows] == OK]
        self._reach = np.maximum(_REACH * coding.space.stds, _SHARE * np.ptp(ledger.x[self._good], axis=0))
        self._local: list[tuple[Floats, ScatterView]] = []

    @cached_property
    def informed(self) -> bool:
        """Whether the evaluations can show at all what the scatter does. A surrogate of too few knows no doubt."""
        space, stds = self._coding.space, self._coding.space.stds
        if self._is_exact:
            return True
        x = self._x
        departures = (x - x.mean(axis=0))[:, stds > 0] / stds[stds > 0]
        return len(x) >= space.size + 2 and bool(np.linalg.svd(departures, compute_uv=False).min() > 0.5)

    def untried(self, nominal: Floats) -> Floats | None:
        """A direction in `u` which was hardly tried with one of a design's labels; as a rule None.

        A surrogate takes a load to do to one alloy what it does to another, and knows no doubt of that.
        """
        space, stds = self._coding.space, self._coding.space.stds
        if self._is_exact or not (space.choice.any() and self._ledger.g.shape[1]):
            return None
        counting = (stds > 0) & ~space.idle(nominal[None])[0]
        for at in np.flatnonzero(space.choice) if counting.any() else ():
            u = np.vstack([nominal, self._x[self._x[:, at] == nominal[at]]])[:, counting] / stds[counting]
            squares, directions = np.linalg.eigh((u - u.mean(axis=0)).T @ (u - u.mean(axis=0)))
            if squares[0] < _TRIED**2:
                return np.asarray(np.eye(len(stds))[stds > 0][:, counting] @ directions[:, 0])
        return None

    def knows(self, nominal: Floats) -> bool:
        """Whether the evaluations can show what the scatter does to this design."""
        return self.informed and self.untried(nominal) is None

    @property
    def _is_exact(self) -> bool:
        """Whether formulas give everything."""
        return bool(self._asked["objectives"] and not self._asked["outputs"])

    @cached_property
    def _x(self) -> Floats:
        space = self._coding.space
        return Sources(space, self._ledger, self._good, self._outside, failures=False).x[:, space.free]

    def view(self, centre: Floats | float = 0.0, reach: Floats | float = np.inf) -> ScatterView:
        """Of the evaluations within `reach` of a design."""
        space, ledger, asked = self._coding.space, self._ledger, self._asked
        formulas = Scorer.described(asked, space).formulas if asked["objectives"] else None
        outside = self._outside if np.isinf(reach).all() else None
        surrogate = Surrogate(space, ledger, noisy=self._noisy, formulas=formulas, outside=outside, complete=True)
        rows = self._good[(np.abs(ledger.x[self._good] - centre) <= reach).all(axis=1)]
        within = np.broadcast_to(centre - reach, space.size), np.broadcast_to(centre + reach, space.size)
        surrogate.update(
            (ledger.x[rows].min(axis=0) - space.stds, ledger.x[rows].max(axis=0) + space.stds), rows[-3:], within
        )
        return ScatterView(surrogate, self._coding, asked["reliability"])

    def sharpened(self, parts: MadeParts) -> MadeParts:
        """The same by a fit of the evaluations nearby, if that is clearly surer, as where a pole lies far off."""
        if parts.vagueness < _VAGUE or parts.view.fails:  # the failures nearby may be too few to show their region
            return parts
        views = (view for centre, view in self._local if (np.abs(parts.nominal - centre) <= self._reach / 6).all())
        if (view := next(views, None)) is None:
            near = (np.abs(self._ledger.x[self._good] - parts.nominal) <= self._reach).all(axis=1)
            if near.all() or near.sum() < _ROWS * (len(self._reach) + 2):
                return parts
            self._local.append((parts.nominal, view := self.view(parts.nominal, self._reach)))
        local = MadeParts(view, parts.x, fine=parts.fine)
        return local if local.vagueness < parts.vagueness / 2 else parts
