"""Slanting steps to and from the smaller last blocks.

Between whole blocks a slanting step passes exactly through their shared corner. To a smaller block
it misses the corner and crosses cells of a third block, which must be open too. The strict corner
rule asks for those blocks whole, so this matters only with corner cutting.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from planner.airspace.blocks import DIRECTIONS, Blocks
from planner.airspace.shaping import Shaping
from planner.maps.precision import Ints, Signal

CellLevels = Callable[[int, slice, slice], Signal]
Triple = tuple[int, int, int]


@dataclass(frozen=True)
class UnevenSteps:
    """Steps, each listed both ways, with the level of the third blocks' cells that they cross.

    `nodes` are rows of layer, row and column, and `directions` index DIRECTIONS. They are sorted
    by node, then direction.
    """

    nodes: Ints
    directions: Ints
    levels: Signal


def uneven_steps(
    blocks: Blocks, cell_levels: CellLevels, shaping: Shaping, dtype: np.dtype[Any]
) -> UnevenSteps:
    """Find every step that crosses cells outside its two blocks."""
    grid, kappa = blocks.grid, blocks.kappa
    nodes, directions, levels = [np.empty((0, 3), np.int64)], [np.empty(0, np.int64)], []
    if shaping.corner_cutting:
        for axis, cells in ((1, grid.rows), (2, grid.columns)):
            if cells % kappa and cells > kappa:
                for tails, direction, crossed in _steps_in_strip(blocks, cell_levels, axis):
                    nodes.append(tails)
                    directions.append(np.full(len(tails), direction))
                    levels.append(crossed)
    all_nodes, all_directions = np.concatenate(nodes), np.concatenate(directions)
    # The two strips share the map's last corner.
    keys = np.ravel_multi_index(tuple(all_nodes.T), blocks.shape) * len(DIRECTIONS) + all_directions
    _, kept = np.unique(keys, return_index=True)
    all_levels = np.concatenate([np.empty(0, dtype), *levels])
    return UnevenSteps(all_nodes[kept], all_directions[kept], all_levels[kept])


def _steps_in_strip(
    blocks: Blocks, cell_levels: CellLevels, axis: int
) -> list[tuple[Ints, int, Signal]]:
    """Go through the steps between the last two rows (axis 1) or columns (axis 2) of blocks."""
    grid, kappa, shape = blocks.grid, blocks.kappa, np.array(blocks.shape)
    extent, scale = np.array([shape[0], grid.rows, grid.columns]), np.array([1, kappa, kappa])
    first = np.zeros(3, np.int64)
    first[axis] = shape[axis] - 2
    corner = first * scale
    window = slice(int(corner[1]), grid.rows), slice(int(corner[2]), grid.columns)
    strip = np.stack([cell_levels(layer, *window) for layer in range(shape[0])])
    nodes = np.indices(tuple(shape - first)).reshape(3, -1).T + first

    found = []
    for direction, step in enumerate(DIRECTIONS):
        if not step[axis] or np.count_nonzero(step) < 2:
            continue
        tails = nodes[((nodes + step >= first) & (nodes + step < shape)).all(axis=1)]
        sizes = np.hstack(
            [np.minimum(extent - end * scale, scale) for end in (tails, tails + step)]
        )
        kinds, kind_of = np.unique(sizes, axis=0, return_inverse=True)
        for index, kind in enumerate(kinds.tolist()):
            offsets = _third_cells(tuple((step * scale).tolist()), tuple(kind[:3]), tuple(kind[3:]))
            if offsets:
                alike = tails[kind_of.ravel() == index]
                cells = (alike * scale - corner)[:, None] + np.array(offsets)
                found.append((alike, direction, strip[tuple(cells.T)].min(axis=0)))
    return found


@lru_cache(maxsize=512)
def _third_cells(shift: Triple, tail_size: Triple, head_size: Triple) -> tuple[Triple, ...]:
    """Return the cells that a step crosses outside its blocks, from the tail's lowest corner.

    `shift` leads to the head's lowest corner. Layers count as one cell thick: a step changes layer
    half-way, however far apart they are. A stretch along a border counts in both cells.
    """
    tail = [Fraction(size, 2) for size in tail_size]
    head = [by + Fraction(size, 2) for by, size in zip(shift, head_size, strict=True)]
    times = {Fraction(0), Fraction(1)}
    for a, b in zip(tail, head, strict=True):
        borders = range(math.floor(min(a, b)) + 1, math.ceil(max(a, b)))
        times.update((border - a) / (b - a) for border in borders)
    crossed: set[tuple[int, ...]] = set()
    for early, late in pairwise(sorted(times)):
        middle = [a + (b - a) * (early + late) / 2 for a, b in zip(tail, head, strict=True)]
        crossed.update(product(*({math.floor(at), math.ceil(at) - 1} for at in middle)))

    def is_in(cell: tuple[int, ...], corner: Triple, size: Triple) -> bool:
        return all(0 <= c - low < n for c, low, n in zip(cell, corner, size, strict=True))

    return tuple(
        (cell[0], cell[1], cell[2])
        for cell in sorted(crossed)
        if not is_in(cell, (0, 0, 0), tail_size) and not is_in(cell, shift, head_size)
    )
