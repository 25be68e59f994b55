"""Zones in GeoJSON, and in any format whose features have a geometry and properties.

ED-318, the FAA's facility maps and DJI's areas are all GeoJSON. They are told feature by feature,
so a merged or converted file keeps its meaning.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from planner.common.errors import InputError
from planner.formats.features import (
    Feature,
    circle_of,
    no_area,
    place_in,
    position_of,
    ring_of,
)
from planner.formats.geojson import crs_in, features_in
from planner.formats.zones import dji, ed318, faa
from planner.formats.zones.limits import Limit, Limits, folded, height_in, limits_in
from planner.formats.zones.zone import Reach, Volume, ZoneFile, name_in, zone_of

# How deep lines of positions lie in a geometry's coordinates.
_DEPTHS = {"LineString": 0, "MultiPoint": 0, "MultiLineString": 1, "MultiPolygon": 2}


def read(document: Any, source: str, reach: Reach) -> ZoneFile:
    """Return the zones of a collection, a feature or a geometry."""
    features = features_in(document, source)
    faa.check_complete(document, len(features), source)
    return read_features(features, source, crs_in(document, source), reach)


def read_features(
    features: Iterable[Mapping[str, Any]], source: str, crs: str | None, reach: Reach
) -> ZoneFile:
    """Return the zones of GeoJSON's features, whose coordinate system is `crs`."""
    file, reach = ZoneFile(source, crs=crs, joins_fences=True), reach.within(crs, source)
    for number, feature in enumerate(features, 1):
        properties, geometry = feature.get("properties"), feature.get("geometry", feature)
        properties = properties if isinstance(properties, dict) else {}
        if "id" in feature:
            properties.setdefault("id", feature["id"])
        kind = feature.get("geofence_type") or properties.get("geofence_type")
        if kind in (None, dji.KEEP_OUT) and is_far(geometry, properties, reach):
            file.far.append(properties)
            continue
        own_name = faa.name_in(properties) or name_in(properties)
        where, name = place_in(source, "feature", number, own_name), own_name or f"feature {number}"
        zone = zone_of(name, properties, partial(_volumes, geometry, properties, where, name))
        file.zones.append(dji.as_area(zone, kind, where) if kind else zone)
    return file


def is_far(geometry: Any, properties: Mapping[str, Any], reach: Reach) -> bool:
    """Tell whether a geometry, which may be faulty, surely lies far from the map."""
    try:
        kind = geometry["type"]
        if kind == "Polygon":
            return bool(rings := geometry["coordinates"]) and all(map(reach.misses, rings))
        if kind == "GeometryCollection":
            parts = geometry["geometries"]
            return bool(parts) and all(is_far(part, properties, reach) for part in parts)
        lines = [geometry["coordinates"]]
        if kind == "Point":
            return reach.misses(lines, _radius_m(geometry, properties) or 0)
        for _ in range(_DEPTHS[kind]):
            lines = [line for part in lines for line in part]
        return bool(lines) and all(map(reach.misses, lines))
    except (TypeError, LookupError):
        return False


def limits_of_feature(properties: Mapping[str, Any], where: str) -> Limits:
    """Return the limits that a feature's properties give, in whichever way they do."""
    facts = folded(properties)
    nested = facts.get("geometry")  # Estonia keeps ED-269's limits there.
    limits = limits_in(folded(nested) if isinstance(nested, dict) else facts) or limits_in(facts)
    if not limits and (ceiling := faa.limits_in(facts) or dji.limits_in(facts)):
        return ceiling
    if math.isinf(height_m := height_in(properties, where)):
        return limits or Limits()
    if limits is None:
        return Limits(top=Limit(height_m, "ground", f"{height_m:g} m AGL"))
    # Two tops that disagree leave the zone with none.
    covers_height = limits.top.reference == "ground" and limits.top.metres >= height_m
    return limits if covers_height else Limits(limits.floor)


def polygons_of(polygons: list[Any], where: str, name: str) -> list[Feature]:
    """Return polygons, less any hole or part that has no area beside others that do."""
    if not all(isinstance(rings, list) and rings for rings in polygons):
        raise InputError(f"{where}: a polygon must be a list of one or more rings.")
    kept = [rings for rings in polygons if not _is_sliver(rings[0], where)] or polygons
    features = []
    for outline, *holes in kept:
        rings = [outline, *(hole for hole in holes if not _is_sliver(hole, where))]
        features.append(Feature(where, name, tuple(ring_of(ring, where) for ring in rings)))
    return features


def _is_sliver(ring: Any, where: str) -> bool:
    corners = set()
    for position in ring if isinstance(ring, list) else [ring]:
        corners.add(position_of(position, where))
        if len(corners) == 3:
            return False
    return True


def _volumes(
    geometry: Any, properties: Mapping[str, Any], where: str, name: str
) -> Iterator[Volume]:
    waiting = [(geometry, limits_of_feature(properties, where))]
    while waiting:
        geometry, limits = waiting.pop()
        limits = ed318.limits_in(geometry) or limits
        match geometry:
            case {"type": "GeometryCollection", "geometries": [_, *_] as parts}:
                waiting += [(part, limits) for part in reversed(parts)]
                continue
            case {"type": "Polygon", "coordinates": [_, *_] as rings}:
                features = polygons_of([rings], where, name)
            case {"type": "MultiPolygon", "coordinates": [_, *_] as polygons}:
                features = polygons_of(polygons, where, name)
            case {"type": "Point", "coordinates": centre} if _radius_m(geometry, properties):
                features = [circle_of(where, name, centre, _radius_m(geometry, properties))]
            case {"type": "Point" | "MultiPoint" | "LineString" | "MultiLineString" as kind}:
                raise no_area(where, kind)
            case None | {"type": "Polygon" | "MultiPolygon" | "GeometryCollection"}:
                raise InputError(f"{where} has no Polygon or MultiPolygon. Give one, or remove it.")
            case other:
                raise InputError(f"{where}: {str(other)[:60]} is not a GeoJSON geometry.")
        yield from (Volume(feature, limits) for feature in features)


def _radius_m(point: Mapping[str, Any], properties: Mapping[str, Any]) -> Any:
    return ed318.radius_in(point) or dji.radius_in(properties)
