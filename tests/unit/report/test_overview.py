"""Reducing a map, its obstacles and a route to what a picture can hold."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from planner.airspace.airspace import Airspace
from planner.airspace.options import AirspaceOptions
from planner.maps.grid import Grid
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle
from planner.maps.station import Station
from planner.report import overview as overview_module
from planner.report.outlines import footprints_of, thinned
from planner.report.overview import State, Viewport, overview_of, weakest_signal
from tests.memory import traced_memory
from tests.unit.report.maps import data_with


@pytest.mark.parametrize("seed", range(20))
def test_each_pixel_is_the_worst_of_its_cells(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(overview_module, "_PIECE", int(rng.integers(5, 30)))
    rows, columns = rng.integers(8, 40, 2)
    signal = rng.choice([-70, -75, -95, np.nan], (2, rows, columns), p=[0.5, 0.45, 0.04, 0.01])
    map_data = data_with(signal, (10, 20))
    viewport = Viewport.of(
        map_data.grid, int(rng.integers(3, 20)), (slice(3, rows), slice(1, columns - 2))
    )

    overview = overview_of(
        Airspace(map_data, AirspaceOptions(height_range_m=(10, 20))), viewport, [0, 1]
    )
    upper, states = weakest_signal(map_data, 1, viewport), overview.states(-80)

    window, step = signal[:, 3:, 1:-2], viewport.step
    for row, column in np.ndindex(viewport.shape):
        cells = window[:, row * step : (row + 1) * step, column * step : (column + 1) * step]
        np.testing.assert_equal(overview.signal[row, column], cells.min())
        np.testing.assert_equal(upper[row, column], cells[1].min())
        assert (states[row, column] == State.OPEN) == (cells >= -80).all()
        assert (states[row, column] > State.PARTLY_CLOSED) == (not (cells >= -80).any())


def test_closed_cells_are_told_apart_by_cause():
    map_data = data_with(np.array([[-85.3, -85.4, np.nan, -70]], np.float32))
    zone = Obstacle((np.array([[6.5, 0.5], [7.5, 0.5], [7, 1.5]]),))
    airspace = Airspace(map_data, AirspaceOptions(zones=(zone,)))
    overview = overview_of(airspace, Viewport.of(map_data.grid, 10), [0])
    assert overview.states(-85.3).tolist() == [
        [State.OPEN, State.WEAK, State.NO_DATA, State.BLOCKED]
    ]


def test_one_dead_cell_of_a_large_map_survives_in_little_memory():
    def read(_layer, rows, columns):
        values = np.full((rows.stop - rows.start, columns.stop - columns.start), -70, np.float32)
        if rows.start <= 7_777 < rows.stop and columns.start <= 9_999 < columns.stop:
            values[7_777 - rows.start, 9_999 - columns.start] = -120
        return values

    station = Station("1", read, (1, 10_000, 10_000), np.dtype(np.float32), (-120, -70))
    map_data = MapData(Grid(10_000, 10_000, 1), "dbm", (10,), (station,))
    with traced_memory() as memory:
        signal = weakest_signal(map_data, 0, Viewport.of(map_data.grid, 500))
    assert np.argwhere(signal < -70).tolist() == [[7_777 // 20, 499]]
    assert memory.peak_bytes < 60e6  # The map is 400 MB.


def test_a_short_route_on_a_large_map_is_framed_cell_for_cell():
    grid = Grid(20_000, 20_000, 5, -100, -100)
    viewport = Viewport.around(grid, 600, np.array([[-90.0, 50_000], [900, 51_000]]))
    assert (viewport.step, viewport.shape) == (1, (600, 600))
    assert shapely.box(*viewport.bounds_m).covers(shapely.box(-90, 50_000, 900, 51_000))
    assert viewport.caveats() == ["Only part of the map is shown."]
    assert Viewport.around(Grid(30, 20, 5), 600, np.array([[1.0, 1]])).caveats() == []


def test_outlines_keep_holes_turn_fences_inside_out_and_skip_what_is_low():
    def square(low, high):
        return np.array([[low, low], [high, low], [high, high], [low, high]], float)

    def filled(obstacle, floor_m=0):
        footprints = footprints_of([obstacle], Viewport.of(Grid(10, 10, 1), 100), floor_m)
        rings = [shapely.LinearRing(ring) for area in footprints for ring in area.rings]
        return sum(shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings)

    yard = Obstacle((square(2, 20), square(4, 6)), height_m=30)
    assert (filled(yard, 30), filled(yard, 31)) == (64 - 4, 0)
    assert filled(replace(yard, closes_outside=True)) == 100 - 60
    assert filled(Obstacle((square(10, 20),))) == 0


def test_a_thinned_line_keeps_its_ends_and_its_far_corner():
    line = np.column_stack([np.arange(999.0), np.arange(999) % 2, np.arange(999.0)])
    line[500, 1] = 300
    kept = thinned(line, 20).tolist()
    assert len(kept) <= 20
    assert all(line[n].tolist() in kept for n in (0, 500, -1))
