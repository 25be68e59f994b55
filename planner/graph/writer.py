"""Writing and deleting a graph: its points and their steps in batches on two threads; its areas."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.graph_arrays import Edges, Points
from planner.common import progress
from planner.common.errors import DatabaseError
from planner.graph.build import Build
from planner.graph.database import Database
from planner.graph.records import degrees, or_null, rows_of
from planner.graph.schema import Names
from planner.maps.grid import spans
from planner.maps.map_data import MapData
from planner.maps.precision import Ints, Mask, as_decimal

T = TypeVar("T")

# Points and relationships in one transaction: two at once fit a heap of 512 MB.
BATCH_SIZE = 20_000
_THREADS = 2
POINTS_PER_DELETE = 2_000


@dataclass(frozen=True)
class Writer:
    """Adds or removes parts of a network, for as long as `projection` names the current build."""

    database: Database
    names: Names
    projection: str
    map_data: MapData
    points: Points
    edges: Edges

    def add(self, is_new_point: Mask, is_new_edge: Mask) -> None:
        """Write some points and edges. The edges' other points must be stored already.

        Points go in tiles, each with the edges inside it, which need no look-up. Tiles share no
        node, so threads never wait for each other. Edges between tiles follow, by index.
        """
        edges = self.edges
        tiles = self._tiles(np.flatnonzero(is_new_point), int(is_new_edge.sum()))
        tile_of = np.full(len(self.points), -1)
        for number, tile in enumerate(tiles):
            tile_of[tile] = number
        own_tile = tile_of[edges.source]
        is_inside = is_new_edge & (own_tile >= 0) & (own_tile == tile_of[edges.target])
        inside = np.flatnonzero(is_inside)
        inside = inside[np.argsort(own_tile[inside], kind="stable")]
        by_tile = np.split(inside, np.searchsorted(own_tile[inside], np.arange(1, len(tiles))))
        seams = _batches(np.flatnonzero(is_new_edge & ~is_inside), BATCH_SIZE // 4)

        total = int(is_new_point.sum() + is_new_edge.sum())
        with progress.task("Writing the graph", total) as advance:
            _in_parallel(lambda n: self._add_tile(tiles[n], by_tile[n]), range(len(tiles)), advance)
            _in_two_rounds(self._add_edges, seams, advance)

    def remove(self, is_old_point: Mask, is_old_edge: Mask, threshold: float) -> None:
        """Delete the points and edges that fail `threshold`."""
        edges = self.edges
        # A strict diagonal can fail while both of its ends stay.
        is_alone = is_old_edge & ~is_old_point[edges.source] & ~is_old_point[edges.target]
        parts = {
            "store/remove_points": np.flatnonzero(is_old_point),
            "store/remove_edges": np.unique(edges.source[is_alone]),
        }
        with progress.task("Changing the graph", sum(map(len, parts.values()))) as advance:
            for statement, points in parts.items():
                for batch in _batches(points, POINTS_PER_DELETE):
                    self._write(statement, batch, threshold=threshold)
                    advance(len(batch))

    def complete(self) -> None:
        """Give every point what format 1 did not store."""

        def write(batch: Ints) -> int:
            self._write("migration/complete_points", batch, **self._format_2_columns(batch))
            return len(batch)

        with progress.task("Upgrading the graph", len(self.points)) as advance:
            _in_parallel(write, _batches(np.arange(len(self.points)), BATCH_SIZE // 4), advance)

    def _tiles(self, points: Ints, edge_count: int) -> list[Ints]:
        """Group points into batches that are about square, and so have short borders."""
        if not len(points):
            return []
        count = math.ceil((len(points) + edge_count) / BATCH_SIZE)
        size = math.ceil(len(points) / count)
        layers = int(np.ptp(self.points.k[points])) + 1
        band = self.points.j[points] // max(math.isqrt(size // layers), 1)
        # Every other band runs backwards, so that a tile that turns the corner holds together.
        along = np.where(band % 2, -1, 1) * self.points.i[points]
        return [np.sort(tile) for tile in _batches(points[np.lexsort((along, band))], size)]

    def _add_tile(self, tile: Ints, inside: Ints) -> int:
        points, is_quantized = self.points, self.names.kappa != 1
        columns = ("x_m", "y_m", "height_m", "signal", "max_threshold")
        self._write(
            "store/add_points",
            tile,
            labels=["QuantizedPoint" if is_quantized else "GridPoint", self.names.label],
            point_kappa=self.names.kappa if is_quantized else None,
            station=self._names_of(points.station[tile]),
            altitude_m=None if points.altitude_m is None else points.altitude_m[tile].tolist(),
            **self._format_2_columns(tile),
            **{name: getattr(points, name)[tile].tolist() for name in columns},
            **self._edge_columns(inside, tile),
        )
        return len(tile) + len(inside)

    def _format_2_columns(self, chosen: Ints) -> dict[str, object]:
        points = self.points
        return {
            "second_station": self._names_of(points.second_station[chosen]),
            "second_signal": or_null(points.second_signal[chosen]),
            "lat": None,
            "lon": None,
            **degrees(self.map_data, points.x_m[chosen], points.y_m[chosen]),
        }

    def _names_of(self, stations: Ints) -> list[str | None]:
        return list(np.array([*self.map_data.station_names, None], object)[stations])

    def _add_edges(self, chosen: Ints) -> int:
        ends = np.union1d(self.edges.source[chosen], self.edges.target[chosen])
        self._write("store/add_edges", ends, **self._edge_columns(chosen, ends))
        return len(chosen)

    def _edge_columns(self, chosen: Ints, points: Ints) -> dict[str, object]:
        """Describe edges by the positions of their ends among `points`, which are sorted."""
        return {
            "source": np.searchsorted(points, self.edges.source[chosen]).tolist(),
            "target": np.searchsorted(points, self.edges.target[chosen]).tolist(),
            "distance_m": self.edges.distance_m[chosen].tolist(),
            "edge_max_threshold": self.edges.max_threshold[chosen].tolist(),
        }

    def _write(self, statement: str, points: Ints, **parameters: object) -> None:
        if not self.database.write(
            statement,
            projection=self.projection,
            map=self.names.map,
            kappa=self.names.kappa,
            label=self.names.label,
            **{name: getattr(self.points, name)[points].tolist() for name in "ijk"},
            **parameters,
        ):
            raise conflict_error(self.names)


def write_areas(database: Database, names: Names, build: Build, airspace: Airspace) -> None:
    """Find a build's areas and handovers, and put them in place of its graph's old ones."""
    from planner.graph.areas import find_areas

    map_data, areas = airspace.map_data, find_areas(airspace, build.threshold)
    patches, handovers = areas.patches, areas.handovers
    x_m, y_m = patches.centres_m
    of_areas: dict[str, Any] = {
        "id": np.arange(len(patches)) + 1,
        "station": np.array(map_data.station_names, object)[patches.station],
        "points": patches.points,
        "sole_points": patches.sole_points,
        "island": areas.island,
        "x_m": x_m,
        "y_m": y_m,
    }
    of_handovers: dict[str, Any] = {
        "steps": handovers.steps,
        "max_threshold": as_decimal(handovers.max_threshold),
        "x_m": handovers.x_m,
        "y_m": handovers.y_m,
    }
    area_rows, handover_rows = (
        rows_of(
            {name: values.tolist() for name, values in columns.items()}
            | degrees(map_data, columns["x_m"], columns["y_m"])
        )
        for columns in (of_areas, of_handovers)
    )
    served: dict[object, list[dict[str, object]]] = {}
    for row in area_rows:
        served.setdefault(row["station"], []).append(row)
    if not database.write(
        "store/set_areas",
        projection=build.projection,
        records_key=names.records_key,
        served=served,
        handovers=handover_rows,
        first=handovers.first.tolist(),
        second=handovers.second.tolist(),
        areas=len(patches),
        small_island_points=areas.small_island_points,
    ):
        raise conflict_error(names)


def conflict_error(names: Names) -> DatabaseError:
    """Return the error for a build that another planner or a user has interfered with."""
    return DatabaseError(
        f"Someone else changed the graph of {names.map!r} while it was being written. "
        "Run the command again."
    )


def delete_points(database: Database, names: Names) -> None:
    """Delete every point of a graph, or of all the graphs of a map."""

    def delete(ids: list[str]) -> int:
        database.write("store/delete_points", ids=ids, prefix=names.label)
        return len(ids)

    ids = database.read("store/find_points", prefix=names.label)[0]["ids"]
    with progress.task("Deleting the old graph", len(ids)) as advance:
        _in_two_rounds(
            delete, [ids[span] for span in spans(0, len(ids), POINTS_PER_DELETE)], advance
        )


def _batches(indices: Ints, size: int) -> list[Ints]:
    return [indices[span] for span in spans(0, len(indices), size)]


def _in_two_rounds(
    write: Callable[[T], int], batches: Sequence[T], advance: progress.Advance
) -> None:
    """Write the even batches and then the odd ones, because neighbouring batches share nodes.

    On a very wide map others may share a node too. That can deadlock, and is then retried.
    """
    _in_parallel(write, batches[::2], advance)
    _in_parallel(write, batches[1::2], advance)


def _in_parallel(
    write: Callable[[T], int], batches: Sequence[T], advance: progress.Advance
) -> None:
    # The context tells an error in a thread whether to name keywords or flags.
    threads, context = ThreadPoolExecutor(_THREADS), copy_context()
    try:
        for amount in threads.map(lambda batch: context.copy().run(write, batch), batches):
            advance(amount)
    finally:
        # After an error or Ctrl-C, no batch may still be running once the lock is let go.
        threads.shutdown(cancel_futures=True)
