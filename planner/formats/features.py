"""Polygons as a file gives them, whatever its format, and placing them on a map."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError

from planner.common import progress
from planner.common.errors import InputError
from planner.formats.faulty_rings import all_it_might_cover
from planner.maps.crs import WGS84, ellipsoid, points_over, to_latlon, to_metres, transformer
from planner.maps.grid import MAX_COORDINATE_M
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats

Bounds = tuple[float, float, float, float]
Shapes = NDArray[Any]  # Of Shapely geometries.

MAX_VERTICES = 4_000_000
MAX_RADIUS_M = 1_000_000

# An edge no longer than this bends by less than a centimetre when it is projected.
_STEP_DEGREES = 0.004
_STEP_M = 400.0
_CIRCLE_ERROR_M = 0.01
# Shapes are cut this far beyond the map, since a projection fails on the far side of the Earth.
_REACH_DEGREES = 0.5
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Feature:
    """One polygon in the file's own coordinates, with east or longitude first.

    `where` names the file and the feature, for messages. `rings` are the outline, then any holes.
    A circle has one ring that holds only its centre, and a `radius_m`.
    """

    where: str
    name: str
    rings: tuple[Floats, ...]
    height_m: float = math.inf
    closes_outside: bool = False
    radius_m: float | None = None


@dataclass(frozen=True)
class FeatureCollection:
    """The features of one file.

    `crs` is the coordinate system that the file declares. `edges_may_curve` marks a format whose
    programs disagree on whether an edge is straight in degrees or a geodesic. If it `mends_rings`,
    a faulty polygon to keep out of closes all that it might cover, and is not refused.
    """

    source: str
    features: tuple[Feature, ...]
    crs: str | None = None
    edges_may_curve: bool = False
    mends_rings: bool = False


def place_in(source: str, kind: str, number: int, name: str) -> str:
    """Return "zones.kml, placemark 3 ('Airport')"."""
    return f"{source}, {kind} {number}" + (f" ({name[:60]!r})" if name else "")


def no_area(where: str, kind: str) -> InputError:
    """Return the error for a point or a line where a polygon is needed."""
    return InputError(
        f"{where} is a {kind}, which has no area. Draw it as a polygon, or remove it."
    )


def is_measure(value: object) -> bool:
    """Tell whether a JSON value is a number of a size that a position or a length can have."""
    return type(value) in (int, float) and abs(value) <= MAX_COORDINATE_M  # type: ignore[arg-type]


def position_of(value: Any, where: str) -> tuple[float, float]:
    """Return the first two numbers of a position."""
    if not (
        type(value) is list and len(value) > 1 and is_measure(value[0]) and is_measure(value[1])
    ):
        raise InputError(f"{where}: {str(value)[:60]} is not a position, which is two numbers.")
    return value[0], value[1]


def circle_of(where: str, name: str, centre: Any, radius_m: Any) -> Feature:
    """Return a circle, from a position and a radius as a file gives them."""
    if not (is_measure(radius_m) and 0 < radius_m <= MAX_RADIUS_M):
        raise InputError(f"{where}: a circle needs a radius above 0 and up to 1,000 km.")
    return Feature(where, name, (np.array([position_of(centre, where)], float),), radius_m=radius_m)


def ring_of(positions: Any, where: str) -> Floats:
    """Return a list of positions as a ring whose first vertex is not repeated."""
    if not isinstance(positions, list):
        raise InputError(f"{where}: a ring must be a list of positions.")
    corners = [position_of(position, where) for position in positions]
    if len(set(corners)) < 3:
        raise InputError(f"{where}: a ring needs at least 3 different corners.")
    return np.array(corners[:-1] if corners[0] == corners[-1] else corners, np.float64)


def corners_of(collection: FeatureCollection) -> Floats:
    """Return every vertex and centre, as an (n, 2) array."""
    return np.concatenate([ring for feature in collection.features for ring in feature.rings])


def typical_width(collection: FeatureCollection) -> float:
    """Return the median of the polygons' longer extents, in the file's own unit; 0 for none."""
    rings = [feature.rings[0] for feature in collection.features if feature.radius_m is None]
    return float(np.median([np.ptp(ring, axis=0).max() for ring in rings] or [0]))


def declared_crs(collection: FeatureCollection) -> CRS | None:
    """Return the coordinate system that the file names, if any."""
    if collection.crs is None:
        return None
    try:
        # A PROJ string, alone or within WKT, may point at other files.
        if not re.search(r"(?i)=|PARAMETERFILE", collection.crs):
            return CRS.from_user_input(collection.crs)
    except (ProjError, UnicodeError):
        pass
    raise InputError(
        f"{collection.source} is in the unknown coordinate system {collection.crs[:80]!r}. "
        "Export it in WGS 84."
    )


def in_wgs84(collection: FeatureCollection) -> FeatureCollection:
    """Return the features in longitude and latitude, if their file declares any other system."""
    crs = declared_crs(collection)
    if crs is None or crs.equals(WGS84, ignore_axis_order=True):
        return collection
    if not _is_on_earth(crs):
        raise InputError(f"{collection.source}: {crs.name} has no place on Earth.")
    step = _STEP_DEGREES if crs.is_geographic else _STEP_M
    rings = [ring for feature in collection.features for ring in feature.rings]
    lines = np.array([shapely.linestrings(np.vstack([ring, ring[:1]])) for ring in rings], object)
    is_long = shapely.length(lines) > step
    lines[is_long] = _densified(lines[is_long], step, collection.source)
    moved = iter(shapely.transform(lines, transformer(collection.crs, WGS84), interleaved=False))
    features = (
        replace(each, rings=tuple(shapely.get_coordinates(next(moved))[:-1] for _ in each.rings))
        for each in collection.features
    )
    return replace(collection, features=tuple(features), crs=None)


def from_wgs84(box: Bounds, crs: CRS) -> Bounds | None:
    """Return a box in `crs` round one in degrees, or None if one box there cannot hold it."""
    if not _is_on_earth(crs) or box[0] < -180 or box[2] > 180:
        return None
    x, y = transformer(WGS84, crs.srs)(*points_over(box))
    if not np.isfinite([x, y]).all():
        return None
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def placed_in_metres(collection: FeatureCollection) -> list[Obstacle]:
    """Return the obstacles of features whose coordinates are the map's metres already."""
    return [obstacle for parts in each_in_metres(collection) for obstacle in parts]


def placed_on_earth(
    collection: FeatureCollection, crs: str, bounds_m: Bounds
) -> tuple[list[Obstacle], int]:
    """Project features in WGS 84, and return their obstacles and how many lay far from the map."""
    placed = each_on_earth(collection, crs, bounds_m)
    return [obstacle for parts in placed for obstacle in parts], placed.count([])


def each_in_metres(collection: FeatureCollection) -> list[list[Obstacle]]:
    """Return the parts of each feature, whose coordinates are the map's metres already."""
    features = _with_circles_drawn(collection, in_degrees=False)
    return _obstacles(collection, _polygons(features, mends=collection.mends_rings), None)


def each_on_earth(
    collection: FeatureCollection, crs: str, bounds_m: Bounds, *, may_be_swapped: bool = True
) -> list[list[Obstacle]]:
    """Project features in WGS 84, and return the parts of each.

    Whatever is more than half a degree from `bounds_m` is cut away.
    """
    for feature in collection.features:
        check_degrees(feature)
    features = list(map(_unwrapped, _with_circles_drawn(collection, in_degrees=True)))
    shapes = _polygons(features, mends=collection.mends_rings)
    if may_be_swapped:
        _refuse_swapped(features, shapes, box_in_degrees(crs, bounds_m))
    reach = box_in_degrees(crs, bounds_m, _REACH_DEGREES)
    if collection.edges_may_curve:
        near = np.flatnonzero(shapely.dwithin(shapes, reach, shapely.length(shapes) / 4))
        check_vertices(shapely.length(shapes[near]).sum() / _STEP_DEGREES, collection.source)
        for index in near:
            shapes[index] = _either_way(features[index], shapes[index])

    is_cut = ~shapely.contains(reach, shapes)
    shapes[is_cut] = shapely.intersection(shapes[is_cut], reach)
    shapes = shapely.transform(
        _densified(shapes, _STEP_DEGREES, collection.source),
        lambda corners: np.column_stack(to_metres(crs, corners[:, 1], corners[:, 0])),
    )
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{collection.source} reaches beyond the map's coordinate system.")
    return _obstacles(collection, shapes, crs)


def rings_of(polygon: Any) -> tuple[Floats, ...]:
    """Return a polygon's outline and holes, without their last vertices."""
    return tuple(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon))


def areas_of(shape: Any) -> list[Any]:
    """Return the valid polygons of a shape that cutting or rounding may have split or bent."""
    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure")
    if isinstance(shape, shapely.Polygon):
        return [] if shape.is_empty else [shape]
    return [area for part in getattr(shape, "geoms", ()) for area in areas_of(part)]


def check_degrees(feature: Feature) -> None:
    """Refuse a feature whose coordinates cannot be longitude and latitude."""
    corners = np.concatenate(feature.rings)
    lon, lat = np.abs(corners).max(axis=0)
    if lon <= 360 and lat <= 90:
        return
    if lon <= 90 and lat <= 180 and np.ptp(corners, axis=0).max() < 5:
        raise _swapped(feature, f"a latitude of {lat:g} does not exist")
    raise InputError(
        f"{feature.where} is not in latitude and longitude, which a map with a place on Earth "
        "takes. If it is in metres, export it in WGS 84."
    )


def _is_on_earth(crs: CRS) -> bool:
    """Tell whether x and y give a place on Earth, which those of a building site's grid do not."""
    return crs.is_geographic or crs.is_projected


def _swapped(feature: Feature, evidence: str) -> InputError:
    return InputError(
        f"{feature.where} seems to have latitude and longitude swapped: {evidence}. GeoJSON and "
        "KML put longitude first; a QGroundControl fence puts latitude first."
    )


def _refuse_swapped(features: Sequence[Feature], shapes: Shapes, map_box: Any) -> None:
    mirrored_box = shapely.transform(map_box, lambda corners: corners[:, ::-1])
    is_swapped = shapely.intersects(shapes, mirrored_box) & ~shapely.intersects(
        shapely.envelope(shapes), map_box
    )
    if is_swapped.any():
        evidence = "it lies off the map, and the other way round it lies on it"
        raise _swapped(features[int(is_swapped.argmax())], evidence)


def box_in_degrees(crs: str, bounds_m: Bounds, margin_degrees: float = 0.0) -> Any:
    """Return a box round the map, with a copy 360° to either side for the antimeridian."""
    lat, lon = to_latlon(crs, *points_over(bounds_m))
    if not np.isfinite([lat, lon]).all():
        raise InputError("The map reaches beyond its coordinate system; use a smaller area.")
    lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
    low, high = max(lat.min() - margin_degrees, -90), min(lat.max() + margin_degrees, 90)
    if np.ptp(lon) > 170:  # The map holds a pole.
        return shapely.box(-720, -90 if high < 0 else low, 720, 90 if low > 0 else high)
    margin = min(margin_degrees / math.cos(math.radians(max(-low, high))), 90)
    turns = np.array([-360, 0, 360])
    boxes = shapely.box(lon.min() - margin + turns, low, lon.max() + margin + turns, high)
    return shapely.multipolygons(boxes)


def sides_for(radius_m: float) -> int:
    """Return how many sides a polygon needs to follow a whole circle."""
    sides = math.ceil(math.pi / math.acos(radius_m / (radius_m + _CIRCLE_ERROR_M)))
    return min(max(sides, 16), 2048)


def check_vertices(count: float, source: str) -> None:
    """Refuse a file whose circles, arcs or long edges would be drawn with too many vertices."""
    if count > MAX_VERTICES:
        raise InputError(f"{source} is too large: cut it to the area that you fly in.")


def _with_circles_drawn(collection: FeatureCollection, *, in_degrees: bool) -> list[Feature]:
    radii_m = (each.radius_m for each in collection.features if each.radius_m)
    check_vertices(sum(map(sides_for, radii_m)), collection.source)
    return [_with_circle_drawn(each, in_degrees=in_degrees) for each in collection.features]


def _with_circle_drawn(feature: Feature, *, in_degrees: bool) -> Feature:
    """Give a circle a ring: outside it, or inside it for an inclusion fence."""
    if (radius_m := feature.radius_m) is None:
        return feature
    sides = sides_for(radius_m)
    if not feature.closes_outside:
        radius_m /= math.cos(math.pi / sides)
    bearings, centre = np.linspace(0, 360, sides, endpoint=False), feature.rings[0]
    if in_degrees:
        lon, lat = np.repeat(centre, sides, axis=0).T
        ring = np.column_stack(ellipsoid().fwd(lon, lat, bearings, np.full(sides, radius_m))[:2])
    else:
        angles = np.radians(bearings)
        ring = centre + radius_m * np.column_stack([np.sin(angles), np.cos(angles)])
    return replace(feature, rings=(ring,))


def _is_round_the_world(ring: Floats) -> bool:
    """Tell whether a ring is the outside of a mask, whose edges mean just what they say."""
    return bool((np.ptp(ring, axis=0) > (180, 90)).all())


def _unwrapped(feature: Feature) -> Feature:
    """Let longitudes run past ±180, so that an edge over the antimeridian goes the short way."""
    width = np.ptp(np.concatenate(feature.rings)[:, 0])
    if width <= 180:
        return feature
    if _is_round_the_world(feature.rings[0]):  # It must not go round twice.
        edge = 180 if width > 360 else 360
        return replace(feature, rings=tuple(np.clip(ring, -edge, edge) for ring in feature.rings))
    rings: list[Floats] = []
    for ring in feature.rings:
        steps = np.diff(ring[:, 0], append=ring[0, 0])
        # An edge from -180 to 180 is the side of a box round the whole world.
        turns = np.where(np.abs(steps) == 360, 0, np.round(steps / 360))
        if turns.sum() or (np.abs(steps[turns != 0]) < 270).any():
            raise InputError(
                f"{feature.where} goes round a pole or has an edge of more than 180° of "
                "longitude, so its inside is in doubt. Cut it into smaller polygons."
            )
        lon = ring[:, 0] - 360 * (np.cumsum(turns) - turns)
        if rings:
            lon -= 360 * np.floor((lon.min() - rings[0][:, 0].min()) / 360)
        rings.append(np.column_stack([lon, ring[:, 1]]))
    return replace(feature, rings=tuple(rings))


def _either_way(feature: Feature, shape: Any) -> Any:
    """Return what closes all that `shape` does with straight edges or with geodesics."""
    rings = []
    for ring in feature.rings:
        if _is_round_the_world(ring):
            rings.append(ring)
            continue
        corners = []
        for start, end in zip(ring.tolist(), np.roll(ring, -1, axis=0).tolist(), strict=True):
            corners.append(start)
            if between := int(math.dist(start, end) / _STEP_DEGREES):
                corners += ellipsoid().npts(start[0], start[1], end[0], end[1], between)
        rings.append(np.array(corners))
    if sum(map(len, rings)) == sum(map(len, feature.rings)):
        return shape
    rings = list(_unwrapped(replace(feature, rings=tuple(rings))).rings)
    curved = shapely.multipolygons(areas_of(shapely.Polygon(rings[0], rings[1:])))
    return shape.intersection(curved) if feature.closes_outside else shape.union(curved)


def _polygons(features: Sequence[Feature], *, mends: bool) -> Shapes:
    shapes = np.array([shapely.Polygon(each.rings[0], each.rings[1:]) for each in features], object)
    for count, index in enumerate(np.flatnonzero(~shapely.is_valid(shapes)).tolist()):
        feature = features[index]
        reason, _, position = shapely.is_valid_reason(shapes[index]).rstrip("]").partition("[")
        fault = "crosses itself" if "ntersection" in reason else f"is not valid ({reason.lower()})"
        fault = f"{feature.where} {fault} at {position.replace(' ', ',')}"
        if feature.closes_outside or not mends:
            raise InputError(
                f"{fault}, so its inside is in doubt. List its corners in order round the edge, "
                "or split it."
            )
        shapes[index] = all_it_might_cover(feature.rings)
        if count < _MOST_NAMED:
            progress.warn(f"{fault}, so all that it might cover is closed.")
    return shapes


def _densified(shapes: Shapes, step: float, source: str) -> Shapes:
    check_vertices(shapely.length(shapes).sum() / step, source)
    return np.asarray(shapely.segmentize(shapes, step))


def _obstacles(
    collection: FeatureCollection, shapes: Shapes, crs: str | None
) -> list[list[Obstacle]]:
    placed = []
    for feature, shape in zip(collection.features, shapes, strict=True):
        circle = None
        if feature.radius_m is not None:
            x, y = feature.rings[0][0]
            if crs is not None:
                x, y = to_metres(crs, y, x)
            circle = (float(x), float(y), float(feature.radius_m))
        facts = feature.height_m, feature.name, feature.closes_outside, circle
        placed.append([Obstacle(rings_of(part), *facts) for part in areas_of(shape)])
    return placed
