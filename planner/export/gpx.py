"""GPX 1.1. Its `ele` is above sea level, so the height above the ground is an extension."""

from xml.etree.ElementTree import Element

from planner.common.progress import note
from planner.export.flight import Flight, decimal_text, degrees_text, link_text
from planner.export.xml_text import add, xml_text

_ROOT = {
    "version": "1.1",
    "creator": "planner",
    "xmlns": "http://www.topografix.com/GPX/1/1",
    "xmlns:planner": "urn:planner:gpx:1",
}


def text_of(flight: Flight) -> str:
    """Return the route as one `rte`."""
    ground_m = flight.ground_elevation_m
    if ground_m is None:
        flight.say(
            note,
            "The GPX file has no elevations, since GPX measures them from sea level. "
            "--ground-elevation adds them.",
        )
    root = Element("gpx", _ROOT)
    route = add(root, "rte")
    add(route, "name", flight.title)
    add(route, "desc", flight.summary)
    for number, fix in enumerate(flight.fixes, 1):
        # The schema has -180 but not 180.
        lon = -180 if fix.lon == 180 else fix.lon
        point = add(route, "rtept", lat=degrees_text(fix.lat), lon=degrees_text(lon))
        if ground_m is not None:
            add(point, "ele", decimal_text(ground_m + fix.height_m))
        add(point, "name", str(number))
        if fix.waypoint:
            add(point, "desc", link_text(fix.waypoint, flight.route.unit))
        add(add(point, "extensions"), "planner:height_m", decimal_text(fix.height_m))
    return xml_text(root)
