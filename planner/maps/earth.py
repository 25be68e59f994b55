"""A map's place on Earth: a CRS whose coordinates are the map's metres."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from planner.common.errors import InputError
from planner.maps.precision import Floats

if TYPE_CHECKING:
    from pyproj import Transformer


def check_latlon(lat: float, lon: float) -> None:
    """Refuse what cannot be a latitude and a longitude."""
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(
            f"{lat:g},{lon:g} is not LAT,LON: latitude comes first and lies within ±90, "
            "longitude within ±180."
        )


def anchored_crs(lat: float, lon: float) -> str:
    """Return the azimuthal equidistant projection on WGS 84 whose point 0,0 is at `lat`, `lon`."""
    check_latlon(lat, lon)
    return f"+proj=aeqd +lat_0={float(lat)!r} +lon_0={float(lon)!r} +datum=WGS84 +units=m"


def require_place(crs: str | None, needed_for: str) -> str:
    """Return `crs`, or say that `needed_for` needs one and how to get it."""
    if crs is None:
        raise InputError(
            f"{needed_for} needs a map with a place on Earth, and this one has none. "
            "Make the map again with --anchor LAT,LON, the position of its point 0,0."
        )
    return crs


def to_latlon(crs: str, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
    """Return WGS 84 latitudes and longitudes of positions in the map's metres."""
    lon, lat = _transformer(crs).transform(np.asarray(x_m).tolist(), np.asarray(y_m).tolist())
    return np.asarray(lat, np.float64), np.asarray(lon, np.float64)


def to_metres(crs: str, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    """Return x and y in the map's metres, infinite where the projection does not reach."""
    x_m, y_m = _transformer(crs).transform(
        np.asarray(lon).tolist(), np.asarray(lat).tolist(), direction="INVERSE"
    )
    return np.asarray(x_m, np.float64), np.asarray(y_m, np.float64)


@lru_cache(maxsize=16)
def _transformer(crs: str) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise InputError(f"The map's coordinate system cannot be used: {error}") from error
