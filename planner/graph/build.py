"""One load or change of a graph: its Graph node, its audit, and its projection in GDS."""

import math
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Self

from planner.common import progress
from planner.common.errors import DatabaseError
from planner.common.options import option
from planner.graph import projections
from planner.graph.database import Database, StatementError
from planner.graph.schema import Names


def graph_nodes(database: Database, map_name: str) -> list[dict[str, Any]]:
    """Return the properties of each Graph node of a map."""
    return [row["graph"] for row in database.read("store/graphs", map=map_name)]


def at_kappa(nodes: list[dict[str, Any]], kappa: int | None) -> dict[str, Any]:
    """Return the one of `graph_nodes` that has a κ, or an empty dictionary."""
    return next((node for node in nodes if node.get("kappa") == kappa), {})


class RefusalError(DatabaseError):
    """GDS would not work on a graph that is whole."""

    @classmethod
    def of(cls, names: Names, cause: str) -> Self:
        """Return the error for a map's graph, given the server's own words."""
        return cls(
            f"Graph Data Science refused to work on {names.map!r}: {cause.rstrip('. ')}. The "
            "stored graph is whole, and was kept. Give the server the memory or the right that it "
            f"lacks, or plan with a larger {option('kappa')} or {option('engine', 'grid')}."
        )


@dataclass(frozen=True)
class Build:
    """One load or change of a graph, as its Graph node records it.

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
        kinds: dict[str, Any] = {field.name: field.type for field in fields(cls)}
        is_complete = all(isinstance(graph.get(name), kind) for name, kind in kinds.items())
        if graph.get("state") != "ready" or not is_complete:
            return None
        if not graph["projection"].startswith(names.projection_prefix):
            return None
        return cls(**{name: graph[name] for name in kinds})

    def has_its_size(self, database: Database, names: Names) -> bool:
        """Compare the store's counts, in constant time. Other people's relationships count too."""
        return database.read("store/count", label=names.label) == self._size

    def has_its_areas(self, database: Database) -> bool:
        """Tell whether the graph has all the areas and handovers that were written."""
        return bool(database.read("store/has_areas", projection=self.projection))

    def is_projected(self, database: Database) -> bool:
        """Tell, in constant time, whether the projection exists and has the graph's size."""
        return database.read("routing/size", projection=self.projection) == self._size

    def is_whole(self, database: Database, names: Names) -> bool:
        """Read the whole graph, without GDS, and check its size and its total distance."""
        (found,) = database.read("store/audit", map=names.map, label=names.label)
        return self._adds_up(found.pop("total_distance_m")) and [found] == self._size

    def project(self, database: Database, names: Names) -> bool:
        """Make the projection and audit it. Return False only if the stored graph is damaged.

        Raises RefusalError if the graph is whole and GDS still gives no projection of it.
        """
        cause = "someone else keeps dropping its projection"
        for _ in range(2):
            try:
                if self._project(database, names):
                    return True
            except StatementError as error:
                cause = error.reason
            with suppress(StatementError):
                projections.drop(database, self.projection)
            if not self.is_whole(database, names):
                return False
        raise RefusalError.of(names, cause)

    def _project(self, database: Database, names: Names) -> bool:
        with progress.task("Projecting the graph"):
            projections.make(database, self.projection, names.label, self.relationships)
            if not self.is_projected(database):
                return False
            (found,) = database.read("routing/total_distance", projection=self.projection)
        return self._adds_up(found["total_distance_m"])

    def _adds_up(self, total_distance_m: float) -> bool:
        return math.isclose(total_distance_m, self.total_distance_m, rel_tol=1e-10)

    @property
    def _size(self) -> list[dict[str, int]]:
        return [{"points": self.points, "relationships": self.relationships}]
