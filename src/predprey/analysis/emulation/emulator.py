"""A stand-in for the user's model, made from a run's evaluations alone."""

from functools import cached_property

import numpy as np

from predprey.analysis.emulation.failure_model import FailureModel
from predprey.analysis.emulation.quantities import Quantities
from predprey.analysis.emulation.region import Region
from predprey.analysis.evaluations import Evaluations, with_repeats
from predprey.arrays import Flags, Floats, Ints
from predprey.history.magnitudes import penalties, usual_sizes
from predprey.history.noise.given import given_noise
from predprey.history.run_record import Record
from predprey.surrogate.cross_validated import Regression
from predprey.surrogate.outputs import Scaling
from predprey.surrogate.training_set import most_telling

FEWEST = 3  # values of an output that it takes to model it

_MOST_DESIGNS = 500  # in one fit
_NEAR_SHARE = 0.25  # of those, which close in on the chosen design
_MOST_SINGLE = 16  # outputs with a model of their own; the others share one, so that the cost has a limit
_SHORT = 4  # the elements of an array so short are modelled one by one
_STRAY = 1.0  # of the region's width; a design further beyond an open side would cost the fit its precision


class Emulator:
    """It models what the simulation gives, and applies the formulas to that. Designs are coded, and may be any.

    `row` is the chosen design, round which it keeps the most detail. A `local` one knows only so many near that.
    `x` and `observed` are the designs that it rests on, with a column for every variable, and what they gave; `rows`
    has their rows in the ledger, or -1 for past results from beyond the bounds.
    """

    def __init__(self, record: Record, row: int, quantities: Quantities, local: int = 0) -> None:
        self.record, self.row, self.quantities, self.region = record, row, quantities, Region(record)
        self.evaluations = every = Evaluations(record)
        space, ledger, region = record.space, record.ledger, self.region
        reach = _STRAY * (region.upper - region.lower)
        near = ((every.tried >= region.lower - reach) & (every.tried <= region.upper + reach)).all(axis=1)
        kept = np.flatnonzero(near | (every.rows < 0))
        x, failed = every.x[kept], every.failed[kept]
        self._sides = space.expand(np.array([region.lower, region.upper]))
        self._scaling = self._whole = Scaling(space, np.vstack([self._sides, x]))
        u, centre = self._whole(x), self._whole(space.expand(ledger.x[[row]]))[0]
        most, share = (min(local, _MOST_DESIGNS), 1.0) if local else (_MOST_DESIGNS, _NEAR_SHARE)
        places = u[~failed]
        chosen = most_telling(places, centre, most, share, record.noisy)
        chosen = kept[~failed][chosen if record.noisy else with_repeats(places, chosen, most)]
        self.x, self.rows = every.x[chosen], every.rows[chosen]
        self.observed, inside = np.empty((len(chosen), quantities.simulated)), self.rows >= 0
        self.observed[inside] = quantities.read(ledger, self.rows[inside])
        self.observed[~inside] = quantities.read(record.outside, every.past[chosen[~inside]])
        self._given = np.empty(self.observed.shape)
        parts = [(ledger, self.rows[inside]), (record.outside, every.past[chosen[~inside]])]
        self._given[np.argsort(~inside, kind="stable")] = given_noise(parts, quantities.simulated_names)
        if not record.noisy:  # a repeat that gave the same again teaches nothing
            cells = np.nan_to_num(np.hstack([self.x, self.observed]))
            fresh = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
            self.x, self.rows, self.observed = self.x[fresh], self.rows[fresh], self.observed[fresh]
            self._given = self._given[fresh]
        if local and np.ptp(self.x, axis=0).any():
            self._scaling = Scaling(space, self.x)
        self._trials = (u, failed, centre) if failed.any() else None

    @property
    def usable(self) -> bool:
        """Whether there are enough values of all that the objectives and constraints need."""
        modelled = {column for columns, _, _ in self._models for column in columns.tolist()}
        return modelled.issuperset(range(self.quantities.needed))

    def means(self, x: Floats, without: int | None = None) -> Floats:
        """The likeliest outputs of the simulation, NaN for those of no model. `without` is as for `Regression`."""
        u, simulated = self._places(x), np.full((len(x), self.quantities.simulated), np.nan)
        for columns, _, model in self._models:
            simulated[:, columns] = model.means(u, without)
        return simulated

    def draws(self, x: Floats, count: int) -> Floats:
        """So many plausible outputs of the simulation for each design, the same at every call."""
        u, simulated = self._places(x), np.full((len(x), count, self.quantities.simulated), np.nan)
        rng = np.random.default_rng(0)
        for columns, _, model in self._models:
            simulated[..., columns] = model.draws(u, count, rng)
        return simulated

    def table(self, x: Floats, simulated: Floats | None = None) -> Floats:
        """The table of `Quantities` from the `means`, or from given outputs, which may be `draws`."""
        x, simulated = self.record.space.impute(x), self.means(x) if simulated is None else simulated
        if simulated.ndim == 2:
            return self.quantities.table(x, simulated)
        count, draws, width = simulated.shape
        table = self.quantities.table(np.repeat(x, draws, axis=0), simulated.reshape(count * draws, width))
        return table.reshape(count, draws, -1)

    @cached_property
    def checks(self) -> tuple[Floats, Floats]:
        """The table of the run's own designs among `x`: as observed, and as each is predicted by the others."""
        held, own = np.full(self.observed.shape, np.nan), self.rows >= 0
        for columns, rows, model in self._models:
            held[np.ix_(rows, columns)] = model.held_out
        x = self.record.ledger.x[self.rows[own]]
        return self.table(x, np.where(np.isnan(held), np.nan, self.observed)[own]), self.table(x, held[own])

    def works(self, x: Floats) -> Flags:
        """Where the user's model is expected neither to fail nor to give a penalty."""
        if self._failures is None:
            return np.ones(len(x), dtype=bool)
        return ~self._failures.expected(self._whole(self.record.space.expand(x)))

    def risk(self, x: Floats) -> Floats:
        """The chance that it does either."""
        if self._failures is None:
            return np.zeros(len(x))
        return self._failures.chances(self._whole(self.record.space.expand(x)))

    def _places(self, x: Floats) -> Floats:
        return self._scaling(self.record.space.expand(x))

    @cached_property
    def _failures(self) -> FailureModel | None:
        return self._trials and FailureModel(*self._trials, self._whole.variables)

    @cached_property
    def _models(self) -> list[tuple[Ints, Ints, Regression]]:
        """Each with its columns, and its rows among `x`."""
        # A huge number that is no penalty, such as the safety factor under no load, would rule a fit.
        y = np.where(np.abs(self.observed) >= penalties(np.nan_to_num(self.observed)), np.nan, self.observed)
        u, models = self._scaling(self.x), []
        for columns in self._blocks():
            known = np.isfinite(y[:, columns])
            if len(columns := columns[known.sum(axis=0) > known.any(axis=1).sum() / 2]):
                rows = np.flatnonzero(np.isfinite(y[:, columns]).all(axis=1))
                if len(rows) >= FEWEST:
                    cells = np.ix_(rows, columns)
                    model = Regression(
                        u[rows], y[cells], self._scaling.variables, self.record.noisy, self._given[cells]
                    )
                    models.append((columns, rows, model))
        return models

    def _blocks(self) -> list[Ints]:
        """The columns that share a model. A plain function's constraints that are nearest to binding have their own."""
        quantities, (first, count, _) = self.quantities, self.record.labels.counts
        arrays = [columns for columns in quantities.arrays if len(columns) > _SHORT]
        order = np.arange(quantities.simulated)
        if quantities.simulated == quantities.width and count > _MOST_SINGLE:
            g = self.record.ledger.g[self.record.good[:: 1 + len(self.record.good) // _MOST_DESIGNS]]
            order[first : first + count] = first + np.argsort(-self.record.ledger.g[self.row] / usual_sizes(g))
        single = order[~np.isin(order, np.concatenate([order[:0], *arrays]))]
        return [*single[:_MOST_SINGLE, None], *arrays, single[_MOST_SINGLE:]]
