"""Many pairs at once get the answers that each gets alone."""

import pickle
from dataclasses import astuple

import h5py
import numpy as np
import pytest

import planner
from benchmarks.peers import THRESHOLD, noise_map, scipy_length
from planner.routes.route import trace_of
from planner.search import grid_graph, padded_grid
from tests.cluster import running_cluster
from tests.drawn import drawn_map
from tests.reference import batches, random_case


def alone(radio_map, ends, **options):
    try:
        return planner.plan(radio_map, *ends, **options)
    except planner.NoRouteError as error:
        return error


def figures(answer):
    return astuple(answer) if isinstance(answer, planner.Route) else answer.to_dict()


@pytest.mark.parametrize("corner_cutting", [True, False])
@pytest.mark.parametrize("first", batches(0, 60, 4))
def test_jumps_find_the_shortest_routes(first, corner_cutting, monkeypatch):
    monkeypatch.setattr(padded_grid, "_SPECKLE", 1)
    for seed in range(first, first + 4):
        rng = np.random.default_rng(seed)
        shape = np.add(rng.choice([1, 40, 62, 63, 64, 126, 150], 2), (0, 1))
        is_open = rng.random(shape) > [0.002, 0.05, 0.2, 0.35][seed % 4]
        signal = np.where(is_open, -80.0, -90.0)
        radio_map = planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=1)
        cells = rng.choice(np.argwhere(is_open), (12, 2))
        rule = {"corner_cutting": corner_cutting}
        found = planner.plan_pairs(
            radio_map, cells[..., ::-1] + 0.5, threshold=-85, engine="grid", **rule
        )
        for answer, (start, goal) in zip(found.values(), cells, strict=True):
            wanted = scipy_length(is_open, tuple(start), tuple(goal), **rule)
            assert getattr(answer, "length_m", np.inf) == pytest.approx(wanted), seed


@pytest.mark.parametrize("first", batches(0, 200, 8))
def test_a_fleet_equals_its_single_plans(first, tmp_path):
    for seed in range(first, first + 8):
        case, rng = random_case(seed, largest=30, hills=seed % 7 == 6), np.random.default_rng(seed)
        cells = rng.uniform(0, case.signal.shape[:1:-1], (20, 2, 2))
        cells[::3] = np.round(2 * cells[::3]) / 2  # Some ends lie on borders.
        heights = rng.choice(case.heights, (20, 2, 1))
        pairs = np.concatenate([case.origin + cells * case.cell, heights], axis=2)
        radio_map = case.radio_map()
        options = {"threshold": case.threshold, "engine": "grid", **case.options(tmp_path)}
        options["smooth"] = seed % 4 == 3
        found = planner.plan_pairs(radio_map, pairs, **options)
        for answer, ends in zip(found.values(), pairs, strict=True):
            single = alone(radio_map, ends, **options)
            assert figures(answer) == figures(single), seed
            if isinstance(answer, planner.Route):
                for name, values in vars(trace_of(single).track).items():
                    assert getattr(trace_of(answer).track, name) == pytest.approx(
                        values, abs=1e-6
                    ), seed


def test_only_one_hopeless_pair_is_searched(monkeypatch):
    searched, route = [], grid_graph._Searches.route
    monkeypatch.setattr(
        grid_graph._Searches, "route", lambda *given: searched.append(1) or route(*given)
    )
    pairs = [((5, 5), (45, 5 + 10 * row)) for row in range(9)]
    found = planner.plan_pairs(drawn_map(["..~.."] * 9), pairs, threshold=-85, engine="grid")
    assert {(each.reason, each.limit) for each in found.values()} == {("disconnected", -90)}
    assert len(searched) == 1


def test_level_pairs_fly_at_their_own_heights():
    radio_map = drawn_map(["...", ".~."], ["...", "..."])
    pairs = {
        "high": ((5, 5, 60), (25, 5, 60)),
        "low": ((5, 5, 50), (25, 5)),
        "back": ((25, 5), (5, 5, 60)),
    }
    found = planner.plan_pairs(radio_map, pairs, threshold=-85, engine="grid")
    assert [(name, round(route.length_m)) for name, route in found.items()] == [
        ("high", 20),
        ("low", 28),
        ("back", 20),
    ]
    with pytest.raises(planner.InputError, match="The goal of pair 'low' is at 60 m"):
        planner.plan_pairs(radio_map, pairs | {"low": ((5, 5, 50), (25, 5, 60))}, threshold=-85)


def test_a_fleet_is_written_after_its_map_has_gone(tmp_path):
    drawn_map(["....."] * 5).save(path := tmp_path / "map.h5")
    with planner.open_map(path) as radio_map:
        found = planner.plan_pairs(
            radio_map, [((5, 5), (45, 25))] * 20, threshold=-85, engine="grid"
        )
    assert len(pickle.dumps(found["1"])) < 5000
    path.unlink()
    planner.write(found["1"], tmp_path / "route.csv")
    assert len((tmp_path / "route.csv").read_text().splitlines()) > 3


@pytest.mark.parametrize("threshold", [-85, -70])
def test_the_map_is_read_once(threshold, tmp_path, monkeypatch):
    drawn_map(*[["aaa~bbb"] * 7] * 2).save(path := tmp_path / "map.h5")
    options = {"max_outage_m": 35, "handover_cost_m": 5, "smooth": True, "kappa": 2}
    options |= {"clearance_m": 1, "height_range_m": (50, 60), "threshold": threshold}
    read, get = [], h5py.Dataset.__getitem__
    with planner.open_map(path) as radio_map:
        monkeypatch.setattr(
            h5py.Dataset, "__getitem__", lambda *given: read.append(get(*given)) or read[-1]
        )
        alone(radio_map, [(25, 25, 50), (45, 45, 60)], **options)
    assert sum(np.size(values) for values in read) == 2 * 2 * 7 * 4 - 2 * 7


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_outage_m": 3, "handover_cost_m": 9, "smooth": True}])
def test_a_cluster_gives_the_local_result_with_no_map_file(options, tmp_path):
    signal = np.array([noise_map((60, 70), seed=seed) - 3 for seed in range(2)])
    made = planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=1, axes="station,y,x")
    made.save(path := tmp_path / "map.h5")
    pairs = np.random.default_rng(0).uniform(0, 60, (24, 2, 2))
    with planner.open_map(path) as radio_map, running_cluster(tmp_path, 1) as cluster:
        path.unlink()
        local, remote = (
            planner.plan_pairs(radio_map, pairs, threshold=THRESHOLD, **options, **where)
            for where in ({"engine": "grid"}, {"scheduler": cluster.address})
        )
    assert list(map(figures, remote.values())) == list(map(figures, local.values()))
    assert sum(isinstance(answer, planner.Route) for answer in local.values()) > 5
