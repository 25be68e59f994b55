from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyproj import CRS
from rasterio.transform import Affine

from planner.common.errors import InputError
from planner.formats.maps.importing import import_map
from planner.maps.radio_map import data_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GAIN = {"unit": "gain-db", "cell_size_m": 5}


def test_files_are_stations_or_heights(signal):
    np.save("north.npy", signal)
    np.save("south.npy", (signal + 1).astype(np.float32))
    files = ["north.npy", "south.npy"]
    assert import_map(files, heights_m=[60], **GAIN).station_names == ("north", "south")
    radio_map = import_map(files, heights_m=[60, 40], **GAIN)
    assert (radio_map.station_names, radio_map.heights_m) == (("1",), (40, 60))
    assert_array_equal(radio_map.best_signal(60), signal)
    assert_array_equal(radio_map.best_signal(40), signal + 1)


def test_files_of_one_name_stay_apart(signal):
    for folder in "ab":
        Path(folder).mkdir()
        np.save(f"{folder}/map.npy", signal)
    assert import_map(["a/map.npy", "b/map.npy"], **GAIN).station_names == ("map", "map (2)")


def test_each_file_keeps_its_own_window(geotiff):
    geotiff(np.full((1, 2), -70.0), "a.tif", transform=Affine(5, 0, 690_010, 0, -5, 5_335_010))
    geotiff(np.full((1, 1), -80.0), "b.tif", transform=Affine(5, 0, 690_000, 0, -5, 5_335_005))
    stations = data_of(import_map(["a.tif", "b.tif"], unit="dbm")).stations
    assert [(s.row, s.column, s.shape) for s in stations] == [(1, 2, (1, 1, 2)), (0, 0, (1, 1, 1))]
    by_height = import_map(["a.tif", "b.tif"], unit="dbm", heights_m=[40, 60])
    assert by_height.bounds_m == (690_000, 5_335_000, 690_020, 5_335_010)
    assert_array_equal(by_height.best_signal(40), [[np.nan] * 4, [np.nan, np.nan, -70, -70]])


def test_a_file_off_the_first_ones_cells_is_resampled():
    Path("a.csv").write_text("x,y,loss\n5,5,99\n15,5,99\n")
    Path("b.csv").write_text("x,y,gain_db\n8,5,-60\n18,5,-70\n")
    assert_array_equal(import_map(["a.csv", "b.csv"]).best_signal(), [[-99, -70, np.nan]])


def test_files_that_may_not_belong_together_are_refused(signal, refusal, geotiff):
    for name, values in [("a", signal), ("b", signal[1:]), ("h40", signal), ("h60", signal)]:
        np.save(name, values)
    for name in "cd":
        np.save(name, [signal, signal])
    np.savez("gain", gain_db=signal, cell_size=5)
    np.savez("power", rsrp=signal, cell_size=5)
    np.savez("high", gain_db=signal, cell_size=5, height=60)
    assert "different windows" in refusal(["a.npy", "b.npy"], **GAIN)
    assert "look like heights" in refusal(["h40.npy", "h60.npy"], **GAIN)
    assert "--axes" in refusal(["c.npy", "d.npy"], heights_m=[40, 60], **GAIN)
    assert "one unit" in refusal(["gain.npz", "power.npz"])
    assert "gain.npz has no height" in refusal(["high.npz", "gain.npz"])
    assert "only one has a place" in refusal([geotiff(signal), "gain.npz"], **GAIN)
    assert "named 2 times" in refusal(["a.npy", "./a.npy"], **GAIN)


@pytest.mark.parametrize(
    ("values", "options", "advice"),
    [
        (np.full((3, 3), -80), {}, "--cell-size in metres and --unit"),
        (np.full((2, 3, 3), -80), GAIN, "--axes station,y,x"),
        (np.full((3, 3, 2), -80), GAIN, "--axes y,x,station"),
        (np.full((2, 3, 3), -80), {**GAIN, "axes": "height,y,x"}, "--heights"),
        (np.full(9, -80), GAIN, "2 to 4 axes"),
        (np.zeros((0, 3)), GAIN, "no cells"),
        (np.full((3, 3), 80), GAIN, "--unit loss-db"),
        (np.full((3, 3), 1e-9), GAIN, "--unit linear"),
        (np.eye(3) * -80, GAIN, "--nodata 0"),
        (np.full((3, 3), np.nan), GAIN, "no cell has a signal"),
        (np.full((3, 3), 1j), GAIN, "real numbers"),
    ],
)
def test_a_doubtful_array_is_refused_with_what_settles_it(values, options, advice, refusal):
    np.save("a.npy", values)
    message = refusal("a.npy", **options)
    assert message.startswith("a.npy")
    assert advice in message


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (Path("a.npy"), {"unit": "dBm", "axes": ("y", "x"), "heights_m": 60}),
        (
            np.array(["a.npy"]),
            {"axes": ["Y", "X"], "heights_m": np.float32(60), "north_up": np.False_},
        ),
        (
            ("a.npy",),
            {
                "cell_size_m": np.float32(0.1),
                "origin_m": np.array([1, 2]),
                "nodata": np.float32("nan"),
            },
        ),
        (
            [Path("a.npy")],
            {"heights_m": np.array([60]), "origin_m": [1, 2], "nodata": np.int16(-1)},
        ),
    ],
)
def test_notebook_values_give_the_same_map(files, options, signal):
    np.save("a.npy", signal)
    plain = {"unit": "dbm", "cell_size_m": 0.1, "heights_m": [60.0], "origin_m": (1.0, 2.0)}
    expected = import_map("a.npy", **plain).content_hash
    assert import_map(files, **plain | options).content_hash == expected


@pytest.mark.parametrize("crs", ["EPSG:32632", 32632, np.int64(32632), CRS(32632)])
def test_a_crs_is_text_a_code_or_an_object(crs, signal):
    np.save("a.npy", signal)
    radio_map = import_map("a.npy", crs=crs, origin_m=(690_000, 5_335_000), **GAIN)
    assert CRS(radio_map.crs) == CRS(32632)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("where", "mnc=1"),
        ("shape", (4, 0)),
        ("files", np.zeros((2, 2))),
        ("unit", ["dbm"]),
        ("cell_size_m", 0),
        ("cell_size_m", (5, 5)),
        ("origin_m", 5),
        ("origin_m", (0, 1e12)),
        ("axes", {"y": 0}),
        ("heights_m", [40, 40]),
        ("heights_m", []),
        ("variable", np.zeros((2, 2))),
        ("nodata", "none"),
        ("north_up", "false"),
        ("anchor", (91, 0)),
        ("scale", (1, 1)),
        ("name", ["a"]),
    ],
)
def test_a_bad_value_is_refused_by_its_keyword(keyword, value):
    with pytest.raises(InputError, match=f"^{keyword}( must be|=)"):
        import_map(**{"files": "a.npy", keyword: value})


def test_advice_in_python_names_keywords(signal):
    np.save("a.npy", signal)
    with pytest.raises(InputError, match="Give cell_size_m in metres and unit, one of"):
        import_map("a.npy")
