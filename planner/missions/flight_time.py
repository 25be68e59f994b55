"""The time from arming to disarming in still air, by the way that each autopilot shapes its speed.

Every number is one of the autopilots' default parameters. None is fitted to a flight. On four
routes across Munich at 10 m/s, the times were 2.8 to 3.6% shorter than those of ArduCopter's
simulator, and 3.4 to 6.3% shorter than those of PX4's.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from planner.formats.routes.autopilots import ACCEPTANCE_RADIUS_M, DEFAULTS, Autopilot, Defaults
from planner.maps.precision import Floats

_ARDUPILOT, _PX4 = DEFAULTS["ardupilot"], DEFAULTS["px4"]
_SLOW_BELOW_M = 10.0  # LAND_ALT_LOW and MPC_LAND_ALT1
_SLOWEST_BELOW_M = 5.0  # MPC_LAND_ALT2
_TAKEOFF_M_S = 1.5  # MPC_TKO_SPEED
_TURN_GAIN = 0.5  # MPC_XY_TRAJ_P
_CORNER_ACCELERATION = 2 * _ARDUPILOT.acceleration  # WPNAV_ACCEL_C
_OVERLAPS = np.linspace(0, 1, 41)[:, None]
_NO_LEG_M = 0.01
_TURNS_AT_ONCE = 2_000  # Trying every overlap takes about 10 kB a turn.


def flight_time_s(
    points: Floats,
    speeds_m_s: Floats | float,
    climbs_m: Sequence[tuple[float, float]],
    autopilot: Autopilot | None,
) -> float:
    """Return the seconds for waypoints of x, y and altitude, and each leg's speed over the ground.

    `climbs_m` has the height of each take-off and of its landing. With no autopilot, the time is
    the mean of the two.
    """
    legs = np.diff(points, axis=0)
    moves = np.linalg.norm(legs, axis=1) > _NO_LEG_M
    legs, speeds_m_s = legs[moves], np.broadcast_to(speeds_m_s, moves.shape)[moves]
    seconds = [
        (_ardupilot_legs_s if name == "ardupilot" else _px4_legs_s)(legs, speeds_m_s)
        + _ends_s(name, tuple(climbs_m))
        for name in ([autopilot] if autopilot else DEFAULTS)
    ]
    return float(sum(seconds) / len(seconds))


@lru_cache(maxsize=16)
def _ends_s(autopilot: Autopilot, climbs_m: tuple[tuple[float, float], ...]) -> float:
    """Return the seconds for the take-offs and the landings, with the time on the ground."""
    limits = DEFAULTS[autopilot]
    up_m, down_m = np.maximum(climbs_m, (_NO_LEG_M, 0)).T
    if autopilot == "ardupilot":
        climb_s = _SCurves(up_m[:, None] * (0, 0, 1), np.ones(len(up_m))).seconds
        slow_m = np.minimum(down_m, _SLOW_BELOW_M)
        landing_s = (down_m - slow_m) / limits.descent_m_s + slow_m / limits.landing_m_s
    else:
        top = np.full(len(up_m), limits.climb_m_s)
        last = np.minimum(_stopping_m_s(ACCEPTANCE_RADIUS_M), top)
        slow_start_s = _near_ground_s(up_m, _TAKEOFF_M_S, limits.climb_m_s) - up_m / top
        climb_s = _px4_moves_s(up_m, 0 * top, top, last) + slow_start_s
        landing_s = _near_ground_s(down_m, limits.landing_m_s, limits.descent_m_s)
    return float((limits.on_ground_s + climb_s + landing_s).sum())


def _ardupilot_legs_s(legs: Floats, speeds_m_s: Floats) -> float:
    """Each leg is a move from rest to rest, which starts while the one before it still brakes."""
    seconds = 0.0
    for first in range(0, len(legs), _TURNS_AT_ONCE):
        part = slice(first, first + _TURNS_AT_ONCE + 1)  # With the leg after its last turn.
        moves = _SCurves(legs[part], speeds_m_s[part])
        seconds += float(moves.seconds[:_TURNS_AT_ONCE].sum() - moves.overlaps_s().sum())
    return seconds


class _SCurves:
    """Moves from rest to rest, with limits on speed, acceleration and jerk."""

    def __init__(self, legs: Floats, speeds_m_s: Floats) -> None:
        lengths_m, jerk = np.linalg.norm(legs, axis=1), _ARDUPILOT.jerk
        self.directions = legs / lengths_m[:, None]
        most = _along(self.directions, _ARDUPILOT.acceleration, _ARDUPILOT.vertical_acceleration)
        # The speed from which the aircraft can just stop again within the leg.
        knee = most**2 / jerk
        reached = np.cbrt(lengths_m**2 * jerk / 4)
        reached = np.where(
            reached < knee, reached, (np.sqrt(knee**2 + 4 * most * lengths_m) - knee) / 2
        )
        self.top_m_s = np.minimum(reached, _top_speeds(self.directions, speeds_m_s, _ARDUPILOT))
        self.jerk_s = np.minimum(most / jerk, np.sqrt(self.top_m_s / jerk))
        self.ramp_s = self.top_m_s / (jerk * self.jerk_s) + self.jerk_s
        self.seconds = lengths_m / self.top_m_s + self.ramp_s

    def overlaps_s(self) -> Floats:
        """Return how early each next move starts: as soon as the middle of the turn allows."""
        before, after = slice(None, -1), slice(1, None)
        overlaps_s = _OVERLAPS * np.minimum(self.ramp_s[before], self.ramp_s[after])
        braking, leaving = (self._state(legs, overlaps_s / 2) for legs in (before, after))
        off_m = np.linalg.norm(leaving[0] - braking[0], axis=-1)
        speeds_m_s = np.linalg.norm(leaving[1] + braking[1], axis=-1)
        turning = leaving[2] - braking[2]
        is_allowed = (
            (off_m < ACCEPTANCE_RADIUS_M)
            & (speeds_m_s <= np.minimum(self.top_m_s[before], self.top_m_s[after]) + 1e-9)
            & (np.hypot(turning[..., 0], turning[..., 1]) < _CORNER_ACCELERATION)
            & (np.abs(turning[..., 2]) < _ARDUPILOT.vertical_acceleration)
        )
        return np.asarray((overlaps_s * is_allowed).max(axis=0))

    def _state(self, legs: slice, seconds: Floats) -> Floats:
        """Return position, velocity and acceleration, in the first half of a start from rest."""
        rising_s = np.minimum(seconds, self.jerk_s[legs])
        steady_s, acceleration = seconds - rising_s, _ARDUPILOT.jerk * rising_s
        speed = acceleration * (rising_s / 2 + steady_s)
        distance = acceleration * (rising_s**2 / 6 + rising_s * steady_s / 2 + steady_s**2 / 2)
        along = np.array([distance, speed, acceleration])
        return np.asarray(along[..., None] * self.directions[legs])


def _px4_legs_s(legs: Floats, speeds_m_s: Floats) -> float:
    """Each corner has a speed, and the aircraft slows to it with time to spare for its jerk."""
    if not len(legs):
        return 0.0
    lengths_m = np.linalg.norm(legs, axis=1)
    top = _top_speeds(legs / lengths_m[:, None], speeds_m_s, _PX4)
    turning = _TURN_GAIN * _PX4.acceleration * ACCEPTANCE_RADIUS_M
    turns = np.diff(np.arctan2(legs[:, 1], legs[:, 0]))
    with np.errstate(divide="ignore", over="ignore"):
        corners = np.sqrt(turning / np.abs(np.tan(turns / 2)))
    # It sees only one waypoint ahead, so it must be able to stop there.
    corners = np.minimum(corners, _stopping_m_s(np.hypot(*legs[1:, :2].T)))
    last = np.minimum(np.maximum(np.append(corners, 0), _stopping_m_s(ACCEPTANCE_RADIUS_M)), top)
    first = np.minimum(np.append(0, last[:-1]), top)
    return float(_px4_moves_s(lengths_m, first, top, last).sum())


def _stopping_m_s(distance_m: Floats | float) -> Floats:
    """Return the speed from which PX4 plans to stop within a distance."""
    most = _PX4.acceleration
    spare = 2 * most**2 / _PX4.jerk  # The speed that it could lose in the time that it keeps spare.
    return np.asarray(np.sqrt(spare**2 + 2 * most * distance_m) - spare)


def _px4_moves_s(lengths_m: Floats, first: Floats, top: Floats, last: Floats) -> Floats:
    """Return the seconds for straight moves, from their first, highest and last speeds."""
    most, ramp_s = _PX4.acceleration, _PX4.acceleration / _PX4.jerk

    def distance_m(peak: Floats) -> Floats:
        changes_m = (2 * peak**2 - first**2 - last**2) / (2 * most)
        return np.asarray(changes_m + ramp_s * ((peak + first) / 2 + 2 * peak))

    # The highest speed of a leg is that at which `distance_m` takes all of its length.
    linear = 2.5 * ramp_s * most / 2
    room_m = np.maximum(lengths_m - distance_m(0 * top), 0)
    peak = np.minimum(np.sqrt(linear**2 + most * room_m) - linear, top)
    has_peak = peak >= np.maximum(first, last)
    peak = np.maximum(peak, last)
    changes_s = (2 * peak - first - last) / most + ramp_s * (3 + 2 * np.log(peak / last))
    seconds = changes_s + (lengths_m - distance_m(peak)) / peak
    return np.where(has_peak, seconds, 2 * lengths_m / (first + last))


def _near_ground_s(heights_m: Floats, slow_m_s: float, fast_m_s: float) -> Floats:
    """Return the seconds for PX4's climbs or descents, whose speed eases near the ground."""
    gain = (fast_m_s - slow_m_s) / (_SLOW_BELOW_M - _SLOWEST_BELOW_M)
    easing_m = heights_m.clip(_SLOWEST_BELOW_M, _SLOW_BELOW_M) - _SLOWEST_BELOW_M
    return np.asarray(
        np.minimum(heights_m, _SLOWEST_BELOW_M) / slow_m_s
        + np.log1p(gain * easing_m / slow_m_s) / gain
        + np.maximum(heights_m - _SLOW_BELOW_M, 0) / fast_m_s
    )


def _top_speeds(directions: Floats, speeds_m_s: Floats, limits: Defaults) -> Floats:
    vertical_m_s = np.where(directions[:, 2] > 0, limits.climb_m_s, limits.descent_m_s)
    return _along(directions, np.minimum(speeds_m_s, limits.fastest_m_s), vertical_m_s)


def _along(directions: Floats, horizontal: Floats | float, vertical: Floats | float) -> Floats:
    """Return the most that a horizontal and a vertical limit allow along each direction."""
    across, up = np.hypot(directions[:, 0], directions[:, 1]), np.abs(directions[:, 2])
    return np.asarray(1 / np.maximum(across / horizontal, up / vertical))
