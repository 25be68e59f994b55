"""A file's coordinate system leads neither to another file nor to the network."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyproj import CRS

from planner import import_map
from planner.maps.crs import check_self_contained
from tests.mirror import mirror

pytestmark = pytest.mark.usefixtures("in_empty_folder")
SHIFTED = "+proj=utm +zone=32 +ellps=GRS80 +nadgrids=./shifts.gsb"
POINTERS = {
    "grid": lambda: SHIFTED,
    "after the null grid": lambda: SHIFTED.replace("=./", "=@null,./"),
    "init": lambda: "+init=./systems:1",
    "dictionary": lambda: "DICT:../systems,1",
    "WKT 1": lambda: CRS(SHIFTED).to_wkt("WKT1_GDAL"),
    "WKT 2": lambda: CRS(SHIFTED).to_wkt(),
    "JSON": lambda: CRS(SHIFTED).to_json(),
}


@pytest.mark.parametrize("form", POINTERS)
def test_a_system_that_points_to_a_file_is_refused(form, geotiff, signal, refusal):
    crs = POINTERS[form]()
    np.savez("a.npz", gain_db=signal, cell_size=5, crs=crs)
    Path("a.asc").write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 5\n-70\n")
    Path("a.prj").write_text(crs)
    hidden = crs.replace("/", "&#47;")
    Path(geotiff(signal) + ".aux.xml").write_text(f"<PAMDataset><SRS>{hidden}</SRS></PAMDataset>")
    for name in ("a.npz", "a.asc", "a.tif"):
        assert "refers to another file" in refusal(name, unit="dbm")


@pytest.mark.parametrize("code", ["EPSG:3857", "EPSG:27700", "EPSG:26911+5703", "EPSG:32632"])
@pytest.mark.parametrize("version", ["WKT1_GDAL", "WKT1_ESRI", "WKT2_2019"])
def test_usual_systems_pass(code, version):
    assert check_self_contained(CRS(code).to_wkt(version), code) is None


def test_a_grid_of_proj_s_own_may_be_named(geotiff, signal):
    vertical = 'VERT_CS["NAVD88",VERT_DATUM["NAVD88",2005,EXTENSION["PROJ4_GRIDS","g2012a.gtx"]],'
    crs = f'COMPD_CS["a",{CRS(26911).to_wkt("WKT1_GDAL")},{vertical}UNIT["metre",1]]]'
    Path(geotiff(signal) + ".aux.xml").write_text(f"<PAMDataset><SRS>{crs}</SRS></PAMDataset>")
    assert "NAD83" in import_map("a.tif", unit="dbm").crs


@pytest.mark.slow
def test_no_grid_is_downloaded_even_where_proj_may():
    program = (
        "from planner.maps.crs import to_latlon; from pyproj import network;"
        "assert 52 < to_latlon('EPSG:27700', 400e3, 300e3)[0] < 53 and network.is_network_enabled()"
    )
    with mirror({}) as (address, asked):
        settings = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": address, "no_proxy": "*"}
        settings["PROJ_USER_WRITABLE_DIRECTORY"] = str(Path.cwd())
        subprocess.run([sys.executable, "-c", program], env=os.environ | settings, check=True)
    assert asked == []
