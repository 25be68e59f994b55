"""Time and peak memory of `planner import` on large files, against a plain read of each."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import run_planner, run_python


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


def compare(label, path, plain_read, *options):
    output = path.with_suffix(".h5")
    seconds, peak, _ = run_planner("import", path, "-o", output, *options)
    output.unlink()
    plain_seconds, plain_peak, _ = run_python("-c", f"import sys; {plain_read}", path)
    print(
        f"{label}: {seconds:.1f} s, {peak:.2f} GB; {seconds / plain_seconds:.1f} times the time "
        f"and {peak / plain_peak:.2f} times the memory of only loading it",
        flush=True,
    )


def main(side=20_000, table_side=2_000):
    options = ("--unit", "dbm", "--cell-size", 5)
    with tempfile.TemporaryDirectory() as folder:
        array, archive, table = (Path(folder, f"map.{kind}") for kind in ("npy", "npz", "csv"))
        write_array(array, side)
        compare(f".npy of {side:,}²", array, "import numpy; numpy.load(sys.argv[1])", *options)
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            packed.write(array, "a.npy")
        array.unlink()
        load = "import numpy; numpy.load(sys.argv[1])['a']"
        compare(f"compressed .npz of {side:,}²", archive, load, *options)
        write_table(table, table_side)
        compare(
            f"CSV of {table_side**2:,} rows", table, "import pandas; pandas.read_csv(sys.argv[1])"
        )


if __name__ == "__main__":
    main()
