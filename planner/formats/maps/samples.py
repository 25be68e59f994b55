"""Samples with positions, put on a grid with no interpolation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import counted, numbers
from planner.formats.maps.raw_map import ImportOptions, RawMap
from planner.maps import units
from planner.maps.arrays import RawStation
from planner.maps.crs import WGS84, centred_crs, parse_crs, transformer
from planner.maps.geotransform import GeoTransform, fit_steps, transform_of_steps
from planner.maps.grid import MAX_COORDINATE_M, MAX_LAYERS
from planner.maps.map_data import check_station_count
from planner.maps.precision import Floats, Ints, Signal

# The grid that samples imply may have 4 million values, or 50 a sample if that is more.
_MIN_BUDGET = 4_000_000
_BUDGET_PER_SAMPLE = 50
_HEIGHT_NOISE_M = 0.1


@dataclass(frozen=True)
class GridSamples:
    """Rows of a file. `signals` has a column for each station, or one that `stations` splits.

    `stations` holds the names and each row's index among them. `line` gives a row's line.
    """

    x: Floats
    y: Floats
    z_m: Floats | None
    signals: dict[str, Floats]
    unit: str | None
    line: Callable[[int], int]
    crs: str | None = None
    stations: tuple[list[str], Ints] | None = None


def grid_samples(samples: GridSamples, options: ImportOptions) -> RawMap:
    """Put each sample in its cell, with no interpolation. Of several in one, the weakest counts."""
    unit = options.unit or samples.unit
    if unit is None:
        raise InputError(
            f"The unit cannot be told. Give {option('unit')}, one of: "
            f"{', '.join(units.STORED_UNIT)}."
        )
    transform, rows, columns = _place(samples, options)
    budget = max(_MIN_BUDGET, _BUDGET_PER_SAMPLE * len(rows))
    if transform.columns * transform.rows > budget:
        raise _stray(samples, f"{transform.columns:,} × {transform.rows:,} cells")
    cells = rows * transform.columns + columns
    heights_m, layers = _layers(samples.z_m, cells, options.heights_m)
    depth = len(heights_m or [0])
    parts = [(name, values, slice(None)) for name, values in samples.signals.items()]
    groups = _groups(samples) or parts
    check_station_count(len(groups))
    budget *= len(samples.signals)
    # If no two stations share a cell, the file holds only the serving station's signal.
    is_best = len(groups) > len(parts) and len(np.unique(cells * depth + layers)) == len(cells)
    del cells  # A large table's memory peaks below.
    stations, repeats = [], 0
    for name, values, picked in groups:
        index = layers[picked], rows[picked], columns[picked]
        south, west = int(index[1].min()), int(index[2].min())
        shape = depth, int(np.ptp(index[1])) + 1, int(np.ptp(index[2])) + 1
        budget -= math.prod(shape)
        if budget < 0:
            raise InputError(
                f"{counted(len(rows), 'row')} are too few for {counted(len(groups), 'station')} "
                f"at {counted(depth, 'height')}. Give a larger {option('cell_size_m')}, or use "
                "`planner survey`, which interpolates."
            )
        at = (index[0] * shape[1] + index[1] - south) * shape[2] + index[2] - west
        signal, filled = _weakest(values[picked], at, math.prod(shape), unit, options.nodata)
        repeats = max(repeats, len(at) - filled)
        stations.append(
            RawStation(name, partial(_slice, signal.reshape(shape)), shape, south, west)
        )
    if repeats:
        progress.note(
            f"{counted(repeats, 'row')} fell in a cell that has another; the weakest counts."
        )
    is_named = len(groups) > 1 or samples.stations is not None
    return RawMap(stations, transform, heights_m, unit, is_named, is_best)


def find_lattice(x: Floats, y: Floats) -> tuple[GeoTransform, Ints, Ints] | None:
    """Return the regular grid on which points lie, with the row and column of each, if any."""
    sample = np.stack([each[:: len(x) // 100_000 + 1] for each in (x, y)])
    width, depth = np.diff(np.percentile(sample, [5, 95], axis=1), axis=0)[0].tolist()
    # Coordinates much closer than the points' mean spacing are one, written with some noise.
    tolerance = 0.05 * (math.sqrt(width * depth / len(x)) or max(width, depth) / len(x))
    across, up = _axis(x, tolerance), _axis(y, tolerance)
    if across is None or up is None:
        return None
    transform = transform_of_steps(
        (int(up[1].max()) + 1, int(across[1].max()) + 1), across[0], up[0]
    )
    return (transform, up[1], across[1]) if transform else None


def _axis(values: Floats, tolerance: float) -> tuple[tuple[float, float], Ints] | None:
    distinct = np.unique(values)
    starts = np.flatnonzero(np.diff(distinct, prepend=-np.inf) > tolerance)
    if len(starts) == 1:
        is_line = distinct[-1] - distinct[0] <= tolerance
        return ((float(distinct[0]), 0.0), np.zeros(len(values), np.int64)) if is_line else None
    ends = np.append(starts[1:], len(distinct)) - 1
    centres = (distinct[starts] + distinct[ends]) / 2
    spacings = np.diff(centres)
    step = spacings[spacings < 1.5 * spacings.min()].mean()
    if (centres[-1] - centres[0]) / step > 2**40:
        return None
    indices = np.append(0, np.cumsum(np.rint(spacings / step))).astype(np.int64)
    fit = fit_steps(centres, indices)
    if fit is None or (distinct[ends] - distinct[starts]).max() > fit[1] / 4:
        return None
    return fit, indices[np.searchsorted(distinct[starts], values, side="right") - 1]


def _place(samples: GridSamples, options: ImportOptions) -> tuple[GeoTransform, Ints, Ints]:
    x, y, crs = samples.x, samples.y, samples.crs
    if max(np.abs(x).max(), np.abs(y).max()) > MAX_COORDINATE_M:
        raise _stray(samples, "a grid wider than the Earth")
    lattice = find_lattice(x, y)
    is_geographic = crs is not None and parse_crs(crs).is_geographic
    if is_geographic and np.abs(y).max() > 90:
        line = samples.line(int(np.abs(y).argmax()))
        raise InputError(f"line {line}: a latitude lies within ±90. Are the columns swapped?")
    if lattice and _is_real_grid(lattice[0], len(x), options.cell_size_m):
        transform, rows, columns = lattice
        return replace(transform, crs=crs), rows, columns
    if crs is not None:
        lon, lat = transformer(crs, WGS84)(x, y)
        if not np.isfinite(lon + lat).all():
            raise _stray(samples, "a grid wider than the Earth")
        local = centred_crs(lat, lon)
        (x, y), crs = transformer(crs, local)(x, y), local
    if options.cell_size_m is None:
        raise InputError(
            f"The positions are not on a regular grid. Give {option('cell_size_m')} to keep the "
            "weakest sample in each cell, or use `planner survey`, which interpolates."
        )
    if crs is None and max(np.ptp(x), np.ptp(y)) < min(1, options.cell_size_m) and len(x) > 1:
        raise InputError(f"x and y look like degrees. If so, give {option('crs', 'EPSG:4326')}.")
    size = options.cell_size_m
    columns, rows = (np.floor(values / size).astype(np.int64) for values in (x, y))
    west, south = int(columns.min()), int(rows.min())
    shape = int(columns.max()) - west + 1, int(rows.max()) - south + 1
    transform = GeoTransform(*shape, west * size, south * size, size, size, crs)
    return transform, rows - south, columns - west


def _is_real_grid(lattice: GeoTransform, count: int, cell_size_m: float | None) -> bool:
    """Say whether a lattice is the map's grid. Any rounded positions lie on some very fine one."""
    if cell_size_m is None or math.isclose(lattice.dx, cell_size_m, rel_tol=0.01):
        return True
    return 4 * count >= lattice.columns * lattice.rows


def _stray(samples: GridSamples, implied: str) -> InputError:
    x, y = samples.x, samples.y
    row = int(np.maximum(np.abs(x - np.median(x)), np.abs(y - np.median(y))).argmax())
    return InputError(
        f"line {samples.line(row)}: the position {x[row]:.10g}, {y[row]:.10g} lies farthest from "
        f"the others, and {counted(len(x), 'row')} would make {implied}. Remove the row if it is "
        f"stray; if the samples are scattered, give a larger {option('cell_size_m')}."
    )


def _layers(
    z_m: Floats | None, cells: Ints, given_m: Sequence[float] | None
) -> tuple[tuple[float, ...] | None, Ints]:
    """Return the heights, rising, and each sample's layer."""
    layers, found = np.zeros(len(cells), np.int64), list[float]()
    if z_m is not None:
        rounded = np.clip(z_m, -MAX_COORDINATE_M, MAX_COORDINATE_M).round(3)
        distinct = np.unique(rounded)
        lowest, found = _without_noise(distinct)
        layers = np.searchsorted(lowest, rounded, side="right") - 1
    if len(found) > 1 and (len(found) > MAX_LAYERS or not _is_stacked(cells, layers, found)):
        # One surface that follows the terrain, or a flight.
        if given_m is None or len(given_m) != 1:
            raise InputError(
                f"z varies from {found[0]:g} to {found[-1]:g} m without forming layers. If the "
                f"samples follow the terrain, give {option('heights_m')}, above the ground. If "
                "they are from a flight, give them to `planner survey`."
            )
        return tuple(given_m), np.zeros_like(layers)
    if given_m is not None and len(given_m) != max(len(found), 1):
        has = f"the heights {numbers(found[:20])} m" if found else "one layer"
        raise InputError(f"The file has {has}. {option('heights_m')} must give one for each.")
    return tuple(sorted(given_m or found)) or None, layers


def _without_noise(distinct_m: Floats) -> tuple[Floats, list[float]]:
    """Join heights that differ only by noise. Return each group's lowest, and its height."""
    starts = np.flatnonzero(np.diff(distinct_m, prepend=-np.inf) > _HEIGHT_NOISE_M)
    lowest, highest = distinct_m[starts], distinct_m[np.append(starts[1:], 0) - 1]
    if (highest - lowest).max() > 2 * _HEIGHT_NOISE_M:
        return distinct_m, distinct_m.tolist()
    return lowest, np.where(lowest == highest, lowest, ((lowest + highest) / 2).round(1)).tolist()


def _is_stacked(cells: Ints, layers: Ints, heights_m: list[float]) -> bool:
    """Say whether some cell has samples at two heights, and not just because of a climb."""
    one_layer = np.full(int(cells.max()) + 1, -1, np.int16)
    one_layer[cells] = layers
    is_sparse = 4 * len(cells) < len(heights_m) * np.count_nonzero(one_layer >= 0)
    is_climb = is_sparse and np.diff(heights_m).min() < 1
    return not is_climb and bool((one_layer[cells] != layers).any())


def _groups(samples: GridSamples) -> list[tuple[str, Floats, Ints | slice]]:
    if samples.stations is None:
        return []
    names, codes = samples.stations
    (values,) = samples.signals.values()
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [(name, values, own) for name, own in zip(names, rows, strict=True)]


def _weakest(
    values: Signal, at: Ints, size: int, unit: str, nodata: float | None
) -> tuple[Floats, int]:
    """Return each cell's weakest value, or NaN if any has no data; and how many cells have one."""
    sign = -1 if unit in units.NEGATED_UNITS else 1
    signal = np.full(size, np.inf)
    values = units.without_marks(values, unit, nodata)
    values *= sign
    with np.errstate(invalid="ignore"):
        np.minimum.at(signal, at, values)
    filled = int(np.count_nonzero(signal != np.inf))
    signal *= sign
    return signal, filled


def _slice(block: Floats, layer: int, rows: slice, columns: slice) -> Floats:
    return block[layer, rows, columns]
