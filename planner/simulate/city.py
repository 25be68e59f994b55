"""The masts, the buildings and the grid of a simulation, all in the map's metres."""

import math
import random
from dataclasses import dataclass, replace

import numpy as np
import shapely

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import counted
from planner.formats.buildings import read_footprints
from planner.formats.features import (
    Bounds,
    FeatureCollection,
    corners_of,
    placed_in_metres,
    placed_on_earth,
)
from planner.formats.masts import Mast, read_masts
from planner.formats.tables.options import TableOptions
from planner.maps.crs import anchored_crs, ellipsoid, to_metres
from planner.maps.grid import Grid
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.simulate.settings import SimulationSettings

MARGIN_M = 500.0  # How far a map reaches beyond its outermost masts, unless its size is given.
_NEARBY_M = 20_000.0

# Random masts and buildings use `random.Random.random`, whose sequence Python promises to keep.
# Each has its own seed, so that adding masts leaves the buildings in place.
_SIDES_M = (50, 70)
_MEAN_HEIGHT_M, _MAX_HEIGHT_M = 40, 90


@dataclass(frozen=True)
class City:
    """The masts, buildings and grid. `anchor` is the latitude and longitude of the point 0,0."""

    masts: list[Mast]
    buildings: list[Obstacle]
    grid: Grid
    anchor: tuple[float, float] | None


def build_city(settings: SimulationSettings, table: TableOptions) -> City:
    """Read the masts and the buildings or place them at random, and lay a grid over them."""
    masts, masts_in_degrees = _given_masts(settings, table)
    footprints, footprints_in_degrees = None, False
    if settings.buildings is not None:
        footprints, footprints_in_degrees = read_footprints(
            settings.buildings,
            settings.building_height_m,
            in_own_metres=bool(masts) and not masts_in_degrees and settings.anchor is None,
        )

    anchor = settings.anchor
    if anchor is None and (masts_in_degrees or footprints_in_degrees):
        if masts and footprints and masts_in_degrees != footprints_in_degrees:
            units = ("metres", "latitude and longitude")
            raise InputError(
                f"The masts are in {units[masts_in_degrees]}, but the buildings are in "
                f"{units[footprints_in_degrees]}. Give both alike, or give "
                f"{option('anchor', ('LAT', 'LON'))}, the position of the point 0,0."
            )
        anchor = _middle(corners_of(footprints) if footprints else _positions(masts))
    if anchor and masts_in_degrees:
        masts = _projected(masts, anchor, settings)

    asked = _asked_bounds(settings, is_centred=anchor != settings.anchor)
    buildings = []
    if footprints:
        buildings = _placed(footprints, anchor if footprints_in_degrees else None, masts, asked)
    bounds_m = asked or _bounds_round(masts, buildings, settings)
    west, south, east, north = bounds_m
    size_m = settings.cell_size_m
    columns, rows = (math.ceil(round(side / size_m, 6)) for side in (east - west, north - south))
    grid = Grid(columns, rows, size_m, west, south)

    if footprints and not shapely.box(*bounds_m).intersects(shapely.box(*_box_of(buildings))):
        progress.warn(f"No footprint of {footprints.source} lies on the map.")
    if settings.station_count:
        height_m = settings.random_mast_height_m
        masts = random_masts(settings.station_count, bounds_m, height_m, settings.seed)
    if settings.building_count:
        buildings = random_buildings(settings.building_count, bounds_m, settings.seed)
    return City(masts, buildings, grid, anchor)


def random_masts(count: int, bounds_m: Bounds, height_m: float, seed: int) -> list[Mast]:
    """Return masts placed uniformly, to the centimetre."""
    stream = random.Random(f"masts {seed}")
    west, south, east, north = bounds_m
    return [
        Mast(str(n + 1), _uniform(stream, west, east), _uniform(stream, south, north), height_m)
        for n in range(count)
    ]


def random_buildings(count: int, bounds_m: Bounds, seed: int) -> list[Obstacle]:
    """Return cuboids placed uniformly within the bounds. They may overlap.

    Each has a square base of 50 to 70 m and a Rayleigh height of mean 40 m, drawn again above 90.
    """
    stream = random.Random(f"buildings {seed}")
    west, south, east, north = bounds_m
    buildings = []
    for n in range(count):
        side_m = _uniform(stream, *_SIDES_M)
        corner = _uniform(stream, west, east - side_m), _uniform(stream, south, north - side_m)
        height_m = math.inf
        while not 0 < height_m <= _MAX_HEIGHT_M:
            drawn_m = _MEAN_HEIGHT_M * math.sqrt(-4 / math.pi * math.log(1 - stream.random()))
            height_m = round(drawn_m, 2)
        ring = np.round(corner + side_m * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), 2)
        buildings.append(Obstacle((ring,), height_m, str(n + 1)))
    return buildings


def _given_masts(settings: SimulationSettings, table: TableOptions) -> tuple[list[Mast], bool]:
    if not isinstance(settings.stations, list | None):
        return read_masts(settings.stations, settings.mast_height_m, table)
    if table:
        raise InputError(
            f"{option('columns')}, {option('where')} and {option('crs')} are for a table of masts: "
            f"give one as {option('stations')}."
        )
    return [Mast(str(number), *row) for number, row in enumerate(settings.stations or (), 1)], False


def _positions(masts: list[Mast]) -> Floats:
    return np.array([(mast.east, mast.north) for mast in masts]).reshape(-1, 2)


def _middle(degrees: Floats) -> tuple[float, float]:
    """Return the latitude and longitude amid some points, leaving out any far from the rest."""
    typical = degrees[np.argsort(degrees[:, 0], kind="stable")[len(degrees) // 2]]
    offsets = (degrees - typical + 180) % 360 - 180
    offsets = offsets[np.abs(offsets).max(axis=1) < 1]
    lon, lat = typical + (offsets.min(axis=0) + offsets.max(axis=0)) / 2
    return round(float(lat), 6), round(float(lon + 180) % 360 - 180, 6)


def _projected(
    masts: list[Mast], anchor: tuple[float, float], settings: SimulationSettings
) -> list[Mast]:
    lon, lat = _positions(masts).T
    x_m, y_m = to_metres(anchored_crs(*anchor), lat, lon)
    home_lat, home_lon = np.full((len(masts), 2), anchor).T
    swapped_m = ellipsoid().inv(home_lon, home_lat, lat, lon)[2]
    is_swapped = np.hypot(x_m, y_m) > np.maximum(3 * swapped_m, _NEARBY_M)
    is_swapped &= swapped_m < 10 * _NEARBY_M
    if is_swapped.any():
        row = int(is_swapped.argmax())
        others = "the buildings" if settings.buildings else "the other masts"
        raise InputError(
            f"{masts[row].where}: the mast lies {math.hypot(x_m[row], y_m[row]) / 1000:,.0f} km "
            f"from {option('anchor') if settings.anchor else others}, so latitude and longitude "
            "seem swapped in one or the other."
        )
    return [
        replace(mast, east=round(x, 3) + 0.0, north=round(y, 3) + 0.0)
        for mast, x, y in zip(masts, x_m.tolist(), y_m.tolist(), strict=True)
    ]


def _asked_bounds(settings: SimulationSettings, *, is_centred: bool) -> Bounds | None:
    if settings.size_m is None:
        return None
    width_m, depth_m = settings.size_m
    west, south = settings.origin_m or ((-width_m / 2, -depth_m / 2) if is_centred else (0.0, 0.0))
    return west, south, west + width_m, south + depth_m


def _placed(
    footprints: FeatureCollection,
    anchor: tuple[float, float] | None,
    masts: list[Mast],
    asked: Bounds | None,
) -> list[Obstacle]:
    """Return footprints in metres. They are in degrees if `anchor` is given."""
    if anchor is None:
        return placed_in_metres(footprints)
    known = np.reshape(asked or (0, 0), (-1, 2))
    if asked is None:
        known = np.vstack([known, np.clip(_positions(masts), -10 * _NEARBY_M, 10 * _NEARBY_M)])
    (west, south), (east, north) = known.min(axis=0) - _NEARBY_M, known.max(axis=0) + _NEARBY_M
    crs = anchored_crs(*anchor)
    buildings, far = placed_on_earth(footprints, crs, (west, south, east, north))
    if not buildings:
        raise InputError(
            f"The footprints of {footprints.source} lie far from the map. Check that they are of "
            "the same place, and that latitude and longitude are not swapped."
        )
    if far:
        progress.warn(f"Left out {counted(far, 'footprint')}, over 50 km from the map.")
    return buildings


def _box_of(buildings: list[Obstacle]) -> Bounds:
    corners = np.concatenate([building.rings[0] for building in buildings])
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    return west, south, east, north


def _bounds_round(
    masts: list[Mast], buildings: list[Obstacle], settings: SimulationSettings
) -> Bounds:
    """Return whole cells round the buildings, and round the masts with a margin."""
    if not masts and not buildings:
        raise InputError(f"Random masts need an area: give {option('size_m')}, in metres.")
    corners = [_positions(masts) - MARGIN_M, _positions(masts) + MARGIN_M]
    if buildings:
        corners.append(np.reshape(_box_of(buildings), (2, 2)))
    size_m = settings.cell_size_m
    in_cells = np.concatenate(corners) / size_m
    west, south = settings.origin_m or np.floor(in_cells.min(axis=0)) * size_m
    east, north = np.ceil(in_cells.max(axis=0)) * size_m
    if west >= east or south >= north:
        raise InputError(
            f"{option('origin_m')} lies north or east of everything. Give {option('size_m')} too."
        )
    return west, south, east, north


def _uniform(stream: random.Random, low: float, high: float) -> float:
    return round(low + (high - low) * stream.random(), 2)
