"""The limit: the highest level at which two blocks are joined.

A flood spreads from each end over the blocks at or above one shared level, and keeps the lower
blocks on its shore in a heap. When a flood can spread no further and has not met the other, no
route exists above the highest block on its shore, so the level falls to that. The level at which
they meet is the limit. They take turns, so an end that is walled in costs only its own pocket.

A flood fills a whole run along a row at a time, which goes through memory in order. Its stack has
one seed for each run still to be filled. The heap does not, so when the shores grow long, a few
floods at fixed levels first narrow the limit to a band of levels that holds few blocks, and only
those go in the heap.
"""

from typing import Any

import numpy as np

from planner.airspace.blocks import DIRECTIONS, Node
from planner.common import progress
from planner.maps.precision import Floats, Ints, Signal, decimal
from planner.search.board import Board
from planner.search.kernels import (
    EXHAUSTED,
    FOUND,
    FULL,
    PAUSED,
    STEPS_PER_CALL,
    Array,
    Bytes,
    Heap,
    compiled,
    doubled,
    pop,
    push,
    step_level,
    unsigned,
)

# A mark's low two bits tell which flood holds the block; the next two, whose shores it is on.
_HELD = 0b11

_SHORT_SHORE = 50_000
_SAMPLES = 1 << 14

Level = np.floating[Any]


class _Flood:
    def __init__(self, side: int, seed: int, levels: Signal) -> None:
        self.side = side
        self.seeds: Array = np.array([seed], np.uint32)
        self.seed_count = np.ones(1, np.int64)
        self.shore = Heap(levels.dtype)

    @property
    def state(self) -> tuple[int, Array, Ints, Array, Array, Ints]:
        return self.side, self.seeds, self.seed_count, *self.shore.arrays

    def make_room(self, items: int) -> None:
        self.shore.make_room(items)
        while self.seed_count[0] + items > len(self.seeds):
            self.seeds = doubled(self.seeds)


def highest_level(board: Board, levels: Signal, start: Node, goal: Node) -> float | None:
    """Return the limit between two nodes, given `board.levels()`, or None if there is none."""
    ends = [board.index(start), board.index(goal)]
    ceiling, floor = levels[ends].min(), np.finfo(levels.dtype).min
    if ceiling == -np.inf:
        return None
    if start == goal:
        return decimal(ceiling)
    with progress.task("Finding the limit"):
        longest_shore = max(len(levels) // 256, _SHORT_SHORE)
        status, ceiling = _meet(board, levels, ends, ceiling, floor, longest_shore)
        if status == FULL:
            sample = levels[np.random.default_rng(0).integers(len(levels), size=_SAMPLES)]
            between = np.sort(sample[(sample > floor) & (sample < ceiling)])
            while len(between) > _SAMPLES // 64:
                middle = between[len(between) // 2]
                if _meet(board, levels, ends, middle, middle)[0] == FOUND:
                    floor, between = middle, between[between > middle]
                else:
                    ceiling, between = np.nextafter(middle, floor), between[between < middle]
            # A route exists at the floor, unless that is still the lowest number of all.
            status, ceiling = _meet(board, levels, ends, ceiling, np.nextafter(floor, ceiling))
            if status != FOUND and floor > np.finfo(levels.dtype).min:
                return decimal(floor)
    return decimal(ceiling) if status == FOUND else None


def _meet(
    board: Board,
    levels: Signal,
    ends: list[int],
    ceiling: Level,
    floor: Level,
    shore: float = np.inf,
) -> tuple[int, Level]:
    """Flood down from a level that the limit does not pass, to `floor` at the lowest.

    Return FOUND and the limit, EXHAUSTED, or FULL and the level so far if the floods have been
    given more than `shore` blocks to keep.
    """
    bounds = np.array([ceiling, floor], levels.dtype)
    marks = np.zeros(len(levels), np.uint8)
    marks[ends] = 1, 2
    floods = [_Flood(side, end, levels) for side, end in enumerate(ends)]
    rows = _rows_beside(board)
    room = (len(rows) + 1) * board.width
    uneven_keys, uneven_levels = board.uneven
    rules = board.shape, rows, uneven_keys, uneven_levels, room
    cells = 256
    while floods[0].shore.size[0] <= shore:
        floods.reverse()
        flood = floods[0]
        flood.make_room(room)
        status = _spread(levels, marks, bounds, cells, *(*rules, *flood.state))
        if status in (FOUND, EXHAUSTED):
            return status, bounds[0]
        cells = min(cells + cells // 4, STEPS_PER_CALL)
    return FULL, bounds[0]


def _rows_beside(board: Board) -> Ints:
    """Return each neighbouring row's direction and offset, and how far past a run it counts."""
    directions = board.directions[DIRECTIONS[board.directions, 2] == 0]
    corner_cutting = board.airspace.shaping.corner_cutting
    if not corner_cutting:
        # A slanting step then needs its whole box, so it joins nothing that plain steps do not.
        directions = directions[np.abs(DIRECTIONS[directions]).sum(axis=1) == 1]
    overhang = np.full(len(directions), int(corner_cutting))
    return np.column_stack([directions, board.offsets[directions], overhang])


@compiled
def _spread(
    levels: Signal,
    marks: Bytes,
    bounds: Signal,
    cells: int,
    shape: tuple[int, int, int],
    rows_beside: Ints,
    uneven_keys: Ints,
    uneven_levels: Floats,
    room: int,
    side: int,
    seeds: Array,
    seed_count: Ints,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    """Flood about `cells` more blocks."""
    own, other, ashore = 1 << side, 2 >> side, 4 << side
    floor = bounds[1]
    _, rows, columns = shape
    while cells > 0:
        if size[0] + room > len(keys) or seed_count[0] + room > len(seeds):
            return FULL
        if seed_count[0]:
            seed_count[0] -= 1
            seed = int(seeds[seed_count[0]])
        elif size[0]:
            highest, seed = -keys[0], pop(keys, items, size)
            if marks[seed] & own:
                continue
            bounds[0] = min(bounds[0], highest)
            if marks[seed] & other:
                return FOUND
            marks[seed] = own
        else:
            return EXHAUSTED

        level, first, last = bounds[0], seed, seed
        while levels[unsigned(first - 1)] >= level and not marks[unsigned(first - 1)] & _HELD:
            first -= 1
            marks[unsigned(first)] = own
        while levels[unsigned(last + 1)] >= level and not marks[unsigned(last + 1)] & _HELD:
            last += 1
            marks[unsigned(last)] = own
        cells -= last - first + 1
        for cell in (first - 1, last + 1):
            if marks[cell] & other:
                return FOUND
            if not marks[cell] & (own | ashore) and levels[cell] >= floor:
                marks[cell] |= ashore
                push(keys, items, size, -levels[cell], cell)

        is_near_end = len(uneven_keys) > 0 and (
            first // columns % rows >= rows - 3 or last % columns >= columns - 3
        )
        for row in range(len(rows_beside)):
            direction, offset, overhang = (
                rows_beside[row, 0],
                rows_beside[row, 1],
                rows_beside[row, 2],
            )
            is_seeded = False
            for below in range(first - overhang, last + overhang + 1):
                cell = unsigned(below + offset)
                mark, passable = marks[cell], levels[cell]
                if (mark & own != 0) | (passable < (level if mark & ashore else floor)):
                    is_seeded = False
                    continue
                crossed = np.inf
                if is_near_end:
                    crossed = -np.inf
                    for tail in range(max(below - 1, first), min(below + 1, last) + 1):
                        step = step_level(
                            uneven_keys, uneven_levels, tail, direction + below - tail
                        )
                        crossed = max(crossed, step)
                if passable < level or crossed < level:
                    is_seeded = False
                    if min(passable, crossed) >= floor:
                        push(keys, items, size, -min(passable, crossed), cell)
                        marks[cell] |= ashore * (crossed >= passable)
                elif mark & other:
                    return FOUND
                elif not is_seeded:
                    is_seeded, marks[cell], seeds[seed_count[0]] = True, own, cell
                    seed_count[0] += 1
    return PAUSED
