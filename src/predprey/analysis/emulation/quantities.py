"""A run's objectives, constraints and outputs: which of them the simulation gives, and how the others follow."""

from itertools import compress, pairwise

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import OK, Ledger
from predprey.history.noise.given import value_names
from predprey.history.residuals import thresholds
from predprey.history.run_record import Record
from predprey.problem.formula_errors import DomainError
from predprey.problem.formulas.compiler import Program
from predprey.problem.huber import THRESHOLD, losses
from predprey.problem.outcomes.outcome import NOISE, RESIDUALS

_MOST_CONSTRAINTS = 24  # of a plain function; with more, they are judged but not named
_SAMPLE = 500  # rows that tell whether an output is a number, and how long it is
_CELLS = 2**18  # of a table that the formulas work on at once


class Quantities:
    """A table has a row for each design, and columns for the objectives, the constraints, the formulas and the outputs.

    Objectives are minimised there, and an array has a column for each element. The last `simulated` columns come
    from the simulation, and of those the objectives and constraints rest on the `needed` ones. With no formulas, or
    where one needs an array whose length varies, all columns are simulated.

    `named` has the columns of each objective and output. Of the outputs that no formula needs, `most_others` are taken.
    """

    def __init__(self, record: Record, most_others: int | None = None) -> None:
        labels, ledger = record.labels, record.ledger
        self._signs = dict(zip(labels.objectives, labels.signs, strict=True))
        lengths = _lengths(record)
        self._formulas = record.scorer.formulas if record.scorer else None
        if not (results := self._result_lengths(record)):
            self._formulas, results = None, [1] * sum(labels.counts)
        needed = self._formulas.outputs if self._formulas else ()
        recorded = [*record.asked["formulas"], RESIDUALS, THRESHOLD] if self._formulas else []
        first, second, third = self._formulas.ends if self._formulas else np.cumsum(labels.counts).tolist()
        recorded = recorded[: len(results) - third]
        others = [name for name in lengths if name not in (*needed, *recorded, *labels.objectives * bool(recorded))]
        self._thresholds = thresholds(ledger, record.good[:1], lengths.get(RESIDUALS, 1))
        self._fit = not self._formulas and _is_fit(record, lengths, self._thresholds)
        settings = {THRESHOLD} if RESIDUALS in lengths else set()  # recorded, but nothing to predict
        others = [name for name in others if name not in settings]
        self._outputs = {name: _length(ledger, name, record.good) for name in needed}
        self._outputs |= {name: lengths[name] for name in [RESIDUALS] * self._fit + others[:most_others]}

        ends = np.cumsum([0, *results, *self._outputs.values()])
        parts = [np.arange(start, end) for start, end in pairwise(ends.tolist())]
        self.width, self._start = int(ends[-1]), int(ends[len(results)]) if self._formulas else 0
        self.simulated = self.width - self._start
        self.simulated_names = [] if self._formulas else list(value_names(ledger))
        for name, length in self._outputs.items():
            self.simulated_names += [name] if length == 1 else [f"{name}[{at}]" for at in range(length)]
        self.needed = int(ends[len(results) + len(needed) + self._fit]) - self._start
        self.arrays = [columns - self._start for columns in parts[len(results) :]]
        self.ineq, self.eq = slice(first, int(ends[second])), slice(int(ends[second]), int(ends[third]))

        # The ledger folds a long constraint into fewer columns, each of which has its name and its tolerance.
        firsts = np.arange(third - first)
        if self._formulas and labels.widths:
            firsts = np.cumsum([0, *labels.widths[0], *labels.widths[1]])[:-1]
        own = np.repeat(firsts, results[first:third])
        self.constraints = np.array(labels.ineq + labels.eq, dtype=object)[own]  # the name of each column of theirs
        self.tolerances = np.append(ledger.ineq_tolerance, ledger.eq_tolerance)[own]

        self.named: dict[str, Ints] = dict(zip(labels.objectives, parts, strict=False))
        for name, columns in zip([*recorded, *self._outputs], parts[third:], strict=True):
            if name not in settings and (name not in self._signs or not self._formulas):
                self.named[name + "_" * (name in self._signs)] = columns
        # Where nearly every design keeps an equality, as in a mixture, none tells what happens beside it.
        kept = set(compress(labels.eq, (np.abs(ledger.h[record.good]) <= ledger.eq_tolerance).mean(axis=0) > 0.9))
        self.unpriced = kept if self.needed else set()
        constraints = [name for name in dict.fromkeys(self.constraints) if name not in kept]
        if not self._formulas and len(constraints) <= _MOST_CONSTRAINTS:
            self.named |= {
                name + "_" * (name in self.named): first + np.flatnonzero(self.constraints == name)
                for name in constraints
            }
        start = ledger.x[record.good[:1]]
        self.exact = np.isfinite(self.table(start, np.full((1, self.simulated), np.nan))[0])  # they need no simulation

    def read(self, ledger: Ledger, rows: Ints) -> Floats:
        """What the simulation gave at these rows: NaN where it gave nothing."""
        parts = [np.empty((len(rows), 0))]
        if not self._formulas:
            values = ledger.values(rows) if len(rows) else np.empty((0, self.eq.stop))
            parts.append(np.where(ledger.status[rows, None] == OK, values, np.nan))
        return np.hstack(parts + [_output(ledger, name, length, rows) for name, length in self._outputs.items()])

    def table(self, x: Floats, simulated: Floats) -> Floats:
        """For coded designs. A formula that has no value is not finite."""
        if self._fit:
            residuals = simulated[:, self.arrays[0]]
            return np.column_stack([losses(residuals, self._thresholds).sum(axis=1), simulated[:, 1:]])
        if not self._formulas:
            return simulated
        table, step = np.empty((len(x), self.width)), 1 + _CELLS // self.width
        table[:, self._start :] = simulated
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            table[rows, : self._start] = np.hstack(self.apply(self._formulas.program, x[rows], simulated[rows]))
        return table

    def apply(self, program: Program, x: Floats, simulated: Floats) -> list[Floats]:
        """The results of any formulas of the run's variables and outputs, with a row for each design."""
        assert self._formulas is not None
        outputs = [simulated[:, part[0] : part[-1] + 1] for part in self.arrays[: len(self._formulas.outputs)]]
        return self._results(program, x, outputs)

    def of(self, name: str, table: Floats) -> Floats:
        """The columns of a named quantity, with the user's own sign."""
        return table[..., self.named[name]] * self._signs.get(name, 1.0) + 0.0

    def _results(self, program: Program, x: Floats, outputs: list[Floats]) -> list[Floats]:
        assert self._formulas is not None
        return program.rows([*self._formulas.inputs.rows(x).T[:, :, None], *outputs])[0]

    def _result_lengths(self, record: Record) -> list[int]:
        """Those of the formulas. None unless they give the recorded objectives, as a GAMS model's names do not."""
        ledger, rows = record.ledger, record.good[:3]
        if self._formulas is None or self._formulas.ends[0] != len(self._signs):
            return []
        if not all(lengths := [_length(ledger, name, record.good) for name in self._formulas.outputs]):
            return []
        outputs = [_output(ledger, *output, rows) for output in zip(self._formulas.outputs, lengths, strict=True)]
        try:
            results = self._results(self._formulas.program, ledger.x[rows], outputs)
        except DomainError:
            return []
        same = np.allclose(np.hstack(results[: len(self._signs)]), ledger.f[rows], rtol=1e-6, atol=1e-12)
        return [result.shape[1] for result in results] if same else []


def _lengths(record: Record) -> dict[str, int]:
    """Of the outputs that are numbers, or arrays of one length."""
    ledger, lengths = record.ledger, dict[str, int]()
    rows = record.rows[:: 1 + len(record.rows) // _SAMPLE]
    for name, is_array in ledger.output_order:
        given = rows[np.isfinite(ledger.numbers(f"{name}[0]" if is_array else name, rows))]
        if len(given) and not name.startswith(NOISE) and (length := _length(ledger, name, given)):
            lengths[name] = length
    return lengths


def _length(ledger: Ledger, name: str, rows: Ints) -> int:
    """How many numbers an output has at these rows; 0 if that varies."""
    lengths = np.maximum(ledger.arrays[name].lengths(rows), 1) if name in ledger.arrays else np.ones(1)
    return 0 if np.ptp(lengths) else int(lengths[0])


def _output(ledger: Ledger, name: str, length: int, rows: Ints) -> Floats:
    if length == 1 or name not in ledger.arrays:
        return np.tile(ledger.numbers(name, rows)[:, None], length)
    return ledger.arrays[name].block(rows, length)


def _is_fit(record: Record, lengths: dict[str, int], limits: Floats) -> bool:
    """Whether the one objective is the sum of the residuals' squares, or of their losses for Huber's `limits`."""
    if RESIDUALS not in lengths or record.labels.signs != (1.0,):
        return False
    residuals = _output(record.ledger, RESIDUALS, lengths[RESIDUALS], rows := record.good[:3])
    return bool(np.allclose(losses(residuals, limits).sum(axis=1), record.ledger.f[rows, 0], rtol=1e-9, atol=0))
