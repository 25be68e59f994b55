"""The options for flying a route, and printing routes for a person."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from planner.cli import terminal
from planner.common.errors import NoRouteError
from planner.common.wording import counted, duration, number

if TYPE_CHECKING:
    from planner.routes.results import CheckResult
    from planner.routes.route import GraphInfo, Route

# The choices are spelt out here, because importing their types would slow down --help.
Autopilot = Annotated[
    Literal["ardupilot", "px4"] | None,
    typer.Option("--autopilot", help="Write, read and time a mission as this autopilot flies it."),
]
DjiAircraft = Annotated[
    Literal["m3e", "m3t", "m3m", "m3d", "m3td", "m30", "m30t", "m300", "m350", "fly"],
    typer.Option("--dji-aircraft", help="The aircraft of a .kmz; fly is for the DJI Fly app."),
]
DjiLostLink = Annotated[
    Literal["continue", "return", "hover", "land"],
    typer.Option("--dji-lost-link", help="What a .kmz has the aircraft do without its controller."),
]

_MOST_WAYPOINTS_SHOWN = 24


def print_route(route: "Route", speed_m_s: float) -> None:
    """Print a route's figures, then its waypoints."""
    handovers = str(route.handovers)
    if route.handover_detour_m is not None:
        handovers += (
            f" ({route.best_server_handovers} on the best servers), for "
            f"{route.handover_detour_m:.1f} m more than the shortest route"
        )
    facts = [
        length_fact(route, speed_m_s),
        ("Threshold", f"{number(route.threshold)} {route.unit}, κ = {route.kappa}"),
        ("Weakest", f"{route.min_signal:.2f} {route.unit}"),
        ("Handovers", handovers),
        *(
            (
                "Gap",
                f"{gap.length_m:.1f} m from {gap.along_m:.1f} m on, down to {gap.min_signal:.2f}",
            )
            for gap in route.gaps
        ),
        ("Engine", f"neo4j, GDS Dijkstra on {graph_text(route.graph)}" if route.graph else "grid"),
        ("Waypoints", f"{len(route.waypoints):,}"),
    ]
    terminal.print_facts(facts)
    typer.echo()
    _print_waypoints(route)


def length_fact(result: "Route | CheckResult", speed_m_s: float) -> tuple[str, str]:
    """Return the length, with the time from arming to disarming."""
    time = f"{duration(result.flight_time_s or 0)} at {speed_m_s:g} m/s"
    return "Length", f"{result.length_m:.1f} m, {time}, with take-off and landing"


def print_routes(answers: Mapping[str, "Route | NoRouteError"], unit: str) -> None:
    """Print a line for each pair."""
    rows: list[list[object]] = []
    for name, answer in answers.items():
        if isinstance(answer, NoRouteError):
            limit = "none" if answer.limit is None else number(answer.limit)
            rows.append([name, "-", "-", "-", f"no route: {answer.reason}, limit {limit}"])
        else:
            rows.append(
                [name, f"{answer.length_m:.1f}", f"{answer.min_signal:.2f}", answer.handovers, "ok"]
            )
    terminal.print_table(["Name", "Length, m", f"Weakest, {unit}", "Handovers", "Result"], rows)


def graph_text(graph: "GraphInfo") -> str:
    """Return a graph's size, and whether it was written."""
    size = f"{counted(graph.nodes, 'point')} and {counted(graph.relationships, 'relationship')}"
    return f"{size} ({'written' if graph.rebuilt else 'unchanged'})"


def _print_waypoints(route: "Route") -> None:
    is_on_earth = route.waypoints[0].lat is not None
    has_terrain = route.waypoints[0].altitude_m is not None
    rows = [
        [
            *([f"{point.lat:.7f}", f"{point.lon:.7f}"] if is_on_earth else []),
            *(f"{value:.1f}" for value in (point.x_m, point.y_m, point.height_m)),
            *([f"{point.altitude_m:.1f}"] if has_terrain else []),
            f"{point.signal:.2f}",
            point.station,
        ]
        for point in route.waypoints
    ]
    header = ["lat", "lon"] * is_on_earth + ["x_m", "y_m", "height_m"]
    header += ["altitude_m"] * has_terrain + ["signal", "station"]
    if len(rows) <= _MOST_WAYPOINTS_SHOWN:
        terminal.print_table(header, rows)
        return
    terminal.print_table(header, [*rows[:4], ["…"] * len(header), *rows[-4:]])
    typer.echo("--json or -o FILE.csv gives every waypoint; --smooth gives fewer.")
