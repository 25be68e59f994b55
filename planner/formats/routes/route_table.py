"""Routes that are plain lists of points: tables, the planner's JSON, and Python sequences."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.routes.mission import Mission
from planner.formats.routes.raw_route import (
    Datum,
    RawRoute,
    check_count,
    refuse_table_options,
    rows_of,
)
from planner.formats.tables.columns import Columns, read_columns
from planner.formats.tables.csv_text import csv_text
from planner.formats.tables.options import TableOptions, TableSource
from planner.formats.tables.positions import POSITION_ROLES, Positions, read_degrees, read_positions
from planner.formats.tables.sources import SHEET, parse_table
from planner.formats.tables.table import Table
from planner.formats.tables.vocabulary import Kind
from planner.maps.precision import Floats

_ROUTE = Kind((*POSITION_ROLES, "height", "altitude", "time"))
_DATUMS = {
    **dict.fromkeys(("ground", "height"), Datum.GROUND),
    "takeoff": Datum.HOME,
    **dict.fromkeys(("altitude", "sea", "ellipsoid"), Datum.SEA),
}
_FEWEST_LOGGED = 20  # A shorter table with times is a schedule, and not a recorded flight.


def listed_route(points: object, source: str, *, latlon: bool) -> RawRoute:
    """Read points of two or three numbers each."""
    form = "LAT,LON or LAT,LON,HEIGHT" if latlon else "X,Y or X,Y,HEIGHT"
    pairs, heights_m = rows_of(points, source, form)
    if latlon:
        return RawRoute(source=source, degrees=pairs, altitudes_m=heights_m)
    return RawRoute(source=source, metres=pairs, altitudes_m=heights_m)


def table_route(
    table: Table | TableSource, source: str, *, latlon: bool, options: TableOptions
) -> RawRoute:
    """Read a table with a row for each point. With no header, its columns are X, Y and HEIGHT."""
    columns = read_columns(table, _ROUTE, options)
    table = columns.table
    check_count(len(table), source)
    if (sheet := table.find(SHEET)) is not None and len(set(table.texts(sheet))) > 1:
        choice = option("where", {SHEET: table.texts(sheet)[0]})
        raise InputError(f"{source} has a route on several sheets. Choose one, as in {choice}.")
    if table.has_header or options.columns:
        route = _named_route(columns, source, latlon)
        columns.report()
        return route
    if len(table.columns) not in (2, 3) or options.crs:
        raise InputError(
            f"{source} has no header, so it needs two or three columns in the map's metres. Or "
            f"name them, as in {option('columns', {'x': 1, 'y': 2, 'height': 3})}."
        )
    values = [table.numbers(column, required=True) for column in range(len(table.columns))]
    return listed_route(np.column_stack(values).tolist(), source, latlon=latlon)


def json_route(document: Any, source: str, *, latlon: bool, options: TableOptions) -> RawRoute:
    """Read what `planner plan --json` prints, or a bare list of its waypoints or of points."""
    match document:
        case [{"status": _} as only]:
            document = only
        case [{"status": _}, *_]:
            raise InputError(f"{source} holds {len(document):,} routes. Check one at a time.")
    if isinstance(document, dict) and "waypoints" not in document:
        cause = "says that there is no route" if "reason" in document else 'has no "waypoints"'
        raise InputError(f"{source} {cause}, so there is nothing to check.")
    points = document["waypoints"] if isinstance(document, dict) else document
    if not (isinstance(points, list) and all(isinstance(point, dict) for point in points)):
        refuse_table_options(options, source)
        return listed_route(points, source, latlon=latlon)
    check_count(len(points), source)
    try:
        records = json.dumps(points, default=float).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{source} has a waypoint that is not plain numbers and text.") from error
    table = parse_table(records, source)
    columns = read_columns(table, _ROUTE, options)
    route = _named_route(columns, source, latlon)
    if "x_m" not in points[0] or "height_m" not in points[0]:  # The planner's own need no note.
        columns.report()
    return route


def table_text(mission: Mission) -> str:
    """Return a row for each waypoint to fly, under the keys that it has in JSON."""
    return csv_text(list(mission.rows[0]), (list(row.values()) for row in mission.rows))


def json_text(mission: Mission) -> str:
    """Return what `planner plan --json` prints."""
    return json.dumps(mission.figures(), indent=2, allow_nan=False) + "\n"


def _named_route(columns: Columns, source: str, latlon: bool) -> RawRoute:
    found = read_positions(columns, prefer_metres=not latlon, required=True).on_wgs84()
    metres = None
    on_earth: Positions | None = found
    if found.crs is None:
        if latlon:
            raise InputError(
                f"{source} has no lat and lon, which {option('latlon', True)} asks for."
            )
        metres = np.column_stack([found.east, found.north])
        is_named = bool(columns.options.columns.keys() & {"x", "y"})
        on_earth = None if is_named else read_degrees(columns, required=True)
    route = RawRoute(
        source=source,
        metres=metres,
        degrees=np.column_stack([on_earth.north, on_earth.east]) if on_earth else None,
        is_flown=bool(columns.candidates("time")) and len(columns.table) >= _FEWEST_LOGGED,
    )
    if (heights := columns.heights(required=True)) is None:
        return route
    altitudes_m, datum = heights
    if datum == "altitude" and "height" in columns.options.columns:
        datum = "height"
    elif datum == "altitude" and columns.table.find("alt", "altitude") is None:
        datum = "sea"  # Only the bare word may mean above the ground; a GPS altitude never does.
    return replace(
        route,
        altitudes_m=altitudes_m,
        datums=_DATUMS[datum],
        on_ellipsoid=datum == "ellipsoid",
        is_datum_unsure=datum == "altitude",
        heights_m=_plain_heights_m(columns) if datum == "takeoff" else None,
    )


def _plain_heights_m(columns: Columns) -> Floats | None:
    """Return the heights above the ground that the planner writes beside those above home."""
    column = columns.table.named("height_m")
    return None if column is None else columns.table.numbers(column)
