"""The route of least length plus handover costs whose every outage is short enough.

It is A* over the labels of `label_setting.py`, for any κ, in 3D and over terrain. An outage is the
length flown in weak blocks, where a step's length is shared among the blocks that it lies in.
Handovers are counted cell by cell, as the verifier counts them, so no one station need serve a
whole block.

Long outages and handovers together give a node very many labels. So a search back from the goal,
which lets outages be any length, first finds a cost that no route from each node can beat. The real
search drops every label that cannot arrive within a budget, which grows until one does arrive.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.airspace.blocks import Position
from planner.common import progress
from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints, Signal
from planner.search.cell_table import (
    WEAK,
    CellTable,
    Place,
    cell_at,
    cell_table_of,
    cross,
    crossing_room,
    kinds_of,
    places_of,
    serve,
)
from planner.search.label_setting import (
    COST,
    NODE,
    OUTAGE,
    Labels,
    accept,
    cheapest,
    draft,
    hand_over,
    offer,
)
from planner.search.padded_grid import CLOSED, OPEN, PaddedGrid
from planner.search.primitives import (
    EXHAUSTED,
    FOUND,
    FULL,
    PAUSED,
    STEPS_PER_CALL,
    TIE_BREAK,
    Array,
    Bytes,
    inlined,
    pop,
    push,
    signed,
)
from planner.search.steps import (
    Steps,
    Target,
    altitude_at,
    estimate_from,
    may_be_uneven,
    place_of,
    step_max_threshold,
    steps_of,
    target_at,
)

# A cost of 0 is raised to this, so that the route with fewer handovers wins a tie.
LEAST_HANDOVER_COST_M = 1e-6
OUTAGE_ROUNDING_M = 1e-7

_ARRIVED = 0  # An index in the padding stands for the goal itself, after the last leg.
_ROOM = 28  # Taking one label makes fewer new ones than this.
_LONG_OUTAGE = 8  # An outage of more blocks than this is searched within a budget.
_FIRST_MARGIN = 0.004  # The share by which the first budget passes the least possible cost.


class _Rules(NamedTuple):
    """The blocks' kinds, and their centres' rows and columns in cells, by padded index.

    If `is_costed` is false, any route will do, and labels are taken by their outage alone. No route
    may cost more than `budget_m`. `least_m` is empty, or has the least cost from each block to the
    goal: the search back from the goal, whose `max_outage_m` is infinite, fills it in.
    """

    kinds: Bytes
    rows: Floats
    columns: Floats
    kappa: int
    lowest_open: float
    max_outage_m: float
    is_costed: bool = True
    budget_m: float = np.inf
    least_m: Floats = np.empty(0)
    goal: Place = (0.0, 0.0, 0.0)


class ConstrainedSearch:
    """Searches at one threshold. Several threads may run them at once.

    A `handover_cost_m` needs a `table` of the cells that lists their stations.
    """

    def __init__(
        self,
        padded: PaddedGrid,
        max_thresholds: Signal,
        lowest_open: float,
        max_outage_m: float,
        handover_cost_m: float | None = None,
        table: CellTable | None = None,
    ) -> None:
        self._padded, self._steps = padded, steps_of(padded)
        kinds = kinds_of(max_thresholds, lowest_open, has_gaps=max_outage_m > 0)
        self._no_stations = cell_table_of(padded, kinds)
        self._table = table or self._no_stations
        self._cost_m = (
            0.0 if handover_cost_m is None else max(handover_cost_m, LEAST_HANDOVER_COST_M)
        )
        size_m, kappa = padded.airspace.map_data.grid.cell_size_m, padded.airspace.options.kappa
        rows, columns = (np.rint(2 * axis / size_m) / 2 + 1 for axis in self._steps[1:3])
        self._rules = _Rules(
            kinds, rows, columns, kappa, float(lowest_open), max_outage_m + OUTAGE_ROUNDING_M
        )
        self._block_m = kappa * size_m

    def joins(self, start: Position, goal: Position) -> bool:
        """Tell whether there is any route. That is far quicker to find than the best."""
        rules = self._rules._replace(is_costed=False)
        return self._run(start, goal, self._no_stations, rules) is not None

    def shortest(self, start: Position, goal: Position) -> Ints | None:
        """Return the nodes of the shortest route, whatever its handovers, or None."""
        if not self.joins(start, goal):
            return None
        found = self._run(start, goal, self._no_stations, self._rules)
        return None if found is None else found[0]

    def best(self, start: Position, goal: Position) -> tuple[Ints, int]:
        """Return the nodes and handovers of the best route between ends that have one."""
        rules, table = self._rules, self._table
        if rules.max_outage_m <= _LONG_OUTAGE * self._block_m:
            found = self._run(start, goal, table, rules)
            assert found is not None
            return found
        least_m = np.full(len(rules.kinds), np.inf)
        rules = rules._replace(least_m=least_m)
        free = rules._replace(max_outage_m=np.inf)
        self._run(goal, start, table, free)
        floor_m = least_m[self._padded.index(self._padded.airspace.blocks.node_at(start))]
        margin_m = _FIRST_MARGIN * floor_m + self._block_m
        while True:
            budget_m = floor_m + margin_m
            self._run(goal, start, table, free._replace(budget_m=budget_m))
            if found := self._run(start, goal, table, rules._replace(budget_m=budget_m)):
                return found
            margin_m *= 4

    def _run(
        self, start: Position, goal: Position, table: CellTable, rules: _Rules
    ) -> tuple[Ints, int] | None:
        padded, airspace = self._padded, self._padded.airspace
        node = airspace.blocks.node_at(start)
        first, last = padded.index(node), padded.index(airspace.blocks.node_at(goal))
        ends = np.array([start, *airspace.blocks.centres(np.array([node])), goal])
        start_at, centre_at, goal_at = map(tuple, places_of(airspace, ends).tolist())
        rules, room = rules._replace(goal=goal_at), crossing_room(table)
        if not rules.kinds[first] == rules.kinds[last] == OPEN:
            return None
        stations, handovers = table.serving[:1].copy(), 0
        if stations.size:
            stations[0] = table.serving[cell_at(table, start_at)]
            handovers = _serve_leg(table, start_at, centre_at, *room, stations, 0)
        target = target_at(padded, self._steps, last)
        if rules.max_outage_m == np.inf and rules.budget_m < np.inf:
            # The search back from the goal must reach every block within the budget.
            target = target._replace(cell=-1)
        take = partial(_take_labels, self._steps, target, rules, table, *room)
        cost_m = self._cost_m if stations.size else 0.0
        with progress.task("Searching"):
            found = cheapest(take, len(rules.kinds), first, stations[0], cost_m, _ROOM)
        return found and (padded.nodes(found[0][:-1]), handovers + found[1])


@compiled
def _take_labels(
    steps: Steps,
    target: Target,
    rules: _Rules,
    table: CellTable,
    cells: Ints,
    shares: Floats,
    labels: Labels,
    keys: Array,
    items: Array,
    size: Ints,
) -> int:
    has_stations, is_free = labels.stations.shape[1] > 0, rules.max_outage_m == np.inf
    for _ in range(STEPS_PER_CALL):
        if size[0] == 0:
            return EXHAUSTED
        if size[0] + _ROOM > len(keys) or labels.counts[0] + _ROOM > len(labels.links):
            return FULL
        label = pop(keys, items, size)
        cell = signed(labels.links[label, NODE])
        if cell == _ARRIVED:
            labels.counts[1] = label
            return FOUND
        if not accept(labels, label):
            continue
        if is_free:
            rules.least_m[cell] = min(rules.least_m[cell], labels.metres[label, COST])
        k, j, i = place_of(steps, cell)
        tail = steps.heights_m[k], rules.rows[j], rules.columns[i]
        tail_m = altitude_at(steps, k, j, i)
        if cell == target.cell:
            new = draft(labels, label, _ARRIVED, 0.0, 0.0)
            if has_stations:
                count = _serve_leg(table, tail, rules.goal, cells, shares, labels.stations, new)
                count += serve(table, cell_at(table, rules.goal), labels.stations, new)
                hand_over(labels, new, count)
            if labels.metres[new, COST] <= rules.budget_m:
                labels.counts[0] += 1
                push(keys, items, size, labels.metres[new, COST], new)
        for move in range(len(steps.moves)):
            other = cell + steps.moves[move, 3]
            if rules.kinds[unsigned(other)] == CLOSED:
                continue
            k2 = k + steps.moves[move, 0]
            j2, i2 = j + steps.moves[move, 1], i + steps.moves[move, 2]
            head_m = altitude_at(steps, k2, j2, i2)
            north_m, east_m = steps.y_m[j2] - steps.y_m[j], steps.x_m[i2] - steps.x_m[i]
            step_m = math.sqrt((head_m - tail_m) ** 2 + north_m**2 + east_m**2)
            outage_m = _outage(steps, rules, cell, j, i, move, labels.metres[label, OUTAGE], step_m)
            if outage_m > rules.max_outage_m or outage_m == np.inf:
                continue
            outage_m *= not is_free
            new = draft(labels, label, other, step_m * rules.is_costed, outage_m)
            if has_stations and rules.kappa == 1:
                hand_over(labels, new, serve(table, other, labels.stations, new))
            elif has_stations:
                head = steps.heights_m[k2], rules.rows[j2], rules.columns[i2]
                count = _serve_leg(table, tail, head, cells, shares, labels.stations, new)
                hand_over(labels, new, count)
            estimate = least_m = estimate_from(target, head_m, j2, i2)
            if len(rules.least_m) and not is_free:
                least_m = rules.least_m[other]
            if labels.metres[new, COST] + least_m <= rules.budget_m and offer(labels, new):
                key = labels.metres[new, COST] + estimate * TIE_BREAK
                push(keys, items, size, key if rules.is_costed else outage_m + key * 1e-6, new)
    return PAUSED


@inlined
def _outage(
    steps: Steps,
    rules: _Rules,
    cell: int,
    row: int,
    column: int,
    move: int,
    outage_m: float,
    step_m: float,
) -> float:
    """Return the outage so far at the end of a step, or infinity if the step cannot be flown."""
    offset, direction = steps.moves[move, 3], steps.moves[move, 4]
    for corner in range(steps.boxes.shape[1]):
        beside = steps.boxes[direction, corner]
        if beside != 0 and beside != offset and rules.kinds[unsigned(cell + beside)] != OPEN:
            return np.inf
    from_weak, to_weak = rules.kinds[unsigned(cell)] == WEAK, rules.kinds[cell + offset] == WEAK
    # The shares of the step at which it leaves one block and enters the other. A slanting step to
    # a smaller block lies in others between the two.
    leaves, enters, by_weak = 0.5, 0.5, from_weak and to_weak
    if rules.kappa > 1 and (row >= len(rules.rows) - 3 or column >= len(rules.columns) - 3):
        leaves, enters = (0.5, 0.5) if steps.moves[move, 0] else (1.0, 0.0)
        for centres, at, by in (
            (rules.rows, row, steps.moves[move, 1]),
            (rules.columns, column, steps.moves[move, 2]),
        ):
            if by:
                border = 1 + rules.kappa * (at - (by < 0))
                share = (border - centres[at]) / (centres[at + by] - centres[at])
                leaves, enters = min(leaves, share), max(enters, share)
        if may_be_uneven(steps, row, column):
            value = step_max_threshold(steps.uneven_keys, steps.uneven_values, cell, direction)
            if value == -np.inf:
                return np.inf
            by_weak |= value < rules.lowest_open
    outage_m += step_m * (from_weak * leaves + by_weak * (enters - leaves))
    if outage_m > rules.max_outage_m:
        return np.inf
    return float((outage_m * by_weak + step_m * (1 - enters)) * to_weak)


@compiled
def _serve_leg(
    table: CellTable,
    tail: Place,
    head: Place,
    cells: Ints,
    shares: Floats,
    stations: Array,
    label: int,
) -> int:
    """Take a label's stations along a leg, and return the handovers needed."""
    handovers = 0
    if tail != head:
        for index in range(cross(table, tail, head, cells, shares)):
            handovers += serve(table, cells[index], stations, label)
    return handovers
