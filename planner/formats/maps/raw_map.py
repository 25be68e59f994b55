"""A map as one file gives it, and what the names of its columns, arrays and bands say about it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.tables.options import TableOptions
from planner.formats.tables.values import split_unit, unit_named
from planner.formats.tables.vocabulary import quantity_of
from planner.maps.arrays import RawStation
from planner.maps.geotransform import GeoTransform
from planner.maps.units import STORED_UNIT

_HEIGHT = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?)[ _]?m(?![a-z])|(?<![a-z])(?:height|agl|h|z)[ _=]*(\d+(?:\.\d+)?)$",
    re.IGNORECASE,
)
_DECIBELS = re.compile(r"(?<![a-z])(dbm|db)(?![a-z])|(dBm|dB)$", re.IGNORECASE)
_POWER_UNITS = {"dbm": "dbm", "w": "watt", "mw": "milliwatt"}


@dataclass(frozen=True)
class ImportOptions:
    """The checked options of `import_map`, for one file. For None, the file decides."""

    unit: str | None = None
    cell_size_m: float | None = None
    origin_m: tuple[float, float] | None = None
    axes: str | None = None
    heights_m: tuple[float, ...] | None = None
    variable: str | None = None
    nodata: float | None = None
    north_up: bool = False
    crs: str | None = None
    scale: tuple[float, float] | None = None
    shape: tuple[int, int] | None = None
    table: TableOptions = field(default_factory=TableOptions)


@dataclass(frozen=True)
class RawMap:
    """One file's stations, in the file's own unit and pixels, with the lowest layer first.

    `transform`, `heights_m` and `unit` are None where neither the file nor an option gives them;
    with no heights there is one layer. `is_named` says that the names are the file's own.
    """

    stations: list[RawStation]
    transform: GeoTransform | None = None
    heights_m: tuple[float, ...] | None = None
    unit: str | None = None
    is_named: bool = False
    best_server_only: bool = False


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put the file's name in every refusal that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path} ", f"{path},", f"{path}:", f"{path.name} ")):
            raise
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}") from error
    except OSError as error:
        raise text.unreadable(path, error) from error


def closed(path: Path) -> InputError:
    """Return the error for reading a large map from a file that has been closed."""
    return InputError(f"The map from {path} has been closed; import it again.")


def with_rows_rising(transform: GeoTransform) -> GeoTransform:
    """Return the transform of a north-up raster once its rows are counted from the bottom."""
    x = transform.x + transform.x_per_row * transform.rows
    y = transform.y + transform.dy * transform.rows
    return replace(transform, x=x, y=y, dy=-transform.dy, x_per_row=-transform.x_per_row)


def unit_of(name: str, written: str | None = None) -> str | None:
    """Return the signal's unit if its name, or a unit `written` beside it, makes that certain."""
    quantity = quantity_of(name)
    written = (written or "").strip().lower()
    if written in STORED_UNIT and written != "linear":
        return written
    if quantity == "outage":
        return "outage"
    inside = _DECIBELS.search(name)
    written = unit_named(written) or split_unit(name)[1] or (inside[0].lower() if inside else None)
    if written == "dbw":
        raise InputError(f"{name!r} is in dBW. Add 30 to its values, and name them dBm.")
    if written in _POWER_UNITS:
        return _POWER_UNITS[written]
    if written == "linear":
        return {"": "linear", "gain": "linear", "sinr": "sinr-linear"}.get(quantity or "")
    if quantity in ("rsrp", "rssi"):
        return "dbm"
    if quantity == "loss":
        return "loss-db"
    if written == "db":
        return {"gain": "gain-db", "sinr": "sinr-db"}.get(quantity or "")
    # Sionna's names. A file in decibels under these names is refused later, for being negative.
    return {"pathgain": "linear", "rss": "watt"}.get(name.replace("_", ""))


def signal_unit(name: str, written: str | None, options: ImportOptions) -> str | None:
    """Return the unit that the user gave, or else `unit_of`. Outage must not be read as a gain."""
    if quantity_of(name) == "outage" and options.unit not in (None, "outage", "minus-outage"):
        raise InputError(
            f"{name!r} is a probability of outage, where lower is better. "
            f"Give {option('unit', 'outage')}."
        )
    return options.unit or unit_of(name, written)


def heights_of(names: list[str]) -> tuple[float, ...] | None:
    """Return the heights of names that differ in nothing else, as "RSRP 40 m" and "RSRP 60 m"."""
    found = [_HEIGHT.search(name) for name in names]
    heights_m = tuple(float(each[1] or each[2]) for each in found if each)
    is_all = len(set(heights_m)) == len(names)
    return heights_m if is_all and len({_HEIGHT.sub("", name) for name in names}) == 1 else None
