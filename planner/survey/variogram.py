"""How fast the signal loses its likeness with distance, fitted to the samples."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from planner.maps.precision import Floats, Signal
from planner.survey.samples import Samples, groups

# What one pass measured holds for about this far above and below it.
PASS_DEPTH_M = 1.5

_LONGEST_LAG_M = 150
_LAG_STRETCH = (1, 1, 3)
_MAX_CENTRES = 1500
_MAX_PARTNERS = 200_000
_FULL_BIN_PAIRS = 200
_PRIOR_WEIGHT = 0.1


@dataclass(frozen=True)
class Variogram:
    """Noise, a broad field, and detail that belongs to one pass. Variances are in dB².

    In the broad field, a metre of height counts as `vertical_stretch` metres along the ground.
    """

    nugget_db2: float
    sill_db2: float
    range_m: float
    vertical_stretch: float
    pass_sill_db2: float
    pass_range_m: float

    @property
    def variance_db2(self) -> float:
        """The variance of one sample."""
        return self.nugget_db2 + self.sill_db2 + self.pass_sill_db2

    def covariance(self, across_m2: Signal, up_m: Signal) -> Signal:
        """Return it for distinct samples, from the squared ground distance and the rise, >= 0."""
        broad = np.sqrt(across_m2 + np.square(up_m * self.vertical_stretch)) / -self.range_m
        detail = np.sqrt(across_m2) / -self.pass_range_m - up_m / PASS_DEPTH_M
        # Far below -50, float32 turns subnormal and slow.
        covariance: Signal = self.sill_db2 * np.exp(np.maximum(broad, -50))
        return covariance + self.pass_sill_db2 * np.exp(np.maximum(detail, -50))


# Typical shadowing: the fit starts here, and stays here in whatever the samples do not show.
_PRIOR = Variogram(2, 30, 300, 5, 2, 40)
_LOWEST = Variogram(0.01, 0.01, 10, 0.5, 0.01, 5)
_HIGHEST = Variogram(400, 4000, 3000, 50, 400, 300)


def fit_variogram(samples: Samples) -> Variogram:
    """Fit by weighted least squares to the half squared differences within each station."""
    across_m, up_m, semivariance, pairs = _empirical(samples)
    if pairs.sum() < 30:
        return _PRIOR
    # Short lags decide the kriging weights, so they count for more.
    weights = np.sqrt(np.minimum(pairs, _FULL_BIN_PAIRS) / (10 + np.hypot(across_m, up_m)))
    prior = np.log(astuple(_PRIOR))

    def misfit(logs: Floats) -> Floats:
        model = Variogram(*np.exp(logs))
        expected = model.variance_db2 - model.covariance(across_m**2, up_m)
        errors = weights * np.log(expected / np.maximum(semivariance, _LOWEST.nugget_db2))
        return np.concatenate([errors, _PRIOR_WEIGHT * (logs - prior)])

    bounds = np.log(astuple(_LOWEST)), np.log(astuple(_HIGHEST))
    fitted = np.exp(least_squares(misfit, prior, bounds=bounds).x)
    return Variogram(*(float(f"{value:.3g}") for value in fitted))


def _empirical(samples: Samples) -> list[Floats]:
    """Return the mean ground distance, rise and semivariance of each bin, and its pairs."""
    # A fourth axis keeps the stations apart.
    spread = np.column_stack([samples.points_m * _LAG_STRETCH, samples.station * 1e3])
    order = np.random.default_rng(0).permutation(len(samples))[:_MAX_PARTNERS]
    tree = KDTree(spread[order])
    near = tree.query_ball_point(spread[order[:50]], _LONGEST_LAG_M, return_length=True).mean()
    centres = KDTree(spread[order[: min(_MAX_CENTRES, int(2e6 / near))]])
    found = centres.sparse_distance_matrix(tree, _LONGEST_LAG_M, output_type="ndarray")
    found = found[found["i"] != found["j"]]
    first, second = order[found["i"]], order[found["j"]]
    east_m, north_m, up_m = np.abs(samples.points_m[first] - samples.points_m[second]).T
    across_m = np.hypot(east_m, north_m)
    halves = (samples.signal_dbm[first] - samples.signal_dbm[second]) ** 2 / 2
    group, _ = groups(np.floor(np.sqrt(across_m)) * 100 + np.floor(up_m / 5 + 0.75))
    pairs = np.bincount(group).astype(float)
    return [*(np.bincount(group, values) / pairs for values in (across_m, up_m, halves)), pairs]
