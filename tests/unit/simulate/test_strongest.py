"""Maps that keep each cell's strongest stations, against the same maps with every station."""

import pickle

import numpy as np
import pytest

from planner.common.errors import InputError
from planner.maps.radio_map import data_of, open_map
from planner.simulate import simulation, tiles
from planner.simulate.simulation import simulate_map
from planner.simulate.sinr import sinr_map
from planner.simulate.station_ranking import StationRanking
from tests.unit.simulate.profiles import ANCHOR, rough_hills, write_dem
from tests.unit.simulate.whole_map import signals

TOWN = {"station_count": 9, "antenna": "sector", "size_m": 3500, "cell_size_m": 50}
TOWN |= {"heights_m": [40, 90], "anchor": ANCHOR}
LINK = {"power_dbm": 30, "noise_dbm": -95}
ALL = slice(0, 70)


@pytest.fixture(scope="module", params=["flat", "hills"])
def maps(request, tmp_path_factory):
    """A map with every station, and the same with the strongest six."""
    dem = write_dem(tmp_path_factory.mktemp("dem") / "hills.tif", rough_hills(5, relief_m=40))
    town = TOWN | {"terrain": dem if request.param == "hills" else None}
    return simulate_map(**town), simulate_map(**town, strongest=6)


def power(signal_db):
    return np.nan_to_num(10 ** (np.asarray(signal_db, float) / 10))


@pytest.mark.parametrize("seed", range(5))
def test_a_cell_keeps_its_strongest_masts_and_then_its_strongest_stations(seed):
    random = np.random.default_rng(seed)
    mast_of = random.integers(0, seed + 2, 20)
    signal = (random.integers(-90, -80, (20, 1, 50)) - 4 * mast_of[:, None, None]).astype("f4")
    signal[random.random(signal.shape) < seed / 5] = np.nan
    ranking = StationRanking((1, 1, 50), 6, 3, mast_of, 1.0)
    for station in random.permutation(20):
        ranking.add([station], np.zeros(50, int), np.arange(50), signal[[station]])
    _, kept, rest = ranking.arrays()
    for cell, heard in enumerate(signal[:, 0].T):
        order = sorted(np.flatnonzero(~np.isnan(heard)), key=lambda station: -heard[station])
        bests = [s for n, s in enumerate(order) if mast_of[s] not in mast_of[order[:n]]][:3]
        chosen = (bests + [station for station in order if station not in bests])[:6]
        expected = [station for station in order if station in chosen]
        assert kept[0, :, 0, cell].tolist() == expected + [-1] * (6 - len(expected))
        dropped = power(np.delete(heard, chosen)).sum()
        assert power(rest[0, 0, cell]) == pytest.approx(dropped, rel=1e-5, abs=0)


def test_the_three_strongest_masts_and_the_total_power_are_those_of_the_whole_map(maps):
    whole, cut = map(data_of, maps)
    assert (whole.strongest, cut.station_names) == (None, whole.station_names)
    for layer in (0, 1):
        np.testing.assert_array_equal(
            *(m.strongest_masts(layer, ALL, ALL, 3) for m in (whole, cut))
        )
    total = power(cut.strongest.signal).sum(axis=1) + power(cut.strongest.rest)
    np.testing.assert_allclose(total, power(signals(maps[0])).sum(axis=0), rtol=1e-5)


def test_sinr_is_that_of_the_whole_map(maps, caplog):
    whole, cut = (sinr_map(each, **LINK, load=0.4) for each in maps)
    kept = ~np.isnan(signals(maps[1]))
    np.testing.assert_allclose(signals(cut), np.where(kept, signals(whole), np.nan), atol=1e-4)
    np.testing.assert_allclose(cut.best_signal(90), whole.best_signal(90), atol=1e-4)
    assert "differ" not in caplog.text
    assert "further than" not in caplog.text


def test_sinr_is_safe_and_says_so_when_loads_and_powers_differ(maps, caplog):
    random = np.random.default_rng(0)
    link = LINK | {"load": random.random(27), "power_dbm": random.uniform(25, 35, 27)}
    whole, cut = (sinr_map(each, **link) for each in maps)
    assert not (signals(cut) > signals(whole) + 1e-4).any()
    np.testing.assert_array_equal(cut.best_signal(40), np.fmax.reduce(signals(cut)[:, 0]))
    unkept = np.fmax.reduce(np.where(np.isnan(signals(cut)), signals(whole), np.nan))
    assert not (unkept > data_of(cut).strongest.rest + 1e-4).any()
    assert "safe but may be low" in caplog.text


def test_sinr_warns_of_interferers_out_of_range(caplog):
    sinr_map(simulate_map(**TOWN, range_m=2000), **LINK, load=1)
    assert "interferers further than 2 km" in caplog.text


def test_a_map_too_large_for_windows_keeps_the_strongest(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_VALUES", 100_000)
    made_by = data_of(simulate_map(**TOWN)).made_by
    assert (made_by["strongest"], made_by["range_m"]) == (6, 20_000)


def test_a_map_too_large_for_memory_is_the_same(monkeypatch, tmp_path):
    in_memory = simulate_map(**TOWN, strongest=4, workers=1)
    monkeypatch.setattr(tiles, "MAX_BYTES_IN_MEMORY", 0)
    with simulate_map(**TOWN, strongest=4, workers=3) as on_disk:
        on_disk.save(tmp_path / "town.h5")
        copy = pickle.loads(pickle.dumps(on_disk))
    with open_map(tmp_path / "town.h5") as saved:
        assert saved.content_hash == copy.content_hash == in_memory.content_hash
    with pytest.raises(InputError, match="closed"):
        on_disk.best_signal(40)
