"""Time and peak memory of `planner import` on large files, beside release 1.0.0."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import released, run_planner
from benchmarks.targets import verdict

NOISE = 0.05  # Two runs of one program differ by about this much.


def write_array(path, side):
    band = np.random.default_rng(0).integers(-110, -60, (100, side)).astype(np.float32)
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(side // len(band)):
            file.write(band.data)


def write_table(path, side):
    y, x = np.indices((side, side)).reshape(2, -1) * 5 + 2.5
    rsrp = np.random.default_rng(0).uniform(-110, -60, side * side).round(2)
    pd.DataFrame({"x": x, "y": y, "rsrp": rsrp}).to_csv(path, index=False)


def compare(label, path, *options, repeats=2):
    """Print the best of a few runs of each version, taken in turns."""
    arguments = "import", path, "-o", path.with_suffix(".h5"), "--overwrite", *options
    runs = [
        [run_planner(*arguments, env=env)[:2] for env in (None, released())] for _ in range(repeats)
    ]
    (seconds, peak), before = np.min(runs, axis=0)
    time_ratio, memory_ratio = (seconds, peak) / before
    print(
        f"{label}: {seconds:.1f} s, {peak:.2f} GB; {time_ratio:.2f} times the time and "
        f"{memory_ratio:.2f} times the memory of 1.0.0 (target: at most 1, within "
        f"{NOISE:.0%}): {verdict(max(time_ratio, memory_ratio) <= 1 + NOISE)}",
        flush=True,
    )


def main(side=12_000, table_side=2_000):
    options = ("--unit", "dbm", "--cell-size", 5)
    with tempfile.TemporaryDirectory() as folder:
        array, archive, table = (Path(folder, f"map.{kind}") for kind in ("npy", "npz", "csv"))
        write_array(array, side)
        compare(f".npy of {side:,}²", array, *options)
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            packed.write(array, "a.npy")
        array.unlink()
        compare(f"compressed .npz of {side:,}²", archive, *options, repeats=1)
        write_table(table, table_side)
        compare(f"CSV of {table_side**2:,} rows", table)


if __name__ == "__main__":
    main()
