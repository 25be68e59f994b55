"""Saying why there is no route, and what would give one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.common.errors import InputError, NoRouteError, Reason
from planner.common.wording import number
from planner.planning.limits import Limits
from planner.planning.polyline import length_m, polyline
from planner.routes.track import Fault
from planner.routes.trip import Trip
from planner.search.engine import GridEngine
from planner.verifier.inspection import inspect

# Looking for another way takes a search of its own, which larger maps are spared.
_MAX_CELLS_FOR_ADVICE = 10_000_000


def refusals(trips: Sequence[Trip], max_outage_m: float = 0.0) -> list[NoRouteError]:
    """Explain trips that have no route. They share an airspace and a threshold."""
    if not trips:
        return []
    airspace, threshold = trips[0].airspace, trips[0].threshold
    unit = airspace.atlas.unit
    causes = [_closed_end(trip) for trip in trips]
    apart = [trip for trip, cause in zip(trips, causes, strict=True) if cause is None]
    advice = _advice(apart)
    limits, errors = Limits(airspace), []
    for trip, cause in zip(trips, causes, strict=True):
        gaps = f" with gaps of at most {number(max_outage_m)} m" if max_outage_m else ""
        reason, text = cause or (
            "disconnected",
            f"the start and the goal are both feasible, but no way{gaps} joins them.",
        )
        limit = limits.between(trip.start, trip.goal, max_outage_m)
        sentences = [
            f"No route at {number(threshold)} {unit}: {text}",
            "No threshold gives a route."
            if limit is None
            else f"The limit is {number(limit)} {unit}: a route exists at that threshold or lower.",
            *advice.get(trip, ()),
        ]
        errors.append(NoRouteError(" ".join(sentences), reason, limit, unit))
        vars(errors[-1])["_trip"] = trip
    return errors


def trip_of(error: NoRouteError) -> Trip:
    """Return the request that was refused."""
    trip: Trip | None = vars(error).get("_trip")
    if trip is None:
        raise InputError("Only a NoRouteError just as `plan` raised it can be drawn.")
    return trip


def _closed_end(trip: Trip) -> tuple[Reason, str] | None:
    if cause := _why_closed(trip, trip.start):
        return "start_infeasible", f"the start {cause}."
    if cause := _why_closed(trip, trip.goal):
        return "goal_infeasible", f"the goal {cause}."
    return None


def _why_closed(trip: Trip, end: Position) -> str | None:
    airspace, shaping = trip.airspace, trip.airspace.shaping
    if _is_open(airspace, trip.threshold, end):
        return None
    track = inspect(airspace.atlas, shaping, trip.threshold, np.array([end])).track
    near = f"nearer than --clearance {number(shaping.clearance_m)} m to"
    if shaping.zones and _is_open(airspace.reshaped(zones=()), trip.threshold, end):
        neighbour = "a no-fly zone of --avoid"
    else:
        neighbour = "a closed cell or the map's edge"
    if track.fault[0] != Fault.NONE:
        return {
            Fault.TOO_NEAR: f"is {near} {neighbour}",
            Fault.WEAK: f"has a signal of only {number(track.signal[0])}",
            Fault.NO_DATA: "is in a cell with no data",
            Fault.BUILDING: "is in a cell that a building reaches",
            Fault.ZONE: "is in a cell that a no-fly zone of --avoid touches",
        }[Fault(track.fault[0])]
    block = f"is in a block that has, at κ = {shaping.kappa}, a cell"
    if shaping.clearance_m and _is_open(airspace.reshaped(clearance_m=0), trip.threshold, end):
        return f"{block} {near} {neighbour}"
    return f"{block} touched by {neighbour}" if "zone" in neighbour else f"{block} that is closed"


def _is_open(airspace: Airspace, threshold: float, end: Position) -> bool:
    layer, row, column = airspace.blocks.node_at(end)
    grid, kappa = airspace.atlas.grid, airspace.shaping.kappa
    rows = slice(row * kappa, min((row + 1) * kappa, grid.rows))
    columns = slice(column * kappa, min((column + 1) * kappa, grid.columns))
    return bool(airspace.open_cells(threshold, layer, rows, columns).all())


def _advice(trips: Sequence[Trip]) -> dict[Trip, list[str]]:
    """Try the trips again with each constraint lifted, and say which ones are in the way."""
    advice: dict[Trip, list[str]] = {trip: [] for trip in trips}
    if not trips:
        return advice
    trips = list(advice)  # Two pairs may have the same ends.
    airspace, shaping = trips[0].airspace, trips[0].airspace.shaping
    grid, heights_m = airspace.atlas.grid, airspace.atlas.heights_m

    def try_with(tried: Sequence[Trip], sentence: str, **changes: Any) -> None:
        if not tried:
            return
        engine = GridEngine(airspace.reshaped(**changes), tried[0].threshold)
        for trip in tried:
            node_at = engine.airspace.blocks.node_at
            if (nodes := engine.path(node_at(trip.start), node_at(trip.goal))) is not None:
                length = length_m(polyline(replace(trip, airspace=engine.airspace), nodes))
                advice[trip].append(sentence.format(f"a route of {length:.1f} m"))

    clearance = f"--clearance {number(shaping.clearance_m)} m"
    if shaping.zones:
        try_with(trips, "The no-fly zones cut the way: without --avoid there is {}.", zones=())
    if shaping.clearance_m:
        try_with(trips, f"{clearance} cuts the way: without it there is {{}}.", clearance_m=0)
    if shaping.zones and shaping.clearance_m:
        both = f"The no-fly zones and {clearance} cut the way: without both there is {{}}."
        try_with([trip for trip in trips if not advice[trip]], both, zones=(), clearance_m=0)
    if grid.cells * len(airspace.layers) <= _MAX_CELLS_FOR_ADVICE:
        if shaping.kappa > 1:
            try_with(trips, "With --kappa 1 there is {}.", kappa=1)
        if not shaping.corner_cutting:
            try_with(trips, "Without --no-corner-cutting there is {}.", corner_cutting=True)
    if len(airspace.layers) == 1 < len(heights_m):
        every = f"--height-range {number(heights_m[0])},{number(heights_m[-1])}"
        if math.prod(airspace.blocks.shape) * len(heights_m) > 5 * _MAX_CELLS_FOR_ADVICE:
            for trip in trips:
                advice[trip].append(f"A 3D route was not looked for: try {every}.")
        else:
            ends = f"X,Y,{number(airspace.blocks.heights_m[0])}"
            sentence = f"In 3D there is {{}} that changes height: give {every}, and ends as {ends}."
            try_with(trips, sentence, height_m=None, height_range_m=(heights_m[0], heights_m[-1]))
    return advice
