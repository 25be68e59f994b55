"""Routes in GeoJSON, by RFC 7946.

Its third coordinate is a height above the ellipsoid, which is neither the map's height nor one
above sea level. So positions have two numbers, and heights are properties.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.geojson import LINES, POINTS, features_in, shapes_in
from planner.formats.routes.legs import in_degrees, projected
from planner.formats.routes.mission import GeoPoint, Mission
from planner.formats.routes.raw_route import (
    POSITION_FORM,
    RawRoute,
    check_count,
    joined_route,
    number_in,
    route_on_earth,
    rows_of,
)
from planner.maps.precision import Floats

Line = list[tuple[float, ...]]  # Longitude, latitude, height, and the height above home.

_HALVINGS = 45


def geojson_route(document: dict[str, Any], source: str) -> RawRoute:
    """Read the one line of a GeoJSON document, or failing that its points in order."""
    if not any(name in str(document.get("crs") or "CRS84") for name in ("CRS84", "4326", "4979")):
        raise InputError(f'{source} names another "crs" than WGS 84. Export it in WGS 84.')
    entries = _entries(document, source)
    check_count(len(entries) // 2 + 1, source)  # Each point may also be a feature of its own.
    shapes = [
        (*shape, facts) for geometry, facts in entries for shape in shapes_in(geometry, source)
    ]
    has_line = any(kind in LINES for kind, _, _ in shapes)
    groups = [
        (members if has_line else [members], properties)
        for kind, members, properties in shapes
        if kind in (LINES if has_line else POINTS)
    ]
    lines = (line for members, _ in groups for line in members if isinstance(line, list))
    check_count(sum(map(len, lines)) or 1, source)
    parts = [part for members, facts in groups for part in _route_parts(members, facts, source)]
    route = joined_route(parts, source, are_lines=has_line)
    return replace(route, is_straight_in_degrees=True)


def geojson_text(mission: Mission) -> str:
    """Return the route as a line, then each waypoint as a point."""
    lines = _cut_at_antimeridian(mission)
    positions = [[position[:2] for position in line] for line in lines]
    properties = {
        "name": mission.title,
        **{
            key: value
            for key, value in mission.figures().items()
            if key not in ("waypoints", "graph")
        },
        "heights_m": [position[2] for line in lines for position in line],
    }
    if mission.has_terrain:
        home_m = mission.ground_elevation_m or 0
        properties["altitudes_m"] = [home_m + position[3] for line in lines for position in line]
    features = [
        _feature("LineString", positions[0], properties)
        if len(lines) == 1
        else _feature("MultiLineString", positions, properties),
        *(_point(point) for point in mission.points if point.station is not None),
    ]
    rows = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n'


def _entries(document: Any, source: str) -> list[tuple[Any, dict[str, Any]]]:
    """Return the geometry and the properties of each feature."""
    pairs = (
        (each.get("geometry", each), each.get("properties"))
        for each in features_in(document, source)
    )
    return [(geometry, facts if isinstance(facts, dict) else {}) for geometry, facts in pairs]


def _route_parts(parts: list[Any], properties: Any, source: str) -> Iterator[RawRoute]:
    rows = [rows_of(part, source, POSITION_FORM) for part in parts]
    counts = [len(pairs) for pairs, _ in rows]
    heights_m = _heights_in(properties, sum(counts), source)
    altitudes_m = _listed(properties, "altitudes_m", sum(counts), source)
    elevation_m = _elevation_in(properties, source)
    first = 0
    for (pairs, thirds), count in zip(rows, counts, strict=True):
        own = None if heights_m is None else heights_m[first : first + count]
        first += count
        # Programs that draw on a flat map fill the third number with zeros.
        has_thirds = thirds is not None and bool(thirds.any())
        if altitudes_m is not None and not has_thirds:
            route = route_on_earth(source, pairs, None, altitudes_m[first - count : first])
            yield replace(route, heights_m=own)
            continue
        if not has_thirds:
            thirds = np.full(count, elevation_m) if elevation_m and own is None else None
        yield replace(route_on_earth(source, pairs, own, thirds), on_ellipsoid=has_thirds)


def _listed(properties: Any, key: str, count: int, source: str) -> Floats | None:
    if not isinstance(values := properties.get(key), list):
        return None
    if len(values) != count:
        raise InputError(
            f'{source} has {count:,} positions but {len(values):,} "{key}". '
            f"Mend the list, or remove it and give {option('height_m')}."
        )
    return np.array([number_in(value, f'{source}, "{key}"') for value in values])


def _heights_in(properties: Any, count: int, source: str) -> Floats | None:
    match properties:
        case {"heights_m": list()}:
            return _listed(properties, "heights_m", count, source)
        case {"height_m": height} | {"height": height} if height is not None:
            return np.full(count, number_in(height, f"{source}, the height"))
    return None


def _elevation_in(properties: Any, source: str) -> float | None:
    match properties:
        case {"altitude": value} | {"alt": value} | {"elevation": value} | {"ele": value} if value:
            return number_in(value, f"{source}, the altitude")
    return None


def _feature(kind: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _point(point: GeoPoint) -> dict[str, Any]:
    properties = {"height_m": point.height_m, "signal": point.signal, "station": point.station}
    return _feature("Point", (point.lon, point.lat), properties)


def _cut_at_antimeridian(mission: Mission) -> list[Line]:
    start = mission.points[0]
    lines: list[Line] = [[(start.lon, start.lat, *start[2:4])]]
    for tail, head in pairwise(mission.line):
        if mission.crs and abs(head.lon - tail.lon) > 180:
            edge = math.copysign(180, tail.lon)
            crossing = _crossing(mission.crs, tail, head)
            lines[-1].append((edge, *crossing))
            lines.append([(-edge, *crossing)])
        lines[-1].append((head.lon, head.lat, *head[2:4]))
    return lines


def _crossing(crs: str, tail: GeoPoint, head: GeoPoint) -> tuple[float, ...]:
    """Return the latitude and the heights at which the planned leg meets the antimeridian."""
    ends = projected(crs, np.array([tail[:2], head[:2]]))
    share, lat = 0.5, tail.lat
    for halving in range(2, _HALVINGS):
        lat, lon = in_degrees(crs, ends[:1] + share * (ends[1] - ends[0]))[0].tolist()
        share += math.copysign(0.5**halving, lon * tail.lon)
    return lat, *(a + share * (b - a) for a, b in zip(tail[2:4], head[2:4], strict=True))
