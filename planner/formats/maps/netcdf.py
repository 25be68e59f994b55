"""NetCDF: the classic format, and version 4, which is HDF5. Dimensions tell an array's axes."""

import io
import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.maps.raw_map import ImportOptions, RawMap, closed
from planner.formats.maps.variables import choose_signal, read_variables
from planner.formats.tables.values import split_unit, unit_named
from planner.formats.tables.vocabulary import TO_METRES, Header
from planner.maps.crs import check_self_contained, parse_crs
from planner.maps.map_file import is_map_file, open_hdf5
from planner.maps.precision import as_decimal
from planner.maps.station import RawArray

MAX_CLASSIC_BYTES = 2_000_000_000

# Between them, SciPy and h5py raise all of these for a damaged file.
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError)
_CACHE_BYTES = 64_000_000
_MAX_VARIABLES = 10_000
_MAX_COORDINATES = 10_000_000
_ATTRIBUTES = (
    *("units", "standard_name", "axis", "scale_factor", "add_offset", "_Unsigned"),
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("grid_mapping", "crs_wkt", "spatial_ref", "NAME"),
)
# What NetCDF writes where nothing was written, unless `_FillValue` says otherwise. Bytes have no
# such mark, and those of the wider types are too large to be taken for signals.
_DEFAULT_FILLS = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}
# For each role that a dimension may have, the axis that it is.
_AXES = {"lon": "x", "lat": "y", "x": "x", "y": "y", "height": "height", "altitude": "height"}
_AXES |= dict.fromkeys(("station", "transmitter", "site", "cell", "sector", "pci"), "station")


def read(path: Path, options: ImportOptions, resources: ExitStack) -> RawMap:
    """Read the one variable that is a map, with the coordinates of its dimensions."""
    if is_map_file(path):
        raise InputError(
            f"{path} is a planner map, which needs no import. {option('terrain')} puts ground "
            "under it."
        )
    try:
        is_classic = text.read_head(path).startswith(b"CDF")
        variables = _classic(path) if is_classic else _in_hdf5(path, resources)
    except _DAMAGE as error:
        if isinstance(error, InputError):
            raise
        raise text.damaged(path) from error
    grids = {
        name: each for name, each in variables.items() if not name.endswith(("bnds", "bounds"))
    }
    name = choose_signal(grids, options.variable)
    signal = variables[name]
    named: dict[str, RawArray] = dict(variables)
    if unit := signal.text("units"):
        named["unit"] = np.array(unit)
    mapping = variables.get(signal.text("grid_mapping"))
    if mapping and (crs := mapping.text("crs_wkt") or mapping.text("spatial_ref")):
        check_self_contained(crs, path)
        named["crs"] = np.array(crs)
    else:
        crs = ""
    if all(signal.dimensions):
        axes = [_axis(each, variables) for each in signal.dimensions]
        named |= _coordinates(signal.dimensions, axes, variables, options.crs or crs)
        if options.axes is None:
            named[name], order = _with_known_axes(signal, axes)
            options = replace(options, axes=order)
    return read_variables(named, replace(options, variable=name))


@dataclass(frozen=True)
class _Variable:
    """An array as it is meant: unpacked, and NaN where it is not valid. It lacks `dropped` axes."""

    path: Path
    values: Any
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    dropped: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for axis, n in enumerate(self.values.shape) if axis not in self.dropped)

    @property
    def dtype(self) -> np.dtype[Any]:
        stored: np.dtype[Any] = self.values.dtype
        return np.dtype(np.float32) if stored.kind in "iu" and stored.itemsize < 4 else stored

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        index = list(key) or [slice(None)] * len(self.shape)
        for axis in self.dropped:
            index.insert(axis, 0)
        if isinstance(self.values, h5py.Dataset) and not self.values:
            raise closed(self.path)
        try:
            stored = np.asarray(self.values[tuple(index)])
            return self._unpacked(stored) if stored.dtype.kind in "iuf" else stored
        except _DAMAGE as error:
            raise text.damaged(self.path) from error

    def _unpacked(self, stored: NDArray[Any]) -> NDArray[Any]:
        fill = self._numbers("_FillValue", _DEFAULT_FILLS.get(stored.dtype.name, []))
        is_filled = np.isin(stored, fill) | np.isin(stored, self._numbers("missing_value", []))
        stored = self._with_true_sign(stored)
        values = stored.astype(np.promote_types(stored.dtype, np.float32))
        if {"scale_factor", "add_offset"} & self.attributes.keys():
            scale, offset = (
                float(str(self._numbers(name, default)[0]))
                for name, default in (("scale_factor", 1), ("add_offset", 0))
            )
            values = np.asarray(stored.astype(np.float64) * scale + offset).astype(values.dtype)
        ends = self._numbers("valid_range", (-np.inf, np.inf))
        for name, end, is_beyond in (("valid_min", 0, np.less), ("valid_max", 1, np.greater)):
            limit = self._with_true_sign(self._numbers(name, ends[end]))[0]
            # A limit should be in the packed type, but some files give it unpacked.
            is_unpacked = limit.dtype.kind == "f" and stored.dtype.kind != "f"
            is_filled |= is_beyond(values if is_unpacked else stored, limit)
        values[is_filled] = np.nan
        return values

    def _numbers(self, attribute: str, default: ArrayLike) -> NDArray[Any]:
        return np.ravel(self.attributes.get(attribute, default))

    def _with_true_sign(self, stored: NDArray[Any]) -> NDArray[Any]:
        """The classic format has only signed integers, and marks those that are meant unsigned."""
        is_unsigned = self.text("_Unsigned").lower() == "true"
        return stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned else stored


class _BoundedReader(io.BufferedReader):
    """SciPy asks for as many bytes as the header says, and Python allocates them before reading."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, os.fstat(self.fileno()).st_size))


def _classic(path: Path) -> dict[str, _Variable]:
    from scipy.io import netcdf_file

    if text.read_head(path).startswith(b"CDF\5"):
        raise InputError(f"{path} is in the format CDF-5. Save it as NetCDF-4.")
    if path.stat().st_size > MAX_CLASSIC_BYTES:
        raise text.too_large(str(path), MAX_CLASSIC_BYTES)
    with _BoundedReader(io.FileIO(path)) as stream, netcdf_file(stream, mmap=False) as file:
        return {
            name: _Variable(path, each.data, each.dimensions, _attributes(vars(each)))
            for name, each in file.variables.items()
        }


def _in_hdf5(path: Path, resources: ExitStack) -> dict[str, _Variable]:
    file = resources.enter_context(open_hdf5(path, _CACHE_BYTES))
    variables: dict[str, _Variable] = {}

    def add(name: str, item: object) -> bool | None:
        # A dataset that is kept elsewhere would have HDF5 open other files.
        if isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external):
            names = tuple(axis[0].name.rpartition("/")[2] if axis else "" for axis in item.dims)
            variable = _Variable(path, item, names, _attributes(item.attrs))
            if item.shape is not None and "not a netCDF variable" not in variable.text("NAME"):
                variables[name.replace("/", ".")] = variable
        return len(variables) >= _MAX_VARIABLES or None

    file.visititems(add)
    return variables


def _attributes(found: Mapping[str, Any]) -> dict[str, Any]:
    return {name: found[name] for name in _ATTRIBUTES if name in found}


def _axis(dimension: str, variables: Mapping[str, _Variable]) -> str | None:
    """Return the role of a dimension, by its name or by its variable's attributes."""
    names = [dimension]
    if variable := variables.get(dimension):
        names += [variable.text("standard_name"), variable.text("axis")]
    return next((role for name in names for role in _AXES if Header(name).rank(role)), None)


def _coordinates(
    dimensions: tuple[str, ...],
    roles: list[str | None],
    variables: Mapping[str, _Variable],
    crs: str,
) -> dict[str, RawArray]:
    """Return the dimensions' values in metres or degrees, under the names that arrays have."""
    named: dict[str, RawArray] = {}
    for dimension, role in zip(dimensions, roles, strict=True):
        variable = variables.get(dimension)
        if role is None or variable is None or np.prod(variable.shape) > _MAX_COORDINATES:
            continue
        values = variable[()]
        if _AXES[role] == "station":
            named["station_names"] = _names(values)
        elif values.dtype.kind == "f":
            unit = unit_named(variable.text("units")) or split_unit(dimension)[1]
            is_own_foot = (
                role in ("x", "y") and crs and "foot" in parse_crs(crs).axis_info[0].unit_name
            )
            factor = 1 if is_own_foot else TO_METRES.get(unit, 1)
            key = "heights" if _AXES[role] == "height" else role
            named[key + "_m" * (role not in ("lat", "lon"))] = as_decimal(values) * factor
    return named


def _names(values: NDArray[Any]) -> NDArray[Any]:
    """Return names from numbers, strings, or the classic format's rows of characters."""
    items = [b"".join(row) for row in values] if values.ndim == 2 else values.tolist()
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in items)
    return np.array([str(each).removesuffix(".0") for each in texts], str)


def _with_known_axes(signal: _Variable, roles: list[str | None]) -> tuple[_Variable, str | None]:
    """Leave out unknown axes of one value, such as a time, and return the order of the others."""
    if not {"x", "y"} <= {_AXES[role] for role in roles if role}:
        return signal, None
    unknown = [axis for axis, role in enumerate(roles) if role is None]
    if several := [signal.dimensions[axis] for axis in unknown if signal.shape[axis] > 1]:
        orders = (
            ",".join(_AXES[role] if role else meaning for role in roles)
            for meaning in ("station", "height")
        )
        raise InputError(
            f"The dimension {several[0]!r} may be of stations or of heights. Give "
            f"{' or '.join(option('axes', order) for order in orders)}. If it is neither, as with "
            "times, save the weakest signal along it."
        )
    order = ",".join(_AXES[role] for role in roles if role)
    return replace(signal, dropped=tuple(unknown)), order
