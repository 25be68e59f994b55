import multiprocessing
import pickle
from copy import copy, deepcopy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import planner
from planner.common.errors import InputError
from planner.maps.radio_map import RadioMap, data_of

GAIN = {"unit": "gain-db", "cell_size_m": 5}


def test_the_best_server_is_the_first_that_attains_the_maximum():
    random = np.random.default_rng(0)
    signal = random.integers(-83, -80, (4, 7, 9)).astype(float)
    signal[random.random(signal.shape) < 0.6] = np.nan
    signal[1, :3] = signal[2, :, 5:] = np.nan
    map_data = data_of(RadioMap.from_array(signal, axes="station,y,x", **GAIN))
    best, serving = map_data.best_server(0, slice(0, 7))
    assert_array_equal(best, np.fmax.reduce(signal))
    first = np.nan_to_num(signal, nan=-999).argmax(axis=0)
    assert_array_equal(serving, np.where(np.isnan(best), -1, first))


def test_the_map_keeps_its_own_copy_and_heeds_a_mask():
    signal = np.ma.MaskedArray([[-70.0, -80]], [[False, True]])
    radio_map = RadioMap.from_array(signal, **GAIN)
    signal[0, 0] = radio_map.best_signal()[0, 0] = -1
    assert_array_equal(radio_map.best_signal(), [[-70, np.nan]])


def test_heights_are_sorted_and_must_be_chosen():
    radio_map = RadioMap.from_array(
        [[[-60, -60]] * 2, [[-40, -40]] * 2], heights_m=[60, 40], **GAIN
    )
    assert radio_map.best_signal(40)[0, 0] == -40
    for height_m in (None, 50):
        with pytest.raises(InputError, match="40, 60 m"):
            radio_map.best_signal(height_m)


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        ([[-70], [-70, -70]], {}, "rectangular"),
        ([["a"]], {}, "real numbers"),
        ([[-70]], {"cell_size_m": -5}, "cell_size_m must"),
        ([[-70]], {"origin_m": (np.nan, 0)}, "origin_m must"),
        ([[-70]], {"heights_m": [np.inf]}, "finite"),
        ([[-70]], {"anchor": (101, 3)}, "anchor=.* latitude comes first"),
        ([[[-70]], [[-70]]], {"axes": "station,y,x", "station_names": "aa"}, "a different one"),
        ([[-70]], {"station_names": ["a", "b"]}, "station_names must be 1 name"),
        ([[-70]], {"cell_size_m": None}, "cell_size_m must"),
        ([[-70]], {"origin_m": 5}, "origin_m must"),
        ([[-70]], {"origin_m": (1e9, 0)}, "origin_m must"),
        ([[-70]], {"heights_m": "high"}, "heights_m must"),
        ([[-70]], {"heights_m": [1, 2]}, "with heights_m"),
        ([[[-70]], [[-70]]], {"axes": "height,y,x", "heights_m": [1, 1]}, "heights_m must"),
        ([[-70]], {"axes": (0, 1)}, "axes='0,1' does not fit"),
        ([[-70]], {"unit": None}, "unit must"),
        ([[-70]], {"nodata": "none"}, "nodata must"),
        ([[-70]], {"nodata": [0, [1]]}, "nodata must"),
        ([[-70]], {"north_up": "no"}, "north_up must"),
        ([[-70]], {"anchor": "48,11"}, "anchor must"),
        ([[-70]], {"name": None}, "name must"),
        ([[-70, None]], {}, "real numbers"),
        ([], {}, "2 to 4 axes"),
    ],
)
def test_bad_input_is_refused(signal, options, message):
    with pytest.raises(InputError, match=message):
        RadioMap.from_array(signal, **(GAIN | options))


def test_methods_name_the_keyword_of_a_bad_value():
    radio_map = RadioMap.from_array([[-70]], **GAIN)
    calls = {radio_map.best_signal: "height_m", radio_map.save: "path", planner.open_map: "path"}
    for call, keyword in calls.items():
        with pytest.raises(InputError, match=f"{keyword} must be"):
            call([0])


def test_options_are_taken_as_a_notebook_gives_them():
    plain = {"unit": "dbm", "cell_size_m": 0.1, "origin_m": (1, 2), "axes": "x,y"}
    plain |= {"heights_m": [60.1], "anchor": (48, 11), "station_names": ["west"], "north_up": True}
    loose = {"unit": "dBm", "cell_size_m": np.float32(0.1), "origin_m": np.array([1, 2])}
    loose |= {"axes": ("X", "y"), "heights_m": np.float32(60.1), "anchor": np.float32([48, 11])}
    loose |= {"station_names": "west", "north_up": np.True_, "name": np.str_("map")}
    radio_map = RadioMap.from_array([[-70, -80]], **loose)
    assert radio_map == RadioMap.from_array([[-70, -80]], **plain)
    assert radio_map.best_signal(np.float32(60.1)).tolist() == [[-80], [-70]]


def unstacked(array, depth, container):
    return container([unstacked(part, depth - 1, container) for part in array]) if depth else array


def objects(items):
    return np.fromiter(items, object)


@pytest.mark.parametrize("container", [list, tuple, objects])
@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_masks_are_kept_at_any_depth_of_lists(depth, container):
    random = np.random.default_rng(depth)
    values = random.uniform(-100, -60, (2, 2, 3, 4)).astype(np.float32)
    signal = np.ma.array(values, mask=random.random(values.shape) < 0.4)
    options = {"axes": "station,height,y,x", "heights_m": [40, 60], **GAIN}
    expected = RadioMap.from_array(signal.filled(np.nan), **options)
    assert RadioMap.from_array(unstacked(signal, depth, container), **options) == expected


def test_a_map_draws_itself_in_a_notebook():
    assert RadioMap.from_array([[-70, -80]], **GAIN)._repr_png_().startswith(b"\x89PNG")


@pytest.fixture
def maps_of_every_origin(tmp_path, monkeypatch):
    """Maps in memory, in a map file, and read on demand from an array file and a temporary one."""
    monkeypatch.setattr("planner.formats.maps.importing.MAX_HELD_VALUES", 0)
    monkeypatch.setattr("planner.simulate.sinr.MAX_VALUES_IN_MEMORY", 0)
    signal = np.random.default_rng(0).uniform(-100, -60, (2, 4, 5))
    signal[0, 0] = np.nan
    np.save(tmp_path / "a.npy", signal)
    held = RadioMap.from_array(signal, axes="station,y,x", **GAIN)
    held.save(tmp_path / "a.h5")
    maps = [
        held,
        planner.open_map(tmp_path / "a.h5"),
        planner.import_map(tmp_path / "a.npy", axes="station,y,x", **GAIN),
        planner.sinr_map(held, noise_dbm=-90, load=0.5, power_dbm=20),
    ]
    yield maps
    for radio_map in maps:
        radio_map.close()


@pytest.mark.parametrize("copier", [copy, deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_is_equal_and_independent(maps_of_every_origin, copier):
    for original in maps_of_every_origin:
        copier(original).close()
        copied, best = copier(original), original.best_signal()
        assert len({original, copied}) == 1
        assert copier(data_of(original)) == data_of(original)
        original.close()
        assert_array_equal(copied.best_signal(), best)
        assert data_of(copied).hash_content() == original.content_hash


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_maps_go_to_another_process(maps_of_every_origin, method):
    logs = sorted((Path(__file__).parents[3] / "examples" / "flights").glob("*.csv"))
    maps = [
        *maps_of_every_origin,
        planner.simulate_map(preset="paper", cell_size_m=30, heights_m=[90]),
        planner.survey_map(logs, heights_m=[60]),
    ]
    with multiprocessing.get_context(method).Pool(1) as pool:
        for radio_map, best in zip(maps, pool.map(RadioMap.best_signal, maps), strict=True):
            assert_array_equal(best, radio_map.best_signal())


def test_maps_differ_by_name_or_content():
    first = RadioMap.from_array([[-70]], **GAIN)
    assert first == RadioMap.from_array([[-70]], **GAIN)
    assert first != RadioMap.from_array([[-71]], **GAIN)
    assert first != RadioMap.from_array([[-70]], name="other", **GAIN)
