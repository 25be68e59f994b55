"""Buildings and no-fly zones: areas that are closed between a floor and a top."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from planner.maps.precision import Floats
from planner.maps.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Obstacle:
    """One valid polygon in the map's metres, with the heights at which it is closed.

    `rings` are (n, 2) arrays of x, y whose first vertex is not repeated: the outline, then any
    holes. A zone to keep within `closes_outside`. A round zone keeps its `circle`, as x, y and
    radius, beside a ring that errs on the closed side.

    A place is closed if it is both from `floor_m` to `height_m` above the ground and from
    `floor_altitude_m` to `top_altitude_m` above the sea, the limits included. Altitudes are finite
    only on a map with terrain. `limits` has a zone's limits and dates in words.
    """

    rings: tuple[Floats, ...]
    height_m: float = math.inf
    name: str = ""
    closes_outside: bool = False
    circle: tuple[float, float, float] | None = None
    floor_m: float = -math.inf
    floor_altitude_m: float = -math.inf
    top_altitude_m: float = math.inf
    limits: str = ""

    @property
    def label(self) -> str:
        """The name and the limits, as a message shows them."""
        return repr(self.name[:80]) + (f" ({self.limits})" if self.limits else "")

    @property
    def has_altitudes(self) -> bool:
        """Whether what it closes depends on the ground."""
        return math.isfinite(self.floor_altitude_m) or math.isfinite(self.top_altitude_m)

    @property
    def bounds_m(self) -> Floats:
        """West, south, east and north of the outline."""
        return np.concatenate([self.rings[0].min(axis=0), self.rings[0].max(axis=0)])


@dataclass(frozen=True)
class ZoneSummary:
    """What became of the zones of some files.

    `applied` has the name and the limits of each that applies on the map. `left_out` has the name
    of each on the map that does not, and why. The rest of those `read` lie `off_map`.
    """

    read: int
    off_map: int
    applied: tuple[tuple[str, str], ...]
    left_out: tuple[tuple[str, str], ...]

    def to_dict(self) -> dict[str, object]:
        """Return the summary as JSON values."""
        return {
            "read": self.read,
            "off_map": self.off_map,
            "applied": [{"name": name, "limits": limits} for name, limits in self.applied],
            "left_out": [{"name": name, "reason": reason} for name, reason in self.left_out],
        }


def standing_on(buildings: tuple[Obstacle, ...], ground: Terrain | None) -> tuple[Obstacle, ...]:
    """Give each building a flat roof, at its height above the highest ground under it.

    On its downhill side the roof is that much higher above the ground. A building that stands on
    a void has no known roof, and is closed at every height.
    """
    if ground is None or not buildings:
        return buildings
    lowest_m, highest_m = ground.range_over(np.array([each.bounds_m for each in buildings]))
    highest_m = np.nan_to_num(highest_m, nan=np.inf)
    reliefs_m = highest_m - np.nan_to_num(lowest_m, nan=0)
    return tuple(
        replace(each, height_m=each.height_m + relief_m, top_altitude_m=each.height_m + base_m)
        for each, relief_m, base_m in zip(
            buildings, reliefs_m.tolist(), highest_m.tolist(), strict=True
        )
    )


def digest_of(obstacles: Iterable[Obstacle]) -> str:
    """Return a hash of what the obstacles close."""
    digest = hashlib.sha256()
    for obstacle in obstacles:
        sizes = [len(ring) for ring in obstacle.rings]
        digest.update(repr((float(obstacle.height_m), obstacle.closes_outside, sizes)).encode())
        # Stored hashes of obstacles that stand on the ground must not change.
        if obstacle.has_altitudes or math.isfinite(obstacle.floor_m):
            limits = obstacle.floor_m, obstacle.floor_altitude_m, obstacle.top_altitude_m
            digest.update(np.array(limits, "<f8").tobytes())
        for ring in obstacle.rings:
            digest.update(np.ascontiguousarray(ring, "<f8").tobytes())
    return digest.hexdigest()
