"""From a route as its file gives it to the polyline that is flown, in a map's metres."""

from dataclasses import dataclass, replace

import numpy as np

from planner.airspace.shaping import Shaping
from planner.common import progress
from planner.common.errors import InputError
from planner.common.wording import number, numbers
from planner.maps.atlas import Atlas
from planner.maps.earth import require_place
from planner.maps.grid import Grid
from planner.maps.precision import Floats, Mask
from planner.readers.routes.course import MAX_ROUTE_POINTS, Course
from planner.routes import legs

MAX_CELLS_CROSSED = 2_000_000

_HEIGHT_ROUNDING_M = 0.0501  # What one decimal can be out by.
_MOST_SHIFT_M = 0.01  # What 7 decimals of a degree can be out by.
_SAME_PLACE_M = 0.01
_SAME_GROUND_M = 1.0
_DEGREE_M = 111_700
_FINEST_DECIMALS = 10
_MOST_PIECES = 8
_SPECK = 1.0  # Too small for a route in metres, and large for one in degrees.


@dataclass(frozen=True)
class Flown:
    """Rows of x, y and height, and the shaping with the layers that they are judged in.

    Rounding in the file can lead the route into a cell for less than `rounding_m`.
    """

    points: Floats
    shaping: Shaping
    rounding_m: float


def flown(
    course: Course, atlas: Atlas, shaping: Shaping, ground_elevation_m: float | None
) -> Flown:
    """Place a route on a map, without its vertical take-off and landing."""
    tolerance_m = legs.tolerance_m(atlas.grid)
    heights_m = _heights_m(course, atlas, shaping, ground_elevation_m)
    if course.metres is not None and _prefers_metres(course.metres, course.degrees, atlas.crs):
        if course.degrees is None:
            _doubt_metres(course.metres, atlas, course.source)
        points, rounding_m = np.column_stack([course.metres, heights_m]), 0.0
    else:
        assert course.degrees is not None
        points = _from_degrees(course, course.degrees, heights_m, atlas)
        step_m = _last_decimal_m(course.degrees)
        points[:, :2] = _onto_borders(points[:, :2], atlas.grid, 0.6 * step_m)
        rounding_m = min(2 * step_m, tolerance_m)

    has_chosen = shaping.height_m is not None or shaping.height_range_m is not None
    layers = shaping.layers(atlas) if has_chosen else range(len(atlas.heights_m))
    allowed_m = np.array(atlas.heights_m[layers.start : layers.stop])
    points = _airborne(points, allowed_m[0] - _HEIGHT_ROUNDING_M, tolerance_m)
    low_m, high_m = allowed_m[[0, -1]] if has_chosen else _covering(allowed_m, points[:, 2])
    points = _within(points, low_m, high_m)
    _check_size(points, atlas, course.source)
    shaping = replace(shaping, height_m=None, height_range_m=(float(low_m), float(high_m)))
    return Flown(points, shaping, rounding_m)


def _heights_m(
    course: Course, atlas: Atlas, shaping: Shaping, ground_elevation_m: float | None
) -> Floats:
    """Return each point's height above the ground."""
    source, altitudes_m = course.source, course.altitudes_m
    if altitudes_m is None:
        if shaping.height_m is None and len(atlas.heights_m) > 1:
            raise InputError(
                f"{source} has no heights, and the map has several: {numbers(atlas.heights_m)} m. "
                "Choose one with --height."
            )
        height_m = atlas.heights_m[atlas.layer_at(shaping.height_m)]
        if shaping.height_m is None:
            progress.note(f"{source} has no heights, so it is checked at {number(height_m)} m.")
        positions = course.degrees if course.metres is None else course.metres
        assert positions is not None
        return np.full(len(positions), height_m)
    ground_m = course.ground_m if ground_elevation_m is None else ground_elevation_m
    if ground_m and course.ground_m and abs(ground_m - course.ground_m) > _SAME_GROUND_M:
        progress.warn(
            f"{source} has the ground at {course.ground_m:g} m, and --ground-elevation at "
            f"{ground_m:g} m. Any heights relative to home are taken as above the ground."
        )
    if not np.any(course.absolute):
        return altitudes_m
    if ground_m is not None:
        if ground_m and ground_elevation_m is None:
            progress.note(f"The ground is taken as {ground_m:g} m above sea level, as in {source}.")
        return np.where(course.absolute, altitudes_m - ground_m, altitudes_m)
    if shaping.height_m is None:
        raise InputError(
            f"The altitudes in {source} are above {course.datum}, and the map's heights are above "
            f"the ground. Give --ground-elevation, the ground's height above {course.datum} (0 if "
            "they are really above the ground), or --height to check it at one height."
        )
    unused_m = altitudes_m[np.broadcast_to(course.absolute, altitudes_m.shape)]
    progress.warn(
        f"The altitudes in {source}, {unused_m.min():g} to {unused_m.max():g} m above "
        f"{course.datum}, are replaced by --height. Give --ground-elevation to check them."
    )
    return np.where(course.absolute, shaping.height_m, altitudes_m)


def _prefers_metres(metres: Floats, degrees: Floats | None, crs: str | None) -> bool:
    """Metres are exact, but with degrees that disagree they belong to another map."""
    if degrees is None or crs is None:
        return True
    if np.abs(legs.projected(crs, degrees) - metres).max() <= _SAME_PLACE_M:
        return True
    progress.note("The route's x and y are not where its lat and lon are, so lat and lon are used.")
    return False


def _doubt_metres(pairs: Floats, atlas: Atlas, source: str) -> None:
    """Degrees that are taken for metres make a speck of a route, which may well pass."""
    span = float(np.ptp(pairs, axis=0).max())
    if not 0 < span < _SPECK or np.abs(pairs).max() > 180:
        return
    if (crs := atlas.crs) and any(
        _on_map(legs.projected(crs, degrees), atlas.grid).any()
        for degrees in (pairs, pairs[:, ::-1])
    ):
        raise InputError(
            f"{source} seems to be in degrees, not metres. Name its values lat and lon, or give "
            "them no names, latitude first, and add --latlon."
        )
    progress.warn(f"{source} is read in metres, and spans only {span:.2g} m. Is it in degrees?")


def _from_degrees(course: Course, degrees: Floats, heights_m: Floats, atlas: Atlas) -> Floats:
    """Project the points, with more along each leg that bends by more than the tolerance."""
    source, grid = course.source, atlas.grid
    crs = require_place(atlas.crs, f"{source} is in latitude and longitude, so it")
    if not _on_map(legs.projected(crs, degrees), grid).any() and (
        _on_map(legs.projected(crs, degrees[:, ::-1]), grid).any()
    ):
        raise InputError(
            f"{source} seems to have latitude and longitude swapped: it lies off the map, and the "
            "other way round it lies on it."
        )
    curve = legs.straight_in_degrees if course.is_straight_in_degrees else legs.geodesic
    for _ in range(legs.MOST_ROUNDS):
        with np.errstate(invalid="ignore"):
            metres, bends_m = legs.projected(crs, degrees), legs.bends_m(crs, degrees, curve)
        if not (np.isfinite(metres).all() and np.isfinite(bends_m).all()):
            break
        pieces = np.minimum(legs.pieces_for(bends_m, legs.tolerance_m(grid)), _MOST_PIECES)
        # A leg that cannot reach the map, however it bends, need not be followed closely.
        away_m = np.linalg.norm(_clipped(metres, grid) - metres, axis=1)[1:]
        pieces[away_m > np.linalg.norm(np.diff(metres, axis=0), axis=1) + 2 * bends_m] = 1
        if (pieces == 1).all():
            return np.column_stack([metres, heights_m])
        if pieces.sum() > 2 * MAX_ROUTE_POINTS:
            break
        leg, share = legs.cuts(pieces)
        degrees = np.vstack([curve(degrees[leg], degrees[leg + 1], share), degrees[-1:]])
        heights_m = legs.divided(heights_m[:, None], pieces)[:, 0]
    raise InputError(
        f"{source} goes too far from the map to be followed. Check that it belongs to this map, "
        "and that no position is wrong."
    )


def _onto_borders(metres: Floats, grid: Grid, shift_m: float) -> Floats:
    """Put back on a border, or on the map's edge, the points that rounding may have moved off it.

    A leg along a border counts in the worse of its two cells, whichever way it was rounded.
    """
    corner, size = np.array(grid.bounds_m[:2]), grid.cell_size_m
    most_m = min(_MOST_SHIFT_M, legs.tolerance_m(grid))
    borders = corner + np.rint((metres - corner) / size) * size
    metres = np.where(np.abs(borders - metres) <= min(shift_m, most_m), borders, metres)
    inside = _clipped(metres, grid)
    return np.where(np.abs(inside - metres) <= most_m, inside, metres)


def _clipped(metres: Floats, grid: Grid) -> Floats:
    return np.clip(metres, grid.bounds_m[:2], grid.bounds_m[2:])


def _on_map(metres: Floats, grid: Grid) -> Mask:
    return np.asarray((np.abs(_clipped(metres, grid) - metres) <= _MOST_SHIFT_M).all(axis=1))


def _last_decimal_m(degrees: Floats) -> float:
    """Return what the last decimal that the file shows is worth on the ground."""
    decimals = next(
        (n for n in range(_FINEST_DECIMALS) if np.abs(degrees.round(n) - degrees).max() < 1e-13),
        _FINEST_DECIMALS,
    )
    return _DEGREE_M * 10.0**-decimals


def _airborne(points: Floats, lowest_m: float, tolerance_m: float) -> Floats:
    """Drop the points below the layers from which the route first climbs, and last descends."""
    for _ in range(2):
        is_below = points[:-1, 2] < lowest_m
        stays = np.linalg.norm(points[1:, :2] - points[0, :2], axis=1) <= tolerance_m
        points = points[int(np.append(is_below & stays, False).argmin()) :][::-1]
    return points


def _covering(layers_m: Floats, heights_m: Floats) -> tuple[float, float]:
    """Return the narrowest range of layers that holds the heights, as far as any does."""
    below = layers_m[layers_m <= heights_m.min() + _HEIGHT_ROUNDING_M]
    low_m = below[-1] if len(below) else layers_m[0]
    above = layers_m[layers_m >= max(heights_m.max() - _HEIGHT_ROUNDING_M, low_m)]
    return low_m, above[0] if len(above) else layers_m[-1]


def _within(points: Floats, low_m: float, high_m: float) -> Floats:
    """Bring heights that rounding put just outside the layers back to them."""
    for bound_m, outward in ((low_m, -1), (high_m, 1)):
        beyond_m = (points[:, 2] - bound_m) * outward
        is_rounded = (beyond_m > 0) & (beyond_m <= _HEIGHT_ROUNDING_M)
        # A new point where a leg comes into the layers keeps the rest of that leg as it was.
        is_in = beyond_m < 0
        leg = np.flatnonzero((is_rounded[:-1] & is_in[1:]) | (is_in[:-1] & is_rounded[1:]))
        share = beyond_m[leg] / (beyond_m[leg] - beyond_m[leg + 1])
        entries = points[leg] + share[:, None] * (points[leg + 1] - points[leg])
        entries[:, 2] = bound_m
        points = np.column_stack([points[:, :2], np.where(is_rounded, bound_m, points[:, 2])])
        points = np.insert(points, leg + 1, entries, axis=0)
    return points


def _check_size(points: Floats, atlas: Atlas, source: str) -> None:
    across = np.abs(np.diff(_clipped(points[:, :2], atlas.grid), axis=0)).sum()
    up = np.abs(np.diff(np.searchsorted(atlas.heights_m, points[:, 2]))).sum()
    if across / atlas.grid.cell_size_m + up > MAX_CELLS_CROSSED:
        raise InputError(
            f"{source} crosses more than {MAX_CELLS_CROSSED:,} cells, which is the limit. "
            "Check it in parts."
        )
