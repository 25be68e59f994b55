"""From the elevation models that a user names to the ground under a map."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import as_paths, option, refusal
from planner.formats.terrain import copernicus
from planner.formats.terrain.dem_files import FOOT_M, DemFile, advice_on_units, dem_files
from planner.formats.terrain.tiles import check_samples, joined
from planner.maps.crs import WGS84, is_in_degrees, require_place, transformer
from planner.maps.geotransform import GeoTransform
from planner.maps.grid import shifted, spans
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Signal
from planner.maps.terrain import Bounds, Terrain, as_elevations, outlines, window_round

Sources = PathLike | Sequence[PathLike]

SPACINGS_M = (0.001, 500_000)  # The least and the greatest distance between samples.

_BAND_SAMPLES = 1_000_000
_STATED_UNITS_M = {"m": 1.0, "ft": FOOT_M}
_LOWEST_LAND_M = -500  # The shore of the Dead Sea is at -430 m.
_SUSPECT_BELOW_M = -50
_CLIFF_M = 50


def with_terrain(map_data: MapData, sources: Sources) -> MapData:
    """Return a map with the ground of some elevation models under it, in place of any it has."""
    terrain = read_terrain(sources, map_data.crs, map_data.grid.bounds_m)
    return replace(map_data, terrain=terrain, stored_hash=None)


def read_terrain(
    sources: Sources, crs: str | None, bounds_m: Bounds, reach_m: Bounds | None = None
) -> Terrain:
    """Read the ground under a map's bounds, and as much of the wider `reach_m` as there is.

    A source is a file, a zip or a folder, perhaps with ":ft" or ":m" after it, or "copernicus".
    """
    land: list[Terrain] = []
    sea: list[Terrain] = []
    elsewhere: list[tuple[str, GeoTransform]] = []
    count = 0
    with progress.task("Reading the ground"):
        for dem in _all_files(sources, crs, reach_m or bounds_m):
            placed = _placed(dem, crs, bounds_m)
            if not any(_windows(placed, crs, bounds_m)):
                elsewhere.append((dem.name, placed))
            for transform, rows, columns in _windows(placed, crs, reach_m or bounds_m):
                count += (rows.stop - rows.start) * (columns.stop - columns.start)
                check_samples(count)
                (sea if dem.is_open_sea else land).append(_tile(dem, transform, rows, columns, crs))
        if not land + sea:
            raise _misses(elsewhere, crs, bounds_m)
        terrain = joined(land, sea)
    share = terrain.share_unknown(bounds_m)
    if share == 1:
        raise _misses(elsewhere, crs, bounds_m)
    _warn_of_faults(terrain.cut_to(bounds_m), bounds_m, share)
    if any(_ends_at_a_cliff(each, terrain) for each in sea):
        progress.warn(
            "High ground ends at the edge of a tile that is taken as open sea. Copernicus "
            f"withholds a few tiles of land; if this is one, add another {option('terrain')}."
        )
    return terrain


def _all_files(sources: Sources, crs: str | None, bounds_m: Bounds) -> Iterator[DemFile]:
    if not (paths := as_paths(sources, "terrain")):
        raise refusal("terrain", "a file, a folder, several of them, or 'copernicus'", sources)
    for path in dict.fromkeys(paths):
        stated = re.fullmatch(r"(.+):(m|ft)", os.fspath(path))
        if os.fspath(path).lower() == "copernicus" and not path.is_file():
            lon, lat = _outline(require_place(crs, "Terrain"), WGS84, bounds_m)
            yield from copernicus.tiles_round(lat, lon)
        elif stated and not path.exists():
            yield from dem_files(Path(stated[1]), _STATED_UNITS_M[stated[2]])
        else:
            yield from dem_files(path)


def _placed(dem: DemFile, crs: str | None, bounds_m: Bounds) -> GeoTransform:
    """Return a raster's transform, with the likely coordinate system if it names none."""
    own = dem.transform
    x, y = _corners(own)
    seems_degrees = abs(own.dx) < 0.05 and np.abs(x).max() <= 361 and np.abs(y).max() <= 91
    if own.crs or seems_degrees:
        require_place(crs, "Terrain")
    if own.crs:
        return own
    placed = replace(own, crs=WGS84 if seems_degrees else crs)
    if any(_windows(placed, crs, bounds_m)):
        taken = "WGS 84 degrees" if seems_degrees else "the map's own metres"
        progress.warn(f"{dem.name} names no coordinate system, so it is taken to be in {taken}.")
    return placed


def _corners(transform: GeoTransform) -> tuple[Floats, Floats]:
    return transform.position(*outlines(np.array([[0, 0, transform.columns, transform.rows]]), 1))


def _outline(crs: str | None, target: str | None, bounds_m: Bounds) -> tuple[Floats, Floats]:
    """Return points round an area in another system. Longitudes run on past 180°."""
    x, y = transformer(crs, target)(*outlines(np.array([bounds_m], float), 64))
    is_finite = np.isfinite(x) & np.isfinite(y)
    x, y = x[is_finite], y[is_finite]
    return np.unwrap(x, period=360) if is_in_degrees(target) else x, y


def _windows(
    transform: GeoTransform, crs: str | None, bounds_m: Bounds
) -> Iterator[tuple[GeoTransform, slice, slice]]:
    """Yield the rows and columns of a raster that an area needs, with the raster's transform.

    A raster in degrees is moved by whole turns to meet the area. One of the whole Earth can meet
    it twice, on either side of 180°.
    """
    x, y = _outline(crs, transform.crs, bounds_m)
    turns = (0, -360, 360) if is_in_degrees(transform.crs) else (0,)
    for turn in turns if len(x) else ():
        moved = replace(transform, x=transform.x + turn)
        column, row = (each - 0.5 for each in moved.pixel(x, y))
        # Samples just outside the area still shape the ground at its edge.
        is_beside = column.max() <= -1 or column.min() >= transform.columns
        if not (is_beside or row.max() <= -1 or row.min() >= transform.rows):
            yield moved, *window_round(column, row, (transform.rows, transform.columns))


def _tile(
    dem: DemFile, transform: GeoTransform, rows: slice, columns: slice, crs: str | None
) -> Terrain:
    """Return some rows and columns of a raster as ground under a map in `crs`."""
    samples, cut = _elevations(dem, rows, columns), transform.cut_to(rows, columns)
    tile = Terrain(samples, cut, crs, (dem.name,), copernicus.credit(dem.name))
    with np.errstate(invalid="ignore"):
        is_plausible = (SPACINGS_M[0] <= tile.steps_m) & (tile.steps_m <= SPACINGS_M[1])
    if not is_plausible.all():
        raise InputError(
            f"The samples of {dem.name} are {abs(cut.dx):g} by {abs(cut.dy):g} apart, which is no "
            "spacing of an elevation model. Is its coordinate system wrong?"
        )
    return tile


def _elevations(dem: DemFile, rows: slice, columns: slice) -> Signal:
    """Read in bands, so that the samples are in memory only once."""
    shape, samples = (rows.stop - rows.start, columns.stop - columns.start), np.empty(0)
    for band in spans(0, shape[0], max(_BAND_SAMPLES // shape[1], 1)):
        values = dem.read(shifted(band, rows.start), columns)
        values = as_elevations(values, dem.name, advice_on_units())
        samples = samples if band.start else np.empty(shape, values.dtype)
        samples[band] = values
    known = samples[~np.isnan(samples)] if np.fmax.reduce(samples, None) in (254, 255) else None
    if known is not None and known.min() >= 0 and not (known % 1).any():
        progress.warn(f"{dem.name} holds whole numbers up to 255, as a hillshade does. Check it.")
    if np.fmin.reduce(samples, None) < _LOWEST_LAND_M:
        progress.warn(
            f"{dem.name} goes down to {np.nanmin(samples):,.0f} m, lower than any land. What lies "
            f"below {_LOWEST_LAND_M} m is taken as a void."
        )
        samples[samples < _LOWEST_LAND_M] = np.nan
    return samples


def _warn_of_faults(terrain: Terrain, bounds_m: Bounds, share: float) -> None:
    if share or not terrain.covers(bounds_m):
        amount = f"About {share:.1%}" if share >= 0.001 else "Up to 0.1%"
        progress.warn(
            f"{amount} of the map has no ground: it lies on voids or off the elevation model. "
            f"Cells there are closed. To fill them, add another {option('terrain')}."
        )
    if terrain.range_m and terrain.range_m[0] < _SUSPECT_BELOW_M:
        progress.warn(
            f"The ground goes down to {terrain.range_m[0]:,.0f} m. If that is the sea bed, a "
            "flight that follows it would end in the water: use a model of the surface."
        )


def _ends_at_a_cliff(sea: Terrain, terrain: Terrain) -> bool:
    """Say whether the ground is at 0 m on the edge of a tile of sea, and high just beyond it."""
    rows, columns = sea.samples.shape
    edge = np.array([[0, 0, columns - 1, rows - 1]])
    on_m, beyond_m = (
        terrain.at(*sea.position(*outlines(box, 64)))
        for box in (edge, np.add(edge, (-1, -1, 1, 1)))
    )
    return bool(((np.abs(on_m) < 1) & (beyond_m > _CLIFF_M)).any())


def _misses(
    elsewhere: list[tuple[str, GeoTransform]], crs: str | None, bounds_m: Bounds
) -> InputError:
    if not elsewhere:
        return InputError("The elevation model has only voids under the map. Give another.")
    name, transform = elsewhere[0]
    others = f", and {len(elsewhere) - 1:,} more lie elsewhere too" * (len(elsewhere) > 1)
    x, y = _corners(transform)
    # A raster that names no system has been given the map's, which may be the mistake.
    if transform.crs == crs:
        own, wanted = _extent(x, y, "x", "y"), _extent(*_outline(crs, crs, bounds_m), "x", "y")
        advice = "If it is in another coordinate system, it must name it, as in a .prj file."
    else:
        own = _extent(*transformer(transform.crs, WGS84)(x, y), "longitude", "latitude")
        wanted = _extent(*_outline(crs, WGS84, bounds_m), "longitude", "latitude")
        advice = f"Give the tiles of that area, or {option('terrain', 'copernicus')}."
    return InputError(
        f"The elevation model does not cover the map: {name} spans {own}{others}, but the map "
        f"spans {wanted}. {advice}"
    )


def _extent(x: Floats, y: Floats, x_name: str, y_name: str) -> str:
    return ", ".join(
        f"{name} {values.min().round(3):.10g} to {values.max().round(3):.10g}"
        for name, values in ((x_name, x), (y_name, y))
    )
