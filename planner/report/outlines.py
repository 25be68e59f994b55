"""Buildings and zones as rings that a picture can fill."""

from collections.abc import Iterable

import numpy as np
import shapely

from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.report.frame import Frame


def outlines(obstacles: Iterable[Obstacle], frame: Frame) -> list[list[Floats]]:
    """Return the closed rings of each area that the obstacles close in a frame, largest first.

    Holes wind against their outline, as the nonzero fill rule needs. Detail that is far smaller
    than a pixel is left out.
    """
    window = shapely.box(*frame.bounds_m)
    areas = []
    for obstacle in obstacles:
        polygon = shapely.make_valid(shapely.Polygon(obstacle.rings[0], obstacle.rings[1:]))
        areas.append(window - polygon if obstacle.closes_outside else window & polygon)
    parts = shapely.get_parts(np.array(areas, object))
    parts = parts[np.argsort(-shapely.area(parts), kind="stable")]
    parts = shapely.simplify(parts[shapely.area(parts) > 0], frame.pixel_m / 20)
    return [
        [np.asarray(ring.coords) for ring in shapely.get_rings(part)]
        for part in shapely.orient_polygons(parts)
    ]
