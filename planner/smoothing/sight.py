"""Whether a straight leg stays in open cells. Positions are layer, row and column, with fractions.

A whole number is a border between cells, except on the first axis, which is a height: there
`floors` are the borders. The rim of the board is counted, so every coordinate is at least 1.
"""

import numpy as np

from planner.maps.precision import Floats
from planner.search.board import CLOSED
from planner.search.kernels import Bytes, compiled, unsigned

# Crossings this close together, in cells, are one crossing of a corner. The verifier's own
# tolerance lies between the two, so each rule errs on its closed side.
_CUTTING_CORNER, _STRICT_CORNER = 1e-9, 1e-4


@compiled
def is_clear(cells: Bytes, floors: Floats, tail: Floats, head: Floats, strict: bool) -> bool:
    """Tell whether a leg crosses open cells only. A stretch along a border needs both sides."""
    k, k_end = _layer(floors, tail[0]), _layer(floors, head[0])
    j, j_end = min(int(tail[1]), cells.shape[1] - 2), min(int(head[1]), cells.shape[1] - 2)
    i, i_end = min(int(tail[2]), cells.shape[2] - 2), min(int(head[2]), cells.shape[2] - 2)
    up, north, east = head[0] - tail[0], head[1] - tail[1], head[2] - tail[2]
    below = int(up == 0 and k > 1 and tail[0] == floors[k])
    south = int(north == 0 and j > 1 and tail[1] == j)
    west = int(east == 0 and i > 1 and tail[2] == i)
    dk, dj, di = (1 if up > 0 else -1), (1 if north > 0 else -1), (1 if east > 0 else -1)
    together = (_STRICT_CORNER if strict else _CUTTING_CORNER) / (abs(north) + abs(east) + 1)
    per_up, per_north, per_east = 1 / up, 1 / north, 1 / east

    while True:
        if cells[unsigned(k), unsigned(j), unsigned(i)] == CLOSED:
            return False
        if (below or south or west) and _has_closed(cells, k, j, i, -below, -south, -west):
            return False
        # The share of the leg at which it next changes layer, row and column.
        at_k = (floors[k + (dk > 0)] - tail[0]) * per_up if k != k_end else np.inf
        at_j = (j + (dj > 0) - tail[1]) * per_north if j != j_end else np.inf
        at_i = (i + (di > 0) - tail[2]) * per_east if i != i_end else np.inf
        soon = min(at_k, at_j, at_i) + together
        if soon == np.inf:
            return True
        by_k, by_j, by_i = dk * (at_k <= soon), dj * (at_j <= soon), di * (at_i <= soon)
        is_corner = abs(by_k) + abs(by_j) + abs(by_i) > 1
        if strict and is_corner and _has_closed(cells, k, j, i, by_k, by_j, by_i):
            return False
        k, j, i = k + by_k, j + by_j, i + by_i


@compiled
def _layer(floors: Floats, height: float) -> int:
    layer = 0
    while layer + 1 < len(floors) and floors[layer + 1] <= height:
        layer += 1
    return layer


@compiled
def _has_closed(cells: Bytes, k: int, j: int, i: int, by_k: int, by_j: int, by_i: int) -> bool:
    for layer in (k, k + by_k):
        for row in (j, j + by_j):
            for column in (i, i + by_i):
                if cells[layer, row, column] == CLOSED:
                    return True
    return False
