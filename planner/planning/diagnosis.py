"""Saying why there is no route, and what would give one."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.common.errors import InputError, NoRouteError, Reason
from planner.common.options import named_as_flags, option
from planner.common.wording import number
from planner.maps.precision import Ints
from planner.routes.route import RouteRequest
from planner.routes.track import Fault
from planner.search.engine import Constraints, GridEngine
from planner.search.limit import LimitFinder
from planner.verifier.cells import CellChecker

# Looking for another way takes a search of its own, so it is skipped on larger maps.
_MAX_CELLS_FOR_ADVICE = 10_000_000
_MAX_POINTS_FOR_3D_ADVICE = 50_000_000


def refusals(requests: Sequence[RouteRequest], finder: LimitFinder) -> list[NoRouteError]:
    """Explain requests that have no route. They share a threshold, and the airspace of `finder`."""
    if not requests:
        return []
    threshold, unit = requests[0].threshold, requests[0].airspace.map_data.unit
    limits = finder.below(threshold, [(request.start, request.goal) for request in requests])
    closed_ends = _ClosedEnds(requests, finder)
    advice = _Advice([each for each in requests if not closed_ends.first_of(each)], finder)
    gaps = f" with gaps of at most {number(finder.max_outage_m)} m" if finder.max_outage_m else ""
    apart = f"the start and the goal are both feasible, but no way{gaps} joins them."

    def explained() -> Iterator[tuple[Reason, str]]:
        sentences = advice.sentences()
        for request, limit in zip(requests, limits, strict=True):
            reason, cause = closed_ends.first_of(request) or ("disconnected", apart)
            first = f"No route at {number(threshold)} {unit}: {cause}"
            yield reason, " ".join([first, _outlook(limit, unit), *sentences.get(request, ())])

    errors = [
        NoRouteError(message, reason, limit, unit)
        for (reason, message), limit in zip(explained(), limits, strict=True)
    ]
    with named_as_flags():  # The HTML report reads the same from Python as from the CLI.
        for error, request, (_, message) in zip(errors, requests, explained(), strict=True):
            error._flag_message, error._request = message, request
    return errors


def request_of(error: NoRouteError) -> RouteRequest:
    """Return the request that was refused."""
    request: RouteRequest | None = getattr(error, "_request", None)
    if request is None:
        raise InputError("Only a NoRouteError that `plan` raised, or a copy of one, can be drawn.")
    return request


def _outlook(limit: float | None, unit: str) -> str:
    if limit is None:
        return "No threshold gives a route."
    return f"The limit is {number(limit)} {unit}: a route exists at that threshold or lower."


class _ClosedEnds:
    """The ends that lie in closed blocks, each with the state of the cell that is to blame."""

    def __init__(self, requests: Sequence[RouteRequest], finder: LimitFinder) -> None:
        whole, threshold = requests[0].airspace, requests[0].threshold
        self._options = whole.options
        lowest_open = whole.lowest_open(threshold)
        ends = {end for request in requests for end in (request.start, request.goal)}
        closed = [end for end in ends if finder.max_threshold_at(end) < lowest_open]
        map_data = whole.map_data if whole.options.bounds else finder.padded.airspace.map_data
        checker = CellChecker(map_data, whole.options, whole.layers, threshold)
        own = np.array([whole.blocks.cell_at(end) for end in closed], np.int64).reshape(-1, 3)
        cells = own.copy()
        for index in np.flatnonzero(checker.states(own).fault == Fault.NONE):
            block = _block_round(whole, own[index])
            cells[index] = block[checker.states(block).fault.argmax()]
        signal, _, fault, _ = checker.states(cells)
        states = (cells == own).all(axis=1), fault, signal, checker.zones_at(cells)
        self._states = dict(zip(closed, zip(*states, strict=True), strict=True))

    def first_of(self, request: RouteRequest) -> tuple[Reason, str] | None:
        """Return the reason and its cause in words, if an end is closed."""
        if request.start in self._states:
            return "start_infeasible", f"the start {self._why(request.start)}."
        if request.goal in self._states:
            return "goal_infeasible", f"the goal {self._why(request.goal)}."
        return None

    def _why(self, end: Position) -> str:
        is_own, fault, signal, zone = self._states[end]
        options = self._options
        if not is_own:
            block = f"is in a block that has, at κ = {options.kappa}, a cell"
            if fault not in (Fault.TOO_NEAR, Fault.ZONE):
                return f"{block} that is closed"
        neighbour = "a closed cell or the map's edge"
        if zone:
            neighbour = f"a no-fly zone of {option('avoid')}"
        named = f": {zone.label}" if zone else ""
        if fault == Fault.TOO_NEAR:
            near = f"nearer than {option('clearance_m', options.clearance_m)} m to {neighbour}"
            return f"{'is' if is_own else block} {near}{named}"
        if not is_own:
            return f"{block} touched by {neighbour}{named}"
        masts = option("min_stations", options.min_stations)
        return {
            Fault.FEW_STATIONS: f"is in a cell that too few masts reach for {masts}",
            Fault.WEAK: f"has a signal of only {number(signal)}",
            Fault.NO_DATA: "is in a cell with no data",
            Fault.NO_GROUND: "is in a cell where the terrain has a void or ends",
            Fault.BUILDING: "is in a cell that a building reaches",
            Fault.ZONE: f"is in a cell that {neighbour} touches{named}",
            Fault.OUT_OF_BOUNDS: f"is in a cell that is not wholly inside {option('bounds_m')}",
        }.get(fault, "is in a closed cell")


def _block_round(airspace: Airspace, cell: Ints) -> Ints:
    """Return the cells of the block that holds a cell."""
    grid, kappa = airspace.map_data.grid, airspace.options.kappa
    first = cell // (1, kappa, kappa) * (1, kappa, kappa)
    shape = 1, min(kappa, grid.rows - first[1]), min(kappa, grid.columns - first[2])
    cells: Ints = np.indices(shape).reshape(3, -1).T + first
    return cells


class _Advice:
    """What would join open ends, found by planning again with each constraint lifted."""

    def __init__(self, requests: Sequence[RouteRequest], finder: LimitFinder) -> None:
        self._requests, self._searched = requests, finder.padded.airspace
        self._constraints = Constraints(max_outage_m=finder.max_outage_m)
        # The lengths of the routes that were found, by the names of the options that were changed.
        self._lengths_m: dict[tuple[str, ...], dict[RouteRequest, float]] = {}

    def sentences(self) -> dict[RouteRequest, list[str]]:
        """Return the advice for each request. Only the first call searches."""
        requests, searched = self._requests, self._searched
        advice: dict[RouteRequest, list[str]] = {request: [] for request in requests}
        if not requests:
            return advice
        whole, options = requests[0].airspace, requests[0].airspace.options

        def try_with(
            sentence: str, tried: Sequence[RouteRequest] = requests, **changes: Any
        ) -> None:
            for request, length_m in self._routes_with(tried, changes).items():
                advice[request].append(sentence.format(f"a route of {length_m:.1f} m"))

        def tell_all(sentence: str) -> None:
            for request in requests:
                advice[request].append(sentence)

        clearance = f"{option('clearance_m', options.clearance_m)} m"
        if options.zones:
            sentence = f"The no-fly zones cut the way: without {option('avoid')} there is {{}}."
            try_with(sentence, zones=())
        if options.clearance_m:
            try_with(f"{clearance} cuts the way: without it there is {{}}.", clearance_m=0)
        if options.zones and options.clearance_m:
            sentence = f"The no-fly zones and {clearance} cut the way: without both there is {{}}."
            try_with(
                sentence, [each for each in requests if not advice[each]], zones=(), clearance_m=0
            )
        if options.without:
            sentence = f"With the stations of {option('without')} working there is {{}}."
            try_with(sentence, without=frozenset())
        if options.min_stations > 1:
            try_with(f"With {option('min_stations', 1)} there is {{}}.", min_stations=1)
        if options.bounds and _is_small(whole):
            try_with(f"Without {option('bounds_m')} there is {{}}.", bounds=None)
        if options.kappa > 1 and _is_small(searched):
            try_with(f"With {option('kappa', 1)} there is {{}}.", kappa=1)
        if not options.corner_cutting and _is_small(searched):
            try_with(
                f"Without {option('corner_cutting', False)} there is {{}}.", corner_cutting=True
            )
        heights_m = whole.map_data.heights_m
        if len(whole.layers) == 1 < len(heights_m):
            range_m = heights_m[0], heights_m[-1]
            every, ends = (
                option("height_range_m", range_m),
                f"X,Y,{number(whole.blocks.heights_m[0])}",
            )
            if math.prod(searched.blocks.shape) * len(heights_m) > _MAX_POINTS_FOR_3D_ADVICE:
                tell_all(f"A 3D route was not looked for: try {every}.")
            else:
                sentence = (
                    f"In 3D there is {{}} that changes height: give {every}, and ends as {ends}."
                )
                try_with(sentence, height_m=None, height_range_m=range_m)
        terrain = searched.map_data.terrain
        if terrain and not terrain.covers(searched.map_data.grid.bounds_m):
            tell_all("Cells where the terrain has a void, or ends, are closed too.")
        return advice

    def _routes_with(
        self, requests: Sequence[RouteRequest], changes: dict[str, Any]
    ) -> dict[RouteRequest, float]:
        """Return the length of each request's route, if it has one with some options changed."""
        if requests and tuple(changes) not in self._lengths_m:
            whole = requests[0].airspace
            airspace = (whole if whole.options.bounds else self._searched).with_options(**changes)
            engine = GridEngine(airspace.cropped, requests[0].threshold, self._constraints)
            try:
                lines = engine.all_shortest([(request.start, request.goal) for request in requests])
            except InputError:  # A search that is too large gives no advice.
                lines = [None] * len(requests)
            self._lengths_m[tuple(changes)] = {
                request: engine.graph.length_m(line)
                for request, line in zip(requests, lines, strict=True)
                if line is not None
            }
        return self._lengths_m.get(tuple(changes), {})


def _is_small(airspace: Airspace) -> bool:
    return airspace.map_data.grid.cells * len(airspace.layers) <= _MAX_CELLS_FOR_ADVICE
