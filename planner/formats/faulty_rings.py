"""All that a polygon might cover, when its rings cross themselves or each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from planner.maps.grid import spans
from planner.maps.precision import Floats

# An edge meets itself and its neighbours, and an upright wall has each edge twice.
_MEETINGS_AN_EDGE, _MOST_MEETINGS = 6, 10_000
_BLOCK_EDGES = 32
_HAIR = 1e-7  # The width given to a ring with no area, as a share of a degree or a metre.
_TWIST_REACH = 10  # Times the distance from a crossing to the nearest corner.


def all_it_might_cover(rings: Sequence[Floats]) -> Any:
    """Return a valid area that holds every reading of an outline and its holes.

    What a hole surely holds stays open, unless the rule of odd crossings closes it.
    """
    outline, *holes = rings
    if is_tangled([shapely.linearrings(ring) for ring in rings]):
        return shapely.multipoints(np.concatenate(rings)).convex_hull.buffer(_HAIR)
    area = shapely.union_all([_enclosed(outline), _doubtful(outline)])
    sure_holes = [_by_odd_crossings([hole]).difference(_doubtful(hole)) for hole in holes]
    area = area.difference(shapely.union_all(sure_holes)).union(_by_odd_crossings(rings))
    return shapely.linearrings(outline).buffer(_HAIR) if area.is_empty else area


def is_tangled(lines: Sequence[Any]) -> bool:
    """Tell whether lines meet so often that finding what they enclose would take too long."""
    corners, line = shapely.get_coordinates(lines, return_index=True)
    is_edge = (np.diff(line) == 0) & np.diff(corners, axis=0).any(axis=1)
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[is_edge])
    tree, meetings = shapely.STRtree(edges), 0
    for block in spans(0, len(edges), _BLOCK_EDGES):
        meetings += tree.query(edges[block], predicate="intersects").shape[1]
        if meetings > _MOST_MEETINGS + _MEETINGS_AN_EDGE * len(edges):
            return True
    return False


def _enclosed(ring: Floats) -> Any:
    return shapely.union_all(_faces([ring]))


def _faces(rings: Sequence[Floats]) -> Any:
    lines = shapely.union_all([shapely.linestrings([*ring, ring[0]]) for ring in rings])
    return shapely.get_parts(shapely.polygonize([shapely.node(lines)]))


def _by_odd_crossings(rings: Sequence[Floats]) -> Any:
    faces = _faces(rings)
    points = shapely.point_on_surface(faces)
    # GEOS tests a point by counting crossings, whether or not the ring is valid.
    polygons = [shapely.Polygon(ring) for ring in rings]
    inside = shapely.STRtree(points).query(polygons, predicate="intersects")[1]
    return shapely.union_all(faces[np.bincount(inside, minlength=len(faces)) % 2 == 1])


def _doubtful(ring: Floats) -> Any:
    """Return the area round each two edges that cross, whose corners may be out of order.

    A small twist at the end of a long edge casts doubt only on its own neighbourhood.
    """
    ends = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    edges = shapely.linestrings(ends)
    pairs = shapely.STRtree(edges).query(edges, predicate="crosses").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    if len(pairs) > len(ring):  # A scribble.
        return shapely.multipoints(ring).convex_hull
    corners = shapely.multipoints(ends[pairs].reshape(-1, 4, 2))
    crossings = shapely.intersection(*edges[pairs.T])
    nearby = shapely.buffer(crossings, _TWIST_REACH * shapely.distance(crossings, corners))
    return shapely.union_all(shapely.intersection(shapely.convex_hull(corners), nearby))
