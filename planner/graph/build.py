"""One build of a graph: what the database should hold, and whether it does."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from planner.graph.database import Database, StatementError
from planner.graph.schema import Names


@dataclass(frozen=True)
class Build:
    """A Graph node's account of its points and relationships.

    `projection` is new for every load or change. Neo4j reuses node ids, so a projection is only
    good for the build that it was copied from, even if a later one has the same content.
    """

    projection: str
    fingerprint: str
    threshold: float
    points: int
    relationships: int
    total_distance_m: float

    @classmethod
    def recorded(cls, graph: dict[str, Any], names: Names) -> Self | None:
        """Read a Graph node's properties. None unless it is ready, and as the planner left it."""
        kinds = cls.__annotations__
        if graph.get("state") != "ready":
            return None
        if not all(isinstance(graph.get(name), kind) for name, kind in kinds.items()):
            return None
        if not graph["projection"].startswith(names.projection_prefix):
            return None
        return cls(**{name: graph[name] for name in kinds})

    def is_projected(self, database: Database, names: Names) -> bool:
        """Tell, in constant time, whether the store and the projection both have their size."""
        return (
            database.read("store/count", label=names.label) == self._size
            and database.read("routing/size", projection=self.projection) == self._size
        )

    def project(self, database: Database, names: Names) -> bool:
        """Replace the graph's projection, and audit it: is what was stored all there, and no more?

        A projection that fails the audit may be left, so the caller must go on to rebuild.
        """
        drop_projections(database, names)
        # Not retried: a second attempt would find the name taken by the first.
        database.run("routing/project", projection=self.projection, label=names.label)
        if database.read("routing/size", projection=self.projection) != self._size:
            return False
        (found,) = database.read("routing/total_distance", projection=self.projection)
        return math.isclose(found["total_distance_m"], self.total_distance_m, rel_tol=1e-10)

    @property
    def _size(self) -> list[dict[str, int]]:
        return [{"points": self.points, "relationships": self.relationships}]


def drop_projections(database: Database, names: Names) -> None:
    """Free the projections of a graph, or of all the graphs of a map."""
    for row in database.read("routing/projections", prefix=names.projection_prefix):
        # GDS refuses an administrator a name that two other users have. They will drop theirs.
        with suppress(StatementError):
            database.read("routing/drop_projection", projection=row["projection"])
