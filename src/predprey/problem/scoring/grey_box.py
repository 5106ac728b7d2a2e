"""Grey-box problems: the known formulas that turn variables and simulated outputs into objectives and constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.problem.constraints.array_constraints import folded
from predprey.problem.constraints.linear_system import LinearSystem
from predprey.problem.formula_errors import DomainError
from predprey.problem.formulas.compiler import Program
from predprey.problem.formulas.names import Inputs
from predprey.problem.outcomes.array_outputs import element_names
from predprey.problem.outcomes.column_labels import Labels

_MOST_NUMBERS = 200_000  # in one value of a formula, for all the designs that are worked out at once


@dataclass(frozen=True)
class GreyBox:
    """It takes every output for a number, and gives each constraint one column, until it is `shaped`."""

    outputs: tuple[str, ...]
    inputs: Inputs
    program: Program
    count: int  # of the columns: the objectives, inequalities and equalities, and any recorded formulas
    ends: tuple[int, int, int]  # of the objectives, inequalities and equalities among the program's results
    linear: LinearSystem | None = None  # those of the equalities whose round-off is no miss
    exact: tuple[bool, ...] = ()  # whether each objective and constraint follows from the variables alone
    lengths: tuple[int, ...] = ()  # of the program's outputs, whose elements `outputs` then names
    widths: tuple[int, ...] = ()  # the columns of each constraint, where some have several

    @property
    def exact_columns(self) -> Flags:
        return np.repeat(self.exact, [1] * self.ends[0] + list(self.widths) if self.widths else 1)

    def shaped(self, lengths: Sequence[int], labels: Labels) -> "GreyBox":
        """For outputs of these lengths, and with the columns that a ledger of these labels has."""
        named = zip(self.outputs, lengths, strict=True)
        outputs = [each for name, length in named for each in (element_names(name, length) if length > 1 else [name])]
        arrays = tuple(lengths) if len(outputs) > len(lengths) else ()
        widths = labels.widths[0] + labels.widths[1] if labels.widths else ()
        count = self.count + sum(widths) - len(widths)
        return replace(self, outputs=tuple(outputs), count=count, lengths=arrays, widths=widths)

    def __call__(self, x: Floats, outputs: Floats) -> Floats:
        """A row of values for each coded design and its row of outputs; all infinite where a formula has none."""
        values = np.full((len(x), self.count), math.inf)
        if self.lengths or self.program.has_arrays:
            step = 1 + _MOST_NUMBERS // self.program.longest
            for start in range(0, len(x), step):
                values[start : start + step] = self._together(x[start : start + step], outputs[start : start + step])
            return values
        for row, inputs in enumerate(np.hstack([self.inputs.rows(x), outputs]).tolist()):
            try:
                values[row] = self.program(inputs)[: self.count]
            except DomainError:
                continue
        if self.linear is not None and len(x):
            valid, (_, second, third) = np.isfinite(values[:, :1]), self.ends
            cleared = self.linear.cleared(x, dict(enumerate(values[:, second:third].T)))
            values[:, second:third] = np.where(valid, np.column_stack(cleared), math.inf)
        return values

    def _together(self, x: Floats, outputs: Floats) -> Floats:
        simulated = np.split(outputs, np.cumsum(self.lengths or [1] * outputs.shape[1], dtype=np.int64), axis=1)[:-1]
        results, valid = self.program.rows([*self.inputs.rows(x).T[:, :, None], *simulated])
        first, second, third = self.ends
        if self.linear is not None:
            results[second:third] = self.linear.cleared(x, dict(enumerate(results[second:third])))
        widths = dict(enumerate(self.widths, first))
        columns = [folded(result, widths.get(at, 1), second <= at < third) for at, result in enumerate(results)]
        return np.where(valid[:, None], np.hstack(columns)[:, : self.count], math.inf)
