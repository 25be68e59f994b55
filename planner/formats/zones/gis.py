"""Shapefiles, plain or zipped, and GeoPackages, by way of pyogrio.

GDAL tells formats by content, and some of them name other files or servers. So it is shown only
copies whose first bytes are a Shapefile's, or a file that begins as a GeoPackage does.
"""

import io
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import shapely

from planner.common.errors import InputError
from planner.common.extras import require
from planner.formats.archives import open_zip, read_member
from planner.formats.registry import GEOPACKAGE_MARK, MAX_ZONES_BYTES, SHAPEFILE_MARK
from planner.formats.text import damaged, read_bytes
from planner.formats.zones.geojson import read_features
from planner.formats.zones.zone import Reach, ZoneFile

MAX_UNPACKED_BYTES = 400_000_000

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_shapefile(path: Path, source: str, reach: Reach) -> Iterator[ZoneFile]:
    """Yield the zones of a .shp file, whose other parts lie beside it."""
    beside = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem}
    parts = {
        suffix: read_bytes(each, max_bytes=MAX_ZONES_BYTES)
        for suffix, each in (beside | {".shp": path}).items()
        if suffix in _PARTS and each.stat().st_size
    }
    yield from _shapefile(parts, source, reach)


def read_zipped(path: Path, source: str, reach: Reach) -> Iterator[ZoneFile]:
    """Yield the zones of each Shapefile in a zip."""
    data = io.BytesIO(read_bytes(path, max_bytes=MAX_ZONES_BYTES))
    with open_zip(data, source, max_bytes=MAX_UNPACKED_BYTES) as archive:
        names = {name.lower(): name for name in archive.namelist() if "__MACOSX" not in name}
        sets = {
            names[name]: {
                suffix: read_member(archive, names[name[:-4] + suffix], source)
                for suffix in _PARTS
                if name[:-4] + suffix in names
            }
            for name in names
            if name.endswith(".shp")
        }
    for name, parts in sets.items():
        yield from _shapefile(parts, f"{source}, {name}", reach)


def read_geopackage(path: Path, source: str, reach: Reach) -> Iterator[ZoneFile]:
    """Yield the zones of each layer of a GeoPackage."""
    data = read_bytes(path, max_bytes=MAX_ZONES_BYTES)
    if not (data.startswith(GEOPACKAGE_MARK) and data[68:70] == b"GP"):
        raise InputError(f"{source} is an SQLite database, but not a GeoPackage.")
    yield from _layers({".gpkg": data}, source, reach)


def _shapefile(parts: Mapping[str, bytes], source: str, reach: Reach) -> Iterator[ZoneFile]:
    if ".shx" not in parts:
        raise InputError(
            f"{source} needs the .shx, .dbf and .prj files of the same name beside it."
        )
    shapes = parts[".shp"]
    # The header has the file's length, in words of two bytes.
    if not shapes.startswith(SHAPEFILE_MARK) or 2 * int.from_bytes(shapes[24:28]) > len(shapes):
        raise damaged(source)
    return _layers(parts, source, reach)


def _layers(parts: Mapping[str, bytes], source: str, reach: Reach) -> Iterator[ZoneFile]:
    purpose = f"{source}, as a Shapefile or a GeoPackage,"
    pyogrio = require("pyogrio", "gis", purpose)
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, data in parts.items():
            Path(folder, f"zones{suffix}").write_bytes(data)
        path = Path(folder, "zones.shp" if ".shp" in parts else "zones.gpkg")
        try:
            names = [name for name, kind in pyogrio.list_layers(path) if kind]
            tables = [
                pyogrio.raw.read(path, layer=name, force_2d=True, datetime_as_string=True)
                for name in names
            ]
        except (RuntimeError, ValueError, LookupError) as error:
            raise damaged(source) from error
    if not tables:
        yield ZoneFile(source)
    for name, (meta, _, outlines, columns) in zip(names, tables, strict=True):
        # pyogrio gives NaN for a number that is not set.
        values = [[None if each != each else each for each in one.tolist()] for one in columns]
        features = (
            {
                "properties": {
                    key: column[row] for key, column in zip(meta["fields"], values, strict=True)
                },
                "geometry": _geometry(shape),
            }
            for row, shape in enumerate(shapely.from_wkb(outlines, on_invalid="fix"))
        )
        layer = f"{source}, layer {name!r}" if len(names) > 1 else source
        yield read_features(features, layer, meta["crs"], reach)


def _geometry(shape: Any) -> Any:
    """Return a shape as GeoJSON has it, with lists and no tuples."""
    if shape is None or shape.is_empty:
        return None
    if shape.geom_type == "Polygon":
        rings = [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shape)]
        return {"type": "Polygon", "coordinates": rings}
    if shape.geom_type == "MultiPolygon":
        parts = [_geometry(part)["coordinates"] for part in shape.geoms if not part.is_empty]
        return {"type": "MultiPolygon", "coordinates": parts}
    if shape.geom_type == "GeometryCollection":
        return {"type": "GeometryCollection", "geometries": list(map(_geometry, shape.geoms))}
    kind = "MultiPoint" if "Point" in shape.geom_type else "LineString"
    return {"type": kind, "coordinates": shapely.get_coordinates(shape).tolist()}
