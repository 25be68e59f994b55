"""Checking single cells: their signal, and whether anything closes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.maps.grid import spans
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats, Ints, Mask, as_decimal
from planner.maps.terrain import Terrain
from planner.routes.track import Fault
from planner.verifier.volumes import Volumes, boxes_round

_TILE = 256
_BATCH_CELLS = 100_000
_BOUNDS_FUZZ = 2e-6  # A cell may stick out of the bounds by this share of its side.

# How many rows and columns each of some rectangles reaches from the cell in its middle.
Halves = list[tuple[int, int]]


class CellStates(NamedTuple):
    """Each cell's best signal, its serving station and its `Fault`.

    A cell that has a fault and is not blocked is weak: an allowed outage may cross it.
    """

    signal: Floats
    station: Ints
    fault: Ints
    is_blocked: Mask


@dataclass(frozen=True)
class CellChecker:
    """The rules for cells, which are given as rows of layer (among `layers`), row and column."""

    map_data: MapData
    options: AirspaceOptions
    layers: range
    threshold: float

    def states(self, cells: Ints) -> CellStates:
        """Return all that is known of each cell."""
        is_inside = self._is_inside(cells)
        if is_inside.all():
            return self._states_inside(cells)
        states = CellStates(
            *(np.full(len(cells), each) for each in (np.nan, -1, int(Fault.OUTSIDE), True))
        )
        for whole, part in zip(states, self._states_inside(cells[is_inside]), strict=True):
            whole[is_inside] = part
        return states

    def zones_at(self, cells: Ints) -> list[Obstacle | None]:
        """Return the zone that closes each cell, or else one that lies within its clearance."""
        found = np.full(len(cells), -1)
        for halves in ([(0, 0)], self._halves):
            rest = np.flatnonzero((found < 0) & self._is_inside(cells))
            found[rest] = self._zones.meeting(cells[rest], halves)
        return [None if index < 0 else self._zones.obstacles[index] for index in found]

    def _is_inside(self, cells: Ints) -> Mask:
        grid = self.map_data.grid
        layer, row, column = cells.astype(np.uint64).T  # A negative index becomes a huge one.
        return np.asarray((layer < len(self.layers)) & (row < grid.rows) & (column < grid.columns))

    def _states_inside(self, cells: Ints) -> CellStates:
        best, station, needed = self._signals(cells)
        fault = np.where(needed >= self.threshold, int(Fault.NONE), int(Fault.FEW_STATIONS))
        fault[best < self.threshold] = Fault.WEAK
        fault[station < 0] = Fault.NO_DATA
        fault[self._has_no_ground(cells)] = Fault.NO_GROUND
        for volumes, cause in ((self._buildings, Fault.BUILDING), (self._zones, Fault.ZONE)):
            if volumes.obstacles:
                fault[volumes.meeting(cells) >= 0] = cause
        if self.options.bounds:
            is_out = self._cells_to_edge(cells) < -_BOUNDS_FUZZ
            fault[is_out | (self._outlines.meeting(cells) >= 0)] = Fault.OUT_OF_BOUNDS
        is_blocked = np.isnan(needed) | (fault > Fault.WEAK)
        if self.options.clearance_m:
            rest = np.flatnonzero(~is_blocked)
            is_near_weak, is_blocked[rest] = self._is_too_near(cells[rest])
            is_near = (is_near_weak | is_blocked[rest]) & (fault[rest] == Fault.NONE)
            fault[rest[is_near]] = Fault.TOO_NEAR
        return CellStates(best, station, fault, is_blocked)

    def _signals(self, cells: Ints) -> tuple[Floats, Ints, Floats]:
        """Return the best signal, its station, and the signal of the last mast that is needed."""
        if self.layers.start:
            cells = cells + np.array([self.layers.start, 0, 0])
        best, serving = self.map_data.best_in(cells, self.options.without)
        best = needed = as_decimal(best)
        if self.options.min_stations > 1:
            signal, station = self.map_data.heard_in(cells)
            mast = self.map_data.masts.of_station[station]
            is_left = (station >= 0) & ~np.isin(station, list(self.options.without))
            for _ in range(self.options.min_stations):
                first = np.arange(len(cells)), is_left.argmax(axis=1)
                needed = np.where(is_left[first], as_decimal(signal[first]), np.nan)
                is_left &= mast != mast[first][:, None]
        return best, serving, needed

    def _has_no_ground(self, cells: Ints) -> Mask:
        if self._ground_with_voids is None:
            return np.zeros(len(cells), bool)
        lowest_m, _ = self._ground_with_voids.range_over(boxes_round(self.map_data.grid, cells))
        return np.isnan(lowest_m)

    def _cells_to_edge(self, cells: Ints) -> Floats:
        """Return how many whole cells lie between each cell and the map's edge or the bounds."""
        grid = self.map_data.grid
        box_m = np.reshape(self.options.bounds_m or grid.bounds_m, (2, 2))
        low, high = ((box_m - (grid.x_m, grid.y_m)) / grid.cell_size_m)[:, ::-1]
        low, high = np.maximum(low, 0), np.minimum(high, (grid.rows, grid.columns))
        room = np.minimum(cells[:, 1:] - low, high - 1 - cells[:, 1:]).min(axis=1)
        return np.asarray(np.floor(room + _BOUNDS_FUZZ))

    def _is_too_near(self, cells: Ints) -> tuple[Mask, Mask]:
        """Tell which cells lie within the clearance of a weak cell, and which of a blocked one."""
        is_near_weak = np.zeros(len(cells), bool)
        is_near_blocked = self._cells_to_edge(cells) < self._clearance
        for volumes in (self._buildings, self._zones, self._outlines):
            rest = np.flatnonzero(~is_near_blocked)
            is_near_blocked[rest] = volumes.on_any_ground.meeting(cells[rest], self._halves) >= 0
        rest = np.flatnonzero(~is_near_blocked)
        tiles = cells[rest] // (1, _TILE, _TILE) @ (1 << 40, 1 << 20, 1)
        for each in np.unique(tiles):
            tile = rest[tiles == each]
            is_near_weak[tile], is_near_blocked[tile] = self._has_closed_neighbour(cells[tile])
        return is_near_weak, is_near_blocked

    def _has_closed_neighbour(self, cells: Ints) -> Iterator[Mask]:
        """Check every cell round some of one tile, and yield which have weak and blocked ones."""
        margin = max(up for up, _ in self._halves)
        corner = cells.min(axis=0) - (0, margin, margin)
        _, j, i = (cells - corner).T
        closed = np.zeros((2, j.max() + margin + 1, i.max() + margin + 1), bool)
        is_chosen = np.zeros(np.add(closed.shape[1:], 2 * margin), bool)
        is_chosen[j + margin, i + margin] = True
        rows, columns = np.indices(closed.shape[1:]) + margin
        nearby = np.argwhere(_has_any(is_chosen, rows, columns, [(margin, margin)]))
        for batch in spans(0, len(nearby), _BATCH_CELLS):
            others = np.insert(nearby[batch], 0, 0, axis=1) + corner
            _, _, needed = self._signals(others)
            is_blocked = np.isnan(needed) | self._has_no_ground(others)
            for volumes in (self._buildings, self._zones):
                is_blocked |= volumes.on_some_ground.meeting(others) >= 0
            closed[:, *nearby[batch].T] = needed < self.threshold, is_blocked
        return (_has_any(each, j, i, self._halves) for each in closed)

    @cached_property
    def _clearance(self) -> float:
        """The clearance in cells. Exactly that far is not too near."""
        grid = self.map_data.grid
        cells = self.options.clearance_m / grid.cell_size_m * (1 - 1e-9)
        return min(cells, grid.rows, grid.columns)

    @cached_property
    def _halves(self) -> Halves:
        """The rectangles round a cell whose union is the cells too near to it."""
        between = np.arange(np.ceil(self._clearance))
        widths = [int(np.count_nonzero(np.hypot(between, n) < self._clearance)) for n in between]
        tallest = {width: rows + 1 for rows, width in enumerate(widths)}
        return [(rows, width) for width, rows in tallest.items()]

    @cached_property
    def _ground_with_voids(self) -> Terrain | None:
        terrain = self.map_data.terrain
        return None if terrain is None or terrain.covers(self.map_data.grid.bounds_m) else terrain

    @cached_property
    def _buildings(self) -> Volumes:
        return self._volumes(self.map_data.standing_buildings)

    @cached_property
    def _zones(self) -> Volumes:
        return self._volumes(self.options.zones)

    @cached_property
    def _outlines(self) -> Volumes:
        return self._volumes(self.options.bounds.outlines if self.options.bounds else ())

    def _volumes(self, obstacles: tuple[Obstacle, ...]) -> Volumes:
        heights_m = self.map_data.heights_m[self.layers.start : self.layers.stop]
        return Volumes.among(obstacles, self.map_data, self.options, heights_m)


def _has_any(mask: Mask, j: Ints, i: Ints, halves: Halves) -> Mask:
    """Tell, for cells of a mask, whether any of the rectangles round each holds a true one."""
    sums = np.pad(mask.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    found = np.zeros(j.shape, bool)
    for up, across in halves:
        low, high, left, right = j - up, j + up + 1, i - across, i + across + 1
        found |= sums[high, right] - sums[low, right] - sums[high, left] + sums[low, left] > 0
    return found
