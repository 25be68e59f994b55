"""DJI's WPML: a .kmz of what is edited, `template.kml`, and what is flown, `waylines.wpml`."""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from functools import cached_property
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
_HEADING = {"waypointHeadingMode": "followWayline", "waypointHeadingPathMode": "followBadArc"}
_LEAST_CURVE_M = 0.5
_LOWEST_SAFE_M = 2  # The least height that DJI takes for a take-off or a return.
# DJI's numbers for each aircraft, its variant and, if it has a fixed one, its camera.
_AIRCRAFT: dict[DjiAircraft, tuple[int, int, int | None]] = {
    "m3e": (77, 0, 66),
    "m3t": (77, 1, 67),
    "m3m": (77, 2, 68),
    "m3d": (91, 0, 80),
    "m3td": (91, 1, 81),
    "m30": (67, 0, 52),
    "m30t": (67, 1, 53),
    "m300": (60, 0, None),
    "m350": (89, 0, None),
    "fly": (68, 0, None),  # Any aircraft that the DJI Fly app controls.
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


def dji_route(root: Element, source: str) -> RawRoute:
    """Read the waylines in order, with the way out and home if the take-off point is given."""
    drawn, flown = root.findall("Document/Folder"), root.findall("wpml/Document/Folder")
    check_count(sum(len(each.findall("Placemark/Point")) for each in flown or drawn), source)
    # A template alone is followed as it was drawn.
    templates, waylines = _folders(drawn if flown else [], source), _folders(flown or drawn, source)
    template_of = {each.settings.get("templateId"): each for each in reversed(templates)}
    # Both files have a configuration. The one beside the waylines is flown, so it comes last.
    configs = [*root.iterfind("Document/missionConfig"), *root.iterfind("wpml/*/missionConfig")]
    config = _Settings(configs, source)
    take_off = _take_off_point(config)
    points = [
        point
        for each in waylines
        for point in _points_of(each, template_of.get(each.settings.get("templateId")), take_off)
    ]
    unfollowed = [
        f"wayline {number}: it flies a curve at {counted(curves, 'waypoint')}"
        for number, each in enumerate(waylines)
        if (curves := sum(_curves_at(mark, each.settings) for mark in each.placemarks[1:-1]))
    ]
    if config.get("finishAction") == "gotoFirstWaypoint":
        points.append(points[0])
    if take_off:
        points = _with_ways_out_and_home(points, config, take_off)
    else:
        progress.warn(
            f"{source} does not say where the aircraft takes off. It is taken to do so under the "
            "first waypoint, and any way there is not checked."
        )
        if config.get("finishAction") == "goHome":
            unfollowed.append("the way home (goHome): the file does not say where home is")
    rows = np.array(points)
    hovers = (each.text for folder in flown or drawn for each in folder.iter("hoverTime"))
    return RawRoute(
        source=source,
        degrees=rows[:, :2],
        altitudes_m=rows[:, 2],
        datums=rows[:, 3].astype(np.int64),
        on_ellipsoid=any(each.settings.get("executeHeightMode") == "WGS84" for each in waylines),
        heights_m=rows[:, 4],
        speeds_m_s=np.append(math.nan, rows[:-1, 5]),
        waits_s=[number_in(text, f"{source}, <hoverTime>") for text in hovers if text],
        unfollowed=tuple(unfollowed),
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


class _Point(NamedTuple):
    """A place, its altitude, its height above the ground or NaN, and the speed on leaving it."""

    lat: float
    lon: float
    altitude_m: float
    datum: Datum
    height_m: float
    speed_m_s: float


class _TakeOff(NamedTuple):
    """A place, and its height above the ellipsoid or NaN."""

    lat: float
    lon: float
    altitude_m: float = math.nan


class _Settings(dict[str, str]):
    """The text in some elements and all their descendants, by tag. The last of a tag counts."""

    def __init__(self, elements: Iterable[Element], source: str) -> None:
        texts = ((each.tag, (each.text or "").strip()) for top in elements for each in top.iter())
        super().__init__((tag, text) for tag, text in texts if text)
        self.source = source

    def number(self, tag: str, default: float = math.nan) -> float:
        return number_in(self.get(tag, default), f"{self.source}, <{tag}>")

    def numbers(self, tag: str, form: str) -> list[float]:
        """Return the two or three numbers of a position."""
        if self.get(tag, "").count(",") not in (1, 2):
            raise InputError(f"{self.source}: <{tag}> must be {form}.")
        return [number_in(part, f"{self.source}, <{tag}>") for part in self[tag].split(",")]


class _Folder:
    """A wayline, or the template that it was made from: its settings and its placemarks."""

    def __init__(self, folder: Element, source: str) -> None:
        self.settings = _Settings((each for each in folder if each.tag != "Placemark"), source)
        placemarks = (_Settings(each, source) for each in folder.iterfind("Placemark"))
        self.placemarks = sorted(placemarks, key=lambda each: each.number("index", 0))

    @cached_property
    def drawn_m(self) -> list[float]:
        """The height of each placemark, as it was drawn in the app."""
        shared_m = self.settings.number("globalHeight")
        return [
            shared_m if each.get("useGlobalHeight") == "1" else each.number("height", shared_m)
            for each in self.placemarks
        ]

    @cached_property
    def level_m(self) -> float:
        """The height that all the placemarks were drawn at, or NaN if they differ."""
        return self.drawn_m[0] if len(set(self.drawn_m)) == 1 else math.nan


def _folders(elements: list[Element], source: str) -> list[_Folder]:
    counts = [len(each.findall("Placemark")) for each in elements]
    check_count(sum(counts) or 1, source)
    return [_Folder(each, source) for each, count in zip(elements, counts, strict=True) if count]


def _take_off_point(config: _Settings) -> _TakeOff | None:
    if "takeOffRefPoint" not in config:
        return None
    point = _TakeOff(*config.numbers("takeOffRefPoint", "LAT,LON,HEIGHT"))
    return point if point.lat or point.lon else None


def _points_of(
    wayline: _Folder, template: _Folder | None, take_off: _TakeOff | None
) -> Iterator[_Point]:
    settings, count = wayline.settings, len(wayline.placemarks)
    mode = settings.get("executeHeightMode") or settings.get("heightMode", "")
    if mode not in _DATUMS:
        raise InputError(f"{settings.source}: {mode[:40]!r} is not a height mode of DJI's.")
    datum, zero_m = _DATUMS[mode], 0.0
    if mode == "WGS84" and take_off and not math.isnan(take_off.altitude_m):
        datum, zero_m = Datum.HOME, take_off.altitude_m
    # The app turns heights above the ground into altitudes, and the template keeps the heights.
    heights_m = [math.nan] * count
    if template and template.settings.get("heightMode") == "aboveGroundLevel":
        is_paired = len(template.placemarks) == count
        heights_m = template.drawn_m if is_paired else [template.level_m] * count
    for mark, drawn_m, height_m in zip(wayline.placemarks, wayline.drawn_m, heights_m, strict=True):
        lon, lat, *_ = mark.numbers("coordinates", "LON,LAT")
        speed_m_s = settings.number("autoFlightSpeed")
        if mark.get("useGlobalSpeed") != "1":
            speed_m_s = mark.number("waypointSpeed", speed_m_s)
        altitude_m = mark.number("executeHeight", drawn_m) - zero_m
        yield _Point(lat, lon, altitude_m, datum, height_m, speed_m_s)


def _curves_at(placemark: _Settings, wayline: _Settings) -> bool:
    """Tell whether the aircraft leaves the straight legs at a waypoint."""
    mode = wayline.get("globalWaypointTurnMode", _STRAIGHT)
    if placemark.get("useGlobalTurnParam") != "1" or "globalWaypointTurnMode" not in wayline:
        mode = placemark.get("waypointTurnMode", mode)
    is_straight = placemark.get("useStraightLine", wayline.get("globalUseStraightLine")) == "1"
    is_cut = placemark.number("waypointTurnDampingDist", 0) > _LEAST_CURVE_M
    return ("WithContinuity" in mode and not is_straight) or (is_cut and "Stop" not in mode)


def _with_ways_out_and_home(
    points: list[_Point], config: _Settings, take_off: _TakeOff
) -> list[_Point]:
    """Add the way from the take-off to the first waypoint, and any way home from the last."""
    speed_m_s = config.number("globalTransitionalSpeed", points[0].speed_m_s)

    def raised(point: _Point, above_home_m: float) -> _Point:
        if point.datum != Datum.SEA and point.altitude_m < above_home_m:
            return _Point(point.lat, point.lon, above_home_m, Datum.HOME, math.nan, speed_m_s)
        return point._replace(speed_m_s=speed_m_s)

    def over_home(altitude_m: float, datum: Datum) -> _Point:
        return _Point(take_off.lat, take_off.lon, altitude_m, datum, math.nan, speed_m_s)

    safe_m = config.number("takeOffSecurityHeight", 0)
    first = raised(points[0], safe_m)
    out = [over_home(first.altitude_m, first.datum), first]
    if config.get("flyToWaylineMode") == "pointToPoint" and first.altitude_m > safe_m:
        out = [over_home(safe_m, Datum.HOME)]
    if config.get("finishAction") != "goHome":
        return [*out, *points]
    last = raised(points[-1], config.number("globalRTHHeight", 0))
    return [*out, *points, last, over_home(0, Datum.POINT_BEFORE)]


def _document(mission: Mission, *, is_template: bool) -> Element:
    root = Element("kml", _ROOT)
    document = add(root, "Document")
    points, speed = mission.points, decimal_text(mission.speed_m_s)
    on_loss, action, _ = _LOST_LINK[mission.dji_lost_link]
    aircraft, variant, camera = _AIRCRAFT[mission.dji_aircraft]
    highest_m = max(each.above_home_m for each in points)
    config: dict[str, object] = {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",
        "exitOnRCLost": on_loss,
        "executeRCLostAction": action,
        "takeOffSecurityHeight": decimal_text(max(points[0].above_home_m, _LOWEST_SAFE_M)),
        "globalTransitionalSpeed": speed,
        "globalRTHHeight": max(math.ceil(highest_m), _LOWEST_SAFE_M),
        "droneInfo": {"droneEnumValue": aircraft, "droneSubEnumValue": variant},
    }
    if camera:  # No camera is used, but DJI's Cloud API sample server refuses a file without one.
        config["payloadInfo"] = {
            "payloadEnumValue": camera,
            "payloadSubEnumValue": 0,
            "payloadPositionIndex": 0,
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
        "globalWaypointHeadingParam": _HEADING,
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
        # Above the take-off point, DJI asks for the same number in both heights.
        own = {"useGlobalHeight": 0, "ellipsoidHeight": height, "height": height}
        return own | dict.fromkeys(
            ("useGlobalSpeed", "useGlobalHeadingParam", "useGlobalTurnParam"), 1
        )
    return {
        "executeHeight": height,
        "waypointSpeed": speed,
        "waypointHeadingParam": _HEADING,
        "waypointTurnParam": {"waypointTurnMode": _STRAIGHT, "waypointTurnDampingDist": 0},
        "useStraightLine": 1,
    }


def _add_all(parent: Element, values: dict[str, object]) -> None:
    for name, value in values.items():
        if isinstance(value, dict):
            _add_all(add(parent, f"wpml:{name}"), value)
        else:
            add(parent, f"wpml:{name}", str(value))
