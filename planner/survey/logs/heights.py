"""How high above the ground each row of a log is, and which layers the map gets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from planner.common.errors import InputError
from planner.common.options import flag_of, option
from planner.common.wording import counted, number
from planner.formats.tables.columns import Columns, column_option
from planner.formats.tables.vocabulary import Datum
from planner.maps.precision import Floats, Mask

MAX_HEIGHT_M = 10_000
MAX_DEPTH_M = 50  # GPS error can put a row this far below the ground; it counts as 0 m.
LAYER_STEP_M = 5

_IN_NAME = re.compile(
    r"(?<![\d.])(?<!\dh)(\d{1,4}(?:[.,]\d{1,2})?)[ _-]?(m|meters?|metres?|ft|feet)(?:agl)?"
    r"(?![a-z\d]|[ _-]?(?:a?msl|asl))",
    re.IGNORECASE,
)
_HIGHEST_USUAL_M = 300  # A bare "height" that stays above this may well be from sea level.
_LEVEL_SPREAD_M = 15  # How much GPS altitudes vary in level flight.
_ON_FOOT_M = 5  # Up to this height, altitude varies with the terrain.
_LANDED_M = 3  # Heights this near to that of the take-off are on the ground.
# A log shows a take-off if it begins with so many rows at rest, and then climbs so far while it is
# still this near to its start.
_RESTING_ROWS, _CLIMB_M, _LAUNCH_SITE_M = 3, 10, 30


@dataclass(frozen=True)
class HeightOptions:
    """What is known of the ground: its one elevation, or that there is a model of it."""

    ground_elevation_m: float | None = None
    has_terrain: bool = False


@dataclass(frozen=True)
class Start:
    """Where a flight left the ground, or failing that where its log begins.

    `logged_m` is the height or altitude logged there. `rows` marks the flight's rows, if not all.
    """

    north: float
    east: float
    logged_m: float
    is_takeoff: bool
    rows: Mask | None = None


@dataclass(frozen=True)
class LogHeights:
    """What one log says of its height.

    `rows_m` is the height above `datum` by row, or one for all rows, or None; `origin` says where
    it came from. `unclear` names a column that may be above sea level or above ground, and
    `altitudes_m` is the range of most of its values.
    """

    rows_m: Floats | None = None
    origin: str = ""
    unclear: str | int = ""
    altitudes_m: tuple[float, float] = (0.0, 0.0)
    datum: Datum = "ground"
    is_by_row: bool = True
    starts: tuple[Start, ...] = ()

    def __getitem__(self, rows: Mask) -> "LogHeights":
        if self.rows_m is None or not self.is_by_row:
            return self
        starts = (s if s.rows is None else replace(s, rows=s.rows[rows]) for s in self.starts)
        return replace(self, rows_m=self.rows_m[rows], starts=tuple(starts))

    def fits(self, height_m: float) -> bool:
        """Say whether the unclear altitudes, if any, agree with one height for the whole log."""
        low, high = self.altitudes_m
        return high - low <= _LEVEL_SPREAD_M or height_m <= _ON_FOOT_M

    def or_else(self, other: "LogHeights") -> "LogHeights":
        """Return a track's heights, or where it has none those of the log that it places."""
        is_usable = other.rows_m is not None and (other.is_by_row or self.fits(other.rows_m[0]))
        return other if self.rows_m is None and is_usable and other.datum == "ground" else self

    def with_start(self, places: Floats, xy_m: Floats, logged_m: Floats) -> "LogHeights":
        """Return these heights with the take-off found among the rows that have a position.

        `places` is [row, (north, east)], and `xy_m` the same in metres from the first row.
        """
        if self.datum == "takeoff":
            is_landed = np.abs(logged_m) <= _LANDED_M
            row, is_takeoff = int(is_landed.argmax()), bool(is_landed.any())
            at_m = logged_m[row]
        else:
            # The log begins at rest, and climbs away before it has gone far.
            rest = int(np.append(np.abs(logged_m - logged_m[0]) > _LANDED_M, True).argmax())
            has_left = int(np.append(np.hypot(*xy_m.T) > _LAUNCH_SITE_M, True).argmax())
            climb_m = logged_m[: has_left + 1].max() - logged_m[0]
            row, is_takeoff = 0, bool(_RESTING_ROWS <= rest <= has_left and climb_m >= _CLIMB_M)
            at_m = np.median(logged_m[: rest if is_takeoff else 1])
        north, east = places[row].tolist()
        return replace(self, starts=(Start(north, east, float(at_m), is_takeoff),))


def read_heights(columns: Columns, name: PurePath, options: HeightOptions) -> LogHeights:
    """Take heights from a column whose datum is clear, or else from the file's name."""
    found, named_m, candidates = LogHeights(), height_in_name(name), _candidates(columns, options)
    for column in candidates:
        values = columns.converted(column, "height", lenient=True).clip(-1e9, 1e9)
        known = values[~np.isnan(values)]
        if not known.size or (not known.any() and (len(candidates) > 1 or named_m is not None)):
            continue
        is_airborne = columns.datum(column) == "takeoff" and np.abs(known).min() > _LANDED_M
        if is_airborne and options.has_terrain and _has_altitudes(columns, candidates):
            continue  # The take-off is not in the log, so its altitudes tell more.
        heights = _column_heights(columns, column, values, options)
        if heights.rows_m is not None:
            columns.use("height", column)
            return heights
        found = found if found.unclear else heights
    if named_m is not None and found.fits(named_m):
        return LogHeights(np.array([named_m]), "file name", is_by_row=False)
    return found


def height_in_name(name: PurePath) -> float | None:
    """Return the one height, such as 60m or 200ft, in a file's name or else its folder's."""
    for part in (name.stem, *reversed(name.parts[:-1])):
        found = {
            round(float(digits.replace(",", ".")) * (0.3048 if unit[0] in "fF" else 1), 2)
            for digits, unit in _IN_NAME.findall(part)
        }
        if found:
            return found.pop() if len(found) == 1 else None
    return None


def fill_missing_heights(
    found: Sequence[LogHeights], labels: Sequence[str], given_m: Sequence[float] | None
) -> list[LogHeights]:
    """Give `given_m` to the logs that have no height: one for all, or one for each log."""
    filled = []
    for index, (heights, label) in enumerate(zip(found, labels, strict=True)):
        if heights.rows_m is None:
            if given_m is None or len(given_m) not in (1, len(found)):
                raise _no_height(heights, label, len(found))
            height_m = given_m[index % len(given_m)]
            if not heights.fits(height_m):
                raise _no_height(heights, label, len(found))
            heights = LogHeights(np.array([height_m], float), flag_of("heights_m"), is_by_row=False)
        filled.append(heights)
    return filled


def flown_heights(heights_m: Floats) -> set[float]:
    """Return the heights at which one log spent its time, which become the map's layers."""
    distinct = np.unique(heights_m.round(2))
    if len(distinct) <= 40 and (np.diff(distinct) >= LAYER_STEP_M).all():
        return set(distinct.tolist())
    distinct, counts = np.unique(np.rint(heights_m / LAYER_STEP_M), return_counts=True)
    return set((distinct[counts >= counts.mean() / 2] * LAYER_STEP_M).tolist())


def _candidates(columns: Columns, options: HeightOptions) -> list[int]:
    """Return the columns that may give the height, the one with the clearest datum first."""
    order: list[Datum] = ["ground", "takeoff", "height", "sea", "altitude", "ellipsoid"]
    if options.ground_elevation_m is not None or options.has_terrain:
        order.remove("height")  # With the ground known, an altitude is surer than a bare height.
        order.append("height")
    found = columns.candidates("height", "altitude")

    def preference(column: int) -> tuple[bool, int]:
        # A bare "elevation" may be the ground's own, so it comes last.
        is_elevation = columns.headers[column].key.startswith("ele")
        return is_elevation and columns.datum(column) == "sea", order.index(columns.datum(column))

    return sorted(found, key=preference)


def _has_altitudes(columns: Columns, candidates: list[int]) -> bool:
    return any(columns.datum(c) == "sea" and not columns.table.is_blank(c) for c in candidates)


def _column_heights(
    columns: Columns, column: int, values: Floats, options: HeightOptions
) -> LogHeights:
    title, datum = columns.title(column), columns.datum(column)
    origin, elevation_m = f"column {title!r}", options.ground_elevation_m
    low, middle, high = map(float, np.nanquantile(values, [0.1, 0.5, 0.9]))
    if datum in ("ground", "takeoff"):
        return LogHeights(values, origin, datum=datum)
    is_height = datum == "height" and low <= _HIGHEST_USUAL_M
    if options.has_terrain and not (elevation_m == 0 and datum in ("height", "altitude")):
        if is_height:
            return LogHeights(values, origin)
        return LogHeights(values, origin, datum="ellipsoid" if datum == "ellipsoid" else "sea")
    if elevation_m is not None:
        if middle < elevation_m - MAX_DEPTH_M:
            raise InputError(
                f"{columns.table.source}: column {title!r} is mostly near {middle:.0f} m, far "
                f"below {option('ground_elevation_m', elevation_m)}. If it is height above ground "
                f"already, give {option('ground_elevation_m', 0)}."
            )
        return LogHeights(values - elevation_m, f"{origin} less {number(elevation_m)} m")
    if is_height:
        return LogHeights(values, origin)
    return LogHeights(unclear=title, altitudes_m=(low, high))


def _no_height(heights: LogHeights, label: str, logs: int) -> InputError:
    each = f", one height for all or one for each of the {counted(logs, 'log')}" * (logs > 1)
    if not heights.unclear:
        return InputError(
            f"{label} does not say how high it was measured. Give the height above ground with "
            f"{option('heights_m')}{each}; name a column with {column_option('height')}; or put "
            "it in the file's name, as in flight-60m.csv."
        )
    low, high = heights.altitudes_m
    return InputError(
        f"{label}: column {heights.unclear!r} (mostly {low:.0f} to {high:.0f} m) may be above sea "
        f"level or above ground. Give the ground with {option('terrain')}, or its one height with "
        f"{option('ground_elevation_m')}, or {option('ground_elevation_m', 0)} if the column is "
        "above ground already. For a log made at one height, give "
        f"{option('columns', {'height': 'none'})} and {option('heights_m')}{each}."
    )
