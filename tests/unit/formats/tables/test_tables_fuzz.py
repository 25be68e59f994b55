"""Damaged tables, coordinates and buildings are read or refused, and so are extreme ones."""

import gzip
import io
import json

import pandas as pd
import pytest

from planner.common.errors import InputError
from planner.formats import xml
from planner.formats.buildings import read_footprints
from planner.formats.features import placed_in_metres, placed_on_earth
from planner.formats.masts import read_masts, read_station_values
from planner.formats.tables import fields, records
from planner.formats.tables.coordinates import parse_place
from planner.formats.tables.options import as_table_options
from planner.formats.tables.sources import parse_table
from planner.formats.tables.values import seems_cut, split_unit
from planner.formats.tables.vocabulary import Header
from planner.maps.crs import anchored_crs
from tests.fuzzing import fuzz
from tests.unit.formats.tables.test_sources import kml, zipped
from tests.unit.formats.test_buildings import RING, feature

MASTS = pd.DataFrame(
    {
        "Site": ["North", "South", "Süd"],
        "Latitude": [47.125, 47.13, 47.14],
        "Longitude": [9.5, 9.51, 9.52],
        "Height (ft AGL)": [100, 80.5, None],
        "Azimuth": ["NE", "120", "omni"],
        "M-Tilt": [1, 2, None],
        "E-Tilt": [3, None, None],
        "Tx power (W)": [20, 40, 10],
        "MNC": [1, 1, 1],
        "Radio": "LTE",
    }
)
ROWS = json.loads(MASTS.to_json(orient="records"))


def workbook():
    with pd.ExcelWriter(packed := io.BytesIO()) as book:
        MASTS[:2].to_excel(book, sheet_name="Old", index=False)
        MASTS[2:].to_excel(book, sheet_name="New", index=False)
    return packed.getvalue()


TABLES = {
    "csv": MASTS.to_csv(index=False),
    "semicolons": "sep=;\nTitle\n\n" + MASTS.to_csv(index=False, sep=";", decimal=",", quoting=1),
    "utf-16": MASTS.to_csv(index=False, sep="\t").encode("utf-16"),
    "spaces": "# name x y z\nA 0 0 25\nB  1e3 -20.5 30\n",
    "units": "name|east|north|height\n|km|km|ft\nA|1.5|2|100\nB|1,000.5|3|N/A\n",
    "dms": "lat;lon;h\n47°07'30\"N;9°30'00\"E;25\n47 07.6 N;E 9 31;30 m\n",
    "parts": "lat,lat_min,lat_sec,ns,lon,lon_min,ew\n47,7,30,S,9,30,W\n47,8,0,S,9,31,W\n",
    "pasted": 'id,position\n1,"47.125, 9.5"\n2,POINT (9.51 47.13)\n',
    "both": "east,north,lat,lon\n0,0,47,9\n76,111,47.001,9.001\n",
    "no header": "LTE,262,1,801,86355,0,13.28,52.52,902,1,1,1282569574,1300175362,0\n" * 2,
    "gzip": gzip.compress(MASTS.to_csv().encode(), mtime=0),
    "zip": zipped("a.csv", MASTS.to_csv()),
    "json": [{"tower": {"lat": 47.1, "lon": 9.5}, "cells": [{"az": 0}, {"az": 120}]}],
    "json lines": "\n".join(map(json.dumps, ROWS)),
    "geojson": {"features": [feature({"height": 30}, "Point", each) for each in RING[:2]]},
    "kml": kml(),
    "gpx": '<gpx><trk><trkpt lat="47" lon="9"><name>A</name><ele>3</ele></trkpt></trk></gpx>',
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_damaged_table_is_read_or_refused(kind, tmp_path):
    assert fuzz(lambda path: read_masts(path, 25), tmp_path / kind, TABLES[kind], rounds=30)


def test_a_damaged_workbook_is_read_or_refused(tmp_path):
    assert fuzz(lambda path: read_masts(path, 25), tmp_path / "xlsx", workbook(), rounds=30)


def test_a_damaged_table_with_options_is_read_or_refused(tmp_path):
    options = as_table_options({"x": "E", "y": 3}, {"op": "01"}, "EPSG:2263")
    sample = "op,E,N (ft),height\n1,990000,200000,30\n1,991000,201000,25\n2,0,0,1\n"
    assert fuzz(lambda path: read_masts(path, 25, options), tmp_path / "options", sample)


def test_damaged_loads_are_read_or_refused(tmp_path):
    sample = "station,load (%)\nA,40\nB,62.5\n"
    assert fuzz(lambda path: read_station_values(path, "load"), tmp_path / "loads", sample)


@pytest.mark.parametrize(
    "sample",
    ["48°17'24.7\"N, 11°53'40\"E,60", "S 33 51.6 E 151 12.6", "POINT (11.89 48.29)", "-1,2,-3.5,4"],
)
def test_a_damaged_coordinate_gives_finite_numbers_or_nothing(sample, tmp_path):
    def read(path):
        place = parse_place(path.read_bytes().decode(errors="replace"))
        assert place is None or (2 <= len(place) <= 4 and all(abs(each) < 1e5 for each in place))

    fuzz(read, tmp_path / "coordinate", sample, rounds=100)


@pytest.mark.parametrize(
    "pack", [json.dumps, lambda each: "\n".join(map(json.dumps, each["features"]))]
)
def test_damaged_buildings_are_placed_or_refused(pack, tmp_path):
    def read(path):
        footprints, in_degrees = read_footprints(path, 10, in_own_metres=False)
        if in_degrees:
            return placed_on_earth(footprints, anchored_crs(47, 9), (-500, -500, 500, 500))
        return placed_in_metres(footprints)

    features = [
        feature({"name": "Hall", "height": "7'6\""}),
        feature({"other_tags": '"building:levels"=>"3-5"'}, "MultiPolygon", [[RING]]),
        feature({"tags": {"building": "yes", "roof:height": 2}}, "LineString", RING),
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:4326"}}
    sample = pack({"type": "FeatureCollection", "crs": crs, "features": features})
    assert fuzz(read, tmp_path / "buildings", sample, rounds=40)


# The next four never end if a pattern tries every way to split the text.
def test_a_long_number_in_a_header_gives_it_no_role():
    assert Header("1" * 70 + " x value").rank("x") is None
    assert Header("x 25832").rank("x")


def test_a_long_last_field_is_not_taken_for_a_cut_number():
    assert not seems_cut("1" * 1_000_000 + "x", ["1"] * 30)


def test_a_text_in_place_of_a_header_has_no_unit():
    header = "(" + "a" * 500_000 + "1" + " m" * 500_000 + ")"
    assert split_unit(header) == (header, None)


def test_a_quoted_field_may_end_in_a_long_line_of_numbers():
    assert len(parse_table(b'a,b\n1,"x\n' + b"1,1" * 40_000 + b'"\n', "t")) == 1


def test_short_rows_under_a_wide_header_count_as_whole_rows():
    header = ",".join(f"c{column}" for column in range(20_000))
    with pytest.raises(InputError, match="400,000,000 fields"):
        parse_table(b"".join([header.encode(), b"\n", b"1,2\n" * 20_000]), "t")


def test_what_json_rows_share_is_counted_before_it_is_copied(monkeypatch):
    monkeypatch.setattr(records, "MAX_RECORD_FIELDS", 100_000)
    row = {f"k{key}": 1 for key in range(10_000)} | {"cells": [{}] * 50_000}
    with pytest.raises(InputError, match="more than 100,000 fields"):
        parse_table(json.dumps(row).encode(), "t")


def test_a_long_text_that_rows_share_counts_in_each(monkeypatch):
    monkeypatch.setattr(fields, "MAX_TABLE_BYTES", 1_000_000)
    with pytest.raises(InputError, match="1 MB"):
        parse_table(json.dumps({"note": "a" * 10_000, "cells": [{}] * 200}).encode(), "t")


def test_xml_with_too_many_elements_is_refused(monkeypatch):
    monkeypatch.setattr(xml, "MAX_ELEMENTS", 100)
    with pytest.raises(InputError, match="more than 100 XML elements"):
        parse_table(b"<kml>" + b"<a/>" * 100 + b"</kml>", "t")


@pytest.mark.parametrize(
    "data",
    [b'{"a":' * 101 + b"1" + b"}" * 101, b"<kml>" * 101 + b"</kml>" * 101],
    ids=["json", "xml"],
)
def test_deep_nesting_is_refused(data):
    with pytest.raises(InputError, match="100 levels"):
        parse_table(data, "t")
