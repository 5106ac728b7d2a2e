"""The scrambled Sobol sequence of `scipy.stats.qmc`, point for point.

Importing `scipy.stats` takes nearly half the start-up time of a run, so this reads only its table of direction numbers.
"""

from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from predprey.arrays import Floats, Ints

_BITS = 30
_POWERS = 2 ** np.arange(_BITS, dtype=np.int64)
_TABLE = files("scipy") / "stats" / "_sobol_direction_numbers.npz"


def sobol(size: int, rng: np.random.Generator) -> Any:
    """A sequence of points in `size` dimensions, whose `random(count)` gives the next ones."""
    with suppress(OSError, KeyError, ValueError):  # the table is SciPy's private file, which may move or change
        if size <= len(_table()[0]):
            return _Sequence(size, rng.spawn(1)[0])
    from scipy.stats import qmc

    return qmc.Sobol(size, rng=rng)


class _Sequence:
    """Scrambled by a random lower triangular matrix over the binary digits, and a digital shift."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._next = rng.integers(2, size=(size, _BITS), dtype=np.uint32) @ _POWERS
        mixers = np.tril(rng.integers(2, size=(size, _BITS, _BITS), dtype=np.uint32), -1) + np.eye(_BITS)
        self._directions = (_POWERS[::-1] @ ((mixers @ _direction_digits(size)).astype(np.int64) & 1)).T
        self._drawn = 0

    def random(self, count: int) -> Floats:
        # In Gray code order, each point differs from the last by the direction of its number's lowest set bit.
        numbers = self._drawn + np.arange(1, count + 1)
        steps = self._directions[np.bitwise_count((numbers & -numbers) - 1)]
        points = np.bitwise_xor.accumulate(np.vstack([self._next, steps]))
        self._next, self._drawn = points[-1].copy(), self._drawn + count
        return points[:-1] * 2.0**-_BITS


@cache
def _table() -> tuple[Ints, Ints]:
    """Joe and Kuo's primitive polynomials and first direction numbers."""
    with _TABLE.open("rb") as file, np.load(file) as table:
        return table["poly"], table["vinit"]


@cache
def _direction_digits(size: int) -> Floats:
    """The binary digits of the direction numbers, by dimension, then digit (highest first), then direction."""
    directions = [[1] * _BITS]
    for polynomial, first in zip(*(column[1:size].tolist() for column in _table()), strict=True):
        degree = polynomial.bit_length() - 1
        numbers = first[:degree]
        while len(numbers) < _BITS:
            number = numbers[-degree]
            for back in range(1, degree + 1):
                if polynomial >> (degree - back) & 1:
                    number ^= numbers[-back] << back
            numbers.append(number)
        directions.append(numbers)
    aligned = np.array(directions) * _POWERS[::-1]
    return (aligned[:, None, :] // _POWERS[::-1, None] & 1).astype(float)
