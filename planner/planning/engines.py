"""Choosing between the engines, and refusing a graph that the server cannot hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING

from planner.airspace.network import count_pairs
from planner.common import progress
from planner.common.errors import InputError, InstallError
from planner.planning.wishes import Wishes
from planner.search.engine import GridEngine

if TYPE_CHECKING:
    from planner.graph.database import Database

# Past these, loading takes about a minute. A layer has up to 4 relationships a point; 3D has 13.
AUTO_MAX_POINTS = 500_000
AUTO_MAX_RELATIONSHIPS = 2_000_000


@contextmanager
def chosen_database(grid: GridEngine, wishes: Wishes) -> Iterator["Database | None"]:
    """Give the database to plan in, or None for the grid engine, with a note if that is news."""
    if wishes.engine == "grid":
        yield None
        return
    is_auto = wishes.engine == "auto"
    if is_auto and (reason := _reason_for_grid(grid, wishes)):
        progress.note(f"Using the grid engine: {reason}.")
        yield None
        return
    from planner.graph.database import Database
    from planner.graph.store import max_relationships

    try:
        database = Database.connect()
    except InstallError as error:
        if not is_auto:
            raise
        progress.note(f"Using the grid engine: the local server cannot be installed. {error}")
        yield None
        return
    with database:
        capacity = max_relationships(database)
        if _fits(grid, capacity):
            yield database
        elif is_auto:
            progress.note("Using the grid engine: the graph is too large for the server's memory.")
            yield None
        else:
            raise _too_large(grid, capacity)


def _reason_for_grid(grid: GridEngine, wishes: Wishes) -> str | None:
    if wishes.special_search:
        return f"{wishes.special_search} needs it"
    points = grid.points
    if points > AUTO_MAX_POINTS:
        return f"the graph has {points:,} points, and Neo4j is chosen up to {AUTO_MAX_POINTS:,}"
    if not _fits(grid, AUTO_MAX_RELATIONSHIPS):
        return f"the graph has more than {AUTO_MAX_RELATIONSHIPS:,} relationships"
    return None


def _fits(grid: GridEngine, capacity: int) -> bool:
    """Tell whether the graph has at most `capacity` relationships, and points to match."""
    points = grid.points
    if 4 * points > capacity:
        return False
    return 13 * points <= capacity or (
        count_pairs(grid.airspace, grid.threshold, grid.is_open) <= capacity
    )


def _too_large(grid: GridEngine, capacity: int) -> InputError:
    airspace, threshold = grid.airspace, grid.threshold
    points = grid.points
    cells = grid.ungrouped()
    with progress.task("Finding a κ that fits"):
        kappa = next(
            kappa
            for kappa in count(2)
            if _fits(GridEngine(airspace.reshaped(kappa=kappa), threshold, cells=cells), capacity)
        )
    return InputError(
        f"The graph has {points:,} points, which is too large for this server: it holds "
        f"{capacity // 4:,} points or {capacity:,} relationships. The smallest κ that fits is "
        f"{kappa}: give --kappa {kappa}, or plan with --engine grid."
    )
