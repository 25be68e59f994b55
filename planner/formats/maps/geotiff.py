"""GeoTIFF, and other rasters that rasterio opens: bands, no data, scale and offset, and CRS."""

import html
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError  # GDAL's own errors are no RasterioError.
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.maps.png import from_greys
from planner.formats.maps.raw_map import (
    ImportOptions,
    RawMap,
    closed,
    heights_of,
    unit_of,
    with_rows_rising,
)
from planner.formats.registry import TIFF_MARKS
from planner.formats.tables.values import unit_named
from planner.formats.tables.vocabulary import is_best_server, quantity_of
from planner.maps.arrays import split_stations
from planner.maps.crs import check_self_contained
from planner.maps.geotransform import GeoTransform

MAX_BANDS = 1_000
MAX_AUX_BYTES = 50_000_000

# GDAL would otherwise keep a twentieth of the machine's memory in blocks.
_CACHE_BYTES = 200_000_000
_MAX_BLOCK_VALUES = 500_000_000
_LISTED_BY_GDAL = 1_000  # The default of GDAL_READDIR_LIMIT_ON_OPEN.
# In a file that declares no value for no data, these are masked before scaling disguises them.
USUAL_MARKS = (-9999, -32768, -32767, 32767, 65535)


def read_geotiff(path: Path, options: ImportOptions, resources: ExitStack) -> RawMap:
    """Read a GeoTIFF as a radio map."""
    dataset = open_geotiff(path, resources)
    with through_gdal(path):
        return read_dataset(dataset, path.absolute(), options)


def open_geotiff(path: Path, resources: ExitStack) -> Any:
    """Open a local GeoTIFF, with GDAL's GTiff driver alone."""
    # An absolute path cannot be taken for a URL or for one of GDAL's prefixes.
    path = path.absolute()
    _check_sidecars(path)
    with through_gdal(path):
        dataset = resources.enter_context(rasterio.open(path, driver="GTiff"))
        if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
            raise InputError("The GeoTIFF refers to another file for overviews. Save it without.")
    return dataset


@contextmanager
def through_gdal(path: Path) -> Iterator[None]:
    """Bound GDAL's memory, and turn its errors into a refusal of `path`."""
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except (RasterioError, CPLE_BaseError, CRSError, UnicodeDecodeError) as error:
        raise text.damaged(path) from error


def read_dataset(dataset: Any, path: Path, options: ImportOptions) -> RawMap:
    """Read an open raster. Call it inside `through_gdal`."""
    if dataset.count > MAX_BANDS:
        raise InputError(f"The raster has {dataset.count:,} bands; the limit is {MAX_BANDS:,}.")
    bands = _bands(dataset, options)
    values = Bands(dataset, bands, path, options)
    labels = [dataset.descriptions[band - 1] or "" for band in bands]
    is_named = all(labels) and len(set(labels)) == len(labels)
    named_heights_m = heights_of(labels)
    axis = _band_axis(len(bands), options.axes, named_heights_m or options.heights_m, is_named)
    heights_m = options.heights_m or (
        named_heights_m if axis == "height" or len(bands) == 1 else None
    )
    is_named = is_named and axis == "station" and (len(bands) > 1 or not _is_quantity(labels[0]))
    transform, north_up = transform_of(dataset, options.crs)
    stations, rising = split_stations(
        values,
        axes=f"{axis},y,x",
        heights_m=heights_m,
        north_up=north_up,
        names=labels if is_named else None,
    )
    found = {options.unit or _unit(dataset, band) for band in bands}
    if len(found) > 1 or len({quantity_of(label) for label in labels}) > 1:
        raise InputError(
            f"The bands differ: {_listed(dataset)}. Choose one with {option('variable')}."
        )
    is_best = len(stations) == 1 and is_best_server(labels[0])
    return RawMap(stations, transform, heights_m and rising, found.pop(), is_named, is_best)


class Bands:
    """Bands as an array [band, row, column] of real values, masked where there is no data."""

    def __init__(
        self, dataset: Any, bands: list[int], path: Path, options: ImportOptions | None = None
    ) -> None:
        # GDAL unpacks a whole block, of all bands at once if they are interleaved.
        depth = dataset.count if dataset.interleaving == Interleaving.pixel else 1
        if depth * math.prod(dataset.block_shapes[0]) > _MAX_BLOCK_VALUES:
            raise InputError("The raster is stored as one huge block. Export it again, tiled.")
        scales, offsets = (
            np.take(each, np.subtract(bands, 1)) for each in (dataset.scales, dataset.offsets)
        )
        if not (scales.all() and np.isfinite([scales, offsets]).all()):
            raise InputError("The raster's scale is 0, or its scale or offset is not a number.")
        options = options or ImportOptions()
        self.shape: tuple[int, ...] = (len(bands), dataset.height, dataset.width)
        kind = dataset.dtypes[0]
        self.dtype: np.dtype[Any] = np.dtype("complex64" if "complex" in kind else kind)
        self._dataset, self._bands, self._path, self._options = dataset, bands, path, options
        self._alpha_bands = _alpha_bands(dataset)
        if options.scale and kind not in ("uint8", "uint16"):
            raise InputError(f"{option('scale')} is for grey pictures, and this one holds {kind}.")

    def __getitem__(self, key: tuple[int, slice, slice]) -> NDArray[Any]:
        dataset, band, window = self._dataset, self._bands[key[0]], Window.from_slices(*key[1:])
        if dataset.closed:
            raise closed(self._path)
        nodata = dataset.nodatavals[band - 1]
        with through_gdal(self._path), np.errstate(over="ignore", invalid="ignore"):
            values = dataset.read(band, window=window)
            # GDAL heeds only one of a mask, a no-data value and an alpha band; here each counts.
            is_missing = np.zeros(values.shape, bool)
            if MaskFlags.all_valid not in dataset.mask_flag_enums[band - 1]:
                is_missing |= dataset.read_masks(band, window=window) == 0
            for alpha in self._alpha_bands:
                is_missing |= dataset.read(alpha, window=window) == 0
            for mark in {nodata, self._options.nodata} - {None}:
                is_missing |= values == mark
            scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
            if self._options.scale:
                values = from_greys(values, self._options)
            elif (scale, offset) != (1, 0):
                is_missing |= nodata is None and np.isin(values, USUAL_MARKS)
                values = values.astype(np.float64) * scale + offset
                # -853 × 0.1 is to be -85.3, not a hair below.
                values = values.round(9) if abs(scale) >= 1e-4 else values
        return np.ma.MaskedArray(values, is_missing)


def value_bands(dataset: Any) -> list[int]:
    """Return the numbers of the bands that hold values, not transparency."""
    return sorted(set(dataset.indexes) - set(_alpha_bands(dataset)))


def written_unit(dataset: Any, band: int) -> str | None:
    """Return the unit that a band or the file's tags state, as it is written."""
    tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(band)).items()}
    written: str | None = dataset.units[band - 1] or tags.get("unit") or tags.get("units")
    return written


def transform_of(dataset: Any, crs: str | None) -> tuple[GeoTransform | None, bool]:
    """Return the transform with rows counted northward, and whether the file is north-up."""
    a, b, c, d, e, f = dataset.transform[:6]
    if (a, b, c, d, e, f) == (1, 0, 0, 0, 1, 0):
        if dataset.gcps[0] or dataset.rpcs:
            raise InputError("The raster is placed by control points. Warp it to a grid first.")
        return None, True
    if not crs and dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic):
        code = dataset.crs.to_epsg(confidence_threshold=100)
        crs = f"EPSG:{code}" if code else dataset.crs.to_wkt()
        check_self_contained(crs, "The raster")
    elif not crs and dataset.crs:  # A site's own grid, which may be in feet.
        a, b, c, d, e, f = (v * dataset.crs.units_factor[1] for v in (a, b, c, d, e, f))
    transform = GeoTransform(dataset.width, dataset.height, c, f, a, e, crs, b, d)
    return (transform, False) if e > 0 else (with_rows_rising(transform), True)


def _check_sidecars(path: Path) -> None:
    """Refuse files beside a GeoTIFF that would lead GDAL to other files, or to the network."""
    rasters = [path.name + suffix for suffix in ("", ".msk", ".MSK", ".ovr", ".OVR", ".msk.ovr")]
    names = {*rasters[1:], *(f"{name}.aux.xml" for name in rasters)}
    # In a small folder GDAL finds these names in any case. A large one it does not list.
    lowered, listed = set(map(str.lower, names)), _first_names_in(path.parent)
    for name in sorted(names | {name for name in listed if name.lower() in lowered}):
        other = path.with_name(name)
        if not os.path.isfile(other):  # noqa: PTH113  Unlike Path's, it takes a name too long.
            continue
        if not name.lower().endswith(".xml"):
            # GDAL opens masks and overviews with any driver, and some drivers fetch URLs.
            if not text.read_head(other).startswith(TIFF_MARKS):
                raise InputError(f"{other} belongs to the GeoTIFF, but is no TIFF. Move it away.")
        elif other.stat().st_size:
            xml = text.read_bytes(other, max_bytes=MAX_AUX_BYTES).decode("latin-1")
            check_self_contained(html.unescape(re.sub(r"</[\w:.-]+\s*>|/>", " ", xml)), other)


def _first_names_in(folder: Path) -> list[str]:
    with suppress(OSError), os.scandir(folder) as entries:
        return [entry.name for entry in islice(entries, _LISTED_BY_GDAL)]
    return []


def _alpha_bands(dataset: Any) -> list[int]:
    return [n for n, kind in enumerate(dataset.colorinterp, 1) if kind == ColorInterp.alpha]


def _bands(dataset: Any, options: ImportOptions) -> list[int]:
    kinds = dataset.colorinterp
    # GDAL also calls any three bands of bytes red, green and blue.
    is_colour = ColorInterp.red in kinds and not (options.axes or options.variable)
    if ColorInterp.palette in kinds or is_colour:
        advice = f" If its bands do hold values, give {option('axes', 'station,y,x')}."
        colours = (ColorInterp.red, ColorInterp.green, ColorInterp.blue, ColorInterp.alpha)
        # The fourth band may be an alpha band that is not marked as one.
        if rest := [n for n, kind in enumerate(kinds, 1) if kind not in colours]:
            band = next((n for n in rest if n > 4), rest[0])
            advice = f" If band {band} holds the values, give {option('variable', band)}."
        raise InputError(
            f"This is a {'false-colour' if is_colour else 'palette'} picture: its values are "
            "colours, not signals. Export the numbers themselves, as a GeoTIFF or an ASCII "
            f"grid in dBm or dB, and import that with {option('unit')}.{advice * is_colour}"
        )
    bands = value_bands(dataset)
    if options.variable is not None:
        bands = [b for b in bands if options.variable in (str(b), dataset.descriptions[b - 1])]
    if not bands:
        raise InputError(f"No such band. {option('variable')} takes one of: {_listed(dataset)}.")
    return bands


def _listed(dataset: Any) -> str:
    return ", ".join(label or str(n) for n, label in enumerate(dataset.descriptions[:20], 1))


def _is_quantity(label: str) -> bool:
    return bool(quantity_of(label) or heights_of([label]) or unit_named(label))


def _band_axis(
    count: int, axes: str | None, heights_m: tuple[float, ...] | None, is_named: bool
) -> str:
    order = (axes or "").lower().replace(" ", "")
    if order in ("station,y,x", "height,y,x"):
        return order.split(",")[0]
    if count == 1 and order in ("", "y,x"):
        return "station"
    if not order and (heights_m or is_named):
        return "height" if heights_m and len(heights_m) > 1 else "station"
    raise InputError(
        f"The raster's {count} bands may be stations or heights. Give "
        f"{option('axes', 'station,y,x')}, or {option('heights_m')} with one height for each band."
    )


def _unit(dataset: Any, band: int) -> str | None:
    return unit_of(dataset.descriptions[band - 1] or "", written_unit(dataset, band))
