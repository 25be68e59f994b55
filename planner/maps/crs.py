"""Coordinate systems: those of files, and the one whose coordinates are a map's metres.

This is the maps' only use of pyproj, which is imported when first needed.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from planner.common.errors import InputError
from planner.common.options import as_pair, option
from planner.maps.precision import Floats

if TYPE_CHECKING:
    from pyproj import CRS, Geod, Transformer

WGS84 = "EPSG:4326"

# A projection is kept if its metres are this true (UTM's are within 0.1%) and y is near north.
MAX_SCALE_ERROR = 0.002
_MAX_TURN_DEGREES = 10
# Farther from its centre, the azimuthal projection stretches lengths by more than that.
MAX_REACH_M = 700_000

# How PROJ strings, WKT, PROJJSON and GDAL name a file, such as a grid of datum shifts.
_NAMES_A_FILE = re.compile(
    r'(?i)(grids?|init|file|model)\s*=(?!\s*(@null|epsg:\d+)(?![^\s"]))'
    r"|parameterfile|proj4_grids|geoid_?model|dict:|\\u00[2-7]"
    r"|(difference|model|offset|translation|grid) file"
)
_PATH_SEPARATOR = re.compile(r"\\|/(?! )")  # A slash with a space after it is in "WGS 84 / UTM".


def check_latlon(lat: float, lon: float, keyword: str | None = None) -> None:
    """Refuse what cannot be a latitude and a longitude. `keyword` is the option that gave them."""
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        given = option(keyword, (lat, lon)) if keyword else f"{lat:g},{lon:g}"
        raise InputError(
            f"{given} is not LAT,LON: latitude comes first and lies within ±90, "
            "longitude within ±180."
        )


def as_anchor(anchor: object) -> tuple[float, float]:
    """Return the latitude and longitude that a caller gave as `anchor`."""
    lat, lon = as_pair(anchor, "anchor", "LAT,LON in degrees")
    check_latlon(lat, lon, "anchor")
    return lat, lon


def anchored_crs(lat: float, lon: float) -> str:
    """Return the azimuthal equidistant projection on WGS 84 whose point 0,0 is at `lat`, `lon`."""
    check_latlon(lat, lon)
    return f"+proj=aeqd +lat_0={float(lat)!r} +lon_0={float(lon)!r} +datum=WGS84 +units=m"


def require_place(crs: str | None, needed_for: str) -> str:
    """Return `crs`, or say that `needed_for` needs one and how to get it."""
    if crs is None:
        raise InputError(
            f"{needed_for} needs a map with a place on Earth, and this one has none. "
            f"Make the map again with {option('anchor', ('LAT', 'LON'))}, the position of its "
            "point 0,0."
        )
    return crs


def to_latlon(crs: str, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
    """Return WGS 84 latitudes and longitudes of positions in the map's metres."""
    lon, lat = _transform(crs, WGS84, x_m, y_m)
    return lat, lon


def to_metres(crs: str, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    """Return x and y in the map's metres, infinite where the projection does not reach."""
    return _transform(crs, WGS84, lon, lat, "INVERSE")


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
            f"{text[:60]!r} is no coordinate system on Earth. "
            f"Give one, as in {option('crs', 'EPSG:32632')}."
        )
    return crs


def check_self_contained(crs: str, source: object) -> None:
    """Refuse a file's coordinate system if it gives the path or address of another file.

    PROJ would open that. A bare name is allowed, since it is sought only among PROJ's own data.
    """
    if _NAMES_A_FILE.search(crs) and _PATH_SEPARATOR.search(crs):
        raise InputError(
            f"{source} has a coordinate system that refers to another file, which is never opened. "
            "Export it in a system that has an EPSG code."
        )


@lru_cache(maxsize=64)
def is_in_degrees(crs: str | None) -> bool:
    """Say whether x and y are longitude and latitude."""
    return crs is not None and parse_crs(crs).is_geographic


def transformer(
    source: str | None, target: str | None
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """Return the function that takes x and y from one coordinate system to another."""
    if source == target or source is None or target is None:
        return lambda x, y: (x, y)
    return partial(_transform, source, target)


def centred_crs(lat: Floats, lon: Floats) -> str:
    """Return the projection whose point 0,0 is in the middle of some positions."""
    east = (lon - lon[0] + 180) % 360 - 180
    middle = (lon[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return anchored_crs(round(float(lat.min() + lat.max()) / 2, 6), round(float(middle), 6))


def points_over(box: tuple[float, float, float, float], side: int = 17) -> tuple[Floats, Floats]:
    """Return x and y of enough points, row by row, to show where a projection takes a box."""
    west, south, east, north = box
    x, y = np.meshgrid(np.linspace(west, east, side), np.linspace(south, north, side))
    return x.ravel(), y.ravel()


@cache
def ellipsoid() -> "Geod":
    """Return WGS 84's ellipsoid, on which geodesics are measured."""
    from pyproj import Geod

    return Geod(ellps="WGS84")


def is_in_true_metres(crs: str, lon: Floats, lat: Floats) -> bool:
    """Say whether, at some positions, a projection's unit is a true metre and its y is north."""
    if not parse_crs(crs).is_projected:
        return False
    x, y = transformer(WGS84, crs)(lon, lat)
    back = transformer(crs, WGS84)
    for bearing in (0, 45, 90):
        east, north = 100 * math.sin(math.radians(bearing)), 100 * math.cos(math.radians(bearing))
        azimuth, _, length_m = ellipsoid().inv(*back(x, y), *back(x + east, y + north))
        is_true = np.abs(length_m / 100 - 1) <= MAX_SCALE_ERROR
        if not (is_true & (np.abs(azimuth - bearing) <= _MAX_TURN_DEGREES)).all():
            return False
    return True


def _transform(
    source: str, target: str, x: ArrayLike, y: ArrayLike, direction: str = "FORWARD"
) -> tuple[Floats, Floats]:
    with _offline():
        # One point is added, because pyproj takes an array of one for a scalar.
        new_x, new_y = _pyproj_transformer(source, target).transform(
            np.append(x, 0.0), np.append(y, 0.0), direction=direction
        )
    return new_x[:-1].reshape(np.shape(x)), new_y[:-1].reshape(np.shape(y))


@contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ from downloading grids of datum shifts, as it does where PROJ_NETWORK is on."""
    # Both are documented, but pyproj does not list them as exports.
    from pyproj.network import is_network_enabled, set_network_enabled  # type: ignore[attr-defined]

    if not is_network_enabled():
        yield
        return
    set_network_enabled(False)
    try:
        yield
    finally:
        set_network_enabled(True)


@lru_cache(maxsize=64)
def _pyproj_transformer(source: str, target: str) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except ProjError as error:
        raise InputError(f"The coordinate system cannot be used: {error}") from error
