"""`import_map`: from the files that other tools wrote to a radio map."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import (
    as_choice,
    as_flag,
    as_names,
    as_number,
    as_numbers,
    as_pair,
    as_text,
    as_whole,
    option,
    refusal,
)
from planner.formats.maps.raw_map import ImportOptions, RawMap, heights_of, naming_file
from planner.formats.registry import format_of, reader_of
from planner.formats.tables.options import (
    ColumnNames,
    RowFilter,
    TableLike,
    TableSource,
    as_table_options,
    as_tables,
    is_frame,
    name_of,
)
from planner.formats.tables.reading import collected_readings
from planner.maps import units
from planner.maps.arrays import convert_stations
from planner.maps.crs import anchored_crs, as_anchor, parse_crs
from planner.maps.geotransform import GeoTransform, outline
from planner.maps.grid import CELL_SIZES_M, MAX_LAYERS, Grid, as_origin
from planner.maps.map_data import MapData
from planner.maps.map_file import is_map_file, read_map_file
from planner.maps.mosaic import Raster, check_values, mosaic
from planner.maps.radio_map import RadioMap
from planner.maps.station import Station

# A map with no more values than this is copied into memory; a larger one is read from its files.
MAX_HELD_VALUES = 30_000_000

_MAX_DEGREE_STEP = 0.01
_MOST_PATH_GAIN_DB = -10


def import_map(
    files: TableLike | Sequence[TableLike],
    *,
    unit: str | None = None,
    cell_size_m: float | None = None,
    origin_m: tuple[float, float] | None = None,
    axes: str | Sequence[str] | None = None,
    heights_m: float | Sequence[float] | None = None,
    variable: str | None = None,
    nodata: float | None = None,
    north_up: bool = False,
    anchor: tuple[float, float] | None = None,
    crs: str | None = None,
    scale: tuple[float, float] | None = None,
    name: str | None = None,
    shape: Sequence[float] | None = None,
    columns: ColumnNames | None = None,
    where: RowFilter | None = None,
    terrain: PathLike | Sequence[PathLike] | None = None,
) -> RadioMap:
    """Read one file or several as a radio map, as `planner import` does.

    What an option leaves open is taken from the file. See docs/reference/maps.md for each format.

    Parameters
    ----------
    files : path, DataFrame or list of them
        Arrays, rasters, tables or grey pictures. Several files are several stations, or several
        heights if `heights_m` has one for each.
    unit : str, optional
        gain-db, loss-db, linear, dbm, watt, milliwatt, sinr-db, sinr-linear or paper-db; or
        outage, for a probability of outage.
    cell_size_m : float, optional
        The side of a cell, in metres. Rasters and samples are resampled to it.
    origin_m : (x, y), optional
        The map's lower-left corner in metres; by default the file's, or (0, 0).
    axes : str or list of str, optional
        An array's axes in order, from station, height, y and x.
    heights_m : float or list of floats, optional
        Metres above the ground, one for each layer or file; 0 if none is known.
    variable : str, optional
        The array, column or band that holds the signal.
    nodata : float, optional
        One more value that marks no data, in the file's unit. NaN says that zeros are real.
    north_up : bool, default False
        Whether an array's first row is its top.
    anchor : (latitude, longitude), optional
        Where the map's point (0, 0) is on Earth, in degrees.
    crs : str, optional
        The coordinate system of the file's x and y, such as "EPSG:32632".
    scale : (black, white), optional
        The values, in `unit`, of black and of white in a grey picture.
    name : str, optional
        The map's name; by default the first file's stem.
    shape : (rows, columns), optional
        The shape of the map, where a table or an array has it flattened into one row a station.
    columns : dict, optional
        A table's column for a role such as "x" or "signal": its header, or its number from 1.
    where : dict, optional
        For a table's column, the value or values of the rows to keep.
    terrain : path or list of paths, optional
        Elevation models to put under the map, or "copernicus" to download one. `files` may then be
        one map file.

    Returns
    -------
    RadioMap
        Above 30 million values it reads from the files until closed, so `save` it to plan on it.

    Raises
    ------
    InputError
        If a file or an option cannot be used, or neither gives the unit or the grid.

    Examples
    --------
    >>> np.save("rsrp.npy", np.full((4, 6), -80.0))
    >>> planner.import_map("rsrp.npy", unit="dBm", cell_size_m=5, heights_m=60).bounds_m
    (0.0, 0.0, 30.0, 20.0)
    """
    sources = as_tables(files, "files")
    paths = [Path(name_of(source)) for source in sources]
    table = as_table_options(columns, where, crs)
    options = ImportOptions(
        unit=None if unit is None else as_choice(unit, "unit", units.STORED_UNIT),
        cell_size_m=None
        if cell_size_m is None
        else as_number(cell_size_m, "cell_size_m", *CELL_SIZES_M, "m"),
        origin_m=None if origin_m is None else as_origin(origin_m),
        axes=",".join(as_names(axes, "axes")) or None,
        heights_m=None if heights_m is None else _as_heights(heights_m),
        variable=",".join(as_names(variable, "variable")) or None,
        nodata=_as_nodata(nodata),
        north_up=as_flag(north_up, "north_up"),
        crs=table.crs,
        scale=None if scale is None else _as_scale(scale),
        shape=None if shape is None else _as_shape(shape),
        table=table,
    )
    anchor = None if anchor is None else as_anchor(anchor)
    name = None if name is None else as_text(name, "name")
    is_one_file = len(sources) == 1 and not is_frame(sources[0])
    if terrain is not None and is_one_file and is_map_file(paths[0]):
        if options != ImportOptions():
            raise InputError(
                f"{paths[0]} is a map already: only {option('terrain')} and {option('anchor')} "
                "apply to it."
            )
        return _map_file_on_terrain(paths[0], terrain, anchor, name)
    formats = _formats_of(sources, options)
    with ExitStack() as resources:
        with collected_readings() as read:
            raw_maps, rasters = _read_files(sources, formats, options, resources)
        _check_heights(paths, raw_maps)
        rasters = _moved_to_origin(_with_station_names(paths, raw_maps, rasters), options.origin_m)
        map_data = replace(
            mosaic(rasters, cell_size_m=options.cell_size_m, anchor=anchor),
            name=("map" if is_frame(sources[0]) else paths[0].stem) if name is None else name,
            best_server_only=any(raw_map.best_server_only for raw_map in raw_maps),
            made_by={
                "command": "import",
                "files": [path.name for path in paths],
                "formats": sorted(set(formats)),
                **({"read": read} if read else {}),
            },
        )
        _check_signal(map_data, paths, raw_maps[0].unit)
        if terrain is not None:
            from planner.formats.terrain.dem import with_terrain

            map_data = with_terrain(map_data, terrain)
        if raw_maps[0].heights_m is None:
            progress.note(f"No height is known, so the map is at 0 m. Give {option('heights_m')}.")
        if _count(map_data.stations) > MAX_HELD_VALUES:
            return RadioMap(map_data, resources.pop_all().close)
        return RadioMap(replace(map_data, stations=tuple(s.in_memory() for s in map_data.stations)))


def _map_file_on_terrain(
    path: Path,
    terrain: PathLike | Sequence[PathLike],
    anchor: tuple[float, float] | None,
    name: str | None,
) -> RadioMap:
    """Open a map file, and put ground under it. `anchor` places a map that is not on Earth."""
    from planner.formats.terrain.dem import with_terrain

    opened = read_map_file(path, name)
    assert opened.source
    with closing(opened.source):  # It opens again when the signal is read.
        if anchor and opened.crs:
            raise InputError(f"{path} has a place on Earth already. Leave out {option('anchor')}.")
        placed = replace(opened, crs=anchored_crs(*anchor)) if anchor else opened
        map_data = with_terrain(placed, terrain)
    if opened.made_by.get("source", opened.made_by).get("command") == "simulate":
        progress.warn(
            "The signal was simulated without this ground, so its hills cast no shadows. To see "
            f"them, simulate again with {option('terrain')}."
        )
    return RadioMap(map_data, opened.source.close)


def _check_signal(map_data: MapData, paths: list[Path], unit: str | None) -> None:
    if map_data.signal_range is None:
        raise InputError(
            f"{paths[0]}{' and the other files' * (len(paths) > 1)}: no cell has a signal; all "
            f"are blank or marked as no data. Check {option('unit')}, {option('nodata')} and "
            f"{option('cell_size_m')}."
        )
    if unit == "linear" and map_data.signal_range[1] > _MOST_PATH_GAIN_DB:
        progress.warn(
            "The values are too large for path gains. If they are probabilities of outage, "
            f"where lower is better, this map is upside down: give {option('unit', 'outage')}."
        )


def _as_shape(value: object) -> tuple[int, int]:
    rows, columns = (as_whole(n, "shape", 1) for n in as_pair(value, "shape", "ROWS,COLUMNS"))
    return rows, columns


def _as_scale(value: object) -> tuple[float, float]:
    black, white = as_pair(value, "scale", "LOW,HIGH")
    if not 0 < abs(white - black) < 1e6:
        raise refusal("scale", "two different values, of black and then of white", value)
    return black, white


def _as_heights(value: object) -> tuple[float, ...]:
    form = f"1 to {MAX_LAYERS:,} distinct heights in metres"
    heights_m = as_numbers(value, "heights_m", form, range(1, MAX_LAYERS + 1))
    if len(set(heights_m)) < len(heights_m):
        raise refusal("heights_m", form, value)
    return heights_m


def _as_nodata(value: object) -> float | None:
    if isinstance(value, float | np.floating) and not math.isfinite(value):
        return float(value)
    return None if value is None else as_number(value, "nodata")


def _formats_of(sources: list[TableSource], options: ImportOptions) -> list[str]:
    if not sources:
        raise InputError("Name at least one file to import.")
    named = Counter(os.path.realpath(each) for each in sources if isinstance(each, Path))
    for path, uses in named.most_common(1):
        if uses > 1 and not _is_by_height(sources, options):
            raise InputError(f"{path} is named {uses} times.")
    formats = [format_of(each) if isinstance(each, Path) else "table" for each in sources]
    if options.scale and not {"png", "geotiff"} >= set(formats):
        raise InputError(f"{option('scale')} is for grey pictures; other files hold the values.")
    if options.shape and not {"table", "npy", "npz"} >= set(formats):
        raise InputError(f"{option('shape')} is for tables and NumPy arrays.")
    if (options.table.columns or options.table.where) and set(formats) != {"table"}:
        raise InputError(
            f"{option('columns')} and {option('where')} are for tables. "
            f"{option('variable')} chooses an array or a band."
        )
    return formats


def _is_by_height(paths: Sequence[object], options: ImportOptions) -> bool:
    has_own_layers = "height" in (options.axes or "").lower()
    return len(options.heights_m or ()) == len(paths) > 1 and not has_own_layers


def _read_files(
    sources: list[TableSource], formats: list[str], options: ImportOptions, resources: ExitStack
) -> tuple[list[RawMap], list[Raster]]:
    paths = [Path(name_of(source)) for source in sources]
    raw_maps, rasters, values = [], [], 0
    for n in progress.track(range(len(paths)), "Importing") if len(paths) > 1 else [0]:
        file_options = options
        if options.heights_m and _is_by_height(paths, options):
            file_options = replace(options, heights_m=options.heights_m[n : n + 1])
        with naming_file(paths[n]), ExitStack() as opened:
            raw_map = reader_of(formats[n])(sources[n], file_options, opened)
            check_values(values + sum(math.prod(raw.shape) for raw in raw_map.stations))
            raster = _raster(paths[n], raw_map, file_options)
            values += _count(raster.stations)
            # Small files are copied and closed, because a process may have only so many open.
            if len(paths) > 1 and values <= MAX_HELD_VALUES:
                raster = replace(raster, stations=tuple(s.in_memory() for s in raster.stations))
            else:
                resources.push(opened.pop_all())
        raw_maps.append(replace(raw_map, stations=[]))
        rasters.append(raster)
        is_ambiguous = len(raster.stations) == len(paths) and not raw_map.is_named
        if is_ambiguous and file_options is not options and options.axes is None:
            raise InputError(
                f"Each of the {len(paths)} files may be a height with {len(paths)} stations, or a "
                f"station with as many heights. Give {option('axes', 'station,y,x')} or "
                f"{option('axes', 'height,y,x')}."
            )
    _check_shapes(paths, raw_maps, rasters, options)
    return raw_maps, rasters


def _raster(path: Path, raw_map: RawMap, options: ImportOptions) -> Raster:
    transform, unit, size_m = raw_map.transform, raw_map.unit, options.cell_size_m
    _, rows, columns = raw_map.stations[0].shape
    if transform is None and size_m is not None:
        transform = GeoTransform(columns, rows, 0, 0, size_m, size_m)
    if transform is None or unit is None:
        missing = {"cell size": f"{option('cell_size_m')} in metres"} if transform is None else {}
        if unit is None:
            missing["unit"] = f"{option('unit')}, one of: {', '.join(units.STORED_UNIT)}"
        what, advice = " and ".join(missing), " and ".join(missing.values())
        raise InputError(f"The {what} cannot be told from the file. Give {advice}.")
    Grid(transform.columns, transform.rows, 1)  # Refuses a raster that is empty or too large.
    if options.crs is not None and raw_map.transform is None:
        transform = _in_crs(transform, options)
    elif transform.crs is None and raw_map.transform and _looks_like_degrees(transform):
        raise InputError(
            f"The cells are {abs(transform.dx):g} wide, so x and y look like degrees. "
            f"If they are, give {option('crs', 'EPSG:4326')}."
        )
    stations = convert_stations(raw_map.stations, unit, options.nodata)
    heights_m = raw_map.heights_m or (0.0,)
    return Raster(str(path), units.STORED_UNIT[unit], transform, heights_m, stations)


def _in_crs(transform: GeoTransform, options: ImportOptions) -> GeoTransform:
    """Place a file that has no positions by the given origin and coordinate system."""
    crs = parse_crs(str(options.crs))
    if options.origin_m is None or crs.axis_info[0].unit_name != "metre":
        raise InputError(
            f"The file has no positions, so {option('crs')} must be in metres and needs "
            f"{option('origin_m')}. Or place the map with {option('anchor', ('LAT', 'LON'))}."
        )
    return replace(transform, x=options.origin_m[0], y=options.origin_m[1], crs=options.crs)


def _looks_like_degrees(transform: GeoTransform) -> bool:
    is_fine = math.hypot(transform.dx, transform.y_per_column) <= _MAX_DEGREE_STEP
    return is_fine and abs(transform.x) <= 360 and abs(transform.y) <= 90


def _check_shapes(
    paths: list[Path], raw_maps: list[RawMap], rasters: list[Raster], options: ImportOptions
) -> None:
    """Refuse files that do not say where they lie, unless they plainly share one window."""
    if options.origin_m is None and not all(raw_map.transform for raw_map in raw_maps):
        for path, raster in zip(paths, rasters, strict=True):
            if raster.transform != rasters[0].transform:
                raise InputError(
                    f"{paths[0]} and {path} cover different windows, and not both say where they "
                    f"lie. Give {option('origin_m')} if they share their lower-left corner."
                )


def _check_heights(paths: list[Path], raw_maps: list[RawMap]) -> None:
    lacking = [path for path, r in zip(paths, raw_maps, strict=True) if r.heights_m is None]
    if 0 < len(lacking) < len(paths):
        raise InputError(f"{lacking[0]} has no height, unlike others. Give {option('heights_m')}.")
    if len(lacking) > 1 and heights_of([path.stem for path in paths]):
        raise InputError(
            "The files' names look like heights, and as stations each would cover the others' "
            f"dead zones. Give {option('heights_m')}: one a file, or one for all stations."
        )


def _with_station_names(
    paths: list[Path], raw_maps: list[RawMap], rasters: list[Raster]
) -> list[Raster]:
    """Name the stations, so that no two at the same height have the same name."""
    heights_m = [height for raster in rasters for height in raster.heights_m]
    share_a_height = len(set(heights_m)) < len(heights_m)
    taken: set[tuple[str, float]] = set()
    renamed = []
    for path, raw_map, raster in zip(paths, raw_maps, rasters, strict=True):
        stations = []
        for index, station in enumerate(raster.stations, 1):
            name = station.name if raw_map.is_named or len(raster.stations) > 1 else str(index)
            if share_a_height and not raw_map.is_named:
                name = path.stem if len(raster.stations) == 1 else f"{path.stem}-{name}"
            base, copy = name, 1
            while any((name, height) in taken for height in raster.heights_m):
                copy += 1
                name = f"{base} ({copy})"
            taken |= {(name, height) for height in raster.heights_m}
            stations.append(replace(station, name=name))
        renamed.append(replace(raster, stations=tuple(stations)))
    return renamed


def _moved_to_origin(rasters: list[Raster], origin_m: tuple[float, float] | None) -> list[Raster]:
    """Move the rasters and their masts so that their lower-left corner is at `origin_m`."""
    if origin_m is None:
        return rasters
    outlines = [outline(raster.transform, raster.transform.crs) for raster in rasters]
    east, north = (origin_m[k] - min(float(xy[k].min()) for xy in outlines) for k in (0, 1))
    if max(abs(east), abs(north)) < 1e-6:
        return rasters
    if placed := [raster for raster in rasters if raster.transform.crs]:
        raise InputError(
            f"{placed[0].source} has its own place on Earth, so {option('origin_m')} cannot move "
            f"it. Leave that out; {option('anchor')} chooses where the map's point 0,0 is."
        )

    def moved(raster: Raster) -> Raster:
        old = raster.transform
        stations = tuple(
            replace(s, mast_m=s.mast_m and (s.mast_m[0] + east, s.mast_m[1] + north, s.mast_m[2]))
            for s in raster.stations
        )
        transform = replace(old, x=old.x + east, y=old.y + north)
        return replace(raster, transform=transform, stations=stations)

    return list(map(moved, rasters))


def _count(stations: Sequence[Station]) -> int:
    return sum(math.prod(station.shape) for station in stations)
