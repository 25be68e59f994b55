"""Fences: the zones that a mission carries, and where a mission crosses those that it has."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from planner.airspace.airspace import Airspace
from planner.common.progress import note, warn
from planner.common.wording import counted, listed
from planner.formats.routes import legs
from planner.formats.routes.mission import Fence
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats

NEAR_M = 2_000  # From the route, or from any straight way home.

# Reading a zone adds vertices along its edges, and an autopilot has room for few.
_SIMPLIFY_DEGREES = 8.9e-7  # Just under 0.1 m.
_MARGIN_M = 0.12  # What simplifying and the autopilot's rounding can move a fence by.
_MOST_CORNERS = 70  # What ArduPilot holds on any board.


def fences_near(points: Floats, airspace: Airspace, crs: str) -> tuple[Fence, ...]:
    """Return the zones near a route as fences, and tell of those that are left out."""
    ground_track = shapely.LineString(points[[0, *range(len(points))], :2])
    shapely.prepare(ground_track)
    hull, zones = ground_track.convex_hull, airspace.options.zones
    near = [
        zone
        for zone in zones
        if shapely.dwithin(hull, _outline(zone), NEAR_M) or zone.closes_outside
    ]
    if far := len(zones) - len(near):
        note(f"The plan has no fence for {counted(far, 'zone')} over {NEAR_M:,} m from the route.")
    by_reason = defaultdict(list)
    for zone in near:
        by_reason[_why_left_out(zone, ground_track, airspace, crs)].append(zone)
    kept = by_reason.pop(None, [])
    for reason, left_out in by_reason.items():
        warn(f"The plan has no fence for {_named(left_out)}: {reason}.")
    if limited := [zone for zone in kept if _has_limits(zone)]:
        note(f"In the plan, {_named(limited)} is fenced off at every height.")
    fences = tuple(_fence(zone, crs) for zone in kept)
    if (corners := sum(len(fence.positions) for fence in fences)) > _MOST_CORNERS:
        warn(
            f"The plan's fences have {corners:,} corners, and some autopilots hold only about "
            f"{_MOST_CORNERS}. See that the upload succeeds."
        )
    return fences


def breaches(
    fences: Sequence[Obstacle], points: Floats, along_m: Floats
) -> Iterator[tuple[float, float, Obstacle]]:
    """Yield where a line enters the closed side of each fence, and how far it flies there.

    An autopilot holds a fence to its own outline and at every height, so cells play no part.
    """
    tails, heads = points[:-1, :2], points[1:, :2]
    moves = np.flatnonzero((tails != heads).any(axis=1))
    lines = shapely.linestrings(np.stack([tails, heads], axis=1)[moves])
    tree = shapely.STRtree(lines)
    for fence in fences:
        outline = _outline(fence)
        if fence.closes_outside:
            suspects = np.setdiff1d(np.arange(len(lines)), tree.query(outline, "contains"))
            cuts = shapely.difference(lines[suspects], outline)
        else:
            suspects = tree.query(outline, "intersects")
            cuts = shapely.intersection(lines[suspects], outline)
        parts, index = shapely.get_parts(cuts, return_index=True)
        is_line = shapely.length(parts) > 0
        if not is_line.any():
            continue
        parts, leg = parts[is_line], suspects[index[is_line]]
        ends = (shapely.get_point(parts, end) for end in (0, -1))
        shares = np.sort(
            [shapely.line_locate_point(lines[leg], each, normalized=True) for each in ends], axis=0
        )
        enter_m, leave_m = np.sort(np.interp(moves[leg] + shares, np.arange(len(along_m)), along_m))
        firsts = np.flatnonzero(enter_m > np.append(-np.inf, leave_m[:-1]) + _MARGIN_M)
        for first, last in zip(firsts, np.append(firsts[1:], len(enter_m)) - 1, strict=True):
            if (length_m := float(leave_m[last] - enter_m[first])) > _MARGIN_M:
                yield float(enter_m[first]), length_m, fence


def _outline(zone: Obstacle) -> Any:
    return shapely.Polygon(zone.rings[0], zone.rings[1:])


def _has_limits(zone: Obstacle) -> bool:
    return zone.has_altitudes or bool(np.isfinite(zone.height_m)) or zone.floor_m > 0


def _why_left_out(zone: Obstacle, ground_track: Any, airspace: Airspace, crs: str) -> str | None:
    if len(zone.rings) > 1:
        return "a fence cannot have a hole"
    outline = _outline(zone)
    closed_side = outline.boundary if zone.closes_outside else outline
    if shapely.dwithin(ground_track, closed_side, _MARGIN_M) or (
        zone.closes_outside and not ground_track.intersects(outline)
    ):
        return "the route passes over, under or along it, so the autopilot could refuse the mission"
    if not airspace.options.reaches(zone, airspace.map_data):
        return "it lies wholly below or above the route, and a fence has no top or floor"
    if not zone.circle and np.ptp(legs.in_degrees(crs, zone.rings[0])[:, 1]) > 180:
        return "a fence cannot cross the antimeridian"
    return None


def _fence(zone: Obstacle, crs: str) -> Fence:
    if zone.circle:
        centre = legs.in_degrees(crs, np.array([zone.circle])).tolist()
        return Fence(zone.closes_outside, centre, zone.circle[2])
    outline = shapely.Polygon(legs.in_degrees(crs, zone.rings[0])[:, ::-1])
    ring = shapely.orient_polygons(outline.simplify(_SIMPLIFY_DEGREES), exterior_cw=True).exterior
    return Fence(zone.closes_outside, [[lat, lon] for lon, lat in ring.coords[:-1]])


def _named(zones: list[Obstacle]) -> str:
    names = list(dict.fromkeys(repr(zone.name[:60]) for zone in zones))
    return f"{'the zone' if len(names) == 1 else 'each of'} {listed(names)}"
