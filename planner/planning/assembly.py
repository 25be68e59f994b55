"""Verifying a polyline and making a `Route` of it. No route is made anywhere else."""

from dataclasses import dataclass

import numpy as np

from planner.maps.earth import to_latlon
from planner.maps.precision import Floats, Ints
from planner.routes.route import Evidence, Gap, GraphInfo, Route, Waypoint, with_evidence
from planner.routes.track import Fault, Track
from planner.routes.trip import Trip
from planner.verifier.inspection import Inspection
from planner.verifier.verdict import verify, verify_handovers


@dataclass(frozen=True)
class Claim:
    """What an engine says that it found. `handovers` is given when it chose the stations."""

    points: Floats
    handovers: int | None = None
    handover_detour_m: float | None = None


def verified_route(
    trip: Trip, claim: Claim, *, graph: GraphInfo | None, max_outage_m: float
) -> Route:
    """Return the route, with every figure as the verifier measured it."""
    seen = verify(trip, claim.points, max_outage_m=max_outage_m)
    if claim.handovers is None:
        track = seen.track
        waypoints = _waypoints(trip, claim.points, seen.vertices_signal, seen.vertices_station)
    else:
        track = verify_handovers(seen, claim.handovers)
        waypoints = _waypoints_with_handovers(trip, claim.points, seen, track)
    gaps = tuple(
        Gap(float(track.enter_m[run.start]), track.length_m(run), float(track.signal[run].min()))
        for run in track.runs(track.fault == Fault.WEAK)
    )
    route = Route(
        engine="grid" if graph is None else "neo4j",
        unit=trip.airspace.atlas.unit,
        threshold=trip.threshold,
        kappa=trip.airspace.shaping.kappa,
        length_m=float(seen.vertices_m[-1]),
        min_signal=float(track.signal.min()),
        handovers=len(track.handovers),
        best_server_handovers=len(seen.track.handovers),
        handover_detour_m=claim.handover_detour_m,
        gaps=gaps,
        waypoints=waypoints,
        graph=graph,
    )
    return with_evidence(route, Evidence(trip, track))


def _waypoints_with_handovers(
    trip: Trip, points: Floats, seen: Inspection, track: Track
) -> tuple[Waypoint, ...]:
    """Add a waypoint in the first cell of each new station, unless that cell has one."""
    at_vertices = np.searchsorted(track.enter_m, seen.vertices_m, side="right") - 1
    added = np.setdiff1d(track.handovers, at_vertices)
    entries = np.concatenate([at_vertices, added])
    order = np.argsort(entries, kind="stable")
    places, entries = np.concatenate([points, track.points[added]])[order], entries[order]
    return _waypoints(trip, places, track.signal[entries], track.station[entries])


def _waypoints(trip: Trip, points: Floats, signal: Floats, station: Ints) -> tuple[Waypoint, ...]:
    atlas = trip.airspace.atlas
    names = [atlas.stations[index].name for index in station.tolist()]
    degrees = to_latlon(atlas.crs, points[:, 0], points[:, 1]) if atlas.crs else ()
    columns = *points.T.tolist(), signal.tolist(), names, *(part.tolist() for part in degrees)
    return tuple(map(Waypoint, *columns))
