import numpy as np
import pytest
from numpy.testing import assert_array_equal

from planner.formats.maps.importing import import_map
from planner.maps.radio_map import data_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GAIN = {"unit": "gain-db", "cell_size_m": 5}
X_M, Y_M = 102.5 + 5 * np.arange(4), -7.5 + 5 * np.arange(3)


@pytest.mark.parametrize(
    "arrays",
    [
        lambda s: {"gain_db": s, "x_m": X_M, "y_m": Y_M},
        lambda s: {"gain_db": s.T, "x": X_M.astype("f4"), "y": Y_M.astype("f4")},
        lambda s: {"gain_db": s[::-1, ::-1], "x": X_M[::-1], "y": Y_M[::-1]},
        lambda s: {"gain_db": s, "x": np.arange(100, 121, 5), "y": np.arange(-10, 6, 5)},
        lambda s: {"loss": -s, "cell_size": 5, "origin": [100, -10]},
        lambda s: {"map": s, "unit": "gain-db", "cell_size": [5, 5], "center": [110, -2.5, 0]},
        lambda s: {"gain_db": np.nan_to_num(s, nan=-1), "nodata": -1, "x": X_M, "y": Y_M},
        lambda s: dict(zip("XYZ", (*np.meshgrid(X_M, Y_M), s), strict=True), unit="gain-db"),
        lambda s: dict(
            zip("XYZ", (*np.meshgrid(X_M, Y_M, indexing="ij"), s.T), strict=True), unit="gain-db"
        ),
    ],
)
def test_unit_and_geometry_come_from_the_archive(arrays, signal):
    np.savez("a.npz", **arrays(signal))
    radio_map = import_map("a.npz")
    assert (radio_map.unit, radio_map.bounds_m) == ("gain-db", (100, -10, 120, 5))
    assert_array_equal(radio_map.best_signal(), signal)


def test_options_win_over_the_archive(signal, caplog):
    np.savez("a.npz", gain_db=signal, x=X_M, y=Y_M, height=40, masts=[[100, -10, 25]])
    radio_map = import_map(
        "a.npz", unit="dbm", cell_size_m=10, origin_m=np.zeros(2), heights_m=[60]
    )
    assert (radio_map.unit, radio_map.heights_m) == ("dbm", (60,))
    assert radio_map.bounds_m == (0, 0, 40, 30)
    assert data_of(radio_map).stations[0].mast_m == (0, 0, 25)
    assert "cells are 5 m wide" in caplog.text


def test_sectors_still_share_their_mast_after_reprojection(signal):
    masts = [[690_000, 5_335_000, 25]] * 2 + [[690_900, 5_335_000, 25]]
    x_m, y_m = X_M + 690_000, Y_M + 5_335_000
    np.savez("a.npz", gain_db=[signal] * 3, x=x_m, y=y_m, masts=masts, crs="EPSG:32632")
    map_data = data_of(import_map("a.npz", axes="station,y,x", anchor=(48.14, 11.55)))
    assert map_data.masts.of_station.tolist() == [0, 0, 1]
    assert [station.mast_m for station in map_data.stations] == [None] * 3


def test_layers_are_never_taken_for_stations(signal, refusal):
    np.savez("a.npz", gain_db=[signal, signal - 5], x=X_M, y=Y_M, heights_m=[40, 60])
    assert import_map("a.npz").heights_m == (40, 60)
    assert "2 layers" in refusal("a.npz", heights_m=[60])
    np.savez("b.npz", gain_db=[signal, signal - 5], x=X_M, y=Y_M)
    assert "--axes" in refusal("b.npz")


def test_names_and_a_best_server_come_from_the_archive(signal):
    np.savez("a.npz", rsrp=np.dstack([signal, signal]), x=X_M, y=Y_M, stations=["Nord", "Süd"])
    assert import_map("a.npz").station_names == ("Nord", "Süd")
    serving = np.array([[0, 0, 2, 2], [0, 0, -1, 2], [0, 0, 2, 2]])
    np.savez("b.npz", rsrp=signal, x=X_M, y=Y_M, tx_association=serving)
    radio_map = import_map("b.npz")
    assert radio_map.station_names == ("1", "3")
    assert data_of(radio_map).best_server_only
    assert_array_equal(radio_map.best_signal(), signal)


def test_two_candidates_need_a_variable(signal, refusal):
    np.savez("a.npz", first=signal, second=signal - 1)
    assert "first (3, 4), second (3, 4). Choose one with --variable" in refusal("a.npz", **GAIN)
    assert "takes one of: first" in refusal("a.npz", variable="third", **GAIN)
    assert_array_equal(import_map("a.npz", variable="second", **GAIN).best_signal(), signal - 1)
