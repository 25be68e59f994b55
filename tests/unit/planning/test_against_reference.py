"""The grid engine, the limit and the graph agree with the plain method on seeded cases."""

import math

import numpy as np
import pytest

import planner
from planner.airspace.airspace import Airspace
from planner.airspace.graph_arrays import build_graph, count_edges
from planner.airspace.options import AirspaceOptions
from planner.maps import map_data
from planner.maps.radio_map import data_of
from tests.reference import batches, random_case


@pytest.fixture(autouse=True)
def narrow_bands(monkeypatch):
    """Make small maps go through several bands, as large ones do."""
    monkeypatch.setattr(map_data, "BAND_CELLS", 70)
    monkeypatch.setattr("planner.airspace.graph_arrays.BAND_CELLS", 70)


@pytest.mark.parametrize("hills", [False, True])
@pytest.mark.parametrize("first", batches(0, 600, 50))
def test_lengths_reasons_and_limits(first, hills, tmp_path):
    routes = 0
    for seed in range(first, first + 50):
        case = random_case(seed, hills=hills)
        ask = case.radio_map(), case.start, case.goal
        options = case.options(tmp_path)
        limit = planner.limit(*ask, **options)
        assert limit == case.limit(), seed
        try:
            route = planner.plan(*ask, threshold=case.threshold, engine="grid", **options)
        except planner.NoRouteError as error:
            found = None, error.reason, error.limit
            assert found == (case.length(), case.reason(), limit), seed
        else:
            assert route.length_m == pytest.approx(case.length(), abs=1e-6), seed
            assert route.min_signal >= case.threshold
            routes += 1
            for point in route.waypoints:
                altitude_m = case.altitude((point.x_m, point.y_m, point.height_m))
                assert point.altitude_m == (pytest.approx(altitude_m) if hills else None), seed
        if limit is not None:
            route = planner.plan(*ask, threshold=limit, engine="grid", **options)
            assert route.length_m == pytest.approx(case.length(limit), abs=1e-6), seed
            with pytest.raises(planner.NoRouteError):
                planner.plan(*ask, threshold=math.nextafter(limit, 0), engine="grid", **options)
    assert 10 < routes < 50


@pytest.mark.parametrize("first", batches(0, 300, 50))
def test_graph_has_exactly_the_right_points_and_pairs(first, tmp_path):
    for seed in range(first, first + 50):
        case = random_case(seed)
        options, content = case.options(tmp_path), data_of(case.radio_map())
        kappa = options.pop("kappa")
        airspace = Airspace(content, AirspaceOptions.of(content, options, kappa))
        threshold = -90 if seed % 2 else case.threshold
        points, pairs = build_graph(airspace, threshold)

        blocks = list(zip(points.k.tolist(), points.j.tolist(), points.i.tolist(), strict=True))
        wanted = {block: level for block, level in case.blocks.items() if level >= threshold}
        assert dict(zip(blocks, points.max_threshold, strict=True)) == wanted, seed
        ends = [
            tuple(sorted((blocks[a], blocks[b])))
            for a, b in zip(pairs.source, pairs.target, strict=True)
        ]
        wanted = {pair: level for pair, level in case.steps.items() if level >= threshold}
        assert dict(zip(ends, pairs.max_threshold, strict=True)) == wanted, seed
        is_open = airspace.open_blocks(threshold)
        assert count_edges(airspace, threshold, is_open) == len(pairs) == len(wanted), seed

        for n, block in list(enumerate(blocks))[::7]:
            rows, columns = case.cells_of(block)
            cells = case.signal[:, block[0], rows.start : rows.stop, columns.start : columns.stop]
            best = np.nanmax(cells, axis=0)
            assert points.signal[n] == best.min()
            assert points.signal[n] in cells[points.station[n]][best == best.min()]
            assert (points.x_m[n], points.y_m[n], points.height_m[n]) == pytest.approx(
                case.centre(block), abs=1e-8
            )
