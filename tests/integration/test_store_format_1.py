"""A database that the first release wrote is still read, and needs no rebuild."""

import math

import pytest

import planner
from planner.graph import catalog
from tests.integration import stored
from tests.integration.stored import last_commit

NAME = "format-1"
SIGNAL = [
    [[-70, -72, -95, -90], [-71, -73, -84.5, -90], [-74, -80, -82, -90]],
    [[-90, -90, -96, -75], [-90, -90, -90, -76], [-90, -90, -90, -77]],
]
ENDS = (105, 205), (135, 205)
DIAGONAL_M = math.sqrt(200)
ADDED = {"second_station", "second_signal"}


def contents(database, name):
    """Return the points and steps with every property but those that format 2 adds."""
    return [(as_released(point), edges) for point, edges in stored.contents(database, name)]


def saved_routes(database, name):
    routes = stored.saved_routes(database, name).items()
    return {name: (route, list(map(as_released, each))) for name, (route, each) in routes}


def as_released(properties):
    return {key: value for key, value in properties.items() if key not in ADDED}


def its_map():
    """Return the map that the fixture was written from."""
    return stored.dumped_map(NAME, SIGNAL, ["west", "east"])


@pytest.fixture
def radio_map(database):
    """That map, with the fixture restored."""
    with stored.restored(database, NAME):
        yield its_map()


def test_it_is_planned_on_and_read_as_it_stands(database, radio_map):
    restored = contents(database, NAME), saved_routes(database, NAME)
    route = planner.plan(radio_map, *ENDS, threshold=-85, engine="neo4j")
    assert route.length_m == pytest.approx(10 + 2 * DIAGONAL_M)
    assert route.graph == planner.GraphInfo(11, 24, False)
    assert (contents(database, NAME), saved_routes(database, NAME)) == restored

    before = last_commit(database)
    assert planner.load(radio_map, threshold=-85, kappa=2) == planner.GraphInfo(3, 3, False)
    listed = catalog.find_map(database, NAME)
    assert ([graph.state for graph in listed.graphs], listed.routes) == (["ready"] * 2, ["home"])
    (handover,) = planner.query("handovers", {"map": NAME, "route": "home"})
    assert handover["along_m"] == pytest.approx(10 + 1.5 * DIAGONAL_M)
    assert last_commit(database) == before


def test_it_can_be_changed_and_its_route_stays(database, radio_map):
    restored = contents(database, NAME), saved_routes(database, NAME)
    route = planner.plan(radio_map, *ENDS, threshold=-83, engine="neo4j")
    assert route.length_m == pytest.approx(10 + 3 * DIAGONAL_M)
    planner.load(radio_map, threshold=-85)
    assert (contents(database, NAME), saved_routes(database, NAME)) == restored
    with pytest.raises(planner.InputError, match="already"):
        planner.save_route(route, "home")


def test_the_released_queries_read_it_without_a_write(database, radio_map):
    before = last_commit(database)
    ends = {"map": NAME, "from": ENDS[0], "to": ENDS[1]}
    for threshold, diagonals in ((None, 2), (-83, 3)):
        rows = planner.query("route", ends | {"threshold": threshold})
        assert rows[0]["length_m"] == pytest.approx(10 + diagonals * DIAGONAL_M)
    assert [row["points"] for row in planner.query("station-shares", {"map": NAME})] == [8, 3]
    for name in ("areas", "replacements", "routes-at-risk"):
        with pytest.raises(planner.InputError, match="`planner load` adds it"):
            planner.query(name, {"map": NAME})
    assert last_commit(database) == before


def test_once_loaded_it_is_all_that_a_fresh_load_would_be(database, radio_map, cli, tmp_path):
    assert not planner.load(radio_map, threshold=-85).rebuilt
    upgraded = stored.model(database, NAME)
    points = [stored.contents(database, NAME, kappa) for kappa in (1, 2)]
    waypoints = stored.saved_routes(database, NAME)["home"][1]
    assert (upgraded["HAS_AREA"] and len(upgraded["NEXT"])) == 3

    catalog.drop_map(database, catalog.find_map(database, NAME))
    planner.load(radio_map, threshold=-85, kappa=2)
    planner.save_route(planner.plan(radio_map, *ENDS, threshold=-85, engine="neo4j"), "home")
    assert stored.model(database, NAME) == upgraded
    assert [stored.contents(database, NAME, kappa) for kappa in (1, 2)] == points
    assert stored.saved_routes(database, NAME)["home"][1] == list(map(pytest.approx, waypoints))


def test_a_map_whose_file_is_not_at_hand_gets_its_relationships(database, radio_map):
    other = planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=1, name=f"{NAME} beside")
    planner.load(other, threshold=-80)
    stored.drop_maps(database, other.name)
    rows = planner.query("routes-at-risk", {"map": NAME})
    assert [(row["station"], row["breaks"]) for row in rows] == [("east", None), ("west", None)]
    assert rows[0]["served_m"] == pytest.approx(DIAGONAL_M / 2)
    planner.load(radio_map, threshold=-80)
    assert [row["breaks"] for row in planner.query("routes-at-risk", {"map": NAME})] == [True] * 2
