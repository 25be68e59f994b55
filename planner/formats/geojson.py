"""The structure of GeoJSON (RFC 7946), for the readers of routes, zones and buildings."""

from collections.abc import Iterator
from typing import Any

from planner.common.errors import InputError

POINTS, LINES = ("Point", "MultiPoint"), ("LineString", "MultiLineString")
_POLYGONS = ("Polygon", "MultiPolygon")


def features_in(document: Any, source: str) -> list[dict[str, Any]]:
    """Return the features of a collection. A lone feature or a bare geometry is the only one."""
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError(f'{source} is not GeoJSON: it has no "type", such as FeatureCollection.')
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list):
        raise InputError(f'{source} has no list of "features".')
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise InputError(f"{source}, feature {number}: {str(feature)[:60]} is not a feature.")
    return features


def crs_in(document: dict[str, Any], source: str) -> str | None:
    """Return the `crs` member of GeoJSON from before RFC 7946, which GDAL still writes."""
    match document.get("crs"):
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"type": "EPSG", "properties": {"code": int(code)}}:
            return f"EPSG:{code}"
    raise InputError(f'{source}: its "crs" names no coordinate system. Export it in WGS 84.')


def shapes_in(geometry: Any, where: str) -> Iterator[tuple[str, list[Any]]]:
    """Yield each geometry's type, and the coordinates of each of its points, lines or polygons.

    `shapely.geometry.shape` would take text for numbers, refuse a ring in which only some corners
    have an altitude, and not say which position is wrong.
    """
    waiting = [geometry]
    while waiting:
        match waiting.pop():
            case {"type": "GeometryCollection", "geometries": [_, *_] as parts}:
                waiting += reversed(parts)
            case {"type": "Point" | "LineString" | "Polygon" as kind, "coordinates": only}:
                yield kind, [only]
            case {"type": kind, "coordinates": [*parts]} if kind in (*POINTS, *LINES, *_POLYGONS):
                yield kind, parts
            case None | {"type": "Polygon" | "MultiPolygon"} | {"geometries": []}:
                yield "empty", []
            case other:
                raise InputError(f"{where}: {str(other)[:60]} is not a GeoJSON geometry.")
