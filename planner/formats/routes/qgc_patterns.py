"""The patterns that a QGroundControl plan holds as settings, turned into the items it uploads."""

import math
from typing import Any

import numpy as np

from planner.common.errors import InputError
from planner.formats.features import ring_of
from planner.formats.routes.legs import in_degrees, projected
from planner.formats.routes.mavlink import Command, Frame, Item
from planner.formats.routes.raw_route import check_count, number_in, whole_in
from planner.maps.crs import anchored_crs
from planner.maps.precision import Floats


def structure_scan_items(entry: dict[str, Any], number: int, where: str) -> list[Item]:
    """Return a lap of each layer round the structure, or nothing if settings are missing."""
    match entry:
        case {
            "polygon": polygon,
            "Layers": layers,
            "EntranceAltitude": entrance,
            "ScanBottomAlt": bottom,
            "StructureHeight": top,
            "StartFromTop": from_top,
            "CameraCalc": {"DistanceToSurface": distance, "AdjustedFootprintFrontal": step},
        }:
            entrance_m, bottom_m, top_m, distance_m, step_m = (
                number_in(value, where) for value in (entrance, bottom, top, distance, step)
            )
        case _:
            return []
    corners, layers = _widened(ring_of(polygon, where), distance_m, where), whole_in(layers, where)
    check_count(max(layers, 0) * len(corners), where)
    steps_m = (np.arange(layers) + 0.5) * step_m
    laps = [
        (*corner, altitude_m)
        for altitude_m in (top_m - steps_m if from_top else bottom_m + steps_m)
        for corner in (*corners, corners[0])
    ]
    gate = (*corners[0], entrance_m)
    return [_item(number, Command.WAYPOINT, Frame.ABOVE_HOME, each) for each in (gate, *laps, gate)]


def landing_items(entry: dict[str, Any], number: int, where: str) -> list[Item]:
    """Return the approach and the landing of a landing pattern, or nothing for any other."""
    approach = entry.get("landingApproachCoordinate", entry.get("loiterCoordinate"))
    positions = {Command.WAYPOINT: approach, Command.LAND: entry.get("landCoordinate")}
    if not all(isinstance(each, list) and len(each) == 3 for each in positions.values()):
        return []
    frame = Frame.ABOVE_HOME if entry.get("altitudesAreRelative", True) else Frame.ABOVE_SEA
    return [
        _item(number, command, frame, [number_in(value, where) for value in position or ()])
        for command, position in positions.items()
    ]


def _item(number: int, command: Command, frame: Frame, position: Any) -> Item:
    return Item(number, command, frame, (0, 0, 0, math.nan, *map(float, position)))


def _widened(ring: Floats, distance_m: float, where: str) -> Floats:
    """Move each side of a ring of latitudes and longitudes outwards, keeping its corners sharp."""
    crs = anchored_crs(*ring[0])
    corners = projected(crs, ring)
    corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    if len(corners) < 3 or not np.isfinite([*corners.flat, distance_m]).all():
        raise InputError(f"{where} needs a polygon of three corners or more, and a distance.")
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * (1, -1) / np.linalg.norm(sides, axis=1)[:, None]
    normals *= np.sign((corners[:, 0] * sides[:, 1] - corners[:, 1] * sides[:, 0]).sum())
    before = np.roll(normals, 1, axis=0)
    sharpness = np.maximum(1 + (normals * before).sum(axis=1), 1e-3)
    return in_degrees(crs, corners + distance_m * (normals + before) / sharpness[:, None])
