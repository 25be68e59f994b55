"""`survey_map` and `planner survey` on the examples and on real logs."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.survey import HELD_OUT_M, baselines, read_flights, signal_at, unpack
from planner.common.errors import InputError
from planner.maps.radio_map import open_map
from planner.survey.mapping import survey_map

EXAMPLES = Path(__file__).resolve().parents[3] / "examples" / "flights"


def test_the_command_reports_and_writes_what_the_library_makes(cli, tmp_path):
    output = tmp_path / "flights.h5"
    text = cli("survey", EXAMPLES, "-o", output, "--heights", 60, "--cell-size", 50).out
    assert "234 with no service, 9 with an impossible signal, 3 with an impossible position" in text
    assert "dB RMSE, cross-validated" in text
    assert "exists" in cli("survey", EXAMPLES, "-o", output).err
    report = cli("survey", EXAMPLES, "-o", output, "--heights", 60, "--overwrite", "--json").json
    assert (report["unit"], report["centre"]["lat"]) == ("dbm", pytest.approx(48.3, abs=1e-3))
    made_by = report["made_by"]
    assert (made_by["command"], made_by["confidence"]) == ("survey", 0.9)
    assert made_by["samples"] + sum(made_by["dropped"].values()) == made_by["rows"]
    # The logs were invented with 1.5 dB of noise.
    assert 1.5 < made_by["cross_validation"]["rmse_db"] < 1.9
    radio_map = survey_map(EXAMPLES, heights_m=np.float32(60), confidence=np.float32(0.9))
    assert report["content_hash"] == pickle.loads(pickle.dumps(radio_map)).content_hash


@pytest.mark.parametrize("keyword", survey_map.__kwdefaults__)
def test_a_wrong_type_is_refused_by_its_keyword(keyword):
    with pytest.raises(InputError, match=f"^{keyword} must be .*, not a DataFrame"):
        survey_map(**{"logs": EXAMPLES, keyword: pd.DataFrame({"lat": [48], "lon": [11]})})


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--confidence", 90),
        ("--confidence", "nan"),
        ("--cell-size", 0),
        ("--reach", -1),
        ("--heights", -5),
        ("--ground-elevation", "inf"),
        ("--column", "signal=volts"),
        ("--where", "pci=9"),
        ("--anchor", "11.9,48.3"),
    ],
)
def test_a_bad_option_is_refused_by_name(cli, tmp_path, option, value):
    outcome = cli("survey", EXAMPLES, "-o", tmp_path / "map.h5", option, value)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert option in outcome.err


def test_gnettrack_is_read_and_its_3g_stretches_are_closed(cli, shared_data, tmp_path):
    log, output = shared_data / "gnettrack" / "Orange_log.txt", tmp_path / "map.h5"
    assert "--ground-elevation" in cli("survey", log, "-o", output).err
    report = cli("survey", log, "-o", output, "--heights", 1.5, "--json").json
    dropped = report["made_by"]["dropped"]
    assert (dropped["other_technology"], dropped["impossible_signal"]) == (1401, 156)
    assert report["max_signal"] < -55
    rows = pd.read_csv(log, sep="\t", index_col=False)
    rows = rows.rename(columns={"Latitude": "lat", "Longitude": "lon"})
    assert np.isnan(signal_at(output, rows[rows.NetworkTech == "3G"], 1.5)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flights_m", "most_of_baseline"),
    [((50, 90, 130), 1), (HELD_OUT_M[::2], 1.1)],
    ids=["tuned on", "not tuned on"],
)
def test_accuracy_on_held_out_real_flights(cli, shared_data, tmp_path, flights_m, most_of_baseline):
    """A quick form of the benchmark: each flight is mapped from the two nearest to it.

    The 90% level must hold on all. Inverse-square weighting is beaten only on those tuned on.
    """
    heights = unpack(shared_data / "a2g-lte" / "raw_dataset.zip", tmp_path)
    rmse_db, baseline_db, held_share = [], [], []
    for height_m in flights_m:
        logs = [path for path in heights if 0 < abs(heights[path] - height_m) <= 5]
        held = read_flights({path: h for path, h in heights.items() if h == height_m})
        above_db = {}
        for confidence in (0.5, 0.9):
            output = tmp_path / f"{height_m}-{confidence}.h5"
            cli("survey", *logs, "-o", output, "--heights", height_m, "--confidence", confidence)
            above_db[confidence] = (held.rsrp - signal_at(output, held, height_m)).dropna()
        assert len(above_db[0.9]) > 0.95 * len(held)
        rmse_db.append(np.sqrt(np.mean(above_db[0.5] ** 2)))
        weighted = baselines(read_flights({path: heights[path] for path in logs}), held)
        baseline_db.append(np.sqrt(np.mean((held.rsrp - weighted["inverse square"]) ** 2)))
        held_share.append(np.mean(above_db[0.9] >= 0))
    assert np.mean(rmse_db) < most_of_baseline * np.mean(baseline_db)
    assert 0.85 <= np.mean(held_share) <= 0.97


def test_the_real_outages_at_75_m_are_closed(cli, shared_data, tmp_path):
    heights = unpack(shared_data / "a2g-lte" / "raw_dataset.zip", tmp_path)
    logs = {heights[path]: path for path in heights if heights[path] in (70, 75)}
    cli("survey", *logs.values(), "-o", tmp_path / "map.h5", "--cell-size", 20)
    lost = pd.read_csv(logs[75], names=["lat", "lon"], usecols=[1, 2], skiprows=4600, nrows=150)
    assert np.isnan(signal_at(tmp_path / "map.h5", lost, 75)).all()
    assert np.isnan(signal_at(tmp_path / "map.h5", read_flights({logs[70]: 70}), 70)).mean() < 0.1
    with open_map(tmp_path / "map.h5") as radio_map:
        assert "409" in radio_map.station_names
