"""`planner info`: describe a map, and draw it."""

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import planner
from planner.cli import options, terminal
from planner.cli.map_output import print_map
from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import check_writable
from planner.formats.tables.reading import describe_readings


class View(StrEnum):
    """What a figure of a map shows."""

    signal = "signal"
    layout = "layout"


def command(
    map_file: options.MapFile,
    outputs: options.Outputs = None,
    view: Annotated[
        View, typer.Option("--view", help="Draw the signal, or the masts and buildings.")
    ] = View.signal,
    station: Annotated[
        str | None,
        typer.Option("--station", metavar="NAME", help="Draw this station, not the best server."),
    ] = None,
    height: Annotated[
        float | None,
        typer.Option("--height", metavar="M", help="Draw this height, not several side by side."),
    ] = None,
    name: options.MapName = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Describe a map. With -o, draw it too, as .png, .svg or .pdf."""
    if not outputs and (view, station, height) != (View.signal, None, None):
        raise InputError("--view, --station and --height choose a figure; add -o FIGURE.png.")
    if outputs:
        from planner.report.figures.maps import check_figure

        for path in outputs:
            check_figure(path)
            check_writable(path, overwrite=overwrite)
        with planner.open_map(map_file, name=name) as radio_map:
            for path in dict.fromkeys(outputs):
                planner.draw_map(
                    radio_map,
                    path,
                    view=view.value,
                    station=station,
                    height_m=height,
                    overwrite=overwrite,
                )
                progress.note(f"Wrote {path}.")
    print_map(map_file, as_json=as_json, name=name)
    if not as_json:
        _print_readings(map_file)


def _print_readings(map_file: Path) -> None:
    with planner.open_map(map_file) as radio_map:
        readings = radio_map.made_by.get("read")
    # Another program may have written anything under this key.
    with suppress(LookupError, TypeError, AttributeError, ValueError):
        if lines := describe_readings(readings or []):
            typer.echo()
            terminal.print_facts([("Read", line) for line in lines])
