"""Maps large enough to fill the searches' queues and to need several calls of each kernel."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import ndimage

import planner
from benchmarks.peers import THRESHOLD, far_corners, noise_map, scipy_length
from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Node, Position
from planner.airspace.options import AirspaceOptions
from planner.common import progress
from planner.maps.radio_map import data_of
from planner.search import bottleneck, grid_graph, jump_points, padded_grid, uniform_a_star
from planner.search.grid_graph import GridGraph
from tests.reference import batches, random_case


def map_of(signal, **options):
    return planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=1, **options)


def centre(cell):
    return cell[-1] + 0.5, cell[-2] + 0.5, *cell[:-2]


@pytest.mark.parametrize("corner_cutting", [True, False])
@pytest.mark.parametrize("speckled", [True, False])
def test_search_in_one_layer_and_limit(speckled, corner_cutting, monkeypatch):
    monkeypatch.setattr(uniform_a_star, "_FIRST_ROOM", 16)
    monkeypatch.setattr(uniform_a_star, "STEPS_PER_CALL", 1000)
    monkeypatch.setattr(jump_points, "_JUMPS_PER_CALL", 100)
    monkeypatch.setattr(grid_graph, "_MIN_POINTS_TO_PROBE", 1)
    signal = noise_map((300, 420), speckled=speckled, seed=3)
    start, goal = far_corners(signal >= THRESHOLD)
    ask, rule = (map_of(signal), centre(start), centre(goal)), {"corner_cutting": corner_cutting}
    limit = np.float32(planner.limit(*ask, **rule))
    for threshold in (limit, limit - 2):
        route = planner.plan(*ask, threshold=threshold, engine="grid", **rule)
        assert route.length_m == pytest.approx(
            scipy_length(signal >= threshold, start, goal, **rule)
        )
    assert scipy_length(signal > limit, start, goal, **rule) == np.inf or limit in (
        signal[start],
        signal[goal],
    )


@pytest.mark.parametrize("first", batches(0, 100, 50))
def test_limit_when_the_bounds_are_narrowed_first(first, monkeypatch):
    monkeypatch.setattr(bottleneck, "_SHORT_FRONTIER", 0)
    for seed in range(first, first + 50):
        case = random_case(seed, largest=44)
        case.zones = []
        found = planner.limit(case.radio_map(), case.start, case.goal, **case.options())
        assert found == case.limit(), seed


@pytest.mark.parametrize("wall", [-85.5, -91.25, -140, np.nan])
@pytest.mark.parametrize("step", [0.01, 4])
def test_limit_across_a_wall(wall, step, monkeypatch):
    monkeypatch.setattr(bottleneck, "_SHORT_FRONTIER", 100)
    signal = np.round(noise_map((200, 200), speckled=True) / step) * step
    ends = [centre(end) for end in far_corners(signal >= THRESHOLD)]
    signal[100] = wall
    assert planner.limit(map_of(signal), *ends) == (None if np.isnan(wall) else wall)


@pytest.mark.parametrize("corner_cutting", [True, False])
def test_search_in_3d(corner_cutting):
    signal = noise_map((4, 150, 170), speckled=True)
    start, goal = far_corners(signal >= THRESHOLD + 1)
    radio_map = map_of(signal, axes="height,y,x", heights_m=range(4))
    options = {"height_range_m": (0, 3), "corner_cutting": corner_cutting, "engine": "grid"}
    route = planner.plan(radio_map, centre(start), centre(goal), threshold=THRESHOLD, **options)
    wanted = scipy_length(signal >= THRESHOLD, start, goal, corner_cutting=corner_cutting)
    assert route.length_m == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("kappa", [1, 2, 7])
def test_reachable_blocks_are_one_component(kappa):
    airspace = Airspace(data_of(map_of(noise_map((200, 240)))), AirspaceOptions(kappa))
    grid = GridGraph(airspace, THRESHOLD + 2)
    labels, _ = ndimage.label(grid.is_open[0], np.ones((3, 3)))
    j, i = np.argwhere(labels)[len(labels)]
    reached = grid.reachable(Node(0, j, i))[0]
    assert (reached == (labels == labels[j, i]))[:-1, :-1].all()
    assert (grid.is_open[0] == (labels > 0)).all()


@pytest.mark.parametrize("edges", [-1, 1])
def test_a_long_search_returns_to_python_so_that_ctrl_c_stops_it(monkeypatch, edges):
    monkeypatch.setattr(padded_grid, "_SPECKLE", edges)
    monkeypatch.setattr(jump_points, "_JUMPS_PER_CALL", 10)

    def interrupt(_amount):
        raise KeyboardInterrupt

    signal = np.full((1200, 1200), -80, np.float32)
    signal[:, -2] = np.nan
    grid = GridGraph(Airspace(data_of(map_of(signal)), AirspaceOptions()), -85)
    with progress.shown_by(lambda *_: nullcontext(interrupt)), pytest.raises(KeyboardInterrupt):
        grid.shortest(Position(0.5, 0.5, 0), Position(1199.5, 0.5, 0))
