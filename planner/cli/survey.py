"""`planner survey`: make a map from flight logs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.cli import options, terminal
from planner.cli.map_output import print_map
from planner.cli.table_options import with_table_options
from planner.common.files import check_writable
from planner.common.wording import counted
from planner.survey import CELL_SIZE_M, CONFIDENCE, REACH_M

if TYPE_CHECKING:
    from planner.formats.tables.options import TableKeywords


def _column(role: str, holds: str) -> Any:
    return typer.Option(f"--{role}-column", metavar="NAME", help=f"The column of {holds}.")


@with_table_options
def command(
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...", help="Logs, or folders or zips of them.", show_default=False
        ),
    ],
    output: options.MapOutput,
    cell_size_m: options.CellSize = CELL_SIZE_M,
    heights: options.Heights = None,
    confidence: Annotated[
        float,
        typer.Option(
            "--confidence",
            metavar="P",
            help="Store the level that the signal exceeds with this probability.",
        ),
    ] = CONFIDENCE,
    reach_m: Annotated[
        float,
        typer.Option(
            "--reach",
            metavar="M",
            help="Cells farther from any sample have no data; up and down, a third as far.",
        ),
    ] = REACH_M,
    ground_elevation_m: options.GroundElevation = None,
    terrain: options.Terrain = None,
    altitude_offset_m: Annotated[
        float | None,
        typer.Option(
            "--altitude-offset",
            metavar="M",
            help="With --terrain, how much too high the altitudes are; by default as at take-off.",
        ),
    ] = None,
    time_offset_s: Annotated[
        float | None,
        typer.Option(
            "--time-offset-s",
            metavar="S",
            help="Seconds to add to the times of a log that is joined to a track.",
        ),
    ] = None,
    technology: Annotated[
        str | None,
        typer.Option(
            "--technology",
            metavar="4G,5G",
            help="What counts as service; by default the commoner of 4G and 5G.",
        ),
    ] = None,
    *,
    table: "TableKeywords",
    lat: Annotated[str | None, _column("lat", "latitudes")] = None,
    lon: Annotated[str | None, _column("lon", "longitudes")] = None,
    height: Annotated[str | None, _column("height", "heights or altitudes, or none")] = None,
    signal: Annotated[str | None, _column("signal", "the serving signal, in dBm")] = None,
    cell: Annotated[str | None, _column("cell", "cell ids, or none")] = None,
    radio: Annotated[str | None, _column("technology", "radio technologies, or none")] = None,
    anchor: options.Anchor = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make a map from flight logs.

    A log is any table with a position and a signal in each row. One with no positions takes them,
    by time, from a track given with it: a table, GPX, .tlog, .bin or .ulg.

    Columns are found by their usual names. Height comes from a column, from the file's name, as
    in flight-60m.csv, or from --heights (one for all logs, or one for each). The layers are the
    heights flown unless --heights gives them. Where a log lost service, the map has no data.
    """
    from planner.maps.radio_map import data_of
    from planner.survey.mapping import survey_map

    check_writable(output, overwrite=overwrite)
    named = {"lat": lat, "lon": lon, "height": height, "signal": signal, "cell": cell}
    named["technology"] = radio
    chosen = {role: name for role, name in named.items() if name is not None}
    table["columns"] = {**chosen, **(table["columns"] or {})}
    radio_map = survey_map(
        logs,
        cell_size_m=CELL_SIZE_M if cell_size_m is None else cell_size_m,
        heights_m=options.parse_heights(heights),
        confidence=confidence,
        reach_m=reach_m,
        ground_elevation_m=ground_elevation_m,
        technology=technology,
        terrain=terrain or None,
        altitude_offset_m=altitude_offset_m,
        time_offset_s=time_offset_s,
        anchor=options.parse_anchor(anchor),
        **table,
    )
    radio_map.save(output, overwrite=overwrite)
    print_map(output, as_json=as_json)
    if not as_json:
        typer.echo()
        terminal.print_facts(_report(data_of(radio_map).made_by))


def _report(made_by: Mapping[str, Any]) -> list[tuple[str, str]]:
    from planner.formats.tables.reading import describe_dropped

    def used(key: str) -> str:
        return "; ".join(dict.fromkeys(log[key] or "none" for log in made_by["logs"]))

    dropped, checked = made_by["dropped"], made_by["cross_validation"]
    error = "unknown: too few samples to cross-validate"
    if checked:
        error = (
            f"{checked['rmse_db']:.2f} dB RMSE, cross-validated; the level held for "
            f"{checked['held_share']:.0%} of {counted(checked['samples'], 'held-out sample')}"
        )
    outages = f"{counted(made_by['outages'], 'run')} without service"
    return [
        ("Logs", f"{len(made_by['logs']):,}, with {counted(made_by['rows'], 'row')}"),
        ("Signal from", used("signal_column")),
        ("Cells from", used("cell_column")),
        ("Height from", used("height_from")),
        ("Technology", ", ".join(made_by["technologies"]) or "not stated"),
        ("Samples", f"{made_by['samples']:,}"),
        ("Dropped", describe_dropped(dropped) or "none"),
        ("Dead zones", f"{outages}; {counted(made_by['closed_cells'], 'cell')} closed"),
        ("Level", f"exceeded with probability {made_by['confidence']:g}"),
        ("Error", error),
    ]
