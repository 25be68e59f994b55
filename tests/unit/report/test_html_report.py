"""The report, in real Chromium. Every page here must load with no error and no request."""

import json
import re
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import planner
from planner.common.wording import duration
from planner.maps.crs import to_latlon
from planner.maps.obstacle import Obstacle
from planner.maps.radio_map import data_of
from planner.maps.station import Station
from planner.missions.flight import flight_of
from planner.report import drawing_data, html_report
from tests.chromium import (
    DESKTOP,
    PHONE,
    colours_at,
    headlines,
    lines_of,
    on_screen,
    read_at,
    tab,
)
from tests.serving import save_valley


@pytest.fixture
def report(browser, tmp_path):
    """Return a function that writes a result's report and opens it."""

    def open_report(result, device=DESKTOP):
        planner.write(result, path := tmp_path / "report.html", speed_m_s=5)
        assert path.stat().st_size < 10_000_000
        return tabs.enter_context(tab(browser, path.as_uri(), device))

    with ExitStack() as tabs:
        yield open_report


def chart(page, number):
    """Return the lines of a chart's series by their look, and the names in its key."""
    series = json.loads(page.text_content("#data"))["route"]["charts"][number]["series"]
    figure = page.locator("#profiles figure").nth(number)
    expect(figure.locator(".chart path:not(.grid)")).to_have_count(len(series))
    return {each["look"]: each["lines"] for each in series}, figure.locator(
        "figcaption"
    ).inner_text()


@pytest.mark.slow
def test_a_route_can_be_read_explored_and_layered(report, town, answer, tmp_path):
    radio_map = town()
    lat, lon = to_latlon(radio_map.crs, [302, 338, 338, 302], [152, 152, 168, 152])
    zone = {"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]}
    (tmp_path / "zone.geojson").write_text(json.dumps(zone))
    route = answer(radio_map, threshold=-90, avoid=tmp_path / "zone.geojson")
    page = report(route)

    # 300 m east, 130 m up to the door and 130 m down again: 26 diagonals and 4 straight steps.
    shown = headlines(page)
    assert shown["Length"].startswith("407.7 m")
    assert shown["Detour"].startswith("+35.9% | 107.7 m")
    assert shown["Weakest signal"] == "-85.00 dBm | margin +5.00 dB"
    assert page.inner_text("#credit") == "© Somebody"
    assert lines_of(page, "route") == [[[each.x_m, each.y_m] for each in route.waypoints]]
    lines, key = chart(page, 0)
    assert min(signal for _, signal in lines["signal"][0]) == -85
    assert [signal for _, signal in lines["threshold"][0]] == [-90, -90]
    assert "Threshold -90 dBm" in key
    assert len(lines["handover"]) == page.locator("#map .handover").count() == route.handovers == 1

    assert read_at(page, 205, 25).startswith("-100.00 dBm · Below the threshold · station west")
    assert read_at(page, 395, 5).startswith("No data")
    assert "Obstacle" in read_at(page, 25, 180)
    assert read_at(page, 205, 185).startswith("Route at")
    readout = read_at(page, 375, 125)  # Across the antimeridian.
    assert readout.startswith("-70.00 dBm · Feasible · station east")
    position = [float(part) for part in readout.split(" · ")[-1].split(", ")]
    assert position == pytest.approx(np.array(to_latlon(radio_map.crs, 375, 125)), abs=2e-5)
    page.locator(".chart").hover()
    expect(page.locator("#profile-readout")).to_contain_text("Route at")

    closed, west, east = colours_at(page, (205, 25), (55, 135), (355, 135))
    assert closed.max() < 130 < west.max()
    assert (west == east).all()
    page.get_by_label("Closed cells").uncheck()
    assert colours_at(page, (205, 25)).max() > 130
    page.get_by_label("Serving stations").check()
    assert np.ptp(colours_at(page, (55, 135), (355, 135)), axis=0).any()
    for name, selector in {
        "Masts": "#map .mast",
        "No-fly zones": "#map .zone",
        "Buildings": "#map .building",
    }.items():
        expect(page.locator(selector).first).to_be_attached()
        page.get_by_label(name).uncheck()
        expect(page.locator(selector)).to_have_count(0)

    whole = on_screen(page, 0, 0)
    page.get_by_label("Zoom in").click()
    page.wait_for_function("() => leafletMap.getZoom() === 1")
    assert on_screen(page, 0, 0)[0] < whole[0] - 100
    page.get_by_label("Show everything").click()
    assert on_screen(page, 0, 0) == pytest.approx(whole, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("buttons", "zoom"), [(["fit"], 0), (["in"], 2), (["out", "out"], -1), (["fit", "out"], -1)]
)
def test_buttons_pressed_during_a_zoom_all_count(report, town, answer, buttons, zoom):
    page = report(answer(town(), threshold=-90))
    press_during_a_zoom = """(buttons) => new Promise((done) => {
        leafletMap.once("zoomanim", () => buttons.forEach((name) => byId(`zoom-${name}`).click()));
        leafletMap.once("zoomend", () => setTimeout(() => done(leafletMap.getZoom())));
        leafletMap.zoomIn();
    })"""
    assert page.evaluate(press_during_a_zoom, buttons) == zoom


def test_names_stay_text_and_the_page_fits_a_phone(report, town, answer):
    names = ("<b>w</b>&amp;%{x}", "</script><!--<a href='x'>e</a>")
    radio_map = town(names, name="<img src=x>" + "n" * 60, credit="<i>{{ title }}</i>")
    page = report(answer(radio_map, threshold=-90), PHONE)
    page.get_by_label("Serving stations").check()
    assert set(names) <= set(page.locator("#map .pin").all_text_contents())
    assert f"Station {names[1]}" in page.inner_text("#key")
    assert page.locator("td").all_inner_texts()[1:3] == list(names)
    assert page.inner_text("h1").startswith("<img src=x>")
    assert page.inner_text("#credit") == "<i>{{ title }}</i>"
    assert page.locator("a, img").count() == 0
    page.touchscreen.tap(*on_screen(page, 55, 135))
    expect(page.locator("#readout")).to_contain_text(names[0])
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    policy = page.get_attribute("meta[http-equiv=Content-Security-Policy]", "content")
    assert policy.startswith("default-src 'none'")
    assert not re.search(
        r"http|\*|'self'|unsafe-eval|script-src[^;]*unsafe", re.sub("'sha.*?'", "", policy)
    )


@pytest.mark.slow
def test_a_3d_route_has_a_height_profile_and_a_band_for_each_height(report, town, answer):
    page = report(answer(town(), threshold=-80, height_range_m=(40, 60)))
    lines, _ = chart(page, 1)
    heights_m = [height_m for _, height_m in lines["flight"][0]]
    assert (heights_m[0], max(heights_m), heights_m[-1]) == (40, 60, 40)
    (wall,) = lines["closed area"]  # It is two cells thick, and only at 40 m.
    length_m, depth_m = np.ptp(wall, axis=0)
    assert (20 <= length_m <= 35, depth_m) == (True, 10)
    assert "Partly closed" in read_at(page, 205, 125)
    page.select_option("#band", "60 m")
    assert read_at(page, 205, 135).startswith("-70.00 dBm · Feasible")


def test_the_profile_has_the_ground_the_flight_and_the_unsafe_way_home(answer, tmp_path):
    with planner.open_map(save_valley(tmp_path / "valley.h5")) as radio_map:
        route = answer(radio_map, threshold=-90, height_tolerance_m=4)
        planner.write(route, tmp_path / "report.html")
        time_s, share = route.flight_time_s, route.straight_return.unsafe_share
        stretches_m = flight_of(route).way_home.stretches_m
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    signal, altitude = (
        {each["look"]: np.array(each["lines"][0]) for each in chart["series"]}
        for chart in json.loads(re.search(r'id="data">(.*?)</script>', text)[1])["route"]["charts"]
    )
    along_m, ground_m = altitude["ground area"][1:-1].T
    assert (ground_m[0], ground_m.min(), ground_m[-1]) == pytest.approx((130, 100, 130), abs=0.1)
    assert np.interp(along_m, *altitude["flight"].T) - ground_m == pytest.approx(40, abs=4.01)
    assert altitude["tolerance area"][[0, -1], 1].tolist() == [166, 174]
    assert signal["unsafe"][:, 0] == pytest.approx(stretches_m[0], abs=1e-3)
    assert f"{share:.0%} unsafe" in text
    assert duration(time_s) in text


@pytest.mark.slow
def test_gaps_are_marked(report, town, answer):
    page = report(answer(town(), threshold=-90, max_outage_m=25))
    assert headlines(page)["Longest gap"].startswith("20.0 m | 4.0 s")
    assert headlines(page)["Weakest signal"].endswith("margin -10.00 dB")
    assert page.inner_text("#verdict").endswith("below -90 dBm in 1 gap, for 20.0 m in all.")
    assert page.locator("td").all_inner_texts()[:4] == ["145.0", "20.0", "4.0", "-100.00"]
    assert lines_of(page, "gap") == [[[200, 55], [220, 55]]]
    assert {along_m for along_m, _ in chart(page, 0)[0]["gap area"][0]} == {145, 165}


def test_saved_handovers_show_their_cost_in_length(answer, tmp_path):
    # The first station serves all but the middle; going round it takes two diagonals.
    signal = np.full((2, 2, 3), -75.0)
    signal[0], signal[0, 0, 1] = -70, -100
    signal[1, 0, [0, 2]] = -100
    radio_map = planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=10, axes="station,y,x")
    route = answer(radio_map, (5, 5), (25, 5), threshold=-80, handover_cost_m=50)
    planner.write(route, tmp_path / "report.html")
    assert "saving handovers adds 8.3 m" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_no_route_shows_the_regions_the_gap_and_the_limit(report, town, answer):
    page = report(answer(town(), threshold=-80))
    assert headlines(page)["Limit"].startswith("-85 dBm")
    assert headlines(page)["Gap"].startswith("30.0 m")
    assert [x_m for x_m, _ in lines_of(page, "gap")[0]] == [195, 225]
    assert "Reached from the start" in read_at(page, 105, 105)
    assert "Reached from the goal" in read_at(page, 305, 105)
    assert np.ptp(colours_at(page, (105, 105), (305, 105)), axis=0).any()
    expect(page.locator("#profile-card")).to_be_hidden()


@pytest.mark.slow
def test_a_closed_end_is_named_and_measured_from(report, town, answer):
    page = report(answer(town(), goal=(395, 5), threshold=-90))
    assert headlines(page)["Limit"].startswith("None")
    assert headlines(page)["Goal"].startswith("Closed")
    assert headlines(page)["Gap"].startswith("10.0 m")
    assert "Goal (closed)" in page.locator("#map .pin").all_text_contents()


@pytest.mark.slow
def test_a_small_screen_hides_no_dead_cell_and_a_route_may_have_no_length(report, answer):
    signal = np.full((600, 600), -70.0)
    places = np.arange(7, 600, 31)
    signal[places, places] = -120
    radio_map = planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=1)
    page = report(answer(radio_map, (300, 9), (300, 9), threshold=-80), PHONE)
    assert page.locator("#map").bounding_box()["width"] < 360
    dead, beside = (np.column_stack([places - shift, places]) + 0.5 for shift in (0, 6))
    (open_colour,) = np.unique(colours_at(page, *beside), axis=0)
    assert (np.abs(colours_at(page, *dead) - open_colour).max(axis=1) > 60).all()
    assert headlines(page)["Length"].startswith("0.0 m")


@pytest.mark.slow
def test_the_file_is_under_10_mb_with_every_cap_passed(answer, tmp_path):
    """A maze far from the origin, with 10,000 long names and too many outlines."""
    side, rng = 632, np.random.default_rng(0)
    signal = rng.uniform(-79, -60, (side, side))
    signal[1:120:2] = -120
    signal[1:120:4, -1] = signal[3:120:4, 0] = -70
    corner_m = -12_345_678.123
    map_data = data_of(
        planner.RadioMap.from_array(
            signal, unit="dbm", cell_size_m=1.2345, origin_m=(corner_m, corner_m)
        )
    )
    mast_m = (corner_m, corner_m, 20)
    silent = Station.holding("", np.full((1, 1, 1), np.nan), mast_m=mast_m)
    stations = [replace(silent, name="<" * 90 + str(n) + "<" * 90) for n in range(9_999)]
    ring = corner_m + 500 + 30 * np.array([(np.cos(a), np.sin(a)) for a in np.arange(20) * 0.3])
    buildings = (Obstacle((ring,), 99),) * 700
    map_data = replace(map_data, stations=(*map_data.stations, *stations), buildings=buildings)
    start, goal = (corner_m + 0.5,) * 2, (corner_m + 0.5, corner_m + 200)
    route = answer(planner.RadioMap(map_data), start, goal, threshold=-80)

    planner.write(route, tmp_path / "report.html")

    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'id="data">(.*?)</script>', text)[1])
    assert len(data["route"]["samples"]["signal"]) == drawing_data._MAX_SAMPLES
    assert min(data["route"]["samples"]["signal"]) == pytest.approx(route.min_signal, abs=1e-6)
    assert "Shown only as closed cells" in text
    # What this route leaves empty, at the most that each point or mark can take.
    unfilled = (
        30 * html_report._MAX_OUTLINE_VERTICES
        + 42 * drawing_data.MAX_LINE_VERTICES
        + 450 * drawing_data._MAX_MARKS
    )
    assert (tmp_path / "report.html").stat().st_size + unfilled < 10_000_000
