"""Routes as other programs write them."""

import json
import logging
import zipfile

import pytest

from planner.common.errors import InputError
from planner.planning.checking import check
from tests.missions import THRESHOLD, causes, drawn, lon_lat

# A and C are the ends of a weak wall at 60 m. B is north of it, and 40 m is weak everywhere.
MAP = drawn("##### ##### #####", "..... ..... ..#..", heights_m=(40, 60))
A, B, C = (lon_lat(MAP, *point) for point in ((5, 5), (25, 20), (45, 5)))
HERE = (0, 0)


@pytest.fixture
def grade(tmp_path, caplog):
    caplog.set_level(logging.INFO, "planner")

    def run(name, content, **options):
        path = tmp_path / name
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return check(MAP, path, threshold=THRESHOLD, **options)

    return run


def item(command, place=HERE, altitude=0, frame=3, settings=(0, 0, 0, 0)):
    params = [*settings, place[1], place[0], altitude]
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": params}


def jump(target, repeats):
    return item(177, frame=2, settings=(target, repeats, 0, 0))


def as_plan(*items, home=(*A[::-1], 500), rally=(), **facts):
    mission = {"plannedHomePosition": home, "items": items, **facts}
    return {"fileType": "Plan", "mission": mission, "rallyPoints": {"points": rally}}


def as_text(*items, home=(*A[::-1], 500)):
    rows = [
        [number, 0, each["frame"], each["command"], *each["params"], 1]
        for number, each in enumerate([item(16, home[1::-1], home[2], frame=0), *items])
    ]
    return "QGC WPL 110\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


OUT = (item(22, A, 60), item(16, B, 60), item(16, C, 60))


@pytest.mark.parametrize("form", [as_plan, as_text])
@pytest.mark.parametrize(
    ("items", "length_m", "expected"),
    [
        (OUT, 50, []),
        ((*OUT, item(21)), 50, []),
        ((*OUT, item(20, frame=2)), 90, ["weak"]),
        ((*OUT, item(21, A)), 90, ["weak"]),
        ((*OUT[:2], item(85, C)), 50, []),
        ((item(22, HERE, 60), item(16, C, 60)), 40, ["weak"]),
        ((item(16, C, 60),), 40, ["weak"]),
        ((item(22, A, 10), item(16, HERE, 60), *OUT[1:]), 50, []),
        ((item(22, A, 30), item(16, (A[0], A[1] + 1e-5), 60)), 30, ["off_heights", "weak"]),
        ((item(22, A, 560, frame=0), item(16, B, 60, frame=10), item(16, C, 560, 5)), 50, []),
        ((*OUT, jump(1, 1)), 140, ["weak"]),
        ((*OUT, jump(1, 0)), 50, []),
        ((*OUT, jump(2, 2)), 150, []),
        ((*OUT, jump(2, -1), item(16, A, 60)), 100, []),
        ((OUT[0], jump(4, -1), *OUT[1:]), 40, ["weak"]),
        ((*OUT[:2], jump(5, -1), item(16, C, 60), jump(2, 1), item(16, C, 60)), 50, []),
        ((*OUT, item(201, A, 0), item(206, frame=2), item(19, B, 60)), 75, []),
        ((*OUT, item(21), item(22, HERE, 60), item(16, B, 60)), 75, []),
    ],
)
def test_missions_are_followed(form, items, length_m, expected, grade):
    result = grade("mission.txt", form(*items))
    assert (causes(result), result.unfollowed) == (expected, ())
    assert result.length_m == pytest.approx(length_m, abs=0.1)


@pytest.mark.parametrize(
    ("last", "facts", "name"),
    [
        (item(82, B, 60), {}, "spline waypoint"),
        (item(18, C, 60), {}, "loiter turns"),
        (item(19, C, 60, settings=(5, 0, 50, 0)), {}, "loiter time"),
        (item(94, C, 60), {}, "payload place"),
        (item(179, B), {}, "set home"),
        (item(31337), {}, "command 31337"),
        (item(16, (3, 4), 5, frame=1), {}, "waypoint"),
        (jump(99, 1), {}, "jump"),
        (item(20), {"rally": [[48, 11, 50]], "home": (*C[::-1], 0)}, "return to launch"),
        ({"type": "ComplexItem", "complexItemType": "StructureScan"}, {}, "StructureScan"),
    ],
)
def test_an_item_that_cannot_be_followed_is_named_and_fails(last, facts, name, grade):
    result = grade("a.plan", as_plan(item(22, HERE, 60), *OUT[1:], last, **facts))
    assert (result.passed, result.violations) == (False, ())
    assert [text.partition(":")[0] for text in result.unfollowed] == [f"item 4 ({name})"]


def test_the_vehicle_and_the_firmware_decide_what_an_item_means(grade, caplog):
    hover = item(19, C, 60, settings=(5, 0, 50, 0))
    assert grade("a.plan", as_plan(*OUT, hover, vehicleType=2)).passed
    assert "waits" in caplog.text
    assert not grade("a.plan", as_plan(*OUT, vehicleType=1)).passed
    by_way_of_b = item(22, B, 60), item(16, C, 60)
    assert grade("a.plan", as_plan(*by_way_of_b, firmwareType=12)).passed
    assert causes(grade("a.plan", as_plan(*by_way_of_b, firmwareType=3))) == ["weak"]
    no_altitude = *OUT[:2], item(16, C, 0)
    assert grade("a.plan", as_plan(*no_altitude, firmwareType=3)).passed
    assert not grade("a.plan", as_plan(*no_altitude, firmwareType=12)).passed


def test_a_survey_is_followed_through_its_own_items(grade):
    survey = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": [*OUT[1:], OUT[0]]}}
    assert causes(grade("a.plan", as_plan(OUT[0], survey))) == ["weak"]


def test_the_autopilot_can_be_named(grade):
    keeps_height = as_text(*OUT[:2], item(16, C, 0))
    assert not grade("a.waypoints", keeps_height).passed
    assert grade("a.waypoints", keeps_height, autopilot="ardupilot").passed
    follows = as_plan(*OUT, item(16, C, 60, frame=10))
    assert "PX4 refuses" in grade("a.plan", follows, autopilot="px4").unfollowed[0]
    assert grade("a.plan", as_plan(*OUT, firmwareType=12)).speed_m_s == 5


def test_waits_and_landings_on_the_way_take_time(grade):
    plain_s = grade("a.plan", as_plan(*OUT)).flight_time_s
    waiting = as_plan(*OUT, item(19, C, 60, settings=(30, 0, 0, 0)), vehicleType=2)
    assert grade("a.plan", waiting).flight_time_s == pytest.approx(plain_s + 30)
    twice = as_plan(*OUT, item(21), item(22, HERE, 60), item(21))
    assert grade("a.plan", twice).flight_time_s == pytest.approx(plain_s + 81, abs=2)


@pytest.mark.parametrize(("first", "facts"), [(22, {"vehicleType": 20}), (84, {})])
def test_an_aircraft_with_wings_never_passes(first, facts, grade):
    result = grade("a.plan", as_plan(item(first, A, 60), *OUT[1:], **facts))
    assert (result.violations, "wings" in result.unfollowed[0]) == ((), True)


def test_a_survey_above_the_terrain_is_at_its_own_height(grade):
    legs = [item(16, A, 560, frame=0), item(16, B, 560, frame=0)]
    camera = {"DistanceMode": 3, "DistanceToSurface": 40}
    survey = {"TransectStyleComplexItem": {"Items": legs, "CameraCalc": camera}}
    result = grade("a.plan", as_plan(survey))
    assert (causes(result), result.min_height_m) == (["weak"], 40)


@pytest.mark.parametrize("order", [1, -1])
def test_a_structure_scan_flies_laps_outside_its_polygon(order, grade):
    corners = [lon_lat(MAP, *each)[::-1] for each in ((15, 17), (35, 17), (35, 23), (15, 23))]
    scan = {
        **{"type": "ComplexItem", "complexItemType": "StructureScan", "polygon": corners[::order]},
        **{"EntranceAltitude": 60, "ScanBottomAlt": 40, "StructureHeight": 62, "Layers": 2},
        "StartFromTop": True,
        "CameraCalc": {"DistanceToSurface": 3, "AdjustedFootprintFrontal": 4},
    }
    result = grade("a.plan", as_plan(scan, home=(0, 0, 0)))
    assert (result.passed, result.min_height_m) == (True, 56)
    assert result.length_m == pytest.approx(2 * 2 * (26 + 12) + 2 * 4, abs=0.01)


def test_a_plan_is_held_to_its_own_fence(grade):
    corners = [lon_lat(MAP, *each)[::-1] for each in ((21, 0), (29, 0), (29, 29), (21, 29))]
    fence = {"polygons": [{"inclusion": False, "polygon": corners}]}
    (violation,) = grade("a.plan", as_plan(*OUT) | {"geoFence": fence}).violations
    assert (violation.cause, violation.zone) == ("zone", "fence polygon 1")
    assert (violation.along_m, violation.length_m) == pytest.approx((20, 10), abs=0.01)


def test_a_mission_without_home_says_what_is_unknown(grade, caplog):
    assert grade("a.waypoints", as_text(*OUT[1:], home=(0, 0, 0))).length_m == pytest.approx(25)
    assert "does not say where home is" in caplog.text
    result = grade("a.waypoints", as_text(*OUT[1:], item(20), home=(0, 0, 0)))
    assert "where home is" in result.unfollowed[0]


def test_the_speed_is_the_missions_slowest_unless_given(grade):
    speeds = [item(178, frame=2, settings=(*each, -1, 0)) for each in ((1, 8), (0, 4), (2, 1))]
    assert grade("a.plan", as_plan(*speeds, *OUT)).speed_m_s == 4
    assert grade("a.plan", as_plan(*speeds, *OUT), speed_m_s=20).speed_m_s == 20


def kml(mode, *altitudes):
    text = " ".join(f"{x}, {y}, {up}" for (x, y), up in zip((A, B, C), altitudes, strict=True))
    mode = mode and f"<altitudeMode>{mode}</altitudeMode>"
    line = f"<LineString>{mode}<coordinates>{text}</coordinates></LineString>"
    return f'<kml xmlns="http://earth.google.com/kml/2.1"><Placemark>{line}</Placemark></kml>'


def gpx(outer, tag, inner=""):
    points = "".join(f'<{tag} lat="{y}" lon="{x}">{inner}</{tag}>' for x, y in (A, B, C))
    return f"<gpx>{outer.format(points)}</gpx>"


def line(*points, **properties):
    geometry = {"type": "LineString", "coordinates": points}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def table(header, row):
    return header + "\n" + "".join(row.format(lon=x, lat=y) + "\n" for x, y in (A, B, C))


TRACK = "".join(f"<gx:coord>{x} {y} 560</gx:coord>" for x, y in (A, B, C))
ON_GROUND, AT_60 = {"ground_elevation_m": 500}, {"height_m": 60}
STALE = "<ele>560</ele><extensions><height_m>40</height_m></extensions>"


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.kml", kml("relativeToGround", 60, 60, 60), {}),
        ("a.kml", kml("absolute", 560, 560, 560), ON_GROUND),
        ("a.kml", kml("", 40, 40, 40), AT_60),
        (
            "a.kml",
            '<kml xmlns:gx="g"><gx:MultiTrack><altitudeMode>absolute</altitudeMode>'
            f"<gx:Track>{TRACK}</gx:Track></gx:MultiTrack></kml>",
            ON_GROUND,
        ),
        ("a.gpx", gpx("<trk><trkseg>{}</trkseg></trk>", "trkpt", "<ele>560</ele>"), ON_GROUND),
        ("a.gpx", gpx("<rte>{}</rte>", "rtept", "<ele>560</ele>"), AT_60),
        ("a.gpx", gpx("<rte>{}</rte>", "rtept", STALE), ON_GROUND),
        ("a.xml", gpx("{}", "wpt"), AT_60),
        ("a.geojson", line(A, B, C, height=60), {}),
        ("a.geojson", line((*A, 0), (*B, 0), (*C, 0)), AT_60),
        ("a.geojson", line((*A, 560), (*B, 560), (*C, 560)), ON_GROUND),
        ("a.json", {"type": "FeatureCollection", "features": [line(A, B), line(B, C)]}, AT_60),
        ("a.json", [[5, 5, 60], [25, 20, 60], [45, 5, 60]], {}),
        ("a.json", [{"Latitude": y, "lng": x, "alt": 60} for x, y in (A, B, C)], {}),
        ("a.csv", table("latitude,longitude,altitude(ft)", "{lat},{lon},196.9"), {}),
        ("a.csv", table("Lon;Lat;Altitude", "{lon};{lat};560").replace(".", ","), ON_GROUND),
        ("a.csv", table("x,y,lat,lon,height", "1,1,{lat},{lon},60"), {}),
        ("a.csv", table("", "{lat},{lon}"), {"latlon": True} | AT_60),
        ("a.csv", "5 5 60\n25 20 60\n45 5 60\n", {}),
        ("a.waypoints", as_text(*OUT).replace("\t", ",").replace("\n", "\r\n# note\r\n\r\n"), {}),
        ("a.waypoints", "\ufeff" + as_text(*OUT).replace(".", ","), {}),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_each_form_gives_the_same_route(name, content, options, grade):
    result = grade(name, content, **options)
    assert result.passed
    assert (result.length_m, result.weakest.height_m) == pytest.approx((50, 60))


def test_kmz_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml("relativeToGround", 60, 60, 60))
    assert check(MAP, tmp_path / "a.kmz", threshold=THRESHOLD).passed


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.kml", kml("absolute", 60, 60, 60), "ground_elevation_m"),
        ("a.kml", kml("clampToGround", 60, 60, 60), "height_m"),
        ("a.kml", "<kml><Polygon/></kml>", "no line"),
        ("a.gpx", gpx("<rte>{0}</rte><rte>{0}</rte>", "rtept"), "2 lines"),
        ("a.geojson", line((*A, 60), (*B, 60)), "ellipsoid"),
        ("a.geojson", line(A, B, altitude=60), "ground_elevation_m"),
        ("a.csv", "x,y,GPS Altitude (ft)\n5,5,1800\n", "ground_elevation_m"),
        ("a.geojson", line(A, B, heights_m=[60]), "2 positions but 1"),
        ("a.geojson", line(A[::-1], B[::-1], height=60), "swapped"),
        ("a.geojson", line(A, B) | {"crs": "EPSG:32632"}, "crs"),
        ("a.json", {"status": "no_route", "reason": "disconnected"}, "no route"),
        ("a.json", [{"status": "ok"}] * 2, "2 routes"),
        ("a.csv", table("X,Y,Z", "{lon},{lat},60"), "seems to be in degrees"),
        ("a.json", [[y, x, 60] for x, y in (A, B)], "latlon=True"),
        ("a.csv", "a,b\n1,2\n", "x and y"),
        ("a.csv", "x,y,height\n5,5,60\n6,6,\n", "line 3"),
        ("a.csv", table("lat,lon,amsl", "{lat},{lon},560"), "ground_elevation_m"),
        ("a.plan", as_plan(item(22, A, 560, frame=0), home=(*A[::-1], 0)), "ground_elevation_m"),
        ("a.plan", as_plan(item(178)), "no item flies"),
        pytest.param(
            "a.plan", as_plan(*OUT, jump(1, 1e9)), "100,000 items", marks=pytest.mark.slow
        ),
        ("a.waypoints", as_text(*OUT)[:-3], "line 5 has 11 fields"),
        ("a.waypoints", "1,2\n", "QGC WPL 110"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_in_doubt_is_refused(name, content, words, grade):
    with pytest.raises(InputError, match=words):
        grade(name, content)
