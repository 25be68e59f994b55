"""Passing many level routes on flat ground at once, by a compiled walk.

It finds the same cells as `walk.py`, and asks the same `CellChecker` about them. It only ever
passes a route. One that meets any fault, or runs along a border, is left to `verify`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.common.compiling import compiled
from planner.maps.precision import Floats, Ints, Mask
from planner.verifier.cells import CellChecker
from planner.verifier.walk import corner_width_m, in_cells


class CrossedCells(NamedTuple):
    """The cells that a route crosses, all open, and each vertex's entry among them."""

    length_m: float
    enter_m: Floats
    signal: Floats
    station: Ints
    at_vertices: Ints


def walk_fleet(checker: CellChecker, routes: Sequence[Floats]) -> list[CrossedCells | None]:
    """Return the cells that each route crosses, or None where this walk cannot pass it.

    The routes are rows of x, y and height, in one layer of a map with no terrain.
    """
    grid, points = checker.map_data.grid, np.concatenate(routes)
    firsts = np.cumsum([0, *map(len, routes)])
    flat = in_cells(grid, points)
    is_placed = ((flat >= 0) & (flat <= (grid.rows, grid.columns))).all(axis=1)
    is_placed &= points[:, 2] == checker.map_data.heights_m[checker.layers.start]
    if not is_placed.all():
        return [None] * len(routes)
    owners = np.minimum(flat.astype(np.int64), (grid.rows - 1, grid.columns - 1))

    # Cells crossed fill `cells` from the front, and those beside a diagonal fill `beside`.
    moves = np.abs(np.diff(owners, axis=0))
    moves[firsts[1:-1] - 1] = 0
    room = int(moves.sum()) + len(routes)
    cells, enter_m = np.zeros((room, 3), np.int64), np.empty(room)
    beside = np.zeros((0 if checker.options.corner_cutting else room, 3), np.int64)
    at_vertices, lengths_m = np.empty(len(points), np.int64), np.empty(len(routes))
    is_plain, together_m = np.ones(len(routes), bool), corner_width_m(grid)
    found = cells, enter_m, beside, at_vertices, lengths_m, is_plain
    count, corners = _walk(points, flat, owners, firsts, together_m, *found)
    if checker.states(beside[:corners]).fault.any():
        return [None] * len(routes)
    signal, station, fault, _ = checker.states(cells[:count])

    starts = at_vertices[firsts[:-1]]
    is_plain &= np.maximum.reduceat(fault, starts) == 0
    entries = map(slice, starts.tolist(), [*starts[1:].tolist(), count])
    vertices = map(slice, firsts[:-1].tolist(), firsts[1:].tolist())
    station = station.astype(np.int16)
    return [
        CrossedCells(
            length_m, enter_m[own].copy(), signal[own], station[own], at_vertices[at] - own.start
        )
        if is_passed
        else None
        for is_passed, length_m, own, at in zip(
            is_plain.tolist(), lengths_m.tolist(), entries, vertices, strict=True
        )
    ]


@compiled
def _walk(
    points: Floats,
    flat: Floats,
    owners: Ints,
    firsts: Ints,
    together_m: float,
    cells: Ints,
    enter_m: Floats,
    beside: Ints,
    at_vertices: Ints,
    lengths_m: Floats,
    is_plain: Mask,
) -> tuple[int, int]:
    """Go from each vertex's cell to the next one's. Return how many cells and corners there are."""
    count = corners = 0
    for route in range(len(firsts) - 1):
        first, last, along_m = firsts[route], firsts[route + 1] - 1, 0.0
        j, i = owners[first, 0], owners[first, 1]
        cells[count, 1], cells[count, 2], enter_m[count], at_vertices[first] = j, i, 0, count
        for tail in range(first, last):
            head, row, column = tail + 1, flat[tail, 0], flat[tail, 1]
            north, east = flat[head, 0] - row, flat[head, 1] - column
            if (row % 1 == 0 and (north == 0 or tail > first)) or (
                column % 1 == 0 and (east == 0 or tail > first)
            ):
                is_plain[route] = False
            x_m, y_m = points[head, 0] - points[tail, 0], points[head, 1] - points[tail, 1]
            leg_m = math.sqrt(x_m * x_m + y_m * y_m)
            per_row_m, per_column_m = leg_m / north, leg_m / east
            while j != owners[head, 0] or i != owners[head, 1]:
                row_m = (j + (north > 0) - row) * per_row_m if j != owners[head, 0] else np.inf
                column_m = (
                    (i + (east > 0) - column) * per_column_m if i != owners[head, 1] else np.inf
                )
                soon_m = min(row_m, column_m)
                by_row = (row_m <= soon_m + together_m) * (1 if north > 0 else -1)
                by_column = (column_m <= soon_m + together_m) * (1 if east > 0 else -1)
                if by_row and by_column and len(beside):
                    beside[corners, 1], beside[corners, 2] = j + by_row, i
                    beside[corners + 1, 1], beside[corners + 1, 2] = j, i + by_column
                    corners += 2
                j, i, count = j + by_row, i + by_column, count + 1
                cells[count, 1], cells[count, 2], enter_m[count] = j, i, along_m + soon_m
            along_m, at_vertices[head] = along_m + leg_m, count
        lengths_m[route], count = along_m, count + 1
    return count, corners
