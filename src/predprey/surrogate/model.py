"""What the evaluations so far say of any other design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import OK, PENDING, Ledger
from predprey.history.magnitudes import penalised, penalties, usual_sizes
from predprey.history.noise.given import given_noise, value_names
from predprey.problem.outcomes.outcome import RESIDUALS
from predprey.problem.scoring.grey_box import GreyBox
from predprey.problem.variables.space import Space
from predprey.surrogate.gp.warping import Transform
from predprey.surrogate.outputs import Outputs, Scaling
from predprey.surrogate.training_set import Sources, representatives

_MOST_DESIGNS, _MOST_NOISY_DESIGNS = 130, 220  # in one fit, whose cost goes with their cube
# Failures are labelled 1, and the rest -1. An objective is at its most uncertain, and so most tempting, where the model
# fails, so the edge is drawn a little inside, and sharper than the labels' own process has it.
_FAILURE_MARGIN, _FAILURE_UNCERTAINTY = 0.4, 0.15
_QUARTILE = 0.6745  # of the standard normal distribution
_MOST_PENDING = 128
_MOST_CONSTRAINTS = 24  # inequalities that are modelled: those that come nearest to binding
_MOST_EQUALITIES = 40  # more would outnumber the variables, so an even sample of them tells the rest
_MOST_OUTPUTS = 24  # numbers; with more, the formulas' own values are modelled


@dataclass(frozen=True)
class Prediction:
    """Normal distributions, with a row for each design.

    The columns are the objectives, on the scales that `Surrogate.objective_values` undoes, then the inequalities, which
    hold below 0, and the equalities. After a failure, the last inequality holds where the model works.
    """

    mean: Floats
    deviation: Floats


class Surrogate:
    """Call `update` whenever the ledger has changed. Its cost does not grow with the run, but for choosing the rows.

    With `formulas`, the simulation's outputs are modelled and the formulas are applied to them exactly. The designs
    in `outside` have a column for each variable, also for those that are fixed today, and may lie beyond the bounds.
    The equalities in the columns `held` are kept by every design that is asked about, and are left out. One that is
    `complete` is for a single fit: it leaves out no other column, and takes more time over each.
    """

    def __init__(
        self,
        space: Space,
        ledger: Ledger,
        *,
        noisy: bool = False,
        formulas: GreyBox | None = None,
        outside: Ledger | None = None,
        held: Sequence[int] = (),
        complete: bool = False,
    ) -> None:
        self._held, self._complete = [column for column in held if column >= 0], complete  # as `Task.held` has them
        self._space, self._ledger, self._noisy, self._outside = space, ledger, noisy, outside
        self._most = _MOST_NOISY_DESIGNS if noisy or complete else _MOST_DESIGNS
        self._formulas = self._unshaped = formulas
        self.objectives = ledger.f.shape[1]
        # Made parts crowd both sides of the edge of failure, and a process through all their labels would swing.
        self._outputs, self._failures = self._new_outputs(), Outputs(noisy=space.scatters)
        self._failing = False
        self.failed = np.empty((0, 0)), np.empty(0, dtype=bool)  # the places in the fit of failures, and which are such
        self._state = (-1, -1)
        self.columns = np.empty(0, dtype=np.int64)  # of the ledger's values
        self._transforms: list[Transform] = []
        self._zeros = self._sizes = self._floors = self.bands = np.empty(0)
        self.inequalities = 0
        self.noise = 0.0  # the usual standard deviation of the first objective about its means, on their scale
        self.rows = np.empty(0, dtype=np.int64)  # the good rows of the ledger that are in the fit
        self.pending = np.empty((0, space.size))

    @property
    def constraints(self) -> slice:
        """The columns of a prediction that are inequalities. The equalities follow them."""
        return slice(self.objectives, self.objectives + self.inequalities)

    @property
    def inequality_names(self) -> list[str]:
        """Of the problem's own among them."""
        assert self._ledger.labels is not None
        own = self.columns[self.objectives : len(self.columns) - len(self.bands)] - self.objectives
        return [self._ledger.labels.ineq[column] for column in own]

    @property
    def leverages(self) -> Floats:
        """How far the estimates at each of the `rows` rest on its own values, from 0 to 1."""
        return self._outputs.leverages()[: len(self.rows)]

    def update(self, box: tuple[Floats, Floats], focus: Ints, within: tuple[Floats, Floats]) -> None:
        """Fit what is known `within` a box, above all near the `focus` rows, for predictions in a finite `box`."""
        ledger, space = self._ledger, self._space
        state, relearn = (len(ledger.finished), ledger.size), len(ledger.finished) != self._state[0]
        if state == self._state:
            return
        self._state = state
        self.pending = ledger.x[np.flatnonzero(ledger.status[: ledger.size] == PENDING)[-_MOST_PENDING:]]
        if relearn:
            self._learn(box, focus, within)
        for outputs in (self._outputs, self._failures)[: 1 + self._failing]:
            outputs.expect(space.expand(self.pending))
        if relearn and self._noisy and len(self.rows):
            misses = self.means(ledger.x[self.rows])[:, 0] - self.observed(self.rows)[:, 0]
            self.noise = float(np.median(np.abs(misses))) / _QUARTILE

    def predict(self, x: Floats) -> Prediction:
        full = self._space.expand(x)
        mean, deviation = self._outputs.predict(full)
        if self._formulas is not None:
            mean, deviation = self._through_formulas(x, mean, deviation)
        mean, deviation = self._scaled(mean), deviation / self._sizes
        if self._failing:
            failing, uncertainty = self._failures.predict(full)
            mean, deviation = (
                self._with(mean, self._failing_by(failing)),
                self._with(deviation, _FAILURE_UNCERTAINTY * uncertainty),
            )
        return Prediction(mean, deviation)

    def means(self, x: Floats) -> Floats:
        """Those of `predict`, for less work."""
        full = self._space.expand(x)
        mean = self._outputs.means(full)
        if self._formulas is not None:
            mean = self._formulas(x, self._outputs.values(mean))[:, self.columns]
        mean = self._scaled(mean)
        return self._with(mean, self._failing_by(self._failures.means(full))) if self._failing else mean

    def observed(self, rows: Ints) -> Floats:
        """The values of good rows, in the columns and on the scales of a prediction."""
        values = self.latent(np.maximum(self._ledger.values(rows), self._floors)[:, self.columns])
        return self._with(values, np.full((len(rows), 1), -1.0)) if self._failing else values

    def objective_values(self, latent: Floats) -> Floats:
        """The objectives that the first columns of a prediction stand for. The last axis is that of the columns."""
        scales = enumerate(self._transforms[: self.objectives])
        return np.stack(
            [scale.inverse(latent[..., k] * self._sizes[k] + self._zeros[k]) for k, scale in scales], axis=-1
        )

    def values(self, latent: Floats) -> Floats:
        """The same for all its `columns`."""
        if self._failing:
            latent = np.delete(latent, self.constraints.stop - 1, axis=-1)
        own = latent * self._sizes + self._zeros
        return np.stack([scale.inverse(own[..., k]) for k, scale in enumerate(self._transforms)], axis=-1)

    def latent(self, values: Floats) -> Floats:
        """The inverse of `values`, for rows of its first so many columns."""
        count = values.shape[1]
        own = np.column_stack([scale(y) for scale, y in zip(self._transforms, values.T, strict=False)])
        return np.fmin((own - self._zeros[:count]) / self._sizes[:count], 1e6)

    def _learn(self, box: tuple[Floats, Floats], focus: Ints, within: tuple[Floats, Floats]) -> None:
        ledger, space = self._ledger, self._space
        rows = np.sort(ledger.finished_rows())
        rows = rows[((within[0] <= ledger.x[rows]) & (ledger.x[rows] <= within[1])).all(axis=1)]
        sources = Sources(space, ledger, rows, self._outside, failures=True)
        x, values, good, partial = sources.x, sources.values, sources.good(), sources.partial()
        good[good] = ~penalised(values[good], ledger.h.shape[1])
        centres, sides = space.expand(ledger.x[focus]), space.expand(np.array(box))
        width = np.ptp(np.vstack([sides, x]), axis=0)
        width[width == 0] = 1.0
        known = np.flatnonzero(good)
        known = known[representatives(x[known] / width, centres / width, self._most, self._noisy)]
        self.rows = rows[known[known < len(rows)]]
        if self._unshaped is not None:
            self._shape(self._unshaped, sources)
        fitted = known  # and, where outputs are modelled, the designs that have only some of them
        if self._formulas is not None:
            fitted = np.append(known, np.flatnonzero(partial)[-self._most :])
        scaling = Scaling(space, np.vstack([sides, x[fitted]]))
        self._set_floors(values[known])
        values = np.maximum(values, self._floors)
        self._choose_columns(values[known])
        if self._formulas is not None:
            names = self._formulas.outputs
            y = np.reshape([sources.numbers(name) for name in names], (len(names), len(x))).T[fitted]
            # No process fits an output that holds penalties, but the formulas may tame it.
            if np.isfinite(penalties(y[: len(known)])).any():
                self._drop_formulas()
        if self._formulas is None:
            keys, y = self.columns.tolist(), values[known][:, self.columns]
            given = given_noise(sources.parts, value_names(ledger))[np.ix_(known, self.columns)]
            constraints = [key >= self.objectives for key in keys]
            self._outputs.learn(scaling, x[known], y, keys, constraints, given, front=self.objectives > 1)
            self._transforms = self._outputs.transforms
        else:
            given = given_noise(sources.parts, names)[fitted]
            self._outputs.learn(scaling, x[fitted], y, list(range(len(names))), [False] * len(names), given)
            self._transforms = [Transform(0.0, 1.0, power=1.0)] * len(self.columns)
        self._set_scales(values[known][:, self.columns])
        good |= partial
        self._failing = not good.all()
        self.inequalities = len(self.columns) - self.objectives - len(self.bands) + self._failing
        if self._failing:
            chosen = representatives(x / width, centres / width, self._most, False)
            scaling = Scaling(space, np.vstack([sides, x[chosen]]))
            self.failed = scaling(x[chosen]), ~good[chosen]
            self._failures.learn(scaling, x[chosen], np.where(good[chosen], -1.0, 1.0)[:, None], [0], None)

    def _shape(self, formulas: GreyBox, sources: Sources) -> None:
        """The elements of short arrays are modelled one by one, while their lengths hold. Not so a fit's residuals."""
        good = [(source, at[source.status[at] == OK]) for source, at in sources.parts]
        first, *others = [source.shaped(formulas, at, _MOST_OUTPUTS) for source, at in good if len(at)]
        if (
            first is None
            or any(other is None or other.outputs != first.outputs for other in others)
            or (first.lengths and RESIDUALS in self._ledger.arrays)
        ):
            self._drop_formulas()
        else:
            self._formulas = first

    def _drop_formulas(self) -> None:
        self._formulas, self._unshaped, self._outputs = None, None, self._new_outputs()

    def _new_outputs(self) -> Outputs:
        return Outputs(self._noisy, self._complete)

    def _set_floors(self, values: Floats) -> None:
        """An inequality that holds by a huge number, as a safety factor does under no load, is taken to hold amply."""
        self._floors = np.full(values.shape[1], -np.inf)
        constraints = self.objectives + np.arange(self._ledger.g.shape[1])
        for column, huge in zip(constraints, penalties(values[:, constraints]), strict=True):
            if huge < np.inf:
                g = np.abs(values[:, column])
                self._floors[column] = -g[g < huge].max()

    def _choose_columns(self, values: Floats) -> None:
        first, count = self.objectives, self._ledger.g.shape[1]
        constraints = np.arange(count)
        if count > _MOST_CONSTRAINTS and not self._complete:
            g = values[:, first : first + count] / usual_sizes(values[:, first : first + count])
            worst = np.bincount(g.argmax(axis=1), minlength=count)
            constraints = np.sort(np.lexsort((-np.quantile(g, 0.9, axis=0), -worst))[:_MOST_CONSTRAINTS])
        self.columns = np.concatenate([np.arange(first), first + constraints, first + count + self._equalities])

    @property
    def _equalities(self) -> Ints:
        rest = np.delete(np.arange(self._ledger.h.shape[1]), [*self._held])
        count = len(rest) if self._complete else min(len(rest), _MOST_EQUALITIES)
        return rest[np.linspace(0, len(rest) - 1, count).round().astype(np.int64)]

    def _set_scales(self, values: Floats) -> None:
        """A column's unit is its spread over the known designs. A constraint's zero is the middle of its tolerance."""
        ledger, first = self._ledger, self.objectives
        latent = np.column_stack([scale(y) for scale, y in zip(self._transforms, values.T, strict=True)])
        spread = latent.std(axis=0)
        self._sizes = np.where(spread > 0, spread, usual_sizes(latent))
        zeros = np.concatenate([np.zeros(first), ledger.ineq_tolerance / 2, np.zeros(ledger.h.shape[1])])[self.columns]
        self._zeros = np.array([scale(np.array(zero)) for scale, zero in zip(self._transforms, zeros, strict=True)])
        self._zeros[:first] = latent[:, :first].min(axis=0)
        count = len(self.columns) - len(self._equalities)
        slopes = np.array([scale.slope(np.array(0.0)) for scale in self._transforms[count:]])
        self.bands = ledger.eq_tolerance[self._equalities] * slopes / self._sizes[count:]

    def _failing_by(self, latent: Floats) -> Floats:
        return self._failures.values(latent) + _FAILURE_MARGIN

    def _scaled(self, latent: Floats) -> Floats:
        return np.fmin((latent - self._zeros) / self._sizes, 1e6)  # also where a formula has no value

    def _with(self, columns: Floats, failure: Floats) -> Floats:
        return np.insert(columns, [columns.shape[1] - len(self.bands)], failure, axis=1)

    def _through_formulas(self, x: Floats, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
        """Each output is moved by its deviation, either way. What counts is a better objective, or a violation."""
        assert self._formulas is not None
        count = mean.shape[1]
        moves = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        outputs = self._outputs.values((mean[:, None] + deviation[:, None] * moves).reshape(len(x) * len(moves), count))
        values = self._formulas(np.repeat(x, len(moves), axis=0), outputs)[:, self.columns].reshape(
            len(x), len(moves), -1
        )
        centre = values[:, 0]
        towards = np.where((centre > 0) | (np.arange(centre.shape[1]) < self.objectives), -1.0, 1.0)
        changes = np.fmax((values[:, 1:] - centre[:, None]) * towards[:, None], 0.0) / self._sizes
        changes = np.maximum(changes[:, :count], changes[:, count:])
        return centre, (np.sqrt((changes * changes).sum(axis=1)) + 1e-12) * self._sizes
