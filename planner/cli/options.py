"""Arguments and options that several commands share, declared once."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from planner.common.errors import InputError

Command = Callable[..., None]

MapFile = Annotated[Path, typer.Argument(metavar="MAP", help="A map file.", show_default=False)]
MapOutput = Annotated[
    Path, typer.Option("-o", "--output", metavar="MAP", help="The map file to write.")
]
MapName = Annotated[
    str | None,
    typer.Option(
        "--name", metavar="NAME", help="The map's name in the database; by default its file's stem."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace output files that exist.")]
Threshold = Annotated[
    float,
    typer.Option("--threshold", metavar="H", help="The weakest signal allowed, in the map's unit."),
]
FROM = typer.Option("--from", metavar="X,Y[,HEIGHT]", help="The start, in the map's metres.")
TO = typer.Option("--to", metavar="X,Y[,HEIGHT]", help="The goal, in the map's metres.")
Start = Annotated[str, FROM]
Goal = Annotated[str, TO]
LatLon = Annotated[bool, typer.Option("--latlon", help="Points are LAT,LON[,HEIGHT] instead.")]
Kappa = Annotated[int, typer.Option("--kappa", metavar="K", help="Group cells in K × K blocks.")]
MaxOutage = Annotated[
    float,
    typer.Option(
        "--max-outage", metavar="M", help="Allow unbroken gaps this long below the threshold."
    ),
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "-o", "--output", metavar="FILE", help="A file to write, by its suffix. Repeatable."
    ),
]
CellSize = Annotated[
    float | None, typer.Option("--cell-size", metavar="M", help="The side of a cell, in metres.")
]
Origin = Annotated[
    str | None,
    typer.Option(
        "--origin", metavar="X,Y", help="The lower-left corner of the lower-left cell, in metres."
    ),
]
Heights = Annotated[
    str | None,
    typer.Option("--heights", metavar="40,50", help="The layers' heights above ground, in metres."),
]
Anchor = Annotated[
    str | None,
    typer.Option("--anchor", metavar="LAT,LON", help="Where the map's point 0,0 is on Earth."),
]
Terrain = Annotated[
    list[str] | None,
    typer.Option(
        "--terrain",
        metavar="DEM",
        help="The ground: a GeoTIFF, .hgt or ESRI ASCII file, a folder of them, or the word "
        "copernicus to download it. FILE:ft says that its heights are in feet. Repeatable.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run the work on this Dask cluster."),
]
GroundElevation = Annotated[
    float | None,
    typer.Option(
        "--ground-elevation", metavar="M", help="The ground's height above sea level, in metres."
    ),
]
Speed = Annotated[float, typer.Option("--speed", metavar="M/S", help="The speed over the ground.")]
PowerDbm = Annotated[
    float | None,
    typer.Option("--power-dbm", metavar="P", help="Each station's transmit power, in dBm."),
]
NoiseDbm = Annotated[
    float | None,
    typer.Option("--noise-dbm", metavar="N", help="The receiver's noise power, in dBm."),
]


def option_group(name: str, parse: Callable[..., object]) -> Callable[[Command], Command]:
    """Return a decorator that swaps a command's parameter `name` for the options of `parse`.

    The parameter then receives what `parse` returns. An option that both declare is given to both.
    """

    def decorate(command: Command) -> Command:
        own, group = inspect.signature(command).parameters, inspect.signature(parse).parameters
        added = [each for each in group.values() if each.name not in own]
        parameters = [
            each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in own.values()
            for each in (added if parameter.name == name else [parameter])
        ]

        @wraps(command)
        def run(**values: Any) -> None:
            values[name] = parse(**{key: values[key] for key in group})
            command(**{key: values[key] for key in own})

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def parse_numbers(text: str, flag: str, form: str, counts: range | None = None) -> list[float]:
    """Read finite numbers between commas. `form` shows what `flag` takes, as in "X,Y"."""
    return _checked(_numbers_in(text), text, flag, form, counts)


def parse_pair(text: str | None, flag: str, form: str) -> tuple[float, float] | None:
    """Read two numbers, if the option was given."""
    if text is None:
        return None
    first, second = parse_numbers(text, flag, form, range(2, 3))
    return first, second


def parse_heights(text: str | None) -> list[float] | None:
    """Read `--heights`, if it was given."""
    return None if text is None else parse_numbers(text, "--heights", "metres, as in 40,50")


def parse_point(text: str, flag: str, latlon: bool = False) -> list[float]:
    """Read the two or three numbers of `--from` or `--to`."""
    place = "LAT,LON" if latlon else "X,Y"
    return _parse_place(text, flag, f"{place} or {place},HEIGHT", range(2, 4), latlon=latlon)


def parse_bounds(text: str | None, latlon: bool) -> list[float] | None:
    """Read the two corners of `--bounds`, if it was given."""
    if text is None:
        return None
    form = "LAT1,LON1,LAT2,LON2" if latlon else "X1,Y1,X2,Y2"
    return _parse_place(text, "--bounds", form, range(4, 5), latlon=latlon)


def parse_anchor(text: str | None) -> tuple[float, float] | None:
    """Read `--anchor`, if it was given."""
    if text is None:
        return None
    lat, lon = _parse_place(text, "--anchor", "LAT,LON", range(2, 3), latlon=True)
    return lat, lon


def _parse_place(text: str, flag: str, form: str, counts: range, *, latlon: bool) -> list[float]:
    """Read plain numbers, or with `latlon` also hemisphere letters, minutes and seconds."""
    values = _numbers_in(text)
    if values is None:
        from planner.formats.tables.coordinates import parse_place

        values = parse_place(text)
        if values and not latlon:
            raise InputError(f"{flag} {text!r} is in degrees: add --latlon.")
    return _checked(values, text, flag, form, counts)


def _numbers_in(text: str) -> list[float] | None:
    try:
        return [float(part.replace("−", "-")) for part in text.split(",")]
    except ValueError:
        return None


def _checked(
    values: list[float] | None, text: str, flag: str, form: str, counts: range | None
) -> list[float]:
    if not values or not all(map(math.isfinite, values)) or (counts and len(values) not in counts):
        raise InputError(f"{flag} takes {form}, not {text!r}.")
    return values
