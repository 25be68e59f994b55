"""The graph in Neo4j: loads, changes, areas, repeated plans and growth.

It runs on a local server of its own, in a temporary home, and warms that up first. Release 1.0.0
takes turns on the same server. Each turn leaves the database empty, and so in no format.
"""

import json
import os
import tempfile
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from scipy.ndimage import gaussian_filter

import planner
from benchmarks.graph_turn import THRESHOLD, drop, seconds_of
from benchmarks.measuring import best_of, released, run_planner, run_python
from benchmarks.targets import verdict
from planner.airspace.airspace import Airspace
from planner.airspace.graph_arrays import build_graph
from planner.airspace.options import AirspaceOptions
from planner.graph.database import Database
from planner.maps.grid import spans
from planner.maps.radio_map import data_of
from planner.server.local import LocalServer

# A file of format 1, which both releases read.
MUNICH = Path(planner.__file__).parent / "cli" / "demo" / "munich.h5"

BASELINE_ROWS = 10_000
BASELINE_INDEX = "CREATE INDEX baseline FOR (p:BaselinePoint) ON (p.map, p.i, p.j, p.k)"
BASELINE_POINTS = """
UNWIND $rows AS row
CREATE (p:BaselinePoint {map: 'munich'})
SET p += row, p.location = point({x: row.x_m, y: row.y_m, z: row.height_m})"""
BASELINE_EDGES = """
UNWIND $rows AS row
MATCH (a:BaselinePoint {map: 'munich', i: row.i1, j: row.j1, k: row.k1})
MATCH (b:BaselinePoint {map: 'munich', i: row.i2, j: row.j2, k: row.k2})
CREATE (a)-[:ADJACENT {distance_m: row.distance_m, max_threshold: row.max_threshold}]->(b)"""
BASELINE_DELETE = "MATCH (p:BaselinePoint) CALL (p) { DETACH DELETE p } IN TRANSACTIONS"


def cypher(database, text, **parameters):
    return database.run_text(text, parameters, may_write=True)


def report(text, ratio, target, *, at_least=False):
    is_met = ratio >= target if at_least else ratio <= target
    print(f"{text}: {ratio:.2f} times (target {target}): {verdict(is_met)}")


def load_baseline(database, radio_map):
    """Load the usual way: rows as maps, the ends of relationships found by index, one thread."""
    map_data = data_of(radio_map)
    points, edges = build_graph(Airspace(map_data, AirspaceOptions()), THRESHOLD)
    names = np.array([station.name for station in map_data.stations])
    columns = "i", "j", "k", "x_m", "y_m", "height_m", "signal", "max_threshold"
    of_points = {name: getattr(points, name) for name in columns}
    of_points["station"] = names[points.station]
    of_edges = {"distance_m": edges.distance_m, "max_threshold": edges.max_threshold}
    for end, index in enumerate((edges.source, edges.target), 1):
        of_edges |= {f"{axis}{end}": of_points[axis][index] for axis in "ijk"}
    for text, columns in ((BASELINE_POINTS, of_points), (BASELINE_EDGES, of_edges)):
        values = zip(*(column.tolist() for column in columns.values()), strict=True)
        rows = [dict(zip(columns, row, strict=True)) for row in values]
        for span in spans(0, len(rows), BASELINE_ROWS):
            cypher(database, text, rows=rows[span])


def beside_the_release(database, munich):
    """Time loads and changes in turns with release 1.0.0, and the usual way of loading."""
    cypher(database, BASELINE_INDEX)
    cypher(database, "CALL db.awaitIndexes()")
    environment = released() | {key: os.environ[key] for key in ("PLANNER_HOME", "NEO4J_URI")}
    ours, theirs, baseline = {}, {}, []
    for _ in range(2):
        for times, env in ((theirs, environment), (ours, None)):
            turn = json.loads(run_python("-m", "benchmarks.graph_turn", MUNICH, env=env)[2])
            for key, seconds in turn.items():
                times.setdefault(key, []).extend(seconds)
        baseline.append(seconds_of(lambda: load_baseline(database, munich)))
        cypher(database, BASELINE_DELETE)

    load_s, old_s = min(ours["load"]), min(theirs["load"])
    report(f"Munich load {load_s:.2f} s, release 1.0.0 {old_s:.2f} s", load_s / old_s, 1.2)
    text = f"The usual way of loading {min(baseline):.2f} s"
    report(text, min(baseline) / load_s, 5, at_least=True)
    whole_s = min(ours["whole"])
    for way in ("up", "down"):
        change_s, old_s = median(ours[way]), median(theirs[way])
        text = f"0.2 dB {way}, to the route, {change_s:.2f} s"
        report(f"{text}, release 1.0.0 {old_s:.2f} s", change_s / old_s, 1.5)
        report(f"{text}, a full rebuild {whole_s:.2f} s", change_s / whole_s, 0.33)


def areas_alone(database, folder):
    """Time the command on 4,000 × 4,000 cells, beside a plan from corner to corner."""
    file = folder / "region.h5"
    region(4000).save(file)
    ends = "--from", "2502.5,2502.5", "--to", "17502.5,17502.5"
    plan = "plan", file, *ends, "--threshold", -100, "--engine", "grid"
    plan_s = min(run_planner(*plan)[0] for _ in range(2))
    load_s, peak_gb, printed = run_planner(
        "load", file, "--threshold", -100, "--no-points", "--json"
    )
    drop(database, "region")
    text = f"{json.loads(printed)['areas']} areas of 16 million cells {load_s:.1f} s"
    report(f"{text} in {peak_gb:.1f} GB, a plan on the grid {plan_s:.1f} s", load_s / plan_s, 10)


def region(side):
    """Return a map of 5 m cells with four masts, each heard everywhere, and shadowing."""
    signal, centres = np.empty((4, side, side), np.float32), np.arange(side, dtype=np.float32) + 0.5
    for station, (x, y) in enumerate(product((side / 4, 3 * side / 4), repeat=2)):
        noise = gaussian_filter(np.random.default_rng(station).normal(size=(side // 4,) * 2), 4)
        shadow_db = (noise / noise.std() * 5).repeat(4, axis=0).repeat(4, axis=1)
        away_m = 5 * np.hypot(centres - x, centres[:, None] - y) + 50
        signal[station] = 15 - 30 * np.log10(away_m) + shadow_db
    return planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=5, axes="station,y,x")


def repeated_plan():
    command = "plan", MUNICH, "--from", "-597.5,-262.5", "--to", "337.5,222.5", "--threshold", -83
    plans, imports = [], []
    for _ in range(5):
        plans.append(run_planner(*command)[0])
        imports.append(run_python("-c", "import numpy, h5py, neo4j, typer")[0])
    text = f"Repeated `planner plan` {min(plans):.2f} s, the imports {min(imports):.2f} s"
    report(text, min(plans) / min(imports), 2)


def many_rebuilds(database, munich, folder):
    for done in range(1, 31):
        graph = planner.load(munich, threshold=THRESHOLD, kappa=3, corner_cutting=bool(done % 2))
        assert graph.rebuilt
        if done == 1 or done % 15 == 0:
            # The buffer of freed ids grows to about 50 MB and then starts again.
            all_mb, buffer_mb, logs_mb = (
                sum(file.stat().st_size for file in (folder / kind / "neo4j").rglob(files)) / 1e6
                for kind, files in [
                    ("databases", "*"),
                    ("databases", "id-*"),
                    ("transactions", "*"),
                ]
            )
            projections = cypher(database, "CALL gds.graph.list() YIELD graphName RETURN graphName")
            print(
                f"After rebuild {done} at κ = 3: store {all_mb - buffer_mb:.0f} MB, "
                f"id buffer {buffer_mb:.0f} MB, logs {logs_mb:.0f} MB, "
                f"{len(projections)} projections for 2 graphs"
            )


def smooth_map(points):
    """Return a map of smoothed noise that has about `points` cells, 70% of all, at -80 or more."""
    side = round((points / 0.7) ** 0.5)
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 5)
    signal = (noise - np.quantile(noise, 0.3)) / noise.std() * 5 - 80
    return planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=5, name=f"noise-{points}")


def growth(database):
    def load_us(radio_map):
        seconds, graph = best_of(1, lambda: planner.load(radio_map, threshold=-80))
        return seconds / graph.nodes * 1e6

    small, small_us = smooth_map(30_000), []
    for _ in range(3):
        small_us.append(load_us(small))
        drop(database, small.name)
    large_us = load_us(smooth_map(500_000))
    text = f"Load a point: {median(small_us):.0f} µs at 30,000, {large_us:.0f} µs at 500,000"
    report(text, large_us / median(small_us), 1.5)


def main():
    with tempfile.TemporaryDirectory() as home, planner.open_map(MUNICH) as munich:
        os.environ.update(PLANNER_HOME=home, NEO4J_URI="")
        server = LocalServer(Path(home))
        try:
            with Database.connect() as database:
                beside_the_release(database, munich)
                areas_alone(database, Path(home))
                repeated_plan()
                many_rebuilds(database, munich, server.folder / "data")
                growth(database)
        finally:
            server.stop()


if __name__ == "__main__":
    main()
