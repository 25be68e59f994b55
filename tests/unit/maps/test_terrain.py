import pickle

import numpy as np
import pytest
from pyproj import Transformer
from scipy.ndimage import map_coordinates

import planner
from planner.maps.crs import anchored_crs
from planner.maps.geotransform import GeoTransform
from planner.maps.grid import Grid
from planner.maps.radio_map import data_of
from planner.maps.summary import summarize
from planner.maps.terrain import Terrain


def map_on(ground_m, **options):
    signal = np.full(np.shape(ground_m), -70.0)
    return planner.RadioMap.from_array(
        signal, unit="dbm", cell_size_m=10, ground_m=ground_m, **options
    )


def in_degrees(lat, lon):
    """Rough ground of 3 seconds a sample, under a map that is centred on it."""
    samples = np.random.default_rng(1).uniform(0, 500, (120, 120)).astype(np.float32)
    transform = GeoTransform(120, 120, lon - 0.05, lat - 0.05, 1 / 1200, 1 / 1200, "EPSG:4326")
    return Terrain(samples, transform, anchored_crs(lat, lon))


def test_the_ground_is_bilinear_and_goes_on_level_to_the_edge():
    terrain = data_of(map_on([[0, 10], [20, 70]])).terrain
    found = terrain.at([5, 10, 10, 0, 20, 21], [5, 5, 10, 0, 20, 20])
    np.testing.assert_array_equal(found, [0, 5, 25, 0, 70, np.nan])
    assert terrain.spacing_m == 10


def test_north_up_ground_is_turned_with_the_signal():
    assert data_of(map_on([[1], [2]], north_up=True)).terrain.at(5, 5) == 2
    assert data_of(map_on([[1, 2], [3, 4]], axes="x,y")).terrain.at(15, 5) == 3


def test_a_void_spoils_only_the_cells_that_touch_it():
    ground_m = np.zeros((5, 5))
    ground_m[1, 1] = np.nan
    data = data_of(map_on(ground_m))
    centres_m = np.arange(5) * 10 + 5
    np.testing.assert_array_equal(data.terrain.at_centres(centres_m, centres_m), ground_m)
    _, highest = data.terrain.range_in(data.grid, slice(0, 5), slice(0, 5))
    assert np.isnan(highest[:3, :3]).all()
    assert np.isnan(highest).sum() == 9


@pytest.mark.parametrize("place", [(43.7, 7.3), (-17, 180), (70, -150)])
def test_samples_in_degrees_agree_with_scipy(place):
    terrain = in_degrees(*place)
    axis_m = np.linspace(-1500, 1500, 41)
    x_m, y_m = np.meshgrid(axis_m, axis_m)
    lon, lat = Transformer.from_crs(terrain.map_crs, 4326, always_xy=True).transform(x_m, y_m)
    pixels = [(lat - place[0] + 0.05) * 1200 - 0.5, (lon - place[1] + 0.05) % 360 * 1200 - 0.5]
    expected = map_coordinates(terrain.samples.astype(float), pixels, order=1)
    np.testing.assert_allclose(terrain.at(x_m, y_m), expected, atol=1e-3)
    np.testing.assert_allclose(terrain.at_centres(axis_m, axis_m), expected, atol=1e-3)


@pytest.mark.parametrize("size_m", [20, 250])
def test_a_cells_range_holds_all_its_ground_and_little_more(size_m):
    terrain, grid = in_degrees(43.7, 7.3), Grid(6, 6, size_m, -700, -700)
    lowest, highest = terrain.range_in(grid, slice(0, 6), slice(0, 6))
    axis_m = (-700 + size_m * (np.arange(6)[:, None] + np.linspace(0, 1, 100))).ravel()
    fine = terrain.at_centres(axis_m, axis_m).reshape(6, 100, 6, 100)
    for spare_m in (highest - fine.max(axis=(1, 3)), fine.min(axis=(1, 3)) - lowest):
        assert spare_m.min() > -1e-3
        assert spare_m.max() < 20


def test_the_ground_is_in_the_hash_the_file_and_copies(tmp_path):
    hill = map_on([[0, 10.5]])
    flat = planner.RadioMap.from_array([[-70.0, -70.0]], unit="dbm", cell_size_m=10)
    assert len({each.content_hash for each in (hill, flat, map_on([[0, 11]]))}) == 3
    hill.save(tmp_path / "map.h5")
    with planner.open_map(tmp_path / "map.h5") as opened:
        for each in (opened, pickle.loads(pickle.dumps(opened)), pickle.loads(pickle.dumps(hill))):
            assert data_of(each).terrain.at(15, 5) == 10.5
            assert data_of(each).hash_content() == hill.content_hash
            each.close()
        assert summarize(opened)["format_version"] == 2
    assert summarize(flat)["format_version"] == 1


@pytest.mark.parametrize(
    "ground_m", [[[1, 2, 3]], 5, [["a", "b"]], [[np.nan, -32768]], [[-999, 9999]]]
)
def test_ground_that_does_not_fit_is_refused(ground_m):
    with pytest.raises(planner.InputError, match="The ground"):
        planner.RadioMap.from_array([[-70, -70]], unit="dbm", cell_size_m=5, ground_m=ground_m)


def test_boxes_have_the_ranges_of_the_same_cells():
    terrain, grid = in_degrees(43.7, 7.3), Grid(2, 1, 100, -700, -700)
    found = terrain.range_over([(-700, -700, -600, -600), (-600, -700, -500, -600)])
    expected = terrain.range_in(grid, slice(0, 1), slice(0, 2))
    np.testing.assert_allclose(found, np.squeeze(expected))
    assert np.isnan(terrain.range_over([(0, 0, 9000, 10)])).all()


def test_a_cut_keeps_the_ground_of_its_area():
    terrain, bounds_m = in_degrees(43.7, 7.3), (-500, -300, 200, 400)
    terrain.samples[0, 0] = np.nan
    cut = terrain.cut_to(bounds_m)
    assert cut.samples.size < 300
    np.testing.assert_allclose(cut.range_over([bounds_m]), terrain.range_over([bounds_m]))
    assert terrain.covers(bounds_m)
    assert not terrain.covers((0, 0, 9000, 10))
