"""A sector's pattern, against values worked out independently."""

import math

import numpy as np
import pytest

from planner.simulate import antenna
from planner.simulate.lookup_tables import TabulatedPattern


@pytest.mark.parametrize(
    ("zenith", "off_axis", "element", "array", "total"),
    [
        (100, 0, 7.716, 9.031, 16.747),
        (90, 0, 8.000, 0.626, 8.626),
        (80, 0, 7.716, -3.869, 3.847),
        (60, 0, 5.444, -9.571, -4.128),
        (0, 0, -15.006, -10.439, -25.445),
        (100, 60, -2.509, 9.031, 6.522),
        (100, 180, -22.000, 9.031, -12.969),
    ],
)
def test_antenna_check_values(zenith, off_axis, element, array, total):
    vertical, horizontal_db = antenna.VerticalPattern(zenith), antenna.off_axis_loss_db(off_axis)
    element_dbi = antenna.element_gain_dbi(vertical.element_loss_db, horizontal_db)
    found = element_dbi, vertical.array_gain_db(10)
    assert (*found, sum(found)) == pytest.approx((element, array, total), abs=1e-3)


def test_the_column_is_the_sum_of_its_elements_down_to_its_floor():
    zenith = np.linspace(0, 180, 3601)
    for tilt in (-90, 0, 10, 90):
        step = math.pi * (np.cos(np.radians(zenith)) - math.cos(math.radians(90 + tilt)))
        power = abs(np.exp(1j * np.outer(step, range(8))).sum(axis=1)) ** 2 / 8
        expected = 10 * np.log10(np.maximum(power, 8e-4))
        assert antenna.array_gain_db(zenith, tilt) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("tilt", [-90, -7.3, 0, 10, 90])
def test_the_tables_follow_the_pattern(tilt):
    zenith = np.linspace(0, 180, 100_001)
    exact = antenna.VerticalPattern(zenith)
    tabulated = TabulatedPattern(np.tan(np.radians(90 - zenith)))
    assert abs(tabulated.array_gain_db(tilt) - exact.array_gain_db(tilt)).max() < 0.05
    assert abs(tabulated.element_loss_db - exact.element_loss_db).max() < 0.05
