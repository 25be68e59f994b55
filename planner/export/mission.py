"""The items of a mission, whichever file holds them, and what its pilot should know."""

import math

from planner.common.errors import InputError
from planner.common.progress import note, warn
from planner.common.wording import counted
from planner.export.flight import Flight
from planner.readers.routes.commands import Command, Frame, Item

MAX_SAFE_ITEMS = 300  # What ArduPilot holds on its smallest boards.
CORNER_CUT_M = 10.0  # PX4's default acceptance radius. ArduCopter turns about as early.

_GROUND_SPEED, _SAME_THROTTLE = 1, -1


def check_above_ground(height_m: float) -> None:
    """Refuse a height that an autopilot would take for the ground, or for no height at all."""
    if not height_m > 0:
        raise InputError(
            f"A mission cannot be flown at a height of {height_m:g} m. Plan on layers above the "
            "ground, or make the map again with its real --heights."
        )


def mission_items(flight: Flight) -> list[Item]:
    """Return home as item 0, then the take-off, the speed, the waypoints and the landing."""
    fixes = flight.fixes
    check_above_ground(min(fix.height_m for fix in fixes))
    start, goal = fixes[0], fixes[-1]
    # A yaw of NaN leaves the heading to the autopilot.
    plain = (0, 0, 0, math.nan)
    home = (0, 0, 0, 0, start.lat, start.lon, flight.ground_elevation_m or 0)
    speed = (_GROUND_SPEED, flight.speed_m_s, _SAME_THROTTLE, 0, 0, 0, 0)
    # The start is a waypoint too, because ArduCopter takes off wherever it stands.
    steps: list[tuple[int, int, tuple[float, ...]]] = [
        (Command.WAYPOINT, Frame.ABOVE_SEA, home),
        (Command.TAKEOFF, Frame.ABOVE_HOME, (*plain, *start[:3])),
        (Command.CHANGE_SPEED, Frame.NO_POSITION, speed),
        *((Command.WAYPOINT, Frame.ABOVE_HOME, (*plain, *fix[:3])) for fix in fixes),
        (Command.LAND, Frame.ABOVE_HOME, (*plain, goal.lat, goal.lon, 0)),
    ]
    _brief_the_pilot(flight, len(steps))
    return [
        Item(number, int(command), int(frame), tuple(map(float, params)))
        for number, (command, frame, params) in enumerate(steps)
    ]


def _brief_the_pilot(flight: Flight, items: int) -> None:
    flight.say(
        note,
        "The mission's heights are relative to home, so they match the map's only over level "
        "ground. The climb and the descent lie outside the map's layers and are not checked.",
    )
    if flight.ground_elevation_m is None:
        flight.say(
            note,
            "Home is written at 0 m above sea level, which does not change the flight. "
            "--ground-elevation gives its real altitude.",
        )
    if items > MAX_SAFE_ITEMS:
        flight.say(
            warn,
            f"The mission has {items:,} items, and some autopilots hold only about "
            f"{MAX_SAFE_ITEMS}. --smooth or a larger --kappa gives fewer.",
        )
    if (clearance_m := flight.airspace.shaping.clearance_m) < CORNER_CUT_M:
        flight.say(
            warn,
            f"Autopilots cut corners by about {CORNER_CUT_M:g} m, and this route has a clearance "
            f"of {clearance_m:g} m. Plan with --clearance {CORNER_CUT_M:g} or more.",
        )
    if gaps := flight.route.gaps:
        flight.say(
            warn,
            f"The mission has {counted(len(gaps), 'gap')} in the link, of up to "
            f"{flight.route.longest_outage_m / flight.speed_m_s:.1f} s. The aircraft's link-loss "
            "failsafe must wait longer than that.",
        )
