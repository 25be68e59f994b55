"""The MAVLink commands and frames of mission files, and an item as either format holds it."""

from enum import IntEnum
from typing import NamedTuple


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
    REPOSITION = 192
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000


# Any command that is in neither list may move the aircraft, for all that we know.
STILL_COMMANDS = frozenset(
    {112, 114, 115, 4501}  # Conditions, which hold back only the next action, and yaw.
    | {181, 182, 183, 184, 187, 211, 216, 42600}  # Relays, servos, gripper, sprayer and winch.
    | {188, 189, 600}  # Markers.
    | {80, 195, 196, 197, 198, 201, 204, 205, 220, 1000, 1001}  # Where the gimbal points.
    | {200, 202, 203, 206, 214, 260, 530, 531, 532, 534}  # Cameras.
    | {2000, 2001, 2003, 2500, 2501, 2502, 2503}  # Pictures and video.
    | {207, 5000, 5001, 5002, 5003, 5004}  # Fences.
)


class Item(NamedTuple):
    """One mission item. Of its 7 `params`, the last are latitude, longitude and altitude.

    A param that is left to the autopilot is NaN. Jumps aim at an item's `number`.
    """

    number: int
    command: int
    frame: int
    params: tuple[float, ...]
