"""`planner check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import planner
from planner.cli import options, terminal
from planner.cli.airspace_options import with_airspace_options
from planner.cli.route_output import Autopilot, length_fact
from planner.cli.table_options import with_table_options
from planner.common.errors import NoRouteError
from planner.common.wording import counted, number

if TYPE_CHECKING:
    from planner.airspace.options import AirspaceKeywords
    from planner.formats.tables.options import TableKeywords
    from planner.routes.results import CheckResult, Spot

_MOST_SHOWN = 10
_WORDS = {
    "weak": "below the threshold",
    "no_data": "with no data",
    "building": "in cells that a building closes",
    "zone": "in cells that a zone closes",
    "too_near": "with less than the clearance",
    "few_stations": "with too few stations",
    "no_ground": "over ground of unknown altitude",
    "out_of_bounds": "out of bounds",
    "underground": "under the ground",
    "off_map": "off the map",
    "off_heights": "outside the heights in use",
}


@with_table_options
@with_airspace_options
def command(
    map_file: options.MapFile,
    route: Annotated[
        Path,
        typer.Argument(
            metavar="ROUTE",
            help="A mission (.plan, .waypoints, DJI's .kmz, Litchi's .csv), a track (.geojson, "
            ".kml, .gpx), a table (.csv, .json) or a flight log (.tlog, .bin, .ulg).",
        ),
    ],
    *,
    threshold: options.Threshold,
    keywords: "AirspaceKeywords",
    max_outage: Annotated[
        float,
        typer.Option("--max-outage", metavar="M", help="Allow weak stretches up to this long."),
    ] = 0.0,
    handover_cost: Annotated[
        float | None,
        typer.Option(
            "--handover-cost",
            metavar="M",
            help="Choose stations for the fewest handovers, and price each at this length.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            "--speed", metavar="M/S", help="The speed; by default a mission's own, or else 10."
        ),
    ] = None,
    autopilot: Autopilot = None,
    table: "TableKeywords",
    latlon: options.LatLon = False,
    as_json: options.Json = False,
) -> None:
    """Grade a route made anywhere: does it keep the link all the way?

    Exits with 3 if it fails. The vertical take-off and landing are not checked. If the route has
    no heights, give --height.
    """
    from planner.formats.tables.reading import collected_readings

    with planner.open_map(map_file) as radio_map, collected_readings() as read:
        result = planner.check(
            radio_map,
            route,
            threshold=threshold,
            latlon=latlon,
            max_outage_m=max_outage,
            handover_cost_m=handover_cost,
            speed_m_s=speed,
            autopilot=autopilot,
            **table,
            **keywords,
        )
    if as_json:
        terminal.print_json(result.to_dict() | ({"read": read} if read else {}))
    else:
        terminal.print_facts([*_facts(result), *_failures(result)])
    if not result.passed:
        raise typer.Exit(NoRouteError.exit_status)


def _facts(result: "CheckResult") -> list[tuple[str, str]]:
    unit = result.unit
    weakest = "no data anywhere on the route"
    if result.weakest:
        weakest = f"{result.min_signal:.2f} {unit} {_where(result.weakest)}"
    outage = "none"
    if result.outage_m:
        outage = (
            f"{result.outage_m:.1f} m, {result.outage_s:.1f} s ({result.weak_m:.1f} m weak, "
            f"{result.no_data_m:.1f} m with no data)"
        )
    stations = ", ".join(result.stations[: 2 * _MOST_SHOWN]) or "none"
    handovers = f"{result.handovers:,}"
    if result.cost_m is not None:
        handovers += (
            f" ({result.best_server_handovers:,} on best servers); cost {result.cost_m:.1f} m"
        )
    longest = f"{result.longest_outage_m:.1f} m, {result.longest_outage_s:.1f} s"
    verdict = "passes" if result.passed else "FAILS"
    return [
        ("Result", f"{verdict} at {number(result.threshold)} {unit}"),
        length_fact(result, result.speed_m_s),
        ("Height", _heights(result)),
        ("Weakest", weakest),
        ("Outage", outage),
        *([("Longest", longest)] if result.outage_m else []),
        ("Stations", stations + (", ..." if len(result.stations) > 2 * _MOST_SHOWN else "")),
        ("Handovers", handovers),
    ]


def _heights(result: "CheckResult") -> str:
    if result.min_height_m is None or result.max_height_m is None:
        return "unknown"
    ends = dict.fromkeys(
        f"{round(each, 1):g}" for each in (result.min_height_m, result.max_height_m)
    )
    return f"{' to '.join(ends)} m above the ground"


def _failures(result: "CheckResult") -> list[tuple[str, str]]:
    rows = []
    # Meeting the ground must not be lost among lesser faults.
    gravest_first = sorted(result.violations, key=lambda each: each.cause != "underground")
    for each in gravest_first[:_MOST_SHOWN]:
        words = _WORDS.get(each.cause)
        what = f"{each.length_m:.2f} m {words}" if words else "a closed corner is cut"
        zone = (
            f": {each.zone!r}" + (f" ({each.limits})" if each.limits else "") if each.zone else ""
        )
        rows.append(("Fails", f"{what} {_where(each)}{zone}"))
    if (more := len(result.violations) - _MOST_SHOWN) > 0:
        rows.append(("Fails", f"in {counted(more, 'more place')}, which --json lists"))
    return rows + [("Not followed", item) for item in result.unfollowed]


def _where(spot: "Spot") -> str:
    place = f"{spot.x_m:.1f},{spot.y_m:.1f}"
    if spot.lat is not None:
        place = f"{spot.lat:.6f},{spot.lon:.6f}"
    return f"after {spot.along_m:.1f} m, at {place},{round(spot.height_m, 1):g}"
