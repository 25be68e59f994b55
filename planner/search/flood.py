"""The limit: the highest level at which two blocks are joined.

A flood spreads from each end over the blocks at or above one shared level, and keeps the lower
blocks on its shore in a heap. When a flood can spread no further and has not met the other, no
route exists above the highest block on its shore, so the level falls to that. The level at which
they meet is the limit. They take turns, so an end that is walled in costs only its own pocket.

Each flood is a depth-first walk that heads for the other end, and goes back by the direction
stored in each block's mark: it needs no stack.
"""

import numpy as np

from planner.airspace.blocks import DIRECTIONS, Node
from planner.common import progress
from planner.maps.precision import Floats, Ints, Signal, decimal
from planner.search.frame import Frame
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
    pop,
    push,
    step_level,
)

# A flooded block's mark is its flood's bit, plus 1 + the direction that it was entered in.
# A block on a shore has _ASHORE, plus the bit of each flood whose heap holds it.
_CAME = 31
_ROOT = 14  # The direction of no movement: the walk goes back no further.
_FLOODS = (32, 64)
_HELD, _ASHORE = 96, 128


def highest_level(frame: Frame, levels: Signal, start: Node, goal: Node) -> float | None:
    """Return the limit between two nodes, given `frame.levels()`, or None if there is none."""
    ends = [frame.index(start), frame.index(goal)]
    level = np.array([levels[ends].min()], np.float64)
    if level[0] == -np.inf:
        return None
    marks = np.zeros(len(levels), np.uint8)
    marks[ends] = np.add(_FLOODS, _ROOT)
    shores = [Heap(levels.dtype), Heap(levels.dtype)]
    walkers = np.array(ends)[:, None]
    targets = np.column_stack(np.unravel_index(ends[::-1], frame.shape))
    rules = frame.shape, _preferences(frame), frame.offsets, *frame.uneven

    status, steps = FOUND if start == goal else PAUSED, 64
    with progress.task("Finding the limit"):
        while status != FOUND:
            for flood, walker, target, shore in zip(_FLOODS, walkers, targets, shores, strict=True):
                shore.make_room(len(DIRECTIONS))
                status = _spread(
                    levels, marks, level, flood, walker, target, steps, *rules, *shore.arrays
                )
                if status == EXHAUSTED:
                    return None
                if status == FOUND:
                    break
            steps = min(2 * steps, STEPS_PER_CALL)
    return decimal(levels.dtype.type(level[0]))


def _preferences(frame: Frame) -> Ints:
    """Return, for each way that the other end may lie, the directions with the likeliest first."""
    directions = frame.directions
    if not frame.airspace.shaping.corner_cutting:
        # A slanting step then needs its whole box, so it joins nothing that plain steps do not.
        directions = directions[np.abs(DIRECTIONS[directions]).sum(axis=1) == 1]
    steps = DIRECTIONS[directions]
    closeness = DIRECTIONS @ (steps / np.linalg.norm(steps, axis=1)[:, None]).T
    ordered: Ints = directions[np.argsort(-closeness, axis=1, kind="stable")]
    return ordered


@compiled
def _spread(
    levels: Signal,
    marks: Bytes,
    shared_level: Floats,
    flood: int,
    walker: Ints,
    target: Ints,
    steps: int,
    shape: tuple[int, int, int],
    preferences: Ints,
    offsets: Ints,
    uneven_keys: Ints,
    uneven_levels: Floats,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    _, rows, columns = shape
    cell, level = walker[0], shared_level[0]
    k, j, i = cell // (rows * columns), cell // columns % rows, cell % columns
    status = PAUSED
    for _ in range(steps):
        if size[0] + len(offsets) > len(keys):
            status = FULL
            break
        way = 9 * np.sign(target[0] - k) + 3 * np.sign(target[1] - j) + np.sign(target[2] - i) + 13
        may_be_uneven = len(uneven_keys) > 0 and (j >= rows - 3 or i >= columns - 3)
        onward = -1
        for choice in range(preferences.shape[1]):
            direction = preferences[way, choice]
            other = cell + offsets[direction]
            mark = marks[other]
            if mark & flood and (mark < _ASHORE or levels[other] < level):
                continue
            passable = crossed = float(np.float64(levels[other]))
            if may_be_uneven:
                crossed = step_level(uneven_keys, uneven_levels, cell, direction)
            if min(passable, crossed) >= level:
                onward = direction
                break
            if min(passable, crossed) > -np.inf:
                push(keys, items, size, -min(passable, crossed), other)
                if crossed >= passable:
                    marks[other] |= _ASHORE + flood

        if onward >= 0:
            came = onward
        elif marks[cell] & _CAME != _ROOT:
            back = 27 - (marks[cell] & _CAME)
            cell += offsets[back]
            k, j, i = k + DIRECTIONS[back, 0], j + DIRECTIONS[back, 1], i + DIRECTIONS[back, 2]
            continue
        elif size[0] == 0:
            return EXHAUSTED
        else:
            highest = -keys[0]
            other = pop(keys, items, size)
            if marks[other] & flood and marks[other] < _ASHORE:
                continue
            shared_level[0] = level = min(level, highest)
            cell, came = other, _ROOT - 1
            k, j, i = cell // (rows * columns), cell // columns % rows, cell % columns

        cell += offsets[came]
        k, j, i = k + DIRECTIONS[came, 0], j + DIRECTIONS[came, 1], i + DIRECTIONS[came, 2]
        if marks[cell] & _HELD and marks[cell] < _ASHORE:
            return FOUND
        marks[cell] = flood + came + 1
    walker[0] = cell
    return status
