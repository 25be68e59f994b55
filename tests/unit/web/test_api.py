"""The API of `planner serve`, on a real server."""

import base64
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import numpy as np
import pytest

import planner
from planner.web.app import MAX_JSON_BYTES, MAX_UPLOAD_BYTES
from tests.fuzzing import fuzz
from tests.serving import serving, zone_on

ASKED = {"start": [55, 55], "goal": [355, 55], "threshold": -90, "height_m": 40, "engine": "grid"}
FLAGS = ["--from", "55,55", "--to", "355,55", "--height", 40, "--engine", "grid", "--json"]
ADDRESSES = (
    *("plan", "facts", "tile", "scene", "drawing", "details", "check", "download", "upload"),
    *("graph/load", "graph/save", "graph/layers", "graph/points", "graph/query"),
)
# `planner serve`, with a plan that says when it has begun and then never ends.
ENDLESS = """
import functools, sys, threading, planner, planner.cli
def endless(*_, **__):
    print("planning", file=sys.stderr, flush=True)
    threading.Event().wait()
planner.plan = functools.wraps(planner.plan)(endless)
planner.cli.main()
"""


def unpacked(raster, name, dtype):
    values = np.frombuffer(base64.b64decode(raster[name]), dtype)
    return values.reshape(raster["rows"], raster["columns"])


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({}, ["--threshold", -90]),
        ({"threshold": -80}, ["--threshold", -80]),
        ({"kappa": 2, "smooth": True}, ["--threshold", -90, "--kappa", 2, "--smooth"]),
        ({"without": ["west"]}, ["--threshold", -90, "--without", "west"]),
        ({"bounds_m": [0, 0, 400, 100]}, ["--threshold", -90, "--bounds", "0,0,400,100"]),
    ],
)
def test_plan_answers_what_the_command_prints(server, valley, cli, keywords, flags):
    assert server.post("plan", ASKED | keywords) == (200, cli("plan", valley, *FLAGS, *flags).json)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "not JSON"),
        (b"\xff\xfe{", "not JSON"),
        pytest.param(b"[" * 100_000, "not JSON", id="deep"),
        pytest.param(b'{"avoid":' * 900 + b"1" + b"}" * 900, "nested more than 64", id="nested"),
        (b'{"threshold": NaN}', "not JSON"),
        ([ASKED], "JSON object"),
        ({"start": [5, 5], "goal": [5, 5]}, "needs threshold"),
        (ASKED | {"start": [5000, 5]}, "off the map"),
        (ASKED | {"start": {"5": 0, "15": 0}}, "start"),
        (ASKED | {"goal": [10**400, 5]}, "goal"),
        (ASKED | {"threshold": True}, "threshold"),
        (ASKED | {"smooth": "no"}, "smooth"),
        (ASKED | {"height_m": 41}, "height_m"),
        (ASKED | {"without": "\ud800"}, "without"),
        (ASKED | {"treshold": -90}, "'treshold' is not taken"),
        (ASKED | {"radio_map": "other.h5"}, "not taken"),
        (ASKED | {"scheduler": "name"}, "not taken"),
        (ASKED | {"avoid": {"upload": "../x"}}, "does not hold"),
        (ASKED | {"avoid": {"type": "Nothing"}}, "avoid.json"),
    ],
)
def test_bad_input_is_422_with_its_cause(server, body, cause):
    status, answer = server.post("plan", body)
    assert status == 422
    assert cause in answer["message"]
    assert "planner-page" not in answer["message"]


def test_no_value_of_any_keyword_breaks_the_server(server):
    message = server.post("plan", {"?": 1})[1]["message"]
    keys = re.findall(r"\w+", message.partition("The keys are")[2])
    assert {"start", "min_stations", "at", "avoid"} <= set(keys)
    for key in keys:
        for value in (None, "", "x", -1, 1e308, 10**30, [], [None], ["x", 1], [[1]], {}, False):
            if (key, value) != ("engine", None):
                assert server.post("plan", ASKED | {key: value})[0] in (200, 422), (key, value)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("plan", ASKED),
        ("drawing", ASKED),
        ("details", ASKED),
        ("download", ASKED | {"format": ".plan", "dji_aircraft": "m30"}),
        ("check", {"threshold": -90, "height_m": 40, "mission": "a track"}),
        ("tile", {"threshold": -90, "height_m": 40, "box": [0, 0, 400, 200]}),
        ("scene", {"height_range_m": [40, 60]}),
    ],
)
def test_a_damaged_body_gets_a_result_or_a_message(server, valley, tmp_path, name, more):
    zone = zone_on(valley, (100, 50, 150, 150))
    sample = {"avoid": [zone], "without": ["west"], "bounds_m": [0, 0, 400, 200], "clearance_m": 0}
    sample |= more
    if "mission" in more:
        corners = zone_on(valley, (55, 25, 155, 35))["geometry"]["coordinates"][0]
        track = json.dumps({"type": "LineString", "coordinates": corners}).encode()
        sample["mission"] = server.post("upload?name=track.geojson", track)[1]

    def send(path):
        # With no engine, or another, a plan would start Neo4j.
        if "engine" in sample and b'"engine": "grid"' not in path.read_bytes():
            return
        status, answer = server.post(name, path.read_bytes())
        assert status in (200, 422), answer
        if status == 422:
            raise planner.InputError(answer["message"])

    refusals = fuzz(send, tmp_path / "body.json", sample, rounds=25)
    assert refusals
    assert all(refusals)


def test_zones_come_as_content_and_never_by_name(server, valley, tmp_path):
    zone = zone_on(valley, (100, 0, 150, 150))
    (path := tmp_path / "zone.geojson").write_text(json.dumps(zone))
    for name in (str(path), [str(path)], [zone, str(path)], {"upload": str(path)}):
        assert server.post("plan", ASKED | {"avoid": name})[0] == 422
    assert server.post("check", {"threshold": -90, "mission": str(path)})[0] == 422

    with planner.open_map(valley) as radio_map:
        length_m = planner.plan(radio_map, **ASKED, avoid=path).length_m
    assert length_m > server.post("plan", ASKED)[1]["length_m"]
    _, sent = server.post(f"upload?name={quote(str(tmp_path / 'escaped'))}", path.read_bytes())
    assert list(tmp_path.iterdir()) == [path]
    for content in (zone, [sent]):
        assert server.post("plan", ASKED | {"avoid": content})[1]["length_m"] == length_m


@pytest.mark.parametrize("name", ADDRESSES)
def test_data_needs_the_token_and_the_right_host_and_origin(server, name):
    for wrong in (
        None,
        "Bearer",
        f"Bearer {server.token[:-1]}",
        f"Basic {server.token}",
        "Bearer é",
    ):
        assert server.post(name, ASKED, Authorization=wrong)[0] == 401
    assert server.post(f"{name}?token={server.token}", ASKED, Authorization=None)[0] == 401
    for host in ("other.invalid", f"other.invalid:{server.port}", "127.0.0.1:1"):
        assert server.post(name, ASKED, Host=host)[0] == 403
    for origin in ("null", "http://other.invalid", f"http://127.0.0.1:{server.port + 1}"):
        assert server.post(name, ASKED, Origin=origin)[0] == 403


def test_the_page_itself_holds_no_data_and_may_load_only_its_own_files(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{40,}", server.url)
    status, text, headers = server.send("GET", "/", Authorization=None)
    assert status == 200
    assert b"valley" not in text
    assert server.token.encode() not in text
    assert headers["Referrer-Policy"] == "no-referrer"
    assert headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert server.send("GET", "/", Host="other.invalid")[0] == 403
    for path in ("/static/../app.py", "/static/../api/facts", "/docs", "/openapi.json"):
        assert server.send("GET", path)[0] == 404


@pytest.mark.parametrize(("name", "most"), [("plan", MAX_JSON_BYTES), ("upload", MAX_UPLOAD_BYTES)])
def test_a_large_body_is_refused_before_it_is_sent(server, name, most):
    status, answer = server.post(name, b"", **{"Content-Length": str(most + 1)})
    assert (status, answer["message"]) == (413, f"The request is larger than {most // 10**6} MB.")


def test_a_body_of_unknown_length_is_cut_off_at_the_limit(server):
    assert server.send("POST", "/api/plan", iter([b" " * (MAX_JSON_BYTES + 1)]))[0] == 413


def test_only_the_librarys_queries_run(server, tmp_path):
    (path := tmp_path / "own.cypher").write_text("RETURN 1")
    for name in (str(path), "../store/delete_graphs", "RETURN 1"):
        status, answer = server.post("graph/query", {"name": name})
        assert (status, "must be one of" in answer["message"]) == (422, True)


def test_tiles_follow_the_threshold_and_the_failed_masts(server):
    def states(**keywords):
        body = {"box": [-50, -50, 450, 450], "height_m": 40} | keywords
        return unpacked(server.post("tile", body)[1]["raster"], "state", "u1")

    assert np.count_nonzero(states(threshold=-85)) == 2 * 18
    assert np.count_nonzero(states(threshold=-84.99)) == 2 * 20
    assert np.count_nonzero(states(threshold=-75, without=["west"])) == 22 * 20
    assert (
        server.post("tile", {"box": [500, 0, 600, 99], "height_m": 40, "threshold": 0})[1]["raster"]
        is None
    )


@pytest.mark.slow
def test_a_tile_of_a_large_map_keeps_every_dead_cell(tmp_path):
    signal = np.full((3000, 5000), -70, np.float32)
    dead = np.random.default_rng(1).integers(0, signal.shape, (30, 2))
    signal[*dead.T] = -120
    planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=2).save(tmp_path / "large.h5")
    with serving(tmp_path / "large.h5") as server:
        _, answer = server.post("tile", {"box": [0, 0, 10_000, 10_000], "threshold": -80})
    raster = answer["raster"]
    assert max(raster["rows"], raster["columns"]) < 330
    closed = np.argwhere(unpacked(raster, "state", "u1"))
    np.testing.assert_array_equal(closed, np.unique(dead * 2 // raster["pixel"], axis=0))


def test_the_command_gives_the_same_route(server, valley, cli, tmp_path, monkeypatch):
    path = tmp_path / f"Joe's zones & fences, {'v' * 60}.json"
    path.write_text(json.dumps(zone_on(valley, (100, 0, 150, 150))))
    _, sent = server.post(f"upload?name={quote(path.name)}", path.read_bytes())
    body = ASKED | {"avoid": [sent], "without": ["<img src=x> $(n)", "west"], "smooth": True}
    body |= {"corner_cutting": False, "max_outage_m": 0, "speed_m_s": 7, "latlon": False}
    monkeypatch.chdir(tmp_path)
    _, *words = shlex.split(server.post("drawing", body)[1]["command"])
    assert cli(*words, "--json").json == server.post("plan", body)[1]


def test_every_format_on_offer_downloads_and_each_mission_passes_its_check(server):
    formats = server.post("facts", {})[1]["formats"]
    assert {".plan", ".waypoints", ".kmz", ".geojson", ".csv"} <= {
        each["suffix"] for each in formats
    }
    asked = ASKED | {"height_m": 60}
    for each in formats:
        if each["suffix"] in (".svg", ".pdf"):
            continue
        choices = [{name: list(values)[-1]} for name, values in each["choices"].items()]
        if each["suffix"] in (".plan", ".waypoints"):
            choices += [{"autopilot": "ardupilot"}, {"autopilot": "px4"}]
        for choice in [{}, *choices]:
            status, answer = server.post("download", asked | {"format": each["suffix"]} | choice)
            assert status == 200, (each["suffix"], choice, answer)
            content = base64.b64decode(answer["files"][f"route{each['suffix']}"])
            if each["suffix"] in (".plan", ".waypoints"):
                _, sent = server.post(f"upload?name=route{each['suffix']}", content)
                _, checked = server.post("check", {"threshold": -90, "mission": sent} | choice)
                assert checked["verdict"]["status"] == "Passes"


def test_a_port_in_use_is_named(cli, valley):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", valley, "--no-open", "--port", taken.getsockname()[1])
    assert (outcome.status, outcome.out) == (2, "")
    assert "Give another --port" in outcome.err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize("is_planning", [False, True])
def test_tiles_come_during_a_long_plan_and_ctrl_c_ends_it_cleanly(tmp_path, is_planning):
    options = {"stderr": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with ThreadPoolExecutor() as pool, serving(python=("-c", ENDLESS), **options) as server:
        assert "Ctrl-C" in server.process.stderr.readline()
        assert server.post("facts", {})[1]["name"] == "munich-demo"
        if is_planning:
            pool.submit(server.post, "plan", ASKED)
            assert server.process.stderr.readline() == "planning\n"
        assert server.post("tile", {"box": [0, 0, 99, 99], "threshold": -83})[1]["raster"]
        server.send("GET", f"/?token={server.token}")
        server.process.send_signal(signal.SIGINT)
        assert server.process.communicate(timeout=60) == ("", "")
    assert server.process.returncode == 0
    assert list(tmp_path.glob("planner-page*")) == []
