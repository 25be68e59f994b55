import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS, Transformer

import planner
from planner.formats.terrain import tiles
from planner.formats.terrain.dem import read_terrain
from planner.maps.crs import anchored_crs
from planner.maps.radio_map import data_of
from tests.dems import ground_at, write_tiff

STEP = 1 / 1200
BOUNDS_M = (-1000, -1000, 1000, 1000)
HERE = anchored_crs(43.5, 7.5)
HILLS = np.random.default_rng(0).integers(100, 200, (61, 61)).astype(np.int16)
WEST, NORTH = 7.5 - 30 * STEP, 43.5 + 30 * STEP
LON, LAT = np.meshgrid(WEST + np.arange(22, 39) * STEP, NORTH - np.arange(22, 39) * STEP)
MIDDLE = HILLS[22:39, 22:39]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*sources, crs=HERE):
    return read_terrain(sources, crs, BOUNDS_M)


def hills(name="dem.tif", values=HILLS, **options):
    return write_tiff(name, values, WEST, NORTH, STEP, **options)


def hgt():
    tile = np.zeros((1201, 1201), ">i2")
    tile[570:631, 570:631] = HILLS
    return tile.tobytes()


def as_hgt():
    Path("N43E007.hgt").write_bytes(hgt())
    return "N43E007.hgt"


def as_zipped_hgt():
    with zipfile.ZipFile("N43E007.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("K32/n43e007.hgt", hgt())
        archive.writestr("__MACOSX/K32/._n43e007.hgt", "x")
    return archive.filename


def as_gzipped_hgt():
    Path("N43E007.hgt.gz").write_bytes(gzip.compress(hgt()))
    return "N43E007.hgt.gz"


def as_ascii(prj=True):
    header = f"ncols 61\nnrows 61\nxllcenter {WEST}\nyllcenter {43.5 - 30 * STEP}\ncellsize {STEP}"
    np.savetxt("dem.asc", HILLS, "%d", header=header, comments="")
    if prj:
        Path("dem.prj").write_text(CRS(4326).to_wkt("WKT1_ESRI"))
    return "dem.asc"


def as_zipped_ascii():
    as_ascii()
    with zipfile.ZipFile("dem.zip", "w") as archive:
        archive.write("dem.asc", "a/dem.asc")
        archive.write("dem.prj", "a/dem.prj")
    return "dem.zip"


def as_folder():
    Path("tiles/more").mkdir(parents=True)
    hills("tiles/west.tif", HILLS[:, :30])
    write_tiff("tiles/more/east.TIF", HILLS[:, 30:], 7.5, NORTH, STEP)
    write_tiff("tiles/far.tif", HILLS, 100, 10, STEP)
    hills("tiles/a_HEM.tif", np.ones((61, 61), np.float32))
    hills("tiles/a_preview.tif", HILLS.astype(np.uint8))
    return "tiles"


FORMS = {
    "tiff": hills,
    "point": lambda: hills(tags={"AREA_OR_POINT": "Point"}),
    "feet": lambda: hills(values=HILLS / 0.3048, units=["ft"]),
    "vertical crs": lambda: hills(values=HILLS * 3937.0 / 1200, crs="EPSG:4326+6360"),
    "stated feet": lambda: hills(values=HILLS / 0.3048) + ":ft",
    "stated bytes": lambda: hills(values=HILLS.astype(np.uint8)) + ":m",
    "scaled": lambda: hills(values=(HILLS - 50) * 10, scales=[0.1], offsets=[50]),
    "0 to 360": lambda: write_tiff("dem.tif", HILLS, WEST - 360, NORTH, STEP),
    "hgt": as_hgt,
    "zipped hgt": as_zipped_hgt,
    "gzipped hgt": as_gzipped_hgt,
    "ascii": as_ascii,
    "bare ascii": lambda: as_ascii(prj=False),
    "zipped ascii": as_zipped_ascii,
    "folder": as_folder,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples_and_only_those_needed(form):
    terrain = read(FORMS[form]())
    np.testing.assert_allclose(ground_at(terrain, LON, LAT), MIDDLE, atol=1e-3)
    assert terrain.covers(BOUNDS_M)
    assert terrain.samples.size < 1200


@pytest.mark.parametrize(
    ("mark", "declared"), [(-32768, None), (-9999, None), (0, 0), (-999, None)]
)
def test_a_void_stays_one_unless_another_model_fills_it(mark, declared):
    holed = HILLS.copy()
    holed[30, 30] = mark
    hills("holed.tif", holed, nodata=declared)
    assert np.isnan(read("holed.tif").at(0, 0))
    assert read("holed.tif", hills()).at(0, 0) == pytest.approx(HILLS[30, 30])


def test_tiles_on_lattices_that_divide_are_joined_exactly():
    west = hills("west.tif", HILLS[:, :31])
    east = write_tiff("east.tif", HILLS, 7.5 + STEP, NORTH, STEP * 1.5, step_y=STEP)
    terrain = read(west, east)
    assert terrain.covers(BOUNDS_M)
    x_m, y_m = np.random.default_rng(1).uniform((100, -900), (900, 900), (500, 2)).T
    np.testing.assert_allclose(terrain.at(-x_m, y_m), read(west).at(-x_m, y_m), atol=1e-3)
    np.testing.assert_allclose(terrain.at(x_m, y_m), read(east).at(x_m, y_m), atol=1e-3)


def test_tiles_in_two_systems_have_no_seam_and_no_shaved_ridge():
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(7.5, 43.5)
    west = hills("west.tif", HILLS[:, :31])
    east = write_tiff("east.tif", HILLS, x + 60, y + 2700, 90, "EPSG:32632")
    terrain = read(west, east)
    assert terrain.covers(BOUNDS_M)
    x_m, y_m = np.random.default_rng(1).uniform((150, -900), (900, 900), (5000, 2)).T
    np.testing.assert_allclose(terrain.at(-x_m, y_m), read(west).at(-x_m, y_m), atol=1e-3)
    above_m = terrain.at(x_m, y_m) - read(east).at(x_m, y_m)
    assert above_m.min() > -1
    assert above_m.mean() < 3
    at_samples = np.meshgrid(x + 60 + 90 * np.arange(2, 9), y + 2700 - 90 * np.arange(22, 39))
    assert (ground_at(terrain, *at_samples, 32632) >= HILLS[22:39, 2:9] - 0.01).all()


def test_the_ground_runs_on_across_the_antimeridian():
    west = write_tiff("west.tif", HILLS[:, :30], 180 - 30 * STEP, NORTH, STEP)
    east = write_tiff("east.tif", HILLS[:, 30:], -180, NORTH, STEP)
    terrain = read(east, west, crs=anchored_crs(43.5, 180))
    np.testing.assert_allclose(ground_at(terrain, LON + 172.5, LAT), MIDDLE, atol=1e-3)
    earth = write_tiff("earth.tif", np.tile(np.arange(360.0), (180, 1)), -179.5, 89.5, 1)
    terrain = read(earth, crs=anchored_crs(43.5, 180))
    assert terrain.at(0, 0) == pytest.approx(359 / 2)
    assert terrain.samples.size < 100


def cut_short():
    Path("dem.tif").write_bytes(Path(hills()).read_bytes()[:3000])
    return "dem.tif"


def named(name, content):
    Path(name).write_bytes(content)
    return name


REFUSED = {
    "latitude 9.95 to 10.*but the map spans longitude 7.488": lambda: write_tiff(
        "a.tif", HILLS, 7, 10, STEP
    ),
    "only voids": lambda: hills(values=np.full((61, 61), -32768, np.int16)),
    "hillshade": lambda: hills(values=HILLS.astype(np.uint8)),
    "hillshade or": lambda: hills("nice_hillshade.tif", HILLS / 255),
    "colour picture": lambda: hills(values=np.stack([HILLS.astype(np.uint8)] * 3)),
    "is a picture": lambda: named("a.png", b"\x89PNG...."),
    "No one band": lambda: hills(values=np.stack([HILLS] * 2)),
    "no unit of height": lambda: hills(units=["dBm"]),
    "higher than any mountain.*:ft": lambda: hills(values=HILLS * 70),
    "names no height unit.*:ft": lambda: write_tiff("a.tif", HILLS, 6e6, 2e6, 10, "EPSG:2229"),
    "must name it": lambda: write_tiff("a.tif", HILLS, 4e5, 5e6, 30, None),
    "lost its name": lambda: named("tile.hgt", hgt()),
    "N43E007.hgt is cut off": lambda: named("N43E007.hgt", hgt()[:-100]),
    "dem.tif is cut off": cut_short,
    "no elevation model": lambda: named("notes.txt", b"hills"),
    "holds no elevations": lambda: ".",
    "There is no file": lambda: "absent.tif",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(planner.InputError, match=message):
        read(REFUSED[message]())


def test_a_map_needs_a_place_on_earth():
    for source in (hills(), "copernicus"):
        with pytest.raises(planner.InputError, match="place on Earth"):
            read(source, crs=None)


@pytest.mark.parametrize("form", ["tiff", "zipped hgt", "ascii"])
def test_reading_in_bands_gives_the_same_samples(form, monkeypatch):
    whole = read(source := FORMS[form]())
    monkeypatch.setattr("planner.formats.terrain.dem._BAND_SAMPLES", 200)
    assert read(source).digest == whole.digest


def test_too_many_samples_are_refused(monkeypatch):
    monkeypatch.setattr(tiles, "MAX_SAMPLES", 100)
    with pytest.raises(planner.InputError, match="the limit is 100"):
        read(hills())


def test_ground_goes_under_a_map_that_exists():
    options = {"unit": "dbm", "cell_size_m": 50, "anchor": (43.5, 7.5)}
    planner.RadioMap.from_array([[-70, -80]], **options).save("flat.h5")
    with planner.import_map("flat.h5", terrain=hills()) as radio_map:
        radio_map.save("hills.h5")
    direct = planner.RadioMap.from_array([[-70, -80]], terrain="dem.tif", **options)
    Path("dem.tif").unlink()
    with planner.open_map("hills.h5") as opened:
        assert opened.content_hash == direct.content_hash
        assert data_of(opened).terrain.at(0, 0) == pytest.approx(HILLS[30, 30])


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:2154", "EPSG:3035"])
@pytest.mark.parametrize("steps", [(90, 0, 0, -60), (90, 0, 0, 90), (80, 30, 30, -80)])
def test_a_raster_may_be_oblong_south_up_or_turned(crs, steps):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(7.5, 43.5)
    a, b, d, e = steps
    placing = Affine(a, b, x, d, e, y) @ Affine.translation(-30.5, -30.5)
    with rasterio.open(hills(crs=crs), "r+") as file:
        file.transform = placing
    at = placing @ np.meshgrid(np.arange(25, 36) + 0.5, np.arange(25, 36) + 0.5)
    np.testing.assert_allclose(ground_at(read("dem.tif"), *at, crs), HILLS[25:36, 25:36], atol=0.01)


@pytest.mark.parametrize(
    "prj",
    [
        CRS("EPSG:4326+8228").to_wkt("WKT1_ESRI"),
        "Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\nSpheroid WGS84\nParameters\n",
    ],
    ids=["WKT", "ArcInfo"],
)
def test_a_prj_can_say_feet(prj):
    as_ascii()
    Path("dem.prj").write_text(prj)
    assert read("dem.asc").at(0, 0) == pytest.approx(HILLS[30, 30] * 0.3048)


def test_hgt_tiles_of_two_spacings_meet_along_their_shared_edge():
    for name, side, first_m in (("S01W001.hgt", 41, 100), ("S01E000.hgt", 121, 220)):
        rising = first_m + np.linspace(0, 120, side)
        Path(name).write_bytes(np.tile(rising, (side, 1)).astype(">i2").tobytes())
    terrain = read(".", crs=anchored_crs(-0.5, 0))
    lon = np.linspace(-0.008, 0.008, 17)
    np.testing.assert_allclose(ground_at(terrain, lon, lon - 0.5), 220 + 120 * lon, atol=1e-3)


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        (HILLS - 300, "sea bed"),
        (HILLS[:, :31], "About 4.* of the map has no ground"),
        (HILLS + 56, "hillshade"),
    ],
)
def test_doubtful_ground_gets_a_warning(values, warning, caplog):
    read(hills(values=values))
    assert re.search(warning, caplog.text)
