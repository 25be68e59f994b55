"""Choosing κ for `kappa="auto"`: the largest blocks that leave the route nearly as good."""

import math

from planner.common import progress
from planner.routes.route import RouteRequest
from planner.search.engine import GridEngine

# The values that are tried, besides 1.
KAPPAS = (2, 3, 4, 5, 7, 9, 11, 15, 21, 31)


def coarsest_engine(cells: GridEngine, request: RouteRequest, tolerance: float) -> GridEngine:
    """Return the engine of the largest κ whose route is within `tolerance` of that of `cells`.

    `cells` is the engine at κ = 1. The length, and the cost with handovers, must both be within it.
    """
    best = _length_and_cost_m(cells, request)
    if best[0] == math.inf:
        return cells
    # Length does not grow steadily with κ, so one that fails says nothing of a smaller or larger.
    for kappa in reversed(KAPPAS):
        if request.airspace.options.bounds:  # Each κ has its own padding round the bounds.
            airspace = request.airspace.with_options(kappa=kappa).cropped
            blocks = GridEngine(airspace, cells.threshold, cells.constraints)
        else:
            airspace = cells.airspace.with_options(kappa=kappa)
            blocks = GridEngine(airspace, cells.threshold, cells.constraints, cells)
        found = _length_and_cost_m(blocks, request)
        if all(
            own <= least * (1 + tolerance) + 1e-9 for own, least in zip(found, best, strict=True)
        ):
            excess = found[0] / best[0] - 1 if best[0] else 0
            progress.note(
                f"Chose κ = {kappa}: its route differs by {excess:+.2%} from the optimum of "
                f"{best[0]:.1f} m."
            )
            return blocks
    progress.note(f"Chose κ = 1: no coarser route is within {tolerance:.2%} of the optimum.")
    return cells


def _length_and_cost_m(engine: GridEngine, request: RouteRequest) -> tuple[float, float]:
    """Return the length of the best route before smoothing, and that with its handovers' cost."""
    (points,) = engine.all_shortest([(request.start, request.goal)])
    if points is None:
        return math.inf, math.inf
    handovers: int | None = 0
    if cost_m := engine.constraints.handover_cost_m or 0:
        points, handovers, _ = engine.cheapest(request.start, request.goal)
    length_m = engine.graph.length_m(points)
    return length_m, length_m + cost_m * (handovers or 0)
