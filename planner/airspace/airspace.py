"""A map with its options: what is open at any threshold, worked out a band at a time."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.airspace.blocks import Blocks, UnevenSteps, uneven_steps
from planner.airspace.obstacles import Footprints, eroded, reach
from planner.airspace.options import AirspaceOptions
from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.maps.grid import MAX_CELLS, shifted
from planner.maps.map_data import MapData
from planner.maps.obstacle import digest_of
from planner.maps.precision import Floats, Mask, Signal, lowest_passing

_MAX_VALUES_IN_MEMORY = 64_000_000  # A larger map is read a band at a time.


class Airspace:
    """The feasible map for every threshold at once.

    A cell's `max_threshold` is the highest threshold at which it is open: the signal of the last
    mast that it needs, lowered by the clearance. Above that threshold the cell is weak. It is -inf
    where the cell is blocked: by missing data or ground, a building, a zone or the bounds, or by
    the clearance from any of these or from the map's edge. A block has its lowest cell's.

    Arrays are [layer, row, column], where layer counts only `layers`, the ones in use. `corner` is
    the row and column of the first cell in the whole map, which only `cropped` moves.
    """

    def __init__(
        self, map_data: MapData, options: AirspaceOptions, corner: tuple[int, int] = (0, 0)
    ) -> None:
        self.map_data = map_data
        self.options = options
        self.corner = corner
        self.layers = options.layers(map_data)
        heights_m = map_data.heights_m[self.layers.start : self.layers.stop]
        self.blocks = Blocks(map_data.grid, options.kappa, heights_m)
        grid = map_data.grid
        whole = slice(0, grid.rows), slice(0, grid.columns)
        self._window = options.bounds.window(grid) if options.bounds else whole
        sides = (-(-(span.stop - span.start) // options.kappa) for span in self._window)
        if (points := len(heights_m) * math.prod(sides)) > MAX_CELLS:
            raise InputError(
                f"These layers have {points:,} points, and the limit is {MAX_CELLS:,}. "
                f"Narrow {option('height_range_m')}, or raise {option('kappa')}."
            )

    def __reduce__(self) -> tuple[object, ...]:
        return Airspace, (self.map_data, self.options, self.corner)  # Caches stay behind.

    def with_options(self, **changes: Any) -> "Airspace":
        """Return the airspace of the same map with some options changed."""
        return Airspace(self.map_data, replace(self.options, **changes), self.corner)

    def in_memory(self, *, always: bool = False) -> "Airspace":
        """Return the same airspace on a map that is read once and kept, unless it is too large."""
        map_data = self.map_data
        share = len(self.layers) / len(map_data.heights_m) if map_data.stored_hash else 1
        if map_data.stored_values * share > _MAX_VALUES_IN_MEMORY and not always:
            return self
        return Airspace(map_data.in_memory(self.layers), self.options, self.corner)

    @property
    def cropped(self) -> "Airspace":
        """The same airspace on a map cut to the bounds and padded with closed blocks."""
        return self._cropped or self

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for two airspaces only if they give the same graphs."""
        options = self.options
        parts: tuple[object, ...] = (
            self.map_data.content_hash,
            list(self.layers),
            options.kappa,
            options.corner_cutting,
            options.clearance_m,
            digest_of(options.zones),
        )
        # Options at their defaults add nothing, so that stored graphs stay current.
        if self.map_data.terrain:
            parts += (options.flown_m(self.map_data),)
        if options.without or options.min_stations > 1:
            parts += (sorted(options.without), options.min_stations)
        if options.bounds:
            parts += (self._window, digest_of(options.bounds.outlines))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def ground_m(self) -> Floats | None:
        """The ground under the blocks' centres as [row, column], NaN at a void; None if flat."""
        terrain = self.map_data.terrain
        return terrain.at_centres(self.blocks.x_m, self.blocks.y_m) if terrain else None

    @cached_property
    def uneven_steps(self) -> UnevenSteps:
        """The steps that depend on more than whole blocks."""
        return uneven_steps(
            self.blocks, self.cell_max_thresholds, self.options, self.map_data.dtype
        )

    def lowest_open(self, threshold: float) -> np.floating[Any]:
        """Return the lowest value of the map's float type that is open at `threshold`."""
        return lowest_passing(threshold, self.map_data.dtype)

    def cell_max_thresholds(self, layer: int, rows: slice, columns: slice | None = None) -> Signal:
        """Return the `max_threshold` of each cell in a window, as a new array."""
        return self._cells(layer, rows, columns, lambda signal: np.fmax(signal, -np.inf), -np.inf)

    def open_cells(
        self, threshold: float, layer: int, rows: slice, columns: slice | None = None
    ) -> Mask:
        """Return which cells of a window are open, as a new array."""
        lowest = self.lowest_open(threshold)
        return self._cells(layer, rows, columns, lambda signal: signal >= lowest, False)

    def block_max_thresholds(self, out: Signal | None = None) -> Signal:
        """Return the `max_threshold` of every block, in `out` if it is given."""
        out = np.empty(self.blocks.shape, self.map_data.dtype) if out is None else out
        self._fill(out, self.cell_max_thresholds, np.inf)
        return out

    def open_blocks(self, threshold: float, out: Mask | None = None) -> Mask:
        """Return which blocks are open, in `out` if it is given."""
        out = np.empty(self.blocks.shape, bool) if out is None else out
        self._fill(out, lambda layer, rows: self.open_cells(threshold, layer, rows), True)
        return out

    def _fill(
        self, out: NDArray[Any], cells: Callable[[int, slice], NDArray[Any]], highest: object
    ) -> None:
        if self.options.kappa > 1:
            out[...] = highest
        bands = [
            (layer, rows) for layer in range(len(self.layers)) for rows in self.map_data.bands()
        ]
        for layer, rows in progress.track(bands, "Reading the map"):
            if self.options.kappa == 1:
                out[layer, rows] = cells(layer, rows)
            else:
                self.blocks.lower_to_weakest(out[layer], cells(layer, rows), rows.start)

    def _cells(
        self,
        layer: int,
        rows: slice,
        columns: slice | None,
        convert: Callable[[Signal], NDArray[Any]],
        closed: object,
    ) -> NDArray[Any]:
        """Convert the signal of a window, then apply the obstacles and the clearance."""
        grid = self.map_data.grid
        columns = columns or slice(0, grid.columns)
        # A clearance of half the map's narrower side closes every cell, so more adds nothing.
        clearance = min(
            self.options.clearance_m / grid.cell_size_m, min(grid.rows, grid.columns) / 2 + 1
        )
        margin = reach(clearance)
        asked = rows, columns
        # Only cells within the bounds are read. All round them is closed.
        wide = tuple(
            slice(max(span.start - margin, inside.start), min(span.stop + margin, inside.stop))
            for span, inside in zip(asked, self._window, strict=True)
        )
        shape = tuple(span.stop - span.start + 2 * margin for span in asked)
        if any(span.start >= span.stop for span in wide):
            return convert(np.full(np.subtract(shape, 2 * margin), np.nan, self.map_data.dtype))
        cells = convert(self._signal(layer, *wide))
        if (blocked := self._blocked(layer, *wide)) is not None:
            cells[blocked] = closed
        if cells.shape != shape:
            padded = np.full(shape, closed, cells.dtype)
            padded[tuple(map(shifted, wide, (margin - rows.start, margin - columns.start)))] = cells
            cells = padded
        return eroded(cells, clearance) if margin else cells

    def _signal(self, layer: int, rows: slice, columns: slice) -> Signal:
        """Return the signal of the weakest of the masts that each cell needs."""
        count, without = self.options.min_stations, self.options.without
        if count == 1:
            return self.map_data.best_signal(self.layers[layer], rows, columns, without)
        ranked, _ = self.map_data.strongest_masts(self.layers[layer], rows, columns, count, without)
        return np.asarray(ranked[-1])

    def _blocked(self, layer: int, rows: slice, columns: slice) -> Mask | None:
        """Return the cells of a window that obstacles or unknown ground close, if any may."""
        terrain, footprints = self.map_data.terrain, self._footprints
        ground_m, blocked = None, None
        if terrain and (self._has_voids or (footprints and footprints.has_altitudes)):
            ground_m = terrain.range_in(self.map_data.grid, rows, columns)
            blocked = np.isnan(ground_m[0])
        if footprints:
            touched = footprints.touched(self._flown_m[layer], rows, columns, ground_m)
            return touched if blocked is None else blocked | touched
        return blocked

    @cached_property
    def _flown_m(self) -> list[tuple[float, float]]:
        return self.options.flown_m(self.map_data)

    @cached_property
    def _has_voids(self) -> bool:
        terrain = self.map_data.terrain
        return terrain is not None and not terrain.covers(self.map_data.grid.bounds_m)

    @cached_property
    def _footprints(self) -> Footprints | None:
        options, low_m, high_m = self.options, self._flown_m[0][0], self._flown_m[-1][1]
        obstacles = [
            obstacle
            for obstacle in (*self.map_data.standing_buildings, *options.zones)
            if obstacle.height_m >= low_m and obstacle.floor_m <= high_m
        ]
        obstacles += options.bounds.outlines if options.bounds else ()
        return Footprints(obstacles, self.map_data.grid) if obstacles else None

    @cached_property
    def _cropped(self) -> "Airspace | None":
        grid, kappa = self.map_data.grid, self.options.kappa
        rows, columns = (
            slice(
                max((span.start - 1) // kappa * kappa, 0),
                min((span.stop // kappa + 1) * kappa, cells),
            )
            for span, cells in zip(self._window, (grid.rows, grid.columns), strict=True)
        )
        if (rows.stop - rows.start) * (columns.stop - columns.start) == grid.cells:
            return None
        corner = self.corner[0] + rows.start, self.corner[1] + columns.start
        return Airspace(self.map_data.cropped(rows, columns), self.options, corner)
