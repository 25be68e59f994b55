"""What the compiled searches share: pausing, a heap, and following a trail back.

A *kernel* is the compiled inner loop of a search. It cannot be interrupted and may not allocate. So
it keeps all its state in arrays, works for a bounded time, and returns one of the four statuses
below. Between calls Python shows progress, notices Ctrl-C and enlarges whatever is full.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Ints

FOUND, EXHAUSTED, PAUSED, FULL = range(4)
STEPS_PER_CALL = 1 << 19
DIAGONAL_EXCESS = 2**0.5 - 1

# Routes of equal length differ by rounding alone. Weighting the estimate by this much sends a
# search along one of them instead of all, and costs at most a micrometre in ten kilometres.
TIE_BREAK = 1 + 1e-10

Bytes = NDArray[np.uint8]
Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# Widens an integer of any type, so that compiled arithmetic never mixes signs into a float.
signed = cast(Callable[[Any], int], np.int64)


def inlined(function: F) -> F:
    """Compile a helper into each kernel that calls it, so that passing arrays costs nothing."""
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    # Python never calls it, and the wrappers for that take a good part of the time to compile.
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(function, cache=False, **options))


def doubled(array: Array) -> Array:
    """Return a copy with room for as many rows again."""
    larger = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


class Heap:
    """The arrays of a binary heap that gives the item with the least key first."""

    def __init__(self, dtype: Any = np.float64) -> None:
        self.keys: Array = np.empty(1 << 12, dtype)
        self.items: Array = np.empty(1 << 12, np.uint32)
        self.size: Ints = np.zeros(1, np.int64)

    @property
    def arrays(self) -> tuple[Array, Array, Ints]:
        """The first three arguments of `push` and `pop`."""
        return self.keys, self.items, self.size

    def make_room(self, items: int) -> None:
        """Grow until `items` more fit."""
        while self.size[0] + items > len(self.keys):
            self.keys = doubled(self.keys)
            self.items = doubled(self.items)


@compiled
def push(keys: Array, items: Array, size: Ints, key: float, item: int) -> None:
    """Add an item to a heap that has room for it."""
    at = size[0]
    size[0] += 1
    while at > 0 and key < keys[(at - 1) >> 1]:
        parent = (at - 1) >> 1
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item


@compiled
def pop(keys: Array, items: Array, size: Ints) -> int:
    """Remove and return the item with the least key."""
    first = np.int64(items[0])
    size[0] -= 1
    last = size[0]
    key, at, child = keys[last], 0, 1
    while child < last:
        child += keys[unsigned(child + 1)] < keys[unsigned(child)]
        if key <= keys[unsigned(child)]:
            break
        keys[unsigned(at)], items[unsigned(at)] = keys[unsigned(child)], items[unsigned(child)]
        at, child = child, 2 * child + 1
    keys[at], items[at] = key, items[last]
    return int(first)


@compiled
def octile(across: float, up: float) -> float:
    """Return the length of the shortest 8-neighbour route over open ground."""
    across, up = abs(across), abs(up)
    return max(across, up) + DIAGONAL_EXCESS * min(across, up)


def trail(marks: Bytes, step_of_mark: Ints, start: int, goal: int) -> Ints:
    """Return the cells from start to goal, where each cell's mark names the step that led to it."""
    cells = np.empty(1 << 12, np.int64)
    while (count := _walk_back(marks, step_of_mark, start, goal, cells)) > len(cells):
        cells = np.empty(count, np.int64)
    return cells[count - 1 :: -1]


@compiled
def _walk_back(marks: Bytes, step_of_mark: Ints, start: int, cell: int, cells: Ints) -> int:
    count = 0
    while True:
        if count < len(cells):
            cells[count] = cell
        count += 1
        if cell == start:
            return count
        cell -= step_of_mark[marks[cell]]


def ancestry(parents: Array, last: int) -> Ints:
    """Return the chain of indices that ends at `last` and begins at one whose parent is -1."""
    chain = [last]
    while parents[chain[-1]] >= 0:
        chain.append(int(parents[chain[-1]]))
    return np.array(chain[::-1])
