"""The options that shape the feasible map, as one value."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from typing import Any, Self, TypedDict

import numpy as np

from planner.airspace.bounds import Bounds
from planner.airspace.stations import check_redundancy, failed_stations
from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import (
    as_flag,
    as_names,
    as_number,
    as_pair,
    as_paths,
    as_whole,
    option,
    refusal,
)
from planner.common.wording import numbers
from planner.maps.grid import MAX_SIDE, MAX_STATIONS
from planner.maps.map_data import LAYER_MATCH_M, MapData
from planner.maps.obstacle import Obstacle, ZoneSummary

DEFAULT_TOLERANCE_M = 10.0

# For the docstrings of the public functions that take the keywords.
AIRSPACE_PARAMETERS = """height_m : float, optional
        The layer to fly in, in metres above the ground. A map of one layer needs none.
    height_range_m : (float, float), optional
        Fly in 3D, through all layers from the low height to the high one, in metres.
    height_tolerance_m : float, optional
        Over terrain, how many metres a flight may stray from its height above the ground. By
        default 10, or a quarter of the height if that is less.
    corner_cutting : bool, default True
        Let a diagonal pass between two closed cells.
    clearance_m : float, default 0
        Keep this many metres from closed cells and the map's edge.
    bounds_m : (float, float, float, float), optional
        Use only the cells wholly inside (x1, y1, x2, y2), in the map's metres, or with `latlon`
        inside (lat1, lon1, lat2, lon2).
    without : str or list of str, optional
        Stations, or whole masts, that are taken to have failed.
    min_stations : int, default 1
        How many masts must each reach the threshold in a cell.
    avoid : path or list of paths, optional
        Files of no-fly zones.
    allow : str or list of str, optional
        The zones that may be entered, each by its identifier, its name or its restriction type.
    at : datetime, date or str, optional
        The time of the flight: ISO 8601, as in "2026-06-01T14:00+02:00", or "now". Zones that are
        not in force then are left out. By default all are in force.
    ground_elevation_m : float, optional
        The ground's height above sea level, in metres, on a map with no terrain. It turns
        altitudes into heights."""


class CheckKeywords(TypedDict, total=False):
    """`AirspaceKeywords` without `ground_elevation_m`, which `check` has in its own signature."""

    height_m: float | None
    height_range_m: tuple[float, float] | None
    height_tolerance_m: float | None
    corner_cutting: bool
    clearance_m: float
    bounds_m: Sequence[float] | None
    without: str | Sequence[str] | None
    min_stations: int
    avoid: PathLike | Sequence[PathLike] | None
    allow: str | Sequence[str] | None
    at: date | str | None


class AirspaceKeywords(CheckKeywords, total=False):
    """The keywords that mean the same in every function that takes them."""

    ground_elevation_m: float | None


@dataclass(frozen=True)
class AirspaceOptions:
    """All that decides the feasible map, but for the map itself and the threshold.

    `without` holds indices into the map's stations. `zones` are those that apply on or near the
    map, at any height, and `zone_summary` tells what became of the others.
    """

    kappa: int = 1
    height_m: float | None = None
    height_range_m: tuple[float, float] | None = None
    corner_cutting: bool = True
    clearance_m: float = 0.0
    zones: tuple[Obstacle, ...] = ()
    height_tolerance_m: float | None = None
    bounds: Bounds | None = None
    without: frozenset[int] = frozenset()
    min_stations: int = 1
    ground_elevation_m: float | None = None
    zone_summary: ZoneSummary | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "kappa": as_whole(self.kappa, "kappa", 1, MAX_SIDE),
            "corner_cutting": as_flag(self.corner_cutting, "corner_cutting"),
            "clearance_m": as_metres(self.clearance_m, "clearance_m"),
            "min_stations": as_whole(self.min_stations, "min_stations", 1, MAX_STATIONS),
            "ground_elevation_m": as_ground_elevation(self.ground_elevation_m),
        }
        if (tolerance_m := self.height_tolerance_m) is not None:
            checked["height_tolerance_m"] = as_number(
                tolerance_m, "height_tolerance_m", 0.1, 1_000, "m"
            )
        if self.height_m is not None:
            if self.height_range_m is not None:
                raise InputError(
                    f"Give {option('height_m')} or {option('height_range_m')}, not both."
                )
            checked["height_m"] = as_number(self.height_m, "height_m", unit="m")
        elif self.height_range_m is not None:
            checked["height_range_m"] = _as_range(self.height_range_m)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(
        cls, map_data: MapData, options: AirspaceKeywords, kappa: int = 1, *, latlon: bool = False
    ) -> Self:
        """Check a caller's keywords, and find the stations and the zones that they name."""
        if unknown := options.keys() - AirspaceKeywords.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given: dict[str, Any] = dict(options)
        avoid, allow, at = (given.pop(name, None) for name in ("avoid", "allow", "at"))
        if (corners := given.pop("bounds_m", None)) is not None:
            given["bounds"] = Bounds.of(corners, map_data, latlon=as_flag(latlon, "latlon"))
        given["without"] = failed_stations(map_data, as_names(given.get("without"), "without"))
        checked = cls(kappa, **given)
        check_redundancy(map_data, checked.without, checked.min_stations)
        if checked.height_tolerance_m and map_data.terrain is None:
            progress.note(f"{option('height_tolerance_m')} has no effect: the map has no terrain.")
        paths = as_paths(avoid or None if isinstance(avoid, str) else avoid, "avoid")
        allowed = as_names(allow, "allow")
        if not (paths or allowed or at is not None):
            return checked
        from planner.formats.zones.reading import read_zones

        zones, summary = read_zones(
            paths,
            map_data,
            allow=allowed,
            at=at,
            ground_elevation_m=checked.ground_elevation_m,
        )
        return replace(checked, zones=zones, zone_summary=summary if paths else None)

    @property
    def bounds_m(self) -> tuple[float, float, float, float] | None:
        """West, south, east and north of the bounds, if there are any."""
        return self.bounds.box_m if self.bounds else None

    def layers(self, map_data: MapData) -> range:
        """Return the map's layers that a route may use."""
        if self.height_range_m is None:
            layer = map_data.layer_at(self.height_m)
            return range(layer, layer + 1)
        low, high = self.height_range_m
        inside = [
            layer
            for layer, height_m in enumerate(map_data.heights_m)
            if low - LAYER_MATCH_M <= height_m <= high + LAYER_MATCH_M
        ]
        if not inside:
            raise InputError(
                f"The map has no layer from {low:g} to {high:g} m. "
                f"Its heights are {numbers(map_data.heights_m)} m."
            )
        return range(inside[0], inside[-1] + 1)

    def tolerance_at(self, height_m: float, map_data: MapData) -> float:
        """Return how far a flight may stray from a height above the ground. On flat ground, 0."""
        if map_data.terrain is None:
            return 0.0
        return self.height_tolerance_m or min(DEFAULT_TOLERANCE_M, abs(height_m) / 4)

    def flown_m(self, map_data: MapData) -> list[tuple[float, float]]:
        """Return the lowest and the highest that a flight in each layer in use can be."""
        heights_m = [map_data.heights_m[layer] for layer in self.layers(map_data)]
        borders_m = [heights_m[0], *((a + b) / 2 for a, b in pairwise(heights_m)), heights_m[-1]]
        return [
            (low - self.tolerance_at(low, map_data), high + self.tolerance_at(high, map_data))
            for low, high in pairwise(borders_m)
        ]

    def reaches(self, zone: Obstacle, map_data: MapData) -> bool:
        """Tell whether a zone's limits leave it able to close a cell of the layers in use."""
        flown_m = self.flown_m(map_data)
        low_m, high_m = flown_m[0][0], flown_m[-1][1]
        if zone.height_m < low_m or zone.floor_m > high_m:
            return False
        if not (zone.has_altitudes and map_data.terrain):
            return True
        grid = map_data.grid
        box_m = zone.bounds_m + np.array([-1, -1, 1, 1]) * grid.cell_size_m
        box_m = np.clip(box_m, grid.bounds_m[:2] * 2, grid.bounds_m[2:] * 2)
        (lowest_m,), (highest_m,) = map_data.terrain.range_over(box_m[None])
        return not (
            zone.top_altitude_m < lowest_m + low_m or zone.floor_altitude_m > highest_m + high_m
        )


def as_metres(value: float | None, keyword: str) -> float:
    """Return a distance of 0 m or more, for which None is 0."""
    return 0.0 if value is None else as_number(value, keyword, 0, unit="m")


def as_ground_elevation(elevation_m: object) -> float | None:
    """Return an elevation that ground can have, or None if none is given."""
    if elevation_m is None:
        return None
    return as_number(elevation_m, "ground_elevation_m", -500, 9_000, "m above sea level")


def _as_range(given: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        given = np.clip(given, -1e9, 1e9)  # Either end may be infinite.
    low, high = as_pair(given, "height_range_m", "LOW,HIGH in metres")
    if low > high:
        raise refusal("height_range_m", "LOW,HIGH in metres", given)
    return low, high
