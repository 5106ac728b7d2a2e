"""The default method's settings."""

from dataclasses import dataclass, fields

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError
from predprey.history.noise.estimated_values import MARGIN
from predprey.methods.contract import Method, RepairOperator, Settings, Task
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.space import Space


@dataclass(frozen=True)
class Auto(Settings):
    """The default method. It needs no tuning: the switches are there to measure what each strategy adds.

    Args:
        breeding: Whether to use predator-prey evolution and coordinate search.
        pounce: Whether to use local search: SQP, the trust region on the surrogate, and a fit's Gauss-Newton steps.
        covariance: Whether to use CMA-ES, which suits multimodal models.
        surface: Whether to use a surrogate, as in Bayesian optimisation.
    """

    breeding: bool = True
    pounce: bool = True
    covariance: bool = True
    surface: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            if not isinstance(value := getattr(self, field.name), bool):
                raise InputError(f"Auto's {field.name} must be true or false, not {value!r}.")

    def check(self, space: Space) -> None:
        """It takes any."""

    def start(self, task: Task) -> Method:
        if task.space.scatters:
            from predprey.methods.auto.control_variables.reliability import ReliabilitySearch

            return ReliabilitySearch(task)
        on = frozenset(field.name for field in fields(self) if getattr(self, field.name))
        if task.space.fidelity is not None:
            from predprey.methods.auto.multi_fidelity.search import MultiFidelitySearch

            return MultiFidelitySearch(task, on)
        from predprey.methods.auto.portfolio import Portfolio

        return Portfolio(task, on)

    def first_box(self, space: Space) -> tuple[Floats, Floats] | None:
        """Where variables scatter, the first designs keep to the likely made parts."""
        if not (space.scatters and np.isfinite([space.lower, space.upper]).all()):
            return None
        controls = space.controls()
        lower, upper = ControlCoding(space, controls).lift(np.array([controls.lower, controls.upper]))
        return lower - MARGIN * space.stds, upper + MARGIN * space.stds

    def repair_operator(self, task: Task) -> RepairOperator | None:
        if task.screen is None:
            return None
        from predprey.methods.auto.cheap_constraints import CheapConstraintRepair

        return CheapConstraintRepair(task, task.screen)
