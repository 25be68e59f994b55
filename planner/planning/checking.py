"""Grading a route that was made anywhere. See docs/reference/missions.md."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import islice
from typing import Any, Unpack

import numpy as np

from planner.airspace.options import AirspaceKeywords, AirspaceOptions, CheckKeywords
from planner.common import progress
from planner.common.files import PathLike
from planner.common.options import as_flag, as_number, as_path, as_paths, refusal
from planner.common.wording import counted
from planner.formats.routes.autopilots import Autopilot
from planner.formats.routes.legs import tolerance_m
from planner.formats.routes.raw_route import MAX_ROUTE_POINTS, Datum, RawRoute, read_route
from planner.formats.routes.route_table import json_route, table_route
from planner.formats.tables.options import (
    ColumnNames,
    DataFrameLike,
    RowFilter,
    TableOptions,
    as_table_options,
    is_frame,
    name_of,
)
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.maps.radio_map import RadioMap, data_of
from planner.maps.units import check_threshold
from planner.missions import briefing
from planner.missions.flight import flight_of, flight_path
from planner.missions.flight_time import flight_time_s
from planner.missions.ground_profile import distances_m
from planner.missions.heights import Layers
from planner.missions.projection import ProjectedRoute, project_route
from planner.missions.straight_return import grade_return
from planner.missions.violations import inspect_route, spots_at, violations_of
from planner.planning.request import documented
from planner.routes.flying import DEFAULT_SPEED_M_S, as_autopilot, as_speed
from planner.routes.results import CheckResult
from planner.routes.route import Route, Waypoint, gaps_in
from planner.routes.track import Fault
from planner.verifier.handovers import with_fewest_handovers

_LONGEST_WAIT_S = 1e9  # Any longer one, like a negative one, is no time in seconds.
_WOBBLE_M = 1.0  # Less than a recorded track bends at a waypoint, and more than it does between.


@documented
def check(
    radio_map: RadioMap,
    route: PathLike | Route | Iterable[Waypoint | Sequence[float]] | Floats | DataFrameLike,
    *,
    threshold: float,
    latlon: bool = False,
    max_outage_m: float = 0.0,
    handover_cost_m: float | None = None,
    speed_m_s: float | None = None,
    autopilot: Autopilot | None = None,
    ground_elevation_m: float | None = None,
    columns: ColumnNames | None = None,
    where: RowFilter | None = None,
    crs: str | None = None,
    **options: Unpack[CheckKeywords],
) -> CheckResult:
    """Grade a route made anywhere: does it keep the link? A failure is a result, not an error.

    Parameters
    ----------
    radio_map : RadioMap
        The map to check the route on.
    route : path, Route, waypoints, points or DataFrame
        A file in any format that `write` gives, or a flight log; a `Route` or its `waypoints`; or
        a list or an array of (x, y) or (x, y, height) in the map's metres. A route with no heights
        is checked at `height_m`, and one with heights must keep to any layers that are named.
    threshold : float
        The weakest signal allowed, in the map's unit.
    latlon : bool
        Points are (lat, lon) or (lat, lon, height), in degrees and metres.
    max_outage_m : float
        Weak stretches of up to this many metres pass.
    handover_cost_m : float, optional
        Choose the stations that give the fewest handovers, and price each at this many metres.
    speed_m_s : float, optional
        The speed in m/s, for the times. By default a mission's slowest, or else 10.
    autopilot : {"ardupilot", "px4"}, optional
        Read a mission's items as this autopilot does, and time the flight by it.
    columns : dict, optional
        A table's column for a role, such as {"height": "z"}: its header, or its number from 1.
    where : dict, optional
        Keep the rows of a table that have these values, by column.
    crs : str, optional
        The coordinate system of a table's x and y.
    {airspace}

    Returns
    -------
    CheckResult
        The route's figures and violations. It is true only if the route passes.

    Raises
    ------
    InputError
        If an option is wrong, or the route cannot be read without guessing.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -99, -70]], unit="dbm", cell_size_m=10)
    >>> result = planner.check(radio_map, [(5, 5), (25, 5)], threshold=-85)
    >>> result.passed, result.outage_m, result.violations[0].cause
    (False, 10.0, 'weak')
    """
    map_data = data_of(radio_map)
    threshold = check_threshold(threshold, map_data.unit, map_data.signal_range)
    max_outage_m = as_number(max_outage_m, "max_outage_m", 0, unit="m")
    if handover_cost_m is not None:
        handover_cost_m = as_number(handover_cost_m, "handover_cost_m", 0, unit="m")
    speed_m_s = None if speed_m_s is None else as_speed(speed_m_s)
    autopilot, latlon = as_autopilot(autopilot), as_flag(latlon, "latlon")
    raw_route = _raw_route_of(route, as_table_options(columns, where, crs), latlon, autopilot)
    autopilot = autopilot or raw_route.autopilot
    keywords: AirspaceKeywords = {**options, "ground_elevation_m": ground_elevation_m}
    checked = AirspaceOptions.of(map_data, keywords, latlon=latlon)
    path = project_route(raw_route, map_data, checked)
    with progress.task("Following the route"):
        seen, line = inspect_route(map_data, checked, threshold, path, max_outage_m)
        best = seen.track
        served = best if handover_cost_m is None else with_fewest_handovers(seen)
        flown = _waypoints_flown(path, map_data, seen.checker.options)
        layers = Layers.of(map_data, seen.checker.options, is_flown=path.is_flown)
        way_home = grade_return(map_data, checked, threshold, layers, flown, distances_m(flown))
    _tell_of_the_ground(raw_route, path, flown, map_data)
    briefing.warn_of_return(way_home, autopilot)

    speeds_m_s = _speeds_m_s(raw_route, path, speed_m_s)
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
        unit=map_data.unit,
        threshold=threshold,
        length_m=length_m,
        min_signal=None if weakest is None else float(served.signal[weakest]),
        weakest=None if weakest is None else spots_at(map_data, line, best.along_m[[weakest]])[0],
        outage_m=math.fsum(outages_m),
        longest_outage_m=max(outages_m, default=0.0),
        weak_m=float(lengths_m[is_weak].sum()),
        no_data_m=float(lengths_m[has_no_data].sum()),
        speed_m_s=float(speeds_m_s.min()),
        handovers=handovers,
        best_server_handovers=len(best.handovers),
        cost_m=None if handover_cost_m is None else length_m + handover_cost_m * handovers,
        tolerance_m=tolerance_m(map_data.grid),
        stations=tuple(map_data.stations[index].name for index in stations),
        gaps=gaps_in(best, threshold),
        violations=violations_of(seen, line, _own_fences(raw_route, map_data, options)),
        unfollowed=raw_route.unfollowed,
        min_height_m=path.known_m and path.known_m[0],
        max_height_m=path.known_m and path.known_m[1],
        flight_time_s=_time_s(raw_route, path, flown, speeds_m_s, autopilot),
        straight_return=way_home.figures,
        _line=line,
        _zones=checked.zone_summary,
    )


def _raw_route_of(
    route: Any, table: TableOptions, latlon: bool, autopilot: Autopilot | None
) -> RawRoute:
    if isinstance(route, str | os.PathLike):
        return read_route(as_path(route, "route"), table, latlon=latlon, autopilot=autopilot)
    if is_frame(route):
        return table_route(route, name_of(route), latlon=latlon, options=table)
    points: Any = route.waypoints if isinstance(route, Route) else route
    # Looping over a dictionary would give its keys.
    if isinstance(points, bytes | Mapping) or not np.iterable(points):
        raise refusal("route", "a path, a Route, a DataFrame or a list of points", route)
    rows = [
        asdict(point) if isinstance(point, Waypoint) else point
        for point in islice(points, MAX_ROUTE_POINTS + 1)
    ]
    rows = [row.tolist() if hasattr(row, "tolist") else row for row in rows]
    raw_route = json_route(rows, "The route", latlon=latlon, options=table)
    if not isinstance(route, Route):
        return raw_route
    planned = flight_of(route).options
    speeds_m_s = np.full(len(rows), planned.speed_m_s)
    return replace(raw_route, speeds_m_s=speeds_m_s, autopilot=planned.autopilot)


def _waypoints_flown(path: ProjectedRoute, map_data: MapData, options: AirspaceOptions) -> Floats:
    """Return the x, y and altitude of the waypoints that an aircraft would fly the route by."""
    if path.along_m is None and map_data.terrain:
        return flight_path(map_data, options, path.waypoints[:, :3]).points
    return path.waypoints[:, [0, 1, 3]]


def _tell_of_the_ground(
    route: RawRoute, path: ProjectedRoute, flown: Floats, map_data: MapData
) -> None:
    if map_data.terrain is None and np.any(route.datums != Datum.GROUND) and not path.is_flown:
        briefing.warn_of_flat_ground(flown)
    if (added := len(flown) - len(path.waypoints)) > 0:
        progress.note(
            f"{route.source} has heights above the ground, and is checked as following the ground "
            "between its points. An aircraft that flies straight legs needs "
            f"{counted(added, 'waypoint')} more."
        )


def _own_fences(route: RawRoute, map_data: MapData, options: CheckKeywords) -> Sequence[Obstacle]:
    """Return the fences in a mission's own file, unless the caller gave them as zones already."""
    given = [each.resolve() for each in as_paths(options.get("avoid") or None, "avoid")]
    if not route.has_fences or (path := as_path(route.source, "route")).resolve() in given:
        return ()
    from planner.formats.zones.reading import read_zones

    return read_zones([path], map_data)[0]


def _speeds_m_s(route: RawRoute, path: ProjectedRoute, given_m_s: float | None) -> Floats:
    """Return the speed on the leg to each waypoint. Where the file sets none, take its slowest."""
    if given_m_s or route.speeds_m_s is None:
        return np.full(len(path.waypoints), given_m_s or DEFAULT_SPEED_M_S)
    is_set = (route.speeds_m_s > 0) & np.isfinite(route.speeds_m_s)
    slowest_m_s = route.speeds_m_s[is_set].min() if is_set.any() else DEFAULT_SPEED_M_S
    return np.where(is_set, route.speeds_m_s, slowest_m_s)[path.kept].clip(0.01)


def _time_s(
    route: RawRoute,
    path: ProjectedRoute,
    flown: Floats,
    speeds_m_s: Floats,
    autopilot: Autopilot | None,
) -> float:
    if route.duration_s:
        return route.duration_s
    if path.is_flown:
        flown = _turns_of(flown)
    stops = [
        at - path.kept.start for at in route.landings if path.kept.start <= at < path.kept.stop - 1
    ]
    heights_m = path.waypoints[:, 2]
    ups_m, downs_m = heights_m[[0, *(at + 1 for at in stops)]], heights_m[[*stops, -1]]
    speeds = speeds_m_s[1:] if len(flown) == len(speeds_m_s) else float(speeds_m_s.min())
    waits_s = sum(each for each in route.waits_s if 0 < each < _LONGEST_WAIT_S)
    return waits_s + flight_time_s(flown, speeds, list(zip(ups_m, downs_m, strict=True)), autopilot)


def _turns_of(track: Floats) -> Floats:
    """Return the points at which a recorded track turns, which stand for its waypoints."""
    import shapely

    line = shapely.LineString(track[[0, *range(len(track))]])
    turns: Floats = shapely.get_coordinates(
        line.simplify(_WOBBLE_M, preserve_topology=False), include_z=True
    )
    return turns if len(turns) else track[:1]
