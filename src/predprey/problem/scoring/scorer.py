"""Work out a design's objectives and constraints from what its simulation returned."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError, suggestion
from predprey.problem.constraints.array_constraints import spread
from predprey.problem.constraints.linear_equalities import Equality, in_formulas
from predprey.problem.constraints.linear_system import LinearSystem
from predprey.problem.constraints.scale import constant_of, terms, value_of
from predprey.problem.formula_errors import DomainError, MissingOutput, ShapeError
from predprey.problem.formulas.compiler import Program
from predprey.problem.formulas.names import Definitions, Inputs
from predprey.problem.formulas.parser import INDEX, NEGATE, Labelled
from predprey.problem.huber import THRESHOLD
from predprey.problem.outcomes.array_outputs import Output, element, look_up, whole
from predprey.problem.outcomes.outcome import NOISE, Evaluation, failure, read_outputs
from predprey.problem.scoring.grey_box import GreyBox
from predprey.problem.scoring.known_noise import check_names, check_sizes
from predprey.problem.scoring.least_squares import Comparison, fit_outputs, residual_parts, sides
from predprey.problem.scoring.name_clashes import NameClashes, merged
from predprey.problem.scoring.objectives_constraints import Goals, RelayedFailure
from predprey.problem.variables.space import Space


class Scorer:
    """Works out the goals for a design. `declared` lists the simulation's outputs, where they are known beforehand.

    `lists` is as `Definitions` has it. Of the `outputs` that the formulas may use, the model must give the `needed`.
    """

    def __init__(self, goals: Goals, space: Space, declared: Collection[str] | None, *, lists: bool = True) -> None:
        objectives = goals.minimize + [(label, (*formula, NEGATE)) for label, formula in goals.maximize]
        self._results = results = [*objectives, *goals.ineq, *goals.eq]
        named = goals.hidden | goals.formulas
        noises = list(goals.noise.values())
        self.definitions = names = Definitions(space, named, goals.data, results + noises, declared, lists=lists)
        check_names(goals.noise, names, declared)
        self._inputs, self.outputs = Inputs(space), names.outputs
        self._without_lists = Scorer(goals, space, declared, lists=False) if names.doubtful else None
        self.needed: tuple[str, ...] = (self._without_lists or self).outputs
        self._recorded = list(goals.formulas)
        recorded: list[Labelled] = [(name, (name,)) for name in self._recorded]
        known = self._known(space)
        self._parts = residual_parts(objectives[0][1], names.named, known) if len(objectives) == 1 else []
        own = {*space.names, *space.arrays, *names.named, *goals.data, *map(whole, (*self.outputs, *(declared or ())))}
        if own.isdisjoint(fitted := fit_outputs(self._parts)):
            self._recorded += fitted
            recorded += [(objectives[0][0], formula) for formula in fitted.values()]
        self._recorded += [NOISE + name for name in goals.noise]
        self._gives_noise = bool(noises)
        self._program = Program([*space.names, *self.outputs], names.named, results + recorded + noises, goals.data)
        self._ends = len(objectives), len(objectives) + len(goals.ineq), len(results)
        self._objectives, self._ineq, self._eq = [label for label, _ in objectives], goals.ineq, goals.eq
        stale = [THRESHOLD] * (bool(self._parts) and THRESHOLD not in own)  # a past fit may have had another loss
        self._name_clashes = NameClashes(names, [*self._recorded, *stale], declared is not None)
        self._firsts = [name for name in self.outputs if name.endswith("[0]")]
        ineq, eq = ([constant_of(each, known) for _, each in group if goals.scaled] for group in (goals.ineq, goals.eq))
        self.constants = ineq, eq  # of each inequality and of each equality

    @classmethod
    def described(cls, asked: Mapping[str, Any], space: Space) -> "Scorer":
        """That of a problem with formulas, from what its `describe` gave."""
        ways = asked["objectives"].items()
        minimize, maximize = ([name for name, each in ways if each == way] for way in ("minimize", "maximize"))
        goals = Goals.read(minimize, maximize, asked["constraints"], asked["formulas"], asked.get("data"))
        return cls(goals, space, asked["outputs"])

    def check(self) -> None:
        """Refuse what is wrong with the arrays whatever the simulation returns."""
        variables = self.definitions.space.variables
        ranges = [None if variable.choices else (variable.lower, variable.upper) for variable in variables]
        try:
            self._require_numbers(self._program.lengths(ranges))
        except DomainError as error:
            raise InputError(f"{error}.") from None

    def __call__(self, x: Floats, returned: Any) -> Evaluation:
        """The evaluation of the coded design `x`, for which the simulation returned or raised this."""
        if isinstance(returned, BaseException):
            if isinstance(returned, RelayedFailure):
                return Evaluation(cause=returned.args[0], detail=returned.args[1])
            return failure(returned)
        if self._without_lists is not None and not self._has_lists(returned):
            return self._without_lists(x, returned)
        values: list[Any] = self._inputs(x)
        outputs: dict[str, Output] = {}
        arrays = self._program.has_arrays
        try:
            if self.outputs or (returned is not None and (not isinstance(returned, dict) or returned)):
                outputs = self._read(returned)
                for name in self.outputs:
                    if type(value := outputs.get(name)) is not float:
                        arrays |= isinstance(value := _numbers(name, outputs), np.ndarray)
                    values.append(value)
            results: list[Any] = self._program.arrays(values) if arrays else self._program(values)
            if arrays:
                self._require_numbers([np.size(result) for result in results])
            if self._gives_noise:
                check_sizes(dict(zip(self._recorded, results[self._ends[-1] :], strict=True)), outputs)
        except DomainError as error:
            return Evaluation(outputs=outputs or None, cause=f"{type(error).__name__}: {error}")
        except MissingOutput as error:
            return Evaluation(outputs=outputs or None, cause=f"KeyError: {error}")
        except (TypeError, ValueError) as error:
            return failure(error)
        objectives, ineq, eq = self._ends
        if self._system is not None:
            results = list(results)
            results[ineq:eq] = self._system.cleared(x[None], dict(enumerate(results[ineq:eq])))
        formulas = dict(zip(self._recorded, results[eq:], strict=True))
        if clash := self._name_clashes.clash(outputs, values, formulas):
            return Evaluation(outputs=outputs, cause=f"NameError: {clash}")
        outputs = outputs | formulas if outputs.keys().isdisjoint(formulas) else merged(outputs, formulas)
        made = Evaluation(results[:objectives], results[objectives:ineq], results[ineq:eq], outputs or None)
        return spread(made) if arrays else made

    def rescore(self, x: Floats, outputs: Mapping[str, Output]) -> Evaluation:
        """The same for recorded outputs, among which may be the values of an earlier run's formulas."""
        outputs = {name: value for name, value in outputs.items() if not name.startswith(NOISE)}
        if self._without_lists is not None:
            made = self._without_lists.rescore(x, outputs)
            if any(np.ndim((made.outputs or {}).get(name, 0.0)) for name in self.definitions.doubtful):
                return made  # the formula is an array, and so a recorded one of its name was no output
        return self(x, self._name_clashes.simulated(outputs))

    @property
    def results(self) -> list[Labelled]:
        """The formula of each objective, as it is minimised, and the residual of each inequality and equality."""
        return self._results

    @property
    def recorded(self) -> list[str]:
        """The names of the values that it adds to a good evaluation's outputs."""
        return self._recorded

    @property
    def exact(self) -> list[bool]:
        """For each objective, inequality and equality, whether it needs no simulation."""
        return [not self.definitions.outputs_in(formula) for _, formula in self._results]

    @property
    def bare_outputs(self) -> list[str]:
        """For each of the same, the output whose noise is its own, as with `drag <= 5`. Empty if there is none."""
        names, found = self.definitions, []
        for _, formula in self._results:
            steps = [step for _, term in terms(formula) if names.outputs_in(term) for step in term]
            found.append(str(steps[0]) if len(steps) == 1 and steps[0] in self.outputs else "")
        return found

    @property
    def formulas(self) -> GreyBox:
        exact = tuple(self.exact)
        return GreyBox(self.outputs, self._inputs, self._program, self._ends[-1], self._ends, self._system, exact)

    def formulas_with(self, recorded: Sequence[str]) -> GreyBox:
        """With a further column for each of these recorded formulas that are numbers, or elements such as `e[3]`."""
        names, results = self.definitions, list(self._results)
        for name in recorded:
            found = None if name in names.named else element(name)
            results.append((name, (found[0], float(found[1]), INDEX) if found else (name,)))
        program = Program([*names.space.names, *self.outputs], names.named, results, names.data)
        return GreyBox(self.outputs, self._inputs, program, len(results), self._ends, self._system)

    def screen(self, tolerances: Floats, *, equalities: bool = False) -> "Screen | None":
        """The check of those inequalities, or else equalities, that need no simulation, if there are any."""
        constraints, names = self._eq if equalities else self._ineq, self.definitions
        rows = [row for row, (_, formula) in enumerate(constraints) if not (self.outputs and names.outputs_in(formula))]
        if not rows:
            return None
        program = names.program([constraints[row] for row in rows], simulated=False)
        lengths = [length or 1 for length in program.lengths([None] * len(names.space.names))]
        labels = [constraints[row][0] for row, length in zip(rows, lengths, strict=True) for _ in range(length)]
        system = self._system if equalities else None
        return Screen(self._inputs, program, np.repeat(tolerances[rows], lengths).tolist(), labels, rows, system)

    def linear(self) -> list[Equality]:
        """The equalities that are linear in the variables alone."""
        return self._system.equalities if self._system else []

    @cached_property
    def _system(self) -> LinearSystem | None:
        found = in_formulas(self.definitions, self._eq)
        return LinearSystem(self.definitions.space, found) if found else None

    def largest_terms(self, x: Floats, outputs: Mapping[str, Output]) -> list[float]:
        """For each inequality and equality, the size of the largest among the parts that it adds up."""
        constraints = ([(label, term) for _, term in terms(formula)] for label, formula in self._ineq + self._eq)
        return [max(float(np.abs(term).max()) for term in self._values(parts, x, outputs)) for parts in constraints]

    def worst_element(self, constraint: str, x: Floats, outputs: Mapping[str, Output]) -> str:
        """Words to follow a constraint on an array, on where a good evaluation comes off worst. Empty for others."""
        ineq, eq = ([entry for entry in group if entry[0] == constraint] for group in (self._ineq, self._eq))
        residuals = np.array(np.broadcast_arrays(*map(np.atleast_1d, self._values(ineq + eq, x, outputs))))
        worst = (np.abs(residuals) if eq else residuals).max(axis=0)
        return f" at element [{worst.argmax()}] of {len(worst):,}" if len(worst) > 1 else ""

    def comparisons(self, x: Floats, outputs: Mapping[str, Output]) -> list[Comparison]:
        """For a good evaluation of a fit, each array of residuals that is a difference from measured data."""
        found, data = [], self.definitions.data
        differences = (sides(part.residuals, self.definitions) for part in self._parts)
        for model, measured, name, along in filter(None, differences):
            both = np.broadcast_arrays(*map(np.atleast_1d, self._values([("", model), ("", measured)], x, outputs)))
            along = along if along and len(data[along]) == len(both[0]) else ""
            found.append(Comparison(both[0], both[1], name, data.get(along), along))
        return found

    def _values(self, results: list[Labelled], x: Floats, outputs: Mapping[str, Output]) -> list[float | Floats]:
        values = [*self._inputs(x), *(_numbers(name, outputs) for name in self.outputs)]
        return self.definitions.program(results).arrays(values)

    def _require_numbers(self, lengths: Sequence[int | None]) -> None:
        for label, length in zip(self._objectives, lengths, strict=False):
            if length and length > 1:
                raise ShapeError(
                    f"the objective {label!r} is an array of {length} numbers, and must be one. "
                    "Put it inside max, min, sum, mean, sumsq or rms"
                )

    def _known(self, space: Space) -> dict[str, Any]:
        """What is the same for every design: the fixed variables, the data, and the formulas of those."""
        values = zip(space.variables, self._inputs(space.start), strict=True)
        known: dict[str, Any] = {variable.name: value for variable, value in values if variable.lower == variable.upper}
        known |= self.definitions.data
        for name, formula in self.definitions.named.items():
            if (value := value_of(formula, known)) is not None:
                known[name] = value
        return known

    def _read(self, returned: Any) -> dict[str, Output]:
        if not isinstance(returned, Mapping):
            example = ", ".join(f"{name!r}: ..." for name in self.outputs[:3])
            raise TypeError(f"the model must return a dict of its outputs, {{{example}}}, not {returned!r:.60}")
        outputs = read_outputs(returned)
        for first in self._firsts:  # a list of one number is read as that number
            if first not in outputs and isinstance(outputs.get(name := whole(first)), float | str):
                outputs[first] = outputs[name] if name in self.outputs else outputs.pop(name)
        return outputs

    def _has_lists(self, returned: Any) -> bool:
        names = map(whole, map(str, returned)) if isinstance(returned, Mapping) else ()
        return not self.definitions.doubtful.isdisjoint(names)


@dataclass(frozen=True)
class Screen:
    """For a coded design, each constraint that needs no simulation, less its tolerance: positive where it is broken.

    A constraint on an array has a value for each element. All are infinite where a formula has no value, since the
    evaluation would fail.
    """

    inputs: Inputs
    program: Program
    tolerances: list[float]
    labels: list[str]
    places: list[int]  # of the program's results, among all constraints of their kind
    linear: LinearSystem | None

    def __call__(self, x: Floats) -> list[float]:
        program = self.program
        try:
            results: list[Any] = program.arrays(self.inputs(x)) if program.has_arrays else program(self.inputs(x))
        except DomainError:
            return [math.inf] * len(self.tolerances)
        if self.linear is not None:
            results = self.linear.cleared(x[None], dict(zip(self.places, results, strict=True)))
        residuals = np.hstack(results).tolist() if program.has_arrays else results
        return [residual - slack for residual, slack in zip(residuals, self.tolerances, strict=True)]


def _numbers(name: str, outputs: Mapping[str, Output]) -> float | Floats:
    if (value := look_up(name, outputs)) is None:
        hint = suggestion(name, outputs)
        if isinstance(array := outputs.get(whole(name)), np.ndarray):
            hint = f"Its elements are 0 to {len(array) - 1}."
        raise MissingOutput(f"the model returned no output {name!r}. {hint}")
    if isinstance(value, str):
        raise TypeError(f"the model's output {name!r} must be a number, not the text {value!r:.60}")
    return value
