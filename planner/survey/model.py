"""The signal that a modem will get, from each station's kriging and its chance of serving."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from planner.maps.precision import Floats, Ints, Mask
from planner.survey.kriging import Kriging
from planner.survey.samples import Samples, groups
from planner.survey.variogram import Variogram

# A sample's reach up and down is this many times shorter than along the ground.
REACH_STRETCH = 3
# A station with fewer samples than this is kriged from the samples of all stations.
MIN_STATION_SAMPLES = 30
# Samples are averaged in such boxes, so that a hover counts no more than a pass.
BOX_M = (5, 5, 2.5)

_STRETCH = (1, 1, REACH_STRETCH)
_VOTERS = 24
_VOTING_REACHES = 1.5
_VOTE_SOFTENING_M = 5
_RUNNER_UP_DB = 0.01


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

    def levels_dbm(self, margin: float) -> Floats:
        """Return what to store for each pair: the mean less `margin` deviations, to 0.01 dB.

        A map is read by its strongest station, and the largest of several uncertain estimates
        is too high. So the likeliest server gets the serving level, and the others stay below.
        """
        serving = (self.mean_dbm - margin * self.deviation_db)[self.point].round(2)
        own = self.own_mean_dbm - margin * self.own_deviation_db
        return np.where(self.is_likeliest, serving, np.minimum(own, serving - _RUNNER_UP_DB)).round(
            2
        )


class SignalModel:
    """Estimates the signal within `reach_m` of the samples, which are averaged in BOX_M."""

    def __init__(self, samples: Samples, variogram: Variogram, reach_m: float) -> None:
        self._samples = samples
        self._variogram = variogram
        self._reach_m = reach_m
        self._tree = KDTree(samples.points_m)
        self._reach_tree = KDTree(samples.points_m * _STRETCH)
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
        # Not knowing which station will serve adds to the doubt about each.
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
        away_m = np.linalg.norm(offsets_m * _STRETCH, axis=1)
        # A cell that did not serve has a say only where no other is near.
        say = np.where(self._samples.is_serving[voter], 1, 1e-9)
        votes = say / (np.linalg.norm(offsets_m, axis=1) + _VOTE_SOFTENING_M) ** 2
        station = self._samples.station[voter]
        pair, first = groups(point * len(self._counts) + station)
        share = np.bincount(pair, votes) / np.bincount(point, votes)[point[first]]
        return point[first], station[first], share, np.bincount(pair, away_m <= self._reach_m) > 0

    def _voters(self, points_m: Floats) -> tuple[Ints, Ints]:
        """Return pairs of a point that is within reach and one of its nearest samples.

        Samples just out of reach vote too, or the map's rim would seem surer than its middle.
        """
        away_m, nearest = self._reach_tree.query(
            points_m * _STRETCH, distance_upper_bound=self._reach_m
        )
        reached = np.flatnonzero(np.isfinite(away_m))
        ranks = range(1, min(_VOTERS, len(self._samples)) + 1)
        voters = self._tree.query(points_m[reached], ranks)[1]
        # The nearest of all may lie too far above or below, so make room for one that does not.
        is_missing = (voters != nearest[reached, None]).all(axis=1)
        voters[is_missing, -1] = nearest[reached[is_missing]]
        offsets_m = (self._samples.points_m[voters] - points_m[reached, None]) * _STRETCH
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

    def _kriging(self, samples: Samples) -> Kriging:
        # Antennas' lobes make heights much farther apart than this unlike each other.
        return Kriging(samples, self._variogram, 2 * self._reach_m / REACH_STRETCH)
