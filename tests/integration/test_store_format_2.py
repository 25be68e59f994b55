"""A database that release 1.1.0 wrote opens whole, needs no rebuild, and answers queries."""

import math
from dataclasses import replace

import numpy as np
import pytest

import planner
from planner.graph import catalog
from planner.maps.radio_map import data_of
from tests.integration import stored
from tests.integration.stored import cypher, last_commit

NAME = "format-2"
STATIONS = {
    "west/0": [[-70, -72, -95, -90], [-71, -73, -84.5, -90], [-74, -80, -82, -90]],
    "west/180": [[-75, -78, -97, -99], [-76, -79, -88, -99], [-77, -83, -89, -99]],
    "east": [[-90, -84, -96, -75], [-90, -83, -90, -76], [-90, -90, -84, -77]],
}
MASTS_M = [(100.0, 215.0, 25.0), (100.0, 215.0, 25.0), (140.0, 205.0, 30.0)]
GRAPHS = [
    {"threshold": -85},
    {"threshold": -90, "kappa": 2, "without": "west/180", "min_stations": 2}
    | {"bounds_m": (100, 200, 120, 230)},
    {"threshold": -99, "kappa": 3, "points": False},
]
ENDS = (105, 205), (135, 205)
# The ground rises by 2 m a cell eastwards. The route makes one straight step and two diagonal ones.
STRAIGHT_M, DIAGONAL_M = math.hypot(10, 2), math.hypot(10, 10, 2)
LENGTH_M = STRAIGHT_M + 2 * DIAGONAL_M


def its_map():
    """Return the map that the dump was written from."""
    place = {"anchor": (48, 11), "ground_m": np.tile([500, 502, 504, 506], (3, 1))}
    map_data = data_of(stored.dumped_map(NAME, [*STATIONS.values()], [*STATIONS], **place))
    masts = zip(map_data.stations, MASTS_M, strict=True)
    stations = tuple(replace(station, mast_m=mast_m) for station, mast_m in masts)
    return planner.RadioMap(replace(map_data, stations=stations))


def ask(query, *columns, **values):
    rows = planner.query(query, {"map": NAME, **values})
    return [tuple(row[column] for column in columns) for row in rows]


@pytest.fixture
def radio_map(database):
    """That map, with the dump restored."""
    with stored.restored(database, NAME):
        yield its_map()


def test_every_graph_is_reused_without_a_write(database, radio_map):
    before = last_commit(database)
    listed = catalog.find_map(database, NAME)
    assert listed.routes == ["earlier", "home"]
    assert [(g.state, g.has_points, g.areas) for g in listed.graphs] == [
        ("ready", True, 2),
        ("ready", True, 1),
        ("ready", False, 2),
    ]
    route = planner.plan(radio_map, *ENDS, threshold=-85, engine="neo4j")
    assert (route.length_m, route.graph) == (
        pytest.approx(LENGTH_M),
        planner.GraphInfo(11, 24, False),
    )
    assert [planner.load(radio_map, **options) for options in GRAPHS] == [
        planner.GraphInfo(11, 24, False),
        planner.GraphInfo(2, 1, False),
        planner.GraphInfo(0, 0, False),
    ]
    assert last_commit(database) == before


def test_queries_read_it_without_its_map(database, radio_map):
    before = last_commit(database)
    areas = ask("areas", "station", "points", "sole_points", "neighbours")
    assert areas == [("west/0", 8, 5, [2]), ("east", 3, 3, [1])]
    assert ask("areas", "points", kappa=3) == [(1,), (1,)]
    assert ask("area-handovers", "steps", "max_threshold") == [(5, -82)]
    assert ask("replacements", "replacement", "points", station="west/0") == [
        (None, 5),
        ("east", 3),
    ]
    assert ask("saved-routes", "route", "is_current") == [("earlier", False), ("home", True)]
    assert ask("routes-at-risk", "station", "route", "sole_m") == [
        ("east", "home", pytest.approx(DIAGONAL_M / 2)),
        ("gone", "earlier", 10),
        ("west/0", "home", pytest.approx(STRAIGHT_M / 2 + DIAGONAL_M)),
    ]
    ends = dict(zip(("from", "to"), ENDS, strict=True))
    assert ask("route", "length_m", **ends)[0] == pytest.approx((LENGTH_M,))
    degrees = {"from": (48.00184368, 11.00140708), "to": (48.00184368, 11.0018091)}
    assert ask("route-latlon", "length_m", **degrees)[0] == pytest.approx((LENGTH_M,), abs=0.01)
    assert last_commit(database) == before


def test_masts_altitudes_and_the_order_of_waypoints_are_there(database, radio_map):
    text = """MATCH (:RadioMap {name: $map})-[:HAS_STATION]->(s) WHERE s.lat > 48 AND s.lon > 11
        RETURN s.name AS name, [s.x_m, s.y_m, s.height_m] AS mast_m"""
    found = {row["name"]: tuple(row["mast_m"]) for row in cypher(database, text, map=NAME)}
    assert found == dict(zip(STATIONS, MASTS_M, strict=True))
    text = """MATCH (:Route {map: $map, name: 'home'})-[:VISITS {step: 0}]->(first)
        MATCH (first)-[:NEXT*0..]->(w) RETURN w.altitude_m AS altitude_m ORDER BY w.along_m"""
    assert [row["altitude_m"] for row in cypher(database, text, map=NAME)] == [560, 562, 564, 566]


def test_it_can_be_changed_and_its_routes_stay(database, radio_map):
    routes, points = stored.saved_routes(database, NAME), stored.contents(database, NAME)
    route = planner.plan(radio_map, *ENDS, threshold=-83, engine="neo4j")
    assert route.length_m > LENGTH_M
    planner.load(radio_map, threshold=-85)
    assert stored.saved_routes(database, NAME) == routes
    assert len(stored.contents(database, NAME)) == len(points)
    assert ask("areas", "points") == [(8,), (3,)]
