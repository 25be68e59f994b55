"""Resampling that never invents coverage.

A cell takes the weakest of all the pixels that it may overlap, and has no data if any of them has
none or lies outside the file. GDAL's minimum would skip those.
"""

import math
from dataclasses import dataclass

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.maps import ground
from planner.maps.frame import Frame
from planner.maps.grid import Grid, shifted
from planner.maps.precision import Floats, Ints, Signal
from planner.maps.station import Station

MAX_PIXELS_A_SIDE = 250  # Of one cell.

_MAX_READ_PIXELS = 4_000_000
_NODE_CELLS = 16  # Corners are projected this far apart, and interpolated between.
_TOUCH = 1e-5  # An overlap thinner than this share of a pixel is rounding.


def resample(station: Station, frame: Frame, grid: Grid, crs: str | None) -> Station:
    """Return a station whose window is in `frame`'s pixels as one on `grid`, read on demand."""
    if grid.cell_size_m > MAX_PIXELS_A_SIDE * ground.pixel_sides_m(frame, crs)[0]:
        raise InputError(
            f"Cells of {grid.cell_size_m:g} m are more than {MAX_PIXELS_A_SIDE} pixels wide. "
            "Give a smaller --cell-size."
        )
    if station.signal_range is None:
        return station
    layers, height, width = station.shape
    window = shifted(slice(0, height), station.row), shifted(slice(0, width), station.column)
    x, y = ground.outline(frame, crs, window)
    rows = _covering(y - grid.y_m, grid.cell_size_m, grid.rows)
    columns = _covering(x - grid.x_m, grid.cell_size_m, grid.columns)
    sampler = _Sampler(station, frame, grid, crs)
    shape = (layers, rows.stop - rows.start, columns.stop - columns.start)
    with progress.task("Resampling", math.prod(shape)) as advance:
        return Station.scanned(
            station.name,
            lambda k, j, i: sampler.read(k, shifted(j, rows.start), shifted(i, columns.start)),
            shape,
            row=rows.start,
            column=columns.start,
            mast_m=station.mast_m if frame.crs == crs else None,
            advance=advance,
        )


def _covering(offsets_m: Floats, size_m: float, count: int) -> slice:
    first = min(max(math.floor(offsets_m.min() / size_m), 0), count - 1)
    return slice(first, max(min(math.ceil(offsets_m.max() / size_m), count), first + 1))


@dataclass(frozen=True)
class _Sampler:
    station: Station
    frame: Frame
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
        """Return each cell's first and last pixel: columns, then rows. -1 is off the frame."""
        # Nodes lie at fixed places, so that a cell does not depend on what is read with it.
        nodes = [
            np.arange(span.start // _NODE_CELLS - 1, span.stop // _NODE_CELLS + 3) * _NODE_CELLS
            for span in (columns, rows)
        ]
        i, j = np.meshgrid(*nodes)
        x, y = self.grid.x_m + i * self.grid.cell_size_m, self.grid.y_m + j * self.grid.cell_size_m
        x, y = ground.mover(self.crs, self.frame.crs)(x, y)
        ranges = []
        with np.errstate(invalid="ignore"):
            at_nodes = self.frame.pixel(self._unwrapped(x), y)
            for values, count in zip(at_nodes, (self.frame.columns, self.frame.rows), strict=True):
                low, high = _bounds(values, rows, columns)
                first, last = np.floor(low + _TOUCH), np.floor(high - _TOUCH)
                is_inside = (first >= 0) & (last < count)
                ends = (np.where(is_inside, end, -1) for end in (first, np.maximum(first, last)))
                ranges.append((next(ends).astype(np.int64), next(ends).astype(np.int64)))
        return ranges

    def _unwrapped(self, x: Floats) -> Floats:
        """Bring longitudes to the frame's side of the date line: it may run from 179 to 181."""
        if self.frame.crs == self.crs or not ground.parse_crs(str(self.frame.crs)).is_geographic:
            return x
        return (x - self.frame.x + 180) % 360 - 180 + self.frame.x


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
