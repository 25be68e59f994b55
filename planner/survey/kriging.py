"""Estimating the signal between samples: the variogram, kriging and cross-validation.

1. Each station's samples are averaged in small boxes, so that a hover counts no more than a pass.
2. One variogram is fitted by weighted least squares to pairs of samples of the same station.
3. Each station is interpolated by ordinary kriging in 3D, from about 20 samples.
4. The nearest samples vote, by inverse square distance, on which station serves a point. The
   serving signal is the mixture of the stations' estimates by those shares, and its variance
   includes their disagreement. Taking the largest estimate would be optimistic.
5. A cell stores the mixture's mean less a margin, in standard deviations: the normal quantile of
   the confidence, or more if cross-validation calls for more. At a confidence of 0.5 it is 0.
6. Of the stations with a voting sample within reach, the likeliest gets that level. The others get
   their own, but always less.

Cross-validation holds out whole blocks of samples, and uses the variogram fitted to all of them.
"""

from dataclasses import astuple, dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from planner.common import progress
from planner.maps.grid import spans
from planner.maps.precision import Floats, Ints, Mask, Signal
from planner.survey import VERTICAL_REACH_RATIO
from planner.survey.samples import SignalSamples, groups

# What one pass measured holds for about this far above and below it.
PASS_DEPTH_M = 1.5
# The variogram is fitted to pairs up to this far apart, with heights scaled so.
_LONGEST_LAG_M, _LAG_SCALE = 150, (1, 1, 3)
_MAX_CENTRES, _MAX_PARTNERS = 1500, 200_000  # A pair has one sample of each of two random sets.
_FULL_BIN_PAIRS = 200  # A bin of more pairs gets no more weight.
_PRIOR_WEIGHT = 0.1

# The nearest samples all lie on one track. A few more from a thinned set bring in the next.
NEAR_SAMPLES = 12
WIDE_SAMPLES = 8
_THINNED_BOX_M = (40, 40, 20)
# A sample with this much noise gets no weight, and all systems keep one size.
_IGNORED_DB2 = 1e9
_BATCH = 512  # Small enough for its matrices to stay in the processor's cache.

# A station with fewer samples than this is kriged from the samples of all stations.
MIN_STATION_SAMPLES = 30
BOX_M = (5, 5, 2.5)  # Samples are averaged in such boxes.
_REACH_SCALE = (1, 1, VERTICAL_REACH_RATIO)
_VOTERS, _VOTING_REACHES = 24, 1.5  # So many samples vote, from within so many times the reach.
_VOTE_SOFTENING_M = 5  # Added to each distance, so that a very near sample does not decide alone.
_RUNNER_UP_DB = 0.01  # How far the other stations stay below the likeliest.

FOLDS = 5
# Whole blocks are held out: a lone sample is too easy to predict from the next on its track.
FOLD_BLOCK_M = (50, 50, 10)
_MAX_HELD_OUT = 4000
_ENOUGH_HELD_OUT = 50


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
        """Return the covariance of two samples from their distance: across (squared) and up."""
        broad = np.sqrt(across_m2 + np.square(up_m * self.vertical_stretch)) / -self.range_m
        detail = np.sqrt(across_m2) / -self.pass_range_m - up_m / PASS_DEPTH_M
        # Far below -50, float32 turns subnormal and slow.
        covariance: Signal = self.sill_db2 * np.exp(np.maximum(broad, -50))
        return covariance + self.pass_sill_db2 * np.exp(np.maximum(detail, -50))


# Typical shadowing. The fit starts here, and keeps any value that the samples do not determine.
_PRIOR = Variogram(2, 30, 300, 5, 2, 40)
_LOWEST = Variogram(0.01, 0.01, 10, 0.5, 0.01, 5)
_HIGHEST = Variogram(400, 4000, 3000, 50, 400, 300)


def fit_variogram(samples: SignalSamples) -> Variogram:
    """Fit by weighted least squares to the half squared differences within each station."""
    across_m, up_m, semivariance, pairs = _empirical_variogram(samples)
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


class Kriging:
    """Estimates the signal from the samples round a place, up to `depth_m` above and below it."""

    def __init__(self, samples: SignalSamples, variogram: Variogram, depth_m: float) -> None:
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
        found = [each[tree.query(points_m, range(1, n + 1))[1]] for tree, each, n in self._sets]
        neighbours = np.hstack(found)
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


@dataclass(frozen=True)
class Estimate:
    """The serving signal at each of some points, NaN out of reach, and the stations heard there.

    The other arrays have an entry for each pair of a `point` and a `station` heard near it.
    """

    mean_dbm: Floats
    deviation_db: Floats
    point: Ints
    station: Ints
    is_likeliest: Mask
    own_mean_dbm: Floats
    own_deviation_db: Floats

    def stored_dbm(self, margin: float) -> Floats:
        """Return what to store for each pair: the mean less `margin` deviations, to 0.01 dB.

        A map is read by its strongest station, and the largest of several uncertain estimates
        is too high. So the likeliest server gets the serving signal, and the others stay below.
        """
        serving = (self.mean_dbm - margin * self.deviation_db)[self.point].round(2)
        own = self.own_mean_dbm - margin * self.own_deviation_db
        others = np.minimum(own, serving - _RUNNER_UP_DB)
        return np.where(self.is_likeliest, serving, others).round(2)


class SignalModel:
    """Estimates the signal within `reach_m` of the samples, which are averaged in BOX_M."""

    def __init__(self, samples: SignalSamples, variogram: Variogram, reach_m: float) -> None:
        self._samples = samples
        self._variogram = variogram
        self._reach_m = reach_m
        self._tree = KDTree(samples.points_m)
        self._reach_tree = KDTree(samples.points_m * _REACH_SCALE)
        self._own: dict[int, Kriging] = {}
        self._counts = np.bincount(samples.station)

    def at(self, points_m: Floats) -> Estimate:
        """Estimate the signal at [point, xyz]."""
        point, station, share, is_heard = self._shares(points_m)
        own_dbm, own_db2 = np.empty_like(share), np.empty_like(share)
        for each in np.unique(station).tolist():
            pairs = np.flatnonzero(station == each)
            own_dbm[pairs], own_db2[pairs] = self._kriging_of(each).at(points_m[point[pairs]])

        def mixed(values: Floats) -> Floats:
            total = np.bincount(point, share * values, len(points_m))
            return np.where(np.bincount(point, minlength=len(points_m)), total, np.nan)

        mean_dbm = mixed(own_dbm)
        # Not knowing which station will serve adds to the variance.
        deviation_db = np.sqrt(mixed(own_db2 + (own_dbm - mean_dbm[point]) ** 2))
        point, station, share = point[is_heard], station[is_heard], share[is_heard]
        own_dbm, own_db2 = own_dbm[is_heard], own_db2[is_heard]
        by_share = np.lexsort((-share, point))
        is_likeliest = np.zeros(len(point), bool)
        is_likeliest[by_share[np.diff(point[by_share], prepend=-1) > 0]] = True
        return Estimate(
            mean_dbm, deviation_db, point, station, is_likeliest, own_dbm, np.sqrt(own_db2)
        )

    def _shares(self, points_m: Floats) -> tuple[Ints, Ints, Floats, Mask]:
        """Return pairs of a point and a station, its chance of serving, and if it is in reach."""
        point, voter = self._voters(points_m)
        offsets_m = self._samples.points_m[voter] - points_m[point]
        away_m = np.linalg.norm(offsets_m * _REACH_SCALE, axis=1)
        # A station that was heard but did not serve counts only where no serving one is near.
        weight = np.where(self._samples.is_serving[voter], 1, 1e-9)
        votes = weight / (np.linalg.norm(offsets_m, axis=1) + _VOTE_SOFTENING_M) ** 2
        station = self._samples.station[voter]
        pair, first = groups(point * len(self._counts) + station)
        share = np.bincount(pair, votes) / np.bincount(point, votes)[point[first]]
        return point[first], station[first], share, np.bincount(pair, away_m <= self._reach_m) > 0

    def _voters(self, points_m: Floats) -> tuple[Ints, Ints]:
        """Return pairs of a point that is within reach and one of its nearest samples.

        Samples just out of reach vote too, or the map's edge would seem surer than its middle.
        """
        away_m, nearest = self._reach_tree.query(
            points_m * _REACH_SCALE, distance_upper_bound=self._reach_m
        )
        reached = np.flatnonzero(np.isfinite(away_m))
        ranks = range(1, min(_VOTERS, len(self._samples)) + 1)
        voters = self._tree.query(points_m[reached], ranks)[1]
        # The nearest of all may lie too far above or below, so make room for one that does not.
        is_missing = (voters != nearest[reached, None]).all(axis=1)
        voters[is_missing, -1] = nearest[reached[is_missing]]
        offsets_m = (self._samples.points_m[voters] - points_m[reached, None]) * _REACH_SCALE
        is_voter = np.linalg.norm(offsets_m, axis=2) <= _VOTING_REACHES * self._reach_m
        return reached[np.nonzero(is_voter)[0]], voters[is_voter]

    def _kriging_of(self, station: int) -> Kriging:
        if self._counts[station] < MIN_STATION_SAMPLES:
            return self._pooled
        if station not in self._own:
            own = self._samples[self._samples.station == station]
            self._own[station] = self._kriging(own)
        return self._own[station]

    @cached_property
    def _pooled(self) -> Kriging:
        return self._kriging(self._samples[self._samples.is_serving])

    def _kriging(self, samples: SignalSamples) -> Kriging:
        # Samples farther above or below than this lie in other lobes of the antenna.
        return Kriging(samples, self._variogram, 2 * self._reach_m / VERTICAL_REACH_RATIO)


@dataclass(frozen=True)
class CrossValidation:
    """Each held-out sample's error, and the standard deviation that the model gave for it."""

    errors_db: Floats
    deviations_db: Floats

    def margin(self, confidence: float) -> float:
        """Return how many deviations below the mean the level for `confidence` lies.

        That is the normal quantile, or more if the held-out samples call for more.
        """
        normal = NormalDist().inv_cdf(confidence)
        if confidence <= 0.5 or len(self.errors_db) < _ENOUGH_HELD_OUT:
            return normal
        return max(normal, float(np.quantile(-self.errors_db / self.deviations_db, confidence)))

    def report(self, margin: float) -> dict[str, float] | None:
        """Return the error of the mean and how often the level held, or None with no samples."""
        if not len(self.errors_db):
            return None
        return {
            "samples": len(self.errors_db),
            "rmse_db": round(float(np.sqrt(np.mean(self.errors_db**2))), 2),
            "bias_db": round(float(-self.errors_db.mean()), 2) + 0.0,
            "held_share": round(float(np.mean(self.errors_db >= -margin * self.deviations_db)), 3),
        }


def cross_validate(
    samples: SignalSamples, variogram: Variogram, reach_m: float, cell_size_m: float
) -> CrossValidation:
    """Estimate each fold of the samples from the others, at the centres of their cells."""
    random = np.random.default_rng(0)
    block, first = groups(*np.floor(samples.points_m / FOLD_BLOCK_M + (0, 0, 0.5)).T)
    fold_of = (random.permutation(len(first)) % FOLDS)[block]
    errors, deviations = [np.empty(0)], [np.empty(0)]
    for fold in progress.track(range(FOLDS), "Cross-validating"):
        is_held = fold_of == fold
        held = random.permutation(np.flatnonzero(is_held & samples.is_serving))[:_MAX_HELD_OUT]
        if not len(held) or not samples.is_serving[~is_held].any():
            continue
        points_m = samples.points_m[held]
        points_m[:, :2] = (np.floor(points_m[:, :2] / cell_size_m) + 0.5) * cell_size_m
        model = SignalModel(samples[~is_held].averaged(BOX_M), variogram, reach_m)
        estimate = model.at(points_m)
        is_reached = ~np.isnan(estimate.mean_dbm)
        errors.append((samples.signal_dbm[held] - estimate.mean_dbm)[is_reached])
        deviations.append(estimate.deviation_db[is_reached])
    return CrossValidation(np.concatenate(errors), np.concatenate(deviations))


def _empirical_variogram(samples: SignalSamples) -> list[Floats]:
    """Return the mean ground distance, rise and semivariance of each bin, and its pairs."""
    # A fourth axis keeps the stations apart.
    spread = np.column_stack([samples.points_m * _LAG_SCALE, samples.station * 1e3])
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
