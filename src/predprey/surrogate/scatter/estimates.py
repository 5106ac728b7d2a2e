"""Judge a run's designs by their made parts. The same evaluations give the same estimates, live or stored."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.history.evaluation_ledger import VOID, Ledger
from predprey.history.magnitudes import penalised, usual_sizes
from predprey.history.noise.estimated_values import MARGIN, Estimates
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.space import ROUNDED, Space
from predprey.surrogate.noise.true_values import SurrogateEstimator
from predprey.surrogate.scatter.importance_sampling import MadeParts, standard_normal
from predprey.surrogate.scatter.judge import Judge

_HOPELESS = 1.0  # standard deviations of an inequality; a design that seems to break it by more is not sampled


class ScatterEstimates(Estimates):
    """`f` has the means over the made parts, and `g` the quantiles that the reliability asks for.

    Only the `nominal` rows have those. The others were evaluated to learn of the scatter, and keep their own values.
    """

    def __init__(self, judge: Judge, ledger: Ledger, count: int, good: Ints, noisy: bool) -> None:
        self._judge, self.view = judge, (view := judge.view())
        self.nominal = good[
            is_nominal(view.coding, ledger.x[good]) & ~penalised(ledger.values(good), ledger.h.shape[1])
        ]
        self._parts: dict[int, MadeParts] = {}
        self.x, self._observed = ledger.x, ledger.violation
        values, errors = ledger.values(self.nominal), np.zeros((len(self.nominal), len(view.whole.columns)))
        if len(self.nominal):
            estimated, errors = self._estimated(self.nominal, ledger)
            last = values.shape[1] - ledger.h.shape[1] * (not noisy)  # equalities hold at the design itself
            values[:, :last], errors[:, last:] = estimated[:, :last], 0.0
        if (unknown := np.array([not judge.knows(x) for x in ledger.x[self.nominal]])).any():
            observed = ledger.values(good)[:, : values.shape[1] - ledger.h.shape[1]]
            errors[unknown, : observed.shape[1]] += np.abs(values[unknown, : observed.shape[1]]) + usual_sizes(observed)
        super().__init__(ledger, count, self.nominal, values, errors, {})
        others = np.setdiff1d(good, self.nominal)
        self.f[others], self.g[others], self.h[others] = ledger.f[others], ledger.g[others], ledger.h[others]

    def excess(self, rows: Ints) -> Floats:
        return np.where(np.isin(rows, self.nominal)[:, None], super().excess(rows), np.inf)

    def _likeliest(self, good: Ints) -> Ints:
        """A design that breaks a constraint itself has no such chance, however vague its estimates are."""
        kept = good[self._observed[good] == 0]
        return super()._likeliest(kept if len(kept) else good)

    def reliability(self, row: int) -> Floats:
        """For each column of the inequalities, the share of a nominal design's made parts that keep its inequality.

        It is NaN while the evaluations are too few to tell.
        """
        return np.where(self._judge.knows(self.x[row]), self._made(row).reliabilities, np.nan)

    @np.errstate(all="ignore")
    def made_parts(self, row: int, count: int) -> tuple[Floats, Floats]:
        """So many designs as they might be made, and the columns of `Ledger.values` at them."""
        view = self._made(row).view
        made = view.made(self._made(row).nominal, standard_normal(count, len(view.scattering)))
        return made, view.whole.values(view.whole.means(made))

    @np.errstate(all="ignore")
    def _made(self, row: int) -> MadeParts:
        if row not in self._parts:
            self._parts[row] = self._judge.sharpened(MadeParts(self.view, self.view.coding.project(self.x[[row]])[0]))
        return self._parts[row]

    def _estimated(self, rows: Ints, ledger: Ledger) -> tuple[Floats, Floats]:
        """By the view; and by sampling, from the best down, for each design that no safe one beats."""
        view, first = self.view, self.view.objectives
        x = view.coding.project(ledger.x[rows])
        prediction, columns = view.predict(x), view.quantiles
        mean, spreads = prediction.mean, np.linalg.norm(view.expansion(view.coding.lift(x))[1][:, columns], axis=2)
        misses = (mean[:, columns] / (spreads + prediction.deviation[:, columns])).max(axis=1, initial=-np.inf)
        values, errors = view.in_units(mean, prediction.deviation)
        safe: list[int] = []
        for at in np.argsort(mean[:, 0], kind="stable").tolist():
            beaten = (values[safe, :first] + errors[safe, :first] < values[at, :first]).all(axis=1).any()
            if not beaten and misses[at] <= max(misses.min(), _HOPELESS):
                parts = self._made(int(rows[at]))
                values[at], errors[at] = parts.estimates()
                kept = (np.abs(ledger.h[rows[at]]) <= ledger.eq_tolerance).all() and self._judge.knows(parts.nominal)
                safe += [at] * bool(kept and (parts.quantiles + MARGIN * parts.errors <= 0).all())
        return values, errors


def is_nominal(coding: ControlCoding, x: Floats) -> Flags:
    """Whether the search could have chosen each design: within the bounds, on the steps, and at mean loads."""
    space, stds, nominal = coding.space, coding.space.stds, coding.lift(coding.project(x))
    misses = np.abs(nominal - x)
    for at in np.flatnonzero((stds > 0) & ~np.isin(space.free, coding.controls.free)).tolist():
        mean, number = coding.controls.variables[space.free[at]].lower, space.axes[at].number
        roundings = [0.0, *(float(f"{mean:.{digits}g}") for digits in range(1, 10))]
        misses[np.isin([*map(number, x[:, at].tolist())], roundings) & (misses[:, at] < ROUNDED * stds[at]), at] = 0.0
    return np.asarray((misses <= 1e-6 * stds)[:, stds > 0].all(axis=1))


class ScatterEstimator(SurrogateEstimator):
    def __init__(self, space: Space, ledger: Ledger, outside: Ledger, asked: Mapping[str, Any], noisy: bool) -> None:
        super().__init__(space, ledger, outside, asked)
        self._coding, self._asked, self._noisy = ControlCoding(space, space.controls()), asked, noisy

    def _estimate(self, count: int, good: Ints) -> Estimates:
        ledger, then = self._ledger, copy.copy(self._ledger)
        then.finished, then.status = ledger.finished[:count], np.full_like(ledger.status, VOID)
        rows = then.finished_rows()
        then.status[rows] = ledger.status[rows]
        judge = Judge(self._coding, then, self._outside, self._asked, self._noisy)
        return ScatterEstimates(judge, ledger, count, good, self._noisy)
