"""From raw arrays, in any unit and order of axes, to the stations of a map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import as_names, option, refusal
from planner.common.wording import counted
from planner.maps import units
from planner.maps.grid import Grid
from planner.maps.map_data import check_station_count
from planner.maps.precision import Signal
from planner.maps.station import RawArray, Read, Station

AXES = ("station", "height", "y", "x")

# Beyond this many cells a layer, float64 is narrowed to float32 to keep memory in bounds.
MAX_FLOAT64_CELLS = 100_000_000


@dataclass(frozen=True)
class RawStation:
    """A station as a file gives it: like `Station`, but `read` returns the file's own numbers."""

    name: str
    read: Read
    shape: tuple[int, int, int]
    row: int = 0
    column: int = 0
    mast_m: tuple[float, float, float] | None = None


def as_array(values: Any, keyword: str) -> NDArray[Any]:
    """Return an array, or nested lists of arrays and numbers, as one array that keeps any masks."""
    try:
        return _stacked(values)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{option(keyword)} must be a rectangular array: {error}") from error


def split_stations(
    array: RawArray,
    *,
    axes: str | Sequence[str] | None = None,
    heights_m: Sequence[float] | None = None,
    north_up: bool = False,
    names: Sequence[str] | None = None,
) -> tuple[list[RawStation], tuple[float, ...]]:
    """Return an array's stations and its heights, both with the layers in rising order.

    Nothing is read yet. A single layer with no height given is at 0 m.
    """
    if array.dtype.kind not in "fiu":
        raise InputError(f"The signal must hold real numbers, but it holds {array.dtype}.")
    order = axes_of(tuple(array.shape), axes, None if heights_m is None else len(heights_m))
    size = {"station": 1, "height": 1} | dict(zip(order, array.shape, strict=True))
    check_station_count(size["station"])
    if heights_m is None and size["height"] == 1:
        heights_m = [0.0]
    if heights_m is None or len(heights_m) != size["height"]:
        raise InputError(
            f"The array has {counted(size['height'], 'layer')}. "
            f"Give one height in metres for each, with {option('heights_m')}."
        )
    if names is None:
        names = [str(index + 1) for index in range(size["station"])]
    if len(names) != size["station"]:
        raise InputError(f"{counted(len(names), 'name')} for {size['station']} stations.")
    rising = np.argsort(heights_m).tolist()

    def read(station: int, layer: int, rows: slice, columns: slice) -> NDArray[Any]:
        if north_up:
            rows = slice(size["y"] - rows.stop, size["y"] - rows.start)
        index = {"station": station, "height": rising[layer], "y": rows, "x": columns}
        values: NDArray[Any] = np.asanyarray(array[tuple(index[axis] for axis in order)])
        if order.index("x") < order.index("y"):
            values = values.T
        return values[::-1] if north_up else values

    shape = (size["height"], size["y"], size["x"])
    stations = [RawStation(str(name), partial(read, n), shape) for n, name in enumerate(names)]
    return stations, tuple(float(heights_m[layer]) for layer in rising)


def axes_of(
    shape: tuple[int, ...], axes: str | Sequence[str] | None, height_count: int | None
) -> tuple[str, ...]:
    """Return the name of each axis: as given, or else where the shape leaves no doubt."""
    if not 2 <= len(shape) <= 4:
        raise InputError(f"The signal must have 2 to 4 axes, but it has shape {shape}.")
    if axes is not None:
        given = ",".join(as_names(axes, "axes"))
        names = _axis_names(axes)
        is_valid = len(set(names)) == len(names) and {"x", "y"} <= set(names) <= set(AXES)
        if not is_valid or len(names) != len(shape):
            raise InputError(
                f"{option('axes', given)} does not fit an array of shape {shape}. Name each of "
                f"its {len(shape)} axes once, from station, height, y and x; y and x are needed."
            )
        return names
    if len(shape) == 2:
        return ("y", "x")
    if all(size == 1 for size in shape[:-2]):
        return ("station", "y", "x") if len(shape) == 3 else AXES
    # A last axis shorter than the first may be stations, as in [y, x, station].
    if shape[0] <= min(shape[-2:]):
        if len(shape) == 3 and height_count in (1, shape[0]):
            return ("station" if height_count == 1 else "height", "y", "x")
        if len(shape) == 4 and height_count == shape[1] != shape[0]:
            return AXES
    form = "y,x,{}" if shape[-1] < shape[0] else "{},y,x"
    extras = ["station", "height"] if len(shape) == 3 else ["station,height"]
    examples = " or ".join(option("axes", form.format(extra)) for extra in extras)
    raise InputError(
        f"The axes of an array of shape {shape} cannot be told. Name them, as in {examples}."
    )


def like_signal(
    ground_m: Any, grid: Grid, axes: str | Sequence[str] | None, north_up: bool
) -> NDArray[Any]:
    """Return ground that is ordered as a signal with `axes` is, as [y, x] with rows rising."""
    values = as_array(ground_m, "ground_m")
    order = [name for name in _axis_names("y,x" if axes is None else axes) if name in ("x", "y")]
    if order[0] == "x" and values.shape == (grid.columns, grid.rows):
        values = values.T
    return values[::-1] if north_up and values.ndim else values


def renamed(stations: list[RawStation], station_names: Any) -> list[RawStation]:
    """Return the stations under the names that a caller gave, if any."""
    if station_names is None:
        return stations
    is_lone = not np.iterable(station_names) or (
        isinstance(station_names, str) and len(stations) == 1
    )
    names = [str(name) for name in ([station_names] if is_lone else station_names)]
    if not len(names) == len(set(names)) == len(stations):
        takes = f"{counted(len(stations), 'name')}, a different one for each station"
        raise refusal("station_names", takes, station_names)
    return [replace(station, name=name) for station, name in zip(stations, names, strict=True)]


def convert_stations(
    raw_stations: Sequence[RawStation], unit: str, nodata: float | None
) -> tuple[Station, ...]:
    """Check raw stations against their unit, and return stations that convert as they are read.

    Masked values, `nodata` and the usual marks become no data. `nodata` NaN says that zeros are
    real. The raw stations must stay readable for as long as the result is used.
    """
    mark = nodata[()] if isinstance(nodata, np.ndarray) else nodata
    if mark is not None and (isinstance(mark, bool) or not isinstance(mark, Real)):
        raise refusal("nodata", "a number", nodata)
    tally: units.Tally | None = units.Tally()
    is_large = any(math.prod(raw.shape[1:]) > MAX_FLOAT64_CELLS for raw in raw_stations)

    def read(raw: RawStation, layer: int, rows: slice, columns: slice) -> Signal:
        values = raw.read(layer, rows, columns)
        clean = units.without_marks(np.ma.getdata(values), unit, nodata)
        if np.ma.is_masked(values):
            clean[np.ma.getmaskarray(values)] = np.nan
        if tally:
            tally.add(clean)
        signal = units.to_stored(clean, unit)
        return signal.astype(np.float32, copy=False) if is_large else signal

    total = sum(math.prod(raw.shape) for raw in raw_stations)
    with progress.task("Reading the signal", total) as advance:
        stations = tuple(
            Station.scanned(
                raw.name,
                partial(read, raw),
                raw.shape,
                row=raw.row,
                column=raw.column,
                mast_m=raw.mast_m,
                advance=advance,
            )
            for raw in raw_stations
        )
    assert tally
    tally.check(unit, nodata)
    tally = None  # Later reads need not be counted.
    return stations


def _axis_names(axes: str | Sequence[str]) -> tuple[str, ...]:
    return tuple(name.strip().lower() for name in ",".join(as_names(axes, "axes")).split(","))


def _stacked(values: Any) -> NDArray[Any]:
    """Join nested lists one level at a time, because `np.array` would drop their items' masks."""
    if values is np.ma.masked:  # It is a float64, and would widen float32 values beside it.
        values = np.ma.array(np.float32(0), mask=True)
    is_list = isinstance(values, Sequence) and not isinstance(values, str | bytes | memoryview)
    holds_objects = isinstance(values, np.ndarray) and values.ndim and values.dtype == object
    if not (is_list or holds_objects):
        whole: NDArray[Any] = np.asanyarray(values)
        return whole
    items = list(values)
    if all(issubclass(kind, int | float | np.generic) for kind in set(map(type, items))):
        return np.array(items)
    parts = [_stacked(item) for item in items]
    stack = np.ma.stack if any(map(np.ma.isMaskedArray, parts)) else np.stack
    array: NDArray[Any] = stack(parts)
    return array
