"""`planner plan`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import planner
from planner.cli import terminal
from planner.cli.airspace_options import with_airspace_options
from planner.cli.options import (
    FROM,
    TO,
    Json,
    LatLon,
    MapFile,
    MapName,
    MaxOutage,
    Outputs,
    Scheduler,
    Speed,
    Threshold,
    parse_point,
)
from planner.cli.route_output import Autopilot, DjiAircraft, DjiLostLink, print_route, print_routes
from planner.cli.table_options import with_table_options
from planner.common import progress
from planner.common.errors import InputError, NoRouteError

if TYPE_CHECKING:
    from planner.airspace.options import AirspaceKeywords
    from planner.formats.tables.options import TableKeywords
    from planner.formats.tables.reading import Reading
    from planner.report.output import Answer, Answers

_Pairs = typer.Option(metavar="TABLE", help="Plan each row: from_x, from_y, to_x, to_y, name.")
_Kappa = typer.Option(
    metavar="K|auto", help="Group cells in K × K blocks; auto is the largest K within --tolerance."
)
_Tolerance = typer.Option(metavar="2%", help="How much longer --kappa auto may make the route.")
_Engine = typer.Option(help="auto is neo4j, unless the request or the graph's size needs grid.")
_Smooth = typer.Option("--smooth", help="Fly at any angle, with few waypoints.")
_HandoverCost = typer.Option(metavar="M", help="Fly up to this much further to save a handover.")
_Save = typer.Option(metavar="NAME", help="Keep the route in Neo4j under this name.")
_Overwrite = typer.Option("--overwrite", help="Replace files and saved routes that exist.")


@with_airspace_options
@with_table_options
def command(
    map_file: MapFile,
    *,
    start: Annotated[str | None, FROM] = None,
    goal: Annotated[str | None, TO] = None,
    pairs: Annotated[Path | None, _Pairs] = None,
    table: "TableKeywords",
    scheduler: Scheduler = None,
    latlon: LatLon = False,
    threshold: Threshold,
    kappa: Annotated[str, _Kappa] = "1",
    tolerance: Annotated[str, _Tolerance] = "2%",
    keywords: "AirspaceKeywords",
    engine: Annotated[Literal["auto", "neo4j", "grid"], _Engine] = "auto",
    smooth: Annotated[bool, _Smooth] = False,
    max_outage: MaxOutage = 0.0,
    handover_cost: Annotated[float | None, _HandoverCost] = None,
    outputs: Outputs = None,
    speed: Speed = 10.0,
    autopilot: Autopilot = None,
    dji_aircraft: DjiAircraft = "m3e",
    dji_lost_link: DjiLostLink = "continue",
    save: Annotated[str | None, _Save] = None,
    name: MapName = None,
    overwrite: Annotated[bool, _Overwrite] = False,
    as_json: Json = False,
) -> None:
    """Find the shortest route that keeps a signal threshold.

    -o writes a mission (.plan, .waypoints, DJI's .kmz, Litchi's .litchi.csv), a track (.geojson,
    .kml, .gpx), a table (.csv, .json), a figure (.png, .svg, .pdf) or a report (.html). With
    --pairs, put {name} in the path to get a file for each route.
    """
    from planner.report.output import OutputFiles

    if (start is None, goal is None) != (pairs is not None,) * 2:
        raise InputError("Give both --from and --to, or --pairs instead of them.")
    if scheduler is not None and pairs is None:
        raise InputError("--scheduler shares out the routes of --pairs. One route needs none.")
    named, latlon, read = _read_pairs(pairs, table, latlon=latlon)
    share = _parse_tolerance(tolerance)
    options: dict[str, Any] = {
        "threshold": threshold,
        "kappa": _parse_kappa(kappa),
        "latlon": latlon,
        "engine": engine,
        "smooth": smooth,
        "max_outage_m": max_outage,
        "handover_cost_m": handover_cost,
        "speed_m_s": speed,
        "autopilot": autopilot,
        **keywords,
    }
    ground_m, mission = keywords["ground_elevation_m"], (autopilot, dji_aircraft, dji_lost_link)
    files = OutputFiles(outputs or [], speed, ground_m, overwrite, *mission)
    with planner.open_map(map_file, name=name) as radio_map:
        files.check(radio_map, named)
        saved_names = _free_route_names(radio_map.name, save, named or [""], overwrite=overwrite)
        if named is None:
            ends = (
                parse_point(start or "", "--from", latlon),
                parse_point(goal or "", "--to", latlon),
            )
            try:
                answer: Answer = planner.plan(radio_map, *ends, tolerance=share, **options)
            except NoRouteError as error:
                answer = error
            answers = {"": answer}
        else:
            answers = planner.plan_pairs(radio_map, named, scheduler=scheduler, **options)
        files.write(answer if named is None else answers)
        if saved_names:
            _save(answers, saved_names, overwrite=overwrite)
    if named is None:
        _report_route(answer, speed, as_json=as_json)
    else:
        _report_pairs(answers, radio_map.unit, read, as_json=as_json)


def _read_pairs(
    path: Path | None, table: "TableKeywords", *, latlon: bool
) -> tuple[dict[str, Any] | None, bool, "list[Reading]"]:
    """Return any pairs by name, whether they are in degrees, and the record of what was read."""
    if path is None:
        if any(table.values()):
            raise InputError("--column, --where and --crs say how to read the table of --pairs.")
        return None, latlon, []
    from planner.formats.routes.pairs import read_pairs
    from planner.formats.tables.options import as_table_options
    from planner.formats.tables.reading import collected_readings

    with collected_readings() as read:
        return *read_pairs(path, latlon=latlon, options=as_table_options(**table)), read


def _free_route_names(
    map_name: str, save: str | None, pairs: Iterable[str], *, overwrite: bool
) -> dict[str, str]:
    """Return the name to save each pair's route under, and refuse any that is taken."""
    if save is None:
        return {}
    from planner.planning.storage import check_route_names

    names = {pair: f"{save}/{pair}" if pair else save for pair in pairs}
    check_route_names(map_name, names.values(), overwrite=overwrite)
    return names


def _save(answers: "Answers", saved_names: dict[str, str], *, overwrite: bool) -> None:
    from planner.planning.storage import save_routes

    routes = {
        saved_name: route
        for pair, saved_name in saved_names.items()
        if not isinstance(route := answers[pair], NoRouteError)
    }
    save_routes(routes, overwrite=overwrite)
    for saved_name in routes:
        progress.note(f"Saved the route as {saved_name!r}.")


def _report_route(answer: "Answer", speed_m_s: float, *, as_json: bool) -> None:
    if as_json:
        terminal.print_json(answer.to_dict())
    if isinstance(answer, NoRouteError):
        raise answer
    if not as_json:
        print_route(answer, speed_m_s)


def _report_pairs(answers: "Answers", unit: str, read: "list[Reading]", *, as_json: bool) -> None:
    from planner.report.output import results_of

    if as_json:
        first, *others = results_of(answers)
        terminal.print_json([first | {"read": read}, *others])
    else:
        print_routes(answers, unit)
    failed = {name: error for name, error in answers.items() if isinstance(error, NoRouteError)}
    for name, error in failed.items():
        progress.note(f"{name!r}: {error}")
    if failed:
        raise NoRouteError(f"No route for {len(failed):,} of {len(answers):,} pairs.")


def _parse_kappa(text: str) -> int | Literal["auto"]:
    try:
        return "auto" if text.lower() == "auto" else int(text)
    except ValueError:
        raise InputError(f"--kappa takes a whole number or auto, not {text!r}.") from None


def _parse_tolerance(text: str) -> float:
    """Read "2%" or "0.02". A bare 2 could only be meant as a percentage."""
    try:
        value = float(text.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"--tolerance takes a share, as in 2% or 0.02, not {text!r}.") from None
    return value / 100 if "%" in text or value >= 1 else value
