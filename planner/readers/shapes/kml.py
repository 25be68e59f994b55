"""XML files, read safely, and the polygons of KML."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from planner.common import progress
from planner.common.errors import InputError
from planner.maps.precision import Floats
from planner.readers.archives import ZIP_MARKS, open_zip
from planner.readers.shapes.outlines import Drawing, Outline, height_in, place_in, ring_of
from planner.readers.text import decode, read_bytes

MAX_XML_BYTES = 32_000_000

_NOT_AREAS = ("LineString", "Track", "Model")
_OUT_OF_REACH = {
    "NetworkLink": "links to another file, which is not fetched. Save that file and give it",
    "GroundOverlay": "holds a picture, whose shapes cannot be read. Draw them as polygons",
}


def read_xml(path: Path) -> Element:
    """Return the root of an XML file, or of the KML in a KMZ, with no namespace in any tag."""
    data = read_bytes(path, max_bytes=MAX_XML_BYTES)
    if data.startswith(ZIP_MARKS):
        data = _unzipped(data, str(path))
    # Editors change a file's encoding and leave its declaration, so only the bytes are trusted
    # where they are Unicode.
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data[:200], re.IGNORECASE)
    try:
        text = data.decode(declared[1].decode()) if declared else decode(data, str(path))
    except (LookupError, UnicodeError):
        text = decode(data, str(path))
    try:
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException as error:
        raise InputError(f"{path} declares XML entities, which are not read.") from error
    except ParseError as error:
        raise InputError(f"{path} is not well-formed XML: {error}.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _unzipped(data: bytes, source: str) -> bytes:
    with open_zip(io.BytesIO(data), source, max_bytes=MAX_XML_BYTES) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        if len(names) != 1:
            raise InputError(f"{source} holds {len(names)} KML files. Unzip it and give one.")
        return archive.read(names[0])


def kml_drawing(root: Element, source: str) -> Drawing:
    """Return every polygon of a KML document. Refuse any other shape but a polygon's label."""
    for tag, trouble in _OUT_OF_REACH.items():
        if root.find(f".//{tag}") is not None:
            raise InputError(f"{source} {trouble}, or remove the {tag}.")
    placemarks = list(root.iter("Placemark"))
    outlines: list[Outline] = []
    for number, placemark in enumerate(placemarks, 1):
        name = (placemark.findtext("name") or "").strip()
        where = place_in(source, "placemark", number, name)
        if placemark.find(".//Placemark") is not None:
            raise InputError(f"{where} holds another placemark, which KML does not allow.")
        height_m = height_in(_extended_data(placemark), where)
        outlines += [
            Outline(where, name or f"placemark {number}", rings, height_m)
            for rings in _polygons(placemark, where)
        ]
    if sum(len(outline.rings) for outline in outlines) < len(list(root.iter("LinearRing"))):
        raise InputError(f"{source} has a ring outside any placemark or boundary. Move it in.")
    if labels := sum(placemark.find(".//Point") is not None for placemark in placemarks):
        progress.note(
            f"{source}: the points beside {labels:,} of its polygons are taken as labels."
        )
    return Drawing(source, tuple(outlines), edges_may_curve=True)


def _polygons(placemark: Element, where: str) -> list[tuple[Floats, ...]]:
    polygons = []
    for polygon in placemark.iter("Polygon"):
        outer = polygon.findall("outerBoundaryIs/LinearRing")
        if len(outer) != 1:
            raise InputError(f"{where}: a polygon needs one outerBoundaryIs with a LinearRing.")
        polygons.append(outer + polygon.findall("innerBoundaryIs/LinearRing"))
    for path in ("LinearRing", ".//MultiGeometry/LinearRing"):
        polygons += [[ring] for ring in placemark.findall(path)]
    for tag in _NOT_AREAS if polygons else (*_NOT_AREAS, "Point"):
        if placemark.find(f".//{tag}") is not None:
            raise InputError(
                f"{where} is a {tag}, which has no area. Draw it as a polygon, or remove it."
            )
    if not polygons:
        raise InputError(f"{where} has no polygon. Give one, or remove it.")
    return [tuple(_ring(ring, where) for ring in rings) for rings in polygons]


def _ring(ring: Element, where: str) -> Floats:
    text = " ".join((ring.findtext("coordinates") or "").split())
    positions = []
    for corner in text.replace(", ", ",").replace(" ,", ",").split():
        try:
            position = [float(part) for part in corner.split(",")]
        except ValueError:
            position = []
        if len(position) not in (2, 3):
            raise InputError(f"{where}: {corner[:60]!r} is not LON,LAT or LON,LAT,ALTITUDE.")
        positions.append(position)
    return ring_of(positions, where)


def _extended_data(placemark: Element) -> dict[str, str | None]:
    plain = {each.get("name", ""): each.findtext("value") for each in placemark.iter("Data")}
    return plain | {each.get("name", ""): each.text for each in placemark.iter("SimpleData")}
