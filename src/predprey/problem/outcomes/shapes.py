"""How the values lie in what a model returns: which belong to each design, and which are constraints."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from predprey.errors import InputError
from predprey.problem.outcomes.outcome import Evaluation, Outcome, read_outcome

_PARTS = ("objectives", "ineq", "eq")
_PYMOO_PARTS = "FGH"


class Layout:
    """Whether each part of a vectorised function's result has a row or a column for each design.

    A square one could be either, so it is read as the last one that was not square.
    """

    def __init__(self) -> None:
        self.seen = False  # the function has returned something
        self._known: dict[str, tuple[int, int]] = {}  # by part: the designs' axis, and how many values each has

    def split(self, value: Any, count: int) -> list[Any]:
        """What the function returned for `count` designs, as one returned value for each."""
        if isinstance(value, Mapping):
            columns = {name: self._rows(column, count, f"output {name!r}") for name, column in value.items()}
            return [{name: column[row] for name, column in columns.items()} for row in range(count)]
        if not isinstance(value, Outcome):
            return self._rows(value, count, "objectives")
        outputs = self.split(value.outputs or {}, count)
        parts: list[list[Any]] = [
            [None] * count if (given := getattr(value, part)) is None else self._rows(given, count, part)
            for part in (*_PARTS, "residuals")
        ]
        shared = np.ndim(value.noise) <= (np.size(parts[0][0]) > 1)  # one number, or one for each of several objectives
        noises = [value.noise] * count if shared else self._rows(value.noise, count, "noise")
        rows = zip(*parts, outputs, noises, strict=True)
        return [
            Outcome(f, g, h, outputs=named, residuals=r, huber=value.huber, noise=noise)
            for f, g, h, r, named, noise in rows
        ]

    def _rows(self, value: Any, count: int, part: str) -> list[Any]:
        array = np.asanyarray(value)  # which keeps a mask
        if array.size == 0:
            return [()] * count
        axes = [axis for axis, length in enumerate(array.shape[:2]) if length == count]
        axis, width = self._known.get(part, (None, None))
        if count == 1 and (len(axes) == 2 or (not axes and array.ndim < 2 and array.size == width)):
            return [array.tolist()]  # nothing to mistake, though it may have been squeezed
        if len(axes) == 1:
            axis, _ = self._known[part] = axes[0], array.size // count
        elif not axes or axis is None:
            fault = "which could be read either way: choose another batch" if axes else "so check its axes"
            raise TypeError(
                f"a vectorised function must return one row for each of its {count} designs, "
                f"but the shape of its {part} is {array.shape}, {fault}"
            )
        return list((array.swapaxes(0, 1) if axis else array).tolist())


@dataclass(frozen=True)
class Declared:
    """The counts of objectives, inequalities and equalities that another library's problem states.

    Outcomes may then come in that library's own form: pymoo's (F, G, H) or its dict or, if `flat`, pygmo's vector.
    """

    counts: tuple[int, int, int]
    flat: bool = False

    def read(self, value: Any) -> Evaluation:
        """`read_outcome`, which raises if a good outcome has other counts."""
        evaluation = read_outcome(self._arranged(value))
        counts = len(evaluation.objectives), len(evaluation.ineq), len(evaluation.eq)
        if evaluation.cause is None and counts != self.counts:
            own = "its fitness" if self.flat else f"pymoo's ({', '.join(self._given())})"
            raise InputError(
                "The problem has {} objectives, {} inequalities and {} equalities, but an outcome has {}, {} and {}. "
                "Give all of them, as {} or as Outcome(objectives, ineq, eq).".format(*self.counts, *counts, own)
            )
        return evaluation

    def split(self, value: Any, count: int) -> Any:
        """An outcome for each design, if `value` is what pymoo gives for `count` of them at once; else `value`."""
        parts, given = self._by_letter(value), self._given()
        shapes = {letter: getattr(parts.get(letter), "shape", None) for letter in given}
        if shapes != {letter: (count, size) for letter, size in given.items()}:
            return value
        return [{letter: parts[letter][row] for letter in given} for row in range(count)]

    def _given(self) -> dict[str, int]:
        return {letter: count for letter, count in zip(_PYMOO_PARTS, self.counts, strict=True) if count}

    def _by_letter(self, value: Any) -> Mapping[str, Any]:
        if isinstance(value, tuple | list) and len(value) == len(self._given()) > 1 and not self.flat:
            return dict(zip(self._given(), value, strict=True))
        return value if isinstance(value, Mapping) and not self.flat else {}

    def _arranged(self, value: Any) -> Any:
        f, _, h = self.counts
        if self.flat and isinstance(value, tuple | list | np.ndarray) and np.shape(value) == (sum(self.counts),):
            return Outcome(value[:f], value[f + h :], value[f : f + h])
        parts = self._by_letter(value)
        if "F" in parts and (isinstance(value, Mapping) or np.size(parts["F"]) == f):
            return Outcome(*(() if parts.get(letter) is None else parts[letter] for letter in _PYMOO_PARTS))
        return value
