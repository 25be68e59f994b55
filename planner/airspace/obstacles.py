"""The cells that buildings and zones touch, and those that the clearance closes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.maps.grid import Grid
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats, Ints, Mask

MAX_RUNS = 20_000_000

_BATCH_CELLS = 2_000_000
_ALTITUDE_SLACK_M = 0.001  # Rounding in the ground must not open a cell.


class Footprints:
    """A cell is touched when an obstacle's outline meets it, or its centre lies inside.

    The touched cells are kept as runs along rows.
    """

    def __init__(self, obstacles: Sequence[Obstacle], grid: Grid) -> None:
        self._grid = grid
        outlines = [(n, ring) for n, obstacle in enumerate(obstacles) for ring in obstacle.rings]
        # With a rectangle round the map as one more ring, the outside of a fence becomes an inside.
        west, south, east, north = np.add(
            grid.bounds_m, np.array([-2, -2, 2, 2]) * grid.cell_size_m
        )
        outer = np.array([[west, south], [east, south], [east, north], [west, north]])
        outlines += [(n, outer) for n, obstacle in enumerate(obstacles) if obstacle.closes_outside]

        owner = np.concatenate([np.full(len(ring), n) for n, ring in outlines])
        tails = np.concatenate([ring for _, ring in outlines])
        heads = np.concatenate([np.roll(ring, -1, axis=0) for _, ring in outlines])
        tails, heads = ((end - (grid.x_m, grid.y_m)) / grid.cell_size_m for end in (tails, heads))
        is_rising = (tails[:, 1] <= heads[:, 1])[:, None]
        low, high = np.where(is_rising, tails, heads), np.where(is_rising, heads, tails)

        runs = zip(self._outline(owner, low, high), self._inside(owner, low, high), strict=True)
        owners, rows, firsts, lasts = (np.concatenate(pair) for pair in runs)
        order = np.argsort(rows, kind="stable")
        self.has_altitudes = any(obstacle.has_altitudes for obstacle in obstacles)
        self._limits_m = np.array(
            [(o.floor_m, o.height_m, o.floor_altitude_m, o.top_altitude_m) for o in obstacles]
        )
        self._owners = owners[order]
        self._rows = rows[order]
        self._starts = np.clip(firsts[order], 0, grid.columns).astype(np.int64)
        self._stops = np.clip(lasts[order] + 1, 0, grid.columns).astype(np.int64)

    def touched(
        self,
        flown_m: tuple[float, float],
        rows: slice,
        columns: slice,
        ground_m: tuple[Floats, Floats] | None,
    ) -> Mask:
        """Return the cells of a window in which a flight between two heights could meet any.

        If `has_altitudes` is true, `ground_m` has the lowest and the highest ground of each cell.
        """
        runs = slice(*np.searchsorted(self._rows, [rows.start, rows.stop]))
        shape = rows.stop - rows.start, columns.stop - columns.start
        starts = np.clip(self._starts[runs] - columns.start, 0, shape[1])
        stops = np.clip(self._stops[runs] - columns.start, 0, shape[1])
        row = self._rows[runs] - rows.start
        floor_m, top_m, floor_altitude_m, top_altitude_m = self._limits_m[self._owners[runs]].T
        meets = (top_m >= flown_m[0]) & (floor_m <= flown_m[1]) & (starts < stops)
        if ground_m is None:
            return _painted(shape, row[meets], starts[meets], stops[meets])

        # A run closes the cells whose ground has a part between these two elevations.
        low_m = floor_altitude_m - flown_m[1] - _ALTITUDE_SLACK_M
        high_m = top_altitude_m - flown_m[0] + _ALTITUDE_SLACK_M
        lowest_m, highest_m = ground_m
        valley_m, summit_m = np.fmin.reduce(lowest_m, 1)[row], np.fmax.reduce(highest_m, 1)[row]
        is_whole = meets & (low_m <= valley_m) & (summit_m <= high_m)
        touched = _painted(shape, row[is_whole], starts[is_whole], stops[is_whole])
        partial = np.flatnonzero(meets & ~is_whole & (low_m <= summit_m) & (valley_m <= high_m))
        batches = (stops - starts)[partial].sum() // _BATCH_CELLS + 1
        for batch in np.array_split(partial, batches):
            index, i = _counted_out(starts[batch], (stops - starts)[batch])
            run = batch[index]
            j = row[run]
            closes = (highest_m[j, i] >= low_m[run]) & (lowest_m[j, i] <= high_m[run])
            touched[j[closes], i[closes]] = True
        return touched

    def _outline(self, owner: Ints, low: Floats, high: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Return the run that each edge covers in each row, erring on the closed side."""
        slack = 1e-9 + 4 * self._grid.fuzz
        edge, row = self._spread(np.floor(low[:, 1] - slack), np.floor(high[:, 1] + slack))
        low, high = low[edge], high[edge]
        is_flat = low[:, 1] == high[:, 1]
        enters = np.where(is_flat, low[:, 0], _x_at(low, high, row - slack))
        leaves = np.where(is_flat, high[:, 0], _x_at(low, high, row + 1 + slack))
        first, last = np.minimum(enters, leaves) - slack, np.maximum(enters, leaves) + slack
        return owner[edge], row, np.floor(first), np.floor(last)

    def _inside(self, owner: Ints, low: Floats, high: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Return the runs between pairs of crossings of each row's centre line."""
        edge, row = self._spread(np.ceil(low[:, 1] - 0.5), np.ceil(high[:, 1] - 0.5) - 1)
        x = _x_at(low[edge], high[edge], row + 0.5)
        order = np.lexsort((x, row, owner[edge]))
        enters, leaves = order[::2], order[1::2]
        return owner[edge[enters]], row[enters], np.floor(x[enters]), np.floor(x[leaves])

    def _spread(self, first_rows: Floats, last_rows: Floats) -> tuple[Ints, Ints]:
        """Return an edge and a row for each row of the map that each edge spans."""
        starts = np.clip(first_rows, 0, self._grid.rows).astype(np.int64)
        counts = np.clip(last_rows + 1, starts, self._grid.rows).astype(np.int64) - starts
        if counts.sum() > MAX_RUNS:
            raise InputError(
                f"The outlines of the zones and buildings cross rows of cells more than "
                f"{MAX_RUNS:,} times. Simplify them, or use larger cells."
            )
        return _counted_out(starts, counts)


def _counted_out(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return the index of its range, and the number itself, for each number in some ranges."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) + (starts - np.cumsum(counts) + counts)[index]


def _painted(shape: tuple[int, int], rows: Ints, starts: Ints, stops: Ints) -> Mask:
    """Return the cells that lie in any of some runs along rows."""
    if not len(rows):
        return np.zeros(shape, bool)
    depth = np.zeros((shape[0], shape[1] + 1), np.int32)
    np.add.at(depth, (rows, starts), 1)
    np.add.at(depth, (rows, stops), -1)
    return np.cumsum(depth, axis=1, out=depth)[:, :-1] > 0


def _x_at(low: Floats, high: Floats, y: NDArray[np.floating[Any]]) -> Floats:
    """Return x where each rising edge is at `y`, or at its nearer end."""
    rise = high[:, 1] - low[:, 1]
    share = np.clip(y - low[:, 1], 0, rise) / np.where(rise > 0, rise, 1)
    x: Floats = low[:, 0] + share * (high[:, 0] - low[:, 0])
    return x


def reach(clearance_cells: float, rows_away: int = 0) -> int:
    """Return how many columns away a cell in a row `rows_away` can be, and still be too near.

    Two cells d columns apart have d - 1 between them. Exactly the clearance is not too near.
    """
    room = (clearance_cells * (1 - 1e-12)) ** 2 - max(rows_away - 1, 0) ** 2
    return math.ceil(math.sqrt(room))


def eroded(padded: NDArray[Any], clearance_cells: float) -> NDArray[Any]:
    """Return, for each cell, the least value among the cells too near to it.

    `padded` holds booleans or numbers, with a margin of `reach` all round, which the result lacks.
    """
    margin = reach(clearance_cells)
    rows, columns = padded.shape[0] - 2 * margin, padded.shape[1] - 2 * margin
    along_rows = padded[:, margin : margin + columns].copy()
    least = along_rows[margin : margin + rows].copy()
    width = 0
    # Nearer rows reach wider, so one running minimum along the rows serves them all.
    for rows_away in range(margin, -1, -1):
        while width < reach(clearance_cells, rows_away):
            width += 1
            for first in (margin - width, margin + width):
                np.minimum(along_rows, padded[:, first : first + columns], out=along_rows)
        for first in (margin - rows_away, margin + rows_away):
            np.minimum(least, along_rows[first : first + rows], out=least)
    return least
