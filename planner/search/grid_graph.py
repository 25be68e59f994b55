"""The graph at one threshold, held as one byte a block, and the shortest routes in it."""

import math
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Node, Position
from planner.common import progress
from planner.common.parallel import stop_if_ended
from planner.maps.precision import Floats, Ints, Mask, Signal
from planner.search.padded_grid import CLOSED, OPEN, PaddedGrid, is_speckled
from planner.verifier.inspection import inspect
from planner.verifier.line import measured

if TYPE_CHECKING:
    from planner.search.a_star import AStarSearch
    from planner.search.jump_points import Bitmaps, JumpSearch
    from planner.search.primitives import Array, Bytes
    from planner.search.uniform_a_star import UniformSearch

Ends = tuple[Position, Position]

# On smaller maps, going through every cell takes too little time to be worth avoiding.
_MIN_POINTS_TO_PROBE = 20_000_000
_MAX_POINTS_FOR_COMPONENTS = 200_000_000  # At 4 bytes each.
_NEXT_AXIS = np.array([1, 2, 0])


class GridGraph:
    """The open blocks of an airspace. The steps between them are implied, and never listed.

    The map is read unless `max_thresholds`, from `PaddedGrid`, or `cells`, the graph of the same
    airspace at κ = 1, already tells what is open. Several threads may search at once.
    """

    def __init__(
        self,
        airspace: Airspace,
        threshold: float,
        *,
        max_thresholds: Signal | None = None,
        cells: "GridGraph | None" = None,
    ) -> None:
        self.airspace, self.threshold = airspace, threshold
        self.padded = PaddedGrid(airspace)
        # The padded grid's array: nonzero where a block is open, whatever searches have run.
        self.marks = np.zeros(math.prod(self.padded.shape), np.uint8)
        self._threads = threading.local()
        self._threads.own = self._first_searches = _Searches(self, self.marks)
        self._has_failed = False
        if max_thresholds is not None:
            np.greater_equal(
                max_thresholds, airspace.lowest_open(threshold), out=self.marks.view(bool)
            )
        elif cells is not None:
            self.is_open[...] = True
            for blocks, layer in zip(self.is_open, cells.is_open, strict=True):
                for rows in airspace.map_data.bands():
                    airspace.blocks.lower_to_weakest(blocks, layer[rows], rows.start)
        else:
            airspace.open_blocks(threshold, self.is_open)

    @property
    def is_open(self) -> Mask:
        """Which blocks are open, as [layer, row, column]. A search invalidates the array."""
        self._first_searches.clear()
        return self.padded.inside(self.marks).view(bool)

    @cached_property
    def points(self) -> int:
        """The number of open blocks."""
        return int(np.count_nonzero(self.marks))

    @cached_property
    def bitmaps(self) -> "Bitmaps | None":
        """The bitmaps for jumps along a layer of equal blocks, or None if it is too speckled."""
        from planner.search.jump_points import bitmaps_of

        if is_speckled(self.marks.reshape(self.padded.shape[1:])):
            return None
        return bitmaps_of(self.marks, self.padded.width, self.airspace.options.corner_cutting)

    def has(self, node: Node) -> bool:
        """Tell whether a block is open."""
        return bool(self.marks[self.padded.index(node)] != CLOSED)

    def shortest(self, start: Position, goal: Position) -> Floats | None:
        """Return a shortest route's start, turns and goal as rows of x, y and height, or None."""
        return self.all_shortest([(start, goal)])[0]

    def all_shortest(self, pairs: Sequence[Ends]) -> list[Floats | None]:
        """Return `shortest` for each of some pairs."""
        node_at, index = self.airspace.blocks.node_at, self.padded.index
        with progress.task("Searching") as advance:
            found = [
                self._path(index(node_at(start)), index(node_at(goal)), advance)
                for start, goal in pairs
            ]
        joined = [
            (ends, cells) for ends, cells in zip(pairs, found, strict=True) if cells is not None
        ]
        if not joined:
            return [None] * len(pairs)
        ends, paths = zip(*joined, strict=True)
        nodes = self.padded.nodes(np.concatenate(paths))
        lines = iter(self._polylines(ends, nodes, np.array(list(map(len, paths)))))
        return [None if cells is None else next(lines) for cells in found]

    def polyline(self, start: Position, nodes: Ints, goal: Position) -> Floats:
        """Return the start, turns and goal of a route through rows of layer, row and column."""
        return self._polylines([(start, goal)], nodes, np.array([len(nodes)]))[0]

    def length_m(self, points: Floats) -> float:
        """Return the length of a polyline, along the ground."""
        return measured(self.airspace.map_data, self.airspace.options.kappa, points).length_m

    def reachable(self, node: Node) -> Mask:
        """Return the blocks that have a route to `node`, as [layer, row, column]."""
        searches = self._searches()
        searches.clear()
        if self.has(node):
            with progress.task("Searching") as advance:
                searches.mark_reachable(self.padded.index(node), advance)
        return self.padded.inside(searches.marks) > OPEN

    def _path(self, start: int, goal: int, advance: Callable[[float], None]) -> Ints | None:
        """Return indices along a shortest route, among them its ends and turns, or None."""
        stop_if_ended()
        if self.marks[start] == CLOSED or self.marks[goal] == CLOSED:
            return None
        # Once one search has gone through a whole component in vain, no other needs to.
        if self._has_failed and self._components[start] != self._components[goal]:
            return None
        cells = self._searches().route(start, goal, advance)
        self._has_failed |= cells is None and len(self.marks) <= _MAX_POINTS_FOR_COMPONENTS
        return cells

    def _polylines(self, pairs: Sequence[Ends], nodes: Ints, counts: Ints) -> list[Floats]:
        """Return the polylines of routes whose nodes follow each other, `counts` to a route."""
        airspace, grid = self.airspace, self.airspace.map_data.grid
        rounding_m = grid.fuzz * grid.cell_size_m + 1e-12
        goals = np.cumsum(counts + 2) - 1
        starts = goals - counts - 1
        points, is_end = np.empty((goals[-1] + 1, 3)), np.zeros(goals[-1] + 1, bool)
        is_end[starts] = is_end[goals] = True
        points[is_end] = list(chain.from_iterable(pairs))
        points[~is_end] = airspace.blocks.centres(nodes)
        is_kept = np.ones(len(points), bool)
        for ends, centres in ((starts, starts + 1), (goals, goals - 1)):
            is_kept[centres] &= np.abs(points[centres] - points[ends]).max(axis=1) > rounding_m
        for start in starts[counts == 1]:
            # Ends in one block are joined straight, unless that runs along a closed cell's border.
            straight = points[[start, start + 2]]
            seen = inspect(airspace.map_data, airspace.options, self.threshold, straight)
            is_kept[start + 1] &= seen.track.fault.any()
        points, is_end = points[is_kept], is_end[is_kept]
        is_kept = is_end | _is_turn(points, rounding_m)
        points, places = points[is_kept], np.flatnonzero(is_end[is_kept]).tolist()
        return [
            points[start : goal + 1] for start, goal in zip(places[::2], places[1::2], strict=True)
        ]

    @cached_property
    def _components(self) -> "Array":
        from planner.search.components import components

        return components(self.padded, self.marks)[0]

    def _searches(self) -> "_Searches":
        if not hasattr(self._threads, "own"):
            self._threads.own = _Searches(self, None)
        searches: _Searches = self._threads.own
        return searches


class _Searches:
    """One thread's searches, which keep their arrays from one route to the next.

    The thread that made the graph marks the graph's own array, and any other marks a copy.
    """

    def __init__(self, graph: GridGraph, marks: "Bytes | None") -> None:
        self._graph, self._marks = weakref.proxy(graph), marks
        self._marked = slice(0)

    @cached_property
    def marks(self) -> "Bytes":
        return np.minimum(self._graph.marks, OPEN) if self._marks is None else self._marks

    def route(self, start: int, goal: int, advance: Callable[[float], None]) -> Ints | None:
        airspace, points = self._graph.airspace, len(self._graph.marks)
        if airspace.map_data.terrain or not airspace.blocks.is_uniform:
            return self._by_a_star(start, goal, advance)
        search = self._jumps.search if self._graph.bitmaps else self._by_uniform_a_star
        # A goal that is walled in would send the search over the whole map. A short search from
        # the goal finds that out first.
        steps = points // (10_000 if self._graph.bitmaps else 500) + 1
        if points >= _MIN_POINTS_TO_PROBE:
            from planner.search.primitives import EXHAUSTED

            if search(goal, start, advance, steps)[0] == EXHAUSTED:
                return None
        return search(start, goal, advance, None)[1]

    def mark_reachable(self, start: int, advance: Callable[[float], None]) -> None:
        """Mark all that can be reached, by a search for index 0, which is padding."""
        if self._graph.airspace.blocks.is_uniform:
            self._by_uniform_a_star(start, 0, advance, None)
        else:
            self._by_a_star(start, 0, advance)

    def clear(self) -> None:
        if self._marked.stop:
            np.minimum(self.marks[self._marked], OPEN, out=self.marks[self._marked])
            self._marked = slice(0)

    def _by_a_star(self, start: int, goal: int, advance: Callable[[float], None]) -> Ints | None:
        self.clear()
        self._marked = slice(len(self.marks))
        return self._a_star.search(start, goal, advance)

    def _by_uniform_a_star(
        self, start: int, goal: int, advance: Callable[[float], None], max_steps: int | None
    ) -> tuple[int, Ints | None]:
        self.clear()
        self._marked, width = slice(len(self.marks)), self._graph.padded.width
        status, cells = self._uniform.search(start, goal, advance, max_steps)
        if cells is not None:
            # No cell was taken that lies further from the start than the route is long.
            reach = (int(np.abs(np.diff(np.divmod(cells, width))).sum()) + 1) * width
            self._marked = slice(max(start - reach, 0), start + reach)
        return status, cells

    @cached_property
    def _jumps(self) -> "JumpSearch":
        from planner.search.jump_points import JumpSearch

        return JumpSearch(self._graph.bitmaps, self._graph.padded.width)

    @cached_property
    def _uniform(self) -> "UniformSearch":
        from planner.search.uniform_a_star import UniformSearch

        corner_cutting = self._graph.airspace.options.corner_cutting
        return UniformSearch(self.marks, self._graph.padded.width, corner_cutting)

    @cached_property
    def _a_star(self) -> "AStarSearch":
        from planner.search.a_star import AStarSearch

        lowest_open = float(self._graph.airspace.lowest_open(self._graph.threshold))
        return AStarSearch(self._graph.padded, self.marks, lowest_open)


def _is_turn(points: Floats, rounding_m: float) -> Mask:
    """Tell which points lie off the line between their neighbours, or where it doubles back."""
    legs = np.ascontiguousarray((points[1:] - points[:-1]).T)
    before, after = legs[:, :-1], legs[:, 1:]
    cross = before[_NEXT_AXIS] * after - before * after[_NEXT_AXIS]
    chord = before + after
    is_turn = np.ones(len(points), bool)
    is_turn[1:-1] = (cross * cross - rounding_m**2 * chord * chord).sum(axis=0) > 0
    is_turn[1:-1] |= (before * after).sum(axis=0) < 0
    return is_turn
