"""Where the logs' rows lie on the map: x and y in its metres, and height above the ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.maps.crs import anchored_crs, to_metres
from planner.maps.grid import MAX_COORDINATE_M
from planner.maps.precision import Floats, Mask
from planner.maps.terrain import Bounds, Terrain
from planner.survey.logs.heights import MAX_DEPTH_M, MAX_HEIGHT_M, Start
from planner.survey.logs.log import Log
from planner.survey.logs.signals import is_possible
from planner.survey.logs.tracks import MAX_FIX_GAP_M, Track

MAX_EXTENT_M = 100_000

_DEEPEST_VALLEY_M = 3000  # How far below its take-off a flight may go.
# GPS and a model of the ground differ by less than this without any fault.
_USUAL_ERROR_M = 10
_GEOID_RANGE_M = 110


@dataclass(frozen=True)
class Ground:
    """The terrain under a survey.

    The user may have given `takeoff_m`, the elevation of the take-off, and `offset_m`, by which the
    logged altitudes are too high.
    """

    terrain: Terrain
    crs: str | None
    takeoff_m: float | None = None
    offset_m: float | None = None

    def heights_m(self, track: Track, points_m: Floats) -> tuple[Floats, list[float]]:
        """Return the heights of a track's [row, xyz], and the offset taken off each flight."""
        logged_m, starts = points_m[:, 2], track.heights.starts
        is_placed = ~np.isnan(points_m[:, 0])
        heights_m = np.full(len(points_m), np.nan)
        heights_m[is_placed] = logged_m[is_placed] - self.terrain.at(*points_m[is_placed, :2].T)
        found, offsets_m = heights_m.copy(), []
        for start in starts:
            rows = slice(None) if start.rows is None else start.rows
            if track.heights.datum == "takeoff":
                found[rows] = heights_m[rows] + self._takeoff_m(track, start)
            else:
                offsets_m.append(self._offset_m(track, start, heights_m[rows]))
                found[rows] = heights_m[rows] - offsets_m[-1]
        _check_above_ground(found, track)
        return found, offsets_m

    def _under(self, track: Track, start: Start) -> float:
        place = np.array([start.east]), np.array([start.north])
        if self.crs and track.is_on_earth:
            place = to_metres(self.crs, place[1], place[0])
        return float(self.terrain.at(*place)[0])

    def _takeoff_m(self, track: Track, start: Start) -> float:
        if self.takeoff_m is not None:
            return self.takeoff_m
        ground_m, advice = self._under(track, start), option("ground_elevation_m")
        if np.isnan(ground_m):
            raise InputError(
                f"{track.label} took off where the ground is not known. Give the take-off's "
                f"height above sea level with {advice}."
            )
        if not start.is_takeoff:
            progress.warn(
                f"{track.label} gives heights above a take-off that it does not show. That was "
                f"taken to be under its first position, at {ground_m:.0f} m; else give {advice}."
            )
        return ground_m

    def _offset_m(self, track: Track, start: Start, heights_m: Floats) -> float:
        """Return how much too high the altitudes are, as the take-off shows it."""
        if self.offset_m is not None:
            return self.offset_m
        offset_m = start.logged_m - self._under(track, start)
        known_m = heights_m[~np.isnan(heights_m)]
        # A flight that began on the ground later flies higher, and never much lower.
        low_m, high_m = np.quantile(known_m, [0.02, 0.9]) if known_m.size else (np.nan, np.nan)
        if start.is_takeoff and low_m + _USUAL_ERROR_M > offset_m < high_m - _USUAL_ERROR_M:
            if abs(offset_m) < _USUAL_ERROR_M and track.heights.datum != "ellipsoid":
                return 0.0
            cause = "between the ellipsoid and the geoid (sea level)"
            if abs(offset_m) > _GEOID_RANGE_M:
                cause = "of altitudes that are not above the sea"
            progress.warn(
                f"At take-off {track.label} is {abs(offset_m):.0f} m "
                f"{'above' if offset_m > 0 else 'below'} the ground, an offset like that {cause}. "
                f"It was taken out of all its altitudes; {option('altitude_offset_m', 0)} keeps it."
            )
            return round(offset_m, 2)
        if track.heights.datum == "ellipsoid":
            raise InputError(
                f"{track.label} gives altitudes above the ellipsoid, and shows no take-off. Give "
                f"the geoid's height there as {option('altitude_offset_m')}, or 0 if the terrain "
                "is above the ellipsoid too."
            )
        if abs(offset_m) >= _USUAL_ERROR_M:
            progress.warn(
                f"{track.label} shows no take-off, and begins {abs(offset_m):.0f} m "
                f"{'above' if offset_m > 0 else 'below'} the ground. If it was on the ground "
                "there, its altitudes have an offset, as between ellipsoid and geoid: give "
                f"{option('altitude_offset_m', round(offset_m))}."
            )
        return 0.0


def choose_crs(logs: Sequence[Log], anchor: tuple[float, float] | None) -> str | None:
    """Return the projection that is centred on the anchor, or else on the logs."""
    for log in logs:
        if log.track.is_on_earth != logs[0].track.is_on_earth:
            raise InputError(
                f"Of {logs[0].label} and {log.label}, one has latitude and "
                "longitude and the other x and y. Give all positions in one way."
            )
    if anchor is None:
        return anchored_crs(*_middle(logs)) if logs[0].track.is_on_earth else None
    crs = anchored_crs(*anchor)
    is_on_earth = any(log.track.is_on_earth and log.track.is_position().any() for log in logs)
    if is_on_earth and not np.hypot(*middle_of(logs, crs)) <= MAX_EXTENT_M:
        raise InputError(
            f"{option('anchor')} is more than {MAX_EXTENT_M // 1000} km from the logs, which would "
            "distort lengths. Leave it out, or give a LAT,LON near them."
        )
    return crs


def bounds_of(logs: Sequence[Log], crs: str | None, margin_m: float) -> Bounds:
    """Return the box round the logs' positions, but for those too far away to be mapped."""
    points_m = np.concatenate([_placed(log, crs) for log in logs])
    middle_m = middle_of(logs, crs)
    points_m = np.vstack([middle_m, points_m[np.hypot(*(points_m - middle_m).T) <= MAX_EXTENT_M]])
    west, south = (points_m.min(axis=0) - margin_m).tolist()
    east, north = (points_m.max(axis=0) + margin_m).tolist()
    return west, south, east, north


def middle_of(logs: Sequence[Log], crs: str | None) -> Floats:
    """Return the x and y of the logs' median position."""
    north, east = _middle(logs)
    return np.array(
        to_metres(crs, north, east) if crs and logs[0].track.is_on_earth else (east, north)
    )


def points_of(log: Log, crs: str | None, ground: Ground | None) -> tuple[Floats, list[float]]:
    """Return [row, xyz], NaN where missing or impossible, and any offsets taken off altitudes."""
    heights = log.track.heights
    assert heights.rows_m is not None
    points_m = np.column_stack([_placed(log, crs), np.broadcast_to(heights.rows_m, len(log.lines))])
    heights_m = points_m[:, 2]
    is_over_terrain = ground is not None and heights.datum != "ground"
    lowest_m = -_DEEPEST_VALLEY_M if is_over_terrain else -MAX_DEPTH_M
    heights_m[(heights_m < lowest_m) | (heights_m > MAX_HEIGHT_M)] = np.nan
    _fill_between_fixes(points_m, is_possible(log.signal_dbm))
    offsets_m: list[float] = []
    if ground is not None and is_over_terrain:
        heights_m[:], offsets_m = ground.heights_m(log.track, points_m)
    points_m[:, 2] = np.where(heights_m >= -MAX_DEPTH_M, np.maximum(heights_m, 0), np.nan)
    return points_m, offsets_m


def _middle(logs: Sequence[Log]) -> tuple[float, float]:
    """Return the median position, which a stray one does not move, as north and east."""
    north = np.concatenate([log.track.north[log.track.is_position()] for log in logs])
    east = np.concatenate([log.track.east[log.track.is_position()] for log in logs])
    if not len(north):
        return 0.0, 0.0
    if not logs[0].track.is_on_earth:
        return float(np.median(north)), float(np.median(east))
    if np.median(np.abs(east)) > 90:
        east %= 360  # From 0 to 360 there is no jump at the antimeridian.
    return round(float(np.median(north)), 5), round((float(np.median(east)) + 180) % 360 - 180, 5)


def _placed(log: Log, crs: str | None) -> Floats:
    """Return [row, xy], with NaN for a position that is missing or impossible."""
    track = log.track
    points_m, is_position = np.full((len(track.north), 2), np.nan), track.is_position()
    north, east = track.north[is_position], track.east[is_position]
    if is_position.any():
        placed = to_metres(crs, north, east) if crs and track.is_on_earth else (east, north)
        points_m[is_position] = np.clip(placed, -MAX_COORDINATE_M, MAX_COORDINATE_M).T
    return points_m


def _fill_between_fixes(points_m: Floats, is_reading: Mask) -> None:
    """Where a log gives position or height in rows of their own, place the rows in between."""
    for values in (points_m[:, :2], points_m[:, 2:]):
        is_fix = ~np.isnan(values[:, 0])
        fixes = np.flatnonzero(is_fix)
        if len(fixes) < 2 or is_fix[is_reading].sum() >= is_reading.sum() / 2:
            continue
        is_short = np.linalg.norm(np.diff(values[fixes], axis=0), axis=1) <= MAX_FIX_GAP_M
        rows = np.arange(fixes[0], fixes[-1])
        rows = rows[is_short[np.searchsorted(fixes, rows, side="right") - 1]]
        values[rows] = np.column_stack([np.interp(rows, fixes, axis) for axis in values[fixes].T])


def _check_above_ground(heights_m: Floats, track: Track) -> None:
    known_m = heights_m[~np.isnan(heights_m)]
    if known_m.size and (depth_m := -float(np.median(known_m))) > _USUAL_ERROR_M:
        raise InputError(
            f"Most of {track.label} lies about {depth_m:.0f} m under the ground. If its heights "
            f"are above the ground already, give {option('ground_elevation_m', 0)}; if its "
            f"altitudes have an offset, as between ellipsoid and geoid, give "
            f"{option('altitude_offset_m')}."
        )
