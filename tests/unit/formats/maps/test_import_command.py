from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from planner.maps.radio_map import open_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")
IMPORT = ("import", "a.npy", "-o", "a.h5", "--unit", "gain-db", "--cell-size", 5)


@pytest.fixture(autouse=True)
def _array(in_empty_folder, signal):
    np.save("a.npy", np.nan_to_num(signal, nan=-1))


def test_every_option_reaches_the_map(cli, signal):
    options = "--origin -10,-5 --axes x,y --heights 60 --nodata -1 --north-up --anchor 48,11 --json"
    summary = cli(*IMPORT, *options.split()).json
    assert (summary["bounds_m"], summary["heights_m"]) == ([-10, -5, 5, 15], [60])
    assert summary["centre"] == pytest.approx({"lat": 48, "lon": 11}, abs=1e-4)
    assert summary["made_by"] == {"command": "import", "files": ["a.npy"], "formats": ["npy"]}
    with open_map("a.h5") as radio_map:
        assert_array_equal(radio_map.best_signal(), signal.T[::-1])


def test_it_prints_what_it_understood(cli):
    outcome = cli(*IMPORT, "--nodata", -1)
    for fact in ("gain-db", "x 0 to 20 m", "-71.50 to -60.50", "8.3% of cells"):
        assert fact in outcome.out
    assert "the map is at 0 m" in outcome.err


@pytest.mark.parametrize(
    "options",
    [
        "--unit volts",
        "--cell-size 0",
        "--cell-size nan",
        "--origin 1",
        "--heights 40,40",
        "--heights 40,50",
        "--anchor 91,0",
        "--crs nowhere",
        "--crs EPSG:32632",
        "--scale 0,1",
        "--axes y,y",
        "-o a.npy",
    ],
)
def test_a_bad_option_leaves_files_as_they_were(cli, options):
    Path("a.h5").write_text("kept")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = cli(*IMPORT, "--overwrite", *options.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_map_is_replaced_only_on_request(cli):
    assert [cli(*IMPORT, *more).status for more in ([], [], ["--overwrite"])] == [0, 2, 0]
    assert "needs no import" in cli("import", "a.h5", "-o", "b.h5").err
