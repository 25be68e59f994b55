"""`planner simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.cli import options
from planner.cli.map_output import print_map
from planner.cli.table_options import with_table_options
from planner.common.files import check_writable

if TYPE_CHECKING:
    from planner.formats.tables.options import TableKeywords


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@with_table_options
def command(
    context: typer.Context,
    output: options.MapOutput,
    preset: Annotated[
        str | None,
        _option(
            "--preset",
            "paper",
            "The paper's random city. Any other option changes just that thing.",
        ),
    ] = None,
    stations: Annotated[
        Path | None,
        _option(
            "--stations",
            "MASTS.csv",
            "A table of masts: x_m and y_m, or lat and lon; height_m; and perhaps name, "
            "azimuth_deg, downtilt_deg and power_dbm.",
        ),
    ] = None,
    station_count: Annotated[
        int | None, _option("--station-count", "N", "Place this many masts at random.")
    ] = None,
    mast_height_m: Annotated[
        float | None,
        _option("--mast-height", "M", "The height of random masts, and of rows that give none."),
    ] = None,
    buildings: Annotated[
        Path | None,
        _option("--buildings", "FILE.geojson", "Footprints, each with a height in metres."),
    ] = None,
    building_count: Annotated[
        int | None, _option("--building-count", "N", "Place this many cuboids at random.")
    ] = None,
    building_height_m: Annotated[
        float | None, _option("--building-height", "M", "The height of footprints that give none.")
    ] = None,
    size: Annotated[
        str | None,
        _option(
            "--size", "W[,H]", "Sides in metres; by default the buildings and 500 m round masts."
        ),
    ] = None,
    origin: options.Origin = None,
    anchor: options.Anchor = None,
    cell_size_m: options.CellSize = None,
    heights: options.Heights = None,
    terrain: options.Terrain = None,
    model: Annotated[
        str | None,
        _option("--model", "uma|umi|rma", "Urban macro (the default), urban micro or rural macro."),
    ] = None,
    carrier_ghz: Annotated[
        float | None, _option("--carrier-ghz", "F", "The carrier, in GHz; by default 2.")
    ] = None,
    antenna: Annotated[
        str | None,
        _option(
            "--antenna",
            "isotropic|sector",
            "One isotropic antenna on each mast, or three downtilted sectors. By default "
            "isotropic, unless the table gives azimuths.",
        ),
    ] = None,
    downtilt_deg: Annotated[
        float | None, _option("--downtilt", "DEG", "The sectors' tilt down; by default 10.")
    ] = None,
    power_dbm: options.PowerDbm = None,
    unit: Annotated[
        str | None,
        _option(
            "--unit", "gain-db|paper-db|dbm", "By default gain-db, or dbm when a power is given."
        ),
    ] = None,
    epsilon: Annotated[
        float | None,
        _option(
            "--epsilon", "E", "No data below this, in the map's unit; by default a gain of -130 dB."
        ),
    ] = None,
    range_m: Annotated[
        float | None,
        _option(
            "--range", "M", "How far a mast reaches; by default 20 km on terrain and large maps."
        ),
    ] = None,
    strongest: Annotated[
        int | None,
        _option(
            "--strongest",
            "N",
            "Keep only this many stations a cell; by default all, or 6 on a large map.",
        ),
    ] = None,
    shadowing: Annotated[
        bool, typer.Option("--shadowing", help="Add seeded, spatially correlated shadowing.")
    ] = False,
    seed: Annotated[
        int | None, _option("--seed", "N", "The seed of the random layout and the shadowing.")
    ] = None,
    workers: Annotated[
        int | None, _option("--workers", "N", "How many cores to use; by default all.")
    ] = None,
    scheduler: options.Scheduler = None,
    *,
    table: "TableKeywords",
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make a map from masts, buildings and terrain, with 3GPP's aerial models.

    Give --stations, or --preset paper. By default, cells are 5 m and heights are 60, 90 and 120 m.
    """
    check_writable(output, overwrite=overwrite)
    from planner.simulate.simulation import simulate_map

    # The other parameters have the names of `simulate_map`'s keywords.
    keywords = {**context.params, **table}
    for key in ("output", "overwrite", "as_json", "size", "origin", "heights", "column"):
        del keywords[key]
    if size is not None:
        keywords["size_m"] = options.parse_numbers(size, "--size", "W[,H]", range(1, 3))
    keywords["origin_m"] = options.parse_pair(origin, "--origin", "X,Y")
    keywords["anchor"] = options.parse_anchor(anchor)
    keywords["heights_m"] = options.parse_heights(heights)
    keywords["terrain"] = terrain or None
    with simulate_map(**keywords) as radio_map:
        radio_map.save(output, overwrite=overwrite)
    print_map(output, as_json=as_json)
