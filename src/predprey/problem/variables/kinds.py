"""Design variables: what the user writes, and its checked form."""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from predprey.errors import InputError, real_number, refuse_unknown, suggestion, switch, whole_number
from predprey.problem.variables.levels import Steps

_ON_STEP = 1e-9  # of a step: a value so near a level, as 3 * 0.1 is to 0.3, stands for it
ALL_DIGITS = 1e-12  # a slot that moves no value by a larger share of itself sets no resolution
_LARGEST_ARRAY = 10_000  # far beyond what any method can search, so more is a slip
REACH = 5.0  # standard deviations beyond its bounds, within which the model may get a variable that scatters
_KEYS = ("lower", "upper", "start", "integer", "log", "step", "size", "std", "choices", "fidelities", "cost", "when")

When = Mapping[str, Any]


@dataclass(frozen=True)
class Real:
    """A variable that takes any number from `lo` to `hi`, both included.

    Args:
        lo: The lower bound, or None for none.
        hi: The upper bound, or None for none.
        log: Whether to search by ratios, which suits a range of several decades. Both bounds must then be finite and
            above zero.
        step: With this, it takes only the values `lo`, `lo + step` and so on.
        size: With this, it is an array of so many numbers, and each bound may be a list.
        std: The standard deviation with which the made value scatters about the chosen one; with `log`, that of its
            natural logarithm. With equal bounds, it is an uncertain load or property.
        when: The labels of other variables for which it counts, such as `{"cooler": ["water"]}`.
    """

    lo: Any
    hi: Any
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    size: int | None = None
    std: Any = None
    when: When | None = None


@dataclass(frozen=True)
class Integer:
    """A variable that takes any whole number from `lo` to `hi`, both included.

    Args:
        lo: The lower bound, or None for none.
        hi: The upper bound, or None for none.
        log: Whether to search by ratios, which suits a range of several decades. Both bounds must then be finite and
            above zero.
        step: With this, it takes only the values `lo`, `lo + step` and so on.
        size: With this, it is an array of so many whole numbers, and each bound may be a list.
        when: The labels of other variables for which it counts, as for `Real`.
    """

    lo: Any
    hi: Any
    _: KW_ONLY
    log: bool = False
    step: int | None = None
    size: int | None = None
    when: When | None = None


@dataclass(frozen=True)
class Choice:
    """A variable that takes one of several labels, such as the names of alloys or a list of stock sizes.

    Args:
        choices: The labels, in a list or in anything else that has an order, such as the keys of a dict or a column
            of a table. If all are numbers they are ordered by size, and otherwise they have no order.
        when: The labels of other variables for which it counts, as for `Real`.
    """

    choices: Iterable[Any]
    _: KW_ONLY
    when: When | None = None

    def __post_init__(self) -> None:
        if isinstance(self.choices, Iterator):  # a second run would find it used up
            object.__setattr__(self, "choices", list(self.choices))


@dataclass(frozen=True)
class Fidelity:
    """A variable that says which model to run, such as the size of a mesh. Its last label is the real model.

    Args:
        fidelities: The labels. Those before the last are cheaper stand-ins, whose designs are never the answer.
        cost: What an evaluation costs at each label, in any unit. One that costs `inf` is never run.
    """

    fidelities: Sequence[Any]
    _: KW_ONLY
    cost: Sequence[float] | None = None


@dataclass(frozen=True)
class Variable:
    """A checked variable, in the user's units. The value of a choice, as of its `start`, is the index of its label.

    One that scatters has the bounds within which the model may get it, and no step. Its `nominal` has the user's.
    """

    name: str
    lower: float
    upper: float
    integer: bool = False
    choices: tuple[Any, ...] | None = None
    start: float | None = None
    array: str | None = None  # the name of the array of which it is an element
    log: bool = False
    step: float | None = None
    std: float = 0.0
    declared: tuple[float, float, float | None] | None = None  # the bounds and the step of one that scatters
    when: tuple[tuple[str, tuple[Any, ...]], ...] = ()  # other variables, with their labels for which it counts
    costs: tuple[float, ...] | None = None  # of the labels of a fidelity

    @property
    def nominal(self) -> "Variable":
        """The variable as the search may choose it."""
        if self.declared is None:
            return self
        lower, upper, step = self.declared
        return replace(self, lower=lower, upper=upper, step=step, std=0.0, declared=None)

    def fixed_at(self, value: float) -> "Variable":
        """With no other value than this entry of `Space.values`."""
        return replace(self, lower=value, upper=value, start=None, step=None, std=0.0, declared=None)

    @cached_property
    def steps(self) -> Steps | None:
        return None if self.step is None else Steps(self.lower, self.upper, self.step)

    def decode(self, value: float) -> Any:
        """What the user's model sees, for an entry of `Space.values`."""
        if self.choices is not None:
            return self.choices[int(value)]
        return round(value) if self.integer else value

    def encode(self, given: Any) -> float:
        """The inverse of `decode`. What the user gave must be something that the variable can take."""
        if self.choices is not None:
            if (position := _position(self.choices, given)) is None:
                hint = suggestion(given, map(str, self.choices))
                raise InputError(f"Variable {self.name!r} has no choice {given!r}. {hint}")
            return float(position)
        value = real_number(given, f"The value of variable {self.name!r}")
        level = self.steps.nearest(value) if self.steps and math.isfinite(value) else value
        if self.step and abs(level - value) <= _ON_STEP * self.step + 2 * math.ulp(level):
            return level
        if not (self.lower <= value <= self.upper and math.isfinite(value)):
            raise InputError(
                f"Variable {self.name!r} is {value!r}, outside its bounds [{self.lower:g}, {self.upper:g}]. "
                "Change the value or widen the bounds."
            )
        if self.integer and value % 1:
            raise InputError(f"Variable {self.name!r} is an integer, so it cannot be {value!r}. Round the value.")
        if level != value:
            raise InputError(
                f"Variable {self.name!r} goes in steps of {self.step:g}, so it cannot be {value!r}. "
                f"The nearest value is {self.decode(level)!r}."
            )
        return value

    def describe(self) -> dict[str, Any]:
        """The table that `read_described` reads this from, as JSON holds it. A fidelity has its labels as choices."""
        table: dict[str, Any]
        if self.declared is not None:
            return self.nominal.describe() | {"std": self.std}
        if self.choices is not None:
            table = {"choices": [_plain(label) for label in self.choices]}
            table |= {"cost": [_plain(cost) for cost in self.costs]} if self.costs else {}
        else:
            sides = {"lower": self.lower, "upper": self.upper}
            table = {side: bound for side, bound in sides.items() if math.isfinite(bound)}
            table |= {"integer": True} if self.integer else {}
            table |= {"log": True} if self.log else {}
            table |= {"step": self.step} if self.step else {}
        table |= {"when": {name: [*map(_plain, labels)] for name, labels in self.when}} if self.when else {}
        return table if self.start is None else table | {"start": _plain(self.decode(self.start))}


def is_switch(variable: Variable) -> bool:
    """Whether its choices are true and false, which formulas see as 1 and 0."""
    return variable.choices is not None and all(isinstance(label, bool | np.bool_) for label in variable.choices)


def is_number(value: Any) -> bool:
    value = value.item() if isinstance(value, np.floating) else value  # single precision cannot hold the limit
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < 1e308  # type: ignore[operator]


def is_too_fine(step: float, lower: float, upper: float) -> bool:
    """Whether so small a step is lost in the last digits of the bounds."""
    return step < ALL_DIGITS * max((abs(bound) for bound in (lower, upper) if math.isfinite(bound)), default=0.0)


def spelling(text: str, labels: Collection[str]) -> str | None:
    """The label that was typed: as it stands or, where that leaves no doubt, in other capitals, as `false` is."""
    alike = [text] if text in labels else [label for label in labels if label.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else None


def _position(choices: tuple[Any, ...], value: Any) -> int | None:
    for index, label in enumerate(choices):
        arrays = isinstance(label, np.ndarray) or isinstance(value, np.ndarray)
        if label is value or (np.array_equal(label, value) if arrays else label == value):
            return index
    return None


def _plain(label: Any) -> Any:
    """A label as JSON holds it, the same in every process: so a function goes by its name, not by its address."""
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label)):
        return label
    return getattr(label, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", str(label))


def read_described(name: str, table: Mapping[str, Any]) -> list[Variable]:
    """The inverse of `describe`. Labels that JSON cannot hold come back as text, which need not tell them apart."""
    if "choices" not in table:
        return read_variables(name, table)
    labels, costs = tuple(table["choices"]), tuple(map(float, table["cost"])) if "cost" in table else None
    start = None if table.get("start") is None else _position(labels, table["start"])
    bare = Variable(name, 0.0, len(labels) - 1.0, True, labels, None if start is None else float(start))
    return [replace(bare, when=_read_when(name, table.get("when")), costs=costs)]


def read_variables(name: str, spec: Any) -> list[Variable]:
    """A variable, or an array's elements, from a pair, a Real, an Integer, a Choice, or the study file's table."""
    table = _as_table(name, spec)
    if table.get("size") is None or "choices" in table or "fidelities" in table:
        return [read_variable(name, table)]
    size = whole_number(table["size"], f"The size of variable {name!r}")
    if size > _LARGEST_ARRAY:
        raise InputError(f"Variable {name!r} has the size {size}. The most is {_LARGEST_ARRAY}.")
    lists = {key: list(table[key]) for key in ("lower", "upper", "start", "std") if is_collection(table.get(key))}
    for key, entries in lists.items():
        if len(entries) != size:
            raise InputError(
                f"Variable {name!r} has the size {size}, but {len(entries)} values for {key!r}. "
                f"Give {size}, or one number for all."
            )
    tables = ({**table} | {key: entries[at] for key, entries in lists.items()} for at in range(size))
    return [replace(read_variable(f"{name}[{at}]", each), array=name) for at, each in enumerate(tables)]


def _as_table(name: str, spec: Any) -> Mapping[str, Any]:
    if isinstance(spec, Real | Integer):
        spec = {"lower": spec.lo, "upper": spec.hi, "integer": isinstance(spec, Integer)} | {
            key: getattr(spec, key, None) for key in ("log", "step", "size", "std", "when")
        }
    elif isinstance(spec, Choice):
        spec = {"choices": spec.choices, "when": spec.when}
    elif isinstance(spec, Fidelity):
        spec = {"fidelities": spec.fidelities, "cost": spec.cost}
    elif isinstance(spec, Sequence | np.ndarray) and is_collection(spec) and len(spec) == 2:
        if all(isinstance(side, str) for side in spec):
            raise InputError(
                f"Variable {name!r} has text for its bounds. Write numbers without quotes or, for labels, "
                f"{{ choices = {list(spec)} }} in a study and Choice({list(spec)}) in Python."
            )
        spec = {"lower": spec[0], "upper": spec[1]}
    elif not isinstance(spec, Mapping):
        raise InputError(
            f"Variable {name!r} needs a pair of bounds such as [0, 10], not {spec!r:.60}. "
            "Equal bounds fix a variable, and a list of values is given as its choices."
        )
    refuse_unknown(spec, _KEYS, f"Variable {name!r}")
    return dict(spec)


def read_variable(name: str, spec: Any) -> Variable:
    """One variable that is no array."""
    spec = _as_table(name, spec)
    if "fidelities" in spec:
        return _read_fidelity(name, spec)
    if "cost" in spec:
        raise InputError(f"Variable {name!r} has a cost, which only fidelities have. List its labels as fidelities.")
    bare = _read_choice(name, spec) if "choices" in spec else _read_range(name, spec)
    start = None if spec.get("start") is None else bare.encode(spec["start"])
    variable = replace(bare, start=start, when=_read_when(name, spec.get("when")))
    return variable if spec.get("std") is None else _scattering(variable, spec["std"])


def _read_when(name: str, given: Any) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(
            f"'when' of variable {name!r} must map other variables to their labels, as in "
            f'{{"cooler": ["water"]}}, not {given!r:.60}.'
        )
    return tuple((key, tuple(labels) if is_collection(labels) else (labels,)) for key, labels in given.items())


def _read_fidelity(name: str, spec: Mapping[str, Any]) -> Variable:
    if extra := sorted(set(spec) - {"fidelities", "cost"}):
        raise InputError(f"Variable {name!r} has fidelities, so {extra[0]!r} has no meaning. Remove one of the two.")
    bare = _read_choice(name, {"choices": spec["fidelities"]})
    count = int(bare.upper) + 1
    given: Any = spec.get("cost")
    if count < 2:
        raise InputError(f"Variable {name!r} has one fidelity. List the cheaper stand-ins before the real model.")
    if not is_collection(given) or len(given := list(given)) != count:
        raise InputError(f"Variable {name!r} has {count} fidelities, so its cost must list {count}, not {given!r:.60}.")
    costs = tuple(real_number(cost, f"A cost of variable {name!r}") for cost in given)
    if min(costs) <= 0 or costs[-1] == math.inf:
        raise InputError(f"The costs of variable {name!r} must be above zero, and the last finite, not {given}.")
    if any(costs[-1] <= cost < math.inf for cost in costs[:-1]):
        raise InputError(
            f"The last fidelity of variable {name!r} is the real model, so it must cost most, and the costs are "
            f"{given}. Put the real model last, or give inf for one that is never to be run."
        )
    return replace(bare, costs=costs)


def _scattering(variable: Variable, given: Any) -> Variable:
    name, lower, upper = variable.name, variable.lower, variable.upper
    std = real_number(given, f"The std of variable {name!r}")
    if not 0 <= std < (20.0 if variable.log else math.inf):
        raise InputError(f"The std of variable {name!r} must be a standard deviation, at least 0, not {given!r}.")
    if not std:
        return variable
    if variable.integer:
        raise InputError(f"Variable {name!r} is an integer, which cannot scatter. Give it a step of 1 instead.")
    reach = REACH * std
    least, most = (lower / math.exp(reach), upper * math.exp(reach)) if variable.log else (lower - reach, upper + reach)
    if least <= 0 < lower or upper < 0 <= most:
        nearest = min(abs(lower), abs(upper))
        raise InputError(
            f"Variable {name!r} has a std of {std:g}, so the model may get values up to {reach:g} beyond its bounds, "
            f"and so past zero. Move the bound further from zero, give a std below {nearest / REACH:g}, or use log, "
            "whose std is a share of the value."
        )
    if is_too_fine(std, *((1.0, 1.0) if variable.log else (lower, upper))):
        raise InputError(f"Variable {name!r} has a std of {std:g}, too small to tell beside its bounds. Remove it.")
    return replace(variable, lower=least, upper=most, step=None, std=std, declared=(lower, upper, variable.step))


def _read_choice(name: str, spec: Mapping[str, Any]) -> Variable:
    if extra := sorted(set(spec) - {"choices", "start", "when"}):
        raise InputError(f"Variable {name!r} has choices, so {extra[0]!r} has no meaning. Remove one of the two.")
    given = spec["choices"]
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, set | frozenset):
        raise InputError(
            f"The choices of variable {name!r} must be a list, not a set, whose order would make each run another. "
            "Give sorted(...) of it."
        )
    is_table = isinstance(given, Mapping) or hasattr(given, "columns")
    if is_table or not is_collection(given) or not (choices := tuple(given)):
        raise InputError(f"The choices of variable {name!r} must be a list of at least one label, not {given!r}.")
    seen: set[Any] = set()
    for index, label in enumerate(choices):
        try:
            repeated = label in seen
            seen.add(label)
        except TypeError:  # lists and arrays have no hash
            repeated = _position(choices, label) != index
        if repeated:
            raise InputError(f"Variable {name!r} lists the choice {label!r} twice. Remove one.")
    return Variable(name, 0.0, len(choices) - 1.0, True, choices)


def _read_range(name: str, spec: Mapping[str, Any]) -> Variable:
    lower, upper = (
        default if spec.get(side) is None else real_number(spec[side], f"The {side} bound of variable {name!r}")
        for side, default in (("lower", -math.inf), ("upper", math.inf))
    )
    if lower > upper:
        raise InputError(f"Variable {name!r} has its lower bound {lower:g} above its upper bound {upper:g}. Swap them.")
    if lower == math.inf or upper == -math.inf:
        raise InputError(f"Variable {name!r} has both bounds at {lower:g}. Give it a finite one.")
    integer = spec.get("integer", False)
    if not isinstance(integer, bool):
        raise InputError(f"'integer' of variable {name!r} must be true or false, not {integer!r}.")
    if integer:
        if np.ceil(lower) > np.floor(upper):
            raise InputError(f"Variable {name!r} has no whole number between {lower:g} and {upper:g}. Widen them.")
        lower, upper = float(np.ceil(lower)) + 0.0, float(np.floor(upper))
    log = switch(spec.get("log", False), f"'log' of variable {name!r}")
    if log and not 0 < lower <= upper < math.inf:
        raise InputError(
            f"Variable {name!r} has a log scale, which needs two finite bounds above zero, not [{lower:g}, {upper:g}]. "
            "Give the least and the greatest size that matter, or remove log."
        )
    step = None if spec.get("step") is None else _read_step(name, spec["step"], lower, upper, integer)
    return Variable(name, lower, upper, integer, log=log, step=step)


def _read_step(name: str, given: Any, lower: float, upper: float, integer: bool) -> float | None:
    step = real_number(given, f"The step of variable {name!r}")
    if not 0 < step < math.inf or (integer and step % 1):
        kind = "whole number" if integer else "number"
        raise InputError(f"The step of variable {name!r} must be a {kind} above zero, not {given!r}.")
    if lower < upper < lower + step * (1 - _ON_STEP):
        raise InputError(
            f"Variable {name!r} has a step of {step:g}, which is wider than its range [{lower:g}, {upper:g}]. "
            "Give a smaller step, or equal bounds to fix it."
        )
    if integer and step == 1:
        return None
    if is_too_fine(step, lower, upper):
        raise InputError(f"Variable {name!r} has a step of {step:g}, too fine to tell beside its bounds. Remove it.")
    return step


def is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
