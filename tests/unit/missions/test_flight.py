"""Flight times, the way home and the autopilots, against recorded flights and by hand."""

import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from pymavlink import mavwp
from scipy.ndimage import gaussian_filter, map_coordinates

import planner
from planner.common.errors import InputError
from planner.missions.flight import flight_of
from tests.missions import THRESHOLD, box, causes, drawn, exporter, lon_lat, planned, write_zones

BEND = "... .#. .#."
# From arming to disarming in the simulators of ArduCopter and PX4.
SECONDS = {"plain": (274, 281), "smooth": (238, 234), "smooth-c5": (250, 247), "range": (339, 326)}


@pytest.fixture
def export(tmp_path, caplog):
    return exporter(tmp_path, caplog)


@pytest.fixture(scope="module")
def munich(shared_data):
    with np.load(shared_data / "munich" / "munich.npz") as arrays:
        return planner.RadioMap.from_array(
            arrays["path_gain"],
            unit="linear",
            cell_size_m=5,
            origin_m=(-670, -535),
            heights_m=[40, 50, 60, 70, 80],
            anchor=(48.1386, 11.5736),
        )


@pytest.mark.parametrize("name", SECONDS)
def test_times_are_within_a_tenth_of_the_simulators(name, munich, shared_data):
    path = shared_data / "flights" / f"{name}.plan"
    either, *each = (
        planner.check(munich, path, threshold=-83, autopilot=autopilot).flight_time_s
        for autopilot in (None, "ardupilot", "px4")
    )
    assert [*each, either, either] == pytest.approx(SECONDS[name] * 2, rel=0.1)


def test_a_straight_flight_takes_what_its_parts_do():
    radio_map = drawn("." * 11, cell_size_m=100)
    route = planned(radio_map, (50, 50), (1050, 50), autopilot="ardupilot")
    climb_s, cruise_s, landing_s = 60 / 2.5 + 2.5 + 1, 1000 / 10 + 4 + 2.5, 50 / 1.5 + 10 / 0.5
    assert route.flight_time_s == pytest.approx(4 + climb_s + cruise_s + landing_s)
    slow = planned(radio_map, (50, 50), (1050, 50), speed_m_s=2, autopilot="px4")
    assert 500 + 60 < slow.flight_time_s < 500 + 90


def test_write_keeps_the_planned_flight_unless_told(tmp_path):
    route = planned(drawn("..."), speed_m_s=2, autopilot="px4")
    planner.write(route, tmp_path / "a.json")
    planner.write(route, tmp_path / "b.json", speed_m_s=10)
    same, faster = (json.loads((tmp_path / name).read_text()) for name in ("a.json", "b.json"))
    assert same == route.to_dict()
    assert faster == planned(drawn("..."), autopilot="px4").to_dict()


@pytest.mark.parametrize(
    "name",
    [
        "ap-smooth-c5.tlog",
        "ap-smooth-c5.bin",
        "px4-smooth-c5.ulg",
        "ap-smooth-c5.csv",
        "px4-smooth-c5.csv",
    ],
)
def test_a_whole_flight_passes_when_its_cruise_does(name, munich, shared_data):
    result = planner.check(munich, shared_data / "flights" / name, threshold=-83, height_m=60)
    assert result.passed
    assert result.length_m == pytest.approx(1433, rel=0.01)
    assert 58 < result.min_height_m < result.max_height_m < 62
    assert result.flight_time_s == pytest.approx(250, rel=0.1)


def test_a_flight_that_lost_its_link_fails(munich, shared_data):
    path = shared_data / "flights" / "ap-smooth-c5-cut-rtl.csv"
    result = planner.check(munich, path, threshold=-83)
    assert (set(causes(result)), result.outage_m) == ({"weak"}, pytest.approx(166, abs=3))


@pytest.mark.parametrize("name", ["ap-smooth-c5.tlog", "ap-smooth-c5.bin", "px4-smooth-c5.ulg"])
def test_a_log_is_read_as_far_as_it_goes(name, munich, shared_data, tmp_path, caplog, capsys):
    caplog.set_level("INFO", "planner")
    data = (shared_data / "flights" / name).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) // 2 + 3])
    result = planner.check(munich, tmp_path / "cut", threshold=-83)
    assert result.passed
    assert 300 < result.length_m < 1200
    assert "cut short" in caplog.text
    (tmp_path / "cut").write_bytes(data[:40])
    with pytest.raises(InputError, match="no position"):
        planner.check(munich, tmp_path / "cut", threshold=-83)
    assert capsys.readouterr() == ("", "")


def test_a_log_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    (tmp_path / "a.ulg").write_bytes(b"ULog\x01\x125" + bytes(20))
    with pytest.raises(InputError, match=r"\.\[logs\]"):
        planner.check(drawn("..."), tmp_path / "a.ulg", threshold=THRESHOLD)


def test_a_wandering_climb_is_left_out_but_not_a_low_pass():
    radio_map = drawn("#..", "...", heights_m=(30, 60))
    climb = [(5, 5, 0), (5.3, 5.2, 10), (5.1, 5.4, 30), (5, 5, 59.5)]
    descent = [(25, 5, 60.8), (25.4, 5, 20), (25.3, 5.2, 0)]
    assert planner.check(radio_map, climb + descent, threshold=THRESHOLD).passed
    low = planner.check(radio_map, [*climb, (15, 5, 20), *descent], threshold=THRESHOLD)
    assert "off_heights" in causes(low)


@pytest.mark.parametrize(("first_m", "passes"), [(1000, True), (50, False), (-5000, False)])
def test_only_a_short_way_on_the_ground_is_left_out_of_a_track(first_m, passes, tmp_path):
    radio_map = planner.RadioMap.from_array(
        np.full((1, 20), -70.0),
        unit="dbm",
        cell_size_m=100,
        heights_m=[60],
        anchor=(48, 11),
        ground_m=np.full((1, 20), 500.0),
    )
    places = [(first_m, 490), (1050, 500), (1050, 560), (1950, 560)]
    points = "".join(
        '<trkpt lon="{}" lat="{}"><ele>{}</ele></trkpt>'.format(*lon_lat(radio_map, x_m, 50), up_m)
        for x_m, up_m in places
    )
    (tmp_path / "a.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    result = planner.check(radio_map, tmp_path / "a.gpx", threshold=THRESHOLD)
    assert (result.passed, "underground" in causes(result)) == (passes, not passes)


@pytest.mark.parametrize("seed", range(4))
def test_the_way_home_agrees_with_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    signal = np.where(gaussian_filter(rng.normal(size=(20, 20)), 1) > 0.3, -100.0, -70.0)
    signal[:2] = signal[:, -2:] = -70
    signal[2:-2, 10] = -100
    ground_m = 500 + seed % 2 * 250 * gaussian_filter(rng.normal(size=(20, 20)), 2)
    radio_map = planner.RadioMap.from_array(
        signal, unit="dbm", cell_size_m=10, heights_m=[20], ground_m=ground_m if seed % 2 else None
    )
    route = planned(radio_map, (4, 7), (193, 196))
    path = flight_of(route).path
    unsafe, longest_m, grounded = [], 0, False
    for along_m in np.linspace(0, route.length_m, 600):
        x, y, up_m = (np.interp(along_m, path.along_m, axis) for axis in path.points.T)
        xs, ys = np.linspace((x, y), (4, 7), 2000).T
        under_m = map_coordinates(ground_m, [ys / 10 - 0.5, xs / 10 - 0.5], order=1, mode="nearest")
        heights_m = up_m - under_m * (seed % 2)
        is_out = (signal[(ys // 10).astype(int), (xs // 10).astype(int)] < THRESHOLD) & (
            heights_m > 0
        )
        runs = np.diff(np.flatnonzero(np.diff(is_out, prepend=False, append=False)))[::2]
        longest_m = max(longest_m, runs.max(initial=0) * np.hypot(x - 4, y - 7) / 2000)
        unsafe.append(is_out.any() or np.abs(heights_m - 20).max() > 5)
        grounded |= heights_m.min() < 0
    found = route.straight_return
    assert found.unsafe_share == pytest.approx(np.mean(unsafe), abs=0.04)
    assert found.longest_outage_m == pytest.approx(longest_m, rel=0.15)
    assert found.hits == ("ground",) * int(grounded)
    stretches_m = np.diff(flight_of(route).way_home.stretches_m).sum()
    assert stretches_m == pytest.approx(found.unsafe_share * route.length_m)


@pytest.mark.parametrize(("top_m", "hits"), [(70, ("zone",)), (50, ())])
def test_the_way_home_meets_only_what_reaches_it(top_m, hits, tmp_path):
    radio_map = drawn("... ... ...")
    zones = write_zones(
        tmp_path / "z.geojson", ([box(radio_map, 12, 2, 18, 18)], {"height": top_m})
    )
    points = [(5, 5), (5, 25), (25, 25), (25, 5)]
    result = planner.check(radio_map, points, threshold=THRESHOLD, avoid=zones)
    assert (result.passed, result.straight_return.hits) == (True, hits)
    # The way passes the zone's cells once the route is more than 6.7 m along its second leg.
    assert result.straight_return.unsafe_share == pytest.approx(len(hits) * 33.3 / 60, abs=0.01)


def test_the_way_home_is_graded_in_a_layer_at_no_height():
    route = planned(drawn("... .#.", heights_m=(0,)))
    assert route.straight_return.unsafe_share == pytest.approx(0.5, abs=0.01)


def test_plan_and_check_warn_of_an_unsafe_way_home(cli, tmp_path):
    drawn(BEND).save(tmp_path / "map.h5")
    shared = tmp_path / "map.h5", "--threshold", THRESHOLD, "--json"
    ends = "--from", "5,5", "--to", "25,5", "--engine", "grid"
    planning = cli(
        "plan", *shared, *ends, "--autopilot", "px4", "--speed", 4, "-o", tmp_path / "a.plan"
    )
    checking = cli("check", *shared, tmp_path / "a.plan")
    for outcome in (planning, checking):
        assert outcome.err.count("straight return home is unsafe") == 1
        assert list(outcome.json["straight_return"]) == ["unsafe_share", "longest_outage_m", "hits"]
    assert checking.json["flight_time_s"] == pytest.approx(planning.json["flight_time_s"])
    assert planning.err.count("RTL_TYPE=2") == 1
    assert "unsafe" not in cli("plan", *shared, *ends[:3], "5,25", *ends[4:]).err


def test_a_fleet_and_a_lost_map_go_without_the_way_home(tmp_path):
    drawn(BEND).save(tmp_path / "map.h5")
    with planner.open_map(tmp_path / "map.h5") as radio_map:
        fleet = planner.plan_pairs(
            radio_map, [((5, 5), (25, 5))], threshold=THRESHOLD, engine="grid"
        )
        closed, lost = planned(radio_map), pickle.dumps(planned(radio_map))
    assert closed.straight_return.unsafe_share > 0
    (tmp_path / "map.h5").unlink()
    for route in (fleet["1"], pickle.loads(lost)):
        figures = route.to_dict()
        assert (figures["straight_return"], figures["flight_time_s"]) == (
            None,
            closed.flight_time_s,
        )


def items_in(path):
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return loader.wpoints


def test_arducopter_gets_a_return_path_that_is_not_counted(export, caplog):
    radio_map = drawn(BEND)
    route = planned(radio_map, corner_cutting=False)
    path = export(route, ".waypoints", autopilot="ardupilot")
    items = items_in(path)
    assert [each.command for each in items] == [16, 22, 178, *[16] * 4, 21, 188, *[16] * 4, 21]
    places = [(each.x, each.y, each.z) for each in items]
    assert (places[9:13], places[13]) == (places[6:2:-1], places[0])
    assert "FS_GCS_ENABLE=6" in caplog.text
    for autopilot in (None, "ardupilot", "px4"):
        result = planner.check(radio_map, path, threshold=THRESHOLD, autopilot=autopilot)
        assert result.length_m == pytest.approx(route.length_m)
        assert result.passed == (autopilot != "px4")


def test_px4_gets_no_home_row(export):
    radio_map = drawn(BEND)
    route = planned(radio_map, corner_cutting=False)
    path = export(route, ".waypoints", autopilot="px4")
    items = items_in(path)[-7:]
    assert [each.command for each in items] == [22, 178, *[16] * 4, 21]
    assert path.read_text().splitlines()[1].startswith("0\t1\t3\t22\t")
    assert np.isnan(items[2].param4)
    for autopilot in (None, "px4"):
        result = planner.check(radio_map, path, threshold=THRESHOLD, autopilot=autopilot)
        assert (result.passed, result.length_m) == (True, pytest.approx(route.length_m))
    plan = json.loads(export(route, ".plan", autopilot="px4").read_text())
    assert plan["mission"]["firmwareType"] == 12


def test_a_table_is_read_as_the_caller_says():
    table = pd.DataFrame({"e": [5, 25, 15], "n": 5, "up (ft)": 60 / 0.3048, "leg": ["a", "a", "b"]})
    columns = {"x": "e", "y": "n", "height": "up (ft)"}
    result = planner.check(
        drawn("..."), table, threshold=THRESHOLD, columns=columns, where={"leg": "a"}
    )
    assert (result.passed, result.length_m) == (True, 20)
