"""The known part of a problem: its objectives and constraints, as formulas of the variables and simulated outputs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from predprey.arrays import Floats
from predprey.problem.program import DomainError, Program


@dataclass(frozen=True)
class KnownPart:
    outputs: tuple[str, ...]
    inputs: Callable[[Floats], list[float]]
    program: Program
    count: int  # of the objectives, inequalities and equalities together

    def __call__(self, x: Floats, outputs: Floats) -> Floats:
        """A row of values for each coded design and its row of outputs; all infinite where a formula has none."""
        values = np.full((len(x), self.count), math.inf)
        for row, (design, simulated) in enumerate(zip(x, outputs.tolist(), strict=True)):
            try:
                values[row] = self.program(self.inputs(design) + simulated)[: self.count]
            except DomainError:
                continue
        return values
