"""What the database holds: listing it, and dropping one map's share."""

from dataclasses import dataclass
from typing import Any

from planner.common.errors import InputError
from planner.graph.build import drop_projections
from planner.graph.database import Database
from planner.graph.lock import locked
from planner.graph.schema import Names, check_format
from planner.graph.writer import delete_points


@dataclass(frozen=True)
class ListedGraph:
    """A stored graph. `nodes` and `relationships` are counted now, whatever its state.

    `state` is "ready", "building", or "damaged" for a ready one that has lost or gained points or
    lost relationships.
    """

    kappa: int
    threshold: float
    unit: str
    heights_m: list[float]
    corner_cutting: bool
    clearance_m: float
    zones: int
    state: str
    nodes: int
    relationships: int


@dataclass(frozen=True)
class ListedMap:
    """A map's graphs, by κ, and the names of its saved routes."""

    name: str
    graphs: list[ListedGraph]
    routes: list[str]


def list_maps(database: Database) -> list[ListedMap]:
    """Return the maps that the planner has stored, by name."""
    check_format(database)
    return [
        ListedMap(row["name"], [_listed(database, graph) for graph in row["graphs"]], row["routes"])
        for row in database.read("catalog/maps")
    ]


def find_map(database: Database, name: str) -> ListedMap:
    """Return one stored map, or refuse by listing those that there are."""
    maps = {listed.name: listed for listed in list_maps(database)}
    if name not in maps:
        others = f"Its maps are {', '.join(map(repr, maps))}." if maps else "It holds no maps."
        raise InputError(f"The database has no map named {name!r}. {others}")
    return maps[name]


def drop_map(database: Database, listed: ListedMap) -> None:
    """Delete a map's graphs, and the saved routes that were listed. One saved since is kept.

    The routes go last, in one transaction: a drop that is cut short leaves them whole, and the
    map listed, to be dropped again.
    """
    names = Names(listed.name)
    with locked(database, names.graphs_key, names.map) as run:
        delete_graphs(database, names.map)
        run("store/lock", key=names.records_key, ticket=None)
        run("saved_routes/delete", map=names.map, names=listed.routes)
        run("catalog/delete_map", map=names.map)


def delete_graphs(database: Database, name: str) -> None:
    """Delete every graph of a map, and its stations. The caller holds the map's lock."""
    database.write("store/disown_graphs", map=name)
    drop_projections(database, Names(name))
    delete_points(database, Names(name))
    database.write("store/delete_graphs", map=name)


def _listed(database: Database, graph: dict[str, Any]) -> ListedGraph:
    (size,) = database.read("store/count", label=Names(graph["map"], graph["kappa"]).label)
    # Other people's relationships to our points are counted too, and do no harm.
    is_whole = size["points"] == graph["points"] and size["relationships"] >= graph["relationships"]
    return ListedGraph(
        kappa=graph["kappa"],
        threshold=graph["threshold"],
        unit=graph["unit"],
        heights_m=graph["heights_m"],
        corner_cutting=graph["corner_cutting"],
        clearance_m=graph["clearance_m"],
        zones=graph["zones"],
        state=graph["state"] if is_whole or graph["state"] != "ready" else "damaged",
        nodes=size["points"],
        relationships=size["relationships"],
    )
