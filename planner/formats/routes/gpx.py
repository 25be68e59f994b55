"""GPX 1.1. Its `ele` is above sea level, so the height above the ground is an extension."""

from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from planner.common.errors import InputError
from planner.common.options import option
from planner.common.progress import note
from planner.formats.routes.mission import Mission, decimal_text, degrees_text
from planner.formats.routes.raw_route import (
    RawRoute,
    check_count,
    joined_route,
    number_in,
    route_on_earth,
    rows_of,
)
from planner.formats.xml import add, xml_text
from planner.maps.precision import Floats

_ROOT = {
    "version": "1.1",
    "creator": "planner",
    "xmlns": "http://www.topografix.com/GPX/1/1",
    "xmlns:planner": "urn:planner:gpx:1",
}


def gpx_route(root: Element, source: str) -> RawRoute:
    """Read the one route or track of a GPX document, or failing that its waypoints in order."""
    lines = [each.findall("rtept") for each in root.findall("rte")]
    # The aircraft also flew between the segments of a track.
    lines += [each.findall("trkseg/trkpt") for each in root.findall("trk")]
    lines = [line for line in lines if line]
    groups = lines or [root.findall("wpt")]
    check_count(sum(map(len, groups)), source)
    parts = []
    for points in groups:
        positions = [[point.get("lon"), point.get("lat")] for point in points]
        pairs, _ = rows_of(positions, source, "a lon and a lat")
        heights_m, elevations_m = (
            _values(points, path, source) for path in ("extensions/height_m", "ele")
        )
        parts.append(route_on_earth(source, pairs, heights_m, elevations_m))
    route = joined_route(parts, source, are_lines=bool(lines))
    return replace(route, is_flown=root.find("trk/trkseg/trkpt") is not None)


def gpx_text(mission: Mission) -> str:
    """Return the route as one `rte`."""
    if mission.ground_elevation_m is None:
        note(
            "The GPX file has no elevations, since GPX measures them from sea level. "
            f"{option('ground_elevation_m')} adds them."
        )
    root = Element("gpx", _ROOT)
    route = add(root, "rte")
    add(route, "name", mission.title)
    add(route, "desc", mission.summary)
    for number, point in enumerate(mission.points, 1):
        # The schema has -180 but not 180.
        lon = -180 if point.lon == 180 else point.lon
        entry = add(route, "rtept", lat=degrees_text(point.lat), lon=degrees_text(lon))
        if point.altitude_m is not None:
            add(entry, "ele", decimal_text(point.altitude_m))
        add(entry, "name", str(number))
        if point.station is not None:
            add(entry, "desc", mission.link_text(point))
        add(add(entry, "extensions"), "planner:height_m", decimal_text(point.height_m))
    return xml_text(root)


def _values(points: list[Element], path: str, source: str) -> Floats | None:
    texts = [(point.findtext(path) or "").strip() for point in points]
    if not any(texts):
        return None
    if not all(texts):
        raise InputError(
            f"{source}: point {texts.index('') + 1} has no <{path}>. Give every point one, or none."
        )
    return np.array([number_in(text, f"{source}, <{path}>") for text in texts])
