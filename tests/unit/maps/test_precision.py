import numpy as np
import pytest

from planner.maps.precision import as_decimal, decimal, lowest_passing


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_a_stored_tenth_passes_its_own_threshold_and_no_higher(dtype):
    for tenth in np.arange(-1200, 400, 7) / 10:
        stored = dtype(tenth)
        assert decimal(stored) == tenth
        assert stored >= lowest_passing(tenth, np.dtype(dtype))
        assert stored < lowest_passing(np.nextafter(tenth, np.inf), np.dtype(dtype))


def test_a_float32_stands_for_what_it_prints_as():
    values = np.random.default_rng(0).uniform(-250, 250, 20_000).astype(np.float32)
    assert as_decimal(values).tolist() == [float(str(value)) for value in values]


def test_zero_and_no_data_are_kept():
    np.testing.assert_array_equal(as_decimal(np.array([0, np.nan], np.float32)), [0, np.nan])
