import itertools
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from planner.common.errors import InputError
from planner.formats.maps import importing, npy
from planner.formats.maps.importing import import_map
from planner.maps import station
from planner.maps.radio_map import RadioMap

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GAIN = {"unit": "gain-db", "cell_size_m": 5}


@pytest.mark.parametrize(
    ("save", "dtype", "order"),
    [
        (np.save, "<f4", "C"),
        (np.save, ">f8", "F"),
        pytest.param(np.savez, "<i2", "C", marks=pytest.mark.slow),
        pytest.param(np.savez_compressed, "<f4", "F", marks=pytest.mark.slow),
    ],
)
def test_any_order_of_axes_read_in_pieces_equals_the_array(save, dtype, order, monkeypatch):
    monkeypatch.setattr(station, "TILE", 3)
    monkeypatch.setattr(npy, "_MAX_HELD_BYTES", 0)
    values = np.random.default_rng(0).integers(-120, -60, (2, 3, 4, 5)).astype(dtype)
    options = {**GAIN, "heights_m": [60, 40, 50], "north_up": True, "origin_m": (-10, 3)}
    names = ("station", "height", "y", "x")
    expected = RadioMap.from_array(values, axes=",".join(names), **options).content_hash
    for axes in itertools.permutations(range(4)):
        with Path("any.name").open("wb") as file:
            save(file, np.asarray(values.transpose(axes), order=order))
        found = import_map("any.name", axes=",".join(names[n] for n in axes), **options)
        assert found.content_hash == expected


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_tile_is_copied_in_bands(order, signal, monkeypatch):
    np.save("a.npy", np.asarray(signal, order=order))
    assert_array_equal(import_map("a.npy", **GAIN).best_signal(), signal)


def test_a_large_map_reads_from_its_file_and_cleans_up(signal, monkeypatch, tmp_path):
    monkeypatch.setattr(importing, "MAX_HELD_VALUES", 0)
    monkeypatch.setattr(npy, "_MAX_HELD_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    np.savez_compressed("a.npz", signal)
    with import_map("a.npz", **GAIN) as radio_map:
        assert_array_equal(radio_map.best_signal(), signal)
        assert len(list(tmp_path.glob("planner-*"))) == 1
        pickled = pickle.dumps(radio_map)
    assert_array_equal(pickle.loads(pickled).best_signal(), signal)
    assert not list(tmp_path.glob("planner-*"))
    np.save("a.npy", signal)
    with import_map("a.npy", **GAIN) as radio_map:
        np.save("a.npy", np.zeros((9, 9)))
        with pytest.raises(InputError, match="changed while it was in use"):
            radio_map.best_signal()


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_pickles_are_never_loaded(signal, refusal):
    trap = np.array([[Trap(), Trap()]] * 2)
    np.save("a.npy", trap)
    np.savez("a.npz", gain=signal, x=trap)
    assert "pickled" in refusal("a.npy", **GAIN)
    assert "real numbers" in refusal("a.npz", variable="x", **GAIN)
    assert_array_equal(import_map("a.npz", **GAIN).best_signal(), signal)
    assert not Path("unpickled").exists()


def test_a_cut_file_or_a_flipped_bit_is_refused(signal, refusal, monkeypatch):
    np.save("a.npy", signal)
    Path("a.npy").write_bytes(Path("a.npy").read_bytes()[:-1])
    assert "cut off" in refusal("a.npy", **GAIN)
    monkeypatch.setattr(npy, "_MAX_HELD_BYTES", 0)
    np.savez("a.npz", np.full((99, 99), -80.0))
    data = bytearray(Path("a.npz").read_bytes())
    data[-1000] ^= 1
    Path("a.npz").write_bytes(data)
    assert "damaged" in refusal("a.npz", **GAIN)


def test_too_large_a_map_is_refused_before_it_is_read(refusal):
    np.save("a.npy", np.zeros((1, 1_000_001), np.int8))
    assert "too large" in refusal("a.npy", **GAIN)
