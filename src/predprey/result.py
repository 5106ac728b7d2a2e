"""What a run found, as its user sees it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from predprey.errors import whole_number
from predprey.extras import require
from predprey.history.all_calls import every_call, is_down
from predprey.history.run_record import Front, Record
from predprey.problem.outcomes.array_outputs import Elements

if TYPE_CHECKING:
    from predprey.analysis.calibration.standard_errors import Calibration
    from predprey.analysis.pick import Pick
    from predprey.analysis.post_optimality import PostOptimality
    from predprey.report.explanation import Explanation, Prediction


class Result:
    """The best design or the Pareto front of a run, with its whole history.

    Objectives have your own sign and units. A result is a snapshot: it does not change as the run goes on, and works
    out each part only when that is read. Printing it shows the answer, a few designs, the seed and any batch size. A
    notebook also shows its plot.

    Attributes:
        nfev: The number of evaluations. Reused results do not count.
        nfail: How many of those failed.
        seed: The seed that was used, also if none was given.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self.nfev, self.nfail, self.seed = record.nfev, record.nfail, record.seed

    @staticmethod
    def load(folder: str | PathLike[str]) -> "Result":
        """The result of the run that is stored in `folder`, also of one that is unfinished or still going."""
        from predprey.store.load import load_record

        return Result(load_record(folder))

    @cached_property
    def violation(self) -> float:
        """The sum of the amounts by which `x` misses the constraints, beyond their tolerances.

        In a noisy run, it is by how much `x` misses their margins.
        """
        return self._record.violation

    @cached_property
    def feasible(self) -> bool:
        """Whether `x` keeps every constraint. If no design does, `x` is the one that breaks them least."""
        return self._record.feasible

    @property
    def success(self) -> bool:
        """Whether `x` is feasible, and no outage of the model has cut the run short."""
        return self.feasible and not is_down(self._record)

    @property
    def message(self) -> str:
        """Why the run stopped and, if no design is feasible, which constraints fail and by how much.

        It also names a variable that ran away on an open side, a tolerance that is not small beside its constraint's
        values, and outputs that seem noisy. That of a fit says where the data cannot pin a parameter down.
        """
        return "; ".join([self._record.message, *(self._fit.notes if self._fit else ())])

    @cached_property
    def x(self) -> Any:
        """The best design or, with several objectives, up to 100 designs that are well spread along the Pareto front.

        A design is an array, or a dict where the variables have names. With one objective, `x` is None if no evaluation
        succeeded.
        """
        designs = self._record.front(self._record.shown).x
        if len(self._record.labels.objectives) > 1:
            return designs
        return designs[0] if len(designs) else None

    @cached_property
    def fun(self) -> Any:
        """The objective of `x` or, with several, a row of them for each design. In a noisy run it is an estimate."""
        return self._shaped(self._record.front(self._record.shown).fun)

    @cached_property
    def fun_error(self) -> Any:
        """The standard error of `fun`, in the same shape. None unless the run is noisy, or its variables scatter."""
        record = self._record
        if record.estimates is None:
            return self.fun if record.noisy or record.space.scatters else None  # NaN or empty, with no good evaluation
        return self._shaped(record.estimates.f_error[record.shown])

    @cached_property
    def outputs(self) -> dict[str, Any]:
        """The outputs and formulas of `x` by name or, with several objectives, an array of each in the order of `x`.

        An array `t` has the keys `t[0]`, `t[1]` and so on, and `outputs["t"]` gives it whole. In a noisy run they are
        estimates.
        """
        columns = self._record.outputs(self._record.shown)
        if len(self._record.labels.objectives) > 1:
            return Elements(columns)
        return Elements((name, column.item(0)) for name, column in columns.items())

    @cached_property
    def reliability(self) -> dict[str, Any] | None:
        """For each inequality, the estimated share of the made parts of `x` that keep it; on a front, an array of them.

        None unless variables have a `std`.
        """
        record = self._record
        if not record.space.scatters:
            return None
        shares = [record.reliability(row) for row in record.shown.tolist()]
        if len(record.labels.objectives) > 1:
            return {name: np.array([each[name] for each in shares]) for name in record.labels.ineq}
        return shares[0] if shares else {}

    @cached_property
    def x_error(self) -> Any:
        """The estimated standard errors of a fit's parameters, in the shape of `x`. None unless the run is a fit.

        One is infinite where the data leave the parameter free, and NaN where there is none; `message` says why.
        """
        from predprey.analysis.calibration.standard_errors import shaped

        return None if self._fit is None else shaped(self._record, self._fit.errors)

    def front(self, n: int | None = None) -> Front:
        """The Pareto front: the designs that no other beats in every objective, as a pair `(x, fun)`.

        Args:
            n: How many to give, well spread along the front. None gives them all.
        """
        return self._record.front(
            self._record.leaders if n is None else self._record.spread(whole_number(n, "The size of a front"))
        )

    @property
    def elite(self) -> Front | None:
        """A published method's own final set, as a pair `(x, fun)`. It is None for other methods."""
        return None if self._record.elite is None else self._record.front(self._record.elite)

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        """An array for each variable, objective, output and constraint, with a row for each evaluation.

        Then come `violation`, `status` ("ok" or "failed"), `cause`, `origin` (the strategy) and `seconds`.
        A constraint's column is its residual: at most 0 where an inequality holds, and 0 where an equality does.
        An array `t` has the columns `t[0]`, `t[1]` and so on, and `history["t"]` gives them side by side.
        Rows with the origin "check" or "outage" are calls that the search never heard of. They come last, except in a
        callback, whose history only grows at its end.
        """
        record = every_call(self._record)
        return Elements(record.table.read(record.rows))

    def pick(
        self,
        *,
        weights: Sequence[float] | Mapping[str, float] | None = None,
        target: Sequence[float] | Mapping[str, float] | None = None,
        subject_to: str | Sequence[str] = (),
    ) -> "Pick":
        """Choose one design. With no arguments it is the best one, or the knee of the Pareto front.

        Args:
            weights: How much each objective matters. Give a number for each, the minimised ones first, or a mapping
                from some of their names to numbers.
            target: The values that you would like the objectives to reach, in the same forms.
            subject_to: Further constraints on any variable, objective or output, such as "mass <= 2".
        """
        from predprey.analysis.pick import pick

        return pick(self._record, weights, target, subject_to)

    def explain(self) -> "Explanation":
        """A sensitivity analysis, the shadow prices, and how far both can be trusted. It never runs the model.

        The answer prints as sentences, and is a dict whose keys are also its attributes. `influence` has each
        variable's total Sobol index over the bounds, for each objective and output. `prices` has the change of the one
        objective for one unit more room in each constraint that binds, where that can be told, and `price_errors` their
        standard errors. `accuracy` has the cross-validated R² of each objective and output. Where the evaluations do
        not suffice for a sensitivity, it is left out, `warnings` says why, and the attribute `samples` lists designs
        that would fill the range. Where variables have a `std`, `scatter` has each one's share of the variance of each
        objective and inequality over the made parts.
        """
        from predprey.report.explanation import Explanation

        return Explanation(self._analysis)

    def predict(self, design: Any) -> "Prediction":
        """What a design would give, without running the model. A mapping may leave variables as they are in `pick()`.

        The answer prints as sentences, and is a dict whose keys are also its attributes. `outputs` has the `value` of
        each objective and output, and a 90% interval from `low` to `high`. `feasible` is the chance that the model
        works and all constraints hold. `design` has every variable, and `warnings` says if it lies outside the data.
        Where variables have a `std`, all that is of a part with exactly these values, and `reliability` has the share
        of the parts made from this design that keep each inequality.
        """
        from predprey.analysis.prediction.intervals import prediction_interval
        from predprey.report.explanation import Prediction

        return Prediction(self._analysis, prediction_interval(self._analysis, design))

    def plot(self, ax: Any = None) -> Any:
        """Draw the Pareto front and its pick with Matplotlib, and return the axes.

        Two objectives are drawn as points, and so are three on 3-D axes. Otherwise each design is a line across
        parallel axes. With one objective or no feasible design, the plot shows the progress.

        Args:
            ax: The axes to draw on. With None, new ones are made.
        """
        from predprey.report.plot import plot

        return plot(self._record, ax)

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report, which is one HTML page that works offline, and return its path.

        Args:
            path: The file to write, such as "beam.html", whose name is also the page's title. One that exists is
                replaced.
        """
        from predprey.report.page import write

        return write(self._record, path)

    def to_dataframe(self, *, history: bool = False) -> Any:
        """A pandas DataFrame with the columns of `history`, indexed by evaluation number. It needs pandas.

        Args:
            history: Whether to give every evaluation, and not only the designs in `x`.
        """
        pandas = require("pandas", "pandas", "Result.to_dataframe")
        record = every_call(self._record) if history else self._record
        rows = record.rows if history else record.shown
        columns = record.with_estimates(record.table.read(rows), rows)
        return pandas.DataFrame(columns, index=pandas.Index(rows + 1, name="evaluation"))

    @cached_property
    def _fit(self) -> "Calibration | None":
        from predprey.analysis.calibration.standard_errors import calibration

        return calibration(self._record)

    @cached_property
    def _analysis(self) -> "PostOptimality":
        from predprey.analysis.post_optimality import PostOptimality

        return PostOptimality(self._record)

    def _shaped(self, objectives: np.ndarray) -> Any:
        if len(self._record.labels.objectives) > 1:
            return objectives
        return float(objectives[0, 0]) if len(objectives) else np.nan

    def __repr__(self) -> str:
        from predprey.report.summary import as_text

        return as_text(self._record)

    def _repr_html_(self) -> str:
        from predprey.report.summary import as_html

        return as_html(self._record)
