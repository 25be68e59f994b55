"""A table of routes to plan, with a start and a goal in each row."""

import math

import numpy as np

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.tables.columns import NONE, Columns, column_option, read_columns
from planner.formats.tables.options import TableOptions, TableSource
from planner.formats.tables.positions import POSITION_ROLES, has_positions, read_positions
from planner.formats.tables.reading import listed
from planner.formats.tables.vocabulary import Kind
from planner.maps.precision import Floats

MAX_PAIRS = 100_000

Ends = tuple[list[float], list[float]]

_ENDS = ("from_", "to_")
_END_ROLES = (*POSITION_ROLES, "height", "altitude")
PAIRS = Kind(("name", *(end + role for end in _ENDS for role in _END_ROLES), "height"))


def read_pairs(
    source: TableSource, *, latlon: bool, options: TableOptions | None = None
) -> tuple[dict[str, Ends], bool]:
    """Return the ends by name, and whether they are in degrees. A blank name is the row's number.

    The columns tell metres from degrees. `latlon` chooses degrees where a table has both.
    """
    columns = read_columns(source, PAIRS, options or TableOptions())
    table = columns.table
    if not 1 <= len(table) <= MAX_PAIRS:
        raise InputError(
            f"{table.source} has {len(table):,} pairs; it must have 1 to {MAX_PAIRS:,}."
        )
    if not all(has_positions(columns, end) for end in _ENDS):
        raise InputError(
            f"{table.source} needs the columns from_x,from_y,to_x,to_y or from_lat,from_lon,to_lat,"
            f"to_lon. It has {listed(table.columns)}. Name them as in {column_option('from_x')}."
        )
    (starts, in_degrees), (goals, goals_in_degrees) = (
        _points(columns, end, latlon) for end in _ENDS
    )
    if in_degrees != goals_in_degrees or (latlon and not in_degrees):
        raise columns.lacks("for each of from_lat,from_lon,to_lat,to_lon", "Give all in one way.")
    # Only a column called "name" names the pairs. An "id" may be that of the drone or its base.
    column = columns.find("name") if "name" in columns.options.columns else table.find("name")
    names = [""] * len(table) if column is None else table.texts(column)
    if column is not None:
        columns.use("name", column)
    pairs: dict[str, Ends] = {}
    for row, (name, start, goal) in enumerate(zip(names, starts, goals, strict=True)):
        if (name := name or str(row + 1)) in pairs:
            raise InputError(
                f"{table.source}, line {table.line(row)}: another pair is named {name!r} too. "
                "Give each a name of its own."
            )
        pairs[name] = start, goal
    columns.report()
    return pairs, in_degrees


def _points(columns: Columns, end: str, latlon: bool) -> tuple[list[list[float]], bool]:
    positions = read_positions(columns, end, prefer_metres=not latlon, required=True).on_wgs84()
    axes = [positions.east, positions.north][:: -1 if positions.crs else 1]
    rows = np.column_stack([*axes, _heights(columns, end)]).tolist()
    return [row[: 2 if math.isnan(row[2]) else 3] for row in rows], positions.crs is not None


def _heights(columns: Columns, end: str) -> Floats:
    """Return the heights of one end, or else those that both ends share."""
    has_own = columns.candidates(f"{end}height", f"{end}altitude")
    for prefix in (end, "") if has_own else ("",):
        if (found := columns.heights(prefix)) is None:
            continue
        heights_m, datum = found
        if datum in ("sea", "ellipsoid"):
            raise InputError(
                f"{columns.table.source} gives altitudes above the sea, but a pair's heights are "
                "above the ground. Convert them, or leave them out with "
                f"{option('columns', {f'{prefix}height': NONE})}."
            )
        return heights_m
    return np.full(len(columns.table), np.nan)
