"""Logs that take their positions from a track, and a modem's answers."""

import numpy as np
import pandas as pd
import pytest

from planner.common.errors import InputError
from planner.formats.routes.flight_logs import read_track
from planner.survey.mapping import survey_map

START = pd.Timestamp("2025-03-04 23:59:30")
ANCHOR_CELL = '+QENG: "LTE","FDD",999,01,1A,41,1300,3,5,5,4D,-95,-9,-70,11'


@pytest.fixture
def track(field):
    """A flight east at 5 m/s that passes x = 0 after 20 s."""
    rows = field.flight(lines=(0,)).drop(columns="rsrp")
    return rows.assign(time=START + pd.to_timedelta(range(len(rows)), "s"), rel_alt=60)


@pytest.fixture
def modem():
    seconds = np.arange(0.5, 40)
    return pd.DataFrame({"time": START + pd.to_timedelta(seconds, "s"), "rsrp": -70 - seconds})


def survey(field, *paths, **options):
    return survey_map(paths, anchor=field.centre, confidence=0.5, **options)


def assert_joined(field, radio_map):
    assert (radio_map.heights_m, field.made_by(radio_map)["samples"]) == ((60,), 40)
    assert field.heard(radio_map, 45, 5) == {"unknown": pytest.approx(-99, abs=0.3)}


@pytest.mark.parametrize(
    "written",
    [
        lambda times: times,
        lambda times: times.dt.strftime("%H:%M:%S.%f"),
        lambda times: (times - pd.Timestamp(0)) // pd.Timedelta("1ms"),
        lambda times: (times + pd.Timedelta("2h")).dt.strftime("%Y-%m-%dT%H:%M:%S.%f+02:00"),
    ],
)
def test_a_log_is_placed_by_time(field, track, modem, written):
    log = field.write(modem.assign(time=written(modem.time)), "modem.csv")
    assert_joined(field, survey(field, log, field.write(track, "track.csv")))


def test_a_log_may_span_two_tracks(field, track, modem):
    halves = field.write(track[:21], "a.csv"), field.write(track[20:], "b.csv")
    assert_joined(field, survey(field, field.write(modem, "modem.csv"), *halves))


def test_another_time_zone_is_asked_about(field, track, modem):
    local = modem.assign(time=modem.time + pd.Timedelta("1h"))
    paths = field.write(local, "modem.csv"), field.write(track, "track.csv")
    with pytest.raises(InputError, match="time_offset_s=-3600"):
        survey(field, *paths)
    assert_joined(field, survey(field, *paths, time_offset_s=-3600))


def test_two_tracks_of_one_time_are_refused(field, track, modem):
    paths = [field.write(track, name) for name in ("a.csv", "b.csv")]
    with pytest.raises(InputError, match=r"Both .* cover the times"):
        survey(field, field.write(modem, "modem.csv"), *paths)


@pytest.mark.parametrize(
    ("served", "lost"),
    [
        (
            '+QENG: "servingcell","NOCONN","LTE","FDD",999,01,1A,41,1300,3,5,5,4D,-95,-9,-70,11',
            '+QENG: "servingcell","SEARCH"',
        ),
        (
            "+CPSI: LTE,Online,999-01,0x4D,6699,41,EUTRAN-BAND3,1300,5,5,-90,-950,-700,11",
            "+CPSI: NO SERVICE,Online",
        ),
        ("+CESQ: 99,99,255,255,20,46", "+CESQ: 99,99,255,255,255,255"),
        ('+QCSQ: "LTE",70,-95,120,-9', '+QCSQ: "TDSCDMA",-70,-80,-5'),
        tuple(f'+QENG: "servingcell","{state}"\n{ANCHOR_CELL}' for state in ("NOCONN", "LIMSRV")),
    ],
    ids=["QENG", "CPSI", "CESQ", "another technology", "limited service on two lines"],
)
def test_a_modems_answers_are_a_log(field, track, modem, served, lost):
    answers = [
        f"[{at}] AT\n{lost if 15 <= n < 25 else served}\nOK\n" for n, at in modem.time.items()
    ]
    (field.folder / "modem.log").write_text("".join(answers))
    field.write(track, "track.csv")
    radio_map = survey(field, field.folder)
    assert not field.heard(radio_map, 0, 0)
    assert list(field.heard(radio_map, 80, 0).values()) == [-95]


def test_a_command_that_is_seldom_asked_does_not_hide_a_dead_zone(field, track, modem):
    answers = [
        f"[{at}] +CESQ: 99,99,255,255,20,{255 if 15 <= n < 25 else 46}\n"
        + f"{ANCHOR_CELL}\n" * (n % 13 == 0)
        for n, at in modem.time.items()
    ]
    (field.folder / "modem.log").write_text("".join(answers))
    field.write(track, "track.csv")
    assert not field.heard(survey(field, field.folder), 0, 0)


@pytest.mark.parametrize("name", ["TimeUS", "timestamp"])
def test_microseconds_since_boot_are_not_unix_time(field, track, modem, name):
    def since_boot(rows):
        microseconds = (rows.time - START) // pd.Timedelta("1us") + 990_000_000
        return rows.drop(columns="time").assign(**{name: microseconds})

    paths = field.write(since_boot(modem), "modem.csv"), field.write(since_boot(track), "track.csv")
    assert_joined(field, survey(field, *paths))


def test_one_impossible_time_of_day_costs_only_its_row(field, track, modem):
    times = modem.time.dt.strftime("%H:%M:%S.%f").mask(modem.index == 3, "99:00:00")
    paths = field.write(modem.assign(time=times), "modem.csv"), field.write(track, "track.csv")
    assert field.made_by(survey(field, *paths))["samples"] == len(modem) - 1


def test_an_autopilots_log_is_a_track(field, shared_data):
    path = next((shared_data / "flights").glob("*.bin"))
    seconds = read_track(path).utc_s[5:-5:10]
    log = field.write(pd.DataFrame({"timestamp": seconds, "rsrp": -80}), "modem.csv")
    radio_map = survey_map([log, path], cell_size_m=50, heights_m=60)
    assert field.made_by(radio_map)["samples"] == len(seconds)
    assert "lat_0=48.13" in radio_map.crs
