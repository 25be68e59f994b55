"""The part of a map that a route must stay within."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.common.errors import InputError
from planner.common.options import as_numbers, option, refusal
from planner.common.wording import number
from planner.maps.crs import check_latlon, require_place, to_latlon, to_metres
from planner.maps.grid import Grid
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle

# A side no longer than this bends by less than a centimetre when it is projected.
_STEP_DEGREES = 0.004
_WIDEST_DEGREES = 20
_FUZZ = 1e-6  # A side this near to a border, in cells, lies on it.


@dataclass(frozen=True)
class Bounds:
    """West, south, east and north, in the map's metres.

    Meridians and parallels do not run along the grid, so bounds given in degrees also have their
    true shape, which lies within the box, as the only item of `outlines`.
    """

    box_m: tuple[float, float, float, float]
    outlines: tuple[Obstacle, ...] = ()

    @classmethod
    def of(cls, corners: object, map_data: MapData, *, latlon: bool) -> Self:
        """Check two opposite corners that a caller gave, in either order."""
        form = "LAT1,LON1,LAT2,LON2" if latlon else "X1,Y1,X2,Y2"
        values = as_numbers(corners, "bounds_m", form, [4])
        if values[0] == values[2] or values[1] == values[3]:
            raise refusal("bounds_m", f"two opposite corners, {form}", corners)
        if latlon:
            outline = _outline(require_place(map_data.crs, option("latlon", True)), *values)
            bounds = cls(tuple(outline.bounds_m.tolist()), (outline,))
        else:
            (west, east), (south, north) = sorted(values[::2]), sorted(values[1::2])
            bounds = cls((west, south, east, north))
        if any(span.start >= span.stop for span in bounds.window(map_data.grid)):
            flag = option("latlon", True)
            hint = f" If the bounds are in degrees, add {flag}." if map_data.crs else ""
            if latlon:
                hint = f" With {flag} the bounds are in degrees, latitude first."
            raise InputError(
                f"{option('bounds_m', values)} holds no whole cell of the map, which runs "
                f"{extent_in_words(map_data, latlon=latlon)}.{hint}"
            )
        return bounds

    def window(self, grid: Grid) -> tuple[slice, slice]:
        """Return the rows and the columns of the cells that lie wholly inside the box."""
        west, south, east, north = self.box_m

        def span(low_m: float, high_m: float, cells: int) -> slice:
            first = math.ceil(min(max(low_m / grid.cell_size_m - _FUZZ, 0), cells))
            stop = math.floor(min(max(high_m / grid.cell_size_m + _FUZZ, first), cells))
            return slice(first, stop)

        return (
            span(south - grid.y_m, north - grid.y_m, grid.rows),
            span(west - grid.x_m, east - grid.x_m, grid.columns),
        )


def extent_in_words(map_data: MapData, *, latlon: bool) -> str:
    """Say where a map runs "from ... to ...", in degrees or in metres."""
    west, south, east, north = map_data.grid.bounds_m
    if latlon and map_data.crs:
        lat, lon = to_latlon(map_data.crs, [west, east], [south, north])
        return f"from {lat[0]:.5f},{lon[0]:.5f} to {lat[1]:.5f},{lon[1]:.5f}"
    x1, y1, x2, y2 = (number(round(edge, 3)) for edge in (west, south, east, north))
    return f"from x {x1} to {x2} m and y {y1} to {y2} m"


def _outline(crs: str, lat1: float, lon1: float, lat2: float, lon2: float) -> Obstacle:
    check_latlon(lat1, lon1)
    check_latlon(lat2, lon2)
    lon2 = lon1 + (lon2 - lon1 + 180) % 360 - 180  # The short way, perhaps over the antimeridian.
    widest = max(abs(lat2 - lat1), abs(lon2 - lon1))
    corners = np.array([[lat1, lon1], [lat1, lon2], [lat2, lon2], [lat2, lon1], [lat1, lon1]])
    along = np.linspace(0, 4, 4 * math.ceil(widest / _STEP_DEGREES), endpoint=False)
    ring = np.column_stack(
        to_metres(crs, *(np.interp(along, range(5), each) for each in corners.T))
    )
    if widest > _WIDEST_DEGREES or not np.isfinite(ring).all():
        takes = f"LAT1,LON1,LAT2,LON2 round the map, at most {_WIDEST_DEGREES}° apart"
        raise refusal("bounds_m", takes, (lat1, lon1, lat2, lon2))
    return Obstacle((ring,), closes_outside=True)
