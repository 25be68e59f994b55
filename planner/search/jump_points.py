"""Jump point search on one layer of equal blocks, 64 cells at a time.

It is the search of `uniform_a_star.py`, with the same costs and the same steps skipped, and is
exact for the same reasons. But a cell from which the only step is to go straight on is passed over,
and never queued. A bitmap for each straight direction has the cells at which a run must stop, so a
run is one search for a set bit. A diagonal sends such runs along its two sides, and queues their
ends. (D. Harabor and A. Grastien, "Improving Jump Point Search", ICAPS 2014.)

Entries wait in a ring of narrow buckets by their f. Only the bucket at hand, and what lies beyond
the ring, is kept in order in a heap.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numba import boolean
from numba.extending import intrinsic

from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Ints
from planner.search.primitives import (
    EXHAUSTED,
    FOUND,
    FULL,
    PAUSED,
    Array,
    Bytes,
    Heap,
    doubled,
    inlined,
    pop,
    push,
    signed,
)
from planner.search.uniform_a_star import DIAGONAL, EAST, NORTH, START, STRAIGHT, successor_table

_JUMPS_PER_CALL = 1 << 17
# A diagonal is queued after this many cells, so that it does not sweep open ground for nothing.
_LONGEST_DIAGONAL = 32
_ROOM = 4 * (2 * _LONGEST_DIAGONAL + 2)  # The most entries that one jump point can make.
_BUCKET_SHIFT, _RING = 21, (1 << 15) - 1  # A bucket is about a fortieth of a cell wide.
_ONE, _TOP = np.uint64(1), np.uint64(63)


def _bit_count(instruction: str) -> Callable[[int], int]:
    """Return one of LLVM's counts of zero bits, as a function that a kernel can call."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(arguments[0], context.get_constant(boolean, False))

    def count(_typing_context: Any, integer: Any) -> Any:
        return integer(integer), generate

    return cast(Callable[[int], int], intrinsic(count))


leading_zeros, trailing_zeros = _bit_count("ctlz"), _bit_count("cttz")


class Bitmaps(NamedTuple):
    """One bit for each cell of a padded layer, in lines of whole words. Searches only read them.

    `is_open` is [word, row], which keeps the words of neighbouring rows together in memory.
    `along_rows` has two such bitmaps, of the cells at which a run stops going east and going west.
    `along_columns` has the same as [word, column], for going north and going south.
    """

    is_open: Array
    along_rows: Array
    along_columns: Array
    strict: bool


def bitmaps_of(marks: Bytes, width: int, corner_cutting: bool) -> Bitmaps:
    """Return the bitmaps of a padded layer, whose marks are nonzero where it is open."""
    rows = len(marks) // width
    tall, wide = -(-rows // 64), -(-width // 64)
    packed = np.zeros((64 * tall, 8 * wide), np.uint8)
    packed[:rows, : -(-width // 8)] = np.packbits(marks.reshape(rows, width), 1, bitorder="little")
    by_row = np.ascontiguousarray(packed.view("<u8").T)
    by_column = np.empty((tall, 64 * wide), "<u8")
    _transpose(by_row, by_column, np.empty(64, np.uint64))
    along_rows, along_columns = (np.empty((2, *each.shape), "<u8") for each in (by_row, by_column))
    _mark_stops(by_row, not corner_cutting, along_rows)
    _mark_stops(by_column, not corner_cutting, along_columns)
    return Bitmaps(by_row, along_rows, along_columns, not corner_cutting)


class JumpSearch:
    """One thread's searches on a layer. Each clears only what the one before it touched."""

    def __init__(self, bitmaps: Bitmaps, width: int) -> None:
        self._bitmaps, self._width = bitmaps, width
        self._successors = successor_table(not bitmaps.strict)
        self._is_taken = np.zeros_like(bitmaps.is_open)
        # Entries are numbered from 1. Each has an f, and a row of `_entries`: its row and column,
        # the direction that it came from, its parent, and the next entry in its bucket.
        self._fs: Array = np.empty(1 << 12, np.int64)
        self._entries: Array = np.empty((1 << 12, 5), np.int32)
        self._buckets, self._heap = np.zeros(_RING + 1, np.int32), Heap(np.int64)
        # The entries made, the bucket at hand, the entries in buckets, and the entry at the goal.
        self._counts = np.zeros(4, np.int64)
        self._turns = np.empty(1 << 10, np.int64)

    def search(
        self, start: int, goal: int, advance: Callable[[float], None], max_steps: int | None = None
    ) -> tuple[int, Ints | None]:
        """Return the status, and the ends and turns of any route that was found."""
        counts, heap, steps = self._counts, self._heap, max_steps or _JUMPS_PER_CALL
        rules = *self._bitmaps, self._successors, self._width, goal, steps
        while True:
            state = self._is_taken, self._fs, self._entries, self._buckets, counts, *heap.arrays
            status, start = _take_entries(*rules, start, *state), 0
            if status == FOUND:
                break
            if status == FULL:
                heap.make_room(counts[2] + _ROOM)
                if counts[0] + _ROOM > len(self._entries):
                    self._fs, self._entries = doubled(self._fs), doubled(self._entries)
            elif status == EXHAUSTED or max_steps:
                return status, None
            else:
                advance(steps)
        while (count := _turns(self._entries, counts, self._width, self._turns)) > len(self._turns):
            self._turns = doubled(self._turns)
        return status, self._turns[count - 1 :: -1].copy()


@compiled
def _take_entries(
    is_open: Array,
    along_rows: Array,
    along_columns: Array,
    strict: bool,
    successors: Bytes,
    width: int,
    goal: int,
    steps: int,
    start: int,
    is_taken: Array,
    fs: Ints,
    entries: Array,
    buckets: Array,
    counts: Ints,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    """Go on with a search, or begin one if `start` is not 0."""
    goal_row, goal_column = divmod(goal, width)

    def offer(row: int, column: int, came: int, parent: int, length: int) -> None:
        if not _bit(is_taken, row, column):
            new, f = unsigned(counts[0]), length + _octile(goal_row - row, goal_column - column)
            fs[new], entries[new, 0], entries[new, 1] = f, row, column
            entries[new, 2], entries[new, 3] = came, parent
            if 0 < (f >> _BUCKET_SHIFT) - counts[1] <= _RING:
                bucket = unsigned(f >> _BUCKET_SHIFT & _RING)
                entries[new, 4], buckets[bucket] = buckets[bucket], new
                counts[2] += 1
            else:
                push(keys, items, size, f, counts[0])
            counts[0] += 1

    if start:
        for entry in range(1, counts[0]):
            is_taken[unsigned(entries[entry, 1] >> 6), unsigned(entries[entry, 0])] = 0
            buckets[unsigned(fs[entry] >> _BUCKET_SHIFT & _RING)] = 0
        counts[0], counts[1], counts[2], size[0] = 1, 0, 0, 0
        offer(start // width, start % width, START, 0, 0)

    for _ in range(steps):
        if size[0] + counts[2] + _ROOM > len(keys) or counts[0] + _ROOM > len(entries):
            return FULL
        while counts[2] and (size[0] == 0 or keys[0] >> _BUCKET_SHIFT > counts[1]):
            counts[1] += 1
            entry = signed(buckets[unsigned(counts[1] & _RING)])
            buckets[unsigned(counts[1] & _RING)] = 0
            while entry:
                at = unsigned(entry)
                if not _bit(is_taken, signed(entries[at, 0]), signed(entries[at, 1])):
                    push(keys, items, size, fs[at], entry)
                entry, counts[2] = entries[at, 4], counts[2] - 1
        if size[0] == 0:
            return EXHAUSTED
        f, entry = keys[0], pop(keys, items, size)
        counts[1] = f >> _BUCKET_SHIFT
        row, column = signed(entries[unsigned(entry), 0]), signed(entries[unsigned(entry), 1])
        if _bit(is_taken, row, column):
            continue
        is_taken[unsigned(column >> 6), unsigned(row)] |= _ONE << unsigned(column & 63)
        if row == goal_row and column == goal_column:
            counts[3] = entry
            return FOUND
        so_far = f - _octile(goal_row - row, goal_column - column)
        is_closed = 0
        for direction in range(8):
            is_free = _bit(is_open, row + NORTH[direction], column + EAST[direction])
            is_closed |= (1 - is_free) << direction
        wanted = signed(successors[entries[unsigned(entry), 2], is_closed]) & ~is_closed
        while wanted:
            direction = trailing_zeros(wanted)
            wanted &= wanted - 1
            north, east = NORTH[unsigned(direction)], EAST[unsigned(direction)]
            j, i, length = row, column, so_far
            # A straight direction goes through this loop once, as a diagonal of no length.
            for count in range(1, _LONGEST_DIAGONAL + 1):
                if direction & 1:
                    j, i, length = j + north, i + east, length + DIAGONAL
                    is_forced = not strict and _is_forced(is_open, j, i, north, east)
                    is_goal = j == goal_row and i == goal_column
                    if is_forced or is_goal or count == _LONGEST_DIAGONAL:
                        offer(j, i, direction, entry, length)
                        break
                if east:
                    end = _run(along_rows, j, i, east, goal_row, goal_column)
                    if _bit(is_open, j, end):
                        offer(j, end, 2 - 2 * east, entry, length + abs(end - i) * STRAIGHT)
                if north:
                    end = _run(along_columns, i, j, north, goal_column, goal_row)
                    if _bit(is_open, end, i):
                        offer(end, i, 4 - 2 * north, entry, length + abs(end - j) * STRAIGHT)
                if not (direction & 1 and _bit(is_open, j + north, i + east)) or (
                    strict and not _bit(is_open, j + north, i) & _bit(is_open, j, i + east)
                ):
                    break
    return PAUSED


@inlined
def _run(stops: Array, line: int, first: int, way: int, goal_line: int, goal_at: int) -> int:
    """Return where a run along a line ends: at the goal, a jump point or a closed cell."""
    at = first + way
    word, shift = at >> 6, unsigned(at & 63)
    if way > 0:
        bits = stops[0, unsigned(word), unsigned(line)] >> shift << shift
        while not bits:
            word += 1
            bits = stops[0, unsigned(word), unsigned(line)]
        end = 64 * word + signed(trailing_zeros(bits))
    else:
        bits = stops[1, unsigned(word), unsigned(line)] << (_TOP - shift) >> (_TOP - shift)
        while not bits:
            word -= 1
            bits = stops[1, unsigned(word), unsigned(line)]
        end = 64 * word + 63 - signed(leading_zeros(bits))
    return goal_at if line == goal_line and (goal_at - at) * (end - goal_at) >= 0 else int(end)


@inlined
def _is_forced(is_open: Array, row: int, column: int, north: int, east: int) -> bool:
    """Tell whether a diagonal that may cut corners can turn round a closed cell behind it."""
    by_row = _bit(is_open, row + north, column - east) & ~_bit(is_open, row, column - east)
    by_column = _bit(is_open, row - north, column + east) & ~_bit(is_open, row - north, column)
    return by_row | by_column != 0


@inlined
def _bit(bitmap: Array, row: int, column: int) -> int:
    return int(signed(bitmap[unsigned(column >> 6), unsigned(row)]) >> (column & 63) & 1)


@inlined
def _octile(north: int, east: int) -> int:
    north, east = abs(north), abs(east)
    return max(north, east) * STRAIGHT + min(north, east) * (DIAGONAL - STRAIGHT)


@compiled
def _turns(entries: Array, counts: Ints, width: int, cells: Ints) -> int:
    """List the cells back to the start at which the route may turn, as far as there is room."""
    count, entry = 0, counts[3]
    while entry:
        row, column, parent = entries[entry, 0], entries[entry, 1], entries[entry, 3]
        north, east = row - entries[parent or entry, 0], column - entries[parent or entry, 1]
        # An entry is reached by a diagonal and then a straight run.
        run, came = abs(abs(north) - abs(east)), entries[entry, 2] & 7
        if count + 1 < len(cells):
            cells[count] = row * width + column
            cells[count + 1] = cells[count] - run * (NORTH[came] * width + EAST[came])
        count += 1 + (run > 0 and north != 0 and east != 0)
        entry = parent
    return count if count < len(cells) else count + 1


@compiled
def _transpose(by_row: Array, by_column: Array, square: Array) -> None:
    """Transpose a bitmap in squares of 64, by swapping ever smaller quarters."""
    for tall in range(len(by_column)):
        for wide in range(len(by_row)):
            for line in range(64):
                square[line] = by_row[wide, 64 * tall + line]
            half, mask = 32, np.uint64(0xFFFFFFFF)
            for _ in range(6):
                for pair in range(32):
                    low = unsigned(pair + (pair & -half))
                    high = low + unsigned(half)
                    swap = (square[low] >> unsigned(half) ^ square[high]) & mask
                    square[low] ^= swap << unsigned(half)
                    square[high] ^= swap
                half >>= 1
                mask ^= mask << unsigned(half)
            for line in range(64):
                by_column[tall, 64 * wide + line] = square[line]


@compiled
def _mark_stops(is_open: Array, strict: bool, stops: Array) -> None:
    """Mark the closed cells, and those where a line beside the run opens up."""
    words, lines = is_open.shape
    for word in range(words):
        own = is_open[word]
        earlier, later = is_open[max(word - 1, 0)], is_open[min(word + 1, words - 1)]
        for line in range(1, lines - 1):
            onward = back = ~own[line]
            for side in (unsigned(line - 1), unsigned(line + 1)):
                here = own[side]
                before = here << _ONE | earlier[side] >> _TOP
                after = here >> _ONE | later[side] << _TOP
                onward |= here & ~before if strict else after & ~here
                back |= here & ~after if strict else before & ~here
            stops[0, word, line], stops[1, word, line] = onward, back
