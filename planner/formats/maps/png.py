"""Grey PNG pictures, whose greys stand for values on a scale. Row 0 is the top."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.maps.raw_map import ImportOptions, RawMap
from planner.formats.maps.variables import read_array

MAX_PIXELS = 80_000_000


def read(path: Path, options: ImportOptions, _resources: ExitStack) -> RawMap:
    """Read a picture. Black, and whatever is not opaque, has no data."""
    greys = _greys(path)
    if options.scale is None:
        raise InputError(
            f"A picture does not say what its greys mean. Give {option('scale', ('LOW', 'HIGH'))}, "
            f"the values of black and white, with {option('unit')} and {option('cell_size_m')}."
        )
    white = np.iinfo(greys.dtype).max
    whites = int(np.count_nonzero(greys == white))
    near_white = int(np.count_nonzero(greys > 0.95 * white)) - whites
    if options.nodata is None and whites > max(near_white, greys.size / 100, 20):
        progress.warn(
            f"{path}: {whites / greys.size:.0%} of the picture is pure white, which is read as "
            f"{options.scale[1]:g}. If white is the background, give {option('nodata', white)}."
        )
    return read_array(from_greys(greys, options), replace(options, north_up=True))


def from_greys(greys: NDArray[Any], options: ImportOptions) -> NDArray[np.float32]:
    """Return what 8- or 16-bit greys stand for on the given scale; NaN for 0 and for `nodata`."""
    assert options.scale
    values = np.linspace(*options.scale, np.iinfo(greys.dtype).max + 1).astype(np.float32)
    values[(np.arange(len(values)) == options.nodata) | (np.arange(len(values)) == 0)] = np.nan
    return values.take(greys)


def _greys(path: Path) -> NDArray[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The limit here is below Pillow's own.
            with Image.open(path, formats=["PNG"]) as picture:
                if picture.width * picture.height > MAX_PIXELS:
                    raise Image.DecompressionBombError
                picture.verify()  # Loading alone does not check the checksums.
            with Image.open(path, formats=["PNG"]) as picture:
                is_16_bit, transparent = (
                    picture.mode.startswith("I"),
                    picture.info.get("transparency"),
                )
                pixels = np.array(picture if is_16_bit else picture.convert("RGBA"))
    except Image.DecompressionBombError as error:
        raise InputError(f"The picture has more than {MAX_PIXELS:,} pixels.") from error
    except (OSError, SyntaxError, ValueError, IndexError) as error:
        raise text.damaged("The PNG") from error
    if is_16_bit:
        return np.where(pixels == transparent, 0, pixels).astype(np.uint16)
    red, green, blue, alpha = np.moveaxis(pixels, -1, 0)
    if ((alpha > 0) & ((red != green) | (red != blue))).any():
        raise InputError(
            "This is a palette or false-colour picture, and its colours are not signal values. "
            f"Export the numbers (GeoTIFF, CSV or .npy), or give a grey PNG and {option('scale')}."
        )
    return np.where(alpha == 255, red, np.uint8(0))
