"""Numbers, lists and times as messages show them."""

from collections.abc import Iterable, Sequence


def number(value: float) -> str:
    """Return the shortest text that reads back as `value`: 60, not 60.0."""
    return repr(float(value)).removesuffix(".0")


def numbers(values: Iterable[float]) -> str:
    """Return "40, 50, 60"."""
    return ", ".join(number(value) for value in values)


def listed(names: Sequence[str], most: int = 5) -> str:
    """Return "a, b, c", or with more than `most` names, "a, b and 4 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """Return "1 cell" or "1,200 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """Return a flight time: "1 min 11 s"."""
    return "{} min {} s".format(*divmod(round(seconds), 60))
