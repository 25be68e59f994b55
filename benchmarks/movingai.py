"""Every published optimal length of the Moving AI Lab's grids, on the grid engine.

Run as `python -m benchmarks.movingai [FOLDER]`, on a folder of .map and .map.scen files.
"""

import sys
from pathlib import Path

import numpy as np

import planner
from benchmarks.measuring import DATA
from benchmarks.peers import report

FOLDER = DATA / "movingai"


def errors(map_path, every=1):
    """Return how far each route's length is from the published one."""
    is_free = np.array([list(row) for row in map_path.read_text().splitlines()[4:]]) == "."
    signal = np.where(is_free, -80.0, np.nan)
    radio_map = planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=1)
    rows = np.loadtxt(f"{map_path}.scen", skiprows=1, usecols=range(4, 9))[::every]
    pairs = {str(n): (row[:2] + 0.5, row[2:4] + 0.5) for n, row in enumerate(rows)}
    routes = planner.plan_pairs(
        radio_map, pairs, threshold=-85, corner_cutting=False, engine="grid"
    )
    return np.abs([route.length_m for route in routes.values()] - rows[:, 4])


def main(folder=FOLDER):
    for path in sorted(folder.glob("*.map")):
        found = errors(path)
        figure = f"{len(found):,} routes, at most {found.max():.1e} from the published"
        report(path.name, figure, "1e-06", found.max() <= 1e-6)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
