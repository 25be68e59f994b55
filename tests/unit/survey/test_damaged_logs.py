"""A damaged log, track or modem's transcript gives a possible map or the planner's own error."""

import zipfile

import numpy as np
import pytest

from planner.survey.mapping import survey_map
from tests.dems import write_tiff
from tests.fuzzing import fuzz

pytestmark = pytest.mark.slow

ROUNDS = 15
CLOCKS = {
    "date": "2025-03-04T10:00:{:02}+01:00",
    "time of day": "9:00:{:02} AM",
    "Unix": "17410788{:02}000",
    "count": "{}",
}
ANSWERS = [
    '+QENG: "servingcell","NOCONN","LTE","FDD",999,01,1A,41,1300,3,5,5,4D,-95,-9,-70,11',
    "+CPSI: LTE,Online,999-01,0x4D,6699,41,EUTRAN-BAND3,1300,5,5,-90,-950,-700,11",
    '+QCSQ: "LTE",70,-95,120,-9',
    "+CESQ: 99,99,255,255,20,46",
]
HEIGHTS_M = [0, 0, 0, 20, 40, *[60] * 9]


def mapping(*others, **options):
    def read(path):
        radio_map = survey_map([path, *others], cell_size_m=50, **options)
        for height_m in radio_map.heights_m:
            assert not (radio_map.best_signal(height_m) > -30).any()

    return read


def track_text(clock):
    rows = (f"{clock.format(n)},47.5,{8.5 + n / 1e4:.4f},60\n" for n in range(10))
    return "time,lat,lon,rel_alt\n" + "".join(rows)


def log_text(height, ground_m):
    """A take-off, and then a flight east that loses service at its end."""
    rows = (
        f"10:00:{n:02},47.5,{8.5 + max(n - 4, 0) / 1e4:.4f},{ground_m + height_m},7,LTE,3,"
        f"{-80 - n if n < 9 else 0}\n"
        for n, height_m in enumerate(HEIGHTS_M)
    )
    return f"time,lat,lon,{height},pci,tech,snr,rsrp\n" + "".join(rows)


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
@pytest.mark.parametrize("damaged", ["log.csv", "track.csv"])
def test_a_log_and_its_track(tmp_path, clock, damaged):
    rows = (f"{clock.format(n)},{-80 - n}\n" for n in range(10))
    texts = {"log.csv": "time,rsrp\n" + "".join(rows), "track.csv": track_text(clock)}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (other,) = set(texts) - {damaged}
    fuzz(mapping(tmp_path / other), tmp_path / damaged, rounds=ROUNDS)


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda answer: answer[1:5])
def test_a_modems_answers(tmp_path, answer):
    (track := tmp_path / "track.csv").write_text(track_text(CLOCKS["date"]))
    transcript = "".join(f"[{CLOCKS['date'].format(n)}] {answer}\r\n" for n in range(10))
    fuzz(mapping(track), tmp_path / "modem.log", transcript, rounds=ROUNDS)


@pytest.mark.parametrize(("height", "ground_m"), [("alt_msl", 500), ("rel_alt", 0)])
def test_altitudes_over_terrain(field, height, ground_m):
    dem = write_tiff(field.folder / "dem.tif", np.full((9, 9), 500.0), -450, 450, 100, field.crs)
    fuzz(mapping(terrain=dem), field.folder / "log.csv", log_text(height, ground_m), rounds=ROUNDS)


def test_a_log_and_its_zip(tmp_path):
    read, text = mapping(ground_elevation_m=500), log_text("alt", 500)
    with zipfile.ZipFile(tmp_path / "logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", text)
    fuzz(read, tmp_path / "log.csv", text, rounds=ROUNDS)
    fuzz(read, tmp_path / "logs.zip", rounds=ROUNDS)
