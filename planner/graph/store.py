"""A map's graph in Neo4j: brought up to date under a lock, and routed through by GDS.

A half-built graph never answers. Its Graph node is committed as "building" before the first batch.
It becomes "ready" last, once a new projection has the expected points, relationships and total
distance. If the planner or the server is killed in between, the next command writes it again.

A graph is rewritten only if it is proved to be damaged. When GDS refuses a call, the graph is read
without GDS, and if it is whole it is kept and the refusal is reported.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Node
from planner.airspace.graph_arrays import Edges, Points, build_graph
from planner.airspace.options import AirspaceOptions
from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.graph import projections, records
from planner.graph.build import Build, RefusalError, at_kappa, graph_nodes
from planner.graph.database import Database, StatementError
from planner.graph.schema import FORMAT, Names, locked
from planner.graph.writer import Writer, conflict_error, delete_points, write_areas
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints
from planner.routes.route import GraphInfo

# Deleting a point costs about as much as writing one, and half as much again when it has to be
# looked up. So a rebuild is cheaper only if a higher threshold leaves very few points.
_LOOK_UP_COST = 1.5


@contextmanager
def stored_graph(
    database: Database, airspace: Airspace, threshold: float, *, has_points: bool = True
) -> Iterator["StoredGraph"]:
    """Take the map's lock, and hold it to the end. Nothing is written until the graph is used."""
    names = Names(airspace.map_data.name)
    with locked(database, names.graphs_key, names.map):
        yield StoredGraph(database, airspace, float(threshold), has_points=has_points)


class StoredGraph:
    """The graph of one airspace at one threshold. It is valid only inside `stored_graph`."""

    def __init__(
        self, database: Database, airspace: Airspace, threshold: float, *, has_points: bool = True
    ) -> None:
        self._database = database
        self._names = Names(airspace.map_data.name, airspace.options.kappa)
        self._airspace = airspace
        self._threshold = threshold
        self._has_points = has_points
        self._network = lru_cache(1)(lambda threshold: build_graph(airspace, threshold))
        self._was_written = False
        self._build: Build | None = None

    @property
    def info(self) -> GraphInfo:
        """The graph's size, and whether it has been written. `path` may have to write it again."""
        size = (self._build.points, self._build.relationships) if self._build else (0, 0)
        return GraphInfo(*size, self._was_written)

    def update(self, *, audit: bool = False) -> Build:
        """Bring the stored graph up to date.

        One that is up to date already costs a few look-ups, and nothing is written. With `audit` it
        is also read whole, which finds edits that leave its counts as they were.
        """
        database, names, map_data = self._database, self._names, self._airspace.map_data
        if self._has_other_content:
            progress.note(
                f"The database holds other content under the name {names.map!r}, so its graphs are "
                "replaced. Saved routes are kept. To keep both maps, give one another "
                f"{option('name')}."
            )
            delete_graphs(database, names.map)
        else:
            self._upgrade_other_graphs()
        old = self._old
        if old is None:
            self._build = self._rebuild()
        elif self._own_node["format"] != FORMAT:
            old = self._upgrade(old)
            self._build = old if old.threshold == self._threshold else self._change(old)
        elif old.threshold != self._threshold:
            self._build = self._change(old)
        elif audit:
            is_whole = self._passes_audit(old) and records.is_recorded(database, map_data)
            self._build = old if is_whole and old.has_its_areas(database) else self._repair()
        elif old.has_its_size(database, names) and old.is_projected(database):
            self._build = old
        else:
            self._build = old if self._passes_audit(old) else self._repair()
        return self._build

    def path(self, start: Node, goal: Node) -> Ints | None:
        """Return GDS's shortest path between two open nodes, as rows of layer, row and column.

        If the wanted graph has no such path, the stored graph is left as it is.
        """
        first_k = np.array([self._airspace.layers.start, 0, 0])
        ends = np.array([start, goal]) + first_k
        if self._build is None and self._would_replace and not self._are_joined(ends):
            return None
        build, path = self._build or self.update(), None
        with suppress(RefusalError):
            path = self._dijkstra(build, ends)
        if path is None and self._passes_audit(build):
            # The graph is whole, so its projection was dropped or stale, and the audit remade it.
            path = self._dijkstra(build, ends)
        if path is None:
            self._build = self._repair()
            path = self._dijkstra(self._build, ends)
        if path is None:
            raise conflict_error(self._names)
        return path - first_k if len(path) else None

    @cached_property
    def _nodes(self) -> list[dict[str, Any]]:
        """The properties of the map's Graph nodes, before anything is written."""
        return graph_nodes(self._database, self._names.map)

    @property
    def _own_node(self) -> dict[str, Any]:
        return at_kappa(self._nodes, self._names.kappa)

    @property
    def _has_other_content(self) -> bool:
        content_hash = self._airspace.map_data.content_hash
        return any(node.get("map_hash") != content_hash for node in self._nodes)

    @cached_property
    def _old(self) -> Build | None:
        """The stored build, if it differs from the one that is wanted only in its threshold."""
        node, airspace = self._own_node, self._airspace
        wanted = _description(airspace, self._names)
        if node.get("format") != 1:
            wanted |= _format_2_description(airspace, has_points=self._has_points)
        elif not self._has_points:
            return None
        if self._has_other_content or any(node.get(key) != wanted[key] for key in wanted):
            return None
        old = Build.recorded(node, self._names)
        return old if old and old.fingerprint == _fingerprint(airspace, old.threshold) else None

    @property
    def _would_replace(self) -> bool:
        is_current = self._old and self._old.threshold == self._threshold
        return self._has_other_content or bool(self._own_node and not is_current)

    @cached_property
    def _islands(self) -> tuple[Points, Ints]:
        from planner.graph.areas import components

        # A change of threshold needs the network at the lower one, so that is built only once.
        lowest = min(self._old.threshold, self._threshold) if self._old else self._threshold
        points, edges = self._network(lowest)
        stays = edges.max_threshold >= self._threshold
        return points, components(edges.source[stays], edges.target[stays], len(points))

    def _are_joined(self, ends: Ints) -> bool:
        points, island = self._islands
        first, last = (
            island[(points.k == k) & (points.j == j) & (points.i == i)] for k, j, i in ends
        )
        return np.array_equal(first, last)

    def _dijkstra(self, build: Build, ends: Ints) -> Ints | None:
        """Return the path, with no rows if there is no route, or None if the graph is damaged."""
        names = self._names
        try:
            rows = projections.with_memory(
                self._database,
                build.projection,
                lambda: self._database.read(
                    "routing/shortest_path",
                    projection=build.projection,
                    map=names.map,
                    kappa=names.kappa,
                    label=names.label,
                    ends=ends[:, ::-1].tolist(),
                ),
            )
        except StatementError as error:
            raise RefusalError.of(names, error.reason) from error
        if not rows or not all(isinstance(n, int) for place in rows[0]["places"] for n in place):
            return None
        path = np.array(rows[0]["places"], np.int64).reshape(-1, 3)[:, ::-1]
        is_unbroken = (np.abs(np.diff(path, axis=0)).max(axis=1) == 1).all()
        return path if not len(path) or (is_unbroken and (path[[0, -1]] == ends).all()) else None

    def _change(self, old: Build) -> Build:
        """Write the difference between two thresholds. The higher one's graph is a subgraph."""
        if not self._has_points:
            return self._rebuild()
        low, high = sorted((old.threshold, self._threshold))
        points, edges = self._network(low)
        is_point, is_edge = points.max_threshold < high, edges.max_threshold < high
        if self._threshold == low:
            build = self._begin(low, len(points), edges.distance_m)
            self._writer(build, points, edges).add(is_point, is_edge)
        else:
            leaving = int(is_point.sum())
            if _LOOK_UP_COST * leaving > 2 * len(points) - leaving:
                return self._rebuild()
            build = self._begin(high, len(points) - leaving, edges.distance_m[~is_edge])
            self._writer(build, points, edges).remove(is_point, is_edge, high)
        return build if self._finish(build) else self._repair()

    def _upgrade(self, old: Build) -> Build:
        """Give a graph of format 1 what format 2 adds. Its points and their steps stay."""
        points, edges = self._network(old.threshold)
        build = self._begin(old.threshold, len(points), edges.distance_m)
        self._writer(build, points, edges).complete()
        self._was_written = False
        return build if self._finish(build) else self._repair()

    def _upgrade_other_graphs(self) -> None:
        """Upgrade the map's graphs at other κ. One with zones waits until they are given again."""
        for node in self._nodes:
            if node.get("format") != 1 or node is self._own_node:
                continue
            if airspace := _airspace_of(node, self._airspace.map_data):
                other = StoredGraph(self._database, airspace, node["threshold"])
                if other._old:
                    other._upgrade(other._old)

    def _repair(self) -> Build:
        progress.note(
            f"The stored graph of {self._names.map!r} is not as the planner left it, so it is "
            "written again."
        )
        return self._rebuild()

    def _rebuild(self) -> Build:
        database, names, threshold = self._database, self._names, self._threshold
        network = self._network(threshold) if self._has_points else None
        size = (len(network[0]), network[1].distance_m) if network else (0, np.empty(0))
        # A killed planner's last batch can commit after its lock has gone, and so after the
        # deletion here. The audit finds it, and the second attempt removes it.
        for _ in range(2):
            build = self._begin(threshold, *size)
            if database.read("store/count", label=names.label)[0]["points"]:
                delete_points(database, names)
            if network:
                self._writer(build, *network).add(*(np.ones(len(each), bool) for each in network))
            if self._finish(build):
                return build
        raise conflict_error(names)

    def _begin(self, threshold: float, points: int, distances_m: Floats) -> Build:
        """Commit the state "building" and a new projection name, before any point is touched."""
        database, names, airspace = self._database, self._names, self._airspace
        build = Build(
            projection=names.projection_prefix + secrets.token_hex(6),
            fingerprint=_fingerprint(airspace, threshold),
            threshold=threshold,
            points=points,
            relationships=len(distances_m),
            total_distance_m=float(distances_m.sum()),
        )
        self._was_written = True
        records.migrate(database)
        if not records.is_recorded(database, airspace.map_data):
            with database.transaction() as run:
                run("store/lock", key=names.records_key, ticket=None)
                records.record_map(run, airspace.map_data)
        database.write("schema/create_tokens", label=names.label)
        graph = asdict(build) | _description(airspace, names)
        graph |= _format_2_description(airspace, has_points=self._has_points)
        database.write("store/begin", records_key=names.records_key, graph=graph)
        projections.drop_all(database, names)
        return build

    def _finish(self, build: Build) -> bool:
        """Write the areas and audit the points. If they pass, put the build into use."""
        write_areas(self._database, self._names, build, self._airspace)
        try:
            if not self._passes_audit(build):
                return False
        except RefusalError:
            self._mark_ready(build)  # It is whole, so the next command need not write it again.
            raise
        self._mark_ready(build)
        return True

    def _mark_ready(self, build: Build) -> None:
        if not self._database.write("store/mark_ready", projection=build.projection):
            raise conflict_error(self._names)

    def _passes_audit(self, build: Build) -> bool:
        """Read the whole graph into a new projection. Return False only if it is damaged."""
        if not self._has_points:
            return build.has_its_size(self._database, self._names)
        projections.drop_all(self._database, self._names)
        return build.project(self._database, self._names)

    def _writer(self, build: Build, points: Points, edges: Edges) -> Writer:
        map_data = self._airspace.map_data
        return Writer(self._database, self._names, build.projection, map_data, points, edges)


def delete_graphs(database: Database, name: str) -> None:
    """Delete every graph of a map, with its areas. The caller holds the map's lock."""
    names = Names(name)
    database.write("store/disown_graphs", map=name)
    projections.drop_all(database, names)
    delete_points(database, names)
    database.write("store/delete_graphs", map=name, records_key=names.records_key)


def _fingerprint(airspace: Airspace, threshold: float) -> str:
    """Identify a graph's content. It includes the threshold, so that an edited one is noticed."""
    return f"{airspace.fingerprint}@{threshold!r}"


def _description(airspace: Airspace, names: Names) -> dict[str, object]:
    """Return what a Graph node of any format says about its map and its airspace options."""
    map_data, options, grid = airspace.map_data, airspace.options, airspace.map_data.grid
    return {
        "map": names.map,
        "map_hash": map_data.content_hash,
        "label": names.label,
        "unit": map_data.unit,
        "kappa": options.kappa,
        "corner_cutting": options.corner_cutting,
        "clearance_m": options.clearance_m,
        "zones": len(options.zones),
        "heights_m": list(airspace.blocks.heights_m),
        "first_k": airspace.layers.start,
        "origin_x_m": grid.x_m,
        "origin_y_m": grid.y_m,
        "cell_size_m": grid.cell_size_m,
        "columns": grid.columns,
        "rows": grid.rows,
    }


def _format_2_description(airspace: Airspace, *, has_points: bool) -> dict[str, object]:
    map_data, options = airspace.map_data, airspace.options
    return {
        "format": FORMAT,
        "has_points": has_points,
        "masts_hash": records.masts_hash(map_data),
        "without": [map_data.station_names[index] for index in sorted(options.without)],
        "min_stations": options.min_stations,
        "bounds_m": options.bounds_m and list(options.bounds_m),
        "blocks": _blocks_within(airspace),
    }


def _blocks_within(airspace: Airspace) -> list[int]:
    """Return the first i and j whose blocks have their centres in bounds, and those past them."""
    blocks, grid = airspace.blocks, airspace.map_data.grid
    west, south, east, north = airspace.options.bounds_m or grid.bounds_m
    axes = (blocks.x_m, west), (blocks.y_m, south), (blocks.x_m, east), (blocks.y_m, north)
    return [int(np.searchsorted(centres_m, edge_m)) for centres_m, edge_m in axes]


def _airspace_of(node: dict[str, Any], map_data: MapData) -> Airspace | None:
    """Return the airspace that a Graph node describes, without zones. None if it was edited."""
    try:
        options = AirspaceOptions(
            kappa=node["kappa"],
            height_range_m=(node["heights_m"][0], node["heights_m"][-1]),
            corner_cutting=node["corner_cutting"],
            clearance_m=node["clearance_m"],
        )
        return Airspace(map_data, options) if "threshold" in node else None
    except (LookupError, TypeError, InputError):
        return None
