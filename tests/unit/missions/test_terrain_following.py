"""Missions follow the ground, in every format, and `check` finds their true heights."""

import csv
import json
from itertools import pairwise
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pandas as pd
import pytest
import rasterio
from pymavlink import mavwp
from pyproj import Geod, Transformer
from scipy.ndimage import gaussian_filter, map_coordinates

import planner
from planner.airspace.options import AirspaceOptions
from planner.common.errors import InputError, NoRouteError, VerificationError
from planner.maps.radio_map import data_of
from planner.missions.terrain_following import follow_ground
from planner.verifier.heights import verify_heights
from tests.missions import MUNICH, SUFFIXES, THRESHOLD, causes, exporter, lon_lat, metres, planned

WGS84 = Geod(ellps="WGS84")
RIDGE = np.tile([500.0] * 4 + [550, 600, 550] + [500] * 3, (3, 1))


def over(ground_m, signal=None, heights_m=(60,), cell_size_m=100):
    if signal is None:
        signal = np.full((len(heights_m), *np.shape(ground_m)), -70.0)
    return planner.RadioMap.from_array(
        signal,
        unit="dbm",
        cell_size_m=cell_size_m,
        axes="height,y,x",
        heights_m=heights_m,
        anchor=MUNICH,
        ground_m=ground_m,
    )


def graded(radio_map, route, **options):
    return planner.check(radio_map, route, threshold=THRESHOLD, **options)


@pytest.fixture
def export(tmp_path, caplog):
    return exporter(tmp_path, caplog)


def dense(lon_lat_altitude):
    """Return a point about every metre along the geodesics between some points."""
    rows = []
    for tail, head in pairwise(lon_lat_altitude):
        count = int(WGS84.inv(*tail[:2], *head[:2])[2]) + 2
        line = WGS84.npts(*tail[:2], *head[:2], count, initial_idx=0, terminus_idx=0)
        rows.append(np.column_stack([line, np.linspace(tail[2], head[2], count)]))
    return np.vstack(rows)


def read_elsewhere(path, home_m):
    """Return longitude, latitude and altitude above the sea, as other programs take them."""
    text = "" if path.suffix == ".kmz" else path.read_text()
    if path.suffix == ".waypoints":
        loader = mavwp.MAVWPLoader()
        loader.load(str(path))
        points = [each for each in loader.wpoints[1:] if each.command == 16]
        assert {each.frame for each in points} == {3}
        return [(each.y, each.x, home_m + each.z) for each in points]
    if path.suffix == ".plan":
        items = [each for each in json.loads(text)["mission"]["items"] if each["command"] == 16]
        return [(*each["params"][5:3:-1], home_m + each["params"][6]) for each in items]
    if path.suffix == ".gpx":
        return [(p.longitude, p.latitude, p.elevation) for p in gpxpy.parse(text).routes[0].points]
    if path.suffix == ".kml":
        mode, coordinates = ElementTree.fromstring(text).find(".//{*}LineString")
        assert mode.text == "absolute"
        return [tuple(map(float, each.split(","))) for each in coordinates.text.split()]
    if path.suffix == ".geojson":
        line = json.loads(text)["features"][0]
        return np.column_stack([line["geometry"]["coordinates"], line["properties"]["altitudes_m"]])
    rows = list(csv.reader(text.splitlines()))[1:]
    if path.name.endswith(".litchi.csv"):
        return [(float(row[1]), float(row[0]), home_m + float(row[2])) for row in rows]
    assert pd.read_csv(path).notna().all(axis=None)
    return pd.read_csv(path)[["lon", "lat", "altitude_m"]].to_numpy()


def hills(seed, shape=(24, 30), relief_m=400):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5)
    return 300 + relief_m * noise


@pytest.mark.parametrize("suffix", [*SUFFIXES[:-1], ".litchi.csv"])
def test_every_format_keeps_the_height_as_others_read_it(suffix, export):
    ground_m = hills(1, relief_m=250)
    radio_map = over(ground_m, cell_size_m=50)
    path = export(planned(radio_map, (25, 25), (1460, 1110), height_tolerance_m=4), suffix)
    points = dense(read_elsewhere(path, ground_m[0, 0]))
    x_m, y_m = metres(radio_map, *points.T[:2])
    under_m = map_coordinates(ground_m, [y_m / 50 - 0.5, x_m / 50 - 0.5], order=1, mode="nearest")
    heights_m = points[:, 2] - under_m
    assert 3 < np.abs(heights_m - 60).max() <= 4
    result = graded(radio_map, path, height_tolerance_m=4)
    assert result.passed
    ends_m = heights_m.min(), heights_m.max()
    assert (result.min_height_m, result.max_height_m) == pytest.approx(ends_m, abs=0.2)


def test_a_ridge_takes_three_waypoints_and_a_slope_none(export):
    def altitudes_m(ground_m):
        route = planned(over(ground_m), (50, 150), (950, 150))
        return [each[2] for each in read_elsewhere(export(route, ".waypoints"), 0)]

    assert altitudes_m(np.tile(np.arange(10) * 20.0, (3, 1))) == pytest.approx([60, 240])
    assert altitudes_m(np.full((3, 10), 500)) == [60, 60]
    assert len(altitudes_m(RIDGE)) == 5


def test_no_fewer_waypoints_would_do():
    """A line stays within 10 m of a parabola of radius R for at most 2 * sqrt(2 * R * 20) m."""
    x_m = np.arange(5, 6000, 10)
    radio_map = over(np.tile(2000 - (x_m - 3000) ** 2 / 8000, (2, 1)), cell_size_m=10)
    line = np.array([(5, 5, 60), (5995, 5, 60.0)])
    flown, _ = follow_ground(data_of(radio_map), AirspaceOptions(), line)
    assert len(flown) - 1 == np.ceil(5990 / (2 * np.sqrt(2 * 4000 * 20)) + 0.3)


@pytest.mark.parametrize("seed", range(12))
def test_missions_over_random_hills_pass_check(seed, export):
    rng = np.random.default_rng(seed)
    heights_m = [(60,), (20, 30, 40), (30, 60, 120)][seed % 3]
    signal = np.where(rng.random((len(heights_m), 12, 15)) < 0.25, -100.0, -70.0)
    ground_m = hills(seed, (12, 15), 200)
    ground_m[5, 7] = np.nan if seed % 2 else ground_m[5, 7]
    radio_map = over(ground_m, signal, heights_m, 40)
    rules = {"height_range_m": (0, 200)} if seed < 9 else {"height_m": heights_m[-1]}
    rules |= {"max_outage_m": 70} if seed % 4 == 1 else {}
    for _ in range(4):
        ups = rng.choice(heights_m, 2) if seed < 9 else [heights_m[-1]] * 2
        ends = np.column_stack([rng.uniform(0, (600, 480), (2, 2)), ups]).tolist()
        try:
            route = planned(radio_map, *ends, smooth=seed % 4 == 2, **rules)
        except NoRouteError:
            continue
        unnamed = {key: value for key, value in rules.items() if "height" not in key}
        assert graded(radio_map, route, **rules).length_m == pytest.approx(route.length_m)
        for suffix in (".plan", ".csv", ".json", ".kmz", ".geojson"):
            for options in (rules, unnamed):
                result = graded(radio_map, export(route, suffix), **options)
                assert result.passed, (suffix, result.violations)


def test_the_verifier_finds_a_ridge_between_waypoints(export, monkeypatch):
    # Along the diagonal of a saddle, the ground peaks between its samples.
    map_data = data_of(over([[0, 30.0], [30, 0]]))
    line = np.array([(50, 50, 60), (150, 150, 60.0)])
    along_m = np.array([0, 100 * 2**0.5])
    verify_heights(map_data, AirspaceOptions(height_tolerance_m=15.01), line, line, along_m)
    with pytest.raises(VerificationError, match="leaves its height"):
        verify_heights(map_data, AirspaceOptions(height_tolerance_m=14.99), line, line, along_m)
    with pytest.raises(VerificationError, match="leaves the planned line"):
        verify_heights(map_data, AirspaceOptions(), line, line + np.array([1, 0, 0]), along_m)

    def level(_map_data, _options, points):
        return points + np.array([0, 0, 500]), np.array([0, 900.0])

    monkeypatch.setattr("planner.missions.terrain_following.follow_ground", level)
    with pytest.raises(VerificationError):
        export(planned(over(RIDGE), (50, 150), (950, 150)), ".plan")


def test_the_pilot_is_warned_of_home_and_of_steep_legs(export, caplog):
    path = export(planned(over(RIDGE), (50, 150), (950, 150)), ".plan")
    assert json.loads(path.read_text())["mission"]["plannedHomePosition"][2] == 500
    assert "must take off at the planned home" in caplog.text
    assert "2 legs" in caplog.text
    caplog.clear()
    export(planned(over(RIDGE), (50, 150), (950, 150)), ".plan", speed_m_s=2)
    assert "steeper" not in caplog.text


def test_no_waypoint_has_the_altitude_that_arducopter_ignores(export):
    route = planned(over(np.tile([60.0, 40, 20, 0], (3, 1))), (50, 150), (350, 150))
    assert 0.01 < read_elsewhere(export(route, ".waypoints"), 0)[-1][2] < 0.02


def mission_file(radio_map, folder, frame, ups_m, home_x_m=50):
    (west, south), (east, north), home = (lon_lat(radio_map, x, 150) for x in (50, 950, home_x_m))
    rows = [(0, *home[::-1], 500), (frame, south, west, ups_m[0]), (frame, north, east, ups_m[1])]
    lines = [f"{n} 0 {f} 16 0 0 0 0 {a} {b} {c} 1" for n, (f, a, b, c) in enumerate(rows)]
    (folder / "a.waypoints").write_text("\n".join(["QGC WPL 110", *lines]))
    return folder / "a.waypoints"


@pytest.mark.parametrize(
    ("frame", "up_m", "home_x_m", "heights_m", "under_m"),
    [
        (3, 60, 50, (-40, 60), 160),
        (0, 560, 50, (-40, 60), 160),
        (10, 60, 50, (60, 60), 0),
        (3, 60, 450, (10, 110), 0),
    ],
)
def test_each_frame_gives_true_heights(frame, up_m, home_x_m, heights_m, under_m, tmp_path):
    radio_map = over(RIDGE)
    result = graded(radio_map, mission_file(radio_map, tmp_path, frame, [up_m] * 2, home_x_m))
    assert (result.min_height_m, result.max_height_m) == pytest.approx(heights_m, abs=0.01)
    under = [each for each in result.violations if each.cause == "underground"]
    assert sum(each.length_m for each in under) == pytest.approx(under_m, abs=0.01)
    assert [each.x_m for each in under] == pytest.approx([470] * len(under), abs=0.01)
    assert result.passed == (frame == 10)


@pytest.mark.parametrize(
    ("column", "up_m", "lowest_m"),
    [("height_m", 60, 60), ("altitude_m", 560, -40), ("amsl", 560, -40), ("rel_alt", 60, -40)],
)
def test_a_table_says_what_it_is_measured_from(column, up_m, lowest_m):
    table = pd.DataFrame({"x": [50, 950], "y": 150, column: up_m})
    assert graded(over(RIDGE), table).min_height_m == pytest.approx(lowest_m)


def test_the_planners_own_routes_follow_the_ground():
    radio_map = over(RIDGE)
    route = planned(radio_map, (50, 150), (950, 150))
    for form in (route, route.waypoints, pd.DataFrame(route.waypoints)):
        result = graded(radio_map, form)
        assert (result.passed, result.min_height_m, result.max_height_m) == (True, 60, 60)
        assert result.length_m == pytest.approx(route.length_m)
        assert result.flight_time_s == pytest.approx(route.flight_time_s)
        assert result.straight_return.hits == route.straight_return.hits == ("ground",)


@pytest.mark.parametrize(
    ("ups_m", "options", "expected"),
    [
        ((60, 50.1), {}, []),
        ((60, 49.9), {}, ["weak"]),
        ((52, 52), {}, ["weak"]),
        ((60, 69.9), {"height_range_m": (50, 60)}, []),
        ((60, 71), {}, ["off_heights"]),
        ((60, 66), {"height_tolerance_m": 5}, ["off_heights"]),
    ],
)
def test_a_point_within_the_tolerance_counts_in_its_layer(ups_m, options, expected, tmp_path):
    signal = np.stack([np.full((3, 10), each) for each in (-100.0, -70.0)])
    radio_map = over(np.full((3, 10), 500), signal, (50, 60))
    result = graded(radio_map, mission_file(radio_map, tmp_path, 3, ups_m), **options)
    assert causes(result) == expected


@pytest.mark.parametrize("void", [0, 5])
def test_unknown_ground_fails(void, tmp_path):
    ground_m = np.full((3, 10), 500.0)
    ground_m[1, void] = np.nan
    radio_map = over(ground_m)
    result = graded(radio_map, mission_file(radio_map, tmp_path, 3, (60, 60)))
    assert causes(result) == ["no_ground"]
    json.dumps(result.to_dict(), allow_nan=False)


def test_the_ellipsoid_is_never_taken_for_the_sea(tmp_path):
    radio_map = over(np.full((3, 10), 500))
    line = [(*lon_lat(radio_map, x_m, 150), 607) for x_m in (50, 950)]
    (path := tmp_path / "a.geojson").write_text(
        json.dumps({"type": "LineString", "coordinates": line})
    )
    with pytest.raises(InputError, match="ellipsoid"):
        graded(radio_map, path)
    assert graded(radio_map, path, ground_elevation_m=547).max_height_m == pytest.approx(60)


def test_a_long_mission_on_flat_ground_is_warned_of(export, caplog):
    radio_map = over(None, np.full((1, 3, 40), -70.0))
    graded(radio_map, export(planned(radio_map, (50, 50), (850, 50)), ".plan"))
    assert "taken as flat" not in caplog.text
    graded(radio_map, export(planned(radio_map, (50, 50), (3950, 50)), ".plan"))
    assert caplog.text.count("taken as flat") == caplog.text.count("terrain='copernicus'") == 2


def dem_at(path, lon, lat):
    """Interpolate an elevation model with GDAL and SciPy alone."""
    with rasterio.open(path) as dem:
        column, row = ~dem.transform @ Transformer.from_crs(
            4326, dem.crs, always_xy=True
        ).transform(lon, lat)
        return map_coordinates(dem.read(1).astype(float), [row - 0.5, column - 0.5], order=1)


@pytest.mark.parametrize(
    ("name", "start", "goal", "most_per_km"),
    [
        ("N43E007.hgt", (43.70, 7.265), (43.776, 7.50), 3),
        ("bigtujunga.tif", (34.29, -118.28), (34.35, -118.1), 4),
    ],
)
def test_a_mission_over_real_ground(name, start, goal, most_per_km, shared_data, export, tmp_path):
    dem = shared_data / "terrain" / name
    radio_map = planner.RadioMap.from_array(
        np.full((130, 230), -70.0),
        unit="dbm",
        cell_size_m=90,
        origin_m=(-900, -900),
        heights_m=[60],
        anchor=start,
        terrain=dem,
    )
    route = planned(radio_map, start, goal, latlon=True, smooth=True)
    path = export(route, ".waypoints")
    waypoints = read_elsewhere(path, dem_at(dem, *np.array([start[::-1]]).T)[0])
    lon, lat, altitudes_m = dense(waypoints).T
    heights_m = altitudes_m - dem_at(dem, lon, lat)
    assert 50 <= heights_m.min() < heights_m.max() <= 70
    assert len(waypoints) < most_per_km * route.length_m / 1000
    result = graded(radio_map, path)
    assert result.passed
    assert result.min_height_m == pytest.approx(heights_m.min(), abs=0.2)

    level = tmp_path / "level.csv"
    level.write_text("lat,lon,rel_alt\n" + "".join(f"{a},{b},60\n" for a, b in (start, goal)))
    assert "underground" in causes(graded(radio_map, level))


def test_a_route_that_goes_far_off_the_terrain_is_graded():
    """Trying each of its 600,000 places against every other would take hours."""
    result = graded(over(RIDGE), [(50, 150), (5_000_000, 150), (950, 150)])
    assert result.to_dict()["status"] == "fails"
    assert causes(result) == ["off_map"]


def test_a_long_plain_before_a_ridge_takes_few_waypoints():
    ground_m = np.full((1, 2000), 500.0)
    ground_m[0, -10] = 700
    ends = np.array([[50.0, 50, 60], [199_950, 50, 60]])
    points, _ = follow_ground(data_of(over(ground_m)), AirspaceOptions(), ends)
    assert len(points) == 5  # The two ends, and the ridge's two feet and its top.
    x_m = np.arange(50.0, 199_950)
    under_m = np.interp(x_m, np.arange(2000) * 100 + 50, ground_m[0])
    assert np.abs(np.interp(x_m, points[:, 0], points[:, 2]) - under_m - 60).max() <= 10
