"""The grid engine's front: the best polyline between two ends, under every constraint."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.common.parallel import stop_if_ended
from planner.maps.precision import Floats
from planner.routes.track import Track
from planner.search.grid_graph import Ends, GridGraph
from planner.search.limit import LimitFinder
from planner.search.padded_grid import OPEN
from planner.verifier.handovers import with_fewest_handovers
from planner.verifier.inspection import inspect
from planner.verifier.verdict import objection

if TYPE_CHECKING:
    from planner.search.cell_table import CellTable
    from planner.search.constrained import ConstrainedSearch
    from planner.search.smoothing import Smoother


@dataclass(frozen=True)
class Constraints:
    """What is asked of a route, besides the feasible map."""

    smooth: bool = False
    max_outage_m: float = 0.0
    handover_cost_m: float | None = None

    @property
    def needs_labels(self) -> bool:
        """Whether a search must follow the outage so far, or the serving station."""
        return self.max_outage_m > 0 or self.handover_cost_m is not None


class Solution(NamedTuple):
    """A route as rows of x, y and height. The rest is given only if handovers have a cost."""

    points: Floats
    handovers: int | None = None
    handover_detour_m: float | None = None


class GridEngine:
    """Finds routes in one airspace at one threshold. Several threads may use it at once.

    Each part is worked out when it is first needed, and a pickle holds none of them. `cells` is
    the engine of the same request at κ = 1, if there is one to share with.
    """

    def __init__(
        self,
        airspace: Airspace,
        threshold: float,
        constraints: Constraints,
        cells: "GridEngine | None" = None,
    ) -> None:
        self.airspace, self.threshold, self.constraints = airspace, threshold, constraints
        self.limit_finder = LimitFinder(airspace, constraints.max_outage_m)
        self._at_kappa_1 = cells
        if cells is None and airspace.options.kappa > 1 and constraints != Constraints():
            self._at_kappa_1 = GridEngine(airspace.with_options(kappa=1), threshold, constraints)

    def __reduce__(self) -> tuple[object, ...]:
        return GridEngine, (self.airspace, self.threshold, self.constraints)

    @cached_property
    def graph(self) -> GridGraph:
        """The open blocks."""
        if self.constraints.needs_labels:
            values = self.limit_finder.max_thresholds
            return GridGraph(self.airspace, self.threshold, max_thresholds=values)
        cells = self._at_kappa_1.graph if self._at_kappa_1 else None
        return GridGraph(self.airspace, self.threshold, cells=cells)

    def solve(self, pairs: Sequence[Ends]) -> list[Solution | None]:
        """Return each pair's route of least cost, smoothed if that is asked for, or None."""
        return [
            None if shortest is None else self._solution(*ends, shortest)
            for ends, shortest in zip(pairs, self.all_shortest(pairs), strict=True)
        ]

    def all_shortest(self, pairs: Sequence[Ends]) -> list[Floats | None]:
        """Return each pair's shortest grid route whose outages are short enough, or None."""
        if not self.constraints.max_outage_m:
            return self.graph.all_shortest(pairs)
        return [self._shortest_with_gaps(*ends) for ends in pairs]

    def cheapest(self, start: Position, goal: Position) -> Solution:
        """Return the grid route of least length plus handover costs, between ends that have one."""
        nodes, handovers = self._search.best(start, goal)
        points = self.graph.polyline(start, nodes, goal)
        if len(nodes) == 1:  # These ends are joined straight, and not through the block's centre.
            handovers = len(self._cost_of(0.0, points)[1].handovers)
        return Solution(points, handovers)

    def smoothed(self, points: Floats) -> Floats:
        """Return a route smoothed for its length alone, if smoothing is asked for."""
        return self._smoother.smoothed(points) if self.constraints.smooth else points

    def _solution(self, start: Position, goal: Position, shortest: Floats) -> Solution:
        stop_if_ended()
        if (cost_m := self.constraints.handover_cost_m) is None:
            return Solution(self.smoothed(shortest))
        best = self.cheapest(start, goal)
        if self.constraints.smooth:
            shortest = self.smoothed(shortest)
            lines = [shortest]
            if cost_m:
                lines.append(self._constrained_smoother(cost_m).smoothed(best.points))
            points = min(lines, key=lambda line: self._cost_of(cost_m, line)[0])
            best = Solution(points, len(self._cost_of(cost_m, points)[1].handovers))
        detour_m = self.graph.length_m(best.points) - self.graph.length_m(shortest)
        return best._replace(handover_detour_m=max(0.0, round(detour_m, 6)))

    def _shortest_with_gaps(self, start: Position, goal: Position) -> Floats | None:
        stop_if_ended()
        nodes = self._search.shortest(start, goal)
        return None if nodes is None else self.graph.polyline(start, nodes, goal)

    @cached_property
    def _search(self) -> "ConstrainedSearch":
        from planner.search.constrained import ConstrainedSearch

        padded, max_thresholds = self.limit_finder.padded, self.limit_finder.max_thresholds
        max_outage_m, cost_m = self.constraints.max_outage_m, self.constraints.handover_cost_m
        lowest_open = float(self.airspace.lowest_open(self.threshold))
        table = None if cost_m is None else self._table
        return ConstrainedSearch(padded, max_thresholds, lowest_open, max_outage_m, cost_m, table)

    @cached_property
    def _table(self) -> "CellTable":
        from planner.search.cell_table import cell_table_of, kinds_of

        if self._at_kappa_1:
            return self._at_kappa_1._table
        if self.constraints.max_outage_m:
            lowest_open = float(self.airspace.lowest_open(self.threshold))
            kinds = kinds_of(self.limit_finder.max_thresholds, lowest_open, has_gaps=True)
        else:
            kinds = np.minimum(self.graph.marks, OPEN)
        has_stations = self.constraints.handover_cost_m is not None
        return cell_table_of(
            self.limit_finder.padded, kinds, self.threshold if has_stations else None
        )

    @cached_property
    def _smoother(self) -> "Smoother":
        from planner.search.smoothing import Smoother

        if self.constraints.max_outage_m or self.airspace.map_data.terrain:
            return self._constrained_smoother(None)
        cells = (self._at_kappa_1 or self).graph
        return Smoother(self.airspace, cells.marks.reshape(cells.padded.shape))

    def _constrained_smoother(self, cost_m: float | None) -> "Smoother":
        from planner.search.constrained_smoothing import ConstrainedSmoother

        cost_of, max_outage_m = partial(self._cost_of, cost_m), self.constraints.max_outage_m
        return ConstrainedSmoother(self.airspace, self._table, cost_of, max_outage_m, cost_m)

    @property
    def _cost_of(self) -> Callable[[float | None, Floats], tuple[float, Track]]:
        # It holds no reference to the engine, whose arrays are then freed as soon as it is dropped.
        return partial(_measured_cost, self.airspace, self.threshold, self.constraints.max_outage_m)


def _measured_cost(
    airspace: Airspace, threshold: float, max_outage_m: float, cost_m: float | None, points: Floats
) -> tuple[float, Track]:
    """Return the cost that the verifier finds, which is infinite if it objects, and its track."""
    seen = inspect(airspace.map_data, airspace.options, threshold, points, max_outage_m)
    if objection(seen):
        return math.inf, seen.track
    if cost_m is None:
        return seen.line.length_m, seen.track
    track = with_fewest_handovers(seen)
    return seen.line.length_m + cost_m * len(track.handovers), track
