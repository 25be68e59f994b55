"""Buildings and zones as rings that a picture can fill."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.report.viewport import Viewport


class Area(NamedTuple):
    """Closed rings: an outline, then holes that wind against it, as the nonzero fill rule needs."""

    rings: list[Floats]
    height_m: float


def outlines(obstacles: Iterable[Obstacle], viewport: Viewport, floor_m: float = 0.0) -> list[Area]:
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
        Area(list(map(shapely.get_coordinates, shapely.get_rings(part))), tall[owner].height_m)
        for part, owner in zip(parts, owners[order], strict=True)
    ]
