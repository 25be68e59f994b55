"""Finding the map among the named arrays of an .npz or .mat file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.maps.arrays import RawArray, RawStation, axes_of, split_stations
from planner.maps.atlas import check_station_count
from planner.maps.frame import Frame
from planner.maps.station import Read
from planner.readers.formats import names
from planner.readers.formats.facts import Facts, is_describing, key_of
from planner.readers.formats.reading import Reading, Request


def read_array(array: RawArray, request: Request) -> Reading:
    """Return the reading of an array that has nothing to describe it."""
    stations, heights_m = split_stations(
        array, axes=request.axes, heights_m=request.heights_m, north_up=request.north_up
    )
    return Reading(stations, None, request.heights_m and heights_m, request.unit)


def read_variables(variables: Mapping[str, RawArray], request: Request) -> Reading:
    """Return the reading of the one array that is a map, with what the others say of it."""
    name = _choose(variables, request.variable)
    signal = variables[name]
    facts = Facts({key: array for key, array in variables.items() if key != name})
    order = _axes(signal.shape, facts, request)
    size = {"station": 1} | dict(zip(order, signal.shape, strict=True))
    frame, north_up = _frame(facts, order, size, request)
    heights_m = request.heights_m or facts.heights_m()
    split = partial(split_stations, axes=",".join(order), heights_m=heights_m, north_up=north_up)
    station_names = facts.texts("names")
    is_named = len(station_names) == size["station"]
    stations, rising = split(signal, names=station_names if is_named else None)
    is_best = len(stations) == 1 and names.is_best_server(name)
    serving = facts.numbers("serving")
    if len(stations) == 1 and serving is not None and serving.size == math.prod(signal.shape):
        (index,), _ = split(serving.reshape(signal.shape))
        stations, is_best = _by_server(stations[0], index, serving), True
    elif len(masts := facts.masts_m()) == len(stations):
        stations = [replace(s, mast_m=mast) for s, mast in zip(stations, masts, strict=True)]
    if (nodata := facts.numbers("nodata")) is not None:
        stations = [replace(s, read=partial(_without, s.read, nodata.flat[0])) for s in stations]
    unit = request.unit or names.unit_of(name.rsplit(".")[-1], "".join(facts.texts("unit")[:1]))
    return Reading(stations, frame, heights_m and rising, unit, is_named, is_best)


def _choose(variables: Mapping[str, RawArray], asked: str | None) -> str:
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(variables.items())[:20])
    if asked is not None:
        matches = [name for name in variables if asked in (name, name.rsplit(".")[-1])]
        if asked not in variables and len(matches) != 1:
            raise InputError(f"There is no array {asked!r}. --variable takes one of: {listed}.")
        return asked if asked in variables else matches[0]
    grids = [n for n, a in variables.items() if a.dtype.kind in "fiuc" and len(a.shape) >= 2]
    planes = [name for name in grids if sum(side > 1 for side in variables[name].shape) >= 2]
    candidates = [name for name in planes if not is_describing(name)]
    # MATLAB's custom is X, Y and Z, where Z is the value.
    candidates = candidates or [name for name in planes if key_of(name) == "z"]
    if not candidates and len(grids) == 1:
        candidates = grids
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        listed = ", ".join(f"{name} {variables[name].shape}" for name in candidates[:20])
        raise InputError(f"Several arrays could be the map: {listed}. Choose one with --variable.")
    raise InputError(
        f"No array is a grid of numbers; the file holds {listed or 'nothing that is read'}. "
        "Save the signal as a plain array, or name it with --variable."
    )


def _axes(shape: tuple[int, ...], facts: Facts, request: Request) -> tuple[str, ...]:
    """Return the axes: as given, or else where the other arrays' lengths leave one order."""
    # The file's heights come first, or --heights 60 would make stations of its five layers.
    layers = len(facts.heights_m() or request.heights_m or ()) or None
    stations = len(facts.texts("names") or facts.masts_m()) or None
    x, y, _ = facts.coordinates()
    # With neither known, a third axis may be either.
    can_tell = len(shape) == 2 or (len(shape) <= 4 and (layers or stations))
    if request.axes or not can_tell:
        return axes_of(shape, request.axes, layers)
    rows = columns = None
    if x is not None and y is not None:
        rows, columns = (len(y), len(x)) if x.ndim == 1 else x.shape[:2]
    wanted = {"y": rows, "x": columns, "height": layers or 1, "station": stations}
    fitting = set()
    for rest in permutations(("station", "height"), max(len(shape) - 2, 0)):
        for plane in (("y", "x"), ("x", "y"))[: 1 + (rows != columns)]:
            for order in ((*rest, *plane), (*plane, *rest)):
                size = {"height": 1} | dict(zip(order, shape, strict=False))
                if all(wanted[axis] in (side, None) for axis, side in size.items()):
                    fitting.add(",".join(order))
    return axes_of(shape, fitting.pop() if len(fitting) == 1 else None, layers)


def _frame(
    facts: Facts, order: Sequence[str], size: Mapping[str, int], request: Request
) -> tuple[Frame | None, bool]:
    """Return the frame with its rows rising, and whether the array's rows run the other way."""
    frame = facts.frame(size["y"], size["x"], is_x_first=order.index("x") < order.index("y"))
    x, _, crs = facts.coordinates()
    side_m, north_up = request.cell_size_m, request.north_up
    if frame is None:
        if x is not None and (side_m is None or request.origin_m is None):
            raise InputError(
                f"The file's x and y are no regular grid of {size['x']} × {size['y']} cells. "
                "Check --axes, or give --cell-size and --origin in their place."
            )
        return None, north_up
    frame = replace(frame, crs=request.crs or crs)
    if frame.dy < 0 and not frame.x_per_row and not frame.y_per_column:
        frame, north_up = replace(frame, y=frame.y + frame.rows * frame.dy, dy=-frame.dy), True
    is_plain = frame.crs is None and frame.is_upright and math.isclose(frame.dx, frame.dy)
    if side_m and is_plain and not math.isclose(frame.dx, side_m):
        progress.warn(
            f"The file's cells are {frame.dx:g} m wide, but were taken to be {side_m:g} m, "
            "as --cell-size says."
        )
        frame = replace(frame, dx=side_m, dy=side_m)
    return frame, north_up


def _by_server(best: RawStation, index: RawStation, serving: NDArray[Any]) -> list[RawStation]:
    """Split a best-server signal by the index, from 0, of the station that serves each cell."""
    indices = np.unique(serving[np.isfinite(serving) & (serving >= 0)]).tolist()
    check_station_count(len(indices))

    def read(station: float, layer: int, rows: slice, columns: slice) -> NDArray[Any]:
        where = layer, rows, columns
        return np.ma.MaskedArray(best.read(*where), index.read(*where) != station)

    return [replace(best, name=f"{n + 1:.12g}", read=partial(read, n)) for n in indices]


def _without(read: Read, nodata: float, layer: int, rows: slice, columns: slice) -> NDArray[Any]:
    values = read(layer, rows, columns)
    with np.errstate(over="ignore"):
        return np.ma.MaskedArray(values, np.ma.getdata(values) == float(nodata))
