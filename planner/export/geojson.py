"""GeoJSON, by RFC 7946.

Its third coordinate is a height above the ellipsoid, which is neither the map's height nor one
above sea level. So positions have two numbers, and heights are properties.
"""

import json
import math
from itertools import pairwise
from typing import Any

import numpy as np

from planner.export.flight import Fix, Flight
from planner.routes.legs import projected
from planner.routes.route import Waypoint

Line = list[tuple[float, float, float]]  # Longitude, latitude and height.

_HALVINGS = 45


def text_of(flight: Flight) -> str:
    """Return the route as a line, then each waypoint as a point."""
    lines = _cut_at_antimeridian(flight)
    positions = [[position[:2] for position in line] for line in lines]
    facts = flight.route.to_dict()
    properties = {
        "name": flight.title,
        **{key: value for key, value in facts.items() if key not in ("waypoints", "graph")},
        "heights_m": [position[2] for line in lines for position in line],
    }
    features = [
        _feature("LineString", positions[0], properties)
        if len(lines) == 1
        else _feature("MultiLineString", positions, properties),
        *(_point(fix, fix.waypoint) for fix in flight.fixes if fix.waypoint),
    ]
    rows = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n'


def _point(fix: Fix, waypoint: Waypoint) -> dict[str, Any]:
    properties = {"height_m": fix.height_m, "signal": waypoint.signal, "station": waypoint.station}
    return _feature("Point", (fix.lon, fix.lat), properties)


def _feature(kind: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_antimeridian(flight: Flight) -> list[Line]:
    fixes = flight.fixes
    lines: list[Line] = [[(fixes[0].lon, fixes[0].lat, fixes[0].height_m)]]
    # A line needs two positions, even if the start is the goal.
    for tail, head in pairwise(fixes if len(fixes) > 1 else fixes * 2):
        if abs(head.lon - tail.lon) > 180:
            edge = math.copysign(180, tail.lon)
            lat, height_m = _crossing(flight, tail, head)
            lines[-1].append((edge, lat, height_m))
            lines.append([(-edge, lat, height_m)])
        lines[-1].append((head.lon, head.lat, head.height_m))
    return lines


def _crossing(flight: Flight, tail: Fix, head: Fix) -> tuple[float, float]:
    """Return the latitude and the height at which the planned leg meets the antimeridian."""
    ends = projected(flight.crs, np.array([tail[:2], head[:2]]))
    share, lat = 0.5, tail.lat
    for halving in range(2, _HALVINGS):
        lat, lon = flight.degrees(ends[:1] + share * (ends[1] - ends[0]))[0].tolist()
        share += math.copysign(0.5**halving, lon * tail.lon)
    return lat, tail.height_m + share * (head.height_m - tail.height_m)
