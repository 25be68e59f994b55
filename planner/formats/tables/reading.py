"""The record of what was read from a table, as JSON and in words. It imports nothing heavy.

A reading has the keys `source`; `rows`, those that were kept; `roles`, each with its `column` and
`unit`; `unread`, the other columns; and `dropped`, the number of rows by reason. That of
buildings also counts its `heights` by their source.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from planner.common import progress, wording

Reading = dict[str, Any]

# Why a row was passed over: the key in JSON, and the words.
DROP_REASONS = {
    "cut_off": "cut off",
    "too_long": "with more fields than the header",
    "filtered": "not matching the filter",
    "neighbour": "of neighbouring cells",
    "no_service": "with no service",
    "other_technology": "on another technology",
    "no_signal": "with no signal value",
    "impossible_signal": "with an impossible signal",
    "no_position": "with no position",
    "impossible_position": "with an impossible position",
    "point": "with only a point",
    "line": "with only a line",
    "no_height": "with no height or an impossible one",
}

_MOST_NAMED = 8
_MOST_LINES = 5

_collector: ContextVar[list[Reading] | None] = ContextVar("collector", default=None)


@contextmanager
def collected_readings() -> Iterator[list[Reading]]:
    """Give a list that gains each reading made inside the context, and announce all at its end."""
    readings: list[Reading] = []
    token = _collector.set(readings)
    try:
        yield readings
    finally:
        _collector.reset(token)
        announce(readings)


def announce(readings: Sequence[Reading]) -> None:
    """Hand readings to whoever collects them, or else tell the user what was read."""
    if (collector := _collector.get()) is not None:
        collector += readings
    else:
        for line in describe_readings(readings):
            progress.note(f"Read {line}")


def describe_readings(readings: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return a line for each table, or one for all tables whose columns have the same roles."""
    alike: dict[str, list[Mapping[str, Any]]] = {}
    for reading in readings:
        roles = ", ".join(_role_text(*each) for each in reading["roles"].items())
        alike.setdefault(roles, []).append(reading)
    lines = [_line(roles, group) for roles, group in alike.items()]
    rest = len(lines) - _MOST_LINES
    return lines if rest < 2 else [*lines[:_MOST_LINES], f"tables of {rest:,} other layouts."]


def describe_dropped(dropped: Mapping[str, int]) -> str:
    """Return "12 with no position, 3 with an impossible signal"."""
    return ", ".join(f"{n:,} {DROP_REASONS.get(why, why)}" for why, n in dropped.items() if n)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Return the first few of some names from a user's file, each in quotes and cut short."""
    shown = [repr(name[:40]) if isinstance(name, str) else str(name) for name in names]
    return wording.listed(shown, most) or "nothing"


def _role_text(role: str, read: Mapping[str, Any]) -> str:
    columns = read["column"] if isinstance(read["column"], list) else [read["column"]]
    number = f"column{'s' * (len(columns) > 1)} " * isinstance(columns[0], int)
    unit = f" ({read['unit']})" if read["unit"] else ""
    return f"{role} = {number}{listed(columns, _MOST_NAMED)}{unit}"


def _line(roles: str, group: Sequence[Mapping[str, Any]]) -> str:
    source = group[0]["source"] + f" and {len(group) - 1:,} more" * (len(group) > 1)
    rows = wording.counted(
        sum(each["rows"] for each in group), "footprint" if "heights" in group[0] else "row"
    )
    line = f"{rows} of {source}: {roles}." if roles else f"{rows} of {source}."
    if unread := dict.fromkeys(name for each in group for name in each["unread"]):
        line += f" Not read: {listed(unread, _MOST_NAMED)}."
    if heights := group[0].get("heights"):
        line += (
            " Heights: {height:,} given, {levels:,} from levels, {default:,} by default.".format(
                **heights
            )
        )
    dropped = {why: sum(each["dropped"].get(why, 0) for each in group) for why in DROP_REASONS}
    return f"{line} Dropped: {describe_dropped(dropped)}." if any(dropped.values()) else line
