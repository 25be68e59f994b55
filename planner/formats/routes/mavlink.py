"""MAVLink mission items: those that fly a route, and the route that any list of them flies."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.routes.autopilots import DEFAULTS, Autopilot
from planner.formats.routes.mission import GeoPoint, Mission
from planner.formats.routes.raw_route import MAX_ROUTE_POINTS, Datum, RawRoute
from planner.maps.precision import Floats

_MULTICOPTERS = (2, 3, 4, 13, 14, 15, 29, 35, 43)
_FIXED_WING = 1
_WINGED = (_FIXED_WING, *range(19, 26))
_SAME_PLACE_DEGREES = 1e-5
_MOST_NAMED = 10
_GROUND_SPEED, _SAME_THROTTLE = 1, -1
_LEAST_ALTITUDE_M = 0.011  # ArduCopter keeps centimetres, and takes 0 for "keep this height".


class Frame(IntEnum):
    """What an item's altitude is measured from."""

    ABOVE_SEA = 0
    NO_POSITION = 2
    ABOVE_HOME = 3
    ABOVE_SEA_INT = 5
    ABOVE_HOME_INT = 6
    ABOVE_TERRAIN = 10
    ABOVE_TERRAIN_INT = 11


class Command(IntEnum):
    """The commands that move the aircraft or bear on where it goes."""

    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    CONTINUE_AND_CHANGE_ALTITUDE = 30
    LOITER_TO_ALTITUDE = 31
    ORBIT = 34
    FIGURE_EIGHT = 35
    ARC_WAYPOINT = 36
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    GUIDED_ENABLE = 92
    DELAY = 93
    PAYLOAD_PLACE = 94
    CONDITION_CHANGE_ALTITUDE = 113
    SET_MODE = 176
    JUMP = 177
    CHANGE_SPEED = 178
    SET_HOME = 179
    CHANGE_ALTITUDE = 186
    RETURN_PATH_START = 188
    REPOSITION = 192
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000


DATUMS: dict[int, Datum] = {
    **dict.fromkeys((Frame.ABOVE_SEA, Frame.ABOVE_SEA_INT), Datum.SEA),
    **dict.fromkeys((Frame.ABOVE_HOME, Frame.ABOVE_HOME_INT), Datum.HOME),
    **dict.fromkeys((Frame.ABOVE_TERRAIN, Frame.ABOVE_TERRAIN_INT), Datum.GROUND),
}

# Any command that is neither here nor in `Command` is taken to move the aircraft.
_STILL_COMMANDS = frozenset(
    {112, 114, 115, 4501}  # Conditions, which hold back only the next action, and yaw.
    | {181, 182, 183, 184, 187, 211, 216, 42600}  # Relays, servos, gripper, sprayer and winch.
    | {189, 600}  # Markers.
    | {80, 195, 196, 197, 198, 201, 204, 205, 220, 1000, 1001}  # Where the gimbal points.
    | {200, 202, 203, 206, 214, 260, 530, 531, 532, 534}  # Cameras.
    | {2000, 2001, 2003, 2500, 2501, 2502, 2503}  # Pictures and video.
    | {207, 5000, 5001, 5002, 5003, 5004}  # Fences.
)
_TAKEOFFS = (Command.TAKEOFF, Command.VTOL_TAKEOFF)
_LANDINGS = (Command.LAND, Command.VTOL_LAND)
# Which of each loiter's params is the radius that an aircraft with wings circles at.
_RADIUS_AT: dict[int, int] = {
    Command.LOITER_UNLIMITED: 2,
    Command.LOITER_TIME: 2,
    Command.LOITER_TO_ALTITUDE: 1,
}
# The route is taken through these items' positions, but the aircraft does more there.
_PARTLY_FOLLOWED: dict[int, str] = {
    Command.LOITER_TURNS: "it flies circles",
    Command.SPLINE_WAYPOINT: "it flies a curve",
    Command.ARC_WAYPOINT: "it flies a curve",
    Command.PAYLOAD_PLACE: "it descends until the payload is down",
}
_WITH_POSITION = {Command.WAYPOINT, *_TAKEOFFS, *_LANDINGS, *_RADIUS_AT, *_PARTLY_FOLLOWED}
_NAMES = {int(command): command.name.lower().replace("_", " ") for command in Command}


class Item(NamedTuple):
    """One mission item. Of its 7 `params`, the last are latitude, longitude and altitude.

    A param that is left to the autopilot is NaN. Jumps aim at an item's `number`. `height_m` is
    the height above the ground from which a ground station worked out the altitude, if it did.
    """

    number: int
    command: int
    frame: int
    params: tuple[float, ...]
    height_m: float = math.nan


class Pattern(NamedTuple):
    """An item of a plan whose whole path the ground station works out only when it uploads."""

    number: int
    kind: str
    reason: str = "the file has no path for it"


@dataclass(frozen=True)
class MissionFile:
    """A mission file's content. `home` is latitude, longitude and altitude above the sea.

    `vehicle` is MAVLink's number, with 0 for any. `wings_m_s` is its cruise speed if it has wings.
    Without `can_jump`, the items' numbers are in doubt, and so is the target of any jump.
    """

    source: str
    items: Sequence[Item | Pattern]
    home: tuple[float, float, float] | None
    autopilot: Autopilot | None = None
    vehicle: int = 0
    has_rally_points: bool = False
    can_jump: bool = True
    wings_m_s: float = math.nan


def mission_items(mission: Mission) -> list[Item]:
    """Return home as item 0, then the take-off, the speed, the waypoints and the landing.

    For ArduCopter the way back follows. It is flown only if a failsafe asks for it.
    """
    points, start = mission.points, mission.points[0]
    plain = (0, 0, 0, math.nan)  # A yaw of NaN leaves the heading to the autopilot.

    def to(command: Command, point: GeoPoint) -> tuple[int, int, tuple[float, ...]]:
        up_m = point.above_home_m
        if command == Command.LAND:
            up_m = round(up_m - point.height_m, 6)
        elif mission.has_terrain and abs(up_m) < _LEAST_ALTITUDE_M:
            up_m = _LEAST_ALTITUDE_M
        return command, Frame.ABOVE_HOME, (*plain, point.lat, point.lon, up_m)

    home = (0, 0, 0, 0, start.lat, start.lon, mission.ground_elevation_m or 0)
    speed = (_GROUND_SPEED, mission.speed_m_s, _SAME_THROTTLE, 0, 0, 0, 0)
    # The start is a waypoint too, because ArduCopter takes off wherever it stands.
    waypoints = [to(Command.WAYPOINT, point) for point in points]
    steps = [
        (Command.WAYPOINT, Frame.ABOVE_SEA, home),
        to(Command.TAKEOFF, start),
        (Command.CHANGE_SPEED, Frame.NO_POSITION, speed),
        *waypoints,
        to(Command.LAND, points[-1]),
    ]
    if mission.autopilot == "ardupilot":
        steps.append((Command.RETURN_PATH_START, Frame.ABOVE_HOME, (0,) * 7))
        steps += [*waypoints[::-1], to(Command.LAND, start)]
    return [
        Item(number, int(command), int(frame), tuple(map(float, params)))
        for number, (command, frame, params) in enumerate(steps)
    ]


def follow(mission: MissionFile) -> RawRoute:
    """Return the route from the top of the take-off to the top of the landing."""
    aircraft = _Aircraft(mission)
    at = steps = 0
    while at < len(mission.items):
        at = aircraft.run(at)
        steps += 1
        if steps > MAX_ROUTE_POINTS:
            raise InputError(
                f"With its jumps, {mission.source} has more than {MAX_ROUTE_POINTS:,} items, which "
                "is the limit. Lower the number of repeats: one covers the same ground."
            )
    return aircraft.raw_route()


class _Place(NamedTuple):
    lat: float
    lon: float


class _Altitude(NamedTuple):
    metres: float
    datum: Datum
    height_m: float = math.nan


def _place_of(lat: float, lon: float) -> _Place | None:
    """Return None for the values that stand for "here"."""
    return None if lat == lon == 0 or (math.isnan(lat) and math.isnan(lon)) else _Place(lat, lon)


def _waypoints_in(items: Sequence[Item | Pattern]) -> list[tuple[float, ...]]:
    return [
        (item.frame, *item.params[4:])
        for item in items
        if isinstance(item, Item) and item.command == Command.WAYPOINT
    ]


class _Aircraft:
    """A multicopter that carries out items, and records where it goes."""

    def __init__(self, mission: MissionFile) -> None:
        self._mission = mission
        self._home = self._place = mission.home and _place_of(*mission.home[:2])
        self._altitude: _Altitude | None = None  # None on the ground.
        self._points: list[tuple[float, ...]] = []  # A place, an altitude and a speed.
        self._speed_m_s = math.nan
        self._waits_s: list[float] = []
        self._landings: list[int] = []
        self._has_wings = mission.vehicle in _WINGED
        self._index_of = {item.number: at for at, item in enumerate(mission.items)}
        self._uses = Counter(item.number for item in mission.items)
        self._jumps: Counter[int] = Counter()  # How often each counted jump was taken.
        self._counted = 0  # The sum of `_jumps`.
        self._counted_at: dict[int, int] = {}  # That sum, when each endless jump was last met.
        self._unfollowed: dict[int, str] = {}
        self._still: set[int] = set()
        self._warnings: list[str] = []

    def run(self, at: int) -> int:
        """Carry out the item at an index, and return the index of the next."""
        item = self._mission.items[at]
        if isinstance(item, Pattern):
            self._unfollowed[at] = f"item {item.number} ({item.kind}): {item.reason}"
        elif item.command == Command.JUMP:
            return self._jump(at, item)
        elif item.command == Command.RETURN_PATH_START:
            return self._mark_return_path(at, item)
        elif reason := self._carry_out(item):
            self._give_up(at, item, reason)
        return at + 1

    def raw_route(self) -> RawRoute:
        """Return the route so far, and give the notes and warnings."""
        source, unfollowed = self._mission.source, tuple(self._unfollowed.values())
        if not self._points:
            detail = f" Not followed: {'; '.join(unfollowed[:_MOST_NAMED])}." if unfollowed else ""
            raise InputError(f"{source} holds no route: no item flies to a position.{detail}")
        if self._has_wings:
            wings = "the aircraft has wings, and cannot turn on the spot"
            unfollowed += (f"the turns: {wings}",)
            progress.warn(f"{source} is checked as a multicopter would fly it, but {wings}.")
        if self._still:
            commands = ", ".join(map(str, sorted(self._still)))
            progress.note(f"These commands in {source} do not move the aircraft: {commands}.")
        for warning in self._warnings:
            progress.warn(warning)
        points = np.array(self._points)
        # A ground station that does not know home's altitude writes 0.
        home_m = self._mission.home[2] if self._mission.home else 0
        return RawRoute(
            source=source,
            degrees=points[:, :2],
            altitudes_m=points[:, 2],
            datums=points[:, 3].astype(np.int64),
            ground_m=home_m if math.isfinite(home_m) and home_m else None,
            heights_m=points[:, 4],
            speeds_m_s=self._speeds_m_s(points),
            waits_s=self._waits_s,
            landings=tuple(at for at in self._landings if at < len(points) - 1),
            autopilot=self._mission.autopilot,
            unfollowed=unfollowed,
        )

    def _speeds_m_s(self, points: Floats) -> Floats:
        """Until an item sets the speed, a known autopilot flies at its default."""
        speeds_m_s, autopilot = points[:, 5].copy(), self._mission.autopilot
        default_m_s = DEFAULTS[autopilot].cruise_m_s if autopilot else math.nan
        moves = np.append(False, np.diff(points[:, :2], axis=0).any(axis=1))
        is_unset = moves & np.isnan(speeds_m_s)
        speeds_m_s[is_unset] = self._mission.wings_m_s if self._has_wings else default_m_s
        return speeds_m_s

    def _carry_out(self, item: Item) -> str | None:
        """Fly as much of an item as can be known, and return why if that is not all of it."""
        if item.command in _WITH_POSITION:
            return self._navigate(item)
        if item.command == Command.RETURN_TO_LAUNCH:
            return self._return_home()
        if item.command == Command.CHANGE_SPEED:
            kind, speed_m_s = item.params[:2]
            if kind in (0, 1) and 0 < speed_m_s < math.inf:  # Through the air, or over the ground.
                self._speed_m_s = speed_m_s
        elif item.command == Command.DELAY:
            self._wait(item.params[0])
        elif item.command in _STILL_COMMANDS:
            self._still.add(item.command)
        else:
            return "it may move the aircraft, in a way that the file does not tell"
        return None

    def _navigate(self, item: Item) -> str | None:
        mission, command = self._mission, item.command
        place = _place_of(*item.params[4:6])
        altitude = _Altitude(item.params[6], DATUMS.get(item.frame, Datum.HOME), item.height_m)
        self._has_wings |= command == Command.VTOL_TAKEOFF
        if item.frame not in DATUMS and (place or command not in _LANDINGS):
            return f"its frame, {item.frame}, is not one of latitude and longitude"
        if math.isnan(altitude.metres) or (altitude.metres, mission.autopilot) == (0, "ardupilot"):
            altitude = self._altitude or altitude
        elif altitude.metres == 0 and command not in _LANDINGS and not mission.autopilot:
            self._warn(
                f"Item {item.number} has an altitude of 0, and is checked so. ArduCopter would "
                f"keep its height instead: check it with {option('autopilot', 'ardupilot')}."
            )
        if command in _LANDINGS:
            if reason := self._land(place):
                return reason
        elif math.isnan(altitude.metres):
            return "it has no altitude"
        elif command in _TAKEOFFS:
            self._take_off(item, place, altitude)
        else:
            if command == Command.LOITER_TO_ALTITUDE:
                self._fly(place, self._altitude or altitude)
            self._fly(place, altitude)
            is_timed = command in (Command.WAYPOINT, Command.LOITER_TIME) and item.params[0] > 0
            if is_timed or command in _RADIUS_AT:
                self._wait(item.params[0] if is_timed else 0)
        return self._why_not_as_flown(item)

    def _why_not_as_flown(self, item: Item) -> str | None:
        """Return why the aircraft does something else than fly straight through an item."""
        mission, command = self._mission, item.command
        if mission.autopilot == "px4" and DATUMS.get(item.frame) == Datum.GROUND:
            return "PX4 refuses a mission with altitudes above the terrain"
        if mission.vehicle == _FIXED_WING and command in (*_TAKEOFFS, *_LANDINGS):
            return "a fixed wing does not climb or descend on the spot"
        if command in _RADIUS_AT and mission.vehicle not in _MULTICOPTERS:
            has_radius = abs(item.params[_RADIUS_AT[command]]) > 1
            if has_radius or mission.vehicle in _WINGED:
                return "an aircraft with wings flies circles there"
        return _PARTLY_FOLLOWED.get(command)

    def _fly(self, place: _Place | None, altitude: _Altitude) -> None:
        """Go straight to a place, or stay at this one. From the ground, climb first."""
        if self._place and not self._altitude:
            self._points.append((*self._place, *altitude[:2], math.nan, math.nan))
        if place and not self._place:
            self._warn(
                "The file does not say where home is, so the way to its first position is not "
                "checked."
            )
        self._place, self._altitude = place or self._place, altitude
        if self._place:
            self._points.append((*self._place, *altitude, self._speed_m_s))

    def _take_off(self, item: Item, place: _Place | None, altitude: _Altitude) -> None:
        if not self._place:
            self._home = self._place = place
        elif self._mission.autopilot == "ardupilot":
            place = None
        elif not self._mission.autopilot and self._is_elsewhere(place):
            self._warn(
                f"The take-off, item {item.number}, is not where the aircraft stands. It is "
                "checked as PX4 flies it, by way of that position; ArduCopter leaves it out."
            )
        self._fly(place, altitude)

    def _land(self, place: _Place | None) -> str | None:
        if not self._altitude:
            return "it sets off from the ground" if self._is_elsewhere(place) else None
        # Both autopilots first fly to the place at the height that they have.
        self._fly(place, self._altitude)
        self._altitude = None
        self._landings.append(len(self._points) - 1)
        return None

    def _is_elsewhere(self, place: _Place | None) -> bool:
        return bool(place and self._place and math.dist(place, self._place) > _SAME_PLACE_DEGREES)

    def _return_home(self) -> str | None:
        if not self._home:
            return "the file does not say where home is"
        if self._altitude:
            self._warn(
                "The return to launch is checked as a straight line at the last height. An "
                "autopilot first climbs to its own return altitude, if that is higher."
            )
            # A return keeps its altitude, and does not follow the ground.
            self._altitude = _Altitude(0, Datum.POINT_BEFORE)
        reason = self._land(self._home)
        return "it may end at a rally point" if self._mission.has_rally_points else reason

    def _mark_return_path(self, at: int, item: Item) -> int:
        """After a landing the aircraft disarms, so only a failsafe leads to what follows."""
        if self._mission.autopilot == "px4":
            self._give_up(at, item, "PX4 refuses a mission that holds it")
        if self._altitude or not self._points:
            return at + 1
        items, source = self._mission.items, self._mission.source
        out, back = _waypoints_in(items[:at]), _waypoints_in(items[at:])
        if back == out[::-1]:
            progress.note(f"The return path in {source} retraces the route, and is not counted.")
        else:
            self._warn(
                f"The return path from item {item.number} on is not the route reversed, and is not "
                "checked. Check it as a mission of its own."
            )
        return len(items)

    def _jump(self, at: int, item: Item) -> int:
        target, repeats = item.params[:2]
        is_known = target.is_integer() and self._uses[int(target)] == 1
        if not (self._mission.can_jump and is_known and math.isfinite(repeats)):
            self._give_up(at, item, "its target or its number of repeats is in doubt")
            return at + 1
        if repeats < 0:
            # If no counted jump was taken since the last lap, every further lap is the same.
            if self._counted_at.get(at) == self._counted:
                self._warn(f"Item {item.number} loops for ever. Two laps are checked.")
                return len(self._mission.items)
            self._counted_at[at] = self._counted
        elif self._jumps[at] < int(repeats):
            self._jumps[at] += 1
            self._counted += 1
        else:
            return at + 1
        return self._index_of[int(target)]

    def _give_up(self, at: int, item: Item, reason: str) -> None:
        name = _NAMES.get(item.command, f"command {item.command}")
        self._unfollowed[at] = f"item {item.number} ({name}): {reason}"

    def _wait(self, seconds: float) -> None:
        self._waits_s.append(seconds)
        self._warn("The mission waits on its way, which an outage's seconds leave out.")

    def _warn(self, text: str) -> None:
        if len(self._warnings) < _MOST_NAMED and text not in self._warnings:
            self._warnings.append(text)
