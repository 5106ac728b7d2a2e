"""Constraints in SciPy's three forms."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.errors import InputError, refuse_unknown, suggestion
from predprey.problem.variables.space import Space

_KEYS = ("type", "fun", "args", "jac")


@dataclass
class Constraint:
    """`lower <= function(design, *args) <= upper`. Equal sides make an equality."""

    function: Callable[..., Any]
    lower: Any
    upper: Any
    args: tuple[Any, ...] = ()
    width: int | None = None  # how many values the function gives, once that is known

    @property
    def matrix(self) -> Floats | None:
        """That of a linear constraint."""
        return self.function.dense() if isinstance(self.function, _Product) else None

    def residuals(self, design: Any) -> tuple[Floats, Floats]:
        """The inequalities (`<= 0`) and the equalities (`== 0`) at a design."""
        value = np.ravel(self.function(design, *self.args))
        ineq, eq = self.against(value)
        self.width = len(value)
        return ineq, eq

    def against(self, value: Floats) -> tuple[Floats, Floats]:
        """The residuals of these values of the function."""
        value, lower, upper = np.broadcast_arrays(value, self.lower, self.upper)
        equal = lower == upper
        below, above = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
        return np.concatenate([lower[below] - value[below], value[above] - upper[above]]), value[equal] - lower[equal]

    def describe(self) -> dict[str, Any]:
        """What can be told of it without a call, as JSON holds it. An open side is None."""
        sides = {"lower": self.lower, "upper": self.upper}
        return {side: [_finite(bound) for bound in np.ravel(bounds)] for side, bounds in sides.items()} | {
            "matrix": self.function.digest() if isinstance(self.function, _Product) else None,
            "args": [_finite(argument) for argument in self.args],
        }


def constants_of(constraints: Iterable[Constraint]) -> tuple[list[float], list[float]]:
    """The size of the bound in each inequality and each equality. A width that is not known is taken to be 1."""
    parts = [each.against(np.zeros(1 if each.width is None else each.width)) for each in constraints]
    ineq, eq = ([abs(bound) for part in parts for bound in part[kind].tolist()] for kind in (0, 1))
    return ineq, eq


def _finite(value: Any) -> float | None:
    return float(value) if isinstance(value, Real) and abs(value) < 1e308 else None  # type: ignore[operator]


@dataclass(frozen=True)
class _Product:
    matrix: Any
    unused: frozenset[str] = frozenset()  # choices that have no factor, and whose labels may be anything

    def __call__(self, design: Any) -> Any:
        if isinstance(design, dict):
            design = np.hstack([0.0 if name in self.unused else value for name, value in design.items()]).astype(float)
        return self.matrix @ design

    def dense(self) -> Floats:
        return np.asarray(self.matrix.toarray() if hasattr(self.matrix, "toarray") else self.matrix, dtype=float)

    def digest(self) -> str:
        return hashlib.sha256((self.dense() + 0.0).astype("<f8").tobytes()).hexdigest()[:16]


def read_constraints(constraints: Any, space: Space) -> tuple[Constraint, ...]:
    """One or several of SciPy's LinearConstraint, NonlinearConstraint or dicts."""
    if constraints is None:
        return ()
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return tuple(_read(given, f"Constraint {index + 1}", space) for index, given in enumerate(constraints))


def _read(given: Any, name: str, space: Space) -> Constraint:
    if isinstance(given, Constraint):
        return given
    if isinstance(given, Mapping):
        # SciPy passes over other keys, so people keep a name there. A misspelt one of its own is a slip.
        refuse_unknown([key for key in given if get_close_matches(str(key).lower(), _KEYS, 1, 0.7)], _KEYS, name)
        kind = str(given.get("type")).lower()
        if kind not in ("ineq", "eq"):
            raise InputError(f"{name} has the type {given.get('type')!r}. {suggestion(kind, ['ineq', 'eq'])}")
        if not callable(given.get("fun")):
            raise InputError(f"{name} needs a function under the key 'fun'.")
        return Constraint(given["fun"], 0.0, np.inf if kind == "ineq" else 0.0, _args(given))
    if not (hasattr(given, "lb") and (hasattr(given, "A") or hasattr(given, "fun"))):
        raise InputError(
            f"{name} must be SciPy's LinearConstraint, NonlinearConstraint or a dict such as "
            f"{{'type': 'ineq', 'fun': g}}, not {given!r:.60}."
        )
    if np.any(getattr(given, "keep_feasible", False)):
        raise InputError(
            f"{name} asks for keep_feasible, but a search also evaluates designs that break a constraint. "
            "To keep the model from those, write it as a formula of the variables in a Problem, as in "
            'subject_to="height <= 4 * width". Or leave it out, and let the function raise an exception there.'
        )
    lower, upper = _limits(given, name)
    if not hasattr(given, "A"):
        return Constraint(given.fun, lower, upper, width=len(lower) if len(lower) > 1 else None)
    if given.A.shape[1] != len(space.variables):
        raise InputError(f"{name} has {given.A.shape[1]} columns for {len(space.variables)} variables. Give one each.")
    return Constraint(_Product(given.A, _unused_choices(given.A, name, space)), lower, upper, width=given.A.shape[0])


def _unused_choices(matrix: Any, name: str, space: Space) -> frozenset[str]:
    """Those whose column is all zeros. The labels of the others must be numbers."""
    unused = set()
    for variable, used in zip(space.variables, np.count_nonzero(_Product(matrix).dense(), axis=0), strict=True):
        if variable.choices and not used:
            unused.add(variable.name)
        elif variable.choices:
            try:
                list(map(float, variable.choices))
            except (TypeError, ValueError):
                raise InputError(
                    f"{name} has a factor for {variable.name!r}, whose choices are no numbers. Make that column 0."
                ) from None
    return frozenset(unused)


def _args(given: Mapping[str, Any]) -> tuple[Any, ...]:
    """SciPy spreads an array over the function's parameters. One that does not fit them is a single argument.

    So is an array of one number, which serves both a function that indexes it and one that reckons with it.
    """
    args = given.get("args", ())
    spread = isinstance(args, np.ndarray | range) and np.shape(args) not in ((), (1,))
    spread = spread and can_take(given["fun"], 1 + len(args))
    return tuple(args) if spread or isinstance(args, tuple | list) else (args,)


def can_take(function: Callable[..., Any], count: int) -> bool:
    """Whether a function can be called with so many arguments. One with no signature is taken to."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:
        pass
    return True


def _limits(given: Any, name: str) -> tuple[Floats, Floats]:
    try:
        lower, upper = np.broadcast_arrays(*(np.array(side, dtype=float).ravel() for side in (given.lb, given.ub)))
    except (TypeError, ValueError):
        raise InputError(f"{name} needs numbers as its lower and upper bounds, and as many of each.") from None
    if np.isnan([lower, upper]).any():
        raise InputError(f"{name} has a bound that is None or NaN. Write -np.inf or np.inf for an open side.")
    if np.any(lower > upper):
        raise InputError(f"{name} has a lower bound above its upper bound. Swap them.")
    return lower, upper
