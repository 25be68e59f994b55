"""What a polyline meets, cell by cell, whether or not it may be flown."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints, Mask
from planner.routes.track import Fault, Track
from planner.verifier.cells import CellChecker
from planner.verifier.line import Line, altitudes_m, measured
from planner.verifier.walk import Places, walk

# Every way to choose one or more of layer, row and column.
_AXIS_SETS = np.array(list(product((0, 1), repeat=3)))[1:]


@dataclass(frozen=True)
class Inspection:
    """The cells that a polyline crosses, each with its best server and its fault.

    `cells` has the layer (among those in use), row and column of each entry of `track`.
    `cut_corners_m` tells how far along it passes a closed cell's corner, under the strict rule.
    The `vertices` arrays have an entry for each vertex, from the cell that owns it.
    `line` tells where the polyline is at any distance from the start. `is_weak` has the entries
    with a fault that an outage may cross, if `max_outage_m` allows one.
    """

    track: Track
    cells: Ints
    cut_corners_m: Floats
    vertices: Floats
    vertices_m: Floats
    vertices_signal: Floats
    vertices_station: Ints
    checker: CellChecker
    line: Line
    is_weak: Mask
    max_outage_m: float

    def is_excused(self, slack_m: float) -> Mask:
        """Return the entries of the outages that pass `max_outage_m` by at most `slack_m`."""
        if not self.max_outage_m:
            return np.zeros(len(self.track), bool)
        return _in_short_run(self.track, self.is_weak, self.max_outage_m + slack_m)


def inspect(
    map_data: MapData,
    options: AirspaceOptions,
    threshold: float,
    points: Floats,
    max_outage_m: float = 0.0,
) -> Inspection:
    """Follow rows of x, y and height (one or more, all finite) across the map."""
    layers = options.layers(map_data)
    checker = CellChecker(map_data, options, layers, threshold)
    line = measured(map_data, options.kappa, points)
    path = walk(map_data.grid, map_data.heights_m[layers.start : layers.stop], line)
    stretches = len(path.stretches.cells)
    beside, beside_of = _across_borders(path.stretches)
    corners, corner_of = _round_corners(path.stretches.cells, strict=not options.corner_cutting)

    # One reading of the map serves all four lists of cells.
    cells = np.concatenate([path.stretches.cells, beside, corners, path.vertices.cells])
    signal, station, fault, is_blocked = checker.states(cells)
    own_count = stretches + len(beside)
    at_vertices = slice(own_count + len(corners), None)
    is_cut = _has_hard_corner(fault, is_blocked, max_outage_m)[own_count : at_vertices.start]

    chosen = np.arange(stretches)
    if len(beside):
        # A stretch along a border counts in the worst cell beside it.
        stretch = np.concatenate([chosen, beside_of])
        order = np.lexsort(
            (signal[:own_count], -fault[:own_count], ~is_blocked[:own_count], stretch)
        )
        chosen = order[np.searchsorted(stretch[order], chosen)]
    firsts = np.flatnonzero(np.append(True, np.diff(cells[chosen], axis=0).any(axis=1)))
    chosen = chosen[firsts]
    return Inspection(
        track_along(
            map_data, line, path.cuts_m[firsts], signal[chosen], station[chosen], fault[chosen]
        ),
        cells[chosen],
        np.unique(path.cuts_m[corner_of[is_cut] + 1]),
        points,
        line.along_m[line.vertices],
        signal[at_vertices],
        station[at_vertices],
        checker,
        line,
        (fault[chosen] != Fault.NONE) & ~is_blocked[chosen],
        max_outage_m,
    )


def without_rounding(seen: Inspection, tolerance_m: float, rounding_m: float) -> Inspection:
    """Count each brief visit as part of the cell before it.

    A visit is brief if it is at most `tolerance_m` long, and either its cell is closed or rounding
    by `rounding_m` can have caused it. Brief visits in a row must be at most `tolerance_m`
    together. The open cell that owns an end always counts, as it does in a plan.
    """
    track = seen.track
    lengths_m = track.leave_m - track.enter_m
    is_rounding = lengths_m * _steepness(seen) < rounding_m
    is_rounding[[0, -1]] = False
    is_brief = (lengths_m <= tolerance_m) & (is_rounding | (track.fault != Fault.NONE))
    kept = np.flatnonzero(~_in_short_run(track, is_brief, tolerance_m))
    if len(kept):
        borders_m = np.concatenate([[0], track.enter_m[kept[1:]], track.leave_m[-1:]])
        columns = {name: each[kept] for name, each in vars(track).items() if each is not None}
        track = replace(Track(**columns), enter_m=borders_m[:-1], leave_m=borders_m[1:])
        seen = replace(seen, track=track, cells=seen.cells[kept], is_weak=seen.is_weak[kept])
    return replace(seen, cut_corners_m=_cut_corners_m(seen))


def track_along(
    map_data: MapData, line: Line, enter_m: Floats, signal: Floats, station: Ints, fault: Ints
) -> Track:
    """Return the track of the cells that a line enters at `enter_m`."""
    leave_m = np.append(enter_m[1:], line.length_m)
    # A cell is marked at an end, at a turn, where the ground was measured, or else in the middle.
    along_m = (enter_m + leave_m) / 2
    for marks_m in (line.along_m, line.along_m[line.vertices]):
        along_m[np.searchsorted(enter_m, marks_m, side="right") - 1] = marks_m
    along_m[-1], along_m[0] = line.length_m, 0
    points = line.at(along_m)
    altitude_m = altitudes_m(map_data, points)
    return Track(enter_m, leave_m, along_m, points, signal, station, fault, altitude_m)


def _has_hard_corner(fault: Ints, is_blocked: Mask, max_outage_m: float) -> Mask:
    """Tell whose corners may not be cut. A route that may cross a weak cell may touch it too."""
    return is_blocked if max_outage_m else fault != Fault.NONE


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


def _steepness(seen: Inspection) -> Floats:
    """Return how squarely the route meets borders in each cell: 1 on a level diagonal or at a turn.

    A leg that is shifted off a corner stays in the next cell for longer, the shallower it is.
    """
    first = np.searchsorted(seen.vertices_m, seen.track.enter_m, side="right")
    is_straight = first == np.searchsorted(seen.vertices_m, seen.track.leave_m)
    legs = np.diff(seen.vertices, axis=0, append=seen.vertices[-1:])[first - 1]
    sine = np.abs(legs[:, :2]).min(axis=1) / np.maximum(np.linalg.norm(legs, axis=1), 1e-30)
    return np.where(is_straight, 2**0.5 * sine, 1.0)


def _in_short_run(track: Track, is_brief: Mask, tolerance_m: float) -> Mask:
    is_short = is_brief.copy()
    for run in track.runs(is_brief):
        is_short[run] = track.length_m(run) <= tolerance_m
    return is_short


def _cut_corners_m(seen: Inspection) -> Floats:
    """Return how far along the route slants past a closed cell, under the strict rule.

    Once brief visits are dropped, a diagonal that rounding moved off its corner is diagonal again.
    """
    if seen.checker.options.corner_cutting:
        return np.empty(0)
    corners, corner_of = _round_corners(seen.cells, strict=True)
    _, _, fault, is_blocked = seen.checker.states(corners)
    is_cut = _has_hard_corner(fault, is_blocked, seen.max_outage_m)
    return np.unique(seen.track.leave_m[corner_of[is_cut]])
