"""Saved routes, damaged graphs and users' own files, on a corridor of seven cells."""

import copy
import csv
import io
import pickle
from dataclasses import replace

import numpy as np
import pytest

from planner.common.errors import DatabaseError, InputError
from planner.graph.cypher_files import find_query
from planner.graph.queries import query, run_query
from planner.maps.radio_map import RadioMap

NAME = "query corridor"
ROUTE = {"map": NAME, "route": 'a "b"'}
ENDS = {"map": NAME, "from": (5, 5), "to": (65, 5)}
GRAPH_QUERIES = {
    "route": ENDS,
    "reach": {"map": NAME, "from": (5, 5), "distance_m": 100},
    "around": {"map": NAME, "at": (5, 5)},
    "around-route": ROUTE,
    "islands": {"map": NAME},
    "choke-points": {"map": NAME},
    "station-shares": {"map": NAME},
    "changes": {"map": NAME, "other_threshold": -75},
    "replacements": {"map": NAME},
    "station-handovers": {"map": NAME},
}


@pytest.fixture
def cypher(database):
    return lambda text: database.run_text(text, {"map": NAME}, may_write=True)


@pytest.fixture
def corridor(neo4j_server, cli, tmp_path):
    """Load the map and save a route from the first cell to the last. Gives the map's file."""
    signal = [[[-60, -70, -79.5, -80, -90, -90, -65]], [[-99, -99, -99, -85, -79, -70, -99]]]
    signal = np.array([*signal, [[-99] * 7]], float)
    path = tmp_path / f"{NAME}.h5"
    RadioMap.from_array(
        signal, unit="dbm", cell_size_m=10, axes="station,y,x", station_names=["1", "2", "3"]
    ).save(path)
    assert cli("load", path, "--threshold", -85).status == 0
    options = ["--threshold", -85, "--engine", "grid", "--save", ROUTE["route"], "--overwrite"]
    assert cli("plan", path, "--from", "5,5", "--to", "65,5", *options).status == 0
    return path


def columns(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_questions_about_a_saved_route(corridor):
    handovers = query("handovers", ROUTE)
    assert columns(handovers, "along_m", "from_station", "to_station", "signal_after") == [
        (35, "1", "2", -79),
        (55, "2", "1", -65),
    ]
    stretch = ("from_m", "to_m", "min_signal", "x_m")
    assert columns(query("weakest-stretch", ROUTE), *stretch) == [(15, 45, -80, 35)]
    for margin_db, expected in ((0, (25, 35)), (50, (0, 60))):
        rows = query("weakest-stretch", ROUTE | {"margin_db": margin_db})
        assert columns(rows, "from_m", "to_m") == [expected]
    assert columns(query("saved-routes", {"map": NAME}), "route", "length_m", "is_current") == [
        (ROUTE["route"], 60, True)
    ]
    rows = query("around-route", ROUTE | {"from_m": 30, "count": 2})
    beside = [sorted(point["properties"]["i"] for point in row["points"]) for row in rows]
    assert beside == [[2, 3, 4], [3, 4, 5]]
    assert rows[0]["visit"]["relationships"][0]["properties"] == {"step": 3}
    with pytest.raises(InputError, match="no saved route"):
        query("handovers", ROUTE | {"route": "absent"})


def test_rows_survive_copy_and_pickle(corridor):
    rows = query("around-route", ROUTE)
    assert rows[0]["points"]
    assert pickle.loads(pickle.dumps(rows)) == copy.deepcopy(rows) == rows


def test_which_routes_depend_on_a_station(corridor, cli):
    def depending(station):
        parameters = [f"--param=map={NAME}", f"--param=station={station}"]
        return cli("query", "station-routes", *parameters, "--json")

    assert columns(depending(2).json, "route", "served_m", "first_m") == [(ROUTE["route"], 20, 35)]
    assert depending(3).json == []
    assert depending(4).status == 2


def test_a_blank_other_map_is_refused_and_not_taken_as_all_lost(corridor):
    with pytest.raises(InputError, match="not blank"):
        query("changes", {"map": NAME, "other_map": ""})


@pytest.mark.parametrize(
    ("options", "note"),
    [
        (["--without", 3], "is without 3"),
        (["--min-stations", 2], "what 2 masts each cover"),
        (["--bounds", "0,0,30,10"], "within the bounds 0, 0, 30, 10"),
    ],
)
def test_a_query_says_that_its_graph_is_a_what_if(corridor, cli, options, note):
    assert cli("load", corridor, "--threshold", -85, *options).status == 0
    assert note in cli("query", "station-shares", f"--param=map={NAME}").err


def test_a_route_that_lost_a_waypoint_is_refused(corridor, cypher):
    cypher("MATCH (:Route {map: $map})-[:VISITS {step: 3}]->(w) DETACH DELETE w")
    for name, values in (
        ("weakest-stretch", ROUTE),
        ("handovers", ROUTE),
        ("station-routes", {"map": NAME, "station": "1"}),
    ):
        with pytest.raises(DatabaseError, match="changed by hand"):
            query(name, values)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("MATCH (g:Graph {map: $map}) SET g.state = 'building'", "half built"),
        ("MATCH (p:GridPoint {map: $map, i: 3}) DETACH DELETE p", "by hand"),
        ("MATCH (:GridPoint {map: $map, i: 3})-[r]->() DELETE r", "by hand"),
    ],
)
def test_a_damaged_graph_never_answers_and_a_load_mends_it(corridor, cli, cypher, damage, message):
    cypher(damage)
    for name, values in GRAPH_QUERIES.items():
        with pytest.raises(DatabaseError, match=message):
            query(name, values)
    assert query("stored", {"map": NAME})[0]["state"] in ("building", "damaged")
    assert cli("load", corridor, "--threshold", -85).status == 0
    assert query("route", ENDS)[-1]["length_m"] == 60


def test_an_edited_distance_never_changes_a_route(corridor, cypher):
    cypher("MATCH (:GridPoint {map: $map, i: 3})-[r]->() SET r.distance_m = 1.0")
    assert query("route", ENDS)[-1]["length_m"] == 60
    assert query("stored", {"map": NAME})[0]["state"] == "damaged"
    cypher("MATCH (g:Graph {map: $map}) CALL gds.graph.drop(g.projection) YIELD nodeCount RETURN 1")
    for _ in range(2):
        with pytest.raises(DatabaseError, match="by hand"):
            query("route", ENDS)


def test_a_graph_of_a_newer_format_is_refused(corridor, cypher):
    cypher("MATCH (g:Graph {map: $map}) SET g.format = 3")
    try:
        with pytest.raises(DatabaseError, match="newer planner"):
            query("route", ENDS)
    finally:
        cypher("MATCH (g:Graph {map: $map}) SET g.format = 2")


def test_a_rebuild_during_a_query_is_noticed(corridor):
    """The query is given one more clause, which does what a rebuild would, at the worst moment."""
    file = find_query("islands")
    rebuild = "CALL () { MATCH (g:Graph {map: $map}) SET g.projection = g.projection + 'x' }\n"
    text = file.text.replace("UNWIND range(1,", rebuild + "UNWIND range(1,")
    with pytest.raises(DatabaseError, match="rebuilt while"):
        run_query(replace(file, text=text, is_in_library=False), {"map": NAME}, may_write=True)


def test_other_peoples_nodes_and_lost_projections_change_no_answer(corridor, cypher):
    before = {name: query(name, values) for name, values in GRAPH_QUERIES.items()}
    cypher("""
        MATCH (a:GridPoint {map: $map, i: 0}), (b:GridPoint {map: $map, i: 6})
        CREATE (p:GridPoint:Theirs), (:Graph:Theirs {map: $map, kappa: 1, state: 'ready'}),
          (:Station:Theirs {map: $map, name: 'x'}), (:Route:Theirs {map: $map, name: 'a "b"'}),
          (a)-[:ADJACENT {distance_m: 1.0, max_threshold: 0.0}]->(p),
          (p)-[:ADJACENT {distance_m: 1.0, max_threshold: 0.0}]->(b)
        SET p = properties(a)""")
    cypher("""
        MATCH (g:Graph {map: $map}) WHERE g.projection IS NOT NULL
        CALL gds.graph.drop(g.projection) YIELD graphName RETURN graphName""")
    try:
        assert {name: query(name, values) for name, values in GRAPH_QUERIES.items()} == before
    finally:
        cypher("MATCH (n:Theirs) DETACH DELETE n")


@pytest.fixture
def run_file(neo4j_server, cli, tmp_path):
    def run(text, *options):
        (tmp_path / "mine.cypher").write_text(text, encoding="utf-8")
        return cli("query", tmp_path / "mine.cypher", *options)

    return run


def test_a_file_may_write_only_when_told(run_file):
    refused = run_file("CREATE (:Mine)")
    assert (refused.status, "--write" in refused.err) == (2, True)
    assert run_file("CREATE (:Mine);\n", "--write").status == 0
    deleting = "MATCH (n:Mine) CALL (n) { DELETE n } IN TRANSACTIONS RETURN count(*) AS n"
    assert run_file(deleting, "--write", "--json").json == [{"n": 1}]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("\nRETRUN 1", [], "line 2"),
        ("RETURN 1; RETURN 2", [], "several statements"),
        ("RETURN $height", [], "--param height=VALUE"),
        ("RETURN $n", ["--param", f"n={2**70}"], "cannot be sent"),
        (":param {a: 1}\nRETURN 1", [], "Browser"),
        ("// Nothing", [], "mine.cypher"),
    ],
)
def test_a_mistake_in_a_file_is_bad_input(run_file, text, options, message):
    outcome = run_file(text, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_every_kind_of_value_in_every_format(run_file):
    text = """RETURN $text AS text, -1.5 AS number, 0.0 / 0 AS nan, [true, null] AS list,
        point({x: 1, y: 2}) AS point, {day: date('2030-01-02')} AS map, duration('PT1S') AS time"""
    given = ["--param", "text==1+\x1b'`é"]
    assert run_file(text, *given, "--json").json == [
        {
            "text": "=1+\x1b'`é",
            "number": -1.5,
            "nan": None,
            "list": [True, None],
            "point": [1, 2],
            "map": {"day": "2030-01-02"},
            "time": "PT1S",
        }
    ]
    (row,) = csv.DictReader(io.StringIO(run_file(text, *given, "--csv").out))
    assert list(row.values())[:4] == ["'=1+\x1b'`é", "-1.5", "", "[true, null]"]
    assert "=1+\\x1b'`é  -1.5" in run_file(text, *given).out
    assert run_file("UNWIND [] AS n RETURN n", "--csv").out == "n\n"
