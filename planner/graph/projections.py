"""The planner's projections in GDS's memory: making them, and keeping them within the heap.

GDS keeps projections by user and by database, and loses them at a restart. So each user's planner
projects a stored graph for itself, and drops its outdated copy when it next uses that graph.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from planner.graph.database import Database, StatementError
from planner.graph.schema import PROJECTION_PREFIX, Names

T = TypeVar("T")

# Projecting takes about 100 bytes of heap a relationship at its peak, and Dijkstra about 20. The
# rest is left for other graphs and for analysts' queries.
_HEAP_BYTES_PER_RELATIONSHIP = 400
# What a finished projection keeps. Even the smallest holds some pages.
_KEPT_BYTES_PER_RELATIONSHIP = 50
_KEPT_BYTES_AT_LEAST = 5_000_000
_SHARE_OF_HEAP = 0.25  # For all of the planner's projections together.


def max_relationships(database: Database) -> int:
    """Return the most relationships that one graph on this server should have."""
    return database.heap_bytes // _HEAP_BYTES_PER_RELATIONSHIP


def make(database: Database, projection: str, label: str, relationships: int) -> None:
    """Project the points that have a label, unless another planner or query just has."""
    make_room(database, relationships, keep=projection)
    try:
        # Not retried: a second attempt would find the name taken by the first.
        with_memory(
            database,
            projection,
            lambda: database.run("routing/project", projection=projection, label=label),
        )
    except StatementError as error:
        if "already exists" not in error.reason:
            raise


def make_room(database: Database, relationships: int, *, keep: str) -> None:
    """Drop the oldest of the planner's projections until one more fits, but never `keep`.

    Dropping one is safe, because whoever needs it makes it again.
    """
    rows = database.read("routing/projections", prefix=PROJECTION_PREFIX)
    needed = _kept_bytes(relationships) + sum(_kept_bytes(row["relationships"]) for row in rows)
    for row in rows:
        if needed <= _SHARE_OF_HEAP * database.heap_bytes:
            return
        if row["projection"] != keep:
            _drop_listed(database, row["projection"], row["database"])
            needed -= _kept_bytes(row["relationships"])


def with_memory(database: Database, projection: str, call: Callable[[], T]) -> T:
    """Make a call to GDS. If it lacks the memory, drop all other projections and call again."""
    try:
        return call()
    except StatementError as error:
        if "memory" not in error.reason.lower():
            raise
    make_room(database, database.heap_bytes, keep=projection)
    return call()


def drop(database: Database, projection: str) -> None:
    """Free one projection of this database, if it exists."""
    database.read("routing/drop_projection", projection=projection, of_database="")


def drop_all(database: Database, names: Names) -> None:
    """Free the projections of a graph, or of all the graphs of a map."""
    for row in database.read("routing/projections", prefix=names.projection_prefix):
        _drop_listed(database, row["projection"])


def drop_filtered(database: Database, projection: str, thresholds: list[float]) -> None:
    """Free the parts of a projection that a query cut out, and any that another left long ago.

    The library's queries name each part for its threshold, as in NAME@-80.0.
    """
    for row in database.read("routing/projections", prefix=f"{projection}@"):
        if row["is_old"] or row["threshold"] in thresholds:
            _drop_listed(database, row["projection"])


def _drop_listed(database: Database, projection: str, of_database: str = "") -> None:
    # GDS will not let an administrator drop a name that two other users both have. Each of those
    # drops its own copy later.
    with suppress(StatementError):
        database.read("routing/drop_projection", projection=projection, of_database=of_database)


def _kept_bytes(relationships: int) -> int:
    return _KEPT_BYTES_AT_LEAST + _KEPT_BYTES_PER_RELATIONSHIP * relationships
