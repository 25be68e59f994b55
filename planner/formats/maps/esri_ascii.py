"""ESRI's ASCII grid, with the .prj beside it.

The text is checked here before GDAL reads it, because GDAL takes any word for 0, which would be
perfect coverage, and ignores surplus values.
"""

import math
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rasterio
from rasterio.io import MemoryFile

from planner.common.errors import InputError
from planner.formats import text
from planner.formats.maps.geotiff import read_dataset, through_gdal
from planner.formats.maps.raw_map import ImportOptions, RawMap
from planner.formats.tables.values import seems_cut
from planner.maps.crs import check_self_contained

MAX_BYTES = 1_000_000_000
MAX_PRJ_BYTES = 100_000

_NUMBER = rb"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|nan|inf)"
_HEADER_LINE = re.compile(
    rb"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)[ \t]+(%s)\s" % _NUMBER
)
_VALUES = re.compile(rb"(?:\s*+%s(?!\S))*+\s*+" % _NUMBER)
_BLOCK_BYTES = 1 << 22
_NO_DATA = b"-9999"


def read(path: Path, options: ImportOptions, resources: ExitStack) -> RawMap:
    """Read a grid as a radio map."""
    dataset = open_grid(path, prj_of(path) if options.crs is None else None, resources)
    with through_gdal(path):
        return read_dataset(dataset, path, options)


def prj_of(path: Path) -> Path | None:
    """Return the file beside a grid that gives its coordinate system, if there is one."""
    return next((each for each in map(path.with_suffix, (".prj", ".PRJ")) if each.is_file()), None)


def open_grid(
    path: Path, prj: Path | None, resources: ExitStack, *, header_only: bool = False
) -> Any:
    """Open a grid with GDAL's AAIGrid driver alone. With `header_only`, read none of its values."""
    if header_only:
        data = text.peek(text.read_head(path)).encode()
    else:
        data = text.as_utf8(text.read_bytes(path, max_bytes=MAX_BYTES), str(path))
    data = data.lower().replace(b",", b".").replace("−".encode(), b"-")
    header, start = {}, 0
    while found := _HEADER_LINE.match(data, start):
        header[found[1].decode()], start = found[2], found.end()
    size = _size(header, data.count(b"\n", 0, start) + 1)
    if not header_only:
        _check_values(data, start, size)
    lines = [b"%s %s\n" % (key.encode(), value) for key, value in header.items()]
    body = b"0 " * 100 if header_only else memoryview(data)[start:]
    data = re.sub(rb"[+-]?(?:nan|inf)", _NO_DATA, b"".join([*lines, body, b"\n"]))
    with through_gdal(path):
        # In memory, GDAL sees these two files and no others.
        grid = resources.enter_context(MemoryFile(data, filename="grid.asc"))
        if prj:
            wkt = text.read_text(prj, max_bytes=MAX_PRJ_BYTES)
            check_self_contained(wkt, prj)
            folder = grid.name.split("/")[-2]
            resources.enter_context(MemoryFile(wkt.encode(), dirname=folder, filename="grid.prj"))
        dataset = rasterio.open(grid.name, driver="AAIGrid", DATATYPE="Float64")
        resources.enter_context(dataset)
        if prj and not dataset.crs:
            raise InputError(f"{prj} names no coordinate system. Export the grid again.")
    return dataset


def _size(header: dict[str, bytes], line: int) -> int:
    is_placed = any({f"xll{at}", f"yll{at}"} <= header.keys() for at in ("corner", "center"))
    is_sized = "cellsize" in header or {"dx", "dy"} <= header.keys()
    counts = [header.get(key, b"").partition(b".")[0] for key in ("ncols", "nrows")]
    if not (is_placed and is_sized and all(n.isdigit() and len(n) < 10 for n in counts)):
        raise InputError(
            f"line {line}: the header ends too soon. An ESRI ASCII grid needs ncols, nrows, "
            "xllcorner, yllcorner and cellsize, each with a number."
        )
    for key, value in header.items():
        # Only the corner may be negative.
        lowest = -math.inf if key.startswith(("xll", "yll")) else 0
        if key != "nodata_value" and not lowest < float(value) < math.inf:
            raise InputError(f"The header's {key} cannot be {value[:20].decode()}.")
    return int(counts[0]) * int(counts[1])


def _check_values(data: bytes, start: int, size: int) -> None:
    found = _VALUES.match(data, start)
    assert found
    if found.end() < len(data):
        word = data[found.end() : found.end() + 40].split()[0].decode(errors="replace")
        line = data.count(b"\n", 0, found.end()) + 1
        raise InputError(f"line {line}: {word!r} is not a number. Mark no data with NODATA_value.")
    count, at = 0, start
    while at < len(data):
        stop = data.find(b"\n", at + _BLOCK_BYTES) + 1 or len(data)
        count, at = count + len(data[at:stop].split()), stop
    *others, last = data[max(start, len(data) - 4096) :].decode().split() or [""]
    if count != size or (not data[-1:].isspace() and seems_cut(last, others[1:])):
        line = data.rstrip().count(b"\n") + 1
        raise InputError(
            f"line {line}: the grid seems cut off or damaged. It has {count:,} values, the last "
            f"being {last!r}, and its header promises {size:,}. Copy or export it again."
        )
