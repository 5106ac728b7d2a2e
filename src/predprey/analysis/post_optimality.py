"""All that an explanation says of a run, as numbers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from predprey.analysis.emulation.emulator import Emulator
from predprey.analysis.emulation.quantities import Quantities
from predprey.analysis.pick import pick
from predprey.analysis.real_model import real_model
from predprey.analysis.sensitivity.coverage import Coverage
from predprey.analysis.sensitivity.shadow_prices import ShadowPrices, shadow_prices
from predprey.analysis.sensitivity.sobol_indices import accuracies, sobol_indices, uncertainties
from predprey.arrays import Floats
from predprey.blas_threads import one_thread
from predprey.errors import InputError
from predprey.history.run_record import Record

_VAGUE = 0.15  # the largest share of a quantity's variance that the model may miss; an index can be off by as much
_SAMPLES = 10  # for each variable, which as a rule suffice for a smooth model
_FEWEST_SAMPLES = 30
_CELLS = 2**20  # of a table that is in memory at once


@dataclass
class Findings:
    """`unranked` has the cause for each quantity with no `influence`: "few", "bunched", "vague" or "peaked".

    `lacking` holds coded designs that would fill the range, if that would get a quantity its ranking.
    """

    sensitivity: dict[str, dict[str, float]] = field(default_factory=dict)
    accuracy: dict[str, float] = field(default_factory=dict)
    exact: list[str] = field(default_factory=list)
    unranked: dict[str, str] = field(default_factory=dict)
    lacking: Floats = field(default_factory=lambda: np.empty((0, 0)))
    shadow_prices: ShadowPrices | None = None


class PostOptimality:
    """The model of a run round its picked design, which is fitted once and then answers any number of questions."""

    def __init__(self, record: Record, most_others: int | None = None) -> None:
        record = real_model(record)
        if not len(record.leaders):
            raise InputError(f"There is nothing to learn from, since {record.lack}: {record.message}.")
        if not record.space.size:
            raise InputError("Every variable is fixed, so there is only the one design. Give a variable a range.")
        self.record, self.quantities = record, Quantities(record, most_others)
        with one_thread, np.errstate(all="ignore"):
            self.emulator = Emulator(record, pick(record).evaluation - 1, self.quantities)
            self.coverage = Coverage(self.emulator)

    @cached_property
    def findings(self) -> Findings:
        with one_thread, np.errstate(all="ignore"):
            found = self._findings()
        if set(found.unranked.values()) - {"peaked"}:
            space = self.record.space
            more = self.coverage.apart if "vague" in found.unranked.values() else 0
            count = min(max(_FEWEST_SAMPLES, _SAMPLES * space.size, more), 4 * space.combinations)
            designs = self.emulator.region.designs(2 * int(count), seed=self.record.finished)  # some may be repeats
            designs = space.impute(designs)
            found.lacking = designs[np.sort(np.unique(designs, axis=0, return_index=True)[1])][: int(count)]
        return found

    def is_constant(self, name: str) -> bool:
        """Whether a quantity had the same value, but for rounding, in every evaluation that gave it."""
        record, every = self.record, self.emulator.evaluations
        rows = every.rows[~every.failed & (every.rows >= 0)]
        least = most = np.full(len(self.quantities.named[name]), np.nan)
        for part in np.array_split(rows, min(1 + len(rows) * self.quantities.width // _CELLS, len(rows))):
            table = self.quantities.table(record.ledger.x[part], self.quantities.read(record.ledger, part))
            values = np.vstack([least, most, self.quantities.of(name, table)])
            least, most = np.fmin.reduce(values), np.fmax.reduce(values)
        return bool(np.allclose(least, most, rtol=1e-9, atol=0, equal_nan=True))

    def _findings(self) -> Findings:
        record, emulator, coverage, named = self.record, self.emulator, self.coverage, self.quantities.named
        found = Findings(accuracy=accuracies(emulator, coverage))
        found.exact = [name for name, columns in named.items() if self.quantities.exact[columns].all()]
        counts = np.isfinite(emulator.checks[0]).sum(axis=0) + (emulator.rows < 0).sum()
        bunched = coverage.bunched
        unsure = {} if bunched else uncertainties(emulator, coverage.samples)
        for name, columns in named.items():
            if name in found.exact:
                found.accuracy[name] = 1.0
            elif counts[columns].max() < coverage.needed:
                found.unranked[name] = "few"
            elif bunched or not unsure[name] <= _VAGUE:
                found.unranked[name] = "bunched" if bunched else "vague"
        ranked = [name for name in named if name not in found.unranked]
        for name, each in (sobol_indices(emulator, ranked) if ranked else {}).items():
            if each.uncertainty > _VAGUE:
                found.unranked[name] = "vague"
            elif each.rough:
                found.unranked[name] = "peaked"
            else:
                shares = zip(emulator.region.names, np.round(each.indices, 4).tolist(), strict=True)
                found.sensitivity[name] = dict(sorted(shares, key=lambda entry: -entry[1]))
        if (
            len(record.labels.objectives) == 1
            and record.feasible
            and record.ledger.constrained
            and not record.space.scatters
        ):
            found.shadow_prices = shadow_prices(emulator)
        return found
