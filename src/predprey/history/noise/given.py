"""Read the standard deviations that came with the evaluations."""

from collections.abc import Iterable, Sequence

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import Ledger
from predprey.problem.outcomes.array_outputs import whole
from predprey.problem.outcomes.outcome import NOISE


def has_noise(outputs: Iterable[str] | None) -> bool:
    """Whether a standard deviation is among these outputs, which makes a run noisy."""
    return any(name.startswith(NOISE) for name in outputs or ())


def value_names(ledger: Ledger) -> tuple[str, ...]:
    """Those of the columns of `Ledger.values`."""
    labels = ledger.labels
    return labels.objectives + labels.ineq + labels.eq if labels else ()


def given_noise(parts: Sequence[tuple[Ledger, Ints]], names: Sequence[str]) -> Floats:
    """A column for each of the outputs or objectives, and a row for each row of these ledgers.

    A column is NaN if no row has its noise. Otherwise a row that lacks it gets the root mean square of the others.
    """
    found = np.full((sum(len(rows) for _, rows in parts), len(names)), np.nan)
    if not any(has_noise([*ledger.outputs, *ledger.arrays]) for ledger, _ in parts):
        return found
    for column, name in zip(found.T, names, strict=True):
        for key in (name, whole(name)):
            sizes = np.concatenate([ledger.numbers(NOISE + key, rows) for ledger, rows in parts])
            np.copyto(column, sizes, where=np.isnan(column) & (sizes >= 0))
        if len(known := column[~np.isnan(column)]):
            column[np.isnan(column)] = np.hypot.reduce(known) / np.sqrt(len(known))
    return found
