"""The regular grid of a map, and the largest one accepted."""

import math
import sys
from dataclasses import dataclass

from planner.common.errors import InputError
from planner.common.options import as_number, as_pair

MAX_CELLS = 1_000_000_000
MAX_SIDE = 1_000_000
MAX_LAYERS = 1_000
MAX_STATIONS = 10_000
MAX_COORDINATE_M = 1e8
CELL_SIZES_M = (0.001, 100_000)


@dataclass(frozen=True)
class Grid:
    """Square cells. Column i counts east from `x_m` and row j north from `y_m`, both from 0.

    (`x_m`, `y_m`) is the lower-left corner of the lower-left cell.
    """

    columns: int
    rows: int
    cell_size_m: float
    x_m: float = 0.0
    y_m: float = 0.0

    def __post_init__(self) -> None:
        # Plain Python numbers, so that equal grids hash and print alike.
        for field in ("columns", "rows"):
            object.__setattr__(self, field, int(getattr(self, field)))
        for field in ("x_m", "y_m"):
            object.__setattr__(self, field, float(getattr(self, field)) + 0.0)
        size_m = as_number(self.cell_size_m, "cell_size_m", *CELL_SIZES_M, "m")
        object.__setattr__(self, "cell_size_m", size_m)
        if not (abs(self.x_m) <= MAX_COORDINATE_M and abs(self.y_m) <= MAX_COORDINATE_M):
            raise InputError(f"The origin {self.x_m:g},{self.y_m:g} is not a position in metres.")
        if min(self.columns, self.rows) < 1:
            raise InputError("The map has no cells.")
        if self.cells > MAX_CELLS or max(self.columns, self.rows) > MAX_SIDE:
            raise InputError(
                f"A map of {self.columns:,} × {self.rows:,} cells is too large: the limit is "
                f"{MAX_CELLS:,} cells a layer and {MAX_SIDE:,} a side. "
                "Use larger cells or a smaller area."
            )

    @property
    def cells(self) -> int:
        """The number of cells in one layer."""
        return self.columns * self.rows

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        size = self.cell_size_m
        return self.x_m, self.y_m, self.x_m + self.columns * size, self.y_m + self.rows * size

    @property
    def fuzz(self) -> float:
        """How far, in cells, float rounding can move a position: 0.3 is on a 0.1 m border."""
        return 16 * sys.float_info.epsilon * max(map(abs, self.bounds_m)) / self.cell_size_m

    def cell_at(self, x_m: float, y_m: float) -> tuple[int, int] | None:
        """Return (i, j) of the cell that owns a position, or None off the map.

        A cell owns its lower and left borders, and the last cells own the map's edge.
        """
        u, v = (x_m - self.x_m) / self.cell_size_m, (y_m - self.y_m) / self.cell_size_m
        fuzz = self.fuzz
        if not (-fuzz <= u <= self.columns + fuzz and -fuzz <= v <= self.rows + fuzz):
            return None
        return min(math.floor(u + fuzz), self.columns - 1), min(math.floor(v + fuzz), self.rows - 1)


def as_origin(origin_m: object) -> tuple[float, float]:
    """Return the x and y that a caller gave as `origin_m`."""
    x_m, y_m = (
        as_number(each, "origin_m", -MAX_COORDINATE_M, MAX_COORDINATE_M, "m")
        for each in as_pair(origin_m, "origin_m", "X,Y in metres")
    )
    return x_m, y_m


def spans(start: int, stop: int, step: int) -> list[slice]:
    """Cut `start:stop` into slices of `step`, the last perhaps shorter."""
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]


def shifted(span: slice, by: int) -> slice:
    """Return `span` moved by `by`."""
    return slice(span.start + by, span.stop + by)
