"""A route as its file gives it, whatever the format, before it is placed on a map."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from pathlib import Path

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.archives import ZIP_MARKS
from planner.formats.registry import read_document
from planner.formats.routes.autopilots import Autopilot
from planner.formats.routes.flight_logs import is_flight_log, read_track
from planner.formats.tables.options import TableOptions
from planner.maps.grid import MAX_COORDINATE_M
from planner.maps.precision import Floats, Ints, Mask

MAX_ROUTE_POINTS = 100_000
POSITION_FORM = "LON,LAT or LON,LAT,ALTITUDE"

MAVLINK_MODULES = ("routes.qgc", "routes.wpl")

_SAME_DEGREES = 1e-9
_SAME_GROUND_M = 0.001


class Datum(IntEnum):
    """What a point's altitude is measured from."""

    GROUND = 0  # The leg to the point follows the ground. With any other datum it is straight.
    GROUND_AT_POINT = 1
    HOME = 2  # The ground under the route's first point.
    SEA = 3
    POINT_BEFORE = 4  # The altitude is that of the point before.


@dataclass(frozen=True, kw_only=True)
class RawRoute:
    """Points in order, as rows of x and y, or of latitude and longitude, or both.

    `altitudes_m` are measured from `datums`, and are None if the file has none. If the route is
    `on_ellipsoid`, the sea means the ellipsoid. With `is_datum_unsure` the file only says
    "altitude", which may be above the ground or the sea. `ground_m` is the altitude of home, if the
    file gives it. `heights_m` are any heights above the ground that the file holds beside its
    altitudes, or NaN; they are used on a map with no terrain.

    `speeds_m_s` are those of the legs to the points, or NaN. `waits_s` are a mission's hovers, and
    `landings` the points at which it lands on its way. A recorded track `is_flown`, and may know
    its `duration_s`. `unfollowed` names each part of a mission whose movement is not in the points.
    """

    source: str
    metres: Floats | None = None
    degrees: Floats | None = None
    is_straight_in_degrees: bool = False
    altitudes_m: Floats | None = None
    datums: Ints | Datum = Datum.GROUND
    on_ellipsoid: bool = False
    is_datum_unsure: bool = False
    ground_m: float | None = None
    heights_m: Floats | None = None
    speeds_m_s: Floats | None = None
    waits_s: Sequence[float] = ()
    landings: tuple[int, ...] = ()
    autopilot: Autopilot | None = None
    is_flown: bool = False
    duration_s: float | None = None
    has_fences: bool = False
    unfollowed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for values in (self.metres, self.degrees, self.altitudes_m):
            if values is None:
                continue
            check_count(len(values), self.source)
            is_sane = np.abs(values.reshape(len(values), -1)) <= MAX_COORDINATE_M
            self._refuse(~is_sane, "has a number that is missing or too large")
        if self.heights_m is not None:
            self._refuse(
                np.abs(self.heights_m) > MAX_COORDINATE_M, "has a height that is too large"
            )
        if self.degrees is not None:
            self._refuse(
                np.abs(self.degrees) > (90, 360),
                "is not a latitude and a longitude in degrees; check their order",
            )

    def _refuse(self, is_wrong: Mask, fault: str) -> None:
        if is_wrong.any():
            raise InputError(f"{self.source}: point {np.argwhere(is_wrong)[0, 0] + 1} {fault}.")


def read_route(
    path: Path, table: TableOptions, *, latlon: bool = False, autopilot: Autopilot | None = None
) -> RawRoute:
    """Read a route in any format. With `latlon`, numbers that have no names are in degrees."""
    if is_flight_log(path):
        refuse_table_options(table, str(path))
        return _logged_route(path)
    file_format, content = read_document(path, "route")
    options: dict[str, object] = {"latlon": latlon, "options": table}
    if file_format.on_earth:
        refuse_table_options(table, str(path))
        options = {"autopilot": autopilot} if file_format.module in MAVLINK_MODULES else {}
    elif file_format.syntax == "table" and text.read_head(path).startswith(ZIP_MARKS):
        content = path  # A workbook is read again, with all its sheets.
    route: RawRoute = file_format.function("route")(content, str(path), **options)
    return route


def refuse_table_options(table: TableOptions, source: str) -> None:
    """Refuse any options for reading a table, because `source` is not a table."""
    if table:
        raise InputError(
            f"{option('columns')}, {option('where')} and {option('crs')} say how to read a plain "
            f"table, and {source} is not one."
        )


def check_count(points: int, source: str) -> None:
    """Refuse a route of no points or too many."""
    if not points:
        raise InputError(f"{source} holds no route: it has no points.")
    if points > MAX_ROUTE_POINTS:
        raise InputError(
            f"{source} has more than {MAX_ROUTE_POINTS:,} points, which is the limit. "
            "Thin it, or check it in parts."
        )


def number_in(value: object, where: str) -> float:
    """Return a number, or the text of one, as a float. NaN and infinity are let through."""
    try:
        if not isinstance(value, bool):
            return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{where}: {reprlib.repr(value)} is not a number.")


def whole_in(value: object, where: str) -> int:
    """Return a whole number, or the text of one, as an int."""
    number = number_in(value, where)
    if not (number.is_integer() and abs(number) < 1e9):
        raise InputError(f"{where}: {number:g} should be a whole number.")
    return int(number)


def rows_of(positions: object, source: str, form: str) -> tuple[Floats, Floats | None]:
    """Split a list of two or three numbers each into pairs, and the third numbers if any."""
    if not isinstance(positions, list | tuple):
        raise InputError(f"{source}: expected a list of points, each {form}.")
    check_count(len(positions), source)
    rows = []
    for number, position in enumerate(positions, 1):
        where = f"{source}, point {number}"
        if not (isinstance(position, list | tuple) and len(position) in (2, 3)):
            raise InputError(f"{where}: {reprlib.repr(position)} is not {form}.")
        rows.append([number_in(value, where) for value in position])
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"{where}: give every point a height, or none.")
    values = np.array(rows)
    return values[:, :2], values[:, 2] if values.shape[1] == 3 else None


def route_on_earth(
    source: str, lon_lat: Floats, heights_m: Floats | None, elevations_m: Floats | None
) -> RawRoute:
    """Return a line with heights above the ground, or elevations above a datum, or both."""
    route = RawRoute(source=source, degrees=lon_lat[:, ::-1], altitudes_m=heights_m)
    if elevations_m is None:
        return route
    route = replace(route, altitudes_m=elevations_m, datums=Datum.SEA)
    # Where the two disagree, a program has changed the elevations and left the heights behind.
    if heights_m is not None and np.ptp(elevations_m - heights_m) <= _SAME_GROUND_M:
        return replace(route, ground_m=float(elevations_m[0] - heights_m[0]))
    return route


def joined_route(parts: list[RawRoute], source: str, *, are_lines: bool) -> RawRoute:
    """Join a file's lines, which must follow on from each other, or else its points."""
    if not parts:
        raise InputError(f"{source} holds no route: it has no line and no points.")
    degrees = [part.degrees for part in parts if part.degrees is not None]
    if not are_lines:
        progress.note(f"{source} has no line, so its points are joined in the order given.")
    elif any(_are_apart(tail[-1], head[0]) for tail, head in pairwise(degrees)):
        raise InputError(
            f"{source} holds {len(parts):,} lines that do not follow on from each other. "
            "Keep the one to check, or join them."
        )
    if len({(each.altitudes_m is None, each.datums, each.ground_m) for each in parts}) > 1:
        raise InputError(f"The parts of {source} give heights in different ways. Use one way.")
    altitudes_m = [part.altitudes_m for part in parts if part.altitudes_m is not None]
    heights_m = [part.heights_m for part in parts if part.heights_m is not None]
    return replace(
        parts[0],
        degrees=np.concatenate(degrees),
        altitudes_m=np.concatenate(altitudes_m) if altitudes_m else None,
        heights_m=np.concatenate(heights_m) if len(heights_m) == len(parts) else None,
    )


def _logged_route(path: Path) -> RawRoute:
    track = read_track(path)
    every = math.ceil(len(track.lat) / MAX_ROUTE_POINTS)
    return RawRoute(
        source=str(path),
        degrees=np.column_stack([track.lat, track.lon])[::every],
        altitudes_m=track.above_home_m[::every],
        datums=Datum.HOME,
        is_flown=True,
        duration_s=track.armed_s or float(np.diff(track.time_s).clip(0).sum()),
    )


def _are_apart(first: Floats, second: Floats) -> bool:
    return bool(np.abs((first - second + 180) % 360 - 180).max() > _SAME_DEGREES)
