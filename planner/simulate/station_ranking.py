"""Choosing the strongest stations of each cell in a box, as their signals arrive."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints, Signal

Indices = NDArray[np.int16]


class StationRanking:
    """Keeps `ranks` stations in each cell, and the summed power of the rest.

    They are the best station of each of the `masts` strongest masts, and the strongest others.
    `mast_of` gives each station's mast. `db_per_unit` is the decibels in one unit of the signal.
    """

    def __init__(
        self, shape: tuple[int, int, int], ranks: int, masts: int, mast_of: Ints, db_per_unit: float
    ) -> None:
        self._shape, self._masts, self._mast_of = shape, masts, mast_of
        self._log_per_unit = db_per_unit * math.log(10) / 10
        # Each cell has one spare rank, which holds a newcomer until some station is dropped.
        self._signal = np.full((math.prod(shape), ranks + 1), -np.inf, np.float32)
        self._station = np.full(self._signal.shape, -1, np.int16)
        self._rest = np.zeros(len(self._signal))
        self._floor = np.full(len(self._signal), -np.inf, np.float32)

    def add(self, stations: list[int], rows: Ints, columns: Ints, signal: Signal) -> None:
        """Take in `signal[station, layer, n]`, which is heard in the cells of the box given."""
        layers, height, width = self._shape
        state = (self._signal, self._station, self._rest, self._floor)
        rules = (self._mast_of, self._masts, self._log_per_unit)
        for layer in range(layers):
            cells = (layer * height + rows) * width + columns
            for station, heard in zip(stations, signal[:, layer], strict=True):
                _add(*state, *rules, station, cells, heard)

    def arrays(self) -> tuple[Signal, Indices, Signal]:
        """Return the `signal`, `station` and `rest` of a `Strongest`."""
        signal, station = self._by_rank(self._signal), self._by_rank(self._station)
        signal[station < 0] = np.nan
        rest = np.log(np.where(self._rest > 0, self._rest, np.nan)) / self._log_per_unit
        return signal, station, rest.astype(np.float32).reshape(self._shape)

    def _by_rank(self, by_cell: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(np.moveaxis(by_cell[:, :-1].reshape(*self._shape, -1), -1, 1))


@compiled
def _add(
    signal: Signal,
    station: Indices,
    rest: Floats,
    floor: Signal,
    mast_of: Ints,
    masts: int,
    log_per_unit: float,
    newcomer: int,
    cells: Ints,
    heard: Signal,
) -> None:
    """Rank one station in some cells. Below a cell's `floor`, it cannot be kept."""
    for n in range(len(cells)):
        cell, dropped = unsigned(cells[n]), heard[n]
        if dropped >= floor[cell]:
            _insert(signal[cell], station[cell], dropped, newcomer)
            dropped, floor[cell] = _drop_one(signal[cell], station[cell], mast_of, masts)
        if dropped > -np.inf:
            rest[cell] += math.exp(dropped * log_per_unit)


@compiled
def _insert(signal: Signal, station: Indices, value: float, newcomer: int) -> None:
    rank = len(signal) - 1
    while rank > 0 and (
        signal[rank - 1] < value or (signal[rank - 1] == value and station[rank - 1] > newcomer)
    ):
        signal[rank], station[rank] = signal[rank - 1], station[rank - 1]
        rank -= 1
    signal[rank], station[rank] = value, newcomer


@compiled
def _drop_one(signal: Signal, station: Indices, mast_of: Ints, masts: int) -> tuple[float, float]:
    """Free the spare rank. Return the dropped signal and the cell's new floor, or -inf for none.

    The weakest station goes that is not the best of one of the `masts` strongest masts.
    """
    spare = len(signal) - 1
    if station[spare] < 0:
        return -np.inf, -np.inf
    found, weakest = 0, spare
    for rank in range(spare + 1):
        is_best = True
        for stronger in range(rank):
            is_best &= mast_of[station[stronger]] != mast_of[station[rank]]
        found += is_best
        if not is_best:
            weakest = rank
        elif found == masts:
            weakest = spare if rank < spare else weakest
            break
    dropped = signal[weakest]
    for rank in range(weakest, spare):
        signal[rank], station[rank] = signal[rank + 1], station[rank + 1]
    return dropped, signal[spare - 1] if found == masts else -np.inf
