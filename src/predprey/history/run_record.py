"""A run's history at one moment, with its leaders. Reports, analyses and the public `Result` all read this."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from predprey.arrays import Flags, Floats, Ints
from predprey.errors import InputError
from predprey.formatting import counted, listed
from predprey.history.conflicting_constraints import holding_back, value_sizes
from predprey.history.evaluation_ledger import OK, Ledger
from predprey.history.excluded_calls import ExcludedCall, Unfit
from predprey.history.lattice_snapshot import Frame
from predprey.history.magnitudes import LEAP, penalties
from predprey.history.noise.detection import scatter
from predprey.history.noise.estimated_values import Estimates, Estimator
from predprey.history.ranking.non_dominated import eligible
from predprey.history.table import Columns
from predprey.problem.constraints.tolerances import looseness
from predprey.problem.outcomes.array_outputs import SHORT_ARRAY, Output
from predprey.problem.outcomes.column_labels import Labels
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.scoring.least_squares import Comparison
from predprey.problem.scoring.name_clashes import simulated
from predprey.problem.scoring.scorer import Scorer
from predprey.problem.units import Units
from predprey.problem.variables.fidelity import real_label
from predprey.problem.variables.space import Space
from predprey.problem.variables.widening import WideSpace

ESTIMATE, ERROR = "estimate:", "error:"  # before the name of a column

_FRONT_SIZE = 100
_MOST_SEARCHED = 2000  # of the first evaluations, for a value that marks failures
_MOST_NAMED = 50  # broken constraints in a message
_RUNAWAY = 1e12  # times the first design's size
_PAPERS_RANGE = 1e10  # at which SOMPP clips a variable that has no bound


class Front(NamedTuple):
    """Designs and their objectives, a row for each."""

    x: Any
    fun: Floats


class Record:
    """A snapshot: it does not change as the run goes on, and works out each part only when that is read.

    `ledger` and `table` hold what was observed. Designs are ranked by `judged` and `judged_table`, which are the same
    unless the run is noisy or its variables scatter: it then has an `estimator`, and they hold its estimates.
    """

    excluded: tuple[ExcludedCall, ...] = ()  # checks and outages, which `count_in` adds
    unfit: tuple[Unfit, ...] = ()  # likewise; `wide` reads their values
    wide: WideSpace | None = None

    def __init__(
        self,
        space: Space,
        ledger: Ledger,
        leaders: Ints,
        *,
        outside: Ledger,
        nfev: int,
        nfail: int,
        stop: str,
        seed: int,
        cost: float | None = None,
        batch: int | None = None,
        elite: Ints | None = None,
        frames: tuple[Frame, ...] = (),
        estimator: Estimator | None = None,
        noisy: bool = False,
        running: bool = False,
        asked: Mapping[str, Any] | None = None,
    ) -> None:
        self.nfev = nfev
        self.cost = nfev if cost is None else cost  # what those took of the budget, which a fidelity makes less
        self.nfail = nfail
        self.reused = len(ledger.finished) - nfev
        self.seed = seed
        self.batch = batch
        self.space = space
        self.asked = asked or {}  # the problem, as `Problem.describe` gives it
        self.units = Units(self.asked.get("units", {}))
        self.ledger = ledger
        self.labels = ledger.labels or Labels.numbered(1, 0, 0)
        self.outside = outside  # past results that only teach the model, as in `Task.outside`
        self.noisy = noisy
        self._observed_leaders, self._estimator, self._running = leaders, estimator, running
        self.stop = stop
        self.elite = elite
        self.frames = frames
        self.finished = len(ledger.finished)
        self._labelled = ledger.labels is not None
        self._outputs = [(name, ledger.arrays[name].longest if array else 0) for name, array in ledger.output_order]

    @cached_property
    def scorer(self) -> Scorer | None:
        """The run's formulas. None for a plain function, and where they are not in a study's language."""
        if self.asked and self.asked["objectives"]:
            with suppress(InputError):
                return Scorer.described(self.asked, self.space)
        return None

    def simulated(self, evaluation: Evaluation) -> dict[str, Output]:
        """The outputs of one of its evaluations, less what its formulas have added to them."""
        added, declared = (
            self.scorer.recorded if self.scorer else self.asked.get("formulas", ()),
            self.asked.get("declared", ()),
        )
        return simulated(
            evaluation, [name for name in added if name not in declared], [*declared, *self.asked.get("outputs", ())]
        )

    def comparisons(self, row: int) -> list[Comparison]:
        """In a fit to data, the model's values beside the measured ones at a good row: for each array of residuals."""
        return self.scorer.comparisons(self.ledger.x[row], self.ledger.outputs_at(row)) if self.scorer else []

    @cached_property
    def estimates(self) -> Estimates | None:
        """None unless the run has an estimator, and a good evaluation."""
        return None if self._estimator is None else self._estimator(self.finished)

    @property
    def judged(self) -> Ledger:
        return self.estimates or self.ledger

    @cached_property
    def leaders(self) -> Ints:
        """A design whose one objective is a penalty is no trade-off, however good the others are."""
        rows = self._unfiltered_leaders
        return rows if self._penalised.all() else rows[~self._penalised]

    @property
    def _unfiltered_leaders(self) -> Ints:
        return self._observed_leaders if self.estimates is None else self.estimates.leaders

    @cached_property
    def _penalised(self) -> Flags:
        rows, f = self._unfiltered_leaders, self.ledger.f
        if len(rows) < 2 or not (np.abs(f[rows]).max(axis=0) / LEAP > np.abs(f[rows]).min(axis=0)).any():
            return np.zeros(len(rows), dtype=bool)
        ceiling = penalties(f[np.union1d(self.good[:: 1 + len(self.good) // 2000], rows[f[rows].argmax(axis=0)])])
        return np.asarray((f[rows] >= ceiling).any(axis=1))

    def _left_out(self) -> str:
        """A note, if the front leaves out designs for their penalties."""
        if len(self.leaders) == len(self._penalised):
            return ""
        value = self.ledger.f[self._unfiltered_leaders[self._penalised]].max(axis=1).min()
        return f"objectives of {value:g} are taken for penalties, so the Pareto front leaves out their designs"

    @property
    def violation(self) -> float:
        return float(self.judged.violation[self.leaders[0]]) if len(self.leaders) else np.inf

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def lack(self) -> str:
        """Why there are no `leaders`."""
        if self.space.scatters and len(self.good):
            return "no nominal design has been evaluated"
        return f"no evaluation{self.at_real} has succeeded"

    @property
    def seeding(self) -> str:
        """What must be given again to repeat the run."""
        return f"seed {self.seed}" + (f", batch {self.batch}" if self.batch else "")

    @property
    def at_real(self) -> str:
        """Words such as " at mesh = 2", if the run has a fidelity."""
        return "" if self.space.fidelity is None else f" at {real_label(self.space)}"

    @property
    def spending(self) -> str:
        """How many evaluations were made and, with a fidelity, what they cost."""
        return counted(self.nfev, "evaluation") + f" for the cost of {self.cost:.4g}{self.at_real}" * bool(self.at_real)

    @property
    def message(self) -> str:
        """Why the run stopped and, if no design is feasible, which constraints fail and by how much."""
        if self.feasible:
            return "; ".join(
                filter(None, [self.stop + self._runaway(), self._left_out(), self.looseness, self.penalty, self.noise])
            )
        if not len(self.leaders) and self.space.scatters and len(self.good):
            return f"{self.stop}; only made parts have been evaluated so far, and no design that could be chosen"
        if not len(self.leaders):
            failure = self.ledger.first_failure
            stop = self.stop + f"; no evaluation{self.at_real} has succeeded" * bool(self.at_real)
            return f"{stop}; the first cause was {failure.cause}" if failure else stop
        broken = self.broken(int(self.leaders[0]))
        named = [(name, amount) for name, amount in broken.items() if amount > 0]
        faults = ", ".join(
            f"{name} by {amount:.4g}{self.worst_element(name, int(self.leaders[0]))}"
            for name, amount in named[:_MOST_NAMED]
        ) + f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
        verdict = f"no design is feasible, and the least violating one breaks {faults}"
        if self.noisy:
            verdict = f"no design is safely feasible, and the likeliest one misses the margin of {faults}"
        if self.space.scatters:
            verdict = (
                f"the evaluations support a reliability of {self.asked['reliability']:g} for no design, and the "
                f"likeliest one misses the margin of {faults}"
            )
        conflict = f"that conflicts with {listed(self.conflicts)} in the designs seen" if self.conflicts else ""
        return "; ".join(filter(None, [self.stop, verdict, conflict, self.looseness, self.penalty, self.noise]))

    @cached_property
    def conflicts(self) -> list[str]:
        """If no design is feasible, the constraints that the least violating one keeps, and that hold it back."""
        if self.feasible or self.estimates is not None or not len(self.leaders):
            return []
        return holding_back(self.ledger, self.good, int(self.leaders[0]))

    @cached_property
    def looseness(self) -> str:
        """A warning, if a default tolerance is not small beside the values of its constraint."""
        tolerances = self.ledger.tolerances
        if tolerances is None or not any(tolerances.blind) or not len(self.leaders):
            return ""
        return looseness(self.labels, tolerances, value_sizes(self.ledger, self.good))

    @cached_property
    def penalty(self) -> str:
        """A note, if an objective has a huge value that seems to mark failures. It waits until the run is over."""
        if self._running or not len(self.leaders) or self._left_out():
            return ""
        f = self.ledger.f[self.good[:_MOST_SEARCHED]]
        for name, sign, column, least in zip(self.labels.objectives, self.labels.signs, f.T, penalties(f), strict=True):
            if 0 < (count := int((column >= least).sum())) < len(column):
                value = f"{sign * least:.6g}{' or worse' * bool((column > least).any())}"
                return (
                    f"{name} is {value} in {counted(count, 'evaluation')}, far from all its other values, so that is "
                    "taken to mark a failure: raise an exception or return inf to be sure"
                )
        return ""

    @cached_property
    def noise(self) -> str:
        """A note, if the model looks noisy and the run was not told so. It waits until the run is over."""
        if self.noisy or self._running or not len(self.leaders):
            return ""
        if (found := scatter(self.space, self.ledger, self.good, int(self.leaders[0]))) is None:
            return ""
        name = (self.labels.objectives + self.labels.ineq + self.labels.eq)[found[0]]
        return (
            f"the outputs seem noisy, since {name} differs by about {found[1]:.2g} between designs that are all but "
            "equal, so the best value seen may be luck: give noisy=True or --noisy"
        )

    def _runaway(self) -> str:
        """A warning, if a leader lies so far out on an open side that the objective seems to fall without end."""
        space, x = self.space, self.ledger.x[self.leaders]
        on_open_side = np.where(x > 0, np.isinf(space.upper), np.isinf(space.lower))
        beyond = np.abs(x) / _RUNAWAY > np.maximum(np.abs(self.ledger.x[0]), 1.0)
        far = np.argwhere(on_open_side & (beyond | (np.abs(x) == _PAPERS_RANGE)))
        if not len(far):
            return ""
        name, value = space.names[space.free[far[0, 1]]], x[tuple(far[0])]
        return f"; the problem may be unbounded, since {name} ran to {value:.3g}: give it a bound"

    @cached_property
    def rows(self) -> Ints:
        """The rows that were finished when this snapshot was taken."""
        return np.sort(self.ledger.finished_rows(0, self.finished))

    @cached_property
    def good(self) -> Ints:
        """Those of the real model that have a score."""
        return eligible(self.space, self.ledger, self.rows)

    @cached_property
    def table(self) -> Columns:
        """With a column for each element of an array."""
        return self._columns(np.inf)

    @cached_property
    def judged_table(self) -> Columns:
        return self.table.over(self.judged)

    @cached_property
    def brief_table(self) -> Columns:
        """The `judged_table` for people to read: a long array has only its least and its largest number."""
        return self._columns(SHORT_ARRAY).over(self.judged)

    def _columns(self, longest: float) -> Columns:
        labels = self.ledger.labels if self._labelled else None
        scored = self.rows[self.ledger.status[self.rows] == OK]
        return Columns(self.space, self.ledger, labels, self._outputs, scored, longest)

    @cached_property
    def shown(self) -> Ints:
        return self.spread(_FRONT_SIZE)

    def spread(self, count: int) -> Ints:
        if len(self.leaders) <= count:
            return self.leaders
        from predprey.history.ranking.subset_selection import best_spread

        return self.leaders[best_spread(self.judged.f[self.leaders], count)]

    def front(self, rows: Ints) -> Front:
        signs = self.labels.signs
        values = self.judged.f[rows].reshape(len(rows), len(signs)) * signs + 0.0
        return Front(self.space.decode(self.ledger.x[rows]), values)

    def errors(self, rows: Ints) -> dict[str, Floats]:
        """The standard errors of the columns of `judged_table` that are estimates. None are, unless it is noisy."""
        if (estimates := self.estimates) is None:
            return {}
        names, labels = self.table.names, self.labels
        errors = dict(zip(names["objective"].values(), estimates.f_error[rows].T, strict=True))
        others = [(names["output"].get(name), column) for name, column in estimates.output_errors.items()]
        for name, column in others:
            if name is not None and name not in errors and (column > 0).any():
                errors[name] = column[rows]
        residuals = np.hstack([estimates.g[rows], np.abs(estimates.h[rows])])
        doubts = np.hstack([estimates.g_error, estimates.h_error])
        for name, columns in labels.columns.items():
            if names["constraint"][name] not in errors and (doubts[:, columns] > 0).any():
                worst = np.array(columns)[residuals[:, columns].argmax(axis=1)]
                errors[names["constraint"][name]] = doubts[rows, worst]
        return errors

    def outputs(self, rows: Ints) -> dict[str, np.ndarray]:
        """The judged outputs that any of these rows has, with a column for each element of an array."""
        table = self.judged_table
        # Under noise, an output that is an objective may have two estimates. The objective's is the one that counts.
        objectives, names = table.read(rows, "objective"), table.names["output"]
        columns = {name: objectives.get(names[name], column) for name, column in table.group("output", rows).items()}
        return {name: column for name, column in columns.items() if (column == column).any()}

    def reliability(self, row: int) -> dict[str, float]:
        """Where variables scatter, the share of a nominal design's made parts that keep each inequality."""
        return dict(zip(self.labels.ineq, self.estimates.reliability(row).tolist(), strict=True))  # type: ignore[union-attr]

    def errors_at(self, row: int) -> dict[str, float]:
        return {name: column.item(0) for name, column in self.errors(np.array([row])).items()}

    def with_estimates(self, columns: dict[str, np.ndarray], rows: Ints) -> dict[str, np.ndarray]:
        """Observed columns of these rows, followed in a noisy run by `estimate:NAME` and `error:NAME`."""
        errors, added = self.errors(rows), {}
        judged = self.judged_table.read(rows) if errors else {}
        for name, error in errors.items():
            added[ESTIMATE + name], added[ERROR + name] = np.where(np.isnan(error), np.nan, judged[name]), error
        return columns | {name: column for name, column in added.items() if name not in columns}

    def broken(self, row: int) -> dict[str, float]:
        """By how much a good row breaks each constraint, beyond its tolerance. For an array, its worst element."""
        names = self.labels.ineq + self.labels.eq
        broken = dict.fromkeys(names, 0.0)
        for name, amount in zip(names, self.judged.excess(np.array([row]))[0].tolist(), strict=True):
            broken[name] = max(broken[name], amount)
        return broken

    def worst_element(self, constraint: str, row: int) -> str:
        """See `Scorer.worst_element`."""
        scorer = self.scorer if self.labels.widths else None
        return scorer.worst_element(constraint, self.ledger.x[row], self.ledger.outputs_at(row)) if scorer else ""
