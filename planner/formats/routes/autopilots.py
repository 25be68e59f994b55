"""What ArduCopter and PX4 do with their default parameters, each named beside its value."""

from dataclasses import dataclass
from typing import Literal

Autopilot = Literal["ardupilot", "px4"]

# Both take a waypoint as reached within this distance, and cut its corner by about as much.
ACCEPTANCE_RADIUS_M = 2.0  # WPNAV_RADIUS and NAV_ACC_RAD


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """One autopilot's limits, in metres and seconds. `firmware` is its number in MAVLink."""

    title: str
    firmware: int
    most_items: int
    cruise_m_s: float
    fastest_m_s: float
    climb_m_s: float
    descent_m_s: float
    landing_m_s: float
    acceleration: float
    vertical_acceleration: float
    jerk: float
    on_ground_s: float
    link_timeout_s: float


DEFAULTS: dict[Autopilot, Defaults] = {
    "ardupilot": Defaults(
        title="ArduCopter",
        firmware=3,
        most_items=300,  # In 8 KB of storage. Boards with 16 KB hold 650.
        cruise_m_s=10.0,  # WPNAV_SPEED
        fastest_m_s=20.0,  # The top of that parameter's range.
        climb_m_s=2.5,  # WPNAV_SPEED_UP
        descent_m_s=1.5,  # WPNAV_SPEED_DN
        landing_m_s=0.5,  # LAND_SPEED
        acceleration=2.5,  # WPNAV_ACCEL
        vertical_acceleration=1.0,  # WPNAV_ACCEL_Z
        jerk=1.0,  # WPNAV_JERK
        on_ground_s=4.0,  # 2 s after arming, MOT_SPOOL_TIME twice, and 1 s to detect the landing.
        link_timeout_s=5.0,  # FS_GCS_TIMEOUT
    ),
    "px4": Defaults(
        title="PX4",
        firmware=12,
        most_items=500,  # Many recent boards hold 1,000.
        cruise_m_s=5.0,  # MPC_XY_CRUISE
        fastest_m_s=12.0,  # MPC_XY_VEL_MAX
        climb_m_s=3.0,  # MPC_Z_V_AUTO_UP
        descent_m_s=1.5,  # MPC_Z_V_AUTO_DN
        landing_m_s=0.7,  # MPC_LAND_SPEED
        acceleration=3.0,  # MPC_ACC_HOR
        vertical_acceleration=3.0,  # MPC_ACC_DOWN_MAX
        jerk=4.0,  # MPC_JERK_AUTO
        on_ground_s=7.0,  # COM_SPOOLUP_TIME, MPC_TKO_RAMP_T, LNDMC_TRIG_TIME and COM_DISARM_LAND.
        link_timeout_s=10.0,  # COM_DL_LOSS_T
    ),
}


def defaults_of(autopilot: Autopilot | None) -> list[Defaults]:
    """Return the limits of an autopilot, or of each if it is not known which will fly."""
    return [DEFAULTS[autopilot]] if autopilot else list(DEFAULTS.values())
