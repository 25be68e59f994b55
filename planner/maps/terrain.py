"""The ground under a map: the bilinear surface through an elevation model's own samples."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from planner.common.errors import InputError
from planner.maps.crs import is_in_degrees, transformer
from planner.maps.geotransform import GeoTransform
from planner.maps.grid import Grid, spans
from planner.maps.precision import Floats, Ints, canonical

HIGHEST_M = 9_000  # Everest is 8,849 m high.
# A position this near to a row or column of samples, in samples, lies on it.
FUZZ = 1e-6

Bounds = tuple[float, float, float, float]  # West, south, east and north.

# Files mark a void with one of these, or with any value as far from 0 as `_LEAST_MARK`.
_VOID_MARKS = (-999, -9999, 9999)
_LEAST_MARK = 32_766
_BAND_POINTS = 250_000
_PROBES = 400  # How many points a side are tried, to tell how much of an area has ground.
_STRAIGHT_M = 500  # A projection bends a line of this length by millimetres.
_MARGIN = 2  # Samples that are kept beyond an area, so that its edge has neighbours.
# A projection is interpolated by a polynomial through this many points a side.
_KNOTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Terrain:
    """Elevations in metres, as `samples[row, column]` with NaN for a void. They never change.

    Each sample lies at the centre of its pixel of `transform`, in the elevation model's own
    coordinate system. Over the outer half of the outermost pixels the ground goes on level. Methods
    take positions in the map's metres, whose coordinate system is `map_crs`.

    `sources` names the files, and `credit` is what their licence asks to be shown.
    """

    samples: NDArray[np.floating[Any]]
    transform: GeoTransform
    map_crs: str | None = None
    sources: tuple[str, ...] = ()
    credit: str | None = None

    @classmethod
    def on_grid(cls, ground_m: NDArray[Any], grid: Grid) -> Self:
        """Return the ground through a copy of samples at a grid's centres, rows rising with y."""
        if ground_m.dtype.kind not in "fiu" or ground_m.shape != (grid.rows, grid.columns):
            raise InputError(
                f"The ground must be a number for each cell, in the shape {grid.rows, grid.columns}"
                f", but it is {ground_m.dtype} in the shape {ground_m.shape}."
            )
        size_m = grid.cell_size_m
        transform = GeoTransform(grid.columns, grid.rows, grid.x_m, grid.y_m, size_m, size_m)
        terrain = cls(as_elevations(ground_m, "The ground", "Give it in metres."), transform)
        if terrain.range_m is None:
            raise InputError("The ground has no elevation anywhere: every value marks a void.")
        return terrain

    @cached_property
    def has_voids(self) -> bool:
        """Whether any sample is missing. A map may also reach past the samples."""
        return bool(np.isnan(self.samples.min()))

    @cached_property
    def range_m(self) -> tuple[float, float] | None:
        """The lowest and the highest sample, or None if all are voids."""
        low, high = (float(end.reduce(self.samples, axis=None)) for end in (np.fmin, np.fmax))
        return None if math.isnan(low) else (low, high)

    @property
    def spacing_m(self) -> float:
        """The shorter of `steps_m`."""
        return float(self.steps_m.min())

    @cached_property
    def steps_m(self) -> Floats:
        """The distances from one column of samples to the next, and from one row to the next."""
        rows, columns = self.samples.shape
        x_m, y_m = self.position(
            columns / 2 + np.array([0.0, 1, 0]), rows / 2 + np.array([0.0, 0, 1])
        )
        return np.asarray(np.hypot(x_m[1:] - x_m[0], y_m[1:] - y_m[0]))

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the samples and of where they lie."""
        digest = hashlib.sha256(json.dumps(astuple(self.transform)).encode())
        for rows in spans(0, len(self.samples), 256):
            digest.update(canonical(self.samples[rows]).data)
        return digest.hexdigest()

    def at(self, x_m: ArrayLike, y_m: ArrayLike) -> Floats:
        """Return the elevation at some positions: NaN beside a void or off the samples."""
        return self.surface(*self.pixels(x_m, y_m))

    def at_centres(self, x_axis_m: ArrayLike, y_axis_m: ArrayLike) -> Floats:
        """Return `at` for every pair of an x and a y, as [row, column]. It is far faster."""
        from planner.maps.terrain_kernels import fill_surface

        x_m, y_m = np.asarray(x_axis_m, float), np.asarray(y_axis_m, float)
        ground_m = np.empty((len(y_m), len(x_m)))
        for band in _bands(ground_m.shape):
            fill_surface(self.samples, *self.lattice_pixels(x_m, y_m[band]), ground_m[band])
        return ground_m

    def range_in(self, grid: Grid, rows: slice, columns: slice) -> tuple[Floats, Floats]:
        """Return the lowest and the highest ground in each cell, as [row, column].

        Both are NaN where a cell touches a void or lies off the samples. They are exact if the
        samples run along the map's axes, and otherwise those of a slightly larger cell.
        """
        from planner.maps.terrain_kernels import fill_ranges

        x_m = grid.x_m + np.arange(columns.start, columns.stop + 1) * grid.cell_size_m
        y_m = grid.y_m + np.arange(rows.start, rows.stop + 1) * grid.cell_size_m
        lowest, highest = (np.empty((len(y_m) - 1, len(x_m) - 1)) for _ in range(2))
        for band in _bands(lowest.shape):
            corners = self.lattice_pixels(x_m, y_m[band.start : band.stop + 1])
            fill_ranges(self.samples, *corners, lowest[band], highest[band])
        return lowest, highest

    def range_over(self, boxes_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return what `range_in` does, for boxes [n, (west, south, east, north)]."""
        from planner.maps.terrain_kernels import fill_box_ranges

        boxes_m = np.asarray(boxes_m, float).reshape(-1, 4)
        is_long = (boxes_m[:, 2:] - boxes_m[:, :2]).max(initial=0) > _STRAIGHT_M
        column, row = self.pixels(*outlines(boxes_m, 16 if is_long else 1))
        boxes = np.stack([column.min(1), row.min(1), column.max(1), row.max(1)], axis=1)
        lowest, highest = np.empty(len(boxes)), np.empty(len(boxes))
        fill_box_ranges(self.samples, boxes, lowest, highest)
        return lowest, highest

    def covers(self, bounds_m: Bounds) -> bool:
        """Say whether the ground is known all over an area. A void just outside it counts too."""
        column, row = self.pixels(*outlines(np.array([bounds_m]), 64))
        if np.isnan(self.surface(column, row)).any():
            return False
        return not (self.has_voids and self.cut_to(bounds_m).has_voids)

    def share_unknown(self, bounds_m: Bounds) -> float:
        """Estimate how much of an area lies on voids or off the samples."""
        west, south, east, north = bounds_m
        along = (np.arange(_PROBES) + 0.5) / _PROBES
        axes_m = west + along * (east - west), south + along * (north - south)
        return float(np.isnan(self.surface(*self.lattice_pixels(*axes_m))).mean())

    def cut_to(self, bounds_m: Bounds) -> Self:
        """Return the same ground within an area, with no more samples than that needs."""
        rows, columns = window_round(
            *self.pixels(*outlines(np.array([bounds_m]), 64)), self.samples.shape
        )
        samples = np.ascontiguousarray(self.samples[rows, columns])
        return replace(self, samples=samples, transform=self.transform.cut_to(rows, columns))

    def pixels(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return the fractional column and row of positions. `samples[j, i]` lies at (i, j)."""
        x_m, y_m = np.broadcast_arrays(np.asarray(x_m, float), np.asarray(y_m, float))
        x, y = transformer(self.map_crs, self.transform.crs)(x_m, y_m)
        with np.errstate(invalid="ignore"):  # Infinite where the projection does not reach.
            if self._middle_longitude is not None:
                x = x - 360 * np.rint((x - self._middle_longitude) / 360)
            column, row = self.transform.pixel(x, y)
        return column - 0.5, row - 0.5

    def position(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Return the inverse of `pixels`."""
        x, y = self.transform.position(column + 0.5, row + 0.5)
        return transformer(self.transform.crs, self.map_crs)(x, y)

    def lattice_pixels(self, x_axis_m: Floats, y_axis_m: Floats) -> tuple[Floats, Floats]:
        """Return `pixels` for every pair of an x and a y, as [row, column], to within `FUZZ`."""
        return on_lattice(self.pixels, x_axis_m, y_axis_m)

    def surface(self, column: Floats, row: Floats) -> Floats:
        """Return the elevation at fractional columns and rows, as `pixels` gives them."""
        i, next_i, u = neighbours(column, self.samples.shape[1])
        j, next_j, v = neighbours(row, self.samples.shape[0])
        near = self.samples[j, i] * (1 - u) + self.samples[j, next_i] * u
        far = self.samples[next_j, i] * (1 - u) + self.samples[next_j, next_i] * u
        return np.asarray(near * (1 - v) + far * v, float)

    @cached_property
    def _middle_longitude(self) -> float | None:
        """For samples in degrees, which may run past 180°, the longitude of their middle."""
        transform = self.transform
        if not is_in_degrees(transform.crs):
            return None
        middle = np.array([transform.columns / 2]), np.array([transform.rows / 2])
        return float(transform.position(*middle)[0][0])


def as_elevations(values: NDArray[Any], source: str, remedy: str) -> NDArray[np.floating[Any]]:
    """Return a copy as floats, with NaN for masked values and for the usual marks of a void."""
    dtype = np.float64 if values.dtype == np.float64 else np.float32
    elevations: NDArray[Any] = np.array(np.ma.getdata(values), dtype, order="C")
    is_mark = ~(np.abs(elevations) < _LEAST_MARK) | np.isin(elevations, _VOID_MARKS)
    elevations[is_mark | np.ma.getmaskarray(values)] = np.nan
    if (elevations > HIGHEST_M).any():
        raise InputError(
            f"{source} reaches {np.nanmax(elevations):,.0f} m, higher than any mountain. {remedy}"
        )
    return elevations


def on_lattice(
    to_pixels: Callable[[Floats, Floats], tuple[Floats, Floats]], x_axis: Floats, y_axis: Floats
) -> tuple[Floats, Floats]:
    """Return a projection of every pair of an x and a y, as [row, column], to within `FUZZ`."""
    if len(x_axis) * len(y_axis) > 4 * _KNOTS**2:
        (x, by_x), (y, by_y) = _interpolation(x_axis), _interpolation(y_axis)
        knots = to_pixels(*np.meshgrid(x, y))
        if np.isfinite(knots).all():
            column, row = (by_y @ each @ by_x.T for each in knots)
            j, i = (np.arange(5) * (count - 1) // 4 for count in column.shape)
            exact = to_pixels(*np.meshgrid(x_axis[i], y_axis[j]))
            fitted = column[np.ix_(j, i)], row[np.ix_(j, i)]
            if np.abs(np.subtract(exact, fitted)).max() < FUZZ / 2:
                return column, row
    return to_pixels(*np.meshgrid(x_axis, y_axis))


def outlines(boxes: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return x and y of points round boxes [n, (west, south, east, north)], `steps` a side."""
    along, zeros = np.arange(steps) / steps, np.zeros(steps)
    u = np.concatenate([along, zeros + 1, 1 - along, zeros])
    v = np.roll(u, steps)
    west, south, east, north = boxes.T[:, :, None]
    return west * (1 - u) + east * u, south * (1 - v) + north * v


def window_round(column: Floats, row: Floats, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the rows and columns of an array that lie round some pixels: at least one of each."""

    def span(positions: Floats, count: int) -> slice:
        first = int(np.clip(np.floor(positions.min()) - _MARGIN, 0, count - 1))
        return slice(first, int(np.clip(np.ceil(positions.max()) + _MARGIN + 1, first + 1, count)))

    return span(row, shape[0]), span(column, shape[1])


def neighbours(position: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """Return the samples on either side and the second one's weight, which is NaN off the ends.

    A position on a sample has that sample on both sides, so that a void beside it does not count.
    """
    is_on = (position >= -0.5 - FUZZ) & (position <= count - 0.5 + FUZZ)
    position = np.clip(np.where(is_on, position, 0), 0, count - 1)
    before, after = np.floor(position + FUZZ), np.ceil(position - FUZZ)
    weight = np.where(is_on, (position - before) * (after - before), np.nan)
    return before.astype(np.int64), after.astype(np.int64), weight


def _bands(shape: tuple[int, ...]) -> list[slice]:
    return spans(0, shape[0], max(_BAND_POINTS // max(shape[1], 1), 1))


def _interpolation(axis: Floats) -> tuple[Floats, Floats]:
    """Return a few knots, and the matrix that takes a smooth function from them to the axis."""
    middle, half = (axis.max() + axis.min()) / 2, (axis.max() - axis.min()) / 2 or 1.0
    knots = chebyshev.chebpts1(_KNOTS)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(knots, _KNOTS - 1))
    at_axis = chebyshev.chebvander((axis - middle) / half, _KNOTS - 1)
    return middle + half * knots, at_axis @ to_coefficients
