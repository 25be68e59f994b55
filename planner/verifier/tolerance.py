"""Taking the traces of rounding out of an inspection.

Rounded coordinates move a diagonal off the corner that it touches, into a cell beside it. What is
forgiven is a short length flown in such cells, and never a small depth: a route a millimetre
inside a dead zone, along its border, is in that zone all the way.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from planner.maps.precision import Floats, Ints, Mask
from planner.routes.track import Fault, Track
from planner.verifier.inspection import Inspection

_BOX = np.array(list(product((False, True), repeat=3)))


def without_rounding(seen: Inspection, tolerance_m: float, rounding_m: float) -> Inspection:
    """Count each brief visit as part of the cell before it.

    A visit is brief if it is at most `tolerance_m` long in a closed cell, or shorter than
    `rounding_m` in an open one. Brief visits in a row must be at most `tolerance_m` together.
    """
    track = seen.track
    lengths_m = track.leave_m - track.enter_m
    is_brief = np.where(track.fault == Fault.NONE, lengths_m < rounding_m, lengths_m <= tolerance_m)
    kept = np.flatnonzero(~_in_short_run(track, is_brief, tolerance_m))
    if len(kept):
        borders_m = np.concatenate([[0], track.enter_m[kept[1:]], track.leave_m[-1:]])
        track = replace(only(track, kept), enter_m=borders_m[:-1], leave_m=borders_m[1:])
        seen = replace(seen, track=track, cells=seen.cells[kept])
    return replace(seen, cut_corners_m=_cut_corners_m(seen))


def only(track: Track, entries: Ints) -> Track:
    """Return some of a track's entries."""
    return Track(**{name: values[entries] for name, values in vars(track).items()})


def _in_short_run(track: Track, is_brief: Mask, tolerance_m: float) -> Mask:
    is_short = is_brief.copy()
    for run in track.runs(is_brief):
        is_short[run] = track.length_m(run) <= tolerance_m
    return is_short


def _cut_corners_m(seen: Inspection) -> Floats:
    """Return how far along the route slants past a closed cell, under the strict rule.

    With the brief visits gone, a diagonal that rounding moved to either side is one again.
    """
    if seen.judge.shaping.corner_cutting:
        return np.empty(0)
    moves = np.flatnonzero(np.count_nonzero(np.diff(seen.cells, axis=0), axis=1) > 1)
    before, after = seen.cells[moves, None], seen.cells[moves + 1, None]
    box = np.where(_BOX, after, before)
    move, corner = np.nonzero((box != before).any(axis=2) & (box != after).any(axis=2))
    _, _, fault = seen.judge.judge(box[move, corner])
    return np.unique(seen.track.leave_m[moves[move[fault != Fault.NONE]]])
