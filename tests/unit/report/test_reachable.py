"""What each end reaches when there is no route."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.airspace.options import AirspaceOptions
from planner.report import reachable
from planner.report.reachable import regions_of
from planner.routes.route import RouteRequest
from tests.unit.report.maps import data_with


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("exact_nodes", [10**6, 300])
def test_regions_and_separation_agree_with_labelling_and_all_pairs(seed, exact_nodes, monkeypatch):
    monkeypatch.setattr(reachable, "_EXACT_NODES", exact_nodes)
    rng = np.random.default_rng(seed)
    heights_m = (10, 13, 21)[: seed % 3 + 1]
    is_open = rng.random((len(heights_m), 25, 33)) < 0.7
    for row in range(25):
        is_open[:, row, 14 - rng.integers(0, 6) : 17 + rng.integers(0, 6)] = False
    map_data = data_with(np.where(is_open, -70.0, -100), heights_m)
    airspace = Airspace(map_data, AirspaceOptions(height_range_m=(0, 50)))
    request = RouteRequest(airspace, -80, Position(3, 5, 10), Position(61, 41, 10))

    regions = regions_of(request, 100)

    labels, _ = ndimage.label(is_open, np.ones((3, 3, 3)))
    places = []
    for bit, end in ((1, (0, 2, 1)), (2, (0, 20, 30))):
        reached = is_open & (labels == labels[end])
        np.testing.assert_array_equal(regions.pixels & bit > 0, reached.any(axis=0))
        reached[end] = True
        layer, row, column = np.nonzero(reached)
        places.append(np.column_stack([2 * column + 1, 2 * row + 1, np.take(heights_m, layer)]))
    assert regions.is_start_closed == (not is_open[0, 2, 1])
    assert regions.is_goal_closed == (not is_open[0, 20, 30])
    assert regions.separation.is_exact == (exact_nodes > is_open.size)
    assert all(
        end.tolist() in own.tolist()
        for end, own in zip(regions.separation.ends, places, strict=True)
    )
    error = 1e-9 if regions.separation.is_exact else 2
    assert regions.separation.length_m == pytest.approx(cdist(*places).min(), abs=error)


def test_regions_are_blocks_when_cells_are_grouped():
    signal = np.full((4, 7), -70.0)
    signal[[0, 3], 2] = -100
    request = RouteRequest(
        Airspace(data_with(signal), AirspaceOptions(2)),
        -80,
        Position(1, 1, 10),
        Position(13, 1, 10),
    )
    regions = regions_of(request, 100)
    assert regions.pixels.tolist() == [[1, 0, 2, 2]] * 2
    assert (regions.viewport.pixel_m, regions.separation.length_m) == (4, 8)
