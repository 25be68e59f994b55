"""The polygons of a GeoJSON document, for zones and for buildings."""

from collections.abc import Iterator
from typing import Any

from planner.common.errors import InputError
from planner.readers.shapes.outlines import Drawing, Outline, height_in, place_in, ring_of


def geojson_drawing(document: Any, source: str) -> Drawing:
    """Return every polygon of a collection, a feature or a geometry. Refuse any other shape."""
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError(f'{source} is not GeoJSON: it has no "type", such as FeatureCollection.')
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list):
        raise InputError(f'{source} has no list of "features".')
    outlines = []
    for number, feature in enumerate(features, 1):
        is_feature = isinstance(feature, dict) and "geometry" in feature
        properties = feature.get("properties") if isinstance(feature, dict) else None
        properties = properties if isinstance(properties, dict) else {}
        name = next((str(v) for k, v in properties.items() if k.lower() == "name" and v), "")
        where = place_in(source, "feature", number, name)
        height_m = height_in(properties, where)
        for rings in _polygons(feature["geometry"] if is_feature else feature, where):
            if not isinstance(rings, list) or not rings:
                raise InputError(f"{where}: a polygon must be a list of one or more rings.")
            corners = tuple(ring_of(ring, where) for ring in rings)
            outlines.append(Outline(where, name or f"feature {number}", corners, height_m))
    return Drawing(source, tuple(outlines), _declared_crs(document, source))


def _polygons(geometry: Any, where: str) -> Iterator[Any]:
    waiting = [geometry]
    while waiting:
        match waiting.pop():
            case {"type": "Polygon", "coordinates": rings}:
                yield rings
            case {"type": "MultiPolygon", "coordinates": [_, *_] as polygons}:
                yield from polygons
            case {"type": "GeometryCollection", "geometries": [_, *_] as parts}:
                waiting += reversed(parts)
            case {"type": "Point" | "MultiPoint" | "LineString" | "MultiLineString" as kind}:
                raise InputError(
                    f"{where} is a {kind}, which has no area. Draw it as a polygon, or remove it."
                )
            case _:
                raise InputError(f"{where} has no Polygon or MultiPolygon. Give one, or remove it.")


def _declared_crs(document: dict[str, Any], source: str) -> str | None:
    """Return the `crs` member of GeoJSON from before RFC 7946, which GDAL still writes."""
    match document.get("crs"):
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"type": "EPSG", "properties": {"code": int(code)}}:
            return f"EPSG:{code}"
    raise InputError(f'{source}: its "crs" names no coordinate system. Export it in WGS 84.')
