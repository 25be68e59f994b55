"""The limit: the highest threshold at which two ends have a route."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.maps.precision import Signal, decimal
from planner.search.grid_graph import Ends
from planner.search.padded_grid import PaddedGrid

# From this many pairs, one tree of all limits is quicker than a search for each.
_MIN_PAIRS_FOR_TREE = 6
_MAX_POINTS_FOR_TREE = 100_000_000  # At up to 28 bytes each.


class LimitFinder:
    """Finds the limit between any two ends in one airspace. It holds one float a block."""

    def __init__(self, airspace: Airspace, max_outage_m: float = 0.0) -> None:
        self.padded, self.max_outage_m = PaddedGrid(airspace), max_outage_m

    @cached_property
    def max_thresholds(self) -> Signal:
        """Every block's `max_threshold`, in the padded grid."""
        return self.padded.max_thresholds()

    def max_threshold_at(self, end: Position) -> float:
        """Return the `max_threshold` of an end's block."""
        return float(self.max_thresholds[self._index(end)])

    def between(self, start: Position, goal: Position) -> float | None:
        """Return the limit, or None if no threshold gives a route."""
        from planner.search.bottleneck import bottleneck

        first, last = map(self.padded.airspace.blocks.node_at, (start, goal))
        without_gaps = bottleneck(self.padded, self.max_thresholds, first, last)
        if without_gaps is None or not self.max_outage_m:
            return without_gaps
        return self._with_gaps(start, goal, without_gaps)

    def below(self, threshold: float, pairs: Sequence[Ends]) -> list[float | None]:
        """Return the limits of pairs that have no route at `threshold`."""
        padded = self.padded
        is_plain = not (self.max_outage_m or len(padded.uneven[0]))
        fits = math.prod(padded.shape) <= _MAX_POINTS_FOR_TREE
        if not (is_plain and fits and len(pairs) >= _MIN_PAIRS_FOR_TREE):
            return [self.between(*ends) for ends in pairs]
        from planner.search.components import LimitTree

        tree = LimitTree(padded, self.max_thresholds, float(padded.airspace.lowest_open(threshold)))
        return [tree.between(*map(self._index, ends)) for ends in pairs]

    def _with_gaps(self, start: Position, goal: Position, without_gaps: float) -> float:
        """Bisect among the map's own values, since a higher threshold only lengthens gaps."""
        from planner.search.constrained import ConstrainedSearch

        padded, every = self.padded, self.max_thresholds
        highest = min(self.max_threshold_at(start), self.max_threshold_at(goal))
        lowest = padded.airspace.lowest_open(without_gaps)
        parts = every, padded.airspace.uneven_steps.max_thresholds
        values = np.unique(
            np.concatenate([part[(part >= lowest) & (part <= highest)] for part in parts])
        )
        while len(values) > 1:
            half = len(values) // 2
            search = ConstrainedSearch(padded, every, float(values[half]), self.max_outage_m)
            values = values[half:] if search.joins(start, goal) else values[:half]
        return decimal(values[0])

    def _index(self, end: Position) -> int:
        return self.padded.index(self.padded.airspace.blocks.node_at(end))
