"""One request for a route."""

from dataclasses import dataclass

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position


@dataclass(frozen=True)
class Trip:
    """Two ends on the map, within the heights in use, and the threshold to keep between them."""

    airspace: Airspace
    threshold: float
    start: Position
    goal: Position
