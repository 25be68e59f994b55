"""`limit`: the highest threshold at which a route exists."""

from functools import cached_property
from typing import Unpack

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.airspace.shaping import Shaping, ShapingOptions
from planner.maps.precision import Signal, decimal
from planner.maps.radio_map import RadioMap, atlas_of
from planner.planning.ends import Point, place_ends
from planner.planning.wishes import Wishes
from planner.search.board import Board


def limit(
    radio_map: RadioMap,
    start: Point,
    goal: Point,
    *,
    kappa: int = 1,
    latlon: bool = False,
    max_outage_m: float = 0.0,
    **shaping: Unpack[ShapingOptions],
) -> float | None:
    """Return the highest threshold at which `plan` finds a route, or None if none does."""
    atlas = atlas_of(radio_map)
    points = {"The start": start, "The goal": goal}
    airspace, ends = place_ends(atlas, Shaping.of(atlas, shaping, kappa), points, latlon=latlon)
    Wishes(max_outage_m=max_outage_m).check(airspace)
    return Limits(airspace).between(ends[0], ends[1], max_outage_m)


class Limits:
    """Limits between any ends in one airspace. It holds one float a block."""

    def __init__(self, airspace: Airspace) -> None:
        self.board = Board(airspace)

    @cached_property
    def levels(self) -> Signal:
        """Every block's level, in the board."""
        return self.board.levels()

    def between(self, start: Position, goal: Position, max_outage_m: float = 0.0) -> float | None:
        """Return the limit."""
        from planner.search.flood import highest_level

        board, levels = self.board, self.levels
        first, last = (board.airspace.blocks.node_at(end) for end in (start, goal))
        without_gaps = highest_level(board, levels, first, last)
        if without_gaps is None or not max_outage_m:
            return without_gaps
        from planner.search.gap_search import search_with_gaps

        # A higher threshold only lengthens gaps, so bisect among the map's own values.
        highest = min(levels[board.index(first)], levels[board.index(last)])
        lowest = board.airspace.lowest_open(without_gaps)
        values = np.unique(levels[(levels >= lowest) & (levels <= highest)])
        while len(values) > 1:
            half = len(values) // 2
            nodes = search_with_gaps(board, levels, values[half], first, last, max_outage_m)
            values = values[:half] if nodes is None else values[half:]
        return decimal(values[0])
