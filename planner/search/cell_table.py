"""The cells as the label-setting searches read them, and the cells that a leg crosses.

A cell is open, weak or blocked, and has the set of stations that can serve it.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.airspace.airspace import Airspace
from planner.common import progress
from planner.common.compiling import compiled, unsigned
from planner.common.errors import InputError
from planner.common.options import option
from planner.maps.precision import Floats, Ints, Signal
from planner.search.padded_grid import CLOSED, OPEN, PaddedGrid
from planner.search.primitives import Array, Bytes, inlined

WEAK = 2  # The third kind of a cell or block, beside CLOSED (which is blocked) and OPEN.
MAX_STATION_WORDS = 75_000_000  # A cell has 8 bytes for every 64 stations.

# A height in metres, and a padded row and column that count cells.
Place = tuple[float, float, float]


class CellTable(NamedTuple):
    """The cells of a padded grid at κ = 1, as flat arrays.

    `serving` has a row of bits for each cell, one for each station that reaches the threshold, and
    `signal` is the best server's. Both are empty unless handovers have a cost. `floors_m` is how
    low each padded layer reaches. Two borders that a leg crosses within `together` cells of each
    other count as one corner.
    """

    kinds: Bytes
    serving: Array
    signal: Floats
    floors_m: Floats
    rows: int
    columns: int
    together: float


def kinds_of(max_thresholds: Signal, lowest_open: float, *, has_gaps: bool) -> Bytes:
    """Return CLOSED, OPEN or WEAK for each value. With no gaps allowed, weak is closed."""
    kinds: Bytes = (max_thresholds >= lowest_open).view(np.uint8)
    if has_gaps:
        kinds[(kinds == CLOSED) & (max_thresholds > -np.inf)] = WEAK
    return kinds


def cell_table_of(padded: PaddedGrid, kinds: Bytes, threshold: float | None = None) -> CellTable:
    """Return the table of a grid at κ = 1. It lists stations only if given their `threshold`."""
    airspace, (layers, rows, columns) = padded.airspace, padded.shape
    serving, signal = np.zeros((len(kinds), 0), np.uint64), np.zeros(0)
    if threshold is not None:
        serving, signal = _serving(padded, threshold), np.zeros(len(kinds))
        for layer, band in _bands(airspace):
            padded.inside(signal)[layer, band] = airspace.map_data.best_signal(
                airspace.layers[layer], band, without=airspace.options.without
            )
    floors_m = np.array([-np.inf] * (1 + (layers > 1)) + [*airspace.blocks.floors_m[1:]])
    together = 1e-8 + 16 * airspace.map_data.grid.fuzz
    return CellTable(kinds, serving, signal, floors_m, rows, columns, together)


def places_of(airspace: Airspace, points: Floats) -> Floats:
    """Return rows of x, y and height as places, with rounding errors at borders taken out."""
    grid = airspace.map_data.grid
    flat = (points[:, 1::-1] - (grid.y_m, grid.x_m)) / grid.cell_size_m
    flat = np.where(np.abs(flat - np.rint(flat)) <= grid.fuzz, np.rint(flat), flat)
    return np.column_stack([points[:, 2], flat + 1])


def crossing_room(table: CellTable) -> tuple[Ints, Floats]:
    """Return the two arrays that `cross` fills."""
    most = table.rows + table.columns + len(table.floors_m)
    return np.empty(most, np.int64), np.empty(most)


@inlined
def cross(table: CellTable, tail: Place, head: Place, cells: Ints, shares: Floats) -> int:
    """List the cells in which a leg spends some length, and the share of it flown on leaving each.

    Return their number. A stretch along a border counts in the weaker cell.
    """
    up, north, east = head[0] - tail[0], head[1] - tail[1], head[2] - tail[2]
    brief = table.together / max(math.sqrt(north**2 + east**2), 1.0)
    count, share = 0, 0.0
    while share < 1:
        on = share + brief
        soon = min(_next_border(tail[1], north, on), _next_border(tail[2], east, on))
        for floor_m in table.floors_m:
            if on < (floor_m - tail[0]) / up < soon:
                soon = (floor_m - tail[0]) / up
        soon = soon if soon < 1 - brief else 1.0
        half = (share + soon) / 2
        middle = tail[0] + half * up, tail[1] + half * north, tail[2] + half * east
        cell = own = cell_at(table, middle)
        south = north == 0 and tail[1] == own // table.columns % table.rows > 1
        west = east == 0 and tail[2] == own % table.columns > 1
        if south or west:
            for other in (
                own - west,
                own - south * table.columns,
                own - west - south * table.columns,
            ):
                cell = other if _is_weaker(table, other, cell) else cell
        cells[count], shares[count] = cell, soon
        count, share = count + 1, soon
    return count


@compiled
def cell_at(table: CellTable, place: Place) -> int:
    """Return the index of the cell that owns a place."""
    layer = -1
    for floor_m in table.floors_m:
        layer += floor_m <= place[0]
    row, column = min(int(place[1]), table.rows - 2), min(int(place[2]), table.columns - 2)
    return (layer * table.rows + row) * table.columns + column


@inlined
def serve(table: CellTable, cell: int, stations: Array, label: int) -> int:
    """Narrow a label's stations to those that can also serve a cell. Return the handovers needed.

    If none can, the route hands over, to any of the cell's. In an outage it keeps its stations.
    """
    serving, at, own = table.serving, unsigned(cell), unsigned(label)
    if table.kinds[at] != OPEN or not serving.shape[1]:
        return 0
    is_kept = False
    for word in range(serving.shape[1]):
        stations[own, word] &= serving[at, word]
        is_kept |= stations[own, word] != 0
    if is_kept:
        return 0
    for word in range(serving.shape[1]):
        stations[own, word] = serving[at, word]
    return 1


@inlined
def _next_border(first: float, change: float, share: float) -> float:
    """Return the share of a leg at which a coordinate is next whole, after `share`."""
    if change == 0:
        return 1.0
    now = first + share * change
    return float((np.floor(now) + 1 if change > 0 else np.ceil(now) - 1) - first) / change


@inlined
def _is_weaker(table: CellTable, cell: int, other: int) -> bool:
    if table.kinds[cell] != OPEN or table.kinds[other] != OPEN:
        return bool(table.kinds[cell] != OPEN and table.kinds[other] != CLOSED)
    return len(table.signal) > 0 and bool(table.signal[cell] < table.signal[other])


def _serving(padded: PaddedGrid, threshold: float) -> Array:
    """Return each cell's bits. Only a station that reaches the threshold somewhere gets one."""
    airspace, cells = padded.airspace, math.prod(padded.shape)
    lowest, without = airspace.lowest_open(threshold), airspace.options.without
    bit_of: dict[int, int] = {}
    words = [np.zeros(cells, np.uint64)]
    for layer, band in progress.track(_bands(airspace), "Reading the stations"):
        found = airspace.map_data.reaching(airspace.layers[layer], band, lowest, without)
        for station, rows, columns in found:
            word, bit = divmod(bit_of.setdefault(station, len(bit_of)), 64)
            if word == len(words):
                _check_size(cells, word + 1)
                words.append(np.zeros(cells, np.uint64))
            padded.inside(words[word])[layer, band][rows, columns] |= np.uint64(1 << bit)
    return words[0][:, None] if len(words) == 1 else np.column_stack(words)


def _check_size(cells: int, words: int) -> None:
    if cells * words > MAX_STATION_WORDS:
        raise InputError(
            f"{option('handover_cost_m')} takes at most {64 * MAX_STATION_WORDS:,} pairs of a "
            f"cell and a station in use, to stay within 3 GB. Give {option('bounds_m')} round the "
            "flight, or a higher threshold."
        )


def _bands(airspace: Airspace) -> list[tuple[int, slice]]:
    layers = range(len(airspace.layers))
    return [(layer, band) for layer in layers for band in airspace.map_data.bands()]
