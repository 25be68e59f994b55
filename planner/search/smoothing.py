"""Smoothing: the shortest any-angle way through a route's own turns and the corners near it.

A shortest any-angle route turns only at convex corners of closed cells, so this is A* on their
visibility graph. To bound the work, it takes only corners in a corridor round the route, and joins
only those that are near each other along it. Later passes narrow the corridor and look further.
The route's own legs are always in the graph, so the result is never longer.

An autopilot rounds degrees to 7 decimals, about 1 cm. So turns keep a margin from their corners,
and no leg grazes a closed cell where that shift would put much of it inside. A *pinch* is a corner
at which two closed cells meet: the only way is exactly through it, and steeply.
"""

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from planner.airspace.airspace import Airspace
from planner.common import progress
from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints, Mask
from planner.search.padded_grid import CLOSED, is_speckled
from planner.search.primitives import (
    FOUND,
    PAUSED,
    Array,
    Bytes,
    Heap,
    ancestry,
    inlined,
    pop,
    push,
)

_MARGINS_M = 0.03, 0.05  # From a turn to its corner: a hundredth of a cell, within these bounds.
_GRAZE_M = 0.028  # A leg that crosses a border this near to a cell grazes it.
_STEEP = 0.3  # The sine of the angle to a border above which a graze is harmless.
_PINCH_M = 0.6  # From a pinch to the turns before and after it.
_TURN_COST = 1e-7  # In cells: enough to drop a turn that gains nothing.
_LEAST_PAIRS = 500_000  # How many pairs of places the first pass may try, however small the map.
_SMALL_MAP = 300_000  # On fewer cells, speckle does not lower that number.
_POINTS_PER_CALL = 2_000
_OWN_PLACES = 200  # About the most places to turn that are added on the route's own line.
# The shares of a leg at which it is looked at first. They are irregular, so as to miss corners.
_PROBES = (0.0837, 0.2113, 0.3571, 0.4903, 0.6397, 0.7793, 0.9109)
_TILE = 4  # Corners are looked for in tiles of this many cells a side.

# Crossings this close together, in cells, are one crossing of a corner. The verifier's own
# tolerance lies between the two, so each rule errs on its closed side.
_CUTTING_CORNER, _STRICT_CORNER = 1e-9, 1e-4

# Whether corners may not be cut; then the graze, the margin and the way to a pinch, in cells.
Rules = tuple[bool, float, float, float]
# Takes the indices of some tiles' cells as [row, column, tile], and how far along the route each
# tile lies. Gives masks of those cells: the route may turn at the corners of any of the masks.
Masks = Callable[[Ints, Floats], Iterable[Mask]]


class Corridor(NamedTuple):
    """The places at which a route may turn, in order along it.

    `points` has x, y and height, and `places` the same as height, padded row and column, in cells.
    A place is joined to those within `window` of it, and to the one that is `following` it if it
    is a turn of the route itself. For `slants`, see `_corner_kinds`.
    """

    points: Floats
    places: Floats
    slants: Ints
    following: Ints
    start: int
    goal: int
    window: int


class Smoother:
    """Smooths routes on flat ground. `cells` are the padded cells, nonzero where open."""

    def __init__(self, airspace: Airspace, cells: Bytes) -> None:
        self._grid, self._cells, blocks = airspace.map_data.grid, cells, airspace.blocks
        size = self._size_m = self._grid.cell_size_m
        padding = int(len(cells) > 1)
        self._heights_m = np.pad(blocks.heights_m, padding, "edge")
        self._floors = np.array([-np.inf] * padding + [-np.inf, *blocks.floors_m[1:]]) / size
        strict, pinch = not airspace.options.corner_cutting, min(_PINCH_M / size, 0.25)
        margin = min(float(np.clip(size / 100, *_MARGINS_M)) / size, 0.1)
        self._rules = strict, min(_GRAZE_M / size, 0.95 * margin), margin, pinch
        self._kinds = _corner_kinds(margin, None if strict else pinch)
        self._corner_m = np.array([0, self._grid.y_m - size, self._grid.x_m - size])
        # Speckle has corners everywhere, so a narrow corridor does nearly as well as a wide one.
        has_speckle = cells[0].size > _SMALL_MAP and is_speckled(cells[len(cells) // 2])
        self._pairs = max(_LEAST_PAIRS // (5 if has_speckle else 1), cells.size // 32)

    def smoothed(self, points: Floats) -> Floats:
        """Return a polyline with the same ends that costs no more."""
        if len(points) == 2:
            return points
        cells = np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / self._size_m + 1
        pairs = self._pairs
        # The corridor is as wide as that many pairs allow, if one cell in twelve has a corner.
        widest = int(np.clip(math.sqrt(pairs / cells / 2) / min(len(self._cells), 3), 4, 64))
        with progress.task("Smoothing"):
            points = self._improved(points, widest, 4 * widest / cells, pairs)
            points = self._improved(points, 0, 12 * widest / cells, pairs // 3)
            return self._improved(points, 0, 40 * widest / cells, pairs // 6)

    def _improved(self, points: Floats, radius: int, reach: float, pairs: int) -> Floats:
        """Return the best route in a corridor. Its legs `reach` over about that share of it."""
        corridor = self._corridor(points, radius, reach, pairs, self._closed_mask, points[:0])
        places = corridor.places
        lengths, parents = np.full(len(places), np.inf), np.full(len(places), -1)
        estimates = np.linalg.norm(places - places[corridor.goal], axis=1)
        heap, lengths[corridor.start] = Heap(), 0
        push(*heap.arrays, 0.0, corridor.start)
        graph = self._cells, self._floors, self._rules, corridor, estimates
        room = np.empty(len(places) + 1, np.int64), np.empty(len(places) + 1)
        state = lengths, parents, np.zeros(len(places), bool), *room
        heap.make_room(4 * len(places))
        while _take_places(*graph, *state, *heap.arrays) != FOUND:
            heap.make_room(4 * len(places))
        better: Floats = corridor.points[ancestry(parents, corridor.goal)]
        return better

    def _closed_mask(self, cells: Ints, _along: Floats) -> list[Mask]:
        return [self._cells.ravel()[cells] == CLOSED]

    def _corridor(
        self, points: Floats, radius: int, reach: float, pairs: int, closed: Masks, more: Floats
    ) -> Corridor:
        """Gather the route's turns, some `more` of its points, and corners within `radius`."""
        own, others = self._places(points), self._places(more)
        kept = slice(1, -1, len(more) // _OWN_PLACES + 1)
        more, others, others_along = more[kept], others[kept], _along(others[:, 1:])[kept]
        layers = np.searchsorted(self._floors, own[:, 0], side="right") - 1
        layer, flat, slant, along = _corners_near(
            self._cells.shape, closed, own[:, 1:], layers, radius, self._kinds
        )
        heights_m = self._heights_m[layer]
        corners = np.column_stack([heights_m, flat * self._size_m + self._corner_m[1:]])[:, ::-1]
        order = np.argsort(np.concatenate([_along(own[:, 1:]), others_along, along]), kind="stable")
        places = np.concatenate([own, others, np.column_stack([heights_m / self._size_m, flat])])
        turns, following = np.argsort(order)[: len(own)], np.full(len(order), -1)
        following[turns[:-1]] = turns[1:]
        return Corridor(
            np.concatenate([points, more, corners])[order],
            places[order],
            np.concatenate([np.zeros(len(own) + len(more), np.int64), slant])[order],
            following,
            int(turns[0]),
            int(turns[-1]),
            max(min(pairs // len(order), int(len(order) * reach)), 16),
        )

    def _places(self, points: Floats) -> Floats:
        places: Floats = (points[:, ::-1] - self._corner_m) / self._size_m
        flat = places[:, 1:]
        np.copyto(flat, np.rint(flat), where=np.abs(flat - np.rint(flat)) <= 2 * self._grid.fuzz)
        return places


@inlined
def is_taut(corridor: Corridor, rules: Rules, tail: int, head: int) -> bool:
    """Tell whether a leg is worth trying.

    A taut line brushes past a corner; it never points into the closed cell or out of it. And two
    waypoints must not nearly coincide.
    """
    places, slants, (_, _, margin, pinch) = corridor.places, corridor.slants, rules
    a, b = unsigned(tail), unsigned(head)
    north, east = places[b, 1] - places[a, 1], places[b, 2] - places[a, 2]
    slant, is_slanted = north * east, min(abs(north), abs(east)) > 3 * margin + pinch
    points_in = is_slanted & ((slant * slants[a] > 0) | (slant * slants[b] > 0))
    is_apart = (places[b, 0] - places[a, 0]) ** 2 + north**2 + east**2 >= (1.6 * pinch) ** 2
    return bool(is_apart & (not points_in))


@compiled
def _take_places(
    cells: Bytes,
    floors: Floats,
    rules: Rules,
    corridor: Corridor,
    estimates: Floats,
    lengths: Floats,
    parents: Ints,
    is_taken: Mask,
    heads: Ints,
    offers: Floats,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    places, (strict, graze, _, _) = corridor.places, rules
    for _ in range(_POINTS_PER_CALL):
        if size[0] + len(places) + 1 >= len(keys):
            break
        tail = pop(keys, items, size)
        if tail == corridor.goal:
            return FOUND
        if is_taken[tail]:
            continue
        is_taken[tail] = True
        first, last = max(tail - corridor.window, 0), min(tail + corridor.window, len(places) - 1)
        height, row, column = places[tail, 0], places[tail, 1], places[tail, 2]
        layer, so_far = cells[_layer(floors, height)], lengths[tail] + _TURN_COST
        # Which legs are worth a walk is hard to predict, so this loop computes and does not branch.
        count = 0
        for head in range(first, last + 1):
            at = unsigned(head)
            up, north, east = places[at, 0] - height, places[at, 1] - row, places[at, 2] - column
            length = so_far + math.sqrt(up**2 + north**2 + east**2)
            heads[unsigned(count)], offers[unsigned(count)] = head, length
            count += (
                (length < lengths[at]) & (not is_taken[at]) & is_taut(corridor, rules, tail, head)
            )
        kept = 0
        for index in range(count):
            at = unsigned(heads[index])
            heads[unsigned(kept)], offers[unsigned(kept)] = at, offers[index]
            north, east = places[at, 1] - row, places[at, 2] - column
            is_exempt = (places[at, 0] != height) | (north == 0) | (east == 0)
            kept += is_exempt | _may_be_clear(layer, row, column, north, east)
        # One place more: the route's own next turn, which needs no test.
        own = heads[kept] = corridor.following[tail]
        up, north, east = places[own, 0] - height, places[own, 1] - row, places[own, 2] - column
        offers[kept] = so_far + math.sqrt(up**2 + north**2 + east**2)
        for index in range(kept + (own >= 0)):
            head, length = heads[index], offers[index]
            if (length < lengths[head] and not is_taken[head]) and (
                index == kept or is_clear(cells, floors, places[tail], places[head], strict, graze)
            ):
                lengths[head], parents[head] = length, tail
                push(keys, items, size, length + estimates[head], head)
    return PAUSED


def _along(places: Floats) -> Floats:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))


def _corner_kinds(margin: float, pinch: float | None) -> Floats:
    """Return rows of a corner's closed cells, the way north and east to a turn, and the slant.

    The closed cells are bits: south-west, south-east, north-west, north-east. The slant is 1 if
    the closed cell lies north-east or south-west, else -1, and 0 at a pinch.
    """
    sides = [(1, 1, 1), (2, 1, -1), (4, -1, 1), (8, -1, -1)]
    kinds = [(bit, north * margin, east * margin, north * east) for bit, north, east in sides]
    if pinch:
        near, far = pinch * math.sin(math.pi / 8), pinch * math.cos(math.pi / 8)
        for (_, north, east), (up, across) in product(sides, [(near, far), (far, near)]):
            kinds.append((6 if north == east else 9, north * up, east * across, 0))
    return np.array(kinds)


def _corners_near(
    shape: tuple[int, ...], closed: Masks, points: Floats, layers: Ints, radius: int, kinds: Floats
) -> tuple[Ints, Floats, Ints, Floats]:
    """Find the places to turn within about `radius` cells of `points`, given as rows and columns.

    Return the layer of each, its row and column, its slant, and how far along the route it lies.
    """
    along = _along(points)
    samples = np.linspace(0, along[-1], int(along[-1] / _TILE) + 2)
    sampled = np.column_stack([np.interp(samples, along, axis) for axis in (layers, *points.T)])
    tiles, nearest = _tiles_near(shape, sampled, radius)

    # Each tile's corners need one more row and column of cells, to the south and west.
    layer, south, west = tiles[0], tiles[1] * _TILE, tiles[2] * _TILE
    span = np.arange(_TILE + 1)[:, None]
    rows = np.minimum(south + span, shape[1] - 1) + layer * shape[1]
    columns = np.minimum(west + span, shape[2] - 1)
    patterns: list[Bytes] = []
    for mask in closed(rows[:, None] * shape[2] + columns, samples[nearest]):
        bits = mask.view(np.uint8)
        pattern = bits[:-1, :-1] + 2 * bits[:-1, 1:] + 4 * bits[1:, :-1] + 8 * bits[1:, 1:]
        for earlier in patterns:
            pattern[pattern == earlier] = 0
        patterns.append(pattern)

    every = np.array(patterns).transpose(3, 0, 1, 2).ravel()
    mixed = np.flatnonzero((every != 0) & (every != 15))
    which, kind = np.divmod(np.flatnonzero(every[mixed, None] == kinds[:, 0]), len(kinds))
    tile, _, j, i = np.unravel_index(mixed[which], (len(layer), len(patterns), _TILE, _TILE))
    places = np.column_stack([south[tile] + j + 1, west[tile] + i + 1]) + kinds[kind, 1:3]
    return layer[tile], places, kinds[kind, 3].astype(np.int64), samples[nearest[tile]]


def _tiles_near(shape: tuple[int, ...], sampled: Floats, radius: int) -> tuple[Ints, Ints]:
    """Return the layers, rows and columns of the tiles near samples, and each one's nearest."""
    reach, counts = -(-radius // _TILE), (shape[0], -(-shape[1] // _TILE), -(-shape[2] // _TILE))
    offsets = np.indices((3 if shape[0] > 1 else 1, 2 * reach + 1, 2 * reach + 1)).reshape(3, -1).T
    offsets = offsets - (int(shape[0] > 1), reach, reach)
    distances = np.hypot(offsets[:, 1], offsets[:, 2])
    offsets = offsets[np.argsort(distances)[: np.count_nonzero(distances <= reach + 0.5)]]
    own = np.vstack([np.rint(sampled[:, 0]), sampled[:, 1:].T // _TILE]).astype(np.int64)
    tiles = (offsets.T[:, :, None] + own[:, None]).reshape(3, -1)
    keys = np.ravel_multi_index(tuple(tiles), counts, mode="clip")
    # Written from the furthest offset inwards, each tile is left with its nearest sample.
    writer, every = np.empty(math.prod(counts), np.int32), np.arange(len(keys))
    writer[keys[::-1]] = every[::-1]
    first = np.flatnonzero(writer[keys] == every)
    first = first[np.argsort(keys[first])]
    return np.array(np.unravel_index(keys[first], counts)), first % len(sampled)


@inlined
def _may_be_clear(layer: Bytes, row: float, column: float, north: float, east: float) -> bool:
    """Look at a few points of a level leg. Most legs are blocked, and this finds it sooner."""
    is_open = True
    for share in _PROBES:
        j, i = unsigned(int(row + share * north)), unsigned(int(column + share * east))
        is_open &= layer[j, i] != CLOSED
    return is_open


@compiled
def is_clear(
    cells: Bytes, floors: Floats, tail: Floats, head: Floats, strict: bool, graze: float
) -> bool:
    """Tell whether a leg crosses open cells only. A stretch along a border needs both sides."""
    k, k_end = _layer(floors, tail[0]), _layer(floors, head[0])
    j, j_end = min(int(tail[1]), cells.shape[1] - 2), min(int(head[1]), cells.shape[1] - 2)
    i, i_end = min(int(tail[2]), cells.shape[2] - 2), min(int(head[2]), cells.shape[2] - 2)
    up, north, east = head[0] - tail[0], head[1] - tail[1], head[2] - tail[2]
    below = int(up == 0 and k > 1 and tail[0] == floors[k])
    south = int(north == 0 and j > 1 and tail[1] == j)
    west = int(east == 0 and i > 1 and tail[2] == i)
    dk, dj, di = (1 if up > 0 else -1), (1 if north > 0 else -1), (1 if east > 0 else -1)
    together = (_STRICT_CORNER if strict else _CUTTING_CORNER) / (abs(north) + abs(east) + 1)
    per_up, per_north, per_east = 1 / up, 1 / north, 1 / east
    is_steep = min(north**2, east**2) > _STEEP**2 * (up**2 + north**2 + east**2)

    while True:
        if cells[unsigned(k), unsigned(j), unsigned(i)] == CLOSED:
            return False
        if (below or south or west) and _has_closed(cells, k, j, i, -below, -south, -west):
            return False
        # The share of the leg at which it next changes layer, row and column.
        at_k = (floors[k + (dk > 0)] - tail[0]) * per_up if k != k_end else np.inf
        at_j = (j + (dj > 0) - tail[1]) * per_north if j != j_end else np.inf
        at_i = (i + (di > 0) - tail[2]) * per_east if i != i_end else np.inf
        soon = min(at_k, at_j, at_i) + together
        if soon == np.inf:
            return True
        by_k, by_j, by_i = dk * (at_k <= soon), dj * (at_j <= soon), di * (at_i <= soon)
        is_corner = abs(by_k) + abs(by_j) + abs(by_i) > 1
        if strict and is_corner and _has_closed(cells, k, j, i, by_k, by_j, by_i):
            return False
        if (strict or not is_steep) and soon > 2 * together and soon < 1:
            row, column = tail[1] + soon * north, tail[2] + soon * east
            low, high = max(int(row - graze), 1), min(int(row + graze), cells.shape[1] - 2)
            left, right = max(int(column - graze), 1), min(int(column + graze), cells.shape[2] - 2)
            is_near_corner = abs(by_k) + high - low + right - left > 1
            if is_near_corner and _has_closed(cells, k, low, left, by_k, high - low, right - left):
                return False
        k, j, i = k + by_k, j + by_j, i + by_i


@compiled
def _layer(floors: Floats, height: float) -> int:
    layer = 0
    while layer + 1 < len(floors) and floors[layer + 1] <= height:
        layer += 1
    return layer


@compiled
def _has_closed(cells: Bytes, k: int, j: int, i: int, by_k: int, by_j: int, by_i: int) -> bool:
    for layer in (k, k + by_k):
        for row in (j, j + by_j):
            for column in (i, i + by_i):
                if cells[layer, row, column] == CLOSED:
                    return True
    return False
