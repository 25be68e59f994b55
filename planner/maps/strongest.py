"""Each cell's few strongest stations, for maps with too many stations to keep every signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.common.options import option
from planner.maps.grid import shifted
from planner.maps.masts import Masts
from planner.maps.precision import Ints, Signal, decimal
from planner.maps.station import (
    Box,
    Indices,
    PortableReader,
    RawArray,
    Station,
    groups_of,
    held,
    pick,
    tiles,
)

ARRAYS = ("signal", "station", "rest")


@dataclass(frozen=True, eq=False)
class Strongest:
    """The stations that are kept in each cell, and the sum of the others.

    `signal` (float32) and `station` (int16) are [layer, rank, row, column]: strongest first, then
    in the stations' order, and padded with NaN and -1. The best station of each of the `masts`
    strongest masts is always there; the other ranks hold the strongest of the remaining stations.

    `rest` (float32) is [layer, row, column]: the summed power of the stations that were not kept,
    in the map's unit, or NaN if there are none. On a map of SINR it bounds each of them from above.

    It answers `MapData`'s questions, which that class describes. A station that was not kept
    counts as silent, so no answer is stronger than the truth. Six ranks take 40 bytes a cell and
    layer in memory, and about 30 in a file.
    """

    signal: RawArray
    station: RawArray
    rest: RawArray
    masts: int

    @property
    def ranks(self) -> int:
        """How many stations a cell keeps at most."""
        return self.signal.shape[1]

    def stations(
        self,
        names: Sequence[str],
        masts: Sequence[str | None],
        masts_m: Sequence[tuple[float, float, float] | None],
    ) -> tuple[Station, ...]:
        """Read through once, and return the stations, each cut to where it is kept."""
        # The least and the greatest row, column and signal. The last entry takes the padding.
        least, most = (np.full((3, len(names) + 1), end, np.float32) for end in (np.inf, -np.inf))
        for layer, rows, columns in tiles(self._shape):
            j, i = (each.astype(np.float32).ravel() for each in np.mgrid[rows, columns])
            for rank in range(self.ranks):
                where = (layer, rank, rows, columns)
                kept = self.station[where].ravel().astype(np.intp)
                for n, values in enumerate((j, i, np.nan_to_num(self.signal[where]).ravel())):
                    np.minimum.at(least[n], kept, values)
                    np.maximum.at(most[n], kept, values)
        stations = []
        for index, (name, mast, mast_m) in enumerate(zip(names, masts, masts_m, strict=True)):
            low, high = least[:, index], most[:, index]
            row, column, height, width, signal_range = 0, 0, 0, 0, None
            if np.isfinite(low[0]):
                row, column, height, width = map(int, [*low[:2], *(high - low + 1)[:2]])
                signal_range = (decimal(low[2]), decimal(high[2]))
            read, shape = KeptReader(self, index, row, column), (self._shape[0], height, width)
            dtype = self.signal.dtype
            stations.append(
                Station(name, read, shape, dtype, signal_range, row, column, mast_m, mast)
            )
        return tuple(stations)

    def best_signal(self, box: Box, without: Indices) -> Signal:
        if without:
            return self.best_server(box, without)[0]
        return np.asarray(self.signal[box[0], 0, *box[1:]])

    def best_server(self, box: Box, without: Indices) -> tuple[Signal, Ints]:
        where = (box[0], slice(0, min(len(without) + 1, self.ranks)), *box[1:])
        return _first_standing(self.signal[where], self.station[where], without)

    def strongest_masts(
        self, box: Box, count: int, without: Indices, masts: Masts
    ) -> tuple[Signal, Ints]:
        where = (box[0], slice(None), *box[1:])
        signal, station = self.signal[where], self.station[where]
        mast_of = np.append(masts.of_station, -1).astype(np.int16)
        mast_of[list(without)] = -1
        mast = mast_of[station]
        best = np.full((count, *signal.shape[1:]), np.nan, signal.dtype)
        serving = np.full(best.shape, -1, np.int64)
        found = np.zeros(signal.shape[1:], np.int16)
        for rank in range(self.ranks):
            is_new = (mast[rank] >= 0) & (mast[:rank] != mast[rank]).all(axis=0)
            for place in range(min(rank + 1, count)):
                takes = is_new & (found == place)
                np.copyto(best[place], signal[rank], where=takes)
                np.copyto(serving[place], station[rank], where=takes)
            found += is_new
        return best, serving

    def heard_in(self, cells: Ints) -> tuple[Signal, Ints]:
        return pick(self.signal, *cells.T), pick(self.station, *cells.T).astype(np.int64)

    def best_in(self, cells: Ints, without: Indices) -> tuple[Signal, Ints]:
        signal, station = self.heard_in(cells)
        return _first_standing(signal.T, station.T, without)

    def reaching(self, box: Box, lowest: np.floating[Any]) -> Iterator[tuple[int, Ints, Ints]]:
        where = (box[0], slice(None), *box[1:])
        j, i, rank = np.nonzero(np.moveaxis(self.signal[where] >= lowest, 0, -1))
        station = self.station[where][rank, j, i]
        for cells in groups_of(station):
            yield int(station[cells[0]]), j[cells], i[cells]

    def doubt_about(self, count: int, without: Indices, masts: Masts) -> str | None:
        failed = np.unique(masts.of_station[list(without)])
        are_whole = np.isin(masts.of_station, failed).sum() == len(without)
        if (
            len(masts.of_station) <= self.ranks
            or (are_whole and min(count + len(failed), len(masts.names)) <= self.masts)
            or (count == 1 and len(without) <= self.ranks - self.masts)
        ):
            return None
        return (
            f"The map keeps only {self.ranks} stations a cell, among them the best of each of its "
            f"{self.masts} strongest masts. This question may need others, which count as silent: "
            "the answer is safe, but may close cells that are open. To keep more, simulate with a "
            f"higher {option('strongest')}."
        )

    def cropped(self, rows: slice, columns: slice) -> Self:
        """Return a view of some rows and columns."""
        signal, station, rest = (_Window(getattr(self, key), rows, columns) for key in ARRAYS)
        return replace(self, signal=signal, station=station, rest=rest)

    def in_memory(self, layers: range) -> Self:
        """Return the same store, with some layers read once and held."""
        signal, station, rest = (held(getattr(self, key), layers) for key in ARRAYS)
        return replace(self, signal=signal, station=station, rest=rest)

    def tiles(self) -> Iterator[tuple[str, tuple[Any, ...], NDArray[Any]]]:
        """Yield all that is stored, a tile at a time: its dataset's name, an index, and values."""
        for layer, rows, columns in tiles(self._shape):
            for rank in range(self.ranks):
                where = (layer, rank, rows, columns)
                yield "strongest/signal", where, self.signal[where]
                yield "strongest/station", where, self.station[where]
            yield "strongest/rest", (layer, rows, columns), self.rest[layer, rows, columns]

    @property
    def _shape(self) -> tuple[int, int, int]:
        layers, rows, columns = self.rest.shape
        return layers, rows, columns

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {key: _portable(getattr(self, key)) for key in ARRAYS}

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(**self.__getstate__())  # The arrays never change, so copies share them.


@dataclass(frozen=True, eq=False)
class KeptReader(PortableReader):
    """Reads a station's signal where it is kept. Its window starts at `row` and `column`."""

    strongest: Strongest
    station: int
    row: int
    column: int

    def __call__(self, layer: int, rows: slice, columns: slice) -> Signal:
        where = (layer, slice(None), shifted(rows, self.row), shifted(columns, self.column))
        is_own = self.strongest.station[where] == self.station
        signal: Signal = np.fmax.reduce(np.where(is_own, self.strongest.signal[where], np.nan))
        return signal


@dataclass(frozen=True, eq=False)
class _Window:
    """Some rows and columns of an array. It takes an index for every axis."""

    array: RawArray
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, ...]:
        sides = (span.stop - span.start for span in (self.rows, self.columns))
        return (*self.array.shape[:-2], *sides)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def __getitem__(self, key: Any) -> Any:
        *first, rows, columns = key
        return self.array[
            *first, shifted(rows, self.rows.start), shifted(columns, self.columns.start)
        ]


def _first_standing(signal: Signal, station: NDArray[Any], without: Indices) -> tuple[Signal, Ints]:
    """Return the first rank, along axis 0, whose station has not failed."""
    best, serving = np.full_like(signal[0], np.nan), np.full(signal.shape[1:], -1, np.int64)
    stands = ~np.isin(station, list(without))
    for rank in reversed(range(len(signal))):
        is_kept = stands[rank] & (station[rank] >= 0)
        np.copyto(best, signal[rank], where=is_kept)
        np.copyto(serving, station[rank], where=is_kept)
    return best, serving


def _portable(array: RawArray) -> RawArray:
    """Return an array that can be pickled for another process."""
    if isinstance(array, np.ndarray | PortableReader):
        return array
    return np.asarray(array[tuple(slice(0, side) for side in array.shape)])
