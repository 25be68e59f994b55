"""What the report and the page say of a result: a verdict, and a few figures."""

import math
from dataclasses import dataclass

from planner.common.errors import NoRouteError
from planner.common.wording import counted, duration
from planner.missions.flight import flight_of
from planner.planning.diagnosis import request_of
from planner.report import style
from planner.report.reachable import Regions
from planner.routes.results import CheckResult, Violation
from planner.routes.route import Route


@dataclass(frozen=True)
class Verdict:
    """A result in a few words and in a sentence. `mood` is "good", "caution" or "bad"."""

    mood: str
    status: str
    text: str


@dataclass(frozen=True)
class Headline:
    """One figure. An alert is one that an operator must not overlook."""

    name: str
    value: str
    detail: str
    is_alert: bool = False


def verdict_of(answer: Route | NoRouteError) -> Verdict:
    """Say whether there is a route, and whether it keeps the threshold all the way."""
    if isinstance(answer, NoRouteError):
        return Verdict("bad", "No route", style.label(answer._flag_message, 2000))
    threshold = style.signal_text(answer.threshold, answer.unit)
    if answer.gaps:
        gaps = f"{counted(len(answer.gaps), 'gap')}, for {answer.outage_m:,.1f} m in all"
        text = f"This route drops below {threshold} in {gaps}."
        return Verdict("caution", "Route with gaps", text)
    text = f"Every cell that this route crosses has a signal of {threshold} or more."
    return Verdict("good", "Route found", text)


def check_verdict(result: CheckResult) -> Verdict:
    """Say whether a checked route passes, with its main figures."""
    figures = [f"{result.length_m:,.1f} m"]
    if result.min_signal is not None:
        figures.append(f"weakest {result.min_signal:.2f} {style.unit_symbol(result.unit)}")
    figures += [f"{result.outage_m:,.1f} m of outage", counted(len(result.violations), "violation")]
    unfollowed = f" Not followed: {'; '.join(result.unfollowed)}." if result.unfollowed else ""
    text = f"{', '.join(figures)}.{style.label(unfollowed, 600)}"
    return Verdict("good", "Passes", text) if result.passed else Verdict("bad", "Fails", text)


def violation_text(violation: Violation) -> str:
    """Return a violation in a few words."""
    cause = violation.cause.replace("_", " ")
    if violation.zone is not None:
        cause += f", {style.label(violation.zone)} {style.label(violation.limits or '', 70)}"
    return f"At {violation.along_m:,.0f} m, for {violation.length_m:,.0f} m: {cause}"


def route_headlines(route: Route) -> list[Headline]:
    """Return length, detour, weakest signal and handovers, then gaps if there are any."""
    start, goal = (
        (end.x_m, end.y_m, end.height_m if end.altitude_m is None else end.altitude_m)
        for end in (route.waypoints[0], route.waypoints[-1])
    )
    speed_m_s = flight_of(route).options.speed_m_s
    straight_m = math.dist(start, goal)
    detour_m = max(route.length_m - straight_m, 0)
    margin = route.min_signal - route.threshold
    headlines = [
        Headline("Length", f"{route.length_m:,.1f} m", counted(len(route.waypoints), "waypoint")),
        Headline(
            "Detour",
            f"+{detour_m / straight_m if straight_m else 0:.1%}",
            f"{detour_m:,.1f} m further",
        ),
        Headline(
            "Weakest signal",
            f"{route.min_signal:.2f} {style.unit_symbol(route.unit)}",
            f"margin {margin:+.2f} {style.unit_symbol(route.unit).replace('dBm', 'dB')}",
            is_alert=margin < 0,
        ),
        Headline("Handovers", f"{route.handovers:,}", _handover_detail(route, speed_m_s)),
    ]
    if route.gaps:
        detail = f"{route.longest_outage_m / speed_m_s:,.1f} s below the threshold"
        headlines.append(Headline("Longest gap", f"{route.longest_outage_m:,.1f} m", detail, True))
    return headlines


def flight_headlines(route: Route) -> list[Headline]:
    """Return the flight time and the grade of the way home, which take longer to work out."""
    flight = flight_of(route)
    time = "Unknown" if flight.time_s is None else duration(flight.time_s)
    home = flight.way_home.figures
    way_home = Headline("Way home", "Safe", "straight, from anywhere")
    if home.unsafe_share or home.hits:
        trouble = f"{home.longest_outage_m:,.0f} m with no link"
        if home.hits or not home.longest_outage_m:
            trouble = f"hits {', '.join(home.hits)}" if home.hits else "leaves the map"
        way_home = Headline("Way home", f"{max(home.unsafe_share, 0.01):.0%} unsafe", trouble, True)
    return [Headline("Flight time", time, "arming to disarming"), way_home]


def no_route_headlines(error: NoRouteError, regions: Regions) -> list[Headline]:
    """Return the threshold, the limit, the regions' separation and the state of the two ends."""
    limit = Headline("Limit", "None", "no threshold gives a route")
    if error.limit is not None:
        value = style.limit_text(error.limit, error.unit)
        limit = Headline("Limit", value, "the highest threshold that gives a route")
    threshold = style.signal_text(request_of(error).threshold, error.unit)
    headlines = [Headline("Threshold", threshold, "asked for"), limit]
    if regions.separation:
        detail = "between the nearest points that the ends reach"
        headlines.append(Headline("Gap", regions.separation.text, detail))
    for name, is_closed in (("Start", regions.is_start_closed), ("Goal", regions.is_goal_closed)):
        if is_closed:
            headlines.append(Headline(name, "Closed", "so it reaches nothing", is_alert=True))
    return headlines


def _handover_detail(route: Route, speed_m_s: float) -> str:
    if route.handover_detour_m is None:
        return "on the best servers"
    extra_m = max(route.handover_detour_m, 0)
    return (
        f"the best servers would need {route.best_server_handovers:,}; "
        f"saving handovers adds {extra_m:,.1f} m ({extra_m / speed_m_s:,.1f} s)"
    )
