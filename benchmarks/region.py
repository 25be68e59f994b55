"""A whole region: the 227 real sites round Nice on 50 × 50 km, and a mission from Nice to Menton.

Run as `python -m benchmarks.region [MAP.h5]`. A map that is named is kept, or used if it exists.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import DATA, run_planner
from benchmarks.targets import verdict

TERRAIN = DATA / "terrain"
REGION = ["--stations", TERRAIN / "masts_nice_orange_4g.csv", "--terrain", TERRAIN / "N43E007.hgt"]
REGION += ["--mast-height", 30, "--antenna", "sector", "--power-dbm", 15, "--model", "rma"]
REGION += ["--anchor", "43.772,7.315", "--origin", "-25000,-25000", "--size", 50_000]
REGION += ["--cell-size", 30, "--heights", "60,90,120"]
HEIGHT_M = 60
FLIGHT = ["--latlon", "--from", "43.7,7.265", "--to", "43.776,7.5", "--height", HEIGHT_M]


def printed(*arguments):
    return json.loads(run_planner(*arguments, "--json")[2])


def report_map(path):
    seconds, peak_gb, _ = run_planner("simulate", *REGION, "-o", path)
    size_mb = path.stat().st_size / 1e6
    print(
        f"The map: {seconds:.0f} s, {peak_gb:.2f} GB of memory (at most 2) and a file of "
        f"{size_mb:.0f} MB (at most 400): {verdict(peak_gb <= 2 and size_mb <= 400)}"
    )


def report_mission(path, mission):
    limit = printed("limit", path, *FLIGHT)["limit"]
    threshold = ["--threshold", limit - 3]
    route = printed(
        "plan", path, *FLIGHT, *threshold, "--smooth", "--engine", "grid", "-o", mission
    )
    checked = printed("check", path, mission, *threshold)
    low_m, high_m = checked["min_height_m"], checked["max_height_m"]
    is_met = checked["status"] == "ok" and HEIGHT_M - 10 <= low_m <= high_m <= HEIGHT_M + 10
    print(
        f"Nice to Menton, 3 dB under the limit of {limit:.1f} dBm: {route['length_m'] / 1000:.1f} "
        f"km, flown {low_m:.1f} to {high_m:.1f} m up (within 10 of {HEIGHT_M}): {verdict(is_met)}"
    )


def main():
    if not TERRAIN.is_dir():
        sys.exit(f"There is no {TERRAIN}; docs/reference/simulation.md names the data.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder) / "nice.h5"
        if not path.exists():
            report_map(path)
        report_mission(path, Path(folder) / "menton.plan")


if __name__ == "__main__":
    main()
