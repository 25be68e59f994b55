"""Open, weak and blocked cells: the feasible map and the verifier against a plain third way."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

from planner import RadioMap
from planner.airspace.airspace import Airspace
from planner.airspace.graph_arrays import build_graph
from planner.airspace.options import AirspaceOptions
from planner.maps import map_data
from planner.maps.obstacle import Obstacle
from planner.maps.radio_map import data_of
from planner.routes.track import Fault
from planner.verifier.cells import CellChecker

ROWS, COLUMNS, SIZE, HEIGHTS, THRESHOLD = 14, 17, 10, (40, 60), -88
STATIONS = ["A/0", "A/120", "B", "C/0", "C/240"]


def content_of(signal, ground=None, heights=HEIGHTS):
    radio_map = RadioMap.from_array(
        signal,
        unit="dbm",
        cell_size_m=SIZE,
        axes="station,height,y,x",
        heights_m=heights,
        station_names=STATIONS[: len(signal)],
        ground_m=ground,
    )
    return data_of(radio_map)


def states_of(content, options):
    """Return 0 for open, 1 for weak and 2 for blocked, if the two sides agree."""
    airspace = Airspace(content, options)
    levels = airspace.block_max_thresholds()
    planned = (levels < THRESHOLD).astype(int) + (levels == -np.inf)
    checker = CellChecker(content, options, airspace.layers, THRESHOLD)
    seen = checker.states(np.argwhere(np.ones(levels.shape)))
    assert ((seen.fault != Fault.NONE).astype(int) + seen.is_blocked == planned.ravel()).all()
    return planned


def ground_ranges(ground):
    """A bilinear surface through the centres has its extremes at every half cell."""
    axes = [np.arange(count) + 0.5 for count in ground.shape]
    halves = [np.clip(np.arange(2 * len(axis) + 1) / 2, 0.5, axis[-1]) for axis in axes]
    places = np.stack(np.meshgrid(*halves, indexing="ij"), axis=-1)
    fine = RegularGridInterpolator(axes, ground)(places)
    windows = np.lib.stride_tricks.sliding_window_view(fine, (3, 3))[::2, ::2]
    return windows.min(axis=(2, 3)), windows.max(axis=(2, 3))


@pytest.mark.parametrize("seed", range(24))
def test_everything_that_closes_a_cell_at_once(seed, monkeypatch):
    monkeypatch.setattr(map_data, "BAND_CELLS", 60)
    rng = np.random.default_rng(seed)
    signal = rng.uniform(-90, -70, (5, 2, ROWS, COLUMNS)).round(1).astype(np.float32)
    signal[rng.random(signal.shape) < 0.15] = np.nan
    ground = rng.uniform(100, 130, (ROWS, COLUMNS))
    zones = []
    for _ in range(4):
        floor, top = np.sort(rng.uniform(10, 90, 2))
        limits = {"floor_m": floor} if rng.random() < 0.5 else {"floor_altitude_m": floor + 115}
        limits |= {"height_m": top} if rng.random() < 0.5 else {"top_altitude_m": top + 115}
        zones.append(Obstacle((rng.uniform(0, 140, 2) + rng.uniform(-30, 30, (3, 2)),), **limits))
    without, count = [[], ["A"], ["C/0"]][seed % 3], 1 + seed // 3 % 2
    clearance, bounds = [0, 7, 16, 0][seed // 6], [None, (13, 10, 160, 127)][seed % 2]
    content = content_of(signal, ground)
    keywords = {"without": without, "min_stations": count, "bounds_m": bounds}
    keywords |= {"height_range_m": HEIGHTS, "clearance_m": clearance}
    options = replace(AirspaceOptions.of(content, keywords), zones=tuple(zones))

    heard = np.nan_to_num(signal, nan=-np.inf)
    heard[[any(name.startswith(each) for each in without) for name in STATIONS]] = -np.inf
    needed = np.sort([heard[:2].max(axis=0), heard[2], heard[3:].max(axis=0)], axis=0)[-count]
    expected = (needed < THRESHOLD).astype(int) + (needed == -np.inf)
    j, i = np.indices((ROWS, COLUMNS))
    boxes = shapely.box(i * SIZE, j * SIZE, (i + 1) * SIZE, (j + 1) * SIZE)
    valley, summit = ground_ranges(ground)
    for zone in zones:
        for layer, (low, high) in enumerate([(30, 60), (40, 70)]):
            meets = shapely.Polygon(zone.rings[0]).intersects(boxes)
            meets &= (zone.floor_m <= high) & (zone.height_m >= low)
            meets &= zone.floor_altitude_m <= summit + high
            expected[layer, meets & (zone.top_altitude_m >= valley + low)] = 2
    if bounds:
        expected[:, ~shapely.box(*bounds).contains(boxes)] = 2
    padded = np.pad(expected, ((0, 0), (2, 2), (2, 2)), constant_values=2)
    for up, across in np.ndindex(5, 5):
        if SIZE * math.hypot(max(abs(up - 2) - 1, 0), max(abs(across - 2) - 1, 0)) < clearance:
            expected = np.maximum(expected, padded[:, up : up + ROWS, across : across + COLUMNS])
    assert (states_of(content, options) == expected).all()


def test_a_cell_that_touches_a_void_is_blocked_and_the_clearance_keeps_from_it():
    ground = np.full((11, 11), 100.0)
    ground[5, 5] = np.nan
    content = content_of(np.full((1, 1, 11, 11), -70.0), ground, [60])
    expected = np.zeros((11, 11), int)
    expected[4:7, 4:7] = 2
    assert (states_of(content, AirspaceOptions())[0] == expected).all()
    expected[3:8, 3:8] = expected[[0, -1]] = expected[:, [0, -1]] = 2
    assert (states_of(content, AirspaceOptions(clearance_m=5))[0] == expected).all()


@pytest.mark.parametrize(
    ("tolerance_m", "closed"), [(None, [1, 2, 3, 4]), (1, [1, 2, 3]), (40, [1, 2, 3, 4, 5, 6])]
)
def test_a_flat_roof_is_higher_above_the_ground_on_its_downhill_side(tolerance_m, closed):
    # The ground rises 1 m a metre. The roof is at 69 + 25 = 94 m, and cell 4 starts at 40 m.
    ground = np.tile(np.arange(8) * 10.0 + 5, (3, 1))
    house = Obstacle((np.array([[11.0, 11], [69, 11], [69, 19], [11, 19]]),), 25)
    content = replace(content_of(np.full((1, 1, 3, 8), -70.0), ground, [60]), buildings=(house,))
    states = states_of(content, AirspaceOptions(height_tolerance_m=tolerance_m))
    assert np.flatnonzero(states[0, 1]).tolist() == closed
    assert not states_of(replace(content, terrain=None), AirspaceOptions()).any()


@pytest.mark.parametrize("kappa", [1, 2, 3])
def test_points_and_edges_within_bounds_are_the_whole_maps_and_lie_in_space(kappa):
    rng = np.random.default_rng(kappa)
    signal = rng.uniform(-90, -70, (5, 1, ROWS, COLUMNS)).round(1)
    content = content_of(signal, rng.uniform(100, 130, (ROWS, COLUMNS)), [60])
    whole, _ = build_graph(Airspace(content, AirspaceOptions(kappa)), THRESHOLD)
    options = AirspaceOptions.of(content, {"bounds_m": (60, 60, 120, 120)}, kappa)
    points, edges = build_graph(Airspace(content, options), THRESHOLD)
    is_inside = (np.abs(whole.x_m - 90) < 30) & (np.abs(whole.y_m - 90) < 30)
    assert len(points) == 36 // kappa**2
    for name, values in vars(points).items():
        assert values == pytest.approx(getattr(whole, name)[is_inside]), name
    assert points.altitude_m == pytest.approx(content.terrain.at(points.x_m, points.y_m) + 60)
    places = np.column_stack([points.x_m, points.y_m, points.altitude_m])
    steps = places[edges.source] - places[edges.target]
    assert edges.distance_m == pytest.approx(np.linalg.norm(steps, axis=1))
    if kappa == 1:
        masts = np.sort([signal[:2].max(axis=0), signal[2], signal[3:].max(axis=0)], axis=0)
        assert (points.second_signal == masts[1, 0, points.j, points.i]).all()
        assert (points.second_signal == signal[points.second_station, 0, points.j, points.i]).all()
