import numpy as np
import pytest

from planner import InputError
from planner.formats.terrain import copernicus
from planner.formats.terrain.dem import read_terrain
from planner.maps.crs import anchored_crs
from tests.dems import ground_at, write_tiff
from tests.mirror import mirror

NAME = "Copernicus_DSM_COG_10_S34_00_W071_00_DEM"
INLAND, COAST = (-33.5, -70.5), (-33.5, -71)


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Read the ground round a place, from a mirror with one tile that is 500 m high."""
    monkeypatch.setenv("PLANNER_HOME", str(tmp_path / "home"))
    tile = write_tiff(tmp_path / "a.tif", np.full((120, 120), 500, np.float32), -71, -33, 1 / 120)

    def run(place, faults=(), files=()):
        with mirror({f"{NAME}/{NAME}.tif": tile.read_bytes()}, faults) as (address, asked):
            monkeypatch.setenv(copernicus.MIRROR_VARIABLE, address.replace("//", "//me:secret@"))
            return read_terrain(
                ["copernicus", *files], anchored_crs(*place), (-3e3, -3e3, 3e3, 3e3)
            ), asked

    return run


def test_a_tile_is_downloaded_once_and_credited(fetch):
    terrain, asked = fetch(INLAND)
    assert (terrain.at(0, 0), len(asked)) == (500, 1)
    assert "© DLR e.V. 2010-2014" in terrain.credit
    assert "do not incur any liability" in terrain.credit
    assert fetch(INLAND)[1] == []


def test_a_tile_that_does_not_exist_is_sea(fetch, caplog):
    terrain, _ = fetch(COAST)
    assert "High ground ends at the edge" in caplog.text
    assert not terrain.has_voids
    found = ground_at(terrain, [-71.02, -71 - 1 / 240, -71], [-33.5] * 3)
    np.testing.assert_allclose(found, [0, 250, 500], atol=0.01)
    assert not fetch((-34, -70))[0].has_voids
    assert fetch((-30, -100))[0].range_m == (0, 0)
    assert "ALL of it is taken as open sea" in caplog.text


def test_sea_gives_way_to_a_file_that_has_land_there(fetch, tmp_path, caplog):
    coarse = write_tiff(tmp_path / "b.tif", np.full((9, 9), 490.0), -71.2, -33.3, 0.05)
    terrain, _ = fetch(COAST, files=[coarse])
    np.testing.assert_allclose(terrain.at([-2000, 2000], 0), [490, 500])
    assert "High ground" not in caplog.text


@pytest.mark.parametrize("fault", ["cut", "corrupt", 503])
def test_a_passing_fault_is_overcome(fetch, fault):
    terrain, asked = fetch(INLAND, [fault])
    assert (terrain.at(0, 0), len(asked)) == (500, 2)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "cut short"), ("corrupt", "not a whole GeoTIFF"), (403, "403"), (500, "500")],
)
def test_any_other_failure_is_an_error_and_leaves_nothing(fetch, tmp_path, fault, cause):
    with pytest.raises(InputError, match=cause) as failure:
        fetch(INLAND, [fault] * 9)
    assert "secret" not in str(failure.value)
    assert not list((tmp_path / "home/copernicus").iterdir())


def test_a_damaged_tile_in_the_cache_is_downloaded_again(fetch, tmp_path):
    fetch(INLAND)
    cached = tmp_path / f"home/copernicus/{NAME}.tif"
    cached.write_bytes(cached.read_bytes()[:-5000])
    terrain, asked = fetch(INLAND)
    assert (terrain.at(0, 0), len(asked)) == (500, 1)
