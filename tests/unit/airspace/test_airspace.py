"""Wide clearances, and telling one airspace from another."""

import numpy as np
import pytest

from planner.airspace.airspace import Airspace
from planner.airspace.options import AirspaceOptions
from planner.maps import map_data
from planner.maps.obstacle import Obstacle
from planner.maps.radio_map import data_of
from planner.routes.track import Fault
from planner.verifier.cells import CellChecker
from tests.drawn import drawn_map
from tests.reference import Case


@pytest.mark.parametrize("cells", [1, 1.3, 2.1, 2.9, 3, 3.7, 5, 5.001, 6.5])
def test_clearance_has_the_right_shape_in_the_feasible_map_and_the_verifier(cells, monkeypatch):
    monkeypatch.setattr(map_data, "BAND_CELLS", 200)
    signal = np.full((1, 1, 33, 40), -80.0)
    signal[0, 0, 15, 13], signal[0, 0, 20, 29] = -90, np.nan
    case = Case(signal, (0, 0), (0, 0), clearance=5 * cells)
    content, options = data_of(case.radio_map()), AirspaceOptions(clearance_m=case.clearance)
    assert (Airspace(content, options).block_max_thresholds() == case.levels).all()
    every_cell = np.argwhere(np.ones(case.levels.shape))
    fault = CellChecker(content, options, range(1), -85).states(every_cell).fault
    assert ((fault == Fault.NONE) == (case.levels.ravel() >= -85)).all()


def test_each_thing_that_shapes_the_graph_changes_the_fingerprint():
    airspace = Airspace(data_of(drawn_map([".."], [".."])), AirspaceOptions(height_m=50))
    triangle = np.array([[1.0, 1], [4, 1], [1, 4]])
    changes = [
        {"kappa": 2},
        {"height_m": 60},
        {"height_m": None, "height_range_m": (50, 60)},
        {"corner_cutting": False},
        {"clearance_m": 1},
        {"zones": (Obstacle((triangle,)),)},
        {"zones": (Obstacle((triangle,), height_m=5),)},
        {"zones": (Obstacle((triangle + 1,)),)},
    ]
    others = [airspace.with_options(**change) for change in changes]
    others.append(Airspace(data_of(drawn_map([".~"], [".."])), airspace.options))
    assert len({each.fingerprint for each in (airspace, *others)}) == len(others) + 1
    assert (
        airspace.with_options(height_m=None, height_range_m=(45, 55)).fingerprint
        == airspace.fingerprint
    )
