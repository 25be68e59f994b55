"""Buildings and no-fly zones: areas that are closed from the ground up to a height."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from planner.maps.precision import Floats


@dataclass(frozen=True, eq=False)
class Obstacle:
    """One valid polygon in the map's metres, closed up to and including `height_m`.

    `rings` are (n, 2) arrays of x, y whose first vertex is not repeated: the outline, then any
    holes. An inclusion fence `closes_outside`. A round zone keeps its `circle`, as x, y and
    radius, beside a ring that errs on the closed side.
    """

    rings: tuple[Floats, ...]
    height_m: float = math.inf
    name: str = ""
    closes_outside: bool = False
    circle: tuple[float, float, float] | None = None


def digest_of(obstacles: Iterable[Obstacle]) -> str:
    """Return a hash of what the obstacles close."""
    digest = hashlib.sha256()
    for obstacle in obstacles:
        sizes = [len(ring) for ring in obstacle.rings]
        digest.update(repr((float(obstacle.height_m), obstacle.closes_outside, sizes)).encode())
        for ring in obstacle.rings:
            digest.update(np.ascontiguousarray(ring, "<f8").tobytes())
    return digest.hexdigest()
