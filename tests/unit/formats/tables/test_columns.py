"""Roles and units by a header's words, coordinates as typed, filters, and the record."""

import pytest

from planner.common.errors import InputError
from planner.formats.masts import read_masts
from planner.formats.routes.pairs import read_pairs
from planner.formats.tables.coordinates import parse_degrees, parse_place
from planner.formats.tables.options import as_table_options
from planner.formats.tables.reading import collected_readings
from planner.formats.tables.vocabulary import Header


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n") + "\n")
        return tmp_path / "t.csv"

    return write


@pytest.fixture
def masts(table):
    return lambda text, **options: read_masts(table(text), 25, as_table_options(**options))[0]


@pytest.mark.parametrize(
    ("header", "field", "name", "value"),
    [
        ("Height (ft AGL)", 100, "height_m", 30.48),
        ("height_ft_agl", 100, "height_m", 30.48),
        ("antennaHeightFt", 100, "height_m", 30.48),
        ("Antennaht", 17.5, "height_m", 17.5),
        ("Höhe [m]", 40, "height_m", 40),
        ("Ground elevation (m)", 400, "height_m", 25),
        ("Height (m AMSL)", 430, "height_m", 25),
        ("Antenna azimuth", 120, "azimuth_deg", 120),
        ("Azimuth (deg true)", 120, "azimuth_deg", 120),
        ("cell_az_deg", 120, "azimuth_deg", 120),
        ("azimuth_rad", 3.14159265, "azimuth_deg", 180),
        ("Direction", "SW", "azimuth_deg", 225),
        ("Azimuth", "Omni", "azimuth_deg", None),
        ("Mechanical Downtilt,E-Tilt", "2,4", "downtilt_deg", 6),
        ("M.Tilt,E.Tilt", "1,2", "downtilt_deg", 3),
        ("cell_txpwr_dbm", 18, "power_dbm", 18),
        ("Powerdbw", 12, "power_dbm", 42),
        ("Tx power (W)", 20, "power_dbm", 43.0103),
    ],
)
def test_a_header_is_understood_by_its_words_and_unit(masts, header, field, name, value):
    (mast,) = masts(f"x,y,{header} / 5,5,{field}")
    assert getattr(mast, name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "datum"),
    [
        ("Height (ft AGL)", "ground"),
        ("height_above_takeoff(feet)", "takeoff"),
        ("OSD.height [ft]", "takeoff"),
        ("altitude_above_seaLevel(feet)", "sea"),
        ("ele", "sea"),
        ("Ellipsoidal height", "ellipsoid"),
        ("GPS altitude", "altitude"),
        ("z", "height"),
    ],
)
def test_a_height_tells_its_datum(name, datum):
    header = Header(name)
    assert header.rank("height") or header.rank("altitude")
    assert header.datum() == datum


@pytest.mark.parametrize("name", ["home_lat", "ServingCell_Lat", "tower.lat", "latency", "plate"])
def test_another_latitude_is_not_the_receivers(name):
    assert Header(name).rank("lat") is None


@pytest.mark.parametrize(
    "text",
    [
        "lat (WGS84),lon (WGS84) / -33.51,-70.755",
        "Sitelat,Sitelng / 33.51 S,W70.755",
        'lat,lon / "33°30\'36""S",70° 45.3′ W',
        "lat,lon / -33 30 36,70:45:18W",
        "lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir / 33,30,36,S,70,45,18,W",
        'name,coordinates / a,"-33.51, -70.755"',
        "name,geometry / a,POINT (-70.755 -33.51)",
        "lat_e7,lon_e7 / -335100000,-707550000",
    ],
)
def test_positions_as_people_write_them(masts, text):
    (mast,) = masts(text)
    assert (mast.north, mast.east) == pytest.approx((-33.51, -70.755))


@pytest.mark.parametrize("text", ["48 E", "-48 N", "48°61'", "48.5°30'", "N48S", "north", ""])
def test_what_is_no_latitude(text):
    assert parse_degrees(text, "NS") is None


def test_places_on_the_command_line():
    assert parse_place("48.5° N, 11.25° W") == [48.5, -11.25]
    assert parse_place("11°15'E 48°30'S,60") == [-48.5, 11.25, 60]
    assert parse_place("48.5N,11E,49N,12E") == [48.5, 11, 49, 12]
    assert parse_place("48.5N,11N") is None


@pytest.mark.parametrize("header", ["x,y", "X (ft),Y (ft)"])
def test_feet_are_applied_once(masts, header):
    (mast,) = masts(f"{header} / 987000,195000", crs="EPSG:2263")
    (in_metres,) = masts("x_m,y_m / 300838.2017,59436.1189", crs=2263)
    assert (mast.north, mast.east) == pytest.approx((in_metres.north, in_metres.east), abs=1e-8)
    assert (mast.north, mast.east) == pytest.approx((40.702, -73.990), abs=1e-3)


def test_numbers_name_the_columns_of_a_table_with_no_header(masts):
    found = masts("A,9.5,47,30 / B,9.51,47,40", columns={"lon": 2, "lat": "3", "height": 4})
    assert [(each.east, each.height_m) for each in found] == [(9.5, 30), (9.51, 40)]


def test_a_register_is_filtered_and_what_was_read_is_recorded(masts):
    text = "Operator,Opref,Sitelat,Sitelng,Band / A,Q,47,9,8 / A,Q,47,9,9 / A,R,,,8 / B,S,47,9,8"
    with collected_readings() as read:
        assert [each.name for each in masts(text, where={"operator": "a"})] == ["Q", "Q (2)"]
    assert read == [
        {
            "source": "t.csv",
            "rows": 2,
            "roles": {
                "lat": {"column": "Sitelat", "unit": "deg"},
                "lon": {"column": "Sitelng", "unit": "deg"},
                "site": {"column": "Opref", "unit": None},
            },
            "unread": ["Band"],
            "dropped": {"filtered": 1, "no_position": 1},
        }
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y / 1,2", {"columns": {"signal": "x"}}, "takes the roles"),
        ("x,y / 1,2", {"columns": {"height": "h"}}, "no column 'h'"),
        ("x,y / 1,2", {"where": {"net": 1}}, "no column 'net'"),
        ("x,y,net / 1,2,01", {"where": {"net": 2}}, "The values are '01'"),
        ("x,y,height (deg) / 1,2,3", {}, "must be in m"),
        ("lat,lon / 47°61'N,9", {}, "line 2: column 'lat'"),
        ("lat,lon / 47,9 / 47.01,9 / 47,9.01 / 0,0", {}, "line 5: the mast at latitude 0"),
    ],
)
def test_a_fault_is_named(masts, text, options, message):
    with pytest.raises(InputError, match=message):
        masts(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "from_x,from_y,to_x,to_y,from_alt,to_alt / 5,6,7,8,120,120",
        "Start X,Start Y,End X (km),End Y,Height (m AGL) / 5,6,0.007,8,120",
        "x1,y1,z1,x2,y2,z2 / 5,6,120,7,8,120",
    ],
)
def test_pairs_keep_their_heights(table, text):
    assert read_pairs(table(text), latlon=False) == ({"1": ([5, 6, 120], [7, 8, 120])}, False)


def test_pairs_of_pasted_places(table):
    path = table('name,from,to / a,"48.5, 11","48°45\'N 11°30\'E"')
    assert read_pairs(path, latlon=False) == ({"a": ([48.5, 11], [48.75, 11.5])}, True)


def test_pairs_above_the_sea_are_refused(table):
    with pytest.raises(InputError, match="above the sea"):
        read_pairs(table("from_x,from_y,to_x,to_y,from_alt_msl / 1,2,3,4,560"), latlon=False)


@pytest.mark.parametrize(
    ("sides", "place"),
    [("Sud,Ouest", (-47, -9)), ("Nord,Ost", (47, 9)), ("s,W", (-47, -9)), ("WGS84,WGS84", (47, 9))],
)
def test_columns_of_hemispheres(masts, sides, place):
    (mast,) = masts(f"lat,lon,lat_ref,lon_ref / 47,9,{sides}")
    assert (mast.north, mast.east) == place


def test_a_hemisphere_that_is_east_in_german_and_west_in_french_is_refused(masts):
    with pytest.raises(InputError, match="holds 'O', but needs E or W"):
        masts("lat,lon,ns,ew / 47,9,N,O")
