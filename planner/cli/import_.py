"""`planner import`: make a map file from what another tool wrote."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli import options
from planner.cli.map_output import print_map
from planner.cli.table_options import with_table_options
from planner.common.errors import InputError
from planner.common.files import check_writable

if TYPE_CHECKING:
    from planner.formats.tables.options import TableKeywords


@with_table_options
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The files to read.", show_default=False)
    ],
    output: options.MapOutput,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="U",
            help="What the values are: gain-db, loss-db or linear (power gain); dbm, watt or "
            "milliwatt; sinr-db or sinr-linear; paper-db; outage (a probability).",
        ),
    ] = None,
    cell_size: options.CellSize = None,
    origin: options.Origin = None,
    axes: Annotated[
        str | None,
        typer.Option(
            "--axes", metavar="AXES", help="An array's axes in order, as in station,height,y,x."
        ),
    ] = None,
    heights: options.Heights = None,
    variable: Annotated[
        str | None,
        typer.Option(
            "--variable", metavar="NAME", help="The array, column or band that holds the signal."
        ),
    ] = None,
    nodata: Annotated[
        float | None,
        typer.Option(
            "--nodata",
            metavar="V",
            help="A value that marks no data, beside the usual ones; nan says that zeros are real.",
        ),
    ] = None,
    north_up: Annotated[
        bool, typer.Option("--north-up", help="An array's first row is its top, not its bottom.")
    ] = False,
    anchor: options.Anchor = None,
    shape: Annotated[
        str | None,
        typer.Option(
            "--shape",
            metavar="ROWS,COLUMNS",
            help="The map's shape, where each station's is flattened into one row.",
        ),
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(
            "--scale", metavar="LOW,HIGH", help="The values of black and white in a grey picture."
        ),
    ] = None,
    terrain: options.Terrain = None,
    *,
    table: "TableKeywords",
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make a map from arrays, rasters, tables or pictures.

    It reads .npy and .npz (as from Sionna), .mat, NetCDF, Wireless InSite .p2m, GeoTIFF, ESRI
    ASCII, tables and grey PNG. Unit, geometry and names come from the file where it has them.
    Several files are several stations, or several heights if --heights gives one for each. With
    --terrain, FILE may be a map.
    """
    from planner.formats.maps.importing import import_map

    if output.exists() and any(file.exists() and output.samefile(file) for file in files):
        raise InputError(f"{output} is one of the files to read; write the map to another.")
    check_writable(output, overwrite=overwrite)
    with import_map(
        files,
        unit=unit,
        cell_size_m=cell_size,
        origin_m=options.parse_pair(origin, "--origin", "X,Y"),
        axes=axes,
        heights_m=options.parse_heights(heights),
        variable=variable,
        nodata=nodata,
        north_up=north_up,
        anchor=options.parse_anchor(anchor),
        shape=options.parse_pair(
            shape and shape.lower().replace("x", ","), "--shape", "ROWS,COLUMNS"
        ),
        terrain=terrain or None,
        scale=options.parse_pair(scale, "--scale", "LOW,HIGH"),
        **table,
    ) as radio_map:
        radio_map.save(output, overwrite=overwrite)
    print_map(output, as_json=as_json)
