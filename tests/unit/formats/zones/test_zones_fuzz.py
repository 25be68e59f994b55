"""Damaged files of zones are placed on a map or refused, and so are extreme ones."""

import json
import math

import numpy as np
import pyogrio.raw
import pytest
import shapely

from planner.common.errors import InputError
from tests.fuzzing import fuzz
from tests.memory import traced_memory
from tests.unit.formats.zones.test_official_zones import (
    CIRCLE,
    FAR,
    MIDDLE,
    POLYGON,
    WALLS,
    YARD,
    ed269,
    ed318,
    layer,
    openair,
    shapes_in_kml,
)
from tests.unit.formats.zones.test_zones import (
    BOW_TIE,
    GRID,
    HOLE,
    MUNICH,
    OUTER,
    collection,
    degrees,
    feature,
    kml,
    plan,
    read_zones,
    shape_of,
)
from tests.zips import declaring, zip_of


def point(properties, **members):
    geometry = {"type": "Point", "coordinates": MIDDLE, **members}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


HOURS = [
    {"day": ["MON", "TUE"], "startTime": "08:00:00Z", "endTime": "24:00"},
    {"day": ["ANY"], "startEvent": "SS", "endEvent": "SR"},
]
DATES = [{"startDateTime": "2026-05-01T00:00Z", "endDateTime": "2026-07-01", "schedule": HOURS}]
HEIGHT = '<ExtendedData><Data name="height"><value>100 ft</value></Data></ExtendedData>'
DRAWN = shapes_in_kml(*WALLS) + shapes_in_kml(("Point", [MIDDLE]), ("LineString", YARD))
ITEMS = [(5001, 4, *corner[::-1]) for corner in YARD[:-1]] + [(5004, 20, *MIDDLE[::-1])]
ZONES = {
    "geojson": collection(
        feature(YARD, degrees(HOLE), name="Yard", height="30 m"),
        feature(degrees(BOW_TIE), lowerLimit={"value": 500, "unit": 1, "referenceDatum": 0}),
        feature(FAR),
        numberMatched=3,
    ),
    "metres": collection(feature(OUTER, HOLE), feature(BOW_TIE, floor="GND", ceiling="FL 65")),
    "projected": collection(
        feature([[691200, 5335000], [691300, 5335000], [691300, 5335100]]),
        crs={"type": "EPSG", "properties": {"code": 25832}},
    ),
    "ed-269": {
        "features": [
            ed269(POLYGON, uomDimensions="FT", lowerLimit=0, upperLimit=400),
            ed269({"center": MIDDLE, "radius": 50}) | {"applicability": DATES},
        ]
    },
    "ed-318": collection(
        ed318(layer(550, "AMSL", 700, "WGS84"), name=[{"text": "A"}], limitedApplicability=DATES),
        point({}, extent={"subType": "Circle", "radius": 50}),
    ),
    "faa": feature(YARD, CEILING=200, UNIT="Feet", APT1_NAME="Field"),
    "dji": collection(
        {**feature(YARD, enable=True), "geofence_type": "dfence"},
        {**point({"subType": "Circle", "radius": 300}), "geofence_type": "dfence"},
        feature(YARD, level=6, color="#979797", height=60),
    ),
    "esri": {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 4326},
        "features": [
            {"attributes": {"NAME": "A"}, "geometry": {"rings": [YARD[::-1], degrees(HOLE)]}}
        ],
    },
    "plan": plan([YARD], [(MIDDLE[::-1], 500)], inclusion=True),
    "kml": kml(YARD, degrees(HOLE), extra=HEIGHT).replace("</Folder>", DRAWN + "</Folder>"),
    "kmz": zip_of({"doc.kml": kml(YARD)}),
    "openair": openair("AA 2026-05-01T00:00Z/2026-07-01T00:00Z", *CIRCLE)
    + openair(CIRCLE[0], "V D=-", "DA 0.2,180,0", "DP 48:08:24 N 011:33:50 E", floor="2,500 MSL")
    + openair(CIRCLE[0], "DB 48:08:36 N 011:34:12 E,48:08:12 N 011:34:12 E"),
    "items": "QGC WPL 110\n"
    + "".join(f"0 0 0 {kind} {size} 0 0 0 {lat} {lon} 0 0\n" for kind, size, lat, lon in ITEMS),
    "points": "".join(f"{lat} {lon}\n" for lon, lat in [MIDDLE, *YARD]),
}


def placed(path):
    crs = None if path.name == "metres" else MUNICH
    zones = read_zones(path, crs, GRID, at="2026-06-01T14:00", ground_elevation_m=500)
    for zone in zones:
        assert np.isfinite(np.concatenate(zone.rings)).all()
        assert not math.isnan(zone.floor_m)
        assert not math.isnan(zone.height_m)


@pytest.mark.parametrize("kind", ZONES)
def test_damaged_zones_are_placed_or_refused(kind, tmp_path):
    assert fuzz(placed, tmp_path / kind, ZONES[kind], rounds=25)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_damaged_gis_files_are_placed_or_refused(suffix, tmp_path):
    outlines = shapely.to_wkb([shapely.Polygon(YARD, [degrees(HOLE)])])
    columns, path = [np.array(["Yard"], object), np.array([120.0])], tmp_path / f"yard{suffix}"
    pyogrio.raw.write(
        path, outlines, columns, ["name", "height"], geometry_type="Polygon", crs="EPSG:4326"
    )
    parts = {each.name: each.read_bytes() for each in sorted(tmp_path.iterdir())}
    assert fuzz(placed, path, zip_of(parts) if suffix == ".shp" else None, rounds=25)


@pytest.fixture
def read(tmp_path):
    def read(content, crs=MUNICH):
        (tmp_path / "zones").write_text(
            content if isinstance(content, str) else json.dumps(content)
        )
        return read_zones(tmp_path / "zones", crs, GRID)

    return read


def scribble():
    return np.random.default_rng(0).uniform(100, 400, (5000, 2))


def test_a_ring_that_crosses_itself_millions_of_times_closes_its_hull(read):
    (zone,) = read(feature(scribble().tolist()), crs=None)
    assert shape_of(zone).area == pytest.approx(shapely.multipoints(scribble()).convex_hull.area)


def test_an_open_path_that_crosses_itself_millions_of_times_is_refused(read):
    path = shapes_in_kml(("LineString", [*degrees(scribble()), [13, 48]]))
    with pytest.raises(InputError, match="cross too often"):
        read(f"<kml>{path}</kml>")


@pytest.mark.parametrize("line", ["DC 100", "DA 100,0,0"])
def test_a_small_file_of_many_large_circles_is_refused(read, line):
    with pytest.raises(InputError, match="too large"):
        read(openair(CIRCLE[0], *[line] * 2000))


def test_a_zip_is_unpacked_no_further_than_it_declares(tmp_path):
    data = declaring(zip_of({"doc.kml": b" " * 30_000_000}), 100)
    (path := tmp_path / "zones.kmz").write_bytes(data)
    with traced_memory() as memory, pytest.raises(InputError, match="damaged"):
        read_zones(path, MUNICH, GRID)
    assert memory.peak_bytes < 10_000_000
