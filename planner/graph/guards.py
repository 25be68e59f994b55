"""What is checked before and after a query, so that it refuses rather than answer wrongly.

A query names what it relies on in a line such as `// Needs: points, route`.

points      The graph of `$map` at `$kappa` is ready, whole, and holds the threshold.
projection  The same, and its projection exists. `$from` and `$to` are on feasible points.
areas       That graph is ready, and has all its areas.
route       The saved route `$route` is whole.
routes      Every saved route of `$map` is whole.
format 2    The graph, or else the map, has what format 1 lacks.
a way       A route joins `$from` to `$to`, so a result with no rows is a NoRouteError.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from planner.airspace.blocks import Blocks, Position
from planner.common import progress
from planner.common.errors import DatabaseError, InputError, NoRouteError, Reason
from planner.common.options import option
from planner.common.wording import numbers
from planner.graph import projections
from planner.graph.build import Build, at_kappa, graph_nodes
from planner.graph.cypher_files import QueryFile
from planner.graph.database import Database, Rows
from planner.graph.schema import FORMAT, Names, check_name
from planner.maps.crs import check_latlon, require_place, to_metres
from planner.maps.grid import Grid
from planner.maps.map_data import LAYER_MATCH_M

_GRID = ("columns", "rows", "cell_size_m", "origin_x_m", "origin_y_m")
_ENDS: dict[str, tuple[str, Reason]] = {
    "from": ("start", "start_infeasible"),
    "to": ("goal", "goal_infeasible"),
}
_CHANGED = "The graph was changed by hand, or is being rebuilt. Run `planner load`."
_OLD = "was stored by release 1.0.0, and lacks what this query needs. `planner load` adds it."


@dataclass(frozen=True)
class ReadyGraph:
    """A stored graph that was ready when it was read. `node` has its Graph node's properties."""

    database: Database
    names: Names
    node: dict[str, Any]
    build: Build

    @classmethod
    def find(cls, database: Database, names: Names) -> Self:
        """Read a graph's node, or refuse one that is missing, newer or half built."""
        if not (node := _node(database, names)):
            raise InputError(
                f'No graph of "{names.map}" is stored at kappa {names.kappa}. `planner load` '
                "stores one, and `planner db list` shows them."
            )
        if _is_newer(node):
            raise DatabaseError("A newer planner wrote this graph. Upgrade this one.")
        if node.get("state") != "ready":
            raise DatabaseError("The graph is half built. Wait, or run `planner load`.")
        build = Build.recorded(node, names)
        if build is None or not node.keys() >= {*_GRID, "heights_m", "first_k", "label"}:
            raise DatabaseError(_CHANGED)
        return cls(database, names, node, build)

    def check(self, needs: Collection[str], thresholds: list[float]) -> None:
        """Refuse a graph that does not hold what a query needs, at each of its thresholds."""
        database, names, build = self.database, self.names, self.build
        if self.node.get("format") == 1 and ("areas" in needs or "format 2" in needs):
            raise InputError(f'The graph of "{names.map}" {_OLD}')
        if "areas" in needs and not build.has_its_areas(database):
            raise DatabaseError(_CHANGED)
        if "points" in needs or "projection" in needs:
            if not self.node.get("has_points", True):
                raise InputError(
                    f'The graph of "{names.map}" was loaded with {option("points", False)}, and '
                    "this query needs points. Ask `areas` or `area-handovers`, or load one "
                    f"district with {option('bounds_m')}."
                )
            if not (build.has_its_size(database, names) or build.is_whole(database, names)):
                raise DatabaseError(_CHANGED)
        if any(threshold < build.threshold for threshold in thresholds):
            raise InputError(
                f"The graph holds nothing below its threshold of {build.threshold}. Ask for that "
                "or more, or run `planner load` with a lower one."
            )
        self._note_what_if()

    def project(self, thresholds: list[float]) -> None:
        """Make the projection if it is gone, and room for its parts at higher thresholds."""
        database, build = self.database, self.build
        parts = sum(threshold > build.threshold for threshold in thresholds)
        if parts and self.node.get("format") == 1:
            projections.drop(database, build.projection)  # Release 1.0.0's cannot be filtered.
        if not (build.is_projected(database) or build.project(database, self.names)):
            raise DatabaseError(_CHANGED)
        if parts:
            projections.make_room(database, parts * build.relationships, keep=build.projection)

    def position(self, given: list[float], end: str, *, in_degrees: bool) -> Position:
        """Return an end in the map's metres, or refuse one that is outside the graph's cells."""
        heights_m, (x_m, y_m, *height) = self.node["heights_m"], given
        if in_degrees:
            check_latlon(x_m, y_m)
            found = self.database.read("store/map", map=self.names.map)
            crs = require_place(found[0]["record"].get("crs") if found else None, "This query")
            x_m, y_m = map(float, to_metres(crs, x_m, y_m))
        if self._blocks.grid.cell_at(x_m, y_m) is None:
            raise InputError(f"The {end} is off the map.")
        if not height and len(heights_m) > 1:
            raise InputError(f"The graph has several layers, so give the {end} a height.")
        height_m = (height or heights_m)[0]
        height_m = next((h for h in heights_m if abs(h - height_m) <= LAYER_MATCH_M), height_m)
        if not heights_m[0] <= height_m <= heights_m[-1]:
            raise InputError(
                f"The {end} is outside the heights of the graph, {heights_m[0]} to "
                f"{heights_m[-1]} m."
            )
        return Position(x_m, y_m, height_m)

    def is_feasible(self, position: Position, threshold: float) -> bool:
        """Tell whether the point that owns a position exists at a threshold."""
        layer, j, i = self._blocks.node_at(position)
        names, place = self.names, [i, j, layer + self.node["first_k"]]
        return bool(
            self.database.read(
                "guards/point",
                map=names.map,
                kappa=names.kappa,
                label=names.label,
                place=np.array(place).tolist(),
                threshold=threshold,
            )
        )

    def check_unchanged(self) -> None:
        """Refuse if a rebuild has begun: a query would have mixed two graphs."""
        now = _node(self.database, self.names)
        if (now.get("state"), now.get("projection")) != ("ready", self.build.projection):
            raise DatabaseError("The graph was rebuilt while the query ran. Run it again.")

    def _note_what_if(self) -> None:
        """Say if the graph is not that of the whole network. Any plan may have replaced that."""
        node, about = self.node, f"This graph of {self.names.map!r}"
        if without := node.get("without"):
            progress.note(f"{about} is without {', '.join(without)}.")
        if node.get("min_stations", 1) != 1:
            progress.note(f"{about} holds only what {node['min_stations']} masts each cover.")
        if bounds_m := node.get("bounds_m"):
            progress.note(f"{about} holds only what is within the bounds {numbers(bounds_m)}.")

    @property
    def _blocks(self) -> Blocks:
        grid = Grid(*(self.node[name] for name in _GRID))
        return Blocks(grid, self.node["kappa"], tuple(self.node["heights_m"]))


class Guard:
    """The checks for one run of a query. Those that come before the query are made at once.

    `values` are the parameters to run it with. A height very near a layer's is rounded to it.
    """

    def __init__(self, database: Database, file: QueryFile, values: dict[str, Any]) -> None:
        self._database, self._file, self._needs = database, file, file.needs
        self.values = dict(values)
        self._graphs: list[ReadyGraph] = []
        if not self._needs:
            return
        check_name(values.get("map"), "map")
        self._thresholds = _given(values.get("threshold"), *values.get("thresholds") or [])
        if self._needs & {"points", "projection", "areas"}:
            self._check_graphs()
        elif "format 2" in self._needs:
            found = database.read("store/map", map=values["map"])
            if found and found[0]["record"].get("format") == 1:
                raise InputError(f'The map "{values["map"]}" {_OLD}')
        if self._needs & {"route", "routes"}:
            self._check_routes()
        if "projection" in self._needs:
            self._check_ends()
            self._graphs[0].project(self._thresholds)

    def check_unchanged(self) -> None:
        """Refuse if a graph that the query read has been rebuilt since the checks."""
        for graph in self._graphs:
            graph.check_unchanged()

    def check_answer(self, rows: Rows) -> None:
        """Refuse an empty result if it means that there is no route, or that a name is wrong."""
        if rows or not self._needs:
            return
        if "a way" in self._needs:
            raise NoRouteError(f"No route: no way joins the start to the goal at {self._lowest}.")
        name, station = self.values["map"], self.values.get("station")
        if station is not None:
            if {"name": station} not in self._database.read("store/stations", map=name):
                raise InputError(f'No map "{name}" with a station "{station}" is stored.')
        elif not self._database.read("store/map", map=name):
            raise InputError(f'No map "{name}" is stored. `planner db list` shows those that are.')

    def free(self) -> None:
        """Drop the parts of the projection that the query cut out."""
        if "projection" in self._needs:
            projection = self._graphs[0].build.projection
            projections.drop_filtered(self._database, projection, self._thresholds)

    @property
    def _lowest(self) -> float:
        """The threshold at which the ends must be feasible."""
        given = self.values.get("threshold")
        return self._graphs[0].build.threshold if given is None else float(given)

    def _check_graphs(self) -> None:
        values = self.values
        kappa = 1 if values.get("kappa") is None else values["kappa"]
        sides = [(values["map"], self._thresholds)]
        if "other_map" in values:
            other = values["map"] if values["other_map"] is None else values["other_map"]
            sides.append((other, _given(values.get("other_threshold"))))
        for name, thresholds in sides:
            self._graphs.append(ReadyGraph.find(self._database, Names(name, kappa)))
            self._graphs[-1].check(self._needs, thresholds)
        first, last = self._graphs[0].node, self._graphs[-1].node
        if any(first[name] != last[name] for name in (*_GRID, "heights_m")):
            raise InputError(
                "The two graphs have different cells or heights, so no point compares."
            )

    def _check_ends(self) -> None:
        graph, parameters = self._graphs[0], self._file.parameters
        positions = {}
        for key, (end, _) in _ENDS.items():
            if key in parameters and parameters[key].kind in ("position", "degrees"):
                given, in_degrees = self.values[key], parameters[key].kind == "degrees"
                positions[key] = graph.position(given, end, in_degrees=in_degrees)
                self.values[key] = [*given[:2], positions[key].height_m]
        for key, position in positions.items():
            if not graph.is_feasible(position, self._lowest):
                end, reason = _ENDS[key]
                raise NoRouteError(
                    f"No route: the {end} is not feasible at {self._lowest}.", reason
                )

    def _check_routes(self) -> None:
        name, route = self.values["map"], self.values.get("route")
        rows = self._database.read("guards/routes", map=name, route=route)
        if "route" in self._needs and not rows:
            raise InputError(
                f'The map "{name}" has no saved route "{route}". `planner plan --save NAME` saves '
                "one, and `planner query saved-routes` shows them."
            )
        for row in rows:
            if _is_newer(row):
                raise DatabaseError("A newer planner saved this route. Upgrade this one.")
            if not row["is_whole"]:
                raise DatabaseError(
                    f'The route "{row["name"]}" was changed by hand. Save it again with '
                    "`planner plan --save`."
                )


def _node(database: Database, names: Names) -> dict[str, Any]:
    return at_kappa(graph_nodes(database, names.map), names.kappa)


def _is_newer(record: dict[str, Any]) -> bool:
    return isinstance(record.get("format"), int) and record["format"] > FORMAT


def _given(*thresholds: float | None) -> list[float]:
    return [threshold for threshold in thresholds if threshold is not None]
