"""Everything that a radio map holds, as the rest of the package reads it."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import as_number, option, refusal
from planner.common.wording import numbers
from planner.maps.grid import MAX_LAYERS, MAX_STATIONS, Grid, spans
from planner.maps.masts import Masts, mast_name
from planner.maps.obstacle import Obstacle, digest_of, standing_on
from planner.maps.precision import Ints, Signal, as_decimal, canonical
from planner.maps.station import ArrayReader, Box, Indices, Station, held
from planner.maps.strongest import ARRAYS, KeptReader, Strongest
from planner.maps.terrain import Terrain
from planner.maps.units import STORED_UNIT
from planner.maps.windows import Windows

LAYER_MATCH_M = 0.001  # A height this near to a layer's names that layer.
BAND_CELLS = 4_000_000
CHUNK = 256  # The usual side of a map file's chunks. Bands end at their edges.

NONE: Indices = frozenset()

_LEFT_IN_FILE = ("stations", "buildings", "terrain", "strongest")


class Source(Protocol):
    """The map file from which a copy of a map gets its stations, buildings and ground back."""

    def load(self) -> "MapData": ...

    def close(self) -> None: ...


@dataclass(frozen=True, eq=False, repr=False)
class MapData:
    """The content of a radio map: each station's signal, on one grid.

    Users hold it inside a `RadioMap`, whose interface is frozen; this one may change.

    `crs` places it on Earth, in any form that PROJ reads. `best_server_only` marks a map whose
    stations each keep only the cells that they serve. `made_by` records, as JSON values, how the
    map was made; its "command" is "import", "simulate", "survey" or "sinr".

    Each station holds its own window of the signal, unless the map keeps only each cell's
    `strongest`. Ask the methods below for signals: they are right and fast for both kinds.

    Maps of one name and content hash are equal. A map with a `source` is copied and pickled without
    its stations, buildings and ground, and reads them from the file when they are first used.
    """

    grid: Grid
    unit: str
    heights_m: tuple[float, ...]
    stations: tuple[Station, ...]
    crs: str | None = None
    buildings: tuple[Obstacle, ...] = field(default_factory=tuple)
    best_server_only: bool = False
    made_by: Mapping[str, Any] = field(default_factory=dict)
    name: str = "map"
    stored_hash: str | None = None  # Set by the map file alone: clear it in a changed copy.
    # A plain default would be a class attribute, and a copy would find that and not its file.
    terrain: Terrain | None = field(default_factory=lambda: None)
    strongest: Strongest | None = field(default_factory=lambda: None)
    source: Source | None = field(default=None, init=False)  # `replace` drops it.

    def __post_init__(self) -> None:
        object.__setattr__(self, "heights_m", tuple(map(float, self.heights_m)))
        check_heights(self.heights_m)
        check_station_count(len(self.stations))
        if self.unit not in STORED_UNIT.values():
            raise InputError(f"A map cannot be stored in the unit {self.unit!r}.")
        if not (isinstance(self.name, str) and self.name.strip()):
            raise refusal("name", "text that is not blank", self.name)
        object.__setattr__(self, "name", str(self.name))
        name, uses = Counter(self.station_names).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{uses} stations are named {name!r}; each needs a name of its own.")
        for station in self.stations:
            layers, rows, columns = station.shape
            if not (
                layers == len(self.heights_m)
                and 0 <= station.row <= self.grid.rows - rows
                and 0 <= station.column <= self.grid.columns - columns
            ):
                raise InputError(f"Station {station.name!r} does not fit the map's grid.")
        if any(station.dtype != self.dtype for station in self.stations):
            object.__setattr__(self, "stations", tuple(map(_widened, self.stations)))

    @cached_property
    def station_names(self) -> tuple[str, ...]:
        """The stations' names, in order."""
        return tuple(station.name for station in self.stations)

    @cached_property
    def masts(self) -> Masts:
        """The masts, and which stations stand on each."""
        return Masts.of(self.stations)

    @cached_property
    def standing_buildings(self) -> tuple[Obstacle, ...]:
        """The buildings as they stand on the ground."""
        return standing_on(self.buildings, self.terrain)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The float type of every station's signal."""
        return np.result_type(*{station.dtype for station in self.stations})

    @cached_property
    def signal_range(self) -> tuple[float, float] | None:
        """The weakest and strongest value of any station, or None if there is no data."""
        ends = [end for station in self.stations for end in station.signal_range or ()]
        return (min(ends), max(ends)) if ends else None

    @cached_property
    def content_hash(self) -> str:
        """A SHA-256 of all that bears on a route: the same in memory and in a file."""
        return self.stored_hash or self.hash_content()

    @property
    def stored_values(self) -> int:
        """How many values the signal takes to store."""
        if self.strongest:
            return sum(math.prod(getattr(self.strongest, key).shape) for key in ARRAYS)
        return sum(math.prod(station.shape) for station in self.stations)

    def hash_content(self, visit: Callable[[str, Any, NDArray[Any]], None] | None = None) -> str:
        """Work out the content hash. `visit` gets each tile, after its dataset's name and index."""
        windows = [(s.name, s.row, s.column, s.shape) for s in self.stations]
        header = [astuple(self.grid), self.unit, self.heights_m, self.crs, windows]
        # What format 1 could not hold counts only where it is present, so that its hashes stand.
        if self.terrain:
            header.append(self.terrain.digest)
        if any(station.mast is not None for station in self.stations):
            unnamed = Masts.of([replace(station, mast=None) for station in self.stations])
            if not np.array_equal(unnamed.of_station, self.masts.of_station):
                header.append(self.masts.of_station.tolist())
        digest = hashlib.sha256((json.dumps(header) + digest_of(self.buildings)).encode())
        label = "Writing the map" if visit else "Hashing the map"
        with progress.task(label, self.stored_values) as advance:
            for dataset, where, values in self._signals.tiles():
                values = canonical(values)
                digest.update(values.data)
                if visit:
                    visit(dataset, where, values)
                advance(values.size)
        return digest.hexdigest()

    def cropped(self, rows: slice, columns: slice) -> "MapData":
        """Return a view of some rows and columns, in the same metres and with the same stations."""
        size_m = self.grid.cell_size_m
        x_m, y_m = self.grid.x_m + columns.start * size_m, self.grid.y_m + rows.start * size_m
        return replace(
            self,
            grid=Grid(columns.stop - columns.start, rows.stop - rows.start, size_m, x_m, y_m),
            stations=tuple(station.cropped(rows, columns) for station in self.stations),
            strongest=self.strongest and self.strongest.cropped(rows, columns),
            stored_hash=None,
        )

    def in_memory(self, layers: range) -> "MapData":
        """Return an equal map with no `source` that holds some layers. A pickle has only those."""
        known_hash = self.stored_hash or vars(self).get("content_hash")
        if not known_hash:  # Working it out takes every layer.
            layers = range(len(self.heights_m))
        strongest = self.strongest and self.strongest.in_memory(layers)
        stations = tuple(
            replace(each, read=KeptReader(strongest, index, each.row, each.column))
            if strongest
            else replace(each, read=ArrayReader(held(each.array, layers)))
            for index, each in enumerate(self.stations)
        )
        return replace(self, stations=stations, strongest=strongest, stored_hash=known_hash)

    def layer_at(self, height_m: float | None) -> int:
        """Return the index of the layer at a height. None stands for the map's only layer."""
        if height_m is None:
            if len(self.heights_m) > 1:
                raise InputError(
                    f"The map has several heights: {numbers(self.heights_m)} m. "
                    f"Choose one with {option('height_m')}."
                )
            return 0
        height_m = as_number(height_m, "height_m", unit="m")
        layer = min(range(len(self.heights_m)), key=lambda k: abs(self.heights_m[k] - height_m))
        if not abs(self.heights_m[layer] - height_m) <= LAYER_MATCH_M:
            raise InputError(
                f"The map has no layer at {height_m:g} m. "
                f"Its heights are {numbers(self.heights_m)} m; give one as {option('height_m')}."
            )
        return layer

    def bands(self, multiple_of: int = 1) -> list[slice]:
        """Cut the rows into bands that are small enough to hold in memory."""
        rows = max(BAND_CELLS // self.grid.columns, 1)
        rows = max(rows // CHUNK, 1) * CHUNK if rows > CHUNK // 4 else rows
        return spans(0, self.grid.rows, max(rows // multiple_of, 1) * multiple_of)

    def stations_named(self, name: str) -> frozenset[int]:
        """Return the index of the station with a name, and those of the mast with that name."""
        found = {index for index, each in enumerate(self.station_names) if each == name}
        for index, station in enumerate(self.stations):
            if station.name != name and mast_name(station) == name:
                found.update(self.masts.stations_on(self.masts.of_station[index]))
        return frozenset(found)

    def best_signal(
        self, layer: int, rows: slice, columns: slice | None = None, without: Indices = NONE
    ) -> Signal:
        """Return the best-server signal as [row, column], NaN for no data. Do not change it.

        The stations in `without` count as failed, here and in the methods below.
        """
        return self._signals.best_signal(self._box(layer, rows, columns), without)

    def best_server(
        self, layer: int, rows: slice, columns: slice | None = None, without: Indices = NONE
    ) -> tuple[Signal, Ints]:
        """Return `best_signal` and the index of the first station that attains it, or -1."""
        return self._signals.best_server(self._box(layer, rows, columns), without)

    def strongest_masts(
        self, layer: int, rows: slice, columns: slice | None, count: int, without: Indices = NONE
    ) -> tuple[Signal, Ints]:
        """Return the signal and index of the best station of each of the `count` strongest masts.

        Both are [rank, row, column], with NaN and -1 where fewer masts are heard. Rank 0 is
        `best_server`.
        """
        box = self._box(layer, rows, columns)
        return self._signals.strongest_masts(box, count, without, self.masts)

    def heard_in(self, cells: Ints) -> tuple[Signal, Ints]:
        """Return the signal and index of every station known in cells [n, (layer, row, column)].

        Both are [n, k], strongest first and then in the stations' order, and padded with NaN and
        -1 to a k of at least 1. The cells must lie on the map.
        """
        return self._signals.heard_in(np.asarray(cells, np.int64).reshape(-1, 3))

    def best_in(self, cells: Ints, without: Indices = NONE) -> tuple[Signal, Ints]:
        """Return `best_server` in scattered cells, which are as for `heard_in`."""
        return self._signals.best_in(np.asarray(cells, np.int64).reshape(-1, 3), without)

    def reaching(
        self, layer: int, rows: slice, lowest: np.floating[Any], without: Indices = NONE
    ) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield, in order, each station that is at least `lowest` somewhere in a band of rows.

        With its index come the rows, counted within the band, and the columns of those cells.
        """
        found = self._signals.reaching(self._box(layer, rows, None), lowest)
        return (each for each in found if each[0] not in without)

    def doubt_about(self, count: int, without: Indices = NONE) -> str | None:
        """Return a warning if `strongest_masts` may be too weak, for want of stations not kept."""
        return self.strongest.doubt_about(count, without, self.masts) if self.strongest else None

    @property
    def _signals(self) -> Strongest | Windows:
        return self.strongest or Windows(self.stations, self.dtype)

    def _box(self, layer: int, rows: slice, columns: slice | None) -> Box:
        return layer, rows, columns or slice(0, self.grid.columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MapData):
            return NotImplemented
        return self is other or (self.name, self.content_hash) == (other.name, other.content_hash)

    def __hash__(self) -> int:
        return hash((self.name, self.grid))  # The content hash would read the whole signal.

    def __getstate__(self) -> dict[str, Any]:
        left_out = ("standing_buildings", *(_LEFT_IN_FILE if self.source else ()))
        return {key: value for key, value in vars(self).items() if key not in left_out}

    if not TYPE_CHECKING:  # Otherwise mypy would accept any misspelt attribute.

        def __getattr__(self, name):
            if name not in _LEFT_IN_FILE or not self.source:
                raise AttributeError(f"'MapData' object has no attribute {name!r}")
            loaded = self.source.load()
            vars(self).update({key: getattr(loaded, key) for key in _LEFT_IN_FILE})
            return vars(self)[name]


def check_heights(heights_m: tuple[float, ...]) -> None:
    """Refuse heights that are too many, not finite, or not rising."""
    if not 1 <= len(heights_m) <= MAX_LAYERS:
        raise refusal("heights_m", f"1 to {MAX_LAYERS:,} heights", len(heights_m))
    if not all(map(math.isfinite, heights_m)) or any(a >= b for a, b in pairwise(heights_m)):
        raise refusal("heights_m", "finite, distinct and rising", heights_m)


def check_station_count(count: int) -> None:
    """Refuse a map with no stations or too many."""
    if not 1 <= count <= MAX_STATIONS:
        raise InputError(f"A map has 1 to {MAX_STATIONS:,} stations, not {count:,}.")


def _widened(station: Station) -> Station:
    return replace(
        station, read=lambda *where: as_decimal(station.read(*where)), dtype=np.dtype(np.float64)
    )
