"""How near `--smooth` comes to the exact any-angle optimum, on 100 seeded maps."""

import numpy as np

import planner
from benchmarks.peers import THRESHOLD, far_corners, noise_map, report, visibility_length


def excess_over_optimum(seed, side=80):
    """Return by what share the smoothed route is longer. Seeds take turns at each kind of case."""
    signal = noise_map((side, side), speckled=seed % 2, seed=seed)
    is_open, corner_cutting = signal >= THRESHOLD, seed % 4 < 2
    start, goal = ((i + 0.5, j + 0.5) for j, i in far_corners(is_open, diagonals=corner_cutting))
    radio_map = planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=5)
    route = planner.plan(
        radio_map,
        np.multiply(start, 5),
        np.multiply(goal, 5),
        threshold=THRESHOLD,
        engine="grid",
        smooth=True,
        corner_cutting=corner_cutting,
    )
    optimum = visibility_length(is_open, start, goal, corner_cutting=corner_cutting)
    return route.length_m / 5 / optimum - 1


def main():
    excess = np.array([excess_over_optimum(seed) for seed in range(100)])
    print(f"Longer than the optimum by {excess.min():.3%} to {excess.max():.3%}")
    report("On average", f"{excess.mean():.3%}", "0.5%", excess.mean() <= 0.005)


if __name__ == "__main__":
    main()
