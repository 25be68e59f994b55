"""The accuracy, time and memory of `planner survey` on real flights, and its growth.

Run as `python -m benchmarks.survey [raw_dataset.zip]`; docs/reference/survey.md names the data.
The method was tuned by holding out the flights at 50, 70, 90, 110 and 130 m, so those are not
scored. Never tune it on the flights that are.
"""

import re
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy.spatial import KDTree

from benchmarks.measuring import DATA, run_planner
from benchmarks.targets import verdict
from planner.maps.radio_map import open_map

FLIGHTS = DATA / "a2g-lte" / "raw_dataset.zip"
# Every multiple of 20 m between flights, but for 80 m (one position) and 140 m (two files).
HELD_OUT_M = (40, 60, 100, 120)


def unpack(archive, folder):
    """Unpack the flights, and return each file's height."""
    with zipfile.ZipFile(archive) as flights:
        flights.extractall(folder)
    return {path: int(re.match(r"\d+", path.name)[0]) for path in sorted(folder.rglob("*.csv"))}


def read_flights(heights):
    """Return the serving RSRP, with repeated positions averaged, by a reader of its own."""
    names = {"Latitude": "lat", "Longitude": "lon", "RSRP (LTE pcell)": "rsrp"}
    rows = pd.concat(
        pd.read_csv(path, usecols=list(names)).rename(columns=names).assign(height_m=height_m)
        for path, height_m in heights.items()
    )
    return rows.dropna().groupby(["lat", "lon", "height_m"], as_index=False).mean()


def metres(crs, samples):
    project = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return project.transform(samples.lon.to_numpy(), samples.lat.to_numpy())


def signal_at(map_path, samples, height_m):
    """Return a map file's best-server signal in the cell of each sample."""
    with open_map(map_path) as radio_map:
        x_m, y_m = metres(radio_map.crs, samples)
        west, south, _, _ = radio_map.bounds_m
        size = radio_map.cell_size_m
        best = np.pad(radio_map.best_signal(height_m), 1, constant_values=np.nan)
    row = ((y_m - south) // size + 1).astype(int).clip(0, best.shape[0] - 1)
    column = ((x_m - west) // size + 1).astype(int).clip(0, best.shape[1] - 1)
    return best[row, column]


def baselines(known, held):
    """Return the estimates of a constant, the nearest sample and inverse-square weighting."""
    crs = f"+proj=aeqd +lat_0={known.lat.median()} +lon_0={known.lon.median()} +datum=WGS84"
    points, targets = (np.column_stack([*metres(crs, s), s.height_m]) for s in (known, held))
    away_m, nearest = KDTree(points).query(targets, 32)
    rsrp = known.rsrp.to_numpy()[nearest]
    return {
        "constant": np.full(len(held), known.rsrp.mean()),
        "nearest": rsrp[:, 0],
        "inverse square": np.average(rsrp, axis=1, weights=away_m**-2),
    }


def survey(*arguments):
    """Run the command, and return its seconds and its peak memory in MB."""
    seconds, peak_gb, _ = run_planner("survey", "--overwrite", *arguments)
    return seconds, peak_gb * 1000


def accuracy(heights, output):
    samples, rows = read_flights(heights), {}
    for height_m in HELD_OUT_M:
        logs = [path for path, flown_m in heights.items() if flown_m != height_m]
        held = samples[samples.height_m == height_m]
        truth = held.rsrp.to_numpy()
        estimates = baselines(samples[samples.height_m != height_m], held)
        survey(*logs, "-o", output, "--heights", height_m, "--confidence", 0.5)
        estimates["survey"] = signal_at(output, held, height_m)
        survey(*logs, "-o", output, "--heights", height_m)
        level = signal_at(output, held, height_m)
        has_data = ~np.isnan(level)
        rows[f"{height_m} m"] = {
            **{name: np.sqrt(np.nanmean((each - truth) ** 2)) for name, each in estimates.items()},
            "90% level held": np.mean((truth >= level)[has_data]),
            "with data": has_data.mean(),
        }
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print("RMSE in dB on each held-out flight, then shares of its samples")
    print(table.to_string(float_format="%.3f"))
    mean = table.loc["mean"]
    held, ratio = mean["90% level held"], mean["survey"] / mean["inverse square"]
    print(f"The 90% level held for {held:.1%} (85 to 97%): {verdict(0.85 <= held <= 0.97)}")
    print(f"RMSE: {ratio:.3f} of inverse-square weighting's (under 1): {verdict(ratio < 1)}")


def invent_log(path, count, side_m):
    """Write random samples of a smooth field with noise, served by four cells, at one height."""
    random = np.random.default_rng(0)
    x_m, y_m = random.uniform(0, side_m, (2, count))
    rsrp = -85 + 6 * np.sin(x_m / 170) * np.cos(y_m / 130) + random.normal(0, 2, count)
    cell = 2 * (x_m > side_m / 2) + (y_m > side_m / 2)
    pd.DataFrame({"x": x_m, "y": y_m, "pci": cell, "rsrp": rsrp}).round(1).to_csv(path, index=False)


def growth(folder, output):
    log, costs = folder / "invented-60m.csv", []
    for count, side_m in ((50_000, 2000), (500_000, 2000), (500_000, 2000 * 10**0.5)):
        invent_log(log, count, side_m)
        seconds, megabytes = survey(log, "-o", output)
        costs.append((seconds, megabytes))
        print(
            f"{count:,} samples over {side_m:,.0f} m square: {seconds:.1f} s "
            f"({seconds / costs[0][0]:.1f}×), {megabytes:.0f} MB ({megabytes / costs[0][1]:.1f}×)"
        )
    most = (np.array(costs) / costs[0]).max()
    print(f"Ten times the samples cost {most:.1f}× (at most 10): {verdict(most <= 10)}")


def main():
    archive = Path(sys.argv[1]) if len(sys.argv) > 1 else FLIGHTS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        output = folder / "map.h5"
        if archive.is_file():
            accuracy(unpack(archive, folder), output)
            seconds, megabytes = survey(archive, "-o", output)
            print(
                f"The whole zip: {seconds:.1f} s (at most 60) and {megabytes:.0f} MB (at most "
                f"2,000): {verdict(seconds <= 60 and megabytes <= 2000)}"
            )
        else:
            print(f"Skipped the real flights: there is no {archive}.")
        growth(folder, output)


if __name__ == "__main__":
    main()
