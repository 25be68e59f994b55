"""The times in a log, as seconds."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from planner.formats.tables.columns import Columns
from planner.formats.tables.values import parse_number
from planner.maps.precision import Floats

DAY_S = 86_400

TIME = re.compile(
    r"(?:(?P<year>\d{4})[-./]?(?P<month>\d\d)[-./]?(?P<day>\d\d)[T_ ]+|(?<![\d.:]))"
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)[:.](?P<second>\d\d(?:[.,]\d+)?)(?!\d)"
    r"(?: ?(?P<half>[AP])M\b| ?(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)\b)?",
    re.ASCII | re.IGNORECASE,
)
_PER_SECOND = {"ms": 1e3, "millis": 1e3, "us": 1e6, "usec": 1e6, "ns": 1e9}
_LARGEST_COUNT = 1e19
_LONGEST_USUAL_STEP_S = 3600


@dataclass(frozen=True)
class Clock:
    """Each row's time, NaN where unknown: since 1970, since midnight, or since any start."""

    seconds: Floats
    since: Literal["1970", "midnight", "start"]

    def sure_seconds(self) -> Floats:
        """Return the times, or NaN if they are a bare count, whose unit may be anything."""
        return np.full(len(self.seconds), np.nan) if self.since == "start" else self.seconds


def read_clock(columns: Columns) -> Clock | None:
    """Return the times of the first column that has any. A time with no zone is taken as UTC."""
    counted = None
    for column in columns.candidates("time"):
        seconds = columns.parse(column, _seconds, float)
        if not np.isnan(seconds).all() and not _is_count(columns, column, seconds):
            columns.use("time", column)
            return Clock(seconds, "1970" if np.nanmedian(seconds) > 2 * DAY_S else "midnight")
        numbers = columns.table.numbers(column, lenient=True)
        numbers[np.abs(numbers) > _LARGEST_COUNT] = np.nan
        if counted is None and not np.isnan(numbers).all():
            unit = "".join(columns.headers[column].words[-1:])
            counted = column, Clock(numbers / _PER_SECOND.get(unit, 1), "start")
    if counted is None:
        return None
    columns.use("time", counted[0])
    return counted[1]


def _is_count(columns: Columns, column: int, seconds: Floats) -> bool:
    """Say whether numbers only look like Unix time, as microseconds do from 17 minutes after boot.

    Read as Unix time, such rows would lie hours apart.
    """
    steps_s = np.diff(np.unique(seconds[~np.isnan(seconds)]))
    if len(steps_s) < 3 or np.median(steps_s) <= _LONGEST_USUAL_STEP_S:
        return False
    return not np.isnan(columns.table.numbers(column, lenient=True)).all()


def _seconds(field: str) -> float:
    """Read a date and time, a time of day, or Unix time in s, ms, µs or ns."""
    *_, found = (None, *TIME.finditer(field[:60]))
    if not found:
        value = parse_number(field, ".") or np.nan
        return next((value / per for per in (1, 1e3, 1e6, 1e9) if 1e9 < value / per < 5e9), np.nan)
    hour, minute = int(found["hour"]), int(found["minute"])
    if hour > 24 or minute > 59:
        return np.nan
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "pP")
    seconds = hour * 3600 + minute * 60 + float(found["second"].replace(",", "."))
    if zone := found["zone"]:
        seconds -= int(zone) * 3600 + int(zone[0] + found["zone_minutes"]) * 60
    if not found["year"]:
        return seconds
    try:
        day = datetime(int(found["year"]), int(found["month"]), int(found["day"]), tzinfo=UTC)
    except ValueError:
        return np.nan
    return day.timestamp() + seconds
