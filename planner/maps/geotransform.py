"""Where a file's pixels lie, before they become the square cells of a map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.common.options import option
from planner.maps.crs import MAX_REACH_M, WGS84, centred_crs, is_in_true_metres, transformer
from planner.maps.grid import Grid
from planner.maps.precision import Floats, Ints, as_decimal

# How far, in steps, a position written with few digits may lie from its place on a regular grid.
MAX_JITTER = 0.06
# How far, in cells, pixels may lie from the map's cells and still be taken as they are.
_ALIGNED = 0.01
_MAX_SPLIT = 8  # By default, a very oblong pixel becomes no more cells than this.
_FARTHEST = 1e15  # In any unit. Within this bound, no arithmetic on pixels overflows.


@dataclass(frozen=True)
class GeoTransform:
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
        numbers = self.x, self.y, self.dx, self.dy, self.x_per_row, self.y_per_column
        is_bounded = all(abs(each) < _FARTHEST for each in numbers)
        if not (is_bounded and abs(self._steps.determinant) > _FARTHEST**-2):
            raise InputError("The cells have no size, or an impossible size or place.")

    @property
    def is_upright(self) -> bool:
        """Whether columns count along x and rows along y, both rising."""
        return self.dx > 0 and self.dy > 0 and not self.x_per_row and not self.y_per_column

    def position(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Return x and y of places given in pixels from the outer corner."""
        # Affine adds these in another order, and the last bit can reach a map's content hash.
        return (
            self.x + column * self.dx + row * self.x_per_row,
            self.y + column * self.y_per_column + row * self.dy,
        )

    def pixel(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the inverse of `position`."""
        pixel: tuple[Floats, Floats] = ~self._steps @ (x - self.x, y - self.y)
        return pixel

    def cut_to(self, rows: slice, columns: slice) -> "GeoTransform":
        """Return the transform of some rows and columns, which may reach past these."""
        x, y = map(float, self.position(np.array(columns.start), np.array(rows.start)))
        height, width = rows.stop - rows.start, columns.stop - columns.start
        return replace(self, columns=width, rows=height, x=x, y=y)

    @property
    def _steps(self) -> Any:
        """The `Affine` from pixels to offsets from the corner, which keep more digits than x, y."""
        from affine import Affine

        return Affine(self.dx, self.x_per_row, 0, self.y_per_column, self.dy, 0)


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


def transform_of_steps(
    shape: tuple[int, int], x: tuple[float, float], y: tuple[float, float], crs: str | None = None
) -> GeoTransform | None:
    """Return the transform of (rows, columns) pixels from two results of `fit_steps`.

    A single row or column has square pixels; a single pixel's size cannot be told, and gives None.
    """
    dx, dy = x[1] or abs(y[1]), y[1] or abs(x[1])
    if not dx:
        return None
    # Steps that differ by less than the positions' noise are equal. Take the longer side's.
    if abs(abs(dx) - abs(dy)) * min(shape) <= MAX_JITTER / 2 * abs(dx):
        side = dx if shape[1] >= shape[0] else dy
        dx, dy = math.copysign(side, dx), math.copysign(side, dy)
    return GeoTransform(
        shape[1], shape[0], round(x[0] - dx / 2, 10), round(y[0] - dy / 2, 10), dx, dy, crs
    )


def transform_of_centres(
    x: NDArray[Any], y: NDArray[Any], crs: str | None = None
) -> GeoTransform | None:
    """Return the transform of pixels with these centres, or None if they form no regular grid.

    Both arrays are [row, column], and may have one row or one column that stands for all.
    """
    x, y = (as_decimal(v) if v.dtype.kind == "f" else v.astype(np.float64) for v in (x, y))
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    rows, columns = np.broadcast_shapes(x.shape, y.shape)
    along_x, along_y = fit_steps(x[0], np.arange(x.shape[1])), fit_steps(y[:, 0], np.arange(len(y)))
    if along_x and along_y:
        drift = max(np.abs(x - x[:1]).max(), np.abs(y - y[:, :1]).max())
        transform = transform_of_steps((rows, columns), along_x, along_y, crs)
        if transform and drift <= MAX_JITTER * min(abs(transform.dx), abs(transform.dy)):
            return transform
    return _rotated_transform(x, y, crs) if x.shape == y.shape and min(rows, columns) > 1 else None


def choose_crs(transforms: Sequence[GeoTransform]) -> str | None:
    """Return the first raster's CRS if it is in true metres, or else one centred on them all."""
    crs = transforms[0].crs
    if crs is None:
        return None
    outlines = [outline(transform, WGS84) for transform in transforms]
    lon, lat = (np.concatenate(part) for part in zip(*outlines, strict=True))
    if not (np.abs(lat) <= 90).all():
        raise _off_the_earth()
    return crs if is_in_true_metres(crs, lon, lat) else centred_crs(lat, lon)


def outline(
    transform: GeoTransform, crs: str | None, window: tuple[slice, slice] | None = None
) -> tuple[Floats, Floats]:
    """Return points, in `crs`, on and within the edge of a raster or of a window of it."""
    rows, columns = window or (slice(0, transform.rows), slice(0, transform.columns))
    column, row = np.meshgrid(*(np.linspace(s.start, s.stop, 17) for s in (columns, rows)))
    x, y = transformer(transform.crs, crs)(*transform.position(column.ravel(), row.ravel()))
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise _off_the_earth()
    return x, y


def pixel_sides_m(transform: GeoTransform, crs: str | None) -> tuple[float, float]:
    """Return the shorter and longer side of a raster's middle pixel, measured in `crs`."""
    if transform.crs == crs:
        steps = (transform.dx, transform.y_per_column), (transform.x_per_row, transform.dy)
        sides = [math.hypot(*step) for step in steps]
    else:
        column = transform.columns / 2 + np.array([0, 1, 0])
        row = transform.rows / 2 + np.array([0, 0, 1])
        x, y = transformer(transform.crs, crs)(*transform.position(column, row))
        sides = [float(f"{math.hypot(x[k] - x[0], y[k] - y[0]):.3g}") for k in (1, 2)]
    return min(sides), max(sides)


def choose_grid(
    transforms: Sequence[GeoTransform], crs: str | None, cell_size_m: float | None
) -> Grid:
    """Return the grid that covers some rasters, by default with the finest pixel's side."""
    outlines = [outline(transform, crs) for transform in transforms]
    x, y = (np.concatenate(part) for part in zip(*outlines, strict=True))
    if any(each.crs != crs for each in transforms) and max(np.ptp(x), np.ptp(y)) > 2 * MAX_REACH_M:
        raise InputError(
            f"The map is more than {2 * MAX_REACH_M / 1000:,.0f} km across, too wide for a flat "
            "grid in true metres. Cut out the area that you fly in."
        )
    if cell_size_m is None:
        sides = [pixel_sides_m(transform, crs) for transform in transforms]
        cell_size_m = min(float(f"{max(short, long / _MAX_SPLIT):.12g}") for short, long in sides)
    size = Grid(1, 1, cell_size_m, float(np.abs(x).max()), float(np.abs(y).max())).cell_size_m
    # The first raster keeps its own cell borders, so that it needs no resampling.
    corner = [float(v.min()) for v in outlines[0]] if transforms[0].crs == crs else [0.0, 0.0]
    (west, east), (south, north) = (
        _span(v, at, size) for v, at in zip((x, y), corner, strict=True)
    )
    origin = round(corner[0] + west * size, 9), round(corner[1] + south * size, 9)
    return Grid(max(east - west, 1), max(north - south, 1), size, *origin)


def offset_in(grid: Grid, crs: str | None, transform: GeoTransform) -> tuple[int, int] | None:
    """Return the row and column at which a raster starts, if its pixels are the grid's cells."""
    if transform.crs != crs or not transform.is_upright:
        return None
    offsets = []
    for start, step, count, origin in (
        (transform.y, transform.dy, transform.rows, grid.y_m),
        (transform.x, transform.dx, transform.columns, grid.x_m),
    ):
        first, last = ((at - origin) / grid.cell_size_m for at in (start, start + count * step))
        offsets.append(round(first))
        if max(abs(first - round(first)), abs(last - round(first) - count)) >= _ALIGNED:
            return None
    return offsets[0], offsets[1]


def _rotated_transform(x: Floats, y: Floats, crs: str | None) -> GeoTransform | None:
    rows, columns = x.shape
    dx, y_per_column = (float(v[0, -1] - v[0, 0]) / (columns - 1) for v in (x, y))
    x_per_row, dy = (float(v[-1, 0] - v[0, 0]) / (rows - 1) for v in (x, y))
    if dx * dy == x_per_row * y_per_column:
        return None
    corner = float(x[0, 0]) - (dx + x_per_row) / 2, float(y[0, 0]) - (dy + y_per_column) / 2
    transform = GeoTransform(columns, rows, *corner, dx, dy, crs, x_per_row, y_per_column)
    column, row = transform.pixel(x, y)
    errors = column - 0.5 - np.arange(columns), row - 0.5 - np.arange(rows)[:, None]
    return transform if max(np.abs(error).max() for error in errors) <= MAX_JITTER else None


def _off_the_earth() -> InputError:
    return InputError(
        f"The map lies off the Earth. Are x and y swapped, or is {option('crs')} wrong?"
    )


def _span(values: Floats, corner: float, size: float) -> tuple[int, int]:
    low, high = ((float(end) - corner) / size for end in (values.min(), values.max()))
    return math.floor(low + _ALIGNED), math.ceil(high - _ALIGNED)
