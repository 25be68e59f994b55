"""The single-link reference against the ITU's cases, and the radial sweep against it."""

import numpy as np
import pandas as pd
import pytest

from planner.formats.terrain.dem import read_terrain
from planner.maps.crs import anchored_crs
from planner.maps.grid import Grid
from planner.maps.terrain import Terrain
from planner.simulate.diffraction import bullington_db, link_loss_db
from planner.simulate.ground import filled
from planner.simulate.lookup_tables import diffraction_db
from planner.simulate.radial_sweep import Viewpoint
from tests.unit.simulate.profiles import reference_losses_db, rough_hills

HEIGHTS_M = (30.0, 60.0, 120.0)


def test_the_reference_reproduces_the_itus_cases(shared_data):
    folder = shared_data / "terrain" / "itu"
    cases = pd.read_csv(folder / "cases.csv")
    assert len(cases) == 28
    for case in cases.itertuples():
        distances_m, ground_m, clutter_m = pd.read_csv(folder / case.profile).to_numpy().T.copy()
        ground_m[1:-1] += clutter_m[1:-1]
        ends = (case.tx_height_m, case.rx_height_m, case.frequency_ghz, 1000 * case.earth_radius_km)
        found_db = link_loss_db(distances_m, ground_m, *ends)
        assert found_db == pytest.approx(case.bullington_db, abs=1e-4), case.name


@pytest.mark.parametrize(("edge_m", "loss_db"), [(0, 0), (30, 12.399), (80, 41.066)])
def test_a_knife_edge_half_way(edge_m, loss_db):
    # ν = (edge - 30) √(2 × 2000 / (0.1499 × 1000²)): -4.90, 0 and 8.17, and J = 0, 6.03 and 31.08.
    profile = np.array([0.0, 1000, 2000]), np.array([0.0, edge_m, 0])
    assert link_loss_db(*profile, 30, 30, 2.0, np.inf) == pytest.approx(loss_db, abs=0.02)


def test_the_table_of_losses_follows_the_formula():
    nu = np.concatenate([[-np.inf], np.linspace(-2, 5, 7001), np.geomspace(5, 10_000, 1000)])
    lengths_m = np.linspace(50_000, 0, len(nu))
    found_db = diffraction_db(nu, np.arange(len(nu)), lengths_m)
    assert found_db == pytest.approx(bullington_db(nu, lengths_m), abs=0.01)


def errors_db(terrain, mast_m, east_m, north_m, count=150):
    """Return the sweep's loss less the reference's, at some of the cells."""
    hills = Viewpoint.on(filled(terrain), mast_m).hills(east_m, north_m, HEIGHTS_M, 2.0, 1e5)
    offsets_m = np.stack(np.meshgrid(east_m, north_m), axis=-1).reshape(-1, 2)
    cells = np.random.default_rng(0).choice(len(offsets_m), count)
    found_db = [hills.loss_db(layer)[cells] for layer in range(len(HEIGHTS_M))]
    return found_db - reference_losses_db(terrain, mast_m, offsets_m[cells] + mast_m[:2], HEIGHTS_M)


def assert_within_bounds(errors_db):
    assert np.abs(errors_db).mean() <= 0.5
    assert np.mean(errors_db < -3) <= 0.01


@pytest.mark.parametrize("cell_m", [10, 30, 250])
@pytest.mark.parametrize("spacing_m", [10, 90])
def test_the_sweep_follows_fine_profiles_on_seeded_hills(cell_m, spacing_m):
    side = 6300 // spacing_m
    ground_m = rough_hills(cell_m, side, relief_m=0.7 * spacing_m)
    terrain = Terrain.on_grid(ground_m, Grid(side, side, spacing_m))
    centres_m = np.arange(100, 6200, cell_m) + cell_m / 2
    assert_within_bounds(errors_db(terrain, (1205, 4005, 30), centres_m - 1205, centres_m - 4005))


def test_the_earths_bulge_hides_a_drone_over_the_sea():
    terrain = Terrain.on_grid(np.zeros((3, 700)), Grid(700, 3, 100))
    east_m = np.arange(100.0, 69_000, 100)
    assert np.abs(errors_db(terrain, (50, 150, 30), east_m, np.zeros(1))).max() < 0.05
    assert reference_losses_db(terrain, (50, 150, 30), [(60_000, 150)], [30]) > 20


@pytest.mark.parametrize(
    ("name", "anchor"), [("N43E007.hgt", (43.75, 7.35)), ("bigtujunga.tif", (34.32, -118.15))]
)
def test_the_sweep_follows_fine_profiles_on_real_mountains(shared_data, name, anchor):
    bounds_m = (-7000, -7000, 7000, 7000)
    terrain = read_terrain(shared_data / "terrain" / name, anchored_crs(*anchor), bounds_m)
    centres_m = np.arange(-6950.0, 7000, 100)
    errors = errors_db(terrain, (-6000, 6000, 30), centres_m + 6000, centres_m - 6000, 300)
    assert_within_bounds(errors[np.isfinite(errors)])


def test_a_cell_does_not_depend_on_its_tile():
    terrain = Terrain.on_grid(rough_hills(2), Grid(200, 200, 30))
    viewpoint, axis_m = Viewpoint.on(terrain, (3000, 3000, 30)), np.arange(-2900.0, 2900, 20)
    whole = viewpoint.hills(axis_m, axis_m, HEIGHTS_M, 2.0, 1e5).nu.reshape(3, 290, 290)
    for rows, columns in np.s_[:1, :], np.s_[140:150, 145:146], np.s_[200:, 10:100]:
        part = viewpoint.hills(axis_m[columns], axis_m[rows], HEIGHTS_M, 2.0, 1e5).nu
        np.testing.assert_array_equal(part, whole[:, rows, columns].reshape(3, -1))
