"""Zones in KML, as people draw them: polygons, closed paths, walls, and pins as labels."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import shapely

from planner.common.errors import InputError
from planner.formats.faulty_rings import all_it_might_cover, is_tangled
from planner.formats.features import (
    Feature,
    is_measure,
    no_area,
    place_in,
    position_of,
    ring_of,
    rings_of,
)
from planner.formats.routes.kml import coordinates_in
from planner.formats.routes.raw_route import POSITION_FORM
from planner.formats.zones.geojson import limits_of_feature
from planner.formats.zones.zone import Reach, Volume, Zone, ZoneFile, zone_of

_OUT_OF_REACH = {
    "NetworkLink": "links to another file, which is not fetched. Save that file and give it",
    "GroundOverlay": "holds a picture, whose shapes cannot be read. Draw them as polygons",
}
_SHAPES = ("LinearRing", "LineString", "Point")
# A path drawn by hand is closed if its ends are within this share of its length.
_GAP_SHARE = 0.05

Positions = list[list[float]]


class _Placemark(NamedTuple):
    element: Element
    where: str
    name: str
    properties: dict[str, Any]


def read(root: Element, source: str, reach: Reach) -> ZoneFile:
    """Return the zones of a KML document. Altitudes within coordinates are not used."""
    for tag, trouble in _OUT_OF_REACH.items():
        if root.find(f".//{tag}") is not None:
            raise InputError(f"{source} {trouble}, or remove the {tag}.")
    placemarks = list(_placemarks(root, source))
    held = sum(len(list(each.element.iter("LinearRing"))) for each in placemarks)
    if held < len(list(root.iter("LinearRing"))):
        raise InputError(f"{source} has a ring outside any placemark. Move it in.")
    file, pins = ZoneFile(source, edges_may_curve=True), []
    for each in placemarks:
        shapes = [shape for shape in each.element.iter() if shape.tag in _SHAPES]
        if _are_far(shapes, reach):
            file.far.append(each.properties)
        elif shapes and all(shape.tag == "Point" for shape in shapes):
            pins.append(each)
        else:
            file.zones.append(zone_of(each.name, each.properties, partial(_volumes, each)))
    outlines = [volume.feature.rings[0] for zone in file.zones for volume in zone.volumes]
    areas = shapely.STRtree([shapely.multipoints(ring).convex_hull for ring in outlines if pins])
    file.zones += [
        Zone(each.name, properties=each.properties, fault=no_area(each.where, "Point"))
        for each in pins
        if not _is_label(each, areas)
    ]
    return file


def _placemarks(root: Element, source: str) -> Iterator[_Placemark]:
    for number, element in enumerate(root.iter("Placemark"), 1):
        name = (element.findtext("name") or "").strip()
        where = place_in(source, "placemark", number, name)
        if element.find(".//Placemark") is not None:
            raise InputError(f"{where} holds another placemark, which KML does not allow.")
        data = {each.get("name", ""): each.findtext("value") for each in element.iter("Data")}
        data |= {each.get("name", ""): each.text for each in element.iter("SimpleData")}
        yield _Placemark(element, where, name or f"placemark {number}", data | {"name": name})


def _are_far(shapes: list[Element], reach: Reach) -> bool:
    """Judge a placemark's shapes together, since walls that are each far may enclose the map."""
    try:
        return reach.misses([corner for shape in shapes for corner in _positions(shape, "")])
    except InputError:
        return False


def _is_label(pin: _Placemark, areas: Any) -> bool:
    corners = [each for point in pin.element.iter("Point") for each in _positions(point, pin.where)]
    points = [shapely.Point(position_of(corner, pin.where)) for corner in corners]
    return bool(points) and all(len(areas.query(each, predicate="intersects")) for each in points)


def _volumes(placemark: _Placemark) -> list[Volume]:
    element, where, name, properties = placemark
    for tag in ("Track", "Model"):
        if element.find(f".//{tag}") is not None:
            raise no_area(where, tag)
    polygons, lines = [], []
    for outline, *holes in _outlines(element, where):
        if _has_area(outline):
            polygons.append(tuple(ring_of(ring, where) for ring in (outline, *holes)))
        else:
            lines.append(outline)  # An upright wall.
    for path in (_positions(each, where) for each in element.iter("LineString")):
        if _has_area(path) and math.dist(path[0], path[-1]) <= _GAP_SHARE * _line(path).length:
            polygons.append((ring_of(path, where),))
        else:
            lines.append(path)
    polygons += _enclosed_by(lines, polygons, where)
    if not polygons:
        raise InputError(f"{where} has no polygon. Give one, or remove it.")
    limits = limits_of_feature(properties, where)
    return [Volume(Feature(where, name, rings), limits) for rings in polygons]


def _outlines(element: Element, where: str) -> Iterator[list[Positions]]:
    """Yield the outline and the holes of each polygon, and each ring that stands alone."""
    alone = dict.fromkeys(element.iter("LinearRing"))
    for polygon in element.iter("Polygon"):
        outer = polygon.findall("outerBoundaryIs/LinearRing")
        if len(outer) != 1:
            raise InputError(f"{where}: a polygon needs one outerBoundaryIs with a LinearRing.")
        rings = outer + polygon.findall("innerBoundaryIs/LinearRing")
        for ring in rings:
            del alone[ring]
        yield [_positions(ring, where) for ring in rings]
    yield from ([_positions(ring, where)] for ring in alone)


def _enclosed_by(lines: list[Positions], polygons: list[Any], where: str) -> list[Any]:
    """Return the polygons that walls and open paths make. Refuse a line that belongs to none."""
    if not (lines := [line for line in lines if line]):
        return []
    # The walls of each storey repeat the same lines.
    if is_tangled(paths := list(dict.fromkeys(map(_line, lines)))):
        raise InputError(f"{where} has lines that cross too often to enclose an area.")
    drawn = shapely.union_all(paths)
    known = shapely.union_all([all_it_might_cover(rings[:1]) for rings in polygons])
    faces = shapely.get_parts(shapely.polygonize([drawn]))
    if not shapely.union_all([known, *faces]).buffer(1e-7).covers(drawn) or drawn.is_empty:
        raise no_area(where, "LineString")
    return [rings_of(face) for face in faces if not known.covers(face)]


def _line(positions: Positions) -> Any:
    return shapely.linestrings([*positions, positions[-1]])


def _has_area(positions: Positions) -> bool:
    return bool(positions) and shapely.multipoints(positions).convex_hull.area > 0


def _positions(shape: Element, where: str) -> Positions:
    positions = []
    for corner in coordinates_in(shape):
        try:
            position = [float(part) for part in corner.split(",")]
        except ValueError:
            position = []
        if len(position) not in (2, 3) or not all(map(is_measure, position)):
            raise InputError(f"{where}: {corner[:60]!r} is not {POSITION_FORM}.")
        positions.append(position[:2])
    return positions
