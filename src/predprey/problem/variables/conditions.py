"""Conditional variables, which count only while other variables, their parents, have certain labels."""

import graphlib
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.errors import InputError, suggestion
from predprey.formatting import listed
from predprey.problem.variables.kinds import Variable, is_number

IDLE = "idle"  # what is shown for the value of a variable that does not count


class Conditions:
    """A variable is idle unless each of its parents counts, and has one of the labels that it lists for that parent.

    Designs have a column for every variable, and are as `Space.values` gives them, unless `code` turns the value of
    the variable at a position into something else. A space without conditions has false ones.
    """

    def __init__(self, variables: Sequence[Variable], code: Callable[[int, float], float] = lambda _, v: v) -> None:
        self._variables = variables
        places = {variable.name: at for at, variable in enumerate(variables)}
        self._labels = {  # by the positions of a variable and of its parent
            at: {places[name]: _entries(variables, places[name], labels, code) for name, labels in variable.when}
            for at, variable in enumerate(variables)
            if variable.when
        }
        self._children = defaultdict[int, list[int]](list)
        for child, parents in self._labels.items():
            for parent in parents:
                self._children[parent].append(child)
        self.conditional = np.isin(np.arange(len(variables)), list(self._labels))
        self.parent = np.isin(np.arange(len(variables)), list(self._children))

    def __bool__(self) -> bool:
        return bool(self._labels)

    @cached_property
    def order(self) -> list[int]:
        """The positions of all variables, each as soon after its last parent as can be."""
        waiting = {child: len(parents) for child, parents in self._labels.items()}
        ready, order = np.flatnonzero(~self.conditional).tolist()[::-1], []
        while ready:
            order.append(at := ready.pop())
            for child in reversed(self._children.get(at, ())):
                waiting[child] -= 1
                ready += [child] * (not waiting[child])
        return order

    @cached_property
    def _rules(self) -> list[tuple[int, int, Floats]]:
        pairs = ((child, each) for child in self.order for each in self._labels.get(child, {}).items())
        return [(child, parent, np.array(labels)) for child, (parent, labels) in pairs]

    def idle(self, designs: Floats) -> Flags:
        """Whether each variable is, in one design or in rows of them."""
        idle = np.zeros(designs.shape, dtype=bool)
        for child, parent, labels in self._rules:
            idle[..., child] |= idle[..., parent] | (designs[..., parent, None] != labels).all(axis=-1)
        return idle

    def counting(self, designs: Floats, at: int) -> Floats:
        """Rows of designs whose parents are changed, where need be, so that the variable at this position counts."""
        for parent, labels in self._labels.get(at, {}).items():
            designs = self.counting(designs, parent).copy()
            designs[~np.isin(designs[:, parent], labels), parent] = labels[0]
        return designs

    def census(self, counts: Sequence[float]) -> tuple[float, set[int]]:
        """How many different designs there are, where each variable has so many values; and which ever count.

        The variables are chosen in order. All that matters of the earlier choices is which later ones they leave idle.
        """
        ways, counting = {frozenset[int](): 1.0}, set()
        for at in self.order:
            children, further = frozenset(self._children.get(at, ())), defaultdict[frozenset[int], float](float)
            named = {
                value for child in children for value in self._labels[child][at] if _takes(self._variables[at], value)
            }
            branches = [({child for child in children if value not in self._labels[child][at]}, 1.0) for value in named]
            branches += [(set(children), counts[at] - len(named))] * (counts[at] > len(named))
            for idle, count in ways.items():
                if at in idle:
                    further[(idle - {at}) | children] += count
                    continue
                counting.add(at)
                for left_out, values in branches:
                    further[idle | left_out] += count * values
            ways = further
        return sum(ways.values()), counting


def entry(variable: Variable, given: Any) -> float:
    """`Variable.encode`, but a number may lie beyond the bounds. NaN for anything else."""
    with suppress(InputError):
        return variable.encode(given)
    return float(given) if variable.choices is None and is_number(given) else math.nan


def _entries(
    variables: Sequence[Variable], at: int, labels: Sequence[Any], code: Callable[[int, float], float]
) -> list[float]:
    return [code(at, value) for label in labels if not math.isnan(value := entry(variables[at], label))]


def _takes(parent: Variable, value: float) -> bool:
    return parent.lower <= value <= parent.upper and (parent.steps is None or parent.steps.nearest(value) == value)


def check_conditions(variables: Sequence[Variable]) -> None:
    """Refuse those that cannot be meant.

    A study may narrow a parent, and cannot remove a variable. So a whole number may lie beyond its parent's bounds, and
    a fixed variable may name labels that are gone.
    """
    named = {variable.name: variable for variable in variables}
    if not (conditional := [variable for variable in variables if variable.when]):
        return
    for variable in conditional:
        for name, labels in variable.when:
            _check_parent(variable, name, named)
            if _varies(variable):
                _check_labels(variable, named[name], labels)
    try:
        graphlib.TopologicalSorter({each.name: [name for name, _ in each.when] for each in conditional}).prepare()
    except graphlib.CycleError as error:
        first, *others = map(repr, error.args[1][::-1])
        raise InputError(
            f"The conditions form a circle: {first} depends on {', which depends on '.join(others)}. Remove one 'when'."
        ) from None
    counting = Conditions(variables).census([math.inf] * len(variables))[1]
    for at, variable in enumerate(variables):
        if at not in counting and _varies(variable):
            wanted = listed([f"{name} is {' or '.join(map(repr, labels))}" for name, labels in variable.when])
            raise InputError(
                f"Variable {variable.array or variable.name!r} never counts: the bounds, steps and other conditions "
                f"allow no design in which {wanted}. Change its 'when', or fix it by equal bounds or a single choice."
            )


def _varies(variable: Variable) -> bool:
    return variable.nominal.lower < variable.nominal.upper


def _check_parent(variable: Variable, name: str, named: dict[str, Variable]) -> None:
    subject = f"The 'when' of variable {variable.array or variable.name!r} names {name!r}"
    if any(each.array == name for each in named.values()):
        raise InputError(f"{subject}, which is an array. Name one of its elements, such as '{name}[0]'.")
    if name not in named:
        raise InputError(f"{subject}, which is no variable. {suggestion(name, named)}")
    if not named[name].integer or named[name].costs:
        kind = "a fidelity" if named[name].costs else "a real variable"
        raise InputError(f"{subject}, which is {kind}. Name a variable that has choices, or an integer.")


def _check_labels(variable: Variable, parent: Variable, labels: Sequence[Any]) -> None:
    subject = f"The 'when' of variable {variable.array or variable.name!r} lists"
    if not labels:
        raise InputError(f"{subject} nothing for {parent.name!r}. List the values for which it counts.")
    for label in labels:
        if entry(parent, label) % 1 != 0:
            hint = suggestion(label, map(str, parent.choices)) if parent.choices else "List whole numbers."
            raise InputError(f"{subject} {label!r}, which variable {parent.name!r} cannot be. {hint}")
