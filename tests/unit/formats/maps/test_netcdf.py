from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file

from planner import import_map
from tests.fuzzing import fuzz

pytestmark = pytest.mark.usefixtures("in_empty_folder")
PLANE = {"y": [25.0, 15, 5], "x": [5.0, 15, 25, 35]}


def classic(values, dimensions, units=(), **attributes):
    with netcdf_file("a.nc", "w") as file:
        for name, ticks in dimensions.items():
            file.createDimension(name, len(ticks))
            file.createVariable(name, "d", (name,))[:] = ticks
            file.variables[name].units = dict(units).get(name, "m")
        variable = file.createVariable("level", values.dtype, tuple(dimensions))
        variable[:] = values
        for name, value in {"units": "dBm", **attributes}.items():
            setattr(variable, name, value)
    return "a.nc"


def version_4(values, dimensions, units=(), **attributes):
    with h5py.File("a.nc", "w") as file:
        file["level"] = values
        file["level"].attrs.update({"units": "dBm", **attributes})
        for axis, (name, ticks) in enumerate(dimensions.items()):
            file[name] = ticks
            file[name].attrs["units"] = dict(units).get(name, "m")
            file[name].make_scale(name)
            file["level"].dims[axis].attach_scale(file[name])
    return "a.nc"


@pytest.fixture(params=[classic, version_4])
def write(request):
    return request.param


def test_packed_values_with_a_fill_and_one_time(write, signal):
    packed = np.nan_to_num((signal[None, ::-1] + 100) * 10, nan=-1).astype(np.int16)
    attributes = {"scale_factor": 0.1, "add_offset": -100.0, "_FillValue": np.int16(-1)}
    radio_map = import_map(write(packed, {"time": [7.0], **PLANE}, **attributes))
    assert (radio_map.unit, radio_map.bounds_m) == ("dbm", (0, 0, 40, 30))
    assert_array_equal(radio_map.best_signal(), signal)


def test_dimensions_tell_the_axes_and_their_units(write, signal):
    values = np.stack([signal, signal - 9])[None].transpose(3, 2, 1, 0)
    dimensions = {"x": [0.005, 0.015, 0.025, 0.035], "y": [5.0, 15, 25]}
    dimensions |= {"height": [100.0, 200], "tx": [41.0]}
    radio_map = import_map(write(values, dimensions, {"x": "km", "height": "ft"}))
    assert (radio_map.heights_m, radio_map.station_names) == ((30.48, 60.96), ("41",))
    assert_array_equal(radio_map.best_signal(60.96), signal - 9)


def test_degrees_place_the_map_on_earth(write):
    dimensions = {"lat": 47 + np.arange(8) / 10_000, "lon": 9 + np.arange(8) / 10_000}
    units = {"lat": "degrees_north", "lon": "degrees_east"}
    assert "lat_0=47.00035" in import_map(write(np.full((8, 8), -80.0), dimensions, units)).crs


def test_times_are_not_taken_for_stations(write, signal, refusal):
    path = write(np.stack([signal, signal]), {"time": [0.0, 1], **PLANE})
    assert "--axes station,y,x" in refusal(path)
    assert len(import_map(path, axes="station,y,x").station_names) == 2


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (np.int8([-56, 0]), {"_Unsigned": "true", "_FillValue": np.int8(0)}),
        (np.int8([-56, -1]), {"_Unsigned": "true", "valid_range": np.int8([1, -2])}),
        (np.int16([200, 250]), {"valid_range": np.int16([0, 240])}),
        (np.int16([200, 250]), {"valid_max": -20.0}),
        (np.int16([200, 1]), {"valid_min": np.int16(2)}),
        (np.int16([20_000, -32767]), {"scale_factor": -0.001, "add_offset": -20.0}),
    ],
    ids=["unsigned", "unsigned range", "range", "unpacked limit", "least", "default fill"],
)
def test_what_the_conventions_call_invalid_has_no_data(write, stored, attributes):
    attributes = {"scale_factor": 0.5, "add_offset": -140.0} | attributes
    radio_map = import_map(write(stored[None], {"y": [5.0], "x": [5.0, 15]}, **attributes))
    assert_array_equal(radio_map.best_signal(), [[-40, np.nan]])


def test_a_damaged_file_is_read_or_refused(write, signal):
    refusals = fuzz(import_map, Path(write(signal, PLANE, valid_min=-100.0)))
    assert any("cut off" in refusal for refusal in refusals)
