"""The elite set for two objectives, where a front is a chain and the same rules need no table of all pairs.

Distances grow along a chain, so the two closest clusters are always neighbouring stretches of it.
"""

import math

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.compiled import kernel, lean_kernel

_ONE = np.uint64(1)  # an unsigned index needs no test for a negative one
_LINK_BITS = 2**22 - 1
_NO_GAP = 2**63 - 1


@kernel
def chain_of(f: Floats, violation: Floats, elite: Ints, prey: Ints, order: Ints) -> Ints:
    """The feasible non-dominated rows of both sets, in rising order of the first objective. Of equals, the older.

    `order` numbers the prey and then the places in the elite set. It is sorted here, which is quick if it has been
    kept from the last generation.
    """
    count = len(order)
    rows, firsts = np.empty(count, np.int64), np.empty(count)
    for index in range(count):
        slot = order[index]
        row = prey[slot] if slot < len(prey) else elite[slot - len(prey)] if slot - len(prey) < len(elite) else -1
        first = f[row, 0] if row >= 0 and violation[row] == 0 else np.inf
        place = np.uint64(index)
        while place > 0 and firsts[place - _ONE] > first:  # insertion sort
            firsts[place], order[place] = firsts[place - _ONE], order[place - _ONE]
            place -= _ONE
        firsts[place], order[place] = first, slot
    length, lowest = 0, np.inf
    for index in range(count):
        if firsts[index] == np.inf:
            break
        slot = order[index]
        row = prey[slot] if slot < len(prey) else elite[slot - len(prey)]
        if length > 0 and f[rows[length - 1], 0] == firsts[index]:
            if f[row, 1] < lowest or (f[row, 1] == lowest and row < rows[length - 1]):
                rows[length - 1], lowest = row, f[row, 1]
        else:
            rows[length] = row
            length += f[row, 1] < lowest
            lowest = min(lowest, f[row, 1])
    return rows[:length]


@kernel
def thinned(f: Floats, chain: Ints, size: int) -> Ints:
    """The central member of each of `size` average-linkage clusters. It overwrites the chain."""
    length = len(chain)
    if length <= size:
        return chain
    # Each stretch is known by its first link: where it ends, the stretch before it, and its gap to the next.
    end, before, gaps = np.empty(length, np.int64), np.empty(length, np.int64), np.empty(length, np.int64)
    xs, ys = np.empty(length), np.empty(length)
    for link in range(length):
        end[link], before[link], xs[link], ys[link] = link + 1, link - 1, f[chain[link], 0], f[chain[link], 1]
    for link in range(length):
        gaps[link] = _gap(xs, ys, link, link + 1, link + 2) if link + 1 < length else _NO_GAP
    for _ in range(length - size):
        least = _NO_GAP
        for link in range(length):
            least = min(least, gaps[link])
        first = least & _LINK_BITS
        gaps[first] = gaps[end[first]] = _NO_GAP
        end[first] = following = end[end[first]]
        if following < length:
            before[following] = first
            gaps[first] = _gap(xs, ys, first, following, end[following])
        if first > 0:
            gaps[before[first]] = _gap(xs, ys, before[first], first, following)
    first = 0
    for kept in range(size):
        chain[kept] = most_central(f, chain[first : end[first]])
        first = end[first]
    return chain[:size]


@lean_kernel
def _gap(xs: Floats, ys: Floats, first: int, second: int, end: int) -> int:
    """The mean distance between two neighbouring stretches, as an integer that sorts alike and ends in `first`.

    The least of such integers names the closest pair, and is found without a branch.
    """
    total = 0.0
    for one in range(np.uint64(first), np.uint64(second)):
        for other in range(np.uint64(second), np.uint64(end)):
            total += math.sqrt((xs[one] - xs[other]) ** 2 + (ys[one] - ys[other]) ** 2)
    return int(np.float64(total / ((second - first) * (end - second))).view(np.int64)) & ~_LINK_BITS | first


@lean_kernel
def most_central(f: Floats, members: Ints) -> int:
    """The row nearest the centre of a cluster; of a pair, the older.

    That member has the least sum of squared distances to the others.
    """
    if len(members) <= 2:
        return min(members[0], members[-1])
    chosen, least = members[0], np.inf
    for one in members:
        total = 0.0
        for other in members:
            for objective in range(f.shape[1]):
                total += (f[one, objective] - f[other, objective]) ** 2
        if total < least or (total == least and one < chosen):
            chosen, least = one, total
    return chosen
