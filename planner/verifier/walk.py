"""Cutting a polyline at every border between cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.maps.grid import Grid
from planner.maps.precision import Floats, Ints, Mask
from planner.verifier.line import Line, crossings

_HEIGHT_FUZZ_M = 1e-9


@dataclass(frozen=True)
class Places:
    """The cells that own some positions, as rows of layer, row and column.

    `layer` counts the layers in use. Outside the map or those layers, an index is -1 or one past
    the last. `on_border` tells, for each axis, that the cell before is just as near.
    """

    cells: Ints
    on_border: Mask


@dataclass(frozen=True)
class Walk:
    """A polyline as stretches that each stay in one cell or on one border.

    Stretch n runs from `cuts_m[n]` to `cuts_m[n + 1]`. The first and the last have no length and
    stand for the ends themselves. `vertices` has the cells of the line's vertices.
    """

    cuts_m: Floats
    stretches: Places
    vertices: Places


def walk(grid: Grid, heights_m: Sequence[float], line: Line) -> Walk:
    """Follow a line across the cells of the layers at `heights_m`."""
    heights, points, along_m = np.array(heights_m), line.points, line.along_m
    ceilings = np.concatenate([heights[:1], (heights[:-1] + heights[1:]) / 2, heights[-1:]])
    flat = in_cells(grid, points)
    nearest = ceilings[np.abs(points[:, 2:] - ceilings).argmin(axis=1)]
    up = np.where(np.abs(points[:, 2] - nearest) <= _HEIGHT_FUZZ_M, nearest, points[:, 2])
    axes = (up, flat[:, 0], flat[:, 1])
    borders = (ceilings, np.arange(grid.rows + 1.0), np.arange(grid.columns + 1.0))

    passed = [_crossings_m(*axis, along_m) for axis in zip(axes, borders, strict=True)]
    cuts_m = np.sort(np.concatenate([along_m, *passed]))
    is_apart = np.diff(cuts_m) > corner_width_m(grid)
    cuts_m = np.concatenate([[0], cuts_m[:1], cuts_m[1:][is_apart], along_m[-1:]])
    cuts_m[-2] = cuts_m[-1]

    middles_m = (cuts_m[:-1] + cuts_m[1:]) / 2
    stretches = _places([np.interp(middles_m, along_m, axis) for axis in axes], borders)
    vertices = _places([axis[line.vertices] for axis in axes], borders)
    stretches.cells[[0, -1]] = vertices.cells[[0, -1]]
    stretches.on_border[[0, -1]] = False
    return Walk(cuts_m, stretches, vertices)


def in_cells(grid: Grid, points: Floats) -> Floats:
    """Return rows of x, y and height as rows and columns, with rounding at borders taken out."""
    flat = (points[:, 1::-1] - (grid.y_m, grid.x_m)) / grid.cell_size_m
    return np.where(np.abs(flat - np.rint(flat)) <= grid.fuzz, np.rint(flat), flat)


def corner_width_m(grid: Grid) -> float:
    """Return how far apart rounding can put the two crossings of a line through a corner."""
    return (1e-8 + 16 * grid.fuzz) * grid.cell_size_m


def _crossings_m(values: Floats, borders: Floats, along_m: Floats) -> Floats:
    """Return how far along the route one coordinate passes each border."""
    leg, share = crossings(values[:-1], values[1:], borders)
    passed_m: Floats = along_m[leg] + share * (along_m[leg + 1] - along_m[leg])
    return passed_m


def _places(axes: Sequence[Floats], borders: Sequence[Floats]) -> Places:
    cells = np.empty((len(axes[0]), 3), np.int64)
    on_border = np.empty(cells.shape, bool)
    for axis, (values, edges) in enumerate(zip(axes, borders, strict=True)):
        index = np.searchsorted(edges, values, side="right") - 1
        index[values == edges[-1]] = len(edges) - 2
        cells[:, axis] = index
        on_border[:, axis] = (values == edges[index]) & (index > 0)
    return Places(cells, on_border)
