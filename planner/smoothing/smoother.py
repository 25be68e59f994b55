"""The shortest way through a route's own turns and the corners near it.

A shortest any-angle route turns only at convex corners of closed cells, so this is A* on a graph
of who sees whom. To bound the work, it takes only corners in a corridor round the route, and joins
only those that are near each other along it. Later passes narrow the corridor and look further.
The route's own legs are always in the graph, so the result is never longer.
"""

import math

import numpy as np

from planner.common import progress
from planner.maps.precision import Floats, Ints, Mask
from planner.search.engine import GridEngine
from planner.search.kernels import FOUND, PAUSED, Array, Bytes, Heap, ancestry, compiled, pop, push
from planner.smoothing.corners import corners_near
from planner.smoothing.sight import is_clear

# Turns keep this far from their corners, so that rounded coordinates stay in open cells.
_MARGIN_M, _MARGIN_CELLS = 0.05, 0.01
_TURN_COST = 1e-7  # In cells: enough to drop a turn that gains nothing.
_LEAST_PAIRS = 500_000
_POINTS_PER_CALL = 2_000


def smoothed(grid: GridEngine, points: Floats) -> Floats:
    """Return a polyline with the same ends, no longer, through the open cells of `grid` (κ = 1)."""
    if len(points) == 2:
        return points
    plane, blocks = grid.airspace.atlas.grid, grid.airspace.blocks
    cells = grid.marks.reshape(grid.board.shape)
    size, rim = plane.cell_size_m, int(len(cells) > 1)
    heights = np.pad(blocks.heights_m, rim, "edge")
    floors = np.array([-np.inf] * rim + [-np.inf, *blocks.floors_m[1:]]) / size
    strict, margin = not grid.airspace.shaping.corner_cutting, min(_MARGIN_M / size, _MARGIN_CELLS)
    corner = np.array([0, plane.y_m - size, plane.x_m - size])

    def in_cells(metres: Floats) -> Floats:
        places: Floats = (metres[:, ::-1] - corner) / size
        flat = places[:, 1:]
        np.copyto(flat, np.rint(flat), where=np.abs(flat - np.rint(flat)) <= 2 * plane.fuzz)
        return places

    pairs = max(_LEAST_PAIRS, cells.size // 32)
    # The corridor is as wide as that many pairs allow, if about one cell in twelve has a corner.
    route_cells = np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / size + 1
    widest = int(np.clip(math.sqrt(pairs / route_cells / 2) / (1 + 2 * rim), 4, 64))
    with progress.task("Smoothing"):
        for radius, reach, budget in (
            (widest, 4 * widest, pairs),
            (0, 12 * widest, pairs // 3),
            (0, 40 * widest, pairs // 6),
        ):
            own = in_cells(points)
            layers = np.searchsorted(floors, own[:, 0], side="right") - 1
            layer, flat, slant, along = corners_near(
                cells, own[:, 1:], layers, radius, margin, strict
            )
            found = np.column_stack([heights[layer], flat * size + corner[1:]])[:, ::-1]
            own_along = np.append(0, np.cumsum(np.linalg.norm(np.diff(own[:, 1:], axis=0), axis=1)))
            order = np.argsort(np.concatenate([own_along, along]), kind="stable")
            places = np.concatenate([own, np.column_stack([heights[layer] / size, flat])])[order]
            slants = np.concatenate([np.zeros(len(own), np.int64), slant])[order]
            turns = np.argsort(order)[: len(own)]
            window = max(min(budget // len(places), int(len(places) * reach / route_cells)), 16)
            chain = _shortest(cells, floors, strict, places, slants, turns, window)
            points = np.concatenate([points, found])[order[chain]]
    return points


def _shortest(
    cells: Bytes,
    floors: Floats,
    strict: bool,
    places: Floats,
    slants: Ints,
    turns: Ints,
    window: int,
) -> Ints:
    """Return the best chain of `places` from the first of `turns` to the last."""
    following = np.full(len(places), -1)
    following[turns[:-1]] = turns[1:]
    lengths, parents = np.full(len(places), np.inf), np.full(len(places), -1)
    is_taken = np.zeros(len(places), bool)
    estimates = np.linalg.norm(places - places[turns[-1]], axis=1)
    heap = Heap()
    lengths[turns[0]] = 0
    push(*heap.arrays, 0.0, turns[0])
    graph = cells, floors, strict, places, slants, following, estimates, turns[-1], window
    while True:
        heap.make_room(2 * len(places))
        if _take_places(*graph, lengths, parents, is_taken, *heap.arrays) == FOUND:
            return ancestry(parents, turns[-1])


@compiled
def _take_places(
    cells: Bytes,
    floors: Floats,
    strict: bool,
    places: Floats,
    slants: Ints,
    following: Ints,
    estimates: Floats,
    goal: int,
    window: int,
    lengths: Floats,
    parents: Ints,
    is_taken: Mask,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    for _ in range(_POINTS_PER_CALL):
        if size[0] + len(places) >= len(keys):
            break
        tail = pop(keys, items, size)
        if tail == goal:
            return FOUND
        if is_taken[tail]:
            continue
        is_taken[tail] = True
        first, last = max(tail - window, 0), min(tail + window, len(places) - 1)
        # One place more than the window: the route's own next turn, which needs no test.
        for candidate in range(first, last + 2):
            head = candidate if candidate <= last else following[tail]
            if head < 0 or is_taken[head]:
                continue
            north, east = places[head, 1] - places[tail, 1], places[head, 2] - places[tail, 2]
            # A taut line brushes past a corner; it never points into the closed cell or out of it.
            slant = north * east
            is_slanted = min(abs(north), abs(east)) > 3 * _MARGIN_CELLS and candidate <= last
            if is_slanted and (slant * slants[tail] > 0 or slant * slants[head] > 0):
                continue
            up = places[head, 0] - places[tail, 0]
            length = lengths[tail] + math.sqrt(up**2 + north**2 + east**2) + _TURN_COST
            if length < lengths[head] and (
                candidate > last or is_clear(cells, floors, places[tail], places[head], strict)
            ):
                lengths[head], parents[head] = length, tail
                push(keys, items, size, length + estimates[head], head)
    return PAUSED
