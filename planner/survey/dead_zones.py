"""Which cells a measured loss of service closes."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from planner.maps.precision import Floats, Mask
from planner.survey.model import REACH_STRETCH

# Cells this near to a dead track are closed whatever else was measured there.
MARGIN_M = 10
# Heights that differ by less than this are one flight level.
LEVEL_M = 5


class DeadZones:
    """The dead tracks `dead_m` among the samples at `served_m`, both as [point, xyz]."""

    def __init__(
        self, dead_m: Floats, served_m: Floats, heights_m: Sequence[float], reach_m: float
    ) -> None:
        self._dead_m = dead_m
        self._served_m = served_m
        self._heights_m = np.array(heights_m)
        self._reach_m = reach_m

    def closes(self, layer: int, centres_m: Floats, cell_size_m: float) -> Mask:
        """Mark the closed ones among a layer's cells, given by their centres as [cell, xy].

        A dead zone is taken to go on until half-way to where there was service.
        """
        is_closed = np.zeros(len(centres_m), bool)
        margin_m = MARGIN_M + cell_size_m / math.sqrt(2)
        dead_m = self._dead_m[self._bears_on(layer)]
        levels = np.abs(dead_m[:, 2] - self._heights_m[layer]) // LEVEL_M
        served_levels = np.abs(self._served_m[:, 2] - self._heights_m[layer]) // LEVEL_M
        for level in np.unique(levels):
            to_dead_m = _distances(
                dead_m[levels == level], centres_m, max(self._reach_m, margin_m) + cell_size_m
            )
            near = np.flatnonzero(np.isfinite(to_dead_m))
            # Service at a height farther from the layer than the failure does not outweigh it.
            to_served_m = _distances(self._served_m[served_levels <= level], centres_m[near])
            is_closed[near] |= to_dead_m[near] <= np.maximum(to_served_m, margin_m)
        return is_closed

    def _bears_on(self, layer: int) -> Mask:
        """Mark the dead points that close cells in a layer."""
        heights_m, dead_z_m = self._heights_m, self._dead_m[:, 2]
        rise_m = np.abs(dead_z_m - heights_m[layer])
        # A route that climbs from one layer to the next must not slip through between them.
        is_between = (dead_z_m > heights_m[0]) & (dead_z_m < heights_m[-1])
        beside_m = heights_m[max(layer - 1, 0) : layer + 2]
        is_nearest = rise_m <= np.abs(dead_z_m[:, None] - beside_m).min(axis=1)
        is_sure = (rise_m < LEVEL_M) | (is_between & is_nearest)
        doubtful = np.flatnonzero(~is_sure & (rise_m <= self._reach_m / REACH_STRETCH))
        if len(doubtful):
            is_level = np.abs(self._served_m[:, 2] - heights_m[layer]) <= LEVEL_M
            to_served_m = _distances(self._served_m[is_level], self._dead_m[doubtful, :2])
            is_sure[doubtful] = to_served_m > rise_m[doubtful] * REACH_STRETCH
        return np.asarray(is_sure)


def _distances(points_m: Floats, to_m: Floats, within_m: float = math.inf) -> Floats:
    """Return the ground distance from each of `to_m` to the nearest point, or infinity."""
    away_m: Floats = KDTree(points_m[:, :2]).query(to_m, distance_upper_bound=within_m)[0]
    return away_m
