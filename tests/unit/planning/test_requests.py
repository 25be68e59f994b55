"""Requests that are refused before any work, and options that choose for the user."""

import logging
import math

import numpy as np
import pytest

import planner
from planner.planning import engines, request
from planner.planning.kappa import KAPPAS
from tests.drawn import drawn_map, plan_on
from tests.reference import random_case

FLAT, TALL = drawn_map(["...", "..."]), drawn_map(["..."], ["..."], ["..."])
SHAPED = {"height_range_m": (50, 70), "start": (5, 5, 50), "goal": (25, 5, 70)}


@pytest.mark.parametrize(
    ("radio_map", "changes", "message"),
    [
        (FLAT, {"start": (-0.01, 5)}, "The start -0.01,5 is off the map.*x 0 to 30 m"),
        (FLAT, {"goal": (5, 20.01)}, "The goal 5,20.01 is off the map"),
        (FLAT, {"goal": (5, math.nan)}, "two or three finite numbers"),
        (FLAT, {"goal": "55"}, "two or three finite numbers"),
        (FLAT, {"goal": 5}, "two or three finite numbers"),
        (FLAT, {"latlon": True}, "anchor"),
        (FLAT, {"threshold": math.nan}, "finite number"),
        (FLAT, {"threshold": "low"}, "threshold must be a finite number"),
        (FLAT, {"threshold": 5}, "another unit.*-80.00 to -80.00"),
        (FLAT, {"kappa": 0}, "kappa must be a whole number from 1"),
        (FLAT, {"kappa": 2.5}, "kappa must be a whole number from 1"),
        (FLAT, {"kappa": "auto", "tolerance": -1}, "tolerance"),
        (FLAT, {"clearance_m": -1}, "clearance_m"),
        (FLAT, {"clearance_m": math.nan}, "clearance_m"),
        (FLAT, {"max_outage_m": math.inf}, "max_outage_m"),
        (FLAT, {"handover_cost_m": -1}, "handover_cost_m"),
        (FLAT, {"avoid": {"type": "Polygon"}}, "avoid must be a path"),
        (FLAT, {"height_m": "high"}, "height_m must be"),
        (FLAT, {"engine": "fast"}, "auto, neo4j, grid"),
        (FLAT, {"handover_cost_m": 0, "engine": "neo4j"}, "cannot be used with engine='neo4j'"),
        (TALL, {}, "several heights: 50, 60, 70 m"),
        (TALL, {"height_m": 55}, "no layer at 55 m. Its heights are 50, 60, 70 m"),
        (TALL, {"height_m": 50, "goal": (25, 5, 60)}, "one height, not 50, 60 m"),
        (TALL, {**SHAPED, "height_m": 50}, "not both"),
        (TALL, {**SHAPED, "height_range_m": (70, 50)}, "LOW,HIGH"),
        (TALL, {**SHAPED, "height_range_m": (51, 59)}, "no layer from 51 to 59 m"),
        (TALL, {**SHAPED, "height_range_m": (50, 65)}, "outside the layers in use: 50, 60 m"),
        (TALL, {**SHAPED, "goal": (25, 5)}, "The goal needs a height"),
        ("map.h5", {}, "open_map"),
    ],
)
def test_bad_request_is_refused_by_cause(radio_map, changes, message):
    ask = {"start": (5, 5), "goal": (25, 5), "threshold": -85, "engine": "grid", **changes}
    with pytest.raises(planner.InputError, match=message):
        planner.plan(radio_map, **ask)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="clearance"):
        plan_on(["SG"], clearance=5)


@pytest.mark.parametrize(
    ("limit", "radio_map", "options"),
    [
        ("MAX_3D_POINTS", TALL, SHAPED),
        ("MAX_LABELLED_POINTS", FLAT, {"max_outage_m": 5}),
        ("MAX_LABELLED_POINTS", FLAT, {"handover_cost_m": 5}),
    ],
)
def test_a_search_past_its_memory_limit_is_refused(monkeypatch, limit, radio_map, options):
    monkeypatch.setattr(request, limit, 5)
    with pytest.raises(planner.InputError, match="within 3 GB"):
        planner.plan(radio_map, **{"start": (5, 5), "goal": (25, 5), "threshold": -85, **options})


def test_latlon_ends_and_waypoints(caplog):
    radio_map = drawn_map(["..."] * 3, anchor=(-33.9, 151.2))
    ask = {"threshold": -85, "engine": "grid"}
    by_metres = planner.plan(radio_map, (5, 5), (25, 25), **ask)
    ends = [(point.lat, point.lon) for point in by_metres.waypoints]
    assert ends[0] == pytest.approx((-33.9 + 5 / 110_920, 151.2 + 5 / 92_490), abs=1e-7)
    by_degrees = planner.plan(radio_map, *ends, latlon=True, **ask)
    assert by_degrees.length_m == pytest.approx(by_metres.length_m, abs=1e-3)
    assert {"lat", "lon"} <= by_degrees.to_dict()["waypoints"][0].keys()
    with pytest.raises(planner.InputError, match="add latlon=True"):
        planner.plan(radio_map, *ends, **ask)

    # Here the degrees are also metres on the map.
    planner.plan(drawn_map(["..."] * 3, anchor=(10, 20)), (10.0001, 20.0001), (5, 5), **ask)
    assert "is read as metres" in caplog.text


def test_auto_takes_the_grid_engine_and_says_why(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "planner")
    assert planner.plan(FLAT, (5, 5), (25, 5), threshold=-85, max_outage_m=5).engine == "grid"
    assert "max_outage_m needs it" in caplog.text
    monkeypatch.setattr(engines, "AUTO_MAX_POINTS", 5)
    assert planner.plan(FLAT, (5, 5), (25, 5), threshold=-85).graph is None
    assert "the graph has 6 points" in caplog.text


@pytest.mark.parametrize("seed", range(25))
def test_kappa_auto_is_the_largest_within_the_tolerance(seed):
    case = random_case(seed, plain=True, largest=30)
    case.signal[0] = np.where(
        np.random.default_rng(seed).random(case.signal[0].shape) < 0.01, case.signal[0], -80
    )
    case.zones, lengths = [], {}
    radio_map = case.radio_map()
    ask = {"threshold": case.threshold, "engine": "grid", "corner_cutting": case.corner_cutting}
    for value in (1, *KAPPAS):
        answer = planner.plan_pairs(radio_map, {"": (case.start, case.goal)}, kappa=value, **ask)[
            ""
        ]
        lengths[value] = getattr(answer, "length_m", math.inf)
    route = planner.plan(radio_map, case.start, case.goal, kappa="auto", tolerance=0.1, **ask)
    assert route.kappa == max(k for k, found in lengths.items() if found <= 1.1 * lengths[1])
    assert route.length_m == lengths[route.kappa]


def test_sweep_gives_each_kappa_its_own_limit_and_sizes():
    case = random_case(11, plain=True, largest=30)
    case.zones = []
    ask = case.radio_map(), case.start, case.goal
    rows = planner.sweep(*ask, kappas=(3, 1), steps=7, corner_cutting=case.corner_cutting)
    assert [row.kappa for row in rows] == [1] * 7 + [3] * 7
    assert rows[0].threshold == np.nanmin(np.fmax.reduce(case.signal, axis=0))
    assert rows[6].threshold == case.limit()
    for row in rows:
        own = random_case(11, plain=True, largest=30)
        own.zones, own.kappa = [], row.kappa
        assert (row.nodes, row.relationships) == own.size(row.threshold)
        assert row.length_m == pytest.approx(own.length(row.threshold), abs=1e-6)
        assert row.limit == own.limit()


@pytest.mark.parametrize(
    ("unit", "power_dbm", "thresholds"),
    [
        ("paper-db", 23, [-50.3659, -42.4758]),
        ("gain-db", 23, [-100.7318, -84.9516]),
        ("dbm", None, [-77.7318, -61.9516]),
    ],
)
def test_sweep_gives_the_expected_sinr(unit, power_dbm, thresholds):
    radio_map = planner.RadioMap.from_array([[-60.0]], unit=unit, cell_size_m=1)
    ask = {"kappas": [1], "thresholds": thresholds, "power_dbm": power_dbm}
    rows = planner.sweep(radio_map, (0, 0), (1, 1), noise_dbm=-73, **ask)
    assert [row.sinr_db for row in rows] == pytest.approx([-4.7318, 11.0484])
    with pytest.raises(planner.InputError, match="noise_dbm"):
        planner.sweep(radio_map, (0, 0), (1, 1), **{**ask, "power_dbm": 23})


def test_numpy_values_and_lists_are_taken():
    wanted = planner.plan(FLAT, (5, 5), (25, 5), threshold=-85, kappa=2, engine="grid")
    ends = np.array([[5, 5], [25, 5]], np.float32)
    ask = {"kappa": 2.0, "clearance_m": None, "height_range_m": np.array([0, np.inf]), "avoid": []}
    assert planner.limit(FLAT, *ends, max_outage_m=None, **ask) == -80
    ask |= {"threshold": np.float32(-85), "engine": "grid", "smooth": np.False_}
    assert planner.plan(FLAT, *ends, **ask) == wanted
    for pairs in ([ends], ends[None], iter([tuple(ends)])):
        assert planner.plan_pairs(FLAT, pairs, **ask) == {"1": wanted}
    (row,) = planner.sweep(FLAT, *ends, kappas=np.int8(2), thresholds=np.float32([-85.3]))
    assert (row.threshold, row.length_m) == (-85.3, wanted.length_m)


@pytest.mark.parametrize("pairs", [5, [(1, 2, 3)], {"a": None}])
def test_what_is_no_list_of_pairs_is_refused(pairs):
    with pytest.raises(planner.InputError, match="pairs must be"):
        planner.plan_pairs(FLAT, pairs, threshold=-85)


def test_an_engines_wrong_route_never_leaves(monkeypatch):
    straight = np.array([[5.0, 5, 50], [25, 5, 50]])
    monkeypatch.setattr(
        "planner.search.grid_graph.GridGraph.all_shortest", lambda _, pairs: [straight] * len(pairs)
    )
    with pytest.raises(planner.VerificationError, match="withheld"):
        planner.plan_pairs(
            drawn_map(["...", ".~."]), [((5, 5), (25, 5))] * 200, threshold=-85, engine="grid"
        )
    with pytest.raises(planner.VerificationError, match="withheld"):
        plan_on(["...", "S~G"])


@pytest.mark.parametrize("pairs", [1, 200])
def test_an_open_route_between_other_ends_never_leaves(pairs, monkeypatch):
    short = np.array([[5.0, 5, 50], [15, 5, 50]])
    monkeypatch.setattr(
        "planner.search.grid_graph.GridGraph.all_shortest", lambda _, ends: [short] * len(ends)
    )
    with pytest.raises(planner.VerificationError, match="does not join the start to the goal"):
        planner.plan_pairs(
            drawn_map(["..."]), [((5, 5), (25, 5))] * pairs, threshold=-85, engine="grid"
        )


def test_a_kappa_given_as_text_is_not_taken_for_auto():
    assert plan_on(["S......G"] + ["........"] * 7, kappa="2").kappa == 2


@pytest.mark.parametrize(
    ("ground_m", "max_outage_m", "warns"), [(0, 20.5, True), (0, 22, False), (None, 20.5, False)]
)
def test_a_gap_over_terrain_with_no_room_to_spare_is_warned_of(
    ground_m, max_outage_m, warns, caplog
):
    ground = {} if ground_m is None else {"ground_m": np.full((1, 4), ground_m)}
    radio_map, ends = drawn_map([".~~."], **ground), ((5, 5), (35, 5))
    planner.plan(radio_map, *ends, threshold=-85, max_outage_m=max_outage_m, engine="grid")
    assert ("A gap of 20.0 m is planned" in caplog.text) == warns
    assert ("plan with max_outage_m=19.5" in caplog.text) == warns
