"""`write`: a route, a refusal or a sweep, as a file."""

import json
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path

from planner.airspace.airspace import Airspace
from planner.common.errors import InputError, NoRouteError
from planner.common.output_files import PathLike, check_writable, written_whole
from planner.export import formats
from planner.export.csv_text import csv_text
from planner.planning.refusals import trip_of
from planner.report.style import FIGURE_SUFFIXES
from planner.routes.flying import DEFAULT_SPEED_M_S, check_speed
from planner.routes.route import Route, evidence_of
from planner.routes.sweep_row import SweepRow

ROUTE_SUFFIXES = (*formats.SUFFIXES, *FIGURE_SUFFIXES, ".html")
REFUSAL_SUFFIXES = (".json", *FIGURE_SUFFIXES, ".html")
SWEEP_SUFFIXES = (".csv", ".json", *FIGURE_SUFFIXES)


def write(
    result: Route | NoRouteError | Sequence[Route] | Sequence[SweepRow],
    path: PathLike,
    *,
    speed_m_s: float = DEFAULT_SPEED_M_S,
    ground_elevation_m: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result whole or not at all, in the format that the suffix names.

    A route becomes any file that `planner plan -o` writes. A NoRouteError from `plan` becomes a
    report, a figure or JSON; several routes on one map, a figure; a sweep, CSV, JSON or a figure.
    """
    path = Path(path)
    if isinstance(result, Route):
        airspace = evidence_of(result).trip.airspace
        check_route_file(path, airspace, speed_m_s, ground_elevation_m, overwrite=overwrite)
        with written_whole(path, overwrite=overwrite) as draft:
            _write_route(result, draft, speed_m_s, ground_elevation_m)
        return
    items = list(result) if isinstance(result, Sequence) else []
    routes = [item for item in items if isinstance(item, Route)]
    rows = [item for item in items if isinstance(item, SweepRow)]
    with written_whole(path, overwrite=overwrite) as draft:
        if isinstance(result, NoRouteError):
            check_file(path, REFUSAL_SUFFIXES, "no route", overwrite=overwrite)
            _write_refusal(result, draft)
        elif routes and len(routes) == len(items):
            check_file(path, FIGURE_SUFFIXES, "several routes", overwrite=overwrite)
            from planner.report.figures import draw_routes

            draw_routes(routes, draft)
        elif rows and len(rows) == len(items):
            check_file(path, SWEEP_SUFFIXES, "a sweep", overwrite=overwrite)
            _write_sweep(rows, draft)
        else:
            raise InputError("Only routes, a NoRouteError or a sweep's rows can be written.")


def check_file(path: Path, suffixes: Sequence[str], subject: str, *, overwrite: bool) -> None:
    """Refuse a path that cannot be written, or whose suffix does not suit the subject."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot write {path}: a file for {subject} ends in one of {', '.join(suffixes)}."
        )
    check_writable(path, overwrite=overwrite)


def check_route_file(
    path: Path,
    airspace: Airspace,
    speed_m_s: float,
    ground_elevation_m: float | None,
    *,
    overwrite: bool,
) -> None:
    """Refuse, before a route is planned, a file that could not be written of it."""
    check_file(path, ROUTE_SUFFIXES, "a route", overwrite=overwrite)
    check_speed(speed_m_s)
    if path.suffix.lower() in formats.SUFFIXES:
        formats.check_export(
            path.suffix, airspace, speed_m_s=speed_m_s, ground_elevation_m=ground_elevation_m
        )


def write_json(value: object, path: Path) -> None:
    """Write strict JSON to a draft file."""
    path.write_text(json.dumps(value, allow_nan=False) + "\n", encoding="utf-8")


def _write_route(
    route: Route, path: Path, speed_m_s: float, ground_elevation_m: float | None
) -> None:
    if path.suffix.lower() in formats.SUFFIXES:
        formats.export_route(
            route, path, speed_m_s=speed_m_s, ground_elevation_m=ground_elevation_m
        )
    elif path.suffix.lower() in FIGURE_SUFFIXES:
        from planner.report.figures import draw_routes

        draw_routes([route], path)
    else:
        from planner.report.page import write_route_page

        write_route_page(route, path, speed_m_s=speed_m_s)


def _write_refusal(error: NoRouteError, path: Path) -> None:
    if path.suffix.lower() == ".json":
        write_json(error.to_dict(), path)
    elif path.suffix.lower() in FIGURE_SUFFIXES:
        from planner.report.figures import draw_no_route

        draw_no_route(trip_of(error), error, path)
    else:
        from planner.report.page import write_no_route_page

        write_no_route_page(trip_of(error), error, path)


def _write_sweep(rows: Sequence[SweepRow], path: Path) -> None:
    if path.suffix.lower() == ".json":
        write_json([asdict(row) for row in rows], path)
    elif path.suffix.lower() == ".csv":
        header = [field.name for field in fields(SweepRow)]
        path.write_text(csv_text(header, [astuple(row) for row in rows]), encoding="utf-8")
    else:
        from planner.report.figures import draw_sweep

        draw_sweep(rows, path)
