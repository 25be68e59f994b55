"""QGroundControl's plan: a mission and its fences, in JSON."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from planner.common.errors import InputError
from planner.formats.features import ring_of
from planner.formats.routes.autopilots import DEFAULTS, Autopilot
from planner.formats.routes.legs import bearings_and_lengths, moved
from planner.formats.routes.mavlink import (
    Command,
    Frame,
    Item,
    MissionFile,
    Pattern,
    follow,
    mission_items,
)
from planner.formats.routes.mission import Fence, Mission
from planner.formats.routes.raw_route import (
    MAX_ROUTE_POINTS,
    RawRoute,
    check_count,
    number_in,
    whole_in,
)
from planner.maps.grid import MAX_COORDINATE_M
from planner.maps.precision import Floats

_ANY_FIRMWARE, _QUADROTOR, _RELATIVE_ALTITUDES = 0, 2, 1
_CALCULATED_ABOVE_TERRAIN = 3


def plan_route(
    document: dict[str, Any], source: str, *, autopilot: Autopilot | None = None
) -> RawRoute:
    """Read a plan's mission. Unless the caller names the autopilot, the plan's own counts."""
    mission = document.get("mission")
    if not (isinstance(mission, dict) and isinstance(mission.get("items"), list)):
        raise InputError(f'{source} has no "mission" with a list of "items".')
    check_count(len(mission["items"]), source)
    home = None
    match mission.get("plannedHomePosition"):
        case [lat, lon, altitude_m] | {"coordinate": [lat, lon, altitude_m]}:
            lat, lon, altitude_m = _params([lat, lon, altitude_m], f"{source}, home")
            home = (lat, lon, altitude_m)
        case None:
            pass
        case _:
            raise InputError(f'{source}: "plannedHomePosition" must be [LAT, LON, ALTITUDE].')
    items = list(islice(_plan_items(mission["items"], source), MAX_ROUTE_POINTS + 1))
    check_count(len(items), source)
    firmware, vehicle = (
        whole_in(mission.get(key, 0), f"{source}, {key}") for key in ("firmwareType", "vehicleType")
    )
    rally = document.get("rallyPoints")
    has_rally_points = isinstance(rally, dict) and bool(rally.get("points"))
    autopilot = autopilot or next((n for n, d in DEFAULTS.items() if d.firmware == firmware), None)
    (cruise_m_s,) = _params([mission.get("cruiseSpeed")], f"{source}, cruiseSpeed")
    route = follow(
        MissionFile(source, items, home, autopilot, vehicle, has_rally_points, wings_m_s=cruise_m_s)
    )
    fence = document.get("geoFence")
    kinds = ("polygons", "circles", "polygon") if isinstance(fence, dict) else ()
    return replace(route, has_fences=any(fence and fence.get(kind) for kind in kinds))


def plan_text(mission: Mission) -> str:
    """Return the mission, with the zones as fences."""
    home, *items = mission_items(mission)
    # Mission Planner takes only integers here. The exact speed is in an item.
    planning_speed = max(round(mission.speed_m_s), 1)
    firmware = DEFAULTS[mission.autopilot].firmware if mission.autopilot else _ANY_FIRMWARE
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": firmware,
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": planning_speed,
            "hoverSpeed": planning_speed,
            "globalPlanAltitudeMode": _RELATIVE_ALTITUDES,
            "plannedHomePosition": home.params[4:],
            "items": [_item_entry(item) for item in items],
        },
        "geoFence": {
            "version": 2,
            "polygons": [_fence_entry(each) for each in mission.fences if each.radius_m is None],
            "circles": [_fence_entry(each) for each in mission.fences if each.radius_m is not None],
        },
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2, allow_nan=False) + "\n"


def _plan_items(entries: list[Any], source: str) -> Iterator[Item | Pattern]:
    number = 0
    for entry in entries:
        where = f"{source}, item {number + 1}"
        height_m = math.nan
        match entry:
            case {"TransectStyleComplexItem": {"Items": [_, *_] as parts}}:
                height_m = _survey_height_m(entry["TransectStyleComplexItem"], where)
            case {"type": "ComplexItem"}:
                number += 1
                yield from _pattern_items(entry, number, where)
                continue
            case {"AltitudeMode": mode, "Altitude": up} if mode == _CALCULATED_ABOVE_TERRAIN:
                parts, height_m = [entry], _params([up], where)[0]
            case _:
                parts = [entry]
        for part in parts:
            item = _simple_item(part, number + 1, f"{source}, item {number + 1}")
            number = item.number
            yield item._replace(height_m=height_m)


def _survey_height_m(survey: dict[str, Any], where: str) -> float:
    """Return the height of a survey that follows the terrain by its own waypoints, or NaN."""
    camera = survey.get("CameraCalc")
    if isinstance(camera, dict) and (
        camera.get("DistanceMode") == _CALCULATED_ABOVE_TERRAIN or survey.get("FollowTerrain")
    ):
        return _params([camera.get("DistanceToSurface")], where)[0]
    return math.nan


def _pattern_items(entry: dict[str, Any], number: int, where: str) -> Iterator[Item | Pattern]:
    """Yield what QGroundControl would upload for a pattern that the plan holds only as settings."""

    def item(command: Command, frame: Frame, position: Any) -> Item:
        return Item(number, command, frame, (0, 0, 0, math.nan, *_params(position, where)))

    kind = str(entry.get("complexItemType"))[:40]
    approach = entry.get("landingApproachCoordinate", entry.get("loiterCoordinate"))
    landing = entry.get("landCoordinate")
    if kind == "StructureScan" and (positions := _structure_scan(entry, where)):
        yield from (item(Command.WAYPOINT, Frame.ABOVE_HOME, each) for each in positions)
    elif all(isinstance(each, list) and len(each) == 3 for each in (approach, landing)):
        frame = Frame.ABOVE_HOME if entry.get("altitudesAreRelative", True) else Frame.ABOVE_SEA
        yield item(Command.WAYPOINT, frame, approach)
        yield item(Command.LAND, frame, landing)
        reason = "only its two positions are checked, and not its circle or its glide"
        yield Pattern(number, kind, reason)
    else:
        yield Pattern(number, kind)


def _structure_scan(entry: dict[str, Any], where: str) -> list[tuple[float, ...]]:
    """Return the positions of a lap round the structure in each layer, if the plan has enough."""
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
    ring, layers = ring_of(polygon, where), whole_in(layers, where)
    check_count(max(layers, 0) * len(ring), where)
    corners = _widened(ring, distance_m, where).tolist()
    steps_m = ((layer + 0.5) * step_m for layer in range(layers))
    laps = [
        (*corner, top_m - each_m if from_top else bottom_m + each_m)
        for each_m in steps_m
        for corner in (*corners, corners[0])
    ]
    entrance_point = (*corners[0], entrance_m)
    return [entrance_point, *laps, entrance_point]


def _widened(ring: Floats, distance_m: float, where: str) -> Floats:
    """Move each side of a ring of latitudes and longitudes outwards, keeping its corners sharp."""
    # The corners are laid out in metres east and north of the first.
    origins = np.broadcast_to(ring[0], ring.shape)
    bearings, lengths_m = bearings_and_lengths(origins, ring)
    angles = np.radians(bearings)
    corners = lengths_m[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    corners = corners[np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1) > 0]
    if len(corners) < 3 or not abs(distance_m) <= MAX_COORDINATE_M or np.isnan(lengths_m).any():
        raise InputError(f"{where} needs a polygon of three corners or more, and a distance.")
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * (1, -1) / np.linalg.norm(sides, axis=1)[:, None]
    normals *= np.sign((corners[:, 0] * sides[:, 1] - corners[:, 1] * sides[:, 0]).sum())
    before = np.roll(normals, 1, axis=0)
    sharpness = np.maximum(1 + (normals * before).sum(axis=1), 1e-3)
    east, north = (corners + distance_m * (normals + before) / sharpness[:, None]).T
    return moved(origins[: len(east)], np.degrees(np.arctan2(east, north)), np.hypot(east, north))


def _simple_item(entry: Any, number: int, where: str) -> Item:
    match entry:
        case {"params": [_, _, _, _, _, _, _] as params}:
            pass
        case {"params": [_, _, _, _] as settings, "coordinate": [_, _, _] as position}:
            params = [*settings, *position]  # As older versions of QGroundControl wrote them.
        case _:
            raise InputError(f'{where} needs a list of 7 "params".')
    number = whole_in(entry.get("doJumpId", number), f'{where}, "doJumpId"')
    command, frame = (whole_in(entry.get(key), f'{where}, "{key}"') for key in ("command", "frame"))
    return Item(number, command, frame, _params(params, where))


def _params(values: list[Any], where: str) -> tuple[float, ...]:
    return tuple(math.nan if value is None else number_in(value, where) for value in values)


def _item_entry(item: Item) -> dict[str, Any]:
    return {
        "type": "SimpleItem",
        "command": item.command,
        "frame": item.frame,
        "autoContinue": True,
        "doJumpId": item.number,
        "params": [None if math.isnan(param) else param for param in item.params],
    }


def _fence_entry(fence: Fence) -> dict[str, Any]:
    entry = {"version": 1, "inclusion": fence.is_inclusion}
    if fence.radius_m is None:
        return {**entry, "polygon": fence.positions}
    return {**entry, "circle": {"center": fence.positions[0], "radius": fence.radius_m}}
