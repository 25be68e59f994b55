"""The time and memory of `planner simulate` and `planner sinr`, and how they grow.

Run as `python -m benchmarks.simulate [FOOTPRINTS.geojson]`.
docs/reference/simulation.md names the data.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import DATA, best_of, run_planner
from benchmarks.targets import verdict
from planner.simulate.simulation import simulate_map

FOOTPRINTS = DATA / "buildings" / "bd_demo_2.json"
CITY = ["--size", 2000, "--station-count", 7, "--antenna", "sector"]
CITY += ["--heights", "40,60,80,100,120"]


def run(*arguments):
    return run_planner(*arguments, "--overwrite")[:2]


def seconds(**options):
    return best_of(2, lambda: simulate_map(**options))[0]


def main():
    footprints = Path(sys.argv[1]) if len(sys.argv) > 1 else FOOTPRINTS
    buildings = ["--buildings", footprints]
    if not footprints.exists():
        print(f"There is no {footprints}, so 3,000 random cuboids stand in.")
        buildings = ["--building-count", 3000]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map.h5"
        time_s = min(run("simulate", "--preset", "paper", "-o", path)[0] for _ in range(2))
        print(f"Preset: {time_s:.2f} s (at most 3): {verdict(time_s <= 3)}")
        for label, extra in (("2 km city", []), ("With shadowing", ["--shadowing"])):
            time_s, peak_gb = run("simulate", *CITY, *buildings, *extra, "-o", path)
            print(
                f"{label}: {time_s:.1f} s (at most 60) and {peak_gb:.2f} GB (at most 2): "
                f"{verdict(time_s <= 60 and peak_gb <= 2)}"
            )
        link = ["--power-dbm", 23, "--noise-dbm", -73, "--load", 0.5]
        time_s, peak_gb = run("sinr", path, *link, "-o", path)
        print(f"Its SINR: {time_s:.1f} s and {peak_gb:.2f} GB")

    masts = [(1000 + 200 * n, 1500, 25) for n in range(8)]
    city = {"stations": masts, "antenna": "sector", "epsilon": -80}
    alone_s, small_s = (seconds(**city, size_m=4000, workers=n) for n in (1, None))
    print(f"{os.cpu_count()} cores: {alone_s / small_s:.2f} times as fast as one")
    city["stations"] = [(x + 40_000, y + 40_000, height) for x, y, height in masts]
    print(f"625 times the area: {seconds(**city, size_m=100_000) / small_s:.2f} times the time")


if __name__ == "__main__":
    main()
