"""Grading a route that was made anywhere. See docs/missions.md."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from planner.airspace.shaping import Shaping, ShapingOptions
from planner.common import progress
from planner.common.output_files import PathLike
from planner.maps.earth import to_latlon
from planner.maps.precision import Floats
from planner.maps.radio_map import RadioMap, atlas_of
from planner.maps.units import check_threshold
from planner.planning.flown import flown
from planner.planning.wishes import Wishes
from planner.readers.routes.course import Course
from planner.readers.routes.points import json_course, listed_course
from planner.routes.check_result import Cause, CheckResult, Spot, Violation
from planner.routes.flying import DEFAULT_SPEED_M_S, check_ground_elevation, check_speed
from planner.routes.legs import tolerance_m
from planner.routes.route import Gap, Route
from planner.routes.track import Fault, Track
from planner.verifier.inspection import Inspection, inspect
from planner.verifier.tolerance import only, without_rounding
from planner.verifier.verdict import verify_handovers

_CAUSES: dict[Fault, Cause] = {
    Fault.TOO_NEAR: "too_near",
    Fault.WEAK: "weak",
    Fault.NO_DATA: "no_data",
    Fault.BUILDING: "building",
    Fault.ZONE: "zone",
}


def check(
    radio_map: RadioMap,
    route: PathLike | Route | Sequence[Sequence[float]] | Floats,
    *,
    threshold: float,
    latlon: bool = False,
    max_outage_m: float = 0.0,
    handover_cost_m: float | None = None,
    speed_m_s: float | None = None,
    ground_elevation_m: float | None = None,
    **shaping: Unpack[ShapingOptions],
) -> CheckResult:
    """Grade a route against a threshold and the shaping options. A failure is not an error.

    `route` is a file, a `Route`, or points of x, y and perhaps height; with `latlon`, of
    latitude, longitude and perhaps height. Weak stretches of up to `max_outage_m` pass.
    `speed_m_s` defaults to a mission's slowest, or else 10. `ground_elevation_m` turns altitudes
    above sea level into heights. `height_m` gives a height to a route that has none.
    """
    atlas = atlas_of(radio_map)
    check_threshold(threshold, atlas.unit, atlas.signal_range)
    Wishes(max_outage_m=max_outage_m, handover_cost_m=handover_cost_m)  # Refuses bad amounts.
    check_ground_elevation(ground_elevation_m)
    if speed_m_s is not None:
        check_speed(speed_m_s)
    course = _course_of(route, latlon)
    path = flown(course, atlas, Shaping.of(atlas, shaping), ground_elevation_m)
    with progress.task("Following the route"):
        seen = inspect(atlas, path.shaping, float(threshold), path.points)
        seen = without_rounding(seen, tolerance_m(atlas.grid), path.rounding_m)
        best = seen.track
        served = best if handover_cost_m is None else _with_fewest_handovers(seen)

    length_m = float(best.leave_m[-1])
    lengths_m = best.leave_m - best.enter_m
    is_weak = best.signal < threshold
    has_no_data = np.isnan(best.signal) & (best.fault != Fault.OUTSIDE)
    outages_m = [best.length_m(run) for run in best.runs(is_weak | has_no_data)]
    weakest = None if np.isnan(served.signal).all() else int(np.nanargmin(served.signal))
    stations = served.station[served.station >= 0]
    stations = stations[np.diff(stations, prepend=-1) != 0]
    handovers = len(served.handovers)
    return CheckResult(
        unit=atlas.unit,
        threshold=float(threshold),
        length_m=length_m,
        min_signal=None if weakest is None else float(served.signal[weakest]),
        weakest=None if weakest is None else _spots(seen, path.points, best.along_m[[weakest]])[0],
        outage_m=math.fsum(outages_m),
        longest_outage_m=max(outages_m, default=0.0),
        weak_m=float(lengths_m[is_weak].sum()),
        no_data_m=float(lengths_m[has_no_data].sum()),
        speed_m_s=float(speed_m_s or course.speed_m_s or DEFAULT_SPEED_M_S),
        handovers=handovers,
        best_server_handovers=len(best.handovers),
        cost_m=None if handover_cost_m is None else length_m + handover_cost_m * handovers,
        tolerance_m=tolerance_m(atlas.grid),
        stations=tuple(atlas.stations[index].name for index in stations),
        gaps=tuple(
            Gap(float(best.enter_m[run.start]), best.length_m(run), float(best.signal[run].min()))
            for run in best.runs(is_weak)
        ),
        violations=_violations(seen, path.points, max_outage_m),
        unfollowed=course.unfollowed,
    )


def _course_of(route: object, latlon: bool) -> Course:
    if isinstance(route, str | os.PathLike):
        from planner.readers.routes.files import read_route

        return read_route(Path(route), latlon=latlon)
    if isinstance(route, Route):
        return json_course(route.to_dict(), "The route", latlon=latlon)
    if isinstance(route, Sequence | np.ndarray) and np.iterable(route):
        route = [point.tolist() if isinstance(point, np.ndarray) else point for point in route]
    return listed_course(route, "The route", latlon=latlon)


def _with_fewest_handovers(seen: Inspection) -> Track:
    """Return the track on the stations that last longest. None serves in a gap."""
    track = seen.track
    entries = np.flatnonzero(track.signal >= seen.judge.threshold)
    covered = replace(seen, track=only(track, entries), cells=seen.cells[entries])
    chosen = verify_handovers(covered, claimed=len(entries))
    station, signal = np.full(len(track), -1), track.signal.copy()
    station[entries], signal[entries] = chosen.station, chosen.signal
    return replace(track, station=station, signal=signal)


def _violations(seen: Inspection, points: Floats, max_outage_m: float) -> tuple[Violation, ...]:
    track, grid = seen.track, seen.judge.atlas.grid
    cells = seen.cells[:, 1:]
    is_off_map = ((cells < 0) | (cells >= (grid.rows, grid.columns))).any(axis=1)
    masks = {cause: track.fault == fault for fault, cause in _CAUSES.items()}
    masks |= {"off_map": is_off_map, "off_heights": (track.fault == Fault.OUTSIDE) & ~is_off_map}
    allowed_m = max_outage_m + tolerance_m(grid) if max_outage_m else -1
    found: list[tuple[float, Cause, float]] = [
        (float(track.enter_m[run.start]), cause, track.length_m(run))
        for cause, mask in masks.items()
        for run in track.runs(mask)
        if cause != "weak" or track.length_m(run) > allowed_m
    ]
    found += [(along_m, "cut_corner", 0.0) for along_m in seen.cut_corners_m.tolist()]
    found.sort()
    spots = _spots(seen, points, np.array([along_m for along_m, _, _ in found]))
    return tuple(
        Violation(cause=cause, length_m=length_m, **vars(spot))
        for spot, (_, cause, length_m) in zip(spots, found, strict=True)
    )


def _spots(seen: Inspection, points: Floats, along_m: Floats) -> list[Spot]:
    columns = {"along_m": along_m}
    for name, axis in zip(("x_m", "y_m", "height_m"), points.T, strict=True):
        columns[name] = np.interp(along_m, seen.vertices_m, axis)
    if crs := seen.judge.atlas.crs:
        lat, lon = to_latlon(crs, columns["x_m"], columns["y_m"])
        if np.isfinite([lat, lon]).all():
            columns |= {"lat": lat, "lon": lon}
    rows = np.column_stack(list(columns.values())).tolist()
    return [Spot(**dict(zip(columns, row, strict=True))) for row in rows]
