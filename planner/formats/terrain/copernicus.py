"""Copernicus GLO-30, an elevation model of the whole Earth: its tiles and its credit."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import written_whole
from planner.common.wording import counted
from planner.formats.environment import planner_home, setting
from planner.formats.terrain.dem_files import DemFile, dem_files
from planner.formats.terrain.tiles import check_samples
from planner.maps.crs import WGS84
from planner.maps.geotransform import GeoTransform
from planner.maps.grid import spans
from planner.maps.precision import Floats

BUCKET = "https://copernicus-dem-30m.s3.amazonaws.com"
MIRROR_VARIABLE = "PLANNER_COPERNICUS_MIRROR"
CREDIT = (
    "Produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space "
    "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved. "
    "The organisations in charge of the Copernicus programme by law or by delegation do not incur "
    "any liability for any use of the Copernicus WorldDEM-30."
)
MAX_TILES = 64

_PREFIX = "Copernicus_DSM_COG_10_"
_STEP_DEG = 1 / 3600
_MAX_TILE_BYTES = 200_000_000


def tiles_round(lat: Floats, lon: Floats) -> Iterator[DemFile]:
    """Yield the tiles that the area within some points needs, downloading those not yet here.

    Longitudes may run on past 180°. A tile that the server does not have is open sea, at 0 m.
    """
    # A tile lacks the samples on its southern and eastern edges, which are its neighbours'.
    step_east = _STEP_DEG * min(2 / max(math.cos(math.radians(np.abs(lat).max())), 0.1), 10)
    south, north = math.floor(lat.min() - _STEP_DEG), math.floor(lat.max() + _STEP_DEG)
    souths = range(max(south, -90), min(north + 1, 90))
    wests = range(math.floor(lon.min() - _STEP_DEG), math.floor(lon.max() + step_east) + 1)
    if len(souths) * len(wests) > MAX_TILES:
        raise InputError(
            f"The area needs {len(souths) * len(wests):,} Copernicus tiles, and the limit is "
            f"{MAX_TILES}. Make several smaller maps."
        )
    check_samples(int(np.ptp(lat) * np.ptp(lon) / _STEP_DEG / step_east * 2))
    paths = {(south, west): _cached(south, west) for south in souths for west in wests}
    seas = _download_missing(paths)
    lattice = GeoTransform(1, 1, -_STEP_DEG / 2, -_STEP_DEG / 2, _STEP_DEG, _STEP_DEG, WGS84)
    for corner, path in paths.items():
        for dem in dem_files(path) if corner not in seas else ():
            lattice = dem.transform if dem.transform.crs == WGS84 else lattice
            yield dem
    if len(seas) == len(paths):
        progress.warn(
            "The server has no Copernicus tile for any of this area, so ALL of it is taken as open "
            f"sea, at 0 m. If it has land, do not fly by this map: check {MIRROR_VARIABLE}."
        )
    elif seas:
        names = ", ".join(_corner_name(*corner) for corner in seas)
        progress.note(f"The server has no tile for {names}, so that is taken as open sea, at 0 m.")
    for south, west in seas:
        yield _sea(south, west, lattice)


def credit(file_name: str) -> str | None:
    """Return the notice that the licence asks for, if a file is named as a tile of GLO-30."""
    return CREDIT if file_name.startswith((_PREFIX, "Copernicus_DSM_10_")) else None


def _corner_name(south: int, west: int) -> str:
    west = (west + 180) % 360 - 180
    return f"{'NS'[south < 0]}{abs(south):02}_00_{'EW'[west < 0]}{abs(west):03}_00"


def _cached(south: int, west: int) -> Path:
    return planner_home() / "copernicus" / f"{_PREFIX}{_corner_name(south, west)}_DEM.tif"


def _download_missing(paths: dict[tuple[int, int], Path]) -> list[tuple[int, int]]:
    """Fill the cache, and return the corners that have no tile. That answer is never cached."""
    import requests

    from planner.common.downloads import DownloadError, download, is_web_address

    missing = {corner: path for corner, path in paths.items() if not _is_whole(path)}
    if not missing:
        return []
    server = setting(MIRROR_VARIABLE).strip().rstrip("/") or BUCKET
    if not is_web_address(server):
        raise InputError(
            f"{MIRROR_VARIABLE} must be an address that starts with https:// or http://."
        )
    folder, seas = _cache_folder(), []
    progress.note(f"Asking for {counted(len(missing), 'Copernicus tile')}, to keep in {folder}.")
    with requests.Session() as session:
        for corner, path in missing.items():
            url = f"{server}/{path.stem}/{path.name}"
            try:
                with progress.task(f"Downloading {_corner_name(*corner)}", 1) as advance:
                    content = download(session, url, _MAX_TILE_BYTES, _fault_of, advance)
            except DownloadError as error:
                if error.status != 404:
                    raise InputError(
                        f"Cannot download {path.name} from {urlsplit(server).hostname}: {error}. "
                        f"Try again, set {MIRROR_VARIABLE} to a copy that you can reach, or give "
                        "an elevation model as a file."
                    ) from None
                seas.append(corner)
            else:
                with written_whole(path, overwrite=True) as draft:
                    draft.write_bytes(content)
    return seas


def _cache_folder() -> Path:
    folder = _cached(0, 0).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep tiles in {folder}: {error.strerror}. Set PLANNER_HOME to a folder in "
            "which you can write."
        ) from error
    return folder


def _is_whole(path: Path) -> bool:
    try:
        for dem in dem_files(path):
            for rows in spans(0, dem.transform.rows, 1024):
                dem.read(rows, slice(0, dem.transform.columns))
    except InputError:
        return False
    return True


def _fault_of(content: bytes) -> str | None:
    with tempfile.TemporaryDirectory(prefix="planner-dem-") as folder:
        path = Path(folder, "tile.tif")
        path.write_bytes(content)
        return None if _is_whole(path) else "what came is not a whole GeoTIFF of elevations"


def _sea(south: int, west: int, lattice: GeoTransform) -> DemFile:
    """Return a square degree of zeros, whose samples carry on those of a tile of land."""
    middle = lattice.x + lattice.dx * lattice.columns / 2
    near_west = west - 360 * round((west - middle) / 360)
    column, row = lattice.pixel(np.array([near_west, near_west + 1]), np.array([south, south + 1]))
    # From the western and the northern edge, up to but not on the other two.
    columns = slice(*(math.ceil(each - 0.51) for each in column))
    rows = slice(*(math.floor(each + 0.51) for each in row))

    def read(rows: slice, columns: slice) -> Floats:
        return np.zeros((rows.stop - rows.start, columns.stop - columns.start), np.float32)

    name = f"{_PREFIX}{_corner_name(south, west)}_DEM (open sea)"
    return DemFile(name, lattice.cut_to(rows, columns), read, is_open_sea=True)
