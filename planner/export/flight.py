"""A route with all that the formats need to write it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from planner.airspace.airspace import Airspace
from planner.common.errors import InputError
from planner.common.wording import counted, number
from planner.maps.earth import require_place, to_latlon
from planner.maps.precision import Floats
from planner.routes import legs
from planner.routes.route import Route, Waypoint, evidence_of

# Far finer than any aircraft flies. A leg that grazes a closed corner at a shallow angle turns a
# small shift into a long cut, and `check` must still pass it.
DEGREE_DECIMALS = 12
_HEIGHT_DECIMALS = 9
# `check` follows a leg as a straight line while it bends by less than the tolerance.
_BEND_SHARE = 0.8

_said: WeakKeyDictionary[Airspace, set[str]] = WeakKeyDictionary()


class Fix(NamedTuple):
    """A point of the route on Earth. `waypoint` is None for one added along a long leg."""

    lat: float
    lon: float
    height_m: float
    waypoint: Waypoint | None


@dataclass(frozen=True)
class Flight:
    """A route, its speed, and the ground's height above sea level if that is known."""

    route: Route
    speed_m_s: float
    ground_elevation_m: float | None

    @property
    def airspace(self) -> Airspace:
        """The map and the shaping that the route was planned in."""
        return evidence_of(self.route).trip.airspace

    @property
    def crs(self) -> str:
        """The map's place on Earth."""
        return require_place(self.airspace.atlas.crs, "This format")

    @property
    def title(self) -> str:
        """A name for the route in other programs."""
        return f"Route over {self.airspace.atlas.name}"

    @property
    def summary(self) -> str:
        """One sentence on what the route keeps to."""
        route = self.route
        gaps = f", but for {counted(len(route.gaps), 'gap')}" if route.gaps else ""
        return (
            f"{route.length_m:.1f} m at {number(route.threshold)} {route.unit} or more{gaps}, "
            f"with {counted(route.handovers, 'handover')}."
        )

    @cached_property
    def points(self) -> Floats:
        """The waypoints as rows of x, y and height."""
        return np.array([(each.x_m, each.y_m, each.height_m) for each in self.route.waypoints])

    @cached_property
    def fixes(self) -> list[Fix]:
        """The waypoints, and enough points between them that every way to join them agrees."""
        limit_m = _BEND_SHARE * legs.tolerance_m(self.airspace.atlas.grid)
        points, waypoint_at = self.points, np.arange(len(self.points))
        for _ in range(legs.MOST_ROUNDS):
            degrees = self.degrees(points)
            bends_m = np.maximum(
                legs.bends_m(self.crs, degrees, legs.geodesic),
                legs.bends_m(self.crs, degrees, legs.straight_in_degrees),
            )
            pieces = legs.pieces_for(bends_m, limit_m)
            if (pieces == 1).all():
                break
            points = legs.divided(points, pieces)
            waypoint_at = np.append(0, np.cumsum(pieces))[waypoint_at]
        else:
            raise InputError(
                "The map's coordinate system has a seam along the route, so its positions on Earth "
                "are in doubt. Make the map again in a system on WGS 84."
            )
        waypoints = dict(zip(waypoint_at.tolist(), self.route.waypoints, strict=True))
        rows = np.column_stack([degrees, points[:, 2].round(_HEIGHT_DECIMALS)]).tolist()
        return [Fix(lat, lon, up, waypoints.get(n)) for n, (lat, lon, up) in enumerate(rows)]

    def degrees(self, points: Floats) -> Floats:
        """Return rows of latitude and longitude for rows that begin with x and y."""
        aims = points[:, :2]
        # A shift of datum has no exact inverse, so aim off by what the way back misses.
        misses = legs.projected(self.crs, np.column_stack(to_latlon(self.crs, *aims.T))) - aims
        return np.column_stack(to_latlon(self.crs, *(aims - misses).T)).round(DEGREE_DECIMALS) + 0.0

    def say(self, tell: Callable[[str], None], text: str) -> None:
        """Pass a note or a warning to `tell`, unless another file of this plan has done so."""
        said = _said.setdefault(self.airspace, set())
        if text not in said:
            said.add(text)
            tell(text)


def degrees_text(degrees: float) -> str:
    """Return a latitude or a longitude with no exponent."""
    return f"{degrees:.{DEGREE_DECIMALS}f}"


def decimal_text(value: float) -> str:
    """Return a height or a speed with no exponent, and no more digits than it needs."""
    return np.format_float_positional(round(float(value), _HEIGHT_DECIMALS), trim="-")


def link_text(waypoint: Waypoint, unit: str) -> str:
    """Return "Station 3, -81.2 dbm"."""
    return f"Station {waypoint.station}, {waypoint.signal:.1f} {unit}"
