"""Answering trips that share one feasible map, on whichever engine is chosen."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from planner.airspace.blocks import Node
from planner.maps.precision import Ints
from planner.planning.assembly import Claim, verified_route
from planner.planning.engines import chosen_database
from planner.planning.polyline import length_m, polyline
from planner.planning.wishes import Wishes
from planner.routes.route import Route
from planner.routes.trip import Trip
from planner.search.engine import GridEngine

Search = Callable[[Trip, Node, Node], Claim | None]


def solve(grid: GridEngine, trips: Sequence[Trip], wishes: Wishes) -> list[Route | None]:
    """Return each trip's verified route, or None. The trips are in the airspace of `grid`."""
    airspace, graph = grid.airspace, None
    with ExitStack() as stack:
        if database := stack.enter_context(chosen_database(grid, wishes)):
            from planner.graph.store import stored_graph

            graph = stack.enter_context(stored_graph(database, airspace, grid.threshold))
            search = _shortest(graph.path)
        elif wishes.max_outage_m:
            search = _with_gaps(grid, wishes.max_outage_m)
        elif wishes.handover_cost_m is not None:
            search = _with_handovers(grid, wishes.handover_cost_m)
        else:
            search = _shortest(grid.path)
        claims = []
        for trip in trips:
            start, goal = airspace.blocks.node_at(trip.start), airspace.blocks.node_at(trip.goal)
            claims.append(search(trip, start, goal) if grid.has(start) and grid.has(goal) else None)
        info = graph.info if graph else None

    if wishes.smooth and any(claims):
        from planner.smoothing.smoother import smoothed

        cells = grid.ungrouped()
        claims = [claim and Claim(smoothed(cells, claim.points)) for claim in claims]
    return [
        verified_route(trip, claim, graph=info, max_outage_m=wishes.max_outage_m) if claim else None
        for trip, claim in zip(trips, claims, strict=True)
    ]


def _shortest(path: Callable[[Node, Node], Ints | None]) -> Search:
    def search(trip: Trip, start: Node, goal: Node) -> Claim | None:
        nodes = path(start, goal)
        return None if nodes is None else Claim(polyline(trip, nodes))

    return search


def _with_gaps(grid: GridEngine, max_outage_m: float) -> Search:
    from planner.search.gap_search import search_with_gaps

    board, levels = grid.board, grid.board.levels()
    lowest = float(grid.airspace.lowest_open(grid.threshold))
    return _shortest(
        lambda start, goal: search_with_gaps(board, levels, lowest, start, goal, max_outage_m)
    )


def _with_handovers(grid: GridEngine, cost_m: float) -> Search:
    from planner.search.handover_search import HandoverSearch

    states = HandoverSearch(grid.board, grid.is_open, grid.threshold)

    def search(trip: Trip, start: Node, goal: Node) -> Claim | None:
        shortest = grid.path(start, goal)
        if shortest is None or (found := states.search(start, goal, cost_m)) is None:
            return None
        points = polyline(trip, found[0])
        detour_m = length_m(points) - length_m(polyline(trip, shortest))
        return Claim(points, found[1], max(0.0, round(detour_m, 6)))

    return search
