"""Features that do not work together. They are refused before the first evaluation."""

import math
from collections.abc import Mapping

from predprey.errors import InputError
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.variables.fidelity import label_costs, real_label
from predprey.problem.variables.space import Space


def refuse_pairs(space: Space, mixture: Mixture | None) -> None:
    scattering = [variable.name for variable in space.variables if variable.std]
    if scattering and space.fidelity is not None:
        raise InputError(
            f"{scattering[0]!r} has a std and {space.names[space.fidelity]!r} is a fidelity, which do not work "
            "together. Remove one of the two."
        )
    if tied := [
        name for at in (() if mixture is None else mixture.tied) if (name := space.names[space.free[at]]) in scattering
    ]:
        raise InputError(
            f"{tied[0]!r} has a std, and a linear equality ties it to other variables. Remove the std, or remove the "
            "equality and work out one of its variables from the others by a formula."
        )


def refuse_given_values(space: Space, given: Mapping[int, float]) -> None:
    """For a round in which the variables at these positions have these entries of `Space.values`."""
    if scattering := [variable.name for variable in space.variables if variable.std]:
        raise InputError(
            f"{scattering[0]!r} has a std, so the search must choose where to evaluate, and no value can be given for "
            "a round. Ask without given values, or remove the std."
        )
    if space.fidelity is not None and label_costs(space)[int(given.get(space.fidelity, -1))] == math.inf:
        raise InputError(
            f"The given fidelity costs inf, so it is never run. Give another, such as {real_label(space)}."
        )


def refuse_for_method(space: Space, method: str) -> None:
    """For a method that takes each evaluation as it comes, as the published ones do."""
    for variable in space.variables:
        if variable.std or variable.costs:
            feature = "a std" if variable.std else "fidelities"
            raise InputError(f"{method} cannot search {variable.name!r}, which has {feature}. Use the method 'auto'.")
