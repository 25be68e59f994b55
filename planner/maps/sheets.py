"""Joining sheets, each from one file or one solver run, into one map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.wording import number
from planner.maps import ground
from planner.maps.atlas import Atlas, check_heights, check_station_count
from planner.maps.earth import anchored_crs
from planner.maps.frame import Frame
from planner.maps.grid import Grid, shifted
from planner.maps.precision import Signal, as_decimal
from planner.maps.resampling import resample
from planner.maps.station import Station

MAX_VALUES = 10_000_000_000  # Cells × heights × stations, within the stations' windows.


@dataclass(frozen=True)
class Sheet:
    """Stations in a stored unit, with their windows in the pixels of `frame`."""

    source: str
    unit: str
    frame: Frame
    heights_m: tuple[float, ...]
    stations: tuple[Station, ...]


def check_values(count: int) -> None:
    """Refuse a map with too many values, before any is read."""
    if count > MAX_VALUES:
        raise InputError(
            f"The map has {count:,} values (cells × heights × stations); the limit is "
            f"{MAX_VALUES:,}. Use larger cells, a smaller area, or fewer heights."
        )


def join_sheets(
    sheets: Sequence[Sheet],
    *,
    cell_size_m: float | None = None,
    anchor: tuple[float, float] | None = None,
) -> Atlas:
    """Return the map of some sheets, resampled where their pixels are not its cells.

    Stations of one name are one station, and must be at different heights. `anchor` is the map's
    point 0,0: it places sheets that have no place on Earth, and reprojects those that have.
    """
    _check_alike(sheets)
    frames = [sheet.frame for sheet in sheets]
    crs = ground.choose_crs(frames)
    if anchor is not None:
        crs = anchored_crs(*anchor)
        frames = [replace(frame, crs=frame.crs or crs) for frame in frames]
    grid = ground.choose_grid(frames, crs, cell_size_m)
    heights_m = tuple(sorted({height for sheet in sheets for height in sheet.heights_m}))
    check_heights(heights_m)
    layers: dict[str, dict[float, tuple[Station, int]]] = {}
    for sheet, frame in zip(sheets, frames, strict=True):
        for station in _on_grid(replace(sheet, frame=frame), grid, crs):
            own = layers.setdefault(station.name, {})
            for layer, height_m in enumerate(sheet.heights_m):
                if height_m in own:
                    raise InputError(f"{station.name!r} is given twice at {number(height_m)} m.")
                own[height_m] = (station, layer)
    check_station_count(len(layers))
    stations = tuple(_stacked([own.get(height) for height in heights_m]) for own in layers.values())
    check_values(sum(math.prod(station.shape) for station in stations))
    return Atlas(grid, sheets[0].unit, heights_m, stations, crs)


def _check_alike(sheets: Sequence[Sheet]) -> None:
    first = sheets[0]
    for sheet in sheets:
        if sheet.unit != first.unit:
            raise InputError(
                f"{first.source} is in {first.unit} and {sheet.source} in {sheet.unit}, "
                "but a map has one unit. Import them separately."
            )
        if (sheet.frame.crs is None) != (first.frame.crs is None):
            raise InputError(
                f"Of {first.source} and {sheet.source}, only one has a place on Earth. "
                "Give --crs if both are in one coordinate system."
            )


def _on_grid(sheet: Sheet, grid: Grid, crs: str | None) -> list[Station]:
    if offset := ground.offset_in(grid, crs, sheet.frame):
        return [
            replace(station, row=station.row + offset[0], column=station.column + offset[1])
            for station in sheet.stations
        ]
    short, long = ground.pixel_sides_m(sheet.frame, crs)
    growth = short * long / grid.cell_size_m**2
    check_values(int(growth * sum(math.prod(station.shape) for station in sheet.stations)))
    stations = [resample(station, sheet.frame, grid, crs) for station in sheet.stations]
    progress.note(
        f"{sheet.source}: pixels of {short:.4g} × {long:.4g} m were resampled to square cells of "
        f"{grid.cell_size_m:g} m. Each takes the weakest pixel under it, and has no data if any "
        "has none."
    )
    return stations


def _stacked(layers: Sequence[tuple[Station, int] | None]) -> Station:
    """Return one station from the station and layer, if any, that gives each of its heights."""
    parts = list({id(layer[0]): layer[0] for layer in layers if layer}.values())
    if len(parts) == 1 and all(layers):
        return parts[0]
    heard = [part for part in parts if part.signal_range]
    if not heard:
        return replace(parts[0], shape=(len(layers), 0, 0))
    south, west = min(part.row for part in heard), min(part.column for part in heard)
    north = max(part.row + part.shape[1] for part in heard)
    east = max(part.column + part.shape[2] for part in heard)
    dtype = np.result_type(*(part.dtype for part in heard))
    ends = [end for part in heard for end in part.signal_range or ()]

    def read(layer: int, rows: slice, columns: slice) -> Signal:
        values = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, dtype)
        if source := layers[layer]:
            part, own_layer = source
            if overlap := part.overlap(own_layer, shifted(rows, south), shifted(columns, west)):
                where, own = overlap
                values[where] = own if own.dtype == dtype else as_decimal(own)
        return values

    shape = (len(layers), north - south, east - west)
    name, mast_m = parts[0].name, parts[0].mast_m
    return Station(name, read, shape, dtype, (min(ends), max(ends)), south, west, mast_m)
