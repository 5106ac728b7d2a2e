"""A run with a fidelity, as the portfolio sees it: a run of the real model, with the other results as past ones."""

from dataclasses import replace

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import OK, PENDING, VOID, Ledger
from predprey.methods.contract import Task
from predprey.methods.sampling import Sampler
from predprey.problem.formulas.names import Inputs
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.fidelity import at_label, is_real


class RealTask:
    """Its `task` has the fidelity fixed, and a ledger with rows of its own. `follow` brings that up to date.

    Where a cheaper model fails, the real one may well work, so the `others` are only the good results.
    """

    def __init__(self, run: Task) -> None:
        self._run, space, ledger = run, run.space.controls(), run.ledger
        self._coding = ControlCoding(run.space, space)
        self.others = Ledger(len(space.variables), ledger.labels, ledger.tolerances)
        mixture = run.mixture and run.mixture.over(space, run.space.start)
        self.task = replace(
            run,
            space=space,
            ledger=Ledger(space.size, ledger.labels, ledger.tolerances),
            sampler=Sampler(space, run.rng, mixture),
            screen=None,
            formulas=run.formulas and replace(run.formulas, inputs=Inputs(space), linear=None),
            outside=self.others,
            mixture=mixture,
        )
        self._rows: dict[int, int] = {}  # by the run's
        self._finished = self._taught = 0

    def follow(self) -> None:
        run, task, ledger = self._run, self.task, self._run.ledger
        task.budget, task.spent = run.budget, run.spent
        task.rounding = None if run.rounding is None else run.rounding[self._coding.columns]
        new, self._finished = ledger.finished_rows(self._finished), len(ledger.finished)
        rows = np.append(new, np.flatnonzero(ledger.status[: ledger.size] == PENDING))
        for row, real in zip(rows.tolist(), is_real(run.space, ledger.x[rows]).tolist(), strict=True):
            if real or row in self._rows:
                own = self._row(row)
                task.ledger.x[own] = self.project(ledger.x[row])
                task.ledger.status[own] = PENDING if real else VOID  # it may be made at another fidelity than was asked
                if real and ledger.status[row] != PENDING:
                    task.ledger.record([own], [ledger.evaluation(row)])
            if not real and ledger.status[row] == OK:
                self.others.enter(run.space.expand(ledger.x[[row]]), [ledger.evaluation(row)], "reused")
        if (past := run.outside) is not None:
            for row in past.finished[self._taught :]:
                self.others.enter(past.x[[row]], [past.evaluation(row)], "reused")
            self._taught = len(past.finished)

    def rows(self, rows: Ints) -> Ints:
        """Its own, for finished rows of the run. One that is not the real model's is void."""
        return np.array([self._row(row) for row in rows.tolist()], dtype=np.int64)

    def project(self, x: Floats) -> Floats:
        return x[..., self._coding.columns]

    def lift(self, x: Floats, label: int = -1) -> Floats:
        """The run's codes for its own, at the label of this index."""
        return at_label(self._run.space, self._coding.lift(x), label)

    def _row(self, row: int) -> int:
        if row not in self._rows:
            run, own = self._run.ledger, self.task.ledger
            self._rows[row] = int(own.add(self.project(run.x[[row]]), run.origins[run.origin[row]])[0])
            own.status[self._rows[row]] = VOID
        return self._rows[row]
