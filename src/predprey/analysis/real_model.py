"""A run with a fidelity, as the analyses see it: a run of the real model alone."""

import copy
from array import array

import numpy as np

from predprey.history.evaluation_ledger import Ledger
from predprey.history.run_record import Record
from predprey.problem.variables.fidelity import is_real


def real_model(record: Record) -> Record:
    """The fidelity is fixed at its last label, and the rows of the others are not finished. Rows keep their numbers."""
    space = record.space
    if space.fidelity is None or space.fidelity not in space.free:
        return record
    controls = space.free != space.fidelity

    def narrowed(ledger: Ledger) -> Ledger:
        ledger, rows = copy.copy(ledger), record.ledger.finished_rows(0, record.finished)
        ledger.finished, ledger.x = array("q", rows[is_real(space, ledger.x[rows])].tolist()), ledger.x[:, controls]
        return ledger

    seen = object.__new__(Record)
    vars(seen).update({name: value for name, value in vars(record).items() if not hasattr(Record, name)})
    seen.space, seen.ledger, seen.outside = space.controls(), narrowed(record.ledger), copy.copy(record.outside)
    seen.finished, past = len(seen.ledger.finished), record.outside.finished_rows()
    real = np.equal(record.outside.x[past, space.fidelity], space.variables[space.fidelity].upper)
    seen.outside.finished = array("q", past[real].tolist())
    vars(seen)["estimates"] = record.estimates and narrowed(record.estimates)
    return seen
