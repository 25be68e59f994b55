"""The two engines, Neo4j and the grid engine: choosing one, and having it find candidates."""

import math
import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.airspace.graph_arrays import count_edges
from planner.common import progress
from planner.common.errors import InputError, InstallError
from planner.common.options import option
from planner.common.parallel import open_pool
from planner.maps.grid import spans
from planner.maps.precision import Floats
from planner.planning.request import SearchOptions
from planner.routes.route import Candidate, GraphInfo, RouteRequest
from planner.search.engine import GridEngine, Solution
from planner.search.grid_graph import Ends, GridGraph

if TYPE_CHECKING:
    from planner.graph.database import Database

# Past these, loading takes about a minute. A layer has up to 4 relationships a point; 3D has 13.
AUTO_MAX_POINTS = 500_000
AUTO_MAX_RELATIONSHIPS = 2_000_000

MIN_FLEET = 16  # Fewer routes are not worth threads, or compiling the verifier's walk.
_PAIRS_PER_BATCH = 64
_MAX_POINTS_ON_ALL_CORES = 100_000_000  # Each thread has arrays of its own, so this bounds memory.

# For each batch of pairs, each pair's solution or None.
Solved = Iterable[list[Solution | None]]


def find_candidates(
    requests: Sequence[RouteRequest], options: SearchOptions, engine: GridEngine
) -> Generator[list[Candidate], None, None]:
    """Yield a candidate for each request that has a route, a batch at a time.

    Even where Neo4j searches, the grid `engine` tells the graph's size and does any smoothing.
    """
    size = min(max(len(requests) // 8, 1), _PAIRS_PER_BATCH)
    batches = [requests[span] for span in spans(0, len(requests), size)]
    ends = [[(request.start, request.goal) for request in batch] for batch in batches]
    is_fleet = len(requests) >= MIN_FLEET
    with ExitStack() as stack:
        with _chosen_database(engine.graph, options) as database:
            if database is None:
                solved, info = _on_grid(engine, ends, options.scheduler, is_fleet, stack), None
            else:
                solved, info = _on_neo4j(engine, ends, database, requests[0].airspace)
        if is_fleet:
            advance = stack.enter_context(progress.task("Planning", len(requests)))
        for batch, solutions in zip(batches, solved, strict=True):
            yield [
                Candidate(request, *solution, options.max_outage_m, info, options.flight)
                for request, solution in zip(batch, solutions, strict=True)
                if solution
            ]
            if is_fleet:
                advance(len(batch))


def check_capacity(graph: GridGraph, database: "Database") -> None:
    """Refuse a graph that is too large for the server, and name the smallest κ that fits."""
    from planner.graph.projections import max_relationships

    if _fits(graph, capacity := max_relationships(database)):
        return
    airspace, threshold, cells = graph.airspace, graph.threshold, graph
    if airspace.options.kappa > 1:
        cells = GridGraph(airspace.with_options(kappa=1), threshold)
    with progress.task("Finding a κ that fits"):
        for kappa in count(2):
            if _fits(
                GridGraph(airspace.with_options(kappa=kappa), threshold, cells=cells), capacity
            ):
                break
    raise InputError(
        f"The graph has {graph.points:,} points, which is too large for this server: it holds "
        f"{capacity // 4:,} points or {capacity:,} relationships. The smallest κ that fits is "
        f"{kappa}: give {option('kappa', kappa)}, or plan with {option('engine', 'grid')}. To "
        f"query it, load one district with {option('bounds_m')}, or its areas alone with "
        f"{option('points', False)}."
    )


def _on_grid(
    engine: GridEngine, batches: list[list[Ends]], scheduler: Any, is_fleet: bool, stack: ExitStack
) -> Solved:
    """Search in this thread, on this machine's cores or on a cluster, until `stack` is closed."""
    # A search over labels needs about ten times the memory of a plain one.
    points = math.prod(engine.airspace.blocks.shape) * (
        10 if engine.constraints.needs_labels else 1
    )
    cores = min(os.cpu_count() or 1, _MAX_POINTS_ON_ALL_CORES // points)
    if scheduler is None and (cores < 2 or not is_fleet):
        return map(engine.solve, batches)
    return stack.enter_context(open_pool(scheduler, cores)).map(GridEngine.solve, engine, batches)


def _on_neo4j(
    engine: GridEngine, batches: list[list[Ends]], database: "Database", whole: Airspace
) -> tuple[Solved, GraphInfo]:
    """Search the stored graph, whose blocks count from the corner of the `whole` airspace."""
    from planner.graph.store import stored_graph

    graph, blocks = engine.graph, engine.airspace.blocks
    corner = np.array([0, *engine.airspace.corner]) // whole.options.kappa
    with stored_graph(database, whole.with_options(), engine.threshold) as stored:

        def shortest(start: Position, goal: Position) -> Floats | None:
            if not (graph.has(blocks.node_at(start)) and graph.has(blocks.node_at(goal))):
                return None
            nodes = stored.path(whole.blocks.node_at(start), whole.blocks.node_at(goal))
            return None if nodes is None else graph.polyline(start, nodes - corner, goal)

        found, info = [[shortest(*ends) for ends in batch] for batch in batches], stored.info
    # Smoothing waits until the graph's lock is free.
    solved = (
        [None if points is None else Solution(engine.smoothed(points)) for points in batch]
        for batch in found
    )
    return solved, info


@contextmanager
def _chosen_database(graph: GridGraph, options: SearchOptions) -> Iterator["Database | None"]:
    """Give the database to plan in, or None for the grid engine, with a note if "auto" chose it."""
    is_auto = options.engine == "auto"
    if is_auto and (reason := _reason_for_grid(graph, options)):
        progress.note(f"Using the grid engine: {reason}.")
        yield None
        return
    if options.engine == "grid":
        yield None
        return
    from planner.graph.database import Database
    from planner.graph.projections import max_relationships

    try:
        database = Database.connect()
    except InstallError as error:
        if not is_auto:
            raise
        progress.note(f"Using the grid engine: the local server cannot be installed. {error}")
        yield None
        return
    with database:
        if not is_auto:
            check_capacity(graph, database)
        if not is_auto or _fits(graph, max_relationships(database)):
            yield database
        else:
            progress.note("Using the grid engine: the graph is too large for the server's memory.")
            yield None


def _reason_for_grid(graph: GridGraph, options: SearchOptions) -> str | None:
    if options.grid_only_option:
        return f"{options.grid_only_option} needs it"
    if (points := graph.points) > AUTO_MAX_POINTS:
        return f"the graph has {points:,} points, and Neo4j is chosen up to {AUTO_MAX_POINTS:,}"
    if not _fits(graph, AUTO_MAX_RELATIONSHIPS):
        return f"the graph has more than {AUTO_MAX_RELATIONSHIPS:,} relationships"
    return None


def _fits(graph: GridGraph, capacity: int) -> bool:
    """Tell whether the graph has at most `capacity` relationships, and a quarter as many points."""
    if 4 * graph.points > capacity:
        return False
    return 13 * graph.points <= capacity or (
        count_edges(graph.airspace, graph.threshold, graph.is_open) <= capacity
    )
