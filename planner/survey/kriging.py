"""Local ordinary kriging in three dimensions."""

import numpy as np
from scipy.spatial import KDTree

from planner.maps.grid import spans
from planner.maps.precision import Floats, Ints
from planner.survey.samples import Samples, groups
from planner.survey.variogram import Variogram

# The nearest samples all lie on one track. A few more from a thinned set bring in the next.
NEAR_SAMPLES = 12
WIDE_SAMPLES = 8
_THINNED_BOX_M = (40, 40, 20)

# A sample with this much noise gets no weight, and all systems keep one size.
_IGNORED_DB2 = 1e9
_BATCH = 512  # Small enough for its matrices to stay in the processor's cache.


class Kriging:
    """Estimates the signal from the samples round a place, up to `depth_m` above and below it."""

    def __init__(self, samples: Samples, variogram: Variogram, depth_m: float) -> None:
        self._depth_m = depth_m
        self._samples = samples
        self._variogram = variogram
        is_wide = np.zeros(len(samples), bool)
        shuffled = np.random.default_rng(0).permutation(len(samples))
        boxes = np.floor(samples.points_m[shuffled] / _THINNED_BOX_M)
        is_wide[shuffled[groups(*boxes.T)[1]]] = True
        # Where samples are sparse, the thinned set holds most of them and must give more.
        wide = max(WIDE_SAMPLES, round((NEAR_SAMPLES + WIDE_SAMPLES) * is_wide.mean()))
        sets = (~is_wide, NEAR_SAMPLES), (is_wide, wide)
        self._sets = [
            (KDTree(samples.points_m[members]), members, min(count, len(members)))
            for is_member, count in sets
            if len(members := np.flatnonzero(is_member))
        ]

    def at(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Return the expected signal in dBm, and the variance of a new sample about it."""
        mean_dbm, variance_db2 = np.empty(len(points_m)), np.empty(len(points_m))
        neighbours = np.hstack(
            [
                members[tree.query(points_m, range(1, count + 1))[1]]
                for tree, members, count in self._sets
            ]
        )
        for batch in spans(0, len(points_m), _BATCH):
            mean_dbm[batch], variance_db2[batch] = self._solve(points_m[batch], neighbours[batch])
        return mean_dbm, variance_db2

    def _solve(self, points_m: Floats, neighbours: Ints) -> tuple[Floats, Floats]:
        variogram, count = self._variogram, neighbours.shape[1]
        offsets = self._samples.points_m[neighbours] - points_m[:, None]
        x, y, z = np.ascontiguousarray(np.moveaxis(offsets, 2, 0), np.float32)
        across_m2 = np.square(x[:, :, None] - x[:, None]) + np.square(y[:, :, None] - y[:, None])
        among = variogram.covariance(across_m2, np.abs(z[:, :, None] - z[:, None])).astype(float)
        is_ignored = np.abs(z) > self._depth_m
        among[:, range(count), range(count)] = variogram.variance_db2 + is_ignored * _IGNORED_DB2
        to_point = variogram.covariance(x * x + y * y, np.abs(z)).astype(float)
        solved = np.linalg.solve(among, np.stack([to_point, np.ones_like(to_point)], axis=2))
        simple, even = solved[..., 0], solved[..., 1]
        # The Lagrange multiplier, which makes the weights sum to one.
        multiplier = (1 - simple.sum(axis=1)) / even.sum(axis=1)
        weights = simple + multiplier[:, None] * even
        signal_dbm = self._samples.signal_dbm[neighbours]
        # Weights can be negative, and must not promise more than was ever measured nearby.
        mean_dbm = np.minimum((weights * signal_dbm).sum(axis=1), signal_dbm.max(axis=1))
        variance_db2 = variogram.variance_db2 - (weights * to_point).sum(axis=1) + multiplier
        return mean_dbm, np.maximum(variance_db2, variogram.nugget_db2)
