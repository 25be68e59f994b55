"""Time and peak memory of the commands on a map file of 20,000 × 20,000 cells."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import run_planner
from benchmarks.peers import THRESHOLD, far_corners, noise_map, report


def main(side=20_000):
    signal = noise_map((side, side), speckled=True)
    start, goal = (f"{i + 0.5},{j + 0.5}" for j, i in far_corners(signal >= THRESHOLD))
    with tempfile.TemporaryDirectory() as folder:
        array, path = Path(folder, "map.npy"), Path(folder, "map.h5")
        plan = ["plan", path, "--from", start, "--to", goal, "--threshold", THRESHOLD]

        def show(label, *arguments, status=0):
            seconds, peak, _ = run_planner(*arguments, status=status)
            print(f"{label}: {seconds:.1f} s, {peak:.2f} GB")
            return seconds, peak

        def import_signal():
            np.save(array, signal)
            options = ["--unit", "gain-db", "--cell-size", 1, "--heights", 60, "--overwrite"]
            show("import", "import", array, "-o", path, *options)

        import_signal()
        found, found_gb = min(show("plan", *plan) for _ in range(2))
        show(
            "plan with a figure and a report",
            *plan,
            "-o",
            f"{folder}/a.png",
            "-o",
            f"{folder}/a.html",
        )
        signal[side // 2] = np.minimum(signal[side // 2], THRESHOLD - 1)
        import_signal()
        walled, walled_gb = show("no route, across a wall", *plan, status=3)
    report("A route's memory", f"{found_gb:.2f} GB", 1.5, found_gb <= 1.5)
    report("No route's memory", f"{walled_gb:.2f} GB", 3, walled_gb <= 3)
    report("No route's time", f"{walled / found:.1f} times a route's", 15, walled <= 15 * found)


if __name__ == "__main__":
    main()
