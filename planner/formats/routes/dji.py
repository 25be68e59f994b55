"""DJI's WPML: a .kmz of what is edited, `template.kml`, and what is flown, `waylines.wpml`."""

import io
import math
import zipfile
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import counted
from planner.formats.routes.mission import (
    DjiAircraft,
    GeoPoint,
    LostLink,
    Mission,
    check_limit,
    decimal_text,
    degrees_text,
)
from planner.formats.routes.raw_route import Datum, RawRoute, check_count, number_in
from planner.formats.xml import add, xml_text

_ROOT = {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2"}
_STRAIGHT = "toPointAndStopWithDiscontinuityCurvature"
_LEAST_CURVE_M = 0.5
# DJI's numbers for each aircraft and its variant. "fly" is any that DJI Fly controls.
_AIRCRAFT: dict[DjiAircraft, tuple[int, int]] = {
    **{"m3e": (77, 0), "m3t": (77, 1), "m3m": (77, 2), "m3d": (91, 0), "m3td": (91, 1)},
    **{"m30": (67, 0), "m30t": (67, 1), "m300": (60, 0), "m350": (89, 0), "fly": (68, 0)},
}
_LOST_LINK: dict[LostLink, tuple[str, str, str]] = {
    "continue": ("goContinue", "hover", "flies on along the route, and lands at the goal"),
    "return": ("executeLostAction", "goBack", "returns home, and may leave the route to do so"),
    "hover": ("executeLostAction", "hover", "hovers where it is"),
    "land": ("executeLostAction", "landing", "lands where it is"),
}
_DATUMS = {
    "relativeToStartPoint": Datum.HOME,
    "WGS84": Datum.SEA,
    "EGM96": Datum.SEA,
    "aboveGroundLevel": Datum.GROUND_AT_POINT,
    "realTimeFollowSurface": Datum.GROUND,
}
_MOST_FOR_DJI_FLY = 99


class _Point(NamedTuple):
    """A place, its altitude, its height above the ground or NaN, and the speed on leaving it."""

    lat: float
    lon: float
    altitude_m: float
    datum: Datum
    height_m: float
    speed_m_s: float


def dji_route(root: Element, source: str) -> RawRoute:
    """Read the waylines in order, with the way out and home if the take-off point is given."""
    templates = root.findall("Document/Folder")
    waylines = root.findall("wpml/Document/Folder") or templates
    check_count(sum(len(each.findall("Placemark/Point")) for each in waylines), source)
    # The settings beside the waylines are those that are flown.
    configs = [*root.iterfind("wpml//missionConfig"), *root.iter("missionConfig")]
    settings = {each.tag: (each.text or "").strip() for group in configs[::-1] for each in group}
    take_off = _take_off_point(settings.get("takeOffRefPoint"), source)
    points = [
        point
        for folder in waylines
        for point in _wayline(folder, _template_of(folder, templates), take_off, source)
    ]
    unfollowed = _curves(waylines, source)
    points, unknown = _with_ways(points, settings, take_off, source)
    rows = np.array(points)
    return RawRoute(
        source=source,
        degrees=rows[:, :2],
        altitudes_m=rows[:, 2],
        datums=rows[:, 3].astype(np.int64),
        on_ellipsoid=any(each.findtext("executeHeightMode") == "WGS84" for each in waylines),
        heights_m=rows[:, 4],
        speeds_m_s=np.append(math.nan, rows[:-1, 5]),
        waits_s=sum(
            _number(each, ".", source, 0) for way in waylines for each in way.iter("hoverTime")
        ),
        unfollowed=(*unfollowed, *unknown),
    )


def dji_bytes(mission: Mission) -> bytes:
    """Return a mission that stops at each waypoint, which is how DJI's aircraft fly straight."""
    check_limit("DJI", "waypoints", [len(mission.points)], 2, 65_535)
    check_limit("DJI", "m/s", [mission.speed_m_s], 0.1, 15, f"Lower {option('speed_m_s')}.")
    check_limit("DJI", "m above home", [each.above_home_m for each in mission.points], -1500, 1500)
    if mission.dji_aircraft == "fly" and len(mission.points) > _MOST_FOR_DJI_FLY:
        progress.warn(f"DJI Fly is said to struggle with more than {_MOST_FOR_DJI_FLY} waypoints.")
    progress.note(
        f"The .kmz is for {option('dji_aircraft', mission.dji_aircraft)}. If it loses its "
        f"controller, it {_LOST_LINK[mission.dji_lost_link][2]}; {option('dji_lost_link')} "
        "chooses. No DJI aircraft has flown a file from this planner: look it over in the app."
    )
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, is_template in (("template.kml", True), ("waylines.wpml", False)):
            text = xml_text(_document(mission, is_template=is_template))
            archive.writestr(zipfile.ZipInfo(f"wpmz/{name}"), text, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def _number(element: Element, path: str, source: str, default: float = math.nan) -> float:
    text = (element.findtext(path) or "").strip()
    return number_in(text, f"{source}, <{path}>") if text else default


def _take_off_point(text: str | None, source: str) -> tuple[float, ...] | None:
    """Return the latitude, the longitude and the height above the ellipsoid, which may be NaN."""
    if not text:
        return None
    values = [number_in(part, f"{source}, <takeOffRefPoint>") for part in text.split(",")]
    if len(values) not in (2, 3):
        raise InputError(f"{source}: <takeOffRefPoint> must be LAT,LON,HEIGHT.")
    return (*values, math.nan)[:3] if any(values[:2]) else None


def _template_of(wayline: Element, templates: list[Element]) -> Element:
    number = wayline.findtext("templateId")
    return next((each for each in templates if each.findtext("templateId") == number), wayline)


def _wayline(
    folder: Element, template: Element, take_off: tuple[float, ...] | None, source: str
) -> list[_Point]:
    mode = (folder.findtext("executeHeightMode") or folder.findtext(".//heightMode") or "").strip()
    if mode not in _DATUMS:
        raise InputError(f"{source}: {mode[:40]!r} is not a height mode of DJI's.")
    datum, zero_m = _DATUMS[mode], 0.0
    if mode == "WGS84" and take_off and not math.isnan(take_off[2]):
        datum, zero_m = Datum.HOME, take_off[2]
    placemarks = _in_order(folder, source)
    # The app turns heights above the ground into altitudes, and the template keeps the heights.
    heights_m = [math.nan]
    if template.findtext(".//heightMode") == "aboveGroundLevel":
        heights_m = [
            _drawn_height_m(each, template, source) for each in _in_order(template, source)
        ]
    if len(heights_m) != len(placemarks):
        heights_m = [heights_m[0] if len(set(heights_m)) == 1 else math.nan] * len(placemarks)
    points = []
    for placemark, height_m in zip(placemarks, heights_m, strict=True):
        lon, lat, *_ = f"{placemark.findtext('Point/coordinates')},".split(",")
        drawn_m = _drawn_height_m(placemark, folder, source)
        speed_m_s = _number(folder, "autoFlightSpeed", source)
        if placemark.findtext("useGlobalSpeed") != "1":
            speed_m_s = _number(placemark, "waypointSpeed", source, speed_m_s)
        place = (number_in(each, f"{source}, <coordinates>") for each in (lat, lon))
        altitude_m = _number(placemark, "executeHeight", source, drawn_m) - zero_m
        points.append(_Point(next(place), next(place), altitude_m, datum, height_m, speed_m_s))
    return points


def _in_order(folder: Element, source: str) -> list[Element]:
    return sorted(folder.findall("Placemark"), key=lambda each: _number(each, "index", source, 0))


def _drawn_height_m(placemark: Element, template: Element, source: str) -> float:
    shared_m = _number(template, "globalHeight", source)
    is_shared = placemark.findtext("useGlobalHeight") == "1"
    return shared_m if is_shared else _number(placemark, "height", source, shared_m)


def _curves(waylines: list[Element], source: str) -> list[str]:
    """Name each wayline that curves, by how many of its turns leave the straight legs."""
    found = []
    for number, folder in enumerate(waylines):
        curves = 0
        for placemark in _in_order(folder, source)[1:-1]:
            mode = placemark.findtext(".//waypointTurnMode") or folder.findtext(
                "globalWaypointTurnMode", _STRAIGHT
            )
            line = placemark.findtext("useStraightLine") or folder.findtext("globalUseStraightLine")
            is_cut = _number(placemark, ".//waypointTurnDampingDist", source, 0) > _LEAST_CURVE_M
            is_spline = "WithContinuity" in mode and line != "1"
            curves += is_spline or (is_cut and "Stop" not in mode)
        if curves:
            found.append(f"wayline {number}: it flies a curve at {counted(curves, 'waypoint')}")
    return found


def _with_ways(
    points: list[_Point], settings: dict[str, str], take_off: tuple[float, ...] | None, source: str
) -> tuple[list[_Point], list[str]]:
    """Add the way to the first waypoint and what follows the last, and name what is unknown."""

    def setting(name: str, default: float) -> float:
        return number_in(settings.get(name) or default, f"{source}, <{name}>")

    first, last, finish = points[0], points[-1], settings.get("finishAction")
    speed_m_s = setting("globalTransitionalSpeed", first.speed_m_s)
    if finish == "gotoFirstWaypoint":
        points = [*points, first]
    if take_off is None:
        progress.warn(
            f"{source} does not say where the aircraft takes off. It is taken to do so under the "
            "first waypoint, and any way there is not checked."
        )
        unknown = "the way home (goHome): the file does not say where home is"
        return points, [unknown] * (finish == "goHome")

    lat, lon, _ = take_off

    def at_least(point: _Point, above_home_m: float) -> _Point:
        is_lower = point.datum != Datum.SEA and point.altitude_m < above_home_m
        return (
            point._replace(altitude_m=above_home_m, datum=Datum.HOME, height_m=math.nan)
            if is_lower
            else point
        )

    def over_home(point: _Point) -> _Point:
        return _Point(lat, lon, point.altitude_m, point.datum, math.nan, speed_m_s)

    safe_m = setting("takeOffSecurityHeight", 0)
    cruise = at_least(first, safe_m)._replace(speed_m_s=speed_m_s)
    out = [over_home(cruise), cruise]
    if settings.get("flyToWaylineMode") == "pointToPoint" and cruise.altitude_m > safe_m:
        out = [_Point(lat, lon, safe_m, Datum.HOME, math.nan, speed_m_s)]
    back = []
    if finish == "goHome":
        top = at_least(last, setting("globalRTHHeight", 0))._replace(speed_m_s=speed_m_s)
        back = [top, over_home(top)._replace(altitude_m=0, datum=Datum.POINT_BEFORE)]
    return [*out, *points, *back], []


def _document(mission: Mission, *, is_template: bool) -> Element:
    root = Element("kml", _ROOT)
    document = add(root, "Document")
    points, speed = mission.points, decimal_text(mission.speed_m_s)
    on_loss, action, _ = _LOST_LINK[mission.dji_lost_link]
    aircraft, variant = _AIRCRAFT[mission.dji_aircraft]
    config = {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",
        "exitOnRCLost": on_loss,
        "executeRCLostAction": action,
        "takeOffSecurityHeight": decimal_text(max(points[0].above_home_m, 1.2)),
        "globalTransitionalSpeed": speed,
        "globalRTHHeight": max(math.ceil(max(each.above_home_m for each in points)), 2),
        "droneInfo": {"droneEnumValue": aircraft, "droneSubEnumValue": variant},
    }
    _add_all(document, {"missionConfig": config})
    wayline: dict[str, object] = {
        "templateId": 0,
        "executeHeightMode": "relativeToStartPoint",
        "waylineId": 0,
        "autoFlightSpeed": speed,
    }
    template: dict[str, object] = {
        "templateType": "waypoint",
        "templateId": 0,
        "waylineCoordinateSysParam": {
            "coordinateMode": "WGS84",
            "heightMode": "relativeToStartPoint",
        },
        "autoFlightSpeed": speed,
        "globalHeight": decimal_text(points[0].above_home_m),
        "gimbalPitchMode": "manual",
        "globalWaypointHeadingParam": {"waypointHeadingMode": "followWayline"},
        "globalWaypointTurnMode": _STRAIGHT,
        "globalUseStraightLine": 1,
    }
    folder = add(document, "Folder")
    _add_all(folder, template if is_template else wayline)
    for index, point in enumerate(points):
        placemark = add(folder, "Placemark")
        position = f"{degrees_text(point.lon)},{degrees_text(point.lat)}"
        add(add(placemark, "Point"), "coordinates", position)
        _add_all(placemark, {"index": index, **_waypoint(point, speed, is_template=is_template)})
    return root


def _waypoint(point: GeoPoint, speed: str, *, is_template: bool) -> dict[str, object]:
    height = decimal_text(point.above_home_m)
    if is_template:
        # In this height mode the two are equal.
        own = {"useGlobalHeight": 0, "ellipsoidHeight": height, "height": height}
        return own | dict.fromkeys(
            ("useGlobalSpeed", "useGlobalHeadingParam", "useGlobalTurnParam"), 1
        )
    return {
        "executeHeight": height,
        "waypointSpeed": speed,
        "waypointHeadingParam": {"waypointHeadingMode": "followWayline"},
        "waypointTurnParam": {"waypointTurnMode": _STRAIGHT, "waypointTurnDampingDist": 0},
        "useStraightLine": 1,
    }


def _add_all(parent: Element, values: dict[str, object]) -> None:
    for name, value in values.items():
        if isinstance(value, dict):
            _add_all(add(parent, f"wpml:{name}"), value)
        else:
            add(parent, f"wpml:{name}", str(value))
