"""KML 2.2, with heights above the ground."""

from collections.abc import Sequence
from html import escape
from xml.etree.ElementTree import Element

from planner.export.flight import Fix, Flight, decimal_text, degrees_text, link_text
from planner.export.xml_text import add, xml_text

_ORANGE = "ff1a8cff"  # Opacity, blue, green, red.


def text_of(flight: Flight) -> str:
    """Return the route as a line, with pins on its ends and on waypoints with a new station."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", flight.title)
    line = _placemark(document, "Route", flight.summary)
    style = add(add(line, "Style"), "LineStyle")
    add(style, "color", _ORANGE)
    add(style, "width", "4")
    fixes = flight.fixes
    _geometry(line, "LineString", fixes if len(fixes) > 1 else fixes * 2)

    station = None
    for index, fix in enumerate(fixes):
        end = {len(fixes) - 1: "Goal", 0: "Start"}.get(index)
        if fix.waypoint and (end or fix.waypoint.station != station):
            station = fix.waypoint.station
            link = link_text(fix.waypoint, flight.route.unit)
            _geometry(_placemark(document, end or "New station", link), "Point", [fix])
    return xml_text(root)


def _placemark(document: Element, name: str, description: str) -> Element:
    placemark = add(document, "Placemark")
    add(placemark, "name", name)
    # Viewers read a description as HTML.
    add(placemark, "description", escape(description))
    return placemark


def _geometry(placemark: Element, kind: str, fixes: Sequence[Fix]) -> None:
    geometry = add(placemark, kind)
    add(geometry, "altitudeMode", "relativeToGround")
    positions = (
        f"{degrees_text(fix.lon)},{degrees_text(fix.lat)},{decimal_text(fix.height_m)}"
        for fix in fixes
    )
    add(geometry, "coordinates", "\n".join(positions))
