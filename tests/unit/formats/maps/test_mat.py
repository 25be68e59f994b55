import struct
import warnings
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from planner.formats.maps import mat5
from planner.formats.maps.importing import import_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GAIN = {"unit": "gain-db", "cell_size_m": 5}


@pytest.fixture(params=["v6", "v7", "v7.3"])
def save(request, mat73):
    if request.param == "v7.3":
        return lambda variables: mat73(Path("a.mat"), variables)
    is_packed = request.param == "v7"
    return lambda variables: scipy.io.savemat("a.mat", variables, do_compression=is_packed)


def test_axes_are_as_matlab_shows_them(save, signal):
    save({"G": signal, "fc": 2e9})
    assert_array_equal(import_map("a.mat", **GAIN).best_signal(), signal)


def test_vectors_and_text_describe_the_map(save, signal):
    layers = np.dstack([signal, signal - 10])
    save({"G": layers, "x": [0, 2, 4, 6], "y": [0, 2, 4], "heights": [50, 40], "unit": "dBm"})
    radio_map = import_map("a.mat")
    assert (radio_map.unit, radio_map.bounds_m) == ("dbm", (-1, -1, 7, 5))
    assert_array_equal(radio_map.best_signal(40), signal - 10)


def test_two_arrays_or_a_cut_file_are_refused(save, signal, refusal):
    save({"A": signal, "B": signal})
    assert "--variable" in refusal("a.mat", **GAIN)
    Path("a.mat").write_bytes(Path("a.mat").read_bytes()[:-20])
    assert "cut off" in refusal("a.mat", variable="A", **GAIN)


def test_a_struct_with_names_in_a_cell(signal):
    names = np.array(["Nord", "Süd"], object)
    scipy.io.savemat("a.mat", {"map": {"rsrp": [signal, signal], "cell_size": 5, "names": names}})
    assert import_map("a.mat").station_names == ("Nord", "Süd")


def test_level_5_agrees_with_scipy_on_files_that_matlab_wrote():
    compared = 0
    for path in sorted((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*.mat")):
        if path.read_bytes()[126:128] in (b"IM", b"MI") and "hdf5" not in path.name:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                expected = scipy.io.loadmat(path)
            for name, values in mat5.read_arrays(path.read_bytes()).items():
                if name in expected and expected[name].dtype.kind in "fiuU":
                    assert_array_equal(values, expected[name], err_msg=path.name)
                    compared += 1
    if not compared:
        pytest.skip("this SciPy came without its test files")
    assert compared > 20


def test_a_variable_that_would_swell_is_refused(refusal):
    packed = zlib.compress(struct.pack("<II", 14, 4_000_000_000) + bytes(1000))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    Path("a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    assert "expand to more than" in refusal("a.mat", **GAIN)


def test_other_files_are_not_opened_through_hdf5(mat73, signal, refusal):
    mat73(Path("other.mat"), {"G": signal})
    mat73(Path("a.mat"), {"fc": [2e9], "h": [1]})
    Path("raw").write_bytes(signal.tobytes())
    with h5py.File("a.mat", "r+") as file:
        file["linked"] = h5py.ExternalLink("other.mat", "G")
        file.create_dataset("stored", signal.shape, "f8", external=[("raw", 0, signal.nbytes)])
        layout = h5py.VirtualLayout((4, 3), "f8")
        layout[:] = h5py.VirtualSource("other.mat", "G", (4, 3))
        file.create_virtual_dataset("virtual", layout)
    assert "No array is a grid" in refusal("a.mat", **GAIN)
