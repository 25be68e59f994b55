"""A route through 1,000 × 1,000 × 10 cells, against SciPy's Dijkstra with its graph build.

Each side runs in a process of its own, whose whole peak memory is taken.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

import planner
from benchmarks.measuring import best_of, run_python
from benchmarks.peers import THRESHOLD, far_corners, noise_map, report, scipy_length

SPACING_M = (10, 5, 5)


def measure(who, path, ends):
    signal, (start, goal) = np.load(path), map(tuple, json.loads(ends))
    if who == "scipy":
        return best_of(1, lambda: scipy_length(signal >= THRESHOLD, start, goal, SPACING_M))
    radio_map = planner.RadioMap.from_array(
        signal, unit="gain-db", cell_size_m=5, axes="height,y,x", heights_m=range(0, 100, 10)
    )
    points = [(5 * i + 2.5, 5 * j + 2.5, 10 * k) for k, j, i in (start, goal)]
    options = {"threshold": THRESHOLD, "height_range_m": (0, 90), "engine": "grid"}
    return best_of(3, lambda: planner.plan(radio_map, *points, **options).length_m)


def main():
    for speckled in (False, True):
        signal = noise_map((10, 1000, 1000), speckled=speckled)
        ends = json.dumps(far_corners(signal >= THRESHOLD))
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "signal.npy"), signal)
            runs = [
                run_python("-m", __spec__.name, who, path, ends) for who in ("planner", "scipy")
            ]
        (ours, length), (theirs, wanted) = (json.loads(run[2]) for run in runs)
        assert math.isclose(length, wanted, rel_tol=1e-9), (length, wanted)
        our_gb, their_gb = (run[1] for run in runs)
        print(
            f"{'Speckled' if speckled else 'Smooth'}: {ours:.2f} s and {our_gb:.2f} GB; "
            f"SciPy {theirs:.1f} s and {their_gb:.1f} GB"
        )
        report("Speed", f"{theirs / ours:.1f} times SciPy's", 10, theirs >= 10 * ours)
        report("Memory", f"1/{their_gb / our_gb:.1f} of SciPy's", "1/5", their_gb >= 5 * our_gb)


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:]))) if sys.argv[1:] else main()
