"""Routes in KML 2.2."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from xml.etree.ElementTree import Element

from planner.common import progress
from planner.common.errors import InputError
from planner.formats.routes.mission import GeoPoint, Mission, decimal_text, degrees_text
from planner.formats.routes.raw_route import (
    POSITION_FORM,
    Datum,
    RawRoute,
    check_count,
    joined_route,
    route_on_earth,
    rows_of,
)
from planner.formats.xml import add, xml_text

_ORANGE = "ff1a8cff"  # Opacity, blue, green, red.
_ABOVE_GROUND = ("relativeToGround", "relativeToSeaFloor")
_ON_GROUND = ("clampToGround", "clampToSeaFloor")


def kml_route(root: Element, source: str) -> RawRoute:
    """Read the one line or track of a KML document, or failing that its points in order."""
    if root.find(".//NetworkLink") is not None:
        raise InputError(f"{source} links to another file, which is not fetched. Give that file.")
    lines = [element for element in root.iter() if element.tag in ("LineString", "Track")]
    shapes = lines or list(root.iter("Point"))
    # Counting commas refuses a huge line before it is split. A position has one or two.
    commas = sum((each.findtext("coordinates") or "").count(",") for each in shapes)
    check_count(max(len(shapes), commas // 2, 1), source)
    # The tracks of a MultiTrack take its mode.
    inherited = {
        track: group.findtext("altitudeMode")
        for group in root.iter("MultiTrack")
        for track in group.findall("Track")
    }
    parts, has_unused = [], False
    for shape in shapes:
        positions = [each.split(",") for each in coordinates_in(shape)]
        positions += [coord.text.split() for coord in shape.findall("coord") if coord.text]
        pairs, thirds = rows_of(positions, source, POSITION_FORM)
        mode = (shape.findtext("altitudeMode") or inherited.get(shape) or "clampToGround").strip()
        if mode in _ON_GROUND:
            has_unused |= thirds is not None and bool(thirds.any())
            parts.append(route_on_earth(source, pairs, None, None))
        elif mode in _ABOVE_GROUND:
            # A viewer lifts each point off the ground, and joins the points by straight lines.
            part = route_on_earth(source, pairs, thirds, None)
            parts.append(replace(part, datums=Datum.GROUND_AT_POINT))
        elif mode == "absolute":
            parts.append(route_on_earth(source, pairs, None, thirds))
        else:
            raise InputError(f"{source}: {mode[:40]!r} is not an altitudeMode of KML.")
    if has_unused:
        progress.warn(
            f"The altitudes in {source} do not count, since it is clamped to the ground. "
            "To use them, set its altitudeMode to relativeToGround or absolute."
        )
    route = joined_route(parts, source, are_lines=bool(lines))
    return replace(route, is_flown=any(line.tag == "Track" for line in lines))


def kml_text(mission: Mission) -> str:
    """Return the route as a line, with pins on its ends and on waypoints with a new station."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", mission.title)
    line = _placemark(document, "Route", mission.summary)
    style = add(add(line, "Style"), "LineStyle")
    add(style, "color", _ORANGE)
    add(style, "width", "4")
    _geometry(line, "LineString", mission.line, mission)

    station = None
    for index, point in enumerate(mission.points):
        end = {len(mission.points) - 1: "Goal", 0: "Start"}.get(index)
        if point.station is not None and (end or point.station != station):
            station = point.station
            link = mission.link_text(point)
            _geometry(_placemark(document, end or "New station", link), "Point", [point], mission)
    return xml_text(root)


def coordinates_in(shape: Element) -> list[str]:
    """Return the text of each position. Some programs put spaces beside its commas."""
    text = " ".join((shape.findtext("coordinates") or "").split())
    return text.replace(", ", ",").replace(" ,", ",").split()


def _placemark(document: Element, name: str, description: str) -> Element:
    placemark = add(document, "Placemark")
    add(placemark, "name", name)
    # Viewers read a description as HTML.
    add(placemark, "description", escape(description))
    return placemark


def _geometry(placemark: Element, kind: str, points: Sequence[GeoPoint], mission: Mission) -> None:
    """Over terrain the altitudes are absolute, so that a viewer's own ground cannot move them."""
    geometry = add(placemark, kind)
    add(geometry, "altitudeMode", "absolute" if mission.has_terrain else "relativeToGround")
    ups_m = ((each.altitude_m or 0) if mission.has_terrain else each.height_m for each in points)
    positions = (
        f"{degrees_text(point.lon)},{degrees_text(point.lat)},{decimal_text(up_m)}"
        for point, up_m in zip(points, ups_m, strict=True)
    )
    add(geometry, "coordinates", "\n".join(positions))
