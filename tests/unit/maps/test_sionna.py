from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from planner.common.errors import InputError
from planner.formats.maps.importing import import_map
from planner.maps.radio_map import RadioMap

GAIN = np.array([[[1e-9, 0, 1e-7], [1e-8, 1e-8, 0]], [[1e-10, 0, 1e-6], [0, 0, 0]]], np.float32)
BEST = np.array([[-90, np.nan, -60], [-80, -80, np.nan]])


def plane(z=60.0, cell=(5, 5), tilt=0, gain=GAIN):
    """What a `PlanarRadioMap` shows: tensors with a `numpy` method."""
    row, column = np.indices(GAIN.shape[1:]) + 0.5
    centres = np.dstack([column * cell[0] - 7.3, row * cell[1], z + tilt * row]).astype(np.float32)
    arrays = {"path_gain": gain, "rss": gain * 10, "sinr": gain * 1e9, "cell_centers": centres}
    return SimpleNamespace(**{k: SimpleNamespace(numpy=v.copy) for k, v in arrays.items()})


@pytest.mark.parametrize(
    ("metric", "unit", "offset"),
    [("path_gain", "gain-db", 0), ("rss", "dbm", 40), ("sinr", "sinr-db", 90)],
)
def test_each_metric(metric, unit, offset):
    radio_map = RadioMap.from_sionna(plane(), metric=metric, station_names=["A", "B"])
    assert (radio_map.unit, radio_map.heights_m) == (unit, (60,))
    assert radio_map.station_names == ("A", "B")
    assert radio_map.bounds_m == pytest.approx((-7.3, 0, 7.7, 10), abs=1e-5)
    np.testing.assert_allclose(radio_map.best_signal(), BEST + offset, atol=1e-5)


def test_planes_stack_by_height():
    planes = [plane(560), plane(540, gain=GAIN / 10)]
    assert RadioMap.from_sionna(planes).heights_m == (540, 560)
    radio_map = RadioMap.from_sionna(planes, heights_m=[60, 40], anchor=(48, 11))
    assert radio_map.crs
    assert_array_equal(radio_map.best_signal(40), BEST - 10)


def test_a_lone_height_and_a_mask_are_taken():
    radio_map = RadioMap.from_sionna(plane(gain=np.ma.masked_greater(GAIN, 5e-8)), heights_m=40)
    assert_array_equal(radio_map.best_signal(40), np.where(BEST > -70, np.nan, BEST))


def test_oblong_cells_are_split():
    assert_array_equal(RadioMap.from_sionna(plane(cell=(5, 10))).best_signal(), BEST.repeat(2, 0))


def test_saved_arrays_give_the_same_map(tmp_path):
    np.savez(tmp_path / "a.npz", path_gain=GAIN, cell_centers=plane().cell_centers.numpy())
    assert import_map(tmp_path / "a.npz").content_hash == RadioMap.from_sionna(plane()).content_hash


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (plane(tilt=1), {}, "not level"),
        (plane(gain=GAIN.reshape(2, 6)), {}, "mesh"),
        ([plane(), plane()], {}, "twice at 60 m"),
        ([plane(), plane(40, gain=GAIN[:1])], {}, "numbers of transmitters"),
        (plane(), {"metric": "rsrp"}, "one of path_gain"),
        (plane(), {"heights_m": [1, 2]}, "one height for each"),
        (GAIN, {}, "from_array"),
    ],
)
def test_what_is_no_level_grid_is_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        RadioMap.from_sionna(source, **options)
