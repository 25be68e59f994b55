"""How a planned route is flown: its mission's waypoints, its time and its way home.

Each is worked out when it is first asked for, so that planning costs no more for them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.common.errors import InputError
from planner.maps.map_data import MapData
from planner.maps.precision import Floats
from planner.missions.flight_time import flight_time_s
from planner.missions.ground_profile import distances_m
from planner.missions.heights import Layers
from planner.missions.straight_return import ReturnGrade, grade_return
from planner.routes.flying import FlightOptions, StraightReturn
from planner.routes.route import Route, Waypoint, candidate_of, mark_verified, trace_of
from planner.verifier.line import measured


class FlightPath(NamedTuple):
    """Rows of x, y and altitude, joined straight. On a map with no terrain, altitude is height.

    `along_m` tells how far along the route each lies, and `flat_m` the same on flat ground.
    """

    points: Floats
    along_m: Floats
    flat_m: Floats


def flight_path(map_data: MapData, options: AirspaceOptions, points: Floats) -> FlightPath:
    """Return the waypoints that fly a line of x, y and height."""
    if map_data.terrain is None:
        along_m = distances_m(points)
        return FlightPath(points, along_m, along_m)
    from planner.missions.terrain_following import follow_ground  # It loads Numba.

    flown, flat_m = follow_ground(map_data, options, points)
    line = measured(map_data, options.kappa, points)
    return FlightPath(flown, np.interp(flat_m, distances_m(line.points), line.along_m), flat_m)


class Flight:
    """A route's flight. What needs the map raises `InputError` if its file is gone."""

    def __init__(self, route: Route) -> None:
        self._candidate = getattr(route, "_candidate", None)
        self._points = points_of(route.waypoints)
        self._has_terrain = route.waypoints[0].altitude_m is not None
        self.options: FlightOptions = self._candidate.flight if self._candidate else FlightOptions()

    @cached_property
    def path(self) -> FlightPath:
        """The mission's waypoints."""
        airspace = self._request.airspace
        return flight_path(airspace.map_data, airspace.options, self._points)

    @cached_property
    def way_home(self) -> ReturnGrade:
        """The grade of the straight way home."""
        request = self._request
        map_data, options = request.airspace.map_data, request.airspace.options
        layers = Layers.of(map_data, options, is_flown=False)
        return grade_return(map_data, options, request.threshold, layers, *self.path[:2])

    @cached_property
    def time_s(self) -> float | None:
        """The seconds from arming to disarming, or None if the ground can no longer be read."""
        try:
            points = self.path.points if self._has_terrain else self._points
        except InputError:
            return None
        climbs_m = [(self._points[0, 2], self._points[-1, 2])]
        return flight_time_s(points, self.options.speed_m_s, climbs_m, self.options.autopilot)

    @property
    def straight_return(self) -> StraightReturn | None:
        """The figures of the way home, or None for a fleet or if the map can no longer be read."""
        try:
            return None if self.options.is_of_fleet else self.way_home.figures
        except InputError:
            return None

    @property
    def _request(self) -> Any:
        if self._candidate is None:
            raise InputError("This route was not planned on a map.")
        return self._candidate.request


def flight_of(route: Route) -> Flight:
    """Return a route's flight, which keeps what it has worked out."""
    if (flight := vars(route).get("_flight")) is None:
        flight = vars(route)["_flight"] = Flight(route)
    return flight


def flown_with(route: Route, **changes: Any) -> Route:
    """Return a verified route with some of its `FlightOptions` changed."""
    candidate = candidate_of(route)
    if (options := replace(candidate.flight, **changes)) == candidate.flight:
        return route
    changed = replace(route, _candidate=replace(candidate, flight=options))
    mark_verified(changed, trace_of(route).track)
    return changed


def points_of(waypoints: Sequence[Waypoint]) -> Floats:
    """Return rows of x, y and height."""
    return np.array([(each.x_m, each.y_m, each.height_m) for each in waypoints], float)
