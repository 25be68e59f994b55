"""A database that the first release wrote is still read, and needs no rebuild."""

import math
from pathlib import Path

import numpy as np
import pytest

import planner
from planner.graph import catalog
from tests.integration.stored import contents, cypher, last_commit, saved_routes

FIXTURE = Path(__file__).parents[1] / "fixtures" / "graph-format-1.cypher"
NAME = "format-1"
SIGNAL = [
    [[-70, -72, -95, -90], [-71, -73, -84.5, -90], [-74, -80, -82, -90]],
    [[-90, -90, -96, -75], [-90, -90, -90, -76], [-90, -90, -90, -77]],
]
ENDS = (105, 205), (135, 205)
DIAGONAL_M = math.sqrt(200)


@pytest.fixture
def radio_map(database):
    """The map that the fixture was written from, with the fixture restored."""
    cypher(database, FIXTURE.read_text(encoding="utf-8"))
    yield planner.RadioMap.from_array(
        np.array(SIGNAL, np.float32),
        unit="dbm",
        cell_size_m=10,
        origin_m=(100, 200),
        axes="station,y,x",
        heights_m=[60],
        station_names=["west", "east"],
        name=NAME,
    )
    catalog.drop_map(database, catalog.find_map(database, NAME))
    assert contents(database, NAME) == []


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
