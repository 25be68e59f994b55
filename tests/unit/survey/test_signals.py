"""Neighbours, operators, technologies and faulty rows: what a log's rows count as."""

import numpy as np
import pandas as pd
import pytest

from planner.common.errors import InputError
from planner.survey.mapping import survey_map


def interleaved(*parts):
    return pd.concat([part.reset_index(drop=True) for part in parts]).sort_index(kind="stable")


@pytest.fixture
def line(field):
    return field.flight(lambda x, y: -110, lines=(0,)).assign(pci=41)


@pytest.mark.parametrize(
    ("name", "serving", "neighbour"),
    [
        ("servingCell", True, False),
        ("neighboring", "false", "true"),
        ("type", "serving", "neighbour"),
        ("cell_is_neighbour_flag", 0, 1),
    ],
)
def test_a_stronger_neighbour_does_not_serve(field, line, name, serving, neighbour):
    heard = line.assign(pci=7, rsrp=-80, **{name: neighbour})
    radio_map = field.survey(interleaved(line.assign(**{name: serving}), heard), confidence=0.5)
    assert (radio_map.station_names, np.nanmax(radio_map.best_signal())) == (("41",), -110)
    assert field.made_by(radio_map)["dropped"]["neighbour"] == len(line)


def test_hearing_only_neighbours_is_a_dead_zone(field, line):
    rows = line.assign(registered=[not 15 <= n < 25 for n in range(len(line))])
    assert not field.heard(field.survey(rows), 0, 0)


@pytest.mark.parametrize(("mnc", "rsrp"), [("", ""), (0, -200), (2, -70)])
def test_a_filter_on_the_operator_keeps_its_dead_zones(field, line, mnc, rsrp):
    rows = line.assign(mnc=1).astype(object)
    rows.iloc[15:25, 2], rows.iloc[15:25, 4] = rsrp, mnc
    radio_map = field.survey(rows, where={"mnc": "01"}, confidence=0.5)
    assert (field.heard(radio_map, 0, 0), field.heard(radio_map, 80, 0)) == ({}, {"41": -110})


def test_a_filter_on_the_technology_keeps_its_dead_zones(field, line):
    rows = line.assign(tech=["3G" if 15 <= n < 25 else "LTE" for n in range(len(line))])
    assert not field.heard(field.survey(rows, where={"tech": "LTE"}), 0, 0)


def test_filters_that_together_keep_no_row_are_refused(field, line):
    rows = line.assign(sim=np.arange(len(line)) % 2 + 1, band=2 - np.arange(len(line)) % 2)
    with pytest.raises(InputError, match=r"No row of .* is usable"):
        field.survey(rows, where={"sim": 1, "band": 1})


def test_operators_in_different_logs_are_not_merged(field, line):
    paths = [field.write(line.assign(MNC=mnc, rsrp=-70 * mnc), f"{mnc}-60m.csv") for mnc in (1, 2)]
    with pytest.raises(InputError, match="several networks"):
        survey_map(paths)
    assert np.nanmax(survey_map(paths, where={"mnc": 2}, confidence=0.5).best_signal()) == -140


@pytest.mark.parametrize("names", [("rsrp", "ss_rsrp"), ("lte_rsrp", "nr_rsrp")])
def test_each_technology_may_have_its_own_column(field, line, names, caplog):
    is_nr = np.arange(len(line)) >= 15
    levels = np.where(is_nr, "", "-110"), np.where(is_nr, "-90", "")
    rows = line.drop(columns="rsrp").assign(
        net_type=np.where(is_nr, "NR", "LTE"), **dict(zip(names, levels, strict=True))
    )
    assert field.made_by(field.survey(rows))["samples"] == is_nr.sum()
    assert "technology='4G,5G'" in caplog.text
    made_by = field.made_by(field.survey(rows, technology="4G,5G"))
    assert (made_by["samples"], made_by["closed_cells"]) == (len(rows), 0)


@pytest.mark.parametrize(
    ("name", "values", "stations"),
    [("RAWCELLID", (7701, 8801), ("7701", "8801")), ("NODEHEX", ("1B", "1C"), ("1B-21", "1C-21"))],
)
def test_a_sector_number_is_no_cell(field, line, name, values, stations):
    column = np.where(np.arange(len(line)) < 20, *values)
    rows = line.drop(columns="pci").assign(CellID=21, **{name: column})
    assert field.survey(rows).station_names == stations


def test_faulty_rows_are_counted_and_only_a_weak_long_row_is_read(field, line, caplog):
    path = field.write(line)
    lines = path.read_text().splitlines()
    lines[5] = lines[5].replace("-110.0", "-60,-110")
    lines[9] = lines[9].replace("-110.0", "-120") + ",52"
    path.write_text("\n".join([*lines, "47.5,8."]))
    made_by = field.made_by(survey_map(path))
    assert made_by["read"][0]["dropped"] == {"cut_off": 1, "too_long": 1}
    assert made_by["samples"] == len(line) - 1
    assert "line 6, 10" in caplog.text


def test_positions_that_cannot_be_read_stop_the_survey(field, line):
    field.write(line)
    field.write(line.assign(lat="47x30"), "other-60m.csv")
    with pytest.raises(InputError, match=r"other-60m\.csv, line 2: column 'lat'"):
        survey_map(field.folder)


def test_a_folder_may_mix_tools_and_hold_strays(field, line, caplog):
    field.write(line)
    field.write(line.rename(columns={"rsrp": "lvl"}), "other-60m.csv.gz")
    (field.folder / "bbox.txt").write_text("8.49,8.51,47.49,47.51\n")
    (field.folder / "settings.json").write_text('{"rate": 1}')
    radio_map = survey_map(field.folder, columns={"signal": "lvl"})
    assert field.made_by(radio_map)["samples"] == 2 * len(line)
    assert caplog.text.count("Skipped") == 2


def test_a_dataframe_and_a_log_with_no_header_give_the_same_map(field, line):
    options = {"heights_m": 60, "anchor": field.centre}
    numbers = {"lat": 1, "lon": 2, "signal": 3, "cell": 4}
    bare = survey_map(field.write(line, header=False), columns=numbers, **options)
    assert bare.content_hash == survey_map(line.reset_index(drop=True), **options).content_hash


def test_x_and_y_take_a_coordinate_system(field, line):
    x, y = field.xy(line)
    rows = pd.DataFrame({"utmX(m)": x + 500_000, "utmY(m)": y + 5_000_000, "rsrp": -80})
    assert "lon_0=9.0 " in field.survey(rows, anchor=None, crs="EPSG:32632").crs


def test_the_kind_of_phone_is_no_technology(field, line):
    rows = line.assign(radiotype="GSM", radio="LTE")
    assert field.made_by(field.survey(rows))["technologies"] == ["4G"]
