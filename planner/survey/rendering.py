"""Laying a grid over a survey and filling it, one window for each station."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter

from planner.common import progress
from planner.common.errors import InputError
from planner.common.wording import number, numbers
from planner.maps.grid import Grid, spans
from planner.maps.precision import Floats, Ints, Signal
from planner.maps.station import Station
from planner.survey.dead_zones import DeadZones
from planner.survey.model import REACH_STRETCH, SignalModel
from planner.survey.samples import MAX_EXTENT_M, Survey

MAX_GRID_CELLS = 100_000_000
MAX_ESTIMATED_CELLS = 10_000_000

_BATCH_CELLS = 20_000

# For each layer, cells as row * columns + column in rising order, and their levels.
Sheets = dict[int, tuple[Ints, Signal]]


def grid_over(survey: Survey, layers: int, cell_size_m: float, reach_m: float) -> Grid:
    """Return the grid that holds all within reach of the survey, or refuse it for its size."""
    points_m = np.concatenate([survey.samples.points_m, survey.dead_m])[:, :2]
    low = np.floor((points_m.min(axis=0) - reach_m) / cell_size_m)
    columns, rows = np.ceil((points_m.max(axis=0) + reach_m) / cell_size_m) - low
    width_m, depth_m = np.ptp(points_m, axis=0)
    if max(width_m, depth_m) > MAX_EXTENT_M or columns * rows * layers > MAX_GRID_CELLS:
        raise InputError(
            f"The logs span {width_m / 1000:,.1f} × {depth_m / 1000:,.1f} km, or "
            f"{columns * rows * layers:,.0f} cells in all layers; the limits are "
            f"{MAX_EXTENT_M // 1000} km and {MAX_GRID_CELLS:,} cells. The farthest position is "
            f"in {survey.outermost}. Remove it if it is a stray; else map fewer logs or "
            "--heights, or give a larger --cell-size."
        )
    return Grid(columns, rows, cell_size_m, *(low * cell_size_m))


def cells_near(
    points_m: Floats, grid: Grid, heights_m: Sequence[float], reach_m: float
) -> list[Ints]:
    """Return for each layer the cells that may be within reach, or refuse too many."""
    column, row = ((points_m[:, :2] - (grid.x_m, grid.y_m)) // grid.cell_size_m).astype(int).T
    side = 2 * math.ceil(reach_m / grid.cell_size_m) + 1
    layers: list[Ints] = []
    total = 0
    for height_m in heights_m:
        is_near = np.abs(points_m[:, 2] - height_m) <= reach_m / REACH_STRETCH
        has_sample = np.zeros((grid.rows, grid.columns), bool)
        has_sample[row[is_near], column[is_near]] = True
        is_wanted = maximum_filter(has_sample, side)
        total += int(np.count_nonzero(is_wanted))
        if total > MAX_ESTIMATED_CELLS:
            raise InputError(
                f"More than {MAX_ESTIMATED_CELLS:,} cells lie near the samples, which is the "
                "limit. Give a larger --cell-size or fewer --heights."
            )
        layers.append(np.flatnonzero(is_wanted))
    if not total:
        raise InputError(
            f"No sample is within {reach_m / REACH_STRETCH:.0f} m of --heights "
            f"{numbers(heights_m)}: they were taken {points_m[:, 2].min():.0f} to "
            f"{points_m[:, 2].max():.0f} m above ground. Check --heights and --ground-elevation."
        )
    return layers


def render(
    model: SignalModel,
    dead_zones: DeadZones,
    grid: Grid,
    layers: Sequence[tuple[float, Ints]],
    margin: float,
) -> tuple[dict[int, Sheets], int]:
    """Return each station's levels in the given heights and cells, and how many are closed."""
    sheets: dict[int, Sheets] = defaultdict(dict)
    closed = 0
    with progress.task("Interpolating", sum(len(cells) for _, cells in layers)) as advance:
        for layer, (height_m, cells) in enumerate(layers):
            row, column = np.divmod(cells, grid.columns)
            centres_m = (np.column_stack([column, row]) + 0.5) * grid.cell_size_m
            centres_m += (grid.x_m, grid.y_m)
            is_open = ~dead_zones.closes(layer, centres_m, grid.cell_size_m)
            closed += int(np.count_nonzero(~is_open))
            cells, points_m = cells[is_open], np.insert(centres_m[is_open], 2, height_m, axis=1)
            advance(len(is_open) - len(cells))
            pieces = defaultdict(list)
            for batch in spans(0, len(cells), _BATCH_CELLS):
                estimate = model.at(points_m[batch])
                levels_dbm = estimate.levels_dbm(margin).astype(np.float32)
                for station in np.unique(estimate.station).tolist():
                    is_own = estimate.station == station
                    pieces[station].append(
                        (cells[batch][estimate.point[is_own]], levels_dbm[is_own])
                    )
                advance(batch.stop - batch.start)
            for station, parts in pieces.items():
                where, levels = zip(*parts, strict=True)
                sheets[station][layer] = np.concatenate(where), np.concatenate(levels)
            if not pieces:
                progress.warn(f"The layer at {number(height_m)} m has no data.")
    return sheets, closed


def station_of(name: str, sheets: Sheets, grid: Grid, layers: int) -> Station:
    """Return a station that keeps only the cells with data, however wide its window."""
    row, column = np.divmod(np.concatenate([cells for cells, _ in sheets.values()]), grid.columns)
    south, west = int(row.min()), int(column.min())

    def read(layer: int, rows: slice, columns: slice) -> Signal:
        values = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32)
        if layer in sheets:
            cells, levels_dbm = sheets[layer]
            bounds = np.array([rows.start, rows.stop]) + south
            band = slice(*np.searchsorted(cells, bounds * grid.columns))
            j, i = np.divmod(cells[band], grid.columns)
            j, i = j - south - rows.start, i - west - columns.start
            is_inside = (i >= 0) & (i < values.shape[1])
            values[j[is_inside], i[is_inside]] = levels_dbm[band][is_inside]
        return values

    shape = (layers, int(row.max()) - south + 1, int(column.max()) - west + 1)
    return Station.scanned(name, read, shape, row=south, column=west)
