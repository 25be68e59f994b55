"""Published and independently computed answers, on the grid engine."""

import pytest

import planner
from benchmarks.movingai import errors

START, GOAL = (-597.5, -262.5, 60), (337.5, 222.5, 60)


def length_m(radio_map, **options):
    answer = planner.plan_pairs(radio_map, {"": (START, GOAL)}, engine="grid", **options)[""]
    return getattr(answer, "length_m", None)


@pytest.fixture(scope="module")
def munich(munich_file):
    with planner.open_map(munich_file) as radio_map:
        yield radio_map


@pytest.mark.parametrize(
    ("threshold", "kappa", "nodes", "relationships", "length"),
    [
        (-85, 1, 37_657, 147_970, 1150.538),
        (-85, 3, 4_030, 15_399, 1173.467),
        (-85, 5, 1_398, 5_199, 1207.609),
        (-85, 7, 702, 2_528, 1203.680),
        (-83, 1, 30_044, 116_474, 1356.396),
        (-83, 3, 3_040, 11_221, 1527.696),
        (-83, 5, 1_007, 3_522, None),
        (-82, 1, 25_192, 96_972, None),
    ],
)
def test_munich(munich, threshold, kappa, nodes, relationships, length):
    assert length_m(munich, threshold=threshold, kappa=kappa) == pytest.approx(length, abs=1e-3)
    (row,) = planner.sweep(munich, START, GOAL, kappas=[kappa], thresholds=[threshold])
    assert (row.nodes, row.relationships) == (nodes, relationships)
    assert row.length_m == pytest.approx(length, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "length"),
    [
        ({"threshold": -85, "corner_cutting": False}, 1153.467),
        ({"threshold": -83, "corner_cutting": False}, 1359.325),
        ({"threshold": -83, "height_range_m": (40, 80)}, 1355.536),
        ({"threshold": -82, "height_range_m": (40, 80)}, 1420.972),
        ({"threshold": -81.5, "height_range_m": (40, 80)}, None),
    ],
)
def test_munich_strict_and_in_3d(munich, options, length):
    assert length_m(munich, **options) == pytest.approx(length, abs=1e-3)


def test_munich_limit(munich):
    limit = planner.limit(munich, START, GOAL)
    assert limit == pytest.approx(-82.5369, abs=5e-5)
    assert length_m(munich, threshold=limit) is not None
    assert length_m(munich, threshold=limit + 1e-9) is None


@pytest.mark.parametrize("name", ["Boston_0_256", "Boston_0_1024", "random512-40-5"])
def test_a_sample_of_the_moving_ai_lengths(shared_data, name):
    assert errors(shared_data / "movingai" / f"{name}.map", every=40).max() < 1e-4
