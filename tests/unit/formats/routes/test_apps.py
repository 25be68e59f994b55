"""Missions for DJI's and Litchi's apps."""

import csv
import zipfile
from typing import get_args
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pytest
import shapely

import planner
from planner.cli import route_output
from planner.common.errors import InputError
from planner.formats.routes.autopilots import Autopilot
from planner.formats.routes.mission import DjiAircraft, LostLink
from tests.missions import (
    APP_SUFFIXES,
    THRESHOLD,
    causes,
    drawn,
    exporter,
    lon_lat,
    planned,
)

# The 30 m layer is weak.
MAP = drawn(*(" ".join([mark * 10] * 3) for mark in "#.."), heights_m=(30, 60, 90), cell_size_m=100)
HOME, A, B, C = (lon_lat(MAP, *each) for each in ((50, 50), (150, 50), (150, 250), (850, 250)))
TAKE_OFF = f"<takeOffRefPoint>{HOME[1]},{HOME[0]},565</takeOffRefPoint>"


@pytest.fixture
def export(tmp_path, caplog):
    return exporter(tmp_path, caplog)


@pytest.fixture
def grade_dji(tmp_path):
    def grade(up_m, config="", mode="relativeToStartPoint", extra="", template=""):
        marks = "".join(
            f"<Placemark><Point><coordinates> {x},{y} </coordinates></Point><index>{n}</index>"
            f"<executeHeight>{up_m}</executeHeight>{extra}</Placemark>"
            for n, (x, y) in reversed(list(enumerate((A, B, C))))
        )
        wayline = (
            f"<executeHeightMode>{mode}</executeHeightMode><autoFlightSpeed>5</autoFlightSpeed>"
        )
        files = {
            "template.kml": f"<missionConfig>{config}</missionConfig>{template}",
            "waylines.wpml": f"<missionConfig/><Folder>{wayline}{marks}</Folder>",
        }
        with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
            for name, content in files.items():
                archive.writestr(f"wpmz/{name}", f"<kml><Document>{content}</Document></kml>")
        return planner.check(MAP, tmp_path / "a.kmz", threshold=THRESHOLD)

    return grade


GO_HOME = "<finishAction>goHome</finishAction>"
SLANTED = "<flyToWaylineMode>pointToPoint</flyToWaylineMode>"
SAFE_AT = "<takeOffSecurityHeight>{}</takeOffSecurityHeight>"


@pytest.mark.parametrize(
    ("up_m", "config", "mode", "length_m", "heights_m"),
    [
        (60, "", "relativeToStartPoint", 900, (60, 60)),
        (60, TAKE_OFF, "realTimeFollowSurface", 1000, (60, 60)),
        (625, TAKE_OFF, "WGS84", 1000, (60, 60)),
        (60, TAKE_OFF + SAFE_AT.format(80), "relativeToStartPoint", 1020, (60, 80)),
        (90, TAKE_OFF + SLANTED + SAFE_AT.format(60), "relativeToStartPoint", 1004.4, (60, 90)),
        (60, TAKE_OFF + GO_HOME, "relativeToStartPoint", 1824.6, (60, 60)),
        (
            60,
            TAKE_OFF + GO_HOME + "<globalRTHHeight>90</globalRTHHeight>",
            "relativeToStartPoint",
            1854.6,
            (60, 90),
        ),
    ],
)
def test_dji_missions_are_followed(up_m, config, mode, length_m, heights_m, grade_dji):
    result = grade_dji(up_m, config, mode)
    assert (result.passed, result.speed_m_s) == (True, 5)
    assert result.length_m == pytest.approx(length_m, abs=0.1)
    assert (result.min_height_m, result.max_height_m) == heights_m


def test_dji_heights_above_the_ground_come_from_the_template(grade_dji):
    template = (
        "<Folder><p><heightMode>aboveGroundLevel</heightMode></p>"
        "<Placemark><Polygon/><height>30</height></Placemark></Folder>"
    )
    assert causes(grade_dji(625, mode="WGS84", template=template)) == ["weak"]
    with pytest.raises(InputError, match="ellipsoid"):
        grade_dji(625, mode="WGS84")


TURN = (
    "<p><waypointTurnMode>{}</waypointTurnMode>"
    "<waypointTurnDampingDist>{}</waypointTurnDampingDist></p>"
)


@pytest.mark.parametrize(
    ("config", "extra", "words"),
    [
        (GO_HOME, "", "where home is"),
        ("", TURN.format("coordinateTurn", 20), "curve at 1 waypoint"),
        ("", TURN.format("toPointAndPassWithContinuityCurvature", 0), "curve at 1 waypoint"),
    ],
)
def test_what_a_dji_mission_hides_is_named(config, extra, words, grade_dji):
    result = grade_dji(60, config, extra=extra)
    assert (result.passed, result.violations) == (False, ())
    assert words in result.unfollowed[0]


def test_a_kmz_holds_what_dji_asks_for(export, tmp_path, caplog):
    route = planned(drawn("... .#. .#."), corner_cutting=False)
    path = export(route, ".kmz", 7, dji_aircraft="m30t", dji_lost_link="return")
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist() == ["wpmz/template.kml", "wpmz/waylines.wpml"]
        archive.extractall(tmp_path)
    for name, height in (("template.kml", "height"), ("waylines.wpml", "executeHeight")):
        root = ElementTree.parse(tmp_path / "wpmz" / name)

        def texts(tag, root=root):
            return [each.text for each in root.iter(f"{{http://www.dji.com/wpmz/1.0.2}}{tag}")]

        assert texts("exitOnRCLost") + texts("executeRCLostAction") == [
            "executeLostAction",
            "goBack",
        ]
        assert texts("droneEnumValue") + texts("droneSubEnumValue") == ["67", "1"]
        assert texts("payloadEnumValue") + texts("payloadPositionIndex") == ["53", "0"]
        assert set(texts("waypointHeadingPathMode")) == {"followBadArc"}
        assert texts("finishAction") + texts("autoFlightSpeed") == ["autoLand", "7"]
        assert (texts("index"), texts(height)) == (list("0123"), ["60"] * 4)
    assert set(texts("waypointTurnMode")) == {"toPointAndStopWithDiscontinuityCurvature"}
    points = shapely.from_wkb(pyogrio.raw.read(tmp_path / "wpmz/template.kml", columns=[])[2])
    expected = [(each.lon, each.lat) for each in route.waypoints]
    assert np.allclose(shapely.get_coordinates(points), expected, rtol=0, atol=1e-9)
    assert "returns home" in caplog.text


def test_litchi_gets_its_46_columns_and_no_leg_too_long(export):
    radio_map = drawn("." * 50, cell_size_m=100, anchor=(0, 0))
    path = export(planned(radio_map, (50, 50), (4950, 50)), ".litchi.csv", 7)
    header, *rows = csv.reader(path.read_text().splitlines())
    assert [len(each) for each in (header, *rows)] == [46] * 5
    first = dict(zip(header, rows[0], strict=True))
    names = "altitude(m)", "heading(deg)", "altitudemode", "speed(m/s)", "actiontype15"
    assert [first[name] for name in names] == ["60", "90", "0", "7", "-1"]


@pytest.mark.parametrize("suffix", APP_SUFFIXES)
def test_a_file_reads_back_without_its_shortest_legs(suffix, export):
    radio_map = drawn("... .#. .#.")
    route = planned(radio_map, (5.2, 5.1), (25, 5), corner_cutting=False)
    result = planner.check(radio_map, export(route, suffix, 7), threshold=THRESHOLD)
    assert (result.passed, result.speed_m_s) == (True, 7)
    assert route.length_m - 0.6 < result.length_m < route.length_m - 0.1


@pytest.mark.parametrize(
    ("suffix", "picture", "goal", "height_m", "speed_m_s", "words"),
    [
        (".kmz", "...", (25, 5), 60, 16, "15 m/s"),
        (".litchi.csv", "...", (25, 5), 600, 10, "500 m above home"),
        (".litchi.csv", "...", (5.2, 5), 60, 10, "m a leg"),
        (".litchi.csv", "#." * 51 + " " + ".#" * 51, (1005, 5), 60, 10, "99 waypoints"),
    ],
)
def test_a_mission_past_the_limits_is_refused(
    suffix, picture, goal, height_m, speed_m_s, words, export, tmp_path
):
    with pytest.raises(InputError, match=words):
        export(planned(drawn(picture, heights_m=(height_m,)), goal=goal), suffix, speed_m_s)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("unit", "up", "curve", "passes"), [("m", 90, 0.2, True), ("ft", 295.3, 50, False)]
)
def test_litchi_altitudes_are_never_above_the_sea(unit, up, curve, passes, tmp_path):
    header = f"latitude,longitude,altitude({unit}),curvesize({unit}),altitudemode,speed(m/s)\n"
    rows = "".join(f"{y},{x},{up},{curve},0,4\n" for x, y in (A, B, C))
    (tmp_path / "a.csv").write_text(header + rows)
    result = planner.check(MAP, tmp_path / "a.csv", threshold=THRESHOLD, ground_elevation_m=60)
    assert (result.passed, result.violations, result.speed_m_s) == (passes, (), 4)
    assert result.max_height_m == pytest.approx(90, abs=0.01)


def test_the_flags_offer_the_librarys_choices():
    flags = route_output.Autopilot, route_output.DjiAircraft, route_output.DjiLostLink
    assert [get_args(each)[0] for each in flags] == [Autopilot | None, DjiAircraft, LostLink]
