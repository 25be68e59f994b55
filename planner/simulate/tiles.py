"""Computing every site's signal, a tile of the map at a time, and keeping it.

A small map keeps each station's own window. A large one keeps each cell's strongest stations.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from planner.common import progress
from planner.common.parallel import Pool, report_done
from planner.maps.grid import shifted
from planner.maps.map_data import CHUNK
from planner.maps.masts import Masts
from planner.maps.precision import Ints, Signal
from planner.maps.station import Station
from planner.maps.strongest import Strongest
from planner.maps.units import db_per
from planner.simulate.scratch_arrays import scratch_arrays, stations_in, strongest_layouts
from planner.simulate.site_signal import Heard, Site

MAX_BYTES_IN_MEMORY = 600_000_000  # Of the strongest stations. More go to a temporary file.

# Tiles depend on the map alone, so that the arithmetic is the same on any cores and workers.
_FEWEST_TASKS, _SMALLEST_SIDE, _MAX_TILE_VALUES = 16, 64, 1_000_000
_MAX_SITES_A_TASK = 8  # With windows, a tile's sites can be shared among several tasks.


class _Task(NamedTuple):
    rows: slice
    columns: slice
    sites: list[int]


@dataclass
class Extrapolations:
    """The kinds of link for which the channel model or the diffraction loss may not hold."""

    model: set[str] = field(default_factory=set)
    diffraction: set[str] = field(default_factory=set)


class Coverage(NamedTuple):
    """The stations in the map's order, and their store if only the strongest are kept."""

    stations: tuple[Station, ...]
    strongest: Strongest | None
    extrapolations: Extrapolations


def in_windows(sites: list[Site], pool: Pool) -> Coverage:
    """Return each station's signal over its own window."""
    signals, extrapolations = (
        [np.full(site.shape, np.nan, np.float32) for site in sites],
        Extrapolations(),
    )
    tiles = _tiles(sites, CHUNK)
    count = min(sum(len(tile.sites) for tile in tiles) // _FEWEST_TASKS + 1, _MAX_SITES_A_TASK)
    tasks = [
        tile._replace(sites=tile.sites[first : first + count])
        for tile in tiles
        for first in range(0, len(tile.sites), count)
    ]
    for task, pieces in _results(pool, _window_pieces, sites, tasks, extrapolations):
        for index, piece in zip(task.sites, pieces, strict=True):
            rows, columns = sites[index].window
            own_rows, own_columns = _overlap(sites[index], task)
            where = shifted(own_rows, -rows.start), shifted(own_columns, -columns.start)
            signals[index][..., *where] = piece
    return Coverage(_stations(sites, signals), None, extrapolations)


def of_strongest(sites: list[Site], ranks: int, pool: Pool, resources: ExitStack) -> Coverage:
    """Return the strongest stations of each cell. `resources` ends any temporary file."""
    scene, extrapolations = sites[0].scene, Extrapolations()
    silent = _stations(sites, [np.empty((*site.shape[:2], 0, 0), np.float32) for site in sites])
    rules = _Rules(sites, ranks, ranks // 2, Masts.of(silent).of_station)
    shape = (len(scene.settings.heights_m), ranks, scene.grid.rows, scene.grid.columns)
    side = min(max(math.isqrt(scene.grid.cells // _FEWEST_TASKS) + 1, _SMALLEST_SIDE), CHUNK)
    with scratch_arrays(strongest_layouts(shape), resources, MAX_BYTES_IN_MEMORY) as arrays:
        for tile, pieces in _results(
            pool, _ranked_pieces, rules, _tiles(sites, side), extrapolations
        ):
            for array, piece in zip(arrays, pieces, strict=True):
                array[..., tile.rows, tile.columns] = piece
    signal, station, rest = arrays
    strongest = Strongest(signal, station, rest, rules.masts)
    return Coverage(stations_in(strongest, silent), strongest, extrapolations)


class _Rules(NamedTuple):
    """Each cell keeps `ranks` stations, among them the best of so many `masts`."""

    sites: list[Site]
    ranks: int
    masts: int
    mast_of: Ints


def _tiles(sites: list[Site], side: int) -> list[_Task]:
    """Return each tile that some site reaches, with those sites, nearest first."""
    windows = {n: site.window for n, site in enumerate(sites) if math.prod(site.shape)}
    grid, layers = sites[0].scene.grid, sites[0].shape[1]
    side = min(side, math.isqrt(_MAX_TILE_VALUES // layers))
    reaching = defaultdict(list)
    for index, window in windows.items():
        rows, columns = (range(s.start // side * side, s.stop, side) for s in window)
        for row in rows:
            for column in columns:
                middle_m = (np.array([column, row]) + side / 2) * grid.cell_size_m
                distance_m = math.dist(middle_m + grid.bounds_m[:2], sites[index].mast_m[:2])
                if distance_m <= sites[index].reach_m + side * grid.cell_size_m / math.sqrt(2):
                    reaching[row, column].append((distance_m, index))
    tiles = [
        _Task(
            slice(row, min(row + side, grid.rows)),
            slice(column, min(column + side, grid.columns)),
            [index for _, index in sorted(near)],
        )
        for (row, column), near in reaching.items()
    ]
    # With the shortest last, all cores finish at about the same time.
    return sorted(tiles, key=_work, reverse=True)


def _work(task: _Task) -> int:
    return len(task.sites) * math.prod(span.stop - span.start for span in task[:2])


def _results(
    pool: Pool,
    function: Callable[[Any, _Task], tuple[Any, Extrapolations]],
    shared: Any,
    tasks: list[_Task],
    extrapolations: Extrapolations,
) -> Iterator[tuple[_Task, Any]]:
    """Yield each task with its result, while showing progress and gathering `extrapolations`."""
    with progress.task("Simulating", sum(map(_work, tasks))) as advance:
        results = pool.map(function, shared, tasks, advance)
        for task, (result, found) in zip(tasks, results, strict=True):
            extrapolations.model |= found.model
            extrapolations.diffraction |= found.diffraction
            yield task, result


def _heard(
    sites: list[Site], task: _Task, extrapolations: Extrapolations
) -> Iterator[tuple[Site, Heard]]:
    for site in (sites[index] for index in task.sites):
        heard = site.heard_in(*_overlap(site, task))
        extrapolations.model |= heard.beyond_model
        extrapolations.diffraction |= heard.beyond_diffraction
        yield site, heard
        report_done(_work(task) / len(task.sites))


def _window_pieces(sites: list[Site], task: _Task) -> tuple[list[Signal], Extrapolations]:
    pieces, extrapolations = [], Extrapolations()
    for site, heard in _heard(sites, task, extrapolations):
        rows, columns = _overlap(site, task)
        shape = (*site.shape[:2], rows.stop - rows.start, columns.stop - columns.start)
        pieces.append(np.full(shape, np.nan, np.float32))
        pieces[-1][..., heard.rows - rows.start, heard.columns - columns.start] = heard.signal
    return pieces, extrapolations


def _ranked_pieces(rules: _Rules, tile: _Task) -> tuple[tuple[Any, ...], Extrapolations]:
    from planner.simulate.station_ranking import StationRanking

    scene, extrapolations = rules.sites[0].scene, Extrapolations()
    rows, columns = tile.rows, tile.columns
    shape = (len(scene.settings.heights_m), rows.stop - rows.start, columns.stop - columns.start)
    ranking = StationRanking(shape, rules.ranks, rules.masts, rules.mast_of, db_per(scene.unit))
    for site, heard in _heard(rules.sites, tile, extrapolations):
        where = heard.rows - rows.start, heard.columns - columns.start
        ranking.add(site.stations, *where, heard.signal)
    return ranking.arrays(), extrapolations


def _overlap(site: Site, task: _Task) -> tuple[slice, slice]:
    rows, columns = (
        slice(max(asked.start, own.start), min(asked.stop, own.stop))
        for asked, own in zip(task[:2], site.window, strict=True)
    )
    return rows, columns


def _stations(sites: list[Site], signals: list[Signal]) -> tuple[Station, ...]:
    """Return the stations in the map's order, given each site's signals over its window."""
    stations = {}
    for site, own_signals in zip(sites, signals, strict=True):
        own_signals.flags.writeable = False
        row, column = (span.start for span in site.window)
        for index, each, signal in zip(site.stations, site.transmitters, own_signals, strict=True):
            station = Station.holding(each.name, signal, row=row, column=column, mast_m=each.mast_m)
            stations[index] = replace(station, mast=each.mast)
    return tuple(stations[index] for index in range(len(stations)))
