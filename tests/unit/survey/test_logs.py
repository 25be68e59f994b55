"""Columns, dropped rows, folders and zips."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from planner.common.errors import InputError
from planner.maps.crs import to_metres
from planner.survey.logs import files
from planner.survey.mapping import survey_map


@pytest.mark.parametrize(
    "names",
    [
        ("Latitude", "Longitude", "Level"),
        ("GPS_LAT", "GPS_LNG", "Serving Cell RSRP (dBm)"),
        ("lat [deg]", "long [deg]", "signal_dbm"),
        ("OSD.latitude", "OSD.longitude", "lte_rsrp"),
    ],
)
def test_usual_names_give_the_same_map(field, rows, names):
    renamed = rows.set_axis(names, axis=1).assign(**{"RSRP (detected) - 1": -50, "CSI_RSRP": -40})
    assert field.survey(renamed).content_hash == field.survey(rows).content_hash


@pytest.mark.parametrize(
    "saved",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\t\r\n"},
    ],
)
def test_a_log_saved_another_way_gives_the_same_map(field, rows, saved):
    path = field.write(rows.astype(float), "other-60m.txt", **saved)
    assert survey_map(path, anchor=field.centre).content_hash == field.survey(rows).content_hash


def test_a_workbook_is_a_log_and_not_a_zip_of_logs(field, rows):
    rows.to_excel(field.folder / "60m.xlsx", index=False)
    assert field.made_by(survey_map(field.folder))["samples"] == len(rows)


def test_columns_can_be_named(field, rows):
    odd = rows.set_axis(["a", "b", "c"], axis=1).assign(d=35, e="north")
    with pytest.raises(InputError, match=r"'a', 'b', 'c'.*columns=.'lat': 'NAME'"):
        field.survey(odd)
    columns = {"lat": "a", "lon": "b", "signal": "c", "height": "d", "cell": "e"}
    radio_map = field.survey(odd, columns=columns)
    assert (radio_map.heights_m, radio_map.station_names) == ((35,), ("north",))


def test_two_signal_columns_are_not_guessed_between(field, rows):
    with pytest.raises(InputError, match=r"'lte_rsrp' and 'nr_rsrp'.*columns=.'signal': "):
        field.survey(rows.rename(columns={"rsrp": "lte_rsrp"}).assign(nr_rsrp=-70))


@pytest.mark.parametrize("scale", [-1, 10])
def test_a_signal_on_another_scale_is_refused(field, rows, scale):
    with pytest.raises(InputError, match="not received power in dBm"):
        field.survey(rows.assign(rsrp=rows.rsrp * scale))


def test_the_cell_id_comes_from_a_column_that_the_readings_fill(field, rows):
    assert field.survey(rows.assign(PCI="", Node=21, CellID=11.0)).station_names == ("21-11",)
    assert field.survey(rows.assign(pci=2147483647)).station_names == ("unknown",)


def test_hemispheres_are_honoured(field):
    field.centre = (-33.9, -70.7)
    rows = field.flight(half_m=30)
    beside = rows.assign(lat=-rows.lat, lon=-rows.lon, NS="S", EW="W")
    within = rows.assign(lat=[f"{-v}S" for v in rows.lat], lon=[f"W {-v}" for v in rows.lon])
    assert len({field.survey(each).content_hash for each in (rows, beside, within)}) == 1


def test_swapped_latitude_and_longitude_are_refused(field, rows):
    with pytest.raises(InputError, match=r"line 2.*swapped"):
        field.survey(rows.assign(lat=101.7, lon=2.9))


def test_a_survey_across_the_antimeridian_is_small_and_in_place(field):
    field.centre = (-16.8, 180.0)
    rows = field.flight()
    radio_map = field.survey(rows, anchor=None, confidence=0.5)
    assert np.ptp(radio_map.bounds_m) < 400
    for row in (rows.iloc[2], rows.iloc[38]):
        x, y = to_metres(radio_map.crs, row.lat, row.lon)
        assert field.heard(radio_map, x, y) == {"unknown": pytest.approx(row.rsrp, abs=0.5)}


def test_positions_in_metres_have_no_place_until_anchored(field, rows):
    x, y = field.xy(rows)
    local = rows[["rsrp"]].assign(x_m=x, y_m=y)
    assert field.survey(local, anchor=None).crs is None
    assert "lat_0=47.5" in field.survey(local).crs


def test_readings_are_placed_between_fixes_that_have_rows_of_their_own(field):
    rows = field.flight(lines=(0,))
    fixes, readings = rows.iloc[::2].assign(rsrp=""), rows.iloc[1::2].assign(lat="", lon="")
    radio_map = field.survey(pd.concat([fixes, readings]).sort_index(), confidence=0.5)
    assert field.made_by(radio_map)["samples"] == len(readings)
    assert field.heard(radio_map, 45, 5) == {"unknown": pytest.approx(-82.25, abs=0.2)}


def test_rssi_is_a_last_resort_with_a_warning(field, rows, caplog):
    assert field.made_by(field.survey(rows.assign(rssi=-50)))["logs"][0]["signal_column"] == "rsrp"
    assert not caplog.text
    field.survey(rows.rename(columns={"rsrp": "rssi"}))
    assert "is RSSI" in caplog.text


def test_impossible_values_are_dropped_and_counted(field):
    rows = field.flight(lambda x, y: -90).assign(agl=60)
    for row, value in zip(range(3, 60, 9), [0, -24, -340, 2147483647, "", "n/a"], strict=False):
        rows.iloc[row, 2] = value
    rows.iloc[70, :2], rows.iloc[75, 0], rows.iloc[80, 1], rows.iloc[85, 3] = 0, 91, "", -9999
    radio_map = field.survey(rows, confidence=0.5)
    made_by = field.made_by(radio_map)
    assert {reason: count for reason, count in made_by["dropped"].items() if count} == {
        "impossible_signal": 4,
        "no_signal": 2,
        "impossible_position": 2,
        "no_position": 1,
        "no_height": 1,
    }
    assert (made_by["samples"], made_by["closed_cells"]) == (len(rows) - 10, 0)
    assert np.nanmax(np.abs(radio_map.best_signal() + 90)) == 0


def test_a_folder_and_its_zip_give_the_same_map_and_skip_what_is_no_log(field, rows, caplog):
    paths = [field.write(rows, f"logs/{height}m.csv") for height in (100, 40)]
    folder = paths[0].parent
    (folder / "README.txt").write_text("Two flights, made in May.\nAsk before use.\n")
    (folder / "._40m.csv").write_bytes(b"\0\5\x16\7")
    with zipfile.ZipFile(field.folder / "logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.iterdir():
            archive.write(path, f"in/{path.name}")
    maps = [survey_map(each) for each in (paths[::-1], folder, field.folder / "logs.zip")]
    assert len({each.content_hash for each in maps}) == 1
    assert caplog.text.count("Skipped") == caplog.text.count("README.txt") == 2


@pytest.mark.parametrize("content", ["", "lat,lon,rsrp\n", "lat,lon,volts\n1,2,3\n"])
def test_a_broken_log_in_a_folder_is_refused_by_name(field, rows, content):
    field.write(rows)
    (field.folder / "broken-40m.csv").write_text(content)
    with pytest.raises(InputError, match=r"broken-40m\.csv"):
        survey_map(field.folder)


def test_a_log_from_one_position_is_refused(field, rows):
    with pytest.raises(InputError, match="one position"):
        field.survey(rows.assign(lat=47.5, lon=8.5))


def test_a_stray_coordinate_is_refused_by_its_line(field, rows):
    rows.iloc[7, 0] = 4.75
    with pytest.raises(InputError, match=r"limits are 100 km.*flight-60m.csv, line 9,"):
        field.survey(rows)


def test_a_stray_coordinate_within_the_limits_is_pointed_out(field, caplog):
    rows = field.flight()
    rows.iloc[7, 0] += 0.05
    field.survey(rows)
    assert "flight-60m.csv, line 9, 5.5 km from the middle" in caplog.text


def test_a_log_with_no_reading_is_refused_with_the_counts(field, rows):
    with pytest.raises(InputError, match="usable: 26 with an impossible signal"):
        field.survey(rows.assign(rsrp=0, tech="LTE"))


def test_too_many_cells_are_refused(field):
    with pytest.raises(InputError, match="larger cell_size_m"):
        field.survey(field.flight(half_m=300), cell_size_m=0.1)


@pytest.mark.parametrize(
    ("limit", "words"),
    [("MAX_ZIP_BYTES", "expands"), ("MAX_LOG_BYTES", "too large"), ("MAX_ROWS", "rows")],
)
def test_input_past_a_limit_is_refused(field, rows, monkeypatch, limit, words):
    with zipfile.ZipFile(field.folder / "logs.zip", "w") as archive:
        archive.write(field.write(rows), "60m.csv")
    monkeypatch.setattr(files, limit, 10)
    with pytest.raises(InputError, match=words):
        survey_map(field.folder / "logs.zip")
