"""Where evaluations failed, and why."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import entr

from predprey.arrays import Flags, Floats
from predprey.formatting import counted, figure, percent, shortened
from predprey.history.all_calls import outage_causes
from predprey.history.excluded_calls import OUTAGE
from predprey.history.run_record import Record
from predprey.problem.variables.kinds import Variable

_SURE = 18.0  # the G statistic of a split that chance is unlikely to give, though it is the best of many
_SAMPLE = 20_000


@dataclass(frozen=True)
class Cause:
    text: str
    count: int
    first: int  # the evaluation's number
    place: str  # where it strikes, if that is plain


@dataclass(frozen=True)
class Split:
    """The condition on one variable that best parts the failures from the rest."""

    variable: str
    condition: str
    inside: float  # the share that fails where the condition holds
    outside: float
    strength: float
    conditional: bool  # then it parts only the evaluations in which the variable counts


def causes(record: Record, most: int = 10) -> list[Cause]:
    """The commonest causes. Those that differ only in their numbers count as one, under the first one's words."""
    ledger = record.ledger
    groups = defaultdict(list)
    for row in record.rows[ledger.failed(record.rows)].tolist():
        groups[re.sub(r"[-+]?\d*\.\d+(e[-+]?\d+)?|\d{4,}", "#", ledger.causes[row])].append(row)
    found = []
    for rows in sorted(groups.values(), key=len, reverse=True)[:most]:
        best = splits(record, np.isin(record.rows, rows))[:1]
        place = describe(best[0]) if best and best[0].strength >= _SURE else ""
        found.append(Cause(shortened(ledger.causes[rows[0]], 400), len(rows), rows[0] + 1, place))
    return found


def outage_note(record: Record) -> str:
    """Two sentences on the failures that were not the designs' fault; as a rule none."""
    if not (found := outage_causes(record.excluded)):
        return ""
    cause = shortened(Counter(found).most_common(1)[0][0], 400)
    owed = any(each.charged and each.reason == OUTAGE for each in record.excluded)
    return (
        f"{counted(len(found), 'evaluation')} failed in an outage, while the model was down: {cause}. They teach the "
        f"search nothing, and {'resuming gives them' if owed else 'were given'} back to the budget."
    )


def describe(split: Split) -> str:
    rest = "of the others in which it counts" if split.conditional else "elsewhere"
    return f"{percent(split.inside)} of evaluations with {split.condition}, against {percent(split.outside)} {rest}"


def splits(record: Record, failed: Flags) -> list[Split]:
    """The best split of each variable, the most telling first."""
    step = len(failed) // _SAMPLE + 1
    space, x, failed = record.space, record.ledger.x[record.rows[::step]], failed[::step]
    if failed.all() or not failed.any():
        return []
    values, pairs = space.values(x), zip(space.free, ~space.idle(x).T, strict=True)
    found = (_split(space.variables[index], values[counts, index], failed[counts]) for index, counts in pairs)
    return sorted(filter(None, found), key=lambda split: -split.strength)


def _split(variable: Variable, column: Floats, failed: Flags) -> Split | None:
    values, index, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(values) <= 1:
        return None
    hits = np.bincount(index, failed)
    if variable.choices is None:
        counts, hits = counts.cumsum()[:-1], hits.cumsum()[:-1]
    rest = len(column) - counts
    inside, outside = hits / counts, (failed.sum() - hits) / rest
    strength = 2 * (len(column) * _entropy(failed.mean()) - counts * _entropy(inside) - rest * _entropy(outside))
    at = int(np.argmax(strength if variable.choices is None else strength * (inside > outside)))
    if variable.choices is not None:
        condition = f"= {variable.decode(values[at])}"
    elif inside[at] > outside[at]:
        condition = f"≤ {figure(variable.decode(values[at]), 4)}"
    else:
        condition = f"≥ {figure(variable.decode(values[at + 1]), 4)}"
    low, high = sorted([inside[at], outside[at]])
    return Split(variable.name, f"{variable.name} {condition}", high, low, strength[at], bool(variable.when))


def _entropy(share: Any) -> Any:
    return entr(share) + entr(1 - share)
