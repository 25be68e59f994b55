"""The steps between blocks, as arrays that compiled searches can read."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from planner.airspace.blocks import DIRECTIONS
from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints, Signal
from planner.search.padded_grid import PaddedGrid
from planner.search.primitives import inlined, octile, signed


class Steps(NamedTuple):
    """Where the blocks of a padded grid are, and which steps join them.

    `heights_m`, `y_m` and `x_m` are by padded layer, row and column, from the map's corner.
    `ground_m` is [row, column] with no padding, and empty on flat ground. A row of `moves` has a
    step's change of layer, row, column and index, and its direction. `boxes` has, by direction,
    the offsets of the other blocks that the step needs. The last two are `PaddedGrid.uneven`.
    """

    heights_m: Floats
    y_m: Floats
    x_m: Floats
    ground_m: Signal
    moves: Ints
    boxes: Ints
    uneven_keys: Ints
    uneven_values: Floats


class Target(NamedTuple):
    """The goal's index and altitude, and how far north and east of it each row and column is."""

    cell: int
    altitude_m: float
    north_m: Floats
    east_m: Floats


def steps_of(padded: PaddedGrid, *, share_samples: bool = False) -> Steps:
    """Return the steps of a padded grid.

    With `share_samples`, terrain that is sampled at the blocks' centres is not copied. That saves
    memory and time, but a kernel is compiled again for the samples' type.
    """
    airspace, blocks = padded.airspace, padded.airspace.blocks
    boxes = np.zeros((len(DIRECTIONS), 0 if airspace.options.corner_cutting else 8), np.int64)
    if boxes.size:
        parts = np.array(list(product((0, 1), repeat=3)))
        boxes[:] = padded.offsets[(DIRECTIONS[:, None] * parts + 1) @ (9, 3, 1)]
    samples = _samples_at_centres(padded) if share_samples else None
    ground_m = airspace.ground_m if samples is None else samples
    return Steps(
        np.pad(blocks.heights_m, int(padded.shape[0] > 1), "edge"),
        np.pad(blocks.y_m - blocks.grid.y_m, 1, "edge"),
        np.pad(blocks.x_m - blocks.grid.x_m, 1, "edge"),
        np.empty((0, 0)) if ground_m is None else ground_m,
        np.column_stack([DIRECTIONS, padded.offsets, np.arange(27)])[padded.directions],
        boxes,
        *padded.uneven,
    )


def target_at(padded: PaddedGrid, steps: Steps, cell: int) -> Target:
    """Return the target at an index. One in the padding cannot be reached."""
    blocks = padded.airspace.blocks
    layer, row, column = np.unravel_index(cell, padded.shape)
    ground_m = steps.ground_m[row - 1, column - 1] if steps.ground_m.size and cell else 0.0
    y_m = _without_last(steps.y_m, blocks.grid.rows % blocks.kappa)
    x_m = _without_last(steps.x_m, blocks.grid.columns % blocks.kappa)
    return Target(cell, float(steps.heights_m[layer] + ground_m), y_m - y_m[row], x_m - x_m[column])


@inlined
def place_of(steps: Steps, cell: int) -> tuple[int, int, int]:
    """Return the padded layer, row and column of an index."""
    line, column = divmod(np.uint32(cell), np.uint32(len(steps.x_m)))
    layer, row = divmod(line, np.uint32(len(steps.y_m)))
    return signed(layer), signed(row), signed(column)


@inlined
def altitude_at(steps: Steps, layer: int, row: int, column: int) -> float:
    """Return the altitude of a block's centre."""
    altitude_m: float = steps.heights_m[unsigned(layer)]
    if len(steps.ground_m):
        altitude_m += steps.ground_m[unsigned(row - 1), unsigned(column - 1)]
    return altitude_m


@inlined
def estimate_from(target: Target, altitude_m: float, row: int, column: int) -> float:
    """Return a length that no route from a block to the target is shorter than."""
    level_m = octile(target.east_m[unsigned(column)], target.north_m[unsigned(row)])
    return math.sqrt(level_m**2 + (altitude_m - target.altitude_m) ** 2)


@inlined
def may_be_uneven(steps: Steps, row: int, column: int) -> bool:
    """Tell whether a block is near enough to the last ones for `PaddedGrid.uneven` to list it."""
    is_near_end = row >= len(steps.y_m) - 3 or column >= len(steps.x_m) - 3
    return len(steps.uneven_keys) > 0 and is_near_end


@compiled
def step_max_threshold(keys: Ints, max_thresholds: Floats, cell: int, direction: int) -> float:
    """Return a step's value in `PaddedGrid.uneven`, or infinity if it is not there."""
    key = cell * 27 + direction
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return float(max_thresholds[low]) if low < len(keys) and keys[low] == key else np.inf


def _samples_at_centres(padded: PaddedGrid) -> Signal | None:
    """Return the terrain's own samples, if there is just one under each block's centre."""
    blocks, terrain = padded.airspace.blocks, padded.airspace.map_data.terrain
    if terrain is None or terrain.samples.shape != blocks.shape[1:]:
        return None
    sides = (np.linspace(0, side - 1, 5).astype(int) for side in blocks.shape[1:])
    rows, columns = np.meshgrid(*sides)
    found = terrain.pixels(blocks.x_m[columns], blocks.y_m[rows])
    return terrain.samples if np.allclose(found, (columns, rows), rtol=0, atol=1e-9) else None


def _without_last(centres: Floats, remainder: int) -> Floats:
    """Move a smaller last block onto the one before, so that the estimate is never too high."""
    return np.minimum(centres, centres[-3]) if remainder else centres
