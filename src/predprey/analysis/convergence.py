"""How the run improved, which strategies earned it, and whether more budget would help."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from predprey.analysis.normalisation import Scale
from predprey.analysis.real_model import real_model
from predprey.arrays import Floats, Ints
from predprey.formatting import counted, figure, percent
from predprey.history.final_stops import is_final
from predprey.history.run_record import Record
from predprey.problem.variables.fidelity import is_real, label_costs, labels_of

_RAYS = 1024
_REFERENCE = 1.1  # the corner from which hypervolume is measured, on the front's scale
_LONGEST_NAME = 30  # characters; the answer above the outlook has already spelt a formula out
# Evaluations for each variable. Early on a lull means nothing, and in a short run it must last for half of it.
_EARLY, _SHORT = 5, 10


@dataclass(frozen=True)
class Credit:
    """What one strategy cost and earned."""

    origin: str
    evaluations: int
    cost: float  # its share of the whole
    improvements: int
    gain: float  # likewise
    leaders: int


class Progress:
    """Running records, with an entry for each evaluation. The run must have a good one.

    `violation` is the least so far. `score` is the best feasible objective so far, as minimised, or with several
    objectives the share of the final hypervolume. Both are NaN until there is one. A noisy run is judged by its
    final estimates.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        ledger, rows = record.judged, record.rows
        self.several = len(record.labels.objectives) > 1
        violations = np.where(is_real(record.space, ledger.x[rows]), ledger.violation[rows], np.inf)
        least = np.minimum.accumulate(violations)
        self.violation = np.where(np.isfinite(least), least, np.nan)
        feasible = violations == 0
        score = np.full(len(rows), np.nan)
        if record.feasible:
            f = ledger.f[rows[feasible]]
            score[feasible] = hypervolume_shares(Scale.of(record)(f)) if self.several else f[:, 0]
        self.score = (np.fmax if self.several else np.fmin).accumulate(score)

    @cached_property
    def improved(self) -> Ints:
        """The places of the evaluations that set a record."""
        return np.union1d(changes(self.violation), changes(self.score))

    def credits(self) -> list[Credit]:
        """The strategies, the most gainful first."""
        space, ledger, rows = self._record.space, self._record.ledger, self._record.rows

        def tally(chosen: Ints, weights: Floats | None = None) -> list:
            return np.bincount(ledger.origin[chosen], weights, len(ledger.origins)).tolist()

        gains = [round(share, 9) for share in tally(rows, self._gains())]
        costs = np.nan_to_num(label_costs(space), posinf=0.0)[labels_of(space, ledger.x[rows]).astype(np.int64)]
        shares = [cost / costs.sum() for cost in tally(rows, costs)]
        columns = tally(rows), shares, tally(rows[self.improved]), gains, tally(self._record.leaders)
        credits = [Credit(*entry) for entry in zip(ledger.origins, *columns, strict=True)]
        return sorted((credit for credit in credits if credit.evaluations), key=lambda credit: -credit.gain)

    def outlook(self) -> str:
        """Whether more budget would likely help, and the evidence."""
        if (real := real_model(self._record)) is not self._record:
            return Progress(real).outlook()
        record, count = self._record, len(self.score)
        if count >= record.space.combinations and not record.noisy:
            return "More budget cannot help: every possible design was tried."
        if is_final(record.stop):
            return f"More budget is unlikely to help: {record.stop}."
        origins = {record.ledger.origins[code] for code in np.unique(record.ledger.origin[record.rows])}
        if origins - {"start"} == {"sampling"}:
            return "More budget for a search would likely help: so far, the designs only sample the space."
        size = record.space.size
        short = count < _SHORT * (size + 1)
        part, share = ("half", 0.5) if short else ("quarter", 0.75)
        helps, evidence = self._trend(max(int(count * share) - 1, 0))
        if short and (helps or not record.feasible or count < _EARLY * (size + 1)):
            evaluations = counted(count, "evaluation") + record.at_real
            return f"More budget would likely help: {evaluations} is very little for {counted(size, 'variable')}."
        verdict = "would likely help" if helps else "is unlikely to help" + " much" * record.feasible
        errors = " It would narrow the errors of the estimates." * (record.estimates is not None)
        return f"More budget {verdict}: the last {part} of the run {evidence}.{errors}"

    def _trend(self, mark: int) -> tuple[bool, str]:
        """Whether the evaluations after this place gained much, and what they did."""
        if not self._record.feasible:
            return self._late_violation(mark)
        if np.isnan(self.score[mark]):
            return True, "brought the first feasible design"
        return self._late_hypervolume(mark) if self.several else self._late_objective(mark)

    def _late_violation(self, mark: int) -> tuple[bool, str]:
        if np.isnan(self.violation[mark]):
            first = "nominal design" if self._record.space.scatters else "evaluation that worked"
            return True, f"brought the first {first}"
        fall = 1 - self.violation[-1] / self.violation[mark]
        if fall > 0.05:
            return True, f"cut the violation by {percent(fall)}"
        return False, "came hardly any nearer, so the constraints may be in conflict"

    def _late_hypervolume(self, mark: int) -> tuple[bool, str]:
        gain = self.score[-1] - self.score[mark]
        return gain > 0.01, f"added {percent(gain)} of the hypervolume" if gain else "did not move the Pareto front"

    def _late_objective(self, mark: int) -> tuple[bool, str]:
        name, units = self._record.labels.objectives[0], self._record.units
        first, then, last = self.score[[changes(self.score)[0], mark, -1]].tolist()
        gain, whole = then - last, first - last
        # The first test sees past a large constant part. The floor in the second keeps an objective that nears zero
        # from seeming to improve for ever.
        helps = gain > 0.01 * whole or gain > max(1e-3 * abs(last), 1e-9 * min(whole, 1e3))
        amount, name = units.after(figure(gain, 2), name), name if len(name) <= _LONGEST_NAME else "the objective"
        return helps, f"improved {name} by {amount}" if gain else f"did not improve {name}"

    def _gains(self) -> Floats:
        """Each evaluation's share of the progress, in orders of magnitude: else the first samples would take it all."""
        if self.several and self._record.feasible:
            level = -np.log(1.001 - np.nan_to_num(np.append(0.0, self.score)))
            return np.diff(level) / np.ptp(level)
        best = self.score if self._record.feasible else self.violation
        gap = best / 2 - best[-1] / 2  # halved, so as not to overflow
        level = -np.log(gap + max(1e-6 * abs(best[-1]), 1e-12 * np.median(gap[changes(best)]), 1e-300))
        gains = np.nan_to_num(np.diff(level, prepend=np.nan))
        if not gains.any():
            gains[changes(best)[0]] = 1.0
        return gains / gains.sum()


def changes(best: Floats) -> Ints:
    """The places where a running best takes a new value."""
    return np.flatnonzero(~np.isnan(best) & (best != np.append(np.nan, best[:-1])))


def milestones(best: Floats) -> Ints:
    """The changes that are worth drawing: not the huge numbers with which a model may mark a bad design."""
    places = changes(best)
    return np.union1d(places[np.abs(best[places]) < 1e100], places[-1:])


def hypervolume_shares(unit: Floats) -> Floats:
    """After each of these scaled points, the hypervolume so far as a share of the final one.

    A hypervolume is proportional to the mean, over rays from its reference point, of the dominated length of the ray
    to the power of the dimension. Running maxima along fixed rays thus credit each point, in any number of objectives.
    """
    from scipy.stats import norm, qmc

    dimension = unit.shape[1]
    rays = norm.isf(qmc.Sobol(dimension, rng=0).random(_RAYS) / 2)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    volumes, longest = np.zeros(len(unit)), np.zeros(_RAYS)
    inside = np.flatnonzero((unit < _REFERENCE).all(axis=1))
    for block in np.array_split(inside, len(inside) // 128 + 1):
        lengths = np.full((len(block), _RAYS), np.inf)
        for depth, step in zip((_REFERENCE - unit[block]).T, rays.T, strict=True):
            np.minimum(lengths, depth[:, None] / step, out=lengths)
        if (gains := (lengths > longest).any(axis=1)).any():
            running = np.maximum.accumulate(np.maximum(lengths[gains], longest), axis=0)
            volumes[block[gains]], longest = (running**dimension).sum(axis=1), running[-1]
    volumes = np.maximum.accumulate(volumes)
    return volumes / volumes[-1]
