"""Find designs that the ledger already holds."""

from collections.abc import Callable

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import Ledger
from predprey.jit import kernel


class Repeats:
    """A hash table of ledger rows, in one array: a dict would take more memory than the designs themselves.

    Designs are the same if they are equal, or if `impute` makes them so. The ledger has each as it was given.
    """

    def __init__(self, ledger: Ledger, impute: Callable[[Floats], Floats] | None = None) -> None:
        self._ledger, self._impute = ledger, impute
        self._imputed = ledger.x[:0].copy()  # by the rows of the ledger, but only of those in the table
        self._slots = np.full(1024, -1, dtype=np.int64)
        self.count = 0  # of different designs
        self._stale = 0  # slots of designs that were replaced
        self._stand_ins: dict[bytes, int] = {}  # the rows of designs that are not in the ledger, but as good as

    def enter(self, x: Floats, origin: str, remember: bool = True) -> Ints:
        """The row of each design. New designs are added to the ledger and, with `remember`, to the table."""
        ledger = self._ledger
        if self._stand_ins:
            rows = np.array(
                [self._stand_ins.get(design.tobytes(), -1) for design in self._key(x) + 0.0], dtype=np.int64
            )
            x = np.where(rows[:, None] < 0, x, ledger.x[rows])
        ledger.reserve(len(x))
        self._make_room(len(x))
        rows, size = _enter(self._slots, self._keys, ledger.size, np.ascontiguousarray(self._key(x)), remember)
        self.count += remember * (size - ledger.size)
        if self._impute is not None:
            found, firsts = np.unique(rows, return_index=True)
            ledger.x[ledger.size : size] = x[firsts[found >= ledger.size]]
        ledger.add(ledger.x[ledger.size : size], origin)
        return rows

    def replace(self, row: int, design: Floats) -> None:
        """Give a pending row another design."""
        self._make_room(1)
        self.count -= self.find(self._ledger.x[row]) == row
        self._ledger.x[row] = design
        self._keys[row] = key = self._key(design)
        self._stale += 1
        if self._slots[slot := _slot(self._slots, self._keys, key)] in (-1, row):
            self._slots[slot] = row
            self.count += 1

    def remember(self, rows: Ints) -> None:
        """Make these rows of the ledger the table's whole content. Of equal designs, the first counts."""
        self._keys[rows] = self._key(self._ledger.x[rows])
        self._slots = _rehash(rows[::-1].copy(), self._keys, max(1 << (4 * len(rows)).bit_length(), 1024))
        self.count = int((self._slots >= 0).sum())

    def stand_in(self, row: int, design: Floats) -> bool:
        """Let a row answer for another design too. False if that design has a row already."""
        if self.find(design) >= 0:
            return False
        self._stand_ins[(self._key(design) + 0.0).tobytes()] = row
        return True

    def find(self, design: Floats) -> int:
        """The row of a design, or -1."""
        row = int(self._slots[_slot(self._slots, self._keys, key := self._key(design))])
        return self._stand_ins.get((key + 0.0).tobytes(), -1) if row < 0 and self._stand_ins else row

    def _key(self, x: Floats) -> Floats:
        return x if self._impute is None else self._impute(x)

    @property
    def _keys(self) -> Floats:
        if self._impute is None:
            return self._ledger.x
        if more := len(self._ledger.x) - len(self._imputed):
            self._imputed = np.pad(self._imputed, [(0, more), (0, 0)])
        return self._imputed

    def _make_room(self, more: int) -> None:
        if 2 * (self.count + self._stale + more) > len(self._slots):
            self._slots = _rehash(self._slots, self._keys, 1 << (4 * (self.count + more)).bit_length())
            self._stale = 0


@kernel
def _slot(slots: Ints, known: Floats, design: Floats) -> int:
    """The slot that holds the design's row, or the empty one where it would go."""
    code = np.uint64(0)
    for value in design:
        code = (code ^ np.float64(value + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    slot = int(np.int64((code * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(24))) % len(slots)
    while slots[slot] >= 0:
        column = 0
        while column < len(design) and known[slots[slot], column] == design[column]:
            column += 1
        if column == len(design):
            break
        slot = (slot + 1) % len(slots)
    return slot


@kernel
def _enter(slots: Ints, known: Floats, size: int, x: Floats, remember: bool) -> tuple[Ints, int]:
    rows = np.empty(len(x), dtype=np.int64)
    for index in range(len(x)):
        slot = _slot(slots, known, x[index])
        rows[index] = slots[slot]
        if slots[slot] < 0:
            for column in range(x.shape[1]):
                known[size, column] = x[index, column]
            rows[index] = size
            if remember:
                slots[slot] = size
            size += 1
    return rows, size


@kernel
def _rehash(old: Ints, known: Floats, length: int) -> Ints:
    slots = np.full(length, -1, dtype=np.int64)
    for row in old:
        if row >= 0:
            slots[_slot(slots, known, known[row])] = row
    return slots
