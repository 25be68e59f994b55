"""The fewest waypoints whose straight legs follow the ground.

Seen from the side, the flight must stay in a band round the ground plus the planned height. Each
place along the route offers several altitudes across that band. Two of these are joined if the
line between them stays in the band and passes no turn, and the mission is the path of the fewest
such lines. Among equals it climbs least and keeps nearest to the planned height.

A straight route at 60 m takes 2.4 waypoints a kilometre from Nice to Menton, and 3.8 in the San
Gabriel Mountains.
"""

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.common.compiling import compiled
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints
from planner.missions.ground_profile import (
    cut_at_heights,
    distances_m,
    ground_profile,
    without_gaps,
)

_LEVELS = np.linspace(-1, 1, 9)  # The altitudes on offer, from the band's bottom to its top.
_STEP_M = 15.0
_MARGIN_M = 0.15  # For the profile's error, and for legs that bend on the round Earth.
_DEEPEST = 0.75  # However large the tolerance, a flight keeps a quarter of its height.
_SHORTEST_LEG_M = 1.0  # Some aircraft refuse a shorter one, so it counts as two.
_PER_METRE = 1e-6  # What a metre of climb, or off the planned height, costs beside a waypoint.
_FUZZ_M = 1e-9
# Over flat ground a leg can run far from every place, and trying them all takes quadratic time. So
# where legs run past more places than this, they are tried from only this many along their length.
_TAILS_A_LEG = 100


def follow_ground(
    map_data: MapData, options: AirspaceOptions, points: Floats
) -> tuple[Floats, Floats]:
    """Return the waypoints for a line of x, y and height, as rows of x, y and altitude.

    With them comes how far along that line each one lies. Every point of the line is among them.
    """
    assert map_data.terrain is not None
    if not distances_m(points)[-1]:
        ground_m = without_gaps(map_data.terrain.at(*points[:1, :2].T))
        return points[:1] + np.array([0, 0, ground_m[0]]), np.zeros(1)
    borders_m = _borders_m(map_data.heights_m, points[:, 2])
    points = cut_at_heights(points, borders_m)
    points = points[np.diff(distances_m(points), prepend=-1) > 0]
    tails, heads = points[:-1], points[1:]
    margin_m = min(_MARGIN_M, max(options.tolerance_at(points[:, 2].min(), map_data), 0.1) / 4)
    profile = ground_profile(map_data.terrain, tails, heads, margin_m / 3, _STEP_M)
    places = profile.between(tails, heads)
    heights_m = places[:, 2]

    distinct_m, index = np.unique(heights_m, return_inverse=True)
    tolerances_m = np.array([options.tolerance_at(each, map_data) for each in distinct_m.tolist()])
    layer = np.searchsorted(borders_m, (tails[:, 2] + heads[:, 2]) / 2)[profile.leg]
    below_m = np.minimum(heights_m - borders_m[layer - 1], _DEEPEST * heights_m)
    room_m = np.minimum([below_m, borders_m[layer] - heights_m], tolerances_m[index]) - margin_m
    room_m[:, [0, -1]] = 0  # The ends are at the planned height.
    # A turn is the last place of one leg and the first of the next, and must suit both.
    turns = np.flatnonzero(np.diff(profile.leg))
    room_m[:, turns] = np.minimum(room_m[:, turns], room_m[:, turns + 1])
    is_kept = ~np.isnan(profile.ground_m) | (profile.share == 1)  # Unknown ground has no shape.
    is_kept[0], is_kept[turns + 1] = True, False
    kept = np.flatnonzero(is_kept)
    down_m, up_m = np.maximum(room_m[:, kept, None], 0)
    offsets_m = _LEVELS * np.where(_LEVELS < 0, down_m, up_m)
    altitudes_m = (without_gaps(profile.ground_m) + heights_m)[kept, None] + offsets_m

    along_m = distances_m(places[kept])
    place, level = _fewest(along_m, altitudes_m, np.flatnonzero(profile.share[kept] == 1))
    return np.column_stack([places[kept[place], :2], altitudes_m[place, level]]), along_m[place]


def _borders_m(layers_m: tuple[float, ...], heights_m: Floats) -> Floats:
    """Return the heights that the flight may cross only where the route does.

    A route that changes layer is flown through the very cells that were verified. A level one
    has the whole tolerance, within which a point counts in its layer.
    """
    is_level = not np.ptp(heights_m) and heights_m[0] in layers_m
    middles_m = [] if is_level else np.add(layers_m[:-1], layers_m[1:]) / 2
    return np.array([-np.inf, *middles_m, np.inf])


def _fewest(along_m: Floats, altitudes_m: Floats, turns: Ints) -> tuple[Ints, Ints]:
    """Return the place and the level of each waypoint."""
    costs, before = np.full(altitudes_m.shape, np.inf), np.full(altitudes_m.shape, -1)
    middle = len(_LEVELS) // 2
    costs[0, middle] = 0
    _join(along_m, altitudes_m, turns, costs, before)
    path = [(len(along_m) - 1) * len(_LEVELS) + middle]
    while (earlier := before.flat[path[-1]]) >= 0:
        path.append(earlier)
    return np.divmod(np.array(path[::-1]), len(_LEVELS))


@compiled
def _join(along_m: Floats, altitudes_m: Floats, turns: Ints, costs: Floats, before: Ints) -> None:
    """Find the cheapest way to each place and level. The whole part of a cost counts its legs."""
    levels, first = altitudes_m.shape[1], 0
    for turn in turns:
        fewest = np.inf  # The legs that reach this turn, as far as is known.
        tail = first
        while tail < turn:
            furthest = tail
            for level in range(levels):
                if np.floor(costs[tail, level]) + 1 <= fewest and costs[tail, level] < np.inf:
                    head = _fan_out(along_m, altitudes_m, tail, level, turn, costs, before)
                    furthest = max(furthest, head)
            for level in range(levels):
                fewest = min(fewest, np.floor(costs[turn, level]))
            tail += max((furthest - tail) // _TAILS_A_LEG, 1)
        first = turn


@compiled
def _fan_out(
    along_m: Floats,
    altitudes_m: Floats,
    tail: int,
    level: int,
    turn: int,
    costs: Floats,
    before: Ints,
) -> int:
    """Try every leg from one place and level, and return the furthest place that one reaches.

    With each place that is passed, fewer slopes stay in the band.
    """
    levels, furthest = altitudes_m.shape[1], tail
    from_m, least, most = altitudes_m[tail, level], -np.inf, np.inf
    for head in range(tail + 1, turn + 1):
        run_m = max(along_m[head] - along_m[tail], _FUZZ_M)
        least = max(least, (altitudes_m[head, 0] - from_m - _FUZZ_M) / run_m)
        most = min(most, (altitudes_m[head, levels - 1] - from_m + _FUZZ_M) / run_m)
        if least > most:
            break
        base = costs[tail, level] + (2 if run_m < _SHORTEST_LEG_M else 1)
        for other in range(levels):
            rise_m = altitudes_m[head, other] - from_m
            if least * run_m <= rise_m <= most * run_m:
                furthest = head
                off_m = abs(altitudes_m[head, other] - altitudes_m[head, levels // 2])
                cost = base + _PER_METRE * (abs(rise_m) + off_m)
                if cost < costs[head, other]:
                    costs[head, other], before[head, other] = cost, tail * levels + level
    return furthest
