"""The lattice with connected ends on which the prey live."""

import math
from dataclasses import dataclass

import numpy as np

from predprey.arrays import Floats, Ints

Offsets = tuple[tuple[int, int], ...]

CELL: Offsets = ((0, 0), (0, 1), (1, 0), (1, 1))  # the corners of a cell, which is numbered as its first
SIDES: Offsets = ((-1, 0), (0, -1), (0, 1), (1, 0))
RING: Offsets = (*SIDES, (-1, -1), (-1, 1), (1, -1), (1, 1))
BLOCK: Offsets = ((0, 0), *RING)

_SHORTEST_SIDE = 3  # so that a block holds no node twice


@dataclass(frozen=True)
class Torus:
    """Nodes are numbered row by row."""

    rows: int
    columns: int

    @classmethod
    def holding(cls, count: int, columns: int = 5) -> "Torus":
        """The smallest torus of that width with at least `count` nodes. The papers' width is five."""
        return cls(max(math.ceil(count / columns), _SHORTEST_SIDE), max(columns, _SHORTEST_SIDE))

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def around(self, offsets: Offsets) -> Ints:
        """For each node, a row of the nodes at these offsets from it."""
        row, column = np.divmod(np.arange(self.size, dtype=np.int64)[:, None], self.columns)
        down, across = np.transpose(offsets)
        return (row + down) % self.rows * self.columns + (column + across) % self.columns

    def centres(self, nodes: Ints, offsets: Offsets) -> Floats:
        """The row and column of the middle of each node's locality."""
        down, across = (sum(steps) / len(offsets) for steps in zip(*offsets, strict=True))
        return np.array([nodes // self.columns + down, nodes % self.columns + across]).T
