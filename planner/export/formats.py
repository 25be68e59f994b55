"""The formats that a route can be written in, and what each demands. See docs/missions.md."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from planner.common.errors import InputError

if TYPE_CHECKING:
    from planner.airspace.airspace import Airspace
    from planner.routes.route import Route

# Each module has a function `text_of(flight)`.
_MODULES = {
    ".plan": "qgc_plan",
    ".waypoints": "qgc_waypoints",
    ".geojson": "geojson",
    ".kml": "kml",
    ".gpx": "gpx",
    ".csv": "waypoint_table",
    ".json": "route_json",
}
SUFFIXES = tuple(_MODULES)

_MISSIONS = (".plan", ".waypoints")
_ON_EARTH = (*_MISSIONS, ".geojson", ".kml", ".gpx")


def check_export(
    suffix: str, airspace: "Airspace", *, speed_m_s: float, ground_elevation_m: float | None
) -> None:
    """Refuse a format in which no route through `airspace` could be written."""
    from planner.export.mission import check_above_ground
    from planner.maps.earth import require_place
    from planner.routes.flying import check_ground_elevation, check_speed

    suffix = suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"A route cannot be written as {suffix!r}. Use {', '.join(SUFFIXES)}.")
    check_speed(speed_m_s)
    check_ground_elevation(ground_elevation_m)
    if suffix in _ON_EARTH:
        require_place(airspace.atlas.crs, f"A {suffix} file")
    if suffix in _MISSIONS:
        check_above_ground(airspace.blocks.heights_m[-1])


def export_route(
    route: "Route", path: Path, *, speed_m_s: float, ground_elevation_m: float | None
) -> None:
    """Write a route to `path`, in the format that its suffix names."""
    from planner.export.flight import Flight

    flight = Flight(route, speed_m_s, ground_elevation_m)
    suffix = path.suffix.lower()
    check_export(
        suffix, flight.airspace, speed_m_s=speed_m_s, ground_elevation_m=ground_elevation_m
    )
    text = import_module(f"planner.export.{_MODULES[suffix]}").text_of(flight)
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")
