"""The space of all variables, and the coding of a design as a row of floats."""

import logging
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.errors import InputError, suggestion
from predprey.problem.variables.coding import MOST_LEVELS, Axis, LevelIndex, Logarithmic, Ranked
from predprey.problem.variables.conditions import Conditions, check_conditions, entry
from predprey.problem.variables.kinds import (
    ALL_DIGITS,
    Integer,
    Real,
    Variable,
    is_collection,
    is_number,
    read_variables,
)
from predprey.problem.variables.levels import Grid, Steps, Written

_log = logging.getLogger("predprey")

Slot = Callable[[float], float]  # from a value to the one that a deck holds
ROUNDED = 0.5  # standard deviations by which a deck may round an uncertain load, which is then still at its mean


def _axis(variable: Variable, slot: Slot | None) -> Axis:
    lower, upper = variable.lower, variable.upper
    if variable.choices is not None:
        labels = {float(label): None for label in variable.choices if is_number(label) and not variable.costs}
        return Ranked(list(labels)) if len(labels) == len(variable.choices) else Axis(lower, upper)
    _check_mean(variable, slot)
    grid = _grid(variable, slot)
    if variable.log:
        return Logarithmic(lower, upper, grid)
    levels = grid.few(MOST_LEVELS) if grid and not variable.std else None
    return LevelIndex(levels, (lower, upper)) if levels and len(levels) > 1 else Axis(lower, upper, grid)


def _check_mean(variable: Variable, slot: Slot | None) -> None:
    if slot is not None and variable.std and (mean := variable.nominal.lower) == variable.nominal.upper:
        least = min(slot(mean), mean) if variable.log else 1.0  # there the std is a share of the value
        if abs(slot(mean) - mean) >= ROUNDED * variable.std * least:
            raise InputError(
                f"Variable {variable.name!r} has a mean of {mean!r} and a std of {variable.std:g}, but its slot writes "
                f"the mean as {slot(mean)!r}. Give the slot more digits."
            )


def _grid(variable: Variable, slot: Slot | None) -> Grid | None:
    name, lower, upper = variable.name, variable.lower, variable.upper
    steps = variable.steps or (Steps(lower, upper, 1.0) if variable.integer else None)
    if slot is not None and (steps is None or (lost := _lost(steps, slot, variable.decode)) is not None):
        if steps is not None and variable.step:
            raise InputError(
                f"Variable {name!r} goes in steps of {variable.step:g}, but its slot writes {lost!r} as "
                f"{slot(variable.decode(lost or 0.0))!r}. Give the slot more digits, or change the step."
            )
        written = Written(lower, upper, slot, variable.integer)
        if written.lowest >= written.highest:
            held, outcome = "no value", "the solver gets other numbers than the run records"
            if written.lowest == written.highest:
                held, outcome = f"only {written.lowest:g}", "it never varies"
            _log.warning(
                f"The slot of variable {name!r} can hold {held} between {lower:g} and {upper:g}, so {outcome}. "
                f"Give it more digits, or an exponent, as in {{{{ {name} : .4e }}}}."
            )
        if written.lowest <= written.highest:
            return written
    return steps if variable.step or variable.log else None


def _lost(steps: Steps, slot: Slot, decode: Callable[[float], Any]) -> float | None:
    """A level that the slot changes, if there is one near either end. Those have the most digits."""
    for end, side in ((max(steps.lowest, -1e6), 1), (min(steps.highest, 1e6), -1)):
        level = steps.nearest(end if math.isinf(steps.count) else steps.lowest if side > 0 else steps.highest)
        for _ in range(12):
            if not math.isclose(slot(decode(level)), level, rel_tol=ALL_DIGITS):
                return level
            level = steps.beside(level, side)
    return None


def _is_coarse(axis: Axis) -> bool:
    """Whether its rounding takes more than the last few digits, as that of a slot with no format does not."""
    if not isinstance(grid := axis.grid, Written):
        return grid is not None
    middle = axis.number(axis.lower + (axis.upper - axis.lower) / math.pi)
    value = middle if math.isfinite(middle) else grid.nearest(math.pi)
    return grid.gap(value) > ALL_DIGITS * abs(value) or grid.lowest == grid.highest


class Space:
    """All the variables. A design is coded as one float for each *free* variable; fixed ones are left out.

    A code is the user's own number, unless the variable's axis says otherwise. `slots` round the variables they name.
    """

    arrays: dict[str, list[int]]  # the positions of each array's elements among the variables
    axes: list[Axis]  # of the free variables
    coded: list[int]  # the free columns whose codes are not their values
    rounded: list[int]  # those that `snap` rounds to something other than a whole code
    gridded: list[int]  # those with levels that lie further apart than their last digits

    def __init__(self, variables: Iterable[Variable], named: bool, slots: Mapping[str, Slot] | None = None) -> None:
        self.variables = tuple(variables)
        self.named, self._slots = named, slots
        self.scatters = any(variable.std for variable in self.variables)
        fidelities = [at for at, variable in enumerate(self.variables) if variable.costs]
        self.fidelity = fidelities[0] if fidelities else None  # its position among the variables
        self.names = [variable.name for variable in self.variables]
        self.arrays = {}
        for position, variable in enumerate(self.variables):
            if variable.array is not None:
                self.arrays.setdefault(variable.array, []).append(position)
        self.free = np.flatnonzero([variable.lower < variable.upper for variable in self.variables])
        free = [self.variables[index] for index in self.free]
        self.size = len(free)
        self.axes = axes = [_axis(variable, (slots or {}).get(variable.name)) for variable in free]
        self.coded = [at for at, axis in enumerate(axes) if type(axis) is not Axis]
        self.rounded = [at for at, axis in enumerate(axes) if not axis.whole and (axis.grid or free[at].log)]
        self.gridded = [at for at, axis in enumerate(axes) if free[at].choices is None and _is_coarse(axis)]
        self.lower = np.array([axis.lower for axis in axes], dtype=float)
        self.upper = np.array([axis.upper for axis in axes], dtype=float)
        pairs = list(zip(free, axes, strict=True))
        # Whole codes, those of choices too; and choices that have no order.
        self.integer = np.array([axis.whole or (each.integer and not axis.grid) for each, axis in pairs], dtype=bool)
        self.choice = np.array([each.choices is not None and not axis.grid for each, axis in pairs], dtype=bool)
        self.any_integer = bool(self.integer.any())
        self.all_integer = bool(self.integer.all())
        self._all_real = not any(variable.integer for variable in self.variables)
        self.has_start = any(variable.start is not None for variable in free)
        self.conditions = Conditions(self.variables)
        self._coded_conditions = Conditions(self.variables, self._code) if self.conditions else self.conditions
        self.start = self.snap(np.array([_start(*pair) for pair in pairs], dtype=float))  # also of any that is idle

    @classmethod
    def read(cls, bounds: Any, slots: Mapping[str, Slot] | None = None) -> "Space":
        """The space of pairs, of SciPy's `Bounds`, or of a mapping from names to what `read_variables` takes."""
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).tolist()
        if isinstance(bounds, Real | Integer):
            bounds = [bounds]
        if isinstance(bounds, Mapping):
            specs = dict(bounds)
        elif isinstance(bounds, Iterable) and not isinstance(bounds, str):
            specs = {f"x{index + 1}": spec for index, spec in enumerate(bounds)}
        else:
            raise InputError(f"Bounds must be a list of (lower, upper) pairs or a mapping of names, not {bounds!r}.")
        named = isinstance(bounds, Mapping)
        if specs and not named and all(isinstance(spec, numbers.Real) for spec in specs.values()):
            given = [float(spec) for spec in specs.values()]
            low, high = given if len(given) == 2 and given[0] < given[1] else (0, 10)
            raise InputError(
                f"Bounds must be a list with a pair for each variable, such as [({low:g}, {high:g})], not a list of "
                "numbers. In minimize the bounds come second, and a starting design is given as x0=."
            )
        if not specs:
            raise InputError("There are no variables. Give at least one, with its bounds.")
        for name in specs:
            if not isinstance(name, str) or not name:
                raise InputError(f"A variable's name must be text, not {name!r}.")
        variables = [variable for name, spec in specs.items() for variable in read_variables(name, spec)]
        if not named:
            variables = [replace(variable, name=f"x{at + 1}", array=None) for at, variable in enumerate(variables)]
        for variable in variables:
            if variable.array is not None and variable.name in specs:
                raise InputError(f"{variable.name!r} is a variable and an element of {variable.array!r}. Rename one.")
        if len(fidelities := [repr(variable.name) for variable in variables if variable.costs]) > 1:
            raise InputError(f"{' and '.join(fidelities)} are all fidelities. Join them in one, with a label for each.")
        check_conditions(variables)
        space = cls(variables, named, slots)
        if not space.named and fidelities:
            raise InputError(
                "A Fidelity needs named variables. Give bounds as a mapping: {'mesh': Fidelity(...), ...}."
            )
        if not space.named and any(variable.choices for variable in space.variables):
            raise InputError("A Choice needs named variables. Give bounds as a mapping: {'alloy': Choice([...]), ...}.")
        return space

    def controls(self, given: Mapping[int, float] | None = None) -> "Space":
        """The space of what the search chooses: nominal designs at the real model's fidelity.

        The variables at the positions in `given` are fixed, at these entries of `values`.
        """
        held = ({} if self.fidelity is None else {self.fidelity: self.variables[self.fidelity].upper}) | {
            **(given or {})
        }
        variables = [each.fixed_at(held[at]) if at in held else each.nominal for at, each in enumerate(self.variables)]
        return Space(variables, self.named, self._slots)

    def describe(self) -> dict[str, Any]:
        """A table for each variable or array, as JSON holds it."""
        tables: dict[str, Any] = self.gather({variable.name: variable.describe() for variable in self.variables}, list)
        for name, positions in self.arrays.items():
            keys = dict.fromkeys(key for table in tables[name] for key in table)
            lists = {key: [table.get(key) for table in tables[name]] for key in keys}
            tables[name] = {key: each[0] if each == each[:1] * len(each) else each for key, each in lists.items()}
            tables[name]["size"] = len(positions)
        return tables

    def gather(self, flat: dict[str, Any], join: Callable[[list[Any]], Any] = np.array) -> dict[str, Any]:
        """A mapping by `names`, with the elements of each array joined under the array's name."""
        if not self.arrays:
            return flat
        return {
            name: join([flat[self.names[at]] for at in self.arrays[name]]) if name in self.arrays else flat[name]
            for name in dict.fromkeys(variable.array or variable.name for variable in self.variables)
        }

    @property
    def log(self) -> Flags:
        """Whether each free variable's code is a natural logarithm, less that of its lower bound."""
        return np.array([self.variables[index].log for index in self.free], dtype=bool)

    @property
    def stds(self) -> Floats:
        """The standard deviation with which each free variable's code scatters; 0 for one that does not."""
        return np.array([self.variables[index].std for index in self.free])

    @property
    def counts(self) -> list[float]:
        """How many values each free variable can take; infinitely many for a real one."""
        counts: list[float] = np.where(self.integer, self.upper - self.lower + 1, math.inf).tolist()
        for at in self.rounded:
            counts[at] = float(grid.count) if (grid := self.axes[at].grid) else math.inf
        return counts

    @cached_property
    def combinations(self) -> float:
        """How many different designs there are."""
        if not self.conditions:
            return math.prod(self.counts)
        counts = dict(zip(self.free.tolist(), self.counts, strict=True))
        return self.conditions.census([counts.get(at, 1.0) for at in range(len(self.variables))])[0]

    @cached_property
    def _digits(self) -> list[int]:
        """The free columns as the digits of a combination's index, from the last. Parents stand before children."""
        return np.argsort(np.argsort(self.conditions.order)[self.free])[::-1].tolist()

    def combination(self, index: int, counts: Sequence[float]) -> Floats:
        """The design with this place among all combinations of each variable's first `counts` values."""
        places = [0] * self.size
        for at in self._digits:
            index, places[at] = divmod(index, int(counts[at]))
        x = self.lower + np.array(places, dtype=float)
        for at in self.rounded:
            if counts[at] > 1 and (grid := self.axes[at].grid):
                x[at] = self.axes[at].code(grid.level(places[at]))
        return self.snap(x)

    def next_combination(self, index: int, counts: Sequence[float]) -> int:
        """The index of the next `combination`, past those that differ only in variables that are idle."""
        if not self.conditions:
            return index + 1
        idle, stride = self.idle(self.combination(index, counts)), 1
        for at in self._digits:
            if not idle[at] and index // stride % int(counts[at]) + 1 < counts[at]:
                break
            stride *= int(counts[at])
        return (index // stride + 1) * stride

    def idle(self, x: Floats) -> Flags:
        """Whether each free variable's conditions are not met, in one design or in rows of them."""
        if not self.conditions:
            return np.zeros(x.shape, dtype=bool)
        return self.full_idle(self.expand(np.atleast_2d(x)))[:, self.free].reshape(x.shape)

    def full_idle(self, full: Floats) -> Flags:
        """`idle`, for codes with a column for every variable."""
        return self._coded_conditions.idle(full)

    def idle_names(self, x: Floats) -> list[str]:
        """Those of the variables that are idle in one design."""
        return [self.names[at] for at in np.flatnonzero(self.full_idle(self.expand(x[None])))]

    def impute(self, x: Floats) -> Floats:
        """With each idle variable at its `start`. Designs are the same if this makes them equal."""
        return np.where(self.idle(x), self.start, x) if self.conditions else x

    def full_impute(self, full: Floats) -> Floats:
        """`impute`, for codes with a column for every variable."""
        return np.where(self.full_idle(full), self.expand(self.start[None])[0], full) if self.conditions else full

    def counting(self, x: Floats, column: int) -> Floats:
        """Rows of designs with the free parents changed, where need be, so that this free variable counts."""
        return self._coded_conditions.counting(self.expand(x), int(self.free[column]))[:, self.free]

    def movable(self, x: Floats) -> Flags:
        """The variables in which one design has a gradient: not unordered choices, parents, or those that are idle."""
        return ~(self.choice | self.conditions.parent[self.free] | self.idle(x))

    def completed(self, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """A design by `names`, with the `start` of each idle variable that has no value, or none that it can take."""
        if not self.conditions:
            return design
        given = {v.name: v.decode(v.lower) for v in self.variables if v.lower == v.upper} | dict(design)
        values = np.array([entry(v, given[v.name]) if v.name in given else math.nan for v in self.variables])
        (starts,), whole = self.mappings(self.start[None]), dict(design)
        for variable in (self.variables[at] for at in np.flatnonzero(self.conditions.idle(values))):
            try:
                variable.encode(given[variable.name])
            except (InputError, KeyError):
                whole[variable.name] = starts[variable.name]
        return whole

    def _code(self, at: int, value: float) -> float:
        """Of a value of the variable at this position."""
        return self.axes[int(np.searchsorted(self.free, at))].code(value) if at in self.free else value

    def snap(self, x: Floats) -> Floats:
        """The nearest valid designs: inside the bounds, with whole integers, and on their steps and slots."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        if self.rounded:
            x = self._each("snap", x, self.rounded, self.rounded)
        return np.where(self.integer, np.rint(x), x) + 0.0 if self.any_integer else x

    def gaps(self, x: Floats) -> Floats:
        """For one design, how far each real code must move to reach another step; 0 where any move will do."""
        gaps = np.zeros(self.size)
        for at in self.gridded:
            gaps[at] = 0.0 if self.integer[at] else self.axes[at].gap(x.item(at))
        return gaps

    def expand(self, x: Floats) -> Floats:
        """Rows of designs with the fixed variables put back; `x` itself when none is fixed."""
        if self.size == len(self.variables):
            return x
        full = np.tile([variable.lower for variable in self.variables], (len(x), 1))
        full[:, self.free] = x
        return full

    def values(self, x: Floats) -> Floats:
        """Rows of designs in the user's own units, with a column for every variable. A choice is its listed index."""
        full = x if self.size == len(self.variables) else self.expand(x)  # a quick function would notice the call
        return self.full_values(full) if self.coded else full

    def codes(self, values: Floats) -> Floats:
        """The exact inverse of `values`, with no check and no rounding."""
        return self.full_codes(values)[:, self.free]

    def full_values(self, full: Floats) -> Floats:
        """`values`, for codes with a column for every variable, as those of past results beyond the bounds have."""
        return self._each("value", full, self.coded, self.free[self.coded])

    def full_codes(self, values: Floats) -> Floats:
        return self._each("code", values, self.coded, self.free[self.coded])

    def numbers(self, x: Floats) -> Floats:
        """Like `values`, but a free choice among numbers is that number. Codes between levels give numbers between."""
        return self._each("number", self.expand(x), self.coded, self.free[self.coded])

    def _each(self, method: str, x: Floats, axes: Sequence[int], columns: Iterable[int]) -> Floats:
        """One number at a time, so that a result never depends on the designs that come with it."""
        if not axes:
            return x
        rows = np.array(x, dtype=float, ndmin=2)
        for at, column in zip(axes, columns, strict=True):
            rows[:, column] = list(map(getattr(self.axes[at], method), rows[:, column].tolist()))
        return rows.reshape(x.shape)

    def mappings(self, x: Floats) -> list[dict[str, Any]]:
        """Rows of designs as dicts of real floats, ints and labels, with a key for each element of an array."""
        if self._all_real:
            return [dict(zip(self.names, row, strict=True)) for row in self.values(x).tolist()]
        return [
            {variable.name: variable.decode(value) for variable, value in zip(self.variables, row, strict=True)}
            for row in self.values(x).tolist()
        ]

    def decode(self, x: Floats) -> Any:
        """Rows of designs as the user's function gets them, in memory of their own: dicts, or rows of an array."""
        if self.arrays:
            return [self.gather(design) for design in self.mappings(x)]
        return self.mappings(x) if self.named else self.values(x).copy()

    def columns(self, x: Floats) -> dict[str, np.ndarray]:
        """Rows of designs as one array for each variable."""
        columns: dict[str, np.ndarray] = {}
        for variable, values in zip(self.variables, self.values(x).T, strict=True):
            if variable.choices is not None:
                columns[variable.name] = np.fromiter(variable.choices, dtype=object)[values.astype(np.int64)]
            else:
                columns[variable.name] = values.astype(np.int64 if variable.integer else float)
        return columns

    def scatter(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of `gather`, for a design that the user gave. One number stands for every element."""
        flat = {name: value for name, value in design.items() if name not in self.arrays}
        for name, positions in self.arrays.items():
            if name in design:
                values = list(design[name]) if is_collection(design[name]) else [design[name]] * len(positions)
                if len(values) != len(positions):
                    raise InputError(f"Variable {name!r} needs {len(positions)} values, not {len(values)}.")
                flat = {self.names[at]: value for at, value in zip(positions, values, strict=True)} | flat
        return flat

    def encode(self, design: Any) -> Floats:
        """One design that the user gave, as a sequence or a mapping, checked and coded."""
        if self.named and hasattr(design, "to_dict"):  # a pandas row goes by its labels, not their order
            design = design.to_dict()
        if isinstance(design, Mapping):
            design = self.scatter(design)
            for name in design:
                if name not in self.names:
                    raise InputError(f"There is no variable {name!r}. {suggestion(name, self.names)}")
            given = {v.name: v.decode(v.lower) for v in self.variables if v.lower == v.upper} | dict(
                self.completed(design)
            )
            if missing := [name for name in self.names if name not in given]:
                raise InputError(f"The design has no value for variable {missing[0]!r}. Add one.")
            values = [given[name] for name in self.names]
        else:
            values = list(design) if is_collection(design) else [design]
        if len(values) != len(self.variables):
            raise InputError(f"A design needs {len(self.variables)} values, one for each variable, not {len(values)}.")
        if self.conditions:
            values = list(self.completed(dict(zip(self.names, values, strict=True))).values())
        checked = [variable.encode(value) for variable, value in zip(self.variables, values, strict=True)]
        return np.array(self.codes(np.array([checked]))[0])

    def encode_all(self, designs: Any) -> Floats:
        """One design or several, as rows."""
        if hasattr(designs, "columns"):  # a pandas table would iterate over its column names
            designs = designs.to_dict("records") if self.named else designs.to_numpy()
        several = is_collection(designs) and not hasattr(designs, "keys")
        if several:
            designs = list(designs)  # it may be a generator
        if not (several and all(is_collection(design) for design in designs)):
            designs = [designs]
        return np.array([self.encode(design) for design in designs]).reshape(len(designs), self.size)


def _start(variable: Variable, axis: Axis) -> float:
    if variable.start is not None:
        return axis.code(variable.start)
    if variable.when and variable.std:  # while it is idle, the design must still be a nominal one
        alone = Space([replace(variable.nominal, when=())], named=True)
        return axis.code(alone.values(alone.start[None]).item())
    if variable.when and variable.choices:
        return axis.code(0.0)
    if variable.costs:  # the real model
        return axis.upper
    if math.isfinite(axis.lower) and math.isfinite(axis.upper):
        return axis.lower / 2 + axis.upper / 2
    return 0.0
