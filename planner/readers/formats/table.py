"""Maps in tables: a row a sample, a column a station, or a bare matrix."""

import re
import unicodedata
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.wording import numbers
from planner.maps.ground import WGS84
from planner.maps.precision import Floats, Ints
from planner.maps.units import NO_DATA_DB
from planner.readers.formats import names
from planner.readers.formats.matrix import is_matrix, read_matrix
from planner.readers.formats.reading import Reading, Request
from planner.readers.formats.samples import Samples, grid_samples
from planner.readers.tables.table import Table, read_table

_X = ("x", "easting", "east", "pos x", "x pos", "rx x", "x coord", "x coordinate")
_Y = ("y", "northing", "north", "pos y", "y pos", "rx y", "y coord", "y coordinate")
_LON = ("lon", "longitude", "long", "lng")
_LAT = ("lat", "latitude")
_HEIGHT = (
    "height",
    "agl",
    "height agl",
    "altitude agl",
    "z",
    "h",
    "pos z",
    "rx z",
    "rx height",
    "altitude",
    "alt",
)
_STATION = (
    "station",
    "station id",
    "station name",
    "tx",
    "tx id",
    "transmitter",
    "bs",
    "bs id",
    "base station",
    "cell",
    "cell id",
    "pci",
    "site",
    "site id",
    "sector",
    "server",
    "serving",
    "serving cell",
    "serving station",
    "best server",
)
_NEITHER = re.compile(r"|unnamed.*|id|no|nr|n|i|j|k|row|col|column|fid|point|rx|#", re.IGNORECASE)
_METRES = {None: 1.0, "m": 1.0, "km": 1000.0, "ft": 0.3048}


def read(path: Path, request: Request, _resources: ExitStack) -> Reading:
    """Read a CSV, TSV or xlsx file."""
    table = read_table(path)
    if not len(table):
        raise InputError("The table has no rows under its header. Is the file cut off?")
    x, y, lon, lat = (table.find(*known) for known in (_X, _Y, _LON, _LAT))
    crs = None
    if x is None or y is None:
        x, y, crs = lon, lat, WGS84
    if x is None or y is None:
        if is_matrix(table):
            return read_matrix(table, request)
        raise InputError(
            f"line {table.line(0) - 1}: a map needs columns x and y, or lat and lon, or to be a "
            f"bare matrix of numbers. The header has {_listed(table, range(len(table.columns)))}."
        )
    crs = WGS84 if table.unit(x) == "deg" else crs
    height, station = table.find(*_HEIGHT), table.find(*_STATION)
    asked = request.variable or ("z" if len(table.columns) == 3 and table.find("z") else None)
    columns = _signal_columns(table, {x, y, lon, lat, height, station}, asked)
    # In the custom of x, y and z, the last is the value.
    height, station = (None if column in columns else column for column in (height, station))
    labels = [table.columns[column] for column in columns]
    found_units = {request.unit or names.unit_of(table.columns[c], table.unit(c)) for c in columns}
    if len(found_units) > 1 or (station is not None and len(columns) > 1):
        raise _several(table, columns)
    samples = Samples(
        x=table.numbers(x, required=True) if crs else _metres(table, x),
        y=table.numbers(y, required=True) if crs else _metres(table, y),
        z_m=None if height is None else _metres(table, height),
        signals={label: table.numbers(c) for label, c in zip(labels, columns, strict=True)},
        unit=found_units.pop(),
        line=table.line,
        crs=crs,
        stations=None if station is None else _stations(table, station),
    )
    if request.variable is None and _differ_in_sign(samples):
        raise _several(table, columns)
    if height is None and (heights_m := _column_heights(labels, request)):
        samples, request = _as_layers(samples, heights_m), replace(request, heights_m=None)
    reading = grid_samples(samples, request)
    is_best = len(reading.stations) == 1 and names.is_best_server(labels[0])
    return replace(reading, best_server_only=reading.best_server_only or is_best)


def _signal_columns(table: Table, taken: set[int | None], asked: str | None) -> list[int]:
    free = [column for column in range(len(table.columns)) if column not in taken]
    if asked is not None:
        parts = [asked] if table.find(asked) is not None else asked.split(",")
        found = [column for column in map(table.find, parts) if column is not None]
        if len(found) != len(parts):
            raise InputError(
                f"There is no column {asked!r}. --variable takes {_listed(table, free)}."
            )
        return list(dict.fromkeys(found))
    quantities = {
        column: names.quantity_of(table.columns[column])
        for column in free
        if not _NEITHER.fullmatch(table.columns[column])
        and table.unit(column) not in ("km", "ft", "deg", "hz", "khz", "mhz", "ghz", "dbi")
        and (table.unit(column) != "m" or names.heights_of([table.columns[column]]))
    }
    known = [column for column, quantity in quantities.items() if quantity not in (None, "other")]
    unknown = [column for column, quantity in quantities.items() if quantity is None]
    columns = known or [c for c in unknown if not np.isnan(table.numbers(c, lenient=True)).all()]
    if not columns:
        raise InputError(
            f"No column holds a signal; beside the position there is {_listed(table, free)}. "
            "Name it with --variable."
        )
    labels = {table.columns[column] for column in columns}
    if len({quantities[column] for column in columns}) > 1 or len(labels) < len(columns):
        raise _several(table, columns)
    if len(columns) > 1 and any(
        re.search(r"(?i)\b(min|mean|avg|median)", _spaced(n)) for n in labels
    ):
        raise _several(table, columns)
    if left_out := [column for column in free if column not in columns and table.columns[column]]:
        progress.note(
            f"{table.source}: the signal is {_listed(table, columns)}. Not read: "
            f"{_listed(table, left_out)}. --variable chooses other columns."
        )
    return columns


def _differ_in_sign(samples: Samples) -> bool:
    """Say whether a column that is never negative, such as a temperature, is among decibels."""
    lows = [np.fmin.reduce(values) for values in samples.signals.values()]
    return (
        samples.unit in ("dbm", "gain-db")
        and any(0 <= low < NO_DATA_DB for low in lows)
        and any(low < 0 for low in lows)
    )


def _spaced(name: str) -> str:
    return name.replace("_", " ")


def _several(table: Table, columns: list[int]) -> InputError:
    return InputError(
        f"Several columns could be the signal: {_listed(table, columns)}. Choose one with "
        "--variable, or one for each station with --variable A,B. If this is a flight log, give "
        "it to `planner survey`."
    )


def _listed(table: Table, columns: list[int] | range) -> str:
    listed = ", ".join(repr(table.columns[column][:40]) for column in columns[:12])
    return listed + ", …" * (len(columns) > 12) or "nothing"


def _metres(table: Table, column: int) -> Floats:
    unit = table.unit(column)
    if unit not in _METRES:
        raise InputError(f"The column {table.columns[column]!r} must be in m, km or ft.")
    with np.errstate(over="ignore"):
        return table.numbers(column, required=True) * _METRES[unit]


def _stations(table: Table, column: int) -> tuple[list[str], Ints]:
    """Return the stations' names, and each row's index. Case does not tell stations apart."""
    cells = table.texts(column)
    found: dict[str, tuple[int, str]] = {}
    codes = {}
    for cell in dict.fromkeys(cells):
        name = cell or "unnamed"
        key = unicodedata.normalize("NFKC", name).casefold()
        codes[cell] = found.setdefault(key, (len(found), name))[0]
    return [name for _, name in found.values()], np.fromiter(map(codes.get, cells), np.int64)


def _column_heights(labels: list[str], request: Request) -> tuple[float, ...] | None:
    """Return the height of each column, if the columns are layers and not stations."""
    named_m, asked_m = names.heights_of(labels), request.heights_m
    if asked_m and len(asked_m) == len(labels):
        return asked_m
    if asked_m and named_m:
        raise InputError(
            f"The columns are the heights {numbers(named_m)} m. --heights must give one for each, "
            "or be left out; --variable chooses one column."
        )
    return named_m


def _as_layers(samples: Samples, heights_m: tuple[float, ...]) -> Samples:
    count = len(samples.x)
    if len(heights_m) == 1:
        return replace(samples, z_m=np.full(count, heights_m[0]))
    return replace(
        samples,
        x=np.tile(samples.x, len(heights_m)),
        y=np.tile(samples.y, len(heights_m)),
        z_m=np.repeat(heights_m, count),
        signals={"1": np.concatenate(list(samples.signals.values()))},
        line=lambda row: samples.line(row % count),
    )
