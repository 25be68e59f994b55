"""The results of `check` and `sweep`."""

from dataclasses import InitVar, dataclass, fields
from typing import Any, Literal

from planner.common.wording import counted, number
from planner.maps.obstacle import ZoneSummary
from planner.maps.precision import Floats
from planner.routes.flying import StraightReturn
from planner.routes.route import Gap, plain

Cause = Literal[
    "weak",
    "few_stations",
    "no_data",
    "no_ground",
    "building",
    "zone",
    "too_near",
    "cut_corner",
    "out_of_bounds",
    "off_map",
    "off_heights",
    "underground",
]


@dataclass(frozen=True, kw_only=True)
class Spot:
    """A place on a checked route.

    Attributes
    ----------
    along_m, x_m, y_m, height_m : float
        Metres from the start, east and north on the map, and above the ground.
    lat, lon : float or None
        Degrees on WGS 84, or None on a map with no place on Earth.

    Examples
    --------
    >>> planner.Spot(along_m=10.0, x_m=15.0, y_m=5.0, height_m=60.0).x_m
    15.0
    """

    along_m: float
    x_m: float
    y_m: float
    height_m: float
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True, kw_only=True)
class Violation(Spot):
    """An unbroken stretch that fails the route, and the spot at which it begins.

    Attributes
    ----------
    along_m, x_m, y_m, height_m, lat, lon
        As in `Spot`.
    cause : str
        weak, few_stations, no_data, no_ground, building, zone, too_near, cut_corner,
        out_of_bounds, off_map, off_heights or underground.
    length_m : float
        The length of the stretch in metres.
    zone, limits : str or None
        The name of the zone that is entered or passed too near, and its limits in words.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -90, -70]], unit="dbm", cell_size_m=10)
    >>> planner.check(radio_map, [(5, 5), (25, 5)], threshold=-85).violations[0].cause
    'weak'
    """

    cause: Cause
    length_m: float
    zone: str | None = None
    limits: str | None = None


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """A route's grade, which is true only if it passed.

    Attributes
    ----------
    unit : str
        The map's unit, which is that of every signal here.
    threshold, min_signal : float
        The signal asked for, and the weakest met: None if the route meets no data at all.
    weakest : Spot or None
        Where that is.
    length_m, weak_m, no_data_m : float
        The metres flown in all, below the threshold, and with no data.
    outage_m, longest_outage_m : float
        The sum of those last two, and its longest unbroken stretch, in metres.
    speed_m_s : float
        The speed that turns metres into seconds.
    handovers, best_server_handovers : int
        The changes of station (with a handover cost, the fewest), and those of the best servers.
    cost_m : float or None
        The length plus the handover cost for each, in metres; None without that cost.
    tolerance_m : float
        The metres inside a closed cell that are put down to rounding.
    stations : tuple of str
        The stations, in the order in which they serve.
    gaps : tuple of Gap
        The weak stretches, allowed or not.
    violations : tuple of Violation
        All that fails the route, in the order flown.
    unfollowed : tuple of str
        The mission items whose movement could not be checked.
    min_height_m, max_height_m : float or None
        The least and the greatest height above the ground, take-off and landing aside, in metres.
        None if the ground is unknown all the way.
    flight_time_s : float
        The seconds from arming to disarming in still air; for a log, as recorded.
    straight_return : StraightReturn
        What a failsafe would meet on the straight way home. It does not fail the route.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -90, -70]], unit="dbm", cell_size_m=10)
    >>> planner.check(radio_map, [(5, 5), (25, 5)], threshold=-85)
    <CheckResult: fails at -85 dbm, 20.0 m, 10.0 m of outage, 1 violation>
    """

    unit: str
    threshold: float
    length_m: float
    min_signal: float | None
    weakest: Spot | None
    outage_m: float
    longest_outage_m: float
    weak_m: float
    no_data_m: float
    speed_m_s: float
    handovers: int
    best_server_handovers: int
    cost_m: float | None
    tolerance_m: float
    stations: tuple[str, ...]
    gaps: tuple[Gap, ...]
    violations: tuple[Violation, ...]
    unfollowed: tuple[str, ...]
    min_height_m: float | None = None
    max_height_m: float | None = None
    flight_time_s: float = 0.0
    straight_return: StraightReturn | None = None
    # These two are not fields, so `asdict` and == leave them out.
    _line: InitVar[Floats | None] = None
    _zones: InitVar[ZoneSummary | None] = None

    def __post_init__(self, _line: Floats | None, _zones: ZoneSummary | None) -> None:
        vars(self).update(_line=_line, _zones=_zones)

    @property
    def passed(self) -> bool:
        """Whether all of the route was followed, and all of it keeps the constraints."""
        return not (self.violations or self.unfollowed)

    @property
    def outage_s(self) -> float:
        """The seconds flown with a weak signal or no data."""
        return self.outage_m / self.speed_m_s

    @property
    def longest_outage_s(self) -> float:
        """The longest unbroken part of that time, in seconds."""
        return self.longest_outage_m / self.speed_m_s

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return (
            f"<CheckResult: {'passes' if self else 'fails'} at {number(self.threshold)} "
            f"{self.unit}, {self.length_m:.1f} m, {self.outage_m:.1f} m of outage, "
            f"{counted(len(self.violations), 'violation')}"
            f"{f', {len(self.unfollowed)} not followed' if self.unfollowed else ''}>"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the grade as plain data.

        Returns
        -------
        dict
            What `planner check --json` prints.

        Examples
        --------
        >>> radio_map = planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=10)
        >>> planner.check(radio_map, [(1, 5), (9, 5)], threshold=-85).to_dict()["status"]
        'ok'
        """
        zones = vars(self).get("_zones")
        return {
            "status": "ok" if self.passed else "fails",
            **{each.name: plain(getattr(self, each.name)) for each in fields(self)},
            "outage_s": self.outage_s,
            "longest_outage_s": self.longest_outage_s,
            "straight_return": self.straight_return and self.straight_return.to_dict(),
            **({"zones": zones.to_dict()} if zones else {}),
        }


def checked_line(result: CheckResult) -> Floats:
    """Return the line that was checked, as rows of x, y, height and the distance along it."""
    line: Floats = vars(result)["_line"]
    return line


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    """The shortest route at one threshold and κ.

    Attributes
    ----------
    threshold, limit : float
        The threshold, and the highest at which this κ has a route, or None if none has.
    unit : str
        The map's unit, which is theirs.
    kappa, nodes, relationships : int
        The side of a block in cells, and the graph's points and steps at this threshold.
    length_m : float or None
        The route's length in metres, or None if there is no route.
    sinr_db : float or None
        The SINR expected at the threshold, in dB, if a power and a noise were given.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -80]], unit="dbm", cell_size_m=10)
    >>> planner.sweep(radio_map, (5, 5), (15, 5), kappas=[1], thresholds=[-85])[0].limit
    -80.0
    """

    threshold: float
    unit: str
    kappa: int
    length_m: float | None
    limit: float | None
    nodes: int
    relationships: int
    sinr_db: float | None = None
