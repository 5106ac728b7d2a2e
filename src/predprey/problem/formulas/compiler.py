"""Run formulas: on numbers as one straight-line Python function, and on arrays step by step.

The source is put together from numbered temporaries, the `repr` of floats and the keys of FUNCTIONS.
No text of the user's gets into it, not even a name.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from predprey.arrays import Flags, Floats
from predprey.problem.formula_errors import DomainError, RangeError, ShapeError
from predprey.problem.formulas import array_operations
from predprey.problem.formulas.parser import FUNCTIONS, Formula, Labelled, is_scalar

__all__ = ["DomainError", "Program"]

_INFIX = {"+": "({} + {})", "-": "({} - {})", "*": "({} * {})", "/": "({} / {})", "neg": "(-{})"}
_CANNOT_RAISE = ("+", "-", "*", "neg")
_LONGEST_PHRASE = 240  # characters; it keeps the brackets well within what Python's own parser will nest

_Key = tuple[str, ...]  # an operation, then its arguments


class Program:
    """Computes the `results`, each a (label, formula), from values for the `inputs`.

    `definitions` are the named formulas that they may use, each after those that it uses itself, and `data` are named
    arrays. A part that occurs twice is computed once. It can be called with floats unless it `has_arrays` of its own.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        definitions: Mapping[str, Formula],
        results: Sequence[Labelled],
        data: Mapping[str, Floats] | None = None,
    ) -> None:
        self._data = [numbers[None] for numbers in (data or {}).values()]
        self._graph = graph = _Graph([*inputs, *(data or ())])
        for name, formula in definitions.items():
            graph.define(name, formula)
        self.labels = [label for label, _ in results]
        self._results = [graph.add(label, formula) for label, formula in results]
        self.has_arrays = bool(data) or not all(is_scalar(key[0], len(key) - 1) for key in graph.nodes)
        self.longest = max((numbers.size for numbers in self._data), default=1)  # of its data
        self._source, self._lines = ("run = None", {}) if self.has_arrays else graph.source(self._results)
        self._run = _compiled(self._source)

    def __call__(self, values: Sequence[float]) -> list[float]:
        """The results, all finite. Raises DomainError."""
        try:
            results = self._run(values)
        except (ArithmeticError, ValueError) as error:
            raise self._explain(error) from None
        if not math.isfinite(sum(results)):
            for label, result in zip(self.labels, results, strict=True):
                if not math.isfinite(result):
                    raise DomainError(f"{label!r} overflows")
        return results

    def arrays(self, values: Sequence[float | Floats]) -> list[float | Floats]:
        """The same for inputs that may be arrays. A result with one element is a float."""
        known = self._graph.start([*(np.array(value, dtype=float, ndmin=2) for value in values), *self._data])
        with np.errstate(all="ignore"):
            for key, (temporary, label) in self._graph.nodes.items():
                known[temporary] = self._step(key, label, known)
                if not np.isfinite(known[temporary]).all():
                    raise self._fault(key, label, known)
        return [known[result].item() if known[result].size == 1 else known[result][0] for result in self._results]

    def rows(self, values: Sequence[Floats]) -> tuple[list[Floats], Flags]:
        """For many designs: inputs and results have a row for each. Also, which designs have a value throughout."""
        known = self._graph.start([*values, *self._data])
        valid = np.ones(max(map(len, values), default=1), dtype=bool)
        with np.errstate(all="ignore"):
            for key, (temporary, label) in self._graph.nodes.items():
                known[temporary] = self._step(key, label, known)
                valid &= np.isfinite(known[temporary]).all(axis=1)
        return [np.broadcast_to(known[each], (len(valid), known[each].shape[1])) for each in self._results], valid

    def lengths(self, ranges: Sequence[tuple[float, float] | None]) -> list[int | None]:
        """Those of the results, where known. Raises DomainError for a fault of the arrays that no input can mend.

        The first inputs are numbers, within these `ranges` where given. Nothing is known of the others.
        """
        graph = self._graph
        if not self.has_arrays:
            return [None] * len(self._results)
        given = graph.start([None] * (len(graph.inputs) - len(self._data)) + self._data)
        known = {name: value for name, value in given.items() if value is not None}
        lengths: dict[str, int | None] = {name: None if value is None else value.size for name, value in given.items()}
        lengths |= dict.fromkeys(graph.inputs[: len(ranges)], 1)
        ends = {name: np.array([pair]) for name, pair in zip(graph.inputs, ranges, strict=False) if pair}
        for key, (temporary, label) in graph.nodes.items():
            lengths[temporary] = self._length(key, label, [lengths[argument] for argument in key[1:]])
            if key[0] == "interp" and key[2] in known:
                at = known.get(key[1], ends.get(key[1], known[key[2]]))
                self._require_inside(key, label, at[np.isfinite(at)], known[key[2]][0])
            if key[0] == "huber" and key[2] in known:
                _require_positive(label, known[key[2]])
            if all(argument in known for argument in key[1:]):
                with np.errstate(all="ignore"):
                    known[temporary] = self._step(key, label, known)
                if not np.isfinite(known[temporary]).all():
                    raise self._fault(key, label, known)
        return [lengths.get(result) for result in self._results]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_run"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _run=_compiled(state["_source"]))

    def _explain(self, error: Exception) -> DomainError:
        """Each operation that can raise has a line to itself, so the line tells which one did."""
        assert error.__traceback__ is not None
        assert error.__traceback__.tb_next is not None
        label, operation = self._lines[error.__traceback__.tb_next.tb_lineno]
        return DomainError.of(label, operation, error)

    def _step(self, key: _Key, label: str, known: Mapping[str, Floats]) -> Floats:
        values = [known[argument] for argument in key[1:]]
        self._length(key, label, [value.shape[1] for value in values])
        return array_operations.apply(key[0], values)

    def _length(self, key: _Key, label: str, lengths: list[int | None]) -> int | None:
        numbers = [self._graph.numbers[argument] for argument in key[2:]] if key[0] in ("index", "slice") else []
        try:
            return array_operations.length_of(key[0], lengths, _marks(key), numbers)
        except ShapeError as error:
            raise ShapeError(f"{label!r} {self._graph.worded(str(error))}") from None

    def _require_inside(self, key: _Key, label: str, at: Floats, x: Floats) -> None:
        try:
            array_operations.require_inside(at, x, _marks(key))
        except RangeError as error:
            raise RangeError(f"{label!r} {self._graph.worded(str(error))}") from None

    def _fault(self, key: _Key, label: str, known: Mapping[str, Floats]) -> DomainError:
        """Why an operation has no value, as Python's own arithmetic tells it of the first such element."""
        operation, values = key[0], [known[argument] for argument in key[1:]]
        if operation == "interp":
            self._require_inside(key, label, values[0][0], values[1][0])
        if operation == "huber":
            _require_positive(label, values[1])
        error: Exception = OverflowError()
        if operation == "/" and not values[1].all():
            error = ZeroDivisionError()
        elif operation in FUNCTIONS and is_scalar(operation, len(values)):
            with np.errstate(all="ignore"):
                place = np.isfinite(array_operations.apply(operation, values)).argmin()
            try:
                FUNCTIONS[operation].call(*(value.item(place % value.size) for value in values))
            except (ArithmeticError, ValueError) as raised:
                error = raised
        return DomainError.of(label, operation, error)


class _Graph:
    """Distinct operations, in the order of their computation. A value is known by its spelling in the source."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.inputs = [f"v{index}" for index in range(len(inputs))]
        self.named = dict(zip(inputs, self.inputs, strict=True))
        self.nodes: dict[_Key, tuple[str, str]] = {}  # each one's temporary and label
        self.numbers: dict[str, float] = {}
        self._names = dict(zip(self.inputs, inputs, strict=True))  # the user's

    def define(self, name: str, formula: Formula) -> None:
        self.named[name] = self.add(name, formula)
        self._names.setdefault(self.named[name], name)

    def start(self, values: Sequence[Any]) -> dict[str, Any]:
        """The values that need no operation."""
        numbers = {spelling: np.array([[number]]) for spelling, number in self.numbers.items()}
        return numbers | dict(zip(self.inputs, values, strict=True))

    def worded(self, message: str) -> str:
        """With the user's words in place of each value that the message names between braces."""
        keys = {temporary: key for key, (temporary, _) in self.nodes.items()}

        def words(value: str, depth: int = 2) -> str:
            if value in self._names or value in self.numbers:
                return self._names.get(value) or f"{self.numbers[value]:g}"
            if not depth:
                return "..."
            operation, *parts = keys[value][0], *(words(part, depth - 1) for part in keys[value][1:4])
            if operation in ("index", "slice"):
                return f"a part of {parts[0]}"
            return _INFIX[operation].format(*parts) if operation in _INFIX else f"{operation}({', '.join(parts)})"

        return re.sub(r"{(.+?)}", lambda match: words(match[1]), message)

    def add(self, label: str, formula: Formula) -> str:
        stack: list[str] = []
        for step in formula:
            if isinstance(step, float):
                stack.append(f"({step!r})")
                self.numbers[stack[-1]] = step
            elif isinstance(step, str):
                stack.append(self.named[step])
            else:
                key = (step.name, *stack[-step.arity :])
                if step.name == "sqr" or (step.name, key[-1]) == ("pow", "(2.0)"):
                    key = ("*", key[1], key[1])
                stack[-step.arity :] = [self.nodes.setdefault(key, (f"t{len(self.nodes)}", label))[0]]
        return stack[0]

    def source(self, results: list[str]) -> tuple[str, dict[int, tuple[str, str]]]:
        """The function's text, and the label and operation of each of its lines."""
        uses = Counter([*results, *(argument for key in self.nodes for argument in key[1:])])
        lines = ["def run(values):", f" [{', '.join(self.inputs)}] = values"]
        places = {}
        phrases: dict[str, str] = {}  # values that are used once, and are written in place
        for (operation, *arguments), (temporary, label) in self.nodes.items():
            parts = [phrases.pop(argument, argument) for argument in arguments]
            phrase = _INFIX[operation].format(*parts) if operation in _INFIX else f"{operation}({', '.join(parts)})"
            if operation in _CANNOT_RAISE and uses[temporary] == 1 and len(phrase) < _LONGEST_PHRASE:
                phrases[temporary] = phrase
            else:
                lines.append(f" {temporary} = {phrase}")
                places[len(lines)] = (label, operation)
        lines.append(f" return [{', '.join(phrases.get(result, result) for result in results)}]")
        return "\n".join(lines), places


def _require_positive(label: str, thresholds: Floats) -> None:
    if thresholds.min() <= 0:
        raise DomainError(
            f"{label!r} gives huber a threshold that is not positive. "
            "Give about 1.35 times the scatter of the sound measurements"
        )


def _marks(key: _Key) -> list[str]:
    """What a message calls the arguments, until it is `worded`."""
    return [f"{{{argument}}}" for argument in key[1:]]


@lru_cache(maxsize=16)  # a worker may unpickle the same problem for every design
def _compiled(source: str) -> Callable[[Sequence[float]], list[float]]:
    scope: dict[str, Any] = {name: function.call for name, function in FUNCTIONS.items()}
    scope |= {"__builtins__": {}, "inf": math.inf}
    exec(compile(source, "<formulas>", "exec"), scope)
    run: Callable[[Sequence[float]], list[float]] = scope["run"]
    return run
