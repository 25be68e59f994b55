"""What a polyline meets, cell by cell, with no verdict yet."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from planner.airspace.shaping import Shaping
from planner.maps.atlas import Atlas
from planner.maps.precision import Floats, Ints
from planner.routes.track import Fault, Track
from planner.verifier.cells import Judge
from planner.verifier.walk import Places, Walk, walk

_AXIS_SETS = np.array(list(product((0, 1), repeat=3)))[1:]


@dataclass(frozen=True)
class Inspection:
    """The cells that a polyline crosses, each with its best server and its fault.

    `cells` has the layer (among those in use), row and column of each entry of `track`.
    `cut_corners_m` tells how far along it passes a closed cell's corner, under the strict rule.
    The `vertices` arrays have an entry for each vertex, from the cell that owns it.
    """

    track: Track
    cells: Ints
    cut_corners_m: Floats
    vertices_m: Floats
    vertices_signal: Floats
    vertices_station: Ints
    judge: Judge


def inspect(atlas: Atlas, shaping: Shaping, threshold: float, points: Floats) -> Inspection:
    """Follow rows of x, y and height (one or more, all finite) across the map."""
    layers = shaping.layers(atlas)
    judge = Judge(atlas, shaping, layers, threshold)
    path = walk(atlas.grid, atlas.heights_m[layers.start : layers.stop], points)
    stretches = len(path.stretches.cells)
    beside, beside_of = _across_borders(path.stretches)
    corners, corner_of = _round_corners(path.stretches.cells, strict=not shaping.corner_cutting)

    # One reading of the map serves all four lists of cells.
    cells = np.concatenate([path.stretches.cells, beside, corners, path.vertices.cells])
    signal, station, fault = judge.judge(cells)
    own_count = stretches + len(beside)
    at_vertices = slice(own_count + len(corners), None)
    is_cut = fault[own_count : at_vertices.start] != Fault.NONE

    chosen = np.arange(stretches)
    if len(beside):
        # A stretch along a border counts in the worst cell beside it.
        stretch = np.concatenate([chosen, beside_of])
        order = np.lexsort((signal[:own_count], -fault[:own_count], stretch))
        chosen = order[np.searchsorted(stretch[order], chosen)]
    firsts = np.flatnonzero(np.append(True, np.diff(cells[chosen], axis=0).any(axis=1)))
    chosen = chosen[firsts]
    enter_m, leave_m = path.cuts_m[firsts], path.cuts_m[np.append(firsts[1:], stretches)]
    along_m = _landmarks(path, enter_m, leave_m)
    places = np.column_stack([np.interp(along_m, path.vertices_m, axis) for axis in points.T])
    return Inspection(
        Track(enter_m, leave_m, along_m, places, signal[chosen], station[chosen], fault[chosen]),
        cells[chosen],
        np.unique(path.cuts_m[corner_of[is_cut] + 1]),
        path.vertices_m,
        signal[at_vertices],
        station[at_vertices],
        judge,
    )


def _across_borders(stretches: Places) -> tuple[Ints, Ints]:
    """Return the other cells that stretches along borders lie in, and the stretch of each."""
    along = np.flatnonzero(stretches.on_border.any(axis=1))
    stretch, axes = np.nonzero((stretches.on_border[along, None] >= _AXIS_SETS).all(axis=2))
    return stretches.cells[along[stretch]] - _AXIS_SETS[axes], along[stretch]


def _round_corners(cells: Ints, *, strict: bool) -> tuple[Ints, Ints]:
    """Return the other cells in the box of each slanting move, and the stretch that it leaves."""
    moves = np.diff(cells, axis=0) if strict else cells[:0]
    changes = (moves != 0)[:, None]
    is_part = (changes >= _AXIS_SETS).all(axis=2) & (changes != _AXIS_SETS).any(axis=2)
    stretch, axes = np.nonzero(is_part)
    return cells[stretch] + moves[stretch] * _AXIS_SETS[axes], stretch


def _landmarks(path: Walk, enter_m: Floats, leave_m: Floats) -> Floats:
    """Return how far along to mark each cell: at an end, at a turn, or else in the middle."""
    along_m = (enter_m + leave_m) / 2
    entry = np.searchsorted(enter_m, path.vertices_m, side="right") - 1
    along_m[entry] = path.vertices_m
    along_m[-1], along_m[0] = path.vertices_m[-1], 0
    return along_m
