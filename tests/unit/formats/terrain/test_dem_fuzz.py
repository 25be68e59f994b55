"""Damaged and absurd elevation models are read or refused, and lead to no other file."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
from pyproj import CRS

from planner import InputError
from planner.formats.terrain.dem import read_terrain
from planner.maps.crs import anchored_crs
from tests.dems import write_tiff
from tests.fuzzing import fuzz
from tests.zips import declaring, zip_of

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    # Rasterio's logger fails, harmlessly, on a message of GDAL's that quotes bytes of the file.
    pytest.mark.filterwarnings("ignore:.*rasterio:pytest.PytestUnraisableExceptionWarning"),
]
BOUNDS_M = (-100, -100, 100, 100)
HILLS = np.arange(100, 181, dtype=np.int16).reshape(9, 9)
UTM = (378_500, 4_817_600, 60, "EPSG:32632")
HGT = HILLS.astype(">i2").tobytes()
ASCII = "ncols 3\nnrows 2\nxllcorner 378000\nyllcorner 4817000\ncellsize 400\nNODATA_value -1\n"
ASCII += "100 110 120\n130 140.5 150\n"
PRJ = CRS("EPSG:32632+5773").to_wkt("WKT1_GDAL")
ARC_PRJ = "Projection UTM\nZone 32\nDatum WGS84\nZunits METERS\nUnits METERS\nParameters\n"
AUX = (
    f"<PAMDataset><SRS>{PRJ}</SRS><GeoTransform>378470, 60, 1, 4817630, 1, -60</GeoTransform>"
    '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue><Scale>0.5</Scale><Offset>3</Offset>'
    "<UnitType>m</UnitType></PAMRasterBand></PAMDataset>"
)


def read(*sources):
    """Read the ground, and see that it is fit for use."""
    terrain = read_terrain(sources, anchored_crs(43.5, 7.5), BOUNDS_M)
    assert -500 <= terrain.range_m[0] <= terrain.range_m[1] < 18_000
    assert 0 < terrain.spacing_m < 1e6
    return terrain


def tiff(place=UTM, **options):
    return write_tiff(Path("dem.tif"), HILLS, *place, **options).read_bytes()


def zipped(**members):
    return zip_of({f"a/N43E007.{suffix}": content for suffix, content in members.items()})


# The files of a folder, of which the last is damaged.
SAMPLES = {
    "tiff": lambda: {"dem.tif": tiff(nodata=7, units=["ft"], scales=[2])},
    "tiff in degrees": lambda: {"dem.tif": tiff((7.496, 43.504, 0.001), compress="lzw")},
    "tiled tiff": lambda: {"dem.tif": tiff(tiled=True, compress="deflate", bigtiff="yes")},
    "own projection": lambda: {"dem.tif": tiff((-240, 240, 60, anchored_crs(43.5, 7.501)))},
    "aux.xml": lambda: {"dem.tif": tiff(), "dem.tif.aux.xml": AUX.encode()},
    "hgt": lambda: {"N43E007.hgt": HGT},
    "gzipped hgt": lambda: {"N43E007.hgt.gz": gzip.compress(HGT, mtime=0)},
    "ascii": lambda: {"dem.prj": PRJ.encode(), "dem.asc": ASCII.encode()},
    "prj": lambda: {"dem.asc": ASCII.encode(), "dem.prj": PRJ.encode()},
    "ArcInfo prj": lambda: {"dem.asc": ASCII.encode(), "dem.prj": ARC_PRJ.encode()},
    "zip": lambda: {"dem.zip": zipped(asc=ASCII, prj=PRJ)},
    "zipped hgt": lambda: {"dem.zip": zipped(hgt=HGT)},
    "two lattices": lambda: {"other.tif": tiff((7.496, 43.504, 0.001)), "dem.tif": tiff()},
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_damage_is_read_or_refused(kind):
    for name, content in SAMPLES[kind]().items():
        Path(name).write_bytes(content)
    fuzz(lambda _path: read("."), Path(name), rounds=20)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *((name, "lost its name") for name in ("N90E007", "N43E181", "N4E7", "N43E²²²", "x43E007")),
        *((name, "does not cover") for name in ("S90W180", "N89E180", "n00w000")),
    ],
)
def test_odd_names_of_tiles_are_refused(name, message):
    Path(f"{name}.hgt").write_bytes(HGT)
    with pytest.raises(InputError, match=message):
        read(f"{name}.hgt")


def zip_in_a_zip():
    return {"dem.zip": zipped(tif=zipped(hgt=HGT))}


def zip_that_overstates_its_tile():
    return {"dem.zip": declaring(zipped(hgt=HGT), 2 * 11**2)}


def grid_with(old, new):
    return {"dem.asc": ASCII.replace(old, new).encode(), "dem.prj": PRJ.encode()}


ABSURD = {
    "hgt cut at 2 MB": (lambda: {"N43E007.hgt": bytes(2_000_000)}, "cut off"),
    "zip in a zip": (zip_in_a_zip, "holds no elevations"),
    "overstated size": (zip_that_overstates_its_tile, "cut off"),
    "corner not a number": (lambda: grid_with("378000", "nan"), "xllcorner cannot be nan"),
    "negative spacing": (lambda: grid_with("cellsize 400", "cellsize -400"), "cannot be -400"),
    "no spacing": (lambda: grid_with("cellsize 400", "cellsize 0"), "cannot be 0"),
    "overflowing spacing": (lambda: grid_with("cellsize 400", "cellsize 1e150"), "impossible"),
    "huge spacing": (lambda: grid_with("cellsize 400", "cellsize 1e9"), "no spacing of"),
    "scale of 0": (lambda: {"dem.tif": tiff(scales=[0])}, "scale is 0"),
    "depths": (lambda: {"dem.tif": tiff((*UTM[:3], "EPSG:32632+5715"))}, "holds depths"),
}


@pytest.mark.parametrize("kind", ABSURD)
def test_what_would_give_false_ground_is_refused(kind):
    files, message = ABSURD[kind]
    for name, content in files().items():
        Path(name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(".")


def with_absurd_tag(data, chance):
    """Put an awkward number in one tag of a little-endian TIFF, and keep its structure whole."""
    data, (first,) = bytearray(data), struct.unpack_from("<I", data, 4)
    at = first + 2 + 12 * chance.randrange(struct.unpack_from("<H", data, first)[0])
    _, kind, count, offset = struct.unpack_from("<HHII", data, at)
    if kind == 12:
        values = [0, -1, 91, 1e-300, 1e-12, 1e-5, 1e5, 1e9, 1e14, 1e300, np.nan, np.inf]
        struct.pack_into("<d", data, offset + 8 * chance.randrange(count), chance.choice(values))
    elif kind == 3 and count > 2:
        values = [0, 1, 2, 3, 3031, 3857, 4326, 4807, 4978, 5715, 9002, 9102, 32767, 65535]
        struct.pack_into("<H", data, offset + 2 * chance.randrange(count), chance.choice(values))
    elif count == 1:
        values = [0, 1, 2, 3, 6, 8, 32, 64, 20_000, 65_535, 2**24, 2**31 - 1, 2**32 - 1]
        struct.pack_into("<HII", data, at + 2, 4, 1, chance.choice(values))
    return bytes(data)


@pytest.mark.parametrize("kind", ["tiff", "tiff in degrees", "own projection", "two lattices"])
def test_absurd_tags_are_read_or_refused(kind, monkeypatch):
    def damaged(data, chance):
        for _ in range(chance.randint(1, 3)):
            data = with_absurd_tag(data, chance)
        return data

    monkeypatch.setattr("tests.fuzzing.damaged", damaged)
    test_damage_is_read_or_refused(kind)
