"""Which designs are the real model's, and what the others cost beside those. Without a `Fidelity`, all are real."""

import math

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.problem.variables.space import Space

_ROUNDING = 1e-9  # ten tenths are one evaluation


def label_costs(space: Space) -> Floats:
    """That of each label, as a share of the real model's, which is the last. Infinite for one that is never run."""
    costs = (1.0,) if space.fidelity is None else space.variables[space.fidelity].costs
    assert costs is not None
    return np.array(costs) / costs[-1]


def labels_of(space: Space, x: Floats) -> Floats:
    """The index of each coded design's label."""
    return np.zeros(len(x)) if space.fidelity is None else space.expand(x)[:, space.fidelity]


def at_label(space: Space, x: Floats, label: int = -1) -> Floats:
    """The same designs at the label of this index; by default, the real model's."""
    if space.fidelity is None:
        return x
    return np.where(space.free == space.fidelity, float(label % len(label_costs(space))), x)


def is_real(space: Space, x: Floats) -> Flags:
    return np.asarray(labels_of(space, x) == len(label_costs(space)) - 1)


def can_run(space: Space, x: Floats) -> Flags:
    return np.asarray(label_costs(space)[labels_of(space, x).astype(np.int64)] < math.inf)


def cost_of(space: Space, values: Floats | list[Floats]) -> float:
    """What these rows of `Space.values` take of the budget.

    A label that is never run was paid for elsewhere, and one that an amendment has dropped counts as the cheapest.
    """
    if space.fidelity is None or not len(values):
        return len(values)
    costs = np.append(np.nan_to_num(label_costs(space), posinf=0.0), label_costs(space).min())
    return math.fsum(costs[np.minimum(np.asarray(values)[:, space.fidelity].astype(np.int64), len(costs) - 1)])


def rounded_up(cost: float) -> int:
    """To whole evaluations of the real model. So a budget is spent once it has no room for another of those."""
    return math.ceil(cost - _ROUNDING)


def real_label(space: Space) -> str:
    """Such as "mesh = 2", in a space that has a fidelity."""
    assert space.fidelity is not None
    variable = space.variables[space.fidelity]
    return f"{variable.name} = {variable.decode(len(label_costs(space)) - 1)}"
