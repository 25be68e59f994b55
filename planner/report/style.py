"""The colours and words that the figures and the report share. It is light to import."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from planner.common.wording import counted, number

if TYPE_CHECKING:
    from planner.maps.map_data import MapData
    from planner.maps.obstacle import Obstacle

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")

# From the palette of Okabe and Ito, whose colours stay apart under each kind of colour blindness.
BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
YELLOW = "#f0e442"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
ZONE = "#a0186c"
INK = "#1b1f24"

_QUANTITIES = {
    "gain-db": ("Channel gain", "dB"),
    "dbm": ("Received power", "dBm"),
    "sinr-db": ("SINR", "dB"),
    "paper-db": ("Channel gain", "paper dB"),
    "minus-outage": ("Outage probability, negated", ""),
}
_LONGEST_NAME = 48


def unit_symbol(unit: str) -> str:
    """Return what follows a number in a map's unit: "dBm"."""
    return _QUANTITIES[unit][1]


def signal_label(unit: str) -> str:
    """Return an axis label for a map's signal: "Received power (dBm)"."""
    return "{} ({})".format(*_QUANTITIES[unit]).removesuffix(" ()")


def signal_text(signal: float, unit: str) -> str:
    """Return a signal or a threshold to at most four decimals, with its unit."""
    return f"{signal:.4f}".rstrip("0").rstrip(".") + f" {unit_symbol(unit)}".rstrip()


def limit_text(limit: float, unit: str) -> str:
    """Return a limit, rounded down so that planning at the number shown succeeds."""
    return signal_text(rounded_down(limit), unit)


def rounded_down(limit: float) -> float:
    """Return the highest number of four decimals that is not above a limit."""
    shown = round(limit, 4)
    return shown if shown <= limit else round(shown - 1e-4, 4)


def heights_text(heights_m: Sequence[float]) -> str:
    """Return "60 m", or "40 to 80 m"."""
    return " to ".join(dict.fromkeys(map(number, (heights_m[0], heights_m[-1])))) + " m"


def size_text(map_data: "MapData") -> str:
    """Return "240 × 180 cells of 5 m, 8 stations"."""
    grid, stations = map_data.grid, counted(len(map_data.stations), "station")
    return f"{grid.columns:,} × {grid.rows:,} cells of {grid.cell_size_m:g} m, {stations}"


def stations_text(map_data: "MapData", indices: Collection[int]) -> str:
    """Return the names of some of a map's stations, on one line."""
    return label(", ".join(map_data.station_names[index] for index in sorted(indices)), 200)


def label(text: str, longest: int = _LONGEST_NAME) -> str:
    """Return a user's text on one line and cut in the middle, as names often differ at the end."""
    if len(text) > longest:
        text = f"{text[: (longest - 1) // 2]}…{text[-(longest // 2) :]}"
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def zone_label(zone: "Obstacle") -> str:
    """Return a zone's name, with its heights on a second line."""
    return "\n".join(filter(None, (label(zone.name, 40), label(zone.limits, 70))))


def credits_of(map_data: "MapData") -> list[str]:
    """Return the credits of a map and of its ground, as notes."""
    credits = map_data.made_by.get("credit"), map_data.terrain and map_data.terrain.credit
    return [label(str(credit), 400) for credit in dict.fromkeys(credits) if credit]
