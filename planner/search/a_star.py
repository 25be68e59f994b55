"""A* for steps of any length: over terrain, in several layers, or to smaller last blocks.

On flat ground the estimate is close, so few blocks are taken, in exact order from a heap.

Over hills most blocks are taken, and a heap would be most of the cost. There the estimate is
weighted by 1 - _SLACK, so every step raises length plus estimate by at least _SLACK times the
shortest step. Blocks wait in buckets of that width. No block can shorten the way to another in its
own bucket, so a bucket's blocks can be taken in any order, and the search is still exact.
"""

import math
from collections.abc import Callable

import numpy as np

from planner.airspace.blocks import DIRECTIONS
from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints
from planner.search.padded_grid import CLOSED, PaddedGrid
from planner.search.primitives import (
    EXHAUSTED,
    FOUND,
    FULL,
    PAUSED,
    STEPS_PER_CALL,
    TIE_BREAK,
    Array,
    Bytes,
    Heap,
    doubled,
    inlined,
    octile,
    pop,
    push,
    signed,
    trail,
)
from planner.search.steps import (
    Steps,
    Target,
    altitude_at,
    estimate_from,
    may_be_uneven,
    place_of,
    step_max_threshold,
    steps_of,
    target_at,
)

# A reached cell's mark is _REACHED plus the direction that it came from; _TAKEN is added later.
_REACHED, _TAKEN = 2, 32
_SLACK = 1 / 16


class AStarSearch:
    """Searches on one thread's own `marks` of a padded grid, in which they mark what they reach."""

    def __init__(self, padded: PaddedGrid, marks: Bytes, lowest_open: float) -> None:
        self._padded, self._marks = padded, marks
        self._steps = steps_of(padded, share_samples=True)
        # The pages of this array cost no memory until a search comes to them.
        self._lengths = np.zeros(len(marks))
        self._lowest_open = lowest_open

    def search(self, start: int, goal: int, advance: Callable[[float], None]) -> Ints | None:
        """Return a shortest route's cells, or None."""
        steps, target = self._steps, target_at(self._padded, self._steps, goal)
        self._lengths[start] = 0
        if steps.ground_m.size:
            queue: Heap | _Buckets = self._buckets(start, target)
            take: Callable[..., int] = _take_from_buckets
        else:
            queue, take = Heap(), _take_from_heap
            push(*queue.arrays, 0.0, start)
        state = steps, target, self._lowest_open, self._marks, self._lengths
        while (status := take(*state, *queue.arrays)) != FOUND:
            if status == EXHAUSTED:
                return None
            queue.make_room(len(DIRECTIONS))
            advance(STEPS_PER_CALL * (status == PAUSED))
        step_of_mark = np.zeros(256, np.int64)
        step_of_mark[_TAKEN + _REACHED :][: len(DIRECTIONS)] = self._padded.offsets
        return trail(self._marks, step_of_mark, start, goal)

    def _buckets(self, start: int, target: Target) -> "_Buckets":
        steps, terrain = self._steps, self._padded.airspace.map_data.terrain
        assert terrain is not None
        lowest_m, highest_m = terrain.range_m or (0, 0)
        spacings_m = np.concatenate([np.diff(axis) for axis in steps[:3]])
        longest_m = 3 * spacings_m.max() + highest_m - lowest_m
        per_metre = 1 / (_SLACK * spacings_m[spacings_m > 0].min(initial=longest_m + 1))
        layer, row, column = np.unravel_index(start, self._padded.shape)
        altitude_m = steps.heights_m[layer] + steps.ground_m[row - 1, column - 1]
        level_m = octile(target.east_m[column], target.north_m[row])
        key_m = (1 - _SLACK) * math.hypot(level_m, altitude_m - target.altitude_m)
        return _Buckets(per_metre, 2 * longest_m, start, key_m)


class _Buckets:
    """A ring of linked lists of cells, whose keys lie within `span_m`. It starts with one cell."""

    def __init__(self, per_metre: float, span_m: float, cell: int, key_m: float) -> None:
        self._per_metre, bucket = per_metre, int(key_m * per_metre)
        # Each bucket's first entry, and each entry's cell and next entry. Entry 0 ends a list.
        self._firsts = np.zeros(1 << int(span_m * per_metre + 2).bit_length(), np.int32)
        self._entries: Array = np.zeros((1 << 12, 2), np.int32)
        self._firsts[bucket % len(self._firsts)], self._entries[1, 0] = 1, cell
        # The bucket at hand, the entries waiting, the first free entry, and the first never used.
        self._counts = np.array([bucket, 1, 0, 2])

    @property
    def arrays(self) -> tuple[float, Array, Array, Ints]:
        return self._per_metre, self._firsts, self._entries, self._counts

    def make_room(self, items: int) -> None:
        if self._counts[3] + items > len(self._entries):
            self._entries = doubled(self._entries)


@compiled
def _take_from_heap(
    steps: Steps,
    target: Target,
    lowest_open: float,
    marks: Bytes,
    lengths: Floats,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    for _ in range(STEPS_PER_CALL):
        if size[0] == 0:
            return EXHAUSTED
        if size[0] + len(steps.moves) > len(keys):
            return FULL
        cell = pop(keys, items, size)
        if marks[cell] >= _TAKEN:
            continue
        marks[cell] += _TAKEN
        if cell == target.cell:
            return FOUND
        place = place_of(steps, cell)
        for move in range(len(steps.moves)):
            other = cell + steps.moves[move, 3]
            estimate = _relax(steps, target, lowest_open, marks, lengths, cell, place, move)
            if estimate >= 0:
                push(keys, items, size, lengths[other] + estimate * TIE_BREAK, other)
    return PAUSED


@compiled
def _take_from_buckets(
    steps: Steps,
    target: Target,
    lowest_open: float,
    marks: Bytes,
    lengths: Floats,
    per_metre: float,
    firsts: Array,
    entries: Array,
    counts: Ints,
) -> int:
    bucket, waiting, free, unused = counts[0], counts[1], counts[2], counts[3]
    ring, status = len(firsts) - 1, PAUSED
    for _ in range(STEPS_PER_CALL):
        if waiting == 0:
            return EXHAUSTED
        if unused + len(steps.moves) > len(entries):
            status = FULL
            break
        while firsts[unsigned(bucket & ring)] == 0:
            bucket += 1
        entry = signed(firsts[unsigned(bucket & ring)])
        cell = signed(entries[unsigned(entry), 0])
        firsts[unsigned(bucket & ring)] = entries[unsigned(entry), 1]
        entries[unsigned(entry), 1], free, waiting = free, entry, waiting - 1
        if marks[unsigned(cell)] >= _TAKEN:
            continue
        marks[unsigned(cell)] += _TAKEN
        if cell == target.cell:
            return FOUND
        place = place_of(steps, cell)
        for move in range(len(steps.moves)):
            estimate = _relax(steps, target, lowest_open, marks, lengths, cell, place, move)
            if estimate >= 0:
                other = cell + steps.moves[move, 3]
                key = int((lengths[unsigned(other)] + (1 - _SLACK) * estimate) * per_metre)
                if free:
                    entry, free = free, entries[unsigned(free), 1]
                else:
                    entry, unused = unused, unused + 1
                at = unsigned(max(key, bucket) & ring)
                entries[unsigned(entry), 0], entries[unsigned(entry), 1] = other, firsts[at]
                firsts[at], waiting = entry, waiting + 1
    counts[0], counts[1], counts[2], counts[3] = bucket, waiting, free, unused
    return status


@inlined
def _relax(
    steps: Steps,
    target: Target,
    lowest_open: float,
    marks: Bytes,
    lengths: Floats,
    cell: int,
    place: tuple[int, int, int],
    move: int,
) -> float:
    """Take a step if it is the shortest way yet to its end. Return that end's estimate, or -1."""
    other, direction = unsigned(cell + steps.moves[move, 3]), steps.moves[move, 4]
    mark = marks[other]
    if mark == CLOSED or mark >= _TAKEN:
        return -1.0
    k, j, i = place
    k2, j2, i2 = k + steps.moves[move, 0], j + steps.moves[move, 1], i + steps.moves[move, 2]
    altitude_m = altitude_at(steps, k2, j2, i2)
    length = lengths[unsigned(cell)] + math.sqrt(
        (altitude_m - altitude_at(steps, k, j, i)) ** 2
        + (steps.y_m[unsigned(j2)] - steps.y_m[unsigned(j)]) ** 2
        + (steps.x_m[unsigned(i2)] - steps.x_m[unsigned(i)]) ** 2
    )
    if mark >= _REACHED and length >= lengths[other] * (1 - 1e-14):
        return -1.0
    is_barred = may_be_uneven(steps, j, i) and (
        step_max_threshold(steps.uneven_keys, steps.uneven_values, cell, direction) < lowest_open
    )
    for corner in range(steps.boxes.shape[1]):
        is_barred |= marks[unsigned(cell + steps.boxes[direction, corner])] == CLOSED
    if is_barred:
        return -1.0
    marks[other], lengths[other] = _REACHED + direction, length
    return estimate_from(target, altitude_m, j2, i2)
