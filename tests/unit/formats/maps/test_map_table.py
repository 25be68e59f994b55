from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from planner import NoRouteError, import_map, plan
from planner.maps.crs import to_metres
from planner.maps.radio_map import data_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GAIN = {"unit": "gain-db", "cell_size_m": 5}


def write(text):
    Path("a.csv").write_text(text.replace(" / ", "\n") + "\n")
    return "a.csv"


@pytest.fixture
def rows(signal):
    y, x = np.indices(signal.shape) * 5.0
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "RSRP (dBm)": signal.ravel()})


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: rows.to_csv("a"),
        lambda rows: rows.dropna().sample(frac=1, random_state=0).to_csv("a", sep=";", decimal=","),
        lambda rows: rows.to_excel("a", engine="openpyxl", startrow=2, startcol=1),
        lambda rows: rows.assign(phase=3, note="ok").to_csv("a", sep="\t", encoding="utf-16"),
        lambda rows: rows.assign(x=rows.x / 1000).rename(columns={"x": "X [km]"}).to_csv("a"),
        lambda rows: np.savetxt("a", rows, header="x y rsrp"),
    ],
)
def test_a_row_a_sample(save, rows, signal):
    save(rows)
    radio_map = import_map("a")
    assert (radio_map.unit, radio_map.bounds_m) == ("dbm", (-2.5, -2.5, 17.5, 12.5))
    assert_array_equal(radio_map.best_signal(), signal)


def test_positions_written_with_few_digits_need_no_resampling():
    y, x = np.indices((13, 50)) * 10 / 3
    signal = np.random.default_rng(0).integers(-99, -60, x.shape)
    pd.DataFrame({"x": x.flat, "y": y.flat, "rsrp": signal.flat}).round(2).to_csv("a.csv")
    assert_array_equal(import_map("a.csv").best_signal(), signal)


def test_three_columns_with_no_header_are_samples(rows, signal):
    for header in ("", "x y z"):
        np.savetxt("a.xyz", rows, header=header)
        assert_array_equal(import_map("a.xyz", **GAIN).best_signal(), signal)


def test_a_small_matrix_of_two_levels_is_no_list_of_positions():
    write("-80,-80,-70 / -80,-90,-70 / -90,-80,-70 / -90,-90,-70")
    assert import_map("a.csv", **GAIN).bounds_m == (0, 0, 15, 20)


def test_a_few_samples_on_a_grid_stay_at_their_cells_centres():
    write("x,y,gain / 0,0,-80 / 5,5,-80 / 50,50,-80")
    assert import_map("a.csv", **GAIN).bounds_m == (-2.5, -2.5, 52.5, 52.5)


def test_a_column_a_station_or_a_height(refusal):
    body = " / 0,0,-80,-70 / 5,0,-60,"
    radio_map = import_map(write("x,y,North,South" + body), unit="dbm")
    assert radio_map.station_names == ("North", "South")
    assert radio_map.best_signal().tolist() == [[-70, -60]]
    radio_map = import_map(write("x,y,rsrp_60m,rsrp_40m" + body))
    assert_array_equal(radio_map.best_signal(40), [[-70, np.nan]])
    assert "heights 60, 40 m" in refusal("a.csv", heights_m=[60])


def test_stations_and_heights_in_columns_of_their_own():
    text = "x,y,z,tx,path_loss / 0,0,40,A,80 / 5,0,40,B,70 / 0,0,60,b,90"
    radio_map = import_map(write(text))
    assert (radio_map.station_names, radio_map.heights_m) == (("A", "B"), (40, 60))
    assert_array_equal(radio_map.best_signal(60), [[-90, np.nan]])
    assert data_of(radio_map).best_server_only
    assert not data_of(import_map(write(text + " / 0,0,40,B,99"))).best_server_only


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("rsrp", (-70, -90), -90),
        ("loss", (70, 90), -90),
        ("rsrp", (-70, -9999), np.nan),
        ("loss", (70, ""), np.nan),
        ("path_gain", (1e-7, 0), np.nan),
    ],
)
def test_the_weakest_sample_in_a_cell_counts(header, values, expected):
    first, second = values
    text = f"x,y,{header} / 1.1,1,{first} / 3.7,2,{second} / 27,4.4,{first}"
    signal = import_map(write(text), cell_size_m=10).best_signal()
    assert_array_equal(signal, [[expected, np.nan, -70]])


def test_a_grid_of_degrees_lands_on_earth():
    lat, lon = np.meshgrid(48 + np.arange(9) * 0.001, 11 + np.arange(9) * 0.001)
    rsrp = np.where((lat > 48.0045) & (lon < 11.0045), -110, -70)
    pd.DataFrame({"Lat": lat.flat, "Lon": lon.flat, "RSRP": rsrp.flat}).to_csv("a.csv")
    radio_map = import_map("a.csv")
    for place, expected in [((48.007, 11.002), -110), ((48.002, 11.002), -70)]:
        i, j = data_of(radio_map).grid.cell_at(*map(float, to_metres(radio_map.crs, *place)))
        assert radio_map.best_signal()[j, i] == expected


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True, ["V1", "V2", "V3", "V4"]])
def test_a_bare_matrix_with_or_without_counting_labels(signal, index, header):
    pd.DataFrame(-signal).to_csv("a.csv", index=index, header=header)
    radio_map = import_map("a.csv", unit="loss-db", cell_size_m=5, north_up=True)
    assert_array_equal(radio_map.best_signal(), signal[::-1])


@pytest.mark.parametrize("corner", [None, "y/x"])
def test_a_matrix_labelled_with_positions(signal, corner):
    pd.DataFrame(signal[::-1], [25, 15, 5], [5, 15, 25, 35]).to_csv("a.csv", index_label=corner)
    radio_map = import_map("a.csv", unit="dbm")
    assert radio_map.bounds_m == (0, 0, 40, 30)
    assert_array_equal(radio_map.best_signal(), signal)


def test_an_even_slope_with_a_gap_in_its_corner_has_no_labels(refusal):
    values = -60 - np.arange(16.0).reshape(4, 4)
    values[0, 0] = np.nan
    np.savetxt("a.csv", values, header="Title\n,,,", comments="", delimiter=",")
    assert_array_equal(import_map("a.csv", **GAIN).best_signal(), values)
    pd.DataFrame(values).to_csv("a.csv", index=False, header=False)
    assert "write y/x" in refusal("a.csv", **GAIN)


SQUARE = " / ".join(f"{x},{y},-80" for x in range(0, 50, 5) for y in range(0, 50, 5))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y,rsrp,sinr / 0,0,-80,5 / 5,0,-80,5", {}, "--variable"),
        ("x,y,rsrp_min,rsrp_max / 0,0,-90,-70 / 5,0,-90,-70", {}, "--variable"),
        ("x,y,A,warmth / 0,0,-80,21 / 5,0,-80,22", {"unit": "dbm"}, "--variable"),
        ("x,y,value / 0,0,-80 / 5,0,-80", {}, "--unit"),
        ("x,y,P (dBW) / 0,0,-80 / 5,0,-80", {}, "dBW"),
        ("x,y,rsrp / 0,0,-80 / 5,0,oops", {}, "a.csv, line 3"),
        ("x,y,rsrp / 0,0,-80 / oops,0,-80", {}, "a.csv, line 3"),
        ("x,y,rsrp / 0,0,-80 / 5,1,-80 / 12.7,9.4,-80", {}, "--cell-size"),
        ("x,y,rsrp / 11.001,48.001,-80 / 11.002,48.001,-80", {}, "--crs EPSG:4326"),
        ("lat,lon,rsrp / 101.7,2.9,-80 / 101.8,2.9,-80", {}, "swapped"),
        (f"x,y,rsrp / {SQUARE} / 5000000,5000000,-80", {}, "a.csv, line 102: the position"),
        (f"x,y,rsrp / {SQUARE} / 5000003,70001,-80", {"cell_size_m": 5}, "a.csv, line 102"),
        (f"x,y,rsrp / 1e300,0,-80 / {SQUARE}", {}, "a.csv, line 2"),
        ("x,y,rsrp", {}, "no rows"),
        ("name,age / Ada,36", {}, "needs columns x and y"),
        ("-80,-81 / , / -82,-83", GAIN, "a.csv, line 2: the row is blank"),
        (SQUARE.replace(",-80", ",60,80"), GAIN, "no header"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_doubtful_table_is_refused(text, options, message, refusal):
    assert message in refusal(write(text), **options)


def test_a_height_under_any_usual_name_is_no_station():
    text = "x,y,Height (m AGL),Depot,Market / 0,0,30,-5,-8 / 5,0,30,-5.5,-7"
    radio_map = import_map(write(text), unit="sinr-db")
    assert (radio_map.station_names, radio_map.heights_m) == (("Depot", "Market"), (30,))


def test_north_and_east_are_positions_only_if_they_agree_with_the_degrees():
    places = [(48 + j / 10_000, 11 + i / 10_000, i, j) for i in range(4) for j in range(4)]
    rows = " / ".join(f"{lat},{lon},{-70 - i},{-70 - j}" for lat, lon, i, j in places)
    stations = import_map(write(f"lat,lon,North,East / {rows}"), unit="dbm")
    assert stations.station_names == ("North", "East")
    rows = " / ".join(f"{lat},{lon},{j * 11},{i * 7.5},-80" for lat, lon, i, j in places)
    assert import_map(write(f"lat,lon,North,East,rsrp / {rows}")).crs is None


def test_sectors_that_are_numbered_within_their_site_stay_apart():
    text = "x,y,site,cell,rsrp / 0,0,A,1,-80 / 0,0,B,1,-99 / 5,0,A,2,-70"
    radio_map = import_map(write(text))
    assert radio_map.station_names == ("A/1", "A/2", "B/1")
    assert radio_map.best_signal().tolist() == [[-80, -70]]


def test_noisy_heights_form_layers_and_a_climb_does_not(refusal):
    level = [f"{x},0,{50 + (-1) ** x * x / 5000},-80" for x in range(0, 60, 5)]
    assert import_map(write(" / ".join(["x,y,z,rsrp", *level]))).heights_m == (50,)
    climb = [f"0,0,{z / 2},-80" for z in range(50, 100)]
    write(" / ".join(["x,y,z,rsrp", *climb, *level]))
    assert "without forming layers" in refusal("a.csv")
    assert import_map("a.csv", heights_m=50).best_signal().tolist() == [[-80] * 12]


def test_flattened_rows_take_a_shape(signal, refusal):
    rows = pd.DataFrame([signal.ravel(), signal.ravel() - 1]).add_prefix("Tile")
    rows.rename(index={0: "A", 1: "B"}).to_csv("a.csv", index_label="Antenna")
    np.save("a.npy", rows)
    assert "--shape ROWS,COLUMNS" in refusal("a.csv", **GAIN)
    assert "rows of 20 values" in refusal("a.npy", shape=(4, 5), **GAIN)
    assert import_map("a.csv", shape=(3, 4), **GAIN).station_names == ("A", "B")
    for path in ("a.csv", "a.npy"):
        assert_array_equal(import_map(path, shape=(3, 4), **GAIN).best_signal(), signal)


def test_a_dataframe_gives_the_map_that_its_file_does(rows):
    rows.to_csv("a.csv.gz")
    assert import_map(rows).content_hash == import_map("a.csv.gz").content_hash


def test_outage_is_better_where_it_is_lower(refusal, caplog):
    write("x,y,outage / 0,0,0 / 5,0,0.1 / 5,0,0.05 / 10,0,0.9")
    assert "--unit outage" in refusal("a.csv", unit="linear")
    radio_map = import_map("a.csv")
    assert plan(radio_map, (0, 0), (5, 0), threshold=0.1, engine="grid").length_m == 5
    with pytest.raises(NoRouteError):
        plan(radio_map, (0, 0), (10, 0), threshold=0.1, engine="grid")
    np.save("a.npy", [[0.01, 0.9]])
    import_map("a.npy", unit="linear", cell_size_m=5)
    assert "unit='outage'" in caplog.text
