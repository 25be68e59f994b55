"""Routes drawn as lines: GeoJSON, KML and GPX."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.maps.precision import Floats
from planner.readers.routes.course import Course, check_count, number_in, rows_of

_SAME_DEGREES = 1e-9
_SAME_GROUND_M = 0.001
_KML_ABOVE_GROUND = ("relativeToGround", "relativeToSeaFloor")
_KML_ON_GROUND = ("clampToGround", "clampToSeaFloor")
_POSITION = "LON,LAT or LON,LAT,ALTITUDE"


def geojson_course(document: dict[str, Any], source: str) -> Course:
    """Read the one line of a GeoJSON document, or failing that its points in order."""
    if not any(name in str(document.get("crs") or "CRS84") for name in ("CRS84", "4326", "4979")):
        raise InputError(f'{source} names another "crs" than WGS 84. Export it in WGS 84.')
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise InputError(f'{source} has no list of "features".')
    check_count(len(features) // 2 + 1, source)
    shapes = [
        (kind, parts, feature.get("properties"))
        for feature in features
        for kind, parts in _geojson_shapes(feature.get("geometry", feature), source)
    ]
    kinds = {kind for kind, _, _ in shapes}
    wanted = "line" if "line" in kinds else "point"
    courses = [
        course
        for kind, parts, properties in shapes
        if kind == wanted
        for course in _geojson_parts(parts, properties, source)
    ]
    course = _joined(courses, source, are_lines=wanted == "line")
    return replace(course, datum="the WGS 84 ellipsoid", is_straight_in_degrees=True)


def _geojson_shapes(geometry: Any, source: str) -> Iterator[tuple[str, list[Any]]]:
    waiting = [geometry]
    while waiting:
        match waiting.pop():
            case {"type": "LineString", "coordinates": line}:
                yield "line", [line]
            case {"type": "MultiLineString", "coordinates": list(lines)}:
                yield "line", lines
            case {"type": "Point", "coordinates": point}:
                yield "point", [[point]]
            case {"type": "MultiPoint", "coordinates": points}:
                yield "point", [points]
            case {"type": "GeometryCollection", "geometries": list(parts)}:
                waiting += reversed(parts)
            case None | {"type": "Polygon" | "MultiPolygon"}:
                pass
            case other:
                raise InputError(f"{source}: {str(other)[:60]} is not a GeoJSON geometry.")


def _geojson_parts(parts: list[Any], properties: Any, source: str) -> Iterator[Course]:
    rows = [rows_of(part, source, _POSITION) for part in parts]
    counts = [len(pairs) for pairs, _ in rows]
    heights_m = _heights_in(properties, sum(counts), source)
    elevation_m = _elevation_in(properties, source)
    first = 0
    for (pairs, thirds), count in zip(rows, counts, strict=True):
        own = None if heights_m is None else heights_m[first : first + count]
        first += count
        # Programs that draw on a flat map fill the third number with zeros.
        if thirds is None or not thirds.any():
            thirds = np.full(count, elevation_m) if elevation_m and own is None else None
        yield _on_earth(source, pairs, own, thirds)


def _heights_in(properties: Any, count: int, source: str) -> Floats | None:
    match properties:
        case {"heights_m": list(heights)}:
            if len(heights) != count:
                raise InputError(
                    f'{source} has {count:,} positions but {len(heights):,} "heights_m". '
                    "Mend the list, or remove it and give --height."
                )
            return np.array([number_in(height, f'{source}, "heights_m"') for height in heights])
        case {"height_m": height} | {"height": height} if height is not None:
            return np.full(count, number_in(height, f"{source}, the height"))
    return None


def _elevation_in(properties: Any, source: str) -> float | None:
    match properties:
        case {"altitude": value} | {"alt": value} | {"elevation": value} | {"ele": value} if value:
            return number_in(value, f"{source}, the altitude")
    return None


def kml_course(root: Element, source: str) -> Course:
    """Read the one line or track of a KML document, or failing that its points in order."""
    if root.find(".//NetworkLink") is not None:
        raise InputError(f"{source} links to another file, which is not fetched. Give that file.")
    lines = [element for element in root.iter() if element.tag in ("LineString", "Track")]
    shapes = lines or list(root.iter("Point"))
    check_count(len(shapes) or 1, source)
    # The tracks of a MultiTrack take its mode.
    inherited = {
        track: group.findtext("altitudeMode")
        for group in root.iter("MultiTrack")
        for track in group.findall("Track")
    }
    courses, has_unused = [], False
    for shape in shapes:
        text = " ".join((shape.findtext("coordinates") or "").split())
        positions = [each.split(",") for each in text.replace(", ", ",").replace(" ,", ",").split()]
        positions += [coord.text.split() for coord in shape.findall("coord") if coord.text]
        pairs, thirds = rows_of(positions, source, _POSITION)
        mode = (shape.findtext("altitudeMode") or inherited.get(shape) or "clampToGround").strip()
        if mode in _KML_ON_GROUND:
            has_unused |= thirds is not None and bool(thirds.any())
            courses.append(_on_earth(source, pairs, None, None))
        elif mode in _KML_ABOVE_GROUND:
            courses.append(_on_earth(source, pairs, thirds, None))
        elif mode == "absolute":
            courses.append(_on_earth(source, pairs, None, thirds))
        else:
            raise InputError(f"{source}: {mode[:40]!r} is not an altitudeMode of KML.")
    if has_unused:
        progress.warn(
            f"The altitudes in {source} do not count, since it is clamped to the ground. "
            "To use them, set its altitudeMode to relativeToGround or absolute."
        )
    return _joined(courses, source, are_lines=bool(lines))


def gpx_course(root: Element, source: str) -> Course:
    """Read the one route or track of a GPX document, or failing that its waypoints in order."""
    lines = [each.findall("rtept") for each in root.findall("rte")]
    # The aircraft also flew between the segments of a track.
    lines += [each.findall("trkseg/trkpt") for each in root.findall("trk")]
    lines = [line for line in lines if line]
    groups = lines or [root.findall("wpt")]
    check_count(sum(map(len, groups)), source)
    courses = []
    for points in groups:
        positions = [[point.get("lon"), point.get("lat")] for point in points]
        pairs, _ = rows_of(positions, source, "a lon and a lat")
        heights_m, elevations_m = (
            _gpx_values(points, path, source) for path in ("extensions/height_m", "ele")
        )
        courses.append(_on_earth(source, pairs, heights_m, elevations_m))
    return _joined(courses, source, are_lines=bool(lines))


def _gpx_values(points: list[Element], path: str, source: str) -> Floats | None:
    texts = [(point.findtext(path) or "").strip() for point in points]
    if not any(texts):
        return None
    if not all(texts):
        raise InputError(
            f"{source}: point {texts.index('') + 1} has no <{path}>. Give every point one, or none."
        )
    return np.array([number_in(text, f"{source}, <{path}>") for text in texts])


def _on_earth(
    source: str, lon_lat: Floats, heights_m: Floats | None, elevations_m: Floats | None
) -> Course:
    """Return a line with heights above the ground, or elevations above a datum, or both."""
    course = Course(source=source, degrees=lon_lat[:, ::-1], altitudes_m=heights_m)
    if elevations_m is None:
        return course
    course = replace(course, altitudes_m=elevations_m, absolute=True)
    # Where the two disagree, a program has changed the elevations and left the heights behind.
    if heights_m is not None and np.ptp(elevations_m - heights_m) <= _SAME_GROUND_M:
        return replace(course, ground_m=float(elevations_m[0] - heights_m[0]))
    return course


def _joined(courses: list[Course], source: str, *, are_lines: bool) -> Course:
    if not courses:
        raise InputError(f"{source} holds no route: it has no line and no points.")
    degrees = [course.degrees for course in courses if course.degrees is not None]
    if not are_lines:
        progress.note(f"{source} has no line, so its points are joined in the order given.")
    elif any(_are_apart(tail[-1], head[0]) for tail, head in pairwise(degrees)):
        raise InputError(
            f"{source} holds {len(courses):,} lines that do not follow on from each other. "
            "Keep the one to check, or join them."
        )
    if len({(each.altitudes_m is None, each.absolute, each.ground_m) for each in courses}) > 1:
        raise InputError(f"The parts of {source} give heights in different ways. Use one way.")
    altitudes_m = [course.altitudes_m for course in courses if course.altitudes_m is not None]
    return replace(
        courses[0],
        degrees=np.concatenate(degrees),
        altitudes_m=np.concatenate(altitudes_m) if altitudes_m else None,
    )


def _are_apart(first: Floats, second: Floats) -> bool:
    return bool(np.abs((first - second + 180) % 360 - 180).max() > _SAME_DEGREES)
