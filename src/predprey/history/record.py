"""What a run found."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.errors import whole_number
from predprey.extras import require
from predprey.history.columns import Columns
from predprey.history.ledger import OK, Ledger
from predprey.methods.contract import Frame
from predprey.problem.labels import Labels
from predprey.problem.variables import Space

if TYPE_CHECKING:
    from predprey.analysis.pick import Pick

_FRONT_SIZE = 100
_RUNAWAY = 1e12  # times the first design's size


class Front(NamedTuple):
    """Designs and their objectives, a row for each."""

    x: Any
    fun: Floats


class Result:
    """The best design or the best trade-offs of a run, with its whole history. Objectives have the user's own sign.

    It is a snapshot: it does not change as the run goes on, and works out each part only when that is read.
    """

    def __init__(
        self,
        space: Space,
        ledger: Ledger,
        leaders: Ints,
        *,
        nfev: int,
        nfail: int,
        stop: str,
        seed: int,
        elite: Ints | None = None,
        frames: tuple[Frame, ...] = (),
    ) -> None:
        self.nfev = nfev
        self.nfail = nfail
        self.seed = seed
        self.violation = float(ledger.violation[leaders[0]]) if len(leaders) else np.inf
        self.feasible = self.violation == 0
        self._space = space
        self._ledger = ledger
        self._labels = ledger.labels or Labels.numbered(1, 0, 0)
        self._leaders = leaders
        self._stop = stop
        self._elite = elite
        self._frames = frames
        self._finished = len(ledger.finished)
        self._labelled = ledger.labels is not None
        self._output_count = len(ledger.outputs)

    @staticmethod
    def load(folder: str | PathLike[str]) -> "Result":
        """The result of the run that is stored in `folder`, also of one that is unfinished or still going."""
        from predprey.store.stored import load_result

        return load_result(folder)

    @property
    def success(self) -> bool:
        """Whether the run found a feasible design."""
        return self.feasible

    @property
    def message(self) -> str:
        """Why the run stopped and, if no design is feasible, which constraints fail and by how much."""
        if self.feasible:
            return self._stop + self._runaway()
        if not len(self._leaders):
            failure = self._ledger.first_failure
            return f"{self._stop}; the first cause was {failure.cause}" if failure else self._stop
        broken = self._broken(int(self._leaders[0]))
        faults = ", ".join(f"{name} by {amount:.4g}" for name, amount in broken.items() if amount > 0)
        return f"{self._stop}; no design is feasible, and the least violating one breaks {faults}"

    def _runaway(self) -> str:
        """A warning, if a leader lies so far out on an open side that the objective seems to fall without end."""
        space, x = self._space, self._ledger.x[self._leaders]
        on_open_side = np.where(x > 0, np.isinf(space.upper), np.isinf(space.lower))
        far = np.argwhere(on_open_side & (np.abs(x) / _RUNAWAY > np.maximum(np.abs(self._ledger.x[0]), 1.0)))
        if not len(far):
            return ""
        name, value = space.names[space.free[far[0, 1]]], x[tuple(far[0])]
        return f"; the problem may be unbounded, since {name} ran to {value:.3g}: give it a bound"

    @cached_property
    def x(self) -> Any:
        """The best design or, with several objectives, a row for each. None only if no evaluation succeeded."""
        designs = self._front(self._shown).x
        if len(self._labels.objectives) > 1:
            return designs
        return designs[0] if len(designs) else None

    @cached_property
    def fun(self) -> Any:
        """The objective of `x` or, with several, a row of them for each design."""
        values = self._front(self._shown).fun
        if len(self._labels.objectives) > 1:
            return values
        return float(values[0, 0]) if len(values) else np.nan

    def front(self, n: int | None = None) -> Front:
        """The `n` best-spread of all non-dominated designs seen, or all of them."""
        return self._front(self._leaders if n is None else self._spread(whole_number(n, "The size of a front")))

    @property
    def elite(self) -> Front | None:
        """A published method's own final set; None for other methods."""
        return None if self._elite is None else self._front(self._elite)

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        """An array for each variable, objective, output and constraint, with a row for each evaluation.

        Then come `violation`, `status` ("ok" or "failed"), `cause`, `origin` (the way of hunting) and `seconds`.
        A constraint's column is its residual: at most 0 where an inequality holds, and 0 where an equality does.
        """
        return self._columns(self._rows)

    def pick(
        self,
        *,
        weights: Sequence[float] | Mapping[str, float] | None = None,
        target: Sequence[float] | Mapping[str, float] | None = None,
        subject_to: str | Sequence[str] = (),
    ) -> "Pick":
        """One design: the knee of the front, or the best under `weights`, or the nearest to a `target` point.

        `weights` and `target` have a number for each objective, or map some objectives' names to numbers.
        `subject_to` adds limits on any variable, objective or output, such as "mass <= 2".
        """
        from predprey.analysis.pick import pick

        return pick(self, weights, target, subject_to)

    def plot(self, ax: Any = None) -> Any:
        """Draw the front or, with one objective, the progress, on Matplotlib axes (new ones if None). Returns them."""
        from predprey.report.plot import plot

        return plot(self, ax)

    def to_dataframe(self, *, history: bool = False) -> Any:
        """A pandas DataFrame of the designs in `x`, or of the whole `history`, indexed by evaluation number."""
        pandas = require("pandas", "pandas", "Result.to_dataframe")
        rows = self._rows if history else self._shown
        return pandas.DataFrame(self._columns(rows), index=pandas.Index(rows + 1, name="evaluation"))

    def __repr__(self) -> str:
        from predprey.report.glance import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from predprey.report.glance import as_html

        return as_html(self)

    @cached_property
    def _rows(self) -> Ints:
        """The rows that were finished when this snapshot was taken."""
        return np.sort(self._ledger.finished_rows(0, self._finished))

    @cached_property
    def _good(self) -> Ints:
        return self._rows[self._ledger.status[self._rows] == OK]

    @cached_property
    def _table(self) -> Columns:
        outputs = list(self._ledger.outputs)[: self._output_count]
        return Columns(self._space, self._ledger, self._labels if self._labelled else None, outputs, self._good)

    @cached_property
    def _shown(self) -> Ints:
        return self._spread(_FRONT_SIZE)

    def _spread(self, count: int) -> Ints:
        if len(self._leaders) <= count:
            return self._leaders
        from predprey.history.spread import best_spread

        return self._leaders[best_spread(self._ledger.f[self._leaders], count)]

    def _front(self, rows: Ints) -> Front:
        signs = self._labels.signs
        values = self._ledger.f[rows].reshape(len(rows), len(signs)) * signs + 0.0
        return Front(self._space.decode(self._ledger.x[rows]), values)

    def _broken(self, row: int) -> dict[str, float]:
        """By how much a good row breaks each constraint, beyond its tolerance."""
        names = self._labels.ineq + self._labels.eq
        broken = dict.fromkeys(names, 0.0)
        for name, amount in zip(names, self._ledger.excess(np.array([row]))[0].tolist(), strict=True):
            broken[name] += amount
        return broken

    def _columns(self, rows: Ints) -> dict[str, np.ndarray]:
        return self._table.read(rows)
