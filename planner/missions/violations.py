"""What a checked route meets, and which of that fails it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.formats.routes.legs import tolerance_m
from planner.maps.crs import to_latlon
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.missions.projection import ProjectedRoute
from planner.routes.results import Cause, Spot, Violation
from planner.routes.track import Fault
from planner.verifier.inspection import Inspection, inspect, without_rounding

_CAUSES: dict[Fault, Cause] = {
    Fault.TOO_NEAR: "too_near",
    Fault.FEW_STATIONS: "few_stations",
    Fault.WEAK: "weak",
    Fault.NO_DATA: "no_data",
    Fault.NO_GROUND: "no_ground",
    Fault.BUILDING: "building",
    Fault.ZONE: "zone",
    Fault.OUT_OF_BOUNDS: "out_of_bounds",
}
_MOST_NAMED = 5


class _Stretch(NamedTuple):
    along_m: float
    cause: Cause
    length_m: float
    zones: Sequence[Obstacle | None] = ()


def inspect_route(
    map_data: MapData,
    options: AirspaceOptions,
    threshold: float,
    path: ProjectedRoute,
    max_outage_m: float,
) -> tuple[Inspection, Floats]:
    """Follow a route through the layers. With it come rows of x, y, height and distance flown.

    A point may be within the tolerance of two layers. So a route that stays near one layer passes
    if it does so either in that layer or with each point in its nearest.
    """
    ranges_m = path.layers.ranges_m(path.points[:, 2])
    if path.along_m is None:
        ranges_m.reverse()  # Such a route is meant to be at the very heights that it gives.
    rows = path.points if path.along_m is None else np.column_stack([path.points, path.along_m])
    rows = path.layers.cut(rows, ranges_m)
    tried = []
    for range_m in ranges_m:
        points, counted = path.layers.counted_in(rows[:, :3], range_m, options)
        seen = inspect(map_data, counted, threshold, points, max_outage_m)
        seen = without_rounding(seen, tolerance_m(map_data.grid), path.rounding_m)
        if path.along_m is None:
            # On flat ground, moving the points into the layers only undid their rounding.
            true_m = (rows if map_data.terrain else points)[:, 2]
            heights_m = np.interp(seen.line.along_m, seen.vertices_m, true_m)
            line = np.column_stack([seen.line.points[:, :2], heights_m, seen.line.along_m])
        else:
            seen, line = _as_flown(seen, rows[:, 3]), rows
        if not _failing(seen):
            return seen, line
        tried.append((seen, line))
    return tried[0]


def violations_of(
    seen: Inspection, line: Floats, fences: Sequence[Obstacle]
) -> tuple[Violation, ...]:
    """Return all that fails a route, in the order flown. `fences` are the mission's own."""
    map_data = seen.checker.map_data
    found = _failing(seen)
    if map_data.terrain:
        is_under = np.minimum(line[:-1, 2], line[1:, 2]) < 0
        ends_m = line[np.flatnonzero(np.diff(is_under, prepend=False, append=False)), 3]
        found += [_Stretch(a, "underground", b - a) for a, b in ends_m.reshape(-1, 2).tolist()]
    if fences:
        from planner.missions.fences import breaches

        for along_m, length_m, fence in breaches(fences, line, line[:, 3]):
            own = replace(fence, limits="a fence in the mission's own file")
            found.append(_Stretch(along_m, "zone", length_m, [own]))
    found.sort(key=lambda each: each[:3])
    spots = spots_at(map_data, line, np.array([each.along_m for each in found]))
    violations = []
    for spot, (_, cause, length_m, zones) in zip(spots, found, strict=True):
        named = list({each.name: each for each in zones if each}.values())[:_MOST_NAMED]
        name = ", ".join(each.name for each in named) or None
        limits = "; ".join(dict.fromkeys(each.limits for each in named if each.limits)) or None
        violations.append(
            Violation(cause=cause, length_m=length_m, zone=name, limits=limits, **vars(spot))
        )
    return tuple(violations)


def spots_at(map_data: MapData, line: Floats, along_m: Floats) -> list[Spot]:
    """Return the places at some distances along rows of x, y, height and distance."""
    columns = {"along_m": along_m}
    for name, axis in zip(("x_m", "y_m", "height_m"), line.T[:3], strict=True):
        columns[name] = np.interp(along_m, line[:, 3], axis)
    if map_data.crs:
        lat, lon = to_latlon(map_data.crs, columns["x_m"], columns["y_m"])
        if np.isfinite([lat, lon]).all():
            columns |= {"lat": lat, "lon": lon}
    rows = np.column_stack(list(columns.values())).tolist()
    return [Spot(**dict(zip(columns, row, strict=True))) for row in rows]


def _as_flown(seen: Inspection, vertices_m: Floats) -> Inspection:
    """Measure by the distances that are really flown, and not by those within the layers."""

    def flown(along_m: Floats) -> Floats:
        return np.interp(along_m, seen.vertices_m, vertices_m)

    track = seen.track
    enter_m, leave_m, along_m = map(flown, (track.enter_m, track.leave_m, track.along_m))
    enter_m[0], leave_m[-1] = 0, vertices_m[-1]
    track = replace(track, enter_m=enter_m, leave_m=leave_m, along_m=along_m)
    return replace(seen, track=track, cut_corners_m=flown(seen.cut_corners_m))


def _failing(seen: Inspection) -> list[_Stretch]:
    track, grid = seen.track, seen.checker.map_data.grid
    cells = seen.cells[:, 1:]
    is_off_map = ((cells < 0) | (cells >= (grid.rows, grid.columns))).any(axis=1)
    is_allowed = seen.is_excused(tolerance_m(grid))
    masks = {cause: (track.fault == fault) & ~is_allowed for fault, cause in _CAUSES.items()}
    masks |= {"off_map": is_off_map, "off_heights": (track.fault == Fault.OUTSIDE) & ~is_off_map}
    zones = np.full(len(track), None)
    if seen.checker.options.zones and (is_named := masks["zone"] | masks["too_near"]).any():
        zones[is_named] = seen.checker.zones_at(seen.cells[is_named])
    found = [
        _Stretch(float(track.enter_m[run.start]), cause, track.length_m(run), zones[run].tolist())
        for cause, mask in masks.items()
        for run in track.runs(mask)
    ]
    return found + [_Stretch(each, "cut_corner", 0.0) for each in seen.cut_corners_m.tolist()]
