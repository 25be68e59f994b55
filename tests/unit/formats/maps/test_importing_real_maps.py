import numpy as np
import pytest
from PIL import Image

from planner.formats.maps.importing import import_map
from planner.maps.radio_map import data_of, open_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def test_munich_needs_no_options(shared_data, munich_file):
    radio_map = import_map(shared_data / "munich" / "munich.npz")
    with open_map(munich_file) as expected:
        assert radio_map.content_hash == expected.content_hash
    assert {station.mast_m[2] for station in data_of(radio_map).stations} == {25}


def test_ottawa_gives_the_published_length_and_limit(shared_data, cli):
    files = sorted((shared_data / "ottawa").glob("ch_gain*"))
    assert len(cli("import", *files, "-o", "ottawa.h5", "--json").json["stations"]) == 3
    ends = ("ottawa.h5", "--from", "84.98,-13.27", "--to", "474.98,516.73", "--json")
    route = cli("plan", *ends, "--threshold", -100, "--engine", "grid").json
    # Each end is 4 mm from its cell's centre.
    assert route["length_m"] == pytest.approx(746.69 + 0.008, abs=0.001)
    assert cli("limit", *ends).json["limit"] == -98.1298


def test_ottawas_loss_of_250_is_no_data(shared_data):
    path = shared_data / "ottawa" / "fs_loss_height_40_fly_grid_7.txt"
    loss = np.loadtxt(path)[:, 5].reshape(61, 41)
    expected = np.where(loss == 250, np.nan, -loss)
    np.testing.assert_array_equal(import_map(path).best_signal(), expected)


@pytest.mark.parametrize(
    ("name", "unit", "wrong"),
    [("simple_radio_map", "linear", "gain-db"), ("radio_toilet", "gain-db", "linear")],
)
def test_sionnas_arrays(shared_data, refusal, name, unit, wrong):
    path = shared_data / "sionna" / f"{name}.npy"
    assert f"--unit {unit}" in refusal(path, unit=wrong, cell_size_m=1)
    signal, (raw,) = import_map(path, unit=unit, cell_size_m=1).best_signal(), np.load(path)
    np.testing.assert_array_equal(np.isnan(signal), (raw == 0) | np.isinf(raw))


def test_the_grey_picture(shared_data):
    path = shared_data / "radiomapsr" / "419_6.png"
    signal = import_map(path, unit="gain-db", cell_size_m=1, scale=(-147, -47.84)).best_signal()
    with Image.open(path) as picture:
        grey = np.array(picture)[::-1]
    np.testing.assert_allclose(signal, np.where(grey, -147 + grey / 255 * 99.16, np.nan), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("splat/london_15km.tif", "palette"),
        ("a2g-lte/raw_dataset.zip", "planner survey"),
        ("gnettrack/Orange_log.txt", "planner survey"),
        ("buildings/bd_demo_2.json", "JSON"),
    ],
)
def test_what_is_no_map_is_refused_by_cause(shared_data, refusal, name, cause):
    assert cause in refusal(shared_data / name, unit="dbm")
