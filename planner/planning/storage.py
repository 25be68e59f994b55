"""Storing a map's graph, and planned routes, in Neo4j."""

from collections.abc import Iterable, Mapping
from typing import Unpack

from planner.airspace.airspace import Airspace
from planner.airspace.options import AirspaceKeywords, AirspaceOptions
from planner.common.options import as_flag
from planner.maps.radio_map import RadioMap, data_of
from planner.maps.units import check_threshold
from planner.planning.engines import check_capacity
from planner.planning.request import documented
from planner.routes.route import GraphInfo, Route
from planner.search.grid_graph import GridGraph
from planner.verifier.verdict import verified_again


@documented
def load(
    radio_map: RadioMap,
    *,
    threshold: float,
    kappa: int = 1,
    points: bool = True,
    latlon: bool = False,
    **options: Unpack[AirspaceKeywords],
) -> GraphInfo:
    """Bring the map's graph in Neo4j up to date. If it is already, write nothing.

    Parameters
    ----------
    radio_map : RadioMap
        The map. The graph is stored under its name.
    threshold : float
        The weakest signal of a stored point, in the map's unit.
    kappa : int
        Group cells in κ × κ blocks. A map holds one graph for each κ.
    points : bool
        Store the points and their steps. Without them the graph holds the stations, their areas
        and the handovers between those, and the map may have any size.
    latlon : bool
        Take `bounds_m` as (lat, lon, lat, lon), in degrees on WGS 84.
    {airspace}

    Returns
    -------
    GraphInfo
        How many points and steps are stored, and whether the graph was written.

    Raises
    ------
    InputError
        If an argument cannot be used, or the graph is too large for the server.
    DatabaseError
        If Neo4j cannot be used.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80, -90]], unit="dbm", cell_size_m=10)
    >>> planner.load(radio_map, threshold=-85).nodes
    2
    """
    from planner.graph.database import Database
    from planner.graph.store import stored_graph

    map_data, has_points = data_of(radio_map), as_flag(points, "points")
    threshold = check_threshold(threshold, map_data.unit, map_data.signal_range)
    in_degrees = as_flag(latlon, "latlon")
    airspace = Airspace(map_data, AirspaceOptions.of(map_data, options, kappa, latlon=in_degrees))
    with Database.connect() as database:
        if has_points:
            check_capacity(GridGraph(airspace.cropped, threshold), database)
        with stored_graph(database, airspace, threshold, has_points=has_points) as graph:
            graph.update(audit=True)
            return graph.info


def save_route(route: Route, name: str, *, overwrite: bool = False) -> None:
    """Store a route in Neo4j under its map's name, where it outlives rebuilds of the graph.

    Parameters
    ----------
    route : Route
        A route from `plan`, or a copy of one, which is verified again.
    name : str
        The name to keep it under.
    overwrite : bool
        Replace a saved route of that name.

    Raises
    ------
    InputError
        If the route was altered, or the name is taken.
    DatabaseError
        If Neo4j cannot be used.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80]], unit="dbm", cell_size_m=10)
    >>> route = planner.plan(radio_map, (5, 5), (15, 5), threshold=-85, engine="grid")
    >>> planner.save_route(route, "east", overwrite=True)
    """
    from planner.graph.schema import check_name

    check_name(name, "route")
    save_routes({name: route}, overwrite=overwrite)


def save_routes(routes: Mapping[str, Route], *, overwrite: bool) -> None:
    """Save routes by name, as `save_route` does, over one connection."""
    if not routes:
        return
    from planner.graph import saved_routes
    from planner.graph.database import Database

    verified = {name: verified_again(route) for name, route in routes.items()}
    overwrite = as_flag(overwrite, "overwrite")
    with Database.connect() as database:
        for name, route in verified.items():
            saved_routes.save_route(database, route, name, overwrite=overwrite)


def check_route_names(map_name: str, names: Iterable[str], *, overwrite: bool) -> None:
    """Refuse names that `save_route` would, before the routes are planned."""
    from planner.graph import saved_routes
    from planner.graph.database import Database

    with Database.connect() as database:
        saved_routes.check_route_names(database, map_name, names, overwrite=overwrite)
