"""How a route is flown: the speed and the autopilot, and what the way home is like."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from planner.common.options import as_choice, as_number
from planner.formats.routes.autopilots import Autopilot

DEFAULT_SPEED_M_S = 10.0

Hit = Literal["building", "zone", "ground"]

# For the docstrings of the public functions that take these keywords.
FLIGHT_PARAMETERS = """speed_m_s : float, default 10
        The speed over the ground, in m/s, for the flight time and for missions.
    autopilot : {"ardupilot", "px4"}, optional
        The autopilot that will fly it, for the flight time and for missions."""


@dataclass(frozen=True)
class FlightOptions:
    """The options of `plan` that do not change the route.

    A route that `is_of_fleet` is one of many pairs. Its way home is not graded, to save time.
    """

    speed_m_s: float = DEFAULT_SPEED_M_S
    autopilot: Autopilot | None = None
    is_of_fleet: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "speed_m_s", as_speed(self.speed_m_s))
        object.__setattr__(self, "autopilot", as_autopilot(self.autopilot))


@dataclass(frozen=True, kw_only=True)
class StraightReturn:
    """What a failsafe would meet if it flew straight home, at the altitude then flown.

    Attributes
    ----------
    unsafe_share : float
        The share of the route, from 0 to 1, from which that way leaves coverage or meets an
        obstacle. A way that leaves the map or its heights has left all known coverage.
    longest_outage_m : float
        The longest unbroken stretch with a weak signal or no data on any such way, in metres.
    hits : tuple of str
        Which of "building", "zone" and "ground" any of them meets.

    Examples
    --------
    >>> signal = [[-70, -99, -70], [-70, -70, -70]]
    >>> radio_map = planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=10)
    >>> route = planner.plan(radio_map, (5, 5), (25, 5), threshold=-85, engine="grid")
    >>> route.straight_return.unsafe_share, route.straight_return.hits
    (0.5, ())
    """

    unsafe_share: float
    longest_outage_m: float
    hits: tuple[Hit, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the grade as plain data.

        Returns
        -------
        dict
            What `--json` prints under `straight_return`.

        Examples
        --------
        >>> planner.StraightReturn(unsafe_share=0.5, longest_outage_m=9.0, hits=()).to_dict()
        {'unsafe_share': 0.5, 'longest_outage_m': 9.0, 'hits': []}
        """
        return {**vars(self), "hits": list(self.hits)}


def as_speed(speed_m_s: object) -> float:
    """Return a speed that a drone can fly at."""
    return as_number(speed_m_s, "speed_m_s", 0.1, 340, "m/s")


def as_autopilot(autopilot: object) -> Autopilot | None:
    """Return the name of an autopilot, or None if none is given."""
    return None if autopilot is None else as_choice(autopilot, "autopilot", get_args(Autopilot))
