"""`import_map`: from the files that other tools wrote to a radio map."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from planner.common import progress
from planner.common.errors import InputError
from planner.common.output_files import PathLike
from planner.maps import ground, units
from planner.maps.arrays import convert_stations
from planner.maps.atlas import Atlas, check_heights
from planner.maps.earth import check_latlon
from planner.maps.frame import Frame
from planner.maps.grid import Grid
from planner.maps.radio_map import RadioMap
from planner.maps.sheets import Sheet, check_values, join_sheets
from planner.maps.station import Station
from planner.readers.formats import names
from planner.readers.formats.reading import Reading, Request
from planner.readers.formats.signatures import format_of, reader_of

# A map with no more values than this is copied into memory; a larger one is read from its files.
MAX_HELD_VALUES = 30_000_000

_MAX_DEGREE_STEP = 0.01


def import_map(
    files: PathLike | Sequence[PathLike],
    *,
    unit: str | None = None,
    cell_size_m: float | None = None,
    origin_m: tuple[float, float] | None = None,
    axes: str | None = None,
    heights_m: Sequence[float] | None = None,
    variable: str | None = None,
    nodata: float | None = None,
    north_up: bool = False,
    anchor: tuple[float, float] | None = None,
    crs: str | None = None,
    scale: tuple[float, float] | None = None,
    name: str | None = None,
) -> RadioMap:
    """Read one file or several as a map. The options are those of `planner import`.

    What an option leaves open is taken from the file, and what neither settles is refused.
    Several files are several stations, or several heights if `heights_m` has one for each.
    A very large map reads from its files until it is closed, so `save` it to plan on it.
    """
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    heights = None if heights_m is None else tuple(map(float, heights_m))
    origin_m, anchor, scale = map(_as_pair, (origin_m, anchor, scale))
    request = Request(
        unit, cell_size_m, origin_m, axes, heights, variable, nodata, north_up, crs, scale
    )
    _check(paths, request, anchor)
    formats = list(map(format_of, paths))
    if scale and not {"png", "geotiff"} >= set(formats):
        raise InputError("--scale is for grey pictures; other files hold the values themselves.")
    with ExitStack() as resources:
        readings, sheets = _read_files(paths, formats, request, resources)
        _check_heights(paths, readings)
        sheets = _moved(_named(paths, readings, sheets), origin_m)
        atlas = replace(
            join_sheets(sheets, cell_size_m=cell_size_m, anchor=anchor),
            name=paths[0].stem if name is None else name,
            best_server_only=any(reading.best_server_only for reading in readings),
            made_by={
                "command": "import",
                "files": [path.name for path in paths],
                "formats": sorted(set(formats)),
            },
        )
        _check_has_data(atlas, paths)
        if readings[0].heights_m is None:
            progress.note("No height is given, so the map is at 0 m. Set it with --heights.")
        if _count(atlas.stations) > MAX_HELD_VALUES:
            return RadioMap(atlas, resources.pop_all().close)
        return RadioMap(replace(atlas, stations=tuple(s.in_memory() for s in atlas.stations)))


def _as_pair(pair: tuple[float, float] | None) -> tuple[float, float] | None:
    """Return plain floats, for a notebook may pass an array."""
    if pair is not None and len(pair) != 2:
        raise InputError(f"origin_m, anchor and scale each take two numbers, not {pair!r}.")
    return None if pair is None else (float(pair[0]), float(pair[1]))


def _check(paths: list[Path], request: Request, anchor: tuple[float, float] | None) -> None:
    """Refuse bad options before any file is read."""
    if not paths:
        raise InputError("Name at least one file to import.")
    path, uses = Counter(path.resolve() for path in paths).most_common(1)[0]
    if uses > 1 and not _is_by_height(paths, request):
        raise InputError(f"{path} is named {uses} times.")
    if request.unit is not None:
        units.stored_unit(request.unit)
    if request.heights_m is not None:
        check_heights(tuple(sorted(request.heights_m)))
    size_m = 1 if request.cell_size_m is None else request.cell_size_m
    Grid(1, 1, size_m, *(request.origin_m or (0, 0)))
    if request.crs is not None:
        ground.parse_crs(request.crs)
    if anchor is not None:
        check_latlon(*anchor)
    if request.scale and not 0 < abs(request.scale[1] - request.scale[0]) < 1e6:
        raise InputError("--scale takes two different values: that of black, then that of white.")


def _is_by_height(paths: list[Path], request: Request) -> bool:
    has_own_layers = "height" in (request.axes or "").lower()
    return len(request.heights_m or ()) == len(paths) > 1 and not has_own_layers


def _read_files(
    paths: list[Path], formats: list[str], request: Request, resources: ExitStack
) -> tuple[list[Reading], list[Sheet]]:
    readings, sheets, values = [], [], 0
    for n in progress.track(range(len(paths)), "Importing") if len(paths) > 1 else [0]:
        own = request
        if request.heights_m and _is_by_height(paths, request):
            own = replace(request, heights_m=request.heights_m[n : n + 1])
        with _blaming(paths[n]), ExitStack() as opened:
            reading = reader_of(formats[n])(paths[n], own, opened)
            check_values(values + sum(math.prod(raw.shape) for raw in reading.stations))
            sheet = _sheet(paths[n], reading, own)
            values += _count(sheet.stations)
            # Copying small files lets them be closed, and a system allows few to be open.
            if len(paths) > 1 and values <= MAX_HELD_VALUES:
                sheet = replace(sheet, stations=tuple(s.in_memory() for s in sheet.stations))
            else:
                resources.push(opened.pop_all())
        readings.append(replace(reading, stations=[]))
        sheets.append(sheet)
        if own is not request and len(sheet.stations) == len(paths) and not reading.is_named:
            _require_axes(paths, request)
    _check_shapes(paths, readings, sheets, request)
    return readings, sheets


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Put the file's name in every refusal that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path} ", f"{path},")):
            raise
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


def _sheet(path: Path, reading: Reading, request: Request) -> Sheet:
    frame, unit, size_m = reading.frame, reading.unit, request.cell_size_m
    _, rows, columns = reading.stations[0].shape
    if frame is None and size_m is not None:
        frame = Frame(columns, rows, 0, 0, size_m, size_m)
    if frame is None or unit is None:
        lacks = [("unit", f"--unit, one of: {', '.join(units.STORED_UNIT)}")] * (unit is None)
        lacks = [("cell size", "--cell-size in metres")] * (frame is None) + lacks
        what, options = (" and ".join(part) for part in zip(*lacks, strict=True))
        raise InputError(f"The {what} cannot be told from the file. Give {options}.")
    Grid(frame.columns, frame.rows, 1)
    if request.crs is not None and reading.frame is None:
        frame = _in_crs(frame, request)
    elif frame.crs is None and reading.frame and _looks_like_degrees(frame):
        raise InputError(
            f"The cells are {abs(frame.dx):g} wide, so x and y look like degrees. "
            "If they are, give --crs EPSG:4326."
        )
    stations = convert_stations(reading.stations, unit, request.nodata)
    return Sheet(str(path), units.STORED_UNIT[unit], frame, reading.heights_m or (0.0,), stations)


def _in_crs(frame: Frame, request: Request) -> Frame:
    """Place a file that has no positions by --origin and --crs."""
    crs = ground.parse_crs(str(request.crs))
    if request.origin_m is None or crs.axis_info[0].unit_name != "metre":
        raise InputError(
            "The file has no positions, so --crs must be in metres and needs --origin. "
            "Or place the map with --anchor LAT,LON."
        )
    return replace(frame, x=request.origin_m[0], y=request.origin_m[1], crs=request.crs)


def _looks_like_degrees(frame: Frame) -> bool:
    is_fine = math.hypot(frame.dx, frame.y_per_column) <= _MAX_DEGREE_STEP
    return is_fine and abs(frame.x) <= 360 and abs(frame.y) <= 90


def _require_axes(paths: list[Path], request: Request) -> None:
    if request.axes is None:
        raise InputError(
            f"Each of the {len(paths)} files may be a height with {len(paths)} stations, or a "
            "station with as many heights. Give --axes station,y,x or --axes height,y,x."
        )


def _check_shapes(
    paths: list[Path], readings: list[Reading], sheets: list[Sheet], request: Request
) -> None:
    """Refuse files that do not say where they lie, unless they plainly share one window."""
    if request.origin_m is None and not all(reading.frame for reading in readings):
        for path, sheet in zip(paths, sheets, strict=True):
            if sheet.frame != sheets[0].frame:
                raise InputError(
                    f"{paths[0]} and {path} cover different windows, and not both say where they "
                    "lie. Give --origin if they share their lower-left corner."
                )


def _check_heights(paths: list[Path], readings: list[Reading]) -> None:
    lacking = [path for path, r in zip(paths, readings, strict=True) if r.heights_m is None]
    if 0 < len(lacking) < len(paths):
        raise InputError(f"{lacking[0]} has no height, unlike other files. Give --heights.")
    if len(lacking) > 1 and names.heights_of([path.stem for path in paths]):
        raise InputError(
            "The files' names look like heights, and as stations each would cover the others' "
            "dead zones. Give --heights: one for each file, or one for all if they are stations."
        )


def _named(paths: list[Path], readings: list[Reading], sheets: list[Sheet]) -> list[Sheet]:
    """Name the stations so that one name is one station, at no height twice."""
    heights_m = [height for sheet in sheets for height in sheet.heights_m]
    share_a_height = len(set(heights_m)) < len(heights_m)
    taken: set[tuple[str, float]] = set()
    renamed = []
    for path, reading, sheet in zip(paths, readings, sheets, strict=True):
        stations = []
        for index, station in enumerate(sheet.stations, 1):
            name = station.name if reading.is_named or len(sheet.stations) > 1 else str(index)
            if share_a_height and not reading.is_named:
                name = path.stem if len(sheet.stations) == 1 else f"{path.stem}-{name}"
            base, copy = name, 1
            while any((name, height) in taken for height in sheet.heights_m):
                copy += 1
                name = f"{base} ({copy})"
            taken |= {(name, height) for height in sheet.heights_m}
            stations.append(replace(station, name=name))
        renamed.append(replace(sheet, stations=tuple(stations)))
    return renamed


def _moved(sheets: list[Sheet], origin_m: tuple[float, float] | None) -> list[Sheet]:
    """Move the sheets, masts and all, so that their lower-left corner is at `origin_m`."""
    if origin_m is None:
        return sheets
    outlines = [ground.outline(sheet.frame, sheet.frame.crs) for sheet in sheets]
    east, north = (origin_m[k] - min(float(xy[k].min()) for xy in outlines) for k in (0, 1))
    if max(abs(east), abs(north)) < 1e-6:
        return sheets
    if placed := [sheet for sheet in sheets if sheet.frame.crs]:
        raise InputError(
            f"{placed[0].source} has its own place on Earth, which --origin would falsify. "
            "Leave it out; --anchor chooses where the map's point 0,0 is."
        )

    def moved(station: Station) -> Station:
        mast = station.mast_m
        return replace(station, mast_m=mast and (mast[0] + east, mast[1] + north, mast[2]))

    return [
        replace(
            sheet,
            frame=replace(sheet.frame, x=sheet.frame.x + east, y=sheet.frame.y + north),
            stations=tuple(map(moved, sheet.stations)),
        )
        for sheet in sheets
    ]


def _check_has_data(atlas: Atlas, paths: list[Path]) -> None:
    if atlas.signal_range is None:
        raise InputError(
            f"{paths[0]}{' and the other files' * (len(paths) > 1)}: no cell has a signal; all are "
            "blank or marked as no data. Check --unit, --nodata and --cell-size."
        )


def _count(stations: Sequence[Station]) -> int:
    return sum(math.prod(station.shape) for station in stations)
