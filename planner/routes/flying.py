"""The speed and the ground's elevation, which exports and checks both take."""

from planner.common.errors import InputError

DEFAULT_SPEED_M_S = 10.0

_SPEEDS_M_S = (0.1, 340)
_ELEVATIONS_M = (-500, 9_000)


def check_speed(speed_m_s: float) -> None:
    """Refuse a speed that no drone flies at."""
    low, high = _SPEEDS_M_S
    if not low <= speed_m_s <= high:
        raise InputError(f"--speed must be from {low} to {high} m/s, not {speed_m_s:g}.")


def check_ground_elevation(ground_elevation_m: float | None) -> None:
    """Refuse an elevation that no ground has."""
    low, high = _ELEVATIONS_M
    if ground_elevation_m is not None and not low <= ground_elevation_m <= high:
        raise InputError(
            f"--ground-elevation must be from {low} to {high:,} m above sea level, "
            f"not {ground_elevation_m:g}."
        )
