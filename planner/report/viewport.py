"""Fitting a map of any size into a picture, a piece at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.maps.grid import Grid, spans
from planner.maps.precision import Floats

_PIECE = 2048  # The side, in cells, of what is held at once.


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
