"""Damaged and outsized routes give a result or the planner's own error, in bounded memory."""

import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest

import planner
from planner.common.errors import InputError
from planner.formats.registry import WRITTEN
from planner.formats.routes.flight_logs import read_track
from planner.formats.routes.pairs import read_pairs
from planner.missions.flight_time import flight_time_s
from tests.fuzzing import fuzz
from tests.memory import traced_memory
from tests.missions import MUNICH, THRESHOLD, lon_lat, planned
from tests.unit.formats.routes.test_raw_route import HERE, as_plan, as_text, item, jump

ROUNDS = 15
FLAT, HILLY = (
    planner.RadioMap.from_array(
        [[-70] * 5, [-70] * 5, [-70, -70, -100, -70, -70]],
        unit="dbm",
        cell_size_m=10,
        heights_m=[60],
        north_up=True,
        anchor=MUNICH,
        ground_m=ground_m,
    )
    for ground_m in (None, 500.0 + np.arange(15).reshape(3, 5))
)
A, B, C = (lon_lat(FLAT, *point) for point in ((5, 5), (25, 20), (45, 5)))
RING = [each[::-1] for each in (A, B, C)]
ITEMS = (
    *(item(22, A, 60), item(178, frame=2, settings=(1, 8, -1, 0)), item(16, B, 560, frame=0)),
    *(item(19, C, 60, frame=10, settings=(5, 0, 0, 0)), jump(1, 2), item(21, C)),
    *(item(22, HERE, 60), item(20, frame=2)),
)
SCAN = {
    **{"type": "ComplexItem", "complexItemType": "StructureScan", "polygon": RING, "Layers": 2},
    **{"EntranceAltitude": 60, "ScanBottomAlt": 40, "StructureHeight": 62, "StartFromTop": True},
    "CameraCalc": {"DistanceToSurface": 3, "AdjustedFootprintFrontal": 4},
}
SURVEY = {"Items": [item(16, B, 560, 0)], "CameraCalc": {"DistanceMode": 3, "DistanceToSurface": 6}}
LANDING = {
    "type": "ComplexItem",
    "loiterCoordinate": [*RING[1], 60],
    "landCoordinate": [*RING[2], 0],
}
FENCES = {
    "polygons": [{"inclusion": True, "polygon": RING}],
    "circles": [{"inclusion": False, "circle": {"center": RING[1], "radius": 4}}],
}
DJI = (
    "<kml><Document><missionConfig><finishAction>goHome</finishAction>"
    f"<takeOffRefPoint>{A[1]},{A[0]},500</takeOffRefPoint><globalRTHHeight>70</globalRTHHeight>"
    "<takeOffSecurityHeight>20</takeOffSecurityHeight></missionConfig><Folder>"
    "<heightMode>aboveGroundLevel</heightMode><globalHeight>60</globalHeight>{}</Folder>"
    "</Document></kml>"
)
PLACEMARK = (
    "<Placemark><Point><coordinates>{},{}</coordinates></Point><index>0</index>"
    "<waypointSpeed>4</waypointSpeed><hoverTime>{}</hoverTime></Placemark>"
)
TRACK = "".join(
    f'<trkpt lon="{x}" lat="{y}"><ele>{up}</ele></trkpt>'
    for (x, y), up in ((A, 510), (A, 570), (B, 570), (C, 570), (C, 514))
)
SAMPLES = {
    "items.plan": as_plan(*ITEMS, firmwareType=3, vehicleType=2),
    "patterns.plan": as_plan(SCAN, {"TransectStyleComplexItem": SURVEY}, LANDING),
    "fences.plan": as_plan(item(16, B, 60), item(16, C, 60)) | {"geoFence": FENCES},
    "items.waypoints": as_text(*ITEMS),
    "template.kml": DJI.format(PLACEMARK.format(*B, 3) + PLACEMARK.format(*C, 3)),
    "track.gpx": f"<gpx><trk><trkseg>{TRACK}</trkseg></trk></gpx>",
    "points.json": [[5, 5, 60], [25, 20, 60], [45, 5, 60]],
}


def grade(path, radio_map=FLAT):
    result = planner.check(radio_map, path, threshold=THRESHOLD, ground_elevation_m=500)
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def written(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


@pytest.fixture(params=[FLAT, HILLY], ids=["flat", "hilly"])
def radio_map(request):
    return request.param


@pytest.mark.parametrize("suffix", WRITTEN)
def test_a_damaged_export_is_graded_or_refused(suffix, radio_map, tmp_path):
    path = tmp_path / f"route{suffix}"
    planner.write(planned(radio_map, (5, 5), (45, 5)), path, ground_elevation_m=500)
    assert fuzz(lambda each: grade(each, radio_map), path, rounds=ROUNDS)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_mission_is_graded_or_refused(name, radio_map, tmp_path):
    assert fuzz(lambda each: grade(each, radio_map), tmp_path / name, SAMPLES[name], rounds=ROUNDS)


def test_a_damaged_table_of_pairs_is_read_or_refused(tmp_path):
    sample = "name,from_lat,from_lon,to_lat,to_lon,height\na,48.1,11.5,48.2,11.6,60\nb,1,2,3,4,\n"
    assert fuzz(lambda each: read_pairs(each, latlon=False), tmp_path / "a.csv", sample)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ap-smooth-c5.tlog", "ap-smooth-c5.bin", "px4-smooth-c5.ulg"])
def test_a_damaged_log_is_read_or_refused(name, shared_data, tmp_path, capfd):
    size = 400_000 if name.endswith(".ulg") else 30_000
    sample = (shared_data / "flights" / name).read_bytes()[:size]
    fuzz(read_track, tmp_path / name, sample, rounds=ROUNDS)
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    "damage",
    [b"\xa3\x95\x80\xfa\0" + bytes(84), b"\xa3\x95\xfb", b"?" * 900],
    ids=["format of no length", "stray record", "noise"],
)
def test_a_bin_log_is_read_past_its_damage(damage, shared_data, tmp_path, capfd):
    sound = shared_data / "flights" / "ap-smooth-c5.bin"
    data = sound.read_bytes()
    at = data.index(b"\xa3\x95", len(data) // 2)
    (tmp_path / "a.bin").write_bytes(data[:at] + damage + data[at:])
    assert len(set(read_track(sound).utc_s) ^ set(read_track(tmp_path / "a.bin").utc_s)) <= 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "formats",
    [[b"a:float[20000] x;"], [b"a:b[30] x;", b"b:c[30] x;", b"c:float[30] x;"]],
    ids=["long", "nested"],
)
def test_a_ulg_log_that_declares_a_huge_topic_is_refused(formats, tmp_path):
    records = [(b"F", each) for each in formats] + [(b"A", bytes(3) + b"a")]
    body = b"".join(len(data).to_bytes(2, "little") + kind + data for kind, data in records)
    (tmp_path / "a.ulg").write_bytes(b"ULog\x01\x125" + bytes(9) + body)
    with pytest.raises(planner.InputError, match="a topic declares over 10,000 values"):
        read_track(tmp_path / "a.ulg")


@pytest.mark.parametrize("seconds", ["nan", "inf", "-5"])
def test_a_hover_of_no_known_time_takes_none(seconds, tmp_path):
    odd, plain = (
        grade(written(tmp_path / "a.kml", DJI.format(PLACEMARK.format(*B, each))))
        for each in (seconds, 0)
    )
    assert odd.flight_time_s == plain.flight_time_s


def test_a_long_dji_mission_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("template.kml", DJI.format(PLACEMARK.format(*A, 1) * 3000))
    assert 3000 < grade(tmp_path / "a.kmz").flight_time_s < 3200


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.plan", as_plan(*[SCAN | {"Layers": 20_000}] * 1000), "more than 100,000"),
        ("a.plan", as_plan(SCAN | {"polygon": [[91, 0], [0, 0], [0, 1]]}), "three corners"),
        ("a.plan", as_plan(item(16, B, 560, 0) | {"AltitudeMode": 3, "Altitude": 1e308}), "large"),
        ("a.waypoints", "QGC WPL 110\n" + "1 " * 100_000, "too long"),
    ],
    ids=["swelling patterns", "corner off the Earth", "huge height", "endless row"],
)
def test_an_outsized_mission_is_refused(name, content, words, tmp_path):
    with pytest.raises(InputError, match=words):
        grade(written(tmp_path / name, content))


def test_points_nested_too_deeply_are_refused():
    nested = []
    for _ in range(5000):
        nested = [nested]
    for points in ([nested], [[5, nested]], [{"x": 5, "y": nested}], [{"x": 5, "y": object()}]):
        with pytest.raises(InputError):
            grade(points)


def test_many_turns_are_timed_in_little_memory():
    def time_s(laps):
        points = np.array([(0, 0, 60), (50, 0, 60), (50, 50, 60)] * laps, float)
        return flight_time_s(points, 10, [(60, 60)], "ardupilot")

    with traced_memory() as memory:
        many_s = time_s(7002)
    assert memory.peak_bytes < 50e6
    assert many_s == pytest.approx(time_s(2) + 7000 * (time_s(3) - time_s(2)))


@pytest.mark.parametrize("far", [(-168.5, -48.1), (0, 90), (180, 0)])
def test_legs_round_the_world_fail_or_are_refused(far, radio_map, tmp_path):
    plan = as_plan(item(22, A, 60), item(16, far, 60), item(16, C, 60), jump(1, 3))
    with suppress(InputError):
        assert not grade(written(tmp_path / "a.plan", plan), radio_map).passed
