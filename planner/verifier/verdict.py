"""Passing an engine's candidate as a `Route`, or withholding it.

Routes are made only here, and every figure in one is what the verifier measured.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from itertools import islice, repeat
from typing import TYPE_CHECKING

import numpy as np

from planner.common.errors import InputError, VerificationError
from planner.maps.crs import to_latlon
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints
from planner.routes.route import (
    ALTERED,
    Candidate,
    Gap,
    Route,
    RouteRequest,
    Waypoint,
    candidate_of,
    gaps_in,
    mark_verified,
    verified_track,
)
from planner.routes.track import Fault, Track
from planner.verifier.cells import CellChecker
from planner.verifier.handovers import with_fewest_handovers
from planner.verifier.inspection import Inspection, inspect, track_along
from planner.verifier.line import altitudes_m, measured

if TYPE_CHECKING:
    from planner.verifier.fleet import CrossedCells

_ROUNDING_M = 1e-5


def verified_routes(
    candidates: Sequence[Candidate], map_data: MapData, *, is_fleet: bool = False
) -> list[Route]:
    """Verify candidates that share an airspace and a threshold, and return their routes.

    `map_data` is their map, or a copy of it in memory.
    """
    if is_fleet and candidates and _suits_compiled_walk(candidates[0]):
        return _fleet_routes(candidates, map_data)
    return [_verified_route(candidate, map_data) for candidate in candidates]


def verified_again(route: Route) -> Route:
    """Return a route that may be written or saved, or refuse one that was altered.

    For a copy, the verifier measures the planned line anew on the map. The waypoints and every
    figure must then be what it finds.
    """
    if verified_track(route) is not None:
        return route
    candidate = candidate_of(route)
    again = _verified_route(candidate, candidate.request.airspace.map_data)
    if route != again and not _is_close(astuple(route), astuple(again)):
        raise InputError(ALTERED)
    return again


def verify(
    request: RouteRequest,
    points: Floats,
    *,
    max_outage_m: float = 0.0,
    map_data: MapData | None = None,
) -> Inspection:
    """Confirm that rows of x, y and height join the request's ends and keep its constraints."""
    _verify_ends(request, points)
    map_data, options = map_data or request.airspace.map_data, request.airspace.options
    seen = inspect(map_data, options, request.threshold, points, max_outage_m)
    if fault := objection(seen):
        raise _rejected(fault)
    return seen


def objection(seen: Inspection) -> str | None:
    """Return why a planned route may not be flown, or None if it may."""
    track, is_excused = seen.track, seen.is_excused(_ROUNDING_M)
    is_excused[[0, -1]] = False
    is_barred = (track.fault != Fault.NONE) & ~is_excused
    if is_barred.any():
        entry = int(is_barred.argmax())
        if seen.max_outage_m and seen.is_weak[entry] and 0 < entry < len(track) - 1:
            run = next(run for run in track.runs(seen.is_weak) if run.stop > entry)
            return f"has a gap of {track.length_m(run):.2f} m"
        x_m, y_m, _ = track.points[entry]
        cause = Fault(track.fault[entry]).name.lower().replace("_", " ")
        return f"crosses a closed cell ({cause}) at {x_m:.2f},{y_m:.2f}"
    if len(seen.cut_corners_m):
        return f"cuts a corner after {seen.cut_corners_m[0]:.2f} m"
    return None


def verify_handovers(seen: Inspection, claimed: int) -> Track:
    """Confirm that `claimed` handovers are enough, and return the track on the stations chosen."""
    track = with_fewest_handovers(seen)
    if len(track.handovers) > claimed:
        raise _rejected(f"needs {len(track.handovers)} handovers, not {claimed}")
    return track


def _verify_ends(request: RouteRequest, points: Floats) -> None:
    if (tuple(points[0].tolist()), tuple(points[-1].tolist())) != (request.start, request.goal):
        raise _rejected("does not join the start to the goal")


def _rejected(what: str) -> VerificationError:
    return VerificationError(
        f"The route that was found {what}, so it is withheld. If the stored graph was edited by "
        "hand, run `planner db drop` for this map; otherwise this is a fault in the planner."
    )


def _verified_route(candidate: Candidate, map_data: MapData) -> Route:
    request = candidate.request
    seen = verify(request, candidate.points, max_outage_m=candidate.max_outage_m, map_data=map_data)
    if candidate.handovers is None:
        track = seen.track
        waypoints = _waypoints(map_data, seen.vertices, seen.vertices_signal, seen.vertices_station)
    else:
        track = verify_handovers(seen, candidate.handovers)
        waypoints = _waypoints_with_handovers(map_data, seen, track)
    handovers = len(track.handovers), len(seen.track.handovers)
    gaps = gaps_in(track, request.threshold)
    return _route(candidate, seen.line.length_m, track.signal, handovers, gaps, waypoints, track)


def _suits_compiled_walk(candidate: Candidate) -> bool:
    """Tell whether a route is level, on flat ground, and from an engine that has loaded Numba."""
    airspace = candidate.request.airspace
    is_level = len(airspace.layers) == 1 and airspace.map_data.terrain is None
    return is_level and candidate.handovers is None and candidate.graph is None


def _fleet_routes(candidates: Sequence[Candidate], map_data: MapData) -> list[Route]:
    """Pass what the compiled walk can, all at once, and verify the rest one by one."""
    from planner.verifier.fleet import walk_fleet

    for candidate in candidates:
        _verify_ends(candidate.request, candidate.points)
    airspace, threshold = candidates[0].request.airspace, candidates[0].request.threshold
    checker = CellChecker(map_data, airspace.options, airspace.layers, threshold)
    walked = walk_fleet(checker, [candidate.points for candidate in candidates])
    rows = [
        (candidate.points, cells.signal[cells.at_vertices], cells.station[cells.at_vertices])
        for candidate, cells in zip(candidates, walked, strict=True)
        if cells
    ]
    columns = map(np.concatenate, zip(*rows, strict=True))
    every_waypoint = iter(_waypoints(map_data, *columns) if rows else ())

    def route_of(candidate: Candidate, cells: "CrossedCells | None") -> Route:
        if cells is None:
            return _verified_route(candidate, map_data)
        handovers = (int(np.count_nonzero(cells.station[1:] != cells.station[:-1])),) * 2
        waypoints = tuple(islice(every_waypoint, len(candidate.points)))
        track = partial(_fleet_track, candidate, cells)
        return _route(candidate, cells.length_m, cells.signal, handovers, (), waypoints, track)

    return list(map(route_of, candidates, walked))


def _fleet_track(candidate: Candidate, cells: "CrossedCells") -> Track:
    """Return a fleet's route cell by cell. Most are never asked for, and this reads no signal."""
    map_data = candidate.request.airspace.map_data
    line, station = measured(map_data, 1, candidate.points), cells.station.astype(np.int64)
    return track_along(map_data, line, cells.enter_m, cells.signal, station, np.zeros_like(station))


def _route(
    candidate: Candidate,
    length_m: float,
    signal: Floats,
    handovers: tuple[int, int],
    gaps: tuple[Gap, ...],
    waypoints: tuple[Waypoint, ...],
    track: Track | Callable[[], Track],
) -> Route:
    request = candidate.request
    route = Route(
        engine="grid" if candidate.graph is None else "neo4j",
        unit=request.airspace.map_data.unit,
        threshold=request.threshold,
        kappa=request.airspace.options.kappa,
        length_m=length_m,
        min_signal=float(signal.min()),
        handovers=handovers[0],
        best_server_handovers=handovers[1],
        handover_detour_m=candidate.handover_detour_m,
        gaps=gaps,
        waypoints=waypoints,
        graph=candidate.graph,
        _candidate=candidate,
    )
    mark_verified(route, track)
    return route


def _waypoints_with_handovers(
    map_data: MapData, seen: Inspection, track: Track
) -> tuple[Waypoint, ...]:
    """Add a waypoint in the first cell of each new station, unless that cell has one."""
    at_vertices = np.searchsorted(track.enter_m, seen.vertices_m, side="right") - 1
    added = np.setdiff1d(track.handovers, at_vertices)
    entries = np.concatenate([at_vertices, added])
    order = np.argsort(entries, kind="stable")
    places, entries = np.concatenate([seen.vertices, track.points[added]])[order], entries[order]
    return _waypoints(map_data, places, track.signal[entries], track.station[entries])


def _waypoints(
    map_data: MapData, points: Floats, signal: Floats, station: Ints
) -> tuple[Waypoint, ...]:
    names = map(map_data.station_names.__getitem__, station.tolist())
    degrees = to_latlon(map_data.crs, points[:, 0], points[:, 1]) if map_data.crs else (None, None)
    optional = (*degrees, altitudes_m(map_data, points))
    extras = (repeat(None) if part is None else part.tolist() for part in optional)
    return tuple(map(Waypoint, *points.T.tolist(), signal.tolist(), names, *extras))


def _is_close(given: object, found: object) -> bool:
    """Compare nested tuples, allowing for another machine's last digits."""
    if isinstance(given, tuple) and isinstance(found, tuple):
        return len(given) == len(found) and all(map(_is_close, given, found))
    if isinstance(given, float) and isinstance(found, float):
        return math.isclose(given, found, rel_tol=1e-12, abs_tol=1e-12)
    return type(given) is type(found) and given == found
