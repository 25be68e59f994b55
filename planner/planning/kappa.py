"""`--kappa auto`: the coarsest graph whose route is nearly the best."""

import math
from dataclasses import replace

from planner.common import progress
from planner.common.errors import InputError
from planner.planning.polyline import length_m, polyline
from planner.routes.trip import Trip
from planner.search.engine import GridEngine

KAPPAS = (2, 3, 4, 5, 7, 9, 11, 15, 21, 31)


def check_tolerance(tolerance: float) -> None:
    """Refuse a tolerance that is not a share."""
    if not 0 <= tolerance < math.inf:
        raise InputError(f"The tolerance must be 0 or more, as in 2%, not {tolerance:g}.")


def coarsest(trip: Trip, tolerance: float) -> GridEngine:
    """Return the engine of the largest κ whose route is within `tolerance` of that at κ = 1."""
    cells = GridEngine(trip.airspace, trip.threshold)
    best_m = _length_m(trip, cells)
    if best_m == math.inf:
        return cells
    # Length does not grow steadily with κ, so one that fails says nothing of a smaller or larger.
    for kappa in reversed(KAPPAS):
        blocks = GridEngine(trip.airspace.reshaped(kappa=kappa), trip.threshold, cells=cells)
        if (found_m := _length_m(trip, blocks)) <= best_m * (1 + tolerance) + 1e-9:
            excess = found_m / best_m - 1 if best_m else 0
            progress.note(
                f"Chose κ = {kappa}: its route differs by {excess:+.2%} from the optimum of "
                f"{best_m:.1f} m."
            )
            return blocks
    progress.note(f"Chose κ = 1: no coarser route is within {tolerance:.2%} of the optimum.")
    return cells


def _length_m(trip: Trip, engine: GridEngine) -> float:
    blocks = engine.airspace.blocks
    nodes = engine.path(blocks.node_at(trip.start), blocks.node_at(trip.goal))
    if nodes is None:
        return math.inf
    return length_m(polyline(replace(trip, airspace=engine.airspace), nodes))
