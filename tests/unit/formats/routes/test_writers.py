"""What each format holds, as readers written by others see it."""

import csv
import json
from decimal import Decimal
from itertools import pairwise
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pyogrio.raw
import pytest
import shapely
from pymavlink import mavwp
from pyproj import Geod

from planner.formats.tables.csv_text import csv_text
from planner.planning.checking import check
from tests.missions import (
    PLACES,
    SUFFIXES,
    THRESHOLD,
    drawn,
    exporter,
    metres,
    placed,
    planned,
)

WGS84 = Geod(ellps="WGS84")


@pytest.fixture
def route():
    return planned(drawn("... .#. .#."), corner_cutting=False)


@pytest.fixture
def export(tmp_path, caplog):
    return exporter(tmp_path, caplog)


def read_elsewhere(path):
    """Return the route's longitudes and latitudes, part by part."""
    if path.suffix == ".waypoints":
        loader = mavwp.MAVWPLoader()
        loader.load(str(path))
        return [[(item.y, item.x) for item in loader.wpoints[3:-1]]]
    if path.suffix == ".plan":
        items = json.loads(path.read_text())["mission"]["items"]
        return [[item["params"][5:3:-1] for item in items if item["command"] == 16]]
    if path.suffix == ".gpx":
        points = gpxpy.parse(path.read_text("utf-8")).routes[0].points
        return [[(point.longitude, point.latitude) for point in points]]
    line = shapely.from_wkb(pyogrio.raw.read(path, columns=[])[2][0])
    return [shapely.get_coordinates(part) for part in shapely.get_parts(line)]


@pytest.mark.parametrize("place", PLACES)
def test_a_long_leg_stays_on_the_planned_line_however_it_is_joined(place, export):
    radio_map = placed(np.full((1, 1, 30, 40), -70.0), place, cell_size_m=500)
    west, south, east, north = radio_map.bounds_m
    ends = (west + 1, south + 1), (east - 1, north - 1)
    route = planned(radio_map, *ends, smooth=True)
    assert len(route.waypoints) == 2
    for suffix in SUFFIXES[:5]:
        path = export(route, suffix)
        parts = read_elsewhere(path)
        assert np.allclose(metres(radio_map, *parts[0][0]), ends[0], rtol=0, atol=0.01)
        assert np.allclose(metres(radio_map, *parts[-1][-1]), ends[1], rtol=0, atol=0.01)
        for tail, head in (pair for part in parts for pair in pairwise(part)):
            turn = 360 * round((head[0] - tail[0]) / 360)
            assert suffix != ".geojson" or not turn
            in_degrees = (tail[0] + head[0] - turn) / 2, (tail[1] + head[1]) / 2
            for middle in (in_degrees, *WGS84.npts(*tail, *head, 3)):
                point = shapely.Point(metres(radio_map, *middle))
                assert point.distance(shapely.LineString(ends)) < 0.05
        result = check(radio_map, path, threshold=THRESHOLD)
        assert result.length_m == pytest.approx(route.length_m, abs=1e-3)


def test_a_diagonal_between_closed_cells_survives_the_cut_at_the_antimeridian(export):
    picture = " ".join("#" * (11 - n) + "." + "#" * n for n in range(12))
    radio_map = drawn(picture, anchor=(78.2, 179.96), cell_size_m=200)
    path = export(planned(radio_map, (100, 100), (2300, 2300)), ".geojson")
    west, east = read_elsewhere(path)
    assert (west[-1, 0], east[0, 0], west[-1, 1]) == (180, -180, east[0, 1])
    assert check(radio_map, path, threshold=THRESHOLD).passed


def test_waypoints_load_in_pymavlink(route, export):
    path = export(route, ".waypoints", speed_m_s=7.5, ground_elevation_m=488)
    loader = mavwp.MAVWPLoader()
    assert loader.load(str(path)) == 8
    assert [(item.command, item.frame, item.z) for item in loader.wpoints] == [
        (16, 0, 488),
        (22, 3, 60),
        (178, 2, 0),
        *[(16, 3, 60)] * 4,
        (21, 3, 0),
    ]
    home, takeoff, speed, first, *_, last, landing = loader.wpoints
    assert (speed.param1, speed.param2, speed.param3) == (1, 7.5, -1)
    assert (home.x, home.y) == (takeoff.x, takeoff.y) == (first.x, first.y)
    assert (landing.x, landing.y) == (last.x, last.y)

    header, *rows, end = path.read_bytes().decode("ascii").split("\n")
    assert (header, end) == ("QGC WPL 110", "")
    for number, row in enumerate(rows):
        fields = row.split("\t")
        assert len(fields) == 12
        assert fields[:2] == [str(number), "0" if number else "1"]
        assert all(field.isdigit() for field in (*fields[:4], fields[11]))
        assert all(Decimal(field).is_finite() and "e" not in field for field in fields)
        assert len(fields[8].partition(".")[2]) >= 8


def test_a_plan_meets_the_demands_of_its_loaders(route, export):
    text = export(route, ".plan", speed_m_s=7.5, ground_elevation_m=488).read_text()
    assert text.startswith("{")
    document = json.loads(text, parse_constant=pytest.fail)
    mission = document.pop("mission")
    assert document == {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "geoFence": {"version": 2, "polygons": [], "circles": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    start = route.waypoints[0]
    assert mission["plannedHomePosition"] == pytest.approx([start.lat, start.lon, 488], abs=1e-10)
    assert (mission["version"], mission["globalPlanAltitudeMode"]) == (2, 1)
    for key in ("firmwareType", "vehicleType", "cruiseSpeed", "hoverSpeed"):
        assert type(mission[key]) is int
    assert [item["command"] for item in mission["items"]] == [22, 178, 16, 16, 16, 16, 21]
    for number, item in enumerate(mission["items"], 1):
        assert item.keys() == {"type", "command", "frame", "autoContinue", "doJumpId", "params"}
        assert (item["type"], item["doJumpId"], len(item["params"])) == ("SimpleItem", number, 7)
        assert item["autoContinue"] is True
        if item["command"] == 178:
            assert (item["frame"], item["params"]) == (2, [1, 7.5, -1, 0, 0, 0, 0])
        else:
            assert (item["frame"], item["params"][:4]) == (3, [0, 0, 0, None])
            assert item["params"][6] == (0 if item["command"] == 21 else 60)


def test_heights_keep_to_each_formats_datum(export, caplog):
    radio_map = drawn(".#.", "...", heights_m=(40, 50))
    route = planned(radio_map, (5, 5, 40), (25, 5, 40), height_range_m=(40, 50))

    points = gpxpy.parse(export(route, ".gpx", ground_elevation_m=500).read_text()).routes[0].points
    assert [point.elevation for point in points] == [540, 550, 540]
    points = gpxpy.parse(export(route, ".gpx").read_text()).routes[0].points
    assert [point.elevation for point in points] == [None] * 3
    assert "ground_elevation_m" in caplog.text

    path = export(route, ".kml", ground_elevation_m=500)
    line = shapely.from_wkb(pyogrio.raw.read(path, columns=[])[2][0])
    assert [position[2] for position in line.coords] == [40, 50, 40]
    kml = "{http://www.opengis.net/kml/2.2}"
    mode, _ = ElementTree.parse(path).find(f".//{kml}LineString")
    assert (mode.tag, mode.text) == (f"{kml}altitudeMode", "relativeToGround")

    line, *points = json.loads(export(route, ".geojson", 10, 500).read_text())["features"]
    assert {len(position) for position in line["geometry"]["coordinates"]} == {2}
    assert line["properties"]["heights_m"] == [40, 50, 40]
    assert [point["properties"]["height_m"] for point in points] == [40, 50, 40]


def test_csv_and_json_need_no_place_on_earth(export):
    route = planned(drawn("...", anchor=None))
    assert export(route, ".csv").read_text() == (
        "x_m,y_m,height_m,signal,station\n5.0,5.0,60.0,-70.0,1\n25.0,5.0,60.0,-70.0,1\n"
    )
    assert json.loads(export(route, ".json").read_text()) == route.to_dict()


def test_names_stay_text(export):
    name = '=1+<b>]]>&"κ\x01'
    radio_map = placed(np.full((1, 1, 2, 6), -70.0), "north-east", station_names=[name], name=name)
    route = planned(radio_map)
    with export(route, ".csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["station"] == f"'{name}"
    gpx = gpxpy.parse(export(route, ".gpx").read_text("utf-8")).routes[0]
    assert gpx.name == f"Route over {name[:-1]}\ufffd"
    descriptions = ElementTree.parse(export(route, ".kml")).iterfind(".//{*}description")
    assert "Station =1+&lt;b&gt;" in [each.text for each in descriptions][1]


def test_csv_text_guards_text_and_leaves_numbers():
    rows = [[-3, np.float32(-1.5), "-3", " @x", None, float("nan"), "a\rb", 'c,"d']]
    assert csv_text(["+h"], rows) == "'+h\n" + "-3,-1.5,'-3,' @x,,," + '"a\rb","c,""d"\n'


def test_a_route_that_goes_nowhere_is_written(export):
    radio_map = drawn("...")
    route = planned(radio_map, (5, 5), (5, 5))
    for suffix in SUFFIXES:
        result = check(radio_map, export(route, suffix), threshold=THRESHOLD)
        assert (result.passed, result.length_m) == (True, 0)
