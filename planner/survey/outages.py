"""Telling a measured loss of service from a glitch, and from rows that record other events."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from planner.maps.precision import Floats, Mask

# A run is sustained from this many missed readings, unless it is over within GLITCH_S.
SUSTAINED_READINGS = 5
GLITCH_S = 3
# In a log with few rows, fewer readings do if they last this long or reach this far.
SPARSE_READINGS, SPARSE_S, SPARSE_M = 3, 10, 50

_DAY_S = 86_400


def outage_runs(
    is_served: Mask, is_lost: Mask, has_link: Mask, points_m: Floats, time_s: Floats
) -> Iterator[slice]:
    """Yield each sustained run of rows without service.

    `is_served` marks good readings and `is_lost` rows that show a failure; the other rows are
    blank. `points_m` is [row, xyz], NaN where unknown.
    """
    served = np.flatnonzero(is_served)
    lost_before = np.concatenate([[0], np.cumsum(is_lost)])
    # Many logs put other rows between any two readings, so count in the log's own rhythm.
    rows_a_reading = marks_a_reading = 1.0
    if len(served) > 10:
        marks = np.diff(lost_before[served])
        rows_a_reading = float(np.quantile(np.diff(served) - marks, 0.75))
        marks_a_reading = float(np.median(marks)) + 1
    # Where rows are events, the signal may be left out for as long as it does not change.
    is_silent = ~is_served & (is_lost | ~has_link if rows_a_reading > 1 else True)
    starts, stops = np.append(0, served + 1), np.append(served, len(is_served))
    is_long = stops - starts >= SPARSE_READINGS
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        silent = start + np.flatnonzero(is_silent[start:stop])
        missed = (lost_before[stop] - lost_before[start]) / marks_a_reading
        if len(silent) > (stop - start) / 2:
            missed = max(missed, len(silent) / (rows_a_reading + marks_a_reading - 1))
        if missed >= SPARSE_READINGS:
            run = slice(int(silent[0]), int(silent[-1]) + 1)
            if _is_sustained(missed, points_m[run], time_s[run]):
                yield run


def _is_sustained(missed: float, points_m: Floats, time_s: Floats) -> bool:
    times, points = time_s[~np.isnan(time_s)], points_m[~np.isnan(points_m).any(axis=1)]
    lasted_s = (times[-1] - times[0]) % _DAY_S if len(times) else 0
    reached_m = np.linalg.norm(np.ptp(points, axis=0)) if len(points) else 0
    if lasted_s >= SPARSE_S or reached_m >= SPARSE_M:
        return True
    return missed >= SUSTAINED_READINGS and not 0 < lasted_s < GLITCH_S


def clustered(lost_m: Floats, served_m: Floats, within_m: float) -> Mask:
    """Mark the lost positions that have several like them nearer than any reading.

    This finds the dead zones of a table whose rows are not in the order of a flight.
    """
    places = np.unique(lost_m, axis=0)
    if len(places) < SUSTAINED_READINGS:
        return np.zeros(len(lost_m), bool)
    to_lost_m = KDTree(places).query(lost_m, [SUSTAINED_READINGS])[0][:, 0]
    to_served_m = KDTree(served_m).query(lost_m)[0]
    return np.asarray(to_lost_m <= np.minimum(to_served_m * 1.5, within_m))
