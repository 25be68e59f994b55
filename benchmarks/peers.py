"""Test maps, and the same shortest routes by other means."""

import math
from itertools import pairwise, product

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.targets import verdict

THRESHOLD = -85.0


def noise_map(shape, *, speckled=False, seed=0):
    """Return a float32 signal of which 70% passes THRESHOLD: smoothed noise, perhaps speckled."""
    rng = np.random.default_rng(seed)
    field = rng.standard_normal(shape, np.float32)
    ndimage.gaussian_filter(field, 5, output=field)
    field /= field.ravel()[::7].std()
    if speckled:
        for rows in np.array_split(field, 20):
            rows += 0.5 * rng.standard_normal(rows.shape, np.float32)
    field -= np.quantile(field.ravel()[::7], 0.3)
    field *= 5
    field += THRESHOLD
    return field


def hills(side, seed=0):
    """Return float32 ground whose hills are about 100 cells across, with slopes of 2.5 m a cell."""
    coarse = np.random.default_rng(seed).standard_normal((side // 40 + 4,) * 2, np.float32)
    ground = ndimage.zoom(coarse, side / len(coarse), order=3)
    return 1000 + ground * np.float32(2.5 / np.diff(ground[::50]).std())


def report(label, figure, target, is_met):
    """Print a figure beside its target."""
    print(f"{label}: {figure} (target {target}): {verdict(is_met)}")


def far_corners(is_open, *, diagonals=True):
    """Return the cells of the largest component that lie nearest to two opposite corners."""
    labels, _ = ndimage.label(is_open, np.ones((3,) * is_open.ndim) if diagonals else None)
    largest = np.bincount(labels.ravel()[::11])[1:].argmax() + 1
    near = np.argwhere(labels[..., :200, :200] == largest)
    far = np.argwhere(np.flip(labels)[..., :200, :200] == largest)
    last = np.subtract(labels.shape, 1) - far[far.sum(axis=1).argmin()]
    return tuple(near[near.sum(axis=1).argmin()].tolist()), tuple(last.tolist())


def scipy_length(is_open, start, goal, spacing=None, *, corner_cutting=True, ground_m=None):
    """Build the sparse graph of an array of any dimension, and run SciPy's Dijkstra."""
    spacing = spacing or (1,) * is_open.ndim
    index = np.full(is_open.shape, -1, np.int32)
    index[is_open] = np.arange(np.count_nonzero(is_open))
    padded = np.pad(index, 1, constant_values=-1)

    def moved(step):
        return padded[
            tuple(slice(1 + by, 1 + by + n) for by, n in zip(step, index.shape, strict=True))
        ]

    tails, heads, weights = [], [], []
    under = None if ground_m is None else ground_m[is_open].astype(float)
    for step in product((-1, 0, 1), repeat=is_open.ndim):
        if step > (0,) * is_open.ndim:
            needed = [step] if corner_cutting else product(*({0, by} for by in step))
            is_edge = np.logical_and.reduce([is_open, *(moved(each) >= 0 for each in needed)])
            tails.append(index[is_edge])
            heads.append(moved(step)[is_edge])
            weights.append(np.full(len(tails[-1]), math.hypot(*np.multiply(step, spacing))))
            if under is not None:
                weights[-1] = np.hypot(weights[-1], under[heads[-1]] - under[tails[-1]])
    where, nodes = (np.concatenate(tails), np.concatenate(heads)), int(index.max()) + 1
    graph = coo_array((np.concatenate(weights), where), shape=(nodes, nodes)).tocsr()
    del tails, heads, weights, where
    return dijkstra(graph, directed=False, indices=index[start])[index[goal]]


def visibility_length(is_open, start, goal, *, corner_cutting=True):
    """Return the exact shortest any-angle length between two points (x, y), in cells.

    It is Dijkstra over all convex corners, with Shapely deciding who sees whom.
    """
    import shapely

    closed = np.pad(~is_open, 1, constant_values=True)
    around = np.array([closed[:-1, :-1], closed[:-1, 1:], closed[1:, :-1], closed[1:, 1:]])
    is_pinch = (around.sum(axis=0) == 2) & (around[0] == around[3])
    corners = np.argwhere((around.sum(axis=0) == 1) | (is_pinch & corner_cutting))[:, ::-1]
    points = np.concatenate([[start, goal], corners])
    j, i = np.nonzero(is_open)
    free = shapely.union_all(shapely.box(i, j, i + 1, j + 1))
    if not corner_cutting:
        y, x = np.nonzero(is_pinch)
        free = free.difference(
            shapely.union_all(shapely.box(x - 1e-6, y - 1e-6, x + 1e-6, y + 1e-6))
        )
    shapely.prepare(free)
    tails, heads = np.triu_indices(len(points), 1)
    # Shapely is slow, so first drop the legs that have a point well inside a closed cell.
    for share in np.random.default_rng(0).random(100):
        at = points[tails] + share * (points[heads] - points[tails])
        i, j = at.astype(int).T
        is_kept = ~closed[j + 1, i + 1] | (np.abs(at - np.rint(at)) < 1e-6).any(axis=1)
        tails, heads = tails[is_kept], heads[is_kept]
    lengths = np.linalg.norm(points[tails] - points[heads], axis=1)
    graph = coo_array((lengths, (tails, heads)), shape=(len(points),) * 2).tocsr()
    # Then ask it only about the legs of the shortest way, until none of those is blocked.
    while True:
        distances, before = dijkstra(graph, directed=False, indices=0, return_predecessors=True)
        way = [1]
        while before[way[-1]] >= 0:
            way.append(before[way[-1]])
        legs = [leg for leg in pairwise(way) if not free.covers(shapely.LineString(points[[*leg]]))]
        if not legs:
            return distances[1]
        for leg in legs:
            graph[min(leg), max(leg)] = np.inf
