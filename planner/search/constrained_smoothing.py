"""Smoothing where a leg's cost is more than its length on the map: hills, outages, handovers.

It is the search of `smoothing.py` over the labels of `label_setting.py`. The route may also turn at
the corners of weak cells and of its stations' coverage, and anywhere on its own line. The verifier
measures the result of each pass, and one that breaks a constraint or costs more is dropped.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.airspace.airspace import Airspace
from planner.common.compiling import compiled
from planner.maps.precision import Floats, Ints, Mask
from planner.routes.track import Track
from planner.search.cell_table import WEAK, CellTable, cell_at, cross, crossing_room, serve
from planner.search.constrained import LEAST_HANDOVER_COST_M, OUTAGE_ROUNDING_M
from planner.search.label_setting import (
    COST,
    EARLIER,
    NODE,
    OUTAGE,
    Labels,
    accept,
    cheapest,
    draft,
    hand_over,
    is_hopeless,
    offer,
)
from planner.search.padded_grid import CLOSED, OPEN
from planner.search.primitives import (
    EXHAUSTED,
    FOUND,
    FULL,
    PAUSED,
    Array,
    Bytes,
    inlined,
    pop,
    push,
    signed,
)
from planner.search.smoothing import Corridor, Rules, Smoother, is_clear, is_taut

_TURN_COST = 0.01  # In cells.
_LABELS_A_PLACE = 6  # No more are taken at one place, which bounds the work.
_LABELS_PER_CALL = 200
# Clipping an open cell does not end an outage: that takes this far, or a quarter of a cell.
_RECONNECT_M = 0.25
# Over terrain, legs are measured here from the ground under the blocks' centres alone. That is not
# exact, so a new leg may use only this share of the allowed outage.
_TERRAIN_SHARE = 0.99

# The verifier's cost of a polyline, which is infinite if it breaks a constraint, and its track.
CostOf = Callable[[Floats], tuple[float, Track]]


class _Terms(NamedTuple):
    """What a leg is measured by. `ground_m` is under the blocks' centres, and empty if flat."""

    ground_m: Floats
    kappa: int
    cell_size_m: float
    max_outage_m: float
    new_outage_m: float
    is_open: Bytes


class ConstrainedSmoother(Smoother):
    """Smooths routes in an `airspace`, whose cells are in a `table`."""

    def __init__(
        self,
        airspace: Airspace,
        table: CellTable,
        cost_of: CostOf,
        max_outage_m: float,
        handover_cost_m: float | None,
    ) -> None:
        kinds = table.kinds.reshape(-1, table.rows, table.columns)
        super().__init__(airspace, kinds)
        self._pairs //= 2
        self._cost_of, self._cost_m = cost_of, 0.0
        if handover_cost_m is None:
            table = table._replace(serving=np.zeros((1, 0), np.uint64))
        else:
            self._cost_m = max(handover_cost_m, LEAST_HANDOVER_COST_M)
        ground_m, allowed_m = airspace.ground_m, max_outage_m + OUTAGE_ROUNDING_M
        self._table = table
        self._terms = _Terms(
            np.empty((0, 0)) if ground_m is None else ground_m,
            airspace.options.kappa,
            self._size_m,
            allowed_m,
            allowed_m * (1.0 if ground_m is None else _TERRAIN_SHARE),
            (kinds == OPEN).view(np.uint8) if max_outage_m else kinds,
        )

    def _improved(self, points: Floats, radius: int, reach: float, pairs: int) -> Floats:
        cost_m, track = self._cost_of(points)
        closed = partial(self._closed_masks, track)
        corridor = self._corridor(points, radius, reach, pairs, closed, track.points)
        start = tuple((corridor.places[corridor.start] * (self._size_m, 1, 1)).tolist())
        serving = self._table.serving
        stations = serving[cell_at(self._table, start) if serving.size else 0]
        room = crossing_room(self._table)
        profile = np.empty((len(room[0]), 2))
        rules = self._cells, self._floors, self._rules, corridor, self._table, self._terms
        take = partial(_take_labels, *rules, *room, profile)
        places = len(corridor.places)
        found = cheapest(take, places, corridor.start, stations, self._cost_m, places + 2)
        if found is None:
            return points
        better: Floats = corridor.points[found[0]]
        return better if self._cost_of(better)[0] <= cost_m else points

    def _closed_masks(self, track: Track, cells: Ints, along: Floats) -> Iterator[Mask]:
        """Yield, for each kind of border that the route may turn round, the cells beyond it."""
        table = self._table
        kinds = table.kinds[cells]
        yield kinds == CLOSED
        if (kinds == WEAK).any():
            yield kinds != OPEN
        if not table.serving.size:
            return
        places = self._places(track.points)
        crossed = [cell_at(table, (up * self._size_m, *flat)) for up, *flat in places.tolist()]
        is_open = table.kinds[crossed] == OPEN
        bits = np.where(is_open[:, None], table.serving[crossed], ~np.uint64(0))
        # The stations that could serve each stretch between handovers, and each tile's stretch.
        lasting = np.bitwise_and.reduceat(bits, np.append(0, track.handovers))
        flown = np.cumsum(np.linalg.norm(np.diff(places[:, 1:], axis=0), axis=1))
        stretch = np.searchsorted(flown[track.handovers - 1], along)
        for shift in (-1, 0, 1):
            each = np.clip(stretch + shift, 0, len(lasting) - 1)
            is_served = (table.serving[cells] & lasting[each]).any(axis=3)
            yield (kinds == CLOSED) | ((kinds == OPEN) & ~is_served)


@compiled
def _take_labels(
    cells: Bytes,
    floors: Floats,
    rules: Rules,
    corridor: Corridor,
    table: CellTable,
    terms: _Terms,
    crossed: Ints,
    shares: Floats,
    profile: Floats,
    labels: Labels,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    places, size_m, (strict, graze, _, _) = corridor.places, terms.cell_size_m, rules
    for _ in range(_LABELS_PER_CALL):
        if size[0] == 0:
            return EXHAUSTED
        if max(size[0] - len(keys), labels.counts[0] - len(labels.links)) + len(places) + 2 > 0:
            return FULL
        label = pop(keys, items, size)
        tail = signed(labels.links[label, NODE])
        if tail == corridor.goal:
            labels.counts[1] = label
            return FOUND
        if _is_crowded(labels, tail) or not accept(labels, label):
            continue
        first, last = max(tail - corridor.window, 0), min(tail + corridor.window, len(places) - 1)
        # One place more than the window: the route's own next turn, which needs no margins.
        for candidate in range(first, last + 2):
            is_own = candidate > last
            head = corridor.following[tail] if is_own else candidate
            if head < 0 or not (is_own or is_taut(corridor, rules, tail, head)):
                continue
            least_m = _chord_m(terms, places[tail], places[head])
            if is_hopeless(labels, draft(labels, label, head, least_m, 0.0)) or not (
                is_own or is_clear(cells, floors, places[tail], places[head], strict, graze)
            ):
                continue
            leg_m = _measure(terms, places[tail], places[head], profile)
            new = draft(
                labels, label, head, leg_m + _TURN_COST * size_m, labels.metres[label, OUTAGE]
            )
            if terms.max_outage_m > OUTAGE_ROUNDING_M or labels.stations.shape[1]:
                tail_at = places[tail, 0] * size_m, places[tail, 1], places[tail, 2]
                head_at = places[head, 0] * size_m, places[head, 1], places[head, 2]
                count = cross(table, tail_at, head_at, crossed, shares)
                longest_m = _follow(table, terms, crossed, shares, count, profile, labels, new)
                if longest_m > (terms.max_outage_m if is_own else terms.new_outage_m):
                    continue
                # A leg that meets no weak cell keeps its margin from them too.
                if not (is_own or longest_m or terms.max_outage_m <= OUTAGE_ROUNDING_M) and not (
                    is_clear(terms.is_open, floors, places[tail], places[head], strict, graze)
                ):
                    continue
            if offer(labels, new):
                estimate_m = _chord_m(terms, places[head], places[corridor.goal])
                push(keys, items, size, labels.metres[new, COST] + estimate_m, new)
    return PAUSED


@inlined
def _is_crowded(labels: Labels, node: int) -> bool:
    taken, label = 0, labels.at_node[node, 0]
    while label:
        taken, label = taken + 1, labels.links[label, EARLIER]
    return taken >= _LABELS_A_PLACE


@inlined
def _follow(
    table: CellTable,
    terms: _Terms,
    crossed: Ints,
    shares: Floats,
    count: int,
    profile: Floats,
    labels: Labels,
    label: int,
) -> float:
    """Take a label through the cells of a leg. Return the longest outage that the leg adds to."""
    outage_m, longest_m, open_m, flown_m, piece = labels.metres[label, OUTAGE], 0.0, 0.0, 0.0, 1
    for index in range(count):
        while profile[piece, 0] < shares[index]:
            piece += 1
        part = (profile[piece, 0] - shares[index]) / (profile[piece, 0] - profile[piece - 1, 0])
        leave_m = profile[piece, 1] - part * (profile[piece, 1] - profile[piece - 1, 1])
        length_m, flown_m = leave_m - flown_m, leave_m
        hand_over(labels, label, serve(table, crossed[index], labels.stations, label))
        if table.kinds[crossed[index]] == WEAK:
            outage_m, open_m = outage_m + length_m, 0.0
            longest_m = max(longest_m, outage_m)
        elif outage_m:
            open_m += length_m
            is_over = open_m >= min(_RECONNECT_M, terms.cell_size_m / 4)
            outage_m = 0.0 if is_over else outage_m + length_m
    labels.metres[label, OUTAGE] = outage_m
    return longest_m


@inlined
def _measure(terms: _Terms, tail: Floats, head: Floats, profile: Floats) -> float:
    """Return a leg's length along the ground. `profile` gets its pieces' last shares and metres."""
    up, north, east = head[0] - tail[0], head[1] - tail[1], head[2] - tail[2]
    axis = 1 if abs(north) > abs(east) else 2
    first, change = (tail[axis] - 1) / terms.kappa - 0.5, (head[axis] - tail[axis]) / terms.kappa
    # The pieces end where the leg passes the blocks' centres.
    to_next = (np.floor(first) + 1 - first) if change > 0 else (first + 1 - np.ceil(first))
    level_m = math.sqrt(north**2 + east**2) * terms.cell_size_m
    ground_m, piece = _ground_m(terms, tail[1], tail[2]), 0
    profile[0, 0] = profile[0, 1] = 0.0
    while profile[piece, 0] < 1:
        share = min((to_next + piece) / abs(change), 1.0) if len(terms.ground_m) else 1.0
        part = share - profile[piece, 0]
        next_m = _ground_m(terms, tail[1] + share * north, tail[2] + share * east)
        climb_m, ground_m = next_m - ground_m + part * up * terms.cell_size_m, next_m
        profile[piece + 1, 0] = share
        profile[piece + 1, 1] = profile[piece, 1] + math.sqrt((part * level_m) ** 2 + climb_m**2)
        piece += 1
    return float(profile[piece, 1])


@inlined
def _chord_m(terms: _Terms, tail: Floats, head: Floats) -> float:
    """Return the straight distance in space between two places."""
    climb_m = _ground_m(terms, head[1], head[2]) - _ground_m(terms, tail[1], tail[2])
    up = head[0] - tail[0] + climb_m / terms.cell_size_m
    return (
        math.sqrt(up**2 + (head[1] - tail[1]) ** 2 + (head[2] - tail[2]) ** 2) * terms.cell_size_m
    )


@inlined
def _ground_m(terms: _Terms, row: float, column: float) -> float:
    """Return the ground between the four nearest centres, of which some may lie in a void."""
    rows, columns = terms.ground_m.shape
    if not rows:
        return 0.0
    row = min(max((row - 1) / terms.kappa - 0.5, 0.0), rows - 1.0)
    column = min(max((column - 1) / terms.kappa - 0.5, 0.0), columns - 1.0)
    total = weights = 0.0
    for j in range(int(row), min(int(row) + 2, rows)):
        for i in range(int(column), min(int(column) + 2, columns)):
            if not math.isnan(terms.ground_m[j, i]):
                weight = (1 - abs(row - j)) * (1 - abs(column - i))
                total, weights = total + weight * terms.ground_m[j, i], weights + weight
    return total / weights if weights else 0.0
