"""Placing a route from a file on a map: into its metres and heights, and allowing for rounding."""

from dataclasses import dataclass

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.routes import legs
from planner.formats.routes.raw_route import MAX_ROUTE_POINTS, RawRoute
from planner.maps.crs import require_place
from planner.maps.grid import Grid
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints, Mask
from planner.maps.terrain import Terrain
from planner.missions.ground_profile import distances_m, ground_profile, without_gaps
from planner.missions.heights import Layers, true_heights

MAX_CELLS_CROSSED = 2_000_000

_MOST_SHIFT_M = 0.01  # What 7 decimals of a degree can be out by.
_SAME_PLACE_M = 0.01
_GROUND_ERROR_M = 0.02
_ON_GROUND_M = 2.0
_DRIFT_M = 5.0  # How far a real climb or descent strays from the spot.
_CARRIED_M = 100.0  # How far an aircraft is carried while it logs.
_STEADY_M = 0.5
_DEGREE_M = 111_700
_FINEST_DECIMALS = 10
_MOST_PIECES = 8
_SMALLEST_SPAN = 1.0  # Too small for a route in metres, and large for one in degrees.


@dataclass(frozen=True)
class ProjectedRoute:
    """A route on the map, without its vertical take-off and landing.

    `points` are rows of x, y and height, so close that the height changes evenly between them.
    `along_m` is the distance flown to each, or None if that is measured along the ground, as a
    plan is. `known_m` are the least and the greatest height, if any is known.

    `waypoints` are the file's own points that are `kept`, as rows of x, y, height and altitude.
    Rounding in the file can lead the route into a cell for less than `rounding_m`.
    """

    points: Floats
    along_m: Floats | None
    known_m: tuple[float, float] | None
    waypoints: Floats
    kept: slice
    layers: Layers
    is_flown: bool
    rounding_m: float


def project_route(route: RawRoute, map_data: MapData, options: AirspaceOptions) -> ProjectedRoute:
    """Place a route on a map, at its true heights."""
    places, own, rounding_m = _places(route, map_data)
    heights_m, altitudes_m, follows = true_heights(route, places[own], map_data, options)
    waypoints = np.column_stack([places[own], heights_m, altitudes_m])
    is_flown = route.is_flown or _climbs_as_flown(waypoints, map_data)
    layers = Layers.of(map_data, options, is_flown=is_flown)
    kept = _airborne(waypoints, layers, legs.tolerance_m(map_data.grid), is_flown=is_flown)

    index = np.arange(own[kept][0], own[kept][-1] + 1)
    rows = np.column_stack(
        [places[index], *(np.interp(index, own, each) for each in waypoints.T[2:])]
    )
    _check_size(rows, map_data, route.source)
    follows = follows[np.searchsorted(own, index[1:])]
    is_straight = map_data.terrain is not None and not follows.all()
    if map_data.terrain and is_straight:
        rows = _over_ground(rows, follows, map_data.terrain)
    known_m = rows[~np.isnan(rows[:, 2]), 2]
    for each in (rows, waypoints):
        each[:, 2], each[:, 3] = (
            without_gaps(each[:, 2], layers.heights_m[0]),
            without_gaps(each[:, 3]),
        )
    return ProjectedRoute(
        points=rows[:, :3],
        along_m=distances_m(rows[:, [0, 1, 3]]) if is_straight or is_flown else None,
        known_m=(float(known_m.min()), float(known_m.max())) if len(known_m) else None,
        waypoints=waypoints[kept],
        kept=kept,
        layers=layers,
        is_flown=is_flown,
        rounding_m=rounding_m,
    )


def _places(route: RawRoute, map_data: MapData) -> tuple[Floats, Ints, float]:
    """Return rows of x and y, which of them are the file's own, and the route's `rounding_m`."""
    if route.metres is not None and _prefers_metres(route.metres, route.degrees, map_data.crs):
        if route.degrees is None:
            _check_not_degrees(route.metres, map_data, route.source)
        return route.metres, np.arange(len(route.metres)), 0.0
    assert route.degrees is not None
    metres, own = _from_degrees(route, route.degrees, map_data)
    step_m = _last_decimal_m(route.degrees)
    metres = _onto_borders(metres, map_data.grid, 0.6 * step_m)
    return metres, own, min(2 * step_m, legs.tolerance_m(map_data.grid))


def _over_ground(rows: Floats, follows: Mask, terrain: Terrain) -> Floats:
    """Return rows of x, y, height and altitude at every bend of the ground under some legs."""
    profile = ground_profile(terrain, rows[:-1], rows[1:], _GROUND_ERROR_M)
    dense, follows = profile.between(rows[:-1], rows[1:]), follows[profile.leg]
    dense[follows, 3] = (profile.ground_m + dense[:, 2])[follows]
    dense[~follows, 2] = (dense[:, 3] - profile.ground_m)[~follows]
    return np.asarray(dense[np.append(True, profile.share[1:] > 0)])


def _prefers_metres(metres: Floats, degrees: Floats | None, crs: str | None) -> bool:
    """Metres are exact, so they are used unless the degrees show them to be of another map."""
    if degrees is None or crs is None:
        return True
    if np.abs(legs.projected(crs, degrees) - metres).max() <= _SAME_PLACE_M:
        return True
    progress.note("The route's x and y are not where its lat and lon are, so lat and lon are used.")
    return False


def _check_not_degrees(pairs: Floats, map_data: MapData, source: str) -> None:
    """Refuse degrees that were taken for metres. They make a tiny route, which may well pass."""
    span = float(np.ptp(pairs, axis=0).max())
    if not 0 < span < _SMALLEST_SPAN or np.abs(pairs).max() > 180:
        return
    if (crs := map_data.crs) and any(
        _on_map(legs.projected(crs, degrees), map_data.grid).any()
        for degrees in (pairs, pairs[:, ::-1])
    ):
        raise InputError(
            f"{source} seems to be in degrees, not metres. Name its values lat and lon, or give "
            f"them no names, latitude first, and add {option('latlon', True)}."
        )
    progress.warn(f"{source} is read in metres, and spans only {span:.2g} m. Is it in degrees?")


def _from_degrees(route: RawRoute, degrees: Floats, map_data: MapData) -> tuple[Floats, Ints]:
    """Project the points, with more along each leg that bends by more than the tolerance."""
    source, grid, own = route.source, map_data.grid, np.arange(len(degrees))
    crs = require_place(map_data.crs, f"{source} is in latitude and longitude, so it")
    if not _on_map(legs.projected(crs, degrees), grid).any() and (
        _on_map(legs.projected(crs, degrees[:, ::-1]), grid).any()
    ):
        raise InputError(
            f"{source} seems to have latitude and longitude swapped: it lies off the map, and the "
            "other way round it lies on it."
        )
    curve = legs.straight_in_degrees if route.is_straight_in_degrees else legs.geodesic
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
            return metres, own
        if pieces.sum() > 2 * MAX_ROUTE_POINTS:
            break
        leg, share = legs.cuts(pieces)
        degrees = np.vstack([curve(degrees[leg], degrees[leg + 1], share), degrees[-1:]])
        own = np.append(0, np.cumsum(pieces))[own]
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


def _climbs_as_flown(points: Floats, map_data: MapData) -> bool:
    """Tell a recorded track with no times by its start: a climb that wanders from the spot."""
    away_m = np.hypot(*(points[:, :2] - points[0, :2]).T)
    climb_m = away_m[: np.append(away_m > _DRIFT_M, True).argmax()]
    wanders = np.count_nonzero(climb_m > legs.tolerance_m(map_data.grid)) > 1
    return bool(wanders and abs(points[0, 2]) < _ON_GROUND_M < map_data.heights_m[0])


def _airborne(points: Floats, layers: Layers, tolerance_m: float, *, is_flown: bool) -> slice:
    """Return the points between the first climb and the last descent."""
    lowest_m = layers.heights_m[0] - layers.reach_m(layers.heights_m[0])

    def climb(points: Floats) -> int:
        if is_flown:
            return _flown_climb(points)
        stays = np.linalg.norm(points[1:, :2] - points[0, :2], axis=1) <= tolerance_m
        return int(np.append((points[:-1, 2] < lowest_m) & stays, False).argmin())

    first = climb(points)
    return slice(first, len(points) - climb(points[first:][::-1]))


def _flown_climb(points: Floats) -> int:
    """Return the point at which a real aircraft has reached the height that it leaves at."""
    lift_off = max(int((points[:, 2] <= _ON_GROUND_M).argmin()) - 1, 0)
    away_m = np.hypot(*(points[:, :2] - points[lift_off, :2]).T)
    # A long way at or under the ground is not the walk to the take-off, and must be checked.
    if away_m[:lift_off].max(initial=0) > _CARRIED_M:
        return 0
    is_away = away_m[lift_off:] > _DRIFT_M
    heights_m = points[lift_off : lift_off + np.append(is_away, True).argmax(), 2]
    top_m = heights_m[-1] if is_away.any() else heights_m.max()
    return lift_off + int((np.abs(heights_m - top_m) <= _STEADY_M).argmax())


def _check_size(points: Floats, map_data: MapData, source: str) -> None:
    across = np.abs(np.diff(_clipped(points[:, :2], map_data.grid), axis=0)).sum()
    up = np.abs(np.diff(np.searchsorted(map_data.heights_m, points[:, 2]))).sum()
    if across / map_data.grid.cell_size_m + up > MAX_CELLS_CROSSED:
        raise InputError(
            f"{source} crosses more than {MAX_CELLS_CROSSED:,} cells, which is the limit. "
            "Check it in parts."
        )
