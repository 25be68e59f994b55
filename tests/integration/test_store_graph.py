"""What is stored, when it is written, and the routes that GDS finds in it."""

import math
import subprocess
import sys

import numpy as np
import pytest

import planner
from planner.graph import projections as projecting, store, writer
from tests.integration.conftest import quick_first
from tests.integration.stored import (
    contents,
    cypher,
    graph_node,
    last_commit,
    name,
    plan,
    plan_arguments,
    projections,
    small_batches,
    walls,
)
from tests.reference import Case, random_case

__all__ = ["name", "small_batches"]


def load(case, name, threshold, folder=None):
    return planner.load(case.radio_map(name), threshold=threshold, **case.options(folder))


def assert_is_the_reference(stored, case, threshold):
    """Compare a stored graph with the plain method's, point by point and edge by edge."""
    points, steps = {}, {}
    for point, edges in stored:
        block = point["k"], point["j"], point["i"]
        points[block] = point["max_threshold"]
        place = point["x_m"], point["y_m"], point["height_m"]
        assert place == pytest.approx(case.centre(block), abs=1e-6, rel=0)
        assert tuple(point["location"]) == place
        cells = np.ix_(*case.cells_of(block))
        assert point["signal"] == np.fmax.reduce(case.signal)[block[0]][cells].min()
        for *other, edge in edges:
            steps[tuple(sorted((block, tuple(other))))] = edge["max_threshold"]
            assert edge["distance_m"] == pytest.approx(math.dist(place, case.centre(other)))
    assert (len(stored), sum(len(edges) for _, edges in stored)) == case.size(threshold)
    assert points == {
        block: highest for block, highest in case.blocks.items() if highest >= threshold
    }
    assert steps == {edge: highest for edge, highest in case.steps.items() if highest >= threshold}


def test_a_graph_small_enough_to_draw(database, name):
    #   -71 (b)   no data
    #   -70 (a)   -85.3 (a)
    signal = np.array([[[-70, -85.3], [-90, np.nan]], [[-80, -90], [-71, np.nan]]], np.float32)
    radio_map = planner.RadioMap.from_array(
        signal,
        unit="dbm",
        cell_size_m=10,
        origin_m=(100, 200),
        axes="station,y,x",
        heights_m=[30],
        station_names=["a", "b"],
        name=name,
    )
    assert planner.load(radio_map, threshold=-85.3) == planner.GraphInfo(3, 3, True)

    points, edges = zip(*contents(database, name), strict=True)
    columns = "i", "j", "k", "x_m", "y_m", "height_m", "signal", "station", "max_threshold"
    assert [tuple(point[column] for column in columns) for point in points] == [
        (0, 0, 0, 105, 205, 30, -70, "a", -70),
        (1, 0, 0, 115, 205, 30, -85.3, "a", -85.3),
        (0, 1, 0, 105, 215, 30, -71, "b", -71),
    ]
    assert set(points[0]) == {*columns, "map", "location", "second_station", "second_signal"}
    seconds = [(point["second_station"], point["second_signal"]) for point in points]
    assert seconds == [("b", -80), ("b", -90), ("a", -90)]
    assert edges == (
        [
            [0, 0, 1, {"distance_m": 10, "max_threshold": -85.3}],
            [0, 1, 0, {"distance_m": 10, "max_threshold": -71}],
        ],
        [[0, 1, 0, {"distance_m": math.sqrt(200), "max_threshold": -85.3}]],
        [],
    )
    graph = graph_node(database, name)
    assert (graph["state"], graph["threshold"], graph["format"]) == ("ready", -85.3, 2)
    assert projections(database, name) == [graph["projection"]]
    assert cypher(
        database,
        """MATCH (m:RadioMap {name: $map}), (s:Station {map: $map})
        RETURN m.unit AS unit, m.cell_size_m AS size, s.name AS station ORDER BY station""",
        map=name,
    ) == [{"unit": "dbm", "size": 10, "station": station} for station in "ab"]


@pytest.mark.parametrize("seed", quick_first(12, range(40)))
def test_both_engines_agree_with_scipy(database, name, small_batches, tmp_path, seed):
    case = random_case(seed, largest=16)
    request = case.radio_map(name), case.start, case.goal
    options = {"threshold": case.threshold, **case.options(tmp_path)}
    if case.length() is None:
        for engine in ("neo4j", "grid"):
            with pytest.raises(planner.NoRouteError) as refusal:
                planner.plan(*request, engine=engine, **options)
            assert (refusal.value.reason, refusal.value.limit) == (case.reason(), case.limit())
    else:
        on_grid = planner.plan(*request, engine="grid", **options)
        assert plan(case, name, folder=tmp_path).length_m == pytest.approx(on_grid.length_m)
    load(case, name, case.threshold, tmp_path)
    assert_is_the_reference(contents(database, name, case.kappa), case, case.threshold)


@pytest.mark.parametrize(
    ("kappa", "corner_cutting", "layers", "clearance"),
    [
        (2, False, 1, 0),
        *(
            pytest.param(*values, marks=pytest.mark.slow)
            for values in [(1, True, 1, 0), (1, False, 1, 0), (3, True, 1, 2), (2, True, 3, 0)]
        ),
    ],
)
def test_a_walk_through_thresholds_equals_fresh_loads(
    database, name, small_batches, kappa, corner_cutting, layers, clearance
):
    rng = np.random.default_rng([kappa, corner_cutting, layers])
    # The power keeps the weakest cell of a block spread over the whole range.
    shares = rng.random((1, layers, 7 * kappa - 1, 6 * kappa + 1)) ** (1 / kappa**2)
    heights = (40.0, 50.0, 75.0)[:layers]
    case = Case((20 * shares - 90).round(1), (), (), heights=heights, kappa=kappa)
    case.corner_cutting, case.clearance = corner_cutting, clearance
    for threshold in [*rng.choice(np.arange(-900, -760), 5, replace=False) / 10, -69, -84]:
        info = load(case, name, threshold)
        assert info == planner.GraphInfo(*case.size(threshold), True)
        stored = contents(database, name, kappa)
        assert_is_the_reference(stored, case, threshold)
        # With no Graph node to go by, the planner cannot write a difference.
        cypher(database, "MATCH (g:Graph {map: $map}) DETACH DELETE g", map=f"{name}-fresh")
        load(case, f"{name}-fresh", threshold)
        assert stored == contents(database, f"{name}-fresh", kappa)
        assert len(projections(database, name)) == 1


@pytest.mark.parametrize("corner_cutting", [True, False])
def test_a_change_keeps_the_points_that_stay_unless_nearly_all_go(database, name, corner_cutting):
    case = walls(corner_cutting=corner_cutting)
    marked = "MATCH (p:GridPoint {map: $map}) WHERE p.mark RETURN count(p) AS count"
    plan(case, name, -86)
    cypher(database, "MATCH (p:GridPoint {map: $map}) SET p.mark = true", map=name)
    for threshold in (-82, -88):
        assert plan(case, name, threshold).graph.rebuilt
        assert cypher(database, marked, map=name) == [{"count": case.size(-82)[0]}]
    assert load(case, name, -70.3).nodes > 0
    assert cypher(database, marked, map=name) == [{"count": 0}]


def test_a_repeated_plan_writes_and_builds_nothing(database, name, monkeypatch):
    case = walls()
    untouched = last_commit(database)
    assert plan(case, name).graph.rebuilt
    before = last_commit(database), graph_node(database, name)
    assert before[0] != untouched

    monkeypatch.delattr(store, "build_graph")
    assert not plan(case, name).graph.rebuilt
    assert not load(case, name, case.threshold).rebuilt
    assert (last_commit(database), graph_node(database, name)) == before


def test_a_repeated_command_imports_no_compiler(name, tmp_path):
    case, file = walls(), tmp_path / f"{name}.h5"
    case.radio_map().save(file)
    planner.load(case.radio_map(name), threshold=-85)
    command = [sys.executable, "-X", "importtime", "-m", "planner"]
    command += map(str, plan_arguments(case, file, -85))
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert '"rebuilt": false' in done.stdout
    assert imported & {"neo4j", "numba", "scipy", "matplotlib"} == {"neo4j"}


def test_each_kind_of_change_rebuilds_and_other_graphs_stay(database, name):
    plan(walls(), f"{name}-other")
    coarse = walls(kappa=2)
    load(coarse, name, -86)
    for case in (walls(), walls(corner_cutting=False), walls(clearance=1)):
        assert load(case, name, -86) == planner.GraphInfo(*case.size(-86), True)
    assert not load(coarse, name, -86).rebuilt
    assert not plan(walls(), f"{name}-other").graph.rebuilt
    assert len(projections(database, name)) == 2


def test_k_counts_all_of_the_maps_layers(database, name):
    signal = np.full((3, 1, 3), -70.0)
    signal[1, 0, 1] = -99
    radio_map = planner.RadioMap.from_array(
        signal, unit="dbm", cell_size_m=4, axes="height,y,x", heights_m=[10, 20, 23], name=name
    )
    ends = radio_map, (2, 2, 20), (10, 2, 20)
    route = planner.plan(*ends, threshold=-80, height_range_m=(20, 23), engine="neo4j")
    assert route.length_m == pytest.approx(10)
    assert [point["k"] for point, _ in contents(database, name)] == [1, 1, 2, 2, 2]
    for height_m, nodes in ((10, 3), (20, 2)):
        assert planner.load(radio_map, threshold=-80, height_m=height_m).nodes == nodes


def test_graphs_with_no_points_or_no_relationships(name):
    case = Case(np.array([[[[-70.0, -99, -75]]]]), (1, 1, 60), (4, 3, 60))
    assert load(case, name, -69) == planner.GraphInfo(0, 0, True)
    assert load(case, name, -69) == planner.GraphInfo(0, 0, False)
    assert plan(case, name, -72).graph == planner.GraphInfo(1, 0, True)
    with pytest.raises(planner.NoRouteError) as refusal:
        planner.plan(case.radio_map(name), (1, 1), (12, 1), threshold=-80, engine="neo4j")
    assert (refusal.value.reason, refusal.value.limit) == ("disconnected", -99)


def test_a_narrow_map_whose_tiles_all_touch(database, name, small_batches, monkeypatch):
    monkeypatch.setattr(writer, "POINTS_PER_DELETE", 7)
    case = Case(np.full((1, 1, 2, 90), -70.0), (1, 1, 60), (449, 9, 60))
    plan(case, name, -71)
    case.corner_cutting = False
    plan(case, name, -71)
    assert_is_the_reference(contents(database, name), case, -71)


def test_the_capacity_is_well_above_what_gds_says_a_projection_needs(database):
    relationships = projecting.max_relationships(database)
    (estimate,) = cypher(
        database,
        """CALL gds.graph.project.estimate('*',
          {ADJACENT: {orientation: 'UNDIRECTED', properties: ['distance_m', 'max_threshold']}},
          {nodeCount: $count / 4, relationshipCount: 2 * $count}
        ) YIELD bytesMax RETURN bytesMax""",
        count=relationships,
    )
    assert 0.05 < estimate["bytesMax"] / database.heap_bytes < 0.4
