"""Polygons as a file gives them, whatever its format, before they are placed on a map."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from planner.common.errors import InputError
from planner.maps.grid import MAX_COORDINATE_M
from planner.maps.precision import Floats

HEIGHT_KEYS = ("height", "height_m")
_METRES_IN = {"": 1.0, "m": 1.0, "ft": 0.3048}


@dataclass(frozen=True, eq=False)
class Outline:
    """One polygon in the file's own coordinates, with east or longitude first.

    `where` names the file and the feature, for messages. `rings` are the outline, then any holes.
    A circle has one ring that holds only its centre, and a `radius_m`.
    """

    where: str
    name: str
    rings: tuple[Floats, ...]
    height_m: float = math.inf
    closes_outside: bool = False
    radius_m: float | None = None


@dataclass(frozen=True)
class Drawing:
    """The outlines of one file.

    `crs` is the coordinate system that the file declares. `edges_may_curve` marks a format whose
    programs disagree on whether an edge is straight in degrees or a geodesic.
    """

    source: str
    outlines: tuple[Outline, ...]
    crs: str | None = None
    edges_may_curve: bool = False


def place_in(source: str, kind: str, number: int, name: str) -> str:
    """Return "zones.kml, placemark 3 ('Airport')"."""
    return f"{source}, {kind} {number}" + (f" ({name[:60]!r})" if name else "")


def is_number(value: object) -> bool:
    """Tell whether a JSON value is a number of a size that a position or a length can have."""
    return type(value) in (int, float) and abs(value) <= MAX_COORDINATE_M  # type: ignore[arg-type]


def position_of(value: Any, where: str) -> tuple[float, float]:
    """Return the first two numbers of a position."""
    if not (isinstance(value, list) and len(value) >= 2 and all(map(is_number, value[:2]))):
        raise InputError(f"{where}: {str(value)[:60]} is not a position, which is two numbers.")
    return value[0], value[1]


def ring_of(positions: Any, where: str) -> Floats:
    """Return a list of positions as a ring whose first vertex is not repeated."""
    if not isinstance(positions, list):
        raise InputError(f"{where}: a ring must be a list of positions.")
    corners = [position_of(position, where) for position in positions]
    if len(set(corners)) < 3:
        raise InputError(f"{where}: a ring needs at least 3 different corners.")
    return np.array(corners[:-1] if corners[0] == corners[-1] else corners, np.float64)


def height_in(properties: dict[str, Any], where: str) -> float:
    """Return the height in metres, from 30, "30", "30 m" or "100 ft"; infinite if there is none."""
    heights_m = []
    for key, value in properties.items():
        text = "" if value is None else str(value).strip().lower()
        if key.strip().lower() not in HEIGHT_KEYS or not text:
            continue
        match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) *(m|ft|)", text)
        if not match or float(match[1]) == 0:
            raise InputError(
                f"{where}: the height {str(value)[:40]!r} is not a number of metres above 0, "
                "as in 30 or 12.5."
            )
        heights_m.append(float(match[1]) * _METRES_IN[match[2]])
    return max(heights_m, default=math.inf)
