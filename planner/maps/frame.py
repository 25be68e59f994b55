"""Where a file's pixels lie, before they become the square cells of a map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.maps.precision import Floats, Ints, as_decimal

# How far, in steps, a position written with few digits may lie from its place on a regular grid.
MAX_JITTER = 0.06


@dataclass(frozen=True)
class Frame:
    """Pixels of any shape, in the units of `crs`, or in metres if there is none.

    (`x`, `y`) is the outer corner of pixel (0, 0). A step to the next column moves by `dx` in x
    and `y_per_column` in y; a step to the next row by `x_per_row` and `dy`.
    """

    columns: int
    rows: int
    x: float
    y: float
    dx: float
    dy: float
    crs: str | None = None
    x_per_row: float = 0.0
    y_per_column: float = 0.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.x + self.y + self._area) and self._area):
            raise InputError("The cells have no size, or a size or place that is not a number.")

    @property
    def is_upright(self) -> bool:
        """Whether columns count along x and rows along y, both rising."""
        return self.dx > 0 and self.dy > 0 and not self.x_per_row and not self.y_per_column

    @property
    def _area(self) -> float:
        return self.dx * self.dy - self.x_per_row * self.y_per_column

    def position(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Return x and y of places given in pixels from the frame's corner."""
        return (
            self.x + column * self.dx + row * self.x_per_row,
            self.y + column * self.y_per_column + row * self.dy,
        )

    def pixel(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the inverse of `position`."""
        x, y = x - self.x, y - self.y
        return (
            (x * self.dy - y * self.x_per_row) / self._area,
            (y * self.dx - x * self.y_per_column) / self._area,
        )


def fit_steps(centres: Floats, indices: Ints) -> tuple[float, float] | None:
    """Return (first, step) with `centres` at `first + indices * step`, or None if they are not.

    The step is the roundest that fits about as well as any: 10, not 9.99998. It is 0 for one index.
    """
    low, high = int(indices.argmin()), int(indices.argmax())
    count = int(indices[high] - indices[low])
    if not count:
        return float(centres[low]), 0.0
    step = float(centres[high] - centres[low]) / count
    first = float(centres[low]) - int(indices[low]) * step
    jitter = float(np.abs(centres - first - indices * step).max())
    if not (step and jitter <= MAX_JITTER * abs(step)):
        return None
    slack = min(max(2 * jitter, 1e-6 * abs(step)), MAX_JITTER / 2 * abs(step)) / count
    rounded = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return first, next(short for short in rounded if abs(short - step) <= slack)


def frame_of_steps(
    shape: tuple[int, int], x: tuple[float, float], y: tuple[float, float], crs: str | None = None
) -> Frame | None:
    """Return the frame of (rows, columns) pixels from two results of `fit_steps`.

    A single row or column has square pixels; for a single pixel there is no telling.
    """
    dx, dy = x[1] or abs(y[1]), y[1] or abs(x[1])
    if not dx:
        return None
    # Steps that differ by less than the positions' noise are one; the longer side knows it best.
    if abs(abs(dx) - abs(dy)) * min(shape) <= MAX_JITTER / 2 * abs(dx):
        side = dx if shape[1] >= shape[0] else dy
        dx, dy = math.copysign(side, dx), math.copysign(side, dy)
    return Frame(
        shape[1], shape[0], round(x[0] - dx / 2, 10), round(y[0] - dy / 2, 10), dx, dy, crs
    )


def frame_of_centres(x: NDArray[Any], y: NDArray[Any], crs: str | None = None) -> Frame | None:
    """Return the frame whose pixels have these centres, or None if they form no regular grid.

    Both arrays are [row, column], and may have one row or one column that stands for all.
    """
    x, y = (as_decimal(v) if v.dtype.kind == "f" else v.astype(np.float64) for v in (x, y))
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    rows, columns = np.broadcast_shapes(x.shape, y.shape)
    along_x, along_y = fit_steps(x[0], np.arange(x.shape[1])), fit_steps(y[:, 0], np.arange(len(y)))
    if along_x and along_y:
        drift = max(np.abs(x - x[:1]).max(), np.abs(y - y[:, :1]).max())
        frame = frame_of_steps((rows, columns), along_x, along_y, crs)
        if frame and drift <= MAX_JITTER * min(abs(frame.dx), abs(frame.dy)):
            return frame
    return _turned_frame(x, y, crs) if x.shape == y.shape and min(rows, columns) > 1 else None


def _turned_frame(x: Floats, y: Floats, crs: str | None) -> Frame | None:
    rows, columns = x.shape
    dx, y_per_column = (float(v[0, -1] - v[0, 0]) / (columns - 1) for v in (x, y))
    x_per_row, dy = (float(v[-1, 0] - v[0, 0]) / (rows - 1) for v in (x, y))
    if dx * dy == x_per_row * y_per_column:
        return None
    corner = float(x[0, 0]) - (dx + x_per_row) / 2, float(y[0, 0]) - (dy + y_per_column) / 2
    frame = Frame(columns, rows, *corner, dx, dy, crs, x_per_row, y_per_column)
    column, row = frame.pixel(x, y)
    errors = column - 0.5 - np.arange(columns), row - 0.5 - np.arange(rows)[:, None]
    return frame if max(np.abs(error).max() for error in errors) <= MAX_JITTER else None
