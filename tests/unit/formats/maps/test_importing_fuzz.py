"""Damaged files are read or refused, and nothing else. FUZZ_ROUNDS makes the run longer."""

import os
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from PIL import Image

from planner.common.errors import InputError
from planner.formats.maps.importing import import_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
PIECES = [b",", b";", b"\t", b" ", b"\n", b'"', b"#", b"\0", b"\xff", b"-", b".", b"e", b"9" * 12]
PIECES += [b"1e308", b"nan", b"inf", b"0", "é".encode()]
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


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at = chance.randrange(len(data) + 1)
        way = chance.randrange(8)
        if way == 0:
            del data[at:]
        elif way == 1:
            del data[at : at + chance.randrange(9)]
        elif way < 4:
            data[at:at] = chance.choice(PIECES)
        else:
            piece = chance.choice([chance.randbytes(1), chance.choice(PIECES)])
            data[at : at + len(piece)] = piece
    return data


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
    size_m = 200 if kind == "degrees" else 5
    import_map(path, cell_size_m=size_m, **options)
    data, chance, refusals = path.read_bytes(), random.Random(kind), []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(data, chance))
        try:
            import_map(path, cell_size_m=chance.choice([size_m, size_m, None]), **options)
        except InputError as error:
            refusals.append(str(error))
    assert refusals
