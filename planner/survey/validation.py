"""Cross-validation: the error that the survey reports, and the margin that a confidence needs."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from planner.common import progress
from planner.maps.precision import Floats
from planner.survey.model import BOX_M, SignalModel
from planner.survey.samples import Samples, groups
from planner.survey.variogram import Variogram

FOLDS = 5
# Whole stretches are held out: a lone sample would be told too well by the next on its track.
STRETCH_M = (50, 50, 10)

_MAX_HELD_OUT = 4000
_ENOUGH_HELD_OUT = 50


@dataclass(frozen=True)
class Validation:
    """Held-out samples less their estimates, and the deviation claimed for each."""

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
    samples: Samples, variogram: Variogram, reach_m: float, cell_size_m: float
) -> Validation:
    """Estimate each fold of the samples from the others, at the centres of their cells."""
    random = np.random.default_rng(0)
    stretch, first = groups(*np.floor(samples.points_m / STRETCH_M + (0, 0, 0.5)).T)
    fold_of = (random.permutation(len(first)) % FOLDS)[stretch]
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
    return Validation(np.concatenate(errors), np.concatenate(deviations))
