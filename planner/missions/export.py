"""From a verified route to the mission that formats write."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.common.errors import InputError, VerificationError
from planner.common.options import option
from planner.common.progress import note
from planner.common.wording import counted, number
from planner.formats.registry import WRITTEN
from planner.formats.routes import legs
from planner.formats.routes.mission import (
    HEIGHT_DECIMALS,
    DjiAircraft,
    Fence,
    GeoPoint,
    LostLink,
    Mission,
)
from planner.formats.routes.raw_route import MAVLINK_MODULES
from planner.maps.crs import require_place, to_latlon
from planner.maps.map_data import MapData
from planner.missions import briefing
from planner.missions.flight import FlightPath, flight_of, flight_path, points_of
from planner.missions.ground_profile import distances_m, without_gaps
from planner.routes.route import Route, Waypoint, candidate_of, trace_of
from planner.verifier.heights import verify_heights
from planner.verifier.verdict import verify

# A leg may bend by this share of the tolerance, so that `check` follows it as a straight line.
_BEND_SHARE = 0.8
# Just within the legs that Litchi flies. DJI's apps refuse very short ones too.
_APP_LEGS_M = (0.61, 1_990.0)
_SAME_PLACE_M = 1e-6


def route_file(
    route: Route,
    suffix: str,
    ground_elevation_m: float | None,
    dji_aircraft: DjiAircraft,
    dji_lost_link: LostLink,
) -> str | bytes:
    """Return a route in the format that a suffix names, and give that format's warnings."""
    file_format, airspace = WRITTEN[suffix], trace_of(route).request.airspace
    map_data, options, flight = airspace.map_data, airspace.options, flight_of(route)
    crs, has_terrain = map_data.crs, map_data.terrain is not None
    check_format(suffix, crs, min(each.height_m for each in route.waypoints))
    is_mavlink = file_format.module in MAVLINK_MODULES
    is_for_app = file_format.is_mission and not is_mavlink
    waypoints = _spaced(route) if is_for_app else route.waypoints
    planned = points_of(waypoints)
    path = flight.path if waypoints == route.waypoints else flight_path(map_data, options, planned)
    if crs and file_format.on_earth:
        path = _divided(path, map_data, crs, _APP_LEGS_M[1] if is_for_app else np.inf)
    if map_data.terrain:
        verify_heights(map_data, options, planned, path.points, path.flat_m)
        ground_elevation_m = float(path.points[0, 2] - planned[0, 2])
    elif ground_elevation_m is None:
        ground_elevation_m = options.ground_elevation_m

    rows = _rows(route, waypoints, path)
    if not file_format.on_earth:
        _fill_links(rows, route, path)
    fences: tuple[Fence, ...] = ()
    if crs and options.zones and file_format.has_fences:
        from planner.missions.fences import fences_near  # It loads Shapely.

        fences = fences_near(planned, airspace, crs)
    gaps = f", but for {counted(len(route.gaps), 'gap')}" if route.gaps else ""
    mission = Mission(
        title=f"Route over {map_data.name}",
        summary=f"{route.length_m:.1f} m at {number(route.threshold)} {route.unit} or more{gaps}, "
        f"with {counted(route.handovers, 'handover')}.",
        unit=route.unit,
        figures=route.to_dict,
        rows=rows,
        speed_m_s=flight.options.speed_m_s,
        autopilot=flight.options.autopilot,
        dji_aircraft=dji_aircraft,
        dji_lost_link=dji_lost_link,
        has_terrain=has_terrain,
        ground_elevation_m=ground_elevation_m,
        crs=crs,
        points=_geo_points(rows, path, crs, ground_elevation_m)
        if crs and file_format.on_earth
        else (),
        fences=fences,
    )
    content: str | bytes = file_format.function("write")(mission)
    if file_format.is_mission:
        briefing.tell_the_pilot(mission, route, path.points, options.clearance_m)
        if not flight.options.is_of_fleet:
            briefing.warn_of_return(flight.way_home, mission.autopilot)
        if is_mavlink:
            briefing.tell_of_the_autopilot(mission)
        if options.zones and not file_format.has_fences:
            note(f"A {suffix} file cannot hold fences. A .plan file carries the zones.")
    return content


def check_format(suffix: str, crs: str | None, height_m: float) -> None:
    """Refuse a format that needs a place on Earth, or a height above the ground, and has none."""
    if WRITTEN[suffix].on_earth:
        require_place(crs, f"A {suffix} file")
    # An autopilot would take such a height for the ground, or for no height at all.
    if WRITTEN[suffix].is_mission and not round(height_m, HEIGHT_DECIMALS) > 0:
        raise InputError(
            f"A mission cannot have a height of {height_m:g} m. Plan on layers above the ground, "
            f"or make the map again with its real {option('heights_m')}."
        )


def _spaced(route: Route) -> tuple[Waypoint, ...]:
    """Return the waypoints less those that are too near another for an app, verified anew."""
    points, kept = points_of(route.waypoints), [0]
    for index in range(1, len(points) - 1):
        if np.linalg.norm(points[[kept[-1], -1]] - points[index], axis=1).min() >= _APP_LEGS_M[0]:
            kept.append(index)
    kept += [len(points) - 1] * (len(points) > 1)
    if len(kept) < len(points):
        candidate = candidate_of(route)
        try:
            verify(trace_of(route).request, points[kept], max_outage_m=candidate.max_outage_m)
        except VerificationError:
            raise InputError(
                "DJI's apps and Litchi refuse waypoints less than 0.6 m apart, and this route "
                f"needs some. Plan with {option('smooth', True)}, or move its ends a little."
            ) from None
    return tuple(route.waypoints[index] for index in kept)


def _divided(path: FlightPath, map_data: MapData, crs: str, longest_m: float) -> FlightPath:
    """Add enough points along the legs that every way to join them on the Earth agrees."""
    limit_m = _BEND_SHARE * legs.tolerance_m(map_data.grid)
    rows = np.column_stack(path)
    for _ in range(legs.MOST_ROUNDS):
        degrees = legs.in_degrees(crs, rows)
        bends_m = [legs.bends_m(crs, degrees, c) for c in (legs.geodesic, legs.straight_in_degrees)]
        pieces = legs.pieces_for(np.maximum(*bends_m), limit_m)
        pieces = np.maximum(pieces, (np.diff(distances_m(rows[:, :3])) / longest_m).astype(int) + 1)
        if (pieces == 1).all():
            return FlightPath(rows[:, :3], rows[:, 3], rows[:, 4])
        rows = legs.divided(rows, pieces)
    raise InputError(
        "The map's coordinate system has a seam along the route, so its positions on Earth "
        "are in doubt. Make the map again in a system on WGS 84."
    )


def _rows(route: Route, waypoints: Sequence[Waypoint], path: FlightPath) -> list[dict[str, Any]]:
    """Return each point of a path under the keys of a waypoint. One that was added has no link."""
    map_data = trace_of(route).request.airspace.map_data
    x_m, y_m, up_m = path.points.T
    columns: dict[str, Any] = {"x_m": x_m, "y_m": y_m, "height_m": up_m}
    columns |= dict.fromkeys(("signal", "station"), np.full(len(x_m), None))
    if map_data.crs:
        columns["lat"], columns["lon"] = to_latlon(map_data.crs, x_m, y_m)
    if map_data.terrain:
        ground_m = without_gaps(map_data.terrain.at(x_m, y_m))
        columns |= {"height_m": up_m - ground_m, "altitude_m": up_m}
        columns["relative_altitude_m"] = up_m - ground_m[0]
        for name in ("height_m", "altitude_m", "relative_altitude_m"):
            columns[name] = columns[name].round(HEIGHT_DECIMALS)
    values = zip(*(each.tolist() for each in columns.values()), strict=True)
    rows = [dict(zip(columns, row, strict=True)) for row in values]
    turns = np.searchsorted(path.flat_m, distances_m(points_of(waypoints)) - _SAME_PLACE_M)
    turns[-1] = len(rows) - 1
    for index, waypoint in zip(turns.tolist(), waypoints, strict=True):
        rows[index] |= {"signal": waypoint.signal, "station": waypoint.station}
    return rows


def _fill_links(rows: list[dict[str, Any]], route: Route, path: FlightPath) -> None:
    """Give each added row of a table the signal and the station of its cell."""
    request, track = trace_of(route)
    entries = np.searchsorted(track.enter_m, path.along_m, side="right") - 1
    for row, entry in zip(rows, entries.tolist(), strict=True):
        if row["station"] is None:
            row["signal"] = float(track.signal[entry])
            row["station"] = request.airspace.map_data.station_names[track.station[entry]]


def _geo_points(
    rows: list[dict[str, Any]], path: FlightPath, crs: str, home_m: float | None
) -> tuple[GeoPoint, ...]:
    points = []
    for row, (lat, lon) in zip(rows, legs.in_degrees(crs, path.points).tolist(), strict=True):
        height_m = round(row["height_m"], HEIGHT_DECIMALS)
        above_home_m = row.get("relative_altitude_m", height_m)
        altitude_m = None if home_m is None else home_m + above_home_m
        link = row["signal"], row["station"]
        points.append(GeoPoint(lat, lon, height_m, above_home_m, altitude_m, *link))
    return tuple(points)
