"""The corners near a route at which a shorter one might turn."""

import numpy as np

from planner.maps.precision import Floats, Ints
from planner.search.board import CLOSED
from planner.search.kernels import Bytes

_TILE = 4


def corners_near(
    cells: Bytes, points: Floats, layers: Ints, radius: int, margin: float, strict: bool
) -> tuple[Ints, Floats, Ints, Floats]:
    """Find the convex corners of closed cells within about `radius` cells of a polyline.

    `points` are rows and columns, and `layers` the layer of each. For every corner, return its
    layer, its row and column moved `margin` into the open, its slant (1 if its closed cell lies
    north-east or south-west, else -1; 0 at a pinch), and how far along the polyline it lies.
    """
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    samples = np.linspace(0, along[-1], int(along[-1] / _TILE) + 2)
    sampled = np.column_stack([np.interp(samples, along, axis) for axis in (layers, *points.T)])
    tiles, nearest = _tiles_near(cells.shape, sampled, radius)

    # Each tile's corners need one more row and column of cells, to the south and west.
    span = np.arange(_TILE + 1)
    rows = np.minimum(tiles[:, 1:2] * _TILE + span, cells.shape[1] - 1)
    columns = np.minimum(tiles[:, 2:3] * _TILE + span, cells.shape[2] - 1)
    closed = cells[tiles[:, 0, None, None], rows[:, :, None], columns[:, None, :]] == CLOSED
    around = closed[:, :-1, :-1], closed[:, :-1, 1:], closed[:, 1:, :-1], closed[:, 1:, 1:]
    south_west, south_east, north_west, north_east = (part.view(np.uint8) for part in around)
    pattern = south_west + 2 * south_east + 4 * north_west + 8 * north_east

    # For each pattern of closed cells: which way the open side lies, and the slant.
    kinds = [(1, 1, 1, 1), (2, 1, -1, -1), (4, -1, 1, -1), (8, -1, -1, 1)]
    if not strict:
        # Between two closed cells that meet at a corner, the only way is exactly through it.
        kinds += [(6, 1, 1, 0), (6, -1, -1, 0), (9, 1, -1, 0), (9, -1, 1, 0)]
    table = np.array(kinds)
    tile, j, i = np.nonzero(np.isin(np.arange(16), table[:, 0])[pattern])
    which, kind = np.nonzero(pattern[tile, j, i][:, None] == table[:, 0])
    tile = tile[which]
    corners = tiles[tile, 1:] * _TILE + np.column_stack([j, i])[which] + 1
    places = corners + margin * table[kind, 1:3]
    return tiles[tile, 0], places, table[kind, 3], samples[nearest[tile]]


def _tiles_near(shape: tuple[int, ...], sampled: Floats, radius: int) -> tuple[Ints, Ints]:
    """Return the tiles near samples, as layer, row and column, and each one's nearest sample."""
    reach = -(-radius // _TILE)
    counts = np.array([shape[0], -(-shape[1] // _TILE), -(-shape[2] // _TILE)])
    offsets = np.indices((3 if shape[0] > 1 else 1, 2 * reach + 1, 2 * reach + 1)).reshape(3, -1).T
    offsets = offsets - (int(shape[0] > 1), reach, reach)
    distances = np.hypot(offsets[:, 1], offsets[:, 2])
    offsets = offsets[np.argsort(distances)[: np.count_nonzero(distances <= reach + 0.5)]]
    own = np.column_stack([np.rint(sampled[:, 0]), sampled[:, 1:] // _TILE]).astype(np.int64)
    tiles = (offsets[:, None] + own).reshape(-1, 3)
    keys, first = np.unique(
        np.ravel_multi_index(tuple(tiles.T), tuple(counts), mode="clip"), return_index=True
    )
    return np.column_stack(np.unravel_index(keys, tuple(counts))), first % len(own)
