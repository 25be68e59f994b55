"""One result of a sweep."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    """The shortest route's length at one threshold and κ, or None if there is no route.

    `limit` is that κ's own. `nodes` and `relationships` are the graph's size at this threshold.
    `sinr_db` is the SINR expected at the threshold, if a power and a noise were given.
    """

    threshold: float
    unit: str
    kappa: int
    length_m: float | None
    limit: float | None
    nodes: int
    relationships: int
    sinr_db: float | None = None
