"""The ground under straight legs, as a profile that misses no ridge."""

from typing import NamedTuple

import numpy as np

from planner.common.errors import InputError
from planner.formats.routes.legs import cuts
from planner.maps.precision import Floats, Ints
from planner.maps.terrain import Terrain

MAX_PROFILE_POINTS = 4_000_000

_STRAIGHT_M = 200  # Over this length, a line on the map is straight in any elevation model.
_LEAST_SHARE = 1e-9


class Profile(NamedTuple):
    """Places along legs, in order, from share 0 to share 1 of each. Unknown ground is NaN."""

    leg: Ints
    share: Floats
    ground_m: Floats

    def between(self, tails: Floats, heads: Floats) -> Floats:
        """Return, at each place, rows of numbers that change evenly along each leg."""
        return between(tails[self.leg], heads[self.leg], self.share)


def ground_profile(
    terrain: Terrain, tails: Floats, heads: Floats, error_m: float, step_m: float = _STRAIGHT_M
) -> Profile:
    """Return the ground under legs, whose ends are rows that begin with x and y.

    Straight lines between the places stay within `error_m` of the ground, and are at most `step_m`
    long. The ground bends sharply only on the rows and columns of its samples, and between them it
    is a parabola along any line.
    """
    tails, heads = tails[:, :2], heads[:, :2]
    lengths_m = np.linalg.norm(heads - tails, axis=1)
    _check_size(lengths_m.sum() / min(step_m, terrain.spacing_m))
    counts = np.maximum(np.ceil(lengths_m / step_m), 1).astype(np.int64)
    leg, first = cuts(counts)
    near, far = (
        np.column_stack(terrain.pixels(*between(tails[leg], heads[leg], share).T))
        for share in (first, first + 1 / counts[leg])
    )
    near, far = (np.nan_to_num(each, nan=-1, posinf=-1, neginf=-1) for each in (near, far))

    def ground_at(part: Ints, share: Floats) -> Floats:
        return terrain.surface(*between(near[part], far[part], share).T)

    part, start, stop = squares_crossed(near, far, terrain.samples.shape[::-1])
    ends_m = ground_at(part, start), ground_at(part, stop)
    bulges_m = np.abs(ground_at(part, (start + stop) / 2) - (ends_m[0] + ends_m[1]) / 2)
    pieces = np.maximum(np.ceil(np.sqrt(np.nan_to_num(bulges_m) / error_m)), 1).astype(np.int64)
    _check_size(pieces.sum())
    square, within = cuts(pieces)
    part, share = part[square], start[square] + within * (stop - start)[square]
    # Each leg also needs its last place.
    last = np.flatnonzero(np.diff(leg[part], append=-1))
    part, share = np.insert(part, last + 1, part[last]), np.insert(share, last + 1, 1)
    of_leg = first[part] + share / counts[leg[part]]
    of_leg[last + 1 + np.arange(len(last))] = 1
    return Profile(leg[part], of_leg, ground_at(part, share))


def squares_crossed(
    tails: Floats, heads: Floats, last_lines: tuple[int, ...]
) -> tuple[Ints, Floats, Floats]:
    """Cut legs wherever a coordinate is a whole number from 0 to its one of `last_lines`.

    Return each piece's leg, and the shares of it at which the piece starts and stops, in order.
    """
    legs, shares = [np.arange(len(tails))], [np.zeros(len(tails))]
    for tail, head, last in zip(tails.T, heads.T, last_lines, strict=True):
        low = np.clip(np.floor(np.minimum(tail, head)) + 1, 0, last + 1)
        high = np.clip(np.ceil(np.maximum(tail, head)), 0, last + 1)
        counts = np.maximum(high - low, 0).astype(np.int64)
        leg, within = cuts(counts)
        legs.append(leg)
        shares.append((low[leg] + np.rint(within * counts[leg]) - tail[leg]) / (head - tail)[leg])
    leg, start = np.concatenate(legs), np.concatenate(shares)
    order = np.argsort(2 * leg + start, kind="stable")
    leg, start = leg[order], start[order]
    is_apart = (np.diff(leg, prepend=-1) > 0) | (
        (np.diff(start, prepend=0) > _LEAST_SHARE) & (start < 1 - _LEAST_SHARE)
    )
    leg, start = leg[is_apart], start[is_apart]
    return leg, start, np.where(np.diff(leg, append=-1), 1, np.roll(start, -1))


def between(tails: Floats, heads: Floats, shares: Floats) -> Floats:
    """Return the rows that lie a share of the way from each tail to its head."""
    return np.where(shares[:, None] == 1, heads, tails + shares[:, None] * (heads - tails))


def cut_at_heights(rows: Floats, heights_m: Floats) -> Floats:
    """Add a row wherever a leg passes one of some heights. Rows begin with x, y and height."""
    sides = np.sign(rows[:, 2:3] - heights_m)
    leg, passed = np.nonzero(sides[:-1] * sides[1:] < 0)
    share = (heights_m[passed] - rows[leg, 2]) / (rows[leg + 1, 2] - rows[leg, 2])
    added, order = between(rows[leg], rows[leg + 1], share), np.lexsort((share, leg))
    added[:, 2] = heights_m[passed]
    return np.insert(rows, leg[order] + 1, added[order], axis=0)


def distances_m(points: Floats) -> Floats:
    """Return how far along a polyline each of its points lies."""
    return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())


def without_gaps(values: Floats, default: float = 0.0) -> Floats:
    """Bridge each run of NaN by a straight line. With no value at all, use the default."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.full(len(values), default)
    return np.interp(np.arange(len(values)), known, values[known])


def _check_size(points: float) -> None:
    if points > MAX_PROFILE_POINTS:
        raise InputError(
            f"Following the ground under this route takes more than {MAX_PROFILE_POINTS:,} "
            "points, which is the limit. Take it in parts, or use coarser terrain."
        )
