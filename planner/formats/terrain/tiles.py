"""Joining the tiles of elevation models into one lattice of samples, with no seam between them.

The finest tile gives the lattice. Dividing its steps changes no bilinear surface, so tiles whose
samples all fall on a divided lattice, as those of 1″, 1.5″ and 3″ do, are joined exactly. Any other
tile is resampled at a third of its spacing or less, and then lifted wherever that shaved a ridge.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.maps.grid import shifted, spans
from planner.maps.precision import Floats, Mask, Signal
from planner.maps.terrain import Terrain, neighbours, on_lattice, outlines

MAX_SAMPLES = 250_000_000

_ALIGNED = 0.005  # How far, in steps, a sample may lie from a lattice and still be on it.
_LIKE_SPACINGS = 1.2  # Spacings within about this ratio count as equally fine.
_MAX_DIVISIONS = 4
_RESAMPLED_DIVISIONS = 3
_BAND_POINTS = 500_000
_DISAGREEMENT_M = 15


def joined(tiles: Sequence[Terrain], fallbacks: Sequence[Terrain] = ()) -> Terrain:
    """Return one ground. Where tiles overlap, the finer counts, and then the earlier.

    A void in one is filled from the next, and last of all from `fallbacks`.
    """
    models = _by_lattice(tiles)
    finest_m = min((each.spacing_m for each in models), default=1)
    models.sort(key=lambda each: round(math.log(each.spacing_m / finest_m, _LIKE_SPACINGS)))
    models[-1:] = _by_lattice([*models[-1:], *fallbacks])
    tiles = [*tiles, *fallbacks]
    return replace(
        models[0] if len(models) == 1 else _resampled(models),
        sources=tuple(dict.fromkeys(name for tile in tiles for name in tile.sources)),
        credit=" ".join(dict.fromkeys(tile.credit for tile in tiles if tile.credit)) or None,
    )


def check_samples(count: int) -> None:
    """Refuse ground of more samples than memory should hold."""
    if count > MAX_SAMPLES:
        raise InputError(
            f"The ground under this map would take {count:,} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Use a coarser elevation model, or a smaller map."
        )


def _pixels_on(
    lattice: Terrain, tile: Terrain, column: Floats, row: Floats
) -> tuple[Floats, Floats]:
    """Return the columns and rows of `lattice` at some columns and rows of `tile`."""
    seen_from_tile = replace(lattice, map_crs=tile.transform.crs)
    return seen_from_tile.pixels(*tile.transform.position(column + 0.5, row + 0.5))


def _steps_on(lattice: Terrain, tile: Terrain) -> Floats | None:
    """Return the start and step of a tile's columns and rows, if they run along `lattice`'s."""
    rows, columns = tile.samples.shape
    own = np.array(outlines(np.array([[0, 0, columns, rows]]), 4))[:, 0]
    found = np.array(_pixels_on(lattice, tile, *own))
    start, step = found[:, 0], (found[:, 8] - found[:, 0]) / (columns, rows)
    is_along = np.abs(start[:, None] + step[:, None] * own - found).max() < _ALIGNED
    return np.stack([start, step], axis=1) if is_along and (step > 0).all() else None


def _divisions(lattice: Terrain, tile: Terrain) -> list[int] | None:
    """Return into how many parts `lattice`'s columns and rows divide, to hold a tile's samples."""
    if (steps := _steps_on(lattice, tile)) is None:
        return None
    found = []
    for (start, step), count in zip(steps, tile.samples.shape[::-1], strict=True):
        for parts in range(1, _MAX_DIVISIONS + 1):
            at = parts * (start + step * np.arange(count + 1))
            if np.abs(at - np.rint(at)).max() < _ALIGNED * parts:
                found.append(parts)
                break
    return found if len(found) == 2 else None


def _start_on(lattice: Terrain, tile: Terrain) -> tuple[int, int] | None:
    """Return the row and column of `lattice` at which a tile starts, if its samples fit it."""
    steps = _steps_on(lattice, tile)
    if steps is None or _divisions(lattice, tile) != [1, 1] or (np.rint(steps[:, 1]) != 1).any():
        return None
    return round(steps[1, 0]), round(steps[0, 0])


def _blank(lattice: Terrain, rows: slice, columns: slice, tiles: Sequence[Terrain]) -> Terrain:
    transform = lattice.transform.cut_to(rows, columns)
    check_samples(transform.rows * transform.columns)
    dtype = np.result_type(*{tile.samples.dtype for tile in tiles})
    samples = np.full((transform.rows, transform.columns), np.nan, dtype)
    return replace(lattice, samples=samples, transform=transform)


def _by_lattice(tiles: Sequence[Terrain]) -> list[Terrain]:
    """Join the tiles of each lattice."""
    groups: list[list[Terrain]] = []
    for tile in tiles:
        if group := next((each for each in groups if _start_on(each[0], tile)), None):
            group.append(tile)
        else:
            groups.append([tile])
    return [_pasted(group) for group in groups]


def _pasted(tiles: list[Terrain]) -> Terrain:
    if len(tiles) == 1:
        return tiles[0]
    starts = np.array([_start_on(tiles[0], tile) for tile in tiles])
    stops = starts + [tile.samples.shape for tile in tiles]
    (south, west), (north, east) = starts.min(axis=0).tolist(), stops.max(axis=0).tolist()
    whole = _blank(tiles[0], slice(south, north), slice(west, east), tiles)
    for tile, (row, column) in zip(tiles, starts - (south, west), strict=True):
        rows, columns = tile.samples.shape
        _fill(whole.samples[row : row + rows, column : column + columns], tile.samples, tile)
    return whole


def _fill(samples: Signal, values: Signal, tile: Terrain) -> None:
    """Fill the voids of `samples` from a tile's `values`, and warn if the two disagree."""
    is_void = np.isnan(samples)
    is_shared = ~is_void & ~np.isnan(values)
    if is_shared.any():
        offset_m = float(np.median(values[is_shared] - samples[is_shared]))
        if abs(offset_m) > _DISAGREEMENT_M:
            progress.warn(
                f"{tile.sources[0]} differs by {abs(offset_m):.0f} m from the other elevation "
                "models where they overlap. Their units or vertical datums may differ, which "
                "leaves a false step in the ground."
            )
    np.copyto(samples, values, where=is_void)


def _resampled(tiles: list[Terrain]) -> Terrain:
    """Join tiles of different lattices, on a division of the first one's."""
    lattice = _divided(tiles)
    boxes = np.array([_box_on(lattice, tile) for tile in tiles])
    (south, west), (north, east) = boxes.min(axis=0)[:2].tolist(), boxes.max(axis=0)[2:].tolist()
    whole = _blank(lattice, slice(south, north), slice(west, east), tiles)
    rim = np.full_like(whole.samples, np.nan)
    tiles_near = np.zeros(whole.samples.shape, np.uint8)
    for tile, box in zip(tiles, (boxes - (south, west, south, west)).tolist(), strict=True):
        where = slice(box[0], box[2]), slice(box[1], box[3])
        part = _blank(whole, *where, tiles)
        for rows, column, row in _lattice_on(tile, part, 1):
            part.samples[rows], near, is_own = _sampled(tile, column, row)
            band = shifted(rows, where[0].start), where[1]
            np.fmax(rim[band], near, out=rim[band])
            tiles_near[band] = np.minimum(tiles_near[band] + ~np.isnan(near) + is_own, 2)
        if _divisions(part, tile) != [1, 1]:
            _lift(part, tile)
        _fill(whole.samples[where], part.samples, tile)
    # The ground goes on level over a tile's outer half pixel, and across the gap between two.
    np.copyto(whole.samples, rim, where=np.isnan(whole.samples) & (tiles_near == 2))
    return whole


def _divided(tiles: list[Terrain]) -> Terrain:
    """Return the first tile's lattice, with its steps divided finely enough for all."""
    first, parts, least = tiles[0], np.ones(2, int), np.ones(2)
    for tile in tiles[1:]:
        if exact := _divisions(first, tile):
            parts = np.lcm(parts, exact)
        else:
            least = np.maximum(least, _RESAMPLED_DIVISIONS * first.steps_m / tile.spacing_m - 0.1)
    across, up = (parts * np.ceil(least / parts)).tolist()
    old = first.transform
    x, y = map(float, old.position(np.array(0.5 - 0.5 / across), np.array(0.5 - 0.5 / up)))
    steps = {"dx": old.dx / across, "y_per_column": old.y_per_column / across}
    steps |= {"dy": old.dy / up, "x_per_row": old.x_per_row / up}
    return replace(first, transform=replace(old, x=x, y=y, **steps))


def _box_on(lattice: Terrain, tile: Terrain) -> list[int]:
    """Return the first row and column of `lattice` round a tile, and those past the last."""
    rows, columns = tile.samples.shape
    edge = outlines(np.array([[-1, -1, columns, rows]]), 16)
    column, row = _pixels_on(lattice, tile, *edge)
    return [
        *(math.floor(v.min()) for v in (row, column)),
        *(math.ceil(v.max()) + 1 for v in (row, column)),
    ]


def _lattice_on(
    lattice: Terrain, tile: Terrain, parts: int
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Divide a tile's steps in `parts`, and yield bands of it with their pixels on `lattice`."""
    rows, columns = (np.arange((count - 1) * parts + 1) / parts for count in tile.samples.shape)
    for band in spans(0, len(rows), max(_BAND_POINTS // len(columns), 1)):
        yield band, *on_lattice(lambda i, j: _pixels_on(lattice, tile, i, j), columns, rows[band])


def _sampled(tile: Terrain, column: Floats, row: Floats) -> tuple[Floats, Floats, Mask]:
    """Return a tile's surface between its samples, and what continues it for up to a step.

    The mask says where the continuation is the tile's own, in its outer half pixel.
    """
    column, row = (
        np.where(np.abs(v - np.rint(v)) < _ALIGNED, np.rint(v), v) for v in (column, row)
    )
    rows, columns = tile.samples.shape
    on_column, on_row = np.clip(column, 0, columns - 1), np.clip(row, 0, rows - 1)
    outside = np.maximum(np.abs(column - on_column), np.abs(row - on_row))
    level = tile.surface(on_column, on_row)
    (*i, _), (*j, _) = neighbours(on_column, columns), neighbours(on_row, rows)
    highest = np.fmax.reduce([tile.samples[each_j, each_i] for each_j in j for each_i in i])
    near = np.where(outside < 1, np.where(np.isnan(level), highest, level), np.nan)
    return np.where(outside == 0, level, np.nan), near, (outside <= 0.5) & ~np.isnan(level)


def _lift(part: Terrain, tile: Terrain) -> None:
    """Raise the samples of `part` round each place where it runs below the tile that it copies."""
    lift_m = np.zeros_like(part.samples)
    parts = _RESAMPLED_DIVISIONS
    for band, column, row in _lattice_on(part, tile, parts):
        own = np.arange(column.shape[1])[None, :] / parts, np.r_[band][:, None] / parts
        short_m = tile.surface(*own) - part.surface(column, row)
        is_short = short_m > 0.001
        *i, _ = neighbours(column[is_short], part.samples.shape[1])
        *j, _ = neighbours(row[is_short], part.samples.shape[0])
        for where in ((each_j, each_i) for each_j in j for each_i in i):
            np.maximum.at(lift_m, where, short_m[is_short].astype(lift_m.dtype))
    part.samples[:] += lift_m
