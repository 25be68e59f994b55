"""Where the nodes of the graph are: the centres of κ × κ blocks, on each layer in use."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.maps.grid import Grid
from planner.maps.precision import Floats, Ints

# A step's change of layer, row and column. Direction d is the reverse of direction 26 - d.
DIRECTIONS = np.array(list(product((-1, 0, 1), repeat=3)))


class Position(NamedTuple):
    """A place in the map's metres."""

    x_m: float
    y_m: float
    height_m: float


class Node(NamedTuple):
    """A block, as an index into [layer, row, column]. `layer` counts only the layers in use."""

    layer: int
    row: int
    column: int


@dataclass(frozen=True)
class Blocks:
    """Blocks counted from the lower-left corner. The last row and column may be smaller."""

    grid: Grid
    kappa: int
    heights_m: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of layers, rows and columns."""
        grid, kappa = self.grid, self.kappa
        return len(self.heights_m), -(-grid.rows // kappa), -(-grid.columns // kappa)

    @property
    def is_uniform(self) -> bool:
        """Whether the blocks are one layer of equal squares."""
        grid, kappa = self.grid, self.kappa
        return len(self.heights_m) == 1 and not (grid.rows % kappa or grid.columns % kappa)

    @cached_property
    def x_m(self) -> Floats:
        """The centre of each column of blocks."""
        return self.grid.x_m + self._centres(self.grid.columns) * self.grid.cell_size_m

    @cached_property
    def y_m(self) -> Floats:
        """The centre of each row of blocks."""
        return self.grid.y_m + self._centres(self.grid.rows) * self.grid.cell_size_m

    @cached_property
    def floors_m(self) -> tuple[float, ...]:
        """How low each layer's cells reach: half-way to the layer below, if that is in use."""
        return (self.heights_m[0], *((low + high) / 2 for low, high in pairwise(self.heights_m)))

    def cell_at(self, position: Position) -> Node:
        """Return the cell that owns a position on the map, as a node at κ = 1."""
        cell = self.grid.cell_at(position.x_m, position.y_m)
        assert cell is not None
        return Node(max(bisect_right(self.floors_m, position.height_m) - 1, 0), cell[1], cell[0])

    def node_at(self, position: Position) -> Node:
        """Return the block that owns a position on the map."""
        layer, row, column = self.cell_at(position)
        return Node(layer, row // self.kappa, column // self.kappa)

    def centres(self, nodes: Ints) -> Floats:
        """Return rows of x, y and height for rows of layer, row and column."""
        layer, row, column = nodes.T
        return np.column_stack([self.x_m[column], self.y_m[row], np.array(self.heights_m)[layer]])

    def lower_to_weakest(self, blocks: NDArray[Any], cells: NDArray[Any], first_row: int) -> None:
        """Lower each of one layer's `blocks` to the least of its cells in a band of rows."""
        kappa = self.kappa
        south, north = first_row // kappa, (first_row + len(cells) - 1) // kappa
        # Start from one row of each block, then take in the rest, every κ-th row at a time.
        rows = cells[np.maximum(np.arange(south, north + 1) * kappa - first_row, 0)]
        for offset in range(min(kappa, len(cells))):
            part = cells[offset::kappa]
            first = (first_row + offset) // kappa - south
            np.minimum(rows[first : first + len(part)], part, out=rows[first : first + len(part)])
        weakest = blocks[south : north + 1]
        for offset in range(min(kappa, self.grid.columns)):
            part = rows[:, offset::kappa]
            np.minimum(weakest[:, : part.shape[1]], part, out=weakest[:, : part.shape[1]])

    def _centres(self, cells: int) -> Floats:
        firsts = np.arange(0, cells, self.kappa, dtype=np.float64)
        return (firsts + np.minimum(firsts + self.kappa, cells)) / 2
