"""A request for a route, an engine's answer to it, and the route once it is verified."""

from collections.abc import Callable
from dataclasses import InitVar, dataclass, field, fields, is_dataclass, replace
from typing import Any, NamedTuple

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import Position
from planner.common.errors import InputError
from planner.common.wording import counted, number
from planner.maps.precision import Floats
from planner.routes.flying import FlightOptions, StraightReturn
from planner.routes.track import Track

ALTERED = (
    "Only a route just as `plan` returned it, or a true copy, can be written or saved. "
    "Plan again, or grade a changed route with `check`."
)


@dataclass(frozen=True, slots=True)
class Waypoint:
    """The start, a turn, a chosen handover or the goal.

    Attributes
    ----------
    x_m, y_m, height_m : float
        East and north on the map, and the height above the ground, in metres.
    signal : float
        The signal in its cell, in the map's unit.
    station : str
        The station that serves there.
    lat, lon : float or None
        Degrees on WGS 84, or None on a map with no place on Earth.
    altitude_m : float or None
        The ground under it plus its height, in metres. None on a map with no terrain.

    Examples
    --------
    >>> planner.Waypoint(5.0, 5.0, 60.0, -70.0, "north").station
    'north'
    """

    x_m: float
    y_m: float
    height_m: float
    signal: float
    station: str
    lat: float | None = None
    lon: float | None = None
    altitude_m: float | None = None


@dataclass(frozen=True)
class Gap:
    """An unbroken stretch of a route below the threshold.

    Attributes
    ----------
    along_m, length_m : float
        How far from the start it begins, and how long it is, in metres.
    min_signal : float
        Its weakest signal, in the map's unit.

    Examples
    --------
    >>> planner.Gap(along_m=5.0, length_m=10.0, min_signal=-90.0).length_m
    10.0
    """

    along_m: float
    length_m: float
    min_signal: float


@dataclass(frozen=True)
class GraphInfo:
    """A graph that is stored in Neo4j.

    Attributes
    ----------
    nodes, relationships : int
        The number of its points, and of the steps between them.
    rebuilt : bool
        Whether it had to be written or changed.

    Examples
    --------
    >>> planner.GraphInfo(nodes=3, relationships=2, rebuilt=True).nodes
    3
    """

    nodes: int
    relationships: int
    rebuilt: bool


@dataclass(frozen=True, kw_only=True)
class Route:
    """A route that the verifier has passed.

    It can be copied and pickled, and takes its map along: a map on disk as its path. A copy is
    verified again when it is written or saved, and refused if it was altered.

    Attributes
    ----------
    engine : str
        "neo4j" or "grid".
    unit : str
        The map's unit, which is that of every signal here.
    threshold, min_signal : float
        The signal asked for, and the weakest in any cell crossed.
    kappa : int
        The side of a block, in cells.
    length_m : float
        The length in metres. Over terrain, each step counts its distance in space.
    handovers, best_server_handovers : int
        The changes of station along the route, and as many as the best servers alone would need.
        They differ only with a handover cost, where stations and signals are those chosen.
    handover_detour_m : float or None
        The metres that a handover cost added to the shortest route; None without one.
    gaps : tuple of Gap
        The stretches below the threshold that `max_outage_m` allowed.
    waypoints : tuple of Waypoint
        The start, the turns and the goal.
    graph : GraphInfo or None
        The graph that was searched; None on the grid engine.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80, -70]], unit="dbm", cell_size_m=10)
    >>> planner.plan(radio_map, (5, 5), (25, 5), threshold=-85, engine="grid")
    <Route: 20.0 m, 2 waypoints, 0 handovers, weakest -80.00 dbm at a threshold of -85>
    """

    engine: str
    unit: str
    threshold: float
    kappa: int
    length_m: float
    min_signal: float
    handovers: int
    best_server_handovers: int
    handover_detour_m: float | None
    gaps: tuple[Gap, ...]
    waypoints: tuple[Waypoint, ...]
    graph: GraphInfo | None
    # These two are not fields, so `asdict` and == leave them out. A copy keeps the candidate, and
    # loses the mark of having been verified.
    _candidate: InitVar["Candidate | None"] = None
    _verified = None

    def __post_init__(self, _candidate: "Candidate | None") -> None:
        object.__setattr__(self, "_candidate", _candidate)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_verified": None, "_flight": None}

    def __repr__(self) -> str:
        return (
            f"<Route: {self.length_m:.1f} m, {counted(len(self.waypoints), 'waypoint')}, "
            f"{counted(self.handovers, 'handover')}, weakest {self.min_signal:.2f} {self.unit} "
            f"at a threshold of {number(self.threshold)}>"
        )

    def _repr_png_(self) -> bytes:
        from planner.report.figures.results import route_png

        return route_png(self)

    @property
    def outage_m(self) -> float:
        """The metres flown below the threshold."""
        return sum((gap.length_m for gap in self.gaps), 0.0)

    @property
    def longest_outage_m(self) -> float:
        """The length of the longest gap, in metres."""
        return max((gap.length_m for gap in self.gaps), default=0.0)

    @property
    def flight_time_s(self) -> float | None:
        """The seconds from arming to disarming in still air, at the speed that was planned.

        Over terrain it is None if the map's file is gone before it is first asked for.
        """
        from planner.missions.flight import flight_of

        return flight_of(self).time_s

    @property
    def straight_return(self) -> StraightReturn | None:
        """What a failsafe would meet on the straight way home.

        It is None for the routes of `plan_pairs`, which `check` can grade, and if the map's file
        is gone before it is first asked for.
        """
        from planner.missions.flight import flight_of

        return flight_of(self).straight_return

    def to_dict(self) -> dict[str, Any]:
        """Return the route as plain data.

        Returns
        -------
        dict
            What `planner plan --json` prints.

        Examples
        --------
        >>> radio_map = planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=10)
        >>> planner.plan(radio_map, (1, 5), (9, 5), threshold=-85, engine="grid").to_dict()["kappa"]
        1
        """
        # The last three fields have parts of their own, and follow the figures.
        figures = {each.name: getattr(self, each.name) for each in fields(self)[:-3]}
        outages = {"outage_m": self.outage_m, "longest_outage_m": self.longest_outage_m}
        way_home = self.straight_return
        figures["flight_time_s"] = self.flight_time_s
        figures["straight_return"] = way_home and way_home.to_dict()
        parts = {name: plain(getattr(self, name)) for name in ("gaps", "waypoints", "graph")}
        candidate: Candidate | None = getattr(self, "_candidate", None)
        if zones := candidate and candidate.request.airspace.options.zone_summary:
            parts["zones"] = zones.to_dict()
        return {"status": "ok", **figures, **outages, **parts}


@dataclass(frozen=True)
class RouteRequest:
    """Two ends on the map, within the heights in use, and the threshold to keep between them."""

    airspace: Airspace
    threshold: float
    start: Position
    goal: Position

    def without_caches(self) -> "RouteRequest":
        """Return the same request in an airspace that has worked nothing out yet."""
        return replace(self, airspace=self.airspace.with_options())


@dataclass(frozen=True, eq=False)
class Candidate:
    """An engine's answer, as rows of x, y and height, with all that is needed to verify it.

    `handovers` and their detour are given only if the engine chose the stations.
    """

    request: RouteRequest
    points: Floats
    handovers: int | None = None
    handover_detour_m: float | None = None
    max_outage_m: float = 0.0
    graph: GraphInfo | None = None
    flight: FlightOptions = field(default_factory=FlightOptions)


class RouteTrace(NamedTuple):
    """The request that a route answers, and the cells that the verifier found it to cross."""

    request: RouteRequest
    track: Track


def candidate_of(route: Route) -> Candidate:
    """Return the answer that a route, or the route that it is a copy of, was made from."""
    candidate: Candidate | None = getattr(route, "_candidate", None)
    if candidate is None:
        raise InputError(ALTERED)
    return candidate


def mark_verified(route: Route, track: Track | Callable[[], Track]) -> None:
    """Record the cells that this very route crosses, or how to list them, until it changes."""
    object.__setattr__(route, "_verified", (hash(route), track))


def verified_track(route: Route) -> Track | None:
    """Return the cells that a route crosses, or None if it must be verified again."""
    known_hash, track = getattr(route, "_verified", None) or (None, None)
    if track is None or known_hash != hash(route):
        return None
    return track if isinstance(track, Track) else track()


def trace_of(route: Route) -> RouteTrace:
    """Return the trace of a route that `plan` or `verified_again` returned."""
    if (track := verified_track(route)) is None:
        raise InputError(ALTERED)
    return RouteTrace(candidate_of(route).request.without_caches(), track)


def gaps_in(track: Track, threshold: float) -> tuple[Gap, ...]:
    """Return the unbroken stretches of a track whose signal is below the threshold."""
    return tuple(
        Gap(float(track.enter_m[run.start]), track.length_m(run), float(track.signal[run].min()))
        for run in track.runs(track.signal < threshold)
    )


def plain(value: object) -> object:
    """Return part of a result as lists and dictionaries, leaving out fields that are None."""
    if isinstance(value, tuple):
        return [plain(each) for each in value]
    if is_dataclass(value):
        items = ((each.name, getattr(value, each.name)) for each in fields(value))
        return {name: each for name, each in items if each is not None}
    return value
