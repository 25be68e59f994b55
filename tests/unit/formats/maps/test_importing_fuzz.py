"""Damaged files are read or refused, and nothing else."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from PIL import Image

from planner.formats.maps.importing import import_map
from tests.fuzzing import fuzz

pytestmark = pytest.mark.usefixtures("in_empty_folder")
ROWS = [(x, y, -60 - x - y / 8) for x in range(0, 20, 5) for y in range(0, 15, 5)]
TEXTS = {
    "samples": "Title\nx (m);y;z;tx;rsrp\n" + "".join(f'{x};{y};4,5;"A";{s}\n' for x, y, s in ROWS),
    "degrees": "lat,lon,A,B\n" + "".join(f"48.0{y:02},11.0{x:02},{s},{s}\n" for x, y, s in ROWS),
    "matrix": ",0,5,10\n0,-80,-81.5,\n5,-70,-71,-72\n10,-60,-61,-62\n",
    "p2m": "# <X(m)> <Y(m)> <Z(m)> <Distance(m)> <Power(dBm)> <Phase(deg)>\n"
    + "".join(f"1 {x} {y} 2 9 {s} 0\n" for x, y, s in ROWS),
    "ascii": "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\n-80 -81.5\n-9999 -70\n",
}
BINARY = ["npy", "npz", "mat", "packed mat", "mat73", "xlsx", "geotiff", "png"]


@pytest.mark.parametrize("kind", [*TEXTS, *BINARY])
def test_damage_is_read_or_refused(kind, signal, geotiff, mat73):
    path, arrays = Path("a"), {"G": signal, "x": [0, 5, 10, 15], "y": [0, 5, 10], "unit": "dBm"}
    writers = {
        "npy": lambda file: np.save(file, signal),
        "npz": lambda file: np.savez_compressed(file, **arrays),
        "mat": lambda file: scipy.io.savemat(file, {"map": arrays}),
        "packed mat": lambda file: scipy.io.savemat(file, arrays, do_compression=True),
        "xlsx": lambda file: pd.DataFrame(signal).to_excel(file, engine="openpyxl"),
        "png": lambda file: Image.new("L", (4, 3), 99).save(file, "PNG"),
    }
    if kind in writers:
        with path.open("wb") as file:
            writers[kind](file)
    elif kind in TEXTS:
        path.write_text(TEXTS[kind])
    else:
        geotiff(signal, path) if kind == "geotiff" else mat73(path, arrays)
    options = {"unit": "dbm", "scale": (-120, -60) if kind == "png" else None}
    sample, size_m = path.read_bytes(), 200 if kind == "degrees" else 5
    # An array needs a cell size. The others can also tell their own.
    for cell_size_m in (size_m,) if kind in ("npy", "png", "xlsx") else (size_m, None):
        read = partial(import_map, cell_size_m=cell_size_m, **options)
        assert fuzz(read, path, sample, rounds=30)
