"""An elevation model's files: GeoTIFF, SRTM's .hgt and ESRI ASCII, also in zips and folders."""

import gzip
import math
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.archives import ZIP_MARKS, open_zip, read_member
from planner.formats.maps import esri_ascii, geotiff
from planner.formats.maps.raw_map import naming_file
from planner.formats.registry import FORMATS, TIFF_MARKS
from planner.maps.crs import WGS84
from planner.maps.geotransform import GeoTransform

MAX_FILES = 30_000
MAX_ZIP_BYTES = 4_000_000_000
MAX_HGT_SIDE = 10_801

FOOT_M = 0.3048
_UNITS_M = {
    r"m|met(er|re)s?": 1.0,
    r"ft|f(oo|ee)t|international f(oo|ee)t": FOOT_M,
    r"us (survey )?f(oo|ee)?t|ft ?us|foot us": 1200 / 3937,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
}
_SUFFIXES = (".tif", ".tiff", ".hgt", ".hgt.gz", ".asc", ".zip")
_SIDECARS = (".prj", ".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".aux", ".aux.xml", ".msk")
# Copernicus, ASTER and ALOS deliver masks, errors and counts beside the elevations.
_COMPANION = re.compile(r"(?i)^\.|_(edm|flm|hem|wbm|ql\w*|num|att|msk|stk)\.tiff?$")
_SHADING = re.compile(r"(?i)hill.?shad|shaded")
_ELEVATION = re.compile(r"(?i)elev|height|altitude|\bd[est]m\b")
_CORNER = re.compile(r"(?i)([ns])(\d\d)([ew])(\d{3})")
_PICTURE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")


class PictureError(InputError):
    """A file holds shades or colours, not elevations."""


@dataclass(frozen=True)
class DemFile:
    """One raster. `read` takes its rows, rising with y, and its columns, and returns metres."""

    name: str
    transform: GeoTransform
    read: Callable[[slice, slice], NDArray[Any]]
    is_open_sea: bool = False


def advice_on_units() -> str:
    """Return the sentence that tells how to state the unit of a file's heights."""
    feet, metres = (option("terrain", f"FILE:{unit}") for unit in ("ft", "m"))
    return f"If it holds heights in feet, give {feet}; if in metres, {metres}."


def dem_files(path: Path, unit_m: float | None = None) -> Iterator[DemFile]:
    """Yield each raster at a path. Read one before asking for the next, which closes it.

    `unit_m` is the length of the values' unit, if the user has said it.
    """
    if path.is_dir():
        found = sorted(each for each in path.rglob("*") if _is_dem(each.name) and each.is_file())
        if len(found) > MAX_FILES:
            raise InputError(f"{path} has {len(found):,} tiles; the limit is {MAX_FILES:,}.")
        yield from _among(path, (_in_file(each, unit_m) for each in found))
    else:
        yield from _in_file(path, unit_m)


def _is_dem(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES) and not _COMPANION.search(name)


def _among(holder: Path, members: Iterator[Iterator[DemFile]]) -> Iterator[DemFile]:
    """Yield the rasters of a folder or a zip, passing over the pictures that come with them."""
    is_empty = True
    for member in members:
        try:
            for dem in member:
                is_empty = False
                yield dem
        except PictureError as error:
            progress.note(f"Passed over: {error}")
    if is_empty:
        raise PictureError(f"{holder} holds no elevations in .tif, .hgt or .asc files.")


def _in_file(path: Path, unit_m: float | None) -> Iterator[DemFile]:
    head = text.read_head(path)
    if head.startswith(ZIP_MARKS):
        with open_zip(path, str(path), max_bytes=MAX_ZIP_BYTES) as archive:
            members = {name.lower(): name for name in sorted(archive.namelist())}
            rasters = (name for name in members.values() if _is_dem(name.rpartition("/")[2]))
            yield from _among(
                path, (_in_zip(path, archive, name, members, unit_m) for name in rasters)
            )
    elif head.startswith(TIFF_MARKS):
        with ExitStack() as resources:
            dataset = geotiff.open_geotiff(path, resources)
            yield _raster(dataset, path, unit_m)
    elif path.name.lower().endswith(".hgt.gz"):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 4, 0))  # Gzip ends with the unpacked size.
            size_bytes = int.from_bytes(file.read(), "little")
        yield _hgt(path.name, size_bytes, partial(_gunzipped, path, size_bytes))
    elif path.suffix.lower() == ".hgt":
        yield _hgt(path.name, path.stat().st_size, partial(np.memmap, path, np.uint8, "r"))
    elif FORMATS["esri-ascii"].matches(text.peek(head)):
        with ExitStack() as resources:
            yield _ascii_grid(path, unit_m, resources)
    elif head.startswith(_PICTURE_MARKS):
        raise _picture(path, "a picture")
    else:
        raise InputError(
            f"{path} is no elevation model that the planner reads. Give a GeoTIFF, an SRTM .hgt "
            "or an ESRI ASCII grid, or a zip or a folder of them."
        )


def _in_zip(
    path: Path, archive: ZipFile, member: str, members: dict[str, str], unit_m: float | None
) -> Iterator[DemFile]:
    """Yield the raster in a member of a zip. `members` has every name under its lower case."""
    name, stem = Path(member).name, member.rpartition(".")[0]
    if name.lower().endswith(".hgt"):
        size_bytes = archive.getinfo(member).file_size
        content = partial(read_member, archive, member, str(path))
        yield _hgt(name if _CORNER.search(name) else path.name, size_bytes, content)
        return
    with archive.open(member) as file:
        if file.read(4).startswith(ZIP_MARKS):  # A zip can be made to hold itself.
            progress.note(
                f"Passed over: {name} is a zip within a zip. Unpack {path.name} to use it."
            )
            return
    beside = [f"{start}{suffix}".lower() for start in (stem, member) for suffix in _SIDECARS]
    with tempfile.TemporaryDirectory(prefix="planner-dem-") as folder:
        for each in [member, *(members[key] for key in beside if key in members)]:
            with archive.open(each) as packed, Path(folder, Path(each).name).open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
        yield from _in_file(Path(folder, name), unit_m)


def _gunzipped(path: Path, size_bytes: int) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(size_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise text.damaged(path) from error


def _hgt(name: str, size_bytes: int, content: Callable[[], Any]) -> DemFile:
    """Describe a square of big-endian metres, whose edges lie on whole degrees."""
    corner = _CORNER.search(name)
    if not corner or int(corner[2]) > (89 if corner[1] in "Nn" else 90) or int(corner[4]) > 180:
        raise InputError(
            f"{name} has lost its name, which alone says where an .hgt tile lies. Name it for its "
            "south-west corner, as in N43E007.hgt."
        )
    side = math.isqrt(size_bytes // 2)
    # Every real tile has an odd side. A download that stopped at 2 MB or 8 MiB has an even one.
    if 2 * side**2 != size_bytes or side % 2 == 0 or not 3 <= side <= MAX_HGT_SIDE:
        raise text.damaged(name)
    lat = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    lon = int(corner[4]) * (1 if corner[3] in "Ee" else -1)
    step, content = 1 / (side - 1), cache(content)

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        if len(content()) != size_bytes:
            raise text.damaged(name)
        return np.frombuffer(content(), ">i2").reshape(side, side)[::-1][rows, columns]

    transform = GeoTransform(side, side, lon - step / 2, lat - step / 2, step, step, WGS84)
    return DemFile(name, transform, read)


def _ascii_grid(path: Path, unit_m: float | None, resources: ExitStack) -> DemFile:
    """Describe a grid by its header, so that tiles which lie elsewhere are never parsed."""
    prj = esri_ascii.prj_of(path)
    if unit_m is None and prj:
        wkt = text.read_text(prj, max_bytes=esri_ascii.MAX_PRJ_BYTES)
        stated = re.search(r"(?i)zunits\s+(feet|meters)", wkt)
        unit_m = _unit_named(stated[1], path) if stated else None

    @cache
    def opened(*, header_only: bool) -> DemFile:
        with naming_file(path):
            dataset = esri_ascii.open_grid(path, prj, resources, header_only=header_only)
        return _raster(dataset, path, unit_m)

    return replace(
        opened(header_only=True),
        read=lambda rows, columns: opened(header_only=False).read(rows, columns),
    )


def _raster(dataset: Any, path: Path, unit_m: float | None) -> DemFile:
    with naming_file(path), geotiff.through_gdal(path):
        band = _elevation_band(dataset, path, is_vouched=unit_m is not None)
        transform, north_up = geotiff.transform_of(dataset, None)
        if transform is None:
            raise InputError(f"{path} does not say where it lies. Export it as a GeoTIFF.")
        metres = unit_m or _unit_m(dataset, band, path)
        values = geotiff.Bands(dataset, [band], path)

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        if north_up:
            rows = slice(dataset.height - rows.stop, dataset.height - rows.start)
        found = values[0, rows, columns][:: -1 if north_up else 1]
        if metres == 1:
            return found
        is_void = np.ma.getmaskarray(found) | np.isin(found.data, geotiff.USUAL_MARKS)
        return np.where(is_void, np.nan, found.data) * metres

    return DemFile(path.name, transform, read)


def _elevation_band(dataset: Any, path: Path, *, is_vouched: bool) -> int:
    bands = geotiff.value_bands(dataset)
    is_bytes = dataset.dtypes[0] == "uint8"
    kinds = {kind.name for kind in dataset.colorinterp}
    if "red" in kinds or (is_bytes and ("palette" in kinds or len(bands) >= 3)):
        raise _picture(path, "a colour picture")
    if len(bands) > 1:
        bands = [band for band in bands if _ELEVATION.search(dataset.descriptions[band - 1] or "")]
    if len(bands) != 1 or "complex" in dataset.dtypes[0]:
        raise InputError("No one band is clearly the elevation. Export that band alone.")
    band = bands[0]
    is_shaded = _SHADING.search(f"{path.name} {dataset.descriptions[band - 1]}")
    is_measured = geotiff.written_unit(dataset, band) or dataset.scales[band - 1] != 1
    if (is_shaded or (is_bytes and not is_measured)) and not is_vouched:
        raise _picture(path, "a hillshade or another grey picture", f" {advice_on_units()}")
    return band


def _unit_m(dataset: Any, band: int, path: Path) -> float:
    """Return the length of the values' unit, as the band or the coordinate system states it."""
    axes = _axes_of(dataset, path)
    if axes and axes[-1].direction == "down":
        raise InputError(f"{path.name} holds depths, not elevations.")
    if written := geotiff.written_unit(dataset, band):
        return _unit_named(written, path)
    if len(axes) == 3:
        return float(axes[2].unit_conversion_factor)
    if axes and not dataset.crs.is_geographic and axes[0].unit_conversion_factor != 1:
        raise _ask_for_unit(
            path, f"is laid out in the {axes[0].unit_name}, and names no height unit"
        )
    return 1.0


def _axes_of(dataset: Any, path: Path) -> list[Any]:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS(dataset.crs.to_wkt()).axis_info if dataset.crs else []
    except CRSError as error:
        raise text.damaged(path) from error


def _unit_named(written: str, path: Path) -> float:
    words = re.sub(r"[\W_]+", " ", written.lower()).strip()
    for pattern, unit_m in _UNITS_M.items():
        if re.match(rf"({pattern})\b", words):
            return unit_m
    raise _ask_for_unit(path, f"holds {written[:30]!r}, which is no unit of height")


def _ask_for_unit(path: Path, doubt: str) -> InputError:
    return InputError(f"{path.name} {doubt}. {advice_on_units()}")


def _picture(path: Path, kind: str, advice: str = "") -> PictureError:
    return PictureError(
        f"{path.name} is {kind}: its values are shades, not elevations. Download the elevation "
        f"model itself, as a GeoTIFF or an .hgt file.{advice}"
    )
