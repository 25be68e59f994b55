"""Maps in arrays: a lone array, or the named arrays of an .npz or .mat file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.maps.raw_map import ImportOptions, RawMap, signal_unit, with_rows_rising
from planner.formats.tables.values import name_key
from planner.formats.tables.vocabulary import is_best_server
from planner.maps.arrays import RawStation, axes_of, split_stations
from planner.maps.crs import WGS84, check_self_contained
from planner.maps.geotransform import GeoTransform, transform_of_centres
from planner.maps.map_data import check_station_count
from planner.maps.precision import as_decimal
from planner.maps.sionna import plane_height_m
from planner.maps.station import RawArray, Read

# The names of the arrays that describe the signal, by role, without case or punctuation.
_ROLES = {
    "x": ("xm", "x", "xs", "xx", "xgrid", "xcoords", "xaxis", "easting"),
    "y": ("ym", "y", "ys", "yy", "ygrid", "ycoords", "yaxis", "northing"),
    "lon": ("lon", "lons", "longitude"),
    "lat": ("lat", "lats", "latitude"),
    "centres": ("cellcenters", "cellcentres"),
    "heights": ("heightsm", "heights", "heightm", "height", "zm", "z", "zs"),
    "cell_size": ("cellsizem", "cellsize"),
    "origin": ("originm", "origin"),
    "centre": ("center", "centre"),
    "orientation": ("orientation",),
    "masts": ("sitesm", "sites", "mastsm", "masts", "txpositions", "txposition", "txpos"),
    "names": ("stationnames", "stations", "txnames", "names"),
    "serving": ("txassociation", "serving", "servingstation"),
    "unit": ("unit", "units"),
    "nodata": ("nodata",),
    "crs": ("crs",),
}
_MAX_METADATA_BYTES = 400_000_000


def read_array(array: RawArray, options: ImportOptions, names: list[str] | None = None) -> RawMap:
    """Read an array that only the options describe. `names` are those of its stations."""
    array, options = _unflattened(array, options)
    stations, heights_m = split_stations(
        array, axes=options.axes, heights_m=options.heights_m, north_up=options.north_up
    )
    if is_named := names is not None and len(set(names)) == len(stations):
        stations = [replace(s, name=name) for s, name in zip(stations, names or (), strict=False)]
    return RawMap(stations, None, options.heights_m and heights_m, options.unit, is_named)


def read_variables(variables: Mapping[str, RawArray], options: ImportOptions) -> RawMap:
    """Read the one array that is a map, with the grid, heights and names that the others give."""
    name = choose_signal(variables, options.variable)
    signal, options = _unflattened(variables[name], options)
    metadata = _Metadata({key: array for key, array in variables.items() if key != name})
    order = _axes(signal.shape, metadata, options)
    size = {"station": 1} | dict(zip(order, signal.shape, strict=True))
    transform, north_up = _transform(metadata, order, size, options)
    heights_m = options.heights_m or metadata.heights_m()
    split = partial(split_stations, axes=",".join(order), heights_m=heights_m, north_up=north_up)
    station_names = metadata.texts("names")
    is_named = len(station_names) == size["station"]
    stations, rising = split(signal, names=station_names if is_named else None)
    is_best = len(stations) == 1 and is_best_server(name)
    serving = metadata.numbers("serving")
    if len(stations) == 1 and serving is not None and serving.size == math.prod(signal.shape):
        (index,), _ = split(serving.reshape(signal.shape))
        stations, is_best = _by_server(stations[0], index, serving), True
    elif len(masts := metadata.masts_m()) == len(stations):
        stations = [replace(s, mast_m=mast) for s, mast in zip(stations, masts, strict=True)]
    if (nodata := metadata.numbers("nodata")) is not None:
        stations = [replace(s, read=partial(_without, s.read, nodata.flat[0])) for s in stations]
    unit = signal_unit(name.rsplit(".")[-1], "".join(metadata.texts("unit")[:1]), options)
    return RawMap(stations, transform, heights_m and rising, unit, is_named, is_best)


def choose_signal(variables: Mapping[str, RawArray], asked: str | None) -> str:
    """Return the name of the array that the user asked for, or of the only one that is a map."""
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(variables.items())[:20])
    if asked is not None:
        matches = [name for name in variables if asked in (name, name.rsplit(".")[-1])]
        if asked not in variables and len(matches) != 1:
            raise InputError(f"No array {asked!r}. {option('variable')} takes one of: {listed}.")
        return asked if asked in variables else matches[0]
    grids = [n for n, a in variables.items() if a.dtype.kind in "fiuc" and len(a.shape) >= 2]
    planes = [name for name in grids if sum(side > 1 for side in variables[name].shape) >= 2]
    candidates = [n for n in planes if not any(_key_of(n) in keys for keys in _ROLES.values())]
    # MATLAB's custom is X, Y and Z, where Z is the value.
    candidates = candidates or [name for name in planes if _key_of(name) == "z"]
    if not candidates and len(grids) == 1:
        candidates = grids
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        listed = ", ".join(f"{name} {variables[name].shape}" for name in candidates[:20])
        raise InputError(f"The map could be {listed}. Choose one with {option('variable')}.")
    raise InputError(
        f"No array is a grid of numbers; the file holds {listed or 'nothing that is read'}. "
        f"Save the signal as a plain array, or name it with {option('variable')}."
    )


class _Metadata:
    """The arrays that describe the signal, by their role."""

    def __init__(self, variables: Mapping[str, RawArray]) -> None:
        self._variables = {
            _key_of(name): array
            for name, array in variables.items()
            if 0 < math.prod(array.shape) * array.dtype.itemsize <= _MAX_METADATA_BYTES
        }
        if "width" in self._variables:  # Then "height" is a picture's.
            self._variables.pop("height", None)

    def numbers(self, role: str) -> NDArray[np.float64] | None:
        """Return the numbers with a role in `_ROLES`, if the file has them."""
        values = self._load(role, "fiu")
        if values is None:
            return None
        return as_decimal(values) if values.dtype.kind == "f" else values.astype(np.float64)

    def texts(self, role: str) -> list[str]:
        """Return the strings with a role in `_ROLES`."""
        values = self._load(role, "US")
        return [
            (text.decode(errors="replace") if isinstance(text, bytes) else text).strip()
            for text in ([] if values is None else values.ravel().tolist())
        ]

    def coordinates(self) -> tuple[NDArray[Any] | None, NDArray[Any] | None, str | None]:
        """Return the cells' x and y, as vectors or as [row, column], and their CRS."""
        if crs := "".join(self.texts("crs")[:1]) or None:
            check_self_contained(crs, "The file")
        if (centres := self._centres()) is not None:
            return centres[0, ..., 0], centres[0, ..., 1], crs
        for roles, system in ((("x", "y"), crs), (("lon", "lat"), WGS84)):
            x, y = map(self.numbers, roles)
            if x is not None and y is not None and max(x.size, y.size) > 1:
                return np.atleast_1d(x.squeeze()), np.atleast_1d(y.squeeze()), system
        return None, None, crs

    def heights_m(self) -> tuple[float, ...] | None:
        """Return the layers' heights in the file's order, if it has them."""
        heights = self.numbers("heights")
        if heights is not None and heights.size == max(heights.shape, default=1):
            return tuple(heights.ravel().tolist())
        if (centres := self._centres()) is not None:
            return tuple(plane_height_m(plane[..., 2]) for plane in centres)
        centre = self.numbers("centre")
        return (float(centre.flat[2]),) if centre is not None and centre.size == 3 else None

    def masts_m(self) -> list[tuple[float, float, float]]:
        """Return the transmitters' positions. They may be saved in rows or in columns."""
        masts = self.numbers("masts")
        if masts is None or 3 not in masts.shape or not np.isfinite(masts).all():
            return []
        rows = masts.reshape(-1, 3) if masts.shape[-1] == 3 else masts.reshape(3, -1).T
        return [(x, y, z) for x, y, z in rows.tolist()]

    def transform(self, rows: int, columns: int, *, is_x_first: bool) -> GeoTransform | None:
        """Return the transform of an array of this size, or None if the file has none to fit."""
        x, y, _ = self.coordinates()
        if x is None or y is None:
            return self._transform_from_sizes(rows, columns)
        if x.ndim == y.ndim == 1:
            if (len(x), len(y)) == (columns + 1, rows + 1):  # They are the cells' borders.
                x, y = (x[:-1] + x[1:]) / 2, (y[:-1] + y[1:]) / 2
            fits = (len(x), len(y)) == (columns, rows)
            return transform_of_centres(x[None, :], y[:, None]) if fits else None
        if is_x_first and x.shape == (columns, rows):
            x, y = x.T, y.T
        return transform_of_centres(x, y) if x.shape == y.shape == (rows, columns) else None

    def _transform_from_sizes(self, rows: int, columns: int) -> GeoTransform | None:
        sides, origin, centre = map(self.numbers, ("cell_size", "origin", "centre"))
        if sides is None or sides.size > 2:
            return None
        if (turn := self.numbers("orientation")) is not None and turn.any():
            raise InputError("The plane is turned or tilted. Save its cell_centers in the file.")
        dx, dy = float(sides.flat[0]), float(sides.flat[-1])
        x = y = 0.0
        if origin is not None and origin.size >= 2:
            x, y = origin.ravel()[:2].tolist()
        elif centre is not None and centre.size >= 2:
            x, y = float(centre.flat[0]) - columns * dx / 2, float(centre.flat[1]) - rows * dy / 2
        return GeoTransform(columns, rows, x, y, dx, dy)

    def _centres(self) -> NDArray[Any] | None:
        """Return Sionna's cell centres as [height, y, x, 3]."""
        centres = self.numbers("centres")
        if centres is None or centres.ndim not in (3, 4) or centres.shape[-1] != 3:
            return None
        return centres.reshape(-1, *centres.shape[-3:])

    def _load(self, role: str, kinds: str) -> NDArray[Any] | None:
        for key in _ROLES[role]:
            if key in self._variables and self._variables[key].dtype.kind in kinds:
                return np.asarray(self._variables[key][()])
        return None


def _unflattened(array: RawArray, options: ImportOptions) -> tuple[RawArray, ImportOptions]:
    """Give the last axis the shape that was asked for. The first of two is then of stations."""
    if options.shape is None:
        return array, options
    if array.shape[-1:] != (math.prod(options.shape),):
        raise InputError(
            f"{option('shape', options.shape)} needs rows of {math.prod(options.shape):,} values, "
            f"but they have {math.prod(array.shape[-1:]):,}."
        )
    if math.prod(array.shape) * array.dtype.itemsize > _MAX_METADATA_BYTES:
        raise InputError(f"The array is too large for {option('shape')}. Save it reshaped.")
    values = np.asarray(array[()]).reshape(*array.shape[:-1], *options.shape)
    axes = options.axes or ("station,y,x" if values.ndim == 3 else None)
    return values, replace(options, axes=axes)


def _axes(shape: tuple[int, ...], metadata: _Metadata, options: ImportOptions) -> tuple[str, ...]:
    """Return the axes as given, or else the only order that fits the other arrays' lengths."""
    # The file's heights win here; otherwise one given height would turn its layers into stations.
    layers = len(metadata.heights_m() or options.heights_m or ()) or None
    stations = len(metadata.texts("names") or metadata.masts_m()) or None
    x, y, _ = metadata.coordinates()
    # If neither count is known, a third axis may be heights or stations.
    can_tell = len(shape) == 2 or (len(shape) <= 4 and (layers or stations))
    if options.axes or not can_tell:
        return axes_of(shape, options.axes, layers)
    rows = columns = None
    if x is not None and y is not None:
        rows, columns = (len(y), len(x)) if x.ndim == 1 else x.shape[:2]
    wanted = {"y": rows, "x": columns, "height": layers or 1, "station": stations}
    fitting = set()
    for rest in permutations(("station", "height"), max(len(shape) - 2, 0)):
        for plane in (("y", "x"), ("x", "y"))[: 1 + (rows != columns)]:
            for order in ((*rest, *plane), (*plane, *rest)):
                size = {"height": 1} | dict(zip(order, shape, strict=False))
                if all(wanted[axis] in (side, None) for axis, side in size.items()):
                    fitting.add(",".join(order))
    return axes_of(shape, fitting.pop() if len(fitting) == 1 else None, layers)


def _transform(
    metadata: _Metadata, order: Sequence[str], size: Mapping[str, int], options: ImportOptions
) -> tuple[GeoTransform | None, bool]:
    """Return the transform with rows counted northward, and whether the array is north-up."""
    transform = metadata.transform(
        size["y"], size["x"], is_x_first=order.index("x") < order.index("y")
    )
    x, _, crs = metadata.coordinates()
    side_m, north_up = options.cell_size_m, options.north_up
    if transform is None:
        if x is not None and (side_m is None or options.origin_m is None):
            raise InputError(
                f"The file's x and y are no regular grid of {size['x']} × {size['y']} cells. "
                f"Check {option('axes')}, or give {option('cell_size_m')} and {option('origin_m')}."
            )
        return None, north_up
    transform = replace(transform, crs=options.crs or crs)
    if transform.dy < 0 and not transform.x_per_row and not transform.y_per_column:
        transform, north_up = with_rows_rising(transform), True
    is_square = transform.is_upright and math.isclose(transform.dx, transform.dy)
    if side_m and is_square and transform.crs is None and not math.isclose(transform.dx, side_m):
        progress.warn(
            f"The file's cells are {transform.dx:g} m wide, but were taken to be {side_m:g} m, "
            f"as {option('cell_size_m')} says."
        )
        transform = replace(transform, dx=side_m, dy=side_m)
    return transform, north_up


def _by_server(best: RawStation, index: RawStation, serving: NDArray[Any]) -> list[RawStation]:
    """Split a best-server signal by the index, from 0, of the station that serves each cell."""
    indices = np.unique(serving[np.isfinite(serving) & (serving >= 0)]).tolist()
    check_station_count(len(indices))

    def read(station: float, layer: int, rows: slice, columns: slice) -> NDArray[Any]:
        where = layer, rows, columns
        return np.ma.MaskedArray(best.read(*where), index.read(*where) != station)

    return [replace(best, name=f"{n + 1:.12g}", read=partial(read, n)) for n in indices]


def _without(read: Read, nodata: float, layer: int, rows: slice, columns: slice) -> NDArray[Any]:
    values = read(layer, rows, columns)
    with np.errstate(over="ignore"):
        return np.ma.MaskedArray(values, np.ma.getdata(values) == float(nodata))


def _key_of(name: str) -> str:
    """Return a variable's name without its struct, case or punctuation."""
    return name_key(name.rsplit(".")[-1])
