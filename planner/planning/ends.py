"""Turning the points that a user gave into positions in an airspace."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.airspace.shaping import Shaping
from planner.common import progress
from planner.common.errors import InputError
from planner.common.wording import number, numbers
from planner.maps.atlas import HEIGHT_TOLERANCE_M, Atlas
from planner.maps.earth import check_latlon, require_place, to_latlon, to_metres

Point = Sequence[float]


def place_ends(
    atlas: Atlas, shaping: Shaping, points: Mapping[str, Point], *, latlon: bool
) -> tuple[Airspace, list[Position]]:
    """Return the airspace and each point's position. The keys name the points in messages.

    In level flight, points that have a height choose the layer if nothing else does.
    """
    values = {label: _numbers_of(label, point) for label, point in points.items()}
    heights_m = [point[2] for point in values.values() if len(point) == 3]
    if shaping.height_range_m is None and heights_m:
        if shaping.height_m is None:
            shaping = replace(shaping, height_m=heights_m[0])
        every = [shaping.height_m or 0.0, *heights_m]
        if max(every) - min(every) > HEIGHT_TOLERANCE_M:
            raise InputError(
                f"A level route has one height, not {numbers(sorted(set(every)))} m. "
                "To change height, give --height-range LOW,HIGH in place of --height."
            )
    airspace = Airspace(atlas, shaping)
    return airspace, [
        Position(*_on_map(atlas, label, point, latlon), _height(airspace, label, point))
        for label, point in values.items()
    ]


def _numbers_of(label: str, point: Point) -> list[float]:
    try:
        values = [] if isinstance(point, str) else [float(value) for value in point]
    except (TypeError, ValueError):
        values = []
    if len(values) not in (2, 3) or not all(map(math.isfinite, values)):
        raise InputError(f"{label} must be two or three finite numbers, not {point!r}.")
    return values


def _on_map(atlas: Atlas, label: str, point: list[float], latlon: bool) -> tuple[float, float]:
    grid, (first, second) = atlas.grid, point[:2]
    west, south, east, north = grid.bounds_m

    def from_degrees(lat: float, lon: float) -> tuple[float, float]:
        x_m, y_m = to_metres(require_place(atlas.crs, "--latlon"), lat, lon)
        return float(x_m), float(y_m)

    def fits_as_degrees(lat: float, lon: float) -> bool:
        return bool(atlas.crs and abs(lat) <= 90 and grid.cell_at(*from_degrees(lat, lon)))

    if latlon:
        require_place(atlas.crs, "--latlon")
        check_latlon(first, second)
    x_m, y_m = from_degrees(first, second) if latlon else (first, second)
    if grid.cell_at(x_m, y_m):
        if not latlon and fits_as_degrees(first, second) and (first, second) != (0, 0):
            progress.warn(
                f"{label} {numbers(point[:2])} is read as metres. If it is LAT,LON, add --latlon."
            )
        return x_m, y_m

    if latlon and atlas.crs:
        lat, lon = to_latlon(atlas.crs, [west, east], [south, north])
        extent = f"from {lat[0]:.5f},{lon[0]:.5f} to {lat[1]:.5f},{lon[1]:.5f}"
        hint = " Latitude comes first." if fits_as_degrees(second, first) else ""
    else:
        x0, y0, x1, y1 = (number(round(edge, 3)) for edge in grid.bounds_m)
        extent = f"from x {x0} to {x1} m and y {y0} to {y1} m"
        hint = " If it is LAT,LON, add --latlon." if fits_as_degrees(first, second) else ""
    raise InputError(
        f"{label} {number(first)},{number(second)} is off the map, which runs {extent}.{hint}"
    )


def _height(airspace: Airspace, label: str, point: list[float]) -> float:
    heights_m = airspace.blocks.heights_m
    if len(point) == 2:
        if len(heights_m) > 1:
            raise InputError(f"{label} needs a height with --height-range: give X,Y,HEIGHT.")
        return heights_m[0]
    nearest = min(heights_m, key=lambda height_m: abs(height_m - point[2]))
    if abs(nearest - point[2]) <= HEIGHT_TOLERANCE_M:
        return nearest
    if not heights_m[0] < point[2] < heights_m[-1]:
        raise InputError(
            f"{label} is at {number(point[2])} m, outside the layers in use: "
            f"{numbers(heights_m)} m."
        )
    return point[2]
