"""Estimate the true values of a noisy run's designs. The same evaluations give the same estimates, live or stored."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.blas_threads import one_thread
from predprey.history.evaluation_ledger import Ledger
from predprey.history.magnitudes import penalised, penalties, usual_sizes
from predprey.history.noise.estimated_values import Estimates
from predprey.history.noise.given import given_noise, value_names
from predprey.history.ranking.non_dominated import eligible
from predprey.problem.outcomes.outcome import NOISE
from predprey.problem.scoring.grey_box import GreyBox
from predprey.problem.scoring.scorer import Scorer
from predprey.problem.variables.space import Space
from predprey.surrogate.noise.least_squares_fits import pooled
from predprey.surrogate.training_set import Sources, representatives

if TYPE_CHECKING:
    from predprey.surrogate.noise.smoothing import Sample

_MOST_ROWS = 400  # in one fit; the other evaluations each mend the estimate of their own design
_MOST_MODELLED = 24  # columns; the others are judged by the means of repeats
_MOST_CENTRES = 50
_FOCUSINGS = 3
_GROWTH = 10  # while a run goes on, the estimates are renewed when it has grown by one part in so many


class SurrogateEstimator:
    """`asked` is the problem as it is described. Where it has formulas, only the simulation's outputs are estimated."""

    def __init__(self, space: Space, ledger: Ledger, outside: Ledger, asked: Mapping[str, Any]) -> None:
        self._space, self._ledger, self._outside = space, ledger, outside
        self._scorer = Scorer.described(asked, space) if asked["outputs"] else None
        self._named = list(asked["formulas"])
        self._formulas: GreyBox | None = None
        self._recorded: list[str] = []
        self._kept: dict[tuple[int, int], Estimates] = {}

    def __call__(self, finished: int) -> Estimates | None:
        if (key := (finished, self._outside.size)) not in self._kept:
            rows = np.sort(self._ledger.finished_rows(0, finished))
            if not len(good := eligible(self._space, self._ledger, rows)):
                return None
            with one_thread, np.errstate(all="ignore"):
                self._kept = dict(list(self._kept.items())[-1:]) | {key: self._estimate(finished, good)}
        return self._kept[key]

    def running(self, finished: int) -> Estimates | None:
        """The estimates as of the last milestone, so that their cost is spread over the run."""
        count = 0
        while (following := count + 1 + count // _GROWTH) <= finished:
            count = following
        return self(count) or self(finished)

    def _estimate(self, count: int, good: Ints) -> Estimates:
        """The first fit is round the best means of repeats, and each further one round the best estimates."""
        from predprey.surrogate.noise.smoothing import Sample, smoothed  # it loads SciPy, which most runs do not need

        sources = Sources(self._space, self._ledger, good, self._outside, failures=False)
        self._shape_formulas(good)
        names = self._estimated_outputs(good)
        outputs = [sources.numbers(name) for name in names]
        y = np.column_stack(outputs if self._formulas else [sources.values, *outputs])
        ordinary = ~penalised(sources.values, self._ledger.h.shape[1])
        # A huge number that is no penalty, such as the safety factor under no load, is exact and stands alone.
        marks = (np.abs(y) == penalties(y)) & ordinary[:, None]
        given = given_noise(sources.parts, names if self._formulas else [*self._noise_names(), *names])
        sample = Sample(self._space, sources.x, np.where(marks, np.nan, y), ordinary, given)
        exact = self._exact(names, y.shape[1])
        own, observed, marks = sample.design[: len(good)], y[: len(good)], marks[: len(good)] | exact

        def judged(means: Floats, errors: Floats) -> Estimates:
            means = np.where(marks | np.isnan(means[own]), observed, means[own])
            return self._judged(count, good, names, means, np.where(marks, 0.0, errors[own]))

        estimates = judged(sample.means, sample.errors)
        modelled, fitted = self._modelled(y, exact), np.empty(0, dtype=np.int64)
        for _ in range(_FOCUSINGS if sample.supports_a_model else 0):
            centres = own[np.searchsorted(good, estimates.leaders)]
            if np.isin(centres, sample.design[fitted]).mean() > 0.5:
                break
            centres = centres[:: 1 + len(centres) // _MOST_CENTRES]
            fitted = sample.rows_of(representatives(sample.u, sample.u[centres], _MOST_ROWS, True), _MOST_ROWS)
            means, errors = smoothed(sample, fitted, sample.u[centres], modelled)
            if self._formulas is None:
                self._share_noise(sample, means, errors, modelled)
            estimates = judged(means, errors)
        return pooled(self._space, self._ledger, good, estimates)

    def _share_noise(self, sample: "Sample", means: Floats, errors: Floats, modelled: list[int]) -> None:
        """The elements of a constraint that have no model are taken to be no noisier than the noisiest that has one."""
        labels = self._ledger.labels
        assert labels is not None
        for columns in labels.columns.values() if labels.widths else ():
            every = len(labels.objectives) + np.array(columns)
            if len(known := np.intersect1d(every, modelled)):
                mean, error = means[:, known][sample.design], errors[:, known][sample.design]
                misses = (sample.y[:, known] - mean) ** 2 + error**2
                noise = np.sqrt(np.nanmean(misses, axis=0).max() / sample.counts)
                others = np.setdiff1d(every, known)
                errors[:, others] = np.fmin(errors[:, others], noise[:, None])

    def _shape_formulas(self, good: Ints) -> None:
        """Where arrays are long, or vary in length, the objectives and constraints are estimated themselves."""
        ledger, scorer = self._ledger, self._scorer
        if scorer is not None:
            self._recorded = [name for name in self._named if name not in ledger.arrays]
            most = max(_MOST_MODELLED, len(scorer.outputs))
            self._formulas = ledger.shaped(scorer.formulas_with(self._recorded), good, most)
        if self._formulas is None:
            self._recorded = []

    def _estimated_outputs(self, good: Ints) -> list[str]:
        """Those that the formulas need, then some of the other numbers that every good evaluation has."""
        needed = list(self._formulas.outputs if self._formulas else ())
        others = [
            name
            for name, column in sorted(self._ledger.outputs.items())
            if name not in (*needed, *self._recorded)
            and not name.startswith(NOISE)
            and all(map(_is_number, column[good].tolist()))
        ]
        return needed + others

    @property
    def _widths(self) -> list[int] | int:
        """How many columns of `Ledger.values` each objective and constraint has."""
        labels = self._ledger.labels
        assert labels is not None
        return [1] * len(labels.objectives) + [*labels.widths[0], *labels.widths[1]] if labels.widths else 1

    def _noise_names(self) -> Sequence[str]:
        """For each of those columns, the name under which its noise may be given."""
        labels = value_names(self._ledger)
        outputs = np.repeat(self._scorer.bare_outputs, self._widths).tolist() if self._scorer else labels
        return [output or label for output, label in zip(outputs, labels, strict=True)]

    def _exact(self, names: list[str], count: int) -> Flags:
        """Which of the sample's columns follow from the variables alone. The last are the outputs of these `names`."""
        if (scorer := self._scorer) is None or self._formulas is not None:
            return np.zeros(count, dtype=bool)
        named = [name in self._named and not scorer.definitions.outputs_in((name,)) for name in names]
        return np.append(np.repeat(scorer.exact, self._widths), np.array(named, dtype=bool))

    def _modelled(self, y: Floats, exact: Flags) -> list[int]:
        """The columns that are worth a model: the objectives, then the constraints that come nearest to binding."""
        columns = np.arange(y.shape[1])
        first, g = self._ledger.f.shape[1], self._ledger.g.shape[1]
        if self._formulas is None and g:
            constraints = y[:, first : first + g]
            nearest = np.argsort(-np.quantile(constraints / usual_sizes(constraints), 0.9, axis=0), kind="stable")
            columns[first : first + g] = first + nearest
        return list(columns[~exact[columns]][:_MOST_MODELLED].tolist())

    def _judged(self, count: int, good: Ints, names: list[str], means: Floats, errors: Floats) -> Estimates:
        """From the estimates of the sample's columns, of which the last are the outputs of these `names`."""
        ledger, first = self._ledger, means.shape[1] - len(names)
        outputs = {name: (means[:, column], errors[:, column]) for column, name in enumerate(names, first)}
        if self._formulas is not None:
            first = self._formulas.count - len(self._recorded)
            means, errors = self._through_formulas(good, means, errors)
            outputs |= {name: (means[:, at], errors[:, at]) for at, name in enumerate(self._recorded, first)}
        return Estimates(ledger, count, good, means[:, :first], errors[:, :first], outputs)

    def _through_formulas(self, good: Ints, means: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Each output is moved by its error, either way. Where a formula has no value, the observed one stands."""
        assert self._formulas is not None
        formulas = self._formulas
        x, outputs = self._ledger.x[good], means[:, : len(formulas.outputs)]
        centre = formulas(x, outputs)
        if (lost := ~np.isfinite(centre).all(axis=1)).any():
            outputs = outputs.copy()
            outputs[lost] = np.column_stack([self._ledger.numbers(name, good[lost]) for name in formulas.outputs])
            centre[lost] = formulas(x[lost], outputs[lost])
        spread = np.zeros_like(centre)
        for column in np.flatnonzero(errors[:, : outputs.shape[1]].any(axis=0)):
            step = errors[:, [column]] * (np.arange(outputs.shape[1]) == column)
            changes = [np.abs(formulas(x, outputs + side * step) - centre) for side in (-1, 1)]
            spread = np.hypot(spread, np.where(np.isfinite(changes), changes, 0.0).max(axis=0))
        return centre, spread


def _is_number(value: float | str) -> bool:
    return isinstance(value, float) and value == value
