"""The radial sweep: its errors against fine profiles, and its speed beside pycraf.

pycraf's `atten_map_fast` works out all of ITU-R P.452, where the sweep finds the diffraction alone.
"""

import sys
import time
import warnings

import numpy as np

from benchmarks.measuring import DATA
from benchmarks.targets import verdict
from planner.formats.terrain.dem import read_terrain
from planner.maps.crs import anchored_crs
from planner.simulate.ground import filled
from planner.simulate.radial_sweep import Viewpoint
from planner.simulate.simulation import simulate_map
from tests.unit.simulate.profiles import reference_losses_db

TERRAIN = DATA / "terrain"
NICE = (43.772, 7.315)
HEIGHTS_M = (30.0, 60.0, 120.0)
# Each elevation model, with the middle of a map on it and half of that map's sides.
PLACES = {
    "Big Tujunga (tuned on)": ("bigtujunga.tif", (34.32, -118.15), (14_000, 8000)),
    "Nice": ("N43E007.hgt", NICE, (15_000, 15_000)),
    "Puente Hills": ("los_angeles_dem_geoid.tif", (34.0, -118.0), (4000, 5000)),
}


def terrain_of(name, anchor, half_m):
    """Return the ground as it is, and with its voids filled."""
    bounds_m = (-half_m[0], -half_m[1], *half_m)
    terrain = read_terrain(TERRAIN / name, anchored_crs(*anchor), bounds_m)
    return terrain, filled(terrain)


def errors_db(terrain, whole, half_m, cell_m, masts=4, patches=25):
    """Return the errors in random patches, for masts at a corner and within."""
    random, found, true = np.random.default_rng(cell_m), [], []
    for position_m in [np.negative(half_m) + 1, *random.uniform(-1, 1, (masts - 1, 2)) * half_m]:
        viewpoint = Viewpoint.on(whole, (*position_m, 30))
        for corner_m in random.uniform(-1, 0.7, (patches, 2)) * half_m:
            x_m, y_m = (corner_m[k] + cell_m * np.arange(3) for k in (0, 1))
            points_m = np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)
            hills = viewpoint.hills(x_m - position_m[0], y_m - position_m[1], HEIGHTS_M, 2, 2e4)
            if len(hills.cells) == len(points_m):
                found.append([hills.loss_db(layer) for layer in range(len(HEIGHTS_M))])
                true.append(reference_losses_db(terrain, (*position_m, 30), points_m, HEIGHTS_M))
    found, true = np.ravel(found), np.ravel(true)
    is_known = np.isfinite(true)  # The link crosses no void.
    return (found - true)[is_known]


def report_errors():
    for label, (name, anchor, half_m) in PLACES.items():
        terrains = terrain_of(name, anchor, half_m)
        for cell_m in (10, 30, 90, 250):
            errors = errors_db(*terrains, half_m, cell_m)
            mean_db, optimistic = np.abs(errors).mean(), np.mean(errors < -3)
            print(
                f"{label}, {cell_m} m cells, {len(errors):,} links: mean error {mean_db:.2f} dB "
                f"(at most 0.5), {optimistic:.2%} over 3 dB optimistic (at most 1%): "
                f"{verdict(mean_db <= 0.5 and optimistic <= 0.01)}"
            )


def cpu_seconds(call, repeats=3):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def pycraf_seconds_a_cell(side_m, cell_m):
    """Return the processor time of `atten_map_fast`, without that of preparing its profiles."""
    with warnings.catch_warnings(action="ignore"):
        from astropy import units as u
        from pycraf import pathprof

    pathprof.set_num_threads(1)
    side, cell = (metres / 111_195 * u.deg for metres in (side_m, cell_m))
    with pathprof.SrtmConf.set(srtm_dir=str(TERRAIN), download="never"):
        profiles = pathprof.height_map_data(*(NICE[::-1] * u.deg), side, side, cell)
    link = (2 * u.GHz, 290 * u.K, 1013 * u.hPa, 30 * u.m, 60 * u.m, 50 * u.percent)
    return (
        cpu_seconds(lambda: pathprof.atten_map_fast(*link, profiles), 1) / profiles["dist_map"].size
    )


def report_speed(side_m=24_000, cell_m=30):
    axis_m = np.arange(cell_m / 2 - side_m / 2, side_m / 2, cell_m)
    _, terrain = terrain_of("N43E007.hgt", NICE, (side_m / 2, side_m / 2))
    city = {"stations": [(0, 0, 30)], "terrain": TERRAIN / "N43E007.hgt", "anchor": NICE}
    city |= {"origin_m": (-side_m / 2,) * 2, "size_m": side_m, "cell_size_m": cell_m}

    def sweep():
        Viewpoint.on(terrain, (0, 0, 30)).hills(axis_m, axis_m, (60.0,), 2, 2e4).loss_db(0)

    sweep_s = cpu_seconds(sweep) / axis_m.size**2
    whole_s = cpu_seconds(lambda: simulate_map(**city, heights_m=60, model="rma", workers=1))
    pycraf_s = pycraf_seconds_a_cell(side_m, cell_m)
    print(
        f"A cell at {cell_m} m: {sweep_s * 1e9:.0f} ns, {pycraf_s / sweep_s:.0f} times as fast as "
        f"pycraf (at least 100, toward 250): {verdict(pycraf_s >= 100 * sweep_s)}"
    )
    print(f"All of simulate_map: {pycraf_s * axis_m.size**2 / whole_s:.0f} times as fast")


if __name__ == "__main__":
    if not TERRAIN.is_dir():
        sys.exit(f"There is no {TERRAIN}; docs/reference/simulation.md names the data.")
    report_errors()
    report_speed()
