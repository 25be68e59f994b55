import json
import os
import pickle
from copy import copy
from dataclasses import replace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from planner.common.errors import InputError
from planner.maps.obstacle import Obstacle
from planner.maps.radio_map import RadioMap, data_of, open_map


def two_stations(dtype=np.float32, **options):
    signal = np.full((2, 2, 6, 300), np.nan, dtype)
    signal[0, :, 1:4, 250:280] = np.random.default_rng(0).uniform(-100, -60, (2, 3, 30))
    options = {"unit": "dbm", "cell_size_m": 5, "heights_m": [40, 60]} | options
    return RadioMap.from_array(signal, axes="station,height,y,x", **options)


@pytest.fixture
def saved(tmp_path):
    two_stations().save(tmp_path / "a.h5")
    return tmp_path / "a.h5"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_everything_survives_a_round_trip(tmp_path, dtype):
    map_data = data_of(two_stations(dtype, anchor=(48, 11), station_names=["Süd/1", "silent"]))
    map_data = replace(
        map_data,
        stations=(replace(map_data.stations[0], mast_m=(1, 2, 25)), map_data.stations[1]),
        buildings=(Obstacle((np.array([[0.0, 0], [9, 0], [9, 9], [0, 0]]),), 30, "hall"),),
        best_server_only=True,
        made_by={"command": "import"},
    )
    RadioMap(map_data).save(tmp_path / "town.h5")
    with open_map(tmp_path / "town.h5") as radio_map:
        read = data_of(radio_map)
        for field in ("grid", "unit", "heights_m", "crs", "best_server_only", "made_by", "dtype"):
            assert getattr(read, field) == getattr(map_data, field)
        assert (read.name, radio_map.station_names) == ("town", ("Süd/1", "silent"))
        assert (read.stations[0].mast_m, read.buildings[0].name) == ((1, 2, 25), "hall")
        assert read.content_hash == read.hash_content() == map_data.content_hash
        assert_array_equal(radio_map.best_signal(60), RadioMap(map_data).best_signal(60))
        band = read.best_signal(1, slice(2, 5), slice(270, 290))
        assert_array_equal(band, radio_map.best_signal(60)[2:5, 270:290])


def test_the_layout_is_the_documented_one_with_a_window_for_each_station(saved):
    with h5py.File(saved) as file:
        assert dict(file.attrs) == {"format": b"planner-radio-map", "format_version": 1}
        assert (set(file), set(file["signal"])) == ({"header", "buildings", "signal"}, {"0"})
        assert file["signal/0"].shape == (2, 3, 30)
        first = json.loads(file["header"][:].tobytes())["stations"][0]
    assert (first["row"], first["column"]) == (1, 250)


def test_chunks_do_not_swell_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.maps.map_file._MAX_COMPRESSED_VALUES", 0)
    signal = np.random.default_rng(0).uniform(-99, -60, (257, 1100)).astype(np.float32)
    RadioMap.from_array(signal, unit="dbm", cell_size_m=5).save(tmp_path / "a.h5")
    assert (tmp_path / "a.h5").stat().st_size < 1.03 * signal.nbytes
    with open_map(tmp_path / "a.h5") as radio_map:
        assert_array_equal(radio_map.best_signal(), signal)


def test_a_swollen_header_is_refused(saved, monkeypatch):
    monkeypatch.setattr("planner.maps.map_file.MAX_JSON_BYTES", 100)
    with pytest.raises(InputError, match="more than 100 bytes in its header"):
        open_map(saved)


def test_a_notebook_can_have_the_file_open_in_h5py_too(saved):
    with h5py.File(saved), open_map(saved) as radio_map:
        assert radio_map.unit == "dbm"
    with open_map(saved), h5py.File(saved) as file:
        assert "header" in file


def test_the_hash_follows_the_content_and_not_the_name():
    changes = [{"unit": "gain-db"}, {"cell_size_m": 6}, {"origin_m": (1, 0)}, {"anchor": (0, 0)}]
    changes += [{"heights_m": [40, 61]}, {"north_up": True}, {"station_names": "ab"}, {}]
    assert len({two_stations(**change).content_hash for change in changes}) == len(changes)
    assert two_stations(name="other").content_hash == two_stations().content_hash


def test_a_truncated_file_is_refused_at_any_length(saved):
    data = saved.read_bytes()
    for length in range(0, len(data), 211):
        saved.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"truncated|not a map"):
            open_map(saved)


def test_a_flipped_bit_is_refused_or_harmless(saved, monkeypatch):
    monkeypatch.setattr("planner.maps.map_file._CLOCK_TICK_S", 0)
    data, expected, refused = saved.read_bytes(), two_stations(), 0
    for at in range(0, len(data), 23):
        saved.write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
        try:
            with open_map(saved) as radio_map:
                assert data_of(radio_map).hash_content() == expected.content_hash
        except InputError:
            refused += 1
    assert refused > 50


def test_newer_and_foreign_files_are_refused(saved, tmp_path):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 3
    h5py.File(tmp_path / "other.h5", "w").close()
    np.save(tmp_path / "a.npy", [1])
    cases = {"a.h5": "Upgrade", "other.h5": "not a map", "a.npy": "planner import", "b": "no map"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            open_map(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(saved):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before, map_data = saved.read_bytes(), data_of(two_stations())
    with pytest.raises(InputError, match="overwrite=True"):
        RadioMap(map_data).save(saved)
    failing = replace(map_data, stations=(replace(map_data.stations[0], read=fail),))
    with pytest.raises(InputError, match="No space"):
        RadioMap(failing).save(saved, overwrite=True)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def level(path, signal):
    """Write a map file of one signal everywhere. All such files have one size, or nearly."""
    RadioMap.from_array([[signal] * 4], unit="dbm", cell_size_m=5).save(path, overwrite=True)
    return path


def test_a_map_travels_as_its_absolute_path(tmp_path, monkeypatch):
    ring = np.array([[0.0, 0], [9, 0], [9, 9]])
    buildings = tuple(Obstacle((ring + n,), 30) for n in range(200))
    original = RadioMap(replace(data_of(two_stations()), buildings=buildings))
    monkeypatch.chdir(tmp_path)
    original.save("map.h5")
    pickled = pickle.dumps(open_map("map.h5"))
    monkeypatch.chdir(tmp_path.parent)
    assert len(pickled) < 1500
    assert data_of(pickle.loads(pickled)).hash_content() == original.content_hash


def test_a_copy_needs_its_file_only_to_read(saved):
    original = open_map(saved)
    pickled = pickle.dumps(original)
    saved.unlink()
    copied = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    assert (copied, repr(copied)) == (original, repr(original))
    with pytest.raises(InputError, match=r"no map file .*a\.h5"):
        copied.best_signal(40)


def test_a_replaced_file_is_refused_except_by_a_map_that_has_the_old_one_open(tmp_path):
    original = open_map(level(tmp_path / "a.h5", -70))
    copy(original).close()
    level(tmp_path / "a.h5", -90)
    assert original.best_signal()[0, 0] == -70
    original.close()
    for radio_map in (copy(original), original):
        with pytest.raises(InputError, match="has changed"):
            radio_map.best_signal()


@pytest.mark.parametrize("keeps_times", [False, True])
@pytest.mark.parametrize("opens_it_anew", [False, True])
def test_a_file_overwritten_in_place_is_noticed(tmp_path, keeps_times, opens_it_anew):
    other = level(tmp_path / "b.h5", -90).read_bytes()
    original = open_map(path := level(tmp_path / "a.h5", -70))
    original.best_signal()
    status = path.stat()
    path.write_bytes(other)
    if keeps_times:
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    if opens_it_anew:
        assert open_map(path).best_signal()[0, 0] == -90
    with pytest.raises(InputError, match="has changed"):
        original.best_signal()


def test_a_closed_map_reopens_the_same_content_and_refuses_an_edited_signal(tmp_path):
    radio_map = open_map(path := level(tmp_path / "a.h5", -70))
    radio_map.close()
    level(path, -70)
    assert radio_map.best_signal()[0, 0] == -70
    radio_map.close()
    with h5py.File(path, "r+") as file:
        file["signal/0"][0, 0, 0] = -50
    with pytest.raises(InputError, match="has changed"):
        radio_map.best_signal()
