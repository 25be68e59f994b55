"""Where a log's height comes from, and which layers the map gets."""

from pathlib import PurePath

import numpy as np
import pytest

from planner.common.errors import InputError
from planner.survey.logs.heights import height_in_name
from planner.survey.mapping import survey_map


@pytest.mark.parametrize(
    ("name", "height_m"),
    [
        ("140m-1.csv", 140),
        ("2024-05-01_flight3_62.5 m.txt", 62.5),
        ("200ft.csv", 60.96),
        ("80m/modem.log", 80),
        ("20MHz_10ms.csv", None),
        ("12h30m.csv", None),
        ("540m_msl.csv", None),
        ("40m-to-80m.csv", None),
    ],
)
def test_height_in_a_name(name, height_m):
    assert height_in_name(PurePath(name)) == height_m


@pytest.mark.parametrize(
    ("columns", "options", "height_m"),
    [
        ({"height_m": 47}, {}, 47),
        ({"Alt AGL (ft)": 100, "altitude": 530}, {"ground_elevation_m": 500}, 30.48),
        ({"Altitude": 530, "Height": 0}, {"ground_elevation_m": 500}, 30),
        ({"alt": 30}, {"ground_elevation_m": 0}, 30),
        ({"alt": 530}, {"heights_m": [30]}, 30),
        ({}, {"heights_m": [25]}, 25),
    ],
)
def test_height_from_a_column_or_an_option(field, rows, columns, options, height_m):
    assert field.survey(rows.assign(**columns), "log.csv", **options).heights_m == (height_m,)


@pytest.mark.parametrize(
    ("columns", "options", "advice"),
    [
        ({"Altitude": 60}, {}, "ground_elevation_m"),
        ({"height": 560}, {}, "ground_elevation_m"),
        ({"alt_msl": [540] * 13 + [580] * 13}, {"heights_m": [60]}, "ground_elevation_m"),
        ({"alt": 60}, {"ground_elevation_m": 500}, "ground_elevation_m=0"),
        ({}, {}, "heights_m"),
        ({}, {"heights_m": [40, 60]}, "heights_m"),
        ({"agl": 60}, {"heights_m": [200]}, "taken 60 to 60 m above ground"),
    ],
)
def test_an_unclear_height_is_asked_for(field, rows, columns, options, advice):
    with pytest.raises(InputError, match=advice):
        field.survey(rows.assign(**columns), "log.csv", **options)


def test_heights_go_to_the_logs_in_their_order(field, rows):
    paths = [field.write(rows.assign(rsrp=level), f"{level}.csv") for level in (-70, -100)]
    radio_map = survey_map(paths, heights_m=[120, 30], confidence=0.5)
    assert [np.nanmean(radio_map.best_signal(h)).round() for h in (30, 120)] == [-100, -70]


def test_layers_are_where_a_noisy_climbing_flight_spent_its_time(field):
    rows = field.flight()
    flown = np.concatenate([np.linspace(0, 45, 13), [45] * 50, np.linspace(45, 90, 10), [90] * 50])
    rows["rel_alt"] = flown + np.random.default_rng(0).normal(0, 0.7, len(rows))
    assert field.survey(rows, cell_size_m=25).heights_m == (45, 90)
