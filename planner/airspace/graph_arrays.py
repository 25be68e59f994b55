"""The graph at one threshold, as arrays of points and of edges."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import DIRECTIONS
from planner.common import progress
from planner.maps.grid import shifted, spans
from planner.maps.map_data import BAND_CELLS
from planner.maps.precision import Floats, Ints, Mask, Signal, as_decimal


@dataclass(frozen=True)
class Points:
    """The open blocks, sorted by j, then i, then k. Here k counts all of the map's layers.

    `signal` and `station` (an index into the map's stations) are the weakest cell's, and so are
    those of the best station of another mast, which are NaN and -1 where none is known.
    `altitude_m` is None on a map with no terrain.
    """

    i: Ints
    j: Ints
    k: Ints
    x_m: Floats
    y_m: Floats
    height_m: Floats
    signal: Floats
    station: Ints
    max_threshold: Floats
    second_signal: Floats
    second_station: Ints
    altitude_m: Floats | None

    def __len__(self) -> int:
        return len(self.i)


@dataclass(frozen=True)
class Edges:
    """The steps, once each, as indices into the points, with `source` < `target`, by `source`."""

    source: Ints
    target: Ints
    distance_m: Floats
    max_threshold: Floats

    def __len__(self) -> int:
        return len(self.source)


class BlockValues(NamedTuple):
    """What `Points` holds of each block, open or not, as [row, column] in the map's float type."""

    max_threshold: Signal
    signal: Signal
    station: Ints
    second_signal: Signal
    second_station: Ints


def build_graph(airspace: Airspace, threshold: float) -> tuple[Points, Edges]:
    """Return the graph. At a higher threshold it is the part whose `max_threshold` reaches that."""
    cropped = airspace.cropped
    points = _points(cropped, threshold)
    j, i = np.subtract(cropped.corner, airspace.corner) // airspace.options.kappa
    return replace(points, i=points.i + i, j=points.j + j), _edges(cropped, threshold, points)


def block_values(airspace: Airspace, layer: int, rows: slice) -> BlockValues:
    """Return the values of the blocks in some rows of cells, which start on a multiple of κ."""
    kappa, width = airspace.options.kappa, airspace.map_data.grid.columns
    max_thresholds = airspace.cell_max_thresholds(layer, rows)
    signal, station = airspace.map_data.strongest_masts(
        airspace.layers[layer], rows, None, 2, airspace.options.without
    )
    if kappa > 1:
        max_thresholds = _by_block(max_thresholds, kappa).min(axis=2)
        down, along = np.divmod(_by_block(signal[0], kappa).argmin(axis=2), min(kappa, width))
        j, i = np.indices(down.shape, sparse=True)
        weakest = j * kappa + down, i * kappa + along
        signal, station = signal[:, *weakest], station[:, *weakest]
    return BlockValues(max_thresholds, signal[0], station[0], signal[1], station[1])


def count_edges(airspace: Airspace, threshold: float, is_open: Mask) -> int:
    """Return how many edges the graph has, given its open blocks, without listing them."""
    layers, rows, columns = is_open.shape
    total = 0
    for band in spans(0, rows, max(BAND_CELLS // (layers * columns), 1)):
        part = np.pad(is_open[:, max(band.start - 1, 0) : band.stop + 1], 1)
        first = 1 + (band.start > 0)
        own = (
            slice(1, layers + 1),
            slice(first, first + band.stop - band.start),
            slice(1, columns + 1),
        )
        for step in DIRECTIONS[14 : 18 if layers == 1 else None]:  # One way of each step.
            is_edge = part[own].copy()
            for corner in needed_by(step, airspace):
                is_edge &= part[tuple(map(shifted, own, corner))]
            total += int(np.count_nonzero(is_edge))
    uneven = airspace.uneven_steps
    is_barred = uneven.max_thresholds < airspace.lowest_open(threshold)
    for ends in (uneven.nodes, uneven.nodes + DIRECTIONS[uneven.directions]):
        is_barred &= is_open[tuple(ends.T)]
    return total - int(np.count_nonzero(is_barred)) // 2


def needed_by(step: Ints, airspace: Airspace) -> list[tuple[int, ...]]:
    """Return the blocks that a step needs, relative to the one that it leaves."""
    if airspace.options.corner_cutting:
        return [tuple(step.tolist())]
    return list(product(*({0, change} for change in step.tolist())))


def _points(airspace: Airspace, threshold: float) -> Points:
    map_data, blocks, kappa = airspace.map_data, airspace.blocks, airspace.options.kappa
    lowest = airspace.lowest_open(threshold)
    bands = list(product(range(len(airspace.layers)), map_data.bands(kappa)))
    found = []
    for layer, rows in progress.track(bands, "Finding the points"):
        values = block_values(airspace, layer, rows)
        j, i = np.nonzero(values.max_threshold >= lowest)
        where = np.full(len(j), layer), j + rows.start // kappa, i
        found.append((*where, *(each[j, i] for each in values)))
    columns = [np.concatenate(parts) for parts in zip(*found, strict=True)]
    order = np.lexsort((columns[0], columns[2], columns[1]))
    layers, j, i, *rest = (column[order] for column in columns)
    values = BlockValues(*rest)
    x_m, y_m, height_m = blocks.centres(np.column_stack([layers, j, i])).T
    return Points(
        i=i,
        j=j,
        k=layers + airspace.layers.start,
        x_m=x_m,
        y_m=y_m,
        height_m=height_m,
        signal=as_decimal(values.signal),
        station=values.station,
        max_threshold=as_decimal(values.max_threshold),
        second_signal=as_decimal(values.second_signal),
        second_station=values.second_station,
        altitude_m=None if airspace.ground_m is None else airspace.ground_m[j, i] + height_m,
    )


def _by_block(cells: Signal, kappa: int) -> Signal:
    """Return a band as [row, column, cell of that block], filling smaller blocks with +inf."""
    height, width = (min(kappa, size) for size in cells.shape)
    filling = (0, -cells.shape[0] % height), (0, -cells.shape[1] % width)
    whole = np.pad(cells, filling, constant_values=np.inf)
    rows, columns = whole.shape[0] // height, whole.shape[1] // width
    return whole.reshape(rows, height, columns, width).swapaxes(1, 2).reshape(rows, columns, -1)


def _edges(airspace: Airspace, threshold: float, points: Points) -> Edges:
    layers, _, columns = airspace.blocks.shape
    # Keys rise in the points' order, and leave unused ones round each row so that no step wraps.
    strides = np.array([1, (columns + 2) * (layers + 2), layers + 2])
    keys = np.column_stack([points.k - airspace.layers.start, points.j, points.i]) @ strides
    up_m = points.height_m if points.altitude_m is None else points.altitude_m
    positions = np.column_stack([points.x_m, points.y_m, up_m])
    uneven = airspace.uneven_steps

    def value_at(wanted: Ints, known: Ints, max_thresholds: Floats, otherwise: float) -> Floats:
        index = np.searchsorted(known, wanted)
        is_known = np.append(known, -1)[index] == wanted
        return np.where(is_known, np.append(max_thresholds, otherwise)[index], otherwise)

    found = []
    for direction, step in enumerate(DIRECTIONS):
        if step @ strides <= 0 or (layers == 1 and step[0]):
            continue
        highest = points.max_threshold
        for corner in needed_by(step, airspace):
            beside = value_at(keys + corner @ strides, keys, points.max_threshold, -np.inf)
            highest = np.minimum(highest, beside)
        if (is_this_way := uneven.directions == direction).any():
            tails = uneven.nodes[is_this_way] @ strides
            order = np.argsort(tails)
            crossed = as_decimal(uneven.max_thresholds[is_this_way][order])
            highest = np.minimum(highest, value_at(keys, tails[order], crossed, np.inf))
        source = np.flatnonzero(highest >= threshold)
        target = np.searchsorted(keys, keys[source] + step @ strides)
        distance_m = np.linalg.norm(positions[target] - positions[source], axis=1)
        found.append((source, target, distance_m, highest[source]))
    source, target, distance_m, highest = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(source, kind="stable")
    return Edges(source[order], target[order], distance_m[order], highest[order])
