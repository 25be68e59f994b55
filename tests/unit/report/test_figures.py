"""Figures of maps and results, and `planner info`."""

import io
import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image
from scipy import ndimage

import planner
from planner.maps.radio_map import data_of
from planner.report.figures.maps import map_png
from planner.report.figures.results import route_png
from tests.serving import save_valley, zone_on


def texts_of(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def line_named(figure, start):
    return next(line for line in figure.axes[0].lines if line.get_label().startswith(start))


def test_every_height_is_drawn_north_up_with_units_and_credit(town, tmp_path, figures):
    planner.draw_map(town(), tmp_path / "map.png")
    (figure,) = figures
    for axes, height_m in zip(figure.axes, (40, 60), strict=False):
        (image,) = axes.images
        np.testing.assert_equal(image.get_array().filled(np.nan), town().best_signal(height_m))
        assert (image.origin, tuple(image.get_extent())) == ("lower", (0, 400, 0, 200))
        assert (axes.get_aspect(), axes.get_title()) == (1, f"{height_m} m above ground")
    assert [len(axes.patches) for axes in figure.axes[:2]] == [1, 0]  # The building is 50 m high.
    wanted = {"x, east (m)", "Received power (dBm)", "No data", "Mast", "west", "© Somebody"}
    assert wanted <= set(texts_of(figure))


def test_one_station_is_cut_to_its_window_unless_a_height_is_chosen(town, tmp_path, figures):
    planner.draw_map(town(), tmp_path / "heights.svg", station="east")
    planner.draw_map(town(), tmp_path / "region.PDF", station="east", height_m=60)
    window, region = (figure.axes[0].images[0] for figure in figures)
    assert tuple(window.get_extent()) == (200, 400, 0, 200)
    assert region.get_array().mask[:, :20].all()
    assert region.get_array()[5, 25] == -70
    assert ElementTree.parse(tmp_path / "heights.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "region.PDF").read_bytes().startswith(b"%PDF")


def test_the_layout_has_masts_and_building_heights(town, tmp_path, figures):
    planner.draw_map(town(), tmp_path / "layout.png", view="layout")
    assert figures[0].axes[0].collections[0].get_array().tolist() == [50]
    assert line_named(figures[0], "Mast").get_xydata().tolist() == [[100, 20], [300, 20]]


def test_a_name_that_would_print_over_another_is_left_out(town, tmp_path, figures):
    map_data = data_of(town())
    west, east = map_data.stations
    crowded = replace(map_data, stations=(west, replace(east, mast_m=(103, 22, 25))))
    planner.draw_map(planner.RadioMap(crowded), tmp_path / "a.svg", view="layout")
    assert [text.get_text() for text in figures[0].axes[0].texts] == ["west"]
    assert len(line_named(figures[0], "Mast").get_xydata()) == 2


def test_every_dead_cell_of_a_reduced_map_has_a_dot_in_the_file(tmp_path):
    signal = np.full((1600, 1600), -70, np.float32)
    places = np.arange(0, 1600, 41)
    signal[places, places[::-1]] = -120
    planner.draw_map(
        planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=1), tmp_path / "a.png"
    )
    dots = np.asarray(Image.open(tmp_path / "a.png"))
    is_strong = (dots == matplotlib.colormaps["viridis"](1.0, bytes=True)).all(axis=2)
    columns, rows = (np.flatnonzero(is_strong.sum(axis=axis) > 400) for axis in (0, 1))
    is_dead = ~is_strong[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    assert ndimage.label(is_dead)[1] == len(places)


def test_names_are_plain_text_in_any_script(town, tmp_path, figures):
    radio_map = town(names=(r"$\bad{$ <b>", "基地\U0010fffd🗼\n"), name=r"_a$\frac$")
    planner.draw_map(radio_map, tmp_path / "names.svg", height_m=40)
    texts = texts_of(figures[0])
    assert r"$\bad{$ <b>" in texts
    assert any(text.startswith(("基地", "[57FA][5730]")) for text in texts)
    assert ElementTree.parse(tmp_path / "names.svg").getroot().tag.endswith("svg")


@pytest.mark.slow
def test_drawing_leaves_pyplot_and_the_settings_alone(tmp_path):
    script = """
import sys, matplotlib, planner
settings = lambda: dict(dict.items(matplotlib.rcParams))
before = settings()
planner.draw_map(planner.RadioMap.from_array([[-70.0]], unit="dbm", cell_size_m=1), sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules and settings() == before
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr


@pytest.mark.parametrize("signal", [np.full((1, 3000), -70.0), np.full((3, 2), np.nan)])
def test_thin_and_empty_maps_are_drawn(signal, tmp_path):
    planner.draw_map(
        planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=1), tmp_path / "a.png"
    )
    with Image.open(tmp_path / "a.png") as picture:
        assert min(picture.size) > 300


def test_routes_are_drawn_over_the_feasible_cells(town, answer, tmp_path, figures):
    radio_map = town()
    routes = [answer(radio_map, threshold=-90, kappa=kappa) for kappa in (1, 2)]
    routes.append(answer(radio_map, threshold=-90, max_outage_m=25))
    planner.write(routes, tmp_path / "routes.png")
    (figure,) = figures
    for route in routes:
        line = line_named(figure, f"κ = {route.kappa}: {route.length_m:.1f} m")
        assert line.get_xydata().tolist() == [[each.x_m, each.y_m] for each in route.waypoints]
    assert line_named(figure, "Gap").get_xydata()[:2].tolist() == [[200, 55], [220, 55]]
    is_white = (figure.axes[0].images[0].get_array() == 255).all(axis=2)
    expected = radio_map.best_signal(40) >= -90
    expected[17:19, 1:4] = False  # The building.
    np.testing.assert_array_equal(is_white, expected)


def test_the_relief_the_zones_and_the_failed_masts_are_drawn(answer, tmp_path, figures):
    valley = save_valley(tmp_path / "valley.h5")
    (tmp_path / "zone.json").write_text(json.dumps(zone_on(valley, (100, 0, 150, 150))))
    with planner.open_map(valley) as radio_map:
        route = answer(radio_map, threshold=-90, without="west", avoid=tmp_path / "zone.json")
        planner.write(route, tmp_path / "route.png")
        planner.draw_map(radio_map, tmp_path / "map.png", height_m=60)
    of_route, of_map = figures
    assert "Stadium\nat every height" in texts_of(of_route)
    assert line_named(of_route, "Failed mast").get_xydata().tolist() == [[100, 20]]
    # The light comes from the north-west, so the valley's west side is in shade.
    veil = of_route.axes[0].images[1].get_array()
    assert (veil[10, 10, 0], veil[10, 30, 0]) == (0, 255)
    assert veil[10, [10, 30], 3].all()
    np.testing.assert_allclose(of_map.axes[1].images[0].get_array()[5, [0, 20]], [140, 100])


def test_a_notebook_gets_the_same_figures_as_png(town, answer, figures):
    for png in (map_png(data_of(town())), route_png(answer(town(), threshold=-90))):
        assert Image.open(io.BytesIO(png)).format == "PNG"
    titles = [figure.get_suptitle() for figure in figures]
    assert titles == ["town: best of 2 stations", "town: route at 40 m, threshold -90 dBm"]


def test_draw_map_takes_numpy_values_and_a_number_for_a_name(town, tmp_path, figures):
    options = {"station": np.int64(2), "height_m": np.float32(60), "overwrite": np.True_}
    planner.draw_map(town(names=("1", "2")), str(tmp_path / "a.svg"), **options)
    assert {"town: station 2", "60 m above ground"} <= set(texts_of(figures[0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": None}, "path must be a path"),
        ({"view": "side"}, "view must be one of signal, layout"),
        ({"height_m": "high"}, "height_m must be a finite number"),
        ({"station": ["west", "east"]}, "station must be one name"),
        ({"view": "layout", "height_m": 40}, "drop station and height_m"),
    ],
)
def test_draw_map_refuses_by_keyword(town, tmp_path, options, message):
    with pytest.raises(planner.InputError, match=message):
        planner.draw_map(town(), **{"path": tmp_path / "a.png", **options})


def test_no_route_shows_both_regions_the_gap_and_the_limit(town, answer, tmp_path, figures):
    planner.write(answer(town(), threshold=-80), tmp_path / "none.png")
    texts = texts_of(figures[0])
    assert {"Reached from the start", "Reached from the goal", "Gap: 30.0 m"} <= set(texts)
    assert any(text.endswith("The limit is -85 dBm") for text in texts)


def test_a_sweep_has_a_line_for_each_kappa_and_an_axis_of_sinr(town, tmp_path, figures):
    options = {"kappas": (1, 2), "thresholds": (-100, -90, -80), "noise_dbm": -95, "height_m": 40}
    rows = planner.sweep(town(), (55, 55), (355, 55), **options)
    planner.write(rows, tmp_path / "sweep.png")
    for kappa in (1, 2):
        lengths_m = [row.length_m or np.nan for row in rows if row.kappa == kappa]
        np.testing.assert_equal(line_named(figures[0], f"κ = {kappa}").get_ydata(), lengths_m)
    axes = figures[0].axes[0]
    assert axes.child_axes[0].get_xlim() == pytest.approx(np.add(axes.get_xlim(), 95))


def test_info_describes_and_draws(cli, town, tmp_path, figures):
    town().save(tmp_path / "town.h5")
    figure = tmp_path / "town.png"
    outcome = cli(
        "info", tmp_path / "town.h5", "-o", figure, "--height", 60, "--name", "x", "--json"
    )
    assert (outcome.status, outcome.json["name"], outcome.json["columns"]) == (0, "x", 40)
    assert {"x: best of 2 stations", "60 m above ground"} <= set(texts_of(figures[0]))
    assert "© Somebody" in cli("info", tmp_path / "town.h5").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "a.png", "-o", "b.jpg"], ".png, .svg, .pdf"),
        (["-o", "a.png", "-o", "mine.png"], "--overwrite"),
        (["-o", "a.png", "--height", "50"], "40, 60"),
        (["-o", "a.png", "--station", "north"], "'west', 'east'"),
        (["-o", "a.png", "--view", "layout", "--height", "40"], "drop --station and --height"),
        (["-o", "nowhere/a.png"], "no folder"),
        (["--station", "west"], "add -o"),
    ],
)
def test_info_refuses_by_cause_and_writes_nothing(
    cli, town, tmp_path, monkeypatch, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    town().save("town.h5")
    (tmp_path / "mine.png").write_text("mine")
    outcome = cli("info", "town.h5", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.png", "town.h5"]
    assert (tmp_path / "mine.png").read_text() == "mine"
