"""Fixtures for the tests of import."""

import warnings

import h5py
import numpy as np
import pytest
import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine

from planner.common.errors import InputError
from planner.common.options import named_as_flags
from planner.formats.maps.importing import import_map


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def signal():
    """Gains as [y, x], all different, with one cell that has no data."""
    values = -60.5 - np.arange(12.0).reshape(3, 4)
    values[1, 2] = np.nan
    return values


@pytest.fixture
def refusal():
    """Return the message with which an import is refused, as the command words it."""

    def refuse(files, **options):
        with named_as_flags(), pytest.raises(InputError) as error:
            import_map(files, **options)
        return str(error.value)

    return refuse


@pytest.fixture
def geotiff():
    """Write bands, whose row 0 is the top; by default as 5 m pixels in UTM."""

    def write(values, path="a.tif", *, attributes=None, **profile):
        bands = values.reshape(-1, *values.shape[-2:])
        count, height, width = bands.shape
        profile = {
            "crs": "EPSG:32632",
            "transform": Affine(5, 0, 690_000, 0, -5, 5_335_000),
        } | profile
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(
                path, "w", "GTiff", width, height, count, dtype=values.dtype, **profile
            ) as dataset:
                dataset.write(bands)
                for key, value in (attributes or {}).items():
                    setattr(dataset, key, value)
        return path

    return write


@pytest.fixture
def mat73():
    """Write variables as MATLAB's `save -v7.3` lays them out."""

    def write(path, variables):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                is_text = isinstance(value, str)
                array = np.array(list(map(ord, value)), np.uint16) if is_text else value
                dataset = file.create_dataset(name, data=np.atleast_2d(array).T)
                dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")

    return write
