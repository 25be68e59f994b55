"""No-fly zones as the fences of a QGroundControl plan."""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely

from planner.common.progress import note, warn
from planner.common.wording import counted
from planner.export.flight import Flight
from planner.maps.obstacle import Obstacle

# Reading a zone adds vertices along its edges, and an autopilot has room for few.
_SIMPLIFY_DEGREES = 8.9e-7  # Just under 0.1 m.
# What simplifying and the autopilot's rounding can move a fence by.
_MARGIN_M = 0.12
_MOST_NAMED = 5


def geo_fence(flight: Flight) -> dict[str, Any]:
    """Return the plan's `geoFence`, and warn of the zones that it leaves out."""
    fence: dict[str, Any] = {"version": 2, "polygons": [], "circles": []}
    left_out, with_top = defaultdict(list), []
    ground_track = shapely.LineString(flight.points[[0, *range(len(flight.points))], :2])
    shapely.prepare(ground_track)
    for zone in flight.airspace.shaping.zones:
        if reason := _why_left_out(zone, flight, ground_track):
            left_out[reason].append(zone)
            continue
        kind, shape = ("circle", _circle) if zone.circle else ("polygon", _polygon)
        entry = {"version": 1, "inclusion": zone.closes_outside, kind: shape(zone, flight)}
        fence[f"{kind}s"].append(entry)
        if np.isfinite(zone.height_m):
            with_top.append(zone)
    for reason, zones in left_out.items():
        flight.say(warn, f"The plan has no fence for {_named(zones)}: {reason}.")
    if with_top:
        flight.say(note, f"In the plan, {_named(with_top)} is fenced off at every height.")
    return fence


def _why_left_out(zone: Obstacle, flight: Flight, ground_track: Any) -> str | None:
    if len(zone.rings) > 1:
        return "a fence cannot have a hole"
    outline = shapely.Polygon(zone.rings[0])
    closed_side = outline.boundary if zone.closes_outside else outline
    if shapely.dwithin(ground_track, closed_side, _MARGIN_M) or (
        zone.closes_outside and not ground_track.intersects(outline)
    ):
        return "the route passes over or along it, so the autopilot could refuse the mission"
    if zone.height_m < min(flight.airspace.blocks.floors_m):
        return "it ends below the flight, and a fence has no top"
    if not zone.circle and np.ptp(flight.degrees(zone.rings[0])[:, 1]) > 180:
        return "a fence cannot cross the antimeridian"
    return None


def _circle(zone: Obstacle, flight: Flight) -> dict[str, Any]:
    assert zone.circle
    return {"center": flight.degrees(np.array([zone.circle]))[0].tolist(), "radius": zone.circle[2]}


def _polygon(zone: Obstacle, flight: Flight) -> list[list[float]]:
    """Return latitudes and longitudes, clockwise, with the first not repeated."""
    outline = shapely.Polygon(flight.degrees(zone.rings[0])[:, ::-1]).simplify(_SIMPLIFY_DEGREES)
    ring = shapely.orient_polygons(outline, exterior_cw=True).exterior
    return [[lat, lon] for lon, lat in ring.coords[:-1]]


def _named(zones: list[Obstacle]) -> str:
    names = list(dict.fromkeys(repr(zone.name[:60]) for zone in zones))
    more = len(names) - _MOST_NAMED
    rest = f" and {counted(more, 'other')}" if more > 0 else ""
    return f"{'the zone' if len(names) == 1 else 'each of'} {', '.join(names[:_MOST_NAMED])}{rest}"
