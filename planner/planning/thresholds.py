"""Questions about many thresholds: the highest that has a route, and the length at each."""

from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.graph_arrays import count_edges
from planner.airspace.options import AirspaceKeywords
from planner.common import progress
from planner.common.errors import InputError, NoRouteError
from planner.common.options import as_number, as_numbers, as_whole, option
from planner.maps.grid import MAX_SIDE
from planner.maps.precision import decimal
from planner.maps.radio_map import RadioMap, data_of
from planner.maps.units import check_threshold, db_per
from planner.planning.request import Point, SearchOptions, documented, place_ends
from planner.routes.results import SweepRow
from planner.routes.route import RouteRequest
from planner.search.grid_graph import GridGraph
from planner.search.limit import LimitFinder
from planner.verifier.verdict import verify

MAX_THRESHOLDS = 10_000


@documented
def limit(
    radio_map: RadioMap,
    start: Point,
    goal: Point,
    *,
    kappa: int = 1,
    latlon: bool = False,
    max_outage_m: float = 0.0,
    smooth: bool = False,
    handover_cost_m: float | None = None,
    **options: Unpack[AirspaceKeywords],
) -> float | None:
    """Return the highest threshold at which `plan` finds a route.

    Parameters
    ----------
    radio_map : RadioMap
        The map to plan on.
    {ends}
    kappa : int
        Group cells in κ × κ blocks.
    max_outage_m : float
        The longest unbroken stretch below the threshold that may be flown, in metres.
    smooth, handover_cost_m : optional
        As in `plan`. They change which route is best, but never whether there is one.
    {airspace}

    Returns
    -------
    float or None
        A value of the map, in its unit, or None if no threshold gives a route.

    Raises
    ------
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80, -70]], unit="dbm", cell_size_m=10)
    >>> planner.limit(radio_map, (5, 5), (25, 5))
    -80.0
    """
    search_options = SearchOptions("grid", smooth, max_outage_m, handover_cost_m)
    airspace, ends = place_ends(data_of(radio_map), options, kappa, (start, goal), latlon)
    SearchOptions(max_outage_m=max_outage_m).check(airspace.cropped)
    return LimitFinder(airspace.cropped, search_options.max_outage_m).between(*ends)


@documented
def sweep(
    radio_map: RadioMap,
    start: Point,
    goal: Point,
    *,
    kappas: Sequence[int] = (1, 3, 5),
    thresholds: Sequence[float] | None = None,
    steps: int = 50,
    latlon: bool = False,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
    **options: Unpack[AirspaceKeywords],
) -> list[SweepRow]:
    """Return the shortest route's length at many thresholds, for each κ, from the grid engine.

    Parameters
    ----------
    radio_map : RadioMap
        The map to plan on.
    {ends}
    kappas : sequence of int
        The sides of the blocks to try, in cells.
    thresholds : sequence of float, optional
        The thresholds to try, in the map's unit.
    steps : int
        Without `thresholds`, try this many, from the weakest cell to the highest limit of any κ.
    power_dbm, noise_dbm : float, optional
        The transmit power and the noise, in dBm, which give each row its expected SINR. A map in
        dbm takes the noise alone.
    {airspace}

    Returns
    -------
    list of SweepRow
        A row for each κ and threshold, sorted in that order.

    Raises
    ------
    NoRouteError
        If no `thresholds` are given and none has a route.
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80, -70]], unit="dbm", cell_size_m=10)
    >>> rows = planner.sweep(radio_map, (5, 5), (25, 5), kappas=[1], thresholds=[-85, -75])
    >>> [row.length_m for row in rows]
    [20.0, None]
    """
    map_data = data_of(radio_map)
    if thresholds is None:
        steps = as_whole(steps, "steps", 1, MAX_THRESHOLDS)
    else:
        takes, counts = f"1 to {MAX_THRESHOLDS:,} finite numbers", range(1, MAX_THRESHOLDS + 1)
        thresholds = [
            check_threshold(each, map_data.unit, map_data.signal_range)
            for each in as_numbers(thresholds, "thresholds", takes, counts)
        ]
    given = as_numbers(kappas, "kappas", "one or more whole numbers", range(1, MAX_SIDE))
    kappas = sorted({as_whole(kappa, "kappas", 1, MAX_SIDE) for kappa in given})
    sinr_db = _sinr_at(map_data.unit, power_dbm, noise_dbm)
    whole, (first, last) = place_ends(map_data, options, kappas[-1], (start, goal), latlon)
    whole = whole if whole.options.bounds else whole.in_memory()
    airspaces = [whole.with_options(kappa=kappa).cropped for kappa in kappas]
    SearchOptions().check(airspaces[0])

    finders = [LimitFinder(airspace) for airspace in airspaces]
    limits = [finder.between(first, last) for finder in finders]
    if thresholds is None:
        highest = max((limit for limit in limits if limit is not None), default=None)
        if highest is None:
            raise NoRouteError(
                "No threshold gives a route, so there is nothing to sweep. "
                "`planner plan` tells what is in the way.",
                unit=map_data.unit,
            )
        thresholds = np.linspace(highest, _weakest(airspaces[0]), steps).tolist()

    rows, thresholds = [], sorted(set(thresholds))
    with progress.task("Sweeping", len(kappas) * len(thresholds)) as advance:
        for kappa, airspace, finder, limit in zip(kappas, airspaces, finders, limits, strict=True):
            for threshold in thresholds:
                graph = GridGraph(airspace, threshold, max_thresholds=finder.max_thresholds)
                request = RouteRequest(whole.with_options(kappa=kappa), threshold, first, last)
                line = None if limit is None or threshold > limit else graph.shortest(first, last)
                length_m = None if line is None else verify(request, line).line.length_m
                row = SweepRow(
                    threshold=threshold,
                    unit=map_data.unit,
                    kappa=kappa,
                    limit=limit,
                    nodes=graph.points,
                    relationships=count_edges(airspace, threshold, graph.is_open),
                    length_m=length_m,
                    sinr_db=sinr_db(threshold),
                )
                rows.append(row)
                advance(1)
    return rows


def _weakest(airspace: Airspace) -> float:
    """Return the weakest signal of any cell, or of the last mast that the cell needs."""
    map_data, options = airspace.map_data, airspace.options
    bands = (
        map_data.strongest_masts(layer, rows, None, options.min_stations, options.without)[0][-1]
        if options.min_stations > 1
        else map_data.best_signal(layer, rows, without=options.without)
        for layer in airspace.layers
        for rows in map_data.bands()
    )
    return decimal(np.fmin.reduce([np.fmin.reduce(band, axis=None) for band in bands]))


def _sinr_at(
    unit: str, power_dbm: float | None, noise_dbm: float | None
) -> Callable[[float], float | None]:
    """Return the function from a threshold to the SINR there, counting interference as noise."""
    if power_dbm is None and noise_dbm is None:
        return lambda _threshold: None
    power, noise = option("power_dbm"), option("noise_dbm")
    if unit == "sinr-db":
        raise InputError(f"This map holds SINR already; leave out {power} and {noise}.")
    if unit == "minus-outage":
        raise InputError(f"This map holds outage, and no power; leave out {power} and {noise}.")
    if unit == "dbm" and power_dbm is not None:
        raise InputError(f"A map in dbm includes the transmit power; give {noise} alone.")
    if noise_dbm is None or (power_dbm is None and unit != "dbm"):
        raise InputError(f"The expected SINR needs both {power} and {noise}.")
    budget_db = 0.0 if power_dbm is None else as_number(power_dbm, "power_dbm")
    budget_db -= as_number(noise_dbm, "noise_dbm")
    return lambda threshold: db_per(unit) * threshold + budget_db
