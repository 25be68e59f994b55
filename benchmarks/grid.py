"""The grid engine against cstar-pathfinding, SciPy and scikit-image, on maps in memory.

Run as `python -m benchmarks.grid [SIDE...]`. A side of 20,000 needs 12 GB.
"""

import math
import sys
from functools import partial

import numpy as np
from cstar.pathfinding import run_astar_2D
from skimage.graph import route_through_array

import planner
from benchmarks.measuring import best_of
from benchmarks.peers import THRESHOLD, far_corners, noise_map, report, scipy_length

LARGEST_FOR_SLOW_PEERS = 4000


def cstar_length(signal, start, goal):
    path = run_astar_2D(signal >= THRESHOLD, *start, *goal)[0]
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def skimage_length(signal, start, goal):
    return route_through_array(np.where(signal >= THRESHOLD, 1.0, -1.0), start, goal)[1]


def answer(signal, start, goal):
    """Return a function that plans on a copy of `signal`, and gives the route or the refusal."""
    radio_map = planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=1)
    ends = [(i + 0.5, j + 0.5) for j, i in (start, goal)]

    def plan(**options):
        try:
            return planner.plan(radio_map, *ends, threshold=THRESHOLD, engine="grid", **options)
        except planner.NoRouteError as error:
            return error.with_traceback(None)

    return plan


def compare(side, speckled):
    signal = noise_map((side, side), speckled=speckled)
    start, goal = far_corners(signal >= THRESHOLD)
    repeats = 25 if side <= 1000 else 9 if side <= 4000 else 3
    plan = answer(signal, start, goal)
    route = plan()
    # The two take turns, so that a slow spell of the machine falls on both.
    calls = plan, partial(plan, smooth=True)
    ours, smooth = np.min([[best_of(1, call)[0] for call in calls] for _ in range(repeats)], axis=0)
    del plan, calls
    print(f"{side:,} a side, {'speckled' if speckled else 'smooth'}: {ours:.4f} s")

    peers = {"cstar": cstar_length}
    if side <= LARGEST_FOR_SLOW_PEERS:
        peers["SciPy"] = lambda signal, *ends: scipy_length(signal >= THRESHOLD, *ends)
        peers["scikit-image"] = skimage_length
    for name, peer in peers.items():
        turns = repeats // 3 if name == "cstar" else 1
        seconds, length = best_of(turns, lambda peer=peer: peer(signal, start, goal))
        assert math.isclose(length, route.length_m, rel_tol=1e-6), (name, length, route.length_m)
        figure, least = (
            f"{seconds:.3f} s, {seconds / ours:.1f} times ours",
            10 if side >= 4000 else 5,
        )
        if name == "cstar":
            report("  cstar", figure, least, seconds >= least * ours)
        else:
            print(f"  {name}: {figure}")

    # The worst case for "no route": a weak wall that leaves half the map on either side.
    signal[side // 2] = np.minimum(signal[side // 2], THRESHOLD - 1)
    walled, refusal = best_of(repeats // 3 + 1, answer(signal, start, goal))
    assert refusal.limit == THRESHOLD - 1
    report("  No route", f"{walled / ours:.1f} times a route", 15, walled <= 15 * ours)
    report("  --smooth adds", f"{smooth / ours - 1:.2f} plans", 1, smooth <= 2 * ours)


def main(sides=(1000, 4000, 10000, 20000)):
    for side in sides:
        for speckled in (False, True):
            compare(side, speckled)


if __name__ == "__main__":
    main(*[list(map(int, sys.argv[1:]))] if sys.argv[1:] else ())
