from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from planner.formats.maps.importing import import_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")
NEW = (
    "# <Transmitter Set: Tx: 1 masts - Point 2> \n# <Receiver Set: Rx: 2 grid> \n"
    "# <X(m)> <Y(m)> <Z(m)> <Distance(m)> "
)
OLD = "# Receiver Set: grid\n#   Rx#      X(m)    Y(m)    Z(m)   Distance"


def write(path, header, values, *, after="", z=lambda n: 2):
    rows = [
        f"  {n + 1}  {10 * i + 0.0004 * (n % 2):.6E} {10 * j:.4f}  {z(n)} 99.5 {value}{after}"
        for n, ((j, i), value) in enumerate(np.ndenumerate(values))
    ]
    Path(path).write_text("\n".join([header, *rows, ""]))
    return path


@pytest.mark.parametrize(
    ("name", "header", "sign", "after", "unit"),
    [
        ("a.txt", NEW + "<PathGain(dB)>", 1, "", "gain-db"),
        ("a.csv", NEW + "<PathLoss(dB)>", -1, "", "gain-db"),
        ("a", NEW + "<FreeSpacePathLoss(dB)>", -1, "", "gain-db"),
        ("a.p2m", NEW + "<Power(dBm)> <Phase(deg)>", 1, " -171.2", "dbm"),
        ("a.txt", OLD + " (m) Power (dBm)  Phase (Deg.)", 1, " -171.2", "dbm"),
        ("a.txt", OLD + "  Path Loss (dB)", -1, "", "gain-db"),
        ("city.power.t001_01.r002.p2m", "", 1, " -171.2", "dbm"),
    ],
)
def test_each_header_gives_the_signal(name, header, sign, after, unit, signal):
    write(name, header, sign * np.nan_to_num(signal, nan=-250), after=after)
    radio_map = import_map(name)
    assert (radio_map.unit, radio_map.cell_size_m, radio_map.heights_m) == (unit, 10, (2,))
    assert radio_map.bounds_m == pytest.approx((-5, -5, 35, 25), abs=1e-3)
    assert_array_equal(radio_map.best_signal(), signal)


@pytest.mark.parametrize("output", ["<DelaySpread(sec)>", "<ExcessPathLoss(dB)>", "<Erms(V/m)>"])
def test_other_outputs_are_refused(output, signal, refusal):
    assert "Give a file of path gain" in refusal(write("a.p2m", NEW + output, signal), unit="dbm")


def test_one_transmitter_at_two_heights_is_one_station(signal):
    header = NEW + "<PathGain(dB)>"
    files = [write("a", header, signal - 9, z=lambda n: 60), write("b", header, signal[:2])]
    radio_map = import_map(files)
    assert (radio_map.station_names, radio_map.heights_m) == (("1 masts - Point 2",), (2, 60))
    assert_array_equal(radio_map.best_signal(2), [*signal[:2], [np.nan] * 4])


def test_receivers_over_terrain_need_their_height(signal, refusal):
    write("a", NEW + "<PathGain(dB)>", signal, z=lambda n: 520 + n // 3)
    assert "--heights" in refusal("a")
    assert_array_equal(import_map("a", heights_m=[40]).best_signal(40), signal)


def test_a_short_row_is_refused_by_line(signal, refusal):
    text = Path(write("a", NEW + "<PathGain(dB)>", signal)).read_text()
    Path("a").write_text(text.replace(" -61.5", ""))
    assert refusal("a").startswith("a, line 5: the row has 5 numbers")
