"""From a caller's arguments to checked requests. What cannot be answered is refused here."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any, Literal, TypeVar, get_args

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.airspace.bounds import extent_in_words
from planner.airspace.options import (
    AIRSPACE_PARAMETERS,
    AirspaceKeywords,
    AirspaceOptions,
    as_metres,
)
from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import as_choice, as_flag, option, refusal
from planner.common.wording import number, numbers
from planner.formats.tables.options import TableOptions, as_table, is_frame
from planner.maps.crs import check_latlon, require_place, to_metres
from planner.maps.map_data import LAYER_MATCH_M, MapData
from planner.maps.radio_map import RadioMap, data_of
from planner.maps.units import check_threshold
from planner.routes.flying import FLIGHT_PARAMETERS, FlightOptions
from planner.routes.route import RouteRequest
from planner.search.engine import Constraints

Engine = Literal["auto", "neo4j", "grid"]
Point = Sequence[float]
Pairs = Mapping[str, tuple[Point, Point]] | Iterable[tuple[Point, Point]]
NamedPoints = dict[str, list[float]]  # By the words for them in messages, such as "The start".
Name = TypeVar("Name")
Function = TypeVar("Function", bound=Callable[..., Any])

# Larger searches would pass 3 GB.
MAX_3D_POINTS = 250_000_000  # At 9 bytes each.
MAX_TERRAIN_POINTS = 150_000_000  # At 17 bytes each.
MAX_LABELLED_POINTS = 50_000_000  # At 15 bytes each, or 31 with stations, besides their labels.

# The parameters that several public functions take, for `documented`.
_SHARED_PARAMETERS = {
    "ends": """start, goal : sequence of float
        (x, y) or (x, y, height) in the map's metres.
    latlon : bool
        Take the ends as (lat, lon) or (lat, lon, height), in degrees on WGS 84.""",
    "search": """engine : {"auto", "neo4j", "grid"}
        "auto" is Neo4j, unless the request or the graph's size needs the grid engine.
    smooth : bool
        Fly at any angle, with few waypoints.
    max_outage_m : float
        The longest unbroken stretch below the threshold that may be flown, in metres.
    handover_cost_m : float, optional
        Fly up to this many metres further to save a handover.""",
    "flight": FLIGHT_PARAMETERS,
    "airspace": AIRSPACE_PARAMETERS,
}


def documented(function: Function) -> Function:
    """Fill in {ends}, {search}, {flight} and {airspace} among the parameters in a docstring."""
    text = inspect.cleandoc(function.__doc__ or "")
    for name, parameters in _SHARED_PARAMETERS.items():
        text = text.replace(f"{{{name}}}", parameters.replace("\n    ", "\n"))
    function.__doc__ = text
    return function


@dataclass(frozen=True)
class SearchOptions:
    """The options of `plan` that do not shape the feasible map."""

    engine: Engine = "auto"
    smooth: bool = False
    max_outage_m: float = 0.0
    handover_cost_m: float | None = None
    flight: FlightOptions = field(default_factory=FlightOptions)
    scheduler: Any = None

    def __post_init__(self) -> None:
        cost_m = self.handover_cost_m
        for name, value in {
            "engine": as_choice(self.engine, "engine", get_args(Engine)),
            "smooth": as_flag(self.smooth, "smooth"),
            "max_outage_m": as_metres(self.max_outage_m, "max_outage_m"),
            "handover_cost_m": None if cost_m is None else as_metres(cost_m, "handover_cost_m"),
        }.items():
            object.__setattr__(self, name, value)

    @property
    def constraints(self) -> Constraints:
        """What the options ask of a route."""
        return Constraints(self.smooth, self.max_outage_m, self.handover_cost_m)

    @property
    def grid_only_option(self) -> str | None:
        """The name of an option that needs the grid engine, if any."""
        if self.max_outage_m:
            return option("max_outage_m")
        if self.handover_cost_m is not None:
            return option("handover_cost_m")
        return None if self.scheduler is None else option("scheduler")

    def check(self, airspace: Airspace) -> None:
        """Refuse, before any work, what the engine cannot do or no search can hold in memory."""
        if self.grid_only_option and self.engine == "neo4j":
            raise InputError(
                f"{self.grid_only_option} cannot be used with {option('engine', 'neo4j')}: "
                "it needs the grid engine."
            )
        points, is_3d = math.prod(airspace.blocks.shape), len(airspace.layers) > 1
        cells = airspace.map_data.grid.cells * len(airspace.layers)
        remedies = [f"Give {option('bounds_m')} round the flight"]
        remedies += [f"narrow {option('height_range_m')}"] * is_3d

        def refuse_past(most: int, what: str | None, *, by_cell: bool = False) -> None:
            size, noun = (cells, "cells") if by_cell else (points, "points")
            if size > most:
                last = "use larger cells" if by_cell else f"raise {option('kappa')}"
                raise InputError(
                    f"{what} takes at most {most:,} {noun}, to stay within 3 GB, and this search "
                    f"has {size:,}. {', '.join(remedies)}, or {last}."
                )

        if self.handover_cost_m is not None:
            refuse_past(MAX_LABELLED_POINTS, option("handover_cost_m"), by_cell=True)
        if self.max_outage_m:
            refuse_past(MAX_LABELLED_POINTS, option("max_outage_m"), by_cell=self.smooth)
        if airspace.map_data.terrain:
            refuse_past(MAX_TERRAIN_POINTS, "A search over terrain")
        if is_3d:
            refuse_past(MAX_3D_POINTS, "A search in 3D")


def requests_between(
    radio_map: RadioMap,
    pairs: Mapping[Name, Sequence[Point]],
    threshold: float,
    kappa: Any,
    latlon: bool,
    options: AirspaceKeywords,
) -> list[dict[Name, RouteRequest]]:
    """Return the pairs' requests, in groups that share an airspace. With "auto", κ is 1 at first.

    A pair that is named None is the only one, and messages do not name it.
    """
    map_data, latlon = data_of(radio_map), as_flag(latlon, "latlon")
    threshold = check_threshold(threshold, map_data.unit, map_data.signal_range)
    kappa = 1 if str(kappa) == "auto" else kappa
    checked = AirspaceOptions.of(map_data, options, kappa, latlon=latlon)
    points = {name: _named_ends(name, *ends) for name, ends in pairs.items()}
    groups = []
    for names in _by_height(map_data, checked, points):
        own = {which: point for name in names for which, point in points[name].items()}
        airspace, ends = _place_ends(map_data, checked, own, latlon)
        requests = map(partial(RouteRequest, airspace, threshold), ends[::2], ends[1::2])
        groups.append(dict(zip(names, requests, strict=True)))
    return groups


def place_ends(
    map_data: MapData, options: AirspaceKeywords, kappa: int, ends: Sequence[Point], latlon: bool
) -> tuple[Airspace, list[Position]]:
    """Return the airspace of a start and a goal, and their positions."""
    latlon = as_flag(latlon, "latlon")
    checked = AirspaceOptions.of(map_data, options, kappa, latlon=latlon)
    return _place_ends(map_data, checked, _named_ends(None, *ends), latlon)


def named_pairs(
    pairs: Any, latlon: bool, table_options: TableOptions
) -> tuple[Mapping[str, Sequence[Point]], bool]:
    """Return the ends by name, and whether they are in degrees. A list is numbered from 1."""
    if isinstance(pairs, str | os.PathLike) or is_frame(pairs):
        from planner.formats.routes.pairs import read_pairs

        latlon = as_flag(latlon, "latlon")
        return read_pairs(as_table(pairs, "pairs"), latlon=latlon, options=table_options)
    if table_options:
        raise InputError(
            f"{option('columns')}, {option('where')} and {option('crs')} say how to read a table, "
            "and these pairs are not one."
        )
    try:
        named = (
            pairs.items()
            if isinstance(pairs, Mapping)
            else zip(map(str, count(1)), pairs, strict=False)
        )
        found = {name: (start, goal) for name, (start, goal) in named}
    except (TypeError, ValueError):
        takes = "a table's path, or a list or a dictionary of (start, goal)"
        raise refusal("pairs", takes, pairs) from None
    if not found:
        raise InputError("There are no pairs to plan.")
    return found, latlon


def _named_ends(name: object, start: Point, goal: Point) -> NamedPoints:
    whose = "" if name is None else f" of pair {name!r}"
    named = (f"The start{whose}", start), (f"The goal{whose}", goal)
    return {which: _numbers_of(which, point) for which, point in named}


def _by_height(
    map_data: MapData, options: AirspaceOptions, points: Mapping[Name, NamedPoints]
) -> list[list[Name]]:
    """Group pairs by their layer, if their own heights choose it and differ."""
    groups: dict[int | None, list[Name]] = {}
    if options.height_m is None and options.height_range_m is None:
        for name, ends in points.items():
            heights_m = [point[2] for point in ends.values() if len(point) == 3]
            layer = map_data.layer_at(heights_m[0]) if heights_m else None
            groups.setdefault(layer, []).append(name)
    return list(groups.values()) if len(groups.keys() - {None}) > 1 else [list(points)]


def _place_ends(
    map_data: MapData, options: AirspaceOptions, values: NamedPoints, latlon: bool
) -> tuple[Airspace, list[Position]]:
    """Return the airspace and each point's position.

    In level flight, points that have a height choose the layer if nothing else does.
    """
    heights_m = [point[2] for point in values.values() if len(point) == 3]
    if options.height_range_m is None and heights_m:
        if options.height_m is None:
            options = replace(options, height_m=heights_m[0])
        every = [options.height_m or 0.0, *heights_m]
        if max(every) - min(every) > LAYER_MATCH_M:
            with_height = [which for which, point in values.items() if len(point) == 3]
            odd = max(with_height, key=lambda which: abs(values[which][2] - every[0]))
            raise InputError(
                f"{odd} is at {number(values[odd][2])} m. "
                f"A level route has one height, not {numbers(sorted(set(every)))} m. "
                f"To change height, give {option('height_range_m', ('LOW', 'HIGH'))} "
                f"in place of {option('height_m')}."
            )
    airspace = Airspace(map_data, options)
    return airspace, [
        Position(*_on_map(map_data, which, point, latlon), _height(airspace, which, point))
        for which, point in values.items()
    ]


def _numbers_of(which: str, point: Point) -> list[float]:
    try:
        values = [] if isinstance(point, str) else [float(value) for value in point]
    except (TypeError, ValueError):
        values = []
    if len(values) not in (2, 3) or not all(map(math.isfinite, values)):
        raise InputError(f"{which} must be two or three finite numbers, not {point!r}.")
    return values


def _on_map(map_data: MapData, which: str, point: list[float], latlon: bool) -> tuple[float, float]:
    grid, (first, second) = map_data.grid, point[:2]
    flag = option("latlon", True)

    def from_degrees(lat: float, lon: float) -> tuple[float, float]:
        x_m, y_m = to_metres(require_place(map_data.crs, flag), lat, lon)
        return float(x_m), float(y_m)

    def fits_as_degrees(lat: float, lon: float) -> bool:
        return bool(map_data.crs and abs(lat) <= 90 and grid.cell_at(*from_degrees(lat, lon)))

    if latlon:
        require_place(map_data.crs, flag)
        check_latlon(first, second)
    x_m, y_m = from_degrees(first, second) if latlon else (first, second)
    if grid.cell_at(x_m, y_m):
        if not latlon and fits_as_degrees(first, second) and (first, second) != (0, 0):
            progress.warn(
                f"{which} {numbers(point[:2])} is read as metres. If it is LAT,LON, add {flag}."
            )
        return x_m, y_m

    if latlon:
        hint = " Latitude comes first." if fits_as_degrees(second, first) else ""
    else:
        hint = f" If it is LAT,LON, add {flag}." if fits_as_degrees(first, second) else ""
    extent = extent_in_words(map_data, latlon=latlon)
    raise InputError(
        f"{which} {number(first)},{number(second)} is off the map, which runs {extent}.{hint}"
    )


def _height(airspace: Airspace, which: str, point: list[float]) -> float:
    heights_m = airspace.blocks.heights_m
    if len(point) == 2:
        if len(heights_m) > 1:
            raise InputError(
                f"{which} needs a height with {option('height_range_m')}: give X,Y,HEIGHT."
            )
        return heights_m[0]
    nearest = min(heights_m, key=lambda height_m: abs(height_m - point[2]))
    if abs(nearest - point[2]) <= LAYER_MATCH_M:
        return nearest
    if not heights_m[0] < point[2] < heights_m[-1]:
        raise InputError(
            f"{which} is at {number(point[2])} m, outside the layers in use: "
            f"{numbers(heights_m)} m."
        )
    return point[2]
