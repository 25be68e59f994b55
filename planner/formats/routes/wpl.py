"""`QGC WPL` text, the mission file of Mission Planner and MAVProxy: one item a line."""

import math
import re
from collections.abc import Iterator
from itertools import islice

from planner.common import progress
from planner.common.errors import InputError
from planner.formats.routes.autopilots import Autopilot
from planner.formats.routes.mavlink import DATUMS, Command, Item, MissionFile, follow, mission_items
from planner.formats.routes.mission import Mission, decimal_text, degrees_text
from planner.formats.routes.raw_route import (
    MAX_ROUTE_POINTS,
    Datum,
    RawRoute,
    check_count,
    number_in,
    whole_in,
)

_FIELDS = 12
_LONGEST_ROW = 10_000


def waypoints_route(text: str, source: str, *, autopilot: Autopilot | None = None) -> RawRoute:
    """Read `QGC WPL 110`, whose first row is home unless it is for PX4, or `QGC WPL 120`."""
    lines = _lines_of(text)
    _, header = next(lines, (0, ""))
    rows = list(islice(lines, MAX_ROUTE_POINTS + 1))
    version = re.fullmatch(r"QGC\s+WPL\s+(110|120)[\s,;]*", header, re.IGNORECASE)
    if not version:
        raise InputError(f"{source} must begin with the line QGC WPL 110, not {header[:40]!r}.")
    check_count(len(rows), source)
    items = [item_in(line, f"{source}, line {number}") for number, line in rows]
    # Autopilots number the items by their order, so a jump is in doubt if the file does not.
    is_in_order = version[1] == "110" and all(item.number == n for n, item in enumerate(items))
    home = None
    # ArduCopter overwrites its first item with home, whatever that item is.
    is_for_px4 = autopilot == "px4" or (not autopilot and items[0].command == Command.TAKEOFF)
    is_like_home = items[0].command in (0, Command.WAYPOINT) and items[0].frame == 0
    if version[1] == "110" and (is_like_home or not is_for_px4):
        if is_for_px4:
            progress.warn(
                f"The first row of {source} is taken as home. PX4 refuses a mission that is sent "
                "with that row: load the file in QGroundControl, which leaves it out."
            )
        row, *items = items
        lat, lon, altitude_m = row.params[4:]
        is_absolute = DATUMS.get(row.frame) == Datum.SEA
        home = (lat, lon, altitude_m if is_absolute else math.nan)
        if row.command not in (0, Command.WAYPOINT) or (altitude_m and not is_absolute):
            progress.warn(f"The first row of {source} is taken as home, as ground stations do.")
    return follow(MissionFile(source, items, home, autopilot, can_jump=is_in_order))


def waypoints_text(mission: Mission) -> str:
    """Return the mission, with home as row 0. PX4 takes no such row."""
    is_for_px4 = mission.autopilot == "px4"
    items = mission_items(mission)[is_for_px4:]
    # Not every reader takes "nan", but a yaw of 0 would turn PX4 north.
    rows = [_line_of(item, row, "nan" if is_for_px4 else "0") for row, item in enumerate(items)]
    return "\n".join(["QGC WPL 110", *rows, ""])


def item_in(line: str, where: str) -> Item:
    """Read one row of a mission or a fence."""
    if len(line) > _LONGEST_ROW:
        raise InputError(f"{where} is too long to be a mission item.")
    # Mission Planner takes commas between fields; a spreadsheet may leave them as decimal marks.
    has_other_marks = len(re.split(r"[\s;]+", line.strip())) >= _FIELDS
    fields = re.split(r"[\s;]+", line.replace(",", "." if has_other_marks else " ").strip())
    if len(fields) != _FIELDS:
        raise InputError(f"{where} has {len(fields)} fields, and a mission item has {_FIELDS}.")
    index, _, frame, command, *params, _ = (number_in(field, where) for field in fields)
    number, command, frame = (whole_in(value, where) for value in (index, command, frame))
    return Item(number, command, frame, tuple(params))


def _lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is neither blank nor a comment."""
    number, end = 1, 0
    for line in re.finditer(r"(?m)^[^\S\n]*+([^#\n].*)", text):
        number, end = number + text.count("\n", end, line.start()), line.start()
        yield number, line[1]


def _line_of(item: Item, row: int, unset: str) -> str:
    *settings, lat, lon, altitude_m = item.params
    is_current, goes_on = int(row == 0), 1
    fields = [
        *(row, is_current, item.frame, item.command),
        *(unset if math.isnan(setting) else decimal_text(setting) for setting in settings),
        *(degrees_text(lat), degrees_text(lon), decimal_text(altitude_m), goes_on),
    ]
    return "\t".join(map(str, fields))
