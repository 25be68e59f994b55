"""A map's cells, reduced to the pixels of a picture.

A pixel shows the worst of its cells, so that no dead zone is hidden. The map is read in pieces.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from planner.airspace.airspace import Airspace
from planner.common import progress
from planner.maps.grid import Grid, spans
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints, Signal, lowest_passing

_PIECE = 2048  # The side, in cells, of what is held at once.
_RELIEF_CONTRAST = 1.6


@dataclass(frozen=True)
class Viewport:
    """A window of a map's cells, grouped `step` × `step` into pixels. The last may be smaller."""

    grid: Grid
    rows: slice
    columns: slice
    step: int

    @classmethod
    def of(cls, grid: Grid, side: int, window: tuple[slice, slice] | None = None) -> Self:
        """Fit a window's rows and columns, by default the whole map, into `side` pixels a side."""
        rows, columns = window or (slice(0, grid.rows), slice(0, grid.columns))
        longest = max(rows.stop - rows.start, columns.stop - columns.start)
        return cls(grid, rows, columns, -(-longest // side))

    @classmethod
    def around(cls, grid: Grid, side: int, points: Floats) -> Self:
        """Show the whole map if it fits cell for cell, and else the part round rows of x and y."""
        cells = (points[:, :2] - (grid.x_m, grid.y_m)) / grid.cell_size_m
        low, high = cells.min(axis=0), cells.max(axis=0)
        width = max(side, math.ceil(1.25 * (high - low).max()) + 2)

        def span(middle: float, count: int) -> slice:
            first = max(min(round(middle - width / 2), count - width), 0)
            return slice(first, min(first + width, count))

        column, row = (low + high) / 2
        return cls.of(grid, side, (span(row, grid.rows), span(column, grid.columns)))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and columns of pixels."""
        rows, columns = (len(range(s.start, s.stop, self.step)) for s in (self.rows, self.columns))
        return rows, columns

    @property
    def pixel_m(self) -> float:
        """The side of a pixel."""
        return self.step * self.grid.cell_size_m

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """The window's west, south, east and north edges."""
        grid, size = self.grid, self.grid.cell_size_m
        west, east = (grid.x_m + i * size for i in (self.columns.start, self.columns.stop))
        south, north = (grid.y_m + j * size for j in (self.rows.start, self.rows.stop))
        return west, south, east, north

    def pieces(self) -> Iterator[tuple[slice, slice, tuple[slice, slice]]]:
        """Yield the rows and columns of cells of each piece, and the pixels that it fills."""
        pixels = max(_PIECE // self.step, 1)

        def cuts(span: slice) -> list[tuple[slice, slice]]:
            parts = spans(span.start, span.stop, pixels * self.step)
            return [(part, slice(n * pixels, (n + 1) * pixels)) for n, part in enumerate(parts)]

        for rows, pixel_rows in cuts(self.rows):
            for columns, pixel_columns in cuts(self.columns):
                yield rows, columns, (pixel_rows, pixel_columns)

    def caveats(self) -> list[str]:
        """Return a sentence for each way in which the viewport shows less than the map holds."""
        sentences = []
        if self.bounds_m != self.grid.bounds_m:
            sentences.append("Only part of the map is shown.")
        if self.step > 1:
            sentences.append(f"Each pixel shows the worst of {self.step} × {self.step} cells.")
        return sentences


def pooled(cells: NDArray[Any], step: int, combine: np.ufunc) -> NDArray[Any]:
    """Combine each `step` × `step` group of a [row, column] array. `np.minimum` keeps any NaN."""
    if step == 1:
        return cells
    # Whole rows first: `reduceat` is slow across rows.
    rows = np.stack([combine.reduce(cells[part], axis=0) for part in spans(0, len(cells), step)])
    pixels: NDArray[Any] = combine.reduceat(rows, np.arange(0, rows.shape[1], step), axis=1)
    return pixels


class State(IntEnum):
    """What a pixel is to a drone, from best to worst."""

    OPEN = 0
    PARTLY_CLOSED = 1  # Some of its cells or heights are open, and some are not.
    BLOCKED = 2  # The signal is enough, but something else closes it.
    WEAK = 3
    NO_DATA = 4


def state_names(airspace: Airspace) -> dict[State, str]:
    """Return what each state is called, with all that can block a cell in an airspace."""
    options, terrain = airspace.options, airspace.map_data.terrain
    causes = ["Obstacle", "clearance"] + ["unknown ground"] * bool(terrain and terrain.has_voids)
    causes += ["too few masts"] * (options.min_stations > 1) + ["bounds"] * bool(options.bounds_m)
    return {
        State.OPEN: "Feasible",
        State.PARTLY_CLOSED: "Partly closed",
        State.BLOCKED: f"{', '.join(causes[:-1])} or {causes[-1]}",
        State.WEAK: "Below the threshold",
        State.NO_DATA: "No data",
    }


@dataclass(frozen=True)
class Overview:
    """The pixels of one or more layers, as [row, column], for every threshold.

    `signal` is the weakest cell's, and NaN if any has no data. `station` serves the pixel's first
    cell, on the layer where the pixel is weakest; it is -1 for none. All of a pixel's cells are
    open up to the threshold `all_open_to`, and some of them up to `any_open_to`.
    """

    signal: Signal
    station: Ints
    all_open_to: Signal
    any_open_to: Signal

    def merged(self, other: "Overview") -> "Overview":
        """Return the overview of these layers and the other's together."""
        return Overview(
            np.minimum(self.signal, other.signal),
            np.where(other.signal < self.signal, other.station, self.station),
            np.minimum(self.all_open_to, other.all_open_to),
            np.maximum(self.any_open_to, other.any_open_to),
        )

    def states(self, threshold: float) -> NDArray[np.uint8]:
        """Return each pixel's `State` at a threshold."""
        lowest_open = lowest_passing(threshold, self.signal.dtype)
        cases = {
            State.OPEN: self.all_open_to >= lowest_open,
            State.PARTLY_CLOSED: self.any_open_to >= lowest_open,
            State.NO_DATA: np.isnan(self.signal),
            State.WEAK: self.signal < lowest_open,
        }
        return np.select(list(cases.values()), list(cases), State.BLOCKED).astype(np.uint8)


class Relief(NamedTuple):
    """The ground at each pixel's centre, NaN at a void, and the light that falls on it.

    The light comes from the north-west. It multiplies a colour, and is 1 on level ground.
    """

    ground_m: Floats
    light: Floats


def weakest_signal(map_data: MapData, layer: int, viewport: Viewport) -> Signal:
    """Return the weakest best-server signal in each pixel, NaN if any of its cells has no data."""
    signal = np.empty(viewport.shape, map_data.dtype)
    for rows, columns, pixels in progress.track(list(viewport.pieces()), "Drawing the map"):
        signal[pixels] = pooled(
            map_data.best_signal(layer, rows, columns), viewport.step, np.minimum
        )
    return signal


def overview_of(airspace: Airspace, viewport: Viewport, layers: Sequence[int]) -> Overview:
    """Reduce some of the layers in use, counted from 0, to one overview."""
    map_data, step, without = airspace.map_data, viewport.step, airspace.options.without
    whole = Overview(
        np.full(viewport.shape, np.inf, map_data.dtype),
        np.full(viewport.shape, -1, np.int16),
        np.full(viewport.shape, np.inf, map_data.dtype),
        np.full(viewport.shape, -np.inf, map_data.dtype),
    )
    work = list(product(layers, viewport.pieces()))
    for layer, (rows, columns, pixels) in progress.track(work, "Drawing the map"):
        signal, station = map_data.best_server(airspace.layers[layer], rows, columns, without)
        open_to = airspace.cell_max_thresholds(layer, rows, columns)
        piece = Overview(
            pooled(signal, step, np.minimum),
            station[::step, ::step],
            pooled(open_to, step, np.minimum),
            pooled(open_to, step, np.maximum),
        )
        so_far = Overview(*(array[pixels] for array in vars(whole).values()))
        for name, values in vars(so_far.merged(piece)).items():
            getattr(whole, name)[pixels] = values
    return whole


def relief_of(map_data: MapData, viewport: Viewport) -> Relief | None:
    """Return the ground in a viewport, or None on a map with no terrain."""
    if map_data.terrain is None:
        return None
    # A padding of one pixel gives the outer pixels their slope, so that neighbouring tiles match.
    y_m, x_m = (
        first_m + (np.arange(-1, count + 1) + 0.5) * viewport.pixel_m
        for first_m, count in zip(viewport.bounds_m[1::-1], viewport.shape, strict=True)
    )
    west, south, east, north = map_data.grid.bounds_m
    ground_m = map_data.terrain.at_centres(x_m.clip(west, east), y_m.clip(south, north))
    rise_north, rise_east = np.gradient(ground_m, viewport.pixel_m)
    facing = np.tanh(_RELIEF_CONTRAST * np.nan_to_num(rise_east - rise_north))[1:-1, 1:-1]
    return Relief(ground_m[1:-1, 1:-1], 1 + facing * np.where(facing > 0, 0.15, 0.42))


def colour_range(signals: Sequence[Signal]) -> tuple[float, float]:
    """Return the ends of a colour scale. The weakest hundredth shares the lowest colour."""
    values = np.concatenate([signal[~np.isnan(signal)] for signal in signals])
    if not len(values):
        return 0.0, 1.0
    low, high = float(np.percentile(values, 1)), float(values.max())
    low = low if low < high else float(values.min())
    return (low, high) if low < high else (low - 1, high + 1)
