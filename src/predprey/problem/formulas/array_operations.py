"""The operations of formulas on arrays.

Every value has two axes: a row for each design, or one for all, and its elements. A number has one element.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from predprey.arrays import Floats
from predprey.problem.formula_errors import RangeError, ShapeError
from predprey.problem.formulas.parser import FUNCTIONS
from predprey.problem.huber import losses

_ROUNDING = 1e-5  # of an end of interp's x: a solver's last time step may print as 9.99999 where 10 is meant


def _one_by_one(name: str) -> Callable[..., Floats]:
    """For the functions that NumPy lacks, or rounds in another way."""

    def call(*numbers: float) -> float:
        try:
            return FUNCTIONS[name].call(*numbers)
        except (ArithmeticError, ValueError):
            return math.nan

    return np.vectorize(call, otypes=[float])


def _chained(function: np.ufunc) -> Callable[..., Floats]:
    return lambda *values: reduce(function, values)


_ALIKE = (
    "sqrt exp log log10 log2 sin cos tan asin acos atan atan2 sinh cosh tanh radians degrees abs ceil floor sign pow"
)
_EACH: dict[str, Callable[..., Floats]] = {
    **{name: getattr(np, name) for name in _ALIKE.split()},
    **{name: _one_by_one(name) for name in ("erf", "round")},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "neg": np.negative,
    "ln": np.log,
    "mod": np.fmod,
    "hypot": _chained(np.hypot),
    "max": _chained(np.maximum),
    "min": _chained(np.minimum),
}
_REDUCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sum": lambda values: values.sum(axis=1),
    "mean": lambda values: values.mean(axis=1),
    "sumsq": lambda values: (values * values).sum(axis=1),
    "rms": lambda values: np.sqrt((values * values).mean(axis=1)),
    "max": lambda values: values.max(axis=1),
    "min": lambda values: values.min(axis=1),
}


def apply(operation: str, values: Sequence[Floats]) -> Floats:
    """The result for arguments whose lengths `length_of` has passed. It is not finite where it has no value."""
    first = values[0]
    if operation in _REDUCTIONS and len(values) == 1:
        return _REDUCTIONS[operation](first)[:, None]
    if operation in _EACH:
        return _EACH[operation](*values)
    if operation == "huber":
        return np.where(values[1] > 0, losses(*values), np.nan).sum(axis=1, keepdims=True)
    if operation == "diff":
        return first[:, 1:] - first[:, :-1]
    if operation == "index":
        return first[:, [int(values[1].item())]]
    if operation == "slice":
        return first[:, _slice(values[1].item(), values[2].item())]
    rows = max(map(len, values))
    values = [np.broadcast_to(value, (rows, value.shape[1])) for value in values]
    return np.hstack(values) if operation == "join" else np.array(list(map(_interp, *values)))


def length_of(
    operation: str, lengths: Sequence[int | None], names: Sequence[str], numbers: Sequence[float]
) -> int | None:
    """That of the result, from those of the arguments; None where it is not known yet. Raises ShapeError.

    `names` are for the message, and `numbers` are the arguments that are written as numbers.
    """
    first = lengths[0]
    if operation in _REDUCTIONS and len(lengths) == 1:
        return 1
    if operation == "interp":
        _require_alike([(length, name) for length, name in zip(lengths[1:], names[1:], strict=True) if length])
        if 1 in lengths[1:]:
            raise ShapeError(f"gives interp a single number as {names[lengths.index(1, 1)]}, where it needs an array")
        return first
    if operation == "index":
        if first is not None and not -first <= numbers[-1] < first:
            raise ShapeError(f"takes element {numbers[-1]:.0f} of {names[0]}, whose elements are 0 to {first - 1}")
        return 1
    if operation in ("diff", "slice"):
        left = (
            None if first is None else len(range(first)[_slice(*numbers[-2:]) if len(lengths) > 1 else slice(1, None)])
        )
        if left == 0:
            raise ShapeError(f"takes a {operation} of {names[0]}, which leaves nothing of its length of {first}")
        return left
    known = [length for length in lengths if length is not None]
    if operation == "join":
        return sum(known) if len(known) == len(lengths) else None
    _require_alike([(length, name) for length, name in zip(lengths, names, strict=True) if length and length > 1])
    if operation == "huber":
        return 1
    return max(known) if max(known, default=1) > 1 or len(known) == len(lengths) else None


def require_inside(at: Floats, x: Floats, names: Sequence[str]) -> None:
    """Raise RangeError, unless `interp` can find each point of `at` among the `x`. Both have one axis."""
    if not _is_ordered(x):
        raise RangeError(f"gives interp {names[1]} as its x, which goes up and down. Sort the points by it")
    if _beyond(at, x).any():
        point = at[np.abs(at - (x[0] + x[-1]) / 2).argmax()]
        raise RangeError(
            f"needs interp at {point:.8g}, but {names[1]} only runs from {x[0]:.8g} to {x[-1]:.8g}. "
            f"Widen that range, or keep {names[0]} within it"
        )


def _require_alike(arrays: list[tuple[int, str]]) -> None:
    for length, name in arrays[1:]:
        if length != arrays[0][0]:
            raise ShapeError(
                f"combines arrays of unlike length: {arrays[0][1]} has {arrays[0][0]} numbers, and {name} has "
                f"{length}. Give both the same points, for instance by interp(at, x, y)"
            )


def _slice(start: float, stop: float) -> slice:
    return slice(int(start), None if stop == math.inf else int(stop))


def _interp(at: Floats, x: Floats, y: Floats) -> Floats:
    if not _is_ordered(x):
        return np.full(len(at), np.nan)
    step = 1 if x[0] <= x[-1] else -1
    return np.where(_beyond(at, x), np.nan, np.interp(at, x[::step], y[::step]))


def _is_ordered(x: Floats) -> bool:
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def _beyond(at: Floats, x: Floats) -> np.ndarray:
    """An end may be missed by its own rounding, but not by a part of the range: a sweep may span many decades."""
    low, high = sorted((x[0], x[-1]))
    near = _ROUNDING * np.minimum(np.abs([low, high]), high - low) + 1e-14 * (high - low)
    return np.asarray((at < low - near[0]) | (at > high + near[1]))
