"""`survey_map`: flight logs in, a radio map out."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter

from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import (
    as_names,
    as_number,
    as_numbers,
    as_pair,
    as_text,
    option,
    refusal,
)
from planner.common.wording import counted, number
from planner.formats.tables.options import (
    ColumnNames,
    RowFilter,
    TableLike,
    as_table_options,
    as_tables,
)
from planner.formats.tables.reading import announce
from planner.maps.grid import Grid, spans
from planner.maps.map_data import MapData, check_heights, check_station_count
from planner.maps.precision import Floats, Ints, Signal
from planner.maps.radio_map import RadioMap
from planner.maps.station import Station
from planner.survey import CELL_SIZE_M, CONFIDENCE, REACH_M, VERTICAL_REACH_RATIO
from planner.survey.dead_zones import DeadZones
from planner.survey.kriging import BOX_M, SignalModel, cross_validate, fit_variogram
from planner.survey.logs.heights import MAX_HEIGHT_M, HeightOptions, fill_missing_heights
from planner.survey.logs.log import Log, LogOptions, read_logs
from planner.survey.logs.signals import FILTERED, choose_technologies, is_possible
from planner.survey.positions import MAX_EXTENT_M, Ground, bounds_of, choose_crs
from planner.survey.samples import Survey, collect_samples

MIN_PLACES = 3
MAX_GRID_CELLS = 100_000_000
MAX_ESTIMATED_CELLS = 10_000_000

_SAME_PLACE_M = (0.01, 0.01, 0.01)
_BATCH_CELLS = 20_000

# For each layer, cells as row * columns + column in rising order, and their signal.
SparseLayers = dict[int, tuple[Ints, Signal]]


def survey_map(
    logs: TableLike | Iterable[TableLike],
    *,
    cell_size_m: float = CELL_SIZE_M,
    heights_m: ArrayLike | None = None,
    confidence: float = CONFIDENCE,
    reach_m: float = REACH_M,
    ground_elevation_m: float | None = None,
    technology: str | Sequence[str] | None = None,
    columns: ColumnNames | None = None,
    anchor: ArrayLike | None = None,
    name: str = "map",
    where: RowFilter | None = None,
    crs: str | None = None,
    terrain: PathLike | Sequence[PathLike] | None = None,
    altitude_offset_m: float | None = None,
    time_offset_s: float | None = None,
) -> RadioMap:
    """Make a map in dBm from logs, or folders or zips of them, as `planner survey` does.

    Parameters
    ----------
    logs : path, DataFrame or list of them
        Tables with a position and a signal in each row (see docs/reference/survey.md), or folders
        or zips. A log with no positions takes them, by time, from a track among these.
    cell_size_m : float, default 10
        The side of a cell, in metres.
    heights_m : float or array, optional
        The layers, in metres above the ground; by default the heights flown. Logs that have no
        height take it from here: one for all, or one for each log.
    confidence : float, default 0.9
        Each cell holds the level that the serving signal exceeds with this probability.
    reach_m : float, default 75
        Cells more than this many metres from any sample have no data; up and down, a third of it.
    ground_elevation_m : float, optional
        The ground's height above sea level in metres, to subtract from altitudes. With `terrain`,
        that of the take-off, for heights that are relative to it.
    technology : str or list of str, optional
        What counts as service, as in "4G,5G"; by default the commoner of 4G and 5G.
    columns : dict, optional
        The column for a role such as "lat", "lon", "height", "signal", "cell", "time" or
        "technology": its header, or its number from 1.
    anchor : (float, float), optional
        The latitude and longitude of the point 0,0, in degrees; by default the logs' middle.
    name : str, default "map"
        The map's name.
    where : dict, optional
        For a column, the value or values of the rows to keep, as in {"mnc": 1}.
    crs : str, optional
        The coordinate system of the logs' x and y, such as "EPSG:32632".
    terrain : path or list of paths, optional
        Elevation models, or "copernicus" to download one. Altitudes become heights above the
        ground under each row, and the map keeps that ground.
    altitude_offset_m : float, optional
        With `terrain`, the metres by which altitudes are too high; by default as at take-off.
    time_offset_s : float, optional
        The seconds to add to the times of a log that is joined to a track.

    Returns
    -------
    RadioMap
        A station for each cell id. Measured dead zones have no data.

    Raises
    ------
    InputError
        If an option or a log cannot be used, a column or height is unclear, or the map too large.

    Examples
    --------
    >>> radio_map = planner.survey_map("examples/flights", heights_m=60, cell_size_m=50)
    >>> radio_map.unit, radio_map.station_names
    ('dbm', ('101', '202', '303'))
    """
    sources, name = as_tables(logs, "logs"), as_text(name, "name")
    cell_size_m = as_number(cell_size_m, "cell_size_m", 0.1, 1000, "m")
    given_m = None if heights_m is None else _as_heights(heights_m)
    confidence = _as_confidence(confidence)
    reach_m = as_number(reach_m, "reach_m", 1, 5000, "m")
    if ground_elevation_m is not None:
        ground_elevation_m = as_number(ground_elevation_m, "ground_elevation_m", -500, 9000, "m")
    wanted = None if technology is None else ",".join(as_names(technology, "technology")).split(",")
    anchor = None if anchor is None else as_pair(anchor, "anchor", "LAT,LON")
    if altitude_offset_m is not None:
        altitude_offset_m = as_number(altitude_offset_m, "altitude_offset_m", -9000, 9000, "m")
        if terrain is None:
            raise InputError(f"{option('altitude_offset_m')} needs {option('terrain')}.")
    options = LogOptions(
        as_table_options(columns, where, crs),
        HeightOptions(ground_elevation_m, has_terrain=terrain is not None),
        None if time_offset_s is None else as_number(time_offset_s, "time_offset_s"),
    )
    read, track_readings = read_logs(sources, options)
    read = _with_heights(read, given_m)
    technologies = _technologies(read, wanted)
    map_crs, ground = choose_crs(read, anchor), None
    if terrain is not None:
        from planner.formats.terrain.dem import read_terrain

        bounds_m = bounds_of(read, map_crs, reach_m + 2 * cell_size_m)
        model = read_terrain(terrain, map_crs, bounds_m)
        ground = Ground(model, map_crs, ground_elevation_m, altitude_offset_m)
    survey = collect_samples(read, technologies, map_crs, ground, reach_m)
    announce(readings := survey.readings + track_readings)
    made_by = {
        "command": "survey",
        "method": "local ordinary kriging for each cell identity",
        "confidence": confidence,
        "reach_m": reach_m,
        "ground_elevation_m": ground_elevation_m,
        "technologies": technologies,
        "logs": [_log_entry(log, has_terrain=ground is not None) for log in read],
        "rows": len(survey.samples) + sum(survey.dropped.values()),
        "samples": len(survey.samples),
        "dropped": survey.dropped,
        "outages": survey.outages,
        "read": readings,
    }
    del read  # Free the rows' memory before interpolating.
    layers_m = tuple(survey.flown_m if given_m is None else sorted(set(given_m)))
    # However large a cell is, a sample within it must reach its centre.
    reach_m = max(reach_m, cell_size_m * 0.75)
    map_data = _interpolate(survey, layers_m, cell_size_m, reach_m, confidence)
    if ground:
        map_data = replace(map_data, terrain=ground.terrain.cut_to(map_data.grid.bounds_m))
    elif map_crs is None:
        progress.note(
            f"x and y were read as metres with no place on Earth. {option('crs')} or "
            f"{option('anchor')} gives them one."
        )
    return RadioMap(replace(map_data, name=name, made_by=made_by | dict(map_data.made_by)))


def _as_heights(value: Any) -> list[float]:
    """Return the heights in the order given, which may be that of the logs."""
    heights_m = as_numbers(value, "heights_m", "heights in metres")
    check_heights(tuple(sorted(set(heights_m))))
    return [as_number(each, "heights_m", 0, MAX_HEIGHT_M, "m") for each in heights_m]


def _as_confidence(value: Any) -> float:
    form = "a probability between 0 and 1, such as 0.9"
    (confidence,) = as_numbers(value, "confidence", form, [1])
    if not 0 < confidence < 1:
        raise refusal("confidence", form, value)
    if confidence < 0.5:
        progress.warn(
            f"With {option('confidence')} below 0.5, the signal is mostly weaker than the map says."
        )
    return confidence


def _with_heights(logs: list[Log], heights_m: Sequence[float] | None) -> list[Log]:
    found, labels = [log.track.heights for log in logs], [log.label for log in logs]
    return [
        replace(log, track=replace(log.track, heights=heights))
        for log, heights in zip(logs, fill_missing_heights(found, labels, heights_m), strict=True)
    ]


def _technologies(logs: list[Log], wanted: Sequence[str] | None) -> list[str]:
    if with_rssi := [log for log in logs if "rssi" in log.signal_column.lower()]:
        progress.warn(
            f"The signal in {with_rssi[0].label} is RSSI, which counts interference too "
            "and lies 20 to 30 dB above RSRP. A threshold meant for RSRP does not fit it."
        )
    readings = Counter(each for log in logs for each in log.technology[is_possible(log.signal_dbm)])
    if wanted is None and any(log.filters_technology for log in logs):
        wanted = [name for name in readings if name != FILTERED] or None
    return choose_technologies(readings, wanted)


def _log_entry(log: Log, *, has_terrain: bool) -> dict[str, Any]:
    heights = log.track.heights
    is_over_terrain = has_terrain and heights.datum != "ground"
    return {
        "name": log.name.as_posix(),
        "rows": len(log.lines) + sum(log.reading["dropped"].values()),
        "signal_column": log.signal_column,
        "cell_column": log.cell_column or None,
        "height_from": heights.origin + " over the terrain" * is_over_terrain,
    }


def _interpolate(
    survey: Survey,
    heights_m: tuple[float, ...],
    cell_size_m: float,
    reach_m: float,
    confidence: float,
) -> MapData:
    check_heights(heights_m)
    check_station_count(len(survey.station_names))
    grid = _grid_over(survey, len(heights_m), cell_size_m, reach_m)
    places = survey.samples.averaged(_SAME_PLACE_M)
    boxes = places.averaged(BOX_M)
    if len(np.unique(np.rint(boxes.points_m / BOX_M), axis=0)) < MIN_PLACES:
        raise InputError(
            f"The {counted(len(survey.samples), 'usable row')} of the logs are all from about one "
            f"position. A map needs {MIN_PLACES} or more, some metres apart; add other logs."
        )
    cells = _cells_near(boxes.points_m, grid, heights_m, reach_m)
    variogram = fit_variogram(boxes)
    validation = cross_validate(places, variogram, reach_m, cell_size_m)
    margin = validation.margin(confidence)
    signals, closed = _estimate_layers(
        SignalModel(boxes, variogram, reach_m),
        DeadZones(survey.dead_m, boxes.points_m, heights_m, reach_m),
        grid,
        list(zip(heights_m, cells, strict=True)),
        margin,
    )
    if not signals:
        raise InputError(
            "No cell would have data: all near the samples lie in measured dead zones. "
            f"Check {option('technology')} and {option('heights_m')}."
        )
    names = survey.station_names
    # The shorter name first, which puts numbers in their order.
    order = sorted(signals, key=lambda station: (len(names[station]), names[station]))
    stations = tuple(
        _sparse_station(names[each], signals[each], grid, len(heights_m)) for each in order
    )
    made_by = {
        "closed_cells": closed,
        "variogram": asdict(variogram),
        "margin_deviations": round(margin, 3),
        "cross_validation": validation.report(margin),
    }
    return MapData(grid, "dbm", heights_m, stations, survey.crs, made_by=made_by)


def _grid_over(survey: Survey, layers: int, cell_size_m: float, reach_m: float) -> Grid:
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
            f"{option('heights_m')}, or give a larger {option('cell_size_m')}."
        )
    return Grid(columns, rows, cell_size_m, *(low * cell_size_m))


def _cells_near(
    points_m: Floats, grid: Grid, heights_m: Sequence[float], reach_m: float
) -> list[Ints]:
    """Return for each layer the cells that may be within reach, or refuse too many."""
    column, row = ((points_m[:, :2] - (grid.x_m, grid.y_m)) // grid.cell_size_m).astype(int).T
    side = 2 * math.ceil(reach_m / grid.cell_size_m) + 1
    layers: list[Ints] = []
    total = 0
    for height_m in heights_m:
        is_near = np.abs(points_m[:, 2] - height_m) <= reach_m / VERTICAL_REACH_RATIO
        has_sample = np.zeros((grid.rows, grid.columns), bool)
        has_sample[row[is_near], column[is_near]] = True
        is_wanted = maximum_filter(has_sample, side)
        total += int(np.count_nonzero(is_wanted))
        if total > MAX_ESTIMATED_CELLS:
            raise InputError(
                f"More than {MAX_ESTIMATED_CELLS:,} cells lie near the samples, which is the "
                f"limit. Give a larger {option('cell_size_m')} or fewer {option('heights_m')}."
            )
        layers.append(np.flatnonzero(is_wanted))
    if not total:
        raise InputError(
            f"No sample is within {reach_m / VERTICAL_REACH_RATIO:.0f} m of "
            f"{option('heights_m', tuple(heights_m))}: they were taken {points_m[:, 2].min():.0f} "
            f"to {points_m[:, 2].max():.0f} m above ground. Check {option('heights_m')} and "
            f"{option('ground_elevation_m')}, or leave out the logs' own heights with "
            f"{option('columns', {'height': 'none'})}."
        )
    return layers


def _estimate_layers(
    model: SignalModel,
    dead_zones: DeadZones,
    grid: Grid,
    layers: Sequence[tuple[float, Ints]],
    margin: float,
) -> tuple[dict[int, SparseLayers], int]:
    """Return each station's signal in the given heights and cells, and how many are closed."""
    signals: dict[int, SparseLayers] = defaultdict(dict)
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
                stored_dbm = estimate.stored_dbm(margin).astype(np.float32)
                estimated = cells[batch][estimate.point]
                for station in np.unique(estimate.station).tolist():
                    is_own = estimate.station == station
                    pieces[station].append((estimated[is_own], stored_dbm[is_own]))
                advance(batch.stop - batch.start)
            for station, parts in pieces.items():
                where, values = zip(*parts, strict=True)
                signals[station][layer] = np.concatenate(where), np.concatenate(values)
            if not pieces:
                progress.warn(f"The layer at {number(height_m)} m has no data.")
    return signals, closed


def _sparse_station(name: str, signals: SparseLayers, grid: Grid, layers: int) -> Station:
    """Return a station that keeps only the cells with data, however wide its window."""
    row, column = np.divmod(np.concatenate([cells for cells, _ in signals.values()]), grid.columns)
    south, west = int(row.min()), int(column.min())

    def read(layer: int, rows: slice, columns: slice) -> Signal:
        values = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32)
        if layer in signals:
            cells, stored_dbm = signals[layer]
            bounds = np.array([rows.start, rows.stop]) + south
            band = slice(*np.searchsorted(cells, bounds * grid.columns))
            j, i = np.divmod(cells[band], grid.columns)
            j, i = j - south - rows.start, i - west - columns.start
            is_inside = (i >= 0) & (i < values.shape[1])
            values[j[is_inside], i[is_inside]] = stored_dbm[band][is_inside]
        return values

    shape = (layers, int(row.max()) - south + 1, int(column.max()) - west + 1)
    return Station.scanned(name, read, shape, row=south, column=west)
