from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyproj import CRS

from planner.formats.maps.importing import import_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")
ASCII = "NCOLS 2\nNROWS 2\nXLLCENTER 690002.5\nYLLCENTER 5335002.5\nCELLSIZE 5\nNODATA_value -1\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("values", ["-70 -1\n-85.3 NaN\n", "-70 -1 -85,3\r\n-inf"])
def test_esri_ascii(values, encoding):
    Path("a.txt").write_bytes((ASCII + values).encode(encoding))
    Path("a.prj").write_text(CRS("EPSG:32632").to_wkt("WKT1_ESRI"))
    radio_map = import_map("a.txt", unit="dbm")
    assert radio_map.bounds_m == (690_000, 5_335_000, 690_010, 5_335_010)
    assert CRS(radio_map.crs).to_epsg() == 32632
    assert_array_equal(radio_map.best_signal(), [[-85.3, np.nan], [-70, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ASCII + "-70 -70\n-70 n/a\n", "a.asc, line 8: 'n/a' is not a number"),
        (ASCII + "-70 -70\n-70\n", "a.asc, line 8: the grid seems cut off"),
        (ASCII + "-70 -70 -70\n-70 -70 -70\n", "has 6 values"),
        (ASCII[:40], "a.asc, line 4: the header ends too soon"),
        ("ncols 1\nnrows 1\nxllcorner 11\nyllcorner 48\ncellsize 0.001\n-70\n", "--crs EPSG:4326"),
    ],
    ids=["word", "cut", "surplus", "header", "degrees"],
)
def test_bad_esri_ascii_is_refused(text, message, refusal):
    Path("a.asc").write_text(text)
    assert message in refusal("a.asc", unit="dbm")
