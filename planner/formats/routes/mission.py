"""A planned route as the plain record that every format is written from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from planner.common.errors import InputError
from planner.formats.routes.autopilots import Autopilot
from planner.formats.routes.legs import DEGREE_DECIMALS

HEIGHT_DECIMALS = 9

DjiAircraft = Literal["m3e", "m3t", "m3m", "m3d", "m3td", "m30", "m30t", "m300", "m350", "fly"]
LostLink = Literal["continue", "return", "hover", "land"]


class GeoPoint(NamedTuple):
    """A point on Earth, with its height above the ground, above home and above the sea.

    One that was added along a leg has no signal or station.
    """

    lat: float
    lon: float
    height_m: float
    above_home_m: float
    altitude_m: float | None
    signal: float | None = None
    station: str | None = None


class Fence(NamedTuple):
    """A polygon's latitudes and longitudes, clockwise, or a circle's centre and radius."""

    is_inclusion: bool
    positions: list[list[float]]
    radius_m: float | None = None


@dataclass(frozen=True, kw_only=True)
class Mission:
    """A route to write. Calling `figures` gives what `planner plan --json` prints.

    `rows` are the waypoints that an aircraft must fly, for a table, and `points` are the same for a
    format in degrees. `fences` is empty unless the format can hold them. `ground_elevation_m` is
    the altitude of home.
    """

    title: str
    summary: str
    unit: str
    figures: Callable[[], dict[str, Any]]
    rows: list[dict[str, Any]]
    speed_m_s: float
    autopilot: Autopilot | None
    dji_aircraft: DjiAircraft
    dji_lost_link: LostLink
    has_terrain: bool
    ground_elevation_m: float | None
    crs: str | None
    points: tuple[GeoPoint, ...]
    fences: tuple[Fence, ...]

    @property
    def line(self) -> tuple[GeoPoint, ...]:
        """The points, of which a line needs two even if the start is the goal."""
        return self.points if len(self.points) > 1 else self.points * 2

    def link_text(self, point: GeoPoint) -> str:
        """Return "Station 3, -81.2 dbm"."""
        return f"Station {point.station}, {point.signal:.1f} {self.unit}"


def degrees_text(degrees: float) -> str:
    """Return a latitude or a longitude with no exponent."""
    return f"{degrees:.{DEGREE_DECIMALS}f}"


def decimal_text(value: float) -> str:
    """Return a height or a speed with no exponent, and no more digits than it needs."""
    return np.format_float_positional(round(float(value), HEIGHT_DECIMALS), trim="-")


def check_limit(
    reader: str, unit: str, values: Sequence[float], low: float, high: float, advice: str = ""
) -> None:
    """Refuse a mission with a value that the program which flies it does not take."""
    if min(values) < low or max(values) > high:
        worst = min(values) if min(values) < low else max(values)
        raise InputError(
            f"{reader} takes {low:,g} to {high:,g} {unit}, and this mission has "
            f"{round(worst, 1):,g}. {advice}".strip()
        )
