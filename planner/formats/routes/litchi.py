"""Litchi's mission as CSV: one waypoint a row."""

import numpy as np

from planner.common import progress
from planner.common.options import option
from planner.common.wording import counted
from planner.formats.routes.legs import bearings_and_lengths
from planner.formats.routes.mission import Mission, check_limit, decimal_text, degrees_text
from planner.formats.routes.raw_route import Datum, RawRoute, check_count
from planner.formats.tables.table import Table
from planner.maps.precision import Floats

_ACTIONS = range(1, 16)
_HEADER = (
    *("latitude", "longitude", "altitude(m)", "heading(deg)", "curvesize(m)", "rotationdir"),
    *("gimbalmode", "gimbalpitchangle"),
    *(f"action{part}{number}" for number in _ACTIONS for part in ("type", "param")),
    *("altitudemode", "speed(m/s)", "poi_latitude", "poi_longitude", "poi_altitude(m)"),
    *("poi_altitudemode", "photo_timeinterval", "photo_distinterval"),
)
_SMALLEST_CURVE_M = 0.2
_STRAIGHT_M = 0.5  # A curve of this size strays by less than 20 cm.
_ABOVE_TAKE_OFF, _ABOVE_GROUND = 0, 1
_NONE, _STAY = -1, 0
_FOOT_M = 0.3048


def litchi_route(table: Table, source: str) -> RawRoute:
    """Read a mission. Its altitudes are above the take-off or the ground, and never the sea."""
    check_count(len(table), source)
    columns = {name.lower().partition("(")[0].strip(): at for at, name in enumerate(table.columns)}

    def values(name: str, default: float = np.nan) -> Floats:
        if name not in columns:
            return np.full(len(table), default)
        scale = _FOOT_M if "(ft" in table.columns[columns[name]].lower() else 1
        found = table.numbers(columns[name]) * scale
        return np.where(np.isnan(found), default, found)

    curves = int((values("curvesize", 0)[1:-1] > _STRAIGHT_M).sum())
    curved = (
        f"the curves at {counted(curves, 'waypoint')} (curvesize): with Curved Turns the aircraft "
        "cuts those corners, and the file does not hold the path mode"
    )
    speeds_m_s = values("speed", 0)[:-1]
    stays_ms = [values(f"actionparam{n}", 0)[values(f"actiontype{n}") == _STAY] for n in _ACTIONS]
    progress.note(
        f"{source} is a Litchi mission, whose altitudes are above the take-off or the ground. "
        "It does not say where the aircraft takes off, or what it does at the end, so it is "
        "checked from a take-off under its first waypoint to its last."
    )
    return RawRoute(
        source=source,
        degrees=np.column_stack([values("latitude"), values("longitude")]),
        altitudes_m=values("altitude"),
        datums=np.where(values("altitudemode") == _ABOVE_GROUND, Datum.GROUND_AT_POINT, Datum.HOME),
        speeds_m_s=np.append(np.nan, np.where(speeds_m_s > 0, speeds_m_s, np.nan)),
        waits_s=(np.concatenate(stays_ms) / 1000).tolist(),
        unfollowed=(curved,) * bool(curves),
    )


def litchi_text(mission: Mission) -> str:
    """Return the waypoints, each heading for the next, or refuse what Litchi would not fly."""
    points = mission.points
    fewer = f"{option('smooth', True)} gives fewer"
    fewer += f", as does a larger {option('height_tolerance_m')}." if mission.has_terrain else "."
    check_limit("Litchi", "waypoints", [len(points)], 2, 99, fewer if len(points) > 2 else "")
    check_limit("Litchi", "m/s", [mission.speed_m_s], 0.1, 15, f"Lower {option('speed_m_s')}.")
    ups_m = [point.above_home_m for point in points]
    check_limit("Litchi", "m above home", ups_m, -200, 500)
    degrees = np.array([(point.lat, point.lon) for point in points])
    headings, across_m = bearings_and_lengths(degrees[:-1], degrees[1:])
    legs_m = np.hypot(across_m, np.diff(ups_m))
    check_limit("Litchi", "m a leg", legs_m.tolist(), 0.6, 1_999)
    check_limit("Litchi", "m in all", [legs_m.sum()], 0, 30_000, "Fly it in parts.")
    progress.note(
        "In Litchi, set the path mode to Straight Lines and the finish action to Land. Its CSV "
        "holds neither, and a return to home would leave the route."
    )
    rows = [
        (
            *(degrees_text(point.lat), degrees_text(point.lon), decimal_text(point.above_home_m)),
            *(round(heading) % 360, _SMALLEST_CURVE_M, 0, 0, 0),
            *(_NONE, 0) * len(_ACTIONS),
            *(_ABOVE_TAKE_OFF, decimal_text(mission.speed_m_s), 0, 0, 0, 0, _NONE, _NONE),
        )
        for point, heading in zip(points, [*headings, headings[-1]], strict=True)
    ]
    return "".join(",".join(map(str, row)) + "\n" for row in (_HEADER, *rows))
