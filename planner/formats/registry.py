"""The table of formats, and telling which a file is: by its content, or failing that its suffix.

To add a format, write a module that reads and writes it, and give it a row in `FORMATS`.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from planner.common.errors import InputError
from planner.formats import text
from planner.formats.archives import GZIP_MARK, ZIP_MARKS, open_zip

Job = Literal["map", "route", "zones", "write"]
Syntax = Literal["binary", "zip", "text", "xml", "json", "table"]

MAX_DOCUMENT_BYTES = 32_000_000
MAX_ZONES_BYTES = 100_000_000
SHAPEFILE_MARK, GEOPACKAGE_MARK = b"\0\0\x27\x0a", b"SQLite format 3\0"
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Format:
    """How a format is recognised, and which functions of its module read and write it.

    `matches` takes what the `syntax` gives: the first bytes, a zip's names, the first text, the
    XML root, the JSON value or the table. `map` is as `planner.formats.maps` describes.

    `route` takes the parsed file and its name, and returns a `RawRoute`. It also takes `latlon`
    unless the format is always `on_earth`, a table's `options`, and a MAVLink file's `autopilot`.

    `zones` takes the parsed file (or the path of a binary or zip), its name and a `Reach`, and
    returns a `ZoneFile` or several.

    `write` turns a `Mission` into the text or the bytes of a file with the first of `suffixes`.
    An autopilot flies a format that `is_mission`.
    """

    title: str
    module: str
    syntax: Syntax
    matches: Callable[[Any], object] = lambda _content: True
    suffixes: tuple[str, ...] = ()
    map: str = ""
    route: str = ""
    zones: str = ""
    write: str = ""
    on_earth: bool = False
    is_mission: bool = False
    has_fences: bool = False

    def function(self, job: Job) -> Callable[..., Any]:
        """Import the module only now, because rasterio, Pillow and Shapely are slow to load."""
        module = import_module(f"planner.formats.{self.module}")
        function: Callable[..., Any] = getattr(module, getattr(self, job))
        return function


def _begins(pattern: Any) -> Callable[[Any], object]:
    return re.compile(pattern, re.DOTALL).match


def _has_keys(*keys: str, without: str | None = None) -> Callable[[Any], object]:
    return lambda value: isinstance(value, dict) and without not in value and value.keys() & keys


def _is_p2m(start: str) -> bool:
    from planner.formats.maps.p2m import is_p2m

    return is_p2m(start)


def _is_npz(names: list[str]) -> bool:
    """A workbook is a table, and so is a zip of one file that is no array."""
    return "[Content_Types].xml" not in names and (len(names) != 1 or names[0].endswith(".npy"))


def _is_kml(root: Any) -> bool:
    return root.tag in ("kml", "Document", "Folder", "Placemark")


def _is_ed269(document: Any) -> bool:
    from planner.formats.zones.ed269 import is_ed269

    return is_ed269(document)


# Of the rows with one syntax, the first that matches is taken.
# fmt: off
FORMATS = {
    "npy": Format(
        "a NumPy array", "maps.npy", "binary", _begins(b"\x93NUMPY"), (".npy",), map="read_npy"),
    "geotiff": Format(
        "a TIFF", "maps.geotiff", "binary", lambda head: head.startswith(TIFF_MARKS),
        (".tif", ".tiff"), map="read_geotiff"),
    "png": Format("a PNG", "maps.png", "binary", _begins(b"\x89PNG"), (".png",), map="read"),
    "mat73": Format(
        "a MATLAB file", "maps.mat", "binary", _begins(rb"MATLAB 7\.3|.{512}\x89HDF"),
        map="read_hdf5"),
    "mat": Format(
        "a MATLAB file saved with -v6, -v7 or -v7.3", "maps.mat", "binary",
        _begins(b".{124}(\0\1IM|\1\0MI)"), (".mat",), map="read_level5"),
    "netcdf": Format(
        "a NetCDF file", "maps.netcdf", "binary", _begins(b"CDF[\1\2\5]|\x89HDF"), (".nc",),
        map="read"),
    "npz": Format(
        "a NumPy archive", "maps.npy", "zip", _is_npz, (".npz",), map="read_npz"),
    "esri-ascii": Format(
        "an Esri ASCII grid", "maps.esri_ascii", "text",
        _begins(r"(?i)\s*(ncols|nrows|xllcorner|xllcenter)\s+[-\d]"), map="read"),
    "p2m": Format("a Wireless InSite file", "maps.p2m", "text", _is_p2m, (".p2m",), map="read"),
    "table": Format("a table", "maps.map_table", "table", map="read"),
    "plan": Format(
        "a QGroundControl plan", "routes.qgc", "json", _has_keys("fileType", "mission"), (".plan",),
        route="plan_route", write="plan_text", on_earth=True, is_mission=True, has_fences=True),
    "waypoints": Format(
        "QGC WPL text", "routes.wpl", "text", _begins("(?i)QGC"), (".waypoints",),
        route="waypoints_route", write="waypoints_text", on_earth=True, is_mission=True),
    "geojson": Format(
        "GeoJSON", "routes.geojson", "json", _has_keys("type", without="waypoints"), (".geojson",),
        route="geojson_route", write="geojson_text", on_earth=True),
    "dji": Format(
        "a DJI mission", "routes.dji", "xml",
        lambda root: root.find(".//missionConfig") is not None,
        (".kmz",), route="dji_route", write="dji_bytes", on_earth=True, is_mission=True),
    "kml": Format(
        "KML", "routes.kml", "xml", _is_kml, (".kml", ".kmz"),
        route="kml_route", write="kml_text", on_earth=True),
    "gpx": Format(
        "GPX", "routes.gpx", "xml", lambda root: root.tag == "gpx", (".gpx",),
        route="gpx_route", write="gpx_text", on_earth=True),
    "esri-json": Format(
        "Esri JSON", "zones.esri", "json", _has_keys("geometryType", without="type"), zones="read"),
    "ed-269": Format("ED-269", "zones.ed269", "json", _is_ed269, zones="read"),
    "geojson-zones": Format(
        "GeoJSON", "zones.geojson", "json", _has_keys("type", without="waypoints"), (".geojson",),
        zones="read"),
    "kml-zones": Format("KML", "zones.kml", "xml", _is_kml, (".kml",), zones="read"),
    "fence": Format(
        "a QGroundControl plan", "zones.fences", "json",
        _has_keys("geoFence", "fileType", "polygons", "circles", without="type"),
        zones="read_plan"),
    "fence-items": Format(
        "an ArduPilot fence", "zones.fences", "text", _begins("(?i)QGC"), zones="read_items"),
    "fence-points": Format(
        "an ArduPilot fence", "zones.fences", "text",
        _begins(r"(#[^\n]*\n)*-?\d+\.\d+[ \t]+-?\d+\.\d+\s"), (".fen",), zones="read_points"),
    "openair": Format(
        "OpenAir", "zones.openair", "text", _begins(r"(?i)\*|(?![{\[<])(.*\n)?[ \t]*AC[ \t]+\w"),
        (".air", ".openair"), zones="read"),
    "shapefile": Format(
        "a Shapefile", "zones.gis", "binary", _begins(SHAPEFILE_MARK), zones="read_shapefile"),
    "zipped-shapefile": Format(
        "a Shapefile", "zones.gis", "zip",
        lambda names: any(name.lower().endswith(".shp") for name in names), zones="read_zipped"),
    "geopackage": Format(
        "a GeoPackage", "zones.gis", "binary", _begins(GEOPACKAGE_MARK), zones="read_geopackage"),
    "litchi": Format(
        "a Litchi mission", "routes.litchi", "table",
        lambda table: any(name.lower().startswith("curvesize") for name in table.columns),
        (".litchi.csv",), route="litchi_route", write="litchi_text", on_earth=True,
        is_mission=True),
    "csv": Format(
        "a table", "routes.route_table", "table", suffixes=(".csv",), route="table_route",
        write="table_text"),
    "json": Format(
        "JSON", "routes.route_table", "json", suffixes=(".json",), route="json_route",
        write="json_text"),
}
# fmt: on
WRITTEN = {each.suffixes[0]: each for each in FORMATS.values() if each.write}

_EXPORT = "Export the numbers as GeoTIFF, CSV or .npy."
_NOT_MAPS = {
    b"\xff\xd8\xff": f"a JPEG picture, whose colours are not signal values. {_EXPORT}",
    b"GIF8": f"a GIF picture, whose colours are not signal values. {_EXPORT}",
    b"%PDF": f"a PDF. {_EXPORT}",
    b"\x80": "a pickle, which is never loaded. Save the signal with numpy.save.",
}


def format_of(path: Path) -> str:
    """Return the name of a radio map's format, or refuse a file that has none of them."""
    head = _head(path)
    if head.startswith(ZIP_MARKS):
        return _matching("map", "zip", _names_in(path)) or "table"
    if name := _matching("map", "binary", head):
        return name
    for mark, what in _NOT_MAPS.items():
        if head.startswith(mark):
            raise InputError(f"{path} is {what}")
    if head.startswith(GZIP_MARK):
        return "table"
    start, named = text.peek(head), _by_suffix("map", path)
    if name := _matching("map", "text", start):
        return name
    if named and FORMATS[named].syntax == "text":
        return named
    if re.match(r'\s*(\[\s*)?\{\s*"[^\n]*\}\s*(,\s*)?\{', start):  # JSON, an object a row.
        return "table"
    if re.match(r'\s*(<[?!a-zA-Z][^,;\t]*>|\{\s*"|\[\s*[\[{])', start):
        raise InputError(f"{path} is XML, HTML or JSON, not a radio map. {_EXPORT}")
    if named and not re.search(r"\d[,;\t ]+-?\d.*\n", start):
        raise InputError(f"{path} is not {FORMATS[named].title}, or its start is damaged.")
    return "table"


def reader_of(name: str) -> Callable[..., Any]:
    """Return the function that reads a radio map's format."""
    return FORMATS[name].function("map")


def read_document(path: Path, job: Literal["route", "zones"]) -> tuple[Format, Any]:
    """Parse a file of a route or of zones, and return its format and its content."""
    head, formats = _head(path), _able_to(job).values()
    max_bytes = MAX_ZONES_BYTES if job == "zones" else MAX_DOCUMENT_BYTES
    if path.stat().st_size > max_bytes:
        raise text.too_large(str(path), max_bytes)
    is_zip = head.startswith(ZIP_MARKS)
    if name := _matching(job, "zip", _names_in(path)) if is_zip else _matching(job, "binary", head):
        return FORMATS[name], path
    start = "" if is_zip else text.peek(head).lstrip("\ufeff \t\r\n")
    if name := _matching(job, "text", start):
        return FORMATS[name], text.read_text(path)
    syntax = _syntax_of(path, head, start, job)
    if not (titles := [each.title for each in formats if each.syntax == syntax]):
        known = _either([each.title for each in formats])
        unzip = " If it holds one of these, unzip it." if is_zip else ""
        raise InputError(f"{path} is not a file of {job}. Give {known}.{unzip}")
    content = _parsed(path, syntax, max_bytes)
    # Text that only its suffix names goes to its reader, which says what is wrong with it.
    if name := _by_suffix(job, path) if syntax == "text" else _matching(job, syntax, content):
        return FORMATS[name], content
    detail = f": it begins with <{content.tag[:40]}>" if syntax == "xml" else ""
    raise InputError(f"{path} is not {_either(titles)}{detail}.")


def _either(titles: list[str]) -> str:
    *others, last = dict.fromkeys(titles)
    return f"{', '.join(others)} or {last}" if others else last


def _able_to(job: Job) -> dict[str, Format]:
    return {name: each for name, each in FORMATS.items() if getattr(each, job)}


def _matching(job: Job, syntax: Syntax, content: Any) -> str | None:
    rows = _able_to(job).items()
    return next((name for name, row in rows if row.syntax == syntax and row.matches(content)), None)


def _by_suffix(job: Job, path: Path) -> str | None:
    rows = _able_to(job).items()
    return next((name for name, row in rows if path.suffix.lower() in row.suffixes), None)


def _head(path: Path) -> bytes:
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # noqa: PTH110
        raise InputError(f"{path} is a pipe or a device; save it to a file first.")
    return text.read_head(path)


def _names_in(path: Path) -> list[str]:
    from planner.formats.maps.npy import MAX_EXPANDED_BYTES

    with open_zip(path, str(path), max_bytes=MAX_EXPANDED_BYTES) as archive:
        return archive.namelist()


def _syntax_of(path: Path, head: bytes, start: str, job: Job) -> Syntax:
    names = _names_in(path) if head.startswith(ZIP_MARKS) else []
    if start.startswith("<") or any(name.lower().endswith(".kml") for name in names):
        return "xml"
    if start.startswith(("{", "[")):
        return "json"
    return FORMATS[_by_suffix(job, path) or "table"].syntax


def _parsed(path: Path, syntax: Syntax, max_bytes: int) -> Any:
    if syntax == "xml":
        from planner.formats.xml import read_xml

        return read_xml(path, max_bytes)
    if syntax == "table":
        from planner.formats.tables.sources import read_table

        return read_table(path)
    return text.read_json(path) if syntax == "json" else text.read_text(path)
