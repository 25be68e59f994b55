"""A map and a route as the JSON that the scripts in drawing/ draw, in the report and on the page.

Every list has a cap on its length, so that a report stays small and the page quick.
"""

import base64
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.airspace.airspace import Airspace
from planner.common.wording import counted
from planner.maps.crs import points_over, to_latlon
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints, as_decimal
from planner.missions.flight import flight_of, points_of
from planner.report import style
from planner.report.outlines import (
    Footprint,
    buildings_of,
    footprints_of,
    line_of,
    masts_of,
    stretch_of,
    thinned,
)
from planner.report.overview import Overview, Relief, Viewport, state_names
from planner.report.reachable import REGION_LOOKS, Regions
from planner.routes.route import Route, RouteRequest, trace_of
from planner.routes.track import Fault, Track
from planner.verifier.cells import CellChecker
from planner.verifier.line import Line

Json = dict[str, Any]
Stretch = tuple[float, float]  # From and to, in metres along the route.

MAX_LINE_VERTICES = 6_000
_MAX_SAMPLES = 2_000
_MAX_MARKS = 300
_MAX_STRETCH_VERTICES = 3_000  # On all gaps together, and again on all unsafe stretches.
_MAX_NAMED_HANDOVERS = 40
_MAX_SECTION_CELLS = 2_000_000
_SECTION_SHAPE = (32, 500)
_NAME_CHARACTERS = 60_000  # In all stations' names together, and again in all masts'.
_MAX_NAMED_ZONES = 500
_NO_DATA = -32768
_EARTH_POINTS = 17


def facts_data(map_data: MapData, viewport: Viewport, colour_range: tuple[float, float]) -> Json:
    """Return what no option changes: the extent, the unit, the stations and the place on Earth."""
    return {
        "bounds": viewport.bounds_m,
        "cellSize": map_data.grid.cell_size_m,
        "unit": style.unit_symbol(map_data.unit),
        "signalLabel": style.signal_label(map_data.unit),
        "colourRange": colour_range,
        "stations": _labels(map_data.station_names),
        "earth": map_data.crs and _earth_vectors(map_data.crs, viewport),
        "hasRelief": map_data.terrain is not None,
    }


def raster_data(
    viewport: Viewport, overview: Overview, threshold: float, relief: Relief | None
) -> Json:
    """Return the pixels of a viewport, as arrays in Base64 whose rows rise northward."""
    states = overview.states(threshold)
    # Hundredths, rounded down so that a weak cell never reads as passing.
    signal = np.clip(np.floor(as_decimal(overview.signal) * 100 + 1e-6), -32000, 32000)
    return _viewport_data(viewport) | {
        "signal": _base64(np.nan_to_num(signal, nan=_NO_DATA), "<i2"),
        "station": _base64(overview.station, "<i2"),
        "state": _base64(states, "u1"),
        "states": np.flatnonzero(np.bincount(states.ravel())).tolist(),
        "ground": relief and _base64(np.nan_to_num(relief.ground_m.round(), nan=_NO_DATA), "<i2"),
        "light": relief and _base64((relief.light * 200).round(), "u1"),
    }


def scene_data(airspace: Airspace, viewport: Viewport, max_vertices: int) -> tuple[Json, list[str]]:
    """Return the masts, buildings and zones, and notes on what is left out.

    The buildings may have `max_vertices` together, and so may the zones.
    """
    map_data, options = airspace.map_data, airspace.options
    tall, low = buildings_of(airspace, viewport)
    zones = footprints_of(options.zones, viewport)
    kept_tall, room = _within(tall, max_vertices)
    kept_zones = _within(zones, max_vertices)[0][:_MAX_NAMED_ZONES]
    masts = masts_of(map_data, options.without)
    scene = {
        "stateNames": list(state_names(airspace).values()),
        "masts": [
            {"label": label, "place": mast.place and rounded(mast.place, 1)}
            | ({"hasFailed": True} if mast.has_failed else {})
            for mast, label in zip(masts, _labels([mast.name for mast in masts]), strict=True)
        ],
        "buildings": _rings(kept_tall),
        "lowBuildings": _rings(_within(low, room)[0]),
        "zones": [
            {
                "rings": _rings([zone]),
                "place": rounded(zone.middle, 1),
                "label": style.zone_label(zone.obstacle),
                "isInTheWay": options.reaches(zone.obstacle, map_data),
            }
            for zone in kept_zones
        ],
    }
    left_out = {"zone": len(zones) - len(kept_zones), "building": len(tall) - len(kept_tall)}
    return scene, [
        f"Shown only as closed cells, to save room: {counted(count, noun)}."
        for noun, count in left_out.items()
        if count
    ]


def regions_data(regions: Regions) -> Json:
    """Return what each end reaches, and how far apart the two regions are."""
    separation = regions.separation
    return _viewport_data(regions.viewport) | {
        "region": _base64(regions.pixels, "u1"),
        "looks": {key: look for key, look in REGION_LOOKS.items() if (regions.pixels == key).any()},
        "separation": separation and {"ends": rounded(separation.ends), "text": separation.text},
        "isStartClosed": regions.is_start_closed,
        "isGoalClosed": regions.is_goal_closed,
    }


def route_data(route: Route, *, with_flight: bool) -> tuple[Json, list[str]]:
    """Return the line, its handovers, gaps and charts, and notes on what they leave out.

    `with_flight` adds what takes longer to work out: the way home, and the mission's altitudes.
    """
    request, track = trace_of(route)
    points, line = points_of(route.waypoints), line_of(route)
    drawn = thinned(points, MAX_LINE_VERTICES)
    starts = _group_starts(len(track), _MAX_SAMPLES)
    weakest = _weakest_in_groups(track, starts)
    handovers = track.handovers[_group_starts(len(track.handovers), _MAX_MARKS)]
    gaps = [(gap.along_m, gap.along_m + gap.length_m) for gap in route.gaps]
    gaps = sorted(gaps, key=lambda gap: gap[0] - gap[1])[:_MAX_MARKS]
    unsafe = _joined(flight_of(route).way_home.stretches_m.tolist()) if with_flight else []

    charts = [_signal_chart(route, starts, weakest, handovers, gaps, unsafe)]
    if request.airspace.map_data.terrain is not None:
        charts.append(_altitude_chart(route, line, with_flight=with_flight))
    elif len(request.airspace.layers) > 1:
        charts.append(_height_chart(request, track, line))
    data = {
        "length": route.length_m,
        "threshold": route.threshold,
        "line": rounded(drawn),
        "samples": {
            "enter": rounded(track.enter_m[starts]),
            "along": rounded(track.along_m[weakest]),
            "place": rounded(track.points[weakest]),
            "signal": rounded(track.signal[weakest], 6),
            "station": track.station[weakest].tolist(),
        },
        "handovers": rounded(line.at(track.enter_m[handovers])[:, :2]),
        "gaps": stretch_lines(line, gaps),
        "unsafe": stretch_lines(line, unsafe),
        "charts": charts,
    }
    notes = [
        note.format(shown, count)
        for shown, count, note in (
            (len(drawn), len(points), "The line is drawn through {:,} of {:,} waypoints."),
            (len(starts), len(track), "Each step of the profile is the weakest of several cells."),
            (len(handovers), len(track.handovers), "{:,} of {:,} handovers are marked."),
            (len(gaps), len(route.gaps), "The longest {:,} of {:,} gaps are marked."),
        )
        if shown < count
    ]
    return data, notes


def stretch_lines(line: Line, stretches: Sequence[Stretch]) -> list[Any]:
    """Return a line of x and y for each stretch of a line."""
    most = max(_MAX_STRETCH_VERTICES // max(len(stretches), 1), 2)
    return [rounded(thinned(stretch_of(line, *stretch), most)) for stretch in stretches]


def rounded(values: ArrayLike, decimals: int = 3) -> Any:
    """Return numbers as lists that are short in JSON."""
    return np.round(np.asarray(values, np.float64), decimals).tolist()


def _labels(names: Sequence[str]) -> list[str]:
    """Return names to show, cut shorter when there are thousands."""
    fit = sum(min(len(name), 80) for name in names) <= _NAME_CHARACTERS
    return [style.label(name, 80 if fit else _NAME_CHARACTERS // len(names)) for name in names]


def _base64(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _viewport_data(viewport: Viewport) -> Json:
    rows, columns = viewport.shape
    return {
        "bounds": viewport.bounds_m,
        "pixel": viewport.pixel_m,
        "rows": rows,
        "columns": columns,
    }


def _within(footprints: Iterable[Footprint], room: int) -> tuple[list[Footprint], int]:
    """Return the footprints that fit into `room` vertices, and the room that is left."""
    kept = []
    for footprint in footprints:
        if (vertices := sum(len(ring) - 1 for ring in footprint.rings)) <= room:
            kept.append(footprint)
            room -= vertices
    return kept, room


def _rings(footprints: Iterable[Footprint]) -> list[Any]:
    return [rounded(ring[:-1], 2) for footprint in footprints for ring in footprint.rings]


def _earth_vectors(crs: str, viewport: Viewport) -> Any:
    """Return unit vectors from the Earth's centre to points of the viewport, as [row, column, xyz].

    The scripts interpolate them. Unlike longitudes, they do not jump at the antimeridian.
    """
    lat, lon = np.radians(to_latlon(crs, *points_over(viewport.bounds_m, _EARTH_POINTS)))
    if not np.isfinite([lat, lon]).all():
        return None
    directions = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], 1)
    return rounded(directions.reshape(_EARTH_POINTS, _EARTH_POINTS, 3), 9)


def _joined(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Join the stretches that lie closest, until there are few enough. None is dropped."""
    if len(stretches) <= _MAX_MARKS:
        return list(stretches)
    firsts, lasts = np.array(stretches).T
    breaks = np.sort(np.argsort(firsts[1:] - lasts[:-1])[1 - _MAX_MARKS :])
    return list(zip(firsts[np.r_[0, breaks + 1]], lasts[np.r_[breaks, -1]], strict=True))


def _series(look: str, name: str, lines: Sequence[Any]) -> list[Json]:
    """Return a chart's series as a list of one, or of none. `look` is a class in drawing.css."""
    return [{"look": look, "name": name, "lines": list(map(rounded, lines))}] if lines else []


def _box(left: float, right: float, low: float, high: float) -> list[Stretch]:
    return [(left, low), (right, low), (right, high), (left, high)]


def _profile(along_m: Floats, points: Floats) -> Floats:
    return thinned(np.column_stack([along_m, points[:, 2]]), _MAX_SAMPLES)


def _signal_chart(
    route: Route,
    starts: Ints,
    weakest: Ints,
    handovers: Ints,
    gaps: Sequence[Stretch],
    unsafe: Sequence[Stretch],
) -> Json:
    request, track = trace_of(route)
    signal, length_m, threshold = track.signal[weakest], route.length_m, route.threshold
    low, high = min(threshold, float(signal.min())), float(signal.max())
    room = (high - low or 1) / 8
    low, high = low - room, high + 2 * room
    edges_m = np.repeat(np.append(track.enter_m[starts], length_m), 2)[1:-1]
    named = handovers if len(handovers) <= _MAX_NAMED_HANDOVERS else handovers[:0]
    changes_m, names = track.enter_m[named].tolist(), request.airspace.map_data.station_names
    return {
        "title": style.signal_label(route.unit),
        "range": (low, high),
        "series": [
            *_series("gap area", "Gap", [_box(*gap, low, high) for gap in gaps]),
            *_series("handover", "", [[(at, low), (at, high)] for at in changes_m]),
            *_series("unsafe", "Unsafe way home", [[(a, low), (b, low)] for a, b in unsafe]),
            *_series(
                "threshold",
                f"Threshold {style.signal_text(threshold, route.unit)}",
                [[(0, threshold), (length_m, threshold)]],
            ),
            *_series("signal", "", [np.column_stack([edges_m, np.repeat(signal, 2)])]),
        ],
        "labels": [
            (at, f"to {style.label(names[station], 24)}")
            for at, station in zip(changes_m, track.station[named].tolist(), strict=True)
        ],
    }


def _altitude_chart(route: Route, line: Line, *, with_flight: bool) -> Json:
    """Return the ground, the tolerance round the planned height, and the mission's legs."""
    airspace = trace_of(route).request.airspace
    map_data, options = airspace.map_data, airspace.options
    assert map_data.terrain is not None
    along_m = np.linspace(0, route.length_m, _MAX_SAMPLES // 2)
    x_m, y_m, height_m = line.at(along_m).T
    ground_m = map_data.terrain.at(x_m, y_m)
    tolerance_m = np.array([options.tolerance_at(each, map_data) for each in height_m.tolist()])
    lower, upper = (
        np.column_stack([along_m, ground_m + height_m + side * tolerance_m]) for side in (-1, 1)
    )
    room = (upper[:, 1].max() - ground_m.min() or 1) / 16
    low, high = float(ground_m.min() - room), float(upper[:, 1].max() + room)
    ground = np.vstack([(0, low), np.column_stack([along_m, ground_m]), (route.length_m, low)])
    flight = []
    if with_flight:
        path = flight_of(route).path
        flight = [_profile(path.along_m, path.points)]
    return {
        "title": "Altitude (m above the sea)",
        "range": (low, high),
        "series": [
            *_series("ground area", "Ground", [ground]),
            *_series(
                "tolerance area",
                f"Tolerance ±{tolerance_m.max():g} m",
                [np.vstack([lower, upper[::-1]])],
            ),
            *_series("flight", "Flight", flight),
        ],
        "labels": [],
    }


def _height_chart(request: RouteRequest, track: Track, line: Line) -> Json:
    low, *_, high = request.airspace.blocks.heights_m
    return {
        "title": "Height (m)",
        "range": (low - (high - low) / 20, high + (high - low) / 20),
        "series": [
            *_series("closed area", "Closed", _closed_boxes(request, track)),
            *_series("flight", "Flight", [_profile(line.along_m, line.points)]),
        ],
        "labels": [],
    }


def _closed_boxes(request: RouteRequest, track: Track) -> list[Any]:
    """Return what is closed above and below the route, unless that takes too long to find."""
    airspace = request.airspace
    grid, blocks, layers = airspace.map_data.grid, airspace.blocks, len(airspace.layers)
    if layers * len(track) > _MAX_SECTION_CELLS:
        return []
    places: Floats = (track.points[:, 1::-1] - (grid.y_m, grid.x_m)) / grid.cell_size_m
    cells = np.clip(np.floor(places + grid.fuzz), 0, (grid.rows - 1, grid.columns - 1))
    stack = np.column_stack([np.repeat(np.arange(layers), len(track)), np.tile(cells, (layers, 1))])
    checker = CellChecker(airspace.map_data, airspace.options, airspace.layers, request.threshold)
    is_closed = (checker.states(stack.astype(np.int64)).fault != Fault.NONE).reshape(layers, -1)
    rows, columns = map(_group_starts, is_closed.shape, _SECTION_SHAPE)
    is_closed = np.logical_or.reduceat(np.logical_or.reduceat(is_closed, rows), columns, axis=1)
    along_m = [*track.enter_m[columns], track.leave_m[-1]]
    heights_m = [*np.array(blocks.floors_m)[rows], blocks.heights_m[-1]]
    return [
        _box(along_m[run.start], along_m[run.stop], heights_m[row], heights_m[row + 1])
        for row, closed in enumerate(is_closed)
        for run in track.runs(closed)
    ]


def _group_starts(count: int, most: int) -> Ints:
    """Return the first index of each of at most `most` even groups."""
    groups = min(count, most)
    return np.arange(groups) * count // max(groups, 1)


def _weakest_in_groups(track: Track, starts: Ints) -> Ints:
    groups = np.searchsorted(starts, np.arange(len(track)), side="right")
    weakest: Ints = np.lexsort((track.signal, groups))[starts]
    return weakest
