"""Choosing a grid of true, square metres for pixels in any coordinate system."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from planner.common.errors import InputError
from planner.maps.earth import anchored_crs
from planner.maps.frame import Frame
from planner.maps.grid import Grid
from planner.maps.precision import Floats

if TYPE_CHECKING:
    from pyproj import CRS

Move = Callable[[Floats, Floats], tuple[Floats, Floats]]

WGS84 = "EPSG:4326"

# A projection is kept if its metres are this true (UTM's are within 0.1%) and y is near north.
MAX_SCALE_ERROR = 0.002
_MAX_TURN_DEGREES = 10
# Farther from its centre, the azimuthal projection stretches lengths by more than that.
MAX_REACH_M = 700_000
# How far, in cells, pixels may lie from the map's cells and still be taken as they are.
_ALIGNED = 0.01
_MAX_SPLIT = 8  # By default, a very oblong pixel becomes no more cells than this.


def parse_crs(text: str) -> "CRS":
    """Return the horizontal coordinate system that `text` names."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(text).to_2d()
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{text[:60]!r} is no coordinate system on Earth. Give one, as in --crs EPSG:32632."
        )
    return crs


@lru_cache(maxsize=64)
def mover(source: str | None, target: str | None) -> Move:
    """Return the function that takes x and y from one coordinate system to another."""
    if source == target or source is None or target is None:
        return lambda x, y: (x, y)
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except ProjError as error:
        raise InputError(f"The coordinate system cannot be used: {error}") from error

    def move(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        # One more point, because pyproj takes an array of one for a scalar.
        moved = transformer.transform(np.append(x, 0), np.append(y, 0))
        return moved[0][:-1].reshape(x.shape), moved[1][:-1].reshape(x.shape)

    return move


def choose_crs(frames: Sequence[Frame]) -> str | None:
    """Return the first frame's CRS if it is in true metres, or else one centred on the frames."""
    crs = frames[0].crs
    if crs is None:
        return None
    outlines = [outline(frame, WGS84) for frame in frames]
    lon, lat = (np.concatenate(part) for part in zip(*outlines, strict=True))
    if not (np.abs(lat) <= 90).all():
        raise InputError("The map lies off the Earth. Are x and y swapped, or is --crs wrong?")
    return crs if _is_true(crs, lon, lat) else centred_crs(lat, lon)


def centred_crs(lat: Floats, lon: Floats) -> str:
    """Return the projection whose point 0,0 is in the middle of some positions."""
    east = (lon - lon[0] + 180) % 360 - 180
    middle = (lon[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return anchored_crs(round(float(lat.min() + lat.max()) / 2, 6), round(float(middle), 6))


def outline(
    frame: Frame, crs: str | None, window: tuple[slice, slice] | None = None
) -> tuple[Floats, Floats]:
    """Return points, in `crs`, on and within the edge of a frame or of its rows and columns."""
    rows, columns = window or (slice(0, frame.rows), slice(0, frame.columns))
    column, row = np.meshgrid(*(np.linspace(s.start, s.stop, 17) for s in (columns, rows)))
    x, y = mover(frame.crs, crs)(*frame.position(column.ravel(), row.ravel()))
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError("The map lies off the Earth. Are x and y swapped, or is --crs wrong?")
    return x, y


def pixel_sides_m(frame: Frame, crs: str | None) -> tuple[float, float]:
    """Return the shorter and longer side of the frame's middle pixel, measured in `crs`."""
    sides = [math.hypot(frame.dx, frame.y_per_column), math.hypot(frame.x_per_row, frame.dy)]
    if frame.crs != crs:
        column, row = frame.columns / 2 + np.array([0, 1, 0]), frame.rows / 2 + np.array([0, 0, 1])
        x, y = mover(frame.crs, crs)(*frame.position(column, row))
        sides = [float(f"{math.hypot(x[k] - x[0], y[k] - y[0]):.3g}") for k in (1, 2)]
    return min(sides), max(sides)


def choose_grid(frames: Sequence[Frame], crs: str | None, cell_size_m: float | None) -> Grid:
    """Return the grid that covers the frames. Its cells are by default the finest pixel's side."""
    outlines = [outline(frame, crs) for frame in frames]
    x, y = (np.concatenate(part) for part in zip(*outlines, strict=True))
    if any(frame.crs != crs for frame in frames) and max(np.ptp(x), np.ptp(y)) > 2 * MAX_REACH_M:
        raise InputError(
            f"The map is more than {2 * MAX_REACH_M / 1000:,.0f} km across, too wide for a flat "
            "grid in true metres. Cut out the area that you fly in."
        )
    if cell_size_m is None:
        sides = [pixel_sides_m(frame, crs) for frame in frames]
        cell_size_m = min(float(f"{max(short, long / _MAX_SPLIT):.12g}") for short, long in sides)
    size = Grid(1, 1, cell_size_m, float(np.abs(x).max()), float(np.abs(y).max())).cell_size_m
    # The first frame keeps its own cell borders, so that it needs no resampling.
    corner = [float(v.min()) for v in outlines[0]] if frames[0].crs == crs else [0.0, 0.0]
    (west, east), (south, north) = (
        _span(v, at, size) for v, at in zip((x, y), corner, strict=True)
    )
    origin = round(corner[0] + west * size, 9), round(corner[1] + south * size, 9)
    return Grid(max(east - west, 1), max(north - south, 1), size, *origin)


def offset_in(grid: Grid, crs: str | None, frame: Frame) -> tuple[int, int] | None:
    """Return the row and column at which a frame starts, if its pixels are the grid's cells."""
    if frame.crs != crs or not frame.is_upright:
        return None
    offsets = []
    for start, step, count, origin in (
        (frame.y, frame.dy, frame.rows, grid.y_m),
        (frame.x, frame.dx, frame.columns, grid.x_m),
    ):
        first, last = ((at - origin) / grid.cell_size_m for at in (start, start + count * step))
        offsets.append(round(first))
        if max(abs(first - round(first)), abs(last - round(first) - count)) >= _ALIGNED:
            return None
    return offsets[0], offsets[1]


def _span(values: Floats, corner: float, size: float) -> tuple[int, int]:
    low, high = ((float(end) - corner) / size for end in (values.min(), values.max()))
    return math.floor(low + _ALIGNED), math.ceil(high - _ALIGNED)


def _is_true(crs: str, lon: Floats, lat: Floats) -> bool:
    """Say whether a step of one unit along x, y or a diagonal is what it is on a local map."""
    from pyproj import Geod

    if not parse_crs(crs).is_projected:
        return False
    x, y = mover(WGS84, crs)(lon, lat)
    back = mover(crs, WGS84)
    for bearing in (0, 45, 90):
        east, north = 100 * math.sin(math.radians(bearing)), 100 * math.cos(math.radians(bearing))
        azimuth, _, length_m = Geod(ellps="WGS84").inv(*back(x, y), *back(x + east, y + north))
        is_true = np.abs(length_m / 100 - 1) <= MAX_SCALE_ERROR
        if not (is_true & (np.abs(azimuth - bearing) <= _MAX_TURN_DEGREES)).all():
            return False
    return True
