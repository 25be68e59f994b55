"""One release's turn in `benchmarks.graph`. It prints its times as JSON, and leaves no map stored.

Release 1.0.0 runs this file too, so it uses only what that has.
"""

import json
import sys
import time

import planner
from planner.graph import catalog
from planner.graph.database import Database

ENDS = (-597.5, -262.5), (337.5, 222.5)
THRESHOLD = -83.0


def seconds_of(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def drop(database, name):
    catalog.drop_map(database, catalog.find_map(database, name))


def turn(database, munich):
    def plan(threshold=THRESHOLD, **options):
        return seconds_of(
            lambda: planner.plan(munich, *ENDS, threshold=threshold, engine="neo4j", **options)
        )

    times = {"load": [], "up": [], "down": []}
    for repeat in range(2):
        if repeat:
            drop(database, munich.name)
        times["load"].append(seconds_of(lambda: planner.load(munich, threshold=THRESHOLD)))
    for _ in range(2):
        for way, step in (("up", 0.2), ("down", 0), ("down", -0.2), ("up", 0)):
            times[way].append(plan(THRESHOLD + step))
    # A change of the corner rule rebuilds a graph of nearly the same size, whole.
    times["whole"] = [plan(corner_cutting=False)]
    drop(database, munich.name)
    return times


if __name__ == "__main__":
    with Database.connect() as database, planner.open_map(sys.argv[1]) as munich:
        print(json.dumps(turn(database, munich)))
