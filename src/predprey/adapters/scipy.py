"""predprey as a `method` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from predprey.api.solving import solve
from predprey.errors import InputError, refuse_unknown, whole_number
from predprey.problem.problem import Problem
from predprey.result import Result

_OPTIONS = ["budget", "method", "seed", "workers", "directory", "progress", "stop", "tolerance", "reuse", "batch",
            "asynchronous"]  # fmt: skip
_SCIPY_NAMES = {"maxfev": "budget", "maxfun": "budget", "maxiter": "budget", "rng": "seed", "disp": "progress",
                "tol": "tolerance"}  # fmt: skip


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
    """Pass this as `method` to `scipy.optimize.minimize`. Its `options` are the run arguments of `predprey.minimize`.

    SciPy's `maxfev` stands for `budget`, `disp` for `progress`, and `tol` for the constraints' `tolerance`. For
    `maxiter` and `nit`, an iteration is n + 1 evaluations, the cost of a gradient. Derivatives are not used.
    """
    refuse_unknown(options, [*_OPTIONS, *_SCIPY_NAMES], "scipy_method")
    x0 = np.atleast_1d(np.asarray(x0, dtype=float))
    if options.get("maxiter") is not None:
        options["maxiter"] = whole_number(options["maxiter"], "maxiter") * (len(x0) + 1)
    for theirs, ours in _SCIPY_NAMES.items():
        if (value := options.pop(theirs, None)) is not None:
            options[ours] = value if options.get(ours) is None else min(value, options[ours])
    problem = Problem(_pairs(bounds, len(x0)), _Scalar(fun, args))
    variables = problem.space.variables
    if len(variables) != len(x0):
        raise InputError(f"x0 has {len(x0)} values and bounds {len(variables)} pairs. Give one of each per variable.")
    start = np.clip(x0, [each.lower for each in variables], [each.upper for each in variables])  # as SciPy does
    result = solve(problem, x0=start, constraints=constraints, callback=callback and _Watcher(callback), **options)
    return _converted(result)


def _pairs(bounds: Any, count: int) -> Any:
    if bounds is None:
        return [(None, None)] * count
    if hasattr(bounds, "lb") and np.size(bounds.lb) == np.size(bounds.ub) == 1:  # one pair stands for all
        return [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])] * count
    return bounds


@dataclass(frozen=True)
class _Scalar:
    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        value = self.fun(x, *self.args)
        if np.size(value) != 1:
            raise TypeError("scipy.optimize.minimize takes one objective; for several, call predprey.minimize")
        return value


@dataclass(frozen=True)
class _Watcher:
    """Calls back in either of SciPy's two ways. Raising StopIteration ends the run."""

    callback: Any

    def __call__(self, result: Result) -> bool:
        if result.x is None:
            return False
        try:
            wants_result = set(inspect.signature(self.callback).parameters) == {"intermediate_result"}
        except ValueError:  # a built-in function may have no signature
            wants_result = False
        try:
            if wants_result:
                self.callback(intermediate_result=_converted(result))
            else:
                self.callback(result.x.copy())
        except StopIteration:
            return True
        return False


def _converted(result: Result) -> OptimizeResult:
    return OptimizeResult(
        x=result.x,
        fun=result.fun,
        success=result.success,
        status=int(not result.success),
        message=result.message,
        nfev=result.nfev,
        nit=result.nfev // (len(result.x) + 1),
        nfail=result.nfail,
        violation=result.violation,
        seed=result.seed,
        **({} if result.fun_error is None else {"fun_error": result.fun_error}),
    )
