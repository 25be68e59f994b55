"""Joining rasters, each from one file or one solver run, into one map.

Where pixels are not the map's cells, a cell takes the weakest pixel that its bounding box overlaps,
after the unit is converted. It has no data if any of them has none or lies outside the raster. This
is not left to GDAL, whose minimum skips missing pixels and so would invent coverage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import number
from planner.maps.crs import WGS84, anchored_crs, parse_crs, transformer
from planner.maps.geotransform import (
    GeoTransform,
    choose_crs,
    choose_grid,
    offset_in,
    outline,
    pixel_sides_m,
)
from planner.maps.grid import Grid, shifted
from planner.maps.map_data import MapData, check_heights, check_station_count
from planner.maps.masts import Masts, mast_name
from planner.maps.precision import Floats, Ints, Signal, as_decimal
from planner.maps.station import Station

MAX_VALUES = 10_000_000_000  # Cells × heights × stations, within the stations' windows.
MAX_PIXELS_A_SIDE = 250  # A cell may be this many pixels wide.

_MAX_READ_PIXELS = 4_000_000
_NODE_CELLS = 16  # Corners are projected this far apart, and interpolated between.
_TOUCH = 1e-5  # An overlap thinner than this share of a pixel is rounding.


@dataclass(frozen=True)
class Raster:
    """Stations in a stored unit, with their windows in the pixels of `transform`."""

    source: str
    unit: str
    transform: GeoTransform
    heights_m: tuple[float, ...]
    stations: tuple[Station, ...]


def check_values(count: int) -> None:
    """Refuse a map with too many values, before any is read."""
    if count > MAX_VALUES:
        raise InputError(
            f"The map has {count:,} values (cells × heights × stations); the limit is "
            f"{MAX_VALUES:,}. Use larger cells, a smaller area, or fewer heights."
        )


def mosaic(
    rasters: Sequence[Raster],
    *,
    cell_size_m: float | None = None,
    anchor: tuple[float, float] | None = None,
) -> MapData:
    """Return the map of some rasters, resampled where their pixels are not its cells.

    Stations of one name are one station, and must be at different heights. `anchor` is the map's
    point 0,0: it places rasters that have no place on Earth, and reprojects those that have.
    """
    _check_alike(rasters)
    transforms = [raster.transform for raster in rasters]
    crs = choose_crs(transforms)
    if anchor is not None:
        crs = anchored_crs(*anchor)
        transforms = [replace(transform, crs=transform.crs or crs) for transform in transforms]
    grid = choose_grid(transforms, crs, cell_size_m)
    heights_m = tuple(sorted({height for raster in rasters for height in raster.heights_m}))
    check_heights(heights_m)
    layers: dict[str, dict[float, tuple[Station, int]]] = {}
    for raster, transform in zip(rasters, transforms, strict=True):
        for station in _on_grid(replace(raster, transform=transform), grid, crs):
            own = layers.setdefault(station.name, {})
            for layer, height_m in enumerate(raster.heights_m):
                if height_m in own:
                    raise InputError(f"{station.name!r} is given twice at {number(height_m)} m.")
                own[height_m] = (station, layer)
    check_station_count(len(layers))
    stations = tuple(_stacked([own.get(height) for height in heights_m]) for own in layers.values())
    check_values(sum(math.prod(station.shape) for station in stations))
    if any(transform.crs != crs for transform in transforms):
        stations = _without_positions(stations)
    return MapData(grid, rasters[0].unit, heights_m, stations, crs)


def _check_alike(rasters: Sequence[Raster]) -> None:
    first = rasters[0]
    for raster in rasters:
        if raster.unit != first.unit:
            raise InputError(
                f"{first.source} is in {first.unit} and {raster.source} in {raster.unit}, "
                "but a map has one unit. Import them separately."
            )
        if (raster.transform.crs is None) != (first.transform.crs is None):
            raise InputError(
                f"Of {first.source} and {raster.source}, only one has a place on Earth. "
                f"Give {option('crs')} if both are in one coordinate system."
            )


def _on_grid(raster: Raster, grid: Grid, crs: str | None) -> list[Station]:
    if offset := offset_in(grid, crs, raster.transform):
        return [
            replace(station, row=station.row + offset[0], column=station.column + offset[1])
            for station in raster.stations
        ]
    short, long = pixel_sides_m(raster.transform, crs)
    growth = short * long / grid.cell_size_m**2
    check_values(int(growth * sum(math.prod(station.shape) for station in raster.stations)))
    stations = [_resampled(station, raster.transform, grid, crs) for station in raster.stations]
    progress.note(
        f"{raster.source}: pixels of {short:.4g} × {long:.4g} m were resampled to square cells of "
        f"{grid.cell_size_m:g} m. Each takes the weakest pixel under it, and has no data if any "
        "has none."
    )
    return stations


def _stacked(layers: Sequence[tuple[Station, int] | None]) -> Station:
    """Return one station from the station and layer, if any, that gives each of its heights."""
    parts = list({id(layer[0]): layer[0] for layer in layers if layer}.values())
    if len(parts) == 1 and all(layers):
        return parts[0]
    with_data = [part for part in parts if part.signal_range]
    if not with_data:
        return replace(parts[0], shape=(len(layers), 0, 0))
    south, west = min(part.row for part in with_data), min(part.column for part in with_data)
    north = max(part.row + part.shape[1] for part in with_data)
    east = max(part.column + part.shape[2] for part in with_data)
    dtype = np.result_type(*(part.dtype for part in with_data))
    ends = [end for part in with_data for end in part.signal_range or ()]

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


def _without_positions(stations: tuple[Station, ...]) -> tuple[Station, ...]:
    """Drop the masts' positions, which are not in the map's metres, but keep who shares a mast."""
    masts = Masts.of(stations)
    names = [masts.names[index] for index in masts.of_station]
    return tuple(
        replace(station, mast_m=None, mast=None if name == mast_name(station) else name)
        for station, name in zip(stations, names, strict=True)
    )


def _resampled(station: Station, transform: GeoTransform, grid: Grid, crs: str | None) -> Station:
    """Return a station whose window is in `transform`'s pixels as one on `grid`, read on demand."""
    if grid.cell_size_m > MAX_PIXELS_A_SIDE * pixel_sides_m(transform, crs)[0]:
        raise InputError(
            f"Cells of {grid.cell_size_m:g} m are more than {MAX_PIXELS_A_SIDE} pixels wide. "
            f"Give a smaller {option('cell_size_m')}."
        )
    if station.signal_range is None:
        return station
    layers, height, width = station.shape
    window = shifted(slice(0, height), station.row), shifted(slice(0, width), station.column)
    x, y = outline(transform, crs, window)
    rows = _covering(y - grid.y_m, grid.cell_size_m, grid.rows)
    columns = _covering(x - grid.x_m, grid.cell_size_m, grid.columns)
    sampler = _Sampler(station, transform, grid, crs)
    shape = (layers, rows.stop - rows.start, columns.stop - columns.start)
    with progress.task("Resampling", math.prod(shape)) as advance:
        return Station.scanned(
            station.name,
            lambda k, j, i: sampler.read(k, shifted(j, rows.start), shifted(i, columns.start)),
            shape,
            row=rows.start,
            column=columns.start,
            mast_m=station.mast_m,
            advance=advance,
        )


def _covering(offsets_m: Floats, size_m: float, count: int) -> slice:
    first = min(max(math.floor(offsets_m.min() / size_m), 0), count - 1)
    return slice(first, max(min(math.ceil(offsets_m.max() / size_m), count), first + 1))


@dataclass(frozen=True)
class _Sampler:
    station: Station
    transform: GeoTransform
    grid: Grid
    crs: str | None

    def read(self, layer: int, rows: slice, columns: slice) -> Signal:
        """Return the weakest pixel under each of the grid's cells."""
        (west, east), (south, north) = self._pixel_ranges(rows, columns)
        return self._weakest(layer, np.stack([south, north, west, east]))

    def _weakest(self, layer: int, boxes: Ints) -> Signal:
        """Return the minimum over boxes, given as the first and last row and column of each."""
        south, north, west, east = boxes
        rows = slice(int(south.min()), int(north.max()) + 1)
        columns = slice(int(west.min()), int(east.max()) + 1)
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        if math.prod(shape) > _MAX_READ_PIXELS and south.size > 1:
            axis = int(np.argmax(south.shape))
            halves = np.array_split(boxes, 2, axis + 1)
            return np.concatenate([self._weakest(layer, half) for half in halves], axis)
        pixels = np.full(shape, np.nan, self.station.dtype)
        if overlap := self.station.overlap(layer, rows, columns):
            pixels[overlap[0]] = overlap[1]
        weakest = np.full(south.shape, np.inf, self.station.dtype)
        for up in range(int((north - south).max()) + 1):
            row_starts = (np.minimum(south + up, north) - rows.start) * shape[1] - columns.start
            for right in range(int((east - west).max()) + 1):
                under = pixels.take(row_starts + np.minimum(west + right, east))
                np.minimum(weakest, under, out=weakest)  # It keeps NaN.
        return weakest

    def _pixel_ranges(self, rows: slice, columns: slice) -> list[tuple[Ints, Ints]]:
        """Return each cell's first and last pixel: columns, then rows. -1 is off the raster."""
        # Nodes lie at fixed places, so that a cell does not depend on what is read with it.
        nodes = [
            np.arange(span.start // _NODE_CELLS - 1, span.stop // _NODE_CELLS + 3) * _NODE_CELLS
            for span in (columns, rows)
        ]
        i, j = np.meshgrid(*nodes)
        x, y = self.grid.x_m + i * self.grid.cell_size_m, self.grid.y_m + j * self.grid.cell_size_m
        x, y = transformer(self.crs, self.transform.crs)(x, y)
        ranges = []
        with np.errstate(invalid="ignore"):
            at_nodes = self.transform.pixel(self._unwrapped(x), y)
            for values, count in zip(
                at_nodes, (self.transform.columns, self.transform.rows), strict=True
            ):
                low, high = _bounds(values, rows, columns)
                first, last = np.floor(low + _TOUCH), np.floor(high - _TOUCH)
                is_inside = (first >= 0) & (last < count)
                ends = (np.where(is_inside, end, -1) for end in (first, np.maximum(first, last)))
                ranges.append((next(ends).astype(np.int64), next(ends).astype(np.int64)))
        return ranges

    def _unwrapped(self, x: Floats) -> Floats:
        """Bring x to the raster's side of the date line: it may run from 179 to 181."""
        if self.transform.crs == self.crs or not (width := _world_width(str(self.transform.crs))):
            return x
        return (x - self.transform.x + width / 2) % width - width / 2 + self.transform.x


@lru_cache(maxsize=16)
def _world_width(crs: str) -> float | None:
    """Return the x after which the world repeats, in degrees or on a cylinder such as Mercator."""
    if parse_crs(crs).is_geographic:
        return 360
    lon = np.tile(np.arange(-175.0, 180, 10), (2, 1))
    x, _ = transformer(WGS84, crs)(lon, np.broadcast_to([[0.0], [40.0]], lon.shape))
    if not np.isfinite(x).all():
        return None
    steps = np.diff(x)
    step = float(np.median(steps))
    # One step in each row may be the jump at the projection's edge.
    return 36 * step if np.count_nonzero(~np.isclose(steps, step)) <= 2 and step > 0 else None


def _bounds(at_nodes: Floats, rows: slice, columns: slice) -> tuple[Floats, Floats]:
    """Return the least and most that a smooth function, known at the nodes, is in each cell."""
    inner = at_nodes[1:-1, 1:-1]
    # Linear interpolation errs by an eighth of the second differences; twice that is allowed.
    bend = np.abs(np.diff(at_nodes[:, 1:-1], 2, 0)) + np.abs(np.diff(at_nodes[1:-1], 2, 1))
    corners, margin = inner, bend / 4
    for axis, span in enumerate((rows, columns)):
        steps = np.arange(span.start, span.stop + 1) - span.start // _NODE_CELLS * _NODE_CELLS
        node, part = np.divmod(steps, _NODE_CELLS)
        share = np.expand_dims(part / _NODE_CELLS, 1 - axis)
        corners = corners.take(node, axis) * (1 - share) + corners.take(node + 1, axis) * share
        margin = margin.take(node[:-1], axis)
    low, high = np.minimum(corners[:-1], corners[1:]), np.maximum(corners[:-1], corners[1:])
    return (
        np.minimum(low[:, :-1], low[:, 1:]) - margin,
        np.maximum(high[:, :-1], high[:, 1:]) + margin,
    )
