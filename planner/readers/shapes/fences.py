"""The fences of a QGroundControl plan."""

from typing import Any

import numpy as np

from planner.common.errors import InputError
from planner.readers.shapes.outlines import Drawing, Outline, is_number, position_of, ring_of

_MAX_RADIUS_M = 1_000_000


def is_fence_document(document: Any) -> bool:
    """Tell a plan, or its `geoFence` member alone, from GeoJSON."""
    keys = {"geoFence", "fileType", "polygons", "circles"}
    return isinstance(document, dict) and "type" not in document and bool(keys & document.keys())


def fence_drawing(document: dict[str, Any], source: str) -> Drawing:
    """Return a plan's fence polygons and circles, whose positions it gives latitude first."""
    fence = document.get("geoFence", document)
    if not isinstance(fence, dict) or fence.get("polygon"):
        raise InputError(
            f"{source} has no fence of version 2. Draw it again in a current QGroundControl."
        )
    outlines = []
    for kind in ("polygon", "circle"):
        entries = fence.get(f"{kind}s", [])
        if not isinstance(entries, list):
            raise InputError(f'{source}: the fence\'s "{kind}s" must be a list.')
        for number, entry in enumerate(entries, 1):
            outlines.append(_outline(entry, kind, f"fence {kind} {number}", source))
    return Drawing(source, tuple(outlines), edges_may_curve=True)


def _outline(entry: Any, kind: str, name: str, source: str) -> Outline:
    where = f"{source}, {name}"
    if not isinstance(entry, dict) or not isinstance(entry.get("inclusion"), bool):
        raise InputError(f'{where} needs "inclusion": true or false.')
    if kind == "polygon":
        ring = ring_of(entry.get("polygon"), where)[:, ::-1]
        return Outline(where, name, (ring,), closes_outside=entry["inclusion"])
    match entry.get("circle"):
        case {"center": centre, "radius": radius} if is_number(radius) and (
            0 < radius <= _MAX_RADIUS_M
        ):
            ring = np.array([position_of(centre, where)[::-1]], np.float64)
            return Outline(where, name, (ring,), closes_outside=entry["inclusion"], radius_m=radius)
    raise InputError(f'{where} needs a "center", and a "radius" above 0 and up to 1,000 km.')
