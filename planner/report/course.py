"""A route's line and its gaps, in a form that a picture can hold."""

import numpy as np
import shapely

from planner.maps.precision import Floats
from planner.routes.route import Gap, Route


def points_of(route: Route) -> Floats:
    """Return rows of x, y, height and distance flown, one for each waypoint."""
    points = np.array([(each.x_m, each.y_m, each.height_m) for each in route.waypoints])
    steps_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.column_stack([points, np.append(0, np.cumsum(steps_m))])


def places_at(points: Floats, along_m: Floats) -> Floats:
    """Return rows like those of `points_of`, at the given distances along them."""
    return np.column_stack([np.interp(along_m, points[:, 3], axis) for axis in points.T])


def stretch_of(points: Floats, gap: Gap) -> Floats:
    """Return the rows of `points_of` that are flown in a gap, with its two ends."""
    ends_m = np.array([gap.along_m, gap.along_m + gap.length_m])
    first, stop = np.searchsorted(points[:, 3], ends_m)
    enter, leave = places_at(points, ends_m)
    return np.vstack([enter, points[first:stop], leave])


def thinned(line: Floats, most: int) -> Floats:
    """Return at most `most` of a line's 2D or 3D points, keeping its ends and its shape."""
    tolerance = float(np.ptp(line, axis=0).max()) * 1e-5 or 1.0
    while len(line) > most:
        simpler = shapely.simplify(shapely.LineString(line), tolerance, preserve_topology=False)
        line, tolerance = np.asarray(simpler.coords), tolerance * 2
    return line
