"""The problem: variables, a model, and what is wanted of it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError, real_number, refuse_unknown, switch
from predprey.problem.constraints.linear_equalities import in_constraints
from predprey.problem.constraints.linear_system import LinearSystem
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.constraints.scipy_constraints import Constraint, read_constraints
from predprey.problem.constraints.tolerances import Tolerances
from predprey.problem.outcomes.array_outputs import Output
from predprey.problem.outcomes.column_labels import Labels, Tolerance
from predprey.problem.outcomes.outcome import Evaluation, Outcome, failure, read_outcome
from predprey.problem.outcomes.shapes import Declared, Layout
from predprey.problem.scoring.grey_box import GreyBox
from predprey.problem.scoring.name_clashes import simulated
from predprey.problem.scoring.objectives_constraints import Goals
from predprey.problem.scoring.scorer import Scorer, Screen
from predprey.problem.units import Units
from predprey.problem.variables.space import Slot, Space

# What an evaluation costs: formulas alone and vectorised functions are cheap, and a solver's command or an experiment
# is dear. Of any other function, only the budget tells.
Cost = Literal["cheap", "dear", "unknown"]

_USUAL_RELIABILITY = 0.95
_MOST_RELIABILITY = 0.999999  # rarer failures lie further out than the five standard deviations that the model is asked


class Problem:
    """Variables, a model of them, and what is wanted of it: the study file's keys, in Python.

    Args:
        variables: The variables, in any form that the `bounds` of `predprey.minimize` take.
        function: The model. With `minimize` or `maximize`, it gets a dict of the variables and returns a dict of named
            outputs, and it is left out where formulas give everything. With neither, it returns what the `fun` of
            `predprey.minimize` does.
        minimize: The objectives to make least: a name or a formula, or a list of them.
        maximize: The objectives to make greatest, in the same forms.
        subject_to: One constraint or a list, such as "stress <= 250". They compare by `<=`, `>=` or `==`.
        formulas: Named numbers and formulas, which the objectives, the constraints and other formulas may use.
        data: Named measurements. Each is a list of numbers, or a table: the path of a file, a dict of columns, a
            DataFrame or a structured array. With `data={"test": "test.csv"}`, formulas have `test.time` as an array.
        tolerance: How far a constraint may be missed: one number for all, or a mapping whose keys are "ineq", "eq" or
            the texts of constraints.
        noisy: Whether the same design gives different outputs.
        reliability: The share of the made parts in which each inequality must hold, where variables have a `std`. The
            default is 0.95.
        units: The units of variables, formulas and outputs by name, as in `{"mass": "kg"}`. They are shown in the
            summary and the report, and never converted.
        noise: The standard deviations of outputs, where you know them: a mapping from an output's name to a number or
            a formula, as in `{"strength": 15, "drag": "drag_sd"}`. It implies `noisy`.
    """

    def __init__(
        self,
        variables: Any,
        function: Callable[[Any], Any] | None = None,
        *,
        minimize: str | Sequence[str] = (),
        maximize: str | Sequence[str] = (),
        subject_to: str | Sequence[str] = (),
        formulas: Mapping[str, str | float] | None = None,
        data: Mapping[str, Any] | None = None,
        tolerance: Tolerance = None,
        noisy: bool | None = None,
        noise: Mapping[str, str | float] | None = None,
        reliability: float | None = None,
        units: Mapping[str, str] | None = None,
        **unknown: Any,
    ) -> None:
        keys = ["variables", "function", "minimize", "maximize", "subject_to", "formulas", "tolerance", "noisy"]
        refuse_unknown(unknown, [*keys, "noise", "reliability", "data", "units"], "Problem")
        if function is not None and not callable(function):
            raise InputError(f"The function must be callable, not {function!r:.60}. Pass it without calling it.")
        self.space = Space.read(variables, _slots(function))
        self.function = function
        self.tolerance = Tolerances().updated(tolerance)
        self.noisy: bool | None = None  # None leaves it to a stored run
        self.reliability = _read_reliability(reliability, self.space)
        self.labels: Labels | None = None  # None where only the first good evaluation tells the counts
        self.outputs: tuple[str, ...] = ()  # those of the simulation that the formulas need
        self.constraints: tuple[Constraint, ...] = ()
        self.vectorized = False
        self.layout = Layout()  # of a vectorised function's results
        self.declared: Declared | None = None
        self._scorer: Scorer | None = None
        self._goals = Goals()
        self._simulated = False
        if (goals := Goals.read(minimize, maximize, subject_to, formulas, data, noise)) != Goals():
            self.pose(goals)
        self._set_noisy(noisy)
        self.units = Units.read(units, self._names())

    def pose(self, goals: Goals) -> None:
        """Set what is asked. A function that lists its `outputs`, as a command does, has the names checked at once."""
        if not goals.minimize and not goals.maximize:
            plain = " A function that returns its objective gives its noise as Outcome(f, noise=0.3)."
            raise InputError(
                'There is no objective. Name one in minimize or maximize, as in minimize = ["mass"].'
                + plain * bool(goals.noise)
            )
        self._scorer = Scorer(goals, self.space, self._declared_outputs())
        self._scorer.check()
        self._goals = goals
        self.labels, self.outputs = goals.labels, self._scorer.needed
        linear = frozenset(equality.label for equality in self._scorer.linear())
        self.tolerance = replace(self.tolerance, constants=self._scorer.constants, linear=linear)
        self.tolerance.resolve(self.labels)  # refuses a misspelt name now, and not when the run starts
        self._simulated = self.function is not None or bool(self.outputs)
        if not self._simulated:
            self.function = _no_simulation

    @property
    def cost(self) -> Cost:
        """A model that is always dear says so by its attribute `dear`."""
        if getattr(self.function, "dear", False) is True:
            return "dear"
        return "cheap" if self.vectorized or self.function is _no_simulation else "unknown"

    @property
    def screen(self) -> Callable[[Floats], Sequence[float]] | None:
        """For one coded design, each inequality that needs no simulation, less its tolerance: positive if broken.

        None where there is no simulation to save, or no such inequality. Each read builds it anew, so keep it.
        """
        if self._scorer is None or self.labels is None or not self._simulated:
            return None
        return self._scorer.screen(self.tolerance.resolve(self.labels).ineq)

    @property
    def equalities(self) -> Screen | None:
        """For one coded design, the residual of each equality that needs no simulation, and of each element of one."""
        if self._scorer is None or self.labels is None:
            return None
        return self._scorer.screen(np.zeros(len(self.labels.eq)), equalities=True)

    @cached_property
    def mixture(self) -> Mixture | None:
        """The equalities that are linear in the variables alone. The first read warns of those that cannot hold."""
        found = self._linear.equalities if self._scorer is None else self._scorer.linear()
        return Mixture.of(self.space, found, self.tolerance.given)

    @cached_property
    def _linear(self) -> LinearSystem:
        """The linear equalities among SciPy's constraints."""
        return LinearSystem(self.space, in_constraints(self.constraints, self.space))

    def round_off(self, x: Floats, evaluation: Evaluation) -> Floats:
        """For each equality, how much round-off a result may hold that was stored where today's `evaluation` has 0."""
        most = self._linear.round_off(self._linear.numbers(x[None])).max(initial=0.0)
        return np.where(np.equal(evaluation.eq, 0), most, 0.0)

    def without_round_off(self, x: Floats, stored: Evaluation) -> Evaluation:
        """A good result with 0 for each of SciPy's linear equalities that its design keeps. No constraint is called."""
        if not self._linear.equalities or any(each.width is None for each in self.constraints):
            return stored
        counts = [len(each.against(np.zeros(each.width or 0))[1]) for each in self.constraints]
        own, *added = np.split(np.array(stored.eq), np.cumsum([len(stored.eq) - sum(counts), *counts[:-1]]))
        return replace(stored, eq=np.hstack([own, *self._linear.cleared(x[None], dict(enumerate(added)))]).tolist())

    @property
    def start(self) -> Floats:
        """The coded design of the variables' own starts. Those that have none make up a mixture's total."""
        space = self.space
        unset = np.flatnonzero([space.variables[index].start is None for index in space.free])
        unset = unset[~space.idle(space.start)[unset]]
        if self.mixture is None or not len(unset):
            return space.start
        (kept,) = self.mixture.keep(space.start[None], unset)
        return kept if (np.delete(kept, unset) == np.delete(space.start, unset)).all() else space.start

    @property
    def grey_box(self) -> GreyBox | None:
        """What follows exactly from the variables and the simulation's outputs.

        None where no output is simulated, unless variables scatter: their made parts are worked out by it too.
        """
        scorer = self._scorer
        if self._goals.noise:  # an output that only tells another's noise needs no model
            scorer = Scorer(replace(self._goals, noise={}), self.space, self._declared_outputs())
        return scorer.formulas if scorer is not None and (scorer.needed or self.space.scatters) else None

    def describe(self) -> dict[str, Any]:
        """What is asked, as JSON holds it. `variables` has the form that `Space.read` takes."""
        labels = self.labels or Labels((), ())
        data = {name: numbers.tolist() for name, numbers in self._goals.data.items()}
        linear = [equality.describe(self.space) for equality in self._linear.equalities]
        noise = {name: text for name, (text, _) in self._goals.noise.items()}
        senses = ["minimize" if sign > 0 else "maximize" for sign in labels.signs]
        return {
            "variables": self.space.describe(),
            "objectives": dict(zip(labels.objectives, senses, strict=True)),
            "constraints": list(dict.fromkeys(labels.ineq + labels.eq)),
            "formulas": dict(self._goals.texts),
            **({"data": data} if data else {}),
            **({"reliability": self.reliability} if self.reliability else {}),
            **({"linear": linear} if linear else {}),
            **({"units": dict(self.units)} if self.units else {}),
            **({"noise": noise} if noise else {}),
            "outputs": sorted(self._scorer.outputs if self._scorer else ()),
            "tolerance": dict(self.tolerance),
        }

    def varied(
        self, *, constraints: Any = (), vectorized: bool = False, tolerance: Tolerance = None, noisy: bool | None = None
    ) -> "Problem":
        """A copy with the run arguments that change what is asked."""
        problem = copy.copy(self)
        problem.constraints += read_constraints(constraints, self.space)
        if problem.constraints and self.labels is not None:
            raise InputError(
                "This problem names its own constraints, so it takes none in SciPy's form. "
                "Add them to its subject_to, or call minimize with a plain function."
            )
        problem.vectorized = self.vectorized or bool(vectorized)
        problem._set_noisy(noisy)
        problem.layout = Layout()
        scipy = (problem.constraints, self.space) if problem.constraints else None
        problem.tolerance = replace(self.tolerance.updated(tolerance), scipy=scipy)
        if scipy or tolerance is not None:
            vars(problem).pop("mixture", None)
        if scipy:
            vars(problem).pop("_linear", None)
            problem.tolerance = replace(problem.tolerance, linear=[each.place for each in problem._linear.equalities])
        return problem

    def over(self, space: Space) -> "Problem":
        """A copy that scores designs of the same variables within other bounds."""
        problem = copy.copy(self)
        problem.space = space
        vars(problem).pop("_linear", None)
        vars(problem).pop("mixture", None)
        if self._scorer is not None:
            problem._scorer = Scorer(self._goals, space, self._declared_outputs())
        return problem

    def rescore(self, x: Floats, outputs: Mapping[str, Output]) -> Evaluation:
        """`interpret`, for recorded outputs, among which may be the values of an earlier run's formulas."""
        return self.interpret(x, outputs) if self._scorer is None else self._scorer.rescore(x, outputs)

    def simulated(self, evaluation: Evaluation) -> dict[str, Output]:
        """The outputs of one of its evaluations, less what its formulas have added to them."""
        return simulated(evaluation, self._scorer.recorded if self._scorer else (), self.outputs)

    def sizes(self, x: Floats, evaluation: Evaluation) -> list[float]:
        """How large the values in each inequality and equality are, in one good evaluation."""
        if self._scorer is None:
            return [abs(residual) for residual in (*evaluation.ineq, *evaluation.eq)]
        sizes = self._scorer.largest_terms(x, evaluation.outputs or {})
        return np.repeat(sizes, sum(evaluation.widths, ())).tolist() if evaluation.widths else sizes

    def worst_element(self, constraint: str, x: Floats, evaluation: Evaluation) -> str:
        """See `Scorer.worst_element`."""
        return self._scorer.worst_element(constraint, x, evaluation.outputs or {}) if self._scorer else ""

    def interpret(self, x: Floats, returned: Any) -> Evaluation:
        """The evaluation that follows from what the model returned, or raised, for the coded design `x`."""
        if self._scorer is not None:
            return self._scorer(x, returned)
        evaluation = read_outcome(returned) if self.declared is None else self.declared.read(returned)
        if evaluation.cause is not None or not self.constraints:
            return evaluation
        try:
            parts = [constraint.residuals(self.space.decode(x[None])[0]) for constraint in self.constraints]
        except Exception as error:
            return failure(error)
        ineq = np.concatenate([evaluation.ineq, *(part[0] for part in parts)])
        added = [part[1] for part in parts]
        if self._linear.equalities:
            added = self._linear.cleared(x[None], dict(enumerate(added)))
        eq = np.concatenate([evaluation.eq, *added])
        return read_outcome(Outcome(evaluation.objectives, ineq, eq, outputs=evaluation.outputs))

    def _names(self) -> list[str] | None:
        """Of all that has a value. None where the model may return outputs that nothing names."""
        declared = self._declared_outputs() if self._simulated else ()
        if self.labels is None or declared is None:
            return None
        labels, space, goals = self.labels, self.space, self._goals
        given = [*space.names, *space.arrays, *goals.texts, *goals.data, *declared]
        return [*given, *labels.objectives, *labels.ineq, *labels.eq]

    def _set_noisy(self, noisy: bool | None) -> None:
        if noisy is not None:
            self.noisy = switch(noisy, "noisy")
        if self._goals.noise:
            if self.noisy is False:
                raise InputError("The problem gives its noise, so it is noisy. Remove noise, or leave noisy unsaid.")
            self.noisy = True

    def _declared_outputs(self) -> Sequence[str] | None:
        declared = getattr(self.function, "outputs", None)
        return declared if isinstance(declared, list | tuple) else None


def _read_reliability(given: Any, space: Space) -> float | None:
    if not space.scatters:
        if given is not None:
            raise InputError("reliability is a share of the made parts, but no variable scatters. Give one a std.")
        return None
    return _USUAL_RELIABILITY if given is None else real_number(given, "reliability", 0.5, _MOST_RELIABILITY)


def _slots(function: Any) -> Mapping[str, Slot] | None:
    """How a command's decks round the variables."""
    written = getattr(function, "written", None)
    return written if isinstance(written, dict) and all(map(callable, written.values())) else None


def _no_simulation(design: Any) -> dict[str, float]:
    """The model of a problem whose formulas give everything."""
    return {}
