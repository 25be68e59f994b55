"""A* on one layer of equal blocks, with no heap and one byte a cell.

Why it is exact:

1. Costs are integers, so equal lengths compare equal. DIAGONAL / STRAIGHT is within 1e-16 of √2,
   close enough to order any two routes on a map as √2 does.
2. Let f be the length so far plus the octile distance to the goal. A step raises f by one of the
   six RISES. Cells are taken in order of f, so the entries made with any one rise are made in order
   of f as well. Five first-in-first-out queues and a stack for the rise of 0 thus stay sorted by
   themselves, and the next f is the least at their heads.
3. The estimate is consistent, so a cell is first taken by a shortest route. It then keeps only the
   direction that it came from, and later entries for it are dropped.
4. After a step p → x, the step x → n is skipped if p can reach n without x by a shorter way, or if
   p → x is straight, x → n is diagonal, and the same two steps are open in the other order. (These
   are jump point search's natural and forced neighbours.) A step on a shortest route can only be
   skipped in the second way. But then n is also reached by a shortest route that ends in a straight
   step, and that one is never skipped. So every cell is reached by a shortest route.
"""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Ints
from planner.search.padded_grid import CLOSED, OPEN
from planner.search.primitives import EXHAUSTED, FOUND, FULL, PAUSED, STEPS_PER_CALL, Bytes, trail

STRAIGHT, DIAGONAL = 93222358, 131836323
RISES = (
    0,
    2 * STRAIGHT - DIAGONAL,
    2 * DIAGONAL - 2 * STRAIGHT,
    DIAGONAL,
    2 * STRAIGHT,
    2 * DIAGONAL,
)

# The eight directions run anticlockwise from east, so the odd ones are diagonal.
EAST = np.array([1, 1, 0, -1, -1, -1, 0, 1])
NORTH = np.array([0, 1, 1, 1, 0, -1, -1, -1])
START = 8  # The "direction" that the start came from.
_TAKEN = 2  # A taken cell's mark is this plus its direction.
_FIRST_ROOM = 1 << 12  # Entries in each list; a power of two.

# An entry packs a row, a column and a direction into one integer.
_ROW_SHIFT, _COLUMN_SHIFT, _COLUMN_MASK = 28, 4, (1 << 24) - 1
_ENTRY_MOVES = (NORTH << _ROW_SHIFT) + (EAST << _COLUMN_SHIFT) + np.arange(8)
_RISES, _NEVER = np.array(RISES), 1 << 62
_LOWEST_BIT = np.array([0] + [(bits & -bits).bit_length() - 1 for bits in range(1, 256)], np.uint8)


class UniformSearch:
    """Searches on one thread's own `marks` of a padded layer, in which they mark what they take."""

    def __init__(self, marks: Bytes, width: int, corner_cutting: bool) -> None:
        self._marks, self._width = marks, width
        self._tables = not corner_cutting, _rise_table(), successor_table(corner_cutting)
        self._step_of_mark = np.concatenate([[0, 0], NORTH * width + EAST, [0]])
        # Each of six lists has entries and their f. List 0 is the stack; the rest are rings.
        self._lists = np.empty((6, _FIRST_ROOM, 2), np.int64)

    def search(
        self, start: int, goal: int, advance: Callable[[float], None], max_steps: int | None = None
    ) -> tuple[int, Ints | None]:
        """Return the status, and the ends and turns of any route that was found."""
        marks, width, steps = self._marks, self._width, max_steps or STEPS_PER_CALL
        heads, tails, f = np.zeros(6, np.int64), np.zeros(6, np.int64), np.zeros(1, np.int64)
        first = (start // width << _ROW_SHIFT) + (start % width << _COLUMN_SHIFT) + START
        self._lists[0, 0, 0], tails[0] = first, 1
        rules = marks, width, goal, *self._tables
        while (status := _take_cells(*rules, self._lists, heads, tails, f, steps)) != FOUND:
            if status == FULL:
                # Two copies side by side keep every position of a ring valid at twice the size.
                self._lists = np.concatenate([self._lists, self._lists], axis=1)
            elif status == EXHAUSTED or max_steps:
                return status, None
            else:
                advance(steps)
        cells = trail(marks, self._step_of_mark, start, goal)
        is_turn = np.ones(len(cells), bool)
        is_turn[1:-1] = cells[2:] + cells[:-2] != 2 * cells[1:-1]
        return status, cells[is_turn]


@compiled
def _take_cells(
    marks: Bytes,
    width: int,
    goal: int,
    strict: bool,
    rise_of: Bytes,
    successors: Bytes,
    lists: Ints,
    heads: Ints,
    tails: Ints,
    f_now: Ints,
    steps: int,
) -> int:
    goal_row, goal_column = goal // width, goal % width
    ring, f, source = lists.shape[1] - 1, f_now[0], 1
    while steps > 0:
        # Take from the stack, else from the queue last taken from, else find the least head.
        if tails[0]:
            tails[0] -= 1
            entry = lists[0, unsigned(tails[0]), 0]
        elif _first_f(lists, heads, tails, source) == f:
            entry = lists[unsigned(source), unsigned(heads[source] & ring), 0]
            heads[source] += 1
        else:
            f = _NEVER
            for queue in range(1, 6):
                first = _first_f(lists, heads, tails, queue)
                source, f = (queue, first) if first < f else (source, f)
            if f == _NEVER:
                return EXHAUSTED
            f_now[0] = f
            continue

        row, column, came = entry >> _ROW_SHIFT, entry >> _COLUMN_SHIFT & _COLUMN_MASK, entry & 15
        cell = row * width + column
        if marks[unsigned(cell)] != OPEN:
            continue
        marks[unsigned(cell)] = _TAKEN + came
        if cell == goal:
            return FOUND
        steps -= 1
        place, bearing = entry - came, unsigned(_bearing(goal_column - column, goal_row - row))

        if came != START and came & 1 == 0:
            # Most cells lie on a straight run with no forced neighbour: only going on is left.
            ahead, side = NORTH[came] * width + EAST[came], EAST[came] * width + NORTH[came]
            left, right = cell - strict * ahead + side, cell - strict * ahead - side
            if (marks[unsigned(left)] != CLOSED) & (marks[unsigned(right)] != CLOSED):
                queue = rise_of[bearing, came]
                _write_next(lists, tails, queue, place + _ENTRY_MOVES[came], f)
                tails[queue] += marks[unsigned(cell + ahead)] == OPEN
                if tails[queue] - heads[queue] > ring - 8:
                    return FULL
                continue

        is_closed = is_open = 0
        for direction in range(8):
            mark = marks[unsigned(cell + NORTH[direction] * width + EAST[direction])]
            is_closed |= (mark == CLOSED) << direction
            is_open |= (mark == OPEN) << direction
        wanted, is_full = successors[came, is_closed] & is_open, False
        while wanted:
            direction = _LOWEST_BIT[unsigned(wanted)]
            wanted &= wanted - 1
            queue = rise_of[bearing, direction]
            _write_next(lists, tails, queue, place + _ENTRY_MOVES[direction], f)
            tails[queue] += 1
            is_full |= tails[queue] - heads[queue] > ring - 8
        if is_full:
            return FULL
    return PAUSED


@compiled
def _first_f(lists: Ints, heads: Ints, tails: Ints, queue: int) -> int:
    first = lists[unsigned(queue), unsigned(heads[queue] & lists.shape[1] - 1), 1]
    return int(first) if heads[queue] < tails[queue] else _NEVER


@compiled
def _write_next(lists: Ints, tails: Ints, queue: int, entry: int, f: int) -> None:
    """Write an entry just past a list's end. It counts once the tail is moved."""
    at = unsigned(tails[queue] & lists.shape[1] - 1)
    lists[queue, at, 0], lists[queue, at, 1] = entry, f + _RISES[queue]


@compiled
def _bearing(east: int, north: int) -> int:
    """Number the 45 ways in which the goal can lie that give a step different rises."""
    lean = min(max(abs(east) - abs(north), -2), 2)
    return ((east > 0) - (east < 0) + 1) * 15 + ((north > 0) - (north < 0) + 1) * 5 + lean + 2


@cache
def _rise_table() -> Bytes:
    """Return which of RISES a step has, by bearing and direction."""

    def estimate(east: int, north: int) -> int:
        short, long = sorted((abs(east), abs(north)))
        return short * DIAGONAL + (long - short) * STRAIGHT

    table = np.zeros((45, 8), np.uint8)
    for east, north, direction in product(range(-3, 4), range(-3, 4), range(8)):
        after = estimate(east - EAST[direction], north - NORTH[direction])
        rise = (DIAGONAL if direction % 2 else STRAIGHT) + after - estimate(east, north)
        table[_bearing(east, north), direction] = RISES.index(rise)
    return table


@cache
def successor_table(corner_cutting: bool) -> Bytes:
    """Return the steps to try, by the direction come from and the closed neighbours, as bits."""
    closed = np.arange(256)

    def is_closed(direction: int) -> Ints:
        return closed >> direction % 8 & 1

    def bit(direction: int) -> int:
        return 1 << direction % 8

    table = np.zeros((9, 256), np.int64)
    table[START] = 255
    for came, side in product(range(8), (-1, 1)):
        table[came] |= bit(came)
        if came % 2:
            table[came] |= bit(came + side)
            if corner_cutting:
                table[came] |= is_closed(came + 3 * side) * bit(came + 2 * side)
        elif corner_cutting:
            table[came] |= is_closed(came + 2 * side) * bit(came + side)
        else:
            table[came] |= is_closed(came + 3 * side) * (bit(came + side) | bit(came + 2 * side))
    if not corner_cutting:
        for diagonal in (1, 3, 5, 7):
            table &= ~((is_closed(diagonal - 1) | is_closed(diagonal + 1)) * bit(diagonal))
    return table.astype(np.uint8)
