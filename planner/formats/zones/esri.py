"""Esri JSON, which ArcGIS servers give unless they are asked for GeoJSON."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from planner.common.errors import InputError
from planner.formats.zones.faa import check_complete
from planner.formats.zones.geojson import read_features
from planner.formats.zones.zone import Reach, ZoneFile


def read(document: Mapping[str, Any], source: str, reach: Reach) -> ZoneFile:
    """Return the zones of a feature set."""
    entries = document.get("features")
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(f'{source} has no list of "features".')
    check_complete(document, len(entries), source)
    crs: str | None = None
    match document.get("spatialReference"):
        case {"latestWkid": int(code)} | {"wkid": int(code)}:
            crs = f"{'EPSG' if code < 50_000 else 'ESRI'}:{code}"
        case {"wkt": str(text)}:
            crs = text
    features = (
        {"properties": entry.get("attributes"), "geometry": _geometry(entry.get("geometry"))}
        for entry in entries
    )
    return read_features(features, source, crs, reach)


def _geometry(geometry: Any) -> Any:
    """Group rings into polygons. An outline runs clockwise, and its holes follow it."""
    with suppress(TypeError, LookupError, OverflowError):
        polygons: list[list[Any]] = []
        for ring in geometry["rings"]:
            is_hole = polygons and sum((b[0] - a[0]) * (b[1] + a[1]) for a, b in pairwise(ring)) < 0
            if is_hole:
                polygons[-1].append(ring)
            else:
                polygons.append([ring])
        return {"type": "MultiPolygon", "coordinates": polygons}
    return geometry
