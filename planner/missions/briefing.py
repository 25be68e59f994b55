"""What the pilot must be told before a mission is flown."""

import math

import numpy as np

from planner.common.options import option
from planner.common.progress import note, warn
from planner.common.wording import counted
from planner.formats.routes.autopilots import ACCEPTANCE_RADIUS_M, Autopilot, defaults_of
from planner.formats.routes.mavlink import mission_items
from planner.formats.routes.mission import Mission
from planner.maps.precision import Floats
from planner.missions.straight_return import ReturnGrade
from planner.routes.route import Route

# In the simulators, this clearance removed every outage that cutting corners caused. Holding at
# each waypoint did not, and nor did a lower speed.
SAFE_CLEARANCE_M = 5.0
FLAT_REACH_M = 1_000  # Further from home than this, the ground is seldom level with it.

_HITS = {"building": "a building", "zone": "a no-fly zone", "ground": "the ground"}
_PARAMETERS: dict[Autopilot, str] = {
    "ardupilot": "For ArduCopter 4.6 or later, set FS_GCS_ENABLE=6, so that a lost link sends it "
    "back along the mission's return path. For the fences of a .plan, set FENCE_ENABLE=1 and "
    "FENCE_TYPE=4. A .waypoints file suits Mission Planner and MAVProxy, and a .plan suits "
    "QGroundControl and MAVSDK.",
    "px4": "For PX4, set NAV_DLL_ACT=2 and RTL_TYPE=2, so that a lost link sends it on along the "
    "route to the goal. For the fences of a .plan, keep GF_ACTION=2, which holds at a fence. A "
    ".plan suits QGroundControl and MAVSDK. A .waypoints file has no home row, and suits only "
    "programs that send every row as it is.",
}


def tell_the_pilot(mission: Mission, route: Route, path: Floats, clearance_m: float) -> None:
    """Give the notes and warnings of any mission, whose waypoints are rows of x, y and altitude."""
    home = mission.points[0]
    if mission.has_terrain:
        warn(
            f"The mission's altitudes are above home, so the drone must take off at the planned "
            f"home: {home.lat:.6f},{home.lon:.6f}, on ground {mission.ground_elevation_m:.0f} m "
            "above the sea. From higher or lower ground, the whole flight is that much higher or "
            "lower. The climb and the descent are not checked."
        )
    else:
        note(
            "The mission's heights are relative to home, so they match the map's only over level "
            "ground. The climb and the descent lie outside the map's layers and are not checked."
        )
        warn_of_flat_ground(path)
    _warn_of_steep_legs(path, mission)
    if clearance_m < SAFE_CLEARANCE_M:
        warn(
            f"Autopilots cut corners by about {ACCEPTANCE_RADIUS_M:g} m, and this route has a "
            f"clearance of {clearance_m:g} m. Plan with {option('clearance_m', SAFE_CLEARANCE_M)}, "
            "plus your position error."
        )
    if route.gaps:
        waits = " and ".join(
            f"{each.title} waits {each.link_timeout_s:g} s"
            for each in defaults_of(mission.autopilot)
        )
        warn(
            f"The mission has {counted(len(route.gaps), 'gap')} in the link, of up to "
            f"{route.longest_outage_m / mission.speed_m_s:.1f} s. The aircraft's link-loss "
            f"failsafe must wait longer than that; by default {waits}."
        )


def tell_of_the_autopilot(mission: Mission) -> None:
    """Give the notes and warnings of a mission for ArduCopter or PX4."""
    if mission.ground_elevation_m is None:
        note(
            "Home is written at 0 m above sea level, which does not change the flight. "
            f"{option('ground_elevation_m')} gives its real altitude."
        )
    items, limits = len(mission_items(mission)), defaults_of(mission.autopilot)
    if too_small := [each for each in limits if items > each.most_items]:
        holds = " and ".join(f"{each.title} about {each.most_items}" for each in too_small)
        tolerance = f" or {option('height_tolerance_m')}" * mission.has_terrain
        warn(
            f"The mission has {items:,} items, more than some boards hold: {holds}. "
            f"{option('smooth', True)}, or a larger {option('kappa')}{tolerance}, gives fewer."
        )
    for each in limits:
        if mission.speed_m_s > each.fastest_m_s:
            warn(
                f"With its default parameters, {each.title} flies at most {each.fastest_m_s:g} m/s."
            )
    tell_parameters(mission.autopilot)


def tell_parameters(autopilot: Autopilot | None) -> None:
    """Name the parameters that make an autopilot fly the mission as it was planned."""
    if autopilot:
        note(_PARAMETERS[autopilot])


def warn_of_flat_ground(points: Floats) -> None:
    """Warn if a flight on a map with no terrain goes far from its first point."""
    if (reach_m := np.hypot(*(points[:, :2] - points[0, :2]).T).max()) > FLAT_REACH_M:
        warn(
            f"The map has no terrain, so the ground is taken as flat, and this mission goes "
            f"{reach_m / 1000:,.1f} km from home. It would fly into any hill. Make or import the "
            f"map again with {option('terrain')}, as in {option('terrain', 'copernicus')}."
        )


def warn_of_return(grade: ReturnGrade, autopilot: Autopilot | None) -> None:
    """Say in plain words what a straight way home would meet, if it is unsafe."""
    figures, troubles = grade.figures, []
    if not (figures.unsafe_share or figures.hits):
        return
    if figures.hits:
        troubles.append(f"hit {' or '.join(_HITS[hit] for hit in figures.hits)}")
    if figures.longest_outage_m:
        troubles.append(f"fly up to {math.ceil(figures.longest_outage_m):,} m with no link")
    if grade.leaves_map:
        troubles.append("leave the heights or the area that the map covers")
    remedy = (
        "Set the failsafe to keep to the route."
        if autopilot
        else f"Planning with {option('autopilot')} names a failsafe that keeps to the route."
    )
    warn(
        f"A straight return home is unsafe from {max(figures.unsafe_share, 0.01):.0%} of the "
        f"route: it could {', or '.join(troubles)}. {remedy}"
    )


def _warn_of_steep_legs(path: Floats, mission: Mission) -> None:
    limits, legs = defaults_of(mission.autopilot), np.diff(path, axis=0)
    up_m_s = min(each.climb_m_s for each in limits)
    down_m_s = min(each.descent_m_s for each in limits)
    across_m = np.hypot(*legs[:, :2].T)
    vertical_s = np.where(legs[:, 2] > 0, legs[:, 2] / up_m_s, -legs[:, 2] / down_m_s)
    is_steep = (vertical_s * mission.speed_m_s > across_m) & (across_m > 0)
    if is_steep.any():
        slowest_m_s = (across_m[is_steep] / vertical_s[is_steep]).min()
        who = limits[0].title if mission.autopilot else "the autopilots"
        warn(
            f"At {mission.speed_m_s:g} m/s, {counted(int(is_steep.sum()), 'leg')} "
            f"({across_m[is_steep].sum() / across_m.sum():.0%} of the way) would be steeper than "
            f"{who} can climb or descend, at {up_m_s:g} and {down_m_s:g} m/s. The aircraft must "
            f"slow down there, to as little as {slowest_m_s:.1f} m/s. The flight time counts this."
        )
