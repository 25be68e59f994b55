"""No-fly zones from GeoJSON, KML and QGroundControl fences."""

import json
import math
import zipfile

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer

from planner.common.errors import InputError
from planner.formats.registry import MAX_ZONES_BYTES
from planner.formats.zones import reading
from planner.maps.crs import anchored_crs, to_latlon, to_metres
from planner.maps.grid import Grid
from planner.maps.map_data import MapData
from planner.maps.station import Station

MUNICH = anchored_crs(48.14, 11.57)
GRID = Grid(400, 400, 5, -1000, -1000)
OUTER = [[100, 100], [400, 100], [400, 300], [100, 300], [100, 100]]
HOLE = [[150, 150], [200, 150], [200, 200], [150, 200], [150, 150]]
BOW_TIE = [[100, 100], [400, 300], [400, 100], [100, 300], [100, 100]]
WGS84 = Geod(ellps="WGS84")


def degrees(ring, crs=MUNICH):
    lat, lon = to_latlon(crs, *np.transpose(ring))
    return np.column_stack([lon, lat]).tolist()


def swapped(ring):
    return [corner[::-1] for corner in ring]


def feature(*rings, **properties):
    geometry = {"type": "Polygon", "coordinates": list(rings)}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), **members}


def plan(polygons=(), circles=(), inclusion=False):
    common = {"version": 1, "inclusion": inclusion}
    fence = {
        "version": 2,
        "polygons": [{**common, "polygon": swapped(ring)[:-1]} for ring in polygons],
        "circles": [{**common, "circle": {"center": c, "radius": r}} for c, r in circles],
    }
    return {"fileType": "Plan", "version": 1, "geoFence": fence}


def kml(outer, *holes, extra=""):
    def boundary(side, ring):
        corners = "\n".join(f"{x},{y},0" for x, y in ring)
        ring = f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"
        return f"<{side}BoundaryIs>{ring}</{side}BoundaryIs>"

    rings = boundary("outer", outer) + "".join(boundary("inner", hole) for hole in holes)
    return (
        '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Folder><Placemark><name>Süd</name>{extra}<Polygon>{rings}</Polygon></Placemark>"
        "</Folder></kml>"
    )


def read_zones(path, crs, grid, **options):
    station = Station.holding("1", np.zeros((1, 1, 1), np.float32))
    return reading.read_zones([path], MapData(grid, "dbm", (60,), (station,), crs), **options)[0]


def shape_of(zone):
    return shapely.Polygon(zone.rings[0], zone.rings[1:])


@pytest.fixture
def read(tmp_path):
    def read(content, crs=MUNICH, grid=GRID, encoding="utf-8"):
        path = tmp_path / "zones"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
        return read_zones(path, crs, grid)

    return read


@pytest.mark.parametrize("write", [feature, kml])
@pytest.mark.parametrize(
    "crs",
    [None, MUNICH, anchored_crs(-33.4, -70.6), anchored_crs(-16.8, 179.9985), anchored_crs(78, 15)],
)
def test_a_polygon_with_a_hole_lands_where_it_was_drawn(read, write, crs):
    rings = [degrees(ring, crs) if crs else ring for ring in (OUTER, HOLE)]
    (zone,) = read(write(*rings), crs)
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER, [HOLE])) < 0.01
    assert len(zone.rings) == 2
    assert not np.array_equal(zone.rings[0][0], zone.rings[0][-1])
    assert (zone.height_m, zone.closes_outside) == (math.inf, False)


def test_a_map_in_utm(read):
    ring, grid = degrees(OUTER), Grid(400, 400, 5, 690_000, 5_334_000)
    (zone,) = read(feature(ring), "EPSG:32632", grid)
    assert shape_of(zone).area == pytest.approx(60_000, rel=1e-3)
    with pytest.raises(InputError, match="swapped"):
        read(feature(swapped(ring)), "EPSG:32632", grid)


@pytest.mark.parametrize(
    ("height", "height_m"),
    [(50, 50), ("12.5", 12.5), ("30 m", 30), ("100 ft", 30.48), (None, math.inf)],
)
def test_heights(read, height, height_m):
    (zone,) = read(feature(degrees(OUTER), Height=height, name="Crane"))
    assert (zone.height_m, zone.name) == (pytest.approx(height_m), "Crane")


@pytest.mark.parametrize(
    "data",
    [
        '<Data name="height"><value>45</value></Data>',
        '<SchemaData><SimpleData name="height">45</SimpleData></SchemaData>',
    ],
)
def test_a_kml_height_is_extended_data(read, data):
    (zone,) = read(kml(degrees(OUTER), extra=f"<ExtendedData>{data}</ExtendedData>"))
    assert zone.height_m == 45


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_kml_saved_again_in_another_encoding(read, encoding):
    assert read(kml(degrees(OUTER)), encoding=encoding)[0].name == "Süd"


def test_kmz(tmp_path):
    with zipfile.ZipFile(tmp_path / "zones.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(OUTER))
    assert shape_of(read_zones(tmp_path / "zones.kmz", None, GRID)[0]).area == 60_000


def test_every_part_of_a_collection_is_a_zone(read):
    parts = [{"type": "MultiPolygon", "coordinates": [[OUTER], [HOLE]]}, feature(HOLE)["geometry"]]
    zones = read({"type": "GeometryCollection", "geometries": parts}, None)
    assert [shape_of(zone).area for zone in zones] == [60_000, 2500, 2500]


def test_a_declared_projection_is_followed(read):
    to_utm = Transformer.from_crs(MUNICH, "EPSG:32632", always_xy=True)
    ring = [list(to_utm.transform(*corner)) for corner in OUTER]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    (zone,) = read(collection(feature(ring), crs=crs))
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER)) < 0.01


def test_a_long_geojson_edge_follows_its_parallel(read):
    # Its chord passes 1 km to the north of the map's middle.
    (zone,) = read(feature([[10, 48.14], [13, 48.14], [13, 49], [10, 49]]))
    assert shapely.contains_xy(shape_of(zone), 0, [-0.02, 0.02]).tolist() == [False, True]


@pytest.mark.parametrize("far_lat", [48.0, 48.3])
def test_a_long_fence_edge_closes_both_its_readings(read, far_lat):
    ring = [[11.37, 48.14], [11.77, 48.14], [11.77, far_lat], [11.37, far_lat], [11.37, 48.14]]
    ((lon, lat),) = WGS84.npts(*ring[0], *ring[1], 1)
    between = shapely.Point(0, to_metres(MUNICH, lat, lon)[1] / 2)
    assert between.y > 9
    assert shape_of(read(plan([ring]))[0]).contains(between)
    assert not shape_of(read(plan([ring], inclusion=True))[0]).contains(between)


def test_a_mask_round_the_whole_world_leaves_its_hole_open(read):
    world = [[-180, -90], [180, -90], [180, 90], [-180, 90]]
    (zone,) = read(feature(world, degrees(OUTER)))
    assert shapely.contains_xy(shape_of(zone), [0, 200], [0, 200]).tolist() == [True, False]


def test_a_zone_on_the_far_side_of_the_earth_closes_nothing_and_says_so(read, caplog):
    assert read(feature([[-169, -49], [-168, -49], [-168, -48], [-169, -48]])) == ()
    assert "No zone of" in caplog.text


@pytest.mark.parametrize("inclusion", [False, True])
@pytest.mark.parametrize("crs", [None, MUNICH])
def test_a_circle_errs_on_the_closed_side(read, crs, inclusion):
    centre = (degrees([[300, 200]])[0] if crs else [300, 200])[::-1]
    (zone,) = read(plan(circles=[(centre, 80)], inclusion=inclusion), crs)
    assert zone.circle == pytest.approx((300, 200, 80), abs=1e-4)
    assert zone.closes_outside == inclusion
    edge, middle = shape_of(zone).exterior, shapely.Point(300, 200)
    nearest, farthest = edge.distance(middle), edge.hausdorff_distance(middle)
    low, high = (79.98, 80.0001) if inclusion else (79.9999, 80.02)
    assert low < nearest < farthest < high


def test_a_fence_has_latitude_first(read):
    (zone,) = read(plan([degrees(OUTER)], inclusion=True))
    assert zone.closes_outside
    assert shape_of(zone).hausdorff_distance(shapely.Polygon(OUTER)) < 0.01


def test_a_speck_in_metres_is_kept_with_a_warning(read, caplog):
    (zone,) = read(feature([[12, 12], [13, 12], [13, 13]]), None)
    assert shape_of(zone).area == 0.5
    assert "read in metres" in caplog.text


def test_a_plan_with_no_fence_warns(read, caplog):
    assert read(plan()) == ()
    assert "holds no zones" in caplog.text


LINE = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": OUTER}}
SUZHOU = anchored_crs(31.3, 120.6)


@pytest.mark.parametrize(
    ("content", "crs", "cause"),
    [
        (feature(swapped(degrees(OUTER))), MUNICH, "swapped"),
        (feature(swapped(degrees(OUTER, SUZHOU))), SUZHOU, "swapped"),
        (collection(feature(degrees(OUTER)), feature(swapped(degrees(HOLE)))), MUNICH, "feature 2"),
        (plan([swapped(degrees(OUTER))]), MUNICH, "swapped"),
        (plan(circles=[([11.57, 48.14], 50)]), MUNICH, "swapped"),
        (plan(circles=[([120.6, 31.3], 50)]), SUZHOU, "swapped"),
        (feature(degrees(OUTER)), None, "anchor"),
        (feature([[11.4, 48], [11.8, 48], [11.8, 48.3]]), None, "anchor"),
        (kml(degrees(OUTER)), None, "anchor"),
        (plan([degrees(OUTER)]), None, "anchor"),
        (plan(circles=[([48.14, 11.57], 50)]), None, "anchor"),
        (feature(OUTER), MUNICH, "not in latitude and longitude"),
        (feature([[20, 20], [40, 20], [40, 30]]), MUNICH, "seems to be in metres"),
        (plan([BOW_TIE], inclusion=True), None, "fence polygon 1 crosses itself at 250,200"),
        (feature(OUTER[:2]), None, "3 different corners"),
        (feature([*OUTER[:3], [math.nan, 1]]), None, "not a position"),
        (feature([*OUTER[:3], ["1", "2"]]), None, "not a position"),
        (feature(OUTER, height="tall"), None, "height 'tall'"),
        (feature(OUTER, height=0), None, "above 0"),
        (collection(feature(OUTER), LINE), None, "feature 2 is a LineString"),
        (collection({"type": "Feature", "geometry": None}), None, "no Polygon"),
        (collection(feature(OUTER), crs="EPSG:0"), MUNICH, "unknown coordinate system"),
        ("<kml><Placemark><Point/></Placemark></kml>", None, "is a Point"),
        ("<kml><NetworkLink/></kml>", None, "not fetched"),
        ("<kml><Polygon><LinearRing/></Polygon></kml>", None, "outside any placemark"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', None, "entities"),
        (kml(OUTER)[:-20], None, "not well-formed"),
        ("<gpx/>", None, "not KML"),
        ("x,y\n1,2\n", None, "not a file of zones"),
        ("[1, 2]", None, "is not .*GeoJSON"),
        ({"fileType": "Plan", "geoFence": {"version": 1, "polygon": OUTER}}, None, "version 2"),
        ({"geoFence": {"polygons": [{"polygon": OUTER}]}}, None, "inclusion"),
        (plan(circles=[([300, 200], -5)]), None, "radius"),
        (plan(circles=[([49, 11.57], 50)], inclusion=True), MUNICH, "lies off the map"),
        (feature([[0, 40], [120, 40], [-120, 40]]), MUNICH, "round a pole"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals_name_the_cause(read, content, crs, cause):
    with pytest.raises(InputError, match=cause):
        read(content, crs)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "zones.geojson").open("wb") as file:
        file.truncate(MAX_ZONES_BYTES + 1)
    with pytest.raises(InputError, match="too large"):
        read_zones(tmp_path / "zones.geojson", None, GRID)
