"""From two ends to a verified route. `_answers` shows the whole way."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal, Unpack

from planner.airspace.options import AirspaceKeywords
from planner.common import progress
from planner.common.errors import InputError, NoRouteError
from planner.common.options import as_number, option
from planner.formats.routes.autopilots import Autopilot
from planner.formats.tables.options import ColumnNames, RowFilter, TableLike, as_table_options
from planner.maps.radio_map import RadioMap
from planner.planning.diagnosis import refusals
from planner.planning.engines import MIN_FLEET, find_candidates
from planner.planning.kappa import coarsest_engine
from planner.planning.request import (
    Engine,
    Pairs,
    Point,
    SearchOptions,
    documented,
    named_pairs,
    requests_between,
)
from planner.routes.flying import DEFAULT_SPEED_M_S, FlightOptions
from planner.routes.route import Route, RouteRequest, trace_of
from planner.routes.track import Fault
from planner.search.engine import GridEngine
from planner.verifier.verdict import verified_routes

# Over terrain a mission's straight legs can make a gap longer than planned, by about this share.
_GAP_MARGIN = 0.05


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
    share = as_number(tolerance, "tolerance", 0) if str(kappa) == "auto" else None
    (answer,) = _answers(list(requests.values()), search_options, share)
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
        found |= zip(requests, _answers(list(requests.values()), search_options), strict=True)
    return {name: found[name] for name in named}


def _answers(
    requests: Sequence[RouteRequest], options: SearchOptions, tolerance: float | None = None
) -> list[Route | NoRouteError]:
    """Return a route or a refusal for each request. They share an airspace and a threshold.

    Given a `tolerance`, κ is chosen to suit the first request.
    """
    whole, threshold = requests[0].airspace, requests[0].threshold
    # The search gets an airspace of its own, so that routes do not keep its caches alive.
    cropped = whole.with_options().cropped
    options.check(cropped)
    searched = cropped.in_memory(always=options.scheduler is not None)
    engine = GridEngine(searched, threshold, options.constraints)
    if tolerance is not None:
        engine = coarsest_engine(engine, requests[0], tolerance)
        whole = whole.with_options(kappa=engine.airspace.options.kappa)
        requests = [replace(request, airspace=whole) for request in requests]

    # An engine only proposes candidates. The verifier makes the routes, on the uncropped map.
    map_data = whole.map_data if whole.options.bounds else searched.map_data
    routes: dict[RouteRequest, Route] = {}
    with closing(find_candidates(requests, options, engine)) as batches:
        for candidates in batches:
            verified = verified_routes(candidates, map_data, is_fleet=len(requests) >= MIN_FLEET)
            routes |= zip((each.request for each in candidates), verified, strict=True)
    if map_data.terrain and options.max_outage_m:
        _warn_of_tight_gaps(routes.values(), options.max_outage_m)

    limit_finder = engine.limit_finder
    del engine  # Finding the limits needs its memory.
    errors = iter(refusals([each for each in requests if each not in routes], limit_finder))
    return [routes.get(request) or next(errors) for request in requests]


def _warn_of_tight_gaps(routes: Iterable[Route], max_outage_m: float) -> None:
    """Warn if a gap over terrain is so near to the longest allowed that a mission may pass it."""
    tracks = [trace_of(route).track for route in routes]
    gaps_m = [each.length_m(run) for each in tracks for run in each.runs(each.fault != Fault.NONE)]
    safe_m = max_outage_m / (1 + _GAP_MARGIN)
    if max(gaps_m, default=0) > safe_m:
        progress.warn(
            f"A gap of {max(gaps_m):.1f} m is planned. Over terrain a mission can make it a few "
            f"per cent longer, and so fail `check` with {option('max_outage_m', max_outage_m)}. "
            f"To fly within that, plan with {option('max_outage_m', float(f'{safe_m:.3g}'))}, and "
            "check the mission."
        )
