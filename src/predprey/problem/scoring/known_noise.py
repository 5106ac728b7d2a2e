"""The standard deviations that a study gives for its outputs. Each evaluation records them as further outputs."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from predprey.errors import InputError, suggestion
from predprey.problem.formula_errors import DomainError, ShapeError
from predprey.problem.formulas.names import Definitions
from predprey.problem.outcomes.array_outputs import Output, look_up, whole
from predprey.problem.outcomes.outcome import NOISE
from predprey.problem.variables.kinds import is_number


def noise_texts(given: Any) -> dict[str, str]:
    """The formula of each output's noise."""
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"noise must map outputs to their standard deviations, as {{'strength': 15}}, not {given!r:.60}. "
            "If you do not know them, say only that the model is noisy."
        )
    texts = {}
    for name, size in (given or {}).items():
        if not isinstance(name, str) or not (isinstance(size, str) or (is_number(size) and 0 <= size < math.inf)):
            raise InputError(
                f"The noise of {name!r} must be a standard deviation: a number of at least 0, or a formula such as "
                f"'0.02 * load'. It is {size!r:.60}."
            )
        texts[name] = " ".join(size.split()) if isinstance(size, str) else repr(float(size))
    return texts


def check_names(noisy: Collection[str], names: Definitions, declared: Collection[str] | None) -> None:
    """Refuse the noise of anything but an output."""
    outputs = {*names.outputs, *(declared or ())}
    for name in noisy:
        if outputs.isdisjoint({name, whole(name)}) and name not in map(whole, outputs):
            if name in (*names.space.names, *names.space.arrays):
                fault = "a variable. If it scatters when it is made, give it a std"
            elif name in names.named:
                fault = "a formula. Give the noise of the outputs that it uses"
            else:
                fault = f"no output that the study uses. {suggestion(name, sorted(outputs))}".rstrip(". ")
            raise InputError(f"noise names {name!r}, which is {fault}{'.' * (fault[-1] != '?')}")


def check_sizes(recorded: Mapping[str, Any], outputs: Mapping[str, Output]) -> None:
    """Raises unless each noise among the `recorded` values can be that of its output."""
    for key, size in recorded.items():
        if key.startswith(NOISE):
            name = key.removeprefix(NOISE)
            if np.min(size) < 0:
                raise DomainError(f"the noise of {name!r} is negative, but a standard deviation is at least 0")
            if (value := look_up(name, outputs)) is not None and np.size(size) not in (1, np.size(value)):
                raise ShapeError(
                    f"the noise of {name!r} has {np.size(size)} numbers, and the output has {np.size(value)}. "
                    "Give one number, or one for each"
                )
