from pathlib import Path

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from pyproj import Geod, Transformer
from rasterio.transform import Affine

from planner.formats.maps.importing import import_map
from planner.maps import mosaic as resampling
from planner.maps.crs import to_latlon

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def test_true_square_metres_are_kept_as_they_are(geotiff, signal):
    radio_map = import_map(geotiff(signal[::-1], attributes={"units": ["dBm"]}))
    assert (radio_map.unit, radio_map.crs) == ("dbm", "EPSG:32632")
    assert radio_map.bounds_m == (690_000, 5_334_985, 690_020, 5_335_000)
    assert_array_equal(radio_map.best_signal(), signal)


def test_a_world_file_and_a_no_data_value_beside_the_tiff_count(geotiff):
    geotiff(np.array([[-70, -1]], np.int16), crs=None, transform=None)
    Path("a.tfw").write_text("5\n0\n0\n-5\n102.5\n2.5\n")
    Path("a.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>-1</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    radio_map = import_map("a.tif", unit="dbm")
    assert radio_map.bounds_m == (100, 0, 110, 5)
    assert_array_equal(radio_map.best_signal(), [[-70, np.nan]])


def test_scale_offset_and_every_kind_of_no_data(geotiff):
    values = np.array([[147, 7, 8, 200]], np.int16)
    geotiff(values, nodata=7, attributes={"scales": [0.1], "offsets": [-100]})
    with rasterio.open("a.tif", "r+") as dataset:
        dataset.write_mask(np.array([[255, 255, 255, 0]], np.uint8))
    signal = import_map("a.tif", unit="dbm", nodata=8).best_signal()
    assert_array_equal(signal, [[-85.3, np.nan, np.nan, np.nan]])
    geotiff(np.array([[-8530, -9999]], np.int16), "b.tif", attributes={"scales": [0.01]})
    assert_array_equal(import_map("b.tif", unit="dbm").best_signal(), [[-85.3, np.nan]])


def test_bands_are_stations_or_heights(geotiff, signal, refusal):
    bands = np.stack([signal, signal - 5])
    assert "--axes station,y,x" in refusal(geotiff(bands), unit="dbm")
    assert import_map("a.tif", unit="dbm", axes="station,y,x").station_names == ("1", "2")
    assert import_map("a.tif", unit="dbm", heights_m=[60, 40]).best_signal(40)[-1, 0] == -65.5
    geotiff(bands, attributes={"descriptions": ["Nord", "Süd"]})
    assert import_map("a.tif", unit="dbm").station_names == ("Nord", "Süd")
    geotiff(bands, attributes={"descriptions": ["RSRP 40 m", "RSRP 60 m"]})
    assert import_map("a.tif").heights_m == (40, 60)
    assert import_map("a.tif", variable="2").heights_m == (60,)
    assert "2 layers" in refusal("a.tif", heights_m=[60])
    geotiff(bands, attributes={"descriptions": ["RSRP", "RSSI"]})
    assert "--variable" in refusal("a.tif")


def test_too_many_bands_are_refused(geotiff, refusal):
    assert "1,001 bands" in refusal(geotiff(np.full((1001, 1, 1), -80, np.int8)), unit="dbm")


def test_pictures_are_refused_unless_grey_and_scaled(geotiff, refusal):
    levels = np.array([[0, 255, 51]], np.uint8)
    assert "false-colour" in refusal(geotiff(np.stack([levels] * 3)), unit="loss-db")
    signal = import_map(geotiff(levels), unit="dbm", scale=(-120, -70)).best_signal()
    assert_array_equal(signal, [[np.nan, -70, -110]])
    with rasterio.open("a.tif", "r+") as dataset:
        dataset.write_colormap(1, {0: (0, 0, 0), 255: (255, 0, 0)})
    assert "palette" in refusal("a.tif", unit="loss-db")


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.0008, 0, -1, 0, -0.0008, 52)),
        ("EPSG:4326", Affine(0.001, 0, 179.98, 0, -0.001, -17)),
        ("EPSG:3857", Affine(30, 0, 1_280_000, 0, -30, 8_400_000)),
        ("EPSG:2263", Affine(50, 0, 990_000, 0, -50, 210_000)),
        ("EPSG:32632", Affine(10, 0, 690_000, 0, 25, 5_335_000)),
        ("EPSG:32632", Affine(8, 6, 690_000, 6, -8, 5_335_000)),
        ("EPSG:3031", Affine(20, 0, 310_000, 0, -20, -1_290_000)),
    ],
    ids=["degrees", "date line", "Mercator", "feet", "oblong", "turned", "polar"],
)
@pytest.mark.parametrize("cell_size_m", [None, 70])
def test_resampling_never_invents_coverage(crs, transform, cell_size_m, geotiff, monkeypatch):
    monkeypatch.setattr(resampling, "_MAX_READ_PIXELS", 500)
    random = np.random.default_rng(3)
    loss = random.uniform(60, 120, (40, 50))
    loss[random.random(loss.shape) < 0.005] = 250
    geotiff(loss, crs=crs, transform=transform)
    radio_map = import_map("a.tif", unit="loss-db", cell_size_m=cell_size_m)
    signal, size = radio_map.best_signal(), radio_map.cell_size_m
    west, south, east, north = radio_map.bounds_m

    # Every point of an open cell lies in a pixel that is at least as strong.
    j, i = np.nonzero(~np.isnan(signal))
    u, v = random.random((2, 30, len(i)))
    x, y = Transformer.from_crs(radio_map.crs, crs, always_xy=True).transform(
        west + (i + u) * size, south + (j + v) * size
    )
    x = np.where(x < -179, x + 360, x) if crs == "EPSG:4326" else x
    a, b, c, d, e, f = (~transform)[:6]
    column, row = a * x + b * y + c, d * x + e * y + f
    assert min(column.min(), row.min()) >= 0
    under = loss[row.astype(int), column.astype(int)]
    assert (under < 250).all()
    assert (signal[j, i] <= -under).all()
    # Nor is it needlessly weak.
    assert len(i) > 0.2 * signal.size
    assert (signal[j, i] == -under.max(axis=0)).mean() > 0.1

    lat, lon = to_latlon(radio_map.crs, [west, east], [south, north])
    length_m = Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2]
    assert length_m == pytest.approx(np.hypot(east - west, north - south), rel=1e-3)


def test_oblong_pixels_split_and_merge_exactly(geotiff):
    values = np.array([[-70, -80, -60, -9999.0]])
    geotiff(values, crs=None, transform=Affine(5, 0, 0, 0, -10, 10))
    assert_array_equal(import_map("a.tif", unit="dbm").best_signal(), [[-70, -80, -60, np.nan]] * 2)
    merged = import_map("a.tif", unit="dbm", cell_size_m=10)
    assert_array_equal(merged.best_signal(), [[-80, np.nan]])


def test_a_place_on_earth_is_never_falsified(geotiff, signal, refusal):
    assert "--anchor" in refusal(geotiff(signal), unit="dbm", origin_m=(0, 0))
    lat, lon = to_latlon("EPSG:32632", 690_010, 5_334_992)
    west, south, east, north = import_map("a.tif", unit="dbm", anchor=(lat, lon)).bounds_m
    assert -20 < west < 0 < east < 20
    assert -20 < south < 0 < north < 20
    assert "off the Earth" in refusal("a.tif", unit="dbm", crs="EPSG:4326")
    geotiff(signal, crs="EPSG:4326", transform=Affine(10, 0, 0, 0, -10, 50))
    assert "too wide" in refusal("a.tif", unit="dbm")


def test_gdal_opens_nothing_but_the_local_tiff(geotiff, signal, refusal):
    geotiff(signal, "other.tif")
    virtual = (
        '<VRTDataset rasterXSize="4" rasterYSize="3"><VRTRasterBand dataType="Float64" band="1">'
        "<SimpleSource><SourceFilename>other.tif</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )
    Path("virtual.tif").write_text(virtual)
    assert "XML" in refusal("virtual.tif", unit="dbm")
    Path(geotiff(signal) + ".MSK").write_text(virtual)
    assert "is no TIFF" in refusal("a.tif", unit="dbm")
    Path(geotiff(signal, "b.tif") + ".aux.xml").write_text(
        '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">virtual.tif</MDI>'
        "</Metadata></PAMDataset>"
    )
    assert "refers to another file" in refusal("b.tif", unit="dbm")
    assert "There is no file" in refusal("/vsimem/other.tif", unit="dbm")


def test_mercator_goes_on_past_the_antimeridian(geotiff):
    transform = Affine(10, 0, 20_037_508.34 - 150, 0, -10, -1_897_000)
    radio_map = import_map(
        geotiff(np.full((20, 30), -70.0), crs="EPSG:3857", transform=transform), unit="dbm"
    )
    assert not np.isnan(radio_map.best_signal()[2:-2, 2:-2]).any()


def test_a_picture_with_a_band_of_values_advises_that_band(geotiff, refusal):
    bands = np.full((5, 3, 4), 255, np.uint8)
    bands[4] = 110
    path = geotiff(bands, photometric="RGB")
    assert "--variable 5" in refusal(path, unit="loss-db")
    assert (import_map(path, unit="loss-db", variable=5).best_signal() == -110).all()
