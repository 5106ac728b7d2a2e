"""The one way that kernels are compiled.

Three things here reach into Numba: an option, a kernel's cache, and its `compile`. Where a release lacks one of
them, kernels do without, and give the same results.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("predprey")

_NO_COUNTING = "_nrt"
_CACHE = "_cache"


def kernel(function: Function, *, lean: bool = False) -> Function:
    """Compile `function` on first use and cache it on disk. Division by zero gives inf or NaN, as in NumPy.

    Numba renews a cache only when the kernel's own file changes. After editing a kernel that another file's kernels
    call, delete the `__pycache__` folders.
    """
    options: dict[str, Any] = {"error_model": "numpy"} | ({_NO_COUNTING: False} if lean and _knows_lean() else {})
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # no folder is writable, as in some cluster images
        compiled, _notice.cached = numba.njit(**options)(function), False
    if hasattr(cache := getattr(compiled, _CACHE, None), "load_overload"):
        setattr(compiled, _CACHE, _ForgivingCache(cache))
    if hasattr(compiled, "compile"):  # it is a plain function under NUMBA_DISABLE_JIT
        compiled.compile = _once_for_all_constants(compiled.compile)
        _notice.kernels.append(compiled)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array. It counts no references, so it is quicker to call and compile.

    Other kernels may call it, but it may call only lean ones.
    """
    return kernel(function, lean=True)


def _knows_lean() -> bool:
    """Numba would refuse an unknown option only at a kernel's first call."""
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return hasattr(CPUTargetOptions, _NO_COUNTING)
    return False


def _once_for_all_constants(compile: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Numba would compile a kernel again for each constant that another one passes it, or that a count starts at."""
    return lambda types: compile(tuple(map(numba.types.unliteral, types)) if isinstance(types, tuple) else types)


class _ForgivingCache:
    """A cache only saves time, so no fault of it ends a run: a full quota, or a file that a crash left empty."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # a garbled pickle can raise anything
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            self._forget()  # the index is written first, and may now name the code of an earlier release
            _notice.lose_cache()

    def _forget(self) -> None:
        with suppress(Exception):
            self._cache.flush()


class _Notice(event.Listener):
    """Says once why a run pauses. Numba sends the event only for what it finds in no cache."""

    def __init__(self) -> None:
        self.kernels: list[Any] = []
        self.cached = True
        self._given = self._loss_told = False

    def on_start(self, happening: Any) -> None:
        if self._given or not any(happening.data["dispatcher"] is each for each in self.kernels):
            return
        self._given = True
        if any(each.signatures for each in self.kernels):
            _log.info("Compiling a few more inner loops, which takes up to 10 s.")
        else:
            later = " They are kept for later runs." * self.cached
            _log.warning(f"Compiling the inner loops that this run needs, which takes about 5 to 20 s.{later}")
        if not self.cached:
            self.lose_cache()

    def on_end(self, happening: Any) -> None:
        pass

    def lose_cache(self) -> None:
        if not self._loss_told:
            self._loss_told = True
            _log.warning(
                "The compiled code cannot be saved, so each run compiles it again. Set NUMBA_CACHE_DIR to a folder "
                "that has room."
            )


event.register("numba:compile", _notice := _Notice())
