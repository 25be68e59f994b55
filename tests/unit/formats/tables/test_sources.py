"""What may hold a table: gzip, a zip, JSON, KML, a workbook's sheets, a DataFrame."""

import gzip
import json
import zipfile

import pandas as pd
import pytest

from planner.common.errors import InputError
from planner.formats.tables.columns import read_columns
from planner.formats.tables.options import as_table_options
from planner.formats.tables.positions import POSITION_ROLES, read_positions
from planner.formats.tables.sources import parse_tables
from planner.formats.tables.vocabulary import Kind
from tests.zips import zip_of

KIND = Kind((*POSITION_ROLES, "signal"))
ROWS = pd.DataFrame({"lat": [47.125, 47.25], "lon": [9.5, 9.75], "rsrp": [-80.125, -90]})
RECORDS = ROWS.to_dict("records")
CSV = ROWS.to_csv(index=False).encode()


def zipped(name, data):
    return zip_of({name: data}, zipfile.ZIP_STORED)


def kml():
    points = "".join(
        f"<Placemark><ExtendedData><Data name='RSRP'><value>{row['rsrp']} dBm</value></Data>"
        f"</ExtendedData><Point><coordinates>{row['lon']},{row['lat']},0</coordinates></Point>"
        "</Placemark>"
        for row in RECORDS
    )
    return f"<kml xmlns='http://www.opengis.net/kml/2.2'><Folder>{points}</Folder></kml>".encode()


def nested(row):
    cells = {"cells": [{"rsrp": row["rsrp"]}], "neighbours": [{"rsrp": -50}]}
    return {"data": {"fix": {"lat": row["lat"], "lon": row["lon"]}}, **cells}


def point(row):
    geometry = {"type": "Point", "coordinates": [row["lon"], row["lat"]]}
    return {"type": "Feature", "geometry": geometry, "properties": {"rsrp": row["rsrp"]}}


def assert_rows(source, **options):
    columns = read_columns(source, KIND, as_table_options(**options))
    positions = read_positions(columns)
    found = {"lat": positions.north, "lon": positions.east, "rsrp": columns.numbers("signal")}
    assert pd.DataFrame(found).to_dict("records") == RECORDS


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CSV),
        zipped("a.csv", CSV),
        json.dumps(RECORDS, indent=1).encode(),
        "\n".join(json.dumps(nested(row)) for row in RECORDS).encode(),
        json.dumps({"type": "FeatureCollection", "features": list(map(point, RECORDS))}).encode(),
        kml(),
        zipped("doc.kml", kml()),
    ],
    ids=["gzip", "zip", "list", "lines", "geojson", "kml", "kmz"],
)
def test_each_container_gives_the_same_rows(data, tmp_path):
    (tmp_path / "table").write_bytes(data)
    assert_rows(tmp_path / "table")


def test_a_dataframe_is_a_table():
    assert_rows(ROWS)
    assert_rows(ROWS.astype("float32").set_index(["lat", "lon"]))
    assert_rows(pd.DataFrame(ROWS.to_numpy()), columns={"lat": 1, "lon": 2, "signal": 3})


def test_the_sheets_of_a_workbook_are_one_table(tmp_path, caplog):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Pilot": ["A"], "Wind": [3]}).to_excel(book, sheet_name="Notes", index=False)
        ROWS[:1].to_excel(book, sheet_name="Monday", index=False)
        ROWS[1:].iloc[:, ::-1].to_excel(book, sheet_name="Tuesday", index=False)
    assert_rows(path)
    assert "'Notes' were not read" in caplog.text
    assert len(read_columns(path, KIND, as_table_options(where={"sheet": "monday"})).table) == 1


def test_sheets_with_two_columns_of_one_name_are_not_joined(tmp_path):
    twice = pd.concat([ROWS, ROWS["rsrp"] - 9], axis=1)
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        twice.to_excel(book, sheet_name="Monday", index=False)
        twice.to_excel(book, sheet_name="Tuesday", index=False)
    with pytest.raises(InputError, match="two of one name"):
        assert_rows(path)


def test_a_zip_with_bytes_cut_out_is_refused():
    with pytest.raises(InputError, match="damaged"):
        parse_tables(zipped("a.csv", CSV).replace(b"rsrp", b""), "t")


@pytest.mark.parametrize("data", [b'[\n{"a": 1},\n{"a": 2,}\n]', b'{"a": 1}\n\n{"a",}\n{"a": 2}'])
def test_bad_json_is_refused_by_its_line(data):
    with pytest.raises(InputError, match="line 3: this is not valid JSON"):
        parse_tables(data, "t")


def test_gzip_past_the_limit_or_cut_off_is_refused():
    with pytest.raises(InputError, match="expands to more than 1 MB"):
        parse_tables(gzip.compress(CSV * 100_000), "t", max_bytes=1_000_000)
    with pytest.raises(InputError, match="cut off"):
        parse_tables(gzip.compress(CSV)[:-9], "t")


@pytest.mark.parametrize("data", [b'{"a": 1, "b": 2}\n{"a": 3, "b', b'a,b\n1,"x"\n3,"y'])
def test_only_a_log_may_end_in_a_cut_row(data):
    (table,) = parse_tables(data, "t", is_log=True)
    assert (len(table), table.dropped) == (1, {"cut_off": 1})
    with pytest.raises(InputError, match="cut off"):
        parse_tables(data, "t")
