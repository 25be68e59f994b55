"""The legs of a route on the round Earth.

A planned leg is straight in the map's metres. Between two positions in degrees, some programs
take the geodesic and others a line that is straight in degrees. On long legs the three differ.
"""

from collections.abc import Callable

import numpy as np

from planner.maps.crs import ellipsoid, to_latlon, to_metres
from planner.maps.grid import Grid
from planner.maps.precision import Floats, Ints

# Takes rows of latitude and longitude at the legs' two ends, and a share of the way along each.
Curve = Callable[[Floats, Floats, Floats], Floats]

# Dividing legs settles in a few rounds, unless a coordinate system has a seam between datums.
MOST_ROUNDS = 20

# Far finer than any aircraft flies. A leg that grazes a closed corner at a shallow angle turns a
# small shift into a long cut, and `check` must still pass it.
DEGREE_DECIMALS = 12

_TOLERANCE_M = 0.05


def tolerance_m(grid: Grid) -> float:
    """Return the length that `check` puts down to rounding: 5 cm, or a tenth of a small cell."""
    return min(_TOLERANCE_M, grid.cell_size_m / 10)


def bearings_and_lengths(tails: Floats, heads: Floats) -> tuple[Floats, Floats]:
    """Return the bearing in degrees and the length in metres of each leg's geodesic."""
    # pyproj takes an array of one value for a number, which NumPy deprecates, so it gets lists.
    bearings, _, lengths_m = ellipsoid().inv(*tails.T[::-1].tolist(), *heads.T[::-1].tolist())
    return np.array(bearings), np.array(lengths_m)


def moved(tails: Floats, bearings: Floats, lengths_m: Floats) -> Floats:
    """Return the latitudes and longitudes that geodesics from some places lead to."""
    lat, lon = tails.T.tolist()
    lon, lat, _ = ellipsoid().fwd(lon, lat, bearings.tolist(), lengths_m.tolist())
    return np.column_stack([lat, lon])


def geodesic(tails: Floats, heads: Floats, shares: Floats) -> Floats:
    """The shortest way on the WGS 84 ellipsoid, as a `Curve`."""
    bearings, lengths_m = bearings_and_lengths(tails, heads)
    return moved(tails, bearings, shares * lengths_m)


def straight_in_degrees(tails: Floats, heads: Floats, shares: Floats) -> Floats:
    """The line of GeoJSON, the short way round, as a `Curve`."""
    steps = heads - tails
    steps[:, 1] -= 360 * np.round(steps[:, 1] / 360)
    return tails + shares[:, None] * steps


def projected(crs: str, degrees: Floats) -> Floats:
    """Return rows of x and y for rows of latitude and longitude."""
    return np.column_stack(to_metres(crs, degrees[:, 0], degrees[:, 1]))


def in_degrees(crs: str, points: Floats) -> Floats:
    """Return rows of latitude and longitude for rows that begin with x and y."""
    metres = points[:, :2]
    # A shift of datum has no exact inverse, so correct for the error of the way back.
    errors = projected(crs, np.column_stack(to_latlon(crs, *metres.T))) - metres
    return np.column_stack(to_latlon(crs, *(metres - errors).T)).round(DEGREE_DECIMALS) + 0.0


def bends_m(crs: str, degrees: Floats, curve: Curve) -> Floats:
    """Return how far each leg's curve strays from the straight line on the map."""
    ends = projected(crs, degrees)
    bends = np.zeros(len(degrees) - 1)
    # Across the equator a leg bends both ways, and its middle is on the line.
    for share in (0.25, 0.5, 0.75):
        on_curve = projected(crs, curve(degrees[:-1], degrees[1:], np.full(len(bends), share)))
        on_line = ends[:-1] + share * np.diff(ends, axis=0)
        bends = np.maximum(bends, np.linalg.norm(on_curve - on_line, axis=1))
    return bends


def pieces_for(bends: Floats, limit_m: float) -> Ints:
    """Return how many pieces each leg needs, since a bend grows as the length squared."""
    return np.maximum(np.ceil(np.sqrt(bends / limit_m)), 1).astype(np.int64)


def cuts(pieces: Ints) -> tuple[Ints, Floats]:
    """Return the leg, and the share of the way along it, at which each piece begins."""
    leg = np.repeat(np.arange(len(pieces)), pieces)
    return leg, (np.arange(len(leg)) - (np.cumsum(pieces) - pieces)[leg]) / pieces[leg]


def divided(points: Floats, pieces: Ints) -> Floats:
    """Return rows of numbers with each leg cut into equal pieces."""
    leg, share = cuts(pieces)
    return np.vstack([points[leg] + share[:, None] * (points[leg + 1] - points[leg]), points[-1:]])
