"""The positions in a table: latitude and longitude in any spelling, or x and y in any system."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import counted
from planner.formats.tables.columns import Columns, column_option
from planner.formats.tables.coordinates import parse_degrees, parse_latlon
from planner.formats.tables.values import is_blank
from planner.formats.tables.vocabulary import TO_DEGREES, TO_METRES
from planner.maps.crs import WGS84, parse_crs, transformer
from planner.maps.precision import Floats, Mask

POSITION_ROLES = ("lat", "lon", "x", "y", "position")
METRES_PER_DEGREE = 111_000  # Roughly.

_SIDES = {"lat": "NS", "lon": "EW"}
_SOUTH_OR_WEST = {"lat": re.compile("(?i)S"), "lon": re.compile("(?i)W(?!GS)|OUEST|OESTE|OVEST")}
_FARTHEST_NORTH_M = 21_000_000


@dataclass(frozen=True)
class Positions:
    """A position for each row, NaN where it has none. With no `crs` they are a map's metres."""

    east: Floats
    north: Floats
    crs: str | None

    def on_wgs84(self) -> "Positions":
        """Return longitudes and latitudes, or the same metres if they have no place on Earth."""
        if self.crs is None:
            return self
        return Positions(*transformer(self.crs, WGS84)(self.east, self.north), WGS84)


def read_positions(
    columns: Columns, end: str = "", *, prefer_metres: bool = False, required: bool = False
) -> Positions:
    """Return the positions in the form that the user named, or else the preferred one.

    `end` is "from_" or "to_" in a table of pairs. With `required`, a row with none is refused.
    """
    named = {role.removeprefix(end) for role in columns.options.columns if role.startswith(end)}
    if named & set(POSITION_ROLES):
        prefer_metres = bool(named & {"x", "y"})
    elif columns.options.crs:
        prefer_metres = prefer_metres or not parse_crs(columns.options.crs).is_geographic
    for read in (read_xy, read_degrees) if prefer_metres else (read_degrees, read_xy):
        if positions := read(columns, end, required=required):
            return positions
    raise columns.lacks(
        f"for {end}lat and {end}lon, or for {end}x and {end}y",
        f"Name them with {column_option(f'{end}lat', f'{end}lon')}, or with "
        f"{column_option(f'{end}x', f'{end}y')} and perhaps {option('crs')}.",
    )


def has_positions(columns: Columns, end: str = "") -> bool:
    """Say whether a table has columns for positions in any form."""
    pairs = ((f"{end}lat", f"{end}lon"), (f"{end}x", f"{end}y"))
    is_paired = any(all(map(columns.candidates, pair)) for pair in pairs)
    return is_paired or _pasted_column(columns, end) is not None


def read_degrees(columns: Columns, end: str = "", *, required: bool = False) -> Positions | None:
    """Return the latitudes and longitudes, if the table has them in two columns or in one."""
    crs, table = columns.options.crs, columns.table
    is_projected = crs is not None and not parse_crs(crs).is_geographic
    is_pasted = f"{end}position" in columns.options.columns
    if not is_pasted and _has(columns, end, ("lat", "lon"), "x"):
        north, east = (_angles(columns, end, axis, required) for axis in _SIDES)
    elif (column := _pasted_column(columns, end)) is not None:
        columns.use(f"{end}position", column, unit="deg")
        places = columns.parse(column, lambda field: parse_latlon(field) or (np.nan,) * 2, float)
        north, east = places.reshape(-1, 2).T
        _refuse_unread(columns, column, north, "a latitude and a longitude", required)
    else:
        return None
    is_wrong = (np.abs(north) > 90) | (np.abs(east) > 360)
    if is_wrong.sum() > np.count_nonzero(np.nan_to_num(north)) / 2:
        if is_projected:
            return Positions(east, north, crs)
        row = int(is_wrong.argmax())
        is_swapped = abs(east[row]) <= 90 and abs(north[row]) <= 180
        advice = (
            f"They seem swapped: name them with {column_option(f'{end}lat', f'{end}lon')}."
            if is_swapped
            else f"For metres, give {column_option(f'{end}x', f'{end}y')} and {option('crs')}."
        )
        if abs(north[row]) > _FARTHEST_NORTH_M:
            advice = "If they are in 10⁻⁷ degrees, as in MAVLink, name them lat_e7 and lon_e7."
        raise InputError(
            f"{table.source}, line {table.line(row)}: there is no latitude {north[row]:.10g}, "
            f"longitude {east[row]:.10g}. {advice}"
        )
    return Positions(east, north, WGS84 if is_projected or crs is None else crs)


def read_xy(columns: Columns, end: str = "", *, required: bool = False) -> Positions | None:
    """Return x and y, if the table has them: in metres, or in the unit of `options.crs`."""
    roles, table, crs = (f"{end}x", f"{end}y"), columns.table, columns.options.crs
    if not _has(columns, end, ("x", "y"), "lat") or _are_stations(columns, end):
        return None
    x, y = (column for column in map(columns.find, roles) if column is not None)
    if crs is None and table.unit(x) == "deg":
        crs = WGS84
    factors, unit = TO_METRES, "m"
    if crs is not None and parse_crs(crs).is_geographic:
        factors, unit = TO_DEGREES, "deg"
    elif crs is not None and (axis := parse_crs(crs).axis_info[0]).unit_conversion_factor != 1:
        factors = {name: metres / axis.unit_conversion_factor for name, metres in factors.items()}
        # A header's "ft" is the system's own foot, which may be the US survey foot.
        factors = {**factors, None: 1, **({"ft": 1} if "foot" in axis.unit_name else {})}
        unit = axis.unit_name
    values = []
    for role, column in zip(roles, (x, y), strict=True):
        columns.use(role, column, unit=table.unit(column) or unit)
        values.append(table.scaled(column, factors, required=required, lenient=table.is_log))
    return Positions(values[0], values[1], crs)


def drop_unplaced(columns: Columns, positions: Positions) -> Positions:
    """Pass over the rows that have no position, and return the positions of the others."""
    table, is_placed = columns.table, ~(np.isnan(positions.east) | np.isnan(positions.north))
    if is_placed.all():
        return positions
    first = f"{table.source}, line {table.line(int(is_placed.argmin()))}"
    if not is_placed.any():
        raise InputError(f"{first}: no row has a position.")
    progress.warn(
        f"{first}: passed over {counted(int((~is_placed).sum()), 'row')} with no position."
    )
    table.keep(is_placed, "no_position")
    return Positions(positions.east[is_placed], positions.north[is_placed], positions.crs)


def _has(columns: Columns, end: str, axes: tuple[str, str], other: str) -> bool:
    """Say whether both axes have a column. Blank ones give way to those of the `other` form."""
    found = [columns.rivals(end + axis) for axis in axes]
    return all(found) and not (
        columns.candidates(end + other) and columns.table.is_blank(found[0][0])
    )


def _angles(columns: Columns, end: str, axis: str, required: bool) -> Floats:
    column = columns.find(end + axis)
    assert column is not None
    values = columns.converted(column, axis, lenient=True)
    if columns.headers[column].key.endswith("e7"):
        values /= 1e7
    if (is_text := np.isnan(values)).any():
        parse = partial(parse_degrees, hemispheres=_SIDES[axis])
        values[is_text] = columns.parse(column, parse, float)[is_text]
        _refuse_unread(columns, column, values, f"a {axis} in degrees", required)
    # Registers of masts give whole degrees, minutes and seconds a column each.
    if columns.candidates(f"{end}{axis}_minutes") and not np.any(values > np.floor(values)):
        for part, per_degree in (("minutes", 60), ("seconds", 3600)):
            if (parts := columns.numbers(f"{end}{axis}_{part}")) is not None:
                values += np.copysign(np.nan_to_num(parts) / per_degree, values)
    if (side := columns.find(f"{end}{axis}_side")) is not None:
        values = np.where(_is_south_or_west(columns, side, axis), -np.abs(values), values)
    return values


def _is_south_or_west(columns: Columns, column: int, axis: str) -> Mask:
    """Read a column of hemispheres. O is east in German, but west in French and Spanish."""
    if (is_doubtful := columns.parse(column, lambda field: field.upper() == "O", bool)).any():
        raise columns.table.refusal(int(is_doubtful.argmax()), column, "needs E or W")
    return columns.parse(column, lambda field: bool(_SOUTH_OR_WEST[axis].match(field)), bool)


def _refuse_unread(
    columns: Columns, column: int, values: Floats, what: str, required: bool
) -> None:
    """Refuse a field that seems to be a position but could not be read.

    Words such as "no fix" are no position, and in a log neither is a damaged field now and then.
    """
    is_unread = ~np.isfinite(values)
    if is_unread.any() and not required:
        is_unread &= columns.parse(column, lambda field: any(map(str.isdigit, field)), bool)
        if columns.table.is_log and is_unread.sum() <= max(2, np.isfinite(values).sum() / 50):
            return
    if is_unread.any():
        cause = f"needs {what}, such as 48.2902, 48.2902 N or 48°17'24.7\"N"
        raise columns.table.refusal(int(is_unread.argmax()), column, cause)


def _pasted_column(columns: Columns, end: str) -> int | None:
    """Return the column whose fields each hold a latitude and a longitude."""
    found = columns.candidates(f"{end}position")
    if end and not found:
        found = [c for c, each in enumerate(columns.headers) if each.is_end(end.rstrip("_"))]
    for column in found:
        fields = [field for field in columns.table.sample(column) if not is_blank(field)]
        if 2 * sum(parse_latlon(field) is not None for field in fields) > len(fields):
            return column
    return None


def _are_stations(columns: Columns, end: str) -> bool:
    """Say whether columns East and North are not positions: they disagree with lat and lon."""
    found = [columns.rivals(end + role) for role in ("x", "y", "lon", "lat")]
    if not all(found) or f"{end}x" in columns.options.columns:
        return False
    if columns.table.columns[found[0][0]].lower() != "east":
        return False
    x, y, lon, lat = (columns.table.numbers(each[0], lenient=True) for each in found)
    east_m = (lon - lon[0]) * np.cos(np.radians(lat)) * METRES_PER_DEGREE
    north_m = (lat - lat[0]) * METRES_PER_DEGREE
    error_m = np.nansum(np.hypot(x - x[0] - east_m, y - y[0] - north_m))
    return not error_m < 0.2 * np.nansum(np.hypot(east_m, north_m))
