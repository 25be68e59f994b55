"""Small maps to store, and ways to look at what the database holds."""

import secrets
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import planner
from planner.graph import catalog, writer
from planner.graph.schema import Names
from tests.reference import Case


def cypher(database, text, **parameters):
    return database.run_text(text, parameters, may_write=True)


@pytest.fixture
def name(database):
    """A new map name. Maps whose names start with it are dropped afterwards."""
    name = f"store-{secrets.token_hex(4)}"
    yield name
    drop_maps(database, name)


def drop_maps(database, prefix):
    """Drop the maps whose names start with `prefix`, without counting the points of the others."""
    for row in database.read("catalog/maps"):
        if row["name"].startswith(prefix):
            catalog.drop_map(database, catalog.ListedMap(row["name"], [], row["routes"]))


@contextmanager
def restored(database, name):
    """Hold the map `name`, such as "format-1", as that format's first release stored it."""
    dump = Path(__file__).parents[1] / "fixtures" / f"graph-{name}.cypher"
    cypher(database, dump.read_text(encoding="utf-8"))
    try:
        yield
    finally:
        catalog.drop_map(database, catalog.find_map(database, name))
    assert contents(database, name) == []


def dumped_map(name, signal, station_names, **more):
    """Return a map on the grid that the dumps share: 4 × 3 cells of 10 m, at a height of 60 m."""
    return planner.RadioMap.from_array(
        np.array(signal, np.float32),
        unit="dbm",
        cell_size_m=10,
        origin_m=(100, 200),
        axes="station,y,x",
        heights_m=[60],
        station_names=station_names,
        name=name,
        **more,
    )


@pytest.fixture
def small_batches(monkeypatch):
    """Cut even a small graph into several tiles, with seams between them."""
    monkeypatch.setattr(writer, "BATCH_SIZE", 160)
    monkeypatch.setattr(writer, "POINTS_PER_DELETE", 30)


def walls(**options):
    """A case of 9 × 11 cells whose route grows at each of -88, -86, -84 and -82 dB.

    A wall crosses the map, and its gates are the stronger the further they are from the ends.
    """
    signal = np.random.default_rng(0).uniform(-79, -70, (2, 1, 9, 11)).round(1)
    signal[:, 0, :, 5] = -99
    signal[0, 0, [0, 2, 4, 6, 8], 5] = -89, -87, -85, -83, -81
    return Case(signal, (2.5, 2.5, 60), (52.5, 2.5, 60), **options)


def plan(case, name, threshold=None, folder=None):
    """Plan through Neo4j, and hold the route and the graph's size to the reference."""
    threshold = case.threshold if threshold is None else threshold
    route = planner.plan(
        case.radio_map(name),
        case.start,
        case.goal,
        threshold=threshold,
        engine="neo4j",
        **case.options(folder),
    )
    assert route.engine == "neo4j"
    assert route.length_m == pytest.approx(case.length(threshold), abs=1e-6)
    assert (route.graph.nodes, route.graph.relationships) == case.size(threshold)
    return route


def plan_arguments(case, file, threshold):
    start, goal = (f"{x},{y}" for x, y, _ in (case.start, case.goal))
    return ["plan", file, "--from", start, "--to", goal, "--threshold", threshold, "--json"]


def contents(database, name, kappa=1):
    """Return every point and relationship under a map's name, but for the name itself."""
    rows = cypher(
        database,
        """
        MATCH (p:GridPoint|QuantizedPoint {map: $map}) WHERE coalesce(p.kappa, 1) = $kappa
        RETURN p {.*, map: null} AS point, COLLECT {
          MATCH (p)-[r:ADJACENT]->(q) RETURN [q.k, q.j, q.i, properties(r)] ORDER BY q.k, q.j, q.i
        } AS edges
        ORDER BY p.k, p.j, p.i
        """,
        map=name,
        kappa=kappa,
    )
    return [(row["point"], row["edges"]) for row in rows]


def graph_node(database, name, kappa=1):
    text = "MATCH (g:Graph {map: $map, kappa: $kappa}) RETURN properties(g) AS graph"
    (row,) = cypher(database, text, map=name, kappa=kappa)
    return row["graph"]


def projections(database, name):
    text = "CALL gds.graph.list() YIELD graphName AS name WHERE name STARTS WITH $p RETURN name"
    return sorted(row["name"] for row in cypher(database, text, p=Names(name).projection_prefix))


def saved_routes(database, name):
    """Return each saved route's properties and its waypoints, by name."""
    rows = cypher(
        database,
        """
        MATCH (r:Route {map: $map})
        RETURN properties(r) AS route, COLLECT {
          MATCH (r)-[v:VISITS]->(w:Waypoint) RETURN w {.*, step: v.step} ORDER BY v.step
        } AS waypoints
        """,
        map=name,
    )
    routes = {row["route"]["name"]: (row["route"], row["waypoints"]) for row in rows}
    assert len(routes) == len(rows)
    return routes


def model(database, name):
    """Return the ends and properties of each relationship of format 2, by its type."""
    rows = cypher(
        database,
        """
        MATCH (m:RadioMap {name: $map})-[:HAS_STATION|HAS_GRAPH|HAS_ROUTE*0..1]->()
          -[:HAS_AREA|VISITS*0..1]->(a)-[r:!VISITS]->(b)
        WITH DISTINCT r, a, b, [n IN [a, b] | CASE WHEN n:Area THEN properties(n)
          ELSE coalesce(n.name, n.kappa, n.x_m) END] AS ends
        ORDER BY [n IN [a, b] | [n.kappa, n.id, n.name, n.along_m]]
        RETURN type(r) AS type, collect(ends + properties(r)) AS found
        """,
        map=name,
    )
    return {row["type"]: row["found"] for row in rows}


def last_commit(database):
    """Return a value that changes with every transaction that writes anything."""
    with database._driver.session(database=database.address.database) as session:
        session.run("CREATE (n) DELETE n").consume()
        return session.last_bookmarks().raw_values
