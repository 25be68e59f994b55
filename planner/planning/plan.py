"""From two ends to a verified route.

`request.py` checks the arguments and makes the airspace. `solving.py` has an engine find a
candidate in it, and `verifying.py` has the verifier measure that, or `diagnosis.py` tells why not.
"""

import math
from dataclasses import astuple
from typing import Any, Literal, Unpack

from planner.airspace.options import AirspaceKeywords
from planner.common.errors import InputError, NoRouteError
from planner.common.options import as_number, option
from planner.formats.routes.autopilots import Autopilot
from planner.formats.tables.options import ColumnNames, RowFilter, TableLike, as_table_options
from planner.maps.radio_map import RadioMap
from planner.planning.request import (
    Engine,
    Pairs,
    Point,
    SearchOptions,
    documented,
    named_pairs,
    requests_between,
)
from planner.planning.solving import answers
from planner.planning.verifying import verified_routes
from planner.routes.flying import DEFAULT_SPEED_M_S, FlightOptions
from planner.routes.route import ALTERED, Route, candidate_of, verified_track


@documented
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
    speed_m_s: float = DEFAULT_SPEED_M_S,
    autopilot: Autopilot | None = None,
    **options: Unpack[AirspaceKeywords],
) -> Route:
    """Return the shortest route that keeps the signal at `threshold` or above.

    Parameters
    ----------
    radio_map : RadioMap
        The map to plan on.
    {ends}
    threshold : float
        The weakest signal allowed, in the map's unit.
    kappa : int or "auto"
        Group cells in κ × κ blocks. "auto" takes the largest κ within `tolerance`.
    tolerance : float
        How much longer than the optimum "auto" may make the route, as a share: 0.02 is 2%.
    {search}
    {flight}
    {airspace}

    Returns
    -------
    Route
        The route, as the verifier measured it.

    Raises
    ------
    NoRouteError
        If there is none. It tells why, and gives the highest threshold that has one.
    InputError
        If an argument cannot be used.
    DatabaseError
        If Neo4j is needed and cannot be used.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80, -70]], unit="dbm", cell_size_m=10)
    >>> planner.plan(radio_map, (5, 5), (25, 5), threshold=-85, engine="grid").length_m
    20.0
    """
    flight = FlightOptions(speed_m_s, autopilot)
    search_options = SearchOptions(engine, smooth, max_outage_m, handover_cost_m, flight)
    (requests,) = requests_between(
        radio_map, {None: (start, goal)}, threshold, kappa, latlon, options
    )
    share = as_number(tolerance, "tolerance", 0) if isinstance(kappa, str) else None
    (answer,) = answers(list(requests.values()), search_options, share)
    if isinstance(answer, NoRouteError):
        raise answer
    return answer


@documented
def plan_pairs(
    radio_map: RadioMap,
    pairs: Pairs | TableLike,
    *,
    threshold: float,
    kappa: int = 1,
    latlon: bool = False,
    engine: Engine = "auto",
    smooth: bool = False,
    max_outage_m: float = 0.0,
    handover_cost_m: float | None = None,
    speed_m_s: float = DEFAULT_SPEED_M_S,
    autopilot: Autopilot | None = None,
    columns: ColumnNames | None = None,
    where: RowFilter | None = None,
    crs: str | None = None,
    scheduler: Any = None,
    **options: Unpack[AirspaceKeywords],
) -> dict[str, Route | NoRouteError]:
    """Plan many routes on one feasible map. A pair with no route has its error as its result.

    Parameters
    ----------
    radio_map : RadioMap
        The map to plan on.
    pairs : dict, list, path or DataFrame
        (start, goal) by name, or in a list, whose names are "1", "2" and so on; or a table as
        `planner plan --pairs` takes. Ends are (x, y) or (x, y, height) in the map's metres.
        In level flight, each pair may have a height of its own.
    latlon : bool
        Take the ends as (lat, lon) or (lat, lon, height), in degrees on WGS 84.
    threshold : float
        The weakest signal allowed, in the map's unit.
    kappa : int
        Group cells in κ × κ blocks.
    {search}
    {flight}
    columns, where, crs : optional
        How to read a table of pairs: the column for each role, the values of the rows to keep, and
        what x and y are. See docs/reference/tables.md.
    scheduler : str or distributed.Client, optional
        Search on this Dask cluster, with the grid engine. The routes are those of a local run.
    {airspace}

    Returns
    -------
    dict
        A `Route` or a `NoRouteError` for each name, in the order given.

    Raises
    ------
    InputError
        If an argument cannot be used.
    DatabaseError
        If Neo4j is needed and cannot be used.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -70, -90]], unit="dbm", cell_size_m=10)
    >>> pairs = {"near": ((5, 5), (15, 5)), "far": ((5, 5), (25, 5))}
    >>> found = planner.plan_pairs(radio_map, pairs, threshold=-85, engine="grid")
    >>> found["near"].length_m, found["far"].reason
    (10.0, 'goal_infeasible')
    """
    flight = FlightOptions(speed_m_s, autopilot, is_of_fleet=True)
    search_options = SearchOptions(engine, smooth, max_outage_m, handover_cost_m, flight, scheduler)
    if str(kappa) == "auto":
        auto = option("kappa", "auto")
        raise InputError(f"{auto} needs one pair of ends. With {option('pairs')}, give a number.")
    named, latlon = named_pairs(pairs, latlon, as_table_options(columns, where, crs))
    found: dict[str, Route | NoRouteError] = {}
    for requests in requests_between(radio_map, named, threshold, kappa, latlon, options):
        found |= zip(requests, answers(list(requests.values()), search_options), strict=True)
    return {name: found[name] for name in named}


def verified_again(route: Route) -> Route:
    """Return a route that may be written or saved, or refuse one that was altered.

    For a copy, the verifier measures the planned line anew on the map. The waypoints and every
    figure must then be what it finds.
    """
    if verified_track(route) is not None:
        return route
    candidate = candidate_of(route)
    measured = verified_routes([candidate], candidate.request.airspace.map_data)[0]
    if route != measured and not _is_close(astuple(route), astuple(measured)):
        raise InputError(ALTERED)
    return measured


def _is_close(given: object, measured: object) -> bool:
    """Compare nested tuples, allowing for another machine's last digits."""
    if isinstance(given, tuple) and isinstance(measured, tuple):
        return len(given) == len(measured) and all(map(_is_close, given, measured))
    if isinstance(given, float) and isinstance(measured, float):
        return math.isclose(given, measured, rel_tol=1e-12, abs_tol=1e-12)
    return type(given) is type(measured) and given == measured
