"""Map files as release 1.1.0 wrote them. The samples are never regenerated.

Their data are invented. The functions here give what each holds, with no help from the planner.
"""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from scipy.ndimage import map_coordinates
from scipy.sparse.csgraph import dijkstra

import planner
from planner.maps.radio_map import data_of
from planner.maps.summary import summarize

FIXTURES = Path(__file__).parents[2] / "fixtures"
HASHES = {
    "masts": "05b72a16ae615b771843111ca7ab167e2fe52e36ebcb18de852dc78416137cde",
    "ground": "ff620a48fdd522e27962f86fe9d01e9d156d5d6ac112a468cbdf22f2bb01bfb6",
    "strongest": "cdc7760484d8fa62c9c5fe123a3d336980855a6cfa907759d94177c060a652a7",
    "sinr": "94a80b6dd25c200f04152b2bf55157ac8f1b026357fd95f184a9b81c9bf6dc45",
}

# Every sample has these cells, and ten sectors on five masts. The last sector is silent.
ROWS, COLUMNS, SIZE_M, ORIGIN_M, HEIGHTS_M = 8, 10, 40, (-200, -160), (40, 75.5)
NAMES = tuple(f"{letter}{number}" for letter in "ABCDÖ" for number in (1, 2))
MASTS = ("Alder", "Birch", "Cedar", "Dogwood", "Öst")
CENTRES_M = np.meshgrid(
    *(at + SIZE_M * (np.arange(n) + 0.5) for at, n in zip(ORIGIN_M, (COLUMNS, ROWS), strict=True))
)
CRS = "+proj=aeqd +lat_0=-17.0 +lon_0=180.0 +datum=WGS84 +units=m"
# Each elevation model's system, and the corner and the steps of its pixels as a, b, c, d, e, f.
DEMS = {
    "strongest": ("EPSG:4326", (0.0005, 0, 179.995, 0, -0.0004, -16.996)),
    "sinr": ("EPSG:32760", (40, 9, 818_960, 9, -40, 8_118_310)),
}
NOISE_DBM, LOAD = -100, 0.5


def signal_dbm():
    """Return [station, layer, row, column] in tenths of a decibel, with no ties in a cell."""
    n, k, j, i = np.indices((len(NAMES), len(HEIGHTS_M), ROWS, COLUMNS))
    signal = (-700 - 10 * ((7 * n * n + (3 + n) * i + (n * n + 5) * j + 4 * k) % 37) - n) / 10
    signal[:, :, :6, 4] -= 30  # A wall of weak cells, with a way round it in the north.
    signal[0, :, :3] = signal[9] = signal[:, :, 0, 9] = signal[3:, :, 7, 0] = np.nan
    return signal


def samples_m(rows, columns):
    """Return rough hills."""
    j, i = np.indices((rows, columns))
    return 200 + 6.5 * i + 3 * j + (5 * i * i + 11 * j * j) % 23


def ground_m(sample):
    """Return the ground under each cell's centre."""
    if sample == "masts":
        return np.zeros((ROWS, COLUMNS))
    if sample == "ground":
        ground = samples_m(ROWS, COLUMNS)
        ground[7, 9] = np.nan
        return ground
    crs, (a, b, c, d, e, f) = DEMS[sample]
    x, y = Transformer.from_crs(CRS, crs, always_xy=True).transform(*CENTRES_M)
    offsets = np.stack([(x % 360 if crs == "EPSG:4326" else x) - c, y - f])
    column, row = np.tensordot(np.linalg.inv([[a, b], [d, e]]), offsets, 1) - 0.5
    return map_coordinates(samples_m(20, 20), [row, column], order=1, cval=np.nan)


def by_mast(sample):
    """Return the best signal of each mast as [rank, layer, row, column], the strongest first."""
    signal = signal_dbm()
    if sample == "sinr":
        power = np.nan_to_num(10 ** (signal / 10))
        signal = signal - 10 * np.log10(10 ** (NOISE_DBM / 10) + LOAD * (power.sum(0) - power))
    return -np.sort(-np.fmax(signal[::2], signal[1::2]), axis=0)


def shortest_m(is_open, altitude_m):
    """Return the length in space from the south-west cell to the cell (8, 1)."""
    lengths_m = np.zeros((ROWS, COLUMNS, ROWS, COLUMNS))
    for a, b in itertools.combinations(map(tuple, np.argwhere(is_open)), 2):
        if math.dist(a, b) < 1.5:
            lengths_m[a + b] = math.hypot(SIZE_M * math.dist(a, b), altitude_m[a] - altitude_m[b])
    return dijkstra(lengths_m.reshape(ROWS * COLUMNS, -1), False, 0)[COLUMNS + 8]


@pytest.fixture
def radio_map(sample):
    with planner.open_map(FIXTURES / f"map-format-2-{sample}.h5") as opened:
        yield opened


@pytest.mark.parametrize("sample", HASHES)
def test_it_opens_whole(radio_map, sample):
    map_data, summary = data_of(radio_map), summarize(radio_map)
    assert radio_map.content_hash == map_data.hash_content() == HASHES[sample]
    assert (radio_map.bounds_m, radio_map.heights_m) == ((-200, -160, 200, 160), HEIGHTS_M)
    assert (radio_map.station_names, map_data.masts.names) == (NAMES, MASTS)
    assert radio_map.unit == ("sinr-db" if sample == "sinr" else "dbm")
    assert radio_map.crs == (CRS if sample in DEMS else None)
    assert (summary["format_version"], summary["strongest"]) == (2, 6 if sample in DEMS else None)
    assert map_data.dtype == (np.float64 if sample == "ground" else np.float32)
    assert map_data.stations[9].signal_range is None
    for layer in range(len(HEIGHTS_M)):
        found, _ = map_data.strongest_masts(layer, slice(0, ROWS), None, 3)
        assert_allclose(found, by_mast(sample)[:3, layer], atol=1e-4)


@pytest.mark.parametrize("sample", ["ground", *DEMS])
def test_it_keeps_its_ground(radio_map, sample):
    terrain = data_of(radio_map).terrain
    assert_allclose(terrain.at(*CENTRES_M), ground_m(sample), atol=1e-4)
    assert (terrain.sources, (terrain.credit or "")[:8]) == {
        "ground": ((), ""),
        "strongest": (("hills.tif",), "Invented"),
        "sinr": (("turned.tif",), ""),
    }[sample]


@pytest.mark.parametrize("sample", ["ground"])
def test_it_keeps_its_masts_and_buildings(radio_map):
    map_data = data_of(radio_map)
    assert [each.mast_m for each in map_data.stations[1:3]] == [(-150, 20, 25), (-70, 20, 25)]
    (tower,) = map_data.buildings
    assert (tower.name, tower.height_m, len(tower.rings)) == ("tower", 45, 2)
    assert_array_equal(tower.bounds_m, (-35, 85, -5, 115))


@pytest.mark.parametrize("sample", ["strongest"])
def test_the_kept_stations_and_the_rest_add_up_to_all(radio_map):
    store, signal = data_of(radio_map).strongest, signal_dbm()
    kept, station, rest = store.signal[:], store.station[:], store.rest[:]
    k, _, j, i = np.indices(station.shape)
    assert_array_equal(kept, np.float32(np.where(station < 0, np.nan, signal[station, k, j, i])))
    total = np.nansum(10 ** (kept / 10), axis=1) + np.nan_to_num(10 ** (rest / 10))
    assert_allclose(total, np.nansum(10 ** (signal / 10), axis=0), rtol=1e-4)
    assert (store.ranks, store.masts) == (6, 3)


@pytest.mark.parametrize(
    ("sample", "threshold", "min_stations"),
    [("masts", -90.1, 2), ("ground", -90.1, 1), ("strongest", -90.1, 2), ("sinr", 0.5, 1)],
)
def test_it_gives_the_same_route(radio_map, sample, threshold, min_stations):
    is_open, altitude_m = by_mast(sample)[min_stations - 1, 0] >= threshold, ground_m(sample) + 40
    if sample == "ground":
        is_open[6:, 8:] = is_open[6, 4] = False  # The cells that touch the void, and the tower's.
    options = {"threshold": threshold, "min_stations": min_stations, "height_m": 40}
    route = planner.plan(radio_map, (-180, -140), (140, -100), engine="grid", **options)
    assert route.length_m == pytest.approx(shortest_m(is_open, altitude_m))
    assert max(each.y_m for each in route.waypoints) >= 100  # It goes round the wall.
    if sample != "masts":
        assert route.waypoints[-1].altitude_m == pytest.approx(altitude_m[1, 8])
