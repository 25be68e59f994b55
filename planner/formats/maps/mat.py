"""MATLAB's .mat: level 5, and version 7.3, which is HDF5. Axes count as MATLAB shows them."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from planner.formats import text
from planner.formats.maps import mat5
from planner.formats.maps.raw_map import ImportOptions, RawMap, closed
from planner.formats.maps.variables import read_variables
from planner.maps.map_file import open_hdf5
from planner.maps.station import RawArray

# h5py maps HDF5's errors to all of these.
_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
_MAX_DEPTH = 4
_MAX_VARIABLES = 10_000
_MAX_TEXT_VALUES = 1_000_000
_CACHE_BYTES = 64_000_000


def read_level5(path: Path, options: ImportOptions, _resources: ExitStack) -> RawMap:
    """Read a file saved with -v6 or -v7."""
    data = text.read_bytes(path, max_bytes=mat5.MAX_BYTES)
    return read_variables(mat5.read_arrays(data), options)


def read_hdf5(path: Path, options: ImportOptions, resources: ExitStack) -> RawMap:
    """Read a file saved with -v7.3."""
    variables: dict[str, RawArray] = {}
    try:
        file = resources.enter_context(open_hdf5(path, _CACHE_BYTES))
        for name, array in _variables(file, ""):
            variables[name] = array
            if len(variables) == _MAX_VARIABLES:
                break
    except _HDF5_ERRORS as error:
        raise text.damaged(path) from error
    return read_variables(variables, options)


class _Transposed:
    """A dataset with MATLAB's order of axes, which is the reverse of HDF5's."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.shape: tuple[int, ...] = dataset.shape[::-1]
        self.dtype: np.dtype[Any] = np.dtype(complex) if dataset.dtype.names else dataset.dtype
        self._dataset, self._path = dataset, Path(dataset.file.filename)

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        if not self._dataset:
            raise closed(self._path)
        try:
            return np.asarray(self._dataset[key[::-1]]).T
        except _HDF5_ERRORS as error:
            raise text.damaged(self._path) from error


def _variables(group: h5py.Group, prefix: str) -> Iterator[tuple[str, RawArray]]:
    for key in group:
        # Links, and datasets kept elsewhere, would have HDF5 open other files.
        if str(key).startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], f"{prefix}{key}"
        if isinstance(item, h5py.Group):
            if "MATLAB_sparse" not in item.attrs and prefix.count(".") < _MAX_DEPTH:
                yield from _variables(item, name + ".")
        elif _is_plain(item):
            if _class_of(item) == "char":
                yield name, _text(item)
            elif h5py.check_ref_dtype(item.dtype) and item.size <= _MAX_VARIABLES:
                yield from _cell_array(item, name)
            elif _class_of(item) != "logical" and "MATLAB_object_decode" not in item.attrs:
                yield name, _Transposed(item)


def _cell_array(dataset: h5py.Dataset, name: str) -> Iterator[tuple[str, RawArray]]:
    items = [dataset.file[reference] for reference in dataset[()].ravel() if reference]
    if items and all(_is_plain(item) and _class_of(item) == "char" for item in items):
        yield name, np.concatenate([_text(item) for item in items])
    else:
        for n, item in enumerate(items, 1):
            if _is_plain(item) and _class_of(item) not in ("char", "logical"):
                yield f"{name}{{{n}}}", _Transposed(item)


def _is_plain(item: object) -> bool:
    return (
        isinstance(item, h5py.Dataset)
        and item.shape is not None
        and not (item.is_virtual or item.external or "MATLAB_empty" in item.attrs)
    )


def _class_of(dataset: h5py.Dataset) -> str:
    name = dataset.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _text(dataset: h5py.Dataset) -> NDArray[Any]:
    rows = np.atleast_2d(dataset[()].T if dataset.size <= _MAX_TEXT_VALUES else [])
    return np.array(
        [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows], str
    )
