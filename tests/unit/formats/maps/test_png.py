from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from planner.formats.maps import png
from planner.formats.maps.importing import import_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")
OPTIONS = {"unit": "gain-db", "cell_size_m": 1, "scale": (-120, -70)}
LEVELS = np.array([[0, 255], [51, 102]], np.uint8)


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "16 bits"])
@pytest.mark.parametrize("north_up", [False, True])
def test_row_0_is_the_top_and_black_has_no_data(mode, north_up):
    deep = Image.fromarray(LEVELS.astype(np.uint16) * 257)
    (deep if mode == "16 bits" else Image.fromarray(LEVELS).convert(mode)).save("a.png")
    signal = import_map("a.png", north_up=north_up, **OPTIONS).best_signal()
    assert_array_equal(signal, [[-110, -100], [np.nan, -70]])


def test_transparent_pixels_and_a_named_level_have_no_data():
    Image.fromarray(np.dstack([LEVELS, [[255, 255], [254, 255]]]).astype(np.uint8)).save("a.png")
    signal = import_map("a.png", nodata=255, **OPTIONS).best_signal()
    assert_array_equal(signal, [[np.nan, -100], [np.nan, np.nan]])


def test_a_white_background_gets_a_warning(caplog):
    Image.fromarray(np.pad(LEVELS, 5, constant_values=255)).save("a.png")
    import_map("a.png", **OPTIONS)
    assert "nodata=255" in caplog.text


def test_colour_no_scale_damage_and_size_are_refused(refusal, monkeypatch):
    Image.fromarray(np.dstack([LEVELS, LEVELS.T, LEVELS])).save("colour.png")
    assert "false-colour" in refusal("colour.png", **OPTIONS)
    Image.fromarray(LEVELS).save("a.png")
    assert "--scale LOW,HIGH" in refusal("a.png", unit="gain-db", cell_size_m=1)
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:-20])
    assert "cut off" in refusal("cut.png", **OPTIONS)
    monkeypatch.setattr(png, "MAX_PIXELS", 3)
    assert "more than 3 pixels" in refusal("a.png", **OPTIONS)
