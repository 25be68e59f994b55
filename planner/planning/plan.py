"""`plan` and `plan_pairs`: from ends to verified routes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Unpack

from planner.airspace.shaping import Shaping, ShapingOptions
from planner.common.errors import InputError, NoRouteError
from planner.common.output_files import PathLike
from planner.maps.radio_map import RadioMap, atlas_of
from planner.maps.units import check_threshold
from planner.planning.ends import Point, place_ends
from planner.planning.kappa import check_tolerance, coarsest
from planner.planning.refusals import refusals
from planner.planning.solving import solve
from planner.planning.wishes import Engine, Wishes
from planner.routes.route import Route
from planner.routes.trip import Trip
from planner.search.engine import GridEngine

Pairs = Mapping[str, tuple[Point, Point]]


def plan(
    radio_map: RadioMap,
    start: Point,
    goal: Point,
    *,
    threshold: float,
    kappa: int | Literal["auto"] = 1,
    tolerance: float = 0.02,
    latlon: bool = False,
    engine: Engine = "auto",
    smooth: bool = False,
    max_outage_m: float = 0.0,
    handover_cost_m: float | None = None,
    **shaping: Unpack[ShapingOptions],
) -> Route:
    """Return the shortest route that keeps the signal at `threshold` or above.

    Ends are (x, y) or (x, y, height) in the map's metres, or with `latlon` (lat, lon) or
    (lat, lon, height). `kappa="auto"` takes the largest κ whose route is within `tolerance`, a
    share, of the optimum. The other options are those of `planner plan`. If there is no route,
    NoRouteError tells why and gives the limit.
    """
    wishes = Wishes(engine, smooth, max_outage_m, handover_cost_m)
    points = {"The start": start, "The goal": goal}
    trips = trips_between(radio_map, points, threshold, kappa, latlon, shaping)
    (answer,) = answer_trips(trips, wishes, tolerance if kappa == "auto" else None)
    if isinstance(answer, NoRouteError):
        raise answer
    return answer


def plan_pairs(
    radio_map: RadioMap,
    pairs: Pairs | PathLike,
    *,
    threshold: float,
    kappa: int = 1,
    latlon: bool = False,
    engine: Engine = "auto",
    smooth: bool = False,
    max_outage_m: float = 0.0,
    handover_cost_m: float | None = None,
    **shaping: Unpack[ShapingOptions],
) -> dict[str, Route | NoRouteError]:
    """Plan many routes on one feasible map. A pair with no route has its error as its result.

    `pairs` maps names to (start, goal), or is the path of a table as `planner plan --pairs` takes.
    """
    wishes = Wishes(engine, smooth, max_outage_m, handover_cost_m)
    names, trips = trips_of_pairs(radio_map, pairs, threshold, kappa, latlon, shaping)
    return dict(zip(names, answer_trips(trips, wishes), strict=True))


def trips_of_pairs(
    radio_map: RadioMap,
    pairs: Pairs | PathLike,
    threshold: float,
    kappa: int | Literal["auto"],
    latlon: bool,
    shaping: ShapingOptions,
) -> tuple[list[str], list[Trip]]:
    """Check a request for many routes, and return their names and trips."""
    if kappa == "auto":
        raise InputError("--kappa auto needs one pair of ends. With --pairs, give a number.")
    if isinstance(pairs, str | os.PathLike):
        from planner.readers.pairs import read_pairs

        pairs, latlon = read_pairs(Path(pairs), latlon=latlon)
    if not pairs:
        raise InputError("There are no pairs to plan.")
    points = {
        f"The {end} of pair {name!r}": point
        for name, ends in pairs.items()
        for end, point in zip(("start", "goal"), ends, strict=True)
    }
    return list(pairs), trips_between(radio_map, points, threshold, kappa, latlon, shaping)


def trips_between(
    radio_map: RadioMap,
    points: Mapping[str, Point],
    threshold: float,
    kappa: int | Literal["auto"],
    latlon: bool,
    shaping: ShapingOptions,
) -> list[Trip]:
    """Check a request, and return a trip for each two of `points`. "auto" starts from κ = 1."""
    atlas = atlas_of(radio_map)
    threshold = check_threshold(threshold, atlas.unit, atlas.signal_range)
    checked = Shaping.of(atlas, shaping, 1 if kappa == "auto" else kappa)
    airspace, ends = place_ends(atlas, checked, points, latlon=latlon)
    return [Trip(airspace, threshold, *pair) for pair in zip(ends[::2], ends[1::2], strict=True)]


def answer_trips(
    trips: Sequence[Trip], wishes: Wishes, tolerance: float | None = None
) -> list[Route | NoRouteError]:
    """Return a route or a refusal for each trip. With a `tolerance`, κ is chosen for the first."""
    first = trips[0]
    wishes.check(first.airspace, chooses_kappa=tolerance is not None)
    if tolerance is None:
        grid = GridEngine(first.airspace, first.threshold)
    else:
        check_tolerance(tolerance)
        grid = coarsest(first, tolerance)
        trips = [replace(trip, airspace=grid.airspace) for trip in trips]
    routes = solve(grid, trips, wishes)
    del grid  # Finding limits needs its memory.
    failed = [trip for trip, route in zip(trips, routes, strict=True) if route is None]
    errors = iter(refusals(failed, wishes.max_outage_m))
    return [route or next(errors) for route in routes]
