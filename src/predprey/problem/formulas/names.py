"""What each name in a formula stands for: a variable, a named formula, data, a constant, or else an output."""

import graphlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError, suggestion
from predprey.problem.formulas.compiler import Program
from predprey.problem.formulas.parser import INDEX, Formula, Labelled, Operation, Step, is_scalar, names_in
from predprey.problem.outcomes.array_outputs import element, whole
from predprey.problem.variables.kinds import Variable, is_number, is_switch
from predprey.problem.variables.space import Space

WORDS = {"pi": math.pi, "true": 1.0, "false": 0.0, "True": 1.0, "False": 0.0}  # names that have a value of their own


class Definitions:
    """The names that the `results` and the named `formulas` use. `declared` lists the outputs, where they are known.

    Where they are not, and nothing shows that the formula `t` is an array, `t[0]` may as well belong to a list that the
    model returns as `t`. With `lists` it is read so, and `t` is among the `doubtful`.
    """

    def __init__(
        self,
        space: Space,
        formulas: Mapping[str, Formula],
        data: Mapping[str, Floats],
        results: Sequence[Labelled],
        declared: Collection[str] | None,
        *,
        lists: bool = False,
    ) -> None:
        kinds = {"a variable": [*space.names, *space.arrays], "an output": declared or (), "a formula": formulas}
        own = _refuse_clashes(kinds | {"data": data})
        words = WORDS if any(map(is_switch, space.variables)) else {"pi": math.pi}
        self.space, self.data = space, data
        self.words = {word: value for word, value in words.items() if word not in own}
        named: dict[str, Formula] = {word: (value,) for word, value in self.words.items()} | dict(formulas)
        used = [name for _, formula in [*results, *formulas.items()] for name in names_in(formula)]
        for name in {*used, *map(whole, used)}.intersection(space.arrays):
            elements = [space.names[position] for position in space.arrays[name]]
            if name in used or any(whole(other) == name and other not in own for other in used):
                named[name] = (*elements, Operation("join", len(elements)))
        self.doubtful: set[str] = set()
        steps = (step for _, formula in [*results, *formulas.items()] for step in formula)
        lists = lists and declared is None and not (data or space.arrays or any(map(_is_on_arrays, steps)))
        for name in used:
            found = None if name in own else element(name)
            if found and (found[0] in data or (found[0] in named and self._may_be_array(found[0], named))):
                if lists:
                    self.doubtful.add(found[0])
                else:
                    named[name] = (found[0], float(found[1]), INDEX)
        self.outputs = _outputs_used([*results, *named.items()], space, [*named, *data], declared)
        self.used = frozenset(used)
        self.named = _in_order(named)  # each after those that it uses

    def needs(self, formulas: Iterable[Formula]) -> set[str]:
        """All names that these use, also by way of named formulas."""
        return _reach([name for formula in formulas for name in names_in(formula)], self.named)

    def outputs_in(self, formula: Formula) -> list[str]:
        needed = self.needs([formula])
        return [name for name in self.outputs if name in needed]

    def program(self, results: Sequence[Labelled], *, simulated: bool = True) -> Program:
        """It takes the value of each variable and then, if `simulated`, that of each of the `outputs`."""
        needed = self.needs(formula for _, formula in results)
        named = {name: formula for name, formula in self.named.items() if name in needed}
        data = {name: numbers for name, numbers in self.data.items() if name in needed}
        return Program([*self.space.names, *self.outputs * simulated], named, results, data)

    def _may_be_array(self, name: str, named: Mapping[str, Formula]) -> bool:
        """If not, as with `t = max(t[0], t[1])`, then `t[0]` belongs to an output that has the formula's name."""
        reached = _reach(names_in(named[name]), named)
        unknown = reached.difference(named, self.space.names)
        wholes = not all(map(element, unknown)) or not self.space.arrays.keys().isdisjoint({name, *reached})
        return wholes and all(whole(other) != name for other in unknown)


class Inputs:
    """The value of every variable, as formulas see it: a choice among numbers is the chosen number."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._fixed = [(index, v.lower) for index, v in enumerate(space.variables) if v.lower == v.upper]
        self._choices = [
            (index, [float(label) for label in v.choices])
            for index, v in enumerate(space.variables)
            if v.choices and _is_numeric(v) and index not in space.free[space.coded]
        ]

    def __call__(self, x: Floats) -> list[float]:
        """For one coded design."""
        values: list[float]
        if self._space.coded:
            values = self._space.numbers(x[None])[0].tolist()
        else:  # the same, in a fifth of the time
            values = x.tolist()
            for index, value in self._fixed:
                values.insert(index, value)
        for index, numbers in self._choices:
            values[index] = numbers[int(values[index])]
        return values

    def rows(self, x: Floats) -> Floats:
        """For several, with a column for each variable."""
        values = self._space.numbers(x).copy()
        for index, numbers in self._choices:
            values[:, index] = np.array(numbers)[values[:, index].astype(np.int64)]
        return values


def _is_on_arrays(step: Step) -> bool:
    return isinstance(step, Operation) and not is_scalar(*step)


def _is_numeric(variable: Variable) -> bool:
    return is_switch(variable) or all(map(is_number, variable.choices or ()))


def _reach(names: list[str], named: Mapping[str, Formula]) -> set[str]:
    reached: set[str] = set()
    while names:
        if (name := names.pop()) not in reached:
            reached.add(name)
            names += names_in(named.get(name, ()))
    return reached


def _refuse_clashes(names: Mapping[str, Iterable[str]]) -> Collection[str]:
    """Returns all the names, which are given by their kind."""
    kinds: dict[str, str] = {}
    for kind, group in names.items():
        for name in group:
            if kinds.setdefault(name, kind) != kind:
                raise InputError(f"{name!r} is both {kinds[name]} and {kind}. Rename one.")
    return kinds


def _outputs_used(
    formulas: list[Labelled], space: Space, defined: list[str], declared: Collection[str] | None
) -> tuple[str, ...]:
    """The names that are neither variables nor `defined`."""
    variables, known = {variable.name: variable for variable in space.variables}, set(defined)
    outputs: dict[str, None] = {}
    for label, formula in formulas:
        for name in names_in(formula):
            subject = repr(name) if name == label else f"{label!r:.100} uses {name!r}, which"
            if name in variables:
                if not _is_numeric(variables[name]):
                    raise InputError(
                        f"{subject} is a categorical variable, and a formula needs numbers. "
                        "Make its choices numbers, or let the simulation look the label up."
                    )
            elif name not in known:
                listed = not {name, whole(name), f"{name}[0]"}.isdisjoint(declared or ())
                if declared is not None and not listed:
                    hint = suggestion(name, [*variables, *defined, *declared])
                    raise InputError(f"{subject} is no variable, formula or output of the simulation. {hint}")
                outputs[name] = None
    return tuple(outputs)


def _in_order(named: Mapping[str, Formula]) -> dict[str, Formula]:
    uses = {name: [used for used in names_in(formula) if used in named] for name, formula in named.items()}
    try:
        return {name: named[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = list(reversed(error.args[1]))
        raise InputError(f"Formula {circle[0]!r} depends on itself: {' -> '.join(circle)}. Break the circle.") from None
