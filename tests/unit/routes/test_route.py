"""Results are plain values, and a copy of a route is verified again before it is written."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace

import pytest

import planner
from planner.planning.diagnosis import request_of
from planner.routes.route import trace_of
from planner.verifier.verdict import verified_again
from tests.drawn import THRESHOLD, drawn_map, plan_on


def pickled(value):
    return pickle.loads(pickle.dumps(value))


COPIERS = [copy.copy, copy.deepcopy, pickled, replace]


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize(
    "options", [{"smooth": True}, {"max_outage_m": 10}, {"handover_cost_m": 9}]
)
def test_a_copy_is_verified_again(copier, options):
    route = plan_on([".AABbB.", "S.~##.G"], **options)
    again = verified_again(copier(route))
    assert again == copier(route) == route
    assert (trace_of(again).track.station == trace_of(route).track.station).all()
    assert list(asdict(again))[-2:] == ["waypoints", "graph"]


def test_an_altered_route_cannot_be_written_or_saved(tmp_path):
    route = plan_on(["S.G"])
    assert asdict(route)["length_m"] == 20
    start, goal = route.waypoints
    altered = [
        replace(route, waypoints=(goal, start)),
        replace(route, waypoints=(start, replace(goal, y_m=5.001))),
        replace(route, threshold=-80.0),
        replace(route, length_m=19.0),
        planner.Route(**asdict(route)),
        route,
    ]
    object.__setattr__(route, "min_signal", -70.0)
    for each in altered:
        with pytest.raises(planner.InputError, match="just as `plan` returned it"):
            planner.write(each, tmp_path / "route.csv")
        with pytest.raises(planner.InputError, match="just as `plan` returned it"):
            planner.save_route(each, "altered")


@pytest.mark.parametrize("copier", COPIERS[:3])
def test_a_copied_refusal_keeps_its_request(copier):
    with pytest.raises(planner.NoRouteError, match="corner_cutting=False") as caught:
        plan_on(["S~", "~G"], corner_cutting=False)
    error = copier(caught.value)
    assert error.to_dict() == caught.value.to_dict()
    assert request_of(error).goal == (15, 5, 50)
    assert "Without --no-corner-cutting there is a route of 14.1 m" in error._flag_message


@pytest.mark.parametrize("copier", COPIERS)
def test_grades_and_sweeps_can_be_copied(copier):
    radio_map, ends = drawn_map([".~."]), [(5, 5), (25, 5)]
    grade = planner.check(radio_map, ends, threshold=THRESHOLD)
    for result in (grade, *planner.sweep(radio_map, *ends, steps=1)):
        assert copier(result) == result


def test_a_copied_route_draws_itself():
    assert pickled(plan_on(["S.G"]))._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_route_on_a_map_file_goes_to_another_process_and_back(tmp_path):
    drawn_map(["..."]).save(tmp_path / "map.h5")
    with planner.open_map(tmp_path / "map.h5") as radio_map:
        route = planner.plan(radio_map, (5, 5), (25, 5), threshold=THRESHOLD, engine="grid")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert verified_again(pool.submit(verified_again, route).result()) == route
