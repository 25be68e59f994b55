"""Altitudes become heights by the ground under each row."""

import numpy as np
import pandas as pd
import pytest

from planner.common.errors import InputError
from planner.maps.radio_map import data_of
from tests.dems import write_tiff


def ground_m(x):
    return 500 + 0.2 * x


@pytest.fixture
def dem(field):
    samples = np.tile(ground_m(np.arange(-400.0, 401, 20)), (41, 1))
    return write_tiff(field.folder / "dem.tif", samples, -400, 400, 20, field.crs)


@pytest.fixture
def flight(field):
    """A take-off at x = -100, where the ground is at 480 m, then 60 m above a slope."""
    level = field.flight(lines=(0, 30))
    rows = pd.concat([level.iloc[[0] * 9], level])
    heights_m = np.append([0, 0, 0, 0, 10, 20, 30, 40, 50], [60] * len(level))
    return rows, ground_m(next(field.xy(rows))) + heights_m


@pytest.mark.parametrize(
    ("name", "offset_m", "warning"),
    [
        ("alt_msl", 0, None),
        ("height", 0, None),
        ("rel_alt", -480, None),
        ("altitude", 48, "48 m above the ground, an offset like that between the ellipsoid"),
        ("altitude", -35, "35 m below the ground"),
        ("altitude", -480, "not above the sea"),
    ],
)
def test_altitudes_follow_the_ground(field, dem, flight, name, offset_m, warning, caplog):
    rows, altitudes_m = flight
    radio_map = field.survey(rows.assign(**{name: altitudes_m + offset_m}), "a.csv", terrain=dem)
    assert radio_map.heights_m[-1] == 60
    assert field.heard(radio_map, 85, 5, 60) == {"unknown": pytest.approx(-84.25, abs=1.5)}
    assert data_of(radio_map).terrain.at(np.array([50.0]), np.array([0.0])) == pytest.approx(510)
    assert warning in caplog.text if warning else "offset" not in caplog.text


def test_with_no_takeoff_an_offset_is_named_and_can_be_given(field, dem, flight, caplog):
    rows = flight[0].assign(alt=flight[1] + 40)[9:]
    assert field.survey(rows, "a.csv", terrain=dem).heights_m == (100,)
    assert "shows no take-off, and begins 100 m above" in caplog.text
    assert field.survey(rows, "a.csv", terrain=dem, altitude_offset_m=40).heights_m == (60,)
    with pytest.raises(InputError, match=r"above the ellipsoid.*altitude_offset_m"):
        field.survey(rows.rename(columns={"alt": "alt_ellipsoid"}), "a.csv", terrain=dem)


def test_a_takeoff_elsewhere_is_given_by_its_elevation(field, dem, flight):
    rows = flight[0].assign(rel_alt=flight[1] - 450)[9:]
    assert field.survey(rows, "a.csv", terrain=dem, ground_elevation_m=450).heights_m == (60,)


def test_heights_under_the_name_altitude_are_not_buried(field, dem, rows):
    with pytest.raises(InputError, match=r"under the ground.*ground_elevation_m=0"):
        field.survey(rows.assign(alt=60), "a.csv", terrain=dem)
    radio_map = field.survey(rows.assign(alt=60), "a.csv", terrain=dem, ground_elevation_m=0)
    assert radio_map.heights_m == (60,)


def test_a_flight_up_a_steep_slope_is_no_takeoff(field, rows):
    samples = np.tile(np.arange(100.0, 901, 20), (41, 1))
    steep = write_tiff(field.folder / "steep.tif", samples, -400, 400, 20, field.crs)
    rows = pd.concat([rows.iloc[[0] * 4], rows])
    radio_map = field.survey(rows.assign(alt=560 + next(field.xy(rows))), "a.csv", terrain=steep)
    assert radio_map.heights_m == (60,)
