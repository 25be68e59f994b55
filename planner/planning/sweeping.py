"""`sweep`: length against threshold, for each κ."""

import math
from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.network import count_pairs
from planner.airspace.shaping import Shaping, ShapingOptions
from planner.common import progress
from planner.common.errors import InputError, NoRouteError
from planner.maps.precision import decimal
from planner.maps.radio_map import RadioMap, atlas_of
from planner.maps.units import check_threshold
from planner.planning.ends import Point, place_ends
from planner.planning.limits import Limits
from planner.planning.polyline import polyline
from planner.planning.wishes import Wishes
from planner.routes.sweep_row import SweepRow
from planner.routes.trip import Trip
from planner.search.engine import GridEngine
from planner.verifier.verdict import verify

MAX_THRESHOLDS = 10_000


def sweep(
    radio_map: RadioMap,
    start: Point,
    goal: Point,
    *,
    kappas: Sequence[int] = (1, 3, 5),
    thresholds: Sequence[float] | None = None,
    steps: int = 50,
    latlon: bool = False,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
    **shaping: Unpack[ShapingOptions],
) -> list[SweepRow]:
    """Return a row for each κ and threshold, from the grid engine, sorted in that order.

    Unless `thresholds` are given, there are `steps` of them, evenly spaced from the weakest cell
    to the highest limit of any κ; NoRouteError is then raised if no κ has a limit.
    """
    atlas = atlas_of(radio_map)
    if not 1 <= (steps if thresholds is None else len(thresholds)) <= MAX_THRESHOLDS:
        raise InputError(f"A sweep takes 1 to {MAX_THRESHOLDS:,} thresholds.")
    if not len(kappas):
        raise InputError("A sweep needs at least one κ.")
    if thresholds is not None:
        thresholds = [check_threshold(each, atlas.unit, atlas.signal_range) for each in thresholds]
    sinr_db = _sinr_at(atlas.unit, power_dbm, noise_dbm)
    points = {"The start": start, "The goal": goal}
    shaped = Shaping.of(atlas, shaping, max(kappas))
    coarsest, (first, last) = place_ends(atlas, shaped, points, latlon=latlon)
    airspaces = [coarsest.reshaped(kappa=kappa) for kappa in sorted(set(kappas))]
    Wishes().check(airspaces[0])

    limits = [Limits(airspace) for airspace in airspaces]
    found = [each.between(first, last) for each in limits]
    if thresholds is None:
        highest = max((limit for limit in found if limit is not None), default=None)
        if highest is None:
            raise NoRouteError(
                "No threshold gives a route, so there is nothing to sweep. "
                "`planner plan` tells what is in the way.",
                unit=atlas.unit,
            )
        thresholds = np.linspace(highest, _weakest(coarsest), steps).tolist()

    rows = []
    with progress.task("Sweeping", len(airspaces) * len(set(thresholds))) as advance:
        for airspace, each, limit in zip(airspaces, limits, found, strict=True):
            for threshold in sorted(set(thresholds)):
                grid = GridEngine(airspace, threshold, levels=each.levels)
                trip = Trip(airspace, threshold, first, last)
                row = SweepRow(
                    threshold=threshold,
                    unit=atlas.unit,
                    kappa=airspace.shaping.kappa,
                    limit=limit,
                    nodes=grid.points,
                    relationships=count_pairs(airspace, threshold, grid.is_open),
                    length_m=None if limit is None or threshold > limit else _length_m(grid, trip),
                    sinr_db=sinr_db(threshold),
                )
                rows.append(row)
                advance(1)
    return rows


def _length_m(grid: GridEngine, trip: Trip) -> float | None:
    blocks = trip.airspace.blocks
    nodes = grid.path(blocks.node_at(trip.start), blocks.node_at(trip.goal))
    return None if nodes is None else float(verify(trip, polyline(trip, nodes)).vertices_m[-1])


def _weakest(airspace: Airspace) -> float:
    atlas = airspace.atlas
    bands = (atlas.best_signal(layer, rows) for layer in airspace.layers for rows in atlas.bands())
    return decimal(np.fmin.reduce([np.fmin.reduce(band, axis=None) for band in bands]))


def _sinr_at(
    unit: str, power_dbm: float | None, noise_dbm: float | None
) -> Callable[[float], float | None]:
    """Return the function from a threshold to the SINR that it assures, noise standing for all."""
    if power_dbm is None and noise_dbm is None:
        return lambda _threshold: None
    if unit == "sinr-db":
        raise InputError("This map holds SINR already; leave out --power-dbm and --noise-dbm.")
    if unit == "dbm" and power_dbm is not None:
        raise InputError("A map in dbm includes the transmit power; give --noise-dbm alone.")
    if noise_dbm is None or (power_dbm is None and unit != "dbm"):
        raise InputError("The expected SINR needs both --power-dbm and --noise-dbm.")
    budget_db = (power_dbm or 0.0) - noise_dbm
    if not math.isfinite(budget_db):
        raise InputError("--power-dbm and --noise-dbm must be finite numbers.")
    return lambda threshold: (2 if unit == "paper-db" else 1) * threshold + budget_db
