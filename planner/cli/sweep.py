"""`planner sweep`."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli import terminal
from planner.cli.airspace_options import with_airspace_options
from planner.cli.options import (
    Goal,
    Json,
    LatLon,
    MapFile,
    NoiseDbm,
    Outputs,
    Overwrite,
    PowerDbm,
    Start,
    parse_numbers,
    parse_point,
)
from planner.common import progress
from planner.common.errors import InputError, NoRouteError
from planner.common.wording import number
from planner.report.style import rounded_down

if TYPE_CHECKING:
    from planner.airspace.options import AirspaceKeywords
    from planner.routes.results import SweepRow


@with_airspace_options
def command(
    map_file: MapFile,
    *,
    start: Start,
    goal: Goal,
    latlon: LatLon = False,
    kappa: Annotated[str, typer.Option(metavar="1,3,5", help="The values of κ.")] = "1,3,5",
    thresholds: Annotated[
        str | None, typer.Option(metavar="H,H,...", help="The thresholds, in place of --steps.")
    ] = None,
    steps: Annotated[
        int,
        typer.Option(metavar="N", help="How many thresholds, from the weakest cell to the limit."),
    ] = 50,
    keywords: "AirspaceKeywords",
    power_dbm: PowerDbm = None,
    noise_dbm: NoiseDbm = None,
    outputs: Outputs = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Give the route's length against the threshold, for each κ.

    -o writes .csv, .json, .png, .svg or .pdf. With --power-dbm and --noise-dbm, each threshold's
    expected SINR is added.
    """
    from planner.maps.radio_map import open_map
    from planner.planning.thresholds import sweep
    from planner.report.output import SWEEP_SUFFIXES, check_file, write

    kappas = parse_numbers(kappa, "--kappa", "whole numbers, as in 1,3,5")
    if not all(value.is_integer() for value in kappas):
        raise InputError(f"--kappa takes whole numbers, as in 1,3,5, not {kappa!r}.")
    values = None
    if thresholds is not None:
        values = parse_numbers(thresholds, "--thresholds", "numbers, as in -85,-84")
    paths = list(dict.fromkeys(outputs or ()))
    for path in paths:
        check_file(path, SWEEP_SUFFIXES, "a sweep", overwrite=overwrite)
    with open_map(map_file) as radio_map:
        try:
            rows = sweep(
                radio_map,
                parse_point(start, "--from", latlon),
                parse_point(goal, "--to", latlon),
                kappas=[int(value) for value in kappas],
                thresholds=values,
                steps=steps,
                latlon=latlon,
                power_dbm=power_dbm,
                noise_dbm=noise_dbm,
                **keywords,
            )
        except NoRouteError:
            if as_json:
                terminal.print_json([])
            raise
    for path in paths:
        write(rows, path, overwrite=overwrite)
        progress.note(f"Wrote {path}.")
    if as_json:
        terminal.print_json([asdict(row) for row in rows])
    else:
        _print_rows(rows)


def _print_rows(rows: Sequence["SweepRow"]) -> None:
    """Print a line for each threshold with a column for each κ, then each κ's limit and size.

    A threshold is rounded down, so that `plan` finds a route at the number printed for the limit.
    """
    by_kappa = [list(group) for _, group in groupby(rows, lambda row: row.kappa)]
    unit, has_sinr = rows[0].unit, rows[0].sinr_db is not None
    header = [f"Threshold, {unit}", *(["SINR, dB"] if has_sinr else [])]
    terminal.print_table(
        [*header, *(f"κ = {own[0].kappa}, m" for own in by_kappa)],
        [
            [
                f"{rounded_down(alike[0].threshold):.4f}",
                *([f"{alike[0].sinr_db:.4f}"] if has_sinr else []),
                *("no route" if row.length_m is None else f"{row.length_m:.1f}" for row in alike),
            ]
            for alike in zip(*by_kappa, strict=True)
        ],
    )
    typer.echo()
    terminal.print_table(
        ["κ", f"Limit, {unit}", "Points", "Relationships"],
        [
            [
                own[0].kappa,
                "none" if own[0].limit is None else number(own[0].limit),
                f"{own[0].nodes:,} to {own[-1].nodes:,}",
                f"{own[0].relationships:,} to {own[-1].relationships:,}",
            ]
            for own in by_kappa
        ],
    )
