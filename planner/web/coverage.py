"""The map under the route: its facts, its tiles, and its masts, buildings and zones."""

import json
import math
import threading
from functools import lru_cache
from itertools import product
from typing import Unpack

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.options import AirspaceKeywords, AirspaceOptions
from planner.common import progress
from planner.common.options import as_numbers
from planner.maps.grid import MAX_SIDE, Grid, spans
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Signal
from planner.maps.units import check_threshold
from planner.report import style
from planner.report.drawing_data import Json, facts_data, raster_data, scene_data
from planner.report.overview import Overview, Viewport, colour_range, overview_of, relief_of
from planner.web.bodies import Body, keywords_for
from planner.web.uploads import Uploads

_TILE_PIXELS = 320
_KEPT_TILES = 128  # Of at most 1.5 MB each, or twice that on a map of float64.
_MAX_OUTLINE_VERTICES = 100_000
_OUTLINE_PIXELS = 4_000
_SAMPLE_WINDOWS, _SAMPLE_CELLS = 6, 64  # Along each side.


class Coverage:
    """Draws one map. A cached tile serves every threshold, so moving the slider reads no cell."""

    def __init__(self, map_data: MapData, uploads: Uploads) -> None:
        self._map_data, self._uploads = map_data, uploads
        self._reading_zones = threading.Lock()
        self._airspace = lru_cache(4)(self._new_airspace)
        self._overview = lru_cache(_KEPT_TILES)(self._new_overview)

    def facts(self) -> Json:
        """Return what the page needs before it can draw, with a threshold to begin at."""
        map_data, grid = self._map_data, self._map_data.grid
        layer = len(map_data.heights_m) // 2
        samples = self._samples(layer)
        outer = {0, len(map_data.heights_m) - 1} - {layer}
        low, high = colour_range(samples + [each for k in outer for each in self._samples(k)])
        values = np.concatenate([each[~np.isnan(each)] for each in samples])
        quartile = np.percentile(values, 25) if len(values) else low
        # Decibels are rounded to whole numbers, and a probability to hundredths.
        steps = 1 if style.unit_symbol(map_data.unit) else 100
        return facts_data(map_data, Viewport.of(grid, 1), (low, high)) | {
            "name": map_data.name,
            "summary": style.size_text(map_data),
            "credits": style.credits_of(map_data),
            "heights": map_data.heights_m,
            "height": map_data.heights_m[layer],
            "threshold": math.floor(quartile * steps) / steps,
            "thresholdStep": 0.1 / steps,
            "mastNames": map_data.masts.names,
        }

    def tile(self, body: Body) -> Json:
        """Return the pixels that cover `box`: west, south, east and north, in metres."""
        corners = box_in_cells(body.pop("box", None), self._map_data.grid)
        threshold = check_threshold(body.pop("threshold", None), self._map_data.unit, None)
        airspace, grid = self._airspace_for(body), self._map_data.grid
        step = min(max(math.ceil(np.ptp(corners, axis=0).max() / _TILE_PIXELS), 1), MAX_SIDE)
        # Pixels start at multiples of the step, so that neighbouring tiles agree.
        window = np.array([np.floor(corners[0] / step), np.ceil(corners[1] / step)]) * step
        window = window.clip(0, (grid.columns, grid.rows)).astype(int)
        (west, south), (east, north) = window.tolist()
        if west >= east or south >= north:
            return {"raster": None}
        viewport, overview = self._overview(airspace, south, north, west, east, step)
        relief = relief_of(self._map_data, viewport)
        raster = raster_data(viewport, overview, threshold, relief)
        return {"raster": raster | {"isPooled": step > 1 or len(airspace.layers) > 1}}

    def scene(self, body: Body) -> Json:
        """Return the masts, buildings and zones. Notes tell which zones apply."""
        # The notes are made while the zones are read, so a cached airspace would give none.
        airspace = self._new_airspace(json.dumps(body))
        viewport = Viewport.of(self._map_data.grid, _OUTLINE_PIXELS)
        scene, notes = scene_data(airspace, viewport, _MAX_OUTLINE_VERTICES)
        for note in notes:
            progress.note(note)
        return scene

    def _airspace_for(self, body: Body) -> Airspace:
        with self._reading_zones:  # The first tile of a view reads them, and the others wait.
            return self._airspace(json.dumps(body, sort_keys=True))

    def _new_airspace(self, body_text: str) -> Airspace:
        keywords = keywords_for(_airspace_of, json.loads(body_text), self._uploads)
        return _airspace_of(self._map_data, **keywords)

    def _new_overview(
        self, airspace: Airspace, south: int, north: int, west: int, east: int, step: int
    ) -> tuple[Viewport, Overview]:
        viewport = Viewport(self._map_data.grid, slice(south, north), slice(west, east), step)
        return viewport, overview_of(airspace, viewport, range(len(airspace.layers)))

    def _samples(self, layer: int) -> list[Signal]:
        """Return the signal in windows that are spread over the map, or cover a small one."""
        grid = self._map_data.grid
        rows, columns = (
            spans(0, count, max(-(-count // _SAMPLE_WINDOWS), _SAMPLE_CELLS))
            for count in (grid.rows, grid.columns)
        )

        def middle(span: slice) -> slice:
            first = max((span.start + span.stop - _SAMPLE_CELLS) // 2, span.start)
            return slice(first, min(first + _SAMPLE_CELLS, span.stop))

        return [
            self._map_data.best_signal(layer, middle(row), middle(column))
            for row, column in product(rows, columns)
        ]


def box_in_cells(box: object, grid: Grid) -> Floats:
    """Return a box's south-west and north-east corners, as columns and rows with fractions."""
    corners_m = np.reshape(as_numbers(box, "box", "WEST,SOUTH,EAST,NORTH", [4]), (2, 2))
    corners: Floats = (corners_m.clip(-1e12, 1e12) - (grid.x_m, grid.y_m)) / grid.cell_size_m
    return corners


def _airspace_of(map_data: MapData, **options: Unpack[AirspaceKeywords]) -> Airspace:
    # Tiles show cells and never blocks. The largest κ avoids the limit on the number of blocks.
    return Airspace(map_data, AirspaceOptions.of(map_data, options, MAX_SIDE))
