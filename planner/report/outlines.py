"""Buildings, zones, masts and a route's line, with no more detail than a picture can hold."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import shapely

from planner.airspace.airspace import Airspace
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.missions.flight import points_of
from planner.report.overview import Viewport
from planner.routes.route import Route, trace_of
from planner.verifier.line import Line, measured


class Footprint(NamedTuple):
    """Closed rings: an outline, then holes that wind against it, as the nonzero fill rule needs."""

    rings: list[Floats]
    obstacle: Obstacle

    @property
    def middle(self) -> tuple[float, float]:
        """A place inside, for a name."""
        point = shapely.Polygon(self.rings[0], self.rings[1:]).representative_point()
        return point.x, point.y


class Mast(NamedTuple):
    """A mast's name, its x and y if they are known, and whether any of its stations has failed."""

    name: str
    place: tuple[float, float] | None
    has_failed: bool


def buildings_of(airspace: Airspace, viewport: Viewport) -> tuple[list[Footprint], list[Footprint]]:
    """Return the buildings that a flight in the layers in use could meet, and the lower ones."""
    lowest_m = airspace.options.flown_m(airspace.map_data)[0][0]
    footprints = footprints_of(airspace.map_data.standing_buildings, viewport)
    tall = [each for each in footprints if each.obstacle.height_m >= lowest_m]
    return tall, [each for each in footprints if each.obstacle.height_m < lowest_m]


def masts_of(map_data: MapData, without: Collection[int] = ()) -> list[Mast]:
    """Return a map's masts. `without` holds the indices of the stations that have failed."""
    masts = map_data.masts
    places = {
        mast: station.mast_m[:2]
        for mast, station in zip(masts.of_station.tolist(), map_data.stations, strict=True)
        if station.mast_m
    }
    failed = set(masts.of_station[list(without)].tolist())
    return [Mast(name, places.get(n), n in failed) for n, name in enumerate(masts.names)]


def footprints_of(
    obstacles: Iterable[Obstacle], viewport: Viewport, floor_m: float = -math.inf
) -> list[Footprint]:
    """Return what the obstacles that reach `floor_m` close in a viewport, largest first.

    Detail that is far smaller than a pixel is left out.
    """
    tall = [each for each in obstacles if each.height_m >= floor_m]
    if not tall:
        return []
    window = shapely.box(*viewport.bounds_m)
    polygons = shapely.make_valid([shapely.Polygon(o.rings[0], o.rings[1:]) for o in tall])
    closed = shapely.intersection(window, polygons)
    fences = [n for n, each in enumerate(tall) if each.closes_outside]
    closed[fences] = shapely.difference(window, polygons[fences])

    parts, owners = shapely.get_parts(closed, return_index=True)
    sizes = shapely.area(parts)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    parts = shapely.orient_polygons(shapely.simplify(parts[order], viewport.pixel_m / 20))
    return [
        Footprint(list(map(shapely.get_coordinates, shapely.get_rings(part))), tall[owner])
        for part, owner in zip(parts, owners[order], strict=True)
    ]


def line_of(route: Route) -> Line:
    """Return a route's line, measured as the verifier measured it."""
    return measured(
        trace_of(route).request.airspace.map_data, route.kappa, points_of(route.waypoints)
    )


def stretch_of(line: Line, from_m: float, to_m: float) -> Floats:
    """Return the x and y of a line between two distances along it."""
    first, stop = np.searchsorted(line.along_m, [from_m, to_m])
    enter, leave = line.at(np.array([from_m, to_m]))
    return np.vstack([enter, line.points[first:stop], leave])[:, :2]


def thinned(line: Floats, most: int) -> Floats:
    """Return at most `most` of a line's 2D or 3D points, keeping its ends and its shape."""
    tolerance = float(np.ptp(line, axis=0).max()) * 1e-5 or 1.0
    while len(line) > most:
        simpler = shapely.simplify(shapely.LineString(line), tolerance, preserve_topology=False)
        line, tolerance = np.asarray(simpler.coords), tolerance * 2
    return line
