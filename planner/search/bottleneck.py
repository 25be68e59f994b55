"""Bottleneck search, which finds the highest threshold at which two blocks are joined.

A block's *value* is its `max_threshold`. A side grows from each end over the blocks whose values
reach one shared threshold, and keeps the lower blocks on its frontier in a heap. When a side can
grow no further and has not met the other, no route exists above the highest value on its frontier,
so the threshold falls to that. The threshold at which the sides meet is the limit. They take
turns, so an end that is walled in costs only the area inside its walls.

A side fills a whole run along a row at a time, which goes through memory in order. Its stack has
one seed for each run still to be filled. The heap has an entry for every block, so when frontiers
grow long, a few searches at fixed thresholds first narrow the limit to a band of values that holds
few blocks, and only those go in the heap.
"""

from typing import Any

import numpy as np

from planner.airspace.blocks import DIRECTIONS, Node
from planner.common import progress
from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints, Signal, decimal
from planner.search.padded_grid import PaddedGrid
from planner.search.primitives import (
    EXHAUSTED,
    FOUND,
    FULL,
    PAUSED,
    STEPS_PER_CALL,
    Array,
    Bytes,
    Heap,
    doubled,
    pop,
    push,
)
from planner.search.steps import step_max_threshold

# A mark's low two bits tell which side holds the block; the next two, whose frontiers it is on.
_HELD = 0b11

_SHORT_FRONTIER = 50_000
_SAMPLES = 1 << 14
_BANDS = 32  # The bounds are narrowed until about one block in this many lies between them.

Value = np.floating[Any]


class _Side:
    def __init__(self, index: int, seed: int, values: Signal) -> None:
        self.index = index
        self.seeds: Array = np.array([seed], np.uint32)
        self.seed_count = np.ones(1, np.int64)
        self.frontier = Heap(values.dtype)

    @property
    def state(self) -> tuple[int, Array, Ints, Array, Array, Ints]:
        return self.index, self.seeds, self.seed_count, *self.frontier.arrays

    def make_room(self, items: int) -> None:
        self.frontier.make_room(items)
        while self.seed_count[0] + items > len(self.seeds):
            self.seeds = doubled(self.seeds)


def bottleneck(padded: PaddedGrid, values: Signal, start: Node, goal: Node) -> float | None:
    """Return the limit between two nodes, or None. `values` is `padded.max_thresholds()`."""
    ends = [padded.index(start), padded.index(goal)]
    ceiling, floor = values[ends].min(), np.finfo(values.dtype).min
    if ceiling == -np.inf:
        return None
    if start == goal:
        return decimal(ceiling)
    search = _BottleneckSearch(padded, values, ends)
    with progress.task("Finding the limit"):
        status, ceiling = search.meet(ceiling, floor, max(len(values) // 256, _SHORT_FRONTIER))
        if status == FULL:
            sample = values[np.random.default_rng(0).integers(len(values), size=_SAMPLES)]
            between = np.sort(sample[(sample > floor) & (sample < ceiling)])
            while len(between) > _SAMPLES // _BANDS:
                middle = between[len(between) // 2]
                if search.meet(middle, middle)[0] == FOUND:
                    floor, between = middle, between[between > middle]
                else:
                    ceiling, between = np.nextafter(middle, floor), between[between < middle]
            status, ceiling = search.meet(ceiling, np.nextafter(floor, ceiling))
            # A route exists at the floor, unless that is still the lowest number of all.
            if status != FOUND and floor > np.finfo(values.dtype).min:
                return decimal(floor)
    return decimal(ceiling) if status == FOUND else None


class _BottleneckSearch:
    """The search from both ends, which can be run again between other bounds."""

    def __init__(self, padded: PaddedGrid, values: Signal, ends: list[int]) -> None:
        self._max_thresholds, self._ends = values, ends
        rows, (uneven_keys, uneven_values) = _rows_beside(padded), padded.uneven
        self._room = (len(rows) + 1) * padded.width
        self._rules = padded.shape, rows, uneven_keys, uneven_values, self._room
        self._exhausted_side: int | None = None

    def meet(self, ceiling: Value, floor: Value, frontier: float = np.inf) -> tuple[int, Value]:
        """Lower the threshold from `ceiling`, which the limit does not pass, as far as `floor`.

        Return FOUND and the limit, EXHAUSTED, or FULL and the threshold so far if a side's
        frontier has more than `frontier` blocks.
        """
        values = self._max_thresholds
        bounds, marks = np.array([ceiling, floor], values.dtype), np.zeros(len(values), np.uint8)
        marks[self._ends] = 1, 2
        sides = [_Side(index, end, values) for index, end in enumerate(self._ends)]
        turn = 256
        while sides[0].frontier.size[0] <= frontier:
            sides.reverse()
            side = sides[0]
            side.make_room(self._room)
            # The side that ran out last time is likely to again, so it gets most of the work.
            cells = turn if self._exhausted_side in (None, side.index) else turn // 16
            status = _spread(values, marks, bounds, cells, *(*self._rules, *side.state))
            if status == EXHAUSTED:
                self._exhausted_side = side.index
            if status in (FOUND, EXHAUSTED):
                return status, bounds[0]
            turn = min(turn + turn // 4, STEPS_PER_CALL)
        return FULL, bounds[0]


def _rows_beside(padded: PaddedGrid) -> Ints:
    """Return each neighbouring row's direction and offset, and how far past a run it counts."""
    directions = padded.directions[DIRECTIONS[padded.directions, 2] == 0]
    corner_cutting = padded.airspace.options.corner_cutting
    if not corner_cutting:
        # A slanting step then needs its whole box, so it joins nothing that plain steps do not.
        directions = directions[np.abs(DIRECTIONS[directions]).sum(axis=1) == 1]
    overhang = np.full(len(directions), int(corner_cutting))
    return np.column_stack([directions, padded.offsets[directions], overhang])


@compiled
def _spread(
    values: Signal,
    marks: Bytes,
    bounds: Signal,
    cells: int,
    shape: tuple[int, int, int],
    rows_beside: Ints,
    uneven_keys: Ints,
    uneven_values: Floats,
    room: int,
    side: int,
    seeds: Array,
    seed_count: Ints,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    """Grow one side by about `cells` more blocks."""
    own, other, on_frontier = 1 << side, 2 >> side, 4 << side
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

        threshold, first, last = bounds[0], seed, seed
        while values[unsigned(first - 1)] >= threshold and not marks[unsigned(first - 1)] & _HELD:
            first -= 1
            marks[unsigned(first)] = own
        while values[unsigned(last + 1)] >= threshold and not marks[unsigned(last + 1)] & _HELD:
            last += 1
            marks[unsigned(last)] = own
        cells -= last - first + 1
        for cell in (first - 1, last + 1):
            if marks[cell] & other:
                return FOUND
            if not marks[cell] & (own | on_frontier) and values[cell] >= floor:
                marks[cell] |= on_frontier
                push(keys, items, size, -values[cell], cell)

        is_near_end = len(uneven_keys) > 0 and (
            first // columns % rows >= rows - 3 or last % columns >= columns - 3
        )
        for row in range(len(rows_beside)):
            direction, offset = rows_beside[row, 0], rows_beside[row, 1]
            overhang = rows_beside[row, 2]
            # Which cells are free is hard to predict, so this loop computes rather than branches.
            count, was_new, has_met = seed_count[0], False, False
            for below in range(first - overhang, last + overhang + 1):
                cell = unsigned(below + offset)
                mark, passable = marks[cell], values[cell]
                if is_near_end:
                    tails = max(below - 1, first), min(below + 1, last)
                    crossed = _best_step(uneven_keys, uneven_values, tails, below, direction)
                    passable = values.dtype.type(min(passable, crossed))
                is_free = passable >= threshold
                is_new = is_free & (mark & _HELD == 0)
                has_met |= is_free & (mark & other != 0)
                is_seed, was_new = is_new & (not was_new), is_new
                seeds[unsigned(count)], marks[cell] = cell, mark | own * is_seed
                count += is_seed
                if (passable >= floor) ^ is_free and not mark & (own | on_frontier):
                    push(keys, items, size, -passable, cell)
                    marks[cell] |= on_frontier * (passable == values[cell])
            seed_count[0] = count
            if has_met:
                return FOUND
    return PAUSED


@compiled
def _best_step(
    keys: Ints, values: Floats, tails: tuple[int, int], below: int, direction: int
) -> float:
    """Return the highest value of a step from any of `tails` to the cell a row from `below`."""
    best = -np.inf
    for tail in range(tails[0], tails[1] + 1):
        best = max(best, step_max_threshold(keys, values, tail, direction + below - tail))
    return best
