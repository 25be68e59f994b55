"""Areas, against the graph's own points and steps."""

from collections import Counter

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planner import RadioMap
from planner.airspace.airspace import Airspace
from planner.airspace.graph_arrays import build_graph
from planner.airspace.options import AirspaceOptions
from planner.graph import areas as areas_module
from planner.graph.areas import find_areas
from planner.maps.radio_map import data_of
from tests.memory import traced_memory
from tests.reference import batches, random_case


def airspace_of(radio_map, kappa=1, **options):
    map_data = data_of(radio_map)
    return Airspace(map_data, AirspaceOptions.of(map_data, options, kappa))


def shadowed(side, stations, blur, seed=0):
    noise = np.random.default_rng(seed).normal(size=(stations, side, side)).astype(np.float32)
    signal = gaussian_filter(noise, (0, blur, blur))
    signal = signal / signal.std() * 6 - 85
    return RadioMap.from_array(signal, unit="dbm", cell_size_m=5, axes="station,y,x")


def parts(count, first, second):
    ends = np.int32(first), np.int32(second)
    graph = coo_array((np.ones(len(first)), ends), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def assert_invariants(areas, airspace, threshold):
    points, edges = build_graph(airspace, threshold)
    found, handovers = areas.patches, areas.handovers
    assert found.points.sum() + areas.small_island_points == len(points)
    assert max(Counter(found.station).values(), default=0) <= areas_module.MAX_AREAS_PER_STATION
    assert (found.station[handovers.first] != found.station[handovers.second]).all()
    assert len({*zip(handovers.first, handovers.second, strict=True)}) == len(handovers.first)
    assert (np.diff(found.points) <= 0).all()

    # Each chain of handovers makes up one whole island of the graph, down to its centre of mass.
    chain = parts(len(found), handovers.first, handovers.second)
    assert len({*zip(chain, areas.island, strict=True)}) == len({*chain}) == len({*areas.island})
    island = parts(len(points), edges.source, edges.target)
    is_sole = ~(points.second_signal >= threshold)
    weights = np.ones(len(points)), is_sole, points.x_m, points.y_m
    left = list(np.array([np.bincount(island, each) for each in weights]).T)
    for sums in np.array([np.bincount(chain, each) for each in found.sums]).T:
        left.pop([np.allclose(sums, each, rtol=1e-12) for each in left].index(True))
    assert sum(each[0] for each in left) == areas.small_island_points


def plain_areas(airspace, threshold):
    """Return every patch, and every contact by its patches, worked out point by point."""
    points, edges = build_graph(airspace, threshold)
    is_inside = points.station[edges.source] == points.station[edges.target]
    patch = parts(len(points), edges.source[is_inside], edges.target[is_inside])
    described = [
        (points.station[own][0], own.sum(), *np.round([points.x_m[own].mean() + 1e-7], 3))
        for own in (patch == each for each in np.unique(patch))
    ]
    steps = {}
    for n in np.flatnonzero(~is_inside):
        ends = [edges.source[n], edges.target[n]]
        step = -edges.max_threshold[n], points.y_m[ends].mean(), points.x_m[ends].mean()
        steps.setdefault(frozenset(patch[ends]), []).append(step)
    return sorted(described), sorted((len(each), *min(each)) for each in steps.values())


@pytest.mark.parametrize("first", batches(0, 400, 50))
def test_invariants_for_any_options_and_bands(first, monkeypatch, tmp_path):
    for seed in range(first, first + 50):
        case = random_case(seed)
        monkeypatch.setattr(areas_module, "_BAND_BLOCKS", [1, 40, 10**6][seed % 3])
        monkeypatch.setattr(areas_module, "_MAX_PATCHES", [5, 10**6][seed % 2])
        monkeypatch.setattr(areas_module, "MAX_AREAS_PER_STATION", [1, 2, 10, 10, 10][seed % 5])
        airspace = airspace_of(case.radio_map(), **case.options(tmp_path))
        assert_invariants(find_areas(airspace, case.threshold), airspace, case.threshold)


@pytest.mark.parametrize("first", batches(0, 200, 25))
def test_with_nothing_absorbed_they_are_the_patches(first, monkeypatch, tmp_path):
    monkeypatch.setattr(areas_module, "_MIN_POINTS", 0)
    monkeypatch.setattr(areas_module, "MAX_AREAS_PER_STATION", 10**6)
    for seed in range(first, first + 25):
        case = random_case(seed)
        monkeypatch.setattr(areas_module, "_BAND_BLOCKS", [1, 40, 10**6][seed % 3])
        airspace = airspace_of(case.radio_map(), **case.options(tmp_path))
        areas = find_areas(airspace, case.threshold)
        found, handovers = areas.patches, areas.handovers
        described, contacts = plain_areas(airspace, case.threshold)
        x_m = np.round(found.centres_m[0] + 1e-7, 3)
        assert sorted(zip(found.station, found.points, x_m, strict=True)) == described
        strongest = -handovers.max_threshold.astype(float).round(1), handovers.y_m, handovers.x_m
        assert sorted(zip(handovers.steps, *strongest, strict=True)) == contacts


def test_a_speck_is_absorbed_and_a_small_island_counted():
    signal = np.full((2, 30, 40), -90.0)
    signal[0, :, :20], signal[1, :, 20:38], signal[1, 5, 5], signal[0, 0, 39] = -70, -71, -60, -70
    radio_map = RadioMap.from_array(signal, unit="dbm", cell_size_m=1, axes="station,y,x")
    areas = find_areas(airspace_of(radio_map), -80)
    assert areas.patches.points.tolist() == [600, 540]
    assert areas.patches.sole_points.tolist() == [599, 540]
    assert areas.patches.centres_m.tolist() == [[10, 29], [15, 15]]
    assert [each.tolist() for each in areas.handovers] == [[0], [1], [88], [-71], [20], [0.5]]
    assert (areas.island.tolist(), areas.small_island_points) == ([1, 1], 1)


@pytest.mark.parametrize(
    "options", [{}, {"without": "2"}, {"min_stations": 2}, {"bounds_m": (52, 101, 380, 444)}]
)
@pytest.mark.parametrize("kappa", [1, 3])
def test_shadowing_leaves_few_areas(options, kappa):
    airspace = airspace_of(shadowed(100, 5, 2), kappa, **options)
    assert_invariants(find_areas(airspace, -84), airspace, -84)


@pytest.mark.slow
def test_memory_does_not_grow_with_a_map_of_pure_noise(monkeypatch):
    monkeypatch.setattr(areas_module, "_BAND_BLOCKS", 10_000)
    monkeypatch.setattr(areas_module, "_MAX_PATCHES", 2_000)
    monkeypatch.setattr("planner.maps.map_data.BAND_CELLS", 10_000)
    peaks = []
    for side in (200, 800):
        airspace = airspace_of(shadowed(side, 6, 0))
        with traced_memory() as memory:
            assert len(find_areas(airspace, -84).patches) <= 60
        peaks.append(memory.peak_bytes)
    assert peaks[1] < 2 * peaks[0]
