"""Zones in the authorities' formats: their outlines, limits, dates and exemptions."""

import json
import math
import sys
import zipfile
from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

import planner
from planner.airspace.options import AirspaceOptions
from planner.maps.radio_map import data_of
from tests.unit.formats.zones.test_zones import (
    BOW_TIE,
    HOLE,
    MUNICH,
    OUTER,
    WGS84,
    collection,
    degrees,
    feature,
    kml,
    shape_of,
)

YARD, MIDDLE = degrees(OUTER), degrees([[250, 200]])[0]
FAR = [[13, 49], [13.1, 49], [13.1, 49.1], [13, 49]]
ALL = (-math.inf, math.inf)


def map_with(**keywords):
    return planner.RadioMap.from_array(
        np.full((3, 100, 100), -70),
        unit="dbm",
        cell_size_m=10,
        origin_m=(-500, -500),
        axes="height,y,x",
        heights_m=[30, 60, 120],
        anchor=(48.14, 11.57),
        **keywords,
    )


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "zones"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return save


@pytest.fixture
def options(save):
    def options(content, **keywords):
        path = content if hasattr(content, "exists") else save(content)
        return AirspaceOptions.of(data_of(map_with()), {"avoid": path, **keywords})

    return options


def ed318(layer=None, ring=YARD, **properties):
    zone = feature(ring, **{"identifier": "Z1", "type": "PROHIBITED", **properties})
    zone["geometry"]["layer"] = layer or {}
    return zone


def layer(lower, lower_reference, upper, upper_reference, **more):
    references = {"lowerReference": lower_reference, "upperReference": upper_reference}
    return {"lower": lower, "upper": upper, **references, **more}


def ed269(outline, **limits):
    volume = {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL", **limits}
    geometry = [{**volume, "horizontalProjection": outline}]
    return {"identifier": "Z1", "restriction": "PROHIBITED", "geometry": geometry}


def openair(*lines, floor="GND", top="FL100"):
    return "\n".join(["AC R", "AN Range", f"AL {floor}", f"AH {top}", *lines, ""])


CIRCLE = ("V X=48:08:24 N 011:34:12 E", "DC 0.1")
POLYGON = {"type": "Polygon", "coordinates": [YARD]}


@pytest.mark.parametrize(
    ("content", "heights_m"),
    [
        (ed318(layer(150, "AGL", 330, "AGL", uom="ft")), (45.72, 100.584)),
        (ed318(layer(550, "AMSL", 600, "AMSL")), (50, 100)),
        (ed318(layer(700, "WGS84", 800, "WGS84")), (700 - 86 - 500, 800 + 107 - 500)),
        (ed318(layer(0, "AGL", 99999, "AMSL")), ALL),
        (ed318(layer(0, "AGL", 0, "AGL")), ALL),
        (ed318(layer(100, "AGL", 50, "AGL")), ALL),
        (ed318(layer(50, "Moon", "high", "AGL")), ALL),
        (
            [ed269(POLYGON, uomDimensions="FT", lowerLimit="100", upperLimit=None)],
            (30.48, math.inf),
        ),
        ({"UASZoneList": [ed269(POLYGON, lowerLimit=100, upperLimit=100)]}, (30.48, 100)),
        (feature(YARD, geometry={"uomDimensions": "M", "upperLimit": 120}), (-math.inf, 120)),
        (feature(YARD, **layer(45, "AGL", 900, "AGL", uom="M")), (45, 900)),
        (
            feature(YARD, lowerLimit={"value": 500, "unit": 1, "referenceDatum": 0}),
            (152.4, math.inf),
        ),
        (feature(YARD, LOWER_VAL=2000, LOWER_UOM="FT", LOWER_CODE="MSL"), (109.6, math.inf)),
        (feature(YARD, FLOOR="Surface", CEILING="400' AGL", UNIT="Feet"), (-math.inf, 121.92)),
        (feature(YARD, CEILING=200, UNIT="Feet"), (60.96, math.inf)),
        (feature(YARD, CEILING=0, UNIT="Feet"), ALL),
        (feature(YARD, CEILING="inf", UNIT="Feet"), ALL),
        (feature(YARD, CEILING=10**400, UNIT="Feet"), ALL),
        (feature(YARD, **layer("1,000", "AGL", "2,000", "AMSL", uom="FT")), (304.8, 109.6)),
        (feature(YARD, ceiling=200), ALL),
        (feature(YARD, upper=100, unit="FL"), (-math.inf, 3048 * 1.1 - 100)),
        (feature(YARD, upper=3, height=60), ALL),
        (feature(YARD, level=6, color="#979797", height=60), (60, math.inf)),
        (feature(YARD, level=6, height=60), ALL),
        (openair(*CIRCLE, floor="1,000ft GND", top="2500 MSL"), (304.8, 262)),
        (openair(*CIRCLE, floor="FL 50", top="fl100"), (1524 * 0.9 - 900, 3048 * 1.1 - 100)),
        (openair(*CIRCLE, floor="600m", top="UNLIM"), (100, math.inf)),
        (openair(*CIRCLE, floor="by NOTAM", top="Ask"), ALL),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_limits_become_heights_over_ground_at_500_m(options, content, heights_m):
    (zone,) = options(content, ground_elevation_m=500).zones
    assert (zone.floor_m, zone.height_m) == pytest.approx(heights_m, abs=1e-5)


def test_a_limit_above_the_sea_is_closed_with_a_warning_if_the_ground_is_unknown(options, caplog):
    (zone,) = options(ed318(layer(550, "AMSL", 600, "AMSL"))).zones
    assert (zone.floor_m, zone.height_m, zone.has_altitudes) == (*ALL, False)
    assert "ground_elevation_m" in caplog.text


@pytest.mark.parametrize(
    ("ground_m", "is_closed"),
    [(None, [False, True, False]), (500, [False, True, False]), (520, [True, True, False])],
)
def test_a_route_passes_under_a_floor_and_over_a_top(save, ground_m, is_closed):
    ends = (5, 205), (455, 205)
    radio_map = map_with(ground_m=ground_m and np.full((100, 100), ground_m))
    keywords = {"avoid": save(ed318(layer(550, "AMSL", 590, "AMSL"))), "ground_elevation_m": 500}
    lengths_m = [
        planner.plan(
            radio_map, *ends, threshold=-80, engine="grid", height_m=h, **keywords
        ).length_m
        for h in (30, 60, 120)
    ]
    assert [length_m > 451 for length_m in lengths_m] == is_closed


SUMMER = {"startDateTime": "2026-06-01T00:00Z", "endDateTime": "2026-08-31"}
OFFICE = {"day": ["MON"], "startTime": "08:00:00.00+02:00", "endTime": "16:00Z"}
NIGHT = {"day": ["MON"], "startTime": "22:00Z", "endTime": "05:00Z"}


@pytest.mark.parametrize(
    ("period", "at", "applies"),
    [
        (SUMMER, None, True),
        (SUMMER, "2026-05-31T23:59Z", False),
        (SUMMER, "2026-06-01T02:00+02:00", True),
        (SUMMER, datetime(2026, 8, 31, 23, tzinfo=UTC), True),
        (SUMMER, date(2026, 9, 2), False),
        (SUMMER, "2026-05-31T19:00", False),
        ({"endDateTime": "2026-06-01T12:00Z"}, "2026-06-01T13:30", True),  # Summer time, perhaps.
        ({"endDateTime": "2020-01-01T00:00Z"}, "now", False),
        ({"endDateTime": "2020-01-01T00:00Z", "permanent": "YES"}, "now", True),
        ({"endDateTime": "soon"}, "now", True),
        ({"startDateTime": "2031-01-01", "endDateTime": "2020-01-01"}, "2026-06-01", True),
        ({"schedule": [OFFICE]}, "2026-06-01T06:00Z", True),
        ({"schedule": [OFFICE]}, "2026-06-01T16:01Z", False),
        ({"schedule": [OFFICE]}, "2026-06-02T12:00Z", False),
        ({"schedule": [OFFICE]}, "2026-06-08", True),
        ({"schedule": [NIGHT]}, "2026-06-02T04:00Z", True),
        ({"schedule": [NIGHT]}, "2026-06-01T04:00Z", False),
        ({"schedule": [{**NIGHT, "endTime": "24:00Z"}]}, "2026-06-01T23:59:30Z", True),
        ({"schedule": [{**OFFICE, "day": ["HOL"]}]}, "2026-06-02T12:00Z", True),
        ({"schedule": [{**OFFICE, "startEvent": "SR"}]}, "2026-06-01T01:00Z", True),
        ({"schedule": [{"startEvent": "SS", "endEvent": "SR"}]}, "2026-06-01T12:00Z", True),
    ],
)
def test_a_zone_applies_whenever_it_may_be_in_force(options, period, at, applies):
    assert bool(options(ed318(limitedApplicability=[period]), at=at).zones) == applies


def test_a_zone_that_is_about_to_start_is_warned_of(options, caplog):
    assert not options(openair("AA 2026-06-01T12:00Z/NONE", *CIRCLE), at="2026-06-01T11:30Z").zones
    assert "within an hour" in caplog.text


NATION = collection(
    ed318(name=[{"text": "Harbour", "lang": "en"}, {"text": "Hafen", "lang": "de"}]),
    ed318(identifier="Z2", type="REQ_AUTHORIZATION"),
    ed318(identifier="Z3", type="NO_RESTRICTION"),
    ed318(ring=FAR, identifier="Z4"),
)


@pytest.mark.parametrize(
    ("allow", "applied"),
    [
        (None, ["Harbour", "Z2"]),
        ("z1", ["Z2"]),
        (["Hafen", "Z2"], []),
        ("REQ_AUTHORISATION", ["Harbour"]),
        (["Z4", "CONDITIONAL"], ["Harbour", "Z2"]),
    ],
)
def test_allow_takes_an_identifier_a_name_or_a_type(options, allow, applied):
    found = options(NATION, allow=allow)
    summary = found.zone_summary.to_dict()
    assert [zone.name for zone in found.zones] == [each["name"] for each in summary["applied"]]
    assert [zone.name for zone in found.zones] == applied
    assert (summary["read"], summary["off_map"]) == (4, 1)
    assert summary["left_out"][-1] == {"name": "Z3", "reason": "its file calls it unrestricted"}


def test_a_misspelt_name_lists_the_near_ones(options):
    with pytest.raises(planner.InputError, match="nearest is 'Harbour'"):
        options(NATION, allow="Harbor")


def test_a_zone_that_cannot_be_read_matters_only_if_it_is_near_and_applies(options):
    far_line = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": FAR}}
    lost = {"type": "Feature", "properties": {"name": "Lost"}, "geometry": None}
    content = collection(feature(YARD), far_line, feature(FAR[:2], height="tall"), lost)
    with pytest.raises(planner.InputError, match=r"feature 4 .*allow='Lost'"):
        options(content)
    assert len(options(content, allow="Lost").zones) == 1


def test_a_faulty_ring_closes_all_that_it_might_cover_and_no_more(options, caplog):
    (zone,) = options(feature(degrees(BOW_TIE))).zones
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER)) < 0.01
    assert "crosses itself" in caplog.text
    # A twist in one corner of an L leaves the inside of the L open.
    twisted = [[0, 0], [400, 0], [399, -1], [399, 100], [100, 100], [100, 400], [0, 400]]
    closed = shapely.union_all([*map(shape_of, options(feature(degrees(twisted))).zones)])
    assert shapely.contains_xy(closed, [50, 200, 200], [300, 50, 200]).tolist() == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("write", [feature, kml])
@pytest.mark.parametrize("edge", [180, 179.9, 360])
def test_a_world_mask_leaves_a_country_with_a_twisted_border_open(options, edge, write):
    world = [[-edge, -85], [edge, -85], [edge, 85], [-edge, 85]]
    country = [[10, 47], [13, 47], [12.999, 46.999], [12.999, 49], [10, 49]]
    assert not options(write(world, country)).zones
    assert options(write(world, FAR)).zones


@pytest.mark.parametrize(
    "content",
    [
        collection(exceededTransferLimit=True),
        collection(properties={"exceededTransferLimit": True}),
        collection(feature(YARD), numberMatched=2),
        {"geometryType": "esriGeometryPolygon", "features": [], "exceededTransferLimit": True},
    ],
)
def test_an_incomplete_download_is_refused(options, content):
    with pytest.raises(planner.InputError, match="incomplete"):
        options(content)


def test_esri_json_in_web_mercator(options):
    project = Transformer.from_crs(MUNICH, "EPSG:3857", always_xy=True).itransform
    rings = [[list(each) for each in project(ring)] for ring in (OUTER[::-1], HOLE)]
    entry = {"attributes": {"CEILING": 100, "UNIT": "Feet"}, "geometry": {"rings": rings}}
    content = {"geometryType": "esriGeometryPolygon", "features": [entry]}
    (zone,) = options(content | {"spatialReference": {"wkid": 102100, "latestWkid": 3857}}).zones
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER, [HOLE])) < 0.01
    assert zone.limits == "above 100 ft AGL"


def test_a_wide_circle_with_a_far_centre_is_not_dropped(options):
    centre = list(WGS84.fwd(11.57, 48.14, 90, 60_000)[:2])
    point = {"type": "Point", "coordinates": centre, "extent": {"radius": 60_000}}
    circle = {"type": "Circle", "center": centre, "radius": 60_000}
    for content in (point, [ed269(circle)]):
        (zone,) = options(content).zones
        assert shapely.contains_xy(shape_of(zone), [-1, 0], 0).tolist() == [False, True]


@pytest.mark.parametrize("is_convex", [True, False])
@pytest.mark.parametrize("arc", ["DA 0.2,0,180", "DB 48:08:36 N 011:34:12 E, 48:08:12N 011:34:12E"])
def test_an_openair_arc_errs_on_the_closed_side(options, arc, is_convex):
    # The arc bulges east. The other corners lie west of it, or east.
    side = "33:50" if is_convex else "34:35"
    corners = [f"DP 48:08:{second} N 011:{side} E" for second in (12, 36)]
    text = openair(CIRCLE[0], arc, "DP 48:08:10 N 011:34:12 E", *corners)
    if not is_convex:
        text = text.replace("08:12 N", "08:10 N").replace("08:36 N 011:34:35", "08:40 N 011:34:35")
    closed = shapely.union_all([*map(shape_of, options(text).zones)])
    radius_m = 370.4 if arc.startswith("DA") else WGS84.inv(11.57, 48.14, 11.57, 48.14 + 1 / 300)[2]
    angles, inward = np.radians(np.linspace(20, 160, 300)), -1 if is_convex else 1
    for offset_m, is_closed in ((0.001, True), (-0.05, False)):
        x, y = (radius_m + inward * offset_m) * np.array([np.sin(angles), np.cos(angles)])
        assert (shapely.contains_xy(closed, x, y) == is_closed).all()


def test_openair_with_a_long_header_and_lines_that_do_not_matter(options):
    far = openair("DP 50:00:00 N 011:00:00 E", "DP nonsense").replace("Range", "Far")
    text = "* Notice\n" * 900 + far + openair("SP 0,1", "AX 7000", "V Z=100", *CIRCLE)
    (zone,) = options(text.replace("DC 0.1", "dc\t0.1 * radius")).zones
    assert zone.circle == pytest.approx((0, 0, 185.2), abs=1e-4)
    with pytest.raises(planner.InputError, match=r"'Range'.*DC wide"):
        options(text.replace("DC 0.1", "DC wide"))


@pytest.mark.parametrize(("at", "count"), [("2026-06-02T18:00Z", 1), ("2026-06-03T12:00Z", 0)])
def test_an_openair_period_lasts_to_the_end_of_its_last_day(options, at, count):
    assert len(options(openair("AA 2026-06-01/2026-06-02", *CIRCLE), at=at).zones) == count


@pytest.mark.parametrize(
    "centre",
    ["X=48:08:24.00N 11:34:12.0E", "x = 48:8.4 n 011:34.200 e", "X=48:08.4N011:34:12E (tower)"],
)
def test_openair_positions_in_each_form(options, centre):
    (zone,) = options(openair(f"V {centre}", CIRCLE[1])).zones
    assert zone.circle == pytest.approx((0, 0, 185.2), abs=1e-4)


@pytest.mark.parametrize(
    "line",
    ["V X=48:08:84 N 011:34:12 E", "V D=left", "DA 1,0", "DC 0,1", "DP", "DY 48:08 N 011:34 E"],
)
def test_an_openair_line_that_cannot_be_drawn_is_refused(options, line):
    with pytest.raises(planner.InputError, match="cannot draw line 7"):
        options(openair(*CIRCLE, line))


def test_a_flight_may_be_in_any_of_djis_areas(save):
    areas = [degrees(np.add(OUTER, shift)) for shift in ([0, 0], [-500, -400], [9e4, 0])]
    features = [{**feature(ring, enable=True), "geofence_type": "dfence"} for ring in areas]
    off = {**feature(YARD, enable=False), "geofence_type": "nfz"}
    path = save(collection(*features, off))
    passes = [
        planner.check(map_with(), [(x, y, 60), (x + 5, y, 60)], threshold=-80, avoid=path).passed
        for x, y in ((250, 200), (-250, -200), (0, 0), (-400, 400))
    ]
    assert passes == [True, True, False, False]


def test_ardupilots_fences(options):
    rows = [(5001, 4, *corner[::-1]) for corner in YARD[:-1]] + [(5004, 20, *MIDDLE[::-1])]
    lines = [
        f"0\t0\t0\t{kind}\t{size}\t0\t0\t0\t{lat}\t{lon}\t0\t0" for kind, size, lat, lon in rows
    ]
    circle, fence = options("\n".join(["QGC WPL 110", *lines])).zones
    (old,) = options("\n".join(f"{lat} {lon}" for lon, lat in [MIDDLE, *YARD])).zones
    assert (circle.closes_outside, fence.closes_outside, old.closes_outside) == (False, True, True)
    assert circle.circle == pytest.approx((250, 200, 20), abs=1e-4)
    assert shape_of(fence).area == shape_of(old).area == pytest.approx(60_000, rel=1e-4)
    with pytest.raises(planner.InputError, match="4 corners in a row"):
        options("\n".join(["QGC WPL 110", *lines[1:]]))


def shapes_in_kml(*shapes):
    def text(tag, positions):
        corners = " ".join(f"{lon},{lat}" for lon, lat in positions)
        return f"<{tag}><coordinates>{corners}</coordinates></{tag}>"

    body = "".join(text(*each) for each in shapes)
    return f"<Placemark><MultiGeometry>{body}</MultiGeometry></Placemark>"


WALLS = [("LinearRing", [a, b, b, a, a]) for a, b in pairwise(YARD)]


@pytest.mark.parametrize(
    "placemarks",
    [
        [[("LineString", YARD)]],
        [[("LineString", degrees([*OUTER[:-1], [100, 110]]))]],
        [WALLS],
        [[("LinearRing", YARD), *WALLS]],
        [[("Point", [MIDDLE])], [("LinearRing", YARD)], [("Point", FAR[:1])]],
    ],
)
def test_kml_as_people_draw_it(options, placemarks):
    body = "".join(shapes_in_kml(*shapes) for shapes in placemarks)
    (zone,) = options(f'<kml><Document xsi:schemaLocation="a b">{body}</Document></kml>').zones
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER)) < 0.01


def test_walls_that_are_each_far_from_the_map_still_enclose_it(options):
    corners = degrees(np.multiply([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]], 20_000))
    walls = [("LinearRing", [a, b, b, a, a]) for a, b in pairwise(corners)]
    (zone,) = options(f"<kml>{shapes_in_kml(*walls * 100)}</kml>").zones
    assert shape_of(zone).contains(shapely.box(-500, -500, 500, 500))


@pytest.mark.parametrize("shape", [("Point", degrees([[0, 0]])), ("LineString", YARD[:3])])
def test_a_lone_pin_or_an_open_path_is_refused(options, shape):
    with pytest.raises(planner.InputError, match=f"is a {shape[0]}"):
        options(kml(YARD).replace("</Folder>", shapes_in_kml(shape) + "</Folder>"))


@pytest.mark.parametrize("suffix", [".shp", ".zip", ".gpkg"])
def test_gis_files_in_a_projection(options, tmp_path, suffix, monkeypatch):
    project = Transformer.from_crs(MUNICH, "EPSG:25832", always_xy=True).transform
    yard = shapely.transform(shapely.Polygon(OUTER, [HOLE]), project, interleaved=False)
    outlines = shapely.to_wkb(
        [shapely.MultiPolygon([yard]), shapely.box(5e5, 5e6, 5e5 + 9, 5e6 + 9)]
    )
    columns = [np.array(["Süd", "Far"], object), np.array([120, np.nan]), np.array(["M", None])]
    path = tmp_path / f"yard{suffix.replace('.zip', '.shp')}"
    fields = ["name", "upperLimit", "uom"]
    pyogrio.raw.write(path, outlines, columns, fields, geometry_type="Unknown", crs="EPSG:25832")
    if suffix == ".zip":
        parts, path = list(tmp_path.iterdir()), path.with_suffix(suffix)
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"data/{part.name.upper()}")
    found = options(path)
    (zone,) = found.zones
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER, [HOLE])) < 0.01
    assert (zone.name, zone.height_m, found.zone_summary.off_map) == ("Süd", 120, 1)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(planner.InputError, match=r"pip install .*\[gis\]"):
        options(path)


def test_a_shapefile_with_a_blank_height_closes_every_height(options, tmp_path):
    outlines, path = shapely.to_wkb([shapely.Polygon(YARD)] * 2), tmp_path / "yard.shp"
    heights = [np.array([30, np.nan])]
    pyogrio.raw.write(path, outlines, heights, ["height"], geometry_type="Polygon", crs="EPSG:4326")
    assert [zone.height_m for zone in options(path).zones] == [30, math.inf]


def test_a_zone_past_the_antimeridian_in_another_datum_is_not_far(save):
    ring = [[-179.999, -44.001], [-179.998, -44.001], [-179.998, -43.999]]
    radio_map = planner.RadioMap.from_array(
        np.full((4, 4), -70), unit="dbm", cell_size_m=100, anchor=(-44, 179.999)
    )
    path = save(collection(feature(ring), crs="EPSG:4167"))
    assert len(AirspaceOptions.of(data_of(radio_map), {"avoid": path}).zones) == 1


def test_a_system_of_altitudes_alone_places_no_zone(options):
    with pytest.raises(planner.InputError, match="no place on Earth"):
        options(collection(feature(YARD), crs="EPSG:5773"))


def test_a_zip_whose_shp_is_something_else_is_refused(options, tmp_path):
    with zipfile.ZipFile(tmp_path / "zones.zip", "w") as archive:
        archive.writestr("a.shp", json.dumps(feature(YARD)))
        archive.writestr("a.shx", "index")
    with pytest.raises(planner.InputError, match="damaged"):
        options(tmp_path / "zones.zip")
