"""predprey as a `method` of `scipy.optimize.minimize`."""

import copy
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from predprey.adapters.scipy_options import read_options, resumable
from predprey.api.solving import solve
from predprey.errors import InputError
from predprey.problem.constraints.scipy_constraints import can_take, read_constraints
from predprey.problem.problem import Problem
from predprey.problem.variables.kinds import Fidelity
from predprey.result import Result

_USER = 3  # the frame that a warning blames: above this function and SciPy's
_STOP_ITERATION = {"success": False, "status": 99, "message": "`callback` raised `StopIteration`."}
_RETURNED_TRUE = {"success": False, "status": 3, "message": "`callback` returned True."}  # trust-constr's status


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method` to `scipy.optimize.minimize`, which calls it with the arguments below.

    Args:
        fun: The objective, which is called as `fun(x, *args)`.
        x0: The starting design. It is moved inside the bounds.
        args: Further arguments of `fun`.
        bounds: SciPy's `Bounds`, or a list of pairs. One pair stands for all variables.
        constraints: Constraints in any of SciPy's forms.
        callback: A function in any of SciPy's forms, which gets the best design after each batch.
        jac: Not used. Giving it warns.
        hess: Not used. Giving it warns.
        hessp: Not used. Giving it warns.
        **options: The run arguments of `predprey.minimize`. SciPy's `maxfev` stands for `budget`, `rng` for `seed` and
            `disp` for `progress`. For `maxiter` and `nit`, an iteration is n + 1 evaluations, the cost of a gradient.
            The search does not stop on convergence, so `tol` ends nothing, and it never loosens a constraint:
            `tolerance` does. Options that are not used warn.
    """
    x0 = np.atleast_1d(np.asarray(x0, dtype=float))
    bounds = _pairs(bounds, len(x0))
    specs = bounds.values() if isinstance(bounds, Mapping) else bounds if isinstance(bounds, list) else [bounds]
    if any(isinstance(spec, Fidelity) for spec in specs):
        raise InputError("scipy.optimize.minimize takes no Fidelity. Call predprey.minimize with named variables.")
    problem = Problem(bounds, _Scalar(fun, args))
    variables = problem.space.variables
    if len(variables) != len(x0):
        raise InputError(f"x0 has {len(x0)} values and bounds {len(variables)} pairs. Give one of each per variable.")
    constraints = read_constraints(constraints, problem.space)
    arguments, remarks = read_options(options, len(x0), constraints)
    for remark in remarks:
        warnings.warn(remark, OptimizeWarning, stacklevel=_USER)
    if given := [name for name, value in {"jac": jac, "hess": hess, "hessp": hessp}.items() if value is not None]:
        warnings.warn(f"predprey does not use derivatives ({', '.join(given)}).", RuntimeWarning, stacklevel=_USER)
    start = np.clip(x0, [each.lower for each in variables], [each.upper for each in variables])  # as SciPy does
    watcher = None if callback is None else _Watcher(callback)
    result = _converted(
        solve(resumable(problem, options), x0=start, constraints=constraints, callback=watcher, **arguments)
    )
    result.update(watcher.ending if watcher else {})
    return result


def _pairs(bounds: Any, count: int) -> Any:
    """One pair stands for all variables."""
    if bounds is None:
        return [(None, None)] * count
    if hasattr(bounds, "lb"):
        bounds = zip(*np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)), strict=True)
    if not isinstance(bounds, list | tuple | np.ndarray | Iterator):
        return bounds
    pairs = [tuple(map(_item, pair)) if isinstance(pair, list | tuple) else pair for pair in bounds]
    return pairs * count if len(pairs) == 1 else pairs


def _item(bound: Any) -> Any:
    return bound.item() if isinstance(bound, np.ndarray) and bound.size == 1 else bound


@dataclass(frozen=True)
class _Scalar:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    objective_only: ClassVar[bool] = True  # so the constraints of past results are not its own

    def __call__(self, x: Any) -> Any:
        # For jac=True SciPy wraps the function in a cache of its last call. Threads would get each other's values from
        # that, and a repeat of a noisy design its old value.
        fun = copy.copy(self.fun) if type(self.fun).__name__ == "MemoizeJac" else self.fun
        value = fun(x, *self.args)
        if np.size(value) != 1:
            raise TypeError("scipy.optimize.minimize takes one objective; for several, call predprey.minimize")
        return value


class _Watcher:
    """Calls back in any of SciPy's three ways. `ending` is what the result says if the callback ended the run."""

    def __init__(self, callback: Any) -> None:
        if not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r:.60}.")
        self._callback = callback
        self.ending: dict[str, Any] = {}
        try:
            self._wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
        except ValueError:  # a built-in function may have no signature
            self._wants_result = False
        self._wants_state = not can_take(callback, 1)

    def __call__(self, result: Result) -> bool:
        if result.x is None:
            return False
        try:
            if self._wants_result:
                self._callback(intermediate_result=_converted(result))
            elif not self._wants_state:
                self._callback(result.x.copy())
            elif self._callback(result.x.copy(), _converted(result)):
                self.ending = _RETURNED_TRUE
        except StopIteration:
            self.ending = _STOP_ITERATION
        return bool(self.ending)


def _converted(result: Result) -> OptimizeResult:
    return OptimizeResult(
        x=result.x.copy(),
        fun=result.fun,
        success=result.success,
        status=int(not result.success),
        message=result.message,
        nfev=result.nfev,
        nit=result.nfev // (len(result.x) + 1),
        nfail=result.nfail,
        violation=result.violation,
        maxcv=(largest := _largest_violation(result)),
        constr_violation=largest,
        seed=result.seed,
        **({} if result.fun_error is None else {"fun_error": result.fun_error}),
    )


def _largest_violation(result: Result) -> float:
    record = result._record
    made = record.judged.evaluation(int(record.shown[0]))
    return max([0.0, *made.ineq, *map(abs, made.eq)])
