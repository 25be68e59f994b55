"""Autopilots' fences, which put latitude first: QGroundControl's, and ArduPilot's two kinds."""

import re
from dataclasses import replace
from typing import Any

from planner.common import progress
from planner.common.errors import InputError
from planner.formats.features import Feature, circle_of, ring_of
from planner.formats.routes.raw_route import number_in
from planner.formats.routes.wpl import item_in
from planner.formats.zones.zone import Reach, Volume, Zone, ZoneFile

# MAVLink's commands for fences, each with whether it is to be kept within.
_CORNERS, _CIRCLES = {5001: True, 5002: False}, {5003: True, 5004: False}
_CIRCLE_ROUND_HOME = 5005


def read_plan(document: dict[str, Any], source: str, reach: Reach) -> ZoneFile:
    """Return the polygons and the circles of a plan's fence, or of a fence alone."""
    fence = document.get("geoFence", {} if "mission" in document else document)
    if not isinstance(fence, dict) or "polygon" in fence:
        raise InputError(
            f"{source} has no fence of version 2. Draw it again in a current QGroundControl."
        )
    features = []
    for kind in ("polygon", "circle"):
        entries = fence.get(f"{kind}s", [])
        if not isinstance(entries, list):
            raise InputError(f'{source}: the fence\'s "{kind}s" must be a list.')
        for number, entry in enumerate(entries, 1):
            features.append(_plan_feature(entry, kind, f"fence {kind} {number}", source))
    return _file(features, source, reach)


def read_items(text: str, source: str, reach: Reach) -> ZoneFile:
    """Return the fence in `QGC WPL` text. Each corner says how many its polygon has."""
    items = [item_in(line, where) for line, where in _rows(text, source)[1:]]
    features: list[Feature] = []
    first = 0
    while first < len(items):
        command, (size, *_) = items[first].command, items[first].params
        count = int(size) if command in _CORNERS and 1 <= size <= len(items) else 1
        name = f"fence {'polygon' if command in _CORNERS else 'circle'} {len(features) + 1}"
        where, own = f"{source}, {name}", items[first : first + count]
        positions = [list(item.params[4:6]) for item in own]
        if command in _CORNERS:
            if [(item.command, item.params[0]) for item in own] != [(command, len(own))] * count:
                raise InputError(f"{where} should have {size:g} corners in a row, and has not.")
            feature = Feature(where, name, (ring_of(positions, where),))
            features.append(replace(feature, closes_outside=_CORNERS[command]))
        elif command in _CIRCLES:
            feature = circle_of(where, name, positions[0], size)
            features.append(replace(feature, closes_outside=_CIRCLES[command]))
        elif command == _CIRCLE_ROUND_HOME:
            raise InputError(f"{where} is round home, wherever that is. Give it a fixed centre.")
        first += count
    return _file(features, source, reach)


def read_points(text: str, source: str, reach: Reach) -> ZoneFile:
    """Return ArduPilot's older fence: a point to return to, then a closed ring to keep within."""
    rows = [
        [number_in(field, where) for field in re.split(r"[\s,]+", line)]
        for line, where in _rows(text, source)
    ]
    if len(rows) < 2 or rows[1] != rows[-1]:
        raise InputError(
            f"{source} is not an ArduPilot fence, which is a return point and then a ring that "
            "ends where it starts. Give other outlines as GeoJSON or KML."
        )
    fence = Feature(source, "fence", (ring_of(rows[1:], source),), closes_outside=True)
    return _file([fence], source, reach)


def _rows(text: str, source: str) -> list[tuple[str, str]]:
    """Return each line that is no comment, and where it is."""
    lines = enumerate((line.strip() for line in text.split("\n")), 1)
    return [(line, f"{source}, line {n}") for n, line in lines if line[:1] not in ("", "#")]


def _plan_feature(entry: Any, kind: str, name: str, source: str) -> Feature:
    where = f"{source}, {name}"
    if not isinstance(entry, dict) or not isinstance(entry.get("inclusion"), bool):
        raise InputError(f'{where} needs "inclusion": true or false.')
    if kind == "polygon":
        feature = Feature(where, name, (ring_of(entry.get("polygon"), where),))
    else:
        circle = entry["circle"] if isinstance(entry.get("circle"), dict) else {}
        feature = circle_of(where, name, circle.get("center"), circle.get("radius"))
    return replace(feature, closes_outside=entry["inclusion"])


def _file(features: list[Feature], source: str, reach: Reach) -> ZoneFile:
    if features and not reach.boxes:
        progress.note(f"{source} is read in metres, north first, as a fence has latitude first.")
    turned = [replace(each, rings=(each.rings[0][:, ::-1],)) for each in features]
    zones = [Zone(each.name, (Volume(each),)) for each in turned]
    return ZoneFile(source, zones, edges_may_curve=True)
