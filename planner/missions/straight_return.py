"""Grading the straight way home, which a link-loss failsafe flies at the altitude that it has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.formats.routes import legs
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats, Ints, Mask, lowest_passing
from planner.missions.ground_profile import between, ground_profile, squares_crossed
from planner.missions.heights import Layers
from planner.routes.flying import Hit, StraightReturn
from planner.verifier.volumes import Volumes

# Ways are tried from 4 places a cell, or from fewer if they would cross too many cells in all.
_WAYS_A_CELL = 4
_FEWEST_WAYS = (12, 100)  # For the longest routes, and for all others.
_MOST_WAYS = 500
_MOST_CELLS = 200_000
_GROUND_ERROR_M = 1.0


@dataclass(frozen=True)
class ReturnGrade:
    """The public figures, and the unsafe stretches as rows of from and to along the route.

    `leaves_map` is true if any way flies off the map's edge, its heights or its terrain.
    """

    figures: StraightReturn
    stretches_m: Floats
    leaves_map: bool


class _Visits(NamedTuple):
    """The stay of each way in each cell that it crosses, in order. Cells are a row and a column."""

    way: Ints
    cells: Ints
    lengths_m: Floats
    heights_m: Floats


def grade_return(
    map_data: MapData,
    options: AirspaceOptions,
    threshold: float,
    layers: Layers,
    path: Floats,
    along_m: Floats,
) -> ReturnGrade:
    """Grade the ways to the start of a path of x, y and altitude, whose legs are straight.

    `layers` are those in use. Clearance and bounds are margins for a plan, and do not count here.
    """
    most_turns, count = _counts_of_ways(map_data, path, along_m[-1])
    borders_m = np.linspace(0, along_m[-1], count + 1)
    # Turns have no share of the route, but the worst way often starts at one.
    turns_m = along_m[:: -1 - len(along_m) // most_turns]
    from_m = np.append((borders_m[:-1] + borders_m[1:]) / 2, turns_m)
    starts = np.column_stack([np.interp(from_m, along_m, axis) for axis in path.T])
    homes = np.column_stack([np.broadcast_to(path[0, :2], (len(starts), 2)), starts[:, 2]])
    visits, grounded = _visits(map_data, starts, homes)

    grid = map_data.grid
    is_on_map = ((visits.cells >= 0) & (visits.cells < (grid.rows, grid.columns))).all(axis=1)
    is_known = is_on_map & ~np.isnan(visits.heights_m)
    known = _Visits._make(each[is_known] for each in visits)
    layer, is_in_layer = _layers_of(map_data, layers, known.heights_m)
    signal, _ = map_data.best_in(np.column_stack([layer, known.cells]), options.without)
    is_airborne = (known.heights_m > 0) | (map_data.terrain is None)
    is_out = np.zeros(len(is_known), bool)
    is_out[is_known] = ~(signal >= lowest_passing(threshold, map_data.dtype)) & is_airborne
    hits: dict[Hit, Ints] = {
        "building": known.way[_meets(map_data.standing_buildings, map_data, known) & is_airborne],
        "zone": known.way[_meets(options.zones, map_data, known) & is_airborne],
        "ground": grounded,
    }
    lost = np.append(visits.way[~is_known], known.way[~is_in_layer])
    is_unsafe = np.zeros(len(starts), bool)
    is_unsafe[np.concatenate([lost, visits.way[is_out], *hits.values()])] = True
    is_unsafe = is_unsafe[: len(borders_m) - 1]
    figures = StraightReturn(
        unsafe_share=float(is_unsafe.mean()),
        longest_outage_m=_longest_m(visits, is_out),
        hits=tuple(hit for hit, ways in hits.items() if len(ways)),
    )
    edges = np.flatnonzero(np.diff(is_unsafe, prepend=False, append=False))
    return ReturnGrade(figures, borders_m[edges].reshape(-1, 2), bool(len(lost)))


def _counts_of_ways(map_data: MapData, path: Floats, length_m: float) -> tuple[int, int]:
    """Return how many ways to try from the turns at most, and how many from along the route."""
    size_m = map_data.grid.cell_size_m
    cells_a_way = np.abs(path[:, :2] - path[0, :2]).sum(axis=1).max() / size_m / 2 + 1
    affordable = _MOST_CELLS / cells_a_way
    fewest = int(np.clip(affordable, *_FEWEST_WAYS))
    return fewest, int(
        np.clip(min(_WAYS_A_CELL * length_m / size_m, affordable), fewest, _MOST_WAYS)
    )


def _visits(map_data: MapData, starts: Floats, homes: Floats) -> tuple[_Visits, Ints]:
    """Return the visits, and the ways that meet the ground."""
    grid = map_data.grid
    # A way from far off the map is followed only near it.
    bounds_m = np.reshape(grid.bounds_m, (2, 2)) + np.array([[-1], [1]]) * grid.cell_size_m
    starts, homes = (
        np.clip(each, np.append(bounds_m[0], -np.inf), np.append(bounds_m[1], np.inf))
        for each in (starts, homes)
    )
    tails, heads = (
        (each[:, 1::-1] - (grid.y_m, grid.x_m)) / grid.cell_size_m for each in (starts, homes)
    )
    way, start, stop = squares_crossed(tails, heads, (grid.rows, grid.columns))
    lengths_m = (stop - start) * np.linalg.norm(homes - starts, axis=1)[way]
    is_real = lengths_m > legs.tolerance_m(grid)
    way, share, lengths_m = way[is_real], ((start + stop) / 2)[is_real], lengths_m[is_real]
    middles = between(tails[way], heads[way], share)
    # The last cells own the map's edge.
    cells = np.floor(middles).astype(np.int64) - (middles == (grid.rows, grid.columns))
    heights_m, grounded = starts[way, 2], way[:0]
    if map_data.terrain:
        profile = ground_profile(map_data.terrain, starts, homes, _GROUND_ERROR_M)
        heights_m = heights_m - np.interp(
            2 * way + share, 2 * profile.leg + profile.share, profile.ground_m
        )
        grounded = profile.leg[profile.ground_m >= starts[profile.leg, 2]]
    return _Visits(way, cells, lengths_m, heights_m), grounded


def _layers_of(map_data: MapData, in_use: Layers, heights_m: Floats) -> tuple[Ints, Mask]:
    """Return each height's nearest layer, preferring those in use, and whether it counts in it."""
    every_m = np.array(map_data.heights_m)

    def is_among(layers_m: Floats) -> Mask:
        low_m, high_m = layers_m[[0, -1]].tolist()
        is_above = heights_m >= low_m - in_use.reach_m(low_m)
        return np.asarray(is_above & (heights_m <= high_m + in_use.reach_m(high_m)))

    counted_m = np.where(
        is_among(in_use.heights_m), np.clip(heights_m, *in_use.heights_m[[0, -1]]), heights_m
    )
    layer = np.searchsorted((every_m[:-1] + every_m[1:]) / 2, counted_m, side="right")
    return layer, is_among(every_m)


def _meets(obstacles: Sequence[Obstacle], map_data: MapData, visits: _Visits) -> Mask:
    """Tell which visits are to a cell that an obstacle closes at their height, to the metre."""
    meets = np.zeros(len(visits.way), bool)
    if not (obstacles and len(meets)):
        return meets
    heights_m, level = np.unique(visits.heights_m.round(), return_inverse=True)
    shape = len(heights_m), map_data.grid.rows, map_data.grid.columns
    # Few cells touch an obstacle at any of these heights, so those are found first.
    rest = np.arange(len(meets))
    passes = [(heights_m[:1], heights_m[-1:], 0 * level), (heights_m, heights_m, level)]
    for low_m, high_m, levels in passes[len(heights_m) == 1 :]:
        keys = np.ravel_multi_index((levels[rest], *visits.cells[rest].T), shape)
        distinct, index = np.unique(keys, return_inverse=True)
        cells = np.column_stack(np.unravel_index(distinct, shape))
        rest = rest[Volumes(obstacles, map_data, low_m, high_m).meeting(cells)[index] >= 0]
    meets[rest] = True
    return meets


def _longest_m(visits: _Visits, is_out: Mask) -> float:
    run = np.cumsum(~is_out | (np.diff(visits.way, prepend=-1) != 0))
    return float(np.bincount(run, visits.lengths_m * is_out).max(initial=0))
