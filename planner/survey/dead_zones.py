"""Dead zones: finding where a log lost service, and which cells that closes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from planner.maps.precision import Floats, Mask
from planner.survey import VERTICAL_REACH_RATIO
from planner.survey.logs.clocks import DAY_S

# Cells this near to a dead track are closed whatever else was measured there.
BUFFER_M = 10
# Heights that differ by less than this count as the same.
SAME_HEIGHT_M = 5

# A run is sustained from this many missed readings, unless it is over within GLITCH_S.
SUSTAINED_READINGS = 5
GLITCH_S = 3
# In a log with few rows, fewer readings do if they last this long or reach this far.
SPARSE_READINGS, SPARSE_S, SPARSE_M = 3, 10, 50


def outage_runs(
    is_served: Mask, is_lost: Mask, has_link: Mask, points_m: Floats, time_s: Floats
) -> Iterator[slice]:
    """Yield each sustained run of rows without service.

    `is_served` marks good readings and `is_lost` rows that show a failure; the other rows are
    blank. `has_link` marks a good SNR. `points_m` is [row, xyz], NaN where unknown.
    """
    served = np.flatnonzero(is_served)
    lost_before = np.concatenate([[0], np.cumsum(is_lost)])
    # If only every fifth row has a reading, five blank rows are one missed reading.
    rows_per_reading = failures_per_reading = 1.0
    if len(served) > 10:
        failures = np.diff(lost_before[served])
        rows_per_reading = float(np.quantile(np.diff(served) - failures, 0.75))
        failures_per_reading = float(np.median(failures)) + 1
    # Such logs may omit a signal that has not changed, so a blank row with a good SNR is fine.
    is_silent = ~is_served & (is_lost | ~has_link if rows_per_reading > 1 else True)
    starts, stops = np.append(0, served + 1), np.append(served, len(is_served))
    is_long = stops - starts >= SPARSE_READINGS
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        silent = start + np.flatnonzero(is_silent[start:stop])
        missed = (lost_before[stop] - lost_before[start]) / failures_per_reading
        if len(silent) > (stop - start) / 2:
            missed = max(missed, len(silent) / (rows_per_reading + failures_per_reading - 1))
        if missed >= SPARSE_READINGS:
            run = slice(int(silent[0]), int(silent[-1]) + 1)
            if _is_sustained(missed, points_m[run], time_s[run]):
                yield run


def clustered(lost_m: Floats, served_m: Floats, within_m: float) -> Mask:
    """Mark the failures that have several other failures about as near as any reading.

    This finds the dead zones of a table whose rows are not in the order of a flight.
    """
    places = np.unique(lost_m, axis=0)
    if len(places) < SUSTAINED_READINGS:
        return np.zeros(len(lost_m), bool)
    to_lost_m = KDTree(places).query(lost_m, [SUSTAINED_READINGS])[0][:, 0]
    to_served_m = KDTree(served_m).query(lost_m)[0]
    return np.asarray(to_lost_m <= np.minimum(to_served_m * 1.5, within_m))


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
        buffer_m = BUFFER_M + cell_size_m / math.sqrt(2)
        dead_m = self._dead_m[self._affects(layer)]
        bands = np.abs(dead_m[:, 2] - self._heights_m[layer]) // SAME_HEIGHT_M
        served_bands = np.abs(self._served_m[:, 2] - self._heights_m[layer]) // SAME_HEIGHT_M
        for band in np.unique(bands):
            to_dead_m = _distances(
                dead_m[bands == band], centres_m, max(self._reach_m, buffer_m) + cell_size_m
            )
            near = np.flatnonzero(np.isfinite(to_dead_m))
            # Only service measured at least as near to the layer's height limits the dead zone.
            to_served_m = _distances(self._served_m[served_bands <= band], centres_m[near])
            is_closed[near] |= to_dead_m[near] <= np.maximum(to_served_m, buffer_m)
        return is_closed

    def _affects(self, layer: int) -> Mask:
        """Mark the dead points that close cells in a layer."""
        heights_m, dead_z_m = self._heights_m, self._dead_m[:, 2]
        rise_m = np.abs(dead_z_m - heights_m[layer])
        # A route that climbs from one layer to the next must not slip through between them.
        is_between = (dead_z_m > heights_m[0]) & (dead_z_m < heights_m[-1])
        beside_m = heights_m[max(layer - 1, 0) : layer + 2]
        is_nearest = rise_m <= np.abs(dead_z_m[:, None] - beside_m).min(axis=1)
        is_sure = (rise_m < SAME_HEIGHT_M) | (is_between & is_nearest)
        doubtful = np.flatnonzero(~is_sure & (rise_m <= self._reach_m / VERTICAL_REACH_RATIO))
        if len(doubtful):
            is_level = np.abs(self._served_m[:, 2] - heights_m[layer]) <= SAME_HEIGHT_M
            to_served_m = _distances(self._served_m[is_level], self._dead_m[doubtful, :2])
            is_sure[doubtful] = to_served_m > rise_m[doubtful] * VERTICAL_REACH_RATIO
        return np.asarray(is_sure)


def _distances(points_m: Floats, to_m: Floats, within_m: float = math.inf) -> Floats:
    """Return the ground distance from each of `to_m` to the nearest point, or infinity."""
    away_m: Floats = KDTree(points_m[:, :2]).query(to_m, distance_upper_bound=within_m)[0]
    return away_m


def _is_sustained(missed: float, points_m: Floats, time_s: Floats) -> bool:
    times, points = time_s[~np.isnan(time_s)], points_m[~np.isnan(points_m).any(axis=1)]
    lasted_s = (times[-1] - times[0]) % DAY_S if len(times) else 0
    reached_m = np.linalg.norm(np.ptp(points, axis=0)) if len(points) else 0
    if lasted_s >= SPARSE_S or reached_m >= SPARSE_M:
        return True
    return missed >= SUSTAINED_READINGS and not 0 < lasted_s < GLITCH_S
