"""The two mission files: QGroundControl's plan, and `QGC WPL` text."""

import math
import re
from collections.abc import Iterator
from typing import Any

from planner.common import progress
from planner.common.errors import InputError
from planner.readers.routes.commands import Command, Frame, Item
from planner.readers.routes.course import Course, check_count, number_in
from planner.readers.routes.mission import Mission, Pattern, follow

_FIELDS = 12


def waypoints_course(text: str, source: str) -> Course:
    """Read `QGC WPL 110`, whose first row is home, or `QGC WPL 120`, which has none."""
    header, *lines = text.strip().split("\n")
    version = re.fullmatch(r"QGC\s+WPL\s+(110|120)[\s,;]*", header, re.IGNORECASE)
    if not version:
        raise InputError(f"{source} must begin with the line QGC WPL 110, not {header[:40]!r}.")
    first = text[: text.index(header)].count("\n") + 2
    rows = [(n, line) for n, line in enumerate(lines, first) if line.strip()[:1] not in ("", "#")]
    check_count(len(rows), source)
    items = [_row(line, f"{source}, line {number}") for number, line in rows]
    # Autopilots number the items by their order, so a jump is in doubt if the file does not.
    is_in_order = version[1] == "110" and all(item.number == n for n, item in enumerate(items))
    home = None
    if version[1] == "110":
        row, *items = items
        lat, lon, altitude_m = row.params[4:]
        is_absolute = row.frame in (Frame.ABOVE_SEA, Frame.ABOVE_SEA_INT)
        home = (lat, lon, altitude_m if is_absolute else math.nan)
        if row.command not in (0, Command.WAYPOINT) or (altitude_m and not is_absolute):
            progress.warn(f"The first row of {source} is taken as home, as ground stations do.")
    return follow(Mission(source, items, home, can_jump=is_in_order))


def _row(line: str, where: str) -> Item:
    # Mission Planner takes commas between fields; a spreadsheet may leave them as decimal marks.
    has_other_marks = len(re.split(r"[\s;]+", line.strip())) >= _FIELDS
    fields = re.split(r"[\s;]+", line.replace(",", "." if has_other_marks else " ").strip())
    if len(fields) != _FIELDS:
        raise InputError(f"{where} has {len(fields)} fields, and a mission item has {_FIELDS}.")
    number, _, frame, command, *params, _ = (number_in(field, where) for field in fields)
    return Item(_whole(number, where), _whole(command, where), _whole(frame, where), tuple(params))


def plan_course(document: dict[str, Any], source: str) -> Course:
    """Read a plan's mission. Survey and corridor patterns hold their own items."""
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
    items = list(_plan_items(mission["items"], source))
    check_count(len(items), source)
    rally = document.get("rallyPoints")
    firmware, vehicle = (
        _whole(mission.get(key, 0), f"{source}, {key}") for key in ("firmwareType", "vehicleType")
    )
    has_rally_points = isinstance(rally, dict) and bool(rally.get("points"))
    return follow(Mission(source, items, home, firmware, vehicle, has_rally_points))


def _plan_items(entries: list[Any], source: str) -> Iterator[Item | Pattern]:
    number = 0
    for entry in entries:
        match entry:
            case {"TransectStyleComplexItem": {"Items": [_, *_] as parts}}:
                pass
            case {"type": "ComplexItem"}:
                number += 1
                yield Pattern(number, str(entry.get("complexItemType"))[:40])
                continue
            case _:
                parts = [entry]
        for part in parts:
            item = _simple_item(part, number + 1, f"{source}, item {number + 1}")
            number = item.number
            yield item


def _simple_item(entry: Any, number: int, where: str) -> Item:
    match entry:
        case {"params": [_, _, _, _, _, _, _] as params}:
            pass
        case {"params": [_, _, _, _] as settings, "coordinate": [_, _, _] as position}:
            params = [*settings, *position]  # As older versions of QGroundControl wrote them.
        case _:
            raise InputError(f'{where} needs a list of 7 "params".')
    number = _whole(entry.get("doJumpId", number), f'{where}, "doJumpId"')
    command, frame = (_whole(entry.get(key), f'{where}, "{key}"') for key in ("command", "frame"))
    return Item(number, command, frame, _params(params, where))


def _params(values: list[Any], where: str) -> tuple[float, ...]:
    return tuple(math.nan if value is None else number_in(value, where) for value in values)


def _whole(value: object, where: str) -> int:
    number = number_in(value, where)
    if not (number.is_integer() and abs(number) < 1e9):
        raise InputError(f"{where}: {number:g} should be a whole number.")
    return int(number)
