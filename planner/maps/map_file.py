"""The map file: HDF5 1.10 or later, with checksums on every dataset.

The attribute `format` is "planner-radio-map", and `format_version` is the oldest format that holds
the map. Format 2 adds the ground, named masts and the strongest stations. The datasets are:

    header             JSON as bytes, with the keys below
    buildings          JSON as bytes: a list of `name`, `height_m` and `rings`, lists of [x, y]
    signal/N           the window of station N (from 0) as [layer, row, column], if it has data
    strongest/signal   in place of `signal/N`, with `strongest/station` and `strongest/rest`: the
                       arrays that `Strongest` describes
    ground             the elevation model's samples in metres, as [row, column]

Rows rise with y, and NaN is no data or a void. The keys of the header are:

    unit               the stored unit
    grid               `columns`, `rows`, `cell_size_m`, and the lower-left corner `x_m`, `y_m`
    heights_m          the layers' heights above the ground, rising
    crs                the place on Earth, in a form that PROJ reads, or null
    dtype              "float32" or "float64"; see `precision` for what a float32 stands for
    stations           each one's `name`, `signal_range`, `mast` and `mast_m` as in `Station`, and
                       its window: the first `row` and `column`, and how many `rows` and `columns`
    best_server_only   whether each station keeps only the cells that it serves
    made_by            how the map was made: `command`, and that command's own keys
    terrain            `transform`, `map_crs`, `sources` and `credit` as in `Terrain`, or null
    strongest          `ranks` and `masts`, or null
    content_hash       a SHA-256 of the grid, unit, heights, CRS, buildings, signals, ground and
                       named masts

A file of format 1 may lack `mast`, `terrain` and `strongest`. The ground stays in the elevation
model's own coordinate system, `transform.crs`, where null means the map's metres and longitudes may
run past 180°. With u = column + 0.5 and v = row + 0.5, a sample lies at

    x + u * dx + v * x_per_row,    y + u * y_per_column + v * dy
"""

import json
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from weakref import WeakSet

import h5py
import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.common.files import written_whole
from planner.maps.geotransform import GeoTransform
from planner.maps.grid import Grid
from planner.maps.map_data import CHUNK, MapData
from planner.maps.masts import implied_mast
from planner.maps.obstacle import Obstacle
from planner.maps.station import PortableReader, RawArray, Station
from planner.maps.strongest import ARRAYS, KeptReader, Strongest
from planner.maps.terrain import Terrain

FORMAT = "planner-radio-map"
FORMAT_VERSION = 2
MAX_JSON_BYTES = 1_000_000_000  # Of the header, and of the buildings.

# Inflating is slower than planning, so only maps with few values are compressed. So are the
# indices of stations, which shrink to a small part.
_MAX_COMPRESSED_VALUES = 4_000_000
_MAX_PADDING = 0.03  # The share by which chunks may reach past a dataset's edge.
# Each station has a cache of chunks, by default of 8 MB since HDF5 2.0.
_CACHE_BYTES = 1 << 20
# Two writes within one tick of the system's clock leave a file with the same times.
_CLOCK_TICK_S = 0.01

_open_files: "WeakSet[_OpenFile]" = WeakSet()


def read_map_file(path: Path, name: str | None = None) -> MapData:
    """Open a map file. The signal is read on demand, from the result's `source`."""
    opened = _OpenFile(path)
    map_file = MapFile(path.absolute(), opened.content_hash, opened.version, opened)
    map_data = opened.map_data(map_file, path.stem if name is None else name)
    object.__setattr__(map_data, "source", map_file)
    return map_data


def write_map_file(map_data: MapData, path: Path, *, overwrite: bool) -> None:
    """Write a map file, a tile at a time."""
    with (
        written_whole(path, overwrite=overwrite) as draft,
        # From version 1.10 on, HDF5 keeps checksums of its own structures.
        h5py.File(draft, "w", libver=("v110", "v110"), locking=False, rdcc_nbytes=0) as file,
    ):
        file.create_group("signal")
        datasets = {
            key: _create_dataset(file, key, array, map_data.stored_values)
            for key, array in _signal_arrays(map_data).items()
        }

        def write_tile(key: str, where: Any, tile: NDArray[Any]) -> None:
            if not np.isnan(tile).all():
                datasets[key][where] = tile

        content_hash = map_data.hash_content(write_tile)
        if map_data.terrain:
            samples = map_data.terrain.samples
            _create_dataset(file, "ground", samples, samples.size)[:] = samples
        _write_json(file, "header", _header(map_data, content_hash))
        _write_json(file, "buildings", [_building_entry(each) for each in map_data.buildings])
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = format_version(map_data)


def format_version(map_data: MapData) -> int:
    """Return the oldest format that holds a map, which is the one in which it is written."""
    names_masts = any(
        each.mast not in (None, implied_mast(each.name)) for each in map_data.stations
    )
    return 2 if map_data.terrain or map_data.strongest or names_masts else 1


def is_map_file(path: Path) -> bool:
    """Say whether a file is meant as a map file, though it may be damaged."""
    try:
        with open_hdf5(path, _CACHE_BYTES) as file:
            return bool(file.attrs.get("format") == FORMAT.encode())
    except OSError:
        return path.suffix.lower() == ".h5"


def open_hdf5(path: Path, cache_bytes: int) -> h5py.File:
    """Open an HDF5 file for reading, with `cache_bytes` of chunks for each dataset."""
    try:
        # HDF5 refuses a file that the process has open with other locking, as a notebook may.
        return h5py.File(path, "r", rdcc_nbytes=cache_bytes)
    except OSError:
        # Some network file systems have no locks.
        return h5py.File(path, "r", rdcc_nbytes=cache_bytes, locking=False)


@dataclass(eq=False)
class MapFile:
    """A map file that must keep one content. It opens on demand, and a copy starts closed.

    `version` is the size and modification time at which the file was known to have that content.
    """

    path: Path
    content_hash: str
    version: tuple[int, int]
    _opened: "_OpenFile | None" = None

    def load(self) -> MapData:
        """Return the map, with stations that read from this file."""
        return self._current().map_data(self)

    def read(self, array: "_Dataset", where: Any) -> NDArray[Any]:
        """Return part of a dataset, or refuse if the file now has other content."""
        opened = self._current()
        values = opened.read(array, where)
        if not opened.is_current():
            raise _changed(self.path)
        return values

    def close(self) -> None:
        """Let go of the file until the next read."""
        if self._opened:
            self._opened.file.close()

    def _current(self) -> "_OpenFile":
        if self._opened and self._opened.is_current():
            return self._opened
        self.close()
        opened = _OpenFile(self.path)
        with opened.closed_on_error():
            # A program that edits the signal leaves the old hash in the header.
            if opened.content_hash != self.content_hash or (
                opened.version != self.version
                and opened.map_data(opened).hash_content() != self.content_hash
            ):
                raise _changed(self.path)
        self._opened, self.version = opened, opened.version
        return opened

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": None}


class _OpenFile:
    """One opening of a map file, which is good until something writes to the file."""

    def __init__(self, path: Path) -> None:
        # HDF5 shares its caches among all openings of a file, so none may be out of date.
        for other in list(_open_files):
            if not other.is_current():
                other.file.close()
        self.path, self._process = path, os.getpid()
        self.file: h5py.File = _open_checked(path)
        self._datasets: dict[str, h5py.Dataset] = {}
        with self.closed_on_error():
            self._descriptor = self.file.id.get_vfd_handle()
            self._status = os.fstat(self._descriptor)
            self.version = (self._status.st_size, self._status.st_mtime_ns)
            if 0 <= (age_s := time.time() - self._status.st_ctime) < _CLOCK_TICK_S:
                time.sleep(_CLOCK_TICK_S - age_s)
            _check_format(self.file, path)
            self._header = _read_json(self.file, "header")
            self.content_hash: str = self._header["content_hash"]
        self._absolute_path = path.absolute()
        _open_files.add(self)

    def is_current(self) -> bool:
        """Say whether this process has the file open, and it is as it was when it was opened."""
        if not self.file or self._process != os.getpid():
            return False
        status = os.fstat(self._descriptor)
        if (status.st_size, status.st_mtime_ns) != self.version:
            return False
        if status.st_ctime_ns == self._status.st_ctime_ns:
            return True
        # Moving, deleting or replacing an open file sets that time too, but keeps its content.
        path = self._absolute_path
        return not (path.exists() and os.path.samestat(status, path.stat()))

    def read(self, array: "_Dataset", where: Any) -> NDArray[Any]:
        with self.closed_on_error():
            if array.key not in self._datasets:
                if self.file[array.key].shape != array.shape:
                    raise _damaged(self.path)
                self._datasets[array.key] = self.file[array.key]
            values: NDArray[Any] = self._datasets[array.key][where]
        return values

    def map_data(self, file: "MapFile | _OpenFile", name: str = "map") -> MapData:
        """Return the map, with stations that read from `file`."""
        with self.closed_on_error():
            buildings = _read_json(self.file, "buildings")
            return _map_data(self._header, buildings, self._terrain(), file, name)

    def _terrain(self) -> Terrain | None:
        if not (entry := self._header.get("terrain")):
            return None
        transform, ground = GeoTransform(**entry["transform"]), self.file["ground"]
        if ground.shape != (transform.rows, transform.columns):
            raise _damaged(self.path)
        return Terrain(
            ground[:], transform, entry["map_crs"], tuple(entry["sources"]), entry["credit"]
        )

    @contextmanager
    def closed_on_error(self) -> Iterator[None]:
        """Close the file on a refusal, and turn the errors that damage causes into one."""
        try:
            yield
        except (OSError, LookupError, TypeError, ValueError, RuntimeError) as error:
            self.file.close()
            if isinstance(error, InputError):
                raise
            raise _damaged(self.path) from error


@dataclass(frozen=True)
class _Dataset(PortableReader):
    """A dataset of the map file. Calling it is the same as slicing it."""

    file: MapFile | _OpenFile
    key: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, where: Any) -> NDArray[Any]:
        return self.file.read(self, where)

    def __call__(self, *where: int | slice) -> NDArray[Any]:
        return self[where]


def _open_checked(path: Path) -> h5py.File:
    if not path.is_file():
        raise InputError(f"There is no map file {path}.")
    try:
        if not h5py.is_hdf5(path):
            raise _not_a_map(path)
        return open_hdf5(path, _CACHE_BYTES)
    except PermissionError as error:
        raise InputError(f"You may not read {path}.") from error
    except OSError as error:
        raise _damaged(path) from error


def _check_format(file: h5py.File, path: Path) -> None:
    version = file.attrs.get("format_version")
    if version is None or file.attrs.get("format") != FORMAT.encode():
        raise _not_a_map(path)
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this planner reads "
            f"({FORMAT_VERSION}). Upgrade the planner."
        )


def _signal_arrays(map_data: MapData) -> dict[str, RawArray | Station]:
    if map_data.strongest:
        return {f"strongest/{key}": getattr(map_data.strongest, key) for key in ARRAYS}
    return {f"signal/{n}": each for n, each in enumerate(map_data.stations) if each.signal_range}


def _create_dataset(
    file: h5py.File, key: str, like: RawArray | Station, all_values: int
) -> h5py.Dataset:
    *planes, rows, columns = like.shape
    is_small, holds_indices = all_values <= _MAX_COMPRESSED_VALUES, like.dtype.kind == "i"
    return file.create_dataset(
        key,
        like.shape,
        like.dtype,
        chunks=(*[1] * len(planes), _chunk_side(rows), _chunk_side(columns)),
        fillvalue=-1 if holds_indices else np.nan,
        fletcher32=True,
        compression=(4 if is_small else 1 if holds_indices else None),  # A level of gzip.
        shuffle=is_small or holds_indices,
    )


def _chunk_side(side: int) -> int:
    """Return `CHUNK`, or a side that divides more evenly: HDF5 stores the last chunk whole."""
    count = math.ceil(side / CHUNK)
    is_snug = count > 1 and count * CHUNK <= (1 + _MAX_PADDING) * side
    return CHUNK if is_snug else math.ceil(side / count)


def _header(map_data: MapData, content_hash: str) -> dict[str, Any]:
    strongest = map_data.strongest
    return {
        "content_hash": content_hash,
        "unit": map_data.unit,
        "grid": asdict(map_data.grid),
        "heights_m": map_data.heights_m,
        "crs": map_data.crs,
        "dtype": map_data.dtype.name,
        "best_server_only": map_data.best_server_only,
        "made_by": dict(map_data.made_by),
        "stations": [
            {
                "name": station.name,
                "row": station.row,
                "column": station.column,
                "rows": station.shape[1],
                "columns": station.shape[2],
                "signal_range": station.signal_range,
                "mast_m": station.mast_m and [float(value) for value in station.mast_m],
                "mast": station.mast,
            }
            for station in map_data.stations
        ],
        "terrain": map_data.terrain and _terrain_entry(map_data.terrain),
        "strongest": strongest and {"ranks": strongest.ranks, "masts": strongest.masts},
    }


def _terrain_entry(terrain: Terrain) -> dict[str, Any]:
    return {
        "transform": asdict(terrain.transform),
        "map_crs": terrain.map_crs,
        "sources": terrain.sources,
        "credit": terrain.credit,
    }


def _building_entry(building: Obstacle) -> dict[str, Any]:
    rings = [ring.tolist() for ring in building.rings]
    return {"name": building.name, "height_m": float(building.height_m), "rings": rings}


def _strongest(header: Any, file: MapFile | _OpenFile) -> Strongest | None:
    if not (entry := header.get("strongest")):
        return None
    layers, sides = len(header["heights_m"]), (header["grid"]["rows"], header["grid"]["columns"])
    ranked, dtype = (layers, entry["ranks"], *sides), np.dtype(header["dtype"])
    return Strongest(
        _Dataset(file, "strongest/signal", ranked, dtype),
        _Dataset(file, "strongest/station", ranked, np.dtype(np.int16)),
        _Dataset(file, "strongest/rest", (layers, *sides), dtype),
        entry["masts"],
    )


def _station(
    header: Any, index: int, strongest: Strongest | None, file: MapFile | _OpenFile
) -> Station:
    entry, dtype = header["stations"][index], np.dtype(header["dtype"])
    shape = (len(header["heights_m"]), entry["rows"], entry["columns"])
    return Station(
        entry["name"],
        KeptReader(strongest, index, entry["row"], entry["column"])
        if strongest
        else _Dataset(file, f"signal/{index}", shape, dtype),
        shape,
        dtype,
        entry["signal_range"] and tuple(entry["signal_range"]),
        entry["row"],
        entry["column"],
        entry["mast_m"] and tuple(entry["mast_m"]),
        entry.get("mast"),
    )


def _map_data(
    header: Any, footprints: Any, terrain: Terrain | None, file: MapFile | _OpenFile, name: str
) -> MapData:
    strongest = _strongest(header, file)
    stations = tuple(_station(header, n, strongest, file) for n in range(len(header["stations"])))
    buildings = tuple(
        Obstacle(tuple(map(np.array, entry["rings"])), entry["height_m"], entry["name"])
        for entry in footprints
    )
    return MapData(
        Grid(**header["grid"]),
        header["unit"],
        tuple(header["heights_m"]),
        stations,
        header["crs"],
        buildings,
        header["best_server_only"],
        header["made_by"],
        name,
        header["content_hash"],
        terrain,
        strongest,
    )


def _write_json(file: h5py.File, key: str, value: object) -> None:
    # As bytes in a dataset, which can carry a checksum; an HDF5 string cannot.
    text = np.frombuffer(json.dumps(value, allow_nan=False).encode(), np.uint8)
    file.create_dataset(key, data=text, fletcher32=True, compression="gzip")


def _read_json(file: h5py.File, key: str) -> Any:
    if file[key].nbytes > MAX_JSON_BYTES:
        raise InputError(f"{file.filename} has more than {MAX_JSON_BYTES:,} bytes in its {key}.")
    return json.loads(file[key][:].tobytes())


def _not_a_map(path: Path) -> InputError:
    return InputError(f"{path} is not a map file. Make one from it with `planner import`.")


def _changed(path: Path) -> InputError:
    return InputError(f"The map file {path} has changed since it was opened. Open it again.")


def _damaged(path: Path) -> InputError:
    return InputError(f"The map file {path} is truncated or damaged. Copy or make it again.")
