"""Compiled loops over the ground's surface. Positions are as `Terrain.pixels` gives them.

They are apart from `terrain` because Numba is slow to import, and most commands do not need it.
"""

import math

import numpy as np

from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Signal
from planner.maps.terrain import FUZZ


@compiled
def fill_surface(samples: Signal, columns: Floats, rows: Floats, ground_m: Floats) -> None:
    """Write the elevation at each position into `ground_m`."""
    for j in range(ground_m.shape[0]):
        for i in range(ground_m.shape[1]):
            ground_m[j, i] = _surface_at(samples, columns[j, i], rows[j, i])


@compiled
def fill_ranges(
    samples: Signal, columns: Floats, rows: Floats, lowest: Floats, highest: Floats
) -> None:
    """Write the range of the ground in the box round each cell, given the cells' corners."""
    for j in range(lowest.shape[0]):
        for i in range(lowest.shape[1]):
            x = columns[j, i], columns[j, i + 1], columns[j + 1, i], columns[j + 1, i + 1]
            y = rows[j, i], rows[j, i + 1], rows[j + 1, i], rows[j + 1, i + 1]
            lowest[j, i], highest[j, i] = _range_in(samples, min(x), min(y), max(x), max(y))


@compiled
def fill_box_ranges(samples: Signal, boxes: Floats, lowest: Floats, highest: Floats) -> None:
    """Write the range of the ground in boxes [n, (least column, least row, greatest of each)]."""
    for n in range(len(boxes)):
        lowest[n], highest[n] = _range_in(
            samples, boxes[n, 0], boxes[n, 1], boxes[n, 2], boxes[n, 3]
        )


@compiled
def _surface_at(samples: Signal, column: float, row: float) -> float:
    """Return `Terrain.surface` at one position."""
    rows, columns = samples.shape
    if not (_is_on(column, columns) and _is_on(row, rows)):
        return np.nan
    i, next_i, u = _neighbours(column, columns)
    j, next_j, v = _neighbours(row, rows)
    return _blend(
        samples[j, i], samples[j, next_i], samples[next_j, i], samples[next_j, next_i], u, v
    )


@compiled
def _range_in(
    samples: Signal, left: float, bottom: float, right: float, top: float
) -> tuple[float, float]:
    """Return the lowest and the highest ground in a box.

    A bilinear surface is straight along rows and columns. So its extremes lie where the box's
    sides and the rows and columns of samples meet one another.
    """
    rows, columns = samples.shape
    if not (
        _is_on(left, columns) & _is_on(right, columns) & _is_on(bottom, rows) & _is_on(top, rows)
    ):
        return np.nan, np.nan
    low, high, total = np.inf, -np.inf, 0.0
    for row in range(math.floor(bottom), math.ceil(top) + 1):
        j, next_j, v = _neighbours(min(max(row, bottom), top), rows)
        for column in range(math.floor(left), math.ceil(right) + 1):
            i, next_i, u = _neighbours(min(max(column, left), right), columns)
            ground_m = _blend(
                samples[j, i], samples[j, next_i], samples[next_j, i], samples[next_j, next_i], u, v
            )
            low, high, total = min(low, ground_m), max(high, ground_m), total + ground_m
    return (np.nan, np.nan) if math.isnan(total) else (low, high)


@compiled
def _is_on(position: float, count: int) -> bool:
    return abs(position - (count - 1) / 2) <= count / 2 + FUZZ


@compiled
def _neighbours(position: float, count: int) -> tuple[int, int, float]:
    """Return what `terrain.neighbours` does, for one position that is on the samples."""
    position = min(max(position, 0.0), count - 1.0)
    before = int(position + FUZZ)
    is_between = position - before > FUZZ
    return unsigned(before), unsigned(before + is_between), (position - before) * is_between


@compiled
def _blend(a: float, b: float, c: float, d: float, u: float, v: float) -> float:
    return (a * (1 - u) + b * u) * (1 - v) + (c * (1 - u) + d * u) * v
