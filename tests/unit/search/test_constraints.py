"""Every combination of constraints agrees with a plain Dijkstra over every state."""

import heapq
import math
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
import shapely

import planner
from tests.reference import STEPS, Case, batches, random_case

EVERY_STEP = STEPS + [tuple(-by for by in step) for step in STEPS]


class FullSearch:
    """Dijkstra over a block, the serving station and the outage so far."""

    def __init__(self, case, max_outage_m, cost_m):
        self.case, self.max_outage_m, self.cost_m = case, max_outage_m, cost_m
        self.cells_on = cache(self.cells_on)

    def least_cost(self):
        case = self.case
        first, last = case.block_at(case.start), case.block_at(case.goal)
        if self.is_weak(first) or self.is_weak(last):
            return None
        stops = [case.start, case.centre(first), case.centre(last), case.goal]
        if first == last:
            stops[1:3] = case.start, case.start
        start, goal = (case.cell_at(end) for end in (case.start, case.goal))
        costs = self.served(dict.fromkeys(self.stations(start), 0), self.cells_on(*stops[:2]))
        legs = case.distance(*stops[:2]) + case.distance(*stops[2:])
        queue, seen = [(legs + cost, first, station, 0) for station, cost in costs.items()], {}
        heapq.heapify(queue)
        best = math.inf
        while queue and queue[0][0] < best:
            cost, block, station, outage = heapq.heappop(queue)
            if seen.get((block, station), math.inf) <= outage + 1e-9:
                continue
            seen[block, station] = outage
            if block == last:
                ending = self.served({station: cost}, [*self.cells_on(*stops[2:]), goal])
                best = min(best, *ending.values())
            for other, length, onward in self.steps_from(block, outage):
                cells = self.cells_on(case.centre(block), case.centre(other))
                for each, total in self.served({station: cost + length}, cells).items():
                    heapq.heappush(queue, (total, other, each, onward))
        return None if best == math.inf else best

    def is_weak(self, block):
        return self.case.blocks[block] < self.case.threshold

    def steps_from(self, block, outage):
        case = self.case
        for step in EVERY_STEP:
            other = tuple(np.add(block, step).tolist())
            if case.steps.get((min(block, other), max(block, other)), -math.inf) == -math.inf:
                continue
            beside = set(product(*zip(block, other, strict=True))) - {block, other}
            if not case.corner_cutting and any(map(self.is_weak, beside)):
                continue
            length = case.distance(case.centre(block), case.centre(other))
            onward = longest = outage
            for share, is_weak in self.parts(block, other):
                onward = onward + length * share if is_weak else 0
                longest = max(longest, onward)
            if longest <= self.max_outage_m + 1e-6:
                yield other, length, onward

    def parts(self, a, b):
        """Yield the shares of a step in its first block, in others, and in its last."""
        case, shares = self.case, [0.5] * (a[0] != b[0])
        for own, other in zip(case.cells_of(a), case.cells_of(b), strict=True):
            shares += [len(own) / (len(own) + len(other))] * (own != other)
        yield min(shares), self.is_weak(a)
        if max(shares) > min(shares):
            others = [
                cell
                for cell in self.cells_on(case.centre(a), case.centre(b))
                if (cell[0], cell[1] // case.kappa, cell[2] // case.kappa) not in (a, b)
            ]
            is_weak = any(case.levels[cell] < case.threshold for cell in others)
            yield max(shares) - min(shares), is_weak or (self.is_weak(a) and self.is_weak(b))
        yield 1 - max(shares), self.is_weak(b)

    def cells_on(self, tail, head):
        """Return the cells that a leg crosses, in order. Along a border it is the weaker."""
        case = self.case
        if tail == head:
            return []
        ends = [
            [
                Fraction(round((end[axis] - case.origin[axis]) / case.cell * 1e6), 10**6)
                for axis in (1, 0)
            ]
            for end in (tail, head)
        ]
        cuts = {0, Fraction(1, 2), 1}
        for p, q in zip(*ends, strict=True):
            borders = range(math.floor(min(p, q)) + 1, math.ceil(max(p, q)))
            cuts |= {(border - p) / (q - p) for border in borders}
        cells, best = [], np.fmax.reduce(case.signal, axis=0)
        for middle in ((early + late) / 2 for early, late in pairwise(sorted(cuts))):
            places = [p + (q - p) * middle for p, q in zip(*ends, strict=True)]
            sides = [
                [index for index in (math.floor(at), math.ceil(at) - 1) if 0 <= index < size]
                for at, size in zip(places, best.shape[1:], strict=True)
            ]
            beside = product([case.cell_at(tail if middle < 0.5 else head)[0]], *sides)
            cells.append(min(beside, key=lambda at: (case.levels[at] >= case.threshold, best[at])))
        return cells

    def stations(self, cell):
        serves = self.case.signal[:, *cell] >= self.case.threshold
        return [0] if self.cost_m is None else np.flatnonzero(serves).tolist()

    def served(self, costs, cells):
        """Return the least cost on each station after some cells."""
        for cell in cells if self.cost_m is not None else ():
            if self.case.levels[cell] >= self.case.threshold:
                changed = min(costs.values()) + self.cost_m
                costs = {
                    each: min(costs.get(each, changed), changed) for each in self.stations(cell)
                }
        return costs


def constrained_case(seed):
    """Return a case with weak patches and stations that take turns, and constraints for it."""
    case, rng = random_case(seed, largest=13, hills=seed % 3 == 0), np.random.default_rng(seed)
    if rng.random() < 0.5:
        case.threshold = -84 if case.kappa > 1 or case.clearance else -79
    for end in (case.start, case.goal):
        layer, *_ = block = case.block_at(end)
        rows, columns = case.cells_of(block)
        own = case.signal[0, layer, rows.start : rows.stop, columns.start : columns.stop]
        own[...] = np.fmax(own, -78)
    max_outage_m = case.cell * case.kappa * rng.choice([0, 0.9, 1, 1.3, 2, 3.5, 6])
    cost_m = [None, None, 0, 0.2 * case.cell, case.cell, 3 * case.cell, 100][rng.integers(7)]
    return case, {"max_outage_m": max_outage_m, "handover_cost_m": cost_m}


def answer(case, folder, **options):
    ends = {"": (case.start, case.goal)}
    options = {"threshold": case.threshold, **case.options(folder), **options}
    return planner.plan_pairs(case.radio_map(), ends, engine="grid", **options)[""]


def cost_of(found, cost_m):
    return found.length_m + (cost_m or 0) * found.handovers


@pytest.mark.parametrize("first", batches(0, 900, 30))
def test_least_cost_and_limit(first, tmp_path, monkeypatch):
    monkeypatch.setattr("planner.search.constrained._LONG_OUTAGE", 1.5)
    routes = 0
    for seed in range(first, first + 30):
        case, asked = constrained_case(seed)
        max_outage_m, cost_m = asked.values()
        found, wanted = (
            answer(case, tmp_path, **asked),
            FullSearch(case, *asked.values()).least_cost(),
        )
        if wanted is None:
            assert found.reason == case.reason(), seed
            ask = case.radio_map(), case.start, case.goal
            assert found.limit == planner.limit(*ask, **asked, **case.options(tmp_path)), seed
            if found.limit is not None:
                for case.threshold, exists in ((found.limit, True), (found.limit + 0.05, False)):
                    cost = FullSearch(case, max_outage_m, None).least_cost()
                    assert (cost is not None) == exists, seed
            continue
        routes += 1
        assert cost_of(found, cost_m) == pytest.approx(wanted, abs=1e-4), seed
        assert found.longest_outage_m <= max_outage_m + 1e-6
        if cost_m is not None:
            shortest = FullSearch(case, max_outage_m, None).least_cost()
            assert found.handover_detour_m == pytest.approx(found.length_m - shortest, abs=1e-4)
            names = [point.station for point in found.waypoints]
            assert sum(map(str.__ne__, names, names[1:])) == found.handovers, seed
    assert routes > 5


@pytest.mark.parametrize("first", batches(0, 900, 30))
def test_smoothing_keeps_the_constraints_and_never_costs_more(first, tmp_path):
    for seed in range(first, first + 30):
        case, asked = constrained_case(seed)
        cost_m, on_grid = asked["handover_cost_m"], answer(case, tmp_path, **asked)
        if isinstance(on_grid, planner.NoRouteError):
            continue
        smooth = answer(case, tmp_path, smooth=True, **asked)
        assert cost_of(smooth, cost_m) <= cost_of(on_grid, cost_m) + 1e-5, seed
        options = case.options(tmp_path) | asked
        del options["kappa"]
        for route in (on_grid, smooth):
            checked = planner.check(case.radio_map(), route, threshold=case.threshold, **options)
            if case.kappa == 1 or case.ground is None:  # `check` measures hills cell by cell.
                assert checked.passed, seed
                assert checked.length_m == pytest.approx(route.length_m, rel=1e-3), seed


@pytest.mark.parametrize("first", batches(0, 300, 15))
def test_more_freedom_never_costs_more_and_free_handovers_change_no_length(first, tmp_path):
    for seed in range(first, first + 15):
        case, asked = constrained_case(seed)
        cost_m, route = asked["handover_cost_m"], answer(case, tmp_path, **asked)
        if isinstance(route, planner.NoRouteError):
            continue
        freer = [{"max_outage_m": 2 * asked["max_outage_m"] + 1}, {"corner_cutting": True}]
        if not (cost_m and asked["max_outage_m"]):  # A cell that is no longer weak needs a station.
            freer += [{"clearance_m": 0}, {"threshold": case.threshold - 2}]
        for change in freer:
            other = answer(case, tmp_path, **asked | change)
            assert cost_of(other, cost_m) <= cost_of(route, cost_m) + 1e-4, (seed, change)
        for smooth in (False, True):
            free, plain = (
                answer(case, tmp_path, smooth=smooth, **asked | {"handover_cost_m": each})
                for each in (0, None)
            )
            assert free.length_m == pytest.approx(plain.length_m, abs=1e-4), seed


@pytest.mark.slow
def test_all_combinations_over_hills_with_zones_and_failed_stations(tmp_path):
    rng = np.random.default_rng(0)
    signal = rng.uniform(-84, -70, (4, 2, 20, 30))
    signal[1, :, :, :12] = signal[2, :, :, 18:] = signal[:, :, 6:, 14] = -95
    case = Case(signal.round(1), (27, 62, 40), (123, 68, 40), heights=(40, 50))
    case.ground = 300 + 8 * np.sin(np.arange(30) / 4) * np.cos(np.arange(20) / 5)[:, None]
    case.zones = [(shapely.box(46, 56, 49, 74), math.inf)]
    radio_map, avoid = case.radio_map(), case.options(tmp_path)["avoid"]
    shared = {"threshold": -85, "avoid": avoid, "without": ["1"], "min_stations": 2}
    each = {"max_outage_m": 35, "handover_cost_m": 20, "clearance_m": 2, "height_range_m": (40, 50)}
    for chosen in product(*(({}, {key: value}) for key, value in each.items())):
        options = shared | {key: value for part in chosen for key, value in part.items()}
        for kappa, smooth in product((1, 2), (False, True)):
            ends = case.start, case.goal
            route = planner.plan(
                radio_map, *ends, kappa=kappa, smooth=smooth, engine="grid", **options
            )
            assert planner.check(radio_map, route, **options).passed, (options, kappa, smooth)
            assert "1" not in {point.station for point in route.waypoints}


def test_a_search_with_too_many_labels_says_what_to_try(monkeypatch):
    monkeypatch.setattr("planner.search.label_setting.MAX_LABEL_BYTES", 1)
    signal = np.full((90, 90), -80.0)
    signal[:, 70] = np.nan
    signal[-1] = -80
    radio_map = planner.RadioMap.from_array(signal, unit="gain-db", cell_size_m=1)
    with pytest.raises(planner.InputError, match=r"partial routes.*Raise kappa"):
        planner.plan(radio_map, (1, 1), (80, 1), threshold=-85, handover_cost_m=5)
