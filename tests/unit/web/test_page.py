"""The page of `planner serve`, in real Chromium. A request to another host fails the test."""

import io
import json
import re
import time

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import planner
from planner.maps.crs import to_latlon
from tests.chromium import PHONE, colours_at, headlines, lines_of, on_screen, read_at, tab
from tests.serving import zone_on

expect.set_options(timeout=60_000)

DROP = """([name, text, id]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    byId(id).dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


@pytest.fixture
def page(browser, server):
    """The page at 40 m and -90 dBm."""
    with tab(browser, server.url) as opened:
        opened.select_option("#height", "40")
        type_in(opened, "[name=threshold]", "-90")
        yield opened


def type_in(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Tab")


def wait_until(is_done, page):
    deadline = time.monotonic() + 60
    while not is_done():
        assert time.monotonic() < deadline
        page.wait_for_timeout(50)


def place_ends(page):
    type_in(page, "#start", "55,55")
    type_in(page, "#goal", "355,55")


def expect_route(page, valley, **options):
    """Wait for the library's own route between the page's ends, and return it."""
    ends = [json.loads(f"[{page.input_value(f'#{name}')}]") for name in ("start", "goal")]
    with planner.open_map(valley) as radio_map:
        options = {"threshold": -90, "height_m": 40, "engine": "grid"} | options
        route = planner.plan(radio_map, *ends, **options)
    expect(page.locator("[aria-busy=false] #headlines")).to_contain_text(f"{route.length_m:,.1f} m")
    np.testing.assert_allclose(
        lines_of(page, "route")[0], [(each.x_m, each.y_m) for each in route.waypoints], atol=1e-3
    )
    return route


def test_clicks_and_drags_give_the_librarys_route(page, valley):
    assert "token" not in page.url
    assert page.inner_text("h1") == valley.stem
    page.mouse.click(*on_screen(page, 55, 55))
    page.mouse.click(*on_screen(page, 355, 55))
    route = expect_route(page, valley)
    assert (route.waypoints[0].x_m, route.waypoints[-1].x_m) == pytest.approx((55, 355), abs=1)
    expect(page.locator("#limit")).to_have_text("limit -85")
    shown = headlines(page)
    assert shown["Weakest signal"].startswith("-85.00 dBm")
    assert shown["Handovers"].startswith("1 |")
    assert "arming" in shown["Flight time"]
    assert "unsafe" in shown["Way home"]
    # The wall hides the start from the door, and nothing hides it from its own neighbourhood.
    unsafe = np.vstack(lines_of(page, "unsafe"))
    assert unsafe[:, 0].min() > 80
    assert unsafe[:, 1].max() == 185
    for look in ("signal", "unsafe", "ground", "tolerance", "flight"):
        expect(page.locator(f".chart .{look}")).to_have_count(1)
    assert read_at(page, 205, 25).startswith("-100.00 dBm · Below the threshold")
    assert "station east · ground 130" in read_at(page, 355, 155)

    page.mouse.move(*on_screen(page, 355, 55))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 155, 105), steps=4)
    page.mouse.up()
    assert expect_route(page, valley).length_m < 150

    type_in(page, "#goal", "355,55")
    page.check("[name=smooth]")
    type_in(page, "[name=kappa]", "2")
    expect_route(page, valley, smooth=True, kappa=2)
    page.select_option("#height", "60")
    type_in(page, "[name=clearance_m]", "15")
    expect_route(page, valley, smooth=True, kappa=2, height_m=60, clearance_m=15)

    page.reload()
    expect(page.locator("body.ready h1")).to_have_text(valley.stem)


@pytest.mark.slow
def test_ends_can_be_typed_and_read_in_degrees(page, valley):
    with planner.open_map(valley) as radio_map:
        start, goal = np.transpose(to_latlon(radio_map.crs, [55, 355], [55, 155]))
    type_in(page, "#start", "55,55")
    page.check("#degrees")
    assert page.input_value("#start") == "{:.5f}, {:.5f}".format(*start)
    type_in(page, "#goal", "{}, {}".format(*goal))
    expect(page.locator("#command")).to_contain_text("--from 55,55 --to 355,155 ")


@pytest.mark.slow
def test_no_route_shows_why_and_where_and_offers_the_limit(page, valley):
    place_ends(page)
    type_in(page, "[name=threshold]", "-80")
    expect(page.locator(".separation-name")).to_contain_text("Gap: 30")
    assert "no way joins them" in page.inner_text("#verdict")
    assert "Reached from the goal" in read_at(page, 305, 105)
    assert lines_of(page, "route") == []
    expect(page.locator("#download")).to_be_disabled()
    page.get_by_text("Plan at the limit, -85 dBm").click()
    expect_route(page, valley, threshold=-85)
    expect(page.locator(".separation-name")).to_have_count(0)

    type_in(page, "[name=max_outage_m]", "40")
    expect(page.locator("#status")).to_have_text("Route with gaps")
    type_in(page, "#goal", "355,north")
    expect(page.locator("#verdict")).to_contain_text("The goal must be")
    assert lines_of(page, "route") == []


def test_a_mistyped_number_is_refused_and_not_left_out(page):
    place_ends(page)
    page.locator("[name=clearance_m]").press_sequentially("15-")
    page.press("[name=clearance_m]", "Tab")
    expect(page.locator("#verdict")).to_contain_text("--clearance must be")
    assert lines_of(page, "route") == []


@pytest.mark.slow
def test_a_late_answer_never_replaces_a_newer_one(page, valley):
    held = []
    page.route("**/api/drawing", lambda route: held.append((route, route.fetch())), times=1)
    place_ends(page)
    wait_until(lambda: held, page)
    assert "dBm" in read_at(page, 105, 105)
    type_in(page, "#goal", "155,55")
    expect_route(page, valley)
    route, response = held[0]
    route.fulfill(response=response)
    expect(page.locator("#limit")).to_have_text("limit -70")
    assert expect_route(page, valley).length_m < 150


@pytest.mark.slow
def test_masts_fail_and_zones_and_missions_are_dropped(page, valley, tmp_path):
    place_ends(page)
    page.get_by_title("Fail mast west").click()
    expect(page.locator("#map .failed")).to_have_text("west")
    expect(page.locator("#command")).to_contain_text("--without west")
    assert expect_route(page, valley, without="west").handovers == 0
    page.get_by_label("Remove: Without west").click()
    expect(page.locator("#map .failed")).to_have_count(0)

    expect(page.locator("#command")).not_to_contain_text("--without")
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename == "route.plan"
    mission = download.value.path().read_text()

    zone = json.dumps(zone_on(valley, (100, 0, 150, 150), "<b>Stadium</b>"))
    (tmp_path / "zone.geojson").write_text(zone)
    page.evaluate(DROP, ["<i>.geojson", zone, "map"])
    expect(page.locator(".zone-name")).to_contain_text("<b>Stadium</b>")
    expect_route(page, valley, avoid=tmp_path / "zone.geojson")

    page.evaluate(DROP, ["old.plan", mission, "drop-mission"])
    expect(page.locator("#check .status")).to_have_text("Fails")
    (violation,) = np.array(lines_of(page, "violation"))
    assert 85 < violation[:, 0].min() < violation[:, 0].max() < 165
    assert "Stadium" in page.inner_text("#check li")
    page.get_by_label("Remove: Avoiding <i>.geojson").click()
    expect(page.locator("#check .status")).to_have_text("Passes")
    assert page.locator("img, #map b, #controls i").count() == 0

    page.set_input_files("#zones-file", {"name": "a.kml", "mimeType": "text/xml", "buffer": b"<"})
    expect(page.locator("#file-notes .error")).to_contain_text(re.compile(r"^a\.kml"))
    with page.expect_download() as download:
        page.click("#report")
    assert "Route found" in download.value.path().read_text(encoding="utf-8")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy")
    expect(page.locator("#download-notes")).to_have_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()").endswith("--height 40 --engine grid")


@pytest.mark.slow
def test_the_keyboard_is_enough_on_a_narrow_window(browser, server, valley):
    with tab(browser, server.url, PHONE) as page:
        page.press("#map", "Enter")
        page.press("#map", "Enter")
        for _ in range(3):
            page.press(".goal", "ArrowRight")
        start, goal = (json.loads(f"[{page.input_value(end)}]") for end in ("#start", "#goal"))
        assert start == pytest.approx([200, 100], abs=1)
        assert np.subtract(goal, start) == pytest.approx([30, 0])
        expect_route(page, valley, height_m=60, threshold=-70)
        page.get_by_title("Fail mast east").press("Enter")
        expect(page.locator("#map .failed")).to_be_focused()
        expect(page.locator("#status")).to_have_text("No route")
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
def test_the_slider_repaints_the_tiles_and_the_relief_is_shaded(page):
    lit, shaded = colours_at(page, (305, 105), (105, 105)).sum(axis=1)
    assert lit > shaded + 30
    page.select_option("#fail", "west")
    page.locator("#slider").fill("-70")
    wait_until(lambda: colours_at(page, (105, 105)).max() < 130, page)
    assert read_at(page, 105, 105).startswith("-80.00 dBm · Below the threshold · station east")


@pytest.mark.slow
def test_the_base_map_is_fetched_only_on_request_and_without_the_token(page, server, valley):
    """The test answers in place of OpenStreetMap."""
    Image.new("RGB", (256, 256), "red").save(picture := io.BytesIO(), "png")
    asked = []

    def answer(route):
        asked.append(route.request)
        route.fulfill(body=picture.getvalue(), content_type="image/png")

    page.route("https://tile.openstreetmap.org/**", answer)
    page.get_by_label("Base map").check()
    west, north = on_screen(page, 200, -3)  # Just off the map.
    spot = {"x": west, "y": north, "width": 1, "height": 1}
    wait_until(
        lambda: (
            Image.open(io.BytesIO(page.screenshot(clip=spot))).getpixel((0, 0))[:3] == (255, 0, 0)
        ),
        page,
    )
    assert "OpenStreetMap contributors" in page.inner_text("#credit")
    assert all(server.token not in json.dumps([each.url, each.headers]) for each in asked)
    tiles = {tuple(map(int, re.findall(r"\d+", each.url))) for each in asked}
    with planner.open_map(valley) as radio_map:
        lat, lon = np.radians(to_latlon(radio_map.crs, 200, 100))
    zoom = min(tiles)[0]
    middle = np.array([np.pi + lon, np.pi - np.arcsinh(np.tan(lat))]) / (2 * np.pi) * 2**zoom
    assert (zoom, *middle.astype(int).tolist()) in tiles
