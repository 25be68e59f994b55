"""`save_route`: keeping a route in Neo4j, whichever engine found it."""

from collections.abc import Iterable

from planner.graph import saved_routes
from planner.graph.database import Database
from planner.routes.route import Route


def save_route(route: Route, name: str, *, overwrite: bool = False) -> None:
    """Store a route under its map's name, where it outlives rebuilds of the graph."""
    with Database.connect() as database:
        saved_routes.save_route(database, route, name, overwrite=overwrite)


def check_route_names(map_name: str, names: Iterable[str], *, overwrite: bool) -> None:
    """Refuse names that `save_route` would, before the routes are planned."""
    with Database.connect() as database:
        for name in names:
            saved_routes.check_route_name(database, map_name, name, overwrite=overwrite)
